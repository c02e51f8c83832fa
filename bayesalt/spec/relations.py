"""Terms: how stress moves the log of a distribution's parameter.

A new relation is one subclass of `Relation`, here or in a user's own code.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from decimal import Decimal, InvalidOperation
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayesalt.base.arrays import Array, distinct_labels, label, natural_order
from bayesalt.base.errors import ModelError, Notice
from bayesalt.base.links import IDENTITY, LOG, Link
from bayesalt.base.temperature import KELVIN_PER_EV, absolute_zero, temperature_unit, to_kelvin
from bayesalt.spec import stress_units
from bayesalt.spec.stress_units import Usual

type Stresses = Mapping[str, Array]
MAX_LEVELS = 50
RELATIONS: dict[str, type[Relation]] = {}  # every subclass, by its keyword


class Slope(NamedTuple):
    """One coefficient of a term."""

    name: str
    meaning: str
    unit: str = ""
    link: Link = IDENTITY
    usual: Usual | None = None


class Fault(NamedTuple):
    """Stress values that a term cannot take. `message` has `{}` in the place of the value."""

    bad: Array
    message: str
    values: Array

    def __str__(self) -> str:
        """The message, with the first bad value in it."""
        value = self.values.ravel()[np.argmax(self.bad)]
        return self.message.replace("{}", value if isinstance(value, str) else f"{value:g}", 1)


@dataclass(frozen=True)
class Term:
    """A term in the log of the scale, or of the parameter named by `on`. Terms multiply: `a * b`, `a ** 2`."""

    _: KW_ONLY
    on: str = "scale"

    @property
    def columns(self) -> tuple[str, ...]:
        """The stress columns that it reads."""
        raise NotImplementedError

    def slopes(self) -> list[Slope]:
        """Its coefficients."""
        raise NotImplementedError

    def covariates(self, stresses: Stresses) -> list[Array]:
        """What multiplies each coefficient."""
        raise NotImplementedError

    def offset(self, stresses: Stresses) -> Array | float:
        """The part that has no coefficient."""
        return 0.0

    def fault(self, stresses: Stresses, *, ramp_end: bool = False) -> Fault | None:
        """The values outside its domain. A ramp may touch the domain's edge at an end."""
        raise NotImplementedError

    def resolve(self, stresses: Stresses) -> Self:
        """The term with whatever it takes from the data filled in."""
        return self

    def straight_in(self, column: str) -> str | None:
        """`linear` or `log` if it is a straight line in that function of the column, for closed-form ramps."""
        return None

    def expression(self) -> str:
        """Its text, without the parameter that it acts on."""
        raise NotImplementedError

    def __str__(self) -> str:
        return self.expression() if self.on == "scale" else f"{self.on}: {self.expression()}"

    def __mul__(self, other: Term) -> Product:
        if self.on != other.on:
            raise ModelError(f"{self} and {other} act on different parameters, so they cannot be multiplied.")
        return Product((*relations_in(self), *relations_in(other)), on=self.on)

    def __pow__(self, power: int) -> Term:
        if power not in (1, 2, 3, 4):
            raise ModelError(f"A term's power must be 2, 3 or 4, not {power}.")
        return self if power == 1 else self * self ** (power - 1)


@dataclass(frozen=True)
class Relation(Term):
    """A term in one column, or in one column `minus` another.

    A subclass gives `slopes` and `transform`. Once it is defined, text, model files and saved results can name
    it by its `keyword`, which is by default the class's name in lower case.
    """

    column: str
    _: KW_ONLY
    minus: str | None = None
    keyword: ClassVar[str]

    def __init_subclass__(cls) -> None:
        # Under an inherited or a built-in keyword it would be loaded as that other relation.
        keyword = vars(cls).get("keyword", cls.__name__)
        taken = keyword.lower() in RELATIONS and RELATIONS[keyword.lower()].__module__ == __name__
        cls.keyword = f"own_{keyword.lower()}" if taken else vars(cls).get("keyword", keyword.lower())
        RELATIONS[cls.keyword.lower()] = cls

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,) if self.minus is None else (self.column, self.minus)

    @property
    def domain(self) -> tuple[float, float]:
        """The open range of stresses that it takes."""
        return (-math.inf, math.inf)

    @property
    def stress_name(self) -> str:
        """The column, or the difference, as it appears in coefficients' names."""
        return "_minus_".join(self.columns)

    def stress(self, stresses: Stresses) -> Array:
        """The column's values, or the difference."""
        return stresses[self.column] if self.minus is None else stresses[self.column] - stresses[self.minus]

    def transform(self, stress: Array) -> Array:
        """The covariate at a stress: the axis on which log life is a straight line."""
        raise NotImplementedError

    def covariates(self, stresses: Stresses) -> list[Array]:
        return [self.transform(self.stress(stresses))]

    def fault(self, stresses: Stresses, *, ramp_end: bool = False) -> Fault | None:
        for name in self.columns:
            values = stresses[name]
            if values.dtype.kind != "f":
                bad = np.array([natural_order(str(each))[0] for each in values.ravel()], dtype=bool)
                message = f"'{name}' is '{{}}', but {self} needs a number. For categories use factor({name})."
                return Fault(bad if bad.any() else ~bad, message, values)
            if not np.isfinite(values).all():
                return Fault(~np.isfinite(values), f"'{name}' is missing or infinite. Fill it in.", values)
        stress, (low, high) = self.stress(stresses), self.domain
        bad = ((stress < low) if ramp_end and self.straight_in(self.column) else (stress <= low)) | (
            stress >= high
        )
        return (
            Fault(bad, f"'{' - '.join(self.columns)}' is {{}}, {self._needs()}", stress) if bad.any() else None
        )

    def unit_doubts(self, tested: Array, use: Array) -> Iterator[Notice]:
        """Warnings that the stresses are not in the unit that it takes. `use` may be empty."""
        if self.minus is None and stress_units.HUMIDITY_NAME.search(self.column):
            yield from stress_units.humidity_doubts(self.column, tested, use)

    def _needs(self) -> str:
        low, high = self.domain
        span = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        return f"but {self} needs a value {span}. Correct it, or use linear({self.column})."

    def resolve(self, stresses: Stresses) -> Self:
        left, _, right = self.column.partition("-")
        if self.minus is None and self.column not in stresses and left in stresses and right in stresses:
            return replace(self, column=left, minus=right)
        return self

    def expression(self) -> str:
        options = [
            f", {each.name}={_option(getattr(self, each.name))}"
            for each in fields(self)
            if each.name not in ("column", "minus", "on") and getattr(self, each.name) != each.default
        ]
        return f"{self.keyword}({' - '.join(map(_quoted, self.columns))}{''.join(options)})"


