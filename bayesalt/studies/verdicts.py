"""Whether products meet a requirement, and whether their tests show it."""

from __future__ import annotations

from bayesalt.base.arrays import Array
from bayesalt.engine.layout import Layout
from bayesalt.engine.quantities import target
from bayesalt.spec.quantities import Requirement


def is_met(layout: Layout, wanted: Requirement, theta: Array) -> Array:
    """(S,): for true values theta (S, P)."""
    found = target(layout, wanted.quantity, theta[0])
    margin = found.values(theta)[:, 0] - found.link.working(wanted.value)
    # A product that was set at the target meets it, but for rounding.
    return (margin if wanted.at_least else -margin) > -1e-9
