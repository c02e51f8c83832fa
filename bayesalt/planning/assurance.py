"""The chance that a planned test shows a requirement, and the units that give a wanted chance."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.quantities import target
from bayesalt.planning.assessment import Assessment
from bayesalt.planning.criteria import invert
from bayesalt.planning.values import MAX_DRAWS, Values, planning_values
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import Requirement
from bayesalt.spec.results import Confidence
from bayesalt.studies.measures import Chances, chances
from bayesalt.studies.replication import ESTIMATED
from bayesalt.studies.verdicts import RunVerdict, margins

MOST_SIMULATED = 5000  # units; with more, the large-sample chance is as good
_MOST_UNITS = 10**9
_MOST_SIZES = 6  # that a search simulates
_LONGEST_STRIDE = 8.0  # from one simulated size to the next


class SizeTried(NamedTuple):
    units: int
    estimate: float
    se: float


@dataclass(frozen=True)
class NeededUnits:
    """The units that give a wanted assurance, in the plan's shares.

    Attributes:
        wanted: That assurance.
        units: None if no size reaches it.
        lower: With `upper`, the sizes that two Monte Carlo errors leave open.
        simulated: Whether it was simulated near that size, and is not the large-sample figure.
        tried: The units, the assurance and its standard error at each size that was simulated.
        large_sample: Units, and the assurance that large-sample theory gives them.
    """

    wanted: float
    units: int | None
    lower: int | None
    upper: int | None
    simulated: bool
    tried: Sequence[Sequence[float]]
    large_sample: Sequence[Sequence[float]]


@dataclass(frozen=True)
class Assured(Chances):
    """The chances of a test with so many `units`, from `replications` simulated runs.

    Attributes:
        method: The interval method, or `posterior`.
        priors: Those that a posterior's analysis was given.
        without_estimate: The runs that gave no answer, by reason. They show nothing.
    """

    requirement: str
    level: float
    method: str
    units: int
    replications: int
    without_estimate: Mapping[str, int]
    priors: Mapping[str, str] = field(default_factory=dict)
    needed: NeededUnits | None = None


def tally(verdicts: Sequence[RunVerdict]) -> tuple[Array, str, dict[str, int]]:
    """Which were shown, the usual method, and the count of each reason for having no answer."""
    methods = Counter(each.method for each in verdicts if each.method).most_common(1)
    reasons = Counter(each.outcome for each in verdicts if each.outcome != ESTIMATED).most_common()
    return np.array([each.shown for each in verdicts]), methods[0][0] if methods else "", dict(reasons)


def true_values(
    model: AnyModel, values: Values, count: int, seed: int, time_unit: str | None
) -> tuple[Mapping[str, Array], Array]:
    """A product for each test, and which draw it is. Priors are drawn afresh; other draws are used in turn."""
    if values.independent and values.priors:
        given = {**values.stated, **values.priors}
        values = planning_values(model, given, min(count, MAX_DRAWS), seed, time_unit)
    picked = np.resize(np.random.default_rng(seed).permutation(len(values)), count)
    return {name: each[picked] for name, each in values.draws.items()}, picked


def chances_over(draws: Array, shown: Array, met: Array) -> Chances:
    """Tests of one draw are alike, so where draws are used again the errors come from their own shares."""
    distinct, first, draw = np.unique(draws, return_index=True, return_inverse=True)
    if len(distinct) in (1, len(draws)):
        return chances(shown, met)
    return chances(np.bincount(draw, shown) / np.bincount(draw), met[first])


class LargeSampleAssurance:
    """As if each estimate were normal, with the variance that the plan's expected information gives."""

    def __init__(self, found: Assessment, requirements: Sequence[Requirement], level: float) -> None:
        layout, theta = found.problem.layout, found.problem.theta[:-1]
        per_unit = np.einsum("g,bgij->bij", np.array(found.plan.shares()), found.judged.information.per_unit)
        covariance, ratios = invert(per_unit[:-1]).covariance, []
        with np.errstate(all="ignore"):
            for wanted in requirements:
                gradient = target(layout, wanted.quantity, theta[0]).jacobian(theta)
                se = np.sqrt(gradient @ covariance @ gradient.swapaxes(1, 2))[:, 0, 0]
                ratios.append(margins(layout, wanted, theta) / se)
        self._ratios, self._z = np.nan_to_num(np.min(ratios, axis=0), nan=-np.inf), Confidence(level, "lower").z

    def at(self, units: float) -> float:
        from scipy.special import ndtr

        with np.errstate(all="ignore"):
            return float(ndtr(self._ratios * math.sqrt(units) - self._z).mean())

    def units_for(self, chance: float) -> float:
        low, high = 1e-3, float(_MOST_UNITS)
        for _ in range(50):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.at(middle) >= chance else (middle, high)
        return high


def needed_units(
    wanted: float, first: Assured, theory: LargeSampleAssurance, simulate: Callable[[int], Chances], least: int
) -> NeededUnits:
    """Large-sample theory proposes each size, scaled by how far it was out at the last one that was simulated.

    With ever more units the assurance tends to the chance that the product meets the requirement.
    """
    tried, aim = [SizeTried(first.units, first.estimate, first.se)], theory.units_for(wanted)
    units: float | None = None
    if first.estimate >= wanted or (wanted < first.meets and aim < _MOST_UNITS):
        for _ in range(_MOST_SIZES + 1):
            units = _proposal(tried, wanted, theory, least)
            size = min(
                max(math.ceil(units), tried[-1].units / _LONGEST_STRIDE), _LONGEST_STRIDE * tried[-1].units
            )
            size = min(math.ceil(size), MOST_SIMULATED)
            near = abs(tried[-1].estimate - wanted) <= tried[-1].se
            if near or len(tried) > _MOST_SIZES or any(each.units == size for each in tried):
                break
            found = simulate(size)
            tried.append(SizeTried(size, found.estimate, found.se))
    sizes = [each.units for each in tried] + [units or 100 * first.units]
    grid = np.geomspace(max(least, min(sizes) / 3), 4 * max(sizes), 60).tolist()
    curves = sorted(tried), [(each, theory.at(each)) for each in grid]
    if units is None:
        return NeededUnits(wanted, None, None, None, False, *curves)
    lower, upper = (units * theory.units_for(wanted + side * 2 * tried[-1].se) / aim for side in (-1, 1))
    ends = max(least, math.floor(lower)), math.ceil(upper) if upper < _MOST_UNITS / 10 else None
    return NeededUnits(wanted, math.ceil(units), *ends, units <= 2 * max(each.units for each in tried), *curves)


def _proposal(tried: Sequence[SizeTried], wanted: float, theory: LargeSampleAssurance, least: int) -> float:
    last = tried[-1]
    scale = last.units / theory.units_for(last.estimate)
    # Theory cannot explain a chance below the level's own tail, as when few tests have a maximum.
    units = theory.units_for(wanted) * float(np.clip(scale, 1 / _LONGEST_STRIDE, _LONGEST_STRIDE))
    short = max((each for each in tried if each.estimate < wanted), default=None)
    enough = min((each for each in tried if each.estimate >= wanted), default=None)
    if short and enough and not min(short.units, enough.units) <= units <= max(short.units, enough.units):
        part = (wanted - short.estimate) / (enough.estimate - short.estimate)
        units = short.units * (enough.units / short.units) ** part
    elif not enough and short and units <= short.units:
        units = 2.0 * short.units
    elif not short and enough and units > enough.units:
        units = enough.units / 2
    return max(units, least)
