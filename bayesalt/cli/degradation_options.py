"""The options that describe a degradation model. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import argparse
import itertools
from typing import TYPE_CHECKING, Any

from bayesalt.base.errors import ModelError

if TYPE_CHECKING:
    from bayesalt.spec.degradation import Degradation
    from bayesalt.spec.modes import AnyModel

_RIVALS = ("path", "response", "process")  # a comparison may repeat these
_OPTIONS = ("threshold", *_RIVALS, "random")


def add_degradation_options(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    group = parser.add_argument_group(
        "degradation", "For readings of a value as it decays, in the place of lives."
    )
    many: dict[str, Any] = {"action": "append"} if several else {}
    group.add_argument(
        "--threshold", metavar="X", help="the reading that is a failure, or a share such as 70%%"
    )
    group.add_argument("--path", metavar="NAME", help="linear (the default), sqrt, power or saturating", **many)
    group.add_argument("--response", metavar="NAME", help="identity (the default) or log", **many)
    group.add_argument(
        "--random",
        action="append",
        metavar="NAME",
        help="what differs between units that are read repeatedly: rate or slope, and perhaps initial; or rate "
        "and amplitude. Repeatable",
    )
    group.add_argument(
        "--process", metavar="NAME", help="wiener, gamma or inverse_gaussian, for independent changes", **many
    )


def degradation_from(options: argparse.Namespace, model: AnyModel) -> Degradation | None:
    """What the options say, over what the model says already; None if they say nothing."""
    from bayesalt.spec.degradation import Degradation, degradation_of

    given = {name: value for name in _OPTIONS if (value := getattr(options, name, None)) is not None}
    before = degradation_of(model)
    if options.dist and (given or before):
        cause = f"--{next(iter(given))}" if given else "This model"
        raise ModelError(f"{cause} is for readings, and --dist for times to failure. Remove --dist.")
    if not given:
        return None
    if before is None and "threshold" not in given:
        raise ModelError(
            f"--{next(iter(given))} is for readings. Add --threshold, the reading that is a failure."
        )
    if before is None and options.model:
        raise ModelError(
            "--model names a model of times to failure, and --threshold is for readings. Keep one."
        )
    kept = {} if before is None else before.table()
    if given.keys() & {"random", "process"}:
        kept = {name: each for name, each in kept.items() if name not in ("random", "process")}
    return Degradation(**kept | given)


def rival_options(options: argparse.Namespace, *, all_paths: bool) -> list[dict[str, Any]]:
    """For a comparison, each model's own options. With `all_paths`, those are tried if nothing is repeated."""
    from bayesalt.spec.paths import PATHS

    lists = {name: getattr(options, name) or [None] for name in _RIVALS}
    if all_paths and not options.path and all(len(each) == 1 for each in lists.values()):
        lists["path"] = list(PATHS)
    found = [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]
    if options.random and "saturating" in lists["path"]:
        for each in found:  # on the other paths a random amplitude is a random rate again
            each["random"] = [x for x in options.random if x != "amplitude" or each["path"] == "saturating"]
    return found


def degradation_words(kind: Degradation) -> list[str]:
    """The options that give this model."""
    listed = {name: each if isinstance(each, list) else [each] for name, each in kind.table().items()}
    return [f"--{name}={each}".removesuffix(".0") for name, values in listed.items() for each in values]
