"""The options of `--bayes`. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from bayesalt.base.errors import ModelError
from bayesalt.cli import common

if TYPE_CHECKING:
    from bayesalt.api.posterior import Posterior
    from bayesalt.spec.data import Data
    from bayesalt.spec.modes import AnyModel

_SETTINGS = ("sampler", "chains", "draws")


def add_bayes_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("posterior")
    group.add_argument("--bayes", action="store_true", help="sample the posterior instead of maximising")
    group.add_argument(
        "--prior",
        action="append",
        metavar="NAME=PRIOR",
        help='such as "Ea=lognormal(lower=0.5, upper=0.8)", on a parameter or a quantile at use such as B10. '
        "lower and upper bound the central 95 %%; min and max are hard limits. Repeat for more",
    )
    group.add_argument("--sampler", choices=("nutpie", "pymc"), help="whose NUTS to run (default nutpie)")
    group.add_argument("--chains", type=int, metavar="N", help="the number of chains (default 4)")
    group.add_argument("--draws", type=int, metavar="N", help="the draws in each chain (default 1000)")


def check_bayes_options(options: argparse.Namespace) -> None:
    """Refuse options that would be ignored without `--bayes`."""
    for name in ("prior", *_SETTINGS):
        if not options.bayes and getattr(options, name) is not None:
            raise ModelError(f"--{name} is for a posterior. Add --bayes, or remove it.")


def priors_from(options: argparse.Namespace) -> dict[str, str]:
    """The text of each `--prior`, by name."""
    found: dict[str, str] = {}
    for each in options.prior or ():
        name, _, text = (part.strip() for part in each.partition("="))
        if not name or "(" not in text:
            raise ModelError(
                f'--prior {each}: write it as NAME=PRIOR, such as "Ea=lognormal(lower=0.5, upper=0.8)".'
            )
        if name in found:
            raise ModelError(f"--prior gives '{name}' twice. Keep one.")
        found[name] = text
    return found


def sample_from(
    options: argparse.Namespace, model: AnyModel, data: Data, priors: dict[str, str] | None = None
) -> Posterior:
    """The posterior that the options ask for. `priors` take the place of theirs."""
    from bayesalt.api.posterior import sample

    given = common.given_options(options, *_SETTINGS, "seed")
    return sample(model, data, priors_from(options) if priors is None else priors, **given)
