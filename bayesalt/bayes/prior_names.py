"""What the name of a prior refers to, and which prior holds where several do."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from bayesalt.base.errors import ModelError, suggest
from bayesalt.bayes.earlier import CarriedPrior
from bayesalt.engine.stated_values import conditions_in
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel, of_mode, split_mode
from bayesalt.spec.priors import Prior, parse_prior
from bayesalt.spec.quantities import Parameter, Quantity, parse_quantity

_ABOUT_LIFE = re.compile(r"B[\d.]+([eE][-+]?\d+)?|[RF]\(.+\)")


class PriorName(NamedTuple):
    """`B10[turn] at temp_c = 150`, in its three parts."""

    stem: str
    mode: str = ""
    at: str = ""

    @classmethod
    def read(cls, text: str, model: AnyModel) -> PriorName:
        if any(split_mode(text)[0] == split_mode(each.name)[0] for each in model.coefficients):
            return cls(*split_mode(text))
        head, *at = re.split(r"\s+at\s+", text.strip(), maxsplit=1)
        return cls(*split_mode(head), *at)

    def __str__(self) -> str:
        return of_mode(self.stem, self.mode) + f" at {self.at}" * bool(self.at)

    @property
    def is_about_life(self) -> bool:
        return bool(_ABOUT_LIFE.fullmatch(self.stem))

    @property
    def is_time(self) -> bool:
        return self.stem == "scale" or (self.is_about_life and self.stem.startswith("B"))

    @property
    def is_share_failed(self) -> bool:
        """Whether it is `F(t)`, which is 1 less its `quantity`."""
        return self.is_about_life and self.stem.startswith("F")

    @property
    def quantity(self) -> Quantity:
        asked = parse_quantity(re.sub("^F", "R", self.stem)) if self.is_about_life else Parameter(self.stem)
        return replace(asked, mode=self.mode or None, at=conditions_in(self.at or None))


type Chosen = dict[str, tuple[PriorName, Prior]]  # by the coefficient that a prior settles, or by its stress


def as_prior(name: str, given: Any) -> Prior:
    """A prior from text, a `Prior` or a PyMC distribution."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, str):
        return parse_prior(given)
    if not hasattr(given, "owner"):
        raise ModelError(
            f"The prior for '{name}' is {given!r}. Give one such as LogNormal(lower=0.5, upper=0.8), its text, "
            "a PyMC distribution from .dist(), or an earlier result through priors.from_result. To hold a "
            "parameter at one value, use --fix (fix=)."
        )
    from bayesalt.bayes.pymc_priors import PymcPrior

    return PymcPrior(name, given)


def chosen_priors(model: AnyModel, given: Mapping[str, Any]) -> dict[str, Chosen]:
    """Each mode's priors. Given ones beat carried ones and the model's own, and a mode beats no mode."""
    own = [
        (mode, PriorName.read(text, model), prior)
        for mode, each in model.modes.items()
        for text, prior in each.priors.items()
    ]
    named = {PriorName.read(text, model): prior for text, prior in given.items()}
    carried = {name: prior for name, prior in named.items() if isinstance(prior, CarriedPrior)}
    for name, prior in carried.items():
        if prior.name != str(name):
            raise ModelError(
                f"The prior for '{name}' is the earlier result's for another parameter, {prior.name}."
            )
        prior.source.check_fits(str(name), model)
    layers = [
        {name._replace(mode=mode): prior for mode, name, prior in own if not name.mode},
        {
            name: prior
            for mode, name, prior in own
            if name.mode and (name.mode == mode or name.mode not in model.modes)
        },
        carried,
        {name: prior for name, prior in named.items() if not name.mode and name not in carried},
        {name: prior for name, prior in named.items() if name.mode and name not in carried},
    ]
    chosen: dict[str, Chosen] = {mode: {} for mode in model.modes}
    for layer, insist in zip(layers, (False, False, False, True, True), strict=True):
        seen: dict[tuple[str, str], PriorName] = {}
        for name, value in layer.items():
            places, given_prior = _places(model, name, insist=insist), as_prior(str(name), value)
            for mode, place in places:
                if seen.setdefault((mode, place), name) != name:
                    raise ModelError(
                        f"The priors on '{seen[mode, place]}' and '{name}' both settle '{place}'. Keep one."
                    )
                chosen[mode][place] = (name._replace(mode=mode), given_prior)
    return chosen


def _place(model: Model, name: PriorName) -> str | None:
    """The coefficient whose place a prior takes. One about life at a stress of its own is given that later."""
    if any(name.stem == each.name for each in model.coefficients):
        return None if name.at else name.stem
    if name.stem == "scale" or name.is_about_life:
        return f"life at {name.at}" if name.at else model.clock.intercept.name
    return next((each.intercept.name for each in model.predictors if each.target == name.stem), None)


def _places(model: AnyModel, name: PriorName, *, insist: bool) -> list[tuple[str, str]]:
    """(mode, place) wherever a prior applies. Unless it must `insist`, a prior gives way to a fixed value."""
    if name.mode and name.mode not in model.modes:
        choices = suggest(name.mode, model.modes) if any(model.modes) else "Add --modes COLUMN (modes=)."
        raise ModelError(f"The prior on '{name}' names an unknown failure mode. {choices}")
    places = {mode: _place(each, name) for mode, each in model.modes.items() if name.mode in ("", mode)}
    found = [(mode, each) for mode, each in places.items() if each]
    if not found:
        known = dict.fromkeys([*(split_mode(each)[0] for each in model.free), "scale", "B10", "R(1000)"])
        raise ModelError(
            f"A prior is given for '{name}', which is no parameter, quantile or reliability. "
            f"{suggest(name.stem, known)}"
        )
    free = [(mode, each) for mode, each in found if each not in model.modes[mode].fixed]
    if insist and not free:
        raise ModelError(
            f"'{found[0][1]}' is fixed, so there can be no prior on '{name}'. Remove one of the two."
        )
    return free
