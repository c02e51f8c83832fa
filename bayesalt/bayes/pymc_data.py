"""The data in a `pm.Model`, in either of two forms with one density.

- `potential`: the failures are observed through their lifetime distribution, and every other kind of row is a
  `pm.Potential` with a name of its own.
- `observed`: one variable holds every unit, survivors too, so that PyMC's log-likelihood and LOO see them all.

Both read the likelihood's own blocks, so they hold whatever the engine does.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.exceptions import NotConstantValueError
from pymc.pytensorf import constant_fold

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError
from bayesalt.bayes.clusters import Clusters
from bayesalt.bayes.distributions import pymc_distribution
from bayesalt.bayes.inference_data import variable_name
from bayesalt.engine import exposure
from bayesalt.engine.expression import Inputs
from bayesalt.engine.likelihood import Likelihood
from bayesalt.life.replicates import LifeReplicator
from bayesalt.life.rows import LifeBlock, RowsBlock
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT
from bayesalt.spec.modes import of_mode

MOST_UNITS = 100_000  # beyond this, a row of like units is one observation
_POTENTIALS = {
    FAILED: "repeated_failures",
    RIGHT: "survivors",
    LEFT: "left_censored",
    INTERVAL: "interval_censored",
}
_CONDITIONS = {RIGHT: "late_entry", LEFT: "truncation", INTERVAL: "truncation"}


def add_data(model: Any, likelihood: Likelihood, theta: Tensor, censoring: str) -> None:
    """`theta` is a row [theta, 1]."""
    replicator = likelihood.row_formulas.replicator()
    if not isinstance(replicator, LifeReplicator):
        pm.Potential("likelihood", likelihood.graph(theta).sum(), model=model)
        return
    failures, potentials = _failures(likelihood, replicator, theta), _potentials(likelihood, theta)
    if censoring == "potential":
        for name, (variable, times) in failures.items():
            model.register_rv(variable, name, observed=times)
        for name, terms in potentials.items():
            pm.Potential(name, terms, model=model)
        return
    variable, times = _every_unit(likelihood, replicator, theta)
    model.register_rv(variable, replicator.name, observed=times)
    # The other form's variables can be looked up by name, but are in neither the density nor a trace.
    for name, each in {**{name: variable for name, (variable, _) in failures.items()}, **potentials}.items():
        each.name = model.name_for(name)
        model.add_named_variable(each)


# Failures, and potentials for the rest


def _life_blocks(likelihood: Likelihood) -> list[RowsBlock]:
    return [each for each in likelihood.blocks if isinstance(each, RowsBlock)]


def _is_failures(block: RowsBlock) -> bool:
    return block.status == FAILED and block.sign > 0


def _potentials(likelihood: Likelihood, theta: Tensor) -> dict[str, Tensor]:
    """By name: each row's log probability times its count."""
    found: dict[str, list[Tensor]] = {}
    for block in _life_blocks(likelihood):
        weights = block.weights - 1 if _is_failures(block) else block.weights  # a failure is observed once
        if weights.any():
            kind = (_POTENTIALS if block.sign > 0 else _CONDITIONS)[block.status]
            terms = pt.switch(weights != 0, block.expression.graph(theta)[0] * weights, 0.0)
            name = variable_name(of_mode(kind, block.mode))
            found.setdefault(name, []).append(terms + block.guard(terms.sum()))
    for other in likelihood.blocks:
        if not isinstance(other, RowsBlock):
            found.setdefault("order", []).append(other.expression.graph(theta)[0] * other.weights)
    return {name: pt.concatenate(parts) for name, parts in found.items()}


def _failures(
    likelihood: Likelihood, replicator: LifeReplicator, theta: Tensor
) -> dict[str, tuple[Tensor, Array]]:
    """By name: a random variable and its observed times, for each mode and stress history."""
    found, stems = {}, []
    for block in filter(_is_failures, _life_blocks(likelihood)):
        stem = variable_name(of_mode("failures", block.mode))
        stems.append(stem)
        name = stem if stems.count(stem) == 1 else f"{stem}_{stems.count(stem)}"
        variable = _family(block, theta)
        if variable is None:
            variable = _exposure(likelihood, replicator, block, theta)
        found[name] = variable, likelihood.data.time[block.rows]
    return found


