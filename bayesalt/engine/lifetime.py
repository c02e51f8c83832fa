"""The life of a unit under one stress history, over all of its failure modes."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.jets import Values, log_sum_exp, where
from bayesalt.base.roots import increasing_root
from bayesalt.base.special import log1mexp
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm
from bayesalt.engine.expression import Builder, Expression, Inputs
from bayesalt.engine.layout import Component
from bayesalt.engine.mode_rows import AlikeModes, ModeRows
from bayesalt.engine.schedule import History, Schedule
from bayesalt.numerics.combining import LEAST_SPAN, OneLife
from bayesalt.spec.terms import NEVER

_MANY_CYCLES = 3
_UNAGED = -290.0  # a log age that only a unit below its endurance limit has
_LEAST_BY_TOTALS = 1e-3  # of the age; a shorter span is measured over this one, and scaled down
_LONGEST = 650.0  # the log of a time that counts as never


def _at_time(theta: Tensor, inputs: Inputs, function: str, structure: ExposureForm) -> Tensor:
    state = exposure.state(theta, inputs, structure)
    found = getattr(state.life(), function)()
    if function == "log_survival" or not structure.form.curves or state.nodes:
        return found
    return pt.switch(state.log_age < _UNAGED, -np.inf, found)


def growth_over_span(theta: Tensor, inputs: Inputs, structure: ExposureForm, varying: bool) -> tuple[Any, ...]:
    """The arguments of `Life.onward`, for the data that `Lifetime._rows_since` lays out."""
    log_growth = inputs("log_growth", 1, None)
    if not varying:
        return (lambda _: log_growth,)

    def measured(start: OneLife, first: OneLife, last: OneLife) -> Tensor:
        return log_growth + (last.log_age + log1mexp(first.log_age - last.log_age) - start.log_age)

    return measured, *(exposure.life(theta, inputs, structure, each) for each in ("first.", "last."))


def _since_time(theta: Tensor, inputs: Inputs, function: str, structure: ExposureForm, varying: bool) -> Tensor:
    """`log_survival` or `log_cumulative_hazard` over a span, for a unit that is alive at its start."""
    start = exposure.life(theta, inputs, structure)
    return getattr(start.onward(*growth_over_span(theta, inputs, structure, varying)), function)()


def _between_times(theta: Tensor, inputs: Inputs, function: str, structure: ExposureForm) -> Tensor:
    """As `_since_time`, from the totals at the two ends, for lives whose growth in age does not tell."""
    before, after = (exposure.life(theta, inputs, structure, x).log_cumulative_hazard() for x in ("", "last."))
    rises = after > before
    gained = after + log1mexp(pt.switch(rises, before - after, -1.0)) + inputs("log_growth", 1, None)
    gained = pt.switch(rises, gained, -np.inf)
    return -pt.exp(gained) if function == "log_survival" else gained


def _at_stress(theta: Tensor, inputs: Inputs, function: str, structure: ExposureForm) -> Tensor:
    found = _steady_value(theta, inputs, function, structure)
    return pt.switch(found > NEVER / 2, np.inf, found) if structure.form.curves else found


def _steady_value(theta: Tensor, inputs: Inputs, function: str, structure: ExposureForm) -> Tensor:
    distribution, values = structure.form.distribution, exposure.steady_parameters(theta, inputs, structure)
    if function == "log_scale":
        return values.log_scale
    if function == "log_mean":
        return values.log_scale + distribution.log_mean(*values.shapes)
    return values.log_scale + values.log_age_at(distribution, pt.log(-inputs("log_survival", 1, None)))


class Lifetime:
    """Survival, hazard and quantiles. `theta` is (..., P) and times are (..., n); leading axes broadcast.

    Its modes compete: this is the rule of `FirstOf`, worked out mode by mode (`ModeRows`). Each mode's own
    rules are in its graph, `exposure.life`.

    With `given`, the unit has survived to that age, and times count from it. Methods that take
    `differentiate` then give a `Jet`, for theta (S, P).
    """

    shares = np.ones(1)  # of the kinds of unit

    def __init__(self, components: Sequence[Component], history: History, given: float = 0.0) -> None:
        self.components, self.given = tuple(components), given
        columns = {name for each in components for name in each.model.columns}
        if isinstance(history, Schedule) and not history.changes(columns):
            history = {name: values[..., :1] for name, values in history.first.items()}
        self.history = history
        self._designs: dict[int, list[tuple[Array, Array, ExposureForm, dict[str, Array]]]] = {}

    @property
    def is_plain(self) -> bool:
        """One mode, from new, at constant stress or on a mission: quantiles then have a formula."""
        by_part = self.components[0].ages_by_part
        steady = not isinstance(self.history, Schedule) or (self.history.mixed and not by_part)
        form = self.components[0].form
        return len(self.components) == 1 and not (self.given or form.averaged or form.has_path) and steady

    @property
    def period(self) -> Array | None:
        """(..., 1): that of a duty cycle."""
        return (
            self.history.end[..., -1:] if isinstance(self.history, Schedule) and self.history.repeats else None
        )

    @property
    def cost(self) -> int:
        """The rows of work behind one time."""
        steps = len(self.history) if isinstance(self.history, Schedule) else 1
        return max(steps, *(exposure.work_per_row(each, self.history) for each in self.components))

    def apart(self, size: int = 1) -> tuple[Lifetime, Array]:
        """The lives of the B kinds of unit that this is a mean of, `size` times over, and each one's speed."""
        return self, np.ones(1)

    def holding(self, stresses: dict[str, Array]) -> Lifetime:
        """With these stresses, of shape (..., 1), constant throughout."""
        history = self.history
        held = history.holding(stresses) if isinstance(history, Schedule) else {**history, **stresses}
        return self._under(held)

    def _under(self, history: History) -> Lifetime:
        return Lifetime(self.components, history, self.given)

    def averaged(self, theta: Array, probability: float) -> Lifetime:
        """Over many cycles life is a staircase in the parameters, and its slope within one phase would give a
        standard error that depends on the hour of failure. Shrinking the cycle leaves the staircase's trend."""
        if not isinstance(self.history, Schedule) or self.period is None:
            return self
        typical = self.log_time_at(theta, np.log1p([-probability]))
        if not np.min(typical) > np.log(_MANY_CYCLES * self.period.max()):
            return self
        return self._under(replace(self.history, end=self.history.end * 1e-13))

    # Functions of time

    def log_survival(self, theta: Array, time: Array, differentiate: bool = False) -> Values:
        """For times from 0, when every unit is alive, to infinity, when none is counted so."""
        inside = (time > 0) & (time < np.inf)
        if inside.all():
            return self.total("log_survival", theta, time, differentiate)
        found = self.log_survival(theta, np.where(inside, time, 1.0), differentiate) if inside.any() else 0.0
        return where(inside, found, np.where(time > 0, -np.inf, np.zeros((*theta.shape[:-1], 1))))

    def cumulative_hazard(self, theta: Array, time: Array) -> Array:
        return -self.log_survival(theta, time)

    def log_hazard(self, theta: Array, time: Array, differentiate: bool = False) -> Values:
        return self._log_sum(self.rows("log_hazard", time), theta, differentiate)

    def log_cumulative_hazard(self, theta: Array, time: Array, differentiate: bool = False) -> Values:
        """log(-log S), also where S rounds to 1."""
        return self._log_sum(self.rows("log_cumulative_hazard", time), theta, differentiate)

    def log_rate(self, theta: Array, time: Array, differentiate: bool = False) -> Values:
        """The log hazard as it is reported. Under a duty cycle it is the mean over the next whole period,
        since the rate at an instant says only which phase that falls in."""
        if self.period is None:
            return self.log_hazard(theta, time, differentiate)
        rows = self._rows_since("log_cumulative_hazard", time + self.given, self.period)
        return self._log_sum(rows, theta, differentiate) - np.log(self.period)

    def total(self, function: str, theta: Array, time: Array, differentiate: bool = False) -> Values:
        """The sum of the modes' `rows`, at positive and finite times."""
        rows = self.rows(function, time)
        return rows.totals(theta, np.ones((1, rows.count), dtype=bool), differentiate)[..., 0, :]

    def rows(self, function: str, time: Array) -> ModeRows:
        """Each mode's `log_survival`, `log_cumulative_hazard`, `log_hazard` or, from new, `log_density`."""
        time = self._whole(time)
        if self.given and function != "log_hazard":
            return self._rows_since(function, np.full(time.shape[-1], self.given), time)
        return self._rows(_at_time, function, {"": time + self.given}, {})

    def _rows_since(self, function: str, start: Array, span: Array) -> ModeRows:
        if any(each.form.random_limit or each.form.has_path for each in self.components):
            start, measured = np.broadcast_arrays(start, np.maximum(span, _LEAST_BY_TOTALS * start))
            if self.period is not None:  # a span that stands in for a shorter one takes whole cycles
                whole = np.ceil(measured / self.period) * self.period
                measured = np.where((measured > span) & (measured > self.period), whole, measured)
            times = {"": start, "last.": start + measured}
            return self._rows(_between_times, function, times, {"log_growth": np.log(span / measured)})
        if not isinstance(self.history, Schedule):
            growth = np.log(span) - np.log(start)
            return self._rows(_since_time, function, {"": start}, {"log_growth": growth}, False)
        return self._rows(_since_time, function, *self._span(start, span), True)

    def _span(self, start: Array, span: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """The times and the data for `growth_over_span`, where the stress varies."""
        # The age that a span adds is the same in every cycle, and in the first it keeps its digits.
        first = start if self.period is None else self.period - np.mod(-start, self.period)
        first = np.where(first > 0, first, start)
        first, measured = np.broadcast_arrays(first, np.maximum(span, LEAST_SPAN * first))
        times = {"": start, "first.": first, "last.": first + measured}
        return times, {"log_growth": np.log(span / measured)}

    def _log_sum(self, rows: ModeRows, theta: Array, differentiate: bool) -> Values:
        each = rows.totals(theta, np.eye(rows.count, dtype=bool), True) if differentiate else rows.values(theta)
        with np.errstate(all="ignore"):
            return log_sum_exp(each, -2)

    def _whole(self, values: Array) -> Array:
        """With a last axis as long as the stresses'."""
        stresses = () if isinstance(self.history, Schedule) else self.history.values()
        size = max([values.shape[-1], *(each.shape[-1] for each in stresses)])
        return values if size == values.shape[-1] else np.broadcast_to(values, (*values.shape[:-1], size))

    def _rows(
        self, build: Builder, function: str, times: dict[str, Array], data: dict[str, Array], *flags: bool
    ) -> ModeRows:
        """`times` are by the prefixes of their states, and `data` are other rows for the graph."""
        size, groups = times[""].shape[-1], []
        if isinstance(self.history, Schedule) or len(times) > 1:
            for k, (component, places) in enumerate(each.alone for each in self.components):
                arrays = {name: each[..., None, :] for name, each in data.items()}
                for prefix, time in times.items():
                    structure, own = exposure.prepare(component, self.history, time, prefix)
                    arrays |= own
                expression = Expression(build, (function, structure, *flags), arrays, size)
                groups.append(AlikeModes(np.array(k), places, expression))
            return ModeRows(groups)
        data = data | {"log_time": np.log(times[""])}
        for modes, positions, structure, designs in self._steady(size):
            axes = (..., *[None] * (modes.ndim + 1), slice(None))
            arrays = designs | {name: each[axes] for name, each in data.items()}
            groups.append(
                AlikeModes(modes, positions, Expression(build, (function, structure, *flags), arrays, size))
            )
        return ModeRows(groups)

    def _steady(self, size: int) -> list[tuple[Array, Array, ExposureForm, dict[str, Array]]]:
        """The modes' designs at constant stress, stacked where they are alike. A search reuses them."""
        if size not in self._designs:
            alike: dict[tuple[ExposureForm, int], dict[int, dict[str, Array]]] = {}
            for k, (component, places) in enumerate(each.alone for each in self.components):
                structure, arrays = exposure.prepare(component, self.history, np.ones(size))
                alike.setdefault((structure, len(places)), {})[k] = arrays
            self._designs[size] = []
            for (structure, _), members in alike.items():
                (first, arrays), *others = members.items()
                modes, places = np.array(first), self.components[first].alone[1]
                if others:
                    modes, places = (
                        np.array([*members]),
                        np.array([self.components[k].alone[1] for k in members]),
                    )
                    arrays = {
                        name: np.stack(np.broadcast_arrays(*(each[name] for each in members.values())), axis=-3)
                        for name in arrays
                    }
                self._designs[size].append((modes, places, structure, arrays))
        return self._designs[size]

    # Quantiles

    def at_stress(self, function: str, log_survival: Array | None = None) -> Expression:
        """For a plain lifetime: `log_scale`, `log_mean`, or `log_quantile` where log S takes some values."""
        level = self._whole(np.zeros(1) if log_survival is None else log_survival)
        structure, arrays = exposure.prepare(self.components[0], self.history, np.ones(level.shape[-1]))
        arrays["log_survival"] = level[..., None, :]
        return Expression(_at_stress, (function, structure), arrays, level.shape[-1], exposure.cost(arrays))

    def scale_rows(self, size: int) -> ModeRows:
        """At constant stress, each mode's log scale."""
        return self._rows(_at_stress, "log_scale", {"": np.ones(size)}, {})

    def log_time_at(self, theta: Array, log_survival: Array) -> Array:
        """The log of the time at which log S falls to each negative value: infinite if it never does, and
        minus infinity if so many have failed from the start."""
        if self.is_plain:
            return self.at_stress("log_quantile", log_survival).values(theta)
        target = np.log(-log_survival)

        def excess(log_time: Array) -> Array:
            return np.log(np.abs(self.log_survival(theta, np.exp(log_time)))) - target

        guess, tolerance = self._first_guess(theta, log_survival), 1e-10 if self.given else 1e-14
        return increasing_root(excess, guess, step=0.5, limit=_LONGEST, tolerance=tolerance)

    def _first_guess(self, theta: Array, log_survival: Array) -> Array:
        """The earliest of the modes' own quantiles, at the first stress."""
        level = self._opening._whole(log_survival)
        rows = self._opening._rows(
            _at_stress, "log_quantile", {"": np.ones(level.shape[-1])}, {"log_survival": level}
        )
        earliest = np.fmin.reduce(rows.values(theta), axis=-2)
        return np.where(np.abs(earliest) < 600, earliest, 0.0)

    @functools.cached_property
    def _opening(self) -> Lifetime:
        if not isinstance(self.history, Schedule):
            return Lifetime(self.components, self.history)
        return Lifetime(self.components, self.history.stress(np.zeros(1, int), np.full(1, 0.5)))
