"""Readings as a model sees them: which way they move, where they start, and which of them count."""

from __future__ import annotations

import functools

import numpy as np

from bayesalt.base.array_ops import run_copies, run_totals
from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import Choice, DataError, ModelError
from bayesalt.spec.data import Data
from bayesalt.spec.degradation import Degradation
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.relations import Size

MAX_READINGS = 1_000_000
_CLEAR_TREND = 3.0  # standard errors


def checked(model: AnyModel) -> tuple[Model, Degradation]:
    """Refuse what has no meaning for a decaying reading."""
    if not isinstance(model, Model):
        raise ModelError("--threshold cannot go with competing modes. Fit each kind of reading by itself.")
    if model.limited_failure:
        raise ModelError(
            "--threshold cannot go with --limited-failure. For units that never fail, use --path saturating."
        )
    if model.populations:
        raise ModelError("--threshold cannot go with --mixture. For units that differ, use --random.")
    for term in model.stress:
        if isinstance(term, Size) or term.scatter:
            cure = "Use a fixed limit, and --random rate." if term.scatter else f"Use power({term.columns[0]})."
            raise ModelError(f"{term} is for times to failure, and has no meaning for readings. {cure}")
        if term.on not in ("scale", "initial"):
            raise ModelError(
                f"{term}: with --threshold, stress only sets the speed of the clock. Remove it. Groups may "
                "have their own starts, with 'initial: factor(COLUMN)'."
            )
    assert isinstance(model.distribution, Degradation)
    if model.distribution.share and model.fix.get("initial", 1.0) <= 0:
        raise ModelError(
            f"--threshold {model.distribution.fails_at} is a share of the start, but initial is "
            f"{model.fix['initial']:g}. Give the threshold as a reading."
        )
    return model, model.distribution


