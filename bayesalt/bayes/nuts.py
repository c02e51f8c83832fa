"""NUTS, by nutpie or by PyMC's own sampler. A seed settles every draw."""

from __future__ import annotations

import contextlib
import functools
import importlib
import math
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pytensor

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError, suggest
from bayesalt.bayes.density import Density
from bayesalt.bayes.diagnostics import ESS_PER_CHAIN, Diagnostics
from bayesalt.bayes.lockstep import Lockstep
from bayesalt.engine.expression import CHUNK, stack_slices

SAMPLERS = ("nutpie", "pymc")
MOST_DRAWS = 10_000_000
# Survivors put a wall at short lives that tuning seldom meets, so a higher acceptance alone barely shortens
# the steps. In standard deviations, this is about a quarter of the step that suits a normal posterior.
_CAREFUL_STEP = 0.12
# Where the posterior is nearly normal, nutpie follows that part of each path exactly, and takes long steps.
# Beyond this length, two come near half a turn, and draws that merely change sign do not explore the tails.
_LONGEST_STEP = 1.0
_POLL = 0.01  # seconds
_TOGETHER = 4  # chains
_STATISTICS = {  # ArviZ's names, and nutpie's
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "tree_depth": "depth",
    "reached_max_treedepth": "maxdepth_reached",
    "step_size": "step_size",
    "acceptance_rate": "mean_tree_accept",
}


