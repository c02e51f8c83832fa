"""The covariance and Fisher matrices in the reported parameters. Both are NaN without a maximum."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.inference.analysis import Analysis


def _jacobian(analysis: Analysis) -> Array:
    layout, maximum = analysis.layout, analysis.maximum
    return layout.jacobian(maximum.theta) if maximum.converged else np.full((layout.size,) * 2, np.nan)


def covariance(analysis: Analysis) -> Array:
    jacobian = _jacobian(analysis)
    return jacobian @ analysis.covariance @ jacobian.T


def fisher_information(analysis: Analysis) -> Array:
    """Inverted in the engine's coordinates, since an intercept and a slope are nearly collinear as reported."""
    jacobian = _jacobian(analysis)
    try:
        back = np.linalg.inv(jacobian)
        return back.T @ np.linalg.solve(analysis.covariance, back)
    except np.linalg.LinAlgError:
        return jacobian * np.nan
