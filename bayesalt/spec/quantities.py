"""Questions to put to a fitted model. A time, a share or a stress may be an array, for `curve`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayesalt.base.arrays import Array, label
from bayesalt.base.errors import ModelError
from bayesalt.spec.modes import of_mode
from bayesalt.spec.stress_profiles import DutyCycle


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """What every question may say.

    Args:
        at: The stresses, or a `DutyCycle`. Those left out are at their use values.
        given: An age that the units have already survived. Times then count from that age.
        mode: One failure mode alone, as if the others did not exist.
        without: A mode, or several, designed out.
    """

    at: Mapping[str, Any] | DutyCycle | None = None
    given: float = 0.0
    mode: str | None = None
    without: Any = ()
    argument: ClassVar[str | None] = None  # the field that may be an array

    def __post_init__(self) -> None:
        if np.ndim(self.given) or not 0 <= _numbers(self.given, "given") < np.inf:
            raise ModelError(f"given must be one age of 0 or more, not {self.given}.")
        several = isinstance(self.without, tuple | list | set)
        object.__setattr__(self, "without", tuple(map(label, self.without if several else [self.without])))
        object.__setattr__(self, "mode", label(self.mode) or None)

    @property
    def key(self) -> str:
        """Its name in results: `B10`, `R(3.6)`, `mean`."""
        text = of_mode(self._stem(), self.mode or "")
        if self.without:
            text += f" without {', '.join(self.without)}"
        if self.given:
            text += f" given {self.given:g}"
        return text + (f" at {describe_conditions(self.at)}" if self.at else "")

    def _stem(self) -> str:
        raise NotImplementedError

    def varying(self) -> dict[str, Array]:
        """Its array arguments, broadcast to one length."""
        given = {self.argument: getattr(self, self.argument)} if self.argument else {}
        given |= self.at if isinstance(self.at, Mapping) else {}
        arrays = {name: np.asarray(value) for name, value in given.items() if np.ndim(value)}
        if (
            any(each.ndim > 1 or not each.size for each in arrays.values())
            or len({*map(len, arrays.values())}) > 1
        ):
            raise ModelError(f"{' and '.join(arrays)} must be flat, filled arrays of one length.")
        return arrays

    def points(self) -> list[Self]:
        """One plain question for each element of its arrays."""
        arrays, found = self.varying(), []
        for values in zip(*(each.tolist() for each in arrays.values()), strict=True):
            point = dict(zip(arrays, values, strict=True))
            own = {self.argument: point.pop(self.argument)} if self.argument in point else {}
            found.append(replace(self, **own, **({"at": {**self.at, **point}} if point else {})))  # type: ignore[dict-item,arg-type]
        return found or [self]


def describe_conditions(conditions: Mapping[str, Any] | DutyCycle) -> str:
    if not isinstance(conditions, DutyCycle):
        return ", ".join(f"{name} = {_text(value)}" for name, value in conditions.items())
    phases = [
        f"{each.end - each.start:g} at {describe_conditions(each.stress)}"
        + (f" ramping to {describe_conditions(each.ramp_to)}" if each.ramp_to else "")
        for each in conditions.profile.segments
    ]
    return "a cycle of " + "; ".join(phases[:6]) + ("; ..." if len(phases) > 6 else "")


def _numbers(given: Any, what: str) -> Array:
    if np.asarray(given).dtype.kind not in "fiu":
        raise ModelError(f"{what} must be a number, not {given!r}.")
    return np.asarray(given, dtype=float)


def _text(value: Any) -> str:
    return "..." if np.ndim(value) else value if isinstance(value, str) else f"{value:g}"


@dataclass(frozen=True)
class Quantile(Quantity):
    """The time by which a share has failed: `Quantile(0.1)` is B10."""

    probability: Any
    argument = "probability"

    def __post_init__(self) -> None:
        super().__post_init__()
        shares = _numbers(self.probability, "A quantile's share")
        if not ((shares > 0) & (shares < 1)).all():
            raise ModelError(f"A quantile is a share between 0 and 1, not {self.probability}. B10 is 0.1.")

    def _stem(self) -> str:
        return f"B{_text(100 * np.asarray(self.probability))}"


@dataclass(frozen=True)
class _AtTime(Quantity):
    time: Any
    argument = "time"
    symbol: ClassVar[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        times = _numbers(self.time, "A time")
        if not ((times > 0) & np.isfinite(times)).all():
            raise ModelError(f"{type(self).__name__} needs positive, finite times; got {np.min(times):g}.")

    def _stem(self) -> str:
        return f"{self.symbol}({_text(self.time)})"


@dataclass(frozen=True)
class Reliability(_AtTime):
    """The share that survives to a time."""

    symbol = "R"


@dataclass(frozen=True)
class Hazard(_AtTime):
    """The failure rate among survivors at a time; under a duty cycle, its mean over the next period."""

    symbol = "h"


@dataclass(frozen=True)
class ModeShare(_AtTime):
    """The share of all failures up to a time that is due to `mode`."""

    symbol = "share"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mode is None:
            raise ModelError("ModeShare needs a mode, as in ModeShare(20000, mode='turn').")


@dataclass(frozen=True)
class Mean(Quantity):
    """Mean life, which is infinite for heavy tails and where some units never fail."""

    def _stem(self) -> str:
        return "mean"


@dataclass(frozen=True)
class AccelerationFactor(Quantity):
    """Life at use (or at `reference`) divided by life at the stresses `at`.

    Where stress does more than rescale time, the factor depends on the quantile, `probability`.
    """

    at: Mapping[str, Any] | DutyCycle | None = field(default=None, kw_only=False)
    _: KW_ONLY
    reference: Mapping[str, Any] | DutyCycle | None = None
    probability: float = 0.5

    def _stem(self) -> str:
        return "AF" + (f" against {describe_conditions(self.reference)}" if self.reference else "")


@dataclass(frozen=True)
class Parameter(Quantity):
    """A reported parameter such as `Ea`, or a distribution's parameter such as `scale` at some stress."""

    name: str

    def _stem(self) -> str:
        return self.name


