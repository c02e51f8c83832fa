"""The options of `--bayes`. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import argparse
import gc
import re
from typing import TYPE_CHECKING, Any

from bayesalt.base.errors import ModelError
from bayesalt.base.words import flag
from bayesalt.cli import common

if TYPE_CHECKING:
    from bayesalt.api.posterior import Posterior
    from bayesalt.spec.data import Data
    from bayesalt.spec.modes import AnyModel

_SETTINGS = ("sampler", "chains", "draws")
_OF_EARLIER = ("prior_names", "prior_weight")


def add_bayes_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("posterior")
    group.add_argument("--bayes", action="store_true", help="sample the posterior instead of maximising")
    group.add_argument(
        "--prior",
        action="append",
        metavar="NAME=PRIOR",
        help='such as "Ea=lognormal(lower=0.5, upper=0.8)", on a parameter or on life: B10, R(1000) or '
        '"B50 at temp_c=150". lower and upper bound the central 95 %%; min and max are hard limits. '
        "Repeat for more",
    )
    group.add_argument(
        "--prior-from", metavar="FILE", help="a saved fit or posterior of other units, as the prior"
    )
    group.add_argument("--prior-names", metavar="NAME,...", help="take only these from it, such as Ea")
    group.add_argument(
        "--prior-weight",
        type=float,
        metavar="W",
        help="discount it for a product that is only similar (0 to 1)",
    )
    group.add_argument("--sampler", choices=("nutpie", "pymc"), help="whose NUTS to run (default nutpie)")
    group.add_argument("--chains", type=int, metavar="N", help="the number of chains (default 4)")
    group.add_argument("--draws", type=int, metavar="N", help="the draws in each chain (default 1000)")


def check_bayes_options(options: argparse.Namespace) -> None:
    """Refuse options that would be ignored without `--bayes`."""
    for name in ("prior", "prior_from", *_OF_EARLIER, *_SETTINGS):
        if not options.bayes and getattr(options, name) is not None:
            raise ModelError(f"{flag(name)} is for a posterior. Add --bayes, or remove it.")
    for name in _OF_EARLIER:
        if not options.prior_from and getattr(options, name) is not None:
            raise ModelError(f"{flag(name)} is about an earlier result. Add --prior-from FILE, or remove it.")


def priors_from(options: argparse.Namespace) -> dict[str, Any]:
    """The text of each `--prior` by name, and the earlier result's priors for the other names."""
    found: dict[str, Any] = {}
    for each in options.prior or ():
        match = re.fullmatch(r"\s*([^=]+|.+\sat\s.+?)\s*=\s*([^=(]+\(.*)", each)
        if not match:
            raise ModelError(
                f'--prior {each}: write it as NAME=PRIOR, such as "Ea=lognormal(lower=0.5, upper=0.8)".'
            )
        name = match[1].strip()
        if name in found:
            raise ModelError(f"--prior gives '{name}' twice. Keep one.")
        found[name] = match[2].strip()
    if not options.prior_from:
        return found
    from bayesalt.api.posterior_priors import from_result
    from bayesalt.api.saved import load

    names = [each.strip() for each in (options.prior_names or "").split(",") if each.strip()]
    weight = 1.0 if options.prior_weight is None else options.prior_weight
    return from_result(load(options.prior_from), *names, weight=weight) | found


def sample_from(
    options: argparse.Namespace, model: AnyModel, data: Data, priors: dict[str, Any] | None = None
) -> Posterior:
    """The posterior that the options ask for. `priors` take the place of theirs."""
    from bayesalt.api.posterior import sample

    given = common.given_options(options, *_SETTINGS, "seed")
    # Sampling loads large libraries, whose objects the collector would go over again and again, and at exit.
    gc.disable()
    try:
        return sample(model, data, priors_from(options) if priors is None else priors, **given)
    finally:
        gc.freeze()
        gc.enable()
