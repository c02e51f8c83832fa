"""The priors in force: those that were given, checked against the model, and defaults for the rest.

Each free parameter has one slot. The slots' *linear* values are an affine map of the unbounded parameters: a
slot's working value itself, or for a statement about life the clock's predictor at its stress.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError, NotEstimableError, Notice
from bayesalt.base.graph import Program
from bayesalt.base.links import CLOGLOG, LOG, LOGIT, LOGLOG, Link
from bayesalt.bayes.default_priors import default_curved, default_level, default_slopes
from bayesalt.bayes.earlier import CarriedPrior
from bayesalt.bayes.prior_names import Chosen, PriorName, chosen_priors
from bayesalt.bayes.slots import (
    UNFOLDINGS,
    ExactValues,
    QuantileStatement,
    ShareStatement,
    Slot,
    Statement,
    affine,
    column,
    design_at,
    designs_at,
    log_slope,
    unbounded_link,
    with_columns,
)
from bayesalt.engine.layout import Component
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.quantities import history_at
from bayesalt.engine.schedule import Schedule
from bayesalt.spec.customers import Customers
from bayesalt.spec.model import Predictor
from bayesalt.spec.modes import of_mode
from bayesalt.spec.priors import Prior, confined
from bayesalt.spec.quantities import Quantity
from bayesalt.spec.relations import Endurance, Stresses
from bayesalt.spec.use import merge_conditions


class PriorSet:
    """A prior for every free parameter of a likelihood. `given` ones take the place of the model's own.

    Attributes:
        given: The priors that are not defaults, by name and mode.
        slots: For each predictor, that of its intercept and then those of its slopes.
        to_linear: [linear values, 1] = [unbounded parameters, 1] @ this; `from_linear` is its inverse.
        warnings: Where the data cannot do without these priors.
    """

    def __init__(self, likelihood: Likelihood, given: Mapping[str, Any] | None = None) -> None:
        if given is not None and not (isinstance(given, Mapping) and all(isinstance(x, str) for x in given)):
            raise ModelError("Give priors by name, as in {'Ea': 'lognormal(lower=0.5, upper=0.8)'}.")
        self.likelihood, self.layout = likelihood, likelihood.layout
        if not self.layout.size:
            raise ModelError(
                "Every parameter is fixed, so there is no posterior. Free one, or use a plain fit."
            )
        chosen = chosen_priors(likelihood.model, given or {})
        self.given = {str(name): prior for own in chosen.values() for name, prior in own.values()}
        self.slots: list[Slot] = []
        self.warnings: list[Notice] = []
        self._correlation = np.eye(self.layout.size)  # of the slots' normal scores
        for component in self.layout.components:
            first = len(self.slots)
            for predictor in component.predictors.values():
                self._add_predictor(component, predictor, chosen[component.mode])
            self._check_reached(component, self.slots[first:])
            self.warnings += self._dependence(component, self.slots[first:])
        self._join_carried()
        designs = [*(each.design for each in self.slots), np.eye(self.layout.size + 1)[-1]]
        self.to_linear = np.column_stack(designs)
        self.from_linear = np.linalg.inv(self.to_linear)
        self._root = np.linalg.cholesky(self._correlation)

    # Graphs of rows (1, P)

    def stated(self, linear: Tensor) -> tuple[Tensor, Tensor]:
        """The slots' working values, and log |d those / d linear values|."""
        unbounded = affine(linear, self.from_linear[:, :-1])
        found = {k: each.statement.at(unbounded) for k, each in enumerate(self.slots) if each.statement}
        values = with_columns(linear, {k: value for k, (value, _) in found.items()})
        return values, sum((log_gain for _, log_gain in found.values()), np.float64(0))

    def linear_for(self, values: Tensor, linear: Tensor, only: list[int]) -> Tensor:
        """`linear`, with the slots in `only` moved to those working `values`. It must hold the shapes."""
        unbounded, changes = affine(linear, self.from_linear[:, :-1]), {}
        for k in only:
            statement, value = self.slots[k].statement, column(values, k)
            changes[k] = statement.clock_for(value, unbounded) if statement else value
        return with_columns(linear, changes)

    def log_priors(self, values: Tensor) -> Tensor:
        """Each prior's log density on its working scale. Correlated ones are each given those before."""
        normal = [each.prior._normal_on(each.link) for each in self.slots]
        mean, spread = np.array([each or (0.0, 1.0) for each in normal]).T
        is_normal, whiten = np.array([each is not None for each in normal]), np.linalg.inv(self._root).T
        scores = affine(values, np.vstack([whiten / spread[:, None], -(mean / spread) @ whiten]) * is_normal)
        constant = np.log(whiten.diagonal() / spread / math.sqrt(2 * math.pi)) * is_normal
        total = scores * scores * -0.5 + constant[None]
        for k in np.flatnonzero(~is_normal).tolist():
            slot, value = self.slots[k], column(values, k)
            own = slot.prior._logpdf_inside(slot.link.natural(value)) + log_slope(slot.link, value)
            total += own * np.eye(len(normal))[None, k]
        return total

    def theta(self, linear: Tensor) -> Tensor:
        """The row [theta, 1]."""
        to_theta = np.linalg.inv(self.layout.matrix)
        if not self._folded:
            return affine(linear, self.from_linear @ to_theta)
        unbounded = affine(linear, self.from_linear[:, :-1])
        working = {k: each.working(column(unbounded, k)) for k, each in self._folded.items()}
        return affine(with_columns(unbounded, working), to_theta)

    @property
    def _folded(self) -> dict[int, Any]:
        links = (each.link for each in self.layout.parameters)
        return {k: UNFOLDINGS[link] for k, link in enumerate(links) if link in UNFOLDINGS}

    # Plain numbers

    def at_shares(self, shares: Array) -> Array:
        """The working values (S, P) at these quantiles. Uniform shares give draws from the prior."""
        from scipy.special import ndtr, ndtri

        joint = np.count_nonzero(self._correlation, axis=0) > 1
        shares = np.where(joint, ndtr(ndtri(shares) @ self._root.T), shares)
        values = [each.link.working(each.prior.ppf(shares[:, k])) for k, each in enumerate(self.slots)]
        return np.stack(values, axis=-1)

    def log_density(self, theta: Array) -> Array:
        """(S,): the log prior of theta (S, P), up to a constant; minus infinity outside its limits."""
        density, values = (each[..., 0, :] for each in self._of_theta(theta[:, None, :]))
        low, high = np.array([each.ends for each in self.slots]).T
        inside = ((values >= low) & (values <= high)).all(axis=-1) & ~np.isnan(density[..., 0])
        return np.where(inside, density[..., 0], -np.inf)

    def values_at(self, theta: Array) -> Array:
        """The slots' working values (S, P)."""
        return self._of_theta(theta[:, None, :])[1][..., 0, :]

    @functools.cached_property
    def _of_theta(self) -> Program:
        theta = pt.tensor(dtype="float64", shape=(1, self.layout.size))
        working = affine(theta, self.layout.matrix[:, :-1])
        unfolded = {k: each.unbounded(column(working, k)) for k, each in self._folded.items()}
        values, log_gain = self.stated(affine(with_columns(working, unfolded), self.to_linear[:, :-1]))
        for k, value in unfolded.items():
            link = self.layout.parameters[k].link
            log_gain += pt.log(abs(link.slope(column(working, k)))) - log_slope(unbounded_link(link), value)
        return Program([theta], [self.log_priors(values).sum(axis=1, keepdims=True) + log_gain, values])

    # Filling the slots

    def _add_predictor(self, component: Component, predictor: Predictor, chosen: Chosen) -> None:
        free = [each.name for each in predictor.coefficients if each.name not in component.model.fixed]
        positions = dict(zip(free, component.positions[predictor.target], strict=True))
        slots = {
            name: self._given(component, predictor, positions[name], *chosen[name])
            for name in free
            if name in chosen
        }
        slots |= default_curved(self.likelihood, component, predictor, slots)
        elsewhere = [each for place, each in chosen.items() if place.startswith("life at ")]
        for name, prior in elsewhere if predictor is component.clock else ():
            slot = self._given(component, predictor, -1, name, prior)
            place = _place_for(slot, slots, positions)
            slots[place] = replace(slot, position=positions[place])
        if predictor.intercept.name in set(free) - set(slots):
            slots[predictor.intercept.name] = default_level(self.likelihood, component, predictor)
        left = [name for name in free if name not in slots]
        if left:
            defaults, correlation = default_slopes(self.likelihood, component, predictor, left)
            slots |= zip(left, defaults, strict=True)
            places = [len(self.slots) + free.index(name) for name in left]
            self._correlation[np.ix_(places, places)] = correlation
        self.slots += [slots[name] for name in free]

    def _given(
        self, component: Component, predictor: Predictor, position: int, name: PriorName, prior: Prior
    ) -> Slot:
        prior = prior._in_unit(self.layout.calendar.stated_unit, str(name), name.is_time)
        if any(name.stem == each.name for each in predictor.coefficients):
            link = unbounded_link(self.layout.parameters[position].link)
            return _slot(name, prior, link, position, np.eye(self.layout.size + 1)[position])
        asked: Any = replace(name.quantity, _on_test=True).in_unit(self.layout.calendar.stated_unit)
        _check_statable(component, predictor, name)
        if name.is_about_life and component.form.distribution.clocks:
            raise ModelError(
                f"A prior on {name} cannot go with a mixture whose parts have their own terms, since no one "
                "scale sets it. Put priors on the parameters."
            )
        stresses, shares = self._stresses(component, name, asked)
        exact = ExactValues.if_needed(self.layout, component, history_at(self.layout, asked.at, [component]))
        designs = {
            each: design_at(self.layout, component, each, (stresses, shares)) for each in component.predictors
        }
        link, mission = predictor.link, None
        statement: Statement | None = None
        if len(shares) > 1 and predictor is component.clock:
            mission = designs_at(self.layout, component, predictor.target, stresses, len(shares)), shares
        if hasattr(asked, "probability"):
            statement = QuantileStatement(
                component, designs, float(asked.probability), mission=mission, exact=exact
            )
        elif name.is_about_life:
            link = CLOGLOG if name.is_share_failed else LOGLOG
            statement = ShareStatement(
                component, designs, float(asked.time), link, mission=mission, exact=exact
            )
        elif name.stem == "scale" and (component.form.own_time or mission or predictor.curved):
            statement = Statement(component, designs, mission=mission, exact=exact)
        return replace(_slot(name, prior, link, position, designs[predictor.target]), statement=statement)

    def _stresses(self, component: Component, name: PriorName, asked: Quantity) -> tuple[Stresses, Array]:
        """Those that a prior is stated at, and their shares of the time."""
        history = history_at(self.layout, asked.at, [component])
        if isinstance(merge_conditions(self.layout.model.use, asked.at), Customers) and component.model.columns:
            place = ", ".join(f"{each} = VALUE" for each in component.model.columns)
            raise ModelError(
                f"A prior on '{name}' needs one set of stresses, and the customers differ. Give them in its "
                f"name, as in '{name.stem} at {place}'."
            )
        if not isinstance(history, Schedule):
            return history, np.ones(1)
        is_life = name.is_about_life or name.stem == "scale"
        shapes_stay = not any(each.terms for each in component.shapes)
        if not component.model.columns or (history.mixed and shapes_stay and is_life):
            return history.first, history.end - history.start if history.mixed else np.ones(1)
        raise ModelError(
            f"A prior on '{name}' needs a constant stress, not a duty cycle. Give the stress in its name, as "
            f"in '{name.stem} at {component.model.columns[0]} = VALUE'."
        )

    def _join_carried(self) -> None:
        """Give the priors that come from one earlier result their correlations."""
        groups: dict[tuple[Any, str], dict[int, str]] = {}
        for k, slot in enumerate(self.slots):
            if isinstance(slot.prior, CarriedPrior):
                copy = slot.name.removeprefix(slot.prior.name)  # a result without modes serves each mode
                groups.setdefault((slot.prior.source, copy), {})[k] = slot.prior.name
        for (source, _), names in groups.items():
            earlier = source.for_test(list(names.values()), self.likelihood.model, self.likelihood.data)
            spread, margins = np.sqrt(earlier.covariance.diagonal()), earlier.priors()
            self._correlation[np.ix_(list(names), list(names))] = earlier.covariance / np.outer(spread, spread)
            for k, name in names.items():
                self.slots[k] = replace(self.slots[k], prior=margins[name])
            self.warnings += [each for each in earlier.warnings if each not in self.warnings]

    def _dependence(self, component: Component, slots: list[Slot]) -> list[Notice]:
        notices = [
            Notice(
                "rests_on_priors",
                f"The test's stresses cannot determine {' and '.join(names)}, so life at any other stress "
                "rests on the priors and is only as good as they are.",
            )
            for predictor, names in self.layout.confounded
            if any(predictor is each for each in component.predictors.values())
        ]
        if (
            not slots
            or self.likelihood.parts.get(component.mode, self.likelihood).observations.informative_rows.any()
        ):
            return notices
        subject = f"Mode '{component.mode}' has no failures" if component.mode else "There are no failures"
        names = (each.name.partition(" at the test")[0] for each in slots if each.default)
        scale, life = (of_mode(each, component.mode) for each in ("scale", "B10"))
        needed = [life if each == scale else each for each in names]
        options = " ".join(f"--prior '{name}=lognormal(lower=A, upper=B)'" for name in needed)
        if len(needed) == len(slots):
            raise NotEstimableError(
                f"{subject}, so a posterior would only repeat the default priors. Say what you know: {options}."
            )
        message = f"{subject}, so the answer rests on the priors: the data can only rule out short lives."
        detail = f"Some of them are defaults, which express no knowledge. Add {options}." if needed else ""
        return [*notices, Notice("rests_on_priors", message, serious=bool(needed), detail=detail)]

    def _check_reached(self, component: Component, slots: list[Slot]) -> None:
        """A quantile can carry a prior only if every population that the other priors allow reaches it."""
        if not component.form.limited:
            return
        predictor, least = component.predictors["fraction"], 0.0
        first, positions = predictor.intercept, component.positions["fraction"]
        if not positions and not predictor.terms:
            least = np.nextafter(
                LOGIT.natural(first.sign * first.link.working(component.model.fixed[first.name])), 0
            )
        for each in slots:
            if each.position in positions[:1] and each.link is LOGIT:
                least = each.prior.min
        for each in slots:
            if isinstance(each.statement, ShareStatement):
                raise ModelError(
                    f"With limited failure, {each.name} is bounded by fraction, so it cannot take a prior of "
                    "its own. Put priors on 'scale' and 'fraction'."
                )
            if isinstance(each.statement, QuantileStatement) and least < (share := each.statement.share):
                raise ModelError(
                    f"With limited failure, {each.name} is never reached if fraction is below {share:g}, so it "
                    f"cannot take this prior. Put it on 'scale', or give fraction a prior with min={share:g}."
                )


