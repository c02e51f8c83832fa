"""nutpie's NUTS, with chains that take their steps together.

`import nutpie` brings in ArviZ, matplotlib, pandas and xarray, which takes longer than most posteriors do. So
only its compiled core is loaded. nutpie does not document that core, and `pyproject.toml` bounds its version.
"""

from __future__ import annotations

import contextlib
import functools
import importlib.machinery
import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import NotEstimableError
from bayesalt.bayes.chains import Draws, SamplerRun
from bayesalt.bayes.density import Density
from bayesalt.bayes.lockstep import Lockstep, on_this_core

CURE = "Install a version of nutpie that bayesalt asks for, which `pip check` will name."
_POLL = 0.03  # seconds
_PROGRESS_RATE = 100  # milliseconds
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
_REFUSALS = (AttributeError, TypeError, ValueError)  # how the core answers a call that it does not know


class UnusableError(Exception):
    """nutpie is missing, or its core is not the one that this was written for."""


@functools.cache
def _core() -> Any:
    package = importlib.util.find_spec("nutpie")
    folders = package.submodule_search_locations if package else None
    spec = importlib.machinery.PathFinder.find_spec("nutpie._lib", folders or [])
    if spec is None or spec.loader is None:
        raise ImportError("its compiled core was not found")
    core = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(core)
    return core


def _settings(attempt: SamplerRun, chain: int) -> tuple[Any, list[str]]:
    """nutpie's settings for one chain, and in words those that it refused and can do without."""
    settings, refusals = _core().PyNutsSettings.Diag(attempt.seed + chain), []
    settings.update(
        {
            "num_tune": attempt.tune,
            "num_draws": attempt.draws,
            "num_chains": 1,
            "target_accept": attempt.target_accept,
        }
    )
    optional = {"max_step_size": attempt.longest_step, "exact_normal_trajectory": attempt.near_normal}
    for name, value in optional.items():
        try:
            settings.update({name: value})
        except _REFUSALS:
            refusals.append(
                f"The installed nutpie refused the setting {name}, so it ran without. The sampler's checks "
                f"still tell whether the draws can be trusted. {CURE}"
            )
    return settings, refusals


class _Chain:
    """A chain that runs in a thread of nutpie's."""

    def __init__(self, attempt: SamplerRun, number: int, log_density: Callable[[Array], Any]) -> None:
        self.done, start = 0, attempt.starts[number]
        try:
            core, sizes = _core(), dict[str, int]()
            settings, self.refusals = _settings(attempt, number)
            variables = core.PyVariable.new_variables(["standard"], ["float64"], [start.shape], sizes, {})
            model = core.PyModel(
                lambda: log_density,
                lambda *_: lambda standard: {"standard": standard},
                variables,
                len(start),
                dim_sizes=sizes,
                coords={},
                init_point_func=lambda _: start,
                transform_adapter=None,
            )
            self._sampler = core.PySampler.from_pyfunc(
                settings, 1, model, core.ProgressType.none(), self._note, _PROGRESS_RATE, core.PyStorage.arrow()
            )
        except (ImportError, *_REFUSALS) as error:
            raise UnusableError(str(error)) from error

    def _note(self, progress: Any) -> None:
        self.done = progress[0].finished_draws

    def trace(self) -> Any:
        """Its tables of draws and statistics. Raises `TimeoutError` while it is still running."""
        self._sampler.wait(_POLL)
        (draws,), (statistics,) = self._sampler.take_results().get_arrow_trace()
        return draws, statistics

    def cancel(self) -> None:
        with contextlib.suppress(RuntimeError, ValueError):  # it has stopped already
            self._sampler.abort()


def sample(density: Density, attempt: SamplerRun, advance: Callable[[int], object]) -> Draws:
    """`advance` is told of each batch of new draws."""
    numbers, traces, refusals = range(len(attempt.starts)), [], list[str]()
    together = min(_TOGETHER, density.stack)
    for first in numbers[::together]:
        found, refusals = _together(density, attempt, numbers[first : first + together], advance)
        traces += found

    def kept(tables: Any, name: str) -> Array:
        return np.array([each.column(name).to_pylist()[-attempt.draws :] for each in tables])

    draws, statistics = zip(*traces, strict=True)
    standard = kept(draws, "standard").reshape(len(numbers), attempt.draws, density.size)
    return Draws(
        standard, {name: kept(statistics, own) for name, own in _STATISTICS.items()}, "nutpie", refusals
    )


def _together(
    density: Density, attempt: SamplerRun, numbers: range, advance: Callable[[int], object]
) -> tuple[list[Any], list[str]]:
    """The traces of some chains, and the settings that were refused."""
    steps, told = Lockstep(density.at_standards, len(numbers)), 0
    chains: list[_Chain] = []
    traces: dict[int, Any] = {}
    try:
        with on_this_core():
            for k, number in enumerate(numbers):
                chains.append(_Chain(attempt, number, functools.partial(steps.ask, k)))
        while len(traces) < len(chains):
            for k in sorted(set(range(len(chains))) - set(traces)):
                with contextlib.suppress(TimeoutError):
                    traces[k] = chains[k].trace()
                    steps.leave(k)
            done = sum(attempt.tune + attempt.draws if k in traces else x.done for k, x in enumerate(chains))
            advance(done - told)
            told = done
    except RuntimeError as error:
        raise NotEstimableError(
            f"The sampler stopped: {error} Give firmer priors, or a simpler model."
        ) from None
    finally:
        for k in range(len(numbers)):
            steps.leave(k)
        for k, each in enumerate(chains):
            if k not in traces:
                each.cancel()
    return [traces[k] for k in range(len(chains))], chains[0].refusals
