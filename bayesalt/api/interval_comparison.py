"""Wald, profile and posterior intervals side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.api.fit import Fit
from bayesalt.api.presentable import Presentable, warnings_json
from bayesalt.api.result import Result
from bayesalt.base.errors import ModelError, NotEstimableError, Notice
from bayesalt.base.links import Link
from bayesalt.report import posterior as words
from bayesalt.report.document import Section, Summary
from bayesalt.report.wording import Wording
from bayesalt.spec.data import OBSERVED_FIELDS, Data
from bayesalt.spec.quantities import Quantity
from bayesalt.spec.results import Estimate, strict_json
from bayesalt.views import IntervalsView

if TYPE_CHECKING:
    import pandas as pd

# A Wald end may miss by this share of its distance from the estimate. A tail of 2.5 % then holds 1.2 to 4.8 %.
CLOSE = 0.15


def same_data(one: Data, other: Data) -> bool:
    """Whether two data sets record the same of the same units."""
    numbers = [name for name in OBSERVED_FIELDS if name not in ("profile", "mode", "unit")]  # those are labels
    pairs = [[np.asarray(getattr(each, name), dtype=float) for each in (one, other)] for name in numbers]
    return one.modes == other.modes and all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)


def compare_intervals(
    fit: Fit,
    posterior: Result,
    *quantities: Quantity | str,
    level: float | None = None,
    bound: str | None = None,
) -> IntervalComparison:
    """Three intervals for each parameter and quantity, and whether the normal approximation holds here.

    The quantities, level and bound are by default those that the posterior's summary gives.
    """
    if not isinstance(fit, Fit) or not hasattr(posterior, "priors_in_force"):
        raise ModelError("compare_intervals takes a fit from fit(), and then a posterior from sample().")
    if str(fit.model) != str(posterior.model) or fit.model.use != posterior.model.use:
        raise ModelError(
            "The fit and the posterior are of different models or use conditions. Give both the same."
        )
    if not same_data(fit.data, posterior.data):
        raise ModelError("The fit and the posterior are of different data. Give both the same.")
    if not fit._analysis.maximum.converged:
        raise NotEstimableError("The fit has no finite maximum, so there are no Wald intervals to compare.")
    answers = posterior.asking(*quantities, level=level, bound=bound)._answers()
    asked = [*map(posterior._quantity, answers.parameters), *(each.quantity for each in answers.quantities)]
    found = {
        method: (posterior if method == "posterior" else fit)._estimates(asked, answers.confidence, method, {})
        for method in ("profile", "wald", "posterior")
    }
    intervals, misses = {}, {}
    for k, quantity in enumerate(asked):
        own = intervals[quantity.key] = {
            method: found[method][k] for method in ("wald", "profile", "posterior")
        }
        link = fit._analysis.target(quantity).link
        misses[quantity.key] = {
            method: _miss(link, own["wald"], own[method]) for method in ("profile", "posterior")
        }
    serious = [each for result in (fit, posterior) for each in result.warnings if each.serious]
    return IntervalComparison(intervals, misses, serious, {each.key: each for each in asked}, answers.wording)


def _miss(link: Link, wald: Estimate, other: Estimate) -> float:
    """How far a Wald end lies from the other's, as a share of its distance from the estimate."""
    ends = [(a, b) for a, b in ((wald.lower, other.lower), (wald.upper, other.upper)) if a is not None]
    own, others = link.working(np.array(ends, dtype=float).T)
    with np.errstate(all="ignore"):
        return float(np.max(np.abs(others - own) / np.abs(own - link.working(wald.estimate))))


@dataclass(frozen=True, repr=False)
class IntervalComparison(Presentable):
    """From `compare_intervals`.

    Attributes:
        intervals: For each parameter and quantity, its `wald`, `profile` and `posterior` estimates.
        misses: For each, how far the worse Wald end lies from the `profile` and the `posterior` one, as a
            share of its distance from the estimate.
        warnings: The serious warnings of the fit and the posterior.
    """

    intervals: Mapping[str, Mapping[str, Estimate]]
    misses: Mapping[str, Mapping[str, float]]
    warnings: Sequence[Notice]
    _quantities: Mapping[str, Quantity]
    _wording: Wording

    def __repr__(self) -> str:
        return str(self)

    def _far(self, method: str) -> list[str]:
        """The keys whose Wald interval is not close to this method's, the worst first."""
        far = [key for key, each in self.misses.items() if each[method] > CLOSE]
        return sorted(far, key=lambda key: -self.misses[key][method])

    @property
    def normal_holds(self) -> bool:
        """Whether every Wald interval is close to the profile's, which needs no normal shape and no prior."""
        return not self._far("profile")

    @property
    def sentence(self) -> str:
        """Whether the normal approximation holds here, in words."""
        judged = [key for key, each in self.misses.items() if not math.isnan(each["profile"])]
        return words.normal_sentence(judged, self._far("profile"), self._far("posterior"), CLOSE)

    def _section(self) -> Section:
        return words.intervals_section(self.intervals, self._quantities, self._wording, self.sentence)

    def _numbers(self) -> dict[str, Any]:
        intervals = {
            key: {method: each.to_dict() for method, each in own.items()} for key, own in self.intervals.items()
        }
        return {"normal_holds": self.normal_holds, "sentence": self.sentence, "intervals": intervals}

    def _view(self) -> IntervalsView:
        words = self._wording
        return IntervalsView(self.warnings, self.intervals, self._quantities, words.confidence, words.time_unit)

    def summary(self) -> Summary:
        """The table and the sentence."""
        section = words.intervals_section(self.intervals, self._quantities, self._wording)
        return Summary("Does the normal approximation hold?", self.sentence, [section], self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """As under `interval_comparison` in the JSON of `--bayes`."""
        return strict_json(
            {"kind": "interval_comparison", **self._numbers(), "warnings": warnings_json(self.warnings)}
        )

    def to_frame(self) -> pd.DataFrame:
        """One row for each quantity and method."""
        import pandas as pd

        names = ("key", "interval", "estimate", "lower", "upper")
        rows = [
            [getattr(each, name) for name in names] for own in self.intervals.values() for each in own.values()
        ]
        return pd.DataFrame(rows, columns=names).set_index(["key", "interval"])
