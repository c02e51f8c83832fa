"""NUTS, by nutpie or by PyMC's own sampler. A seed settles every draw."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.progress import tracking
from bayesalt.bayes import nutpie_sampler
from bayesalt.bayes.chains import LOGLIK, Chains, Draws, SamplerRun, Sampling
from bayesalt.bayes.density import Density
from bayesalt.bayes.diagnostics import ESS_PER_CHAIN, Diagnostics

# Survivors put a wall at short lives that tuning seldom meets, so a higher acceptance alone barely shortens
# the steps. In standard deviations, this is about a quarter of the step that suits a normal posterior.
_CAREFUL_STEP = 0.12
# Where the posterior is nearly normal, nutpie follows that part of each path exactly, and takes long steps.
# Beyond this length, two come near half a turn, and draws that merely change sign do not explore the tails.
_LONGEST_STEP = 1.0


def run(density: Density, sampling: Sampling) -> Chains:
    """Sample, and once more with shorter steps if the diagnostics fail."""
    found = _run_once(density, sampling, sampling.target_accept)
    could_pass = sampling.draws > ESS_PER_CHAIN or found.diagnostics.divergences
    if sampling.retry and could_pass and found.diagnostics.warnings:
        higher = round(1 - (1 - sampling.target_accept) / 5, 12)
        return _run_once(density, sampling, higher, _CAREFUL_STEP if found.diagnostics.divergences else math.pi)
    return found


def _run_once(density: Density, sampling: Sampling, target_accept: float, longest: float = math.pi) -> Chains:
    rng = np.random.default_rng(sampling.seed)
    starts, seed = _starts(density, sampling.chains, rng), int(rng.integers(2**31))
    near_normal = target_accept == sampling.target_accept and density.is_near_normal
    longest = _LONGEST_STEP if near_normal else longest
    attempt = SamplerRun(
        starts, seed, int(sampling.tune), int(sampling.draws), target_accept, longest, near_normal
    )
    title = "Sampling" if target_accept == sampling.target_accept else "Sampling again, with shorter steps"
    with tracking(
        sampling.progress, title, sampling.chains * (attempt.tune + attempt.draws), "draws"
    ) as advance:
        standard, statistics, sampler, refusals = _draws(density, sampling.sampler, attempt, advance)
    coordinates = density.whitening.coordinates(standard.reshape(-1, density.size))
    theta, prior_values, log_priors = (each.reshape(standard.shape) for each in density.chart.at(coordinates))
    log_prior = density.log_prior_of_standards(standard.reshape(-1, density.size))
    statistics[LOGLIK] = statistics["lp"] - log_prior.reshape(standard.shape[:2])
    values = density.likelihood.layout.values(theta)
    diagnostics = Diagnostics.of(values, statistics, target_accept)
    return Chains(theta, values, prior_values, log_priors, statistics, diagnostics, sampler, refusals)


def _draws(density: Density, sampler: str, attempt: SamplerRun, advance: Callable[[int], object]) -> Draws:
    refusals = []
    if sampler == "nutpie":
        try:
            return nutpie_sampler.sample(density, attempt, advance)
        except nutpie_sampler.UnusableError as error:
            refusals.append(
                f"The installed nutpie could not be used ({error}), so PyMC's own sampler ran. It is slower, "
                f"and as sound. {nutpie_sampler.CURE}"
            )
    from bayesalt.bayes import pymc_sampler

    return pymc_sampler.sample(density, attempt, advance)._replace(refusals=refusals)


def _starts(density: Density, count: int, rng: np.random.Generator) -> Array:
    """Spread wider than the posterior and over all its modes, so that R-hat can see chains disagree."""
    starts = []
    for chain in range(count):
        mode, offset = density.modes[chain % len(density.modes)], 1.5 * rng.standard_normal(density.size)
        for shrink in (1.0, 0.5, 0.1, 0.0):
            value, gradient = density.at_standard(mode + shrink * offset)
            if np.isfinite(gradient).all() and value > density.at_standard(mode)[0] - 10 * density.size:
                break
        starts.append(mode + shrink * offset)
    return np.array(starts)
