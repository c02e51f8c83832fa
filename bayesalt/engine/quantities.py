"""Turns a question (`spec.quantities`) into a function of the parameters (`targets`)."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.links import IDENTITY, LOG, LOGIT, LOGLOG
from bayesalt.base.roots import increasing_root
from bayesalt.base.time_units import in_unit
from bayesalt.base.words import use_options
from bayesalt.engine.histories import check_schedule, check_stresses
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.schedule import History, Schedule
from bayesalt.engine.targets import GraphTarget, LinearTarget, NumericTarget, Target
from bayesalt.spec.modes import of_mode, split_mode
from bayesalt.spec.quantities import (
    AccelerationFactor,
    Hazard,
    Mean,
    ModeShare,
    Parameter,
    Quantile,
    Quantity,
    Reliability,
    StressFor,
)
from bayesalt.spec.relations import Factor, relations_in
from bayesalt.spec.stress_profiles import VaryingUse
from bayesalt.spec.use import merge_conditions

_NODES = 240


def target(layout: Layout, quantity: Quantity, near: Array | None = None) -> Target:
    """The quantity as a function of theta. `near` is a typical theta, where searches start."""
    near = np.zeros((1, layout.size)) if near is None else near.reshape(1, -1)
    quantity = quantity.in_unit(layout.time_unit)
    if isinstance(quantity, Parameter):
        return _parameter(layout, quantity)
    if isinstance(quantity, AccelerationFactor):
        return _acceleration(layout, quantity, near)
    if isinstance(quantity, StressFor):
        return _stress_for(layout, quantity, near)
    return _life_target(lifetime(layout, quantity), quantity, near)


def components_for(layout: Layout, quantity: Quantity) -> list[Component]:
    modes = [each.mode for each in layout.components]
    for name in (*quantity.without, *filter(None, [quantity.mode])):
        if name not in modes:
            choices = suggest(name, modes) if any(modes) else "Fit with --modes COLUMN (modes=) first."
            raise ModelError(f"There is no failure mode '{name}'. {choices}")
    alone = None if isinstance(quantity, ModeShare) else quantity.mode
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
    use = layout.model.use
    if isinstance(use, VaryingUse) and isinstance(quantity.at, Mapping):
        whole = {name for each in components for name in each.model.columns} <= set(quantity.at)
        if any(np.ndim(each) for each in quantity.at.values()) and not whole:
            raise ModelError(f"Under a {use.noun}, a curve over a stress needs a value for every stress.")
    return Lifetime(
        components, history_at(layout, quantity.at, components), in_unit(quantity.given, layout.time_unit)
    )


def _life_target(life: Lifetime, quantity: Quantity, near: Array) -> Target:
    if isinstance(quantity, Reliability):
        return GraphTarget(LOGLOG, life.at_time("reliability", _vector(quantity.time)))
    if isinstance(quantity, Hazard):
        return GraphTarget(LOG, life.rate(_vector(quantity.time)))
    if isinstance(quantity, Quantile):
        level = np.log1p(-_vector(quantity.probability))
        if life.is_plain:
            return GraphTarget(LOG, life.at_stress("log_quantile", level))
        return _numeric(LOG, lambda life, theta: life.log_time_at(theta, level), life, quantity, near)
    if isinstance(quantity, Mean):
        if _has_mean_formula(life):
            return GraphTarget(LOG, life.at_stress("log_mean"))
        return _numeric(LOG, _log_mean, life, quantity, near, _NODES)
    if isinstance(quantity, ModeShare):
        share = functools.partial(_share, mode=str(quantity.mode), time=_vector(quantity.time))
        return _numeric(LOGIT, share, life, quantity, near, _NODES, functools.partial(share, sliced_at=near))
    raise ModelError(f"{quantity!r} is not a quantity. Use one such as Quantile(0.1) or Reliability(1000).")


def _vector(values: Any) -> Array:
    return np.atleast_1d(np.asarray(values, dtype=float))


def _has_mean_formula(life: Lifetime) -> bool:
    form = life.components[0].form
    shapes = [pt.dscalar() for _ in form.distribution.shapes]
    return life.is_plain and not form.limited and form.distribution.log_mean(*shapes) is not None


def _numeric(
    link: Any,
    function: Callable[[Lifetime, Array], Array],
    life: Lifetime,
    quantity: Quantity,
    near: Array,
    nodes: int = 1,
    quicker: Callable[[Lifetime, Array], Array] | None = None,
) -> Target:
    """`quicker` stands in for the function in derivatives."""
    arrays = quantity.varying()
    size = len(next(iter(arrays.values()))) if arrays else 1
    if nodes > 1 and size > 1:  # an integral uses the row axis for its nodes, so points go one by one
        raise PointByPoint
    smooth = functools.partial(
        quicker or function, _averaged(life, near, getattr(quantity, "probability", 0.5))
    )
    return NumericTarget(link, functools.partial(function, life), size, nodes=nodes, smooth=smooth)


class PointByPoint(Exception):
    """This quantity cannot take arrays: ask for each of its `points()`."""


def _averaged(life: Lifetime, near: Array, probability: Any) -> Lifetime:
    """Over many cycles life is a staircase in the parameters, and its slope within one phase would give a
    standard error that depends on the hour of failure. Shrinking the cycle leaves the staircase's trend."""
    cycle = life.history
    if not (isinstance(cycle, Schedule) and cycle.repeats):
        return life
    typical = life.log_time_at(near, np.log1p(-_vector(probability).min(keepdims=True)))
    if not np.min(typical) > np.log(3 * cycle.end.max()):
        return life
    return Lifetime(life.components, replace(cycle, end=cycle.end * 1e-13), life.given)


