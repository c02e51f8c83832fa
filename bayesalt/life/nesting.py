"""Which models are special cases of which, so that a likelihood-ratio test is valid between them."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.layout import Component
from bayesalt.engine.likelihood import Likelihood

_EXACT = 1e-7  # on a predictor's scale


def is_nested(narrow: Likelihood, wide: Likelihood) -> bool:
    """Whether `wide` can reproduce every fit of `narrow`, with parameters to spare."""
    ours, theirs = narrow.layout.components, wide.layout.components
    if narrow.layout.size >= wide.layout.size or len(ours) != len(theirs):
        return False
    tested = narrow.layout.tested, wide.layout.tested
    assert tested[0] is not None and tested[1] is not None
    if len(tested[0].weights) != len(tested[1].weights):
        return False
    stresses, size = {**tested[0].stresses, **tested[1].stresses}, len(tested[0].weights)

    def designs(component: Component) -> list[Array]:
        """Of the linear parts, since any curved terms are the same in both."""
        rows = len(component.matrix)
        found = (component.data(name, stresses, size)[:rows] for name in component.predictors)
        return [np.broadcast_to(each, (len(each), size)) for each in found]

    # Fits of the narrow model: at its centre, and a step away in each direction.
    probes = np.column_stack(
        [np.eye(narrow.layout.size + 1, narrow.layout.size), np.ones(narrow.layout.size + 1)]
    )
    for one, other in zip(ours, theirs, strict=True):
        wanted = _restated(one, other, [probes @ each for each in designs(one)])
        if wanted is None or not all(map(_reaches, designs(other), wanted)) or not _as_free(one, other):
            return False
    return True


def _as_free(narrow: Component, wide: Component) -> bool:
    """Whether each coefficient of a curved term that the wide model holds is held alike in the narrow one."""
    names = [c.name for each in wide.predictors.values() for own in each.curved.values() for c in own.values()]
    return all(
        narrow.model.fixed.get(name) == wide.model.fixed[name] for name in names if name in wide.model.fixed
    )


def _restated(narrow: Component, wide: Component, predictors: list[Array]) -> list[Array] | None:
    """The wide family's predictors that give the same distribution, if there are any."""
    inner, outer = narrow.model.distribution, wide.model.distribution
    # Lots against none is not tested either, since a variance of 0 lies on an edge.
    if narrow.form[1:] != wide.form[1:] or narrow.model.lots != wide.model.lots:
        return None
    # Nor is a mixture against fewer parts, whose likelihood ratio is far from chi-square.
    if narrow.model.populations or wide.model.populations:
        return predictors if narrow.model.populations == wide.model.populations else None
    if inner.name == outer.name:
        return predictors
    if inner.name not in outer.special_cases:
        return None
    own, rest = predictors[: len(inner.parameters)], predictors[len(inner.parameters) :]
    values = outer.special_cases[inner.name](
        *(each.link.natural(x) for each, x in zip(narrow.predictors.values(), own, strict=False))
    )
    links = (each.link for each in wide.predictors.values())
    return [link.working(x) + np.zeros_like(own[0]) for link, x in zip(links, values, strict=False)] + rest


def _reaches(design: Array, wanted: Array) -> bool:
    """Whether some theta gives each row of `wanted`. The design's last row is its fixed part."""
    free, rest = design[:-1].T, (wanted - design[-1]).T
    return bool(np.abs(rest - free @ np.linalg.lstsq(free, rest, rcond=None)[0]).max() < _EXACT)
