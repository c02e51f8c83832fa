"""Cumulative exposure: a unit's age, in units of the scale, under a stress history.

`prepare` lays out design matrices and quadrature nodes in NumPy, and `state` writes the graph that reads them.
Constant stress is a plain division, and so is a mission, by the harmonic mean of its bins' scales. Where stress
only rescales time, age is the integral of 1 / scale (`integration`).
Where it moves a shape, the age that gives the same survival is carried from step to step.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.links import SIGNED
from bayesalt.base.special import log1mexp, log_add
from bayesalt.engine.curves import lever_name, split_data, term_values
from bayesalt.engine.exposure_points import exposure_points, point_count
from bayesalt.engine.expression import Expression, Inputs
from bayesalt.engine.integration import Integral, Place, integrated_age, lay_out
from bayesalt.engine.layout import Component, Form
from bayesalt.engine.schedule import History, Schedule
from bayesalt.numerics.combining import Life, MeanOf, OneLife, PowerOf
from bayesalt.numerics.limit_mean import NODES, Exposure, LimitNodes, OverLimits, limit_nodes
from bayesalt.numerics.paths import signed_log
from bayesalt.spec.across_lots import AcrossLots
from bayesalt.spec.distribution import Distribution
from bayesalt.spec.terms import TIME, Stresses, Term

MAX_SHAPE_STEPS = 40
PATH_NEEDS_CONSTANT_STRESS = (
    "A formula path cannot go with a stress that changes in time, because it has no clock that carries a "
    "unit's age across a change. Use constant stresses, or a built-in --path with --stress terms."
)
_LEAST_AGE = 1e-130  # of a unit that has not aged, as below an endurance limit; its square is still a number


class ExposureForm(NamedTuple):
    """The structure of an exposure graph."""

    form: Form
    by_row: tuple[str, ...]  # the predictors that do not have one value for all rows
    kind: str = "constant"  # or "mixed", "integrated", "carried", "points", "by part"
    integral: Integral | None = None
    steps: int = 0
    parts: tuple[ExposureForm, ...] = ()  # those of a mixture, where each ages in its own way


class ParameterValues(NamedTuple):
    """The distribution at some stress."""

    log_scale: Tensor
    shapes: list[Tensor]
    log_fraction: Tensor | None = None
    log_size: Tensor | None = None

    def combined(self, own: Life) -> Life:
        """The population's life from the distribution's own. Every rule with a closed quantile goes here."""
        if self.log_fraction is not None:
            own = MeanOf([own], [self.log_fraction], log1mexp(self.log_fraction))
        return own if self.log_size is None else PowerOf(own, self.log_size)

    def within_lots(self, distribution: Distribution) -> tuple[Distribution, ParameterValues]:
        """The distribution and the values to combine. Across lots, the size must go inside the distribution."""
        if self.log_size is None or not isinstance(distribution, AcrossLots):
            return distribution, self
        chains, shapes = distribution.of_size(self.shapes, self.log_size)
        return chains, self._replace(shapes=shapes, log_size=None)

    def log_age_at(self, distribution: Distribution, log_cumulative_hazard: Tensor) -> Tensor:
        """The population's quantile, in units of the scale."""
        distribution, own = self.within_lots(distribution)
        return own.combined(OneLife(distribution, 0.0, 0.0, own.shapes)).log_age_at(log_cumulative_hazard)


class State(NamedTuple):
    """Where each row stands at its time: with `nodes`, for each of those endurance limits.

    Where a mixture's `parts` each age in their own way, they hold the ages; the rest is at the first stress.
    """

    form: Form
    log_age: Tensor
    log_rate: Tensor  # log of d log_age / d time
    values: ParameterValues
    nodes: LimitNodes | None = None
    parts: tuple[Life, ...] = ()

    @property
    def shapes(self) -> list[Tensor]:
        return self.values.shapes

    def life(self) -> Life:
        distribution, values = self.values.within_lots(self.form.distribution)
        own = distribution.life(self.log_age, self.log_rate, values.shapes)
        if self.parts:
            assert isinstance(own, MeanOf)
            return MeanOf(self.parts, own.log_weights)
        if self.nodes is None:
            return values.combined(own)
        assert isinstance(own, OneLife)
        return values.combined(OverLimits.of(own, self.nodes))


# In NumPy