def _log_mean(life: Lifetime, theta: Array) -> Array:
    """The integral of S over time, on a grid in log time that is dense near the median."""
    low, median, high = np.split(life.log_time_at(theta, np.log([0.75, 0.5, 0.25])), 3, axis=-1)
    usable = np.isfinite(high - low)
    median, width = np.where(usable, median, 0.0), np.where(usable, np.maximum(high - low, 1e-9) / 2, 1.0)
    first, last = np.arcsinh(-40 / width), np.arcsinh((np.minimum(median + 600, 690) - median) / width)
    grid = first + (last - first) * np.linspace(0, 1, _NODES)
    log_time = median + width * np.sinh(grid)
    if (
        life.is_plain and not life.components[0].form.limited
    ):  # time x density has that integral, and costs less
        height = life.at_time("log_density", np.exp(log_time)).values(theta) + log_time
    else:
        height = life.log_survival(theta, np.exp(log_time))
    log_area = np.nan_to_num(height, nan=-np.inf, neginf=-np.inf) + log_time - median
    weights = width * np.cosh(grid) * (last - first) / (_NODES - 1)
    weights[..., -1] /= 2
    # Beyond the grid S is a power of time, whose integral is infinite unless it falls faster than 1 / time.
    decay = -np.diff(log_area[..., -2:]) / np.diff(log_time[..., -2:])
    beyond = np.where(
        log_area[..., -1:] < -700, 0.0, np.where(decay > 1e-9, np.exp(log_area[..., -1:]) / decay, np.inf)
    )
    total = median + np.log(np.sum(weights * np.exp(log_area), axis=-1, keepdims=True) + beyond)
    return np.where(usable, total, np.where(high == np.inf, np.inf, np.nan))


