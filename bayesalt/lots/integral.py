"""Integrates each lot's effect out of any likelihood's blocks.

Given its standard normal effect u, a lot's clusters are independent, and they last exp(sd_lot x u) times as
long. The trapezoid rule is exact to many digits for a smooth hill, once its nodes span the hill and resolve
it. The nodes are found numerically and then held, so derivatives are those of a plain weighted sum.

With a threshold the hill ends at a wall: the effect that would put the lot's threshold at its first failure.
The nodes are then bent so that they crowd towards the wall and move with it, which makes the hill smooth again.
"""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor, line_through
from bayesalt.base.links import SIGNED
from bayesalt.engine.expression import Builder, Derivatives, Expression, Inputs, stack_slices
from bayesalt.engine.likelihood import Block
from bayesalt.engine.thresholds import Wall


class Trapezoid(NamedTuple):
    """How fine a rule must be.

    Attributes:
        nodes: The fewest.
        reach: How far the first nodes go each way, in the hill's standard deviations or the effect's.
        depth: A hill is followed until its log has fallen so far.
        resolved: The error of the rule on every other node, which is about the root of the whole rule's.
    """

    nodes: int
    reach: float
    depth: float
    resolved: float


FINE, ROUGH = Trapezoid(33, 8.0, 20.0, 1e-3), Trapezoid(17, 7.0, 9.0, 2e-2)
_MOST_NODES = 257
_WELL_SPANNED = 0.5  # the share of the nodes that must lie on the hill
_NO_WEIGHT = np.exp(-40.0)
_ROUNDS = 30
_FULLER = 4  # each call has much to lay out, so it pays to fill it more than usual
_LEAST_SD, _NO_WALL = 1e-9, 1e6  # the latter is the room of a lot without failures


def _in_lot(theta: Tensor, inputs: Inputs, build: Builder, *structure: Hashable) -> Tensor:
    inputs.clock_shift = pt.dot(theta, inputs("lot.sd", None, 1)) * inputs("lot.effect", 1, None)
    return build(pt.dot(theta, inputs("lot.within", None, None)), inputs, *structure)


def _bent(theta: Tensor, inputs: Inputs) -> tuple[Tensor, Tensor, Tensor]:
    """sd_lot, a node, and how far short of that node the effect falls so as to stay below the wall."""
    sd, node = SIGNED.natural(pt.dot(theta, inputs("lot.sd", None, 1))), inputs("lot.effect", 1, None)
    wall = pt.dot(theta, inputs("lot.room", None, None)) / pt.maximum(sd, _LEAST_SD)
    return sd, node, pt.softplus(node - wall)


def _in_walled_lot(theta: Tensor, inputs: Inputs, build: Builder, *structure: Hashable) -> Tensor:
    sd, node, short = _bent(theta, inputs)
    inputs.clock_shift = sd * (node - short)
    return build(pt.dot(theta, inputs("lot.within", None, None)), inputs, *structure)


def _bending(theta: Tensor, inputs: Inputs) -> Tensor:
    """The log density of a bent node, less the standard normal one."""
    _, node, short = _bent(theta, inputs)
    return short * (node - short / 2 - 1)


