"""A likelihood as a plain `pm.Model`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.links import SIGNED
from bayesalt.base.process_settings import building_graphs
from bayesalt.bayes.density import Density
from bayesalt.bayes.inference_data import variable_name
from bayesalt.bayes.pymc_data import add_data
from bayesalt.bayes.slots import affine
from bayesalt.engine.likelihood import Likelihood

STANDARD = "coordinates"  # the name of the one free variable


def flat_model(likelihood: Likelihood, censoring: str) -> Any:
    """With flat priors. Its free variable is the likelihood's theta, and its mode is the MLE."""
    size = likelihood.layout.size
    with building_graphs(), pm.Model() as model:
        theta = pm.Flat(STANDARD, shape=size)
        _add_likelihood(likelihood, affine(theta[None, :], np.eye(size + 1)), censoring)
    return model


def posterior_model(density: Density, censoring: str) -> Any:
    """With the density's priors, in centred and whitened coordinates."""
    whitening = density.linear

    def point(standard: Tensor) -> Any:
        return density.chart.point(whitening.graph(pt.specify_shape(standard, density.size)[None, :])[0])

    def draw(origin: Array, rng: Any = None, size: Any = None) -> Array:
        shape = (*(() if size is None else size), density.size)
        coordinates = density.chart.prior_draws(int(np.prod(shape[:-1])), rng)[0]
        return np.reshape((coordinates - whitening.centre) @ np.linalg.inv(whitening.root), shape)

    with building_graphs(), pm.Model() as model:
        standard = pm.CustomDist(
            STANDARD,
            np.zeros(density.size),
            logp=lambda value, _: point(value).log_prior.sum() + np.linalg.slogdet(whitening.root)[1],
            random=draw,
            support_point=lambda rv, size, origin: origin,
            signature="(p)->(p)",
        )
        _add_likelihood(density.likelihood, point(standard).theta, censoring)
    return model


def _add_likelihood(likelihood: Likelihood, theta: Tensor, censoring: str) -> None:
    """Add the parameters by name, from a row [theta, 1], and the data to the open model.

    The data depend on the named parameters alone, so that `pm.do` on one of them reaches the likelihood.
    """
    layout, working = likelihood.layout, pt.dot(theta, likelihood.layout.matrix)[0]
    again = []
    for position, each in enumerate(layout.parameters):
        named = pm.Deterministic(variable_name(each.name), each.link.natural(working[position]))
        again.append(named if each.link is SIGNED else each.link.working(named))
    theta = affine(pt.stack(again)[None, :], np.linalg.inv(layout.matrix))
    add_data(pm.modelcontext(None), likelihood, theta, censoring)
