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
    tested = narrow.layout.tested, wide.layout.tested
    assert tested[0] is not None and tested[1] is not None
    if len(tested[0].weights) != len(tested[1].weights):
        return False
    stresses, size = {**tested[0].stresses, **tested[1].stresses}, len(tested[0].weights)

    def design(component: Component, name: str) -> np.ndarray:
        found = component.design(name, stresses, size)
        return np.broadcast_to(found, (len(found), size))

    for one, other in zip(ours, theirs, strict=True):
        names = (one.form.distribution.name, other.form.distribution.name)
        targets = list(one.predictors)
        shapes = tuple(targets[1:]) if names[0] == names[1] else _SPECIAL_CASES.get(names)
        if shapes is None or one.form[1:] != other.form[1:]:
            return False
        if names[0] != names[1] and one.form.limited:
            shapes += ("fraction",)
        for name, source in zip(other.predictors, (one.clock.target, *shapes), strict=True):
            wanted = design(one, source) if isinstance(source, str) else np.full((1, size), np.log(source))
            if not _spans(design(other, name), wanted):
                return False
    return True


def _spans(wide: np.ndarray, narrow: np.ndarray) -> bool:
    """Each design's last row is its fixed part."""
    wanted = np.vstack([narrow[:-1], narrow[-1] - wide[-1]]).T
    residual = wanted - wide[:-1].T @ np.linalg.lstsq(wide[:-1].T, wanted, rcond=None)[0]
    return bool(np.abs(residual).max() < 1e-7)
