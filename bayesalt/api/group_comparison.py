"""Whether fixed groups, such as two suppliers, need their own parameters."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.api.comparison import Comparison, fit_each
from bayesalt.api.fit import Fit, fit, likelihood_of
from bayesalt.base.errors import BayesaltError, DataError, ModelError, Notice, suggest
from bayesalt.report import comparisons
from bayesalt.report.document import Summary
from bayesalt.report.groups import Ratios
from bayesalt.report.wording import Answer
from bayesalt.spec.data import Data
from bayesalt.spec.degradation import degradation_of
from bayesalt.spec.formula import Formula
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import AccelerationFactor, Quantile, Quantity
from bayesalt.spec.relations import Factor, Relation
from bayesalt.spec.use import merge_conditions
from bayesalt.views import Questions

_POOLED = "pooled"
_REJECTED = 0.05  # the p-value at which a simpler model gives way to a wider one
# Release 0.2 gave models of readings the names of life data, and programs may still ask for those.
_RENAMED = {"own intercepts": "own rates", "own slopes": "own accelerations"}


def compare_groups(
    model: AnyModel, data: Data, by: str, *quantities: Quantity | str, **questions: Any
) -> Comparison:
    """Compare a model that pools some groups with ones that give each its own parameters.

    The summary leads with the worst group, and gives each group's life over that of the first.

    Args:
        model: The model for one group.
        data: From `read`.
        by: The column that names each unit's group.
        quantities: What to show for each group; by default B10.
        questions: `level`, `bound`, `interval` and `require`, as for `Fit.asking`. Each group is judged.
    """
    if not isinstance(model, Model):
        raise ModelError("Groups are compared under one Model, which then serves for each failure mode.")
    if by not in data.columns:
        raise DataError(f"The data have no column '{by}' for the groups. {suggest(by, data.columns)}")
    if by in model.columns or by == model.lots:
        raise ModelError(f"'{by}' is already in the model. Remove it there, since the comparison adds it.")
    data = data.naming([by])
    groups = Factor(by).resolve(data.columns)
    if model.use or not model.columns:
        model = model.updated(use={by: _shortest_lived(model, groups, data)})
    return GroupComparison(*fit_each(_widening(model, groups, data), data), data, by).asking(
        *quantities, **questions
    )


def _shortest_lived(model: Model, groups: Factor, data: Data) -> str:
    """The group that plots of life at use show."""
    levels = groups.known_levels
    with contextlib.suppress(BayesaltError):
        *_, widest = _widening(model.updated(use={groups.column: levels[0]}), groups, data).values()
        view = fit(widest, data)._view()
        lives = [view.at_centre(Quantile(0.1, at={groups.column: each})).item() for each in levels]
        return levels[int(np.argmin(lives))]
    return levels[0]


def _widening(model: Model, groups: Factor, data: Data) -> dict[str, AnyModel]:
    """From simple to wide. The first holds the groups' factors at 1, so it can name them too."""
    wider = model.replace(stress=[*model.stress, groups])
    found: dict[str, AnyModel] = {_POOLED: wider.updated(fix={each.name: 1.0 for each in groups.slopes()})}
    # For readings, an intercept is a start and a slope is a rate, so the names of life data would mislead.
    of_readings = degradation_of(model) is not None
    found["own rates" if of_readings else "own intercepts"] = wider
    if of_readings and "initial" in likelihood_of(model, data).model.free:
        starts = replace(groups, on="initial")
        found["own starts"] = model.replace(stress=[*model.stress, starts])
        found["own starts and rates"] = wider = wider.replace(stress=[*wider.stress, starts])
    estimated = [
        term
        for term in model.clock.terms
        if not (
            term.is_curved
            or isinstance(term, Formula)
            or {each.name for each in term.slopes()} <= set(model.fix)
        )
    ]
    if estimated:
        wider = wider.replace(stress=[*wider.stress, *(groups * term for term in estimated)])
        found["own accelerations" if of_readings else "own slopes"] = wider
    spread = model.distribution.spread
    if spread and spread[0] in model.free:
        found["own shapes"] = wider.replace(stress=[*wider.stress, replace(groups, on=spread[0])])
    return found


class _FitsByName(dict[str, Fit]):
    def __missing__(self, name: str) -> Fit:
        if _RENAMED.get(name) not in self:
            raise KeyError(name)
        return self[_RENAMED[name]]


