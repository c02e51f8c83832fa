"""The built-in relations. A new one is a subclass of `Relation`, here or in a user's own code."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor, distinct_labels, label, natural_order
from bayesalt.base.errors import ModelError, Notice
from bayesalt.base.links import LOG, SIGNED
from bayesalt.base.temperature import KELVIN_PER_EV, absolute_zero, temperature_unit, to_kelvin
from bayesalt.spec import stress_units

# Whoever reaches these through this module finds the built-in relations already registered.
from bayesalt.spec.terms import (
    NEVER,
    RELATIONS as RELATIONS,
    Fault as Fault,
    Relation as Relation,
    Slope as Slope,
    Stresses as Stresses,
    Term as Term,
    number_fault,
    relations_in as relations_in,
)

MAX_LEVELS = 50
_TRIAL_EXPONENTS = np.array([0.7, 1.5, 2.5, 4.0, 6.0, 10.0, 16.0])
_TRIAL_LIMITS = np.array([0.2, 0.4, 0.6, 0.75, 0.85, 0.93, 0.98])  # of the lowest stress at which a unit failed


def _option(default: Any, meaning: str, *choices: str) -> Any:
    return field(default=default, metadata={"meaning": meaning, "choices": choices})


@dataclass(frozen=True)
class Arrhenius(Relation):
    """Ea x 11604.518 / kelvin. `unit` is C, K or F; by default it is read from the column's name."""

    unit: str | None = _option(None, "the unit, where the column's name does not end in it", "C", "K", "F")
    keyword = "arrhenius"
    label = "Arrhenius law"
    takes = "a column of temperatures"

    def __post_init__(self) -> None:
        if self.minus is not None:
            raise ModelError(f"{self.keyword} needs a temperature, not a difference. Use power() for a range.")
        if self.unit is not None:
            object.__setattr__(self, "unit", temperature_unit(self.column, self.unit))

    @property
    def temperature_unit(self) -> str:
        """C, K or F."""
        if "_unit" not in vars(self):  # found late, so that a misspelt column is reported as that
            vars(self)["_unit"] = temperature_unit(self.column, self.unit)
        return vars(self)["_unit"]

    @property
    def domain(self) -> tuple[float, float]:
        return (absolute_zero(self.temperature_unit), math.inf)

    def _needs(self) -> str:
        return f"at or below absolute zero in {self.temperature_unit}. Correct the value or the unit."

    def slopes(self) -> list[Slope]:
        return [Slope("Ea", "activation energy", "eV", usual=stress_units.ACTIVATION_ENERGY)]

    def unit_doubts(self, tested: Array, use: Array) -> Iterator[Notice]:
        if self.unit is None:
            yield from stress_units.temperature_doubts(self.column, self.temperature_unit, tested, use)

    def transform(self, stress: Array) -> Array:
        return KELVIN_PER_EV / to_kelvin(stress, self.temperature_unit)


@dataclass(frozen=True)
class Eyring(Arrhenius):
    """The Arrhenius term, minus log kelvin."""

    keyword = "eyring"
    label = "Eyring law"

    def offset(self, stresses: Stresses) -> Array:
        return -np.log(to_kelvin(self.stress(stresses), self.temperature_unit))


def _check_reference(relation: Power | Size) -> None:
    try:
        reference = float(relation.reference)
    except ValueError:
        reference = math.nan
    if not 0 < reference < math.inf:
        raise ModelError(f"The reference of {relation.keyword}({relation.column}) must be a positive number.")
    object.__setattr__(relation, "reference", reference)


@dataclass(frozen=True)
class Power(Relation):
    """The inverse power law: n x log(reference / stress)."""

    reference: float = _option(1.0, "the stress at which the intercept is given")
    keyword = "power"
    label = "Inverse power law"
    takes = "a column of positive numbers, such as a voltage, a load or a temperature swing"

    def __post_init__(self) -> None:
        _check_reference(self)

    @property
    def domain(self) -> tuple[float, float]:
        return (0.0, math.inf)

    def slopes(self) -> list[Slope]:
        meaning = f"inverse power exponent of {' - '.join(self.columns)}"
        return [Slope(f"n_{self.stress_name}", meaning, usual=stress_units.POWER_EXPONENT)]

    def transform(self, stress: Array) -> Array:
        return np.log(self.reference / stress)

    def straight_in(self, column: str) -> str | None:
        return "log" if self.minus is None else None


@dataclass(frozen=True)
class Linear(Relation):
    """b x stress."""

    keyword = "linear"
    label = "Exponential law (log life is a straight line in the stress)"

    def slopes(self) -> list[Slope]:
        return [
            Slope(f"b_{self.stress_name}", f"change in the log for each unit of {' - '.join(self.columns)}")
        ]

    def transform(self, stress: Array) -> Array:
        return stress

    def straight_in(self, column: str) -> str | None:
        return "linear"


