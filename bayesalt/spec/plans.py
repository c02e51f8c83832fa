"""A test plan: one description that gives simulated data, expected information and the best next test."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from bayesalt.base.errors import PlanError, suggest
from bayesalt.base.time_units import HOUR, YEAR, conversion, has_unit, in_years
from bayesalt.spec import plan_times
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plan_steps import (
    SLACK,
    Between,
    Group,
    Rule,
    Step,
    Variables,
    filled,
    finite,
    is_known,
    listed,
    whole,
)
from bayesalt.spec.priors import Prior, parse_prior

__all__ = ["Between", "Group", "Plan", "Step"]

CRITERIA = ("quantile", "gav")
AVERAGES = ("mean", "log")
CONSTRAINTS = ("min_share", "min_failures", "max_duration", "max_group_units", "budget")
COSTS = ("unit_cost", "hour_cost")
MAX_GROUPS = 100
MAX_VARIABLES = 20
MAX_CHOICES = 1000


@dataclass(frozen=True, repr=False)
class Plan:
    """Groups of units, what each goes through, and what the test is for.

    >>> low = Group([Step({"temp_c": "low"}, until={"time": 1000})], share=0.7)
    >>> high = Group([Step({"temp_c": 120}, until={"time": 1000})])
    >>> Plan([low, high], units=45, vary={"low": (60, 110)}).set(low=90).allocation()
    (32, 13)

    Args:
        groups: The groups.
        units: The units in all groups together. It may be left out where every group gives its own.
        vary: The range of each variable, for the search. A range for `units` searches their number too.
        choose: The allowed values of variables that take no others, such as an oven's set points.
        criterion: What to make small: `quantile` (the weighted sum of the variances of log quantiles at use),
            `gav` (1 / the determinant of the information), or a function of the information matrix.
        quantiles: The shares failed whose times matter; 0.1 is B10.
        weights: One for each quantile; by default equal, with a sum of 1.
        average: How a criterion is averaged over uncertain values: `mean`, or `log` for the geometric mean.
        min_share: The least share of the units in any group.
        min_failures: The least expected failures in any group.
        max_duration: The longest expected duration of any group.
        max_group_units: The most units in any group: what one oven holds.
        budget: The most that the test may cost.
        unit_cost: The cost of each unit.
        hour_cost: The cost of each hour for which a group is expected to fill a chamber.
        prior_information: Whether the precision of the priors or draws counts as information.
        lots: For a simulated test of a model with lots: their number. Each group is split among them.
        time_unit: That of its plain times, rates and values. A time may also have its own, as in `"30d"`.
        model: The model to use where no other is given.
        values: The planning values to use where no others are given: numbers or priors, by name.
        description: A line for people.
        held: The variables that `set` has settled, for the record.
    """

    groups: Sequence[Group]
    units: int = None  # type: ignore[assignment]
    _: KW_ONLY
    vary: Mapping[str, Any] = field(default_factory=dict)
    choose: Mapping[str, Sequence[float]] = field(default_factory=dict)
    criterion: str | Callable[..., Any] = "quantile"
    quantiles: Sequence[float] = (0.1,)
    weights: Sequence[float] | None = None
    average: str = "mean"
    min_share: float | None = None
    min_failures: float | None = None
    max_duration: float | None = None
    max_group_units: int | None = None
    budget: float | None = None
    unit_cost: float | None = None
    hour_cost: float | None = None
    prior_information: bool = False
    lots: int | None = None
    time_unit: str | None = None
    model: AnyModel | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    description: str = ""
    held: Mapping[str, float] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        groups = (
            (self.groups,) if isinstance(self.groups, Group) else listed(self.groups, "groups", "[Group(...)]")
        )
        if not (0 < len(groups) <= MAX_GROUPS and all(isinstance(each, Group) for each in groups)):
            raise PlanError(f"A plan needs from 1 to {MAX_GROUPS} groups, each a Group; it has {len(groups)}.")
        vars(self)["groups"] = groups
        self._settle_times()
        self._check_variables()
        self._check_units()
        self._check_aim()
        self._check_limits()
        for room, message, numbers in self._rules({}):
            if not room > 0:
                raise PlanError(message.format(*map(float, numbers)))

    def __repr__(self) -> str:
        varied = f", varying {', '.join(self.variables)}" if self.variables else ""
        return f"<Plan: {self.units} units in {len(self.groups)} group{'s' * (len(self.groups) > 1)}{varied}>"

    def replace(self, **changes: Any) -> Plan:
        """A copy with some arguments changed. With other `units`, every group keeps its share."""
        known = [each.name for each in fields(self)]
        for name in changes:
            if name not in known:
                raise PlanError(f"A plan has no '{name}'. {suggest(name, known)}")
        if "units" in changes and self._searches_units and not changes.keys() & {"vary", "choose"}:
            return self.set(units=changes.pop("units")).replace(**changes)
        if changes.get("units", self.units) != self.units and "groups" not in changes:
            changes["groups"] = [
                each if each.units is None else replace(each, units=None, share=each.units / self.units)
                for each in self.groups
            ]
        if "quantiles" in changes:
            changes.setdefault("weights", None)
        return replace(self, **changes)

    @functools.cached_property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that are still open."""
        used = (name for each in self.groups for name in each._names()[0])
        return tuple(dict.fromkeys([*self._ranges, *used]))

    @functools.cached_property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each variable that can be searched."""
        return {**self.vary, **{name: (values[0], values[-1]) for name, values in self.choose.items()}}

    @functools.cached_property
    def _used(self) -> tuple[str, ...]:
        """The text in the groups that is, or could be, the name of a variable."""
        return tuple(dict.fromkeys(name for each in self.groups for names in each._names() for name in names))

    @property
    def _searches_units(self) -> bool:
        return "units" in self._ranges and "units" not in self._used

    @property
    def _constraints(self) -> list[str]:
        """The names of those that are in force. A least value of 0 asks nothing."""
        limits = {name: getattr(self, name) for name in CONSTRAINTS}
        return [name for name, x in limits.items() if x or (x is not None and not name.startswith("min"))]

    def _total(self, variables: Variables) -> Any:
        """The units in all groups together, at these values of the variables."""
        return variables.get("units", self.units) if self._searches_units else self.units

    @property
    def columns(self) -> tuple[str, ...]:
        """The stresses that any group sets."""
        return tuple(dict.fromkeys(name for each in self.groups for name in each._levels()[0]))

    def set(self, /, **values: Any) -> Plan:
        """A copy with numbers in the place of some variables. They may lie outside the ranges in `vary`.

        Unless a variable has that name, `rate` replaces the rate that the plan's ramps share.
        """
        known = dict.fromkeys([*self.variables, *self._used])
        plain = {
            name: plan_times.plain_variable(name, x, self.groups, self.time_unit) for name, x in values.items()
        }
        numbers = {name: finite(value, f"The variable '{name}'") for name, value in plain.items()}
        groups, has_ramps = self.groups, any(x.rate is not None for each in self.groups for x in each.steps)
        for name in values:
            if name == "rate" and name not in known and has_ramps:
                groups = self._at_rate(numbers[name])
            elif name not in known:
                raise PlanError(f"The plan has no variable '{name}'. {suggest(name, known)}")
        return replace(
            self,
            groups=[each._fill(numbers) for each in groups],
            units=self._total(numbers),
            vary={name: span for name, span in self.vary.items() if name not in numbers},
            choose={name: allowed for name, allowed in self.choose.items() if name not in numbers},
            held={**self.held, **numbers},
        )

    def _at_rate(self, rate: float) -> list[Group]:
        rates = {step.rate for each in self.groups for step in each.steps} - {None}
        if len(rates) > 1 or not is_known(*rates):
            raise PlanError(
                f"The plan's ramps have the rates {', '.join(sorted(map(str, rates)))}, so 'rate' does not say "
                'which to set. Name each, as in rate = "first" with --set first=X.'
            )
        return [
            replace(each, steps=[x if x.rate is None else replace(x, rate=rate) for x in each.steps])
            for each in self.groups
        ]

    def _check_settled(self) -> None:
        """Refuse a plan that still has variables, for work that needs one definite test."""
        if self.variables:
            flags = " ".join(f"--set {name}=X" for name in self.variables)
            raise PlanError(
                f"The plan leaves {', '.join(self.variables)} open. Add {flags}, or use plan.set() in Python."
            )

    def shares(self, variables: Variables = MappingProxyType({})) -> list[Any]:
        """Each group's share of the units, before rounding; None where a variable leaves it open."""
        given = [
            filled(each.share, variables) if each.units is None else each.units / self._total(variables)
            for each in self.groups
        ]
        others = [each for each in given if each is not None]
        rest = np.maximum(1.0 - sum(others), 0.0) if is_known(*others) else None
        return [rest if each is None else each if is_known(each) else None for each in given]

    def allocation(self) -> tuple[int, ...]:
        """Whole units for each group, by largest remainder."""
        self._check_settled()
        exact = self.units * np.array(self.shares(), dtype=float) / sum(self.shares())
        counts = np.floor(exact + 1e-9).astype(np.int64)
        order = np.argsort(np.round(counts - exact, 9), kind="stable")
        counts[order[: self.units - counts.sum()]] += 1
        return tuple(counts.tolist())

    def with_units(self, counts: Sequence[int]) -> Plan:
        """A copy with these numbers of units in its groups."""
        groups = [replace(each, share=None, units=n) for each, n in zip(self.groups, counts, strict=True)]
        used = {name for each in groups for names in each._names() for name in names}
        vary, choose = ({k: x for k, x in each.items() if k in used} for each in (self.vary, self.choose))
        return replace(self, groups=groups, units=int(sum(counts)), vary=vary, choose=choose)

    def _rules(self, variables: Variables) -> Iterator[Rule]:
        """Each rule that needs no model, at these values of the variables."""
        for number, group in enumerate(self.groups, 1):
            for rule in group._rules(variables):
                yield rule._replace(message=f"Group {number}, {rule.message}")
        known = []
        for number, (group, share) in enumerate(zip(self.groups, self.shares(variables), strict=True), 1):
            if share is not None and (group.share is not None or group.units is not None):
                known.append(share)
                if group.units is None:
                    message = f"Group {number}: the share is {{:g}}. Give one from 0 to 1, or give 'units'."
                    yield Rule(np.minimum(share, 1 - share) + SLACK, message, (share,))
        total, complete = sum(known), len(known) == len(self.groups)
        room = SLACK + (-abs(1 - total) if complete else 1 - total)
        cure = "Correct them" + (", or leave one out so that its group takes the rest." if complete else ".")
        if all(each.share is None for each in self.groups) and not self._searches_units:
            message = f"The groups' units sum to {{:.0f}}, but the plan has {self.units}. {cure}"
            yield Rule(room, message, (total * self.units,))
        else:
            yield Rule(room, f"The groups' shares sum to {{:.10g}}, but must sum to 1. {cure}", (total,))

    def _settle_times(self) -> None:
        """Put the times that have their own units in the plan's."""
        groups, tables = self.groups, {name: getattr(self, name) for name in ("vary", "choose", "values")}
        if not all(isinstance(each, Mapping) for each in tables.values()):
            return  # the checks say what is wrong
        if not isinstance(self.time_unit, str | None):
            raise PlanError(f"'time_unit' must be text such as \"h\", not {self.time_unit!r}.")
        unit = self.time_unit or plan_times.implied_unit(groups, {**self.vary, **self.choose}, self.values)
        if any(map(has_unit, plan_times.times_in(groups))):
            groups = tuple(plan_times.with_times(groups, lambda x: plan_times.plain_time(x, unit), lambda x: x))
        for key in ("vary", "choose"):
            vars(self)[key] = {
                name: plan_times.plain_variable(name, x, groups, unit) for name, x in tables[key].items()
            }
        values, longest = (
            plan_times.plain_values(self.values, unit),
            plan_times.plain_time(self.max_duration, unit),
        )
        vars(self).update(groups=groups, time_unit=unit, values=values, max_duration=longest)

    def _in_unit(self, unit: str | None) -> Plan:
        """The same test in the unit of some results, whose values are to take the place of its own."""
        factor = conversion(self.time_unit, unit, "The plan", PlanError)
        if factor == 1:
            return replace(self, time_unit=unit)
        factors = dict.fromkeys(plan_times.times_in(self.groups), factor)
        factors |= dict.fromkeys((step.rate for each in self.groups for step in each.steps), 1 / factor)

        def scaled(by: float) -> Callable[[Any], Any]:
            return lambda x: x if x is None or isinstance(x, str) else float(f"{x * by:.15g}")

        vary, choose = (
            {name: [*map(scaled(factors.get(name, 1.0)), given)] for name, given in each.items()}
            for each in (self.vary, self.choose)
        )
        groups, longest = (
            plan_times.with_times(self.groups, scaled(factor), scaled(1 / factor)),
            scaled(factor)(self.max_duration),
        )
        return replace(
            self, groups=groups, vary=vary, choose=choose, max_duration=longest, values={}, time_unit=unit
        )

    @property
    def _hours(self) -> float:
        """The hours in one unit of its time; 1 where that is not known."""
        years = in_years(self.time_unit)
        return years * YEAR / HOUR if years else 1.0

    def _check_units(self) -> None:
        units: Any = self.units
        if self._searches_units:
            if all(each.units is not None for each in self.groups):
                raise PlanError("'units' varies, but every group has its own number. Give the groups shares.")
            for each in self.choose.get("units") or self.vary["units"]:
                units = whole(each, "Each number in the range or the list for 'units'", 1)
        elif units is None:
            if any(each.units is None for each in self.groups):
                raise PlanError("The plan does not say how many units it has. Add a line such as: units = 100")
            units = sum(each.units or 0 for each in self.groups)
        vars(self)["units"] = whole(units, "The plan's 'units'", 1)

    def _check_limits(self) -> None:
        for name in (*CONSTRAINTS, *COSTS):
            if getattr(self, name) is not None:
                vars(self)[name] = finite(getattr(self, name), f"'{name}'")
                if getattr(self, name) < 0:
                    raise PlanError(f"'{name}' cannot be negative.")
        if self.lots is not None:
            vars(self)["lots"] = whole(self.lots, "'lots'", 1)
        if self.max_group_units is not None:
            vars(self)["max_group_units"] = whole(self.max_group_units, "'max_group_units'", 1)
        if self.budget is not None and not (self.unit_cost or self.hour_cost):
            raise PlanError("A budget needs prices. Add unit_cost, hour_cost or both.")

    def _check_aim(self) -> None:
        for what, value, choices in (
            ("criterion", self.criterion, CRITERIA),
            ("average", self.average, AVERAGES),
        ):
            if not (value in choices or (what == "criterion" and callable(value))):
                raise PlanError(f"There is no {what} '{value}'. {suggest(str(value), choices)}")
        quantiles = tuple(finite(p, "A quantile") for p in listed(self.quantiles, "'quantiles'", "[0.1]"))
        if not (0 < len(quantiles) <= 100 and all(0 < p < 1 for p in quantiles)):
            raise PlanError("'quantiles' must hold from 1 to 100 shares between 0 and 1. B10 is 0.1.")
        vars(self)["quantiles"] = quantiles
        if self.weights is not None:
            weights = tuple(finite(w, "A weight") for w in listed(self.weights, "'weights'", "[0.5, 0.5]"))
            if len(weights) != len(quantiles) or min(weights) < 0 or not sum(weights):
                raise PlanError(
                    f"'weights' needs one number for each of the {len(quantiles)} quantiles, "
                    "none negative and not all 0."
                )
            vars(self)["weights"] = weights
        if not isinstance(self.prior_information, bool):
            raise PlanError(f"'prior_information' must be true or false, not {self.prior_information!r}.")
        if not isinstance(self.values, Mapping):
            raise PlanError("A plan's 'values' must be a table of numbers or priors, by parameter.")
        vars(self)["values"] = {name: planning_value(name, value) for name, value in self.values.items()}

    def _check_variables(self) -> None:
        for key, example in (("vary", "{ low = [50, 119] }"), ("choose", "{ low = [70, 85, 100] }")):
            if not isinstance(getattr(self, key), Mapping):
                raise PlanError(f"'{key}' must be a table of lists by variable, such as {example}.")
            for name in getattr(self, key):
                if name not in (*self._used, "units"):
                    raise PlanError(
                        f"'{key}' names the variable '{name}', which no group uses. {suggest(name, self._used)}"
                    )
        for name in self.vary.keys() & self.choose.keys():
            raise PlanError(f"'{name}' is in both 'vary' and 'choose'. Keep its range or its list of values.")
        vars(self).update(
            vary={name: _range(name, span) for name, span in self.vary.items()},
            choose={name: _choices(name, values) for name, values in self.choose.items()},
        )
        if len(self.variables) > MAX_VARIABLES:
            raise PlanError(f"A plan may have {MAX_VARIABLES} variables; this has {len(self.variables)}.")
        rest = [str(k) for k, each in enumerate(self.groups, 1) if each.share is None and each.units is None]
        if len(rest) > 1:
            raise PlanError(f"Groups {' and '.join(rest)} have no share. Only one may leave it out.")
        if not rest and any(each.share in self._ranges for each in self.groups):
            raise PlanError("A share varies, so the shares cannot stay at a sum of 1. Leave one group's out.")


def _range(name: str, span: Any) -> tuple[float, float]:
    ends = [finite(x, f"An end of vary.{name}") for x in listed(span, f"vary.{name}", "[50, 119]")]
    if len(ends) != 2 or ends[0] >= ends[1]:
        hint = " A list of allowed values belongs in 'choose'." * (len(ends) > 2)
        raise PlanError(f"vary.{name} must be a lower and a higher number, such as [50, 119].{hint}")
    return ends[0], ends[1]


def _choices(name: str, values: Any) -> tuple[float, ...]:
    allowed = {finite(x, f"A value of choose.{name}") for x in listed(values, f"choose.{name}", "[70, 85]")}
    if not 0 < len(allowed) <= MAX_CHOICES:
        raise PlanError(f"choose.{name} must list from 1 to {MAX_CHOICES:,} values; it has {len(allowed):,}.")
    return tuple(sorted(allowed))


def planning_value(name: str, value: Any) -> Any:
    """A number, or a prior, which may be given as text."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return parse_prior(value)
    wanted = "a number or a prior from bayesalt.priors (give any other distribution as a table of draws)"
    return value if isinstance(value, Prior) else finite(value, f"The value of '{name}'", wanted)
