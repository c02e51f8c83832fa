"""Output that fails: a full disk, a closed pipe and a closed stream."""

import contextlib
import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from command import run

import bayesalt as ba
from bayesalt.cli.main import main

SAVED = Path(__file__).parents[1] / "saved"
PLAN = f"{SAVED}/plan_v1.toml --set low=150 --set share=0.7 --value Ea=0.855"
LINES = [
    "--version",
    "fit --help",
    "fit --help-all",
    "models",
    "fit --example motorettes --json",
    "compare --example motorettes --dist weibull --dist lognormal --interval wald",
    f"show {SAVED}/plan_v1.alt",
    "demonstrate B10>=1e4 --fix shape=2 --factor 10 --units 20",
    f"simulate {PLAN}",
    f"study {PLAN} --replications 2 --interval wald",
]


class FullDisk(io.StringIO):
    """Takes text into its buffer, as a file does, and fails when that is flushed."""

    def flush(self):
        if self.tell():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def status_with(stream, line):
    with contextlib.redirect_stdout(stream), contextlib.redirect_stderr(io.StringIO()) as err:
        try:
            return main(line.split()), err.getvalue()
        except SystemExit as stop:
            return stop.code, err.getvalue()


@pytest.mark.parametrize("line", LINES)
def test_lost_standard_output_is_never_success(line):
    status, said = status_with(FullDisk(), line)
    assert status == 2 and "Cannot write to standard output: No space left" in said
    status, said = status_with(None, line)
    assert status == 2 and "Cannot write to standard output: it is closed" in said


@pytest.mark.skipif(os.name != "posix", reason="Windows has another error for a closed pipe")
def test_a_closed_pipe_still_saves_and_ends_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    words = f"fit --example motorettes --save {tmp_path}/a.alt --table {tmp_path}/a.csv".split()
    done = subprocess.run([sys.executable, "-m", "bayesalt", *words], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert ba.load(tmp_path / "a.alt").data.units == 40 and "B10" in (tmp_path / "a.csv").read_text()


def test_a_failed_standard_error_does_not_change_the_status():
    class Broken(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    with contextlib.redirect_stderr(Broken()):
        assert main(["fit", "--example", "nothing"]) == 2


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "line",
    [
        "fit --example motorettes --save kept.alt",
        "fit --example motorettes --table kept.csv",
        "fit --example motorettes --table kept.xlsx",
        "demonstrate B10>=1e4 --fix shape=2 --factor 10 --units 20 --report kept.html",
        f"show {SAVED}/posterior_v1.alt --save kept.alt",
        f"plan {PLAN} --write kept.toml",
        f"simulate {PLAN} --units 4000 --output kept.xlsx",
    ],
)
def test_a_full_disk_keeps_the_old_file_and_says_so(line, tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # the limit would cut it short
    assert run(line).status == 0
    (kept,) = tmp_path.iterdir()
    before, limits = kept.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        outcome = run(line)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert outcome.status == 2 and f"Cannot write '{kept.name}'" in outcome.err and "Make room" in outcome.err
    assert list(tmp_path.iterdir()) == [kept] and kept.read_bytes() == before
