"""Every command, with one number made extreme or one more option given an extreme value.

The options come from the parser, so a new one is tried too. For a long run: BAYESALT_TRIALS=300 pytest ...
"""

import argparse
import os
import random
import re

import pytest
from workshop import LINES, behaves, furnished

from bayesalt.cli.main import COMMANDS, build_parser

TRIALS = int(os.environ.get("BAYESALT_TRIALS", 15))
NUMBERS = [
    *("0", "-1", "1", "2", "0.5", "0.001", "1e-15", "1e-300", "5e-324", "0.9999999999999999", "-273.15"),
    *("1e15", "1e30", "1e300", "1.7e308", "-1e300", "1e999", "nan", "inf", str(10**18), "9" * 400),
]
TEXTS = ["", " ", "x", "=", "=1+1", "%s{0}", "a=b=c", "(", "²", "1e308y", "\udcff", "x" * 5000]
FORMS = {
    "COL=X": ["temp_c={}"],
    "[COL=]X": ["{}", "temp_c={}"],
    "NAME=X": ["Ea={}", "shape={}", "sigma={}", "intercept={}"],
    "PARAMETER=X": ["Ea={}", "B10={}", "shape=lognormal(lower=1,upper={})", "F(1000) at temp_c=120={}"],
    "VARIABLE=X": ["low={}"],
    "VARIABLE=X,Y,Z": ["low=90,{}"],
    "NAME=PRIOR": ["B10=lognormal(mu={},sigma=1)", "Ea=normal(mu=0.7,sigma={})"],
    '"B10>=X"': ["B10>={}", "R({})>=0.9", "B{}>=1000", "R(1000)>={}", "FIT<={}", "mean>={}"],
    '"COL: B50=X"': ["temp_c: B50={}", "temp_c: R({})=0.9"],
    "T": ["{}", "{}y"],
}
LEFT_OUT = {"-h", "--help-all", "--scheduler", "--jobs"}  # the last two reach outside this process
NUMBER = re.compile(r"(?<![A-Za-z_\d.])\d[\d.]*(e\d+)?")


def options_of(command):
    parser = build_parser([command])
    (commands,) = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    found = commands.choices[command]._actions
    return [each for each in found if each.option_strings and each.option_strings[0] not in LEFT_OUT]


def spoiled(command, rng):
    words = rng.choice(LINES[command]).split()
    numbers = [(k, x) for k, word in enumerate(words) if ".alt" not in word for x in NUMBER.finditer(word)]
    if numbers and rng.random() < 0.5:
        k, found = rng.choice(numbers)
        words[k] = words[k][: found.start()] + rng.choice(NUMBERS) + words[k][found.end() :]
    else:
        option = rng.choice(options_of(command))
        value = rng.choice(FORMS.get(option.metavar, ["{}"])).format(rng.choice(NUMBERS))
        value = rng.choice(option.choices or [value, value, value, rng.choice(TEXTS)])
        words.append(option.option_strings[0] + ("" if option.nargs == 0 else f"={value}"))
    return [command, *words, *["--json"] * (command != "simulate" and rng.random() < 0.5)]


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"app", "models"}))
def test_extreme_options_give_an_answer_or_a_refusal(command, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(furnished(tmp_path_factory.getbasetemp()))
    rng = random.Random(command)
    for line in LINES[command]:
        assert behaves([command, *line.split()]).status != 2, f"{line} must work before it is spoiled"
    assert 2 in {behaves(spoiled(command, rng)).status for _ in range(TRIALS)}
