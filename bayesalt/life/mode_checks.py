"""Warnings about failure modes, for fits and posteriors alike."""

from __future__ import annotations

import re

import numpy as np

from bayesalt.base.arrays import Array, group_rows, labels
from bayesalt.base.errors import Choice, ModelError, Notice
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.quantities import target
from bayesalt.spec.data import RIGHT, Data
from bayesalt.spec.modes import of_unknown_mode
from bayesalt.spec.quantities import ModeShare, Quantile

FEW_FAILURES = 5


def mode_failures(likelihood: Likelihood) -> dict[str, int]:
    data = likelihood.data
    return {
        mode: int(data.count[(data.mode == mode) & (data.status != RIGHT)].sum())
        for mode in likelihood.model.modes
    }


def unknown_failures(data: Data) -> int:
    return int(data.count[of_unknown_mode(data)].sum())


def mode_warnings(likelihood: Likelihood, theta: Array | None) -> list[Notice]:
    """`theta` is the estimate, if there is one."""
    counts, unknown = mode_failures(likelihood), unknown_failures(likelihood.data)
    known = " known" if unknown else ""
    found = [
        Notice(
            "few_failures",
            f"Mode '{mode}' has only {count}{known} failure{'s' * (count != 1)}, so its life at use is "
            "barely known, and the whole product's intervals carry that.",
            detail="Fix its slope or shape, or give them priors.",
        )
        for mode, count in counts.items()
        if count < FEW_FAILURES and (count or not unknown) and len(likelihood.model.modes[mode].free) > 1
    ]
    found += _unit_warnings(likelihood)
    return found + (_change_of_lead(likelihood, theta, counts) if theta is not None and len(counts) > 1 else [])


def _unit_warnings(likelihood: Likelihood) -> list[Notice]:
    """Signs that the rows and the units do not correspond as --id, or its absence, says."""
    data, modes = likelihood.data, list(likelihood.model.modes)
    if data.unit is None:
        if len(modes) < 2 or not np.isin(data.mode[data.status == RIGHT], modes).any():  # type: ignore[index]
            return []
        message = "Some survivors name a failure mode."
        detail = (
            "Every row was taken as a separate unit; if a unit has one row for each mode, name the units' "
            "column with --id."
        )
        return [Notice("survivors_have_modes", message, detail=detail)]
    stresses = [data.columns[name] for name in likelihood.model.columns if name in data.columns]
    first, code = group_rows([data.unit, *stresses], len(data))
    short = np.flatnonzero(np.bincount(code) < len(modes))
    if not len(short):
        return []
    message = f"Unit '{data.unit[first[short[0]]]}' does not have a row for every mode at one stress."
    detail = (
        "Each mode is fitted to its own rows alone, so add a survivor's row wherever a mode was watched but "
        "did not fail."
    )
    return [Notice("incomplete_units", message, detail=detail)]


def _change_of_lead(likelihood: Likelihood, theta: Array, counts: dict[str, int]) -> list[Notice]:
    layout = likelihood.layout
    try:
        b10 = float(np.exp(target(layout, Quantile(0.1), theta).values(theta[None])).item())
        questions = {mode: target(layout, ModeShare(min(b10, 1e200), mode=mode), theta) for mode in counts}
    except ModelError:  # no use stress
        return []
    shares = {
        mode: float(each.link.natural(each.values(theta[None])).item()) for mode, each in questions.items()
    }
    at_use, in_test = max(shares, key=shares.__getitem__), max(counts, key=counts.__getitem__)
    if counts[at_use] == counts[in_test]:
        return []
    message = (
        f"Mode '{in_test}' led in the test ({counts[in_test]} of {sum(counts.values())} failures), but mode "
        f"'{at_use}' leads at use ({100 * shares[at_use]:.0f} % of the failures up to B10)."
    )
    detail = f"Work on '{at_use}' first."
    return [Notice("leading_mode_changes", message, detail=detail)]


def unused_modes(likelihood: Likelihood) -> list[Notice]:
    data = likelihood.data
    for name, values in data.columns.items():
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()
        if name not in likelihood.model.columns and re.search(
            r"(\b|failure)(modes?|causes?|mechanisms?)\b", words
        ):
            modes = set(labels(values[data.status != RIGHT]).tolist()) - {""}
            if len(modes) > 1:
                message = f"Column '{name}' looks like {len(modes)} failure modes, which this fit pools."
                apart = Choice(f"Fit each failure mode in '{name}' by itself", {"modes": name})
                return [
                    Notice(
                        "modes_pooled",
                        message,
                        column=name,
                        choices=(apart,),
                        detail=f"To fit each by itself, try --modes {name}.",
                    )
                ]
    return []
