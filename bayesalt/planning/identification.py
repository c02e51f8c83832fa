"""Whether a plan determines every parameter, and not only the life at use.

The most precise plan in two stresses can put all its cells on one line through the use conditions. Its promise
for life at use then holds on paper, but no fit can tell the stresses apart.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.links import LOG, LOGIT
from bayesalt.engine.layout import Layout

# Standard errors on the log scale. A term's effect is undetermined beyond both of the first two.
_VAGUE = 10.0
_TIMES_THE_PROMISE = 20.0  # of the least precise quantile at use
_HOPELESS = 500.0  # beyond this anything is undetermined, a shape too


class Identification:
    """Measures each slope by its effect over the stresses from use to the test, and each shape in its log."""

    def __init__(self, layout: Layout) -> None:
        self.names = layout.names
        self._is_slope, spans = np.zeros(layout.size, dtype=bool), np.zeros(layout.size)
        stresses = _stresses_with_use(layout)
        for component in layout.components:
            for name, predictor in component.predictors.items():
                positions = component.positions[name]
                has_intercept = predictor.intercept.name not in component.model.fixed
                if not predictor.terms:
                    spans[positions] = predictor.intercept.link in (LOG, LOGIT)
                elif stresses:
                    size = len(stresses[predictor.columns[0]])
                    covariates = component.raw_design(name, stresses, (size,))[has_intercept:-1]
                    spans[positions[has_intercept:]] = np.ptp(covariates, axis=1)
                    self._is_slope[positions[has_intercept:]] = True
        self._effects = layout.matrix[:-1, :-1] * spans

    def variances(self, covariance: Array) -> Array:
        """(B, P), from the covariances of theta."""
        return ((covariance @ self._effects) * self._effects).sum(axis=1)

    def excess(self, covariance: Array, promised: Array | None) -> Array:
        """(B, P): the log of each standard error over its limit. `promised` (B,) is a quantile's variance."""
        limit = _HOPELESS if promised is None else _TIMES_THE_PROMISE * np.sqrt(promised)[:, None]
        limits = np.where(self._is_slope, np.fmax(_VAGUE, np.fmin(limit, _HOPELESS)), _HOPELESS)
        return np.log(np.maximum(self.variances(covariance), 1e-300)) / 2 - np.log(limits)


def _stresses_with_use(layout: Layout) -> dict[str, Array]:
    if layout.tested is None:
        return {}
    use = layout.model.use if isinstance(layout.model.use, Mapping) else {}
    # A factor's levels are all tested, so its use adds nothing.
    return {
        name: np.append(x, use[name] if name in use and x.dtype.kind == "f" else x[0])
        for name, x in layout.tested.stresses.items()
    }