@dataclass(frozen=True)
class Reciprocal(Relation):
    """b / stress: humidity in the temperature-humidity model, or the field in the 1/E model of oxides."""

    keyword = "reciprocal"
    label = "Reciprocal law (1/E, or 1/humidity)"
    takes = "a column of positive numbers"

    @property
    def domain(self) -> tuple[float, float]:
        return (0.0, math.inf)

    def slopes(self) -> list[Slope]:
        return [Slope(f"b_{self.stress_name}", f"slope on the reciprocal of {' - '.join(self.columns)}")]

    def transform(self, stress: Array) -> Array:
        return 1 / stress


@dataclass(frozen=True)
class Logit(Relation):
    """b x log(rh / (100 - rh)), for relative humidity in per cent. `unit` is percent or fraction."""

    unit: str | None = _option(None, "how the humidity is written", "percent", "fraction")
    keyword = "logit"
    label = "Humidity law (log odds)"
    takes = "a column of relative humidities"

    def __post_init__(self) -> None:
        if self.unit not in (None, "percent", "fraction"):
            raise ModelError(f"The unit of logit({self.column}) is percent or fraction, not '{self.unit}'.")

    def unit_doubts(self, tested: Array, use: Array) -> Iterator[Notice]:
        if self.unit is None and tested.max() <= 1:
            message = f"logit({self.column}) takes per cent, but no level is above 1."
            fraction, percent = (replace(self, unit=each) for each in ("fraction", "percent"))
            detail = f"If they are fractions, write {fraction}; if not, {percent}."
            yield Notice("stress_unit", message, serious=True, detail=detail)
        elif self.unit is None:
            yield from stress_units.humidity_doubts(self.column, tested, use)

    @property
    def domain(self) -> tuple[float, float]:
        return (0.0, 1.0 if self.unit == "fraction" else 100.0)

    def slopes(self) -> list[Slope]:
        return [Slope(f"b_{self.stress_name}", f"slope on the log odds of {' - '.join(self.columns)}")]

    def transform(self, stress: Array) -> Array:
        return np.log(stress / (self.domain[1] - stress))


@dataclass(frozen=True)
class Endurance(Relation):
    """-n x log(stress - limit). At or below the limit a unit never fails.

    With `random`, each unit has its own limit, which is lognormal (Pascual and Meeker 1999).
    """

    random: bool = _option(False, "whether each unit has a limit of its own", "false", "true")
    keyword = "endurance"
    label = "Endurance limit (no failures below some stress)"
    takes = "a column of stress amplitudes or voltages, at three or more levels"
    is_curved = True

    def __post_init__(self) -> None:
        if self.on != "scale":
            raise ModelError(f"{self}: an endurance limit acts on the scale alone. Remove '{self.on}:'.")

    @property
    def domain(self) -> tuple[float, float]:
        return (0.0, math.inf)

    def fault(self, stresses: Stresses, *, ramp_end: bool = False) -> Fault | None:
        """A rest at a stress of 0 is allowed."""
        for name in self.columns:
            if fault := number_fault(self, name, stresses[name]):
                return fault
        stress = self.stress(stresses)
        message = f"'{' - '.join(self.columns)}' is {{}}, but {self} needs an amplitude, which is 0 or more."
        return Fault(stress < 0, message, stress) if (stress < 0).any() else None

    def slopes(self) -> list[Slope]:
        stress, kind = " - ".join(self.columns), "median endurance" if self.random else "endurance"
        return [
            Slope(f"n_{self.stress_name}", f"inverse power exponent of {stress} less its limit", link=LOG),
            Slope(f"limit_{self.stress_name}", f"{kind} limit of {stress}", link=LOG),
        ]

    @property
    def scatter(self) -> Slope | None:
        meaning = "standard deviation of the log of the units' limits"
        return Slope(f"sd_limit_{self.stress_name}", meaning, link=SIGNED) if self.random else None

    def transform(self, stress: Array) -> Array:
        """The axis of an S-N curve, on which the law is straight far above the limit."""
        return -np.log(stress)

    def inputs(self, stresses: Stresses) -> list[Array]:
        return [self.stress(stresses)]

    def effect(self, values: Mapping[str, Tensor], inputs: Sequence[Tensor]) -> Tensor:
        exponent, limit = (values[each.name] for each in self.slopes())
        above = inputs[0] > limit
        return pt.switch(above, -exponent * pt.log(pt.switch(above, inputs[0] - limit, 1.0)), NEVER)

    def trial_values(self, stresses: Stresses) -> dict[str, Array]:
        stress = self.stress(stresses)
        lowest = stress[stress > 0].min() if (stress > 0).any() else 1.0
        exponent, limit = self.slopes()
        return {exponent.name: _TRIAL_EXPONENTS, limit.name: lowest * _TRIAL_LIMITS}

    def default_priors(self, stresses: Stresses) -> Mapping[str, str]:
        exponent, limit = self.slopes()
        highest = self.stress(stresses).max()
        found = {exponent.name: "lognormal(lower=1, upper=30)", limit.name: f"uniform(min=0, max={highest:g})"}
        return found | ({self.scatter.name: "lognormal(lower=0.005, upper=0.5)"} if self.scatter else {})


