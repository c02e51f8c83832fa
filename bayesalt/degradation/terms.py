"""The terms of the likelihood of readings, and the paths and residuals at given parameters."""

from __future__ import annotations

import copy
import functools

import numpy as np

from bayesalt.base.array_ops import run_copies
from bayesalt.base.arrays import Array
from bayesalt.degradation import sizes
from bayesalt.degradation.ages import Ages, shape_values
from bayesalt.degradation.blocks import blocks, rough_block
from bayesalt.degradation.readings import Readings, checked
from bayesalt.degradation.units import UnitReadings, unit_decay
from bayesalt.engine import histories
from bayesalt.engine.abilities import Observations
from bayesalt.engine.layout import Layout
from bayesalt.engine.likelihood import Likelihood
from bayesalt.spec.data import Data
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.priors import Prior

_MANY_UNITS = 30  # with fewer, each sign of a correlation may have a maximum
_LEAST_SAMPLE = 100  # units


class _Measurements(Observations):
    def __init__(self, readings: Readings, data: Data, layout: Layout) -> None:
        self.readings, self.layout = readings, layout
        self.failed_rows = np.zeros(len(data), dtype=bool)
        self.exposed_rows = data.time > 0  # a specimen that was read only when new never saw the stress
        self.informative_rows = self.exposed_rows & (data.count > 0)

    def default_priors(self) -> dict[str, Prior]:
        return sizes.default_priors(self.readings, self.layout)

    def sample_rows(self, size: int) -> Array | None:
        unit = self.readings.unit
        keep = np.random.default_rng(0).random(unit.max() + 1) < size / len(unit)
        return np.flatnonzero(keep[unit]) if keep.sum() >= _LEAST_SAMPLE else None


class ReadingTerms(Likelihood):
    """A cluster is a destructive reading, an increment of a process, or a unit with random effects."""

    model: Model

    def __init__(self, model: AnyModel, data: Data, layout: Layout | None = None) -> None:
        model, self.kind = checked(model if layout is None else layout.model)
        self.data, self.readings = data, Readings(model, data)
        stressed, initial = self.readings.stressed, self.readings.initial
        if layout is None:
            model, self.kind = checked(histories.bind(model, stressed))
            if initial is not None and "initial" not in model.fix:
                model = model.updated(fix={"initial": initial})
        self.model, self.groups = model, histories.groups(model, stressed)
        if layout is None:
            tested = histories.tested_stresses(stressed, self.groups, stressed.time > 0)
            exponent = model.fixed.get("exponent", 1.0)
            tested = sizes.with_rough_decay(tested, self.readings, self.groups, exponent)
            typical = sizes.typical_values(self.readings, tested.log_time, exponent)
            layout = Layout(model, tested, typical)
        self.layout, (self.component,) = layout, layout.components
        self.observations = _Measurements(self.readings, data, layout)
        self.batches = histories.batches(self.component, self.groups)
        self.blocks = list(blocks(self.component, self.batches, self.readings))
        self.counts = (
            np.ones(len(self.readings.lengths)) if self.kind.random else data.count[self.readings.rows]
        )
        self.start_count = 3 if self.kind.correlated and len(self.counts) < _MANY_UNITS else 1
        if "amplitude" not in self.kind.random and len(self.counts) > layout.size:
            self.default_interval = "adjusted"

    def roughly(self, usual: Array) -> Likelihood:
        if "rate" not in self.kind.random:
            return self
        rough = copy.copy(self)
        rough.blocks = [rough_block(each, usual) for each in self.blocks]
        return rough

    @property
    def cluster_rows(self) -> Array:
        rows = self.readings.rows
        return rows[self.readings.lengths.cumsum() - 1] if self.kind.random else rows

    def cluster_names(self) -> tuple[str, Array]:
        if self.kind.random and self.data.unit is not None:
            return "unit", self.data.unit[self.cluster_rows]
        return "row", self.data.rows[self.cluster_rows]

    def independent_units(self) -> tuple[Array, Array]:
        if not self.kind.process:
            return super().independent_units()
        lengths = self.readings.lengths
        return np.ones(len(lengths)), np.arange(len(lengths)).repeat(lengths)

    # The counted readings at one theta (P,), on the scale where decay is positive

    @functools.cached_property
    def ages(self) -> Ages:
        return Ages(self.component, self.batches, self.readings.rows, self.data.time[self.readings.rows])

    @functools.cached_property
    def ages_before(self) -> Ages:
        return Ages(self.component, self.batches, self.readings.rows, self.readings.times_before)

    @functools.cached_property
    def start_groups(self) -> dict[str, Array]:
        """The columns by which starts differ."""
        columns = self.component.predictors["initial"].columns
        return {name: self.data.columns[name][self.readings.rows] for name in columns}

    def rises(self, theta: Array) -> Array:
        """The mean decay since the reading before."""
        before, values = self.ages_before, shape_values(self.component, theta)
        return self.kind.curve.increase(before.values(theta), before.aged, self.ages.values(theta), values)

    def decay(self, theta: Array) -> Array:
        """As read."""
        readings = self.readings
        if self.kind.process:
            return (readings.position - readings.origin)[readings.rows]
        initial = shape_values(self.component, theta, self.start_groups)["initial"]
        return readings.position[readings.rows] - readings.direction * self.kind.transformed(initial)

    def effects(self, theta: Array) -> tuple[Array, Array]:
        """The most probable u and v of each reading's unit."""
        if not self.kind.random:
            return np.zeros(1), np.zeros(1)
        lengths, direction = self.readings.lengths, np.full(1, self.readings.direction)
        rows = [each[None] for each in (self.decay(theta), self.ages.values(theta), self.ages.aged)]
        shapes = [each[None] for each in shape_values(self.component, theta).values()]
        with np.errstate(all="ignore"):
            u, v = UnitReadings(self.kind, *rows, lengths, direction, *shapes).effects()
        return run_copies(u[0], lengths), run_copies(v[0], lengths)

    def fitted(self, theta: Array) -> Array:
        """Along each unit's own path, or for a process along the mean path."""
        values, z = shape_values(self.component, theta), self.ages.values(theta)
        return unit_decay(self.kind, values, z, self.ages.aged, *self.effects(theta), self.readings.direction)

    def residuals(self, theta: Array) -> Array:
        """In standard deviations: of readings about their own paths, or of a process's increments."""
        sigma = shape_values(self.component, theta)["sigma"]
        if not self.kind.process:
            return (self.decay(theta) - self.fitted(theta)) / sigma
        rise = self.rises(theta)
        return (self.readings.changes - rise) / (sigma * np.sqrt(rise))
