"""Questions to put to a fitted model. A time, a share or a stress may be an array, for `curve`.

Each class carries all that the other layers know of it. Its formula is registered in `engine/quantities.py`.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayesalt.base.arrays import Array, label
from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.links import IDENTITY, LOG, LOGIT, Link
from bayesalt.base.time_units import NUMBER, TIME, BridgedUnit, as_time, has_unit, in_unit, magnitude
from bayesalt.base.words import share_text
from bayesalt.spec.modes import of_mode
from bayesalt.spec.screens import survived
from bayesalt.spec.stress_profiles import Conditions, DutyCycle, VaryingUse
from bayesalt.spec.use import describe_conditions

KINDS: dict[str, type[Quantity]] = {}  # by their names in saved files
_TIME = rf"\(\s*({TIME})\s*\)"


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """What every question may say. A time is a number in the data's unit, or has its own, as in `"10y"`.

    Under a use rate, a plain time and every answer are in calendar hours.

    Args:
        at: The stresses, a `DutyCycle`, a `Mission` or `Customers`. Those left out are at their use values.
        given: An age that the units have already survived. Times then count from that age. It may be a
            screen at other stresses, such as a burn-in: `"48h @ temp_c=125"`.
        mode: One failure mode alone, as if the others did not exist; or one part of a mixture.
        without: A mode, or several, designed out.
    """

    at: Mapping[str, Any] | VaryingUse | None = None
    given: Any = 0.0
    mode: str | None = None
    without: Any = ()
    _on_test: bool = False  # its times are on the test's own clock, whatever the use rate
    _drawn: bool = False  # it is for a plot, where a coarser sum over customers will do

    kind: ClassVar[str] = ""  # its name in saved files; without one it cannot be saved
    pattern: ClassVar[str] = ""  # of its key, whose groups go to `parsed`; without one it cannot be typed
    argument: ClassVar[str | None] = None  # the field that may be an array
    link: ClassVar[Link | None] = None  # LOG if it is always positive, LOGIT if it is a share
    of_life: ClassVar[bool] = False  # it describes one life: each mode has its own, and a stress can meet it
    worse_end: ClassVar[str] = "lower"  # the bound that is signed
    if_infinite: ClassVar[str] = ""  # what to print, where "infinite" would mislead

    def __init_subclass__(cls) -> None:
        if vars(cls).get("kind"):
            KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        object.__setattr__(self, "given", survived(self.given).given)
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
            text += f" given {_text(self.given)}"
        return text + (f" at {describe_conditions(self.at)}" if self.at else "")

    def _stem(self) -> str:
        raise NotImplementedError

    def in_unit(self, time_unit: str | None) -> Self:
        """With every time as a number in the test's unit."""
        changes = {
            name: new for name, new in self._converted(time_unit).items() if new is not getattr(self, name)
        }
        return replace(self, **changes) if changes else self

    def _converted(self, time_unit: str | None) -> dict[str, Any]:
        before = survived(self.given)
        if before.screen and isinstance(time_unit, BridgedUnit):  # a screen runs on the test's clock
            time_unit = time_unit.other
        return {"given": before.in_unit(time_unit).given}

    def _at_speed(self, speed: float) -> Self:
        """The same question on the test's clock, which runs at `speed`. Its times must be numbers."""
        given = self.given if survived(self.given).screen else self.given * speed
        return replace(self, given=given, _on_test=True)

    @property
    def _speed_power(self) -> int:
        """The power of that speed by which the answer on the test's clock is divided."""
        return self.time_power

    def key_within(self, mode: str | None) -> str:
        """Its key where the mode is already understood."""
        return self.key.replace(f"[{mode}]", "", 1) if mode else self.key

    @classmethod
    def parsed(cls, *groups: str | None, mode: str | None) -> Self:
        """From the groups of its `pattern`."""
        return cls(*map(as_time, groups), mode=mode)

    @property
    def is_share(self) -> bool:
        """Whether it lies between 0 and 1."""
        return self.link is LOGIT

    @property
    def time_power(self) -> int:
        """1 for a time, -1 for a rate, and 0 if the unit of time does not enter."""
        return 0

    @property
    def only_mode(self) -> str | None:
        """The one failure mode that it depends on, if it names one."""
        return self.mode

    def unit(self, time_unit: str | None) -> str:
        """Such as `h` or `per h`; empty if it has none."""
        return {1: time_unit, -1: f"per {time_unit}", 0: ""}[self.time_power] if time_unit else ""

    def meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        """What it is, in words. `time` writes a time with its unit."""
        return self._meaning(time, use) + (" with it designed out" if self.without else "")

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        raise NotImplementedError

    def survival_point(self, value: Any) -> tuple[Any, Any] | None:
        """The time and the share surviving it that say "this quantity is `value`", if any do."""
        return None

    def effect(self, value: float) -> float | None:
        """The part of a value that can be said to double, such as the share failed; None if there is none."""
        return value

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


