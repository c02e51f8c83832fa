"""`bayesalt demonstrate`."""

from __future__ import annotations

import argparse

from bayesalt.base.errors import PlanError
from bayesalt.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "requirement", metavar='"R(T)>=X"', help='the target at use, such as "R(10000)>=0.9" or "B10>=10000"'
    )
    parser.add_argument(
        "--level", type=float, default=0.9, metavar="P", help="the one-sided confidence (default 0.9)"
    )
    parser.add_argument(
        "--failures-allowed", type=int, default=0, metavar="N", help="the most that still pass (default 0)"
    )
    parser.add_argument("--units", type=int, metavar="N", help="the units to hand; gives the test time")
    parser.add_argument("--test-time", type=float, metavar="T", help="the time to hand; gives the units")
    parser.add_argument("--factor", type=float, metavar="AF", help="the assumed acceleration factor")
    parser.add_argument(
        "--at", action="append", metavar="COL=X", help="a test stress, to get the factor from the model"
    )
    parser.add_argument(
        "--true-life", action="append", type=float, metavar="T", help="show the chance that this life passes"
    )
    parser.add_argument("--time-unit", metavar="NAME", help="a label for times, such as h")
    common.add_model_options(parser)
    common.add_output_options(parser, save=False, plots=False)


def run(options: argparse.Namespace) -> int:
    from bayesalt.api.demonstration import demonstrate
    from bayesalt.spec.quantities import parse_requirement

    wanted = parse_requirement(options.requirement)
    point = wanted.quantity.survival_point(wanted.value)
    if not (wanted.at_least and point):
        raise PlanError(
            f"A demonstration shows a least reliability or life, such as R(10000)>=0.9, not {wanted}."
        )
    time, reliability = point
    common.check_outputs(options)
    result = demonstrate(
        common.build_model(options),  # type: ignore[arg-type]
        reliability,
        time,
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
