"""`bayesalt show`."""

from __future__ import annotations

import argparse

from bayesalt.base.errors import ModelError
from bayesalt.cli import common, fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a fit, posterior or plan that --save wrote")
    common.add_use_options(parser.add_argument_group("other conditions than the saved use stress"))
    common.add_question_options(parser)
    fit.add_bootstrap_options(parser.add_argument_group("bootstrap"))
    common.add_output_options(parser)


def run(options: argparse.Namespace) -> int:
    from bayesalt.api.result import Result
    from bayesalt.api.saved import load

    names_stresses = any((options.use, options.use_cycle, options.mission, options.at, options.fleet))
    models = [load(options.file).model] if names_stresses else []
    quantities, settings = common.questions(options, *models)
    settings |= fit.bootstrap_settings(options)
    common.check_outputs(options, [options.file])
    use = common.use_conditions(options, *models)
    result = load(options.file, use=use or None)
    if isinstance(result, Result):
        result = result.asking(*quantities, **settings)
    elif quantities or any(each is not None for each in settings.values()):
        raise ModelError(
            f"'{options.file}' is a plan, which takes no questions. Run `bayesalt plan` for a new one."
        )
    return common.emit(result, options)