def _check_statable(component: Component, predictor: Predictor, name: PriorName) -> None:
    """A prior on life, or on a parameter at some stress, needs a number that rises with an intercept."""
    limits = [term for term in predictor.curved if isinstance(term, Endurance)]
    if limits:
        reason = f"under {limits[0]} it is infinite wherever the limit lies above that stress"
    elif predictor.curved and (component.form.has_path or predictor is not component.clock):
        reason = "it comes from a formula"
    else:
        return
    names = ", ".join(component.free_names(predictor.target))
    raise ModelError(f"'{name}' cannot take a prior, because {reason}. Put priors on its parameters: {names}.")


def _slot(name: PriorName, prior: Prior, link: Link, position: int, design: Array) -> Slot:
    cut, kept = confined(str(name), prior, link), "above 0" if link is LOG else link.needs
    return Slot(str(name), cut, link, position, design, text="" if cut is prior else f"{prior}, kept {kept}")


def _place_for(slot: Slot, taken: Mapping[str, Slot], positions: Mapping[str, int]) -> str:
    """The first coefficient without a prior that a statement about life can settle."""
    if taken and any(each.statement and each.statement.mission for each in (*taken.values(), slot)):
        raise ModelError(
            f"A prior on life under a mission cannot be joined by another on life ('{slot.name}'). State both "
            "at constant stresses, or put one on the slope."
        )
    for name in (each for each in positions if each not in taken):
        columns = [positions[each] for each in (*taken, name)]
        square = np.array([each.design[columns] for each in (*taken.values(), slot)])
        if np.linalg.matrix_rank(square / np.maximum(np.abs(square).max(axis=0), 1e-300), 1e-9) == len(square):
            return name
    others = " and ".join(f"'{each.name}'" for each in taken.values()) or "the fixed values"
    raise ModelError(
        f"The prior on '{slot.name}' has nothing left to settle, given {others}. Each prior on life takes the "
        "place of the intercept or of a slope, so each needs a stress of its own. Remove one."
    )