@dataclass(frozen=True)
class StressFor(Quantity):
    """The value of one stress at which a quantity meets a target; the others stay at their use values.

    `StressFor("temp_c", Quantile(0.5), 20000)` is a thermal index.
    """

    column: str
    quantity: Quantity
    value: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.quantity, Quantile | Reliability | Hazard | Mean) or self.quantity.varying():
            raise ModelError("A stress can be solved for one quantile, reliability, hazard or mean life.")
        if _numbers(self.value, "The target").ndim:
            raise ModelError("A stress can be solved for one target at a time.")
        check_target(self.quantity, self.value)

    def _stem(self) -> str:
        return self.column


def check_target(quantity: Quantity, value: float) -> None:
    limit = 1 if isinstance(quantity, Reliability) else np.inf
    if not 0 < value < limit:
        needs = "a share between 0 and 1" if limit == 1 else "a positive number"
        raise ModelError(f"The target for {quantity.key} must be {needs}, not {value:g}.")


def parse_quantity(text: str) -> Quantity:
    """The quantity that a key such as `B10`, `R(1000)`, `h(50)`, `mean` or `B10[turn]` names."""
    number = r"(\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+)"
    match = re.fullmatch(rf"\s*(?:B{number}|([Rh])\(\s*{number}\s*\)|mean)(?:\[(.+)\])?\s*", text)
    if not match:
        raise ModelError(f"Cannot read the quantity '{text}'. Write B10, R(1000), h(1000) or mean.")
    if match[1]:
        return Quantile(float(match[1]) / 100, mode=match[4])
    if match[2]:
        return (Reliability if match[2] == "R" else Hazard)(float(match[3]), mode=match[4])
    return Mean(mode=match[4])


@dataclass(frozen=True)
class Requirement:
    """A target for a quantity at use: at least `value`, or at most."""

    quantity: Quantity
    at_least: bool
    value: float

    def __post_init__(self) -> None:
        check_target(self.quantity, self.value)

    def __str__(self) -> str:
        return f"{self.quantity.key}{'>=' if self.at_least else '<='}{self.value:.12g}"


def parse_requirement(text: str) -> Requirement:
    """From text such as `B10>=20000`, `R(5000)>=0.99` or `h(1000)<=1e-7`."""
    match = re.fullmatch(r"(.+?)(>=?|<=?|≥|≤)(.+)", text)
    if not match:
        raise ModelError(f"Cannot read the requirement '{text}'. Write it as B10>=20000, in quotes in a shell.")
    return Requirement(parse_quantity(match[1]), match[2][0] in ">≥", _target_value(match[3], text))


def parse_stress_for(text: str) -> StressFor:
    """From text such as `temp_c: B50=20000`."""
    match = re.fullmatch(r"\s*(.+?)\s*:([^:=]+)=(.+)", text)
    if not match:
        raise ModelError(f"Cannot read --solve '{text}'. Write it as 'temp_c: B50=20000'.")
    return StressFor(match[1], parse_quantity(match[2]), _target_value(match[3], text))


def _target_value(number: str, text: str) -> float:
    try:
        return float(number)
    except ValueError:
        raise ModelError(
            f"'{number.strip()}' in '{text}' must be a plain number, such as 20000 or 0.99."
        ) from None
