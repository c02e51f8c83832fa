import argparse
import re
import shlex

import pytest
from command import run

from bayesalt.cli.help import EXAMPLES
from bayesalt.cli.main import COMMANDS, build_parser


@pytest.mark.parametrize("command", COMMANDS)
def test_help_explains_a_screen_of_options_and_names_the_rest(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    parser = build_parser([command])
    (commands,) = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    flags = {each.option_strings[0] for each in commands.choices[command]._actions if each.option_strings}
    short, whole = run(f"{command} --help"), run(f"{command} --help-all")
    assert (short.status, whole.status) == (0, 0) and run(f"{command} -h") == short
    assert len(short.out.split("more options")[0].splitlines()) <= 30 and len(short.out.splitlines()) <= 52
    assert flags - set(re.findall(r"--[\w-]+", short.out)) <= {"-h", "--help-all"}
    assert flags == set(re.findall(r"^  (-[\w-]+)", whole.out, re.MULTILINE))
    assert parser.parse_args([command, *shlex.split(EXAMPLES[command])]).command == command


def test_a_mistake_in_an_option_is_not_buried_under_the_usage():
    outcome = run("fit --level high")
    assert outcome.status == 2 and len(outcome.err.splitlines()) == 2 and "--level" in outcome.err
