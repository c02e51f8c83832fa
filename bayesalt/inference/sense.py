"""Notices nonsense: values, stresses and designs that the mathematics accepts and an engineer would not.

It needs only a model, values and the stresses tested, so fits, posteriors, plans and demonstrations share it.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import BayesaltError, Notice
from bayesalt.base.links import IDENTITY, Link
from bayesalt.engine.curves import can_fail, effect_of
from bayesalt.spec.model import Coefficient, Model, Predictor
from bayesalt.spec.modes import AnyModel, of_mode
from bayesalt.spec.relations import Arrhenius, Factor, Relation, Stresses, Term, relations_in
from bayesalt.spec.stress_units import Usual
from bayesalt.spec.use import Conditions, as_conditions, merge_conditions, use_levels

_MOST_INFLATION = 50.0  # of a slope's variance by the other terms; for two terms, a correlation of 0.99
_ONE_LEVEL = 50.0  # levels are as one if use lies this many times their range away
_ABSURD_FACTOR = 1e20  # one term's acceleration; steep power laws of oxides reach about 1e15
_SAME_LIFE = 1e-6  # in log life
_DATA_UNITS = "Are the stresses and the times in the units that they claim?"
_ASKED = "asks_about_units"  # marks a refusal, so that an outer caller does not ask again
_MOST_LEVELS = 2000  # more rows than this are thinned


def nonsense(
    model: AnyModel,
    values: Mapping[str, float],
    tested: Stresses,
    *,
    priors: Mapping[str, float] | None = None,
    planned: bool = False,
    at: Conditions | None = None,
) -> list[Notice]:
    """All of the warnings.

    Args:
        values: The free parameters, NaN or absent where there is no estimate.
        priors: The median of each prior that the user gave.
        planned: Whether the values are assumed for a test that has yet to run.
        at: Stresses that take the place of the use conditions.
    """
    found, use = [], use_levels(merge_conditions(model.use, at) if at else model.use)
    for mode, own in model.modes.items():
        free, medians = (
            {name: given[of_mode(name, mode)] for name in own.free if of_mode(name, mode) in given}
            for given in (values, priors or {})
        )
        case = _Case(own, {**own.fixed, **free}, medians, _thinned(tested), use, planned)
        with np.errstate(all="ignore"):
            notices = list(case.collinear())
            if notices and not planned:  # the estimates are then noise
                case = case._replace(values=own.fixed)
            notices += [*case.implausible(), *case.stress_units(), *case.directions()]
        found += [each.prefixed(f"Mode '{mode}':") if mode else each for each in notices]
    return found


def assumed_test(model: Model, at: Mapping[str, Any] | None, factor: float) -> list[Notice]:
    """For a demonstration, whose acceleration comes from its stresses `at` or else is a plain `factor`."""
    tested = use_levels(as_conditions(merge_conditions(model.use, at))) if at else {}
    found = nonsense(model, {}, tested, planned=True)
    if factor < 1:
        message = f"The test is milder than use: its acceleration factor is {factor:.3g}."
        detail = f"The factor is life at use over life in the test; did you mean {1 / factor:.3g}?"
        found.append(Notice("milder_than_use", message, detail=detail))
    return found


@contextlib.contextmanager
def asking_about_units(model: AnyModel, values: Mapping[str, float] | None = None) -> Iterator[None]:
    """Adds the question about units to a refusal, of which an absurd value is the likely cause."""
    try:
        yield
    except BayesaltError as error:
        found = nonsense(model, values or {}, {}, planned=True)
        questions = [each.message for each in found if each.code == "implausible_value"]
        if not questions or vars(error).get(_ASKED):
            raise
        asking = error.reworded(" ".join([*questions, str(error)]))
        vars(asking)[_ASKED] = True
        raise asking from None


def _thinned(stresses: Stresses) -> Stresses:
    """The distinct levels; of very many, an even sample and each column's extremes."""
    size = max(map(len, stresses.values()), default=0)
    columns = {name: np.broadcast_to(each, size) for name, each in stresses.items()}
    rows = group_rows(list(columns.values()), size)[0] if size else np.zeros(0, int)
    if len(rows) > _MOST_LEVELS:
        ends = [f(x) for x in columns.values() if x.dtype.kind == "f" for f in (np.argmin, np.argmax)]
        rows = np.append(rows[:: len(rows) // _MOST_LEVELS], ends).astype(int)
    return {name: each[rows] for name, each in columns.items()}


class _Slope(NamedTuple):
    """A term's coefficient, which is the `position`th of that term's."""

    term: Term
    position: int
    coefficient: Coefficient

    @property
    def stresses(self) -> set[tuple[str, ...]]:
        return {each.columns for each in relations_in(self.term)}

    def covariate(self, stresses: Stresses) -> Array:
        return self.term.covariates(stresses)[self.position]


def _slopes(predictor: Predictor) -> list[_Slope]:
    places = [(term, k) for term in predictor.terms for k in range(len(term.slopes()))]
    return [_Slope(*place, each) for place, each in zip(places, predictor.slopes, strict=True)]


def _stress_text(relation: Relation, value: float | str) -> str:
    return f"{' - '.join(relation.columns)} = {value if isinstance(value, str) else format(value, '.5g')}"


def _question(coefficient: Coefficient, text: str, usual: Usual, question: str, serious: bool) -> Notice:
    claim = f"{coefficient.name} {text} {coefficient.unit}".strip()
    return Notice("implausible_value", f"{claim}, far outside {usual.span}.", serious, detail=question)


class _Case(NamedTuple):
    """One failure mode's model, with all that is known of it."""

    model: Model
    values: Mapping[str, float]
    priors: Mapping[str, float]
    tested: Stresses
    use: Stresses
    planned: bool

    def _plain(self, coefficient: Coefficient, values: Mapping[str, float] | None = None) -> float:
        """What multiplies its covariate, however the model has renamed it."""
        value = (self.values if values is None else values).get(coefficient.name, math.nan)
        return float(coefficient.sign * coefficient.link.working(value))

    def _stated(self, slopes: list[_Slope]) -> str:
        names = [each.coefficient.name for each in slopes]
        return " and ".join(f"{name} = {self.values[name]:.3g}" for name in names)

    def _relations(self, terms: tuple[Term, ...]) -> list[Relation]:
        """One for each stress that the terms read, if it was tested."""
        found = {each.columns: each for term in terms for each in relations_in(term)}
        return [each for columns, each in found.items() if set(columns) <= set(self.tested)]

    # Values

    def implausible(self) -> list[Notice]:
        """What the user typed comes first. If that is absurd, so are the estimates, which then need no word."""
        typed, estimated = [], []
        for coefficient, usual, link in self._with_usual_sizes():
            name, is_shape = coefficient.name, link is not IDENTITY
            prior, value = (abs(link.natural(self._plain(coefficient, x))) for x in (self.priors, self.values))
            if usual.excludes(prior):
                # The data may yet overrule a prior.
                text = f"has a prior centred on {self.priors[name]:.4g}"
                typed.append(_question(coefficient, text, usual, usual.question, usual.excludes(value)))
            elif usual.excludes(value) and (name in self.model.fixed or self.planned):
                text = f"is assumed to be {self.values[name]:.4g}"
                typed.append(_question(coefficient, text, usual, usual.question, True))
            # A slope near 0 says only that the stress does little, and lives may truly have next to no scatter.
            elif usual.excludes(value) and (is_shape or value > usual.most):
                text = f"comes out at {self.values[name]:.4g}"
                estimated.append(_question(coefficient, text, usual, _DATA_UNITS, not is_shape))
        return typed or estimated

    def _with_usual_sizes(self) -> Iterator[tuple[Coefficient, Usual, Link]]:
        for predictor in self.model.shapes:
            if predictor.target in self.model.life.usual and not predictor.terms:
                yield predictor.intercept, self.model.life.usual[predictor.target], predictor.link
        slopes = _slopes(self.model.clock) if self.model.clock.target == "scale" else []
        for each in slopes:
            usual = each.term.slopes()[each.position].usual
            # Beside a square or a product, a slope is that at a stress of 0, and may be anything.
            if usual and sum(bool(each.stresses & other.stresses) for other in slopes) == 1:
                yield each.coefficient, usual, IDENTITY

    def stress_units(self) -> Iterator[Notice]:
        for relation in {str(each): each for term in self.model.stress for each in relations_in(term)}.values():
            if set(relation.columns) <= set(self.tested) and not isinstance(relation, Factor):
                use = relation.stress(self.use) if set(relation.columns) <= set(self.use) else np.zeros(0)
                yield from relation.unit_doubts(relation.stress(self.tested), use)

    # The direction and the size of each stress's effect

    def directions(self) -> Iterator[Notice]:
        clock = self.model.clock
        if clock.target != "scale":
            return
        for relation in self._relations(clock.terms):
            slopes = [each for each in _slopes(clock) if relation.columns in each.stresses]
            if not slopes or any(each.term.needs for each in slopes):  # as a size, which may well be small
                continue
            if (
                isinstance(slopes[0].term, Arrhenius)
                and len(slopes) == 1
                and self._plain(slopes[0].coefficient) < 0
            ):
                message = (
                    f"The activation energy is negative ({self._stated(slopes)}): the model has units living "
                    "longer when hotter."
                )
                detail = f"Check the column '{relation.column}' and the failure mechanism."
                yield Notice("negative_activation_energy", message, detail=detail)
            elif all(set(each.term.columns) <= set(self.use) for each in slopes):
                yield from self._against_use(relation, slopes)

    def _against_use(self, relation: Relation, slopes: list[_Slope]) -> Iterator[Notice]:
        def log_life(stresses: Stresses) -> Array:
            """These terms' part of it, with the other stresses at use."""
            levels = {name: each[:1] for name, each in self.use.items()}
            levels |= {name: stresses[name] for name in relation.columns}
            return np.asarray(sum(effect(term, levels) for term in dict.fromkeys(x.term for x in slopes)))

        def effect(term: Term, levels: Stresses) -> Array:
            values = [self._plain(each.coefficient) for each in slopes if each.term == term]
            if term.is_curved:
                return effect_of(term, values, levels)
            return np.asarray(term.offset(levels) + sum(map(np.multiply, values, term.covariates(levels))))

        if any(each.term.fault(self.use) for each in slopes):  # refused when a question is asked
            return
        at_use, in_test = log_life(self.use), log_life(self.tested)
        never = any(each.term.is_curved for each in slopes) and not can_fail(at_use).all()
        if never or not np.isfinite(at_use).all() or not np.isfinite(in_test).any():
            return
        mildest_use = int(np.argmax(at_use))
        gain = np.nan_to_num(in_test, nan=np.inf, posinf=np.inf) - at_use[mildest_use]
        use, levels = relation.stress(self.use)[mildest_use], relation.stress(self.tested)
        held = all(each.coefficient.name in self.model.fixed for each in slopes)
        if held and -gain.min() > np.log(_ABSURD_FACTOR) and not self.implausible():
            message = (
                f"With {self._stated(slopes)}, the test runs about 1e{-gain.min() / np.log(10):.0f} times "
                "faster than use, which no mechanism does."
            )
            detail = f"Is it in the units of '{relation.column}'?"
            yield Notice("implausible_value", message, serious=True, detail=detail)
        milder = np.flatnonzero(gain > _SAME_LIFE)
        if gain.min() < -_SAME_LIFE or not len(milder):
            return
        nearest = milder[np.argmin(gain[milder])]
        if isinstance(relation, Factor):
            raised = False
            if not held:  # some category has to be the worst
                return
        else:
            raised = levels[nearest] > use
            if not raised and len(milder) < len(gain):  # a question about the test's own top level
                return
        advice = (
            "A higher stress then lengthens life: check the sign. A term adds to log life, not to the rate."
            if raised
            else "Check the sign, and the use stress and its unit."
        )
        message = (
            f"The test is milder than use: with {self._stated(slopes)}, units live "
            f"{np.exp(gain[nearest]):.3g} times as long at {_stress_text(relation, levels[nearest])} as at "
            f"{_stress_text(relation, use)}."
        )
        yield Notice("milder_than_use", message, detail=advice)

    # The design

    def collinear(self) -> Iterator[Notice]:
        """A slope that is held, or that has a prior, needs nothing from the design."""
        for predictor in self.model.predictors:
            known = {*self.model.fixed, *self.priors}
            free = [each for each in _slopes(predictor) if each.coefficient.name not in known]
            free = [each for each in free if not each.term.is_curved]
            if not (free and set(predictor.columns) <= set(self.tested)):
                continue
            constant = predictor.intercept.name not in self.model.fixed
            for message, detail in (
                *self._together(free, constant),
                *(self._one_level(free) if constant else ()),
            ):
                yield Notice("nearly_collinear", message, serious=not self.planned, detail=detail)

    def _together(self, free: list[_Slope], constant: bool) -> Iterator[tuple[str, str]]:
        columns = np.array([each.covariate(self.tested) for each in free], dtype=float)
        columns = columns[:, np.isfinite(columns).all(axis=0)]
        if len(free) < 2 or not columns.size:
            return
        columns -= constant * columns.mean(axis=1, keepdims=True)
        columns /= np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-300)
        left = np.ones(len(free))  # the share of each one's variation that the others cannot mimic
        plain = [isinstance(each.term, Relation) and columns[k].any() for k, each in enumerate(free)]
        for k in np.flatnonzero(plain):
            # A stress always moves with its own square, and that does no harm.
            others = columns[[not free[k].stresses & each.stresses for each in free]].T
            rest = columns[k] - others @ np.linalg.lstsq(others, columns[k], rcond=None)[0]
            left[k] = rest @ rest
        caught = [each for each, share in zip(free, left, strict=True) if share < 1 / _MOST_INFLATION]
        if caught:
            names = [each.coefficient.name for each in caught]
            stresses = " and ".join(dict.fromkeys(name for each in free for name in each.term.columns))
            wider = f"{left.min() ** -0.5:,.0f} times" if left.min() > 1e-12 else "endlessly"
            yield (
                f"The stresses {stresses} nearly move together, so their effects cannot be told apart.",
                f"It leaves {' and '.join(names)} up to {wider} less certain than if each had varied alone. "
                f"Add a level that changes one stress only, or assume a value: --fix {names[0]}=VALUE.",
            )

    def _one_level(self, free: list[_Slope]) -> Iterator[tuple[str, str]]:
        for each in free:
            term = each.term
            if (
                isinstance(term, Relation)
                and not isinstance(term, Factor)
                and set(term.columns) <= set(self.use)
            ):
                if term.fault(self.use):
                    continue
                seen, wanted = each.covariate(self.tested), each.covariate(self.use)
                if 0 < _ONE_LEVEL * np.ptp(seen) < np.abs(wanted - seen.mean()).min():
                    levels, name = term.stress(self.tested), each.coefficient.name
                    yield (
                        f"The test has nearly one level ({_stress_text(term, levels.min())} to "
                        f"{levels.max():.5g}), so it cannot show {name}.",
                        f"Add a second level, or assume a value, as in --fix {name}=VALUE.",
                    )
