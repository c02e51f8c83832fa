"""The parts of a test plan: groups of units, and the steps of stress that each group goes through."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.errors import PlanError, suggest
from bayesalt.spec.relations import Factor, Relation
from bayesalt.spec.term_text import parse_term

type Setting = float | str  # a number, or the name of a variable
type Variables = Mapping[str, Any]  # numbers, or arrays that stand for many candidate plans

MAX_STEPS = 200
MAX_UNITS = 10**12
MAX_INSPECTIONS = 2000
SLACK = 1e-9  # for rounding, where a rule may be met exactly


class Rule(NamedTuple):
    """Something that a plan must meet. Its numbers may be arrays, for many candidate plans.

    Attributes:
        room: By how much it is met, relative to its size. The rule is broken unless this is positive.
        message: What to say then, with a place for each of `numbers`.
    """

    room: Any
    message: str
    numbers: tuple[Any, ...] = ()


def room_below(value: Any, limit: Any) -> Any:
    """How far `value` is below `limit`, from -1 to 1."""
    if isinstance(value, float) and isinstance(limit, float) and math.isfinite(value + limit):
        return (limit - value) / (abs(limit) + abs(value) + 1e-300)
    with np.errstate(all="ignore"):
        room = np.subtract(limit, value) / (np.abs(limit) + np.abs(value) + 1e-300)
    return np.where(np.isnan(room), np.where(value < limit, 1.0, -1.0), room)


def setting(value: Any, what: str) -> Setting:
    """A finite number or a variable's name."""
    if isinstance(value, str) and value.strip():
        try:
            float(value)
        except ValueError:
            return value
        raise PlanError(f'{what} is the text "{value}". Write a number without quotes.')
    return finite(value, what, "a finite number or the name of a variable")


def finite(value: Any, what: str, wanted: str = "a finite number") -> float:
    # A comparison, because a whole number can be too long to become a float.
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not abs(value) <= sys.float_info.max:  # type: ignore[operator]
        raise PlanError(f"{what} must be {wanted}, not {_shown(value)}.")
    return float(value)


def whole(value: Any, what: str, least: int) -> int:
    wanted = f"a whole number from {least} to 1e12"
    number = finite(value, what, wanted)
    if number != int(number) or not least <= number <= MAX_UNITS:
        raise PlanError(f"{what} must be {wanted}, not {_shown(value)}.")
    return int(number)


def _shown(value: Any) -> str:
    return "a number of over 30 digits" if isinstance(value, int) and abs(value) > 1e30 else repr(value)


def listed(value: Any, what: str, example: str) -> tuple[Any, ...]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise PlanError(f"{what} must be a list, such as {example}.")
    return tuple(value)


def check_keys(table: Any, known: Sequence[str], what: str) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise PlanError(f"{what} must be a table, with keys among: {', '.join(known)}.")
    for key in table:
        if key not in known:
            raise PlanError(f"'{key}' is not a key of {what}. {suggest(key, known)}")
    return table


def filled(value: Any, variables: Variables) -> Any:
    """A setting, with the variables that are given put in."""
    if isinstance(value, Between):
        return value._fill(variables)
    return variables.get(value, value) if isinstance(value, str) else value


def is_known(*values: Any) -> bool:
    """Whether all are numbers, or arrays of them."""
    return not any(each is None or isinstance(each, str | Between) for each in values)


@dataclass(frozen=True)
class Between:
    """A stress level tied to two others, such as the middle level of a compromise plan.

    Args:
        low: A stress, or a variable.
        high: Another.
        at: How far from `low` to `high`.
        along: The term on whose axis that is measured, such as `arrhenius(temp_c)` for 1 / kelvin.
            By default it is the stress itself.
    """

    low: Setting
    high: Setting
    at: Setting = 0.5
    along: str | None = None

    def __post_init__(self) -> None:
        for name in ("low", "high", "at"):
            object.__setattr__(self, name, setting(getattr(self, name), f"'{name}' of a level between two"))
        if not isinstance(self.at, str) and not 0 <= self.at <= 1:
            raise PlanError(f"'at' of a level between two must lie from 0 to 1, not {self.at:g}.")
        if self.along is not None:
            object.__setattr__(self, "along", str(self.along))
            term = parse_term(str(self.along))
            if not isinstance(term, Relation) or isinstance(term, Factor):
                raise PlanError(f"'along' must be one relation, such as arrhenius(temp_c), not {term}.")

    def _fill(self, variables: Variables) -> Any:
        """The stress, or another `Between` while a variable is open."""
        low, high, at = (filled(each, variables) for each in (self.low, self.high, self.at))
        if not is_known(low, high, at):
            return replace(self, low=low, high=high, at=at)
        if self.along is None:
            return low + at * (high - low)
        term: Any = parse_term(self.along)
        with np.errstate(all="ignore"):
            first, last = term.transform(np.asarray(low, float)), term.transform(np.asarray(high, float))
            wanted, share = first + at * (last - first), np.array(0.5)
            for halving in range(2, 54):
                short = (term.transform(low + share * (high - low)) - wanted) * (last - first) < 0
                share = share + np.where(short, 1.0, -1.0) * 0.5**halving
        return low + share * (high - low)


