"""Integrates each lot's effect out of any likelihood's blocks.

Given its standard normal effect u, a lot's clusters are independent, and they last exp(sd_lot x u) times as
long. The trapezoid rule is exact to many digits for a smooth hill, once its nodes span the hill and resolve
it. The nodes are found numerically and then held, so derivatives are those of a plain weighted sum.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.engine.expression import Builder, Derivatives, Expression, Inputs, stack_slices
from bayesalt.engine.likelihood import Block

NODES, _MOST_NODES = 33, 257
_FIRST_REACH = 8.0
_DEPTH = 20.0  # a hill is followed until its log has fallen so far
_WELL_SPANNED = 0.5  # the share of the nodes that must lie on the hill
_RESOLVED = 1e-3  # the error of the rule on every other node, which is about the root of the whole rule's
_ROUNDS = 30


def _in_lot(theta: Tensor, inputs: Inputs, build: Builder, *structure: Hashable) -> Tensor:
    inputs.clock_shift = pt.dot(theta, inputs("lot.sd", None, 1)) * inputs("lot.effect", 1, None)
    return build(pt.dot(theta, inputs("lot.within", None, None)), inputs, *structure)


class _LotBlock:
    """A block, with the lot of each of its terms."""

    def __init__(self, block: Block, lot: Array, arrays: dict[str, Array]) -> None:
        self.block, self.lot, self._arrays = block, lot, {**block.expression.arrays, **arrays}
        self._order = np.argsort(lot, kind="stable")
        self.present, self._firsts = np.unique(lot[self._order], return_index=True)

    def at(self, effects: Array) -> Iterator[tuple[slice, Expression]]:
        """Pieces of a stack of the lots' effects (N, lots), each with its expression."""
        own = self.block.expression
        for part in stack_slices(len(effects), own.cost):
            arrays = {**self._arrays, "lot.effect": effects[part, None, self.lot]}
            yield part, Expression(_in_lot, (own.build, *own.structure), arrays, own.size)

    def by_lot(self, terms: Array) -> Array:
        """The weighted sums of terms (..., n) over each lot that is present."""
        return np.add.reduceat((terms * self.block.weights)[..., self._order], self._firsts, axis=-1)


class LotNodes(NamedTuple):
    """For a stack of S thetas, K nodes and L lots.

    Attributes:
        effects: (S, K, L): the nodes, as standard normal effects.
        shares: (S, K, L): the probability of each, given the lot's data.
        loglik: (S, L): each lot's log-likelihood.
    """

    effects: Array
    shares: Array
    loglik: Array


