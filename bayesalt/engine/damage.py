"""Where in a mission the damage is done, and the one constant stress that would do as much."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, Level
from bayesalt.base.roots import increasing_root
from bayesalt.engine.customer_failures import mixed_life, time_of_share
from bayesalt.engine.histories import factor_columns
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.quantities import history_at
from bayesalt.spec.customers import Customers
from bayesalt.spec.missions import Mission
from bayesalt.spec.relations import Stresses
from bayesalt.spec.stress_profiles import DutyCycle
from bayesalt.spec.use import use_levels

_SLIGHT = 0.05  # of the damage: what the mildest bins may do between them and still not matter
_EARLY_AND_LATE = (0.01, 0.5)  # shares failed


class Damage(NamedTuple):
    """What a mission does to one failure mode.

    Attributes:
        shares: Each bin's share of the ageing.
        equivalent: The constant stresses that age a unit as fast, on the straight line from the mildest bin to
            the harshest. Empty if those differ in a category, between whose values nothing lies.
    """

    shares: Array
    equivalent: Mapping[str, Level]


def damages(layout: Layout, theta: Array | None) -> dict[str, Damage]:
    """For each mode in which stress matters. Empty unless there is an estimate, and use is a whole mission."""
    mission = layout.model.use
    if (
        theta is None
        or not isinstance(mission, Mission)
        or not set(layout.model.columns) <= set(mission.stress)
    ):
        return {}
    history_at(layout, None, layout.components)  # refuses stresses that the terms cannot take
    # A mixture whose parts have their own terms has no one clock to share out.
    clocked = [each for each in layout.components if each.model.columns and not each.form.distribution.clocks]
    return {each.mode: _damage(each, mission, theta) for each in clocked}


def damage_untested(layout: Layout, shares: Array) -> dict[str, tuple[float, float]]:
    """For each stress that varies in the mission: the shares of the damage done below and above the test's
    range."""
    mission, found = layout.model.use, {}
    assert isinstance(mission, Mission)
    for name, tested in (layout.tested.stresses if layout.tested else {}).items():
        values = mission.stress.get(name)
        if values is not None and tested.dtype.kind == values.dtype.kind == "f" and np.ptp(values):
            found[name] = float(shares[values < tested.min()].sum()), float(shares[values > tested.max()].sum())
    return found


def levels_that_matter(layout: Layout, theta: Array | None) -> Stresses:
    """The stresses at use, without the bins of a mission or the phases of a cycle that do next to no damage,
    and without the customers who bring next to none of the failures."""
    use, levels = layout.model.use, use_levels(layout.model.use)
    stressed = [each for each in layout.components if each.model.columns]
    if isinstance(use, Customers) and theta is not None and set(layout.model.columns) <= set(levels):
        life, kinds = mixed_life(layout, theta), layout.calendar.kinds()
        if life is None:
            return levels
        levels = {name: np.resize(values, len(kinds.shares)) for name, values in levels.items()} | {
            **kinds.stress
        }
        found = [life.failure_shares(theta, time_of_share(life, theta, each)) for each in _EARLY_AND_LATE]
    elif isinstance(use, DutyCycle) and theta is not None and set(layout.model.columns) <= set(levels):
        times = np.tile(use.profile.ends - use.profile.starts, 2)  # each phase's two ends stand for it
        with np.errstate(all="ignore"):
            rates = [_log_rate(each, levels, theta) for each in stressed]
            done = [times * np.exp(each - each.max()) for each in rates]
            found = [each / each.sum() for each in done]
    else:
        found = [each.shares for each in damages(layout, theta).values()]
    if not found:
        return levels
    kept = np.zeros(len(found[0]), bool)
    for shares in found:
        order = np.argsort(shares)
        slight = int(np.searchsorted(np.cumsum(shares[order]), _SLIGHT))
        kept |= ~(shares < shares[order[min(slight, len(order) - 1)]])
    return {name: values[kept] for name, values in levels.items()}


def _log_rate(component: Component, stresses: Stresses, theta: Array) -> Array:
    return -Lifetime([component], stresses).at_stress("log_scale").values(theta[None])[0]


def _damage(component: Component, mission: Mission, theta: Array) -> Damage:
    """At one theta (P,)."""
    bins = {name: mission.stress[name] for name in component.model.columns}
    rates = np.broadcast_to(_log_rate(component, bins, theta), mission.shares.shape)
    done = mission.shares * np.exp(rates - rates.max())
    mild, harsh = ({name: x[[end]] for name, x in bins.items()} for end in (rates.argmin(), rates.argmax()))
    moving = [name for name in bins if mild[name] != harsh[name]]
    if set(moving) & factor_columns(component.model):
        return Damage(done / done.sum(), {})

    def along(way: Array) -> dict[str, Array]:
        return mild | {name: mild[name] + np.clip(way, 0, 1) * (harsh[name] - mild[name]) for name in moving}

    mean = rates.max() + np.log(done.sum())
    way = increasing_root(lambda way: _log_rate(component, along(way), theta) - mean, np.zeros(1), limit=1.0)
    return Damage(done / done.sum(), {name: x.item() for name, x in along(way).items()})
