"""The usual plans for one stress, ready to optimise or to write to a file and edit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from bayesalt.base.errors import PlanError
from bayesalt.engine.histories import terms_of
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plan_steps import Between, Group, Step, finite, whole
from bayesalt.spec.plans import MAX_GROUPS, Plan
from bayesalt.spec.relations import Factor, relations_in


class _Axis(NamedTuple):
    """The one stress of a standard plan."""

    column: str
    low: float | str
    high: float
    along: str | None
    vary: dict[str, tuple[float, float]]

    def group(self, level: Any, duration: float, share: Any = None) -> Group:
        return Group([Step({self.column: level}, {"time": duration})], share)

    def between(self, at: float) -> Between:
        return Between(self.low, self.high, at, self.along)


def _axis(model: AnyModel, high: float, low: float | None) -> _Axis:
    if len(model.columns) != 1:
        raise PlanError(
            f"The standard plans are for one stress, and this model has {len(model.columns)}. "
            + ("Write the groups in a plan file." if model.columns else "Add a term with --stress.")
        )
    (column,), high = model.columns, finite(high, "The highest stress")
    relation = relations_in(terms_of(model)[0])[0]
    along = None if isinstance(relation, Factor) else relation.expression()
    if low is not None:
        return _Axis(column, finite(low, "The lowest stress"), high, along, {})
    use: Any = model.use.get(column) if isinstance(model.use, Mapping) else None
    if use is None or isinstance(use, str) or use == high:
        raise PlanError(
            f"The lowest level is searched from the use stress up to the highest. Give --use {column}=X with "
            "a value other than the highest, or give the lowest level with --low."
        )
    if along is None:
        return _Axis(column, use, high, along, {})
    ends = sorted([use, float(f"{high - (high - use) / 100:.10g}")])
    return _Axis(column, "low", high, along, {"low": (ends[0], ends[1])})


def two_level(
    model: AnyModel, *, units: int, high: float, duration: float, low: float | None = None, **settings: Any
) -> Plan:
    """Two constant stresses. The lower one, `low`, and its `share` of the units are left to optimise.

    It is the most precise plan if the model is right, but cannot show that the relation is curved.

    Args:
        model: A model with one stress and its use value.
        units: The units in all.
        high: The highest stress at which the model still holds.
        duration: When the test stops.
        low: The lowest stress, if it is not to be optimised.
        settings: Other arguments of `Plan`, such as `values`, `quantiles` or `min_failures`.
    """
    axis = _axis(model, high, low)
    groups = [axis.group(axis.low, duration, "share"), axis.group(axis.high, duration)]
    return Plan(groups, units, vary=axis.vary | {"share": (0.02, 0.98)}, model=model, **settings)


def compromise(
    model: AnyModel,
    *,
    units: int,
    high: float,
    duration: float,
    low: float | None = None,
    middle_share: float = 0.2,
    **settings: Any,
) -> Plan:
    """As `two_level`, with `middle_share` of the units midway on the relation's axis, to test the relation."""
    axis = _axis(model, high, low)
    if not 0 < finite(middle_share, "The middle share") < 0.95:
        raise PlanError(f"The middle share must lie between 0 and 0.95, such as 0.2, not {middle_share:g}.")
    groups = [
        axis.group(axis.low, duration, "share"),
        axis.group(axis.between(0.5), duration, middle_share),
        axis.group(axis.high, duration),
    ]
    vary = axis.vary | {"share": (0.02, round(0.98 - middle_share, 10))}
    return Plan(groups, units, vary=vary, model=model, **settings)


def equal_spacing(
    model: AnyModel,
    *,
    units: int,
    high: float,
    duration: float,
    low: float | None = None,
    levels: int = 3,
    **settings: Any,
) -> Plan:
    """Equal numbers of units at `levels` stresses, evenly spaced on the relation's axis. See `two_level`."""
    axis, levels = _axis(model, high, low), whole(levels, "The number of levels", 2)
    if levels > MAX_GROUPS:
        raise PlanError(f"A plan may have {MAX_GROUPS} levels, not {levels}.")
    lower = [axis.low, *(axis.between(k / (levels - 1)) for k in range(1, levels - 1))]
    groups = [*(axis.group(each, duration, 1 / levels) for each in lower), axis.group(axis.high, duration)]
    return Plan(groups, units, vary=axis.vary, model=model, **settings)


def simple_step(
    model: AnyModel, *, units: int, high: float, duration: float, low: float | None = None, **settings: Any
) -> Plan:
    """All units start at `low` and step up to `high` at the time `change`. See `two_level`."""
    axis, duration = _axis(model, high, low), finite(duration, "The duration")
    steps = [
        Step({axis.column: axis.low}, {"time": "change"}),
        Step({axis.column: axis.high}, {"time": duration}),
    ]
    if duration <= 0:
        raise PlanError(f"The duration must be positive, not {duration:g}.")
    return Plan([Group(steps)], units, vary=axis.vary | {"change": (0.0, duration)}, model=model, **settings)


STANDARD_PLANS: Mapping[str, Any] = {
    each.__name__: each for each in (two_level, compromise, equal_spacing, simple_step)
}
