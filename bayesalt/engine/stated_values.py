"""Parameter values from what engineers know: `B10 = 20000`, or `"F(183) at temp_c = 120" = 0.9`."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, Level
from bayesalt.base.errors import ModelError, suggest
from bayesalt.engine.layout import Layout
from bayesalt.engine.quantities import lifetime, target
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import Quantity, check_target, parse_quantity

_STATEMENT = re.compile(r"\s*((?:B[\d.]|[FRh]\(|(?:mean|FIT)\b).*?)(?:\s+at\s+(.+))?")
_STEP = 1e-6


def is_statement(name: str, model: AnyModel) -> bool:
    """Whether a name is that of a quantity, and not of a parameter."""
    return bool(_STATEMENT.fullmatch(name)) and all(name != each.name for each in model.coefficients)


def parameter_values(
    model: AnyModel, values: Mapping[str, Any], time_unit: str | None = None
) -> dict[str, Array]:
    """The free parameters, from numbers or equally long arrays of draws.

    Each value is a parameter, or a quantity that stands in for one that is left out: `B10`, `F(t)` (the
    share failed), `R(t)`, `h(t)`, `FIT` or `mean`, at use or with `at stress = x, ...` after it.
    """
    given = {name: np.asarray(value, dtype=float) for name, value in values.items()}
    stated = {name: given.pop(name) for name in list(given) if is_statement(name, model)}
    for name in list(given):
        if name in model.fixed:
            if not np.allclose(given.pop(name), model.fixed[name], rtol=1e-9, atol=0):
                raise ModelError(
                    f"The model holds '{name}' at {model.fixed[name]:g}, so it takes no other value. "
                    f"Remove the value, or change it with --fix {name}=X."
                )
        elif name not in model.free:
            raise ModelError(f"The model has no parameter '{name}'. {suggest(name, model.free)}")
    missing = [name for name in model.free if name not in given]
    if len(missing) > len(stated):
        covered = f", and {' and '.join(stated)} can stand for only {len(stated)}" if stated else ""
        raise ModelError(
            f"There is no value for {', '.join(missing)}{covered}. Add --value NAME=X, or a line under "
            "[values]. A quantity such as B10 may stand in for one parameter."
        )
    if len(missing) < len(stated):
        raise ModelError(
            f"There are too many values: {' and '.join(stated)} must each take the place of a parameter. "
            "Leave out as many parameters, such as the intercept."
        )
    layout = Layout(model, time_unit=time_unit)
    shape = np.broadcast_shapes(*(each.shape for each in (*given.values(), *stated.values())))
    start = {
        each.name: each.link.natural(np.zeros(shape)) for each in layout.parameters if each.name in missing
    }
    theta = layout.theta(given | start)
    if stated:
        misses = [_miss(layout, name, np.broadcast_to(x, shape).reshape(-1, 1)) for name, x in stated.items()]
        solved = _solve(misses, theta.reshape(-1, layout.size), [layout.names.index(name) for name in missing])
        if solved is None:
            raise ModelError(
                f"No values of {', '.join(missing)} give the stated {' and '.join(stated)}. Check that they "
                "agree with each other, and that they are at different stresses if they are to set a slope."
            )
        theta = solved.reshape(theta.shape)
    found = layout.values(theta) | given
    return {name: np.broadcast_to(found[name], shape) for name in layout.names}


def conditions_in(text: str | None) -> dict[str, Level] | None:
    if text is None:
        return None
    found: dict[str, Level] = {}
    for part in text.split(","):
        name, equals, value = (each.strip() for each in part.partition("="))
        if not (name and equals and value):
            raise ModelError(f"Cannot read 'at {text}'. Write it like: at temp_c = 120, volts = 5")
        try:
            found[name] = float(value)
        except ValueError:
            found[name] = value
    return found


def stated_quantity(name: str) -> Quantity:
    """What a statement is about. For the share failed, `F(t)`, that is the reliability."""
    text, at = _STATEMENT.fullmatch(name).groups()  # type: ignore[union-attr]
    return replace(parse_quantity(re.sub(r"^F\(", "R(", text)), at=conditions_in(at), _on_test=True)


def is_share_failed(name: str) -> bool:
    return name.lstrip().startswith("F(")


def _miss(layout: Layout, name: str, value: Array) -> Callable[[Array], Array]:
    """How far theta (D, P) is from a statement. Shares are met in log time, where the terms are linear."""
    quantity = stated_quantity(name)
    try:
        for extreme in (value.min(), value.max()):
            check_target(quantity, extreme)
    except ModelError:
        needs = "between 0 and 1" if quantity.is_share else "positive"
        raise ModelError(f"The value of {name} must be {needs}, not {extreme:g}.") from None
    point = quantity.survival_point(value)
    if point is None:
        function = target(layout, quantity)
        return lambda theta: function.values(theta) - np.log(value)
    time, share = point[0], np.atleast_2d(point[1])
    log_survival = np.log1p(-share) if is_share_failed(name) else np.log(share)
    life = lifetime(layout, quantity)
    return lambda theta: life.log_time_at(theta, log_survival) - np.log(time)


def _solve(misses: list[Callable[[Array], Array]], theta: Array, unknown: list[int]) -> Array | None:
    """Newton's method on some columns of theta, halving the steps that do not help."""

    def missed(point: Array) -> Array:
        return np.concatenate([each(point) for each in misses], axis=1)

    directions = np.eye(theta.shape[1])[unknown]
    with np.errstate(all="ignore"):
        here, damping = missed(theta), np.ones((len(theta), 1))
        for _ in range(100):
            slopes = np.stack([(missed(theta + _STEP * each) - here) / _STEP for each in directions], axis=-1)
            if not np.isfinite(slopes).all():
                return None
            if np.abs(here).max() < 1e-11:
                sizes = np.abs(slopes).max(axis=1, keepdims=True)
                return theta if sizes.min() > 1e-8 and np.linalg.cond(slopes / sizes).max() < 1e7 else None
            trial = theta - damping * (np.linalg.pinv(slopes) @ here[..., None])[..., 0] @ directions
            there = missed(trial)
            better = np.abs(there).sum(axis=1, keepdims=True) <= np.abs(here).sum(axis=1, keepdims=True) + 1e-12
            theta, here = np.where(better, trial, theta), np.where(better, there, here)
            damping = np.where(better, np.minimum(4 * damping, 1.0), damping / 4)
    return None
