"""Turns a question (`spec.quantities`) into a function of the parameters (`targets`)."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.jets import Values
from bayesalt.base.links import IDENTITY, LOG, LOGIT, LOGLOG, Link
from bayesalt.base.time_units import conversion
from bayesalt.engine import exposure, integrals, thresholds
from bayesalt.engine.asked_life import components_for, history_at, lifetime
from bayesalt.engine.customer_grid import Summed, summed_finely
from bayesalt.engine.immunity import check_defined, never_failing
from bayesalt.engine.layout import Layout
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.mean_lifetime import MeanLifetime
from bayesalt.engine.schedule import Schedule
from bayesalt.engine.stress_search import search_axis, stress_target
from bayesalt.engine.targets import (
    FormulaTarget,
    GraphTarget,
    LinearTarget,
    NumericTarget,
    RatioTarget,
    RootTarget,
    Target,
)
from bayesalt.spec.customers import Customers, TooManyKindsError
from bayesalt.spec.modes import of_mode, split_mode
from bayesalt.spec.quantities import (
    AccelerationFactor,
    Derived,
    FailureFreeTime,
    FailuresInTime,
    Hazard,
    Mean,
    ModeShare,
    NeverFailing,
    Parameter,
    Quantile,
    Quantity,
    Reliability,
    StressFor,
)
from bayesalt.spec.relations import Factor, relations_in
from bayesalt.spec.service import Calendar
from bayesalt.spec.use import merge_conditions

_FIT_HOURS = 1e9
_NO_SCATTER = 1e-4  # in log life
_FEW_POINTS, _MOST_ROWS = 8, 100_000  # a longer curve, over more points x kinds of customer, is cut up
MOST_INTEGRATED = 500  # kinds of customer, in a quantity that needs an integral over time for each


class PointByPoint(Exception):
    """This quantity cannot take arrays: ask for each of its `points()`."""


class Setting(NamedTuple):
    """What a formula needs besides its question."""

    layout: Layout
    near: Array  # (1, P): a typical theta, where searches start
    life: Lifetime | None = None  # takes the place of the life that the question names

    def lifetime(self, quantity: Quantity) -> Lifetime:
        if self.life:
            return self.life
        life, points = lifetime(self.layout, quantity), _size(quantity)
        if points > _FEW_POINTS and len(life.shares) > max(1, _MOST_ROWS / points):
            raise PointByPoint
        if self.near.any() and not quantity.varying():
            check_defined(life.components, life.history, self.near)
        return life


def target(layout: Layout, quantity: Quantity, near: Array | None = None) -> Target:
    """The quantity as a function of theta. `near` is a typical theta, where searches start."""
    if near is None:
        return _target(layout, quantity, np.zeros((1, layout.size)))
    return _target(summed_for(layout, quantity, near).layout, quantity, near.reshape(1, -1))


def summed_for(layout: Layout, quantity: Quantity, near: Array) -> Summed:
    """With any distributions of customers on a grid that is fine enough for this question at this theta."""
    if isinstance(quantity, Parameter | Derived | FailureFreeTime):  # none is a sum over customers
        return Summed(layout)
    conditions = [quantity.at, getattr(quantity, "reference", None)]
    spreads = [name for at in conditions for name in Calendar(layout.model, layout.time_unit, at).spreads]
    theta = near.reshape(1, -1)

    def answer(trial: Layout) -> Array:
        found = _target(trial, quantity, theta)
        return found.values(theta) / found.unit

    return summed_finely(layout, dict.fromkeys(spreads), answer, drawn=quantity._drawn)


def _target(layout: Layout, quantity: Quantity, near: Array) -> Target:
    quantity, speed = on_test_clock(layout, quantity)
    found = formula(quantity, Setting(layout, near))
    if speed == 1 or not quantity._speed_power or quantity.key in (*layout.names, *layout.model.fixed):
        return found
    divisor = np.append(np.zeros(layout.size), quantity._speed_power * np.log(speed))
    return RatioTarget(found, LinearTarget(LOG, divisor[:, None]))


def on_test_clock(layout: Layout, quantity: Quantity) -> tuple[Quantity, float]:
    """A question with its times as numbers. Under one use rate it is put on the test's clock, whose speed is
    given with it; where the rates differ, it stays on the calendar."""
    if quantity._on_test:
        return quantity.in_unit(layout.calendar.stated_unit), 1.0
    calendar = Calendar(layout.model, layout.time_unit, quantity.at)
    quantity = quantity.in_unit(calendar.life_unit)
    if calendar.unit is None or calendar.speed is None:
        return quantity, 1.0
    return quantity._at_speed(calendar.speed), calendar.speed


@functools.singledispatch
def formula(quantity: Quantity, setting: Setting) -> Target:
    """Each kind of quantity registers its own."""
    raise ModelError(f"{quantity!r} is not a quantity. Use one such as Quantile(0.1) or Reliability(1000).")


def _vector(values: Any) -> Array:
    return np.atleast_1d(np.asarray(values, dtype=float))


def _size(quantity: Quantity) -> int:
    return max(map(len, quantity.varying().values()), default=1)


def _survival(life: Lifetime, time: Array, size: int) -> Target:
    return FormulaTarget(
        LOGLOG, lambda theta, jet: -life.log_cumulative_hazard(theta, time, jet), size, life.cost
    )


@formula.register
def _reliability(quantity: Reliability, setting: Setting) -> Target:
    return _survival(setting.lifetime(quantity), _vector(quantity.time), _size(quantity))


@formula.register
def _hazard(quantity: Hazard, setting: Setting) -> Target:
    life, time = setting.lifetime(quantity), _vector(quantity.time)
    return FormulaTarget(LOG, lambda theta, jet: life.log_rate(theta, time, jet), _size(quantity), life.cost)


@formula.register
def _failures_in_time(quantity: FailuresInTime, setting: Setting) -> Target:
    life = setting.lifetime(quantity)
    log_unit = np.log(_FIT_HOURS * conversion("h", setting.layout.life_unit, "FIT, a rate per 10^9 hours,"))
    if quantity.time is None:
        anywhere = setting.near + np.array([[[0.0]], [[0.3]]])
        rates = np.array([life.log_rate(anywhere, np.array([time])) for time in (1e-3, 1.0, 1e4)])
        if not np.ptp(rates, axis=0).max() < 1e-6:
            raise ModelError(
                "This model's failure rate changes with age, so say when: write FIT(10y) or FIT(87600). For "
                "one rate at all ages, use --dist exponential."
            )
    time = _vector(1.0 if quantity.time is None else quantity.time)
    return FormulaTarget(
        LOG, lambda theta, jet: life.log_rate(theta, time, jet) + log_unit, _size(quantity), life.cost
    )


@formula.register
def _quantile(quantity: Quantile, setting: Setting) -> Target:
    life, shares, size = setting.lifetime(quantity), _vector(quantity.probability), _size(quantity)
    level = np.log1p(-shares)
    if life.is_plain:
        return GraphTarget(LOG, life.at_stress("log_quantile", level))
    trend = functools.cache(lambda: life.averaged(setting.near, shares.min()))
    return RootTarget(
        LOG,
        lambda theta: life.log_time_at(theta, level),
        lambda log_time: _survival(trend(), np.exp(log_time), size),
        size,
        nodes=life.cost,
        trend=lambda theta: trend().log_time_at(theta, level),
    )


def _integral(
    link: Link, quantity: Quantity, life: Lifetime, function: Callable[[Array, bool], Values]
) -> Target:
    if _size(quantity) > 1:  # an integral uses the row axis for its nodes
        raise PointByPoint
    if len(life.shares) > MOST_INTEGRATED:
        raise TooManyKindsError(
            f"{quantity.key} needs an integral for each of {len(life.shares):,} kinds of customer, and the "
            f"limit is {MOST_INTEGRATED}. Merge like kinds, or ask for a quantile."
        )
    return FormulaTarget(link, function, nodes=max(integrals.NODES * len(life.shares), life.cost))


@formula.register
def _mean(quantity: Mean, setting: Setting) -> Target:
    life = setting.lifetime(quantity)
    if isinstance(life, MeanLifetime) and life.is_one_family:  # each kind's mean goes as its scale
        if _size(quantity) > 1:
            raise PointByPoint
        usual = _mean(quantity, setting._replace(life=Lifetime(life.components, life.history)))
        return RatioTarget(usual, FormulaTarget(LOG, life.log_usual_over_mean, nodes=life.cost))
    form = life.components[0].form
    if all(each.form.random_limit for each in life.components):
        return LinearTarget(
            LOG, np.outer(np.append(np.zeros(setting.layout.size), np.inf), np.ones(_size(quantity)))
        )
    shapes = [pt.dscalar() for _ in form.distribution.shapes]
    if life.is_plain and form.is_bare and form.distribution.log_mean(*shapes) is not None:
        return GraphTarget(LOG, life.at_stress("log_mean"))
    trend = functools.cache(lambda: life.averaged(setting.near, 0.5))
    return _integral(
        LOG, quantity, life, lambda theta, jet: integrals.log_mean(trend() if jet else life, theta, jet)
    )


@formula.register
def _failure_free(quantity: FailureFreeTime, setting: Setting) -> Target:
    life = setting.lifetime(quantity)
    for family in (each.form.distribution for each in life.components):
        if not family.threshold:
            raise ModelError(
                f"The {family.name} distribution has no threshold. Ask for a quantile such as B0.1."
            )
    if quantity.varying():
        raise PointByPoint
    if life.is_plain:
        return GraphTarget(LOG, thresholds.plain_log_threshold(life))
    trend = life.averaged(setting.near, 0.5)
    return NumericTarget(LOG, lambda theta: np.log(thresholds.failure_free_time(trend, theta)))


@formula.register
def _never_failing(quantity: NeverFailing, setting: Setting) -> Target:
    if quantity.given:
        raise ModelError("The share that never fails is of new units, so it takes no --given.")
    return never_failing(setting.lifetime(replace(quantity, _on_test=True)))  # no use rate matters


@formula.register
def _mode_share(quantity: ModeShare, setting: Setting) -> Target:
    life, mode, time = setting.lifetime(quantity), str(quantity.mode), _vector(quantity.time)
    if isinstance(life, MeanLifetime) and life.given:
        raise ModelError("Among customers who differ, a mode's share is for new units. Leave out --given.")
    trend = functools.cache(lambda: life.averaged(setting.near, 0.5))
    # Finding the slices is most of the work, so derivatives share those of the typical theta.
    typical = functools.cache(lambda: integrals.slice_ends(trend(), setting.near, time))

    def log_odds(theta: Array, jet: bool) -> Values:
        if jet:
            return integrals.log_odds_of_mode(trend(), theta, mode, typical(), True)
        return integrals.log_odds_of_mode(life, theta, mode, integrals.slice_ends(life, theta, time))

    return _integral(LOGIT, quantity, life, log_odds)


@formula.register
def _derived(quantity: Derived, setting: Setting) -> Target:
    layout, link = setting.layout, quantity.link

    def points(theta: Array) -> list[dict[str, float]]:
        free = layout.values(theta)
        return [{**layout.model.fixed, **{name: x[k] for name, x in free.items()}} for k in range(len(theta))]

    def one(parameters: dict[str, float]) -> float:
        try:
            return float(quantity.function(parameters))
        except (ArithmeticError, ValueError):  # a search may leave the function's domain
            return np.nan

    (typical,) = points(setting.near)
    try:
        with np.errstate(all="ignore"):
            value = quantity.function(typical)
    except KeyError as error:
        name = str(error.args[0])
        raise ModelError(
            f"{quantity.key}: the model has no parameter '{name}'. {suggest(name, typical)}"
        ) from error
    except (ArithmeticError, ValueError) as error:
        if setting.near.any():
            raise ModelError(f"{quantity.key} cannot be worked out at the estimate: {error}") from error
        value = np.nan
    if np.ndim(value) or np.asarray(value).dtype.kind not in "fiu":
        raise ModelError(f"The function for {quantity.key} must give one number, not {value!r}.")
    if setting.near.any() and np.isfinite(value) and not np.isfinite(link.working(float(value))):
        raise ModelError(f"{quantity.key} is {value:g}, which has no {quantity.scale}. Use scale='linear'.")
    found = NumericTarget(link, lambda theta: link.working(np.array([[one(each)] for each in points(theta)])))
    if link is IDENTITY and layout.size:
        found.unit = float(np.nan_to_num(np.linalg.norm(found.jacobian(setting.near)), posinf=0.0)) or 1.0
    return found


def _spread_horizon(layout: Layout, position: int) -> tuple[float, float] | None:
    """Random limits scatter lives by themselves, so the distribution's own scatter may vanish. The likelihood
    is level long before the mean over the limits runs out of digits."""
    for component in (each for each in layout.components if each.form.random_limit):
        for name, power in component.form.distribution.spreads.items():
            own = component.predictors[name]
            if component.positions[name] == [position] and own.link is LOG and not own.terms:
                end = power * np.log(_NO_SCATTER)
                return (end, np.inf) if power > 0 else (-np.inf, end)
    return None


@formula.register
def _parameter(quantity: Parameter, setting: Setting) -> Target:
    layout = setting.layout
    name = of_mode(quantity.name, quantity.mode or "")
    if name in layout.names:
        position = layout.names.index(name)
        found = LinearTarget(layout.parameters[position].link, layout.matrix[:, position, None])
        found.horizon = _spread_horizon(layout, position) or found.horizon
        return found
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
    if isinstance(lifetime(layout, replace(quantity, mode=mode, given=0.0)), MeanLifetime) and (
        name not in distribution.shapes or component.predictors[name].terms
    ):
        raise ModelError(f"The customers differ, so they have no one '{name}'. Ask for a life, such as B50.")
    history = history_at(layout, quantity.at, [component])
    if isinstance(merge_conditions(layout.model.use, quantity.at), Customers):
        history = {name: values[:1] for name, values in history.items()}  # type: ignore[union-attr]
    life = Lifetime([component], history)
    if isinstance(life.history, Schedule):  # over a mission the clock has a mean speed
        if not life.history.mixed or component.ages_by_part or name in targets[1:]:
            raise ModelError(f"The stress at use is not constant. Ask for '{name}' at one stress, with at=.")
    elif name in targets and component.predictors[name].curved:
        return GraphTarget(component.predictors[name].link, exposure.predictor(component, name, life.history))
    elif name in targets:
        return LinearTarget(component.predictors[name].link, component.design(name, life.history))
    log_scale = life.at_stress("log_scale")
    if name == "scale":
        return GraphTarget(LOG, log_scale)
    shapes = [formula(replace(quantity, name=each, mode=mode), setting) for each in distribution.shapes]

    def own_time(theta: Array) -> Array:
        return log_scale.values(theta) / distribution.scale_exponent(
            *(np.exp(each.values(theta)) for each in shapes)
        )

    return NumericTarget(LOG, own_time, log_scale.size)


@formula.register
def _acceleration(quantity: AccelerationFactor, setting: Setting) -> Target:
    questions = [
        Quantile(
            quantity.probability,
            at=at,
            mode=quantity.mode,
            without=quantity.without,
            given=quantity.given,
            _on_test=quantity._on_test,
        )
        for at in (quantity.reference, quantity.at)
    ]
    lives = [setting.lifetime(each) for each in questions]
    if all(life.is_plain for life in lives) and lives[0].components[0].rescales_time:
        return RatioTarget(*(GraphTarget(LOG, life.at_stress("log_scale")) for life in lives))
    return RatioTarget(*(formula(each, setting) for each in questions))


@formula.register
def _stress_for(quantity: StressFor, setting: Setting) -> Target:
    layout, column, inner = setting.layout, quantity.column, quantity.inner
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
    # A quantile meets its target where the reliability at that time does, which spares an inner search.
    point = inner.survival_point(quantity.value)
    asked, value = (Reliability(point[0]), point[1]) if point else (inner, quantity.value)

    def at(stress: Array) -> Target:
        return formula(asked, setting._replace(life=life.holding({column: stress})))

    # With a square or a second term life can turn back, and long steps would jump over the dip.
    may_turn = len(relations) > 1 or any(term not in relations for term in terms if column in term.columns)
    return stress_target(at, value, search_axis(relations, life, column, tested), setting.near, may_turn)