def _stresses(given: Any, what: str) -> Mapping[str, Setting | Between]:
    if not isinstance(given, Mapping):
        raise PlanError(f"'{what}' must be a table of stresses, such as {{ temp_c = 120 }}.")
    return {
        name: value if isinstance(value, Between) else setting(value, f"The stress '{name}' in '{what}'")
        for name, value in given.items()
    }


@dataclass(frozen=True)
class Step:
    """Go `to` some stresses, at once or at a `rate`, and stay there `until` the step ends.

    Text in a number's place names a variable. In `to` it may also be a category of a factor.

    Args:
        to: The stresses. Those left out stay as they were.
        until: `{"time": t}`, `{"failed": share}`, or both for whichever comes first. Both count from the
            start of the test. Without it, the step lasts until all have failed. A step whose end has already
            passed is skipped, and the last step's `until` stops the test in whichever step it is met.
        rate: The change of stress in a unit of time, positive in either direction. One stress may ramp.
    """

    to: Mapping[str, Any]
    until: Mapping[str, Any] | None = None
    rate: Any = None

    def __post_init__(self) -> None:
        until = check_keys({} if self.until is None else self.until, ("time", "failed"), "'until'")
        object.__setattr__(self, "to", _stresses(self.to, "to"))
        object.__setattr__(self, "until", {key: setting(x, f"until.{key}") for key, x in until.items()} or None)
        object.__setattr__(self, "rate", None if self.rate is None else setting(self.rate, "'rate'"))

    @property
    def time(self) -> Any:
        """The time at which it ends, if it has one."""
        return (self.until or {}).get("time")

    @property
    def failed(self) -> Any:
        """The share of the group failed at which it ends, if it has one."""
        return (self.until or {}).get("failed")