def _time(given: Any, what: str) -> tuple[Any, Array]:
    """A time as it is kept, and its numbers, whatever their unit."""
    kept = as_time(given)
    return kept, _numbers(magnitude(kept), what)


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
    kind, pattern, argument, link, of_life = "quantile", rf"B({NUMBER})", "probability", LOG, True
    time_power, if_infinite = 1, "never reached"

    def __post_init__(self) -> None:
        super().__post_init__()
        shares = _numbers(self.probability, "A quantile's share")
        if not ((shares > 0) & (shares < 1)).all():
            raise ModelError(f"A quantile is a share between 0 and 1, not {self.probability}. B10 is 0.1.")

    def _stem(self) -> str:
        return f"B{_text(100 * np.asarray(self.probability))}"

    @classmethod
    def parsed(cls, *groups: Any, mode: str | None) -> Self:
        return cls(float(groups[0]) / 100, mode=mode)

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        return f"{'further time' if self.given else 'time'} by which {share_text(self.probability)} have failed"

    def survival_point(self, value: Any) -> tuple[Any, Any]:
        return value, 1 - self.probability


@dataclass(frozen=True)
class _AtTime(Quantity):
    time: Any
    argument = "time"
    symbol: ClassVar[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        time, times = _time(self.time, "A time")
        object.__setattr__(self, "time", time)
        if not ((times > 0) & np.isfinite(times)).all():
            raise ModelError(f"{type(self).__name__} needs positive, finite times; got {np.min(times):g}.")

    def _stem(self) -> str:
        return f"{self.symbol}({_text(self.time)})"

    def _converted(self, time_unit: str | None) -> dict[str, Any]:
        return super()._converted(time_unit) | {"time": in_unit(self.time, time_unit)}

    def _at_speed(self, speed: float) -> Self:
        paced = super()._at_speed(speed)
        return paced if self.time is None else replace(paced, time=np.multiply(self.time, speed).tolist())

    def _span(self, time: Callable[[float], str]) -> str:
        return "a further " * bool(self.given) + time(self.time)


@dataclass(frozen=True)
class Reliability(_AtTime):
    """The share that survives to a time."""

    kind, symbol, pattern, link, of_life = "reliability", "R", f"R{_TIME}", LOGIT, True

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        return f"share that survives {self._span(time)}"

    def survival_point(self, value: Any) -> tuple[Any, Any]:
        return self.time, value

    def effect(self, value: float) -> float:
        return 1 - value


@dataclass(frozen=True)
class Hazard(_AtTime):
    """The failure rate among survivors at a time; under a duty cycle, its mean over the next period."""

    kind, symbol, pattern, link, of_life = "hazard", "h", f"h{_TIME}", LOG, True
    time_power, worse_end, _speed_power = -1, "upper", -1

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        cycled = isinstance(self.at or use, DutyCycle)
        return f"failure rate {'over the cycle ' * cycled}after {self._span(time)}"


@dataclass(frozen=True)
class FailuresInTime(Hazard):
    """The failure rate in FIT, which are failures in 10^9 hours. A constant rate needs no time."""

    time: Any = None
    kind, symbol, pattern, time_power = "fit_rate", "FIT", f"FIT(?:{_TIME})?", 0

    def __post_init__(self) -> None:
        (Quantity if self.time is None else Hazard).__post_init__(self)

    def _stem(self) -> str:
        return self.symbol if self.time is None else super()._stem()

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        rate = "failure rate" if self.time is None else super()._meaning(time, use)
        return f"{rate}, in failures per 10^9 hours"


@dataclass(frozen=True)
class ModeShare(_AtTime):
    """The share of all failures up to a time that is due to `mode`."""

    kind, symbol, link, worse_end = "mode_share", "share", LOGIT, "upper"
    only_mode = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mode is None:
            raise ModelError("ModeShare needs a mode, as in ModeShare(20000, mode='turn').")

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        return f"this mode's share of the failures by {time(self.time)}"


@dataclass(frozen=True)
class Mean(Quantity):
    """Mean life, which is infinite for heavy tails and where some units never fail."""

    kind, pattern, link, of_life, time_power = "mean", "mean", LOG, True, 1

    def _stem(self) -> str:
        return "mean"

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        return f"mean {'further ' * bool(self.given)}life"


@dataclass(frozen=True)
class FailureFreeTime(Quantity):
    """The time before which no unit fails, in a family such as `weibull3`. Its key is `threshold`."""

    kind, pattern, link, time_power = "threshold", "threshold", LOG, 1

    def _stem(self) -> str:
        return "threshold"

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        return f"{'further ' * bool(self.given)}time before which no unit fails"


@dataclass(frozen=True)
class NeverFailing(Quantity):
    """The share of the units whose endurance limit lies above the stress. Its key is `never_fail`."""

    kind, pattern, link = "never_fail", "never_fail", LOGIT

    def _stem(self) -> str:
        return "never_fail"

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        return "share that never fails"

    def effect(self, value: float) -> None:
        return None


@dataclass(frozen=True)
class AccelerationFactor(Quantity):
    """Life at use (or at `reference`) divided by life at the stresses `at`.

    Where stress does more than rescale time, the factor depends on the quantile, `probability`.
    """

    at: Mapping[str, Any] | VaryingUse | None = field(default=None, kw_only=False)
    _: KW_ONLY
    reference: Mapping[str, Any] | VaryingUse | None = None
    probability: float = 0.5
    kind, link = "acceleration_factor", LOG

    def _stem(self) -> str:
        return "AF" + (f" against {describe_conditions(self.reference)}" if self.reference else "")

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        return "acceleration factor"


@dataclass(frozen=True)
class Parameter(Quantity):
    """A reported parameter such as `Ea`, or a distribution's parameter such as `scale` at some stress."""

    name: str
    kind = "parameter"

    def _stem(self) -> str:
        return self.name

    @property
    def time_power(self) -> int:
        return int(self.name == "scale")

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        return "parameter of the distribution"


_SCALES = {"linear": IDENTITY, "log": LOG, "logit": LOGIT}
_serials = itertools.count()


@dataclass(frozen=True)
class Derived(Quantity):
    """Your own function of the parameters: `Derived("sigma", lambda p: 1 / p["shape"], scale="log")`.

    Args:
        name: Its key in results.
        function: Takes the parameters by name, fixed ones too, and gives one number. It must be smooth.
        scale: `log` if it is always positive, `logit` if it is a share, or else `linear`. Wald intervals are
            symmetric on that scale; the others do not depend on it.
    """

    name: str
    function: Callable[[Mapping[str, float]], float]
    _: KW_ONLY
    scale: str = "linear"
    # Answers are remembered by `repr`, and a new function may be given the address of a dead one.
    _serial: int = field(default_factory=_serials.__next__, init=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.name, str) and self.name and callable(self.function)):
            raise ModelError("Derived takes a name and a function, as in Derived('x', lambda p: p['Ea'] / 2).")
        if self.scale not in _SCALES:
            raise ModelError(f"'{self.scale}' is not a scale. {suggest(self.scale, _SCALES)}")
        if self.at or self.given or self.mode or self.without:
            raise ModelError(
                f"'{self.name}' depends on the parameters alone, so it takes no at, given, mode or without. "
                "A mode's parameters have names such as 'Ea[turn]'."
            )

    @property
    def link(self) -> Link:  # type: ignore[override]
        return _SCALES[self.scale]

    def _stem(self) -> str:
        return self.name

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        return "function of the parameters"