def _share(life: Lifetime, theta: Array, *, mode: str, time: Array, sliced_at: Array | None = None) -> Array:
    """The log odds that a failure by `time` is due to `mode`. Each slice of the failures is split by the
    modes' cumulative hazards within it, which holds across steps in the hazard too. Finding the slices is
    most of the work, so thetas close to `sliced_at` may share its slices."""
    sliced_at = theta if sliced_at is None else sliced_at
    failed = -np.expm1(life.log_survival(sliced_at, time))
    edges = np.minimum(failed * np.sin(np.linspace(0, np.pi / 2, _NODES + 1)[1:]) ** 2, 1 - 1e-15)
    times = np.minimum(np.exp(life.log_time_at(sliced_at, np.log1p(-edges))), time)
    gained = {
        each.mode: -np.diff(Lifetime([each], life.history, life.given).log_survival(theta, times), prepend=0.0)
        for each in life.components
    }
    whole = sum(gained.values())
    failing = np.exp(whole - np.cumsum(whole, axis=-1)) * -np.expm1(-whole)
    own = gained.pop(mode)
    mine, others = (
        np.nansum(failing * part / whole, axis=-1, keepdims=True) for part in (own, sum(gained.values()))
    )
    return np.log(mine) - np.log(others)


def _parameter(layout: Layout, quantity: Parameter) -> Target:
    name = of_mode(quantity.name, quantity.mode or "")
    if name in layout.names:
        position = layout.names.index(name)
        return LinearTarget(layout.parameters[position].link, layout.matrix[:, position, None])
    if name in layout.model.fixed:
        link = next(each.link for each in layout.model.coefficients if each.name == name)
        return LinearTarget(
            link, np.append(np.zeros(layout.size), link.working(layout.model.fixed[name]))[:, None]
        )
    name, mode = split_mode(name)
    component, *others = components_for(layout, replace(quantity, mode=mode))
    distribution, targets = component.form.distribution, list(component.predictors)
    if others or name not in (*targets, "scale", distribution.time_parameter):
        known = [*(each.name for each in layout.model.coefficients), *([] if others else ["scale", *targets])]
        raise ModelError(f"The model has no parameter '{quantity.name}'. {suggest(name, dict.fromkeys(known))}")
    life = Lifetime([component], history_at(layout, quantity.at, [component]))
    if isinstance(life.history, Schedule):  # over a mission the clock has a mean speed
        if not life.history.mixed or name in distribution.shapes or name == "fraction":
            raise ModelError(f"The stress at use is not constant. Ask for '{name}' at one stress, with at=.")
    elif name in targets:
        return LinearTarget(component.predictors[name].link, component.design(name, life.history))
    log_scale = life.at_stress("log_scale")
    if name == "scale":
        return GraphTarget(LOG, log_scale)
    shapes = [_parameter(layout, replace(quantity, name=each, mode=mode)) for each in distribution.shapes]

    def own_time(theta: Array) -> Array:
        return log_scale.values(theta) / distribution.scale_exponent(
            *(np.exp(each.values(theta)) for each in shapes)
        )

    return NumericTarget(LOG, own_time, log_scale.size)


def _acceleration(layout: Layout, quantity: AccelerationFactor, near: Array) -> Target:
    questions = [
        Quantile(
            quantity.probability, at=at, mode=quantity.mode, without=quantity.without, given=quantity.given
        )
        for at in (quantity.reference, quantity.at)
    ]
    lives = [lifetime(layout, each) for each in questions]
    if all(life.is_plain for life in lives) and lives[0].components[0].rescales_time:
        slow, fast = (GraphTarget(LOG, life.at_stress("log_scale")) for life in lives)
        return NumericTarget(
            LOG, lambda theta: slow.values(theta) - fast.values(theta), max(slow.size, fast.size)
        )
    use, test = (_life_target(life, each, near) for life, each in zip(lives, questions, strict=True))
    use_trend, test_trend = (getattr(each, "smooth", each.values) for each in (use, test))
    return NumericTarget(
        LOG,
        lambda theta: use.values(theta) - test.values(theta),
        max(use.size, test.size),
        smooth=lambda theta: use_trend(theta) - test_trend(theta),
    )


