"""The part of a predictor that is not linear in its coefficients: as a graph, and in plain numbers.

A graph reads a predictor from one array: the design of its linear part, and below that a row for each input of
its curved terms. So whatever lays out designs along a profile serves curved terms too.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.array_ops import held
from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.graph import Program
from bayesalt.spec.model import Model, Predictor
from bayesalt.spec.terms import NEVER, TIME, Stresses, Term


def lever_name(target: str, number: int, slope: str) -> str:
    """That of the data which give a coefficient of a predictor's `number`th curved term: [theta, 1] @ lever."""
    return f"lever.{target}.{number}.{slope}"


def _rows(first: int, last: int | None, data: Array) -> Array:
    return data[..., first:last, :]


def split_data(data: Tensor, terms: Sequence[Term]) -> tuple[Tensor, list[list[Tensor]]]:
    """The design of the linear part, and each curved term's inputs."""
    *leading, _, points = data.type.shape
    place = -sum(term.input_count for term in terms)
    design = held(functools.partial(_rows, 0, place or None), (*leading, None, points), data)
    inputs = []
    for term in terms:
        rows = range(place, place + term.input_count)
        picks = (functools.partial(_rows, row, row + 1 or None) for row in rows)
        inputs.append([held(pick, (*leading, 1, points), data) for pick in picks])
        place = rows.stop
    return design, inputs


def term_values(
    term: Term, working: Callable[[str], Tensor], needed: Callable[[str], Tensor]
) -> dict[str, Tensor]:
    """What a term's `effect` takes, from its coefficients' working values and the rest of the model."""
    own = {each.name: each.link.natural(working(each.name)) for each in term.slopes()}
    return own | {name: needed(name) for name in term.needs}


@functools.lru_cache(maxsize=256)
def _program(term: Term) -> Program:
    """Gives the effect and its slopes, from the working values, the needs and the inputs."""
    working = {each.name: pt.dscalar() for each in term.slopes()}
    needs, inputs = {name: pt.dscalar() for name in term.needs}, [pt.dscalar() for _ in range(term.input_count)]
    effect = term.effect(term_values(term, working.__getitem__, needs.__getitem__), inputs)
    slopes = [pt.grad(effect, each, disconnected_inputs="ignore") for each in working.values()]
    return Program([*working.values(), *needs.values(), *inputs], [effect, *slopes])


def effect_of(term: Term, working: Sequence[float], stresses: Stresses) -> Array:
    """That of a curved term which `needs` nothing, at its coefficients' working values."""
    return _program(term)(*map(np.asarray, working), *term.inputs(stresses))[0]


class CurvedPart:
    """The sum of a predictor's curved terms at some stresses.

    Args:
        given: A typical value of each of the distribution's parameters, for terms that name them.

    Attributes:
        free: The coefficients that are not fixed, in the order that `at` takes them.
        links: Theirs as the terms know them, whatever the model has renamed them to.
    """

    def __init__(self, model: Model, predictor: Predictor, stresses: Stresses, given: Mapping[str, float]):
        self.terms, self.stresses = predictor.curved, stresses
        every = [each for own in self.terms.values() for each in own.values()]
        self.free = [each for each in every if each.name not in model.fixed]
        links = {own[each.name].name: each.link for term, own in self.terms.items() for each in term.slopes()}
        self.links = [links[each.name] for each in self.free]
        self._held = {c.name: c.link.working(model.fixed[c.name]) for c in every if c.name in model.fixed}
        needed = {TIME: 1.0, **given, **stresses}
        with np.errstate(all="ignore"):
            self.data = {
                term: [*(np.asarray(needed[name], dtype=float) for name in term.needs), *term.inputs(stresses)]
                for term in self.terms
            }

    def at(self, working: Array) -> tuple[Array, list[Array]]:
        """For working values (..., free): the effect (..., n), and its slope in each of them."""
        values = self._held | {each.name: working[..., k, None] for k, each in enumerate(self.free)}
        total = np.zeros(1)
        slopes: dict[Any, Array] = {}
        for term, own in self.terms.items():
            signed = (np.asarray(each.sign * values[each.name]) for each in own.values())
            effect, *found = _program(term)(*signed, *self.data[term])
            total = total + effect
            slopes |= {each.name: each.sign * x for each, x in zip(own.values(), found, strict=True)}
        return total, [np.broadcast_to(slopes[each.name], total.shape) for each in self.free]


def can_fail(effect: Array) -> Array:
    """A mask of the points where a curved part has a value, and lets units fail."""
    return np.abs(effect) < NEVER / 2