class _LotBlock:
    """A block, with the lot of each of its terms."""

    def __init__(self, block: Block, lot: Array, arrays: dict[str, Array]) -> None:
        self.block, self.lot, self._arrays = block, lot, {**block.expression.arrays, **arrays}
        self._order = np.argsort(lot, kind="stable")
        self.present, self._firsts = np.unique(lot[self._order], return_index=True)

    def at(self, effects: Array, rooms: Array | None) -> Iterator[tuple[slice, slice, Expression]]:
        """Pieces of the lots' effects (S, K, L): which thetas, which nodes, and the expression there.

        It takes thetas (S, 1, P), so that what does not depend on the node is worked out once.
        """
        own, (count, nodes, _) = self.block.expression, effects.shape
        for thetas in stack_slices(count, nodes * own.cost // _FULLER):
            for part in stack_slices(nodes, own.cost // _FULLER):
                arrays = {**self._arrays, "lot.effect": effects[thetas, part, None].take(self.lot, axis=-1)}
                if rooms is not None:
                    arrays["lot.room"] = rooms[thetas, None].take(self.lot, axis=-1)
                yield thetas, part, Expression(own.build, own.structure, arrays, own.size)

    def by_lot(self, terms: Array) -> Array:
        """The weighted sums of terms (..., n) over each lot that is present."""
        return np.add.reduceat((terms * self.block.weights).take(self._order, axis=-1), self._firsts, axis=-1)


class LotNodes(NamedTuple):
    """For a stack of S thetas, K nodes and L lots.

    Attributes:
        effects: (S, K, L): the nodes, as standard normal effects unless they are bent.
        shares: (S, K, L): the probability of each, given the lot's data.
        loglik: (S, L): each lot's log-likelihood.
        rooms: (S, P + 1, L): near each theta, [theta, 1] times this is the shift in log life at each lot's
            wall. None if there is no wall.
    """

    effects: Array
    shares: Array
    loglik: Array
    rooms: Array | None


class LotIntegral:
    """The lots' log-likelihoods, for stacks of theta (S, P).

    Args:
        lot: Each cluster's position among the `count` lots.
        within: [theta, 1] times this is the row that the blocks take.
        sd: [theta, 1] times this is sd_lot.
        walls: The blocks' own.
    """

    rule = FINE
    _hills: Array | None = None  # (2, P + 1, L): [theta, 1] times it is about each hill's centre and log width

    def __init__(
        self, blocks: Sequence[Block], lot: Array, count: int, within: Array, sd: Array, walls: Sequence[Wall]
    ) -> None:
        self.count, self.within, self.sd = count, within, sd
        self._walls = [
            (room, lot[rows]) for each in walls for room, rows in zip(each.rooms, each.clusters, strict=True)
        ]
        arrays, shifted = {"lot.within": within, "lot.sd": sd}, _in_walled_lot if walls else _in_lot
        self.blocks = []
        for block in blocks:
            own = block.expression
            wrapped = Expression(shifted, (own.build, *own.structure), own.arrays, own.size, own.cost)
            self.blocks.append(_LotBlock(replace(block, expression=wrapped), lot[block.rows], arrays))
        if walls:
            bending = Block(Expression(_bending, (), {}, count), np.arange(count), np.ones(count), 1.0)
            self.blocks.append(_LotBlock(bending, bending.rows, arrays))
        self.cost = FINE.nodes * sum(each.expression.cost for each in blocks)

    def roughly(self, usual: Array) -> LotIntegral:
        """See `Likelihood.roughly`."""
        rough = copy.copy(self)
        rough.rule = ROUGH
        with np.errstate(all="ignore"):
            nodes = rough.nodes(usual)
            centre = (nodes.shares * nodes.effects).sum(axis=1)
            variance = (nodes.shares * (nodes.effects - centre[:, None]) ** 2).sum(axis=1)
            rough._hills = np.array([line_through(usual, each) for each in (centre, np.log(variance) / 2)])
        return rough

    def _first_ends(self, theta: Array) -> tuple[Array, Array]:
        """(S, 1, L) each."""
        if self._hills is None:
            centre, log_width = np.zeros((2, len(theta), 1, self.count))
        else:
            centre, log_width = theta[:, None] @ self._hills[:, None, :-1] + self._hills[:, None, -1:]
        reach = self.rule.reach * np.exp(np.minimum(log_width, 0.0))
        return centre - reach, centre + reach

    def _unbounded(self, theta: Array) -> Array:
        """Rooms that bend no node."""
        rooms = np.zeros((len(theta), theta.shape[1] + 1, self.count))
        rooms[:, -1] = _NO_WALL
        return rooms

    def _rooms(self, theta: Array) -> Array | None:
        """See `LotNodes`. Each lot's wall is that of its failure with the least room."""
        if not self._walls:
            return None
        to_within = self.within[:-1, :-1]
        found = [room.jacobian(theta @ to_within + self.within[-1, :-1]) for room, _ in self._walls]
        values, slopes = (np.concatenate(each, axis=1) for each in zip(*found, strict=True))
        lots, stack = np.concatenate([lot for _, lot in self._walls]), np.arange(len(theta))
        rooms = self._unbounded(theta)
        for lot in np.unique(lots):
            rows = np.flatnonzero(lots == lot)
            least = rows[np.argmin(values[:, rows], axis=1)]
            slope = slopes[stack, least] @ to_within.T
            rooms[:, :-1, lot], rooms[:, -1, lot] = slope, values[stack, least] - np.sum(slope * theta, axis=1)
        return rooms

    def given(self, theta: Array, effects: Array, rooms: Array | None = None) -> Array:
        """(S, K, L): each lot's log-likelihood given its effect, or with `rooms` given its bent node."""
        if rooms is None and self._walls:
            rooms = self._unbounded(theta)
        total = np.zeros(effects.shape)
        for each in self.blocks:
            for thetas, part, expression in each.at(effects, rooms):
                sums = each.by_lot(expression.values(theta[thetas, None]))
                total[thetas, part, each.present] += sums + each.block.guard(sums)
        return np.where(total < np.inf, total, -np.inf)

    def nodes(self, theta: Array) -> LotNodes:
        low, high = self._first_ends(theta)
        count, rooms = self.rule.nodes, self._rooms(theta)
        for attempt in range(_ROUNDS):
            step = (high - low) / (count - 1)
            effects = low + step * np.arange(count)[:, None]
            height = self.given(theta, effects, rooms) - 0.5 * effects * effects
            top = height.max(axis=1, keepdims=True)
            shares = np.exp(height - top)
            total = shares.sum(axis=1, keepdims=True)
            loglik = top + np.log(total * step / np.sqrt(2 * np.pi))

            on_hill = height > top - self.rule.depth
            first, last = (np.argmax(each, axis=1, keepdims=True) for each in (on_hill, on_hill[:, ::-1]))
            misplaced = np.isfinite(top) & (
                (first == 0) | (last == 0) | (first + last > count * (1 - _WELL_SPANNED))
            )
            rough = np.abs(2 * shares[:, ::2].sum(axis=1, keepdims=True) / total - 1) > self.rule.resolved
            if attempt == 0 and self._hills is not None and (lost := misplaced | ~np.isfinite(top)).any():
                # Far from the usual thetas a guess may be wild, so these start afresh.
                low, high = np.where(lost, -self.rule.reach, low), np.where(lost, self.rule.reach, high)
            elif misplaced.any():
                # One node beyond the hill on each side, or where it runs off the end, as far again.
                below, above = (np.where(each == 0, 1 - count, each - 1) * step for each in (first, last))
                low, high = np.where(misplaced, low + below, low), np.where(misplaced, high - above, high)
            elif rough.any() and count < _MOST_NODES:
                count = 2 * count - 1
            else:
                break
        return LotNodes(effects, shares / total, np.where(misplaced, np.nan, loglik)[:, 0], rooms)

    def shifts(self, theta: Array, nodes: LotNodes) -> Array:
        """(S, K, L): what each node adds to log life."""
        row = np.column_stack([theta, np.ones(len(theta))])[:, None, :]
        sd = row @ self.sd
        if nodes.rooms is None:
            return sd * nodes.effects
        wall = row @ nodes.rooms / np.maximum(np.abs(sd), _LEAST_SD)
        return np.abs(sd) * (nodes.effects - np.logaddexp(0.0, nodes.effects - wall))

    def scores(self, theta: Array, nodes: LotNodes) -> Array:
        """(S, K, L, P): the gradient of each lot's log-likelihood given its effect."""
        effects = _tamed(nodes)
        total = np.zeros((*effects.shape[:2], theta.shape[1], self.count))
        for each in self.blocks:
            for thetas, part, expression in each.at(effects, nodes.rooms):
                slopes = expression.jacobian(theta[thetas, None])[1]
                total[thetas, part, :, each.present] += each.by_lot(slopes.swapaxes(-1, -2))
        return total.swapaxes(-1, -2)

    def gradient(self, theta: Array, nodes: LotNodes) -> Array:
        """(S, P): of the total."""
        effects, total = _tamed(nodes), np.zeros(theta.shape)
        for each in self.blocks:
            for thetas, part, expression in each.at(effects, nodes.rooms):
                weights = nodes.shares[thetas, part].take(each.lot, axis=-1) * each.block.weights
                total[thetas] += expression.gradient(theta[thetas, None], weights)[1].sum(axis=1)
        return total

    def derivatives(self, theta: Array, weights: Array) -> Derivatives:
        """Those of the total, with weights (S, L). A lot's Hessian is the mean over its effect of the Hessian
        given that effect, plus the variance of the gradient."""
        nodes, size = self.nodes(theta), theta.shape[1]
        scores, shares = self.scores(theta, nodes), nodes.shares * weights[:, None, :]
        mean = np.einsum("skl,sklp->slp", nodes.shares, scores)
        spread = (scores - mean[:, None]).reshape(len(theta), -1, size)
        hessian = (spread * shares.reshape(len(theta), -1, 1)).swapaxes(1, 2) @ spread
        effects, stack = _tamed(nodes), np.repeat(theta[:, None], shares.shape[1], axis=1)
        for each in self.blocks:
            for thetas, part, expression in each.at(effects, nodes.rooms):
                own = shares[thetas, part].take(each.lot, axis=-1) * each.block.weights
                hessian[thetas] += expression.derivatives(stack[thetas, part], own).hessian.sum(axis=1)
        return Derivatives(
            (weights * nodes.loglik).sum(axis=1), np.einsum("sl,slp->sp", weights, mean), hessian
        )


def _tamed(nodes: LotNodes) -> Array:
    """The effects, with nodes of no weight moved to the top of the hill, where no derivative overflows."""
    peak = np.take_along_axis(nodes.effects, np.argmax(nodes.shares, axis=1, keepdims=True), axis=1)
    return np.where(nodes.shares > _NO_WEIGHT, nodes.effects, peak)
