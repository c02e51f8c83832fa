"""What every term is: how stress moves the log of a distribution's parameter."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayesalt.base.arrays import Array, Tensor, label, natural_order
from bayesalt.base.errors import ModelError, Notice
from bayesalt.base.links import IDENTITY, Link
from bayesalt.spec import stress_units
from bayesalt.spec.stress_units import Usual

type Stresses = Mapping[str, Array]
RELATIONS: dict[str, type[Relation]] = {}  # every subclass, by its keyword
TIME = "time"  # what a formula for a path calls the age of a unit
NEVER = 1e4  # added to log life where a unit cannot fail; infinity would leave no derivatives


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
    """A term in the log of the scale, or of the parameter named by `on`. Terms multiply: `a * b`, `a ** 2`.

    A linear term gives `covariates`. A curved one, which is not linear in its coefficients, gives `inputs`
    and the graph of its `effect`.
    """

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
        """What multiplies each coefficient of a linear term."""
        raise NotImplementedError

    def offset(self, stresses: Stresses) -> Array | float:
        """The part that has no coefficient."""
        return 0.0

    @property
    def is_curved(self) -> bool:
        """Whether it is anything but a sum of coefficients times covariates."""
        return False

    @property
    def needs(self) -> tuple[str, ...]:
        """What a curved term takes from the rest of the model, such as the distribution's `shape`."""
        return ()

    @property
    def input_count(self) -> int:
        """The length of `inputs`."""
        return 1

    def inputs(self, stresses: Stresses) -> list[Array]:
        """The numbers that a curved term takes from the stresses."""
        raise NotImplementedError

    def effect(self, values: Mapping[str, Tensor], inputs: Sequence[Tensor]) -> Tensor:
        """What a curved term adds. `values` are its coefficients and its `needs`, by name."""
        raise NotImplementedError

    def trial_values(self, stresses: Stresses) -> dict[str, Array]:
        """For the search for a curved term's start: the values to try for each coefficient. One that is left
        out is solved for, so the effect must be linear in those."""
        raise NotImplementedError

    @property
    def scatter(self) -> Slope | None:
        """The standard deviation by which its last coefficient differs between units, if it does."""
        return None

    def relations(self) -> tuple[Relation, ...]:
        """A relation for each of its stresses, which gives that stress's axis and domain."""
        return ()

    def factors(self) -> tuple[Relation, ...]:
        """What it brings to a product."""
        if self.is_curved:
            raise ModelError(f"{self} cannot be multiplied or squared. Write the whole term as one formula().")
        return self.relations()

    def fault(self, stresses: Stresses, *, ramp_end: bool = False) -> Fault | None:
        """The values outside its domain. A ramp may touch the domain's edge at an end."""
        raise NotImplementedError

    def resolve(self, stresses: Stresses) -> Self:
        """The term with whatever it takes from the data filled in."""
        return self

    def in_model(self, supplied: Collection[str], use: Collection[str]) -> Self:
        """The term as part of a model that has `supplied` values for some names, and these `use` stresses."""
        return self

    def default_priors(self, stresses: Stresses) -> Mapping[str, str]:
        """For those of a curved term's coefficients that have a sound default, given the stresses tested."""
        return {}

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
        return Product((*self.factors(), *other.factors()), on=self.on)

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
    label: ClassVar[str] = ""  # what a form calls it
    takes: ClassVar[str] = "a column of numbers"

    def __init_subclass__(cls) -> None:
        # Under an inherited or a built-in keyword it would be loaded as that other relation.
        keyword = vars(cls).get("keyword", cls.__name__)
        taken = keyword.lower() in RELATIONS and is_built_in(RELATIONS[keyword.lower()])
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

    def relations(self) -> tuple[Relation, ...]:
        return (self,)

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
            if fault := number_fault(self, name, stresses[name]):
                return fault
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
        return f"{self.keyword}({' - '.join(map(quoted, self.columns))}{''.join(options)})"


def number_fault(term: object, name: str, values: Array) -> Fault | None:
    """The values of a column that are not the finite numbers which a term needs."""
    if values.dtype.kind != "f":
        bad = np.array([natural_order(str(each))[0] for each in values.ravel()], dtype=bool)
        message = f"'{name}' is '{{}}', but {term} needs a number. For categories use factor({name})."
        return Fault(bad if bad.any() else ~bad, message, values)
    if not np.isfinite(values).all():
        return Fault(~np.isfinite(values), f"'{name}' is missing or infinite. Fill it in.", values)
    return None


def is_built_in(kind: type[Term]) -> bool:
    return kind.__module__.startswith("bayesalt.")


def quoted(name: str) -> str:
    if re.fullmatch(r"""[^,="'|()]+(\([^,="'|()]*\))?""", name) and " - " not in name:
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'


def _option(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "|".join(map(_option, value)) if isinstance(value, tuple) else quoted(label(value))


@dataclass(frozen=True)
class Product(Term):
    """A square or a product of relations. It stands alone: add the plain terms too if you want them."""

    parts: tuple[Relation, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.parts for name in part.columns))

    def relations(self) -> tuple[Relation, ...]:
        return self.parts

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
    return term.relations()
