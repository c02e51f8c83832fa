"""Where a curved predictor is made straight, to centre its coordinates and to start from: its anchor.

The anchor is a rough least-squares fit. Many trial values are ranked, each with the coefficients that enter
linearly solved for, and the best few are refined by the method of Levenberg and Marquardt.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.base.links import LOG
from bayesalt.base.words import joined
from bayesalt.engine.curves import CurvedPart

MOST_POINTS = 300
_MOST_TRIALS = 1500
_REFINED = 10
_STEPS = 80
_LEAST_GAIN = 0.002  # in log-likelihood; with less, the fit would only drift along a ridge
_FIRST_DAMPING, _DAMPING_CHANGE, _MOST_DAMPING = 1e-2, 5.0, 1e8
_RIDGE = 1e-10
_BEYOND_TRIALS = 0.5  # in the log


class Rough(NamedTuple):
    """What the data suggest for a predictor, at each point of a test.

    Attributes:
        at_least: A mask of the points where the value is only a lower bound, as a survivor's time is.
    """

    value: Array
    weights: Array
    at_least: Array


def some_points(rough: Rough, stresses: Mapping[str, Array]) -> Array:
    """Enough of the points to fit, and each stress's extremes, where a formula may have no value."""
    used = np.flatnonzero(rough.weights > 0)
    if len(used) <= MOST_POINTS:
        return used
    chosen = []
    for part in (used[rough.at_least[used]], used[~rough.at_least[used]]):
        if len(part):
            chosen.append(np.random.default_rng(0).permutation(part)[: MOST_POINTS // 2])
            numbers = (each[part] for each in stresses.values() if each.dtype.kind == "f")
            chosen += [part[[each.argmin(), each.argmax()]] for each in numbers]
    return np.unique(np.concatenate(chosen))


class _Fit:
    """Points are rows of the linear coefficients and then the curved part's working values."""

    def __init__(self, curved: CurvedPart, linear: Array, rough: Rough) -> None:
        self.curved, self.rough, self.covariates = curved, rough, linear[:-1]
        self.wanted, self.weights = rough.value - linear[-1], rough.weights / rough.weights.sum()

    def misfit(self, points: Array) -> tuple[Array, Array, Array]:
        """The mean square (S,), or infinity if there is none; the residuals (S, n); the slopes (S, p, n)."""
        count, shape = len(self.covariates), (len(points), len(self.wanted))
        effect, slopes = self.curved.at(points[:, count:])
        residuals = self.wanted - points[:, :count] @ self.covariates - effect
        rows = [np.broadcast_to(each, shape) for each in (*self.covariates, *slopes)]
        gradient = np.stack(rows, axis=1) if rows else np.zeros((len(points), 0, shape[1]))
        square = np.where(self.rough.at_least & (residuals < 0), 0.0, residuals**2) @ self.weights
        usable = np.isfinite(square + gradient.sum(axis=(1, 2)) + residuals.sum(axis=1))
        return np.where(usable, square, np.inf), residuals, gradient

    def solved(self, points: Array, which: Array) -> Array:
        """With the coefficients in the mask `which` moved from 0 to their best. The fit is linear in them."""
        _, residuals, gradient = self.misfit(points)
        exact = self.weights * ~self.rough.at_least
        points = points.copy()
        points[:, which] = _step(gradient[:, which], residuals, exact if exact.any() else self.weights, _RIDGE)
        for position, link in enumerate(self.curved.links, len(self.covariates)):
            if which[position]:
                points[:, position] = link.working(points[:, position] * link.slope(0.0))
        return points

    def refined(self, points: Array, lowest: Array, highest: Array) -> Array:
        here, damping = self.misfit(points), np.full(len(points), _FIRST_DAMPING)
        going = np.isfinite(here[0])
        for _ in range(_STEPS):
            square, residuals, gradient = here
            weights = self.weights * ~(self.rough.at_least & (residuals < 0))
            trial = np.clip(
                points + _step(gradient, residuals, weights, damping[:, None, None]), lowest, highest
            )
            there = self.misfit(trial)
            better = going & (there[0] < square)
            gain = len(self.wanted) / 2 * np.log(square / there[0])
            going &= ~(better & (gain < _LEAST_GAIN) & (damping < _FIRST_DAMPING**2)) & (
                damping < _MOST_DAMPING
            )
            points = np.where(better[:, None], trial, points)
            for old, new in zip(here, there, strict=True):
                old[better] = new[better]
            damping = damping * np.where(better, 1 / _DAMPING_CHANGE, _DAMPING_CHANGE)
            if not going.any():
                break
        return points


def _step(gradient: Array, residuals: Array, weights: Array, damping: Array | float) -> Array:
    """A damped least-squares step (S, p), which no change of a coefficient's unit alters."""
    gradient, residuals = (np.nan_to_num(each, posinf=0.0, neginf=0.0) for each in (gradient, residuals))
    sizes = np.abs(gradient).max(axis=-1, keepdims=True, initial=1e-300)
    scaled = gradient / sizes
    weighted = scaled * weights[..., None, :]
    moments = weighted @ scaled.swapaxes(1, 2)
    moments += (damping + _RIDGE) * np.eye(gradient.shape[1])
    return (np.linalg.solve(moments, weighted @ residuals[..., None]) / sizes)[..., 0]


def _trials(curved: CurvedPart, guess: Mapping[str, float], failing: Array) -> tuple[Array, Array]:
    """Working values (S, free) to try, and a mask of the coefficients that are left to be solved for."""
    stresses = {name: each[failing] for name, each in curved.stresses.items()}
    pools: dict[str, Array] = {}
    for term, own in curved.terms.items():
        links = {each.name: each.link for each in term.slopes()}
        for name, values in term.trial_values(stresses).items():
            pools[own[name].name] = own[name].sign * links[name].working(values)
    pools |= {
        each.name: each.link.working(np.array([guess[each.name]])) for each in curved.free if each.name in guess
    }
    columns = [pools.get(each.name, np.zeros(1)) for each in curved.free]
    if math.prod(map(len, columns)) <= _MOST_TRIALS:
        trials = np.array(list(itertools.product(*columns)))
    else:
        rng = np.random.default_rng(0)
        trials = np.column_stack([rng.choice(each, _MOST_TRIALS) for each in columns])
    return trials, np.array([each.name not in pools for each in curved.free], dtype=bool)


def find_anchor(
    curved: CurvedPart, linear: Array, rough: Rough, guess: Mapping[str, float], *, refine: bool
) -> tuple[Array, Array]:
    """The working values of the linear part's free coefficients, and those of the curved part's.

    Args:
        linear: (coefficients + 1, n): the linear part's covariates, and then its offset.
        refine: False where `rough` is a made-up trend, which it would be idle to fit closely.
    """
    fit, count = _Fit(curved, linear, rough), len(linear) - 1
    failing = ~rough.at_least if not rough.at_least.all() else rough.at_least
    with np.errstate(all="ignore"):
        trials, open_to_solve = _trials(curved, guess, failing)
        points = np.hstack([np.zeros((len(trials), count)), trials])
        points = fit.solved(points, np.append(np.ones(count, dtype=bool), open_to_solve))
        squares = fit.misfit(points)[0]
        if not np.isfinite(squares).any():
            raise _no_start(curved, guess, open_to_solve)
        # A positive coefficient that the data do not want would run off to 0, where it has no slope.
        positive = np.array([False] * count + [each is LOG for each in curved.links], dtype=bool)
        reach = np.where(positive, _BEYOND_TRIALS, np.inf)
        lowest, highest = np.nanmin(points, axis=0) - reach, np.nanmax(points, axis=0) + reach
        points = points[np.argsort(squares, kind="stable")[:_REFINED]]
        if refine and points.size:
            points = fit.refined(points, lowest, highest)
        best = points[np.argmin(fit.misfit(points)[0])]
    return best[:count], best[count:]


def _no_start(curved: CurvedPart, guess: Mapping[str, float], open_to_solve: Array) -> ModelError:
    terms = " + ".join(map(str, curved.terms))
    names = [each.name for each, solved in zip(curved.free, open_to_solve, strict=True) if not solved]
    guessed = [f"{name} = {guess[name]:g}" for name in names if name in guess]
    unguessed = [name for name in names if name not in guess]
    where = f"at the guess {joined(guessed)}" if guessed else "at any start that was tried"
    message = f"{terms} has no value for some rows {where}, as when it takes the log of a negative number."
    if not unguessed:
        return ModelError(f"{message} Check the formula, and the values given with --guess or --fix.")
    options = " ".join(f"--guess {name}=VALUE" for name in unguessed)
    return ModelError(f"{message} Say where to start, with {options}.")