def prepare(
    component: Component, history: History, time: Array, prefix: str = ""
) -> tuple[ExposureForm, dict[str, Array]]:
    """The structure and the data of the state at positive times of shape (..., n)."""
    size = time.shape[-1]
    by_row = tuple(name for name, each in component.predictors.items() if each.terms)
    if isinstance(history, Schedule) and history.changes(component.model.columns):
        structure, arrays = _varying(component, history, time, by_row)
        stresses: Mapping[str, Array] = history.stress_at(time) if component.sizes else {}
    else:
        stresses = (
            {k: v[..., :1] for k, v in history.first.items()} if isinstance(history, Schedule) else history
        )
        structure = ExposureForm(component.form, by_row)
        arrays = _designs(component, stresses, size)
        arrays["log_time"] = np.log(time)[..., None, :]
    if component.sizes:
        arrays["log_size"] = _log_size(component, history, stresses, size)
    return structure, {prefix + name: array for name, array in arrays.items()} | component.levers()


def _log_size(component: Component, history: History, stresses: Stresses, size: int) -> Array:
    for term in component.sizes:
        if isinstance(history, Schedule) and history.changes(term.columns):
            raise ModelError(
                f"{term}: a unit's size cannot change along a profile or a mission. Give it one value for each "
                f"unit, or with --use {term.column}=X."
            )
    total = sum(term.transform(term.stress(stresses)) for term in component.sizes)
    return (total + np.zeros(size))[..., None, :]


def predictor(component: Component, name: str, stresses: Stresses, size: int = 1) -> Expression:
    """A parameter's working value at constant stresses, also where it is not linear in theta."""
    size = max([size, *(each.shape[-1] for each in stresses.values())])
    structure, arrays = prepare(component, stresses, np.ones(size))
    return Expression(_predictor, (name, structure), arrays, size)


def predicted(component: Component, name: str, stresses: Stresses, theta: Array, size: int = 1) -> Array:
    """(..., n): the values of that `predictor`, with no graph where it is linear."""
    if component.predictors[name].curved:
        return predictor(component, name, stresses, size).values(theta)
    design = component.design(name, stresses, size)
    found = theta @ design[:-1] + design[-1]
    return np.broadcast_to(found, (*found.shape[:-1], max(size, found.shape[-1])))


def _designs(component: Component, stresses: Stresses, size: int = 1, prefix: str = "") -> dict[str, Array]:
    return {f"{prefix}x.{name}": component.data(name, stresses, size) for name in component.predictors}


def _varying(
    component: Component, schedule: Schedule, time: Array, by_row: tuple[str, ...]
) -> tuple[ExposureForm, dict[str, Array]]:
    if component.form.has_path:
        raise ModelError(PATH_NEEDS_CONSTANT_STRESS)
    moved = [each.target for each in component.shapes if schedule.changes(each.columns)]
    if component.form.random_limit:
        return _over_points(component, schedule, time, moved)
    if component.ages_by_part:
        return _by_part(component, schedule, time, by_row, moved)
    if moved:
        _check_carried(component, schedule, moved)
        place = Place.on(schedule, time)
        arrays = _designs(component, schedule.stress(place.segment, place.share), time.shape[-1])
        arrays |= _carried(component, schedule, place.segment, place.elapsed)
        return ExposureForm(component.form, by_row, "carried", steps=len(schedule)), arrays

    opening = {
        name: values[..., :1] for name, values in schedule.stress(np.zeros(1, int), np.full(1, 0.5)).items()
    }
    clock = component.clock.target
    arrays = {f"x.{each.target}": component.data(each.target, opening) for each in component.shapes}
    if schedule.mixed:
        arrays[f"x.{clock}"] = component.data(clock, schedule.first, len(schedule))
        arrays |= {"shares": (schedule.end - schedule.start)[..., None], "log_time": np.log(time)[..., None, :]}
        return ExposureForm(component.form, (clock,), "mixed"), arrays
    place = Place.on(schedule, time)
    arrays[f"x.{clock}"] = component.data(clock, schedule.stress(place.segment, place.share), time.shape[-1])
    integral, own = lay_out(component, schedule, place)
    return ExposureForm(component.form, (clock,), "integrated", integral), arrays | own


