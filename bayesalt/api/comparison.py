"""Several models on one data set, side by side."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.api.across_models import AcrossModels
from bayesalt.api.fit import Fit, fit
from bayesalt.api.presentable import warnings_json
from bayesalt.api.result import Result
from bayesalt.api.rivals import CLOSE, aicc, observations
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


def compare(
    models: Iterable[AnyModel] | Mapping[str, AnyModel],
    data: Data,
    *quantities: Quantity | str,
    **questions: Any,
) -> Comparison:
    """Fit several models to the same data, and give bounds that hold under any that the data keep.

    Args:
        models: The models, in a list or by name.
        data: From `read`.
        quantities: What to show side by side; by default B10, B50 and the mean.
        questions: `level`, `bound`, `interval` and `require`, as for `Fit.asking`.
    """
    return Comparison(*fit_each(named_models(models), data), data).asking(*quantities, **questions)


def fit_each(models: Mapping[str, AnyModel], data: Data) -> tuple[dict[str, Fit], list[Notice]]:
    """The fits, and a warning for each model that the data cannot identify."""
    fits, refused = {}, []
    for name, model in models.items():
        try:
            fits[name] = fit(model, data)
        except NotEstimableError as error:
            refused.append(Notice("not_estimable", f"{name} could not be fitted.", detail=str(error)))
    if not fits:
        raise NotEstimableError(refused[0].message)
    check_same_readings(fits)
    return fits, refused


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


class Comparison(AcrossModels[Fit]):
    """Fits of several models to one data set, from `compare`. The data keep those within 4 of the best AICc."""

    def __init__(
        self, fits: Mapping[str, Fit], refused: Iterable[Notice] = (), data: Data | None = None
    ) -> None:
        super().__init__(fits, refused, data if isinstance(data, Data) else None)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.fits)}>"

    @property
    def fits(self) -> dict[str, Fit]:
        """Each model's `Fit`, by name."""
        return self._members

    def _aicc(self) -> dict[str, float]:
        """Of each model, the best first. Those without a maximum come last."""
        found = {name: aicc(each._likelihood, each._reported_loglik()) for name, each in self.fits.items()}
        return dict(sorted(found.items(), key=lambda item: (not self.fits[item[0]].converged, item[1])))

    def _kept(self) -> list[str]:
        """A model without a maximum is left out, unless the data prefer it to all that have one."""
        scores = self._aicc()
        first = next(iter(scores))
        rivals = {name: x for name, x in scores.items() if self.fits[name].converged or x < scores[first]}
        best = min((x for x in rivals.values() if not math.isnan(x)), default=math.nan)
        kept = [name for name, score in rivals.items() if not score > best + CLOSE]
        return sorted(kept, key=rivals.__getitem__) or [first]

    def _ranking(self) -> list[Ranked]:
        rows = []
        for name, score in self._aicc().items():
            each = self.fits[name]
            size, loglik = len(each.model.free), each._reported_loglik()
            bic = size * math.log(observations(each._likelihood)) - 2 * loglik
            rows.append(Ranked(name, size, loglik, score, bic, each.converged, each._answers()))
        return rows

    @property
    def best(self) -> Result:
        """The fit with the least AICc among those that have a maximum."""
        return self.fits[next(iter(self._aicc()))]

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
        """Those of the models that the data keep, the others' serious ones, and whether the kept disagree."""
        kept = {name: self.fits[name]._answers() for name in self._kept()}
        return self._members_warnings() + comparisons.disagreement(kept)

    def _view(self) -> ComparisonView:
        return ComparisonView(self.warnings, {each.name: each.answers.view for each in self._ranking()})

    def summary(self) -> Summary:
        """The ranking, the tests between nested models, each model's answers, and the bounds across them."""
        return comparisons.summary(self._ranking(), self._tests(), self._across(), self.warnings)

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
                **self._across(for_people=False).json(),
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
