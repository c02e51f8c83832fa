"""`bayesalt compare`."""

from __future__ import annotations

import argparse
import itertools
from pathlib import Path
from typing import TYPE_CHECKING

from bayesalt.base.errors import ModelError
from bayesalt.cli import common, fit
from bayesalt.cli.bayes_options import add_bayes_options, priors_from, sample_from
from bayesalt.cli.data_options import add_data_options
from bayesalt.cli.degradation_options import rival_options

if TYPE_CHECKING:
    from bayesalt.spec.data import Data
    from bayesalt.spec.modes import AnyModel

USUAL = ("weibull", "lognormal", "loglogistic", "gamma", "exponential")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        f"Repeat --dist, --relation or --model. With none of them repeated, it compares {', '.join(USUAL)}. "
        "With --threshold, repeat --path, --response or --process; by default it compares the four paths."
    )
    fit.add_source(parser)
    common.add_model_options(parser, several=True)
    group = parser.add_argument_group("comparison")
    group.add_argument(
        "--relation",
        action="append",
        metavar='"TERM + TERM"',
        help='one choice of terms, added to those of --stress, which all models share; "none" adds nothing',
    )
    group.add_argument(
        "--by", metavar="COL", help="compare fixed groups: pooled, own intercepts, own slopes and own shapes"
    )
    fit.add_bootstrap_options(group)
    common.add_question_options(parser, verdicts=False)
    add_bayes_options(parser)
    add_data_options(parser)
    common.add_output_options(parser, save=False)


def _models(options: argparse.Namespace) -> dict[str, AnyModel]:
    from bayesalt.api.comparison import named_models
    from bayesalt.spec.degradation import degradation_of
    from bayesalt.spec.term_text import split_terms

    default = fit.default_model(options)

    def build(**changes: object) -> AnyModel:
        return common.build_model(argparse.Namespace(**vars(options) | changes), default)

    files = {
        Path(each).stem if len(options.model) == len({Path(m).stem for m in options.model}) else each: each
        for each in options.model or ()
    }
    single = dict.fromkeys(("dist", "path", "response", "process"))
    found = {name: build(model=path, stress=None, **single) for name, path in files.items()}
    if files and not (options.relation or options.stress or any(getattr(options, each) for each in single)):
        return named_models(found)
    relations = [[] if each.strip() == "none" else split_terms(each) for each in options.relation or ["none"]]
    usual = len(relations) == 1 and not files
    readings = options.threshold is not None or bool(default and degradation_of(default))
    families = options.dist or (USUAL if usual and not readings else [None])
    built = []
    for family, own, terms in itertools.product(
        families, rival_options(options, all_paths=usual and readings), relations
    ):
        stress = [*(options.stress or ()), *terms]
        built.append(
            build(model=None, dist=family, stress=stress if stress or options.relation else None, **own)
        )
    used = {name for each in built for name in each.columns}
    built = [_own_use(each, used) for each in built]
    return named_models(found | {str(each): each for each in built}) if files else named_models(built)


def _own_use(model: AnyModel, used: set[str]) -> AnyModel:
    """Without the use stresses that only its rivals read."""
    if not isinstance(model.use, dict):
        return model
    kept = {name: value for name, value in model.use.items() if name in model.columns or name not in used}
    return model.modes[""].replace(use=kept)


def _own_priors(
    options: argparse.Namespace, models: dict[str, AnyModel], data: Data
) -> dict[str, dict[str, str]]:
    """Each model takes the priors on its own parameters, and any that no model has, which it will refuse."""
    from bayesalt.api.fit import likelihood_of
    from bayesalt.spec.modes import split_mode

    free = {
        name: {split_mode(each)[0] for each in likelihood_of(model, data).model.free}
        for name, model in models.items()
    }
    anywhere = set().union(*free.values())
    priors = priors_from(options)
    return {
        name: {key: text for key, text in priors.items() if split_mode(key)[0] not in anywhere - own}
        for name, own in free.items()
    }


def _run_groups(options: argparse.Namespace) -> int:
    from bayesalt.api.group_comparison import compare_groups

    single = {
        name: getattr(options, name) or [None] for name in ("dist", "model", "path", "response", "process")
    }
    if options.relation or options.bayes or any(len(each) > 1 for each in single.values()):
        raise ModelError(
            "--by compares fits of one model. Give one --dist, --path or --model, and no --relation or --bayes."
        )
    chosen = argparse.Namespace(**vars(options) | {name: each[0] for name, each in single.items()})
    model = common.build_model(chosen, fit.default_model(options))
    quantities, settings = common.questions(options, model)
    common.check_outputs(options, [options.data, options.prior_from])
    data = fit.load_data(options, model)
    settings |= fit.bootstrap_settings(options)
    return common.emit(compare_groups(model, data, options.by, *quantities, **settings), options)


def run(options: argparse.Namespace) -> int:
    fit.check_engine_options(options)
    if options.by:
        return _run_groups(options)
    models = _models(options)
    quantities, settings = common.questions(options, *models.values())
    common.check_outputs(options, [options.data, options.prior_from])
    data = fit.load_data(options, *models.values())
    if options.bayes:
        from bayesalt.api.posterior_comparison import compare_posteriors

        priors = _own_priors(options, models, data)
        for model in models.values():
            common.check_questions(model, data, quantities)
        posteriors = {
            name: sample_from(options, model, data, priors[name]).asking(*quantities, **settings)
            for name, model in models.items()
        }
        return common.emit(compare_posteriors(posteriors), options)
    from bayesalt.api.comparison import compare

    return common.emit(
        compare(models, data, *quantities, **settings, **fit.bootstrap_settings(options)), options
    )