def _quoted(name: str) -> str:
    if re.fullmatch(r"""[^,="'|()]+(\([^,="'|()]*\))?""", name) and " - " not in name:
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'


def _option(value: Any) -> str:
    return "|".join(map(_option, value)) if isinstance(value, tuple) else _quoted(label(value))


@dataclass(frozen=True)
class Arrhenius(Relation):
    """Ea x 11604.518 / kelvin. `unit` is C, K or F; by default it is read from the column's name."""

    unit: str | None = None
    keyword = "arrhenius"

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

    def offset(self, stresses: Stresses) -> Array:
        return -np.log(to_kelvin(self.stress(stresses), self.temperature_unit))


@dataclass(frozen=True)
class Power(Relation):
    """The inverse power law: n x log(reference / stress)."""

    reference: float = 1.0
    keyword = "power"

    def __post_init__(self) -> None:
        try:
            reference = float(self.reference)
        except ValueError:
            reference = math.nan
        if not 0 < reference < math.inf:
            raise ModelError(f"The reference of power({self.column}) must be a positive number.")
        object.__setattr__(self, "reference", reference)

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

    unit: str | None = None
    keyword = "logit"

    def __post_init__(self) -> None:
        if self.unit not in (None, "percent", "fraction"):
            raise ModelError(f"The unit of logit({self.column}) is percent or fraction, not '{self.unit}'.")

    def unit_doubts(self, tested: Array, use: Array) -> Iterator[Notice]:
        if self.unit is None and tested.max() <= 1:
            message = (
                f"logit({self.column}) takes per cent, but no level is above 1. If they are fractions, write "
                f"{replace(self, unit='fraction')}; if not, {replace(self, unit='percent')}."
            )
            yield Notice("stress_unit", message, serious=True)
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
class Factor(Relation):
    """-log(AF) for each level but the first, for a 0/1 column or categories.

    `levels` are by default those of the data, sorted; `reference` names the one to put first.
    """

    levels: tuple[str, ...] | None = None
    reference: str | None = None
    keyword = "factor"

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


@dataclass(frozen=True)
class Product(Term):
    """A square or a product of relations. It stands alone: add the plain terms too if you want them."""

    parts: tuple[Relation, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.parts for name in part.columns))

    def slopes(self) -> list[Slope]:
        names = [""]
        for part in dict.fromkeys(self.parts):
            power = {1: "", 2: "_squared", 3: "_cubed"}.get(
                self.parts.count(part), f"_{self.parts.count(part)}"
            )
            names = [f"{name}_x_{slope.name}{power}" for name in names for slope in part.slopes()]
        return [Slope(name.removeprefix("_x_"), f"coefficient of {self.expression()}") for name in names]

    def covariates(self, stresses: Stresses) -> list[Array]:
        found: list[Any] = [1.0]
        for part in dict.fromkeys(self.parts):
            found = [
                left * right ** self.parts.count(part) for left in found for right in part.covariates(stresses)
            ]
        return found

    def fault(self, stresses: Stresses, *, ramp_end: bool = False) -> Fault | None:
        return next(filter(None, (part.fault(stresses, ramp_end=ramp_end) for part in self.parts)), None)

    def resolve(self, stresses: Stresses) -> Self:
        return replace(self, parts=tuple(part.resolve(stresses) for part in self.parts))

    def straight_in(self, column: str) -> str | None:
        moving = [part for part in self.parts if column in part.columns]
        return moving[0].straight_in(column) if len(moving) == 1 else None

    def expression(self) -> str:
        counts = {part: self.parts.count(part) for part in self.parts}
        return "*".join(part.expression() + (f"^{n}" if n > 1 else "") for part, n in counts.items())


def relations_in(term: Term) -> tuple[Relation, ...]:
    """The relations that a term is made of."""
    return (term,) if isinstance(term, Relation) else getattr(term, "parts", ())