class GroupComparison(Comparison):
    """Every question is put to each group in the column `by`."""

    def __init__(self, fits: Mapping[str, Fit], refused: Iterable[Notice], data: Data, by: str) -> None:
        super().__init__(fits, refused, data)
        self._by, self._levels = by, Factor(by).resolve(data.columns).known_levels

    @property
    def fits(self) -> dict[str, Fit]:
        """Each model's `Fit`, by name."""
        return _FitsByName(self._members)

    @property
    def _has_use(self) -> bool:
        return next(iter(self.fits.values()))._has_use()

    def _in_group(self, at: Any, level: str) -> Any:
        return merge_conditions(at or {}, {self._by: level})

    def _in_each_group(self, quantity: Quantity) -> list[Quantity]:
        return [replace(quantity, at=self._in_group(quantity.at, level)) for level in self._levels]

    def _asked(self, questions: Questions) -> list[Quantity]:
        return [*questions.quantities] or [each.quantity for each in questions.require] or [Quantile(0.1)]

    def _for_members(self, questions: Questions) -> Questions:
        if not (self._has_use or questions.quantities or questions.require):
            return questions
        quantities = [own for each in self._asked(questions) for own in self._in_each_group(each)]
        require = [
            replace(x, quantity=own) for x in questions.require for own in self._in_each_group(x.quantity)
        ]
        return replace(questions, quantities=tuple(quantities), require=tuple(require))

    def _lead_first(self, answers: list[Answer]) -> list[Answer]:
        """The group with the least hopeful bound on the first question.

        A group without failures has no bound in the wider models, and yet is not the worst. The best model's
        own bounds then decide.
        """
        first, rest = answers[: len(self._levels)], answers[len(self._levels) :]
        ranked = first
        if any(each.estimate.unbounded or math.isinf(_hopefulness(each)) for each in first):
            questions = [each.quantity for each in first]
            ranked = list(map(Answer, questions, self._leader._as_asked(questions)))
        order = sorted(range(len(first)), key=lambda place: _hopefulness(ranked[place]))
        return [first[place] for place in order] + rest

    def _simplest_apart(self) -> str | None:
        """The simplest model that lets the groups differ, and that no wider one rejects."""
        rejected = {each.narrow for each in self._tests() if each.p_value < _REJECTED}
        scores = self._aicc()
        left = [name for name, x in scores.items() if name not in {_POOLED, *rejected} and not math.isnan(x)]
        return min(left, key=lambda name: (len(self.fits[name].model.free), scores[name]), default=None)

    def _ratios(self) -> Ratios | None:
        name, asked = self._simplest_apart(), self._questions
        if name is None:
            return None
        chosen, (first, *others) = self.fits[name], self._levels
        lives = [each for each in self._asked(asked) if isinstance(each, Quantile)] or [Quantile(0.1)]
        anywhere = {} if self._has_use else self._any_stress(chosen)
        if anywhere is None and not all(each.at for each in lives):
            return None
        found = {}
        for level in others:
            ratios = []
            for each in lives:
                at = merge_conditions(anywhere or {}, each.at)
                shared: dict[str, Any] = {
                    x: getattr(each, x) for x in ("probability", "given", "mode", "without")
                }
                ratios.append(
                    AccelerationFactor(self._in_group(at, first), reference=self._in_group(at, level), **shared)
                )
            estimates = chosen._estimates(ratios, asked.confidence, asked.interval, asked.options)
            found[level] = {each.key: ratio for each, ratio in zip(lives, estimates, strict=True)}
        return Ratios(self._by, first, name, found)

    def _any_stress(self, chosen: Fit) -> dict[str, Any] | None:
        """Without use conditions: some stress of the test, if the ratios are the same at all."""
        terms = [term for own in chosen.model.modes.values() for term in own.stress]
        tested = chosen._likelihood.layout.tested
        apart = all(isinstance(x, Relation) and x.on == "scale" for x in terms if self._by in x.columns)
        if not apart or len(chosen.model.modes) > 1 or tested is None:
            return None
        return {name: tested.stresses[name][0].item() for name in chosen.model.columns}

    def summary(self) -> Summary:
        """As for any comparison, with the ratios of the groups' lives."""
        return comparisons.summary(
            self._ranking(), self._tests(), self._across(), self.warnings, self._ratios()
        )

    def to_dict(self) -> dict[str, Any]:
        """The comparison as the command's `--json` gives it."""
        ratios, found = self._ratios(), super().to_dict()
        found["models"] |= {
            old: found["models"][new] for old, new in _RENAMED.items() if new in found["models"]
        }
        return found | {"by": self._by} | (ratios.json() if ratios else {})

    def _record(self) -> dict[str, Any]:
        return super()._record() | {"by": self._by}


def _hopefulness(answer: Answer) -> float:
    end = answer.quantity.worse_end
    bound = getattr(answer.estimate, end)
    value = answer.estimate.estimate if bound is None else bound
    return -math.inf if math.isnan(value) else value if end == "lower" else -value