def _by_part(
    component: Component, schedule: Schedule, time: Array, by_row: tuple[str, ...], moved: list[str]
) -> tuple[ExposureForm, dict[str, Array]]:
    """Each part gathers its own age. To carry the whole population's would turn weak units into strong ones."""
    assert component.model.populations
    _check_shares(moved)
    opening = {name: each[..., :1] for name, each in schedule.stress(np.zeros(1, int), np.full(1, 0.5)).items()}
    arrays, parts = prepare(component, opening, time)[1], []
    for number, name in enumerate(component.model.populations.alone):
        structure, own = prepare(component.population(name), schedule, time, f"part{number}.")
        arrays |= own
        parts.append(structure)
    return ExposureForm(component.form, by_row, "by part", parts=tuple(parts)), arrays


def _over_points(
    component: Component, schedule: Schedule, time: Array, moved: list[str]
) -> tuple[ExposureForm, dict[str, Array]]:
    if moved:
        raise ModelError(
            f"{component.form.random_limit} cannot go with a changing stress that acts on '{moved[0]}'. Remove "
            "that term, or use a fixed limit."
        )
    (stresses, spent), size = exposure_points(schedule, time), time.shape[-1]
    arrays = _designs(component, schedule.stress_at(time), size)
    arrays |= {
        "points.x": component.data(component.clock.target, stresses, size),
        "points.time": spent[..., None, :],
    }
    if schedule.mixed:
        arrays["log_time"] = np.log(time)[..., None, :]
    by_row = tuple(name for name, each in component.predictors.items() if each.terms)
    return ExposureForm(component.form, by_row, "mixed points" if schedule.mixed else "points"), arrays


def work_per_row(component: Component, history: History) -> int:
    """How many times over a graph works out each row."""
    return NODES * point_count(history) if component.form.random_limit else 1


def cost(arrays: Mapping[str, Array]) -> int:
    """The most rows, steps or nodes that a graph over these data runs through, for `Expression`."""
    return max(each.shape[-1] for each in arrays.values())


def _check_shares(moved: list[str]) -> None:
    for name in (each for each in moved if each.partition("_")[0] == "fraction"):
        raise ModelError(f"A stress that changes in time cannot act on '{name}'. Remove that term.")


def _check_carried(component: Component, schedule: Schedule, moved: list[str]) -> None:
    _check_shares(moved)
    unsupported = {
        "A mission": schedule.mixed,
        "A duty cycle": schedule.repeats,
        "A ramp": schedule.ramps.any(),
    }
    what = next((name for name, found in unsupported.items() if found), None)
    if what:
        raise ModelError(
            f"{what} is not supported where stress acts on a shape ('{moved[0]}'), because age must then be "
            "carried across each change. Use steps, or let stress act on the scale alone."
        )
    if len(schedule) > MAX_SHAPE_STEPS:
        raise ModelError(
            f"Where stress acts on a shape ('{moved[0]}') a profile may have {MAX_SHAPE_STEPS} steps, "
            f"and this has {len(schedule)}. Use fewer, or let stress act on the scale alone."
        )


def _carried(component: Component, schedule: Schedule, index: Array, elapsed: Array) -> dict[str, Array]:
    log_elapsed, log_length = (np.log(np.maximum(x, 1e-300)) for x in (elapsed, schedule.end - schedule.start))
    arrays = {"log_elapsed": log_elapsed[..., None, :]}
    for step in range(len(schedule)):
        stresses = {name: values[..., step, None] for name, values in schedule.first.items()}
        arrays |= _designs(component, stresses, prefix=f"step{step}.")
        arrays[f"step{step}.log_length"] = log_length[..., None, step, None]
        arrays[f"step{step}.rows"] = (index == step).astype(float)[..., None, :]
    return arrays


# In PyTensor