def _stress_for(layout: Layout, quantity: StressFor, near: Array) -> Target:
    column, inner = quantity.column, quantity.quantity
    changes = {
        name: getattr(quantity, name) for name in ("at", "given", "mode", "without") if getattr(quantity, name)
    }
    inner = replace(inner, **changes)
    terms = [term for each in components_for(layout, inner) for term in each.model.stress]
    relations = [each for term in terms for each in relations_in(term) if column in each.columns]
    if not relations:
        raise ModelError(
            f"Cannot solve for '{column}': it is not a stress of the model. "
            f"{suggest(column, layout.model.columns)}"
        )
    if any(isinstance(each, Factor) for each in relations):
        raise ModelError(f"Cannot solve for '{column}', which is a factor. Ask for the quantity at each level.")
    tested = (
        layout.tested.stresses[column]
        if layout.tested
        else np.atleast_1d(merge_conditions(layout.model.use, inner.at)[column])
    )
    start = float(np.median(tested))
    life = lifetime(layout, replace(inner, at=merge_conditions(inner.at or {}, {column: start})))
    stress_at, search_from = _search_axis(relations, life, column, tested)
    # A quantile meets its target where the reliability at that time does, which spares an inner search.
    asked, value = (
        (Reliability(quantity.value), 1 - inner.probability)
        if isinstance(inner, Quantile)
        else (inner, quantity.value)
    )

    def excess(theta: Array, x: Array) -> Array:
        held = {column: stress_at(x)}
        history = life.history.holding(held) if isinstance(life.history, Schedule) else {**life.history, **held}
        found = _life_target(Lifetime(life.components, history, life.given), asked, near)
        return found.values(theta) - found.link.working(value)

    with np.errstate(all="ignore"):
        rising = _direction(lambda x: excess(near, np.array([[search_from + x]])).item())
    link = (
        LOG
        if stress_at(np.array(-np.inf)) == 0 and not any(hasattr(each, "unit") for each in relations)
        else IDENTITY
    )

    # With a square or a second term life can turn back, and long steps would jump over the dip.
    may_turn = len(relations) > 1 or any(term not in relations for term in terms if column in term.columns)

    def solve(theta: Array) -> Array:
        root = increasing_root(
            lambda x: rising * excess(theta, x),
            np.full((len(theta), 1), search_from),
            step=0.005 if may_turn else 0.05,
            growth=1.1 if may_turn else 3.0,
            limit=abs(search_from) + 25,
        )
        return np.where(np.isinf(root), root, link.working(stress_at(root)))

    return NumericTarget(
        link,
        solve,
        unit=1.0 if link is LOG else float(np.ptp(tested) or abs(start) or 1.0),
        nodes=_NODES if isinstance(asked, Mean) else 1,
    )


def _direction(function: Callable[[float], float]) -> float:
    """Whether a function rises (1) or falls (-1) through 0. Where it is level, as R is once all the units
    that can fail have done so, this looks further out."""
    for width in 1e-4 * 2.0 ** np.arange(18):
        change = function(width) - function(-width)
        if abs(change) > 1e-9:
            return float(np.sign(change))
    return 1.0


def _search_axis(
    relations: list[Any], life: Lifetime, column: str, tested: Array
) -> tuple[Callable[[Array], Array], float]:
    """A map from the real line onto the stresses that every relation allows, and where the test lies on it."""
    low, high = -np.inf, np.inf
    for each in relations:
        least, most = each.domain
        if each.minus is not None:
            stresses = life.history.first if isinstance(life.history, Schedule) else life.history
            other = stresses[each.minus if column == each.column else each.column]
            least, most = (
                (least + other.max(), most + other.min())
                if column == each.column
                else (other.max() - most, other.min() - least)
            )
        low, high = max(low, least), min(high, most)
    middle, span = float(np.median(tested)), float(np.ptp(tested)) or 1.0
    if not low < middle < high:
        middle = (
            (low + high) / 2 if np.isfinite(high - low) else low + span if np.isfinite(low) else high - span
        )
    if np.isfinite(high - low):
        return lambda x: low + (high - low) * LOGIT.natural(x), float(
            LOGIT.working((middle - low) / (high - low))
        )
    if np.isfinite(low):
        return lambda x: low + np.exp(x), float(np.log(middle - low))
    if np.isfinite(high):
        return lambda x: high - np.exp(-x), float(-np.log(high - middle))
    return lambda x: middle + span * np.sinh(x), 0.0
