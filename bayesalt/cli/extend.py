"""`bayesalt extend`."""

from __future__ import annotations

import argparse

from bayesalt.cli import common
from bayesalt.cli.workers import add_progress_option, add_worker_options, executor_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("saved", metavar="FILE", help="the saved posterior, or fit, of the data so far")
    add("--require", action="append", required=True, metavar='"B10>=X"', help="what the test is to show")
    add(
        "--further",
        action="append",
        type=common.time,
        metavar="T",
        help="how much longer the survivors run; repeat for more (default: a quarter to twice the time so far)",
    )
    add("--level", type=float, metavar="P", help="the confidence or the probability that counts (default 0.95)")
    add("--interval", metavar="METHOD", help="judge by this bound of a fit (default: as the saved result does)")
    add("--simulate", dest="replications", type=int, metavar="N", help="the futures to try (default 1000)")
    add("--seed", type=common.seed, metavar="N", help="it alone decides them (default 0)")
    add_progress_option(parser)
    add_worker_options(parser)
    common.add_output_options(parser, save=False)


def run(options: argparse.Namespace) -> int:
    from bayesalt.api.assurance import extension
    from bayesalt.cli.plan import saved_result

    common.check_outputs(options, [options.saved])
    saved = saved_result(options.saved)
    settings = common.given_options(options, "level", "interval", "replications", "seed", "progress")
    with executor_from(options) as executor:
        result = extension(saved, options.require, options.further, executor=executor, **settings)
    return common.emit(result, options)
