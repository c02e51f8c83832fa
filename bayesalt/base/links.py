"""Increasing maps between a number's own range and the whole real line, where intervals are worked out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Link:
    name: str
    _working: Callable[[Any], Any]
    _natural: Callable[[Any], Any]
    _slope: Callable[[Any], Any]

    def working(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            return self._working(value)

    def natural(self, working: Any) -> Any:
        """Takes PyTensor variables too."""
        with np.errstate(all="ignore"):
            return self._natural(working)

    def slope(self, working: Any) -> Any:
        """d natural / d working. Takes PyTensor variables too."""
        with np.errstate(all="ignore"):
            return self._slope(working)

    def __reduce__(self) -> str:
        # Worker processes find the link by its name in this module.
        return self.name.upper()


IDENTITY = Link("identity", lambda x: x, lambda w: w, lambda w: w**0)
LOG = Link("log", np.log, np.exp, np.exp)
LOGIT = Link(
    "logit",
    lambda x: np.log(x) - np.log1p(-x),
    lambda w: 1 / (1 + np.exp(-w)),
    lambda w: 1 / (2 + np.exp(w) + np.exp(-w)),
)
LOGLOG = Link(
    "loglog", lambda x: -np.log(-np.log(x)), lambda w: np.exp(-np.exp(-w)), lambda w: np.exp(-w - np.exp(-w))
)
