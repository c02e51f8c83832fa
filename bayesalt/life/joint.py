"""The likelihood of competing modes where it does not split by mode, so that all are fitted together."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError, NotEstimableError, Notice
from bayesalt.base.words import joined
from bayesalt.engine import histories
from bayesalt.engine.abilities import ExactBound
from bayesalt.engine.expression import CHUNK, Expression, Inputs
from bayesalt.engine.layout import Component
from bayesalt.engine.likelihood import Block, Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.engine.schedule import of_rows
from bayesalt.inference.checks import SIGNIFICANCE
from bayesalt.inference.diagnosis import check_separable
from bayesalt.life import diagnosis, mode_checks, starts
from bayesalt.life.abilities import LifeFormulas
from bayesalt.life.distribution_check import distribution_check, poor_distribution
from bayesalt.life.joint_rows import JointBlock, JointRows
from bayesalt.life.likelihood import LifeLikelihood
from bayesalt.life.windows import failure_windows, row_kinds, truncation_ages
from bayesalt.spec.data import INTERVAL, RIGHT
from bayesalt.spec.modes import of_mode, of_unknown_mode, suspected_modes
from bayesalt.spec.results import Check

_STARTS, _STARTS_FOR_AN_UNSEEN_MODE = 3, 12
_LEAST_BLAMED = 2.5  # failures; with a slope, a spike can lie on two
_OUT_OF_ORDER = 0.05  # on a parameter's working scale; so far out of order costs 1 in log-likelihood


def _order(theta: Tensor, inputs: Inputs) -> Tensor:
    return -pt.sqr(pt.maximum(pt.dot(theta, inputs("lead", None, 1)), 0.0) / _OUT_OF_ORDER)


class JointFormulas(LifeFormulas):
    def exact_bound(self, failure_terminated: bool) -> ExactBound | None:
        return None

    def expected_information(self, theta: Array) -> Array:
        if mode_checks.unknown_failures(self.likelihood.data):
            raise NotEstimableError(
                "The data do not say how often a failure's mode would be unknown. Use --information observed."
            )
        return super().expected_information(theta)


class JointLikelihood(LifeLikelihood):
    """With failures of unknown mode, or found at inspections. A unit stops at its first failure."""

    def _laid_out(self) -> Sequence[Block]:  # type: ignore[override]
        for each in self.layout.components:
            if each.form.distribution.threshold or each.model.populations:
                kind = "A mixture" if each.model.populations else "A distribution with a threshold"
                raise ModelError(
                    f"{kind} cannot be a competing mode where failures are of unknown mode or were found at "
                    "inspections. Use a plain distribution, or fit without --modes."
                )
        return [*self._row_blocks(), *self._order_blocks()]

    @functools.cached_property
    def _suspects(self) -> Array:
        return suspected_modes(self.data, list(self.model.modes))

    def _row_blocks(self) -> Iterator[JointBlock]:
        data, components = self.data, self.layout.components
        by = failure_windows(data)[1]
        bundle = all(each.rescales_time for each in components)
        kinds = row_kinds(data, data.status)
        for rows, history, _ in histories.bundled(self.groups) if bundle else self.groups:
            for status, wanted, times, sign in kinds:
                inside = np.flatnonzero(wanted[rows])
                for start in range(0, len(inside), CHUNK):
                    part = inside[start : start + CHUNK]
                    picked, joint = rows[part], JointRows(components, of_rows(history, part))
                    upper = by if sign > 0 else truncation_ages(data)
                    ends = (times[picked], upper[picked]) if status == INTERVAL else (times[picked],)
                    # What a row is conditioned on has no mode.
                    suspects = self._suspects[:, picked] | (sign < 0)
                    terms = joint.terms(status, ends, suspects)
                    yield JointBlock(terms, picked, sign * data.count[picked], sign, joint, status, ends)

    @functools.cached_property
    def unseen(self) -> list[Component]:
        """The modes that no failure is known to have had."""
        counts = mode_checks.mode_failures(self)
        return [each for each in self.layout.components if not counts[each.mode]]

    @functools.cached_property
    def twins(self) -> list[tuple[Component, Component]]:
        """Neighbours among the unseen modes with one model, which could swap names and fit as well."""
        pairs = []
        for k, later in enumerate(self.unseen):
            alike = [each for each in self.unseen[:k] if each.model == later.model and each.model.free]
            pairs += [(each, later) for each in alike[-1:]]
        return pairs

    def _order_blocks(self) -> Iterator[Block]:
        """Terms that keep twins in the order of their last parameter, and are 0 while they are."""
        row = np.flatnonzero(self.counts)[:1]
        for pair in self.twins:
            first, second = (self.layout.names.index(of_mode(x.model.free[-1], x.mode)) for x in pair)
            lead = self.layout.matrix[:, [first]] - self.layout.matrix[:, [second]]
            yield Block(Expression(_order, (), {"lead": lead}, 1), row, self.counts[row], 1.0)

    @functools.cached_property
    def _stand_ins(self) -> dict[str, LifeLikelihood]:
        """Each mode alone, as if it had caused every failure that it may have: near enough to start from."""
        data, found = self.data, {}
        for suspected, (mode, model) in zip(self._suspects, self.model.modes.items(), strict=True):
            spared = (data.status != RIGHT) & ~suspected
            status, upper = np.where(spared, RIGHT, data.status), np.where(spared, np.nan, data.time_upper)
            found[mode] = LifeLikelihood(
                model, data.replace(status=status.astype(np.int8), time_upper=upper, mode=None)
            )
            found[mode].layout.stress_names, found[mode].layout.mode = self.layout.stress_names, mode
        return found

    @property
    def row_formulas(self) -> LifeFormulas:  # type: ignore[override]
        return JointFormulas(self)

    @functools.cached_property
    def flexible(self) -> bool:  # type: ignore[override]
        return bool(self.unseen) or any(map(starts.is_flexible, self.layout.components))

    @property
    def start_count(self) -> int:  # type: ignore[override]
        own = [each.start_count for each in self._stand_ins.values()]
        return max(_STARTS, *own) + _STARTS_FOR_AN_UNSEEN_MODE * len(self.unseen)

    def starts(self, count: int) -> Array:
        rng, working = np.random.default_rng(0), []
        for own in self._stand_ins.values():
            points = own.layout.working(own.starts(count))
            working.append(np.vstack([points[:1], rng.permutation(points[1:])]))
        return self.layout.from_working(np.hstack(working))

    def check_estimable(self) -> None:
        for mode, own in self._stand_ins.items():
            try:
                diagnosis.check_failures(own)
                check_separable(own)
            except NotEstimableError as error:
                raise error.reworded(f"Mode '{mode}': {error}") from None

    def why_no_maximum(self, maximum: Maximum) -> str | None:
        if not self.unseen:
            return None
        return (
            f"the data show no separate mode {joined([repr(each.mode) for each in self.unseen])}, and no "
            "failure is known to have had it. Fit fewer modes, or --fix what you know of each."
        )

    def spurious(self, theta: Array) -> Array:
        """An unseen mode can shrink onto any one failure of unknown mode, and fit without limit."""
        spiked = np.zeros(len(theta), dtype=bool)
        for each in self.unseen if mode_checks.unknown_failures(self.data) else ():
            spiked |= self._blamed(theta, each.mode) < _LEAST_BLAMED
        return spiked

    def _blamed(self, theta: Array, mode: str) -> Array:
        """(S,): how many of the failures of unknown mode are this one's, at each theta."""
        unknown = self.data.select(of_unknown_mode(self.data))
        either, own = (
            self.refitted(self.model, each, self.layout).pointwise(theta)
            for each in (unknown, unknown.replace(mode=mode))
        )
        with np.errstate(all="ignore"):
            return np.exp(own - either) @ unknown.count

    def checks(self, maximum: Maximum) -> list[Check]:
        return distribution_check(self, maximum) if maximum.converged else []

    def notices(
        self, maximum: Maximum, found: Sequence[Check], whole: Likelihood | None = None
    ) -> list[Notice]:
        return [poor_distribution(self, each) for each in found if each.p_value < SIGNIFICANCE]

    def data_notices(self, theta: Array | None) -> list[Notice]:
        found = mode_checks.mode_warnings(self, theta)
        if not (self.unseen and mode_checks.unknown_failures(self.data)):
            return found
        message = (
            f"No failure is known to be of mode {' or '.join(repr(each.mode) for each in self.unseen)}, so "
            "only the assumed distributions tell the modes apart."
        )
        orders = [
            f"Mode '{first.mode}' is taken to have a lower {first.model.free[-1]} than '{second.mode}'."
            for first, second in self.twins
        ]
        detail = " ".join([*orders, "Find the mode of a few failures before you rely on life at use."])
        return [Notice("modes_unseen", message, detail=detail), *found]
