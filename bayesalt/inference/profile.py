"""Profile-likelihood intervals: the extremes of a quantity over all parameters that fit nearly as well.

Newton's method on the Lagrange conditions finds most ends, all in one stack. The rest are traced outwards.
The maximiser of loglik - stiffness / 2 * (quantity - aim)^2 lies exactly on the profile, so tracing needs
only the ordinary maximiser, and works where nuisance parameters run to infinity.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.expression import Derivatives
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.targets import Target
from bayesalt.inference import lagrange, mle
from bayesalt.inference.lagrange import EndGuess, Goal, rows_by_target, target_derivatives
from bayesalt.inference.mle import Maximum
from bayesalt.inference.newton import Ending, maximise

_HIGHER = 1e-4  # a gain in log-likelihood that is more than rounding
_HIGHER_THAN_PLATEAU = 0.25  # a plateau may creep up for ever, which tells nothing new
_WELL_ABOVE = 0.1  # in log-likelihood
_NEAR_EDGE = 1e-3  # in the target's unit


class ProfilePoint(NamedTuple):
    """A point on a profile. `value` is infinite for an end without a bound."""

    value: float
    loglik: float
    theta: Array
    sure: bool = True  # false if the search that gave it did not settle
    start: int = 0  # which of several starts led to it


def pulled_to_aim(
    fit: Derivatives, here: Derivatives, aim: Array | float, stiffness: Array | float
) -> Derivatives:
    """loglik - stiffness / 2 * (quantity - aim)^2, from the derivatives of the first and of the quantity."""
    miss, outer = here.value - aim, here.gradient[:, :, None] * here.gradient[:, None, :]
    pull = stiffness * miss
    # Far from the aim the quantity's own curvature would swamp the step, so its weight is capped.
    bend = np.clip(pull, -np.sqrt(stiffness), np.sqrt(stiffness))
    return Derivatives(
        fit.value - pull * miss / 2,
        fit.gradient - pull[:, None] * here.gradient,
        fit.hessian - np.reshape(stiffness, (-1, 1, 1)) * outer - bend[:, None, None] * here.hessian,
    )


class Profiler:
    """Ends of intervals for one maximum, at depths near the normal deviate `z`.

    Attributes:
        better: A higher maximum that was met on the way, which the search for the fit had missed.
    """

    def __init__(self, likelihood: Likelihood, maximum: Maximum, parameters: Sequence[Target], z: float):
        self.likelihood, self.maximum, self.parameters, self.z = likelihood, maximum, parameters, z
        self.flexible = likelihood.flexible
        self.better: Maximum | None = None
        self._local: dict[Goal, ProfilePoint] = {}
        self._traced = False

    def ends(
        self, goals: Sequence[Goal], guesses: Mapping[Goal, EndGuess] = MappingProxyType({})
    ) -> list[ProfilePoint]:
        ends = self._local_ends(goals, guesses)
        if not (self.flexible or self._traced):
            return ends
        # Awkward likelihoods have several branches. The parameters' own ends show where they lie.
        rivals = [each for each in self.maximum.others if each.loglik > self._cutoff(self.z)][:4]
        branches = [ProfilePoint(np.nan, each.loglik, each.theta) for each in rivals]
        branches += self._local_ends([Goal(each, side, self.z) for each in self.parameters for side in (-1, 1)])
        thorough = self.flexible and (self._traced or bool(rivals))
        return [self._widened(goal, end, branches, thorough) for goal, end in zip(goals, ends, strict=True)]

    def derivatives_at(self, goals: Sequence[Goal]) -> tuple[Array, Derivatives, Derivatives]:
        """Thetas on the profiles near the goals, with the log-likelihood's and the targets' derivatives there.
        They are NaN where a profile does not fall so far."""
        found = self._solutions(goals, {})
        for row in np.flatnonzero(~found.solved & ~found.still).tolist():
            target = goals[row].target
            point = self._trace(goals[row], self._peak(target))
            found.last[row] = point.theta
            own = self.likelihood.derivatives(point.theta[None]), target.derivatives(point.theta[None])
            reached = target.link.edges[0] < point.value < target.link.edges[1]
            for whole, part in zip((*found.fit, *found.quantity), (*own[0], *own[1]), strict=True):
                whole[row] = part[0] if reached else np.nan
        return found.last, found.fit, found.quantity

    def _cutoff(self, z: float) -> float:
        return self.maximum.loglik - z * z / 2

    def curve(self, target: Target, aims: Array) -> tuple[Array, Array]:
        """Points (value, loglik) of the profile near some values, traced outwards from the maximum."""
        peak, points = self._peak(target), []
        stiffness = 30 / max(float(np.ptp(aims)) / len(aims), 1e-9) ** 2
        for part in (np.sort(aims[aims < peak.value])[::-1], np.sort(aims[aims >= peak.value])):
            last = peak
            for aim in part:
                last = self._solve(target, aim, stiffness, last.theta[None])
                points.append((last.value, last.loglik))
        values, logliks = np.array(sorted(points)).T
        return values, logliks

    def _peak(self, target: Target) -> ProfilePoint:
        return ProfilePoint(
            float(target.values(self.maximum.theta[None])[0, 0]), self.maximum.loglik, self.maximum.theta
        )

    def _local_ends(
        self, goals: Sequence[Goal], guesses: Mapping[Goal, EndGuess] = MappingProxyType({})
    ) -> list[ProfilePoint]:
        if self.maximum.converged:
            if guesses and not self.likelihood.layout.bends:  # a guess would lie off the valley's floor
                self._solve_directly([each for each in goals if each in guesses], guesses)
            self._solve_directly(goals, {})
        for goal in goals:
            if goal not in self._local:
                self._traced = True
                self._local[goal] = self._endless(goal) or self._trace(goal, self._departure(goal.target))
        return [self._local[each] for each in goals]

    def _endless(self, goal: Goal) -> ProfilePoint | None:
        """The end of the same profile at another depth, if that levelled off well above this cutoff too."""
        for other, end in self._local.items():
            endless = other[:2] == goal[:2] and end.sure and end.value == goal.side * np.inf
            if endless and (other.z <= goal.z or end.loglik > self._cutoff(goal.z) + _WELL_ABOVE):
                return end
        return None

    def _departure(self, target: Target) -> ProfilePoint:
        """Where tracing starts: the maximum, or without one, a point before the parameters ran away."""
        if self._moderate_start is None:
            return self._peak(target)
        value, loglik = (
            target.values(self._moderate_start)[0, 0],
            self.likelihood.value(self._moderate_start)[0],
        )
        return ProfilePoint(float(value), float(loglik), self._moderate_start[0])

    @functools.cached_property
    def _moderate_start(self) -> Array | None:
        """(1, P): a moderate theta that fits nearly as well as a plateau, on which the surface is all flats
        and cliffs. A pull towards the origin, as firm as the fit allows, finds it."""
        if self.maximum.converged or self.flexible or len(self.likelihood.parts) > 1:
            return None
        pulls = 10.0 ** -np.arange(1, 5)[:, None]
        objective = mle.pulled_towards(self.likelihood, np.zeros((len(pulls), len(self.maximum.theta))), pulls)
        found = maximise(objective, np.repeat(self.likelihood.starts(1), len(pulls), 0)).theta
        near = self.likelihood.value(found) > self.maximum.loglik - self.z**2 / 8
        return found[near][:1] if near.any() else None

    def _solutions(self, goals: Sequence[Goal], guesses: Mapping[Goal, EndGuess]) -> lagrange.Solutions:
        targets = list(dict.fromkeys(each.target for each in goals))
        with np.errstate(all="ignore"):
            peaks = target_derivatives(targets, np.tile(self.maximum.theta, (len(targets), 1)))
        rows = [targets.index(each.target) for each in goals]
        peaks = Derivatives(*(each[rows] for each in peaks))
        return lagrange.solve(self.likelihood, self.maximum, goals, peaks, self._watch_for_better, guesses)

    def _solve_directly(self, goals: Sequence[Goal], guesses: Mapping[Goal, EndGuess]) -> None:
        goals = [each for each in dict.fromkeys(goals) if each not in self._local]
        if not goals:
            return
        found = self._solutions(goals, guesses)
        for target, rows in rows_by_target([each.target for each in goals]).items():
            low, high = target.link.edges  # beyond an edge lies only the profile's reflection
            for row, value in zip(rows, target.values(found.theta[rows])[:, 0], strict=True):
                if found.still[row] or (found.solved[row] and low <= value <= high):
                    goal = goals[row]
                    self._local[goal] = ProfilePoint(float(value), self._cutoff(goal.z), found.theta[row])

    def _watch_for_better(self, theta: Array, loglik: Array) -> None:
        margin = _HIGHER if self.maximum.converged else _HIGHER_THAN_PLATEAU
        if self.better is None and len(loglik) and loglik.max() > self.maximum.loglik + margin:
            found = mle.climb(self.likelihood, theta[np.argmax(loglik)][None])
            best = mle.best_of([*found, self.maximum, *self.maximum.others], self.flexible)
            if best.loglik > self.maximum.loglik + margin:
                self.better = best

    def _solve(self, target: Target, aim: float, stiffness: float, starts: Array) -> ProfilePoint:
        """The best point of the profile near `aim`, from several starts."""

        def objective(theta: Array, _: Array) -> Derivatives:
            return pulled_to_aim(self.likelihood.derivatives(theta), target.derivatives(theta), aim, stiffness)

        starts = starts if self._moderate_start is None else np.vstack([starts, self._moderate_start])
        ends = maximise(
            objective,
            starts,
            tolerance=1e-3,
            iterations=50,
            rivals=len(starts) > 1,
            moved=self.likelihood.layout.moved,
        )
        loglik = self.likelihood.value(ends.theta)
        usable = (ends.ending != Ending.UNDEFINED) & np.isfinite(loglik)
        self._watch_for_better(ends.theta[usable], loglik[usable])
        if self.flexible:
            usable &= loglik < self.maximum.loglik + 1e-2  # anything higher that is left is a spike
        if not usable.any():
            return ProfilePoint(np.nan, np.nan, starts[0])
        best = int(np.argmax(np.where(usable, ends.value + 1e-4 * (np.arange(len(starts)) == 0), -np.inf)))
        value = float(target.values(ends.theta[best][None])[0, 0])
        return ProfilePoint(
            value, float(loglik[best]), ends.theta[best], ends.ending[best] <= Ending.PLATEAU, best
        )

    def _trace(self, goal: Goal, inside: ProfilePoint) -> ProfilePoint:
        """Walk outwards in doubling steps until the likelihood falls below the cutoff or levels off."""
        (target, side, z), cutoff = goal, self._cutoff(goal.z)
        if not np.isfinite(inside.value) or z == 0:
            return inside
        with np.errstate(all="ignore"):
            gradient = target.jacobian(inside.theta[None])[0, 0]
            se = np.sqrt(gradient @ self.maximum.covariance @ gradient)
        if not gradient.any() and target.values(inside.theta[None] + 0.1)[0, 0] == inside.value:
            return inside
        trusted = se > 0 and self.maximum.determines(gradient, target.unit)
        step = min(z * se, target.unit) if trusted else target.unit
        centre = float(target.values(np.zeros((1, len(gradient))))[0, 0])
        centre = centre if np.isfinite(centre) else inside.value
        last_drop, level, stuck = np.inf, 0, 0
        edge, horizon = target.link.edges[side > 0], target.horizon[side > 0]
        for _ in range(60):
            aim = float(np.clip(side * min(side * inside.value + step, side * horizon), *target.link.edges))
            point = self._solve(target, aim, 100 / step**2, inside.theta[None])
            if point.loglik >= cutoff and side * (horizon - point.value) < _NEAR_EDGE * target.unit:
                return point._replace(value=edge, sure=True)
            gained = side * (point.value - inside.value)
            # A search that did not settle may be too low, and on a level profile that is a numerical wall.
            if point.loglik < cutoff and gained > 0 and (point.sure or (stuck >= 2 and not level)):
                return self._close_in(goal, inside, point)
            if not (0.02 * step < gained < np.inf and point.loglik >= cutoff):
                step, stuck = step / 4, stuck + 1
                if stuck > 5:
                    break
                continue
            drop = inside.loglik - point.loglik
            levelling = drop < 0.1 * (point.loglik - cutoff) and drop < 0.7 * abs(last_drop) + 1e-6
            size, size_before = (np.abs(each.theta).max() for each in (point, inside))
            level, last_drop, inside = (level + 1) * levelling, drop, point
            distance = side * (point.value - centre) / target.unit
            far = (distance > 12 and step > 3 * target.unit) or (
                distance > 0 and size > max(15, 1.3 * size_before)
            )
            if (level >= 2 and far) or distance > 1e4:
                return point._replace(value=side * np.inf, sure=True)
            step *= 2 if gained > 0.5 * step else 1
        return inside._replace(value=side * np.inf, sure=level >= 2)

    def _close_in(self, goal: Goal, inside: ProfilePoint, outside: ProfilePoint) -> ProfilePoint:
        (target, side, z), cutoff = goal, self._cutoff(goal.z)

        def depth(point: ProfilePoint) -> float:  # nearly linear in the quantity
            return np.sqrt(2 * max(self.maximum.loglik - point.loglik, 0.0)) - z

        span = abs(outside.value - inside.value)
        weights, kept = [1.0, 1.0], None
        for _ in range(40):
            gap = outside.value - inside.value
            near, far = -depth(inside) * weights[0], depth(outside) * weights[1]
            if min(-depth(inside), depth(outside)) < 2e-4 or abs(gap) < 1e-7 * target.unit:
                break
            if abs(gap) < 1e-3 * span and -depth(inside) > 0.1:
                # A true profile has no cliff: the arithmetic or the search has given out here.
                return inside._replace(value=side * np.inf, sure=False)
            stiffness = min(1e3 / gap**2, 1e5 / span**2)
            slope = min(inside.loglik - outside.loglik, 20.0) / gap
            aim = inside.value + gap * np.clip(near / (near + far), 0.02, 0.98) + slope / stiffness
            point = self._solve(target, aim, stiffness, np.array([inside.theta, outside.theta]))
            if np.isnan(point.loglik):
                return outside._replace(sure=False)
            if point.loglik >= cutoff and side * (point.value - outside.value) >= 0:
                return self._trace(goal, point)  # `outside` lay on a lower branch
            moved = int(point.loglik < cutoff)
            inside, outside = (inside, point) if moved else (point, outside)
            weights[moved] = 1.0
            weights[1 - moved] *= 0.5 if kept == moved else 1.0  # the Illinois rule
            kept = moved
        near, far = -depth(inside), depth(outside)
        share = near / (near + far) if near + far > 0 else 0.0
        nearest = inside if share < 0.5 else outside
        return nearest._replace(value=inside.value + share * (outside.value - inside.value), sure=True)

    def _widened(
        self, goal: Goal, end: ProfilePoint, branches: Sequence[ProfilePoint], thorough: bool
    ) -> ProfilePoint:
        """The end, moved out if other points that fit well enough lie beyond it or lead beyond it."""
        target, side, cutoff = goal.target, goal.side, self._cutoff(goal.z)
        if end.value == side * np.inf and end.sure:
            return end
        thetas = self.likelihood.layout.folded(np.array([each.theta for each in branches]))
        values = target.values(thetas)[:, 0]
        fit_well = np.array([goal.z >= self.z or each.loglik >= cutoff for each in branches])
        reach = np.where(np.isnan(values) | ~fit_well, -np.inf, side * values)
        best = int(np.argmax(reach))
        if reach[best] == np.inf:
            return ProfilePoint(side * np.inf, cutoff, thetas[best])
        if np.isfinite(reach[best]) and not reach[best] <= side * end.value + 1e-4 * target.unit:
            end = self._from_branch(goal, end, float(values[best]), thetas[best][None])
        if thorough and np.isfinite(end.value):
            end = self._from_branch(goal, end, end.value, np.vstack([end.theta, thetas]))
        return end

    def _from_branch(self, goal: Goal, end: ProfilePoint, aim: float, starts: Array) -> ProfilePoint:
        target, side, z = goal
        width = np.nan_to_num(abs(aim - self._peak(target).value), nan=np.inf)
        point = self._solve(target, aim, 400 / np.clip(width, 1e-6 * target.unit, 4 * target.unit) ** 2, starts)
        if not point.loglik >= self._cutoff(z) or (aim == end.value and point.start == 0):
            return end if aim == end.value else end._replace(value=aim)
        further = self._trace(goal, point)
        return end if side * further.value <= side * end.value else further
