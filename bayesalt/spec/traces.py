"""A trace of temperature or load that repeats, as the mission that rainflow counting makes of it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, Level, frozen
from bayesalt.base.errors import Choice, DataError, ModelError, suggest
from bayesalt.base.time_units import HOUR, conversion, measure
from bayesalt.spec.missions import Mission
from bayesalt.spec.use_rate import RateUnit, UseRate

MAX_POINTS = 5_000_000
MOST_BINS = 20_000  # more kinds of cycle than this are merged with their nearest neighbours
MEASURES = ("range", "amplitude", "mean", "min", "max", "duration")
_SIZES = ("range", "amplitude")
_DIGITS = 11  # so that 60.3 - 40.1 and 70.3 - 50.1 are one range


class CycleMeasure(NamedTuple):
    """What is taken of each cycle, such as `range(tj_c)`."""

    name: str
    signal: str

    @classmethod
    def parsed(cls, text: str) -> CycleMeasure:
        found = re.fullmatch(r"\s*(\w+)\s*\(\s*(.+?)\s*\)\s*", str(text))
        if not found:
            raise ModelError(f"Cannot read the cycle's measure '{text}'. Write one such as range(tj_c).")
        if found[1].casefold() not in MEASURES:
            raise ModelError(f"A cycle has no '{found[1]}'. {suggest(found[1], MEASURES)}")
        return cls(found[1].casefold(), found[2])

    def __str__(self) -> str:
        return f"{self.name}({self.signal})"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CountedTrace(Mission):
    """The cycles in one pass of a trace, which `count_cycles` gives.

    Attributes:
        measures: For each stress that comes from the trace, what it is of a cycle.
        hours: The length of one pass; None if the trace has no times.
        gate: Swings with a smaller range were left out.
        gated: How many those were.
    """

    measures: Mapping[str, CycleMeasure]
    hours: float | None
    gate: float
    gated: float
    noun = "trace"

    def __init__(
        self,
        stress: Mapping[str, Any],
        cycles: Any,
        measures: Mapping[str, Any],
        hours: float | None = None,
        gate: float = 0.0,
        gated: float = 0.0,
        notes: Iterable[str] = (),
    ) -> None:
        super().__init__(stress, times=cycles, time_unit="cycles", notes=notes)
        if not (set(measures) <= set(stress) and (hours is None or 0 < hours < math.inf)):
            raise DataError("A counted trace needs a stress for each of its measures, and a positive length.")
        parsed = {name: CycleMeasure.parsed(each) for name, each in measures.items()}
        vars(self).update(measures=parsed, hours=hours, gate=float(gate), gated=float(gated))

    def table(self) -> dict[str, Any]:
        """Its arguments as plain values, for a model file."""
        found = {
            "stress": {name: values.tolist() for name, values in self.stress.items()},
            "cycles": np.asarray(self.times).tolist(),
            "measures": {name: str(each) for name, each in self.measures.items()},
        }
        return found | {name: value for name in ("hours", "gate", "gated") if (value := getattr(self, name))}

    def __repr__(self) -> str:
        return f"CountedTrace({', '.join(f'{name}={value!r}' for name, value in self.table().items())})"

    def _described(self, write: Callable[[Mapping[str, Any]], str]) -> str:
        length = f" in {self.length}" if self.hours else ""
        return f"a repeating trace of {self.cycles:,.12g} cycle{'' if self.cycles == 1 else 's'}{length}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CountedTrace) and self.table() == other.table()

    @property
    def cycles(self) -> float:
        """In one pass."""
        return float(np.asarray(self.times).sum())

    @property
    def length(self) -> str:
        """Of one pass, in words."""
        hours = self.hours or 0.0
        return f"{hours * HOUR:,.6g} s" if hours < 1 else f"{hours:,.6g} h"

    def rate(self, running: UseRate | None) -> UseRate | None:
        """Its cycles in calendar time. `running` says for how much of that time the trace is played."""
        if self.hours is None:
            return running
        if running is None:
            return UseRate(self.cycles / self.hours, RateUnit("cycles", "h"))
        if not running.unit.counts_time:
            raise ModelError(
                f"The trace has its own rate, of {self.cycles / self.hours:,.4g} cycles/h, so it cannot also "
                f"run at {running.words}. Give the time for which it runs, such as --use-rate 2h/d."
            )
        return running

    def holding(self, stress: Mapping[str, Level]) -> CountedTrace:
        measures = {name: each for name, each in self.measures.items() if name not in stress}
        held = super().holding(stress).stress
        return CountedTrace(held, self.times, measures, self.hours, self.gate, self.gated, self.notes)


def count_cycles(
    signals: Mapping[str, Any],
    cycles: Mapping[str, str],
    *,
    time: Any = None,
    time_unit: str = "s",
    gate: float = 0.0,
) -> CountedTrace:
    """Count the cycles in a trace that repeats, by the rainflow method of ASTM E1049. Give the result as `use`.

    >>> count_cycles({"tj": [40, 90, 60, 70, 40]}, {"swing": "range(tj)"}).stress["swing"]
    array([10., 50.])

    Args:
        signals: The trace's columns by name, such as a DataFrame.
        cycles: Each stress, and what it is of a cycle: `range`, `amplitude`, `mean`, `min`, `max` or `duration`
            of a signal. A duration is the time from one extreme to the other, in `time_unit`. The cycles are
            those of the signal whose range is taken; any other signal is summed up over each cycle's duration.
        time: Each point's time. With it the trace gives the use rate too, and answers are in calendar hours.
        time_unit: That of `time`.
        gate: Swings with a smaller range than this are left out.
    """
    measures = {name: CycleMeasure.parsed(text) for name, text in cycles.items()}
    counted = _counted_signal(measures)
    if not 0 <= gate < math.inf:
        raise ModelError(f"The gate is the smallest range that counts, so it cannot be {gate:g}.")
    columns = {each.signal: _points(signals, each.signal) for each in measures.values()}
    if len({len(each) for each in columns.values()}) > 1:
        raise DataError("The trace's signals must have one length.")
    if time is None and any(each.name == "duration" for each in measures.values()):
        raise DataError("A cycle's duration needs the trace's times. Add a column such as 'time (s)'.")
    loop = _Loop(columns[counted], None if time is None else _times(time, len(columns[counted])))
    first, last, counts = loop.cycles()
    if not len(counts):
        raise DataError(f"'{counted}' never changes in the trace, so it has no cycles.")
    ranges = _rounded(np.abs(loop.signal[last] - loop.signal[first]))
    kept = ranges >= gate
    if not kept.any():
        raise DataError(
            f"The gate of {gate:g} leaves no cycle: the largest range is {ranges.max():g}. Lower it."
        )
    stress = {
        name: _rounded(
            loop.measured(
                each.name, None if each.signal == counted else columns[each.signal], first[kept], last[kept]
            )
        )
        for name, each in measures.items()
    }
    hours = None if time is None else loop.period * conversion(time_unit, "h", "The trace", DataError)
    return CountedTrace(*_merged(stress, counts[kept]), measures, hours, gate, counts[~kept].sum())


def check_counts_cycles(test_unit: str | None) -> None:
    """A trace says how many cycles a unit sees, which means nothing to a test that counted hours."""
    if not test_unit:
        raise ModelError(
            "A trace gives cycles, but what do the test's times count?",
            detail="If they are cycles, add --time-unit cycles (time_unit= in Python).",
            choices=[Choice("The test's times are in cycles", {"time_unit": "cycles"})],
        )
    if getattr(measure(test_unit), "kind", None) != "cycles":
        raise ModelError(
            f"A trace gives cycles, but the test's times are in {test_unit}. For ageing with time at a stress "
            "that varies, give the same file with --use-cycle."
        )


class _Loop:
    """The trace from its highest peak round to that peak again, so that no half cycle is left open."""

    def __init__(self, signal: Array, time: Array | None) -> None:
        time = np.arange(len(signal), dtype=float) if time is None else time
        is_closed = signal[0] == signal[-1]  # the last point is then the next pass's first
        self.period = float(time[-1] - time[0] + (0.0 if is_closed else np.median(np.diff(time))))
        size = len(signal) - int(is_closed)
        # Of equal peaks, take the last before the lowest point, wherever the trace happens to begin.
        peaks = np.flatnonzero(signal[:size] == signal.max())
        start = peaks[np.searchsorted(peaks, np.argmin(signal)) - 1]
        passes, self.order = np.divmod(start + np.arange(size + 1), size)
        self.signal, self.time = signal[self.order], time[self.order] + passes * self.period

    def cycles(self) -> tuple[Array, Array, Array]:
        """The positions of each cycle's two extremes, and whether it counts 1 or a half."""
        import rainflow

        # The library walks in Python, so it is given the turning points alone.
        moves = np.flatnonzero(np.diff(self.signal))
        if not len(moves):
            return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        rising = self.signal[moves + 1] > self.signal[moves]
        turns = np.concatenate([moves[:1], moves[1:][rising[1:] != rising[:-1]], [len(self.signal) - 1]])
        found = np.array([each[2:] for each in rainflow.extract_cycles(self.signal[turns].tolist())])
        return turns[found[:, 1].astype(int)], turns[found[:, 2].astype(int)], found[:, 0]

    def measured(self, name: str, other: Array | None, first: Array, last: Array) -> Array:
        """One measure of each cycle: of its own extremes, or of an `other` signal between them."""
        if name == "duration":
            return self.time[last] - self.time[first]
        if other is None:
            low, high = np.sort([self.signal[first], self.signal[last]], axis=0)
            size = high - low
            return {"range": size, "amplitude": size / 2, "mean": low + size / 2, "min": low, "max": high}[name]
        values = other[self.order]
        if name == "mean":
            area = np.append(0.0, np.cumsum(np.diff(self.time) * (values[1:] + values[:-1]) / 2))
            return (area[last] - area[first]) / (self.time[last] - self.time[first])
        extreme = np.minimum if name == "min" else np.maximum
        return extreme(extreme.reduceat(values, np.column_stack([first, last]).ravel())[::2], values[last])


