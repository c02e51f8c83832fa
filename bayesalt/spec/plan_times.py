"""The times in a plan, which may be written with units, as plain numbers in the plan's own unit."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesalt.base.errors import PlanError
from bayesalt.base.time_units import TIME, has_unit, in_unit, measure, split_time
from bayesalt.spec.plan_steps import Group
from bayesalt.spec.priors import Prior, parse_prior
from bayesalt.spec.quantities import Hazard, as_target, target_in_unit

_LIFE = re.compile(r"\s*(B[\d.]|mean\b|scale\b)")
_AT_TIME = re.compile(rf"(\s*[FRh]\()\s*({TIME})\s*(?=\))")


def times_in(groups: Iterable[Group]) -> list[Any]:
    """What stands in the place of each time: a number, a time with its unit, or a variable."""
    found = (each for group in groups for each in (*group.inspect, *(step.time for step in group.steps)))
    return [each for each in found if each is not None]


def with_times(groups: Iterable[Group], time: Callable[[Any], Any], rate: Callable[[Any], Any]) -> list[Group]:
    """With each time and each ramp's rate put through a function."""
    found = []
    for group in groups:
        steps = [
            replace(
                step,
                until=step.until if step.time is None else {**(step.until or {}), "time": time(step.time)},
                rate=None if step.rate is None else rate(step.rate),
            )
            for step in group.steps
        ]
        found.append(replace(group, steps=steps, inspect=[*map(time, group.inspect)]))
    return found


def implied_unit(groups: Sequence[Group], ranges: Mapping[str, Any], values: Any) -> str | None:
    """For a plan that states none: hours (or cycles, ...), if no number in it could be in any other."""
    times = [x for each in times_in(groups) for x in _values_of(each, ranges) if x != 0]
    if (
        not times
        or not all(map(has_unit, times))
        or any(x.rate is not None for each in groups for x in each.steps)
    ):
        return None
    stated = values if isinstance(values, Mapping) else {}
    lives = [
        _names_unit(name, value) for name, value in stated.items() if _LIFE.match(name) or _AT_TIME.match(name)
    ]
    if stated and not (lives and all(lives)):  # without a life among them, they hold an intercept
        return None
    unit = split_time(times[0])[1]
    return "h" if getattr(measure(unit), "kind", None) == "time" else unit


def _values_of(setting: Any, ranges: Mapping[str, Any]) -> Sequence[Any]:
    if not isinstance(setting, str) or has_unit(setting):
        return [setting]
    return ranges[setting] if isinstance(ranges.get(setting), list | tuple) else ()


def _names_unit(name: str, value: Any) -> bool:
    if at_time := _AT_TIME.match(name):
        return has_unit(at_time[2])
    prior = parse_prior(value) if isinstance(value, str) and "(" in value else value
    return bool(prior._unit) if isinstance(prior, Prior) else has_unit(value)


def plain_time(given: Any, unit: str | None) -> Any:
    """A time with its unit as a number; anything else as it is."""
    return in_unit(given, unit, PlanError) if has_unit(given) else given


def plain_variable(name: str, given: Any, groups: Sequence[Group], unit: str | None) -> Any:
    """A variable's value, or its range or its list, with times as numbers."""
    if isinstance(given, list | tuple):
        return [plain_variable(name, each, groups, unit) for each in given]
    if has_unit(given) and name not in times_in(groups):
        raise PlanError(f"The variable '{name}' is not a time, so it takes a plain number, not {given!r}.")
    return plain_time(given, unit)


def plain_values(values: Mapping[Any, Any], unit: str | None) -> dict[str, Any]:
    """Planning values such as `B10 = "10y"` and `"F(6mo)" = 0.1`, with their times as numbers."""
    found = {}
    for name, value in ((str(name), value) for name, value in values.items()):
        is_time = bool(_LIFE.match(name))
        if isinstance(value, str) and "(" in value:
            value = parse_prior(value)
        if isinstance(value, Prior):
            value = value._in_unit(unit, name, is_time)
        elif isinstance(value, str) and "/" in value and name.lstrip().startswith("h("):
            value = target_in_unit(as_target(Hazard(1), value), unit)
        elif has_unit(value):
            if not is_time:
                raise PlanError(f"'{name}' is not a time, so it takes a plain number, not {value!r}.")
            value = plain_time(value, unit)
        at_time = _AT_TIME.match(name)
        if at_time and has_unit(at_time[2]):
            name = f"{at_time[1]}{plain_time(at_time[2], unit):.15g}{name[at_time.end() :]}"
        if name in found:
            raise PlanError(f"The values give '{name}' twice, in different units. Keep one.")
        found[name] = value
    return found
