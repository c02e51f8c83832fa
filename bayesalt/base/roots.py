"""Many one-dimensional roots at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayesalt.base.arrays import Array


def increasing_root(
    function: Callable[[Array], Array],
    start: Array,
    *,
    step: float = 1.0,
    growth: float = 3.0,
    limit: float = 700.0,
    tolerance: float = 1e-15,
) -> Array:
    """Where an increasing function crosses zero, element by element; infinite if not within +-`limit`.

    The function always gets whole arrays, because it is a graph whose other inputs are aligned with them.
    SciPy's elementwise solver passes subsets, so this is Chandrupatla's method (1997) written out.
    It stops early where the function comes within `tolerance` of zero.
    """
    with np.errstate(all="ignore"):
        fa = function(np.asarray(start, dtype=float))
        a = np.broadcast_to(start, fa.shape).astype(float)
        heading = np.where(fa > 0, -1.0, 1.0)
        b, fb, searching = a, fa, ~np.isnan(fa) & (fa != 0)
        while searching.any():
            b, fb = np.where(searching, a, b), np.where(searching, fa, fb)
            a = np.where(searching, np.clip(a + heading * step, -limit, limit), a)
            fa = function(a)
            searching &= (fa * heading < 0) & (np.abs(a) < limit)
            step *= growth
        missing = np.isnan(fa) | (fa * heading < 0)
        root = root_between(function, a, fa, b, fb, missing, tolerance)
        return np.where(missing, np.where(np.isnan(fa), np.nan, heading * np.inf), root)


def root_between(
    function: Callable[[Array], Array], a: Array, fa: Array, b: Array, fb: Array, done: Array, tolerance: float
) -> Array:
    """The zeros between `a` and `b`, where the function is `fa` and `fb`. Elements that are `done` stay."""
    share = np.clip(np.nan_to_num(fa / (fa - fb), nan=0.5), 0.01, 0.99)
    best = a
    for _ in range(200):
        best = np.where(done, best, np.where(np.abs(fa) < np.abs(fb), a, b))
        least = 1e-14 * (1 + np.abs(best)) / np.abs(b - a)
        done = done | (least > 0.5) | (np.minimum(np.abs(fa), np.abs(fb)) < tolerance) | np.isnan(fa)
        if done.all():
            break
        x = np.where(done, best, a + np.clip(share, least, 1 - least) * (b - a))
        fx = function(x)
        same = (fx > 0) == (fa > 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        share = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5)
    return best
