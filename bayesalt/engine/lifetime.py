"""The life of a unit under one stress history, over all of its failure modes."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.roots import increasing_root
from bayesalt.base.special import log1mexp, log_add
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm
from bayesalt.engine.expression import Expression, Inputs
from bayesalt.engine.layout import Component
from bayesalt.engine.schedule import History, Schedule


def _at_time(
    theta: Tensor, inputs: Inputs, function: str, structures: tuple[ExposureForm, ...], given: bool
) -> Tensor:
    def states(prefix: str) -> list[exposure.State]:
        return [exposure.state(theta, inputs, each, f"{prefix}{k}.") for k, each in enumerate(structures)]

    if function == "log_density":
        (only,) = states("")
        return only.log_density()
    if function == "log_hazard":
        return functools.reduce(log_add, (each.log_hazard() for each in states("")))
    prefixes = ("", "given.")[: 1 + given]
    if function == "log_survival":
        now, *before = (sum(each.log_survival() for each in states(prefix)) for prefix in prefixes)
        return now - before[0] if given else now
    now, *before = (
        functools.reduce(log_add, (each.log_cumulative_hazard() for each in states(prefix)))
        for prefix in prefixes
    )
    gained = now + log1mexp(before[0] - now) if given else now
    return -gained if function == "reliability" else gained - inputs("log_span", 1, 1)


def _at_stress(theta: Tensor, inputs: Inputs, function: str, structure: ExposureForm) -> Tensor:
    distribution = structure.form.distribution
    log_scale, shapes, log_fraction = exposure.steady_parameters(theta, inputs, structure)
    if function == "log_scale":
        return log_scale
    if function == "log_mean":
        return log_scale + distribution.log_mean(*shapes)
    log_survival = inputs("log_survival", 1, None)
    if log_fraction is None:
        return log_scale + distribution.log_age(pt.log(-log_survival), *shapes)
    share = -pt.expm1(log_survival) * pt.exp(-log_fraction)  # of those that can fail
    reached = share < 1
    age = distribution.log_age(pt.log(-pt.log1p(-pt.switch(reached, share, 0.5))), *shapes)
    return pt.switch(reached, log_scale + age, np.inf)


class Lifetime:
    """Survival, hazard and quantiles. `theta` is (..., P) and times are (..., n); leading axes broadcast.

    With `given`, the unit has survived to that age, and times count from it.
    """

    def __init__(self, components: Sequence[Component], history: History, given: float = 0.0) -> None:
        self.components, self.given = tuple(components), given
        columns = {name for each in components for name in each.model.columns}
        if isinstance(history, Schedule) and not history.changes(columns):
            history = {name: values[..., :1] for name, values in history.first.items()}
        self.history = history

    @property
    def is_plain(self) -> bool:
        """One mode, from new, at constant stress or on a mission: quantiles then have a formula."""
        steady = not isinstance(self.history, Schedule) or self.history.mixed
        return len(self.components) == 1 and not self.given and steady

    def _whole(self, values: Array) -> Array:
        """With a last axis as long as the stresses'."""
        stresses = () if isinstance(self.history, Schedule) else self.history.values()
        size = max([values.shape[-1], *(each.shape[-1] for each in stresses)])
        return values if size == values.shape[-1] else np.broadcast_to(values, (*values.shape[:-1], size))

    def at_time(self, function: str, time: Array) -> Expression:
        """`log_survival`, `log_hazard`, `reliability` as -log(-log R), or a plain lifetime's `log_density`."""
        time = self._whole(time)
        return self._between(
            function, np.full(time.shape[-1], self.given) if self.given else None, time + self.given
        )

    def rate(self, time: Array) -> Expression:
        """The log hazard as it is reported. Under a duty cycle it is the mean over the next whole period,
        since the rate at an instant says only which phase that falls in."""
        if not (isinstance(self.history, Schedule) and self.history.repeats):
            return self.at_time("log_hazard", time)
        start, period = time + self.given, self.history.end[..., -1:]
        return self._between("log_mean_hazard", start, start + period, log_span=np.log(period)[..., None, :])

    def _between(self, function: str, start: Array | None, end: Array, **arrays: Array) -> Expression:
        structures = []
        for k, component in enumerate(self.components):
            structure, own = exposure.prepare(component, self.history, end, f"{k}.")
            if start is not None:
                own |= exposure.prepare(component, self.history, start, f"given.{k}.")[1]
            arrays |= own
            structures.append(structure)
        key = (function, tuple(structures), start is not None)
        return Expression(_at_time, key, arrays, end.shape[-1], exposure.cost(arrays))

    def at_stress(self, function: str, log_survival: Array | None = None) -> Expression:
        """For a plain lifetime: `log_scale`, `log_mean`, or `log_quantile` where log S takes some values."""
        level = self._whole(np.zeros(1) if log_survival is None else log_survival)
        structure, arrays = exposure.prepare(self.components[0], self.history, np.ones(level.shape[-1]))
        arrays["log_survival"] = level[..., None, :]
        return Expression(_at_stress, (function, structure), arrays, level.shape[-1])

    def log_survival(self, theta: Array, time: Array) -> Array:
        return self.at_time("log_survival", time).values(theta)

    def cumulative_hazard(self, theta: Array, time: Array) -> Array:
        """-log S at times from 0 to infinity."""
        inside = (time > 0) & (time < np.inf)
        if not inside.any():
            return np.where(time > 0, np.inf, 0.0)
        hazard = -self.log_survival(theta, np.where(inside, time, 1.0))
        return np.where(inside, hazard, np.where(time > 0, np.inf, 0.0))

    def log_hazard(self, theta: Array, time: Array) -> Array:
        return self.at_time("log_hazard", time).values(theta)

    def log_time_at(self, theta: Array, log_survival: Array) -> Array:
        """The log of the time at which log S falls to each negative value; infinite if it never does."""
        if self.is_plain:
            return self.at_stress("log_quantile", log_survival).values(theta)
        target = np.log(-log_survival)

        def excess(log_time: Array) -> Array:
            return np.log(np.abs(self.log_survival(theta, np.exp(log_time)))) - target

        return increasing_root(excess, self._first_guess(theta, log_survival), step=0.5, limit=650.0)

    def _first_guess(self, theta: Array, log_survival: Array) -> Array:
        """The earliest of the modes' own quantiles, at the first stress."""
        history = self.history
        stresses = (
            history.stress(np.zeros(1, int), np.full(1, 0.5)) if isinstance(history, Schedule) else history
        )
        with np.errstate(all="ignore"):
            own = [Lifetime([each], stresses).log_time_at(theta, log_survival) for each in self.components]
        earliest = functools.reduce(np.fmin, own)
        return np.where(np.abs(earliest) < 600, earliest, 0.0)
