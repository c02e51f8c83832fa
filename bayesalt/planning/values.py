"""Planning values: one guess, or draws that say how rough the guess is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, frozen
from bayesalt.base.errors import PlanError
from bayesalt.engine.layout import Layout
from bayesalt.engine.stated_values import is_statement, parameter_values
from bayesalt.spec.modes import AnyModel, split_mode
from bayesalt.spec.plans import planning_value

DRAWS = 1024
MAX_DRAWS = 100_000


@dataclass(frozen=True, eq=False)
class Values:
    """The parameters that a plan is judged under.

    Attributes:
        central: The best guess at each free parameter.
        draws: Equally likely values of each. There is one draw where nothing is uncertain.
        stated: The central values as they were given, which may hold quantities such as B10.
        priors: The text of each prior.
        source: Where the draws came from, for people.
    """

    central: Mapping[str, float]
    draws: Mapping[str, Array]
    stated: Mapping[str, float]
    priors: Mapping[str, str] = field(default_factory=dict)
    source: str = ""

    def __len__(self) -> int:
        return len(next(iter(self.draws.values())))


def planning_values(model: AnyModel, given: Any, count: int = DRAWS, seed: int = 0) -> Values:
    """From numbers and priors by name, a table of draws (every row once), a fit or a posterior."""
    if isinstance(given, Values):
        return given
    if not model.free:
        raise PlanError("Every parameter of the model is fixed, so a test has nothing to learn. Free one.")
    if not (isinstance(count, int | np.integer) and 2 <= count <= MAX_DRAWS):
        raise PlanError(f"The number of draws must be a whole number from 2 to {MAX_DRAWS:,}, not {count!r}.")
    if hasattr(given, "parameter_draws"):
        draws = _frozen(parameter_values(model, result_draws(model, given, count, seed)))
        central = {name: float({**given.model.fixed, **given.values}[name]) for name in model.free}
        return Values(central, draws, central, source=f"the {type(given).__name__.lower()}")
    if not hasattr(given, "items"):
        raise PlanError("Give the values as numbers or priors by name, a table of draws, a fit or a posterior.")
    entries = {str(name): _entry(name, value) for name, value in given.items()}
    priors = {name: each for name, each in entries.items() if hasattr(each, "ppf")}
    lengths = {len(each) for each in entries.values() if isinstance(each, np.ndarray)}
    if len(lengths) > 1 or not all(0 < length <= MAX_DRAWS for length in lengths):
        raise PlanError(f"A table of draws needs columns of one length, from 1 to {MAX_DRAWS:,} rows.")
    drawn = _drawn(priors, next(iter(lengths), count), seed)
    draws = _frozen(parameter_values(model, entries | drawn))
    texts = {name: str(each) for name, each in priors.items()}
    if lengths:
        central = _centre(model, draws)
        return Values(central, draws, central, texts, "the table")
    stated = {
        name: float(x.ppf(0.5) if name in priors else x)
        for name, x in entries.items()
        if name not in model.fixed
    }
    central = {name: float(x) for name, x in parameter_values(model, stated).items()}
    return Values(central, draws, stated, texts, "the priors" if priors else "")


def result_draws(model: AnyModel, result: Any, count: int, seed: int) -> dict[str, Any]:
    """Draws of the model's free parameters from a fit or a posterior, which must be of the same model."""

    def form(each: AnyModel) -> dict[str, Any]:
        return {mode: (x.distribution, set(x.stress), x.limited_failure) for mode, x in each.modes.items()}

    if form(model) != form(result.model):
        raise PlanError(
            f"The values come from the model '{result.model}', but the plan has '{model}'. "
            "Their parameters do not mean the same. Plan with the model that was fitted."
        )
    found = {**result.model.fixed, **result.parameter_draws(count, seed)}
    return {name: each for name, each in found.items() if name not in model.fixed}


def overridden(model: AnyModel, values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Values with some changed. A new quantity, such as B10, takes the place of the intercept."""
    merged = {**values, **changes}
    for name in changes:
        if is_statement(name, model) and len(merged.keys() - model.fixed.keys()) > len(model.free):
            mode = split_mode(name.partition(" at ")[0])[1]
            if mode in model.modes:
                intercept = model.modes[mode].predictors[0].coefficients[0].name + (f"[{mode}]" * bool(mode))
                if intercept not in changes:
                    merged.pop(intercept, None)
    return merged


def _entry(name: str, value: Any) -> Any:
    if isinstance(value, str) or not np.ndim(value):
        return planning_value(name, value.item() if isinstance(value, np.ndarray) else value)
    try:
        column = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        column = np.full(1, np.nan)
    if column.ndim != 1 or not np.isfinite(column).all():
        raise PlanError(f"The draws of '{name}' must be one column of finite numbers.")
    return column


def _frozen(draws: Mapping[str, Array]) -> dict[str, Array]:
    return {name: frozen(np.atleast_1d(each), float) for name, each in draws.items()}


def _drawn(priors: Mapping[str, Any], count: int, seed: int) -> dict[str, Array]:
    """Scrambled Sobol points, which average far more exactly than as many independent draws."""
    if not priors:
        return {}
    from scipy.stats import qmc

    shares = qmc.Sobol(len(priors), seed=seed).random_base2(int(np.ceil(np.log2(count))))[:count]
    # Each goes to the middle of its slice of the prior, so that no seed has one freak draw that rules the mean.
    shares = (shares.argsort(axis=0).argsort(axis=0) + 0.5) / count
    return {name: priors[name].ppf(shares[:, j]) for j, name in enumerate(sorted(priors))}


def _centre(model: AnyModel, draws: Mapping[str, Array]) -> dict[str, float]:
    """The median along each principal axis: plain medians of an intercept and Ea can lie off their ridge."""
    layout = Layout(model)
    working = layout.theta(draws)
    mean, size = working.mean(axis=0), working.std(axis=0)
    standard = (working - mean) / np.where(size > 0, size, 1.0)
    axes = np.linalg.eigh(standard.T @ standard)[1]
    centre = mean + size * (axes @ np.median(standard @ axes, axis=0))
    return {name: float(value) for name, value in layout.values(centre).items()}
