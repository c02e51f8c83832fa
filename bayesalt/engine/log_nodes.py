"""A long log as a short sum of weight x rate, for each stretch of it between two rows' times.

The rate is exp(theta . x), where x is a point's column of the design. Ramps that are short in x need only a few
Gauss nodes. Where many nodes of one stretch then lie close together in x, the rate among them is a polynomial
to many digits, and their weights move onto that polynomial's few nodes. Widths are in the layout's whitened
coordinates, in which theta is seldom above 5.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows

GAUSS_RULES = {0.0: 1, 0.01: 2, 0.05: 3, 0.2: 5, 0.5: 8, 1.5: 16}  # a ramp's greatest width: its nodes
CELLS = {1: (0.5, 10), 2: (0.25, 7)}  # by the directions in which x moves: a cell's width, and nodes along it
STEEPEST = 20.0  # the change in log rate over a width of 1 up to which these rules hold


class LogNodes(NamedTuple):
    """Attributes:
    x: (P + 1, N): the design at each node.
    weight: Each node's time.
    owner: The stretch that each belongs to.
    directions: (P + 1, D): changes in x, each of which may move the log rate by `STEEPEST` at most.
    """

    x: Array
    weight: Array
    owner: Array
    directions: Array


@functools.cache
def legendre(count: int) -> tuple[Array, Array]:
    """Gauss nodes and weights on (0, 1), as columns."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


def _rules(design: Callable[[Array, Array], Array], which: Array) -> tuple[Array, Array, Array]:
    """Some segments' changes in x, their widths, and their places in `GAUSS_RULES`."""
    with np.errstate(all="ignore"):  # a ramp may start at the edge of a relation's domain
        change = design(which, np.ones(1)) - design(which, np.zeros(1))
        width = np.linalg.norm(change, axis=0)
    return change, width, np.searchsorted(list(GAUSS_RULES), width)


def nodes_needed(design: Callable[[Array, Array], Array], which: Array, most: int) -> int:
    """The Gauss nodes that serve for all of these segments, with a rule to spare."""
    return [*GAUSS_RULES.values(), most, most][_rules(design, which)[2].max() + 1]


def gauss_nodes(design: Callable[[Array, Array], Array], length: Array, owner: Array) -> tuple[LogNodes, Array]:
    """The nodes of some segments, and a mask of those that are too steep to have any.

    `design(which, share)` is x that share of the way through the segments at the positions `which`.
    """
    change, width, rule = _rules(design, np.arange(len(length)))
    x, weight, owners, directions = [change[:, :0]], [length[:0]], [owner[:0]], [np.zeros((len(change), 1))]
    for number, (widest, count) in enumerate(GAUSS_RULES.items()):
        which = np.flatnonzero(rule == number)
        if not len(which):
            continue
        for share, part in zip(*legendre(count), strict=True):
            x.append(design(which, share))
            weight.append(part * length[which])
            owners.append(owner[which])
        directions.append(change[:, which[np.argmax(width[which])], None] / (widest or 1.0))
    nodes = LogNodes(*(np.concatenate(each, axis=-1) for each in (x, weight, owners, directions)))
    return nodes, rule == len(GAUSS_RULES)


def thinned(nodes: LogNodes) -> LogNodes:
    """The same sums from fewer nodes, where there are crowds."""
    if not len(nodes.weight):
        return nodes
    centre = nodes.x.mean(axis=1, keepdims=True)
    spread = nodes.x - centre
    sizes, axes = np.linalg.eigh(spread @ spread.T / spread.shape[1])
    axes = axes[:, sizes > max(1e-14 * sizes[-1], 1e-24)]
    if axes.shape[1] not in CELLS:
        return nodes
    width, order = CELLS[axes.shape[1]]
    position = axes.T @ spread / width
    del spread
    corner = np.floor(position)
    first, cell = group_rows([nodes.owner, *corner], len(nodes.owner))
    crowded = np.bincount(cell) > order ** axes.shape[1]
    if not crowded.any():
        return nodes
    moved, first = crowded[cell], first[crowded]
    cell = (np.cumsum(crowded) - 1)[cell[moved]]
    grid, weights = _interpolating(position[:, moved] - corner[:, moved], nodes.weight[moved], cell, order)
    places = (corner[:, None, first] + grid[:, :, None]).reshape(len(grid), -1)
    return LogNodes(
        np.hstack([nodes.x[:, ~moved], centre + width * axes @ places]),
        np.concatenate([nodes.weight[~moved], weights.ravel()]),
        np.concatenate([nodes.owner[~moved], np.tile(nodes.owner[first], len(weights))]),
        np.hstack([nodes.directions, axes]),
    )


def _interpolating(position: Array, weight: Array, cell: Array, order: int) -> tuple[Array, Array]:
    """A Chebyshev grid (D, G) on the unit cube, and each cell's weights (G, cells) on it, which sum any
    polynomial of a lower order as the given weights at `position` (D, N) do."""
    chebyshev = np.polynomial.chebyshev
    points = chebyshev.chebpts1(order)
    to_lagrange = np.linalg.inv(chebyshev.chebvander(points, order - 1))
    corners = list(itertools.product(range(order), repeat=len(position)))
    weights = np.zeros((len(corners), cell.max() + 1))
    for part in np.array_split(np.arange(len(weight)), math.ceil(len(weight) / 200_000)):
        basis = [to_lagrange.T @ chebyshev.chebvander(2 * each[part] - 1, order - 1).T for each in position]
        for total, corner in zip(weights, corners, strict=True):
            shares = math.prod(each[k] for each, k in zip(basis, corner, strict=True))
            total += np.bincount(cell[part], weight[part] * shares, len(total))
    return (points[np.array(corners).T] + 1) / 2, weights
