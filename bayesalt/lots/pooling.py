"""Whether a fit without lots has pooled lots that differ, or any fit a stress."""

from __future__ import annotations

import functools
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import BayesaltError, Choice, Notice
from bayesalt.engine.maximum import Maximum
from bayesalt.engine.process import Process
from bayesalt.inference import mle
from bayesalt.inference.analysis import Analysis
from bayesalt.inference.checks import SIGNIFICANCE, chi_square_tail
from bayesalt.lots import checks
from bayesalt.lots.likelihood import LotsLikelihood
from bayesalt.lots.pooled_stresses import pooled_stresses
from bayesalt.lots.terms import with_lots
from bayesalt.spec.data import Data
from bayesalt.spec.modes import lots_column
from bayesalt.spec.results import Check

_LOT_NAME = re.compile(
    r"\b(\w*lots?|lot[eot]+s?|los|batch\w*|wafer\w*|charge\w*|heats?|melts?|reels?|partij|partia|date ?code)"
    r"(id|no|nr|num\w*)?\b|ロット|批次|批号|партия"
)
_NOT_A_LOT = re.compile(r"slot|pilot|plot|mode|cause|mechanism|note|comment|remark|result|state|status")
_UNNAMED_SIGNIFICANCE = 1e-4  # any column of labels may be lots, but many are tried and most are not
_UNITS_IN_A_LOT = 4  # on average, where only its values make a column look like lots
_MOST_COLUMNS = 4
_WORTH_A_FIT = 0.2  # the p-value of the score test
_FITTED_ROWS = 5000  # with more, the score test is exact enough alone
_STEP = 1e-3
_BLAMES_A_MECHANISM = ("lack_of_fit", "unequal_shape", "poor_distribution")
_OF_A_COLUMN = ("lots_differ", "modes_pooled")


class LotTest(NamedTuple):
    column: str
    check: Check


class Pooling:
    """The tests of one fit, which run when they are first needed."""

    def __init__(self, process: Process, analysis: Analysis) -> None:
        self._process, self._analysis = process, analysis

    @functools.cached_property
    def tests(self) -> list[LotTest]:
        """A test for each column that is named like lots, and for any other column of labels that fails it."""
        analysis = self._analysis
        likelihood, found = analysis.likelihood, []
        if not analysis.maximum.converged or lots_column(likelihood.model):
            return []
        for column, named in list(lot_columns(likelihood.data, likelihood.model.columns))[:_MOST_COLUMNS]:
            try:
                lots = LotsLikelihood(self._process, with_lots(likelihood.model, column), likelihood.data)
                check = None if checks.confounded(lots) else _test(lots, analysis.maximum)
            except BayesaltError:
                continue
            if check and (named or check.p_value < _UNNAMED_SIGNIFICANCE):
                found.append(LotTest(column, check))
        return found

    @functools.cached_property
    def _stresses(self) -> list[Notice]:
        return pooled_stresses(self._analysis) if not self._analysis.only_bounded else []

    def amended(self, warnings: Sequence[Notice]) -> list[Notice]:
        """With what is pooled. Lots that differ also fail the other checks, which must not then blame a second
        mechanism. A column that has a warning already gets no second."""
        lots = [_lots_differ(*each) for each in self.tests if each.check.p_value < SIGNIFICANCE]
        found = lots + [each for each in warnings if not (lots and each.code in _BLAMES_A_MECHANISM)]
        if self._stresses:
            found = [_after_stresses(each) if each.code == "poor_distribution" else each for each in found]
        named = {each.column for each in found if each.code in _OF_A_COLUMN}
        return [each for each in self._stresses if each.column not in named] + found


def _after_stresses(notice: Notice) -> Notice:
    detail = "Pooled stresses can cause that, so settle them first."
    return Notice(notice.code, notice.gist, detail=detail)


def _lots_differ(column: str, check: Check) -> Notice:
    message = (
        f"Life differs between the values of '{column}' (p = {check.p_value:.2g}), which this fit pools, so "
        "its intervals are too narrow."
    )
    detail = (
        f'If they are lots, add --lots "{column}"; for fixed groups such as suppliers, add --by '
        f"{shlex.quote(column)}. Heed other checks only after that."
    )
    choices = (
        Choice(f"Take '{column}' as a sample of lots", {"lots": column}),
        Choice(f"Compare the groups in '{column}'", {"by": column}),
    )
    return Notice("lots_differ", message, column=column, choices=choices, detail=detail)


def lot_columns(data: Data, stresses: Sequence[str]) -> Iterator[tuple[str, bool]]:
    """Unused columns, and whether each is named like lots. Those that are come first."""
    words = {name: re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", name).casefold() for name in data.columns}
    unused = [name for name in data.columns if name not in stresses and not _NOT_A_LOT.search(words[name])]
    named = [name for name in unused if _LOT_NAME.search(words[name])]
    yield from ((name, True) for name in named)
    for name in unused:
        if (
            name not in named
            and data.columns[name].dtype.kind == "U"
            and _sorts_units(data, data.columns[name])
        ):
            yield name, False


def _sorts_units(data: Data, values: Array) -> bool:
    """Whether labels put the units in sets, and are not just a record of how or when each one ended."""
    sample = slice(None, None, max(1, len(data) // _FITTED_ROWS))
    values, size = values[sample], len(values[sample])
    sets = len(np.unique(values))
    if not 1 < sets <= data.units / _UNITS_IN_A_LOT or re.search(r"\d[-/.]\d+[-/.]\d", values[0]):
        return False
    endings = (data.last_seen[sample], *([data.status[sample]] if np.ptp(data.status) else []))
    return all(len(group_rows([values, each], size)[0]) > sets for each in endings)


def _test(lots: LotsLikelihood, pooled: Maximum) -> Check | None:
    """The score test of equal lots. Where it hints at a difference, the likelihood ratio decides, whose
    chi-square is halved because a variance of 0 lies on an edge."""
    theta = lots.from_pooled(pooled.theta[None], np.ones(1))
    effects = np.broadcast_to(_STEP * np.array([-1.0, 0.0, 1.0])[:, None], (1, 3, len(lots.names)))
    with np.errstate(all="ignore"):
        below, here, above = np.sum([each.given(theta, effects)[0] for each in lots.integrals.values()], axis=0)
        slope, curvature = (above - below) / (2 * _STEP), (2 * here - above - below) / _STEP**2
        statistic = float(np.sum(slope**2 / curvature, where=curvature > 0))
    df = len(lots.names) - 1
    score = Check("lots_differ", statistic, df, chi_square_tail(statistic, df))
    if score.p_value > _WORTH_A_FIT or len(lots.data) > _FITTED_ROWS:
        return score
    parts = lots.factors.values()
    gain = sum(mle.maximum_likelihood(each).loglik for each in parts) - pooled.loglik
    ratio = Check("lots_differ", max(2 * gain, 0.0), len(parts), chi_square_tail(2 * gain, len(parts)))
    return replace(ratio, p_value=ratio.p_value / 2)
