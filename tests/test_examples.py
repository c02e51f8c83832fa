"""The example scripts run, and print the figures that a separate SciPy implementation gave."""

import importlib
import sys
from pathlib import Path

import pytest

import bayesalt as ba


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    return importlib.import_module


@pytest.mark.parametrize(
    ("name", "size", "figures"),
    [
        ("burr12_ramp_step", 35, ["2.22975", "-72.701", "0.546344", "43.4347"]),
        ("burr3_partial_step", 500, ["83.9 %", "2 refused", "0.07996", "0.2542"]),
        ("generalized_burr_failure_step", 100, ["0.05432", "1.91568", "0.8086", "3.668"]),
        ("kumaraswamy_weibull_constant", 100, ["3.4903", "-50.1201", "-2629", "0.4884", "1.32546e-05"]),
        ("gamma_dual_weibull_step", 50, ["0.8886"]),
    ],
)
def test_each_papers_script(name, size, figures, example, monkeypatch, capsys):
    script = example(name)
    if name == "burr12_ramp_step":  # each row of these is a search of its own
        for table in ("TABLE_5_1", "TABLE_5_5", "TABLE_5_6"):
            monkeypatch.setattr(script, table, dict([next(iter(getattr(script, table).items()))]))
    monkeypatch.setattr(sys, "argv", [name, "--replications", "2"])
    script.run(script.main, script.__doc__, 1000, [size])
    printed = capsys.readouterr().out
    assert [each for each in figures if each not in printed] == []


def test_nasrs_table_reproduces_within_monte_carlo_error(example):
    script = example("generalized_burr_failure_step")
    found = ba.study(script.PLAN.set(first=0.4), replications=100, quantities=[], interval="wald")
    _, means, mses = script.TABLE_5_1[500]
    assert not found.without_estimate
    for each, mean, mse in zip(found.parameters.values(), means, mses, strict=True):
        assert abs(script.gap(each.mean, mean, 100)) < 3 and abs(script.gap(each.mse, mse, 100)) < 3


def test_the_calibration_script(example, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["calibration", "--replications", "2"])
    example("calibration").main()
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if "log-likelihood" in line]
    assert [sum(map(int, row[1:11])) for row in rows] == [2, 2]
