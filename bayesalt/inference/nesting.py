"""Which models are special cases of which, so that a likelihood-ratio test is valid between them."""

from __future__ import annotations

import numpy as np

from bayesalt.engine.layout import Component
from bayesalt.engine.likelihood import Likelihood

# (narrow, wide): for each of the wide family's shapes, the narrow one's shape or the value that it takes.
# Limits at the edge of a family, such as Burr XII to Weibull, are left out: the chi-square does not hold there.
_SPECIAL_CASES: dict[tuple[str, str], tuple[str | float, ...]] = {
    ("exponential", "weibull"): (1.0,),
    ("exponential", "gamma"): (1.0,),
    ("loglogistic", "burr12"): ("shape", 1.0),
    ("loglogistic", "burr3"): ("shape", 1.0),
    ("loglogistic", "generalized_burr"): ("shape", 1.0),
    ("weibull", "gamma_dual_weibull"): (1.0, "shape"),
    ("exponential", "gamma_dual_weibull"): (1.0, 1.0),
}


def is_nested(narrow: Likelihood, wide: Likelihood) -> bool:
    """Whether `wide` can reproduce every fit of `narrow`, with parameters to spare."""
    ours, theirs = narrow.layout.components, wide.layout.components
    if narrow.layout.size >= wide.layout.size or len(ours) != len(theirs):
        return False
    coverages = narrow.layout.coverage, wide.layout.coverage
    assert coverages[0] is not None and coverages[1] is not None
    if len(coverages[0].weights) != len(coverages[1].weights):
        return False
    stresses, size = {**coverages[0].stresses, **coverages[1].stresses}, len(coverages[0].weights)

    def design(component: Component, index: int) -> np.ndarray:
        found = component.design(index, stresses, size)
        return np.broadcast_to(found, (len(found), size))

    for one, other in zip(ours, theirs, strict=True):
        names = (one.form.distribution.name, other.form.distribution.name)
        targets = [each.target for each in one.predictors]
        shapes = tuple(targets[1:]) if names[0] == names[1] else _SPECIAL_CASES.get(names)
        if shapes is None or one.form[1:] != other.form[1:]:
            return False
        if names[0] != names[1] and one.form.limited:
            shapes += ("fraction",)
        for index, source in enumerate((targets[0], *shapes)):
            wanted = (
                design(one, targets.index(source))
                if isinstance(source, str)
                else np.full((1, size), np.log(source))
            )
            if not _spans(design(other, index), wanted):
                return False
    return True


def _spans(wide: np.ndarray, narrow: np.ndarray) -> bool:
    """Each design's last row is its fixed part."""
    wanted = np.vstack([narrow[:-1], narrow[-1] - wide[-1]]).T
    residual = wanted - wide[:-1].T @ np.linalg.lstsq(wide[:-1].T, wanted, rcond=None)[0]
    return bool(np.abs(residual).max() < 1e-7)