class LotIntegral:
    """The lots' log-likelihoods, for stacks of theta (S, P).

    Args:
        lot: Each cluster's position among the `count` lots.
        within: [theta, 1] times this is the row that the blocks take.
        sd: [theta, 1] times this is sd_lot.
    """

    def __init__(self, blocks: Sequence[Block], lot: Array, count: int, within: Array, sd: Array) -> None:
        arrays = {"lot.within": within, "lot.sd": sd}
        self.blocks = [_LotBlock(each, lot[each.rows], arrays) for each in blocks]
        self.count, self.sd = count, sd
        self.cost = NODES * sum(each.expression.cost for each in blocks)

    def given(self, theta: Array, effects: Array) -> Array:
        """(S, K, L): each lot's log-likelihood given its effect."""
        stack, flat = np.repeat(theta, effects.shape[1], axis=0), effects.reshape(-1, self.count)
        total = np.zeros(flat.shape)
        for each in self.blocks:
            for part, expression in each.at(flat):
                sums = each.by_lot(expression.values(stack[part]))
                total[part, each.present] += sums + each.block.guard(sums)
        return np.where(total < np.inf, total, -np.inf).reshape(effects.shape)

    def nodes(self, theta: Array) -> LotNodes:
        low, high = (np.full((len(theta), 1, self.count), side * _FIRST_REACH) for side in (-1, 1))
        count = NODES
        for _ in range(_ROUNDS):
            step = (high - low) / (count - 1)
            effects = low + step * np.arange(count)[:, None]
            height = self.given(theta, effects) - 0.5 * effects * effects
            top = height.max(axis=1, keepdims=True)
            shares = np.exp(height - top)
            total = shares.sum(axis=1, keepdims=True)
            loglik = top + np.log(total * step / np.sqrt(2 * np.pi))

            on_hill = height > top - _DEPTH
            first, last = (np.argmax(each, axis=1, keepdims=True) for each in (on_hill, on_hill[:, ::-1]))
            misplaced = np.isfinite(top) & (
                (first == 0) | (last == 0) | (first + last > count * (1 - _WELL_SPANNED))
            )
            rough = np.abs(2 * shares[:, ::2].sum(axis=1, keepdims=True) / total - 1) > _RESOLVED
            if misplaced.any():
                # One node beyond the hill on each side, or where it runs off the end, as far again.
                below, above = (np.where(each == 0, 1 - count, each - 1) * step for each in (first, last))
                low, high = np.where(misplaced, low + below, low), np.where(misplaced, high - above, high)
            elif rough.any() and count < _MOST_NODES:
                count = 2 * count - 1
            else:
                break
        return LotNodes(effects, shares / total, np.where(misplaced, np.nan, loglik)[:, 0])

    def scores(self, theta: Array, nodes: LotNodes) -> Array:
        """(S, K, L, P): the gradient of each lot's log-likelihood given its effect."""
        stack, flat = _flattened(theta, nodes)
        total = np.zeros((len(flat), theta.shape[1], self.count))
        for each in self.blocks:
            for part, expression in each.at(flat):
                total[part, :, each.present] += each.by_lot(expression.jacobian(stack[part])[1].swapaxes(1, 2))
        return total.swapaxes(1, 2).reshape(*nodes.effects.shape, -1)

    def gradient(self, theta: Array, nodes: LotNodes) -> Array:
        """(S, P): of the total."""
        stack, flat = _flattened(theta, nodes)
        shares, total = nodes.shares.reshape(flat.shape), np.zeros(stack.shape)
        for each in self.blocks:
            for part, expression in each.at(flat):
                total[part] += expression.gradient(stack[part], shares[part, each.lot] * each.block.weights)[1]
        return total.reshape(len(theta), -1, theta.shape[1]).sum(axis=1)

    def derivatives(self, theta: Array, weights: Array) -> Derivatives:
        """Those of the total, with weights (S, L). A lot's Hessian is the mean over its effect of the Hessian
        given that effect, plus the variance of the gradient."""
        nodes, size = self.nodes(theta), theta.shape[1]
        scores, shares = self.scores(theta, nodes), nodes.shares * weights[:, None, :]
        mean = np.einsum("skl,sklp->slp", nodes.shares, scores)
        spread = (scores - mean[:, None]).reshape(len(theta), -1, size)
        hessian = (spread * shares.reshape(len(theta), -1, 1)).swapaxes(1, 2) @ spread
        stack, flat = _flattened(theta, nodes)
        shares, given = shares.reshape(flat.shape), np.zeros((len(stack), size, size))
        for each in self.blocks:
            for part, expression in each.at(flat):
                own = shares[part, each.lot] * each.block.weights
                given[part] += expression.derivatives(stack[part], own).hessian
        hessian += given.reshape(len(theta), -1, size, size).sum(axis=1)
        return Derivatives(
            (weights * nodes.loglik).sum(axis=1), np.einsum("sl,slp->sp", weights, mean), hessian
        )


def _flattened(theta: Array, nodes: LotNodes) -> tuple[Array, Array]:
    """Thetas and effects with one row for each node. Nodes of no weight move to the top of the hill, because
    a derivative may overflow out there."""
    peak = np.take_along_axis(nodes.effects, np.argmax(nodes.shares, axis=1, keepdims=True), axis=1)
    effects = np.where(nodes.shares > np.exp(-2 * _DEPTH), nodes.effects, peak)
    return np.repeat(theta, effects.shape[1], axis=0), effects.reshape(-1, effects.shape[2])
