"""A likelihood as a plain `pm.Model`: failures are observed, and every other kind of row is a potential."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.bayes.chart import point, rows_graph
from bayesalt.bayes.density import Density
from bayesalt.bayes.distributions import pymc_distribution
from bayesalt.bayes.inference_data import variable_name
from bayesalt.bayes.predictive import lives
from bayesalt.engine import exposure
from bayesalt.engine.expression import Inputs
from bayesalt.engine.likelihood import Likelihood
from bayesalt.life.likelihood import LifeBlock
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT
from bayesalt.spec.modes import of_mode

STANDARD = "coordinates"  # the name of the one free variable
_POTENTIALS = {
    FAILED: "repeated_failures",
    RIGHT: "survivors",
    LEFT: "left_censored",
    INTERVAL: "interval_censored",
}


def flat_model(likelihood: Likelihood) -> Any:
    """With flat priors. Its free variable is the likelihood's theta, and its mode is the MLE."""
    size = likelihood.layout.size
    with pm.Model() as model:
        theta = pm.Flat(STANDARD, shape=size)
        _add_likelihood(likelihood, pt.dot(theta[None, :], np.eye(size, size + 1)) + np.eye(1, size + 1, size))
    return model


def posterior_model(density: Density, *, bent: bool = False) -> Any:
    """With the density's priors, in centred and whitened coordinates.

    `bent` ones suit this posterior better, but not a model that is extended, and have no prior draws.
    """
    whitening, size = density.whitening if bent else density.linear, density.size

    def log_prior(standard: Tensor, _: Tensor) -> Tensor:
        coordinates, log_volume = whitening.graph(standard[None, :])
        return (point(density.priors, coordinates).log_prior + log_volume).sum()

    def draw(origin: Array, rng: Any = None, size: Any = None) -> Array:
        shape = (*(() if size is None else size), density.size)
        coordinates = density.chart.prior_draws(int(np.prod(shape[:-1])), rng)
        return np.reshape((coordinates - whitening.centre) @ np.linalg.inv(whitening.root), shape)

    with pm.Model() as model:
        standard = pm.CustomDist(
            STANDARD,
            np.zeros(size),
            logp=log_prior,
            random=None if bent else draw,
            support_point=lambda rv, size, origin: origin,
            signature="(p)->(p)",
        )
        _add_likelihood(density.likelihood, point(density.priors, whitening.graph(standard[None, :])[0]).theta)
    return model


def _add_likelihood(likelihood: Likelihood, theta: Tensor) -> None:
    """Add the parameters by name and the data to the open model, for a row [theta, 1]."""
    layout = likelihood.layout
    working = pt.dot(theta, layout.matrix)[0]
    for position, each in enumerate(layout.parameters):
        pm.Deterministic(variable_name(each.name), each.link.natural(working[position]))
    potentials: dict[str, list[Tensor]] = {}
    observed: list[str] = []
    for block in likelihood.blocks:
        assert isinstance(block, LifeBlock)
        weights, mode = block.weights, block.component.mode
        if block.status == FAILED:
            name = variable_name(of_mode("failures", mode))
            _observe(name + f"_{observed.count(name) + 1}" * (name in observed), likelihood, block, theta)
            observed.append(name)
            weights = weights - 1  # each row is observed once, whatever its count
        if weights.any():
            name = variable_name(of_mode("late_entry" if block.sign < 0 else _POTENTIALS[block.status], mode))
            potentials.setdefault(name, []).append(rows_graph(block.expression, theta)[0] * weights)
    for name, parts in potentials.items():
        pm.Potential(name, pt.concatenate(parts) if len(parts) > 1 else parts[0])


def _observe(name: str, likelihood: Likelihood, block: LifeBlock, theta: Tensor) -> None:
    times, structure = likelihood.data.time[block.rows], block.expression.structure[1]
    assert isinstance(structure, exposure.ExposureForm)
    if structure.kind != "constant" or structure.form.limited:
        _observe_exposure(name, likelihood, block, theta)
        return
    family = structure.form.distribution
    log_scale, shapes, _ = exposure.parameters(
        theta, Inputs(block.expression.arrays), structure.form, structure.by_row
    )
    values = dict(zip(family.shapes, shapes, strict=True))
    values[family.time_parameter] = pt.exp(log_scale / family.scale_exponent(*shapes))
    pymc_distribution(family)(name, **{key: each[0] for key, each in values.items()}, observed=times)


def _observe_exposure(name: str, likelihood: Likelihood, block: LifeBlock, theta: Tensor) -> None:
    """PyMC cannot observe an age that depends on the parameters, so the time's own density is used."""
    times = likelihood.data.time[block.rows]

    def log_density(value: Tensor, row: Tensor, _: Tensor) -> Tensor:
        # The exposure was laid out for the observed times, so it holds for no others.
        return pt.switch(pt.eq(value, times), rows_graph(block.expression, row)[0], np.nan)

    def draw(row: Array, _: Array, rng: Any = None, size: Any = None) -> Array:
        return lives(likelihood, [block.component], block.rows, row.reshape(1, -1)[:, :-1], rng)[0]

    pm.CustomDist(
        name,
        theta,
        times,
        logp=log_density,
        random=draw,
        signature="(p),()->()",
        class_name="Exposure",
        observed=times,
    )
