"""The likelihood of life data, for one failure mode or for several that compete."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.engine import exposure, histories
from bayesalt.engine.expression import CHUNK, Derivatives
from bayesalt.engine.histories import HistoryGroup
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.levels import stress_levels
from bayesalt.engine.likelihood import Block, Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.engine.schedule import of_rows
from bayesalt.engine.thresholds import Wall
from bayesalt.inference.diagnosis import check_separable
from bayesalt.life import (
    checks,
    chi_square,
    diagnosis,
    mixture_checks,
    mixture_parts,
    mode_checks,
    starts,
    threshold_fits,
    truncation,
)
from bayesalt.life.abilities import LifeFormulas, LifeObservations
from bayesalt.life.rows import LifeBlock, rows_expression
from bayesalt.life.shipments import check_no_use_rate, shipment_warnings
from bayesalt.life.windows import failure_windows, row_kinds, truncation_ages
from bayesalt.spec.data import INTERVAL, Data
from bayesalt.spec.modes import AnyModel, mode_data
from bayesalt.spec.results import Check

_VAST_ROWS, _VAST_FAILURES = 100_000, 5000


def _blocks(component: Component, data: Data, status: Array, groups: Sequence[HistoryGroup]) -> list[LifeBlock]:
    """A status of -1 marks a row that says nothing of this mode."""
    by, kinds, blocks = failure_windows(data, status)[1], row_kinds(data, status), []
    for rows, history, _ in histories.batches(component, groups):
        chunk = min(CHUNK, max(1, 4 * CHUNK // exposure.work_per_row(component, history)))
        for code, wanted, times, sign in kinds:
            inside = np.flatnonzero(wanted[rows])
            for start in range(0, len(inside), chunk):
                part = inside[start : start + chunk]
                here = of_rows(history, part)
                picked = rows[part]
                ends = (by if sign > 0 else truncation_ages(data))[picked] if code == INTERVAL else None
                expression = rows_expression(component, here, code, times[picked], ends)
                blocks.append(LifeBlock(expression, picked, sign * data.count[picked], sign, component, code))
    return blocks


def _is_plain_mixture(component: Component) -> bool:
    """Two parts on one clock, with at most one shape each: where the adjustment has been shown to help."""
    parts = component.model.populations.parts if component.model.populations else ()
    return len(parts) == 2 and component.rescales_time and all(len(each.shapes) <= 1 for each in parts)


class LifeLikelihood(Likelihood):
    """Each row is a cluster of like units."""

    blocks: Sequence[LifeBlock]

    def __init__(self, model: AnyModel, data: Data, layout: Layout | None = None) -> None:
        self.data, self.counts = data, data.count
        self.observations = LifeObservations(data)
        self.model = histories.bind(model, data) if layout is None else layout.model
        truncation.check_model(self.model, data)
        check_no_use_rate(self.model, data.shipments)
        self.groups = histories.groups(self.model, data)
        failed = self.observations.failed_rows
        self.layout = layout or Layout(self.model, histories.tested_stresses(data, self.groups, failed))
        self.blocks = self._laid_out()

    def _laid_out(self) -> Sequence[LifeBlock]:
        return [
            block
            for each in self.layout.components
            for block in _blocks(each, self.data, self._statuses(each.mode), self.groups)
        ]

    def _statuses(self, mode: str) -> Array:
        return self.data.status

    @property
    def row_formulas(self) -> LifeFormulas:  # type: ignore[override]
        return LifeFormulas(self)

    @functools.cached_property
    def flexible(self) -> bool:  # type: ignore[override]
        return any(map(starts.is_flexible, self.layout.components))

    @functools.cached_property
    def default_interval(self) -> str:  # type: ignore[override]
        """The adjustment needs a support that no parameter moves, and is erratic where a flexible family nears
        one of its limits. With thousands of failures at every level it is too small to print."""
        if self.flexible and not all(map(_is_plain_mixture, self.layout.components)):
            return "profile"
        if len(self.data) < _VAST_ROWS:
            return "adjusted"
        failures = [each.failures for each in stress_levels(self)] or [self.data.failures]
        return "profile" if min(failures) >= _VAST_FAILURES and len(self.layout.components) == 1 else "adjusted"

    @property
    def start_count(self) -> int:  # type: ignore[override]
        return starts.start_count(self)

    def starts(self, count: int) -> Array:
        return starts.starting_points(self, count)

    def check_estimable(self) -> None:
        if not chi_square.applies(self):
            diagnosis.check_failures(self)
        check_separable(self)

    def why_no_maximum(self, maximum: Maximum) -> str | None:
        return truncation.why_no_maximum(self, maximum.theta) or diagnosis.cause(self, maximum)

    def spurious(self, theta: Array) -> Array:
        return mixture_parts.spurious(self, theta)

    def barriers(self, maximum: Maximum, whole: Likelihood) -> list[Block]:
        return [
            *threshold_fits.barriers(whole, maximum),
            *mixture_parts.barriers(self, whole.layout, maximum.theta),
        ]

    def walls(self) -> list[Wall]:
        return [*threshold_fits.walls(self.layout.components, self.blocks), *mixture_parts.walls(self.layout)]

    def checks(self, maximum: Maximum) -> list[Check]:
        return checks.model_checks(self, maximum)

    def notices(
        self, maximum: Maximum, found: Sequence[Check], whole: Likelihood | None = None
    ) -> list[Notice]:
        return [
            *checks.check_warnings(self, found),
            *checks.limited_failure_warnings(whole or self, maximum),
            *threshold_fits.threshold_warnings(whole or self, maximum),
            *mixture_checks.mixture_warnings(self, whole or self, maximum),
        ]

    def data_notices(self, theta: Array | None) -> list[Notice]:
        return [
            *mode_checks.unused_modes(self),
            *truncation.truncation_warnings(self, theta),
            *shipment_warnings(self.data.shipments, self.model.columns),
        ]


class ModesLikelihood(LifeLikelihood):
    """The product of the modes' likelihoods, in each of which the other modes' failures are survivors."""

    def _statuses(self, mode: str) -> Array:
        own, rows = mode_data(self.data, mode)
        status = np.full(len(self.data), -1)
        status[rows] = own.status
        return status

    @functools.cached_property
    def parts(self) -> Mapping[str, Likelihood]:  # type: ignore[override]
        modes = self.model.modes.items()
        found = {mode: LifeLikelihood(model, mode_data(self.data, mode)[0]) for mode, model in modes}
        for mode, each in found.items():
            each.layout.stress_names, each.layout.mode = self.layout.stress_names, mode
        return found

    def derivatives(self, theta: Array, weights: Array | None = None) -> Derivatives:
        """By parts, each in its own few parameters, so that the work grows only in line with the modes."""
        if weights is not None:
            return super().derivatives(theta, weights)
        count, size = theta.shape
        total = Derivatives(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
        with np.errstate(all="ignore"):
            for part in self.part_maps:
                value, gradient, hessian = part.likelihood.derivatives(part.theta(theta))
                total.value[:] += value
                part.add_vector(total.gradient, gradient)
                part.add_matrix(total.hessian, hessian)
        return total

    def independent_units(self) -> tuple[Array, Array]:
        if self.data.unit is None:
            return super().independent_units()
        _, first, owner = np.unique(self.data.unit, return_index=True, return_inverse=True)
        return self.counts[first], owner

    def data_notices(self, theta: Array | None) -> list[Notice]:
        return mode_checks.mode_warnings(self, theta)
