"""The life that a question is about: its failure modes, its stresses, and the customers who differ."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.words import use_options
from bayesalt.engine.histories import check_schedule, check_stresses
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.mean_lifetime import MeanLifetime
from bayesalt.engine.schedule import History, Schedule
from bayesalt.engine.screened import ScreenedLifetime
from bayesalt.spec.customers import Customers
from bayesalt.spec.quantities import Parameter, Quantity
from bayesalt.spec.screens import Survived, survived
from bayesalt.spec.service import Calendar
from bayesalt.spec.stress_profiles import VaryingUse
from bayesalt.spec.use import merge_conditions, use_levels


def components_for(layout: Layout, quantity: Quantity) -> list[Component]:
    modes, mixture = [each.mode for each in layout.components], layout.components[0].model.populations
    if mixture and modes == [""] and quantity.mode:
        if quantity.mode not in mixture.alone:
            raise ModelError(
                f"The mixture has no part '{quantity.mode}'. {suggest(quantity.mode, mixture.alone)}"
            )
        if quantity.only_mode is None or quantity.without or isinstance(quantity, Parameter):
            raise ModelError(
                f"{quantity.key} cannot be asked of a part. Ask for its life, as in B50[{quantity.mode}]."
            )
        return [layout.components[0].population(quantity.mode)]
    for name in (*quantity.without, *filter(None, [quantity.mode])):
        if name not in modes:
            choices = suggest(name, modes) if any(modes) else "Fit with --modes COLUMN (modes=) first."
            raise ModelError(f"There is no failure mode '{name}'. {choices}")
    alone = quantity.only_mode
    kept = [
        each for each in layout.components if each.mode not in quantity.without and alone in (None, each.mode)
    ]
    if not kept or quantity.mode in quantity.without:
        raise ModelError(f"{quantity.key}: no failure mode is left to ask about.")
    return kept


def history_at(layout: Layout, at: Any, components: Sequence[Component]) -> History:
    """The stresses `at`, completed from the use conditions and checked."""
    conditions = merge_conditions(layout.model.use, at)
    given = conditions.columns if isinstance(conditions, VaryingUse) else conditions
    for name in given:
        if name not in layout.stress_names:
            choices = (
                suggest(name, layout.model.columns) if layout.model.columns else "It has no --stress term."
            )
            raise ModelError(f"A value is given for '{name}', but the model has no such stress. {choices}")
    terms = [term for each in components for term in each.model.stress]
    needed = list(dict.fromkeys(name for term in terms for name in term.columns))
    missing = [name for name in needed if name not in given]
    if missing:
        raise ModelError(
            f"The use stress for {', '.join(map(repr, missing))} is missing. Add "
            f"{use_options(missing)}, or use={{...}} in Python."
        )
    if isinstance(conditions, Customers):  # they have no one history, so these are only checked
        conditions = use_levels(conditions)
    if isinstance(conditions, VaryingUse):
        schedule = Schedule.of_use(conditions, needed, layout.time_unit)
        check_schedule(terms, schedule, f"The {conditions.noun}")
        return schedule
    arrays = {name: np.atleast_1d(conditions[name]) for name in needed}
    stresses = {name: each.astype(float) if each.dtype.kind in "iub" else each for name, each in arrays.items()}
    check_stresses(terms, stresses, "The stress asked for" if at else "The use stress")
    return stresses


def lifetime(layout: Layout, quantity: Quantity) -> Lifetime:
    """The life that a question is about."""
    components = components_for(layout, quantity)
    calendar = Calendar(layout.model, layout.time_unit, quantity.at, layout.grid)
    if calendar.customers or (calendar.unit and not quantity._on_test):
        return _life_in_service(layout, quantity, components, calendar)
    given = survived(quantity.given).in_unit(calendar.stated_unit)
    return _one_life(layout, components, _history_asked(layout, quantity.at, components), given)


def _history_asked(layout: Layout, at: Any, components: Sequence[Component]) -> History:
    use = layout.model.use
    if isinstance(use, VaryingUse) and isinstance(at, Mapping):
        whole = {name for each in components for name in each.model.columns} <= set(at)
        if any(np.ndim(each) for each in at.values()) and not whole:
            raise ModelError(f"Under a {use.noun}, a curve over a stress needs a value for every stress.")
    return history_at(layout, at, components)


def _one_life(layout: Layout, components: Sequence[Component], history: History, given: Survived) -> Lifetime:
    if given.screen:
        return ScreenedLifetime(components, history, history_at(layout, given.screen, components), given.age)
    return Lifetime(components, history, given.age)


def _life_in_service(
    layout: Layout, quantity: Quantity, components: Sequence[Component], calendar: Calendar
) -> Lifetime:
    """Over customers who differ, and on the calendar unless the question is on the test's clock."""
    paced, at, customers = not quantity._on_test, quantity.at, calendar.customers
    given = survived(quantity.in_unit(calendar.life_unit if paced else calendar.stated_unit).given)
    kinds = calendar.kinds(without=at if isinstance(at, Mapping) else (), paced=paced)
    if customers is None or (isinstance(at, VaryingUse) and at is not customers):
        kinds, common = kinds._replace(stress={}), _history_asked(layout, at, components)
    else:
        held = use_levels(merge_conditions(layout.model.use, customers) if at is customers else customers)
        first = {name: values[0] for name, values in held.items()}
        common = history_at(layout, {**first, **at} if isinstance(at, Mapping) else first, components)
    speeds = calendar.speeds(kinds) if paced else np.ones(len(kinds.shares))
    if not kinds.stress and not np.ptp(speeds) and speeds[0] == 1:
        return _one_life(layout, components, common, given)
    if given.screen:
        raise ModelError("A screen in --given cannot go with customers who differ. Ask at one stress and rate.")
    if isinstance(common, Schedule):
        if common.repeats and np.ptp(speeds):
            raise ModelError("Use rates that differ cannot go with a duty cycle. Give it as a --mission.")
        return MeanLifetime(components, {}, kinds.shares, speeds, common, given.age)
    binned = {name: values for name, values in kinds.stress.items() if name in common}
    terms = [term for each in components for term in each.model.stress]
    everywhere = {name: np.resize(values, len(speeds)) for name, values in common.items()} | binned
    check_stresses(terms, everywhere, "A customer's stress")
    common = {name: values for name, values in common.items() if name not in binned}
    return MeanLifetime(components, binned, kinds.shares, speeds, common, given.age)