def _family(block: RowsBlock, theta: Tensor) -> Tensor | None:
    """The family's own PyMC distribution, if one set of its parameters describes each unit's whole life."""
    if not isinstance(block, LifeBlock):
        return None
    structure = block.expression.structure[1]
    assert isinstance(structure, exposure.ExposureForm)
    if structure.kind not in ("constant", "mixed") or not structure.form.is_bare:
        return None
    family = structure.form.distribution
    log_scale, shapes, *_ = exposure.steady_parameters(theta, Inputs(block.expression.arrays), structure)
    values = dict(zip(family.shapes, shapes, strict=True))
    values[family.time_parameter] = pt.exp(log_scale / family.scale_exponent(*shapes))
    return pymc_distribution(family).dist(
        *(values[each][0] for each in family.parameters), size=len(block.rows)
    )


def _exposure(likelihood: Likelihood, replicator: LifeReplicator, block: RowsBlock, theta: Tensor) -> Tensor:
    """PyMC cannot observe an age that depends on the parameters, so the time's own density is used."""
    data = likelihood.data

    def log_density(times: Array, row: Tensor) -> Tensor:
        if np.array_equal(times, data.time[block.rows]):
            return block.expression.graph(row)[0]
        moved = data.time.copy()
        moved[block.rows] = times
        again = likelihood.refitted(likelihood.model, data.replace(time=moved), likelihood.layout)
        terms = pt.zeros(len(data), dtype="float64")
        for each in filter(_is_failures, _life_blocks(again)):
            terms = terms[each.rows].inc(each.expression.graph(row)[0])
        return terms[block.rows]

    def draw(thetas: Array, rng: np.random.Generator) -> Array:
        return replicator.lives(block.rows, thetas, rng, block.components)

    return _of_times("Exposure", theta, data.time[block.rows], log_density, draw)


# One variable for every unit


def _every_unit(likelihood: Likelihood, replicator: LifeReplicator, theta: Tensor) -> tuple[Tensor, Array]:
    clusters, (count, owner) = Clusters.of(likelihood), likelihood.independent_units()
    by_unit = clusters.count.sum() <= MOST_UNITS
    units = np.repeat(clusters.positions, clusters.count if by_unit else 1)
    seen, weights = replicator.observed(units)[0], 1 if by_unit else clusters.count

    def log_probability(times: Array, row: Tensor) -> Tensor:
        if np.array_equal(times, seen):
            terms = pt.zeros(len(count), dtype="float64")[owner].inc(likelihood.pointwise_graph(row))
            return terms[units] * weights
        data, places = replicator.seen_at(units, times)
        again = likelihood.refitted(likelihood.model, data, likelihood.layout)
        return pt.zeros(len(units), dtype="float64")[places].inc(again.pointwise_graph(row)) * weights

    def draw(thetas: Array, rng: np.random.Generator) -> Array:
        return replicator.replicates(units, thetas, rng)[replicator.name]

    return _of_times("AcceleratedTest", theta, seen, log_probability, draw), seen


def _of_times(
    title: str,
    theta: Tensor,
    seen: Array,
    log_density: Callable[[Array, Tensor], Tensor],
    draw: Callable[[Array, np.random.Generator], Array],
) -> Tensor:
    """A distribution whose graph is laid out for the very times that it is asked about, which are numbers."""

    def logp(value: Tensor, row: Tensor, _: Tensor) -> Tensor:
        try:
            (times,) = constant_fold([pt.as_tensor(value)])
        except NotConstantValueError:
            raise ModelError(
                "The stress history is laid out for the times that are observed, so they must be plain "
                "numbers, not pm.Data or a variable. Give an array to pm.observe."
            ) from None
        if np.shape(times) not in ((), seen.shape):
            raise ModelError(f"Give {len(seen)} times, one in the place of each that was observed.")
        unchanged = times == seen.astype(times.dtype) if times.dtype.kind == "f" else False  # under float32
        return log_density(np.where(unchanged, seen, times), row)

    def random(row: Array, _: Array, rng: Any = None, size: Any = None) -> Array:
        return draw(row.reshape(1, -1)[:, :-1], rng)[0]

    return pm.CustomDist.dist(
        theta, seen, logp=logp, random=random, signature="(p),()->()", class_name=title, size=len(seen)
    )