@dataclass(frozen=True)
class Size(Relation):
    """The weakest link: survival is that at the `reference` size, to the power size / reference.

    It has no coefficient.
    """

    reference: float = _option(1.0, "the size at which the parameters are given")
    keyword = "size"
    label = "Size (a larger unit fails at its weakest spot)"
    takes = "a column of areas, lengths or volumes"

    def __post_init__(self) -> None:
        _check_reference(self)
        if self.on != "scale":
            raise ModelError(
                f"{self}: size acts on survival as a whole, and on no parameter. Remove '{self.on}:'."
            )

    @property
    def domain(self) -> tuple[float, float]:
        return (0.0, math.inf)

    def _needs(self) -> str:
        return "but a size must be above 0. Correct it."

    def slopes(self) -> list[Slope]:
        return []

    def covariates(self, stresses: Stresses) -> list[Array]:
        return []

    def transform(self, stress: Array) -> Array:
        """The log of the number of links."""
        return np.log(stress / self.reference)

    def factors(self) -> tuple[Relation, ...]:
        raise ModelError(f"{self} has no coefficient, so it cannot be multiplied or squared.")


@dataclass(frozen=True)
class Factor(Relation):
    """-log(AF) for each level but the first, for a 0/1 column or categories.

    `levels` are by default those of the data, sorted; `reference` names the one to put first.
    """

    levels: tuple[str, ...] | None = _option(None, "the categories, as in A|B|C; by default those of the data")
    reference: str | None = _option(None, "the category that the others are compared with")
    keyword = "factor"
    label = "Categories, each with its own factor"
    takes = "a column of names, or of 0 and 1"

    def __post_init__(self) -> None:
        if self.minus is not None:
            raise ModelError("factor takes one column, not a difference.")
        if self.levels is not None:
            given = (self.levels,) if isinstance(self.levels, str) else self.levels
            object.__setattr__(self, "levels", tuple(dict.fromkeys(map(label, given))))
        if self.reference is not None:
            object.__setattr__(self, "reference", label(self.reference))

    @property
    def known_levels(self) -> tuple[str, ...]:
        """Its levels, the reference first. Without data they are 0 and 1."""
        return tuple(sorted(self.levels or ("0", "1"), key=lambda level: level != self.reference))

    def resolve(self, stresses: Stresses) -> Self:
        if self.levels is not None or self.column not in stresses:
            return self
        found = set(distinct_labels(stresses[self.column])[0].tolist()) - {""}
        if self.reference is not None and self.reference not in found | {"0", "1"}:
            raise ModelError(f"{self}: the reference is not one of {', '.join(sorted(found))}.")
        if len(found) > MAX_LEVELS:
            raise ModelError(f"{self} would have {len(found)} levels; the limit is {MAX_LEVELS}. Use linear().")
        if len(found) == 1 and not found <= {"0", "1"}:
            raise ModelError(f"{self} has one level, '{found.pop()}', so nothing to compare. Remove the term.")
        return self if found <= {"0", "1"} else replace(self, levels=tuple(sorted(found, key=natural_order)))

    def slopes(self) -> list[Slope]:
        first, *others = self.known_levels
        return [
            Slope(
                f"AF_{self.column}" if self.known_levels == ("0", "1") else f"AF_{self.column}_{level}",
                f"acceleration factor of {self.column} = {level} against {first}",
                link=LOG,
            )
            for level in others
        ]

    def covariates(self, stresses: Stresses) -> list[Array]:
        names, index = self._names(stresses)
        return [np.where(names == level, -1.0, 0.0)[index] for level in self.known_levels[1:]]

    def fault(self, stresses: Stresses, *, ramp_end: bool = False) -> Fault | None:
        names, index = self._names(stresses)
        if ramp_end:
            return Fault(index >= 0, f"'{self.column}' ramps, but a factor can only step.", names[index])
        bad = ~np.isin(names, self.known_levels)
        message = f"'{self.column}' is '{{}}', which is not one of its levels ({', '.join(self.known_levels)})."
        return Fault(bad[index], message, names[index]) if bad.any() else None

    def _names(self, stresses: Stresses) -> tuple[Array, Array]:
        """The level of each distinct value, and each value's position among those.

        A number that names no level stands for the one that equals it: 7 for 007.
        """
        names, index = distinct_labels(stresses[self.column])
        for name in np.unique(names[~np.isin(names, self.known_levels)])[:MAX_LEVELS].tolist():
            alike = [level for level in self.known_levels if _are_one_number(level, name)]
            names = np.where(names == name, alike[0], names) if len(alike) == 1 else names
        return names, index


def _are_one_number(first: str, second: str) -> bool:
    try:
        return Decimal(first) == Decimal(second)
    except InvalidOperation:
        return False
