"""Several models on one data set, side by side."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.api.fit import Fit, fit
from bayesalt.api.presentable import Presentable, warnings_json
from bayesalt.api.result import Result
from bayesalt.base.errors import ModelError, NotEstimableError, Notice
from bayesalt.degradation.likelihood import observed
from bayesalt.degradation.readings import Readings
from bayesalt.inference.checks import likelihood_ratio
from bayesalt.life.nesting import is_nested
from bayesalt.processes import process_of
from bayesalt.report import comparisons
from bayesalt.report.comparisons import NestedTest, Ranked
from bayesalt.report.document import Summary
from bayesalt.spec.data import Data
from bayesalt.spec.degradation import distinguishing
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import Quantity
from bayesalt.spec.results import strict_json
from bayesalt.views import ComparisonView

if TYPE_CHECKING:
    import pandas as pd

_CLOSE = 4.0  # models within this much AICc fit about alike


def compare(
    models: Iterable[AnyModel] | Mapping[str, AnyModel],
    data: Data,
    *quantities: Quantity | str,
    **questions: Any,
) -> Comparison:
    """Fit several models to the same data, and rank them by AICc.

    Args:
        models: The models, in a list or by name.
        data: From `read`.
        quantities: What to show side by side; by default B10, B50 and the mean.
        questions: `level`, `bound` and `interval`, as for `Fit.estimate`.
    """
    fits, refused = {}, []
    for name, model in named_models(models).items():
        try:
            fits[name] = fit(model, data).asking(*quantities, **questions)
        except NotEstimableError as error:
            refused.append(Notice("not_estimable", f"{name} could not be fitted. {error}"))
    if not fits:
        raise NotEstimableError(refused[0].message)
    check_same_readings(fits)
    return Comparison(fits, refused)


def _readings(result: Result) -> Readings | None:
    return None if process_of(result.model).sees_failures else observed(result._likelihood, None)[0].readings


def check_same_readings(results: Mapping[str, Result]) -> None:
    """A process is given its units' starts, where other models explain them, so their likelihoods differ."""
    counted = {name: found for name, each in results.items() if (found := _readings(each))}
    for (one, first), (other, second) in itertools.pairwise(counted.items()):
        if not np.array_equal(np.sort(first.rows), np.sort(second.rows)):
            raise ModelError(
                f"'{one}' counts {first.count:,} readings and '{other}' counts {second.count:,}, so their "
                "likelihoods cannot be compared. A process takes the readings at time 0 as given: compare it "
                "with other processes, or give every reading as a change from its unit's start."
            )


def named_models(models: Iterable[AnyModel] | Mapping[str, AnyModel]) -> dict[str, AnyModel]:
    """Short names that still tell the models apart."""
    listed = list(models.values() if isinstance(models, Mapping) else models)
    if len(listed) < 2:
        raise ModelError(
            "A comparison needs two or more models. Give --dist, --relation or --model more than once."
        )
    for one, other in itertools.combinations((each.use for each in listed), 2):
        if isinstance(one, Mapping) and isinstance(other, Mapping):
            one, other = {**other, **one}, {**one, **other}  # a stress that only one has may differ
        if one != other:
            raise ModelError(
                "The models differ in their use stress, so their answers do not compare. Give one."
            )
    if isinstance(models, Mapping):
        return dict(models)
    firsts = [next(iter(each.modes.values())) for each in listed]
    families = distinguishing([each.distribution for each in firsts])
    terms = [" + ".join(map(str, each.stress)) or "no stress" for each in firsts]
    for names in (families, terms, list(map(str, listed))):
        if len(set(names)) == len(listed):
            return dict(zip(names, listed, strict=True))
    raise ModelError("The same model is given twice. Remove one.")


class Comparison(Presentable):
    """Fits of several models to one data set, from `compare`.

    Attributes:
        fits: Each model's `Fit`, by name.
    """

    def __init__(self, fits: Mapping[str, Fit], refused: Iterable[Notice] = ()) -> None:
        self.fits, self._refused = dict(fits), list(refused)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.fits)}>"

    def _ranking(self) -> list[Ranked]:
        rows = []
        for name, each in self.fits.items():
            answers = each._answers()
            size, readings, loglik = len(each.model.free), _readings(each), each._reported_loglik()
            units = readings.count if readings else each.data.units
            correction = 2 * size * (size + 1) / (units - size - 1) if units > size + 1 else math.inf
            aicc, bic = 2 * size - 2 * loglik + correction, size * math.log(units) - 2 * loglik
            rows.append(Ranked(name, size, loglik, aicc, bic, each.converged, answers))
        return sorted(rows, key=lambda each: (not each.converged, each.aicc))

    @property
    def best(self) -> Result:
        """The fit with the least AICc among those that have a maximum."""
        return self.fits[self._ranking()[0].name]

    def _tests(self) -> list[NestedTest]:
        found = []
        for (one, narrow), (other, wide) in itertools.permutations(self.fits.items(), 2):
            if narrow.converged and wide.converged and is_nested(narrow._likelihood, wide._likelihood):
                check = likelihood_ratio(
                    "nested", wide.loglik, narrow.loglik, len(wide.model.free) - len(narrow.model.free)
                )
                found.append(NestedTest(one, other, check.statistic, check.df, check.p_value))
        return found

    @property
    def warnings(self) -> list[Notice]:  # type: ignore[override]
        """The best model's own warnings, the others' serious ones, and whether close models disagree at use."""
        ranking = self._ranking()
        found = list(self._refused)
        for place, row in enumerate(ranking):
            found += comparisons.passed_on(row.name, self.fits[row.name].warnings, best=place == 0)
        close = [
            each
            for each in ranking
            if each.converged and each.aicc < ranking[0].aicc + _CLOSE and each.answers.quantities
        ]
        return found + comparisons.disagreement({each.name: each.answers for each in close})

    def _view(self) -> ComparisonView:
        return ComparisonView(self.warnings, {each.name: each.answers.view for each in self._ranking()})

    def summary(self) -> Summary:
        """The ranking, the tests between nested models, and each model's answers at use."""
        return comparisons.summary(self._ranking(), self._tests(), self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The comparison as the command's `--json` gives it."""
        ranking = self._ranking()
        models = {
            each.name: self.fits[each.name].to_dict() | {"aicc": each.aicc, "bic": each.bic} for each in ranking
        }
        tests = [asdict(each) for each in self._tests()]
        return strict_json(
            {
                "kind": "comparison",
                "best": ranking[0].name,
                "models": models,
                "tests": tests,
                "warnings": warnings_json(self.warnings),
            }
        )

    def to_frame(self) -> pd.DataFrame:
        """One row for each model, best first."""
        import pandas as pd

        rows = [
            {name: getattr(each, name) for name in ("name", "parameters", "loglik", "aicc", "bic", "converged")}
            | comparisons.answer_columns(each.answers)
            for each in self._ranking()
        ]
        return pd.DataFrame(rows).set_index("name")
