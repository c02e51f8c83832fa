"""What a mission adds to a result: each bin's share of the damage, and the equivalent constant stress."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.damage import damage_untested, damages
from bayesalt.engine.layout import Layout
from bayesalt.report.document import Section, Table, number
from bayesalt.spec.customer_words import conditions_phrase, stress_heading, stress_name, stress_value
from bayesalt.spec.missions import Mission
from bayesalt.spec.modes import of_mode
from bayesalt.spec.traces import CountedTrace

if TYPE_CHECKING:
    from bayesalt.report.answers import Answers
    from bayesalt.views import ResultView

MOST_ROWS = 20
MOST_CYCLES = 5  # a trace has its matrix too


def mission_sections(layout: Layout, theta: Array | None) -> list[Section]:
    """None unless use is a mission. `theta` (P,) is the estimate, or the assumed values."""
    mission, found = layout.model.use, damages(layout, theta)
    if not found:
        return []
    assert isinstance(mission, Mission)
    worst: Array = np.max([each.shares for each in found.values()], axis=0)
    is_trace = isinstance(mission, CountedTrace)
    most = MOST_CYCLES if is_trace else MOST_ROWS
    # A short mission keeps the order of its file.
    shown = np.argsort(-worst, kind="stable")[:most] if is_trace or len(worst) > most else np.arange(len(worst))
    columns = {
        stress_heading(name): [x if isinstance(x, str) else f"{x:g}" for x in own[shown]]
        for name, own in mission.stress.items()
    }
    if mission.times is not None:
        columns[f"in the bin ({mission.time_unit})" if mission.time_unit else "in the bin"] = [
            f"{each:,.6g}" for each in mission.times[shown]
        ]
    columns["share of life"] = percents(mission.shares[shown])
    for mode, each in found.items():
        columns[of_mode("share of damage", mode)] = percents(each.shares[shown])
    blocks: list[str | Table] = [
        Table(list(columns), list(zip(*columns.values(), strict=True)), "r" * len(columns))
    ]
    if len(shown) < len(worst):
        blocks.append(f"These are the {len(shown)} most damaging of {len(worst):,} bins.")
    for mode, each in found.items():
        blocks += _untested(layout, mode, each.shares)
        if each.equivalent:
            where = conditions_phrase(
                {k: x if isinstance(x, str) else number(x) for k, x in each.equivalent.items()}
            )
            blocks.append(f"The equivalent constant stress{f' for mode {mode}' if mode else ''} is {where}.")
    if sum(len(np.unique(values)) > 1 for values in mission.stress.values()) > 1:
        blocks.append(
            "Many sets of stresses are equivalent: this one lies between the mildest bin and the harshest."
        )
    return [Section("The most damaging cycles" if is_trace else "Mission", blocks, "mission")]


def _untested(layout: Layout, mode: str, shares: Array) -> list[str]:
    """How much of the damage rests on the relation alone, for each stress."""
    found, whose = [], f" to mode {mode}" if mode else ""
    for name, (below, above) in damage_untested(layout, shares).items():
        assert layout.tested is not None
        tested = layout.tested.stresses[name]
        span = stress_value(name, f"{tested.min():g} to {tested.max():g}")
        found.append(
            f"Of the damage{whose}, {100 * (below + above):.3g} % comes from {stress_name(name)} outside the "
            f"{span} tested: {100 * below:.3g} % below, and {100 * above:.3g} % above."
        )
    return found


def percents(shares: Array) -> list[str]:
    return [f"{100 * each:.3g} %" if each >= 1e-5 else "under 0.001 %" for each in shares]


def mission_json(layout: Layout, theta: Array | None) -> dict[str, Any]:
    """The key `mission`, if use is one. With failure modes, each has its own damage under `modes`."""
    mission, found = layout.model.use, damages(layout, theta)
    if not found:
        return {}
    assert isinstance(mission, Mission)
    own = {
        mode: {
            "damage": each.shares,
            "equivalent": each.equivalent or None,
            "untested": damage_untested(layout, each.shares),
        }
        for mode, each in found.items()
    }
    return {"mission": {"stress": mission.stress, "share": mission.shares} | own.get("", {"modes": own})}


# As a topic of fits and posteriors


def applies(view: ResultView) -> bool:
    return isinstance(view.model.use, Mission)


def sections(answers: Answers) -> list[Section]:
    return mission_sections(answers.view.likelihood.layout, answers.view.centre)


def json(answers: Answers) -> dict[str, Any]:
    return mission_json(answers.view.likelihood.layout, answers.view.centre)