class Predictors:
    """The graphs of a model's predictors, from the data under one prefix."""

    def __init__(self, theta: Tensor, inputs: Inputs, form: Form, by_row: tuple[str, ...], prefix: str = ""):
        self.theta, self.inputs, self.form, self.by_row, self.prefix = theta, inputs, form, by_row, prefix

    def data(self, name: str) -> Tensor:
        return self.inputs(f"{self.prefix}x.{name}", None, None if name in self.by_row else 1)

    def lever(self, name: str, number: int, slope: str) -> Tensor:
        return pt.dot(self.theta, self.inputs(lever_name(name, number, slope), None, 1))

    def needed(self, name: str) -> Tensor:
        """What a formula means by a name that is not its own."""
        if name == TIME:
            return pt.exp(self.inputs(self.prefix + "log_time", 1, None))
        return self.form.distribution.link(name).natural(self.working(name))

    def linear(self, design: Tensor) -> Tensor:
        return self.theta @ design if design.ndim > 2 else pt.dot(self.theta, design)

    def values_of(self, name: str, term: Term) -> dict[str, Tensor]:
        number = self.form.curved_terms(name).index(term)
        return term_values(term, functools.partial(self.lever, name, number), self.needed)

    def inputs_of(self, name: str, term: Term, data: Tensor) -> list[Tensor]:
        terms = self.form.curved_terms(name)
        return split_data(data, terms)[1][terms.index(term)]

    def working(self, name: str, data: Tensor | None = None, without: Term | None = None) -> Tensor:
        """A parameter on the scale of its link: at the rows' own stresses, or at those of other `data`."""
        data, terms = self.data(name) if data is None else data, self.form.curved_terms(name)
        if not terms:
            return self.linear(data)
        design, given = split_data(data, terms)
        total = self.linear(design)
        for term, own in zip(terms, given, strict=True):
            if term == without:
                continue
            effect = term.effect(self.values_of(name, term), own)
            if TIME in term.needs:  # a path is itself the age on the clock
                effect = self.inputs(self.prefix + "log_time", 1, None) - signed_log(effect)
            total += effect
        return total


def _predictor(theta: Tensor, inputs: Inputs, name: str, structure: ExposureForm) -> Tensor:
    return Predictors(theta, inputs, structure.form, structure.by_row).working(name)


def parameters(
    theta: Tensor, inputs: Inputs, form: Form, by_row: tuple[str, ...], prefix: str = ""
) -> ParameterValues:
    predictor = Predictors(theta, inputs, form, by_row, prefix).working
    log_fraction = -pt.softplus(-predictor("fraction")) if form.limited else None
    shapes = [form.distribution.link(name).natural(predictor(name)) for name in form.distribution.shapes]
    # A standard deviation that passes through 0 turns its correlation over, which keeps their product smooth.
    for name in form.correlated:
        shapes[form.distribution.shapes.index("correlation")] *= SIGNED.slope(predictor(name))
    log_scale = _log_scale(form, predictor(form.clock), shapes)
    for name in form.distribution.clocks:
        shapes[form.distribution.shapes.index(name)] = pt.exp(predictor(name) - log_scale)
    return ParameterValues(log_scale, shapes, log_fraction)


def steady_parameters(
    theta: Tensor, inputs: Inputs, structure: ExposureForm, prefix: str = ""
) -> ParameterValues:
    """Those that hold for all of life: at constant stress, or over a mission."""
    found = parameters(theta, inputs, structure.form, structure.by_row, prefix)
    if structure.form.sized:
        found = found._replace(log_size=inputs(prefix + "log_size", 1, None))
    if structure.kind != "mixed":
        return found
    least = disconnected_grad(-(-found.log_scale).max(axis=1, keepdims=True))
    rate = pt.dot(pt.exp(least - found.log_scale), inputs(prefix + "shares", None, 1))
    return found._replace(log_scale=least - pt.log(rate))


def _log_scale(form: Form, predictor: Tensor, shapes: list[Tensor]) -> Tensor:
    return form.distribution.scale_exponent(*shapes) * predictor if form.own_time else predictor


def _shifted(log_scale: Tensor, inputs: Inputs) -> Tensor:
    return log_scale if inputs.clock_shift is None else log_scale + inputs.clock_shift


def state(theta: Tensor, inputs: Inputs, structure: ExposureForm, prefix: str = "") -> State:
    """The graph that reads what `prepare` laid out."""
    form = structure.form
    if structure.parts:
        parts = (life(theta, inputs, each, f"{prefix}part{k}.") for k, each in enumerate(structure.parts))
        return state(theta, inputs, ExposureForm(form, structure.by_row), prefix)._replace(parts=tuple(parts))
    values = steady_parameters(theta, inputs, structure, prefix)
    if form.random_limit:
        return _over_limits(Predictors(theta, inputs, form, structure.by_row, prefix), structure.kind, values)
    log_scale, shapes = _shifted(values.log_scale, inputs), values.shapes
    if structure.kind in ("constant", "mixed"):
        log_time = inputs(prefix + "log_time", 1, None)
        log_age = log_time - log_scale
        log_rate = pt.log(pt.grad(log_age.sum(), log_time)) - log_time if form.has_path else -log_time
        return State(form, log_age, log_rate, values)
    if structure.integral is None:
        gained = inputs(prefix + "log_elapsed", 1, None) - log_scale
        carried = log_add(_carried_log_age(theta, inputs, structure, prefix), gained)
        log_age = pt.switch(inputs(prefix + "step0.rows", 1, None) > 0, gained, carried)
    else:
        predictors = Predictors(theta, inputs, form, structure.by_row, prefix)

        def log_speed(data: Tensor) -> Tensor:
            return -_log_scale(form, predictors.working(form.clock, data), shapes)

        age = integrated_age(log_speed, inputs, structure.integral, prefix)
        log_age = -_shifted(-pt.log(age + _LEAST_AGE if structure.integral.curved else age), inputs)
    return State(form, log_age, -(log_scale + log_age), values)


