"""PyMC's own NUTS, on the density that nutpie is given."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm

from bayesalt.base.numeric_total import NumericTotal
from bayesalt.base.process_settings import building_graphs
from bayesalt.bayes.chains import Draws, SamplerRun
from bayesalt.bayes.density import Density
from bayesalt.bayes.pymc_priors import PYTHON_MODE

_STANDARD = "standard"
_STATISTICS = {  # ArviZ's names, and PyMC's
    "diverging": "diverging",
    "energy": "energy",
    "lp": "model_logp",
    "n_steps": "tree_size",
    "tree_depth": "depth",
    "reached_max_treedepth": "reached_max_treedepth",
    "step_size": "step_size",
    "acceptance_rate": "mean_tree_accept",
}


def sampler_model(density: Density) -> Any:
    """The very density that nutpie is given, which needs no compiler and no folder to compile in."""
    with pm.Model() as model:
        standard = pm.Flat(_STANDARD, shape=density.size)
        pm.Potential("posterior", NumericTotal(density.size, density.at_standards)(standard[None, :]).sum())
    return model


def sample(density: Density, attempt: SamplerRun, advance: Callable[[int], object]) -> Draws:
    """One chain after another. `pm.sample` would need PyTensor's flags changed for as long as it ran."""
    with building_graphs(mode=PYTHON_MODE, cxx=""), sampler_model(density):
        step = pm.NUTS(target_accept=attempt.target_accept)
    generators = np.random.default_rng(attempt.seed).spawn(len(attempt.starts))
    standard = np.empty((len(attempt.starts), attempt.draws, density.size))
    statistics: dict[str, list[float]] = {name: [] for name in _STATISTICS}
    for chain, start in enumerate(attempt.starts):
        step.setup_chain(generators[chain], attempt.tune, attempt.draws)
        step.reset_tuning()
        step.tune, step.iter_count, point = True, 0, {_STANDARD: start}
        for _ in range(attempt.tune):
            point = step.step(point)[0]
            advance(1)
        step.stop_tuning()
        for draw in range(attempt.draws):
            point, (found,) = step.step(point)
            standard[chain, draw] = point[_STANDARD]
            for name, own in _STATISTICS.items():
                statistics[name].append(found[own])
            advance(1)
    by_chain = {name: np.reshape(each, standard.shape[:2]) for name, each in statistics.items()}
    return Draws(standard, by_chain, "pymc", [])
