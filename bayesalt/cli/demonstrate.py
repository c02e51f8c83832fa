"""`bayesalt demonstrate`."""

from __future__ import annotations

import argparse

from bayesalt.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "requirement",
        metavar='"R(T)>=X"',
        help='the target at use, such as "R(10000)>=0.9", "B10>=10000", "MTBF>=5000" or "FIT<=100"',
    )
    parser.add_argument(
        "--level", type=float, default=0.9, metavar="P", help="the one-sided confidence (default 0.9)"
    )
    parser.add_argument(
        "--failures-allowed", type=int, default=0, metavar="N", help="the most that still pass (default 0)"
    )
    parser.add_argument("--units", type=int, metavar="N", help="the units to hand; gives the test time")
    parser.add_argument("--test-time", type=common.time, metavar="T", help="the time to hand; gives the units")
    parser.add_argument("--factor", type=float, metavar="AF", help="the assumed acceleration factor")
    parser.add_argument(
        "--at", action="append", metavar="COL=X", help="a test stress, to get the factor from the model"
    )
    parser.add_argument(
        "--true-life",
        action="append",
        type=common.time,
        metavar="T",
        help="show the chance that this life passes",
    )
    parser.add_argument("--time-unit", metavar="NAME", help="the unit of plain times, such as h")
    add = (
        parser.add_argument_group("what the product may be, for the chance of passing")
        .add_mutually_exclusive_group()
        .add_argument
    )
    add("--value", action="append", metavar="NAME=PRIOR", help='such as "B10=lognormal(lower=1e4, upper=4e4)"')
    add("--from", dest="saved", metavar="FILE", help="a saved fit or posterior, which also gives the model")
    common.add_model_options(parser)
    common.add_output_options(parser, save=False, plots=False)


def run(options: argparse.Namespace) -> int:
    from bayesalt.api.demonstration import demonstration
    from bayesalt.cli.plan import saved_result, value_texts

    common.check_outputs(options, [options.saved])
    saved = saved_result(options.saved)
    result = demonstration(
        common.build_model(options, saved and saved.model),  # type: ignore[arg-type]
        options.requirement,
        values=saved or value_texts(options.value) or None,
        level=options.level,
        failures=options.failures_allowed,
        units=options.units,
        test_time=options.test_time,
        factor=options.factor,
        at=common.assignments(options.at, "--at", text=True),
        true_lives=options.true_life or (),
        time_unit=options.time_unit,
    )
    return common.emit(result, options)