class Readings:
    """Each array has one entry for each row of the data.

    Attributes:
        rows: The rows that count, by unit and then by time.
        unit: A number for each unit.
        previous: The row of the unit's reading before, or -1.
        position: The reading on the path's scale, with its sign set so that decay raises it.
        origin: The position that decay is measured from, or NaN where `initial` is to be estimated.
        initial: The start, if it is given or the readings at time 0 settle it.
        start: That, or else the mean of the earliest readings.
        stressed: The data, where rows at time 0 have a later row's stresses, since they saw none.
    """

    def __init__(self, model: Model, data: Data) -> None:
        model, self.kind = checked(model)
        self.data, self.value = data, _values(self.kind, data)
        live = np.flatnonzero(data.count > 0)
        if not data.time[live].any():
            raise DataError("Every time is 0, so no unit was aged. Correct the time column.")
        self.unit = np.arange(len(data)) if data.unit is None else np.unique(data.unit, return_inverse=True)[1]
        order = live[np.lexsort((data.time[live], self.unit[live]))]
        follows = self.unit[order[1:]] == self.unit[order[:-1]]
        self.previous = np.full(len(data), -1)
        self.previous[order[1:][follows]] = order[:-1][follows]
        self._check_repeats()
        self.stressed = self._stressed(model, order)
        self._check_stresses(model)

        transformed = self.kind.transformed(self.value)
        self._earliest = live[data.time[live] == data.time[live].min()]
        counted = self._settle_start(model.fix.get("initial"), transformed)
        self.rows = order[counted[order]]
        self.direction = self._direction()
        self.position = self.direction * transformed
        self.origin = np.full(len(data), np.nan if self.initial is None else self._position_of(self.initial))
        if self.kind.process:
            self._start_each_unit(order, counted)
        self._check_trend(model)
        if getattr(self.kind.law, "monotone", False):
            self._check_monotone()

    def _position_of(self, reading: float) -> float:
        return self.direction * self.kind.transformed(reading)

    @property
    def count(self) -> int:
        """The number of readings that count."""
        return int(self.data.count[self.rows].sum())

    @functools.cached_property
    def lengths(self) -> Array:
        """How many of `rows` each unit has."""
        return np.unique(self.unit[self.rows], return_counts=True)[1]

    @property
    def changes(self) -> Array:
        """For each of `rows`, the decay since the reading before, or since the start."""
        before = self.previous[self.rows]
        return self.position[self.rows] - np.where(before < 0, self.origin[self.rows], self.position[before])

    @property
    def times_before(self) -> Array:
        """For each of `rows`, the time of the reading before, or 0."""
        before = self.previous[self.rows]
        return np.where(before < 0, 0.0, self.data.time[before])

    @property
    def crossed_at_start(self) -> Array:
        """A mask of the readings at time 0 that are at or past the threshold, unless that is a share."""
        if self.kind.share:
            return np.zeros(len(self.data), dtype=bool)
        return (self.data.time == 0) & (self.position >= self._position_of(float(self.kind.fails_at)))

    def _check_repeats(self) -> None:
        data, kind, repeats = self.data, self.kind, self.previous >= 0
        if not (kind.random or kind.process):
            message = (
                "unit '{}' is read more than once, so its readings are not independent. Add --random rate or "
                "--random slope if units keep to paths of their own, or --process wiener, gamma or "
                "inverse_gaussian if they wander. If each reading is of another specimen, add --id none."
            )
            choices = [
                Choice("Each unit ages at its own rate", {"random": ["rate"]}),
                Choice("Each unit has its own slope", {"random": ["slope"]}),
                Choice("The readings wander, as in a Wiener process", {"process": "wiener"}),
                Choice("Each reading is of another specimen", {"id": "none"}),
            ]
            return data.refuse(repeats, message, data.unit, choices=choices)
        option = "--random" if kind.random else "--process"
        if data.unit is None:
            raise DataError(f"{option} follows each unit over time. Name the column of units with --id.")
        if kind.random and not repeats.any():
            raise DataError(
                "No unit is read twice, so units' effects cannot be told from noise. Remove --random."
            )
        data.refuse(data.count > 1, f"the count is {{}}, but with {option} a row is one reading.", data.count)

    def _stressed(self, model: Model, order: Array) -> Data:
        data, source = self.data, np.arange(len(self.data))
        source[data.time == 0] = order[np.argmax(data.time[order] > 0)]
        second = np.flatnonzero((self.previous >= 0) & (data.time[self.previous] == 0))
        source[self.previous[second]] = second
        starts = {name for term in model.stress if term.on == "initial" for name in term.columns}
        stresses = [name for name in model.columns if name in data.columns and name not in starts]
        columns = {name: data.columns[name][source] for name in stresses}
        profile = None if data.profile is None else data.profile[source]
        if np.all(profile == data.profile) and all((v == data.columns[k]).all() for k, v in columns.items()):
            return data
        return data.replace(columns={**data.columns, **columns}, profile=profile)

    def _check_stresses(self, model: Model) -> None:
        data, later = self.stressed, self.previous >= 0
        constant = np.ones(len(data), dtype=bool) if data.profile is None else data.profile == ""
        stepped = {name for each in data.profiles.values() for name in each.columns}
        for term in model.stress:
            if term.on == "initial" and stepped & set(term.columns):
                raise ModelError(
                    f"{term}: a start cannot depend on a stress that changes later. Remove that term."
                )
        named = {name: data.columns[name] for name in model.columns if name in data.columns}
        for name, values in (named | ({} if data.profile is None else {"profile": data.profile})).items():
            before = values[self.previous]
            changed = later & (values != before) & (values == values) & (before == before)
            data.refuse(
                changed & (constant | (name not in stepped)),
                f"'{name}' is not as at the last reading of unit '{{}}'. If its stress changed, give the steps "
                "with --profile. If this is another unit, give it an id of its own.",
                data.unit,
            )

    def _settle_start(self, given: float | None, transformed: Array) -> Array:
        """Set `initial` and `start`, and give a mask of the rows that count."""
        data, first, kind = self.data, self._earliest, self.kind
        at_zero, alike = data.time[first[0]] == 0, not np.ptp(transformed[first])
        mean = np.average(transformed[first], weights=data.count[first])
        typical = float(self.value[first[0]] if alike else kind.reading(mean))
        baseline = at_zero and (bool(kind.process) or (alike and data.count[first].sum() > 1))
        if kind.process and not at_zero and given is None:
            raise DataError(
                "A process starts from each unit's reading at time 0, and there are none. Add them, or give "
                "the reading that all units start from, as in --fix initial=0."
            )
        if baseline and not kind.process and given is not None and not np.isclose(given, typical, 1e-9, 0):
            raise DataError(
                f"Row {data.rows[first[0]]}: every reading at time 0 is {typical:g}, which fixes initial "
                f"there, but --fix gives {given:g}. Remove that --fix, or those rows."
            )
        self.initial = given if given is not None else typical if baseline else None
        self.start = typical if self.initial is None else self.initial
        counted = (data.time > 0) | (not baseline)
        if kind.process and at_zero and not alike:
            counted &= self.previous >= 0  # where starts differ, a unit without one begins at its first reading
        if not counted.any():
            raise DataError("No unit has two readings, so none shows a change. Check the column of units.")
        return counted

    def _direction(self) -> float:
        kind, row = self.kind, self.data.rows[self._earliest[0]]
        if kind.share and self.start <= 0:
            raise DataError(
                f"Row {row}: the readings start at {self.start:g}, so {kind.fails_at} of the start is no "
                "threshold. Give the threshold as a reading."
            )
        if kind.gap(self.start) == 0:
            raise DataError(
                f"Row {row}: the readings start at the threshold ({self.start:g}), so it is already crossed at "
                "the start. Give the reading at which a unit has failed."
            )
        return float(np.sign(kind.gap(self.start)))

    def _start_each_unit(self, order: Array, counted: Array) -> None:
        own = order[(self.previous[order] < 0) & (self.data.time[order] == 0)]
        if len(own):
            by_unit = np.full(self.unit.max() + 1, self.position[own].mean())
            by_unit[self.unit[own]] = self.position[own]
            self.origin = by_unit[self.unit]
        message = f"the reading at time 0 is {{}}, so the threshold ({self.kind.fails_at}) is already crossed "
        self.data.refuse(
            self.crossed_at_start,
            message + "at the start. Correct --threshold, or remove the unit.",
            self.value,
        )

    def _check_trend(self, model: Model) -> None:
        """Readings that move away from the threshold were past it from the start."""
        data, rows = self.stressed, self.rows
        if self.initial is not None:
            moved = self.changes if self.kind.process else (self.position - self.origin)[rows]
            later = 1.0 * (data.time[rows] > 0)
        else:
            keys = [data.columns[name][rows] for name in model.columns if name in data.columns]
            alike = self.unit[rows] if self.kind.random else group_rows(keys, len(rows))[1]
            rows, lengths = rows[np.argsort(alike, kind="stable")], np.unique(alike, return_counts=True)[1]
            moved, later = (
                each - run_copies(run_totals(each, lengths) / lengths, lengths)
                for each in (self.position[rows], np.unique(data.time[rows], return_inverse=True)[1] + 0.0)
            )
        along, size = moved @ later, later @ later
        if along < 0 and along**2 * (len(rows) - 1) > _CLEAR_TREND**2 * (size * (moved @ moved) - along**2):
            way, side = ("fall", "below") if self.direction > 0 else ("rise", "above")
            limit = self.kind.fails_at if self.kind.share else f"{self.kind.fails_at:g}"
            raise DataError(
                f"Row {data.rows[self._earliest[0]]}: the earliest readings are at {self.start:.4g} and then "
                f"{way}, so the threshold ({limit}) is already crossed at the start. Give a threshold {side} "
                f"{'100%' if self.kind.share else 'the start'}, or the true start with --fix initial=X."
            )

    def _check_monotone(self) -> None:
        back = np.zeros(len(self.data), dtype=bool)
        back[self.rows] = self.changes <= 0
        self.data.refuse(
            back,
            f"the reading {{}} is no {'higher' if self.direction > 0 else 'lower'} than the unit's last, but "
            f"the {self.kind.process} process only moves towards the threshold. Use --process wiener, or "
            "--random rate if readings have errors of measurement.",
            self.value,
        )


def _values(kind: Degradation, data: Data) -> Array:
    if data.value is None:
        raise DataError(
            "--threshold is for readings of a value as it decays, but these data are lives. Name the column of "
            "readings with --value, or in Python read(..., value='COLUMN')."
        )
    if len(data) > MAX_READINGS:
        raise DataError(f"A fit takes up to {MAX_READINGS:,} readings. Keep fewer of each unit's.")
    if kind.response == "log":
        message = "the reading is {}, which has no log. Correct it, or remove --response log."
        data.refuse(data.value <= 0, message, data.value)
    return data.value
