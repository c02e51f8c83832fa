"""Planning values: one guess, or draws that say how rough the guess is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, frozen
from bayesalt.base.errors import Notice, PlanError
from bayesalt.base.links import IDENTITY, LOG, LOGIT
from bayesalt.engine.layout import Layout
from bayesalt.engine.stated_values import is_statement, parameter_values, stated_quantity
from bayesalt.spec.modes import AnyModel, of_mode, split_mode
from bayesalt.spec.plan_times import plain_values
from bayesalt.spec.plans import planning_value
from bayesalt.spec.priors import Prior, confined
from bayesalt.spec.service import Calendar

DRAWS = 1024
MAX_DRAWS = 100_000
_PRIORS = "the priors"


@dataclass(frozen=True, eq=False)
class Values:
    """The parameters that a plan is judged under.

    Attributes:
        central: The best guess at each free parameter.
        draws: Equally likely values of each. There is one draw where nothing is uncertain.
        stated: The central values as they were given, which may hold quantities such as B10.
        priors: The text of each prior.
        source: Where the draws came from, for people.
        warnings: The serious ones of the result that they came from.
    """

    central: Mapping[str, float]
    draws: Mapping[str, Array]
    stated: Mapping[str, float]
    priors: Mapping[str, str] = field(default_factory=dict)
    source: str = ""
    warnings: Sequence[Notice] = ()

    @property
    def independent(self) -> bool:
        """Whether `stated` and `priors` say it all, as a plan file could."""
        return self.source in ("", _PRIORS)

    def __len__(self) -> int:
        return len(next(iter(self.draws.values())))


def planning_values(
    model: AnyModel, given: Any, count: int = DRAWS, seed: int = 0, time_unit: str | None = None
) -> Values:
    """From numbers and priors by name, a table of draws (every row once), a fit or a posterior."""
    if isinstance(given, Values):
        return given
    if not model.free:
        raise PlanError("Every parameter of the model is fixed, so a test has nothing to learn. Free one.")
    _check_count(count)
    if hasattr(given, "parameter_draws"):
        draws = _frozen(parameter_values(model, _result_draws(model, given, count, seed)))
        central = {name: float({**given.model.fixed, **given.values}[name]) for name in model.free}
        if model.fixed.keys() & given.values.keys():
            central = _centre(model, draws)
        return Values(central, draws, central, source=_source(given), warnings=inherited_warnings(given))
    if not hasattr(given, "items") or hasattr(given, "children"):  # the latter is ArviZ's tree
        raise PlanError("Give the values as numbers or priors by name, a table of draws, a fit or a posterior.")
    entries = {
        name: _entry(name, value)
        for name, value in plain_values(given, Calendar(model, time_unit).stated_unit).items()
    }
    priors = {name: _possible(model, name, each) for name, each in entries.items() if hasattr(each, "ppf")}
    lengths = {len(each) for each in entries.values() if isinstance(each, np.ndarray)}
    if len(lengths) > 1 or not all(0 < length <= MAX_DRAWS for length in lengths):
        raise PlanError(f"A table of draws needs columns of one length, from 1 to {MAX_DRAWS:,} rows.")
    drawn = _drawn(priors, next(iter(lengths), count), seed)
    draws = _frozen(parameter_values(model, entries | drawn, time_unit))
    texts = {name: str(each) for name, each in priors.items()}
    if lengths:
        central = _centre(model, draws)
        return Values(central, draws, central, texts, "the table")
    stated = {
        name: float(priors[name].ppf(0.5) if name in priors else x)
        for name, x in entries.items()
        if name not in model.fixed
    }
    central = {name: float(x) for name, x in parameter_values(model, stated, time_unit).items()}
    return Values(central, draws, stated, texts, _PRIORS if priors else "")


def check_same_form(model: AnyModel, result: Any) -> None:
    """Values from a fit or a posterior suit only the model that was fitted."""

    def form(each: AnyModel) -> dict[str, Any]:
        return {
            mode: (x.populations or x.distribution, set(x.stress), x.limited_failure)
            for mode, x in each.modes.items()
        }

    if form(model) != form(result.model):
        raise PlanError(
            f"The values come from the model '{result.model}', but the plan has '{model}'. "
            "Their parameters do not mean the same. Use the model that was fitted."
        )


def _source(result: Any) -> str:
    return f"the {type(result).__name__.lower()}"


def inherited_warnings(result: Any) -> tuple[Notice, ...]:
    """What is built on a result that should not be trusted should not be trusted either."""
    origin = f"The values come from a {type(result).__name__.lower()} that should not be trusted."
    return tuple(each.prefixed(origin) for each in result.warnings if each.serious)


def result_values(model: AnyModel, result: Any, changes: Mapping[str, Any], count: int, seed: int) -> Values:
    """Values from a fit or a posterior, with any `changes`."""
    if not changes:
        return planning_values(model, result, count, seed)
    _check_count(count)
    unit = result.data.time_unit
    draws = _result_draws(model, result, count, seed, plain_values(changes, unit))
    found = planning_values(model, draws, count, seed, unit)
    return replace(found, source=_source(result), warnings=inherited_warnings(result))


def _check_count(count: Any) -> None:
    if not (isinstance(count, int | np.integer) and 2 <= count <= MAX_DRAWS):
        raise PlanError(f"The number of draws must be a whole number from 2 to {MAX_DRAWS:,}, not {count!r}.")


def _result_draws(
    model: AnyModel, result: Any, count: int, seed: int, changes: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    check_same_form(model, result)
    changes, draws = dict(changes or {}), result.parameter_draws(count, seed)
    held = {name: x for name, x in model.fixed.items() if name in draws}
    held |= {name: changes.pop(name) for name in draws if name in changes and name not in held}
    if held:
        draws = _conditioned(result, draws, held, seed)
    found = {name: each for name, each in {**result.model.fixed, **draws}.items() if name not in model.fixed}
    return overridden(model, found, changes)


def _conditioned(
    result: Any, draws: Mapping[str, Array], held: Mapping[str, Any], seed: int
) -> dict[str, Array]:
    """Draws with some parameters replaced, and the others moved along their regression on those.

    Left alone, an intercept that was fitted beside another Ea would describe another product.
    """
    layout, entries = Layout(result.model), {name: _entry(name, x) for name, x in held.items()}
    priors = {name: _possible(result.model, name, x) for name, x in entries.items() if hasattr(x, "ppf")}
    before, columns = layout.theta(draws), [layout.names.index(name) for name in held]
    entries |= _drawn(priors, len(before), seed)
    shifts = (layout.theta({**draws, **entries}) - before)[:, columns]
    covariance = np.atleast_2d(np.cov(layout.theta(result.parameter_draws(4000, seed)).T))
    slopes = np.linalg.lstsq(covariance[np.ix_(columns, columns)], covariance[columns], rcond=None)[0]
    return layout.values(before + shifts @ slopes)


def overridden(model: AnyModel, values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Values with some changed. The intercept and a quantity such as B10 take each other's place."""
    merged = {**values, **changes}
    for mode, own in model.modes.items():
        intercept = of_mode(own.clock.intercept.name, mode)
        levels = [
            name
            for name in merged
            if name == intercept
            or (is_statement(name, model) and split_mode(name.partition(" at ")[0])[1] == mode)
        ]
        old = [name for name in levels if name not in changes]
        too_many = len(merged.keys() - model.fixed.keys()) > len(model.free)
        if too_many and any(name not in values for name in levels) and (intercept in old or len(old) == 1):
            del merged[intercept if intercept in old else old[0]]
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


def _possible(model: AnyModel, name: str, prior: Prior) -> Prior:
    """A prior cut off, as for a posterior, if any number of draws could reach where its value cannot go."""
    link = next((each.link for each in model.coefficients if each.name == name), IDENTITY)
    if is_statement(name, model):
        link = LOGIT if stated_quantity(name).is_share else LOG
    extremes = link.working(prior.ppf([0.5 / MAX_DRAWS, 1 - 0.5 / MAX_DRAWS]))
    return prior if np.isfinite(extremes).all() else confined(name, prior, link)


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