def _counted_signal(measures: Mapping[str, CycleMeasure]) -> str:
    if not measures:
        raise ModelError("Say which stress each cycle of the trace gives, as in --cycle 'swing=range(tj_c)'.")
    sized = [each.signal for each in measures.values() if each.name in (*_SIZES, "duration")]
    signals = list(dict.fromkeys(sized or [each.signal for each in measures.values()]))
    if len(signals) > 1:
        raise ModelError(
            f"Cycles are counted in one signal, but '{signals[0]}' and '{signals[1]}' each have their own. "
            "Take the range of one, and only the mean, min or max of the other."
        )
    return signals[0]


def _points(signals: Mapping[str, Any], name: str) -> Array:
    if name not in signals:
        raise DataError(f"The trace has no signal '{name}'. {suggest(name, signals)}", column=name)
    values = np.asarray(signals[name])
    if values.ndim != 1 or values.dtype.kind not in "fiu" or not 2 <= len(values) <= MAX_POINTS:
        raise DataError(f"The trace's '{name}' must hold from 2 to {MAX_POINTS:,} numbers.", column=name)
    if not np.isfinite(values).all():
        point = int(np.argmin(np.isfinite(values))) + 1
        raise DataError(f"Point {point} of the trace has no value of '{name}'. Fill it in, or remove it.")
    return values.astype(float)


