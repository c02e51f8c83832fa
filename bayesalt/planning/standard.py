"""The usual plans for one stress or two, ready to optimise or to write to a file and edit."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bayesalt.base.errors import PlanError, suggest
from bayesalt.base.time_units import as_time, magnitude
from bayesalt.engine.histories import terms_of
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plan_steps import Between, Group, Step, finite, whole
from bayesalt.spec.plans import MAX_GROUPS, Plan
from bayesalt.spec.relations import Factor, relations_in


class _Axis(NamedTuple):
    """A stress of a standard plan."""

    column: str
    low: float | str
    high: float
    along: str | None
    vary: dict[str, tuple[float, float]]

    def group(self, level: Any, duration: Any, share: Any = None) -> Group:
        return Group([Step({self.column: level}, {"time": duration})], share)

    def between(self, at: float) -> Between:
        return Between(self.low, self.high, at, self.along)


def _axis(model: AnyModel, high: Any, low: Any) -> _Axis:
    if len(model.columns) != 1:
        cures = {0: "Add a term with --stress.", 2: "For two, choose three-corner or factorial."}
        raise PlanError(
            f"This standard plan is for one stress, and the model has {len(model.columns)}. "
            + cures.get(len(model.columns), "Write the groups in a plan file.")
        )
    (column,) = model.columns
    high, low = (_by_stress(model, x).get(column) if isinstance(x, Mapping) else x for x in (high, low))
    return _axis_of(model, column, high, low, "low")


def _axes(model: AnyModel, high: Any, low: Any) -> list[_Axis]:
    if len(model.columns) != 2:
        raise PlanError(f"This standard plan is for two stresses, and the model has {len(model.columns)}.")
    high, low = _by_stress(model, high), _by_stress(model, {} if low is None else low)
    for column in set(model.columns) - high.keys():
        raise PlanError(f"The highest {column} is missing. Add --high {column}=X.")
    return [_axis_of(model, name, high[name], low.get(name), f"low_{name}") for name in model.columns]


def _by_stress(model: AnyModel, levels: Any) -> Mapping[str, float]:
    if not isinstance(levels, Mapping):
        raise PlanError(f"With two stresses, name the stress of each level, as in --high {model.columns[0]}=X.")
    for name in levels.keys() - set(model.columns):
        raise PlanError(f"The model has no stress '{name}'. {suggest(name, model.columns)}")
    return levels


def _axis_of(model: AnyModel, column: str, high: Any, low: Any, variable: str) -> _Axis:
    high = finite(high, "The highest stress")
    relations = [each for term in terms_of(model) for each in relations_in(term)]
    relation = next((each for each in relations if each.columns == (column,)), None)
    is_factor = isinstance(relation, Factor)
    along = None if relation is None or is_factor else relation.expression()
    if low is not None:
        return _Axis(column, finite(low, "The lowest stress"), high, along, {})
    use: Any = model.use.get(column) if isinstance(model.use, Mapping) else None
    if use is None or isinstance(use, str) or use == high:
        raise PlanError(
            f"The lowest level is searched from the use stress up to the highest. Give --use {column}=X with "
            "a value other than the highest, or give the lowest level with --low."
        )
    if is_factor:
        return _Axis(column, use, high, along, {})
    ends = sorted([use, float(f"{high - (high - use) / 100:.10g}")])
    return _Axis(column, variable, high, along, {variable: (ends[0], ends[1])})


def two_level(
    model: AnyModel, *, units: int, high: float, duration: Any, low: float | None = None, **settings: Any
) -> Plan:
    """Two constant stresses. The lower one, `low`, and its `share` of the units are left to optimise.

    It is the most precise plan if the model is right, but cannot show that the relation is curved.

    Args:
        model: A model with one stress and its use value.
        units: The units in all.
        high: The highest stress at which the model still holds.
        duration: When the test stops, such as `1000` or `"6 weeks"`.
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
    duration: Any,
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
    duration: Any,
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
    model: AnyModel, *, units: int, high: float, duration: Any, low: float | None = None, **settings: Any
) -> Plan:
    """All units start at `low` and step up to `high` at the time `change`. See `two_level`."""
    axis, duration = _axis(model, high, low), as_time(duration)
    steps = [
        Step({axis.column: axis.low}, {"time": "change"}),
        Step({axis.column: axis.high}, {"time": duration}),
    ]
    if finite(magnitude(duration), "The duration") <= 0:
        raise PlanError(f"The duration must be positive, not {duration}.")
    return Plan([Group(steps)], units, vary=axis.vary | {"change": (0.0, duration)}, model=model, **settings)


def _cell(axes: Sequence[_Axis], levels: Sequence[Any], duration: Any, share: Any = None) -> Group:
    stresses = {each.column: level for each, level in zip(axes, levels, strict=True)}
    return Group([Step(stresses, {"time": duration})], share)


def three_corner(
    model: AnyModel,
    *,
    units: int,
    high: Mapping[str, float],
    duration: Any,
    low: Mapping[str, float] | None = None,
    **settings: Any,
) -> Plan:
    """For two stresses: both high, and each lowered alone. The low levels and the shares are left to optimise.

    It is precise if the model is right, but cannot show that the stresses interact. `high` and `low` are by
    stress; the other arguments are those of `two_level`.
    """
    first, second = axes = _axes(model, high, low)
    shares = [f"share_{each.column}" for each in axes]
    groups = [
        _cell(axes, (first.low, second.high), duration, shares[0]),
        _cell(axes, (first.high, second.low), duration, shares[1]),
        _cell(axes, (first.high, second.high), duration),
    ]
    vary = first.vary | second.vary | dict.fromkeys(shares, (0.05, 0.9))
    settings = {"min_share": 0.05, **settings}
    return Plan(groups, units, vary=vary, model=model, **settings)


def factorial(
    model: AnyModel,
    *,
    units: int,
    high: Mapping[str, float],
    duration: Any,
    low: Mapping[str, float] | None = None,
    middle_share: float = 0.0,
    **settings: Any,
) -> Plan:
    """For two stresses: equal numbers at all four corners, which can show an interaction.

    A `middle_share` of the units at the centre can show curvature too. See `three_corner`.
    """
    first, second = axes = _axes(model, high, low)
    if not 0 <= finite(middle_share, "The middle share") < 0.95:
        raise PlanError(f"The middle share must lie between 0 and 0.95, such as 0.2, not {middle_share:g}.")
    *corners, top = itertools.product(*((each.low, each.high) for each in axes))
    groups = [_cell(axes, each, duration, (1 - middle_share) / 4) for each in corners]
    if middle_share:
        groups.append(_cell(axes, [each.between(0.5) for each in axes], duration, middle_share))
    groups.append(_cell(axes, top, duration))
    return Plan(groups, units, vary=first.vary | second.vary, model=model, **settings)


STANDARD_PLANS: Mapping[str, Any] = {
    each.__name__: each for each in (two_level, compromise, equal_spacing, simple_step, three_corner, factorial)
}
