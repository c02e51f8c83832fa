"""An earlier result as a prior: a joint normal in its parameters, each on its unbounded scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, Notice
from bayesalt.base.links import IDENTITY, Link
from bayesalt.spec.data import FAILED, Data
from bayesalt.spec.model import Model, Predictor
from bayesalt.spec.modes import AnyModel, split_mode
from bayesalt.spec.priors import Normal, Prior
from bayesalt.spec.relations import Factor, Relation, Term

_TELLING_TIMES = 3
_NOT_OF_THE_SLOPE = ("column", "unit", "reference", "levels")
_NAME_THEM = "Name what should carry over, as in --prior-names Ea, or priors.from_result(earlier, 'Ea')."


@dataclass(frozen=True, eq=False)
class EarlierResult:
    """What an earlier test says of some parameters.

    Attributes:
        covariance: Already widened by the `weight` that the test is given.
        warnings: Why it may be a poor prior.
    """

    model: AnyModel
    data: Data
    names: tuple[str, ...]
    links: tuple[Link, ...]
    mean: Array
    covariance: Array
    weight: float
    warnings: Sequence[Notice] = ()

    def priors(self) -> dict[str, Prior]:
        """Each parameter's margin. They find each other again through their `source`."""
        return {name: CarriedPrior(self, name) for name in self.names}

    def check_fits(self, name: str, model: AnyModel) -> None:
        """Refuse a parameter that means something else in the new model."""
        stem, mode = split_mode(name)
        before = self.model.modes[mode]
        rivals = [each for key, each in model.modes.items() if mode in ("", key)]
        if not any(stem == each.name for now in rivals for each in now.coefficients):
            raise ModelError(f"The earlier result has '{name}', and this model does not. {_NAME_THEM}")
        for now in rivals:
            fault = _change_of_meaning(stem, before, now)
            if fault:
                raise ModelError(
                    f"'{name}' does not carry over from the earlier result: {fault}.",
                    detail="To carry over only other parameters, name them with --prior-names, or in "
                    "priors.from_result.",
                )

    def for_test(self, names: Sequence[str], model: AnyModel, data: Data) -> EarlierResult:
        """Of those names alone, given the values at which the new model holds others."""
        before, now = self.data.time_unit, data.time_unit
        if before and now and before != now and self._moves_with_time(names):
            raise ModelError(
                f"The earlier result's times are in {before} and these are in {now}, so its intercept does "
                f"not carry over. {_NAME_THEM}"
            )
        kept = [self.names.index(each) for each in names]
        fixed = {k: self.links[k].working(model.fixed.get(name, np.nan)) for k, name in enumerate(self.names)}
        held = [k for k, working in fixed.items() if np.isfinite(working)]
        values = np.array([fixed[k] for k in held])
        gain = np.linalg.solve(self.covariance[np.ix_(held, held)], self.covariance[np.ix_(held, kept)])
        return EarlierResult(
            self.model,
            self.data,
            tuple(names),
            tuple(self.links[k] for k in kept),
            self.mean[kept] + (values - self.mean[held]) @ gain,
            self.covariance[np.ix_(kept, kept)] - self.covariance[np.ix_(kept, held)] @ gain,
            self.weight,
            [*self.warnings, *_counted_twice(self.data, data)],
        )

    def _moves_with_time(self, names: Sequence[str]) -> bool:
        return any(stem == self.model.modes[mode].clock.intercept.name for stem, mode in map(split_mode, names))


def _counted_twice(before: Data, now: Data) -> list[Notice]:
    """Two tests do not give the very same exact times, unless they are one or the times are coarse."""
    one, other = (np.unique(each.time[each.status == FAILED]) for each in (before, now))
    if (
        len(one) < _TELLING_TIMES
        or not np.isin(one, other).all()
        or len(other) < (now.status == FAILED).sum() / 2
    ):
        return []
    message = (
        "These data hold every failure time of the earlier result, so those units seem to count twice, and "
        "the intervals are too narrow."
    )
    detail = "Use the earlier result as a prior only for new units."
    return [Notice("counted_twice", message, serious=True, detail=detail)]