@dataclass(frozen=True)
class Sampling:
    """How to sample. `draws` and `tune` are for each chain; `retry` allows one more run with shorter steps."""

    draws: int = 1000
    chains: int = 4
    tune: int = 300
    seed: int = 0
    sampler: str = "nutpie"
    target_accept: float = 0.95
    retry: bool = True
    progress: bool = False

    def __post_init__(self) -> None:
        if self.sampler not in SAMPLERS:
            raise ModelError(f"There is no sampler named '{self.sampler}'. {suggest(self.sampler, SAMPLERS)}")
        for name, least in (("draws", 20), ("chains", 1), ("tune", 20), ("seed", 0)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise ModelError(f"{name} must be a whole number, {least} or more, not {value!r}.")
        if (self.draws + self.tune) * self.chains > MOST_DRAWS:
            raise ModelError(f"draws x chains may be {MOST_DRAWS:,} at most. 4,000 is enough for most answers.")
        if not 0 < self.target_accept < 1:
            raise ModelError(f"target_accept must lie between 0 and 1, such as 0.95, not {self.target_accept}.")


class Chains(NamedTuple):
    """A run. Every array's first two axes are the chain and the draw.

    Attributes:
        theta: The draws, in the likelihood's coordinates.
        values: The free parameters as reported.
        prior_values: The number that each of `PriorSet.slots` is on, on its working scale.
        log_priors: Each prior's log density on that scale.
        statistics: The sampler's, under ArviZ's names.
    """

    theta: Array
    values: dict[str, Array]
    prior_values: Array
    log_priors: Array
    statistics: dict[str, Array]
    diagnostics: Diagnostics


def run(density: Density, sampling: Sampling) -> Chains:
    """Sample, and once more with shorter steps if the diagnostics fail."""
    found = _run_once(density, sampling, sampling.target_accept)
    could_pass = sampling.draws > ESS_PER_CHAIN or found.diagnostics.divergences
    if sampling.retry and could_pass and found.diagnostics.warnings:
        higher = round(1 - (1 - sampling.target_accept) / 5, 12)
        return _run_once(density, sampling, higher, _CAREFUL_STEP if found.diagnostics.divergences else math.pi)
    return found


def _run_once(density: Density, sampling: Sampling, target_accept: float, longest: float = math.pi) -> Chains:
    from tqdm import tqdm

    rng = np.random.default_rng(sampling.seed)
    starts, seed = _starts(density, sampling.chains, rng), int(rng.integers(2**31))
    sampler: Any = functools.partial(_nutpie, longest=longest) if sampling.sampler == "nutpie" else _pymc
    with tqdm(
        desc="Sampling" if target_accept == sampling.target_accept else "Sampling again, with shorter steps",
        total=sampling.chains * (sampling.tune + sampling.draws),
        unit=" draws",
        file=sys.stderr,
        disable=not sampling.progress,
        leave=False,
        mininterval=0.2 if sys.stderr.isatty() else 5.0,
    ) as bar:
        standard, statistics = sampler(density, sampling, target_accept, starts, seed, bar)
    coordinates = density.whitening.coordinates(standard.reshape(-1, density.size))
    theta, prior_values, log_priors = (each.reshape(standard.shape) for each in density.chart.at(coordinates))
    values = density.likelihood.layout.values(theta)
    diagnostics = Diagnostics.of(values, statistics, target_accept)
    return Chains(theta, values, prior_values, log_priors, statistics, diagnostics)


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


def _import_nutpie() -> Any:
    """nutpie imports all of ArviZ, matplotlib included, which takes about as long as sampling does.

    So it is handed a stand-in, which imports ArviZ if it is ever used.
    """

    def stand_in(name: str) -> Any:
        def attribute(key: str) -> Any:
            if key.startswith("__"):
                raise AttributeError(key)
            return getattr(importlib.import_module(name), key)

        module: Any = types.ModuleType(name)
        module.__getattr__ = attribute
        return module

    if "arviz" in sys.modules:
        return importlib.import_module("nutpie")
    sys.modules["arviz"] = stand_in("arviz")
    try:
        return importlib.import_module("nutpie")
    finally:
        del sys.modules["arviz"]


def _nutpie(
    density: Density,
    sampling: Sampling,
    target_accept: float,
    starts: Array,
    seed: int,
    bar: Any,
    *,
    longest: float,
) -> tuple[Array, dict[str, Array]]:
    nutpie, done = _import_nutpie(), [0] * len(starts)
    exact = target_accept == sampling.target_accept and density.is_near_normal

    def started(chain: int, log_density: Callable[[Array], tuple[float, Array]]) -> Any:
        model = nutpie.compiled_pyfunc.from_pyfunc(
            density.size,
            lambda: log_density,
            lambda *_: lambda standard: {"standard": standard},
            [np.dtype(float)],
            [(density.size,)],
            ["standard"],
            make_initial_point_fn=lambda _: starts[chain],
        )
        return nutpie.sample(
            model,
            draws=int(sampling.draws),
            tune=int(sampling.tune),
            chains=1,
            cores=1,
            seed=seed + chain,
            target_accept=target_accept,
            max_step_size=_LONGEST_STEP if exact else longest,
            exact_normal_trajectory=exact,
            progress_bar=False,
            progress_callback=lambda chains: done.__setitem__(chain, chains[0].finished_draws),
            return_raw_trace=True,
            blocking=False,  # a blocking run would answer Ctrl-C with half a chain
        )

    def together(chains: range) -> list[Any]:
        steps = Lockstep(density.at_standards, len(chains))
        running, traces = {}, {}
        try:
            for k, chain in enumerate(chains):
                running[k] = started(chain, functools.partial(steps.ask, k))
            while running:
                for k in list(running):
                    with contextlib.suppress(TimeoutError):
                        traces[k] = running[k].wait(timeout=_POLL).get_arrow_trace()
                        del running[k]
                        steps.leave(k)
                bar.update(sum(done) - bar.n)
        except RuntimeError as error:
            raise NotEstimableError(
                f"The sampler stopped: {error} Give firmer priors, or a simpler model."
            ) from None
        finally:
            for k in range(len(chains)):
                steps.leave(k)
            for each in running.values():
                with contextlib.suppress(RuntimeError, ValueError):  # it has stopped already
                    each.cancel()
        return [traces[k] for k in range(len(chains))]

    def kept(batches: Any, name: str) -> Array:
        return np.array([each.column(name).to_pylist()[-sampling.draws :] for (each,) in batches])

    groups = stack_slices(len(starts), max(density.cost, CHUNK // _TOGETHER))
    draws, statistics = zip(
        *(each for part in groups for each in together(range(len(starts))[part])), strict=True
    )
    standard = kept(draws, "standard").reshape(sampling.chains, sampling.draws, density.size)
    return standard, {name: kept(statistics, own) for name, own in _STATISTICS.items()}


def _pymc(
    density: Density, sampling: Sampling, target_accept: float, starts: Array, seed: int, bar: Any
) -> tuple[Array, dict[str, Array]]:
    import pymc as pm

    from bayesalt.bayes.pymc_model import STANDARD, sampler_model
    from bayesalt.bayes.pymc_priors import PYTHON_MODE

    with sampler_model(density), pytensor.config.change_flags(mode=PYTHON_MODE, cxx=""):
        trace = pm.sample(
            sampling.draws,
            tune=sampling.tune,
            chains=sampling.chains,
            cores=1,
            random_seed=seed,
            nuts_sampler="pymc",
            init="adapt_diag",
            target_accept=target_accept,
            initvals=[{STANDARD: each} for each in starts],
            var_names=[STANDARD],
            quiet=True,
            compute_convergence_checks=False,
            callback=lambda **_: bar.update(),
        )
    standard = trace.posterior[STANDARD].to_numpy()
    if standard.shape[:2] != (sampling.chains, sampling.draws):  # PyMC answers Ctrl-C with what it has
        raise KeyboardInterrupt
    return standard, {name: trace.sample_stats[name].to_numpy() for name in _STATISTICS}
