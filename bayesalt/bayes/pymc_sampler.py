"""PyMC's own NUTS, on the density that nutpie is given."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pymc as pm

from bayesalt.base.process_settings import building_graphs
from bayesalt.bayes.chains import Attempt, Draws
from bayesalt.bayes.density import Density
from bayesalt.bayes.pymc_model import STANDARD, sampler_model
from bayesalt.bayes.pymc_priors import PYTHON_MODE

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


def sample(density: Density, attempt: Attempt, advance: Callable[[int], object]) -> Draws:
    """One chain after another. `pm.sample` would need PyTensor's flags changed for as long as it ran."""
    with building_graphs(mode=PYTHON_MODE, cxx=""), sampler_model(density):
        step = pm.NUTS(target_accept=attempt.target_accept)
    generators = np.random.default_rng(attempt.seed).spawn(len(attempt.starts))
    standard = np.empty((len(attempt.starts), attempt.draws, density.size))
    statistics: dict[str, list[float]] = {name: [] for name in _STATISTICS}
    for chain, start in enumerate(attempt.starts):
        step.setup_chain(generators[chain], attempt.tune, attempt.draws)
        step.reset_tuning()
        step.tune, step.iter_count, point = True, 0, {STANDARD: start}
        for _ in range(attempt.tune):
            point = step.step(point)[0]
            advance(1)
        step.stop_tuning()
        for draw in range(attempt.draws):
            point, (found,) = step.step(point)
            standard[chain, draw] = point[STANDARD]
            for name, own in _STATISTICS.items():
                statistics[name].append(found[own])
            advance(1)
    by_chain = {name: np.reshape(each, standard.shape[:2]) for name, each in statistics.items()}
    return Draws(standard, by_chain, "pymc", [])
