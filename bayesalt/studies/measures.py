"""How well an estimator and its interval did over many samples, each measure with its Monte Carlo error."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.spec.results import draw_quantiles


class Measure(NamedTuple):
    """A number from simulation, and its Monte Carlo standard error."""

    value: float
    error: float


@dataclass(frozen=True)
class Performance:
    """One parameter's or quantity's results. All but `coverage_all` are over the samples with an estimate.

    Attributes:
        key: Its name.
        true: Its true value.
        estimates: The number of samples that gave it a finite estimate.
        unbounded: The number of those whose interval has no finite length.
        mean: The mean of the estimates.
        median: Their median.
        relative_bias: |mean - true| / |true|.
        mse: The mean squared error.
        relative_error: The root of the MSE / |true|.
        length: The mean length of two-sided intervals; infinite if one is unbounded.
        median_length: Their median length.
        coverage: The share of intervals that hold the true value.
        too_high: The share that lie wholly above it: for a life, the hopeful side.
        too_low: The share that lie wholly below it.
        coverage_all: The coverage over every sample. One without an estimate counts by the bounds that it
            gives, and as a miss if it gives none.
    """

    key: str
    true: float
    estimates: int
    unbounded: int
    mean: Measure
    median: Measure
    relative_bias: Measure
    mse: Measure
    relative_error: Measure
    length: Measure
    median_length: Measure
    coverage: Measure
    too_high: Measure
    too_low: Measure
    coverage_all: Measure

    @property
    def measures(self) -> dict[str, Measure]:
        """The measures by name."""
        return {name: each for name, each in vars(self).items() if isinstance(each, Measure)}


_NONE = Measure(math.nan, math.nan)


def performance(key: str, true: float, estimate: Array, lower: Array, upper: Array, sides: int) -> Performance:
    """From each sample's answer. `estimate` is NaN where there is none; an end not asked for is infinite."""
    # A fixed quantity's interval is the true value itself, but for rounding.
    slack = 1e-12 * abs(true)
    covered = (lower <= true + slack) & (upper >= true - slack)
    used = np.isfinite(estimate)
    estimate, lower, upper = estimate[used], lower[used], upper[used]
    size = abs(true) or math.nan
    with np.errstate(all="ignore"):
        mean, mse = _mean(estimate), _mean((estimate - true) ** 2)
        root = math.sqrt(mse.value)
        lengths = (upper - lower)[~np.isnan(upper - lower)] if sides == 2 else np.zeros(0)
        return Performance(
            key=key,
            true=true,
            estimates=len(estimate),
            unbounded=int(np.isinf(lengths).sum()),
            mean=mean,
            median=_median(estimate),
            relative_bias=Measure(abs(mean.value - true) / size, mean.error / size),
            mse=mse,
            relative_error=Measure(root / size, mse.error / (2 * root * size) if root else 0.0),
            length=_mean(lengths),
            median_length=_median(lengths),
            coverage=proportion(covered[used]),
            too_high=proportion(lower > true + slack),
            too_low=proportion(upper < true - slack),
            coverage_all=proportion(covered),
        )


def _mean(values: Array) -> Measure:
    if not len(values):
        return _NONE
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return Measure(float(values.mean()), float(error))


def _median(values: Array) -> Measure:
    """Its error comes from the order statistics one binomial standard deviation to either side."""
    if not len(values):
        return _NONE
    reach = 0.5 / math.sqrt(len(values))
    low, middle, high = draw_quantiles(values, [0.5 - reach, 0.5, 0.5 + reach])
    return Measure(float(middle), float(high - low) / 2 if len(values) > 1 else math.nan)


def proportion(hits: Array) -> Measure:
    """The error is half the width of Wilson's interval at one standard deviation, so it is never 0."""
    count = len(hits)
    if not count:
        return _NONE
    share = float(hits.mean())
    return Measure(share, math.sqrt(count * share * (1 - share) + 0.25) / (count + 1))


@dataclass(frozen=True)
class Chances:
    """How a test fares over what the product may be. Each `se` is a Monte Carlo standard error.

    Attributes:
        estimate: The chance that the test shows the requirement: the assurance, or at fixed values the power.
        meets: The chance that the product really meets it.
        false_pass: The chance that the test shows it although the product does not meet it.
    """

    estimate: float
    se: float
    meets: float
    meets_se: float
    false_pass: float
    false_pass_se: float


def chances(shown: Array, met: Array) -> Chances:
    """For each draw of the product: whether the test shows it, or the chance of that; and whether it is so."""
    average = proportion if shown.dtype == bool else _mean
    meets = proportion(met) if len(met) > 1 else Measure(float(met[0]), math.nan)
    return Chances(*average(shown), *meets, *average(shown * ~met))


def largest_share(estimate: Array, true: float) -> float:
    """The share of the summed squared error that is due to the one worst sample."""
    with np.errstate(all="ignore"):
        errors = np.abs(estimate[np.isfinite(estimate)] - true)
        worst = errors.max(initial=0.0)
        return float(1 / np.sum((errors / worst) ** 2)) if worst > 1e-9 * abs(true) else 0.0
