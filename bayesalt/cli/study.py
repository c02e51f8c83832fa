"""`bayesalt study`."""

from __future__ import annotations

import argparse

from bayesalt.base.errors import ModelError
from bayesalt.cli import common
from bayesalt.cli.simulate import add_test_options, chosen_test
from bayesalt.cli.workers import add_progress_option, add_worker_options, executor_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_test_options(parser)
    common.add_question_options(parser, verdicts=False, default="the plan's quantiles")
    group = parser.add_argument_group("the study")
    group.add_argument("--replications", type=int, metavar="N", help="simulated tests (default 1000)")
    group.add_argument("--seed", type=common.seed, metavar="N", help="it alone decides the samples (default 0)")
    group.add_argument(
        "--information", choices=("observed", "expected"), help="for Wald intervals (default observed)"
    )
    group.add_argument(
        "--resamples", type=int, metavar="N", help="bootstrap refits for each test (default 2000)"
    )
    group.add_argument("--require", action="append", metavar='"B10>=X"', help="the power to show a requirement")
    add_progress_option(group)
    group.add_argument("--samples", metavar="FILE", help="write each test's estimates as .csv or .xlsx")
    add_worker_options(parser)
    common.add_output_options(parser, save=False, plots=False)


def run(options: argparse.Namespace) -> int:
    from bayesalt.api.study import study
    from bayesalt.files.output import check_output, table_suffix, write_table

    plan = chosen_test(options)
    quantities, settings = common.questions(options)
    for name, interval in (("information", "wald"), ("resamples", "bootstrap")):
        if getattr(options, name) is not None and options.interval != interval:
            raise ModelError(f"--{name} only changes {interval} intervals. Add --interval {interval}.")
    settings |= {name: getattr(options, name) for name in ("replications", "seed", "information", "resamples")}
    if options.samples:
        table_suffix(options.samples)
        check_output(options.samples, [options.plan, options.model, options.use_cycle, options.mission])
    common.check_outputs(options, [options.plan, options.samples])
    with executor_from(options) as executor:
        result = study(
            plan,
            quantities=quantities or None,
            executor=executor,
            progress=options.progress,
            **{name: value for name, value in settings.items() if value is not None},
        )
    status = common.emit(result, options)
    if options.samples:
        write_table(result.sample_frame(), options.samples)
    return status
