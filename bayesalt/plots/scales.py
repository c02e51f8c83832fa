"""Axes: probability paper, a relation's own scale, and ticks that read in the user's units."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.plots.paper import Paper
from bayesalt.spec.customer_words import stress_heading, stress_unit
from bayesalt.spec.relations import Arrhenius, Endurance, Linear, Power, Relation, Size

type Limits = tuple[float, float]
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def is_long(value: float) -> bool:
    return value != 0 and not 1e-4 <= abs(value) < 1e7


def tick_text(value: float) -> str:
    """20,000 and 0.05, and 2×10⁻⁷ where that is shorter."""
    return power_text(value) if is_long(value) else f"{value:,.10g}".replace("-", "−")


def power_text(value: float) -> str:
    if value == 0:
        return "0"
    mantissa, power = f"{value:.5e}".split("e")
    factor = f"{float(mantissa):g}×".replace("-", "−")
    return f"{'' if factor == '1×' else factor}10{str(int(power)).translate(_SUPERSCRIPTS)}"


def percent_text(share: float) -> str:
    return tick_text(float(f"{100 * share:.10g}"))


@dataclass(frozen=True)
class Axis:
    """One axis of a chart.

    Attributes:
        scale: `linear`, `log`, or an increasing function and its inverse.
        ticks: For such a function: candidates, of which the earlier win where there is no room for all.
        names: The categories at 0, 1, 2 and so on.
    """

    label: str
    scale: str | tuple[Callable[[Any], Any], Callable[[Any], Any]] = "linear"
    limits: Limits | None = None
    ticks: Sequence[float] | None = None
    text: Callable[[float], str] = field(default=tick_text)
    names: Sequence[str] = ()


_TAILS = [10.0**-k for k in range(3, 13)]
_SHARE_TICKS = [0.1, 0.5, 0.01, 0.9, 0.99, *_TAILS, 0.999, 0.9999, 0.05, 0.02, 0.2, 0.3, 0.7, 0.95]
_SHARE_TICKS += [factor * each for factor in (5, 2) for each in _TAILS]


def paper_axis(paper: Paper, limits: Limits) -> Axis:
    return Axis(f"Failed (%), on {paper.name}", (paper.height, paper.share), limits, _SHARE_TICKS, percent_text)


def log_limits(values: Iterable[Any], margin: float = 0.04) -> Limits:
    """Limits around the positive, finite values."""
    every = np.concatenate([np.ravel(each) for each in values])
    logs = np.log(every[(every > 1e-250) & (every < 1e250)])
    if not len(logs):
        return (0.1, 10.0)
    room = margin * float(np.ptp(logs)) or 1.0
    return (math.exp(logs.min() - room), math.exp(logs.max() + room))


def round_numbers(low: float, high: float, least: int = 3) -> list[float]:
    """At least so many round numbers in a range, the roundest first."""
    power = 10.0 ** math.ceil(math.log10(high - low))
    found: dict[float, None] = {}
    for step in power * np.array([1, 0.5, 0.1, 0.05, 0.01]):
        if len(found) < least:
            counts = range(math.ceil(low / step), math.floor(high / step) + 1)
            found |= dict.fromkeys(float(f"{k * step:.12g}") for k in counts)
    return list(found)


def log_ticks(low: float, high: float, room: int) -> list[float]:
    """At most about `room` ticks for a log axis, in the finest even pattern that fits."""
    decades = math.log10(high) - math.log10(low)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if decades < 0.9:
        return spaced(round_numbers(low, high, 4), np.log, (low, high), room)
    if decades > max(room / 2, 2):
        return [10.0**k for k in powers if k % math.ceil(decades / (room + 0.5)) == 0]
    ticks = [m * 10.0**k for k in powers for m in ((1, 2, 5) if decades <= room / 3 else (1, 3))]
    return ticks if decades <= room / 2 else spaced(ticks[::2] + ticks[1::2], np.log, (low, high), room + 1)


def spaced(
    candidates: Iterable[float], forward: Callable[[Any], Any], limits: Limits, room: int
) -> list[float]:
    """The candidates inside the limits that keep clear of those before them."""
    low, high = sorted(limits)
    gap = abs(forward(high) - forward(low)) / room
    kept: dict[float, float] = {}
    for each in candidates:
        if low <= each <= high and all(abs(forward(each) - place) >= gap for place in kept.values()):
            kept[each] = forward(each)
    return sorted(kept)


def stress_axis(relation: Relation, values: Array, marked: Sequence[float]) -> Axis:
    """The scale on which the relation is straight, with stress rising to the right in its own units."""
    low, high = float(values.min()), float(values.max())
    least, most = relation.domain
    if low == high:
        step = 0.1 * min(abs(low) or 1.0, low - least, most - low)
        low, high = low - step, high + step
    sign = np.sign(relation.transform(np.array(high)) - relation.transform(np.array(low)))
    # The scale is defined a little beyond the data, and never up to the edge of the relation's domain.
    reach = (max(low - (high - low), (low + least) / 2), min(high + (high - low), (high + most) / 2))
    table = (np.geomspace if reach[0] > 0 else np.linspace)(*reach, 2001)

    def forward(stress: Any) -> Any:
        return sign * relation.transform(np.clip(stress, *reach))

    def inverse(place: Any) -> Any:
        return np.interp(place, forward(table), table)

    margin = 0.07 * (forward(high) - forward(low))
    limits = (float(inverse(forward(low) - margin)), float(inverse(forward(high) + margin)))
    kind = "Arrhenius" if isinstance(relation, Arrhenius) else relation.keyword
    kind = "log" if isinstance(relation, Power | Size | Endurance) else kind
    label = stress_heading(*relation.columns)
    if isinstance(relation, Arrhenius) and not stress_unit(relation.column):
        label += f", {'°' * (relation.temperature_unit != 'K')}{relation.temperature_unit}"
    label += "" if isinstance(relation, Linear) else f", on {'an' if kind[0] == 'A' else 'a'} {kind} scale"
    wide = limits[0] > 0 and limits[1] > 20 * limits[0] and isinstance(relation, Power)
    ticks = [*marked, *(log_ticks(*limits, 9) if wide else round_numbers(*limits))]
    return Axis(label, (forward, inverse), limits, ticks)
