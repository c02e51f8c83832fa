"""Posteriors of several models on one data set, ranked by leave-one-out cross-validation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from bayesalt.api.across_models import AcrossModels
from bayesalt.api.comparison import check_same_readings
from bayesalt.api.interval_comparison import same_data
from bayesalt.api.posterior import Posterior
from bayesalt.api.presentable import warnings_json
from bayesalt.base.errors import ModelError, Notice
from bayesalt.processes import process_of
from bayesalt.report import comparisons, posterior as words
from bayesalt.report.document import Summary
from bayesalt.report.posterior import LooRank
from bayesalt.spec.results import strict_json
from bayesalt.views import ComparisonView

if TYPE_CHECKING:
    import pandas as pd


def compare_posteriors(
    posteriors: Mapping[str, Posterior], refused: Iterable[Notice] = ()
) -> PosteriorComparison:
    """Rank posteriors, given by name, by how well each predicts every unit from the others (PSIS-LOO).

    `refused` are warnings about models that could not be sampled.
    """
    notices = list(refused)
    if not isinstance(posteriors, Mapping) or not posteriors or len(posteriors) + len(notices) < 2:
        raise ModelError("Give two or more posteriors by name, as in {'weibull': one, 'lognormal': other}.")
    first = next(iter(posteriors))
    for name, each in posteriors.items():
        if not isinstance(each, Posterior):
            raise ModelError(f"'{name}' is not a posterior from sample(). For fits, use compare().")
        if not same_data(each.data, posteriors[first].data):
            raise ModelError(f"'{name}' and '{first}' are of different data, so they cannot be compared.")
    check_same_readings(posteriors)
    of_readings = [each for each in posteriors.values() if not process_of(each.model).sees_failures]
    if len({len(each._likelihood.counts) for each in of_readings}) > 1:
        raise ModelError(
            "Random effects predict a whole unit, and a process one change at a time, so their predictions "
            "cannot be compared. Compare these models without --bayes."
        )
    return PosteriorComparison(posteriors, notices)


class PosteriorComparison(AcrossModels[Posterior]):
    """From `compare_posteriors`. The data keep the models that predict about as well as the best."""

    def __init__(self, posteriors: Mapping[str, Posterior], refused: Iterable[Notice] = ()) -> None:
        super().__init__(posteriors, refused)

    @property
    def posteriors(self) -> dict[str, Posterior]:
        """Each model's `Posterior`, by name."""
        return self._members

    def __repr__(self) -> str:
        return f"<PosteriorComparison of {', '.join(self.posteriors)}>"

    def _ranking(self) -> list[LooRank]:
        ordered = sorted(self.posteriors.items(), key=lambda item: (not item[1].converged, -item[1].loo().elpd))
        best, rows = ordered[0][1].loo(), []
        for name, each in ordered:
            own = each.loo()
            difference = own.elpd - best.elpd, own.total_se(own.pointwise - best.pointwise)
            rows.append(LooRank(name, own, *difference, each.converged, each._answers(), each.priors_in_force))
        return rows

    def _kept(self) -> list[str]:
        ranking = self._ranking()
        return [each.name for each in ranking if each.close] or [ranking[0].name]

    @property
    def best(self) -> Posterior:
        """The posterior that predicts best, among those that pass their diagnostics."""
        return self.posteriors[self._ranking()[0].name]

    @property
    def warnings(self) -> list[Notice]:  # type: ignore[override]
        """Those of the models that the data keep, the others' serious ones, and high Pareto k."""
        ranking, found = self._ranking(), self._members_warnings()
        found += [each.prefixed(f"{row.name}:") for row in ranking for each in words.pareto_warnings(row.loo)]
        failed = [each.name for each in ranking[1:] if not each.converged]
        found += [words.unranked(failed)] if failed and ranking[0].converged else []
        close = {each.name: each.answers for each in ranking if each.close and each.answers.quantities}
        return found + comparisons.disagreement(close)

    def _view(self) -> ComparisonView:
        return ComparisonView(self.warnings, {each.name: each.answers.view for each in self._ranking()})

    def summary(self) -> Summary:
        """The ranking, each model's priors, and its answers at use."""
        return words.loo_summary(self._ranking(), self._across(), self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The comparison as the command's `--json` gives it."""
        ranking = self._ranking()
        models = {each.name: self.posteriors[each.name].to_dict() | {"loo": each.numbers()} for each in ranking}
        found = {
            "kind": "posterior_comparison",
            "best": ranking[0].name,
            **self._across(for_people=False).json(),
            "models": models,
        }
        return strict_json(found | {"warnings": warnings_json(self.warnings)})

    def to_frame(self) -> pd.DataFrame:
        """One row for each model, best first."""
        import pandas as pd

        rows = [
            {"name": each.name, **each.numbers(), "converged": each.converged}
            | comparisons.answer_columns(each.answers)
            for each in self._ranking()
        ]
        return pd.DataFrame(rows).set_index("name")
