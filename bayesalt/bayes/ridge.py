"""Coordinates along what the data determine, for a family with several shapes.

Its shapes can trade off against each other and against the scale with little change in the curve of life, so
the posterior lies on a long, curved ridge. It is straight in these coordinates:

- the log median at the centre of the test, in place of the time scale;
- log log(B90 / B10), in place of the shape that sets the scatter;
- each slope as a shift in log life; in spreads, where stress acts on a shape;
- the other shapes, as they are.

The chart allows for any such map exactly, so a cheap smooth fit stands in for the family's quantiles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.graph import Program
from bayesalt.base.links import LOG
from bayesalt.bayes.slots import UNFOLDINGS, column
from bayesalt.engine.layout import Component

_SHARES = np.array([0.1, 0.5, 0.9])
_REACH = 5.5  # the fit covers working values within this of 0
_FEATURES, _POINTS = 48, 400  # of the fit, for each extra shape
_MOST_EXTRAS = 3
_LEAST_SHIFT = 0.02  # in spreads: a shape that barely moves the median still gets a finite step

type Step = tuple[int, Tensor, Tensor]  # a parameter's position, and (gain, shift) from its coordinate


class Ridge:
    """One failure mode's map. With `bend` off, only the exponent of a family's own time parameter is left.

    Attributes:
        spread: The free shape to a `power` of which log life is proportional, if there is one.
        extras: The other free shapes that the map follows.
    """

    def __init__(self, component: Component, centres: Mapping[str, float], *, bend: bool) -> None:
        """`centres` are the shapes' working values where they are not free."""
        self.component, self.family, self.centres = component, component.form.distribution, dict(centres)
        self.free = [name for name in self.family.shapes if self._level(name) is not None]
        smooth = [name for name in self.free if self.family.link(name) not in UNFOLDINGS]
        self.spread, self.power, self.extras = None, 0, []
        bend = bend and not (self.family.threshold or component.model.populations)  # too varied for the fit
        if bend and smooth == self.free and 1 < len(self.family.shapes) <= _MOST_EXTRAS + 1:
            self.spread, self.power = self._find_spread()
            self.extras = [name for name in smooth if name != self.spread]
        if self.extras:
            self._fit()

    def _level(self, name: str) -> int | None:
        """The position of a predictor's intercept, unless that is fixed."""
        held = self.component.predictors[name].intercept.name in self.component.model.fixed
        return None if held else self.component.positions[name][0]

    def _slopes(self, name: str) -> list[int]:
        return self.component.positions[name][self._level(name) is not None :]

    def _quantiles(self, changes: Mapping[str, Array | float]) -> Array:
        """(..., 3): log ages at 10, 50 and 90 %, where some shapes' working values are changed."""
        inputs = [pt.dscalar() for _ in self.family.parameters]
        working = {
            name: np.asarray(x, dtype=float)[..., None] for name, x in {**self.centres, **changes}.items()
        }
        shapes = (self.family.link(name).natural(working[name]) for name in self.family.shapes)
        return Program(inputs, [self.family.log_age(*inputs)])(np.log(-np.log1p(-_SHARES)), *shapes)[0]

    def _find_spread(self) -> tuple[str | None, int]:
        plain = self._quantiles({})
        for name in (each for each in self.free if self.family.link(each) is LOG):
            doubled = self._quantiles({name: np.log(2)})
            for power in (-1, 1):
                if np.allclose(doubled, plain * 2.0**power, atol=1e-8):
                    return name, power
        return None, 0

    def _fit(self) -> None:
        """Least squares on fixed tanh features, for: median / width, log width, and each extra's log shift."""
        count, rng, step = len(self.extras), np.random.default_rng(0), 0.05
        points = rng.uniform(-_REACH, _REACH, (_POINTS * count, count))
        moved = points + step * np.vstack([np.zeros(count), np.eye(count)])[:, None]
        with np.errstate(all="ignore"):
            low, median, high = np.moveaxis(
                self._quantiles(dict(zip(self.extras, np.moveaxis(moved, -1, 0), strict=True))), -1, 0
            )
            width = high[0] - low[0]
            shifts = np.hypot((median[1:] - median[0]) / step / width, _LEAST_SHIFT)
            wanted = np.column_stack([median[0] / width, np.log(width), *np.log(shifts)])
        usable = np.isfinite(wanted).all(axis=1)
        self._turn = rng.normal(0, 0.5, (count, _FEATURES * count))
        self._bias = -np.sum(rng.uniform(-_REACH, _REACH, self._turn.shape) * self._turn, axis=0, keepdims=True)
        features = np.tanh(points[usable] @ self._turn + self._bias)
        self._weights = np.linalg.solve(
            features.T @ features + 1e-4 * np.eye(features.shape[1]), features.T @ wanted[usable]
        )

    def steps(self, level: Callable[[int], Tensor]) -> Iterator[Step]:
        """How each coordinate that is not plain gives its number, in an order in which that can be worked out.

        `level` gives a predictor's working value at the centre of the test, by its intercept's position.
        """

        def centre(name: str) -> Tensor:
            position = self._level(name)
            return np.float64(self.centres[name]) if position is None else level(position)

        median, clock, form = 0.0, self.component.clock.target, self.component.form
        if self.extras:
            units = np.eye(len(self.extras))[:, None]
            extras = sum(centre(name) * unit for name, unit in zip(self.extras, units, strict=True))
            fitted = pt.dot(pt.tanh(pt.dot(extras, self._turn) + self._bias), self._weights)
            log_width = column(fitted, 1)
            if self.spread:
                yield self.component.positions[self.spread][0], 1.0, -self.power * log_width
                log_width += self.power * centre(self.spread)
            median = column(fitted, 0) * pt.exp(log_width)
            for k, name in enumerate(self.extras):
                yield from ((each, pt.exp(-column(fitted, 2 + k)), 0.0) for each in self._slopes(name))
        gain = 1.0
        if form.own_time:
            links = [self.family.link(name) for name in self.family.shapes]
            shapes = [link.natural(centre(name)) for link, name in zip(links, self.family.shapes, strict=True)]
            gain = 1 / self.family.scale_exponent(*shapes)
        if self.extras or form.own_time:
            yield from ((each, gain, 0.0) for each in self._slopes(clock))
            yield from ((each, gain, -gain * median) for each in [self._level(clock)] if each is not None)