@dataclass(frozen=True)
class StressFor(Quantity):
    """The value of one stress at which a quantity meets a target; the others stay at their use values.

    `StressFor("temp_c", Quantile(0.5), 20000)` is a thermal index.
    """

    column: str
    quantity: Quantity
    value: Any
    kind, if_infinite = "stress_for", "no solution"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.quantity, Quantity) and self.quantity.of_life) or self.quantity.varying():
            raise ModelError("A stress can be solved for one quantile, reliability, hazard or mean life.")
        if np.ndim(self.value):
            raise ModelError("A stress can be solved for one target at a time.")
        object.__setattr__(self, "value", as_target(self.quantity, self.value))

    def _converted(self, time_unit: str | None) -> dict[str, Any]:
        quantity, value = self.quantity.in_unit(time_unit), target_in_unit(self.value, time_unit)
        return super()._converted(time_unit) | {"quantity": quantity, "value": value}

    def _at_speed(self, speed: float) -> Self:
        value = self.value * speed**self.quantity._speed_power
        return replace(super()._at_speed(speed), quantity=self.quantity._at_speed(speed), value=value)

    def _stem(self) -> str:
        return self.column

    @property
    def inner(self) -> Quantity:
        """Its `quantity`, under the stresses, the age and the modes that it was itself given."""
        own = {name: getattr(self, name) for name in ("at", "given", "mode", "without") if getattr(self, name)}
        return replace(self.quantity, **own)

    @property
    def aim(self) -> str:
        """Such as `B50 = 20,000`."""
        return f"{self.quantity.key} = {_target_text(self.value, ',.12g')}"

    def _meaning(self, time: Callable[[float], str], use: Conditions) -> str:
        return f"{'constant ' * isinstance(use, VaryingUse)}value at which {self.aim}"

    def effect(self, value: float) -> None:
        return None


