"""How far a reading has moved from its start, h, as a function of z = log(age on the clock).

The formulas serve NumPy arrays and PyTensor variables alike. `values` are the model's parameters by name.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

type Values = Mapping[str, Any]
_LOG_RANGE = 100.0  # h is followed from exp(-100) to exp(100), whose squares are still numbers
_LOG_TINY = -60.0  # far above this, `signed_log` is the log


class DecayPath(ABC):
    parameters: tuple[str, ...]

    @abstractmethod
    def decay(self, z: Any, values: Values) -> Any:
        """h."""

    @abstractmethod
    def speed(self, z: Any, values: Values) -> Any:
        """dh / dz."""

    @abstractmethod
    def quickening(self, z: Any, values: Values) -> Any:
        """d log speed / dz."""

    @abstractmethod
    def log_age(self, decay: Any, values: Values) -> Any:
        """The z at which h takes a value that it can reach."""

    @abstractmethod
    def limit(self, values: Values) -> Any:
        """h in the end."""

    @abstractmethod
    def z_range(self, values: Values) -> tuple[Any, Any]:
        """Outside this, z is as good as infinite."""

    def increase(self, before: Any, started: Any, z: Any, values: Values) -> Any:
        """h at z less h `before`, which counts as age 0 where `started` is 0."""
        return self.decay(z, values) - started * self.decay(before, values)


@dataclass(frozen=True)
class PowerPath(DecayPath):
    """h = age ** exponent, which is a parameter unless the path has its `own`."""

    own: float | None = None

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return () if self.own else ("exponent",)

    def exponent(self, values: Values) -> Any:
        return self.own or values["exponent"]

    def decay(self, z: Any, values: Values) -> Any:
        return np.exp(self.exponent(values) * z)

    def speed(self, z: Any, values: Values) -> Any:
        return self.exponent(values) * self.decay(z, values)

    def quickening(self, z: Any, values: Values) -> Any:
        return self.exponent(values)

    def log_age(self, decay: Any, values: Values) -> Any:
        return np.log(decay) / self.exponent(values)

    def limit(self, values: Values) -> Any:
        return np.inf

    def z_range(self, values: Values) -> tuple[Any, Any]:
        reach = _LOG_RANGE / self.exponent(values)
        return -reach, reach


@dataclass(frozen=True)
class SaturatingPath(DecayPath):
    """h = amplitude x (1 - exp(-age))."""

    parameters = ("amplitude",)

    def decay(self, z: Any, values: Values) -> Any:
        return -values["amplitude"] * np.expm1(-np.exp(z))

    def speed(self, z: Any, values: Values) -> Any:
        return values["amplitude"] * np.exp(z - np.exp(z))

    def quickening(self, z: Any, values: Values) -> Any:
        return 1 - np.exp(z)

    def log_age(self, decay: Any, values: Values) -> Any:
        return np.log(-np.log1p(-decay / values["amplitude"]))

    def limit(self, values: Values) -> Any:
        return values["amplitude"]

    def z_range(self, values: Values) -> tuple[Any, Any]:
        return -_LOG_RANGE, _LOG_RANGE

    def increase(self, before: Any, started: Any, z: Any, values: Values) -> Any:
        earlier = started * np.exp(before)  # near the limit, a difference of two h would be all rounding
        return -values["amplitude"] * np.exp(-earlier) * np.expm1(earlier - np.exp(z))


def signed_log(decay: Any) -> Any:
    """z for a decay: its log, continued smoothly through 0."""
    return np.arcsinh(decay * (0.5 * np.exp(-_LOG_TINY))) + _LOG_TINY


@dataclass(frozen=True)
class SignedPath(PowerPath):
    """That of a formula, whose h is itself the age on the clock, and may be 0 or negative."""

    own: float | None = 1.0

    def decay(self, z: Any, values: Values) -> Any:
        return np.exp(z) - np.exp(2 * _LOG_TINY - z)

    def speed(self, z: Any, values: Values) -> Any:
        return np.exp(z) + np.exp(2 * _LOG_TINY - z)

    def z_range(self, values: Values) -> tuple[Any, Any]:
        low, high = super().z_range(values)
        return low + 2 * _LOG_TINY, high


PATHS: Mapping[str, DecayPath] = {
    "linear": PowerPath(1.0),
    "sqrt": PowerPath(0.5),
    "power": PowerPath(),
    "saturating": SaturatingPath(),
}
