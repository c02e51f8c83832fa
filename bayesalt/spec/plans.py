"""A test plan: one description that gives simulated data, expected information and the best next test."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from bayesalt.base.errors import PlanError, suggest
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
CONSTRAINTS = ("min_share", "min_failures", "max_duration")
MAX_GROUPS = 100
MAX_VARIABLES = 20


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
        vary: The range of each variable, for the search.
        criterion: What to make small: `quantile` (the weighted sum of the variances of log quantiles at use),
            `gav` (1 / the determinant of the information), or a function of the information matrix.
        quantiles: The shares failed whose times matter; 0.1 is B10.
        weights: One for each quantile; by default equal, with a sum of 1.
        average: How a criterion is averaged over uncertain values: `mean`, or `log` for the geometric mean.
        min_share: The least share of the units in any group.
        min_failures: The least expected failures in any group.
        max_duration: The longest expected duration of any group.
        model: The model to use where no other is given.
        values: The planning values to use where no others are given: numbers or priors, by name.
        description: A line for people.
    """

    groups: Sequence[Group]
    units: int = None  # type: ignore[assignment]
    _: KW_ONLY
    vary: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    criterion: str | Callable[..., Any] = "quantile"
    quantiles: Sequence[float] = (0.1,)
    weights: Sequence[float] | None = None
    average: str = "mean"
    min_share: float | None = None
    min_failures: float | None = None
    max_duration: float | None = None
    model: AnyModel | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    description: str = ""

    def __post_init__(self) -> None:
        groups = (
            (self.groups,) if isinstance(self.groups, Group) else listed(self.groups, "groups", "[Group(...)]")
        )
        if not (0 < len(groups) <= MAX_GROUPS and all(isinstance(each, Group) for each in groups)):
            raise PlanError(f"A plan needs from 1 to {MAX_GROUPS} groups, each a Group; it has {len(groups)}.")
        if self.units is None and any(each.units is None for each in groups):
            raise PlanError("The plan does not say how many units it has. Add a line such as: units = 100")
        units = sum(each.units or 0 for each in groups) if self.units is None else self.units
        vars(self).update(groups=groups, units=whole(units, "The plan's 'units'", 1))
        self._check_aim()
        self._check_variables()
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
        return tuple(dict.fromkeys([*self.vary, *(name for each in self.groups for name in each._names()[0])]))

    @property
    def columns(self) -> tuple[str, ...]:
        """The stresses that any group sets."""
        return tuple(dict.fromkeys(name for each in self.groups for name in each._levels()[0]))

    def set(self, /, **values: float) -> Plan:
        """A copy with numbers in the place of some variables. They may lie outside the ranges in `vary`."""
        known = dict.fromkeys([*self.variables, *(name for each in self.groups for name in each._names()[1])])
        for name in values:
            if name not in known:
                raise PlanError(f"The plan has no variable '{name}'. {suggest(name, known)}")
        numbers = {name: finite(value, f"The variable '{name}'") for name, value in values.items()}
        vary = {name: span for name, span in self.vary.items() if name not in numbers}
        return replace(self, groups=[each._fill(numbers) for each in self.groups], vary=vary)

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
            filled(each.share, variables) if each.units is None else each.units / self.units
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
        vary = {name: span for name, span in self.vary.items() if name in used}
        return replace(self, groups=groups, units=int(sum(counts)), vary=vary)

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
        if all(each.share is None for each in self.groups):
            message = f"The groups' units sum to {{:.0f}}, but the plan has {self.units}. {cure}"
            yield Rule(room, message, (total * self.units,))
        else:
            yield Rule(room, f"The groups' shares sum to {{:.10g}}, but must sum to 1. {cure}", (total,))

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
        for name in CONSTRAINTS:
            if getattr(self, name) is not None:
                vars(self)[name] = finite(getattr(self, name), f"'{name}'")
                if getattr(self, name) < 0:
                    raise PlanError(f"'{name}' cannot be negative.")
        if not isinstance(self.values, Mapping):
            raise PlanError("A plan's 'values' must be a table of numbers or priors, by parameter.")
        vars(self)["values"] = {name: planning_value(name, value) for name, value in self.values.items()}

    def _check_variables(self) -> None:
        if not isinstance(self.vary, Mapping):
            raise PlanError("'vary' must be a table of ranges, such as { low = [50, 119] }.")
        used = dict.fromkeys(name for each in self.groups for names in each._names() for name in names)
        ranges = {}
        for name, span in self.vary.items():
            if name not in used:
                raise PlanError(
                    f"'vary' names the variable '{name}', which no group uses. {suggest(name, used)}"
                )
            ends = [finite(x, f"An end of vary.{name}") for x in listed(span, f"vary.{name}", "[50, 119]")]
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise PlanError(f"vary.{name} must be a lower and a higher number, such as [50, 119].")
            ranges[name] = (ends[0], ends[1])
        vars(self)["vary"] = ranges
        if len(self.variables) > MAX_VARIABLES:
            raise PlanError(f"A plan may have {MAX_VARIABLES} variables; this has {len(self.variables)}.")
        rest = [str(k) for k, each in enumerate(self.groups, 1) if each.share is None and each.units is None]
        if len(rest) > 1:
            raise PlanError(f"Groups {' and '.join(rest)} have no share. Only one may leave it out.")
        if not rest and any(each.share in ranges for each in self.groups):
            raise PlanError("A share varies, so the shares cannot stay at a sum of 1. Leave one group's out.")


def planning_value(name: str, value: Any) -> Any:
    """A number, or a prior, which may be given as text."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return parse_prior(value)
    wanted = "a number or a prior from bayesalt.priors (give any other distribution as a table of draws)"
    return value if isinstance(value, Prior) else finite(value, f"The value of '{name}'", wanted)
