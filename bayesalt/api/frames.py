"""A fit's or a posterior's numbers as tables: predictions for rows of stresses, and a workbook's sheets."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import BayesaltError, ModelError
from bayesalt.base.words import capitalised, joined
from bayesalt.engine.levels import stresses_run
from bayesalt.report.answers import Answers, reported
from bayesalt.report.topics import topics_of
from bayesalt.report.wording import Answer, Wording, outcome
from bayesalt.spec.customer_words import coefficient_meaning, stress_heading, stress_name
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import Parameter, Quantile, Quantity
from bayesalt.spec.results import Estimate, interval_name, is_only_a_bound
from bayesalt.spec.use import merge_conditions

MOST_PREDICTIONS = 100_000  # different rows of stresses
_SHARES = (1e-4, 1e-3, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_NUMBERS = ("estimate", "lower", "upper", "unit", "level", "interval")
_STRESS_POINTS = 11  # from use to the harshest level tested


def prediction(result: Any, given: Any, quantity: Quantity, settings: Mapping[str, Any]) -> pd.DataFrame:
    """The rows of `given`, each with the quantity at its stresses."""
    frame = _as_frame(given)
    stresses = _stresses_in(frame, result.model)
    if not quantity.of_life and not isinstance(quantity, Parameter):
        raise ModelError(f"predict gives life, such as 'B10' or 'R(5000)', and not {quantity.key}.")
    # Rows at the same stresses share their answer.
    codes, distinct = pd.MultiIndex.from_frame(frame[stresses]).factorize()
    if len(distinct) > MOST_PREDICTIONS:
        raise ModelError(f"predict takes at most {MOST_PREDICTIONS:,} different rows of stresses. Round them.")
    at = {name: np.array(distinct.get_level_values(k).tolist()) for k, name in enumerate(stresses)}
    curve = result.curve(replace(quantity, at=at), **settings).drop(columns=stresses)
    for name in frame.columns.intersection(curve.columns):
        raise ModelError(f"The table has a column '{name}' already, and predict adds one. Rename it.")
    use = result.model.use if isinstance(result.model.use, dict) else {}
    at_use = {name: value for name, value in use.items() if name not in stresses}
    return frame.assign(**at_use, **{name: values.to_numpy()[codes] for name, values in curve.items()})


def _as_frame(given: Any) -> pd.DataFrame:
    if not isinstance(given, pd.DataFrame | Mapping):
        raise ModelError("predict takes a DataFrame, or lists by name, with a column for each stress.")
    try:
        frame = pd.DataFrame(given)
    except ValueError:
        raise ModelError("Give each stress as a list, and all the lists of one length.") from None
    if frame.empty:
        raise ModelError("The table has no rows to predict for.")
    return frame


def _stresses_in(frame: pd.DataFrame, model: AnyModel) -> list[str]:
    stresses = [name for name in model.columns if name in frame.columns]
    if not model.columns:
        raise ModelError("No stress acts in this model, so every row has the same life. Use estimate().")
    if not stresses:
        raise ModelError(
            f"The table has none of the model's stresses. Name its columns {joined(model.columns)}."
        )
    for name in stresses:
        if (missing := frame[name].isna()).any():
            raise ModelError(
                f"Row {missing.idxmax()!r} has no {name}. Fill it in, or drop the row.", column=name
            )
    return stresses


def result_sheets(result: Any, answers: Answers) -> dict[str, pd.DataFrame]:
    """By name, without those that would be empty."""
    answers = answers.on_the_safe_side()
    sheets = {"parameters": _parameter_rows(answers)}
    for topic in topics_of(answers.view):
        sheets |= topic.sheets(answers)
    return answer_sheets(answers) | _frames(sheets | {"curves": list(_curve_rows(result, answers))})


def answer_sheets(answers: Answers) -> dict[str, pd.DataFrame]:
    """The one that a reader wants most comes first."""
    words = answers.wording
    verdicts = [
        {
            "requirement": capitalised(words.requirement(wanted)),
            "verdict": outcome(found),
            "bound": found.bound,
            "unit": words.unit(wanted.quantity) or None,
            "level": found.level,
        }
        for wanted, found in zip(answers.view.questions.require, answers.verdicts, strict=True)
    ]
    leading = sorted(answers.every_quantity(), key=lambda each: each is not answers.lead)
    life = {"answers": [_answer_row(each, words) for each in leading], "verdicts": verdicts}
    to_come = {"forecast": _forecast_rows(answers)}
    return _frames(to_come | life if answers.leading_forecast else life | to_come)


def _frames(sheets: Mapping[str, list[Any]]) -> dict[str, pd.DataFrame]:
    return {name: pd.DataFrame(rows).dropna(axis=1, how="all") for name, rows in sheets.items() if rows}


def _parameter_rows(answers: Answers) -> list[dict[str, Any]]:
    rows = []
    for each in reported(answers.model):
        if found := answers.parameters.get(each.name):
            numbers = _numbers(found, each.unit)
        else:
            numbers = {"estimate": answers.model.fixed[each.name], "unit": each.unit, "interval": "fixed"}
        meaning = coefficient_meaning(each, answers.model)
        rows.append({"parameter": each.name, "meaning": meaning, **dict.fromkeys(_NUMBERS), **numbers})
    return rows


def _forecast_rows(answers: Answers) -> list[Any]:
    if not (forecast := answers.forecast):
        return []
    frame = forecast.to_frame().rename(columns={"ahead": answers.wording.with_unit("time ahead")})
    return list(frame.assign(level=forecast.level).to_dict("records"))


def _numbers(found: Estimate, unit: str) -> dict[str, Any]:
    return {
        "estimate": np.nan if is_only_a_bound(found) else found.estimate,
        "lower": found.lower,
        "upper": found.upper,
        "unit": unit or None,
        "level": found.level,
        "interval": interval_name(found.interval),
    }


def _answer_row(answer: Answer, words: Wording) -> dict[str, Any]:
    quantity, found = answer
    return {
        "answer": words.label(quantity),
        "meaning": words.meaning(quantity),
        "conditions": words.conditions(quantity, merge_conditions(words.use, quantity.at)) or None,
        **_numbers(found, words.unit(quantity)),
        "cautions": " ".join(dict.fromkeys(each.gist for each in found.cautions)) or None,
    }


def _curve_rows(result: Any, answers: Answers) -> Iterator[dict[str, Any]]:
    """The time by which each share has failed at use, and B10 along each stress."""
    if not answers.view.has_use or not result.converged:
        return
    use, confidence = answers.model.use, answers.confidence
    curves = {"life at use": Quantile(np.array(_SHARES))}
    for name, tested in stresses_run(answers.view.likelihood).items():
        if isinstance(use, dict) and tested.dtype.kind == "f" and isinstance(use[name], float | int):
            span = np.append(tested, use[name])
            curves[f"B10 by {stress_name(name)}"] = Quantile(
                0.1, at={name: np.linspace(span.min(), span.max(), _STRESS_POINTS)}
            )
    held = use if isinstance(use, dict) else {}
    lives = [found for each, found in answers.quantities if each.time_power == 1]
    bound = "lower" if lives and lives[0].upper is None else confidence.bound
    for title, quantity in curves.items():
        with contextlib.suppress(BayesaltError):  # a ramp may start where the relation has no value
            curve = result.curve(
                quantity,
                interval=answers.view.questions.interval,
                level=confidence.level,
                bound=bound,
                **answers.view.questions.options,
            )
            for point in curve.drop(columns="se").to_dict("records"):
                where = {"curve": title, "share failed": point.pop("probability", 0.1), **held}
                row = where | point | {"unit": answers.wording.time_unit, "level": confidence.level}
                row["interval"] = interval_name(row["interval"])
                row["cautions"] = row["cautions"].replace(" ", ", ").replace("_", " ") or None
                yield {stress_heading(name) if name in held else name: x for name, x in row.items()}
