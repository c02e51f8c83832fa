"""`bayesalt fit`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from bayesalt.base.errors import DataError, ModelError
from bayesalt.base.words import flag
from bayesalt.cli import common
from bayesalt.cli.bayes_options import add_bayes_options, check_bayes_options, sample_from
from bayesalt.cli.data_options import add_data_options, read_data
from bayesalt.cli.workers import add_worker_options, executor_from

if TYPE_CHECKING:
    from bayesalt.spec.data import Data
    from bayesalt.spec.modes import AnyModel


def add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", nargs="?", metavar="DATA", help="a text file or a workbook, or - for standard input"
    )
    parser.add_argument(
        "--example",
        metavar="NAME",
        help="shipped data: motorettes, glass_capacitors, solar_lighting, seals, leds, burr12_ramp_step "
        "or kumaraswamy_weibull_murthy",
    )


def add_bootstrap_options(group: Any) -> None:
    group.add_argument("--resamples", type=int, metavar="N", help="bootstrap refits (default 2000)")
    group.add_argument("--seed", type=common.seed, metavar="N", help="for the bootstrap, forecasts and --bayes")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    common.add_model_options(parser)
    common.add_question_options(parser)
    group = parser.add_argument_group("maximum likelihood")
    group.add_argument(
        "--information", choices=("observed", "expected"), help="for standard errors (default observed)"
    )
    group.add_argument(
        "--failure-terminated", action="store_true", help="the test stopped at a failure: 2r degrees of freedom"
    )
    add_bootstrap_options(group)
    add_worker_options(parser)
    add_bayes_options(parser)
    add_data_options(parser)
    common.add_output_options(parser)


def default_model(options: argparse.Namespace) -> AnyModel | None:
    if bool(options.data) == bool(options.example):
        raise DataError(
            "Give a data file or --example NAME, one of the two. Try: bayesalt fit --example motorettes"
        )
    from bayesalt.datasets import example

    return example(options.example).model if options.example else None


def load_data(options: argparse.Namespace, *models: AnyModel) -> Data:
    from bayesalt.spec.degradation import degradation_of
    from bayesalt.spec.modes import columns_read

    stresses = (*columns_read(*models), *filter(None, [getattr(options, "by", None)]))
    if not options.example:
        return read_data(options.data, options, stresses, readings=any(map(degradation_of, models)))
    from bayesalt.datasets import example

    chosen = example(options.example)
    defaults = {
        "profile": options.profile or chosen.profile_path,
        "time_unit": options.time_unit or chosen.time_unit,
    }
    given = argparse.Namespace(**vars(options) | defaults)
    return chosen.credited(read_data(chosen.path, given, stresses, readings=bool(chosen.degradation)))


def bootstrap_settings(options: argparse.Namespace) -> dict[str, Any]:
    return common.given_options(options, "resamples", "seed")


def check_engine_options(options: argparse.Namespace) -> None:
    """Refuse options that the chosen engine would ignore."""
    check_bayes_options(options)
    for name in ("interval", "information", "failure_terminated", "resamples", "jobs", "scheduler"):
        if options.bayes and getattr(options, name, None):
            raise ModelError(f"{flag(name)} is for maximum likelihood. Remove it, or remove --bayes.")


def run(options: argparse.Namespace) -> int:
    check_engine_options(options)
    model = common.build_model(options, default_model(options))
    quantities, settings = common.questions(options, model)
    common.check_outputs(options, [options.data, options.prior_from])
    data = load_data(options, model)
    settings |= bootstrap_settings(options)
    if options.bayes:
        common.check_questions(model, data, quantities)
        return common.emit(sample_from(options, model, data).asking(*quantities, **settings), options)
    from bayesalt.api.fit import fit

    result = fit(
        model,
        data,
        information=options.information or "observed",
        failure_terminated=options.failure_terminated,
    )
    with executor_from(options) as executor:
        return common.emit(result.asking(*quantities, **settings, executor=executor), options)
