"""The covariance and Fisher matrices, in the JSON and at the end of a report."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.inference import matrices
from bayesalt.report.answers import Answers
from bayesalt.report.document import Advice, Section, Table, number
from bayesalt.spec.modes import split_mode
from bayesalt.views import FitView, PosteriorView, ResultView

_COLUMNS = 6  # that fit across a page


def matrix_json(names: Sequence[str], matrix: Array) -> dict[str, dict[str, float]]:
    return {name: dict(zip(names, row, strict=True)) for name, row in zip(names, matrix.tolist(), strict=True)}


def matrix_tables(heading: str, names: Sequence[str], matrix: Array) -> Iterator[Table]:
    """Each failure mode's block, a few columns at a time."""
    for _, group in itertools.groupby(range(len(names)), lambda k: split_mode(names[k])[1]):
        own = list(group)
        for columns in itertools.batched(own, _COLUMNS):
            rows = [[names[row], *(number(matrix[row, k], 6) for k in columns)] for row in own]
            yield Table([heading, *(names[k] for k in columns)], rows)


def _matrices(view: ResultView) -> Mapping[str, Array]:
    if isinstance(view, PosteriorView):
        return {"covariance": np.atleast_2d(np.cov([view.chains[name].ravel() for name in view.model.free]))}
    assert isinstance(view, FitView)
    return {
        "covariance": matrices.covariance(view.analysis),
        "fisher_information": matrices.fisher_information(view.analysis),
    }


def applies(view: ResultView) -> bool:
    return bool(view.model.free)


def json(answers: Answers) -> dict[str, Any]:
    return {key: matrix_json(answers.model.free, each) for key, each in _matrices(answers.view).items()}


def sections(answers: Answers) -> list[Section]:
    view, found = answers.view, _matrices(answers.view)
    if not np.isfinite(found["covariance"]).all():
        return []
    title, text = "Covariance matrix", "The covariance of the posterior's draws."
    if isinstance(view, FitView):
        kind = "observed" if view.analysis.covariance_warnings else view.analysis.information
        title = "Covariance and Fisher matrices"
        text = (
            f"The {kind} information at the maximum, and its inverse, in the parameters as they are reported."
        )
    advice = [Advice("The JSON also has the covariances between failure modes.")] if answers.modes else []
    tables = [
        table
        for key, each in found.items()
        for table in matrix_tables(key.replace("fisher_", "Fisher "), answers.model.free, each)
    ]
    return [Section(title, [text, *tables, *advice], "appendix")]