def check_target(quantity: Quantity, value: float) -> None:
    limit = 1 if quantity.is_share else np.inf
    if not 0 < value < limit:
        needs = "a share between 0 and 1" if limit == 1 else "a positive number"
        raise ModelError(f"The target for {quantity.key} must be {needs}, not {value:g}.")


def as_target(quantity: Quantity, value: Any) -> Any:
    """A checked target: a number, or text with its unit, as in `10 years` for a life or `0.01/y` for a rate."""
    rate = re.fullmatch(rf"\s*({NUMBER})\s*/\s*(.+)", value) if isinstance(value, str) else None
    if rate and quantity.time_power == -1 and has_unit(_one(rate[2])) and magnitude(_one(rate[2])) > 0:
        check_target(quantity, float(rate[1]))
        return f"{rate[1]}/{rate[2].strip()}"
    if quantity.time_power == 1:
        value = as_time(value)
    elif isinstance(value, str) and re.fullmatch(rf"\s*[-+]?{NUMBER}\s*", value):
        value = float(value)
    elif np.asarray(value).dtype.kind not in "fiu":
        example = "1e-7 or 0.01/y" if quantity.time_power else "0.99" if quantity.is_share else "50"
        raise ModelError(
            f"The target for {quantity.key} must be a plain number, such as {example}, not {value!r}."
        )
    check_target(quantity, magnitude(value))
    return value


def target_in_unit(value: Any, time_unit: str | None) -> Any:
    """What `as_target` gave, as a number in the test's unit."""
    if isinstance(value, str) and "/" in value:
        count, _, span = value.partition("/")
        return float(count) / in_unit(_one(span), time_unit)
    return in_unit(value, time_unit)


def _one(span: str) -> str:
    """`1y` for the `y` of a rate."""
    return f"1{span}" if span[:1].isalpha() else span


def _target_text(value: Any, style: str) -> str:
    return value if isinstance(value, str) else format(value, style)


def parse_quantity(text: str) -> Quantity:
    """The quantity that a key such as `B10`, `R(1000)`, `h(50)`, `FIT`, `mean` or `B10[turn]` names."""
    for kind in KINDS.values():
        match = kind.pattern and re.fullmatch(rf"\s*{kind.pattern}(?:\[(.+)\])?\s*", text)
        if match:
            *groups, mode = match.groups()
            return kind.parsed(*groups, mode=mode)
    raise ModelError(f"Cannot read the quantity '{text}'. Write B10, R(1000), h(1000), FIT or mean.")


@dataclass(frozen=True)
class Requirement:
    """A target for a quantity at use: at least `value`, or at most."""

    quantity: Quantity
    at_least: bool
    value: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", as_target(self.quantity, self.value))

    def in_unit(self, time_unit: str | None) -> Requirement:
        """With every time as a number in the test's unit."""
        return Requirement(
            self.quantity.in_unit(time_unit), self.at_least, target_in_unit(self.value, time_unit)
        )

    def __str__(self) -> str:
        return f"{self.quantity.key}{'>=' if self.at_least else '<='}{_target_text(self.value, '.12g')}"


def parse_requirement(text: str) -> Requirement:
    """From text such as `B10>=20000`, `R(5000)>=0.99` or `FIT<=50`."""
    match = re.fullmatch(r"(.+?)(>=?|<=?|≥|≤)(.+)", text)
    if not match:
        raise ModelError(f"Cannot read the requirement '{text}'. Write it as B10>=20000, in quotes in a shell.")
    return Requirement(parse_quantity(match[1]), match[2][0] in ">≥", match[3].strip())


def parse_stress_for(text: str) -> StressFor:
    """From text such as `temp_c: B50=20000`."""
    match = re.fullmatch(r"\s*(.+?)\s*:([^:=]+)=(.+)", text)
    if not match:
        raise ModelError(f"Cannot read --solve '{text}'. Write it as 'temp_c: B50=20000'.")
    return StressFor(match[1], parse_quantity(match[2]), match[3].strip())
