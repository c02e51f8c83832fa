"""What the five papers' scripts share: their options, and printing."""

import argparse
import textwrap

import numpy as np

import bayesalt as ba
from bayesalt.job.parsing import add_options
from bayesalt.report.document import Table, number
from bayesalt.report.studies import in_percent, measured
from bayesalt.tasks.workers import executor_for


def run(main, description, replications, sizes):
    """Call main(study, sizes), where `study` is `ba.study` with Wald intervals, as in all five papers."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, default=replications, help="default: %(default)s")
    parser.add_argument("--sizes", type=int, nargs="+", choices=sizes, default=sizes, help="units in a test")
    parser.add_argument("--seed", type=int, default=0)
    add_options(parser, "study", ["jobs", "scheduler"])
    options = parser.parse_args()
    print(description)
    with executor_for(options.jobs, options.scheduler) as executor:
        settings = {"replications": options.replications, "seed": options.seed, "executor": executor}
        main(lambda plan, **more: ba.study(plan, **{"interval": "wald"} | settings | more), options.sizes)


def show(title, header, rows, note="", digits=6):
    """Print a table. A cell is text, a number, or a measure, whose Monte Carlo error goes in brackets."""

    def text(cell):
        if isinstance(cell, tuple):
            return measured(cell)
        return str(cell) if isinstance(cell, str | int) else "-" if np.isnan(cell) else f"{cell:.{digits}g}"

    print(f"\n{title}")
    print(textwrap.indent(str(Table(header, [[text(cell) for cell in row] for row in rows])), "  "))
    if note:
        print(textwrap.fill(note, 110, initial_indent="  ", subsequent_indent="  "), flush=True)


def show_study(title, found, printed=None, note=""):
    """A study's measures. `printed` has columns of the paper's figures, each in the order of our rows."""
    printed = printed or {}
    rows = [
        [
            each.key,
            number(each.true),
            *(column[row] if row < len(column) else "" for column in printed.values()),
            *(each.mean, each.median, in_percent(each.relative_bias), each.mse),
            *(in_percent(each.relative_error), in_percent(each.coverage)),
        ]
        for row, each in enumerate((found.parameters | found.quantities).values())
    ]
    ours = ["our mean", "median", "|bias| %", "MSE", "rel. error %", "cover %"]
    missing = ", ".join(f"{count} {reason}" for reason, count in found.without_estimate.items()) or "none"
    tails = "".join(f" {each}" for each in found.warnings if each.code == "heavy_tails")
    show(
        title,
        ["", "true", *(f"printed {name}" for name in printed), *ours],
        rows,
        f"Of {found.replications} samples, without an estimate: {missing}.{tails} {note}".strip(),
    )


def at_values(model, values, data):
    """A fit with every parameter held, which gives the log-likelihood and any quantity at those values."""
    return ba.fit(model.updated(fix=values), data)


def standard_errors(plan):
    """The large-sample standard errors, from the plan's expected information."""
    return np.sqrt(np.diag(ba.design.evaluate(plan).covariance))