def _times(given: Any, size: int) -> Array:
    time = _points({"time": given}, "time")
    if len(time) != size:
        raise DataError("The trace needs one time for each point.")
    if (np.diff(time) <= 0).any():
        point = int(np.argmax(np.diff(time) <= 0)) + 2
        raise DataError(f"The trace's time does not rise at point {point}. Put the points in order of time.")
    return time


def _rounded(values: Array) -> Array:
    largest = np.abs(values).max()
    return np.round(values, _DIGITS - math.ceil(math.log10(largest))) if largest else values


def _merged(stress: Mapping[str, Array], counts: Array) -> tuple[dict[str, Array], Array]:
    """Like cycles as one bin. If those are too many, each bin is a small cell, at the mean of its cycles."""
    codes = [np.unique(each, return_inverse=True)[1] for each in stress.values()]
    cells, bins = 4096.0, _bins(codes)
    while bins.max() >= MOST_BINS:
        bins = _bins([np.floor(cells * _place(each)).astype(int) for each in stress.values()])
        cells /= max(1.1, (bins.max() / MOST_BINS) ** (1 / len(stress)))
    cycles = np.bincount(bins, counts)
    return {
        name: frozen(_rounded(np.bincount(bins, counts * x) / cycles)) for name, x in stress.items()
    }, cycles


def _place(values: Array) -> Array:
    """From 0 to 1. Life goes as a power of a range or a duration, so small positive values get finer cells."""
    axis = np.sqrt(values) if values.min() > 0 else values
    return (axis - axis.min()) / (np.ptp(axis) or 1.0)


def _bins(codes: list[Array]) -> Array:
    bins = np.zeros(len(codes[0]), dtype=np.int64)
    for each in codes:
        bins = np.unique(bins * (each.max() + 1) + each, return_inverse=True)[1]
    return bins