def _change_of_meaning(name: str, before: Model, now: Model) -> str:
    old, new = (
        next(((p, c) for p in model.predictors for c in p.coefficients if c.name == name), None)
        for model in (before, now)
    )
    if old is None or new is None:
        return ""
    (predictor, coefficient), (other, rival) = old, new
    if (predictor.target, coefficient.link, coefficient.sign) != (other.target, rival.link, rival.sign):
        return "the two models use that name for different things"
    is_time_slope = predictor.target == "scale" and coefficient is not predictor.intercept
    was, family = (each.populations or each.distribution for each in (before, now))
    if not is_time_slope and was != family:
        return f"that was {was.name}, and this is {family.name}"
    if coefficient is not predictor.intercept:
        return _change_of_slope(name, predictor, other)
    if predictor.terms != other.terms:
        return "the stress terms differ"
    for slope in predictor.slopes:
        if slope.name in before.fixed and before.fixed[slope.name] != now.fixed.get(slope.name):
            return f"there it rested on {slope.name} = {before.fixed[slope.name]:g}"
    return ""


def _change_of_slope(name: str, before: Predictor, now: Predictor) -> str:
    """A slope keeps its meaning where its own term is the same, and so are all that share a stress with it."""
    old, new = _term_of(name, before), _term_of(name, now)
    if isinstance(old, Factor) and isinstance(new, Factor) and old.known_levels[0] != new.known_levels[0]:
        first, second = old.known_levels[0], new.known_levels[0]
        return (
            f"there it compared with {old.column} = {first}, and here with {second}. Give both models the "
            f"same reference, as in factor({old.column}, reference={second})"
        )
    beside_old, beside_new = (
        {each for each in predictor.terms if each != term and set(each.columns) & set(term.columns)}
        for predictor, term in ((before, old), (now, new))
    )
    if differing := sorted(map(str, beside_old ^ beside_new)):
        where = "there" if beside_old - beside_new else "here"
        return (
            f"{where} it stands beside {differing[0]}, so it is the slope only where the rest of that term is "
            "0. Use the same terms in both models"
        )
    if old != new and (beside_old or _form(old) != _form(new)):
        return f"there it belonged to {old}, and here to {new}"
    return ""


def _term_of(name: str, predictor: Predictor) -> Term:
    terms = [term for term in predictor.terms for _ in term.slopes()]
    return terms[[each.name for each in predictor.slopes].index(name)]


def _form(term: Term) -> object:
    """A plain relation's slope is the same whatever its column is called, and whatever its unit or origin."""
    if not isinstance(term, Relation) or term.is_curved:
        return term
    return type(term), {x.name: getattr(term, x.name) for x in fields(term) if x.name not in _NOT_OF_THE_SLOPE}


class CarriedPrior(Prior):
    """One parameter's margin of an earlier result. `parse_prior` cannot read its text."""

    family = "earlier"

    def __init__(self, source: EarlierResult, name: str) -> None:
        k = source.names.index(name)
        self.source, self.name, self._link = source, name, source.links[k]
        self._normal = Normal(mu=float(source.mean[k]), sigma=float(np.sqrt(source.covariance[k, k])))
        self.parameters = self._normal.parameters
        self.min, self.max = self._link.natural(np.array([-np.inf, np.inf])).tolist()

    def __str__(self) -> str:
        return "the earlier result" + f", at weight {self.source.weight:g}" * (self.source.weight != 1)

    __repr__ = __str__
    __eq__, __hash__ = object.__eq__, object.__hash__

    def ppf(self, shares: Any) -> Array:
        return self._link.natural(self._normal.ppf(shares))

    def _normal_on(self, link: Link) -> tuple[float, float] | None:
        return self._normal._normal_on(IDENTITY) if link is self._link else None

    def _logpdf_inside(self, x: Any) -> Any:
        working = self._link.working(x)
        return self._normal.logpdf(working) - np.log(self._link.slope(working))
