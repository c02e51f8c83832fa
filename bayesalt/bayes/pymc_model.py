"""A likelihood as a plain `pm.Model`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.links import SIGNED
from bayesalt.base.numeric_total import NumericTotal
from bayesalt.bayes.clusters import Clusters
from bayesalt.bayes.density import Density
from bayesalt.bayes.inference_data import variable_name
from bayesalt.bayes.slots import affine
from bayesalt.engine.likelihood import Likelihood, Replicator

STANDARD = "coordinates"  # the name of the one free variable
MOST_UNITS = 100_000  # beyond this, a row of like units is one observation


def flat_model(likelihood: Likelihood) -> Any:
    """With flat priors. Its free variable is the likelihood's theta, and its mode is the MLE."""
    size = likelihood.layout.size
    with pm.Model() as model:
        theta = pm.Flat(STANDARD, shape=size)
        _add_likelihood(likelihood, affine(theta[None, :], np.eye(size + 1)))
    return model


def posterior_model(density: Density) -> Any:
    """With the density's priors, in centred and whitened coordinates."""
    whitening = density.linear

    def point(standard: Tensor) -> Any:
        return density.chart.point(whitening.graph(pt.specify_shape(standard, density.size)[None, :])[0])

    def draw(origin: Array, rng: Any = None, size: Any = None) -> Array:
        shape = (*(() if size is None else size), density.size)
        coordinates = density.chart.prior_draws(int(np.prod(shape[:-1])), rng)[0]
        return np.reshape((coordinates - whitening.centre) @ np.linalg.inv(whitening.root), shape)

    with pm.Model() as model:
        standard = pm.CustomDist(
            STANDARD,
            np.zeros(density.size),
            logp=lambda value, _: point(value).log_prior.sum() + np.linalg.slogdet(whitening.root)[1],
            random=draw,
            support_point=lambda rv, size, origin: origin,
            signature="(p)->(p)",
        )
        _add_likelihood(density.likelihood, point(standard).theta)
    return model


def sampler_model(density: Density) -> Any:
    """The very density that nutpie is given, which needs no compiler and no folder to compile in."""
    with pm.Model() as model:
        standard = pm.Flat(STANDARD, shape=density.size)
        pm.Potential("posterior", NumericTotal(density.size, density.at_standards)(standard[None, :]).sum())
    return model


def _add_likelihood(likelihood: Likelihood, theta: Tensor) -> None:
    """Add the parameters by name, from a row [theta, 1], and the data to the open model.

    The data depend on the named parameters alone, so that `pm.do` on one of them reaches the likelihood.
    """
    layout, working = likelihood.layout, pt.dot(theta, likelihood.layout.matrix)[0]
    again = []
    for position, each in enumerate(layout.parameters):
        named = pm.Deterministic(variable_name(each.name), each.link.natural(working[position]))
        again.append(named if each.link is SIGNED else each.link.working(named))
    theta = affine(pt.stack(again)[None, :], np.linalg.inv(layout.matrix))
    replicator = likelihood.replicator()
    if replicator:
        _observe(likelihood, replicator, theta)
    else:
        pm.Potential("likelihood", likelihood.graph(theta).sum())


def _observe(likelihood: Likelihood, replicator: Replicator, theta: Tensor) -> None:
    clusters, (count, owner) = Clusters.of(likelihood), likelihood.independent_units()
    by_unit = clusters.count.sum() <= MOST_UNITS
    units = np.repeat(clusters.positions, clusters.count if by_unit else 1)
    seen = replicator.observed(units)[0]

    def log_probability(value: Tensor, row: Tensor, _: Tensor) -> Tensor:
        terms = pt.zeros(len(count), dtype="float64")[owner].inc(likelihood.pointwise_graph(row))[units]
        # The likelihood was laid out for what was seen, so it holds for nothing else.
        return pt.switch(pt.isclose(value, seen, 1e-6, 0.0), terms * (1 if by_unit else clusters.count), np.nan)

    def draw(row: Array, _: Array, rng: Any = None, size: Any = None) -> Array:
        return replicator.replicates(units, row.reshape(1, -1)[:, :-1], rng)[replicator.name][0]

    pm.CustomDist(
        replicator.name,
        theta,
        seen,
        logp=log_probability,
        random=draw,
        signature="(p),()->()",
        class_name="AcceleratedTest",
        observed=seen,
    )
