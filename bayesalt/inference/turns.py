"""A warning for an answer that lies beyond a turn of the fitted relation, as a square term has."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError, Notice
from bayesalt.engine.histories import factor_columns
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.quantities import components_for, history_at
from bayesalt.spec.quantities import Quantity
from bayesalt.spec.relations import Stresses
from bayesalt.spec.use import merge_conditions, use_levels

_STATIONS = 33  # on the straight way from the middle of the test to the answer
_REFINEMENTS = 3
_STEP = 1e-5  # of the range tested
_LEVEL = 1e-6  # in log life, across the range tested: a smaller slope has no sign


def extremes(levels: Stresses) -> list[dict[str, Any]]:
    """Of many levels, those at which some stress is lowest or highest."""
    numbers = [each for each in levels.values() if each.dtype.kind in "fiu"]
    rows = dict.fromkeys(int(end(each)) for each in numbers for end in (np.argmin, np.argmax))
    size = max(map(len, levels.values()), default=0)
    return [{name: np.broadcast_to(x, size)[row].item() for name, x in levels.items()} for row in rows]


def turn_warnings(layout: Layout, theta: Array, point: Quantity, share: float) -> list[Notice]:
    """For the life by which a `share` has failed, at the stresses of a question."""
    found: dict[tuple[str, str | None], Notice] = {}
    with contextlib.suppress(BayesaltError), np.errstate(all="ignore"):  # the answer will say what is wrong
        for component in components_for(layout, point):
            for at in extremes(use_levels(merge_conditions(layout.model.use, point.at))):
                history_at(layout, at, [component])
                for each in _turns(layout, component, theta, at, share):
                    named = each.prefixed(f"Mode '{component.mode}':") if component.mode else each
                    found.setdefault((component.mode, each.column), named)
    return list(found.values())


def _turns(
    layout: Layout, component: Component, theta: Array, at: Mapping[str, Any], share: float
) -> Iterator[Notice]:
    assert layout.tested is not None
    columns, tested = component.model.columns, layout.tested.stresses
    ranges = {
        x: (tested[x].min(), tested[x].max()) for x in columns if x not in factor_columns(component.model)
    }
    if all(low <= at[name] <= high for name, (low, high) in ranges.items()):
        return  # between the levels tested, the data vouch for the answer
    middle = {name: (low + high) / 2 for name, (low, high) in ranges.items()}

    def along(way: Array) -> dict[str, Array]:
        moving = {name: start + way * (at[name] - start) for name, start in middle.items()}
        return {name: np.full(len(way), at[name]) for name in columns} | moving

    def log_life(stresses: Stresses) -> Array:
        life = Lifetime([component], stresses)
        if component.rescales_time:
            return life.at_stress("log_scale").values(theta[None])[0]
        return life.log_time_at(theta[None], np.log1p([-share]))[0]

    for name, (low, high) in ranges.items():
        inward = _STEP if at[name] <= middle[name] else -_STEP  # which stays within the relation's domain

        def slope(
            way: Array, name: str = name, step: float = inward * (high - low), inward: float = inward
        ) -> Array:
            here = along(way)
            return (log_life(here | {name: here[name] + step}) - log_life(here)) / inward

        turn = _first_turn(slope) if high > low else None
        if turn is not None:
            place = {each: x.item() for each, x in along(np.array([turn])).items() if each in ranges}
            yield _warning(name, place, at, rises=bool(slope(np.zeros(1)).item() < 0))


def _first_turn(slope: Callable[[Array], Array]) -> float | None:
    """The share of the way at which a slope first takes the other sign."""
    way = np.linspace(0, 1, _STATIONS)
    slopes = slope(way)
    against = -np.sign(slopes[0])
    turned = np.isfinite(slopes) & (against * slopes > _LEVEL)
    if not (abs(slopes[0]) > _LEVEL and turned.any()):
        return None
    for _ in range(_REFINEMENTS):
        first = max(int(np.argmax(turned)), 1)
        way = np.linspace(way[first - 1], way[first], _STATIONS)
        turned = np.append(against * slope(way[:-1]) > 0, True)
    return float(way[np.argmax(turned)])


def _warning(name: str, turn: Mapping[str, float], at: Mapping[str, Any], *, rises: bool) -> Notice:
    turn_text, answer_text = (", ".join(f"{each} = {x[each]:.4g}" for each in turn) for x in (turn, at))
    now, before = ("rises", "falls") if rises else ("falls", "rises")
    message = (
        f"The fitted relation turns back at {turn_text}, so at {answer_text} life {now} with {name}, where in "
        f"the test it {before}."
    )
    detail = (
        "A curved relation only describes the range tested. Ask within it, or use one that the physics gives."
    )
    return Notice("relation_turns", message, column=name, detail=detail)
