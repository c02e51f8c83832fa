"""Customers who differ: each unit spends its whole life with one of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, Level, frozen
from bayesalt.base.errors import DataError, ModelError
from bayesalt.spec.missions import ROUNDING
from bayesalt.spec.priors import FAMILIES, Prior, parse_prior
from bayesalt.spec.stress_profiles import VaryingUse, as_column, as_level, is_missing
from bayesalt.spec.use_rate import RateUnit

MAX_KINDS = 100_000
# A distribution is summed on an even grid of normal scores. Early failures come from its far tail, so the grid
# runs out to one customer in 10^9. Its usual step, by the number of distributions, keeps the grid small.
_REACH = 6.0
_STEPS = {1: 0.1, 2: 0.25, 3: 0.45}
_USUAL = np.array([0.5, 0.005, 0.995])  # of a distribution: the customers whose stresses are checked for sense
USE_RATE = ""  # what a grid calls the distribution of the use rate


class TooManyKindsError(ModelError):
    """A sum over the customers would be past its limit of size."""


class Nodes(NamedTuple):
    """Where one distribution is summed: how many times finer than usual, and moved by what part of a step."""

    fineness: int = 1
    shift: float = 0.0


type Grid = Mapping[str, Nodes]  # by stress, for the distributions that are not summed as usual


class Kinds(NamedTuple):
    """B kinds of customer, with every distribution laid out as some of them. Each array is (B,)."""

    stress: Mapping[str, Array]
    shares: Array
    rates: Array


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Customers(VaryingUse):
    """A fleet whose units live under different conditions. Answers are for a unit picked at random from it.

    >>> Customers({"temp_c": [40, 70]}, shares=[90, 10]).shares
    array([0.9, 0.1])

    Args:
        stress: For each stress, its value for each kind of customer, or one value for all, or its distribution
            over customers, such as `"normal(lower=30, upper=70)"`. Distributions are independent.
        shares: Each kind's share of the units, summing to 1 or 100.
        units: Or else each kind's number of units.
        use_rates: Each kind's use rate, in `rate_unit`. Answers are then in calendar hours.
        rate_unit: Such as `cycles/d`.
        notes: How their file was read.
    """

    stress: Mapping[str, Array]
    held: Mapping[str, Level]
    spreads: Mapping[str, Prior]
    shares: Array
    use_rates: Array | None
    rate_unit: RateUnit | None
    notes: tuple[str, ...]
    noun = "fleet of customers"

    def __init__(
        self,
        stress: Mapping[str, Any],
        shares: Any = None,
        *,
        units: Any = None,
        use_rates: Any = None,
        rate_unit: str | RateUnit | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        if not hasattr(stress, "keys"):
            raise DataError("Give the customers' stresses by name, as in {'temp_c': [40, 70]}.")
        listed = {name: stress[name] for name in stress if np.ndim(stress[name])}
        single = {
            name: as_spread(stress[name]) or as_level(stress[name]) for name in stress if name not in listed
        }
        amounts = _shares(shares, units, needed=bool(listed) or use_rates is not None)
        used, columns = amounts > 0, {}
        for name, given in listed.items():
            values = as_column(name, given, len(amounts))
            _refuse(is_missing(values) & used, f"stress '{name}' is missing. Give every stress for every kind.")
            columns[name] = frozen(values[used])
        if (use_rates is None) != (rate_unit is None):
            raise DataError("Give the customers' use_rates together with their rate_unit, such as 'cycles/d'.")
        unit = RateUnit.parsed(rate_unit) if isinstance(rate_unit, str) else rate_unit
        vars(self).update(
            stress=columns,
            held={name: x for name, x in single.items() if not isinstance(x, Prior)},
            spreads={name: x for name, x in single.items() if isinstance(x, Prior)},
            shares=frozen(amounts[used] / amounts.sum()),
            use_rates=frozen(_rates(use_rates, unit, used)) if unit else None,
            rate_unit=unit,
            notes=tuple(notes),
        )

    def table(self) -> dict[str, Any]:
        """Its arguments as plain values, for a model file."""
        stress = {name: values.tolist() for name, values in self.stress.items()}
        stress |= {**self.held, **{name: str(each) for name, each in self.spreads.items()}}
        found = {"stress": stress, "shares": self.shares.tolist()}
        if self.use_rates is not None:
            found |= {"use_rates": self.use_rates.tolist(), "rate_unit": str(self.rate_unit)}
        return found

    def __repr__(self) -> str:
        return f"Customers({', '.join(f'{name}={value!r}' for name, value in self.table().items())})"

    def _described(self, write: Callable[[Mapping[str, Any]], str]) -> str:
        parts = [write({name: span_of(values)}) for name, values in self.stress.items()]
        parts += [f"{name} from {each}" for name, each in self.spreads.items()]
        if self.held:
            parts.append(write(self.held))
        if self.use_rates is not None:
            parts.append(f"{span_of(self.use_rates)} {self.rate_unit}")
        count = len(self.shares)
        who = "a fleet of customers" if self.spreads or count == 1 else f"{count:,} kinds of customer"
        return f"{who} ({', '.join(parts)})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Customers):
            return NotImplemented
        alike = self.table() | {"shares": None} == other.table() | {"shares": None}
        return alike and np.allclose(self.shares, other.shares, rtol=1e-12, atol=0)

    @property
    def levels(self) -> Mapping[str, Array]:
        count = len(self.shares)
        repeats = len(_USUAL) if self.spreads else 1
        found = {name: np.tile(values, repeats) for name, values in self.stress.items()}
        found |= {name: each.ppf(_USUAL).repeat(count) for name, each in self.spreads.items()}
        return found | {name: np.full(count * repeats, value) for name, value in self.held.items()}

    def holding(self, stress: Mapping[str, Any]) -> Customers:
        given = {**self.stress, **self.held, **self.spreads, **stress}
        return Customers(
            given, self.shares, use_rates=self.use_rates, rate_unit=self.rate_unit, notes=self.notes
        )


def as_spread(value: Any) -> Prior | None:
    """The distribution that a value names, if it names one. Other text is the name of a category."""
    if isinstance(value, Prior):
        return value
    call = re.fullmatch(r"\s*([\w -]+)\((.*)\)\s*", value) if isinstance(value, str) else None
    return parse_prior(value) if call and ("=" in call[2] or call[1].casefold() in FAMILIES) else None


def spread_out(table: Kinds, spreads: Mapping[str, Prior], grid: Grid) -> Kinds:
    """Each of some kinds of customer, at every node of the distributions of some stresses and of `USE_RATE`."""
    if not spreads:
        return table
    if len(spreads) not in _STEPS:
        raise ModelError(
            f"At most {len(_STEPS)} distributions can describe the customers. Give a table with --customers."
        )
    from scipy.special import ndtr

    axes = [_scores(_STEPS[len(spreads)], grid.get(name, Nodes())) for name in spreads]
    places = np.indices([len(each) for each in axes]).reshape(len(axes), -1)
    squares = np.sum([scores[own] ** 2 for scores, own in zip(axes, places, strict=True)], axis=0)
    places, weights = places[:, squares <= _REACH**2], np.exp(-squares[squares <= _REACH**2] / 2)
    count, nodes = len(table.shares), len(weights)
    if count * nodes > MAX_KINDS:
        raise TooManyKindsError(
            f"A distribution is summed over {nodes:,} points for each of the {count:,} kinds of customer, and "
            f"the limit is {MAX_KINDS:,} in all. Give that stress or rate as a column of the table instead."
        )
    values = {
        name: np.tile(spreads[name].ppf(ndtr(scores))[own], count)
        for name, scores, own in zip(spreads, axes, places, strict=True)
    }
    rates = values.pop(USE_RATE, table.rates.repeat(nodes))
    stress = {name: x.repeat(nodes) for name, x in table.stress.items()} | values
    return Kinds(stress, np.outer(table.shares, weights / weights.sum()).ravel(), rates)


def _scores(usual_step: float, nodes: Nodes) -> Array:
    step = usual_step / nodes.fineness
    return step * (np.arange(-int(_REACH / step) - 1, int(_REACH / step) + 1) + nodes.shift)


def span_of(values: Array) -> str:
    """Such as `55 to 90`."""
    if values.dtype.kind != "f":
        return " or ".join(np.unique(values))
    return " to ".join(dict.fromkeys(f"{each:,.6g}" for each in (values.min(), values.max())))


def _shares(shares: Any, units: Any, *, needed: bool) -> Array:
    if shares is None and units is None and not needed:
        return np.ones(1)
    if (shares is None) == (units is None):
        raise DataError(
            "Give each kind of customer's share of the units or its number of units, one of the two."
        )
    what, amounts = ("share", np.asarray(shares)) if units is None else ("number of units", np.asarray(units))
    if amounts.ndim != 1 or amounts.dtype.kind not in "fiu" or not 0 < len(amounts) <= MAX_KINDS:
        raise DataError(f"Give a number for the {what} of each of 1 to {MAX_KINDS:,} kinds of customer.")
    _refuse(~(np.isfinite(amounts) & (amounts >= 0)), f"the {what} must be a number, 0 or more.")
    if not amounts.any():
        raise DataError(f"Every customer's {what} is 0. Correct them.")
    if units is None and min(abs(amounts.sum() / whole - 1) for whole in (1, 100)) > ROUNDING:
        raise DataError(
            f"The customers' shares sum to {amounts.sum():.6g}, which is neither 1 nor 100. Add the kind that "
            "is missing, or give the number of units of each kind."
        )
    return amounts.astype(float)


def _rates(given: Any, unit: RateUnit, used: Array) -> Array:
    rates = as_column("use_rates", given, len(used))
    if rates.dtype.kind != "f":
        raise DataError(f"The customers' use rates must be plain numbers, in {unit}.")
    _refuse(
        used & ~(np.isfinite(rates) & (rates > 0)),
        "the use rate must be a positive number. Leave out units that are never used.",
    )
    _refuse(used & (rates > unit.most * (1 + 1e-9)), f"no unit can run for more than {unit.most:g} {unit}.")
    return rates[used]


def _refuse(bad: Array, message: str) -> None:
    if bad.any():
        raise DataError(f"Kind {np.argmax(bad) + 1} of the customers: {message}")