@dataclass(frozen=True)
class Group:
    """Units that go through the same steps.

    Args:
        steps: One step for constant stress, or several.
        share: Its share of the plan's units. One group may leave it out, and takes the rest.
        units: A number of units, in the place of a share.
        start: The stresses before the first step, where that is a ramp.
        inspect: The only times at which failures are found or readings taken, besides the end of the test.
            Without a last `until`, the last inspection ends the test.
    """

    steps: Sequence[Step]
    share: Any = None
    units: int | None = None
    start: Mapping[str, Any] | None = None
    inspect: Sequence[Any] = ()

    def __post_init__(self) -> None:
        steps = (self.steps,) if isinstance(self.steps, Step) else listed(self.steps, "'steps'", "[Step(...)]")
        inspections = listed(self.inspect, "'inspect'", "[168, 500, 1000]")
        if not (0 < len(steps) <= MAX_STEPS and all(isinstance(each, Step) for each in steps)):
            raise PlanError(f"A group needs from 1 to {MAX_STEPS} steps, each a Step; it has {len(steps)}.")
        if len(inspections) > MAX_INSPECTIONS:
            raise PlanError(f"A group may have {MAX_INSPECTIONS:,} inspections; it has {len(inspections):,}.")
        if self.share is not None and self.units is not None:
            raise PlanError("A group has both 'share' and 'units'. Give one of them.")
        vars(self).update(
            steps=steps,
            share=None if self.share is None else setting(self.share, "'share'"),
            units=None if self.units is None else whole(self.units, "A group's 'units'", 0),
            start=None if self.start is None else _stresses(self.start, "start"),
            inspect=tuple(setting(each, "An inspection time") for each in inspections),
        )
        first = {**(self.start or {}), **steps[0].to}
        for number, step in enumerate(steps, 1):
            if step.until is None and number < len(steps):
                raise PlanError(f"Step {number} has no 'until', so the next step never begins. Add one.")
            for name in step.to:
                if name not in first:
                    raise PlanError(f"Step {number} sets '{name}', which step 1 does not. Give it there too.")
            if step.rate is not None:
                self._ramped(number - 1)

    @property
    def _stops_at_once(self) -> bool:
        """Whether its units are only there to be measured new."""
        return len(self.steps) == 1 and self.steps[0].time == 0

    @property
    def _inspected_at_once(self) -> bool:
        return len(self.inspect) > 1 and self.inspect[0] == 0

    def _levels(self, variables: Variables = MappingProxyType({})) -> list[dict[str, Any]]:
        """Every stress before the first step, and then as each step leaves it."""
        found = [{**self.steps[0].to, **(self.start or {})}]
        for step in self.steps:
            found.append({**found[-1], **step.to})
        return [{name: filled(value, variables) for name, value in each.items()} for each in found]

    def _ramped(self, index: int) -> str | None:
        """The stress that a step ramps, if any."""
        step = self.steps[index]
        if step.rate is None:
            return None
        if index == 0 and not set(step.to) & set(self.start or {}):
            raise PlanError("Step 1 has a rate, so the group needs a stress to ramp from. Add 'start'.")
        before, after = self._levels()[index : index + 2]
        moving = [name for name in after if after[name] != before[name]]
        if len(moving) > 1:
            raise PlanError(
                f"Step {index + 1} ramps {' and '.join(moving)} at one rate. Ramp one stress in each step."
            )
        return moving[0] if moving else None

    def _ramp_time(self, index: int, variables: Variables = MappingProxyType({})) -> Any:
        """How long a step's ramp takes: 0 without one, None while a variable in it is open."""
        column = self._ramped(index)
        if column is None:
            return 0.0
        before, after = (each[column] for each in self._levels(variables)[index : index + 2])
        rate = filled(self.steps[index].rate, variables)
        if not is_known(before, after, rate):
            return None
        with np.errstate(all="ignore"):
            return np.abs(after - before) / np.asarray(rate, dtype=float)

    def _names(self) -> tuple[list[str], list[str]]:
        """The text in numbers' places, and the text in stresses' places, which may be categories."""
        stresses = [x for each in (self.start or {}, *(step.to for step in self.steps)) for x in each.values()]
        settings = [self.share, *self.inspect]
        settings += [x for step in self.steps for x in (step.rate, step.time, step.failed)]
        settings += [
            x for each in stresses if isinstance(each, Between) for x in (each.low, each.high, each.at)
        ]
        return [x for x in settings if isinstance(x, str)], [x for x in stresses if isinstance(x, str)]

    @functools.cached_property
    def _test_names(self) -> set[str]:
        """The text in what its units go through, which is all but its share."""
        return {name for each in replace(self, share=None)._names() for name in each}

    def _fill(self, variables: Variables) -> Group:
        """With numbers in the place of some variables."""

        def table(given: Mapping[str, Any] | None) -> Any:
            return None if given is None else {key: filled(value, variables) for key, value in given.items()}

        steps = [Step(table(each.to), table(each.until), filled(each.rate, variables)) for each in self.steps]
        inspections = [filled(each, variables) for each in self.inspect]
        return Group(steps, filled(self.share, variables), self.units, table(self.start), inspections)

    def _rules(self, variables: Variables) -> Iterator[Rule]:
        """The rules that need no model. Those that involve an open variable are left out."""
        cure = "Times and shares count from the start of the test."
        reached: dict[str, Any] = {"time": 0.0, "failed": 0.0}
        earliest: Any = 0.0  # at which the step can begin
        for index, step in enumerate(self.steps):
            where = f"step {index + 1}"
            until = {key: filled(value, variables) for key, value in (step.until or {}).items()}
            rate, ramp = filled(step.rate, variables), self._ramp_time(index, variables)
            if is_known(rate):
                message = f"{where}: the rate is {{:g}}. Give a positive one, also to go down."
                yield Rule(np.sign(rate), message, (rate,))
            if is_known(until.get("failed")):
                message = f"{where}: until.failed is {{:g}}. Give a share of the group, such as 0.9."
                yield Rule(1 + SLACK - until["failed"], message, (until["failed"],))
            for key, value in until.items():
                if is_known(value) and not (key == "time" and self._stops_at_once):
                    message = f"{where}: until.{key} is {{:g}}, but must be above {{:g}}. {cure}"
                    yield Rule(room_below(reached[key], value), message, (value, reached[key]))
                    reached[key] = value
            if is_known(ramp, rate, until.get("time")):
                yield ramp_rule(where, earliest + ramp, until["time"])
            if "failed" not in until and is_known(until.get("time")):
                earliest = until["time"]
            elif is_known(ramp):
                earliest = earliest + ramp
        inspections = [0.0, *(x for each in self.inspect if is_known(x := filled(each, variables)))]
        for before, after in itertools.pairwise(inspections[self._inspected_at_once :]):
            message = "inspect: {:g} follows {:g}. Give rising, positive times."
            yield Rule(room_below(before, after), message, (after, before))


def failure_count(share: float, units: int) -> int:
    """The failure at which a share of some whole units has failed."""
    return max(math.ceil(share * units - SLACK), 1)


def ramp_rule(where: str, ramp_end: Any, step_end: Any) -> Rule:
    """A ramp must end before its step does."""
    message = (
        f"{where}: the ramp cannot end before time {{:g}}, but the step ends at {{:g}}. "
        "Raise the rate, end the step later, or ramp less far."
    )
    return Rule(room_below(ramp_end, step_end) + SLACK, message, (ramp_end, step_end))