def _over_limits(predictors: Predictors, kind: str, values: ParameterValues) -> State:
    """The state (J, n) of units with each of J endurance limits."""
    form, inputs, prefix, term = (
        predictors.form,
        predictors.inputs,
        predictors.prefix,
        predictors.form.random_limit,
    )
    assert term is not None and term.scatter is not None
    own, sd = (
        predictors.values_of(form.clock, term),
        term.scatter.link.natural(predictors.working(term.scatter.name)),
    )
    exponent, limit = (each.name for each in term.slopes())

    def split(data: Tensor) -> tuple[Tensor, Tensor]:
        """The stress, and the log scale that the other terms give."""
        rest = _shifted(predictors.working(form.clock, data, without=term), inputs)
        return predictors.inputs_of(form.clock, term, data)[0], rest

    stress_now, rest_now = split(predictors.data(form.clock))
    if kind == "constant":
        exposure = Exposure(stress_now[None], (inputs(prefix + "log_time", 1, None) - rest_now)[None])
    else:
        stress, rest = split(inputs(prefix + "points.x", None, None, None))
        spent = inputs(prefix + "points.time", None, 1, None)
        exposure = Exposure(stress, pt.log(spent) - rest)

    def effect(deviates: Tensor, stress: Tensor) -> Tensor:
        return term.effect(own | {limit: own[limit] * pt.exp(sd * deviates)}, [stress])

    def log_age_at(deviates: Tensor) -> Tensor:
        if kind == "constant":
            return inputs(prefix + "log_time", 1, None) - rest_now - effect(deviates, stress_now)
        return pt.log(pt.sum(spent * pt.exp(-rest - effect(deviates, stress)), axis=0) + _LEAST_AGE)

    nodes = limit_nodes(form.distribution, values.shapes, exposure, (own[exponent], own[limit], sd), log_age_at)
    log_age, log_scale = log_age_at(nodes.deviates), rest_now + effect(nodes.deviates, stress_now)
    log_rate = -(log_scale + log_age) if kind == "points" else -inputs(prefix + "log_time", 1, None)
    return State(form, log_age, log_rate, values, nodes)


def life(theta: Tensor, inputs: Inputs, structure: ExposureForm, prefix: str = "") -> Life:
    """The population's survival, density and the like at the rows' times, by all the model's rules."""
    return state(theta, inputs, structure, prefix).life()


def same_survival(
    distribution: Distribution, log_age: Tensor, old: Sequence[Tensor], new: Sequence[Tensor]
) -> Tensor:
    """The log age under new shapes. A unit short of a threshold keeps its share of the way there."""

    def equivalent(z: Tensor) -> Tensor:
        return distribution.log_age(pt.log(-distribution.log_survival(z, *old)), *new)

    if not distribution.threshold:
        return equivalent(log_age)
    past = log_age - distribution.log_threshold(*old)
    begun = equivalent(pt.switch(past > 0, log_age, log_age - past + 1))
    return pt.switch(past > 0, begun, past + distribution.log_threshold(*new))


def _carried_log_age(theta: Tensor, inputs: Inputs, structure: ExposureForm, prefix: str) -> Tensor:
    """Each row's log age when its step began. Under a steep shape the age itself would round to 1."""
    distribution = structure.form.distribution
    steps = [parameters(theta, inputs, structure.form, (), f"{prefix}step{k}.") for k in range(structure.steps)]
    log_age, rows = None, 0.0
    for k, (before, after) in enumerate(itertools.pairwise(steps)):
        gained = inputs(f"{prefix}step{k}.log_length", 1, 1) - _shifted(before.log_scale, inputs)
        log_age = gained if log_age is None else log_add(log_age, gained)
        log_age = same_survival(distribution, log_age, before.shapes, after.shapes)
        rows = rows + log_age * inputs(f"{prefix}step{k + 1}.rows", 1, None)
    return rows
