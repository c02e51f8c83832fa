"""Runs every bash and python block of the README and the docs, page by page, and the docstrings' examples.

A block with a file's name as its title is written to that file. One titled "Output" must be in what the
block before it printed, line by line, apart from lines of three dots. CI runs the README's `sh` blocks itself.
"""

import contextlib
import doctest
import importlib
import io
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest
from command import run

import bayesalt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def printed_by(line):
    """A plain command runs in this process, where the libraries are loaded. Any other line goes to bash."""
    unquoted = re.sub(r"'[^']*'|\"[^\"$`]*\"", "", line)
    if line.startswith("bayesalt ") and not re.search(r"[|&;<>()$`*?#]", unquoted):
        status, out, err = run(line.removeprefix("bayesalt "))
    else:
        done = subprocess.run(["bash", "-eo", "pipefail", "-c", line], capture_output=True, text=True)
        status, out, err = done.returncode, done.stdout, done.stderr
    assert status == 0, f"{line}\n{out}\n{err}"
    return out + err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / link).exists(), link
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("MPLBACKEND", "Agg")
    namespace, printed = {"__name__": "__main__"}, ""
    for language, title, body in BLOCK.findall(text):
        if title == "Output":
            for line in body.splitlines():
                assert line.strip() == "..." or " ".join(line.split()) in " ".join(printed.split()), printed
        elif title:
            Path(title).write_text(body, encoding="utf-8")
        elif language == "bash":
            printed = "".join(map(printed_by, filter(None, body.replace("\\\n", "").splitlines())))
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(body, page.name, "exec"), namespace)  # noqa: S102
            printed = output.getvalue()


def test_the_examples_in_docstrings_hold():
    names = [
        each.name
        for each in pkgutil.walk_packages(bayesalt.__path__, "bayesalt.")
        if "__main__" not in each.name
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(each.attempted for each in results) > 5 and not any(each.failed for each in results)
