"""The example scripts run, and print the figures that a separate SciPy implementation gave."""

import importlib
import re
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import bayesalt as ba


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    return importlib.import_module


# For each script: the start of a table's title, a row's label, the column counted from it, and the figure.
FIGURES = {
    ("burr12_ramp_step", 35): [
        ("The fit to Table 5.2", "gamma0", 5, "2.22975"),
        ("Table 5.4", "Weibull", 2, "-72.701"),
        ("Table 5.1", "5", 6, "0.546344"),
        ("Table 5.5", "(14.2, 15.4, 1)", 7, "43.4347"),
    ],
    ("burr3_partial_step", 500): [
        ("Tables 2 and 3", "c", 3, "0.07996"),
        ("Tables 2 and 3", "beta", 3, "0.2542"),
    ],
    ("generalized_burr_failure_step", 100): [
        ("Tables 5.2 and 5.4", "nu", 2, "0.05432"),
        ("Table 5.3", "phi", 3, "1.91568"),
        ("Table 5.5", "our optimum", 1, "0.8086"),
        ("Table 5.5", "our optimum", 2, "3.668e-07"),
    ],
    ("kumaraswamy_weibull_constant", 100): [
        ("Table 9", "theta", 3, "3.4903"),
        ("Table 10", "log-likelihood", 1, "-2629"),
        ("Table 10", "log-likelihood", 2, "-50.1201"),
        ("Table 8", "100", 3, "0.4884"),
        ("Table 8", "100", 4, "1.32546e-05"),
    ],
    ("gamma_dual_weibull_step", 50): [("The equivalent age", "tau at low stress", 1, "0.8886")],
}
SENTENCES = {"burr3_partial_step": ["0.5): 83.9 % fail before", "without an estimate: 2 refused."]}


def cells(printed, title, label, column):
    """That cell of each table with such a title."""
    tables = [each.splitlines() for each in printed.split("\n\n") if each.strip().startswith(title)]
    rows = [re.split(r" {2,}", line.strip()) for table in tables for line in table]
    return [float(row[column]) for row in rows if row[0] == label]


@pytest.mark.parametrize(("name", "size"), FIGURES)
def test_each_papers_script(name, size, example, monkeypatch, capsys):
    script = example(name)
    if name == "burr12_ramp_step":  # each row of these is a search of its own
        for table in ("TABLE_5_1", "TABLE_5_5", "TABLE_5_6"):
            monkeypatch.setattr(script, table, dict([next(iter(getattr(script, table).items()))]))
    monkeypatch.setattr(sys, "argv", [name, "--replications", "2"])
    script.run(script.main, script.__doc__, 1000, [size])
    printed = capsys.readouterr().out
    for *place, figure in FIGURES[name, size]:
        last_digit = 10.0 ** Decimal(figure).as_tuple().exponent
        assert pytest.approx(float(figure), rel=0, abs=0.99 * last_digit) in cells(printed, *place), place
    assert [each for each in SENTENCES.get(name, ()) if each not in printed] == []


def test_nasrs_table_reproduces_within_monte_carlo_error(example):
    script = example("generalized_burr_failure_step")
    found = ba.study(script.PLAN.set(first=0.4), replications=50, quantities=[], interval="wald")
    _, means, mses = script.TABLE_5_1[500]
    assert not found.without_estimate
    for each, mean, mse in zip(found.parameters.values(), means, mses, strict=True):
        assert abs(script.gap(each.mean, mean, 50)) < 3 and abs(script.gap(each.mse, mse, 50)) < 3


def test_the_calibration_script(example, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["calibration", "--replications", "2"])
    example("calibration").main()
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if "log-likelihood" in line]
    assert [sum(map(int, row[1:11])) for row in rows] == [2, 2]


def test_the_study_of_the_choice_of_model(example):
    weibull, best, widest = example("model_choice").misses("lognormal", 60, 6, 0.001).transpose(1, 0, 2)
    assert weibull[:, 1].any() and (widest <= best).all()
