"""What was seen of each unit, and under which stresses."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, frozen, group_rows, labels, natural_order
from bayesalt.base.errors import Choice, DataError, Notice, suggest
from bayesalt.base.reading import Reading
from bayesalt.spec.shipments import Shipments
from bayesalt.spec.stress_profiles import StressProfile

if TYPE_CHECKING:
    import pandas as pd

STATUSES = ("failed", "right", "left", "interval")
FAILED, RIGHT, LEFT, INTERVAL = range(4)
# Those with an entry for each row, or None. Saved files and the hash in signed reports go by these names, so
# add a new one at the end of the first list, and let it be None where it is not given.
OBSERVED_FIELDS = (
    "time",
    "status",
    "time_upper",
    "count",
    "entry",
    "profile",
    "mode",
    "unit",
    "value",
    "truncated_at",
)
ROW_FIELDS = (*OBSERVED_FIELDS, "rows")
FIELD_ROLES = {"mode": "modes", "unit": "id"}  # where `read` has another word
MAX_COUNT = 10**15  # a float holds every whole number up to here


class Doubt(NamedTuple):
    """A column that may have been misread. `readings` are the data under each option that `message` offers."""

    message: str
    readings: Mapping[str, Data] = {}
    code: str = "column_unused"
    column: str | None = None
    choices: tuple[Choice, ...] = ()
    gist: str = ""  # the message without its cure

    @classmethod
    def of(cls, notice: Notice) -> Doubt:
        return cls(notice.message, {}, notice.code, notice.column, notice.choices, notice.gist)

    def notice(self, detail: str = "") -> Notice:
        """The warning that a result gives."""
        return Notice(
            self.code, self.message, column=self.column, choices=self.choices, gist=self.gist, detail=detail
        )


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Data:
    """Life test data: one row for a unit or a group of like units. `read` builds it from a file.

    Args:
        time: When the unit failed, was last seen working, or (for `left`) was found failed.
        status: `failed`, `right`, `left` or `interval` for each row; all failed if left out.
        time_upper: The end of each `interval` row.
        count: The units in each row.
        entry: The age at which each unit came under observation.
        columns: Stresses and other columns by name, as numbers or text.
        profiles: One stress profile for all rows, or several by name.
        profile: Each row's profile name; empty for a row at constant stress.
        mode: Each failure's mode.
        unit: Each row's unit, where a unit has one row for each mode or for each reading.
        time_unit: The unit of the times, such as `h`. Profiles in another unit are converted to it.
        source: Where the data came from.
        notes: How the source was read.
        rows: Each row's number in the source, for messages.
        spellings: The text of those `columns` whose numbers may be names, such as 1.10 or 007.
        doubts: What the reader could not settle. Every result from these data warns of them.
        value: For a degradation test, the reading that was taken at each time. There is then no status.
        reading: The record of how the source was read.
        truncated_at: The age by which a unit had to fail to be in the data at all; infinite if it need not
        have.
        shipments: The returns table that the rows were written out from, if there was one.
    """

    time: Array
    status: Array  # positions in STATUSES
    time_upper: Array
    count: Array
    entry: Array
    columns: Mapping[str, Array]
    profiles: Mapping[str, StressProfile]
    profile: Array | None
    mode: Array | None
    unit: Array | None
    time_unit: str | None
    source: str | None
    notes: tuple[str, ...]
    rows: Array
    spellings: Mapping[str, Array]
    doubts: tuple[Doubt, ...]
    value: Array | None
    reading: Reading | None
    truncated_at: Array | None
    shipments: Shipments | None

    def __init__(
        self,
        time: Any,
        status: Any = None,
        *,
        time_upper: Any = None,
        count: Any = None,
        entry: Any = None,
        columns: Mapping[str, Any] | None = None,
        profiles: StressProfile | Mapping[str, StressProfile] | None = None,
        profile: Any = None,
        mode: Any = None,
        unit: Any = None,
        time_unit: str | None = None,
        source: str | None = None,
        notes: Sequence[str] = (),
        rows: Any = None,
        spellings: Mapping[str, Any] | None = None,
        doubts: Sequence[Doubt] = (),
        value: Any = None,
        reading: Reading | None = None,
        truncated_at: Any = None,
        shipments: Shipments | None = None,
    ) -> None:
        size = np.size(time)
        if size == 0:
            raise DataError("The data have no rows. Give one row for each unit or group of units.")
        if isinstance(profiles, StressProfile):
            profiles, profile = {"all": profiles}, "all"
        profiles = dict(profiles or {})
        inherited = map(Doubt.of, dict.fromkeys(each for one in profiles.values() for each in one.doubts))
        doubts = [*doubts, *(each for each in inherited if each not in doubts)]
        if not time_unit and (time_unit := next((x.time_unit for x in profiles.values() if x.time_unit), None)):
            message = (
                f"The data's times have no unit, so they are taken to be in {time_unit}, like the profile's. "
                "Are they? Give their unit with --time-unit."
            )
            confirm = Choice(f"Take the times to be in '{time_unit}'", {"time_unit": time_unit})
            doubts = [*doubts, Doubt(message, code="column_assumed", choices=(confirm,))]
        self._set(rows=_column("rows", np.arange(1, size + 1) if rows is None else rows, size, int))
        self._set(value=None if value is None else _column("value", value, size, float))
        status = "right" if status is None and value is not None else status
        self._set(
            time=_column("time", time, size, float),
            status=self._status_codes(FAILED if status is None else status),
            time_upper=_column("time_upper", np.nan if time_upper is None else time_upper, size, float),
            count=_column("count", 1 if count is None else count, size, float),
            entry=_column("entry", 0 if entry is None else entry, size, float),
            columns={name: _stress(name, values, size) for name, values in (columns or {}).items()},
            profiles={name: each._in_unit(time_unit, "The stress profile") for name, each in profiles.items()},
            time_unit=time_unit,
            source=source,
            notes=tuple(notes),
            spellings={name: _column(name, each, size, str) for name, each in (spellings or {}).items()},
            doubts=tuple(doubts),
            reading=reading,
            truncated_at=None if truncated_at is None else _column("truncated_at", truncated_at, size, float),
            shipments=shipments,
        )
        for name, values in (("profile", profile), ("mode", mode), ("unit", unit)):
            self._set(**{name: None if values is None else _column(name, labels(values), size, str)})
        self._check_times()
        self._check_truncation()
        self._check_profiles()
        (self._check_units if value is None else self._check_readings)()

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        if self.value is not None:
            return f"<Data: {int(self.count.sum())} readings, {self.units} units>"
        return f"<Data: {len(self)} rows, {self.units} units, {self.failures} failures>"

    @property
    def units(self) -> int:
        """The number of units on test."""
        if self.unit is None:
            return int(self.count.sum())
        return int(self.count[np.unique(self.unit, return_index=True)[1]].sum())

    @property
    def failures(self) -> int:
        """The number of failures, those found at inspections included."""
        return int(self.count[self.status != RIGHT].sum())

    @property
    def modes(self) -> tuple[str, ...]:
        """The names of the failure modes, in order."""
        if self.mode is None:
            return ()
        named = self.mode if self.unit is not None else self.mode[self.status != RIGHT]
        return tuple(sorted(set(named.tolist()) - {""}, key=natural_order))

    @property
    def last_seen(self) -> Array:
        """Each row's latest time: the end of an interval, or else its time."""
        return np.where(self.status == INTERVAL, self.time_upper, self.time)

    def replace(self, **changes: Any) -> Data:
        """A copy with some arguments changed."""
        kept: dict[str, Any] = {}
        if "columns" in changes:
            same = {name for name, each in (changes["columns"] or {}).items() if each is self.columns.get(name)}
            kept["spellings"] = {name: each for name, each in self.spellings.items() if name in same}
        if changes.keys() - {"source", "notes", "reading"}:  # the other readings are no longer of these rows
            kept["doubts"] = [each._replace(readings={}) for each in self.doubts]
        if changes.keys() & {"time", "status", "count"}:
            kept["shipments"] = None
        return Data(**{**vars(self), **kept, **changes})

    def labels(self, name: str) -> Array:
        """A column as names, spelt as in the file."""
        return self.spellings[name] if name in self.spellings else labels(self.columns[name])

    def naming(self, names: Iterable[str]) -> Data:
        """With these columns as the names that the file spelt, so that 1.1 and 1.10 differ."""
        spelt = {name: self.spellings[name] for name in names if name in self.spellings}
        return self.replace(columns={**self.columns, **spelt}, doubts=self.doubts) if spelt else self

    def doubting(self, doubts: Sequence[Doubt]) -> Data:
        """The same data with these doubts. Nothing needs checking again."""
        data = copy.copy(self)
        data._set(doubts=tuple(doubts))
        return data

    def _as_read(self, reading: Reading, doubts: Sequence[Doubt]) -> Data:
        data = self.doubting(doubts)
        data._set(reading=reading)
        return data

    def select(self, which: Any) -> Data:
        """The rows picked by a mask or by positions."""
        picked = {name: getattr(self, name)[which] for name in ROW_FIELDS if getattr(self, name) is not None}
        for part in ("columns", "spellings"):
            picked[part] = {name: each[which] for name, each in getattr(self, part).items()}
        return self.replace(**picked)

    def to_frame(self) -> pd.DataFrame:
        """The rows as a DataFrame in the layout that `read` takes."""
        import pandas as pd

        table: dict[str, Any] = {"time": self.time, "status": np.array(STATUSES)[self.status]}
        if (self.status == INTERVAL).any():
            table["time_upper"] = self.time_upper
        table["count"] = self.count.astype(np.int64)
        if self.value is not None:
            table = {"time": self.time, "value": self.value} | (
                {"count": table["count"]} if (self.count != 1).any() else {}
            )
        if self.entry.any():
            table["entry"] = self.entry
        if self.truncated_at is not None:
            table["truncated_at"] = self.truncated_at
        if self.profile is not None and (self.profile != "all").any():
            table["profile"] = self.profile
        table |= {name: getattr(self, name) for name in ("mode", "unit") if getattr(self, name) is not None}
        columns = {**self.columns, **self.spellings}
        return pd.DataFrame(table | {name: each for name, each in columns.items() if name not in table})

    def refuse(
        self,
        bad: Array,
        message: str,
        values: Array | None = None,
        *,
        column: str | None = None,
        choices: Iterable[Choice] = (),
    ) -> None:
        """Raise for the first bad row, with its entry of `values` in the place of `{}`.

        Where `values` are one of the fields or columns, that is the `column` at fault.
        """
        if not bad.any():
            return
        first, others = int(np.argmax(bad)), int(bad.sum()) - 1
        if values is not None:
            shown = values[first]
            message = message.replace("{}", shown if isinstance(shown, str) else f"{shown:.12g}", 1)
        more = f" ({others} more row{'s have' if others > 1 else ' has'} this fault.)" if others else ""
        if values is not None and column is None:
            named = vars(self) | vars(self).get("columns", {})
            column = next((name for name, each in named.items() if each is values), None)
        row = int(self.rows[first])
        raise DataError(f"Row {row}: {message}{more}", row=row, column=self._in_source(column), choices=choices)

    def _in_source(self, name: str | None) -> str | None:
        """What the file calls one of the fields or columns."""
        reading = vars(self).get("reading")
        if reading is None or name is None:
            return name
        named = (each for each in reading.columns if name in (each.name, *each.aliases))
        by_role = (each for each in reading.columns if each.role == FIELD_ROLES.get(name, name))
        return next((each.name for each in (*by_role, *named)), None)

    def _set(self, **fields: Any) -> None:
        vars(self).update(fields)

    def _status_codes(self, status: Any) -> Array:
        given = _column("status", status, len(self.rows), None)
        # 0 and 1 mean opposite things in different tools, so only our own codes pass as numbers.
        if given.dtype == np.int8 or status is FAILED:
            return frozen(given, np.int8)
        names = labels(given)
        codes = np.full(len(names), -1, dtype=np.int8)
        for code, name in enumerate(STATUSES):
            codes[names == name] = code
        self.refuse(codes < 0, "the status '{}' is unknown. Use failed, right, left or interval.", names)
        return frozen(codes)

    def _check_times(self) -> None:
        time, upper, count, entry = self.time, self.time_upper, self.count, self.entry
        interval, ended = self.status == INTERVAL, (self.status == FAILED) | (self.status == LEFT)
        self.refuse(np.isnan(time), "the time is missing. Fill it in, or remove the row.", time)
        self.refuse((time < 0) | np.isinf(time), "the time is {}. Give a finite, positive time.", time)
        self.refuse(
            ended & (time == 0),
            "the failure time is 0. Give a positive time; for a unit found dead at the first "
            "inspection, give that inspection's time and the status 'left'.",
            time,
        )
        self.refuse(
            interval & ~np.isfinite(upper),
            "an interval needs time_upper. Fill it in, or use the status 'right' for a survivor.",
            upper,
        )
        self.refuse(
            interval & (upper <= time),
            "time_upper ({}) is not above time. Swap them, or use the status 'failed' for an exact time.",
            upper,
        )
        self.refuse(
            ~interval & np.isfinite(upper) & (upper != time),
            "time_upper is {}, but the status is not 'interval'. Change the status, or empty the cell.",
            upper,
        )
        self.refuse(np.isnan(count), "the count is missing. Give the number of units in the row.", count)
        whole = np.isfinite(count) & (count >= 0) & (count == np.floor(count))
        self.refuse(
            whole & (count > MAX_COUNT), f"the count is {{}}; the limit is {MAX_COUNT:.0e} units.", count
        )
        self.refuse(~whole, "the count is {}. Give a whole number of units, 0 or more.", count)
        if not count.any():
            raise DataError("Every count is 0, so the data hold no units. Correct the count column.")
        self.refuse(~(entry >= 0), "the entry age is {}. Give 0 for a unit watched from new.", entry)
        self.refuse(
            (entry > time) | (ended & (entry == time)),
            "the entry age ({}) is not before the time. Count both from the start of the unit's life.",
            entry,
        )

    def _check_truncation(self) -> None:
        limit = self.truncated_at
        if limit is None:
            return
        self.refuse(np.isnan(limit), "the truncation age is missing. Give infinity for a unit that has none.")
        self.refuse(
            np.isfinite(limit) & (self.status == RIGHT),
            "the unit has a truncation age, which says that only failures are known, but it has not failed. If "
            "the survivors are known, nothing is truncated: leave out --truncated-at.",
        )
        self.refuse(
            self.last_seen > limit,
            "the unit failed after its truncation age ({}), by which it had to fail to be known. Correct one.",
            limit,
        )

    def _check_profiles(self) -> None:
        if self.profile is None:
            if self.profiles:
                raise DataError(
                    f"There are profiles named {', '.join(self.profiles)}, but the data have no "
                    "'profile' column. Add one that names each row's profile."
                )
            return
        unknown = ~np.isin(self.profile, ["", *self.profiles])
        if unknown.any():
            choices = suggest(self.profile[unknown][0], self.profiles)
            cure = choices if self.profiles else "Give the profile file with --profile."
            self.refuse(unknown, "there is no profile named '{}'. " + cure, self.profile)
        names, index = np.unique(self.profile, return_inverse=True)
        ends = np.array([self.profiles[name].end if name in self.profiles else np.inf for name in names])[index]
        limit = 0.0 if self.truncated_at is None else np.nan_to_num(self.truncated_at, posinf=0.0)
        needed = np.maximum(self.last_seen, limit)
        late = needed > ends * (1 + 1e-12)
        self.refuse(
            late,
            f"the time {{}} is past the end of its stress profile ({ends[np.argmax(late)]:.12g}). "
            "Extend the profile's last step, or correct the time.",
            needed,
        )

    def _check_readings(self) -> None:
        assert self.value is not None
        if self.mode is not None or self.entry.any() or (self.status != RIGHT).any():
            raise DataError(
                "Readings have no status, entry age or failure mode. Leave those out, or the value."
            )
        self.refuse(
            ~np.isfinite(self.value), "the reading is {}. Give a number, or remove the row.", self.value
        )
        if self.unit is not None:
            self.refuse(self.unit == "", "the unit's id is missing. Fill it in.", self.unit)
            repeated = np.ones(len(self), dtype=bool)
            repeated[group_rows([self.unit, self.time], len(self))[0]] = False
            message = (
                f"unit '{{}}' has a second reading at time {self.time[np.argmax(repeated)]:.12g}. Keep one, or "
                "give each unit an id of its own. If every row is another specimen, add --id none."
            )
            specimens = Choice("Take each reading for another specimen", {"id": "none"})
            self.refuse(repeated, message, self.unit, choices=[specimens])

    def _check_units(self) -> None:
        if self.unit is None:
            return
        if self.mode is None:
            raise DataError(
                "--id is for data with a row for each unit and mode, or for each unit and step. Add --modes "
                "COLUMN, or give each step a start and an end."
            )
        self.refuse(self.unit == "", "the unit's id is missing. Fill it in.", self.unit)
        self.refuse(self.mode == "", "the mode is missing. With --id, every row names its mode.", self.mode)
        repeated = np.ones(len(self), dtype=bool)
        repeated[np.unique(np.char.add(np.char.add(self.unit, "\n"), self.mode), return_index=True)[1]] = False
        self.refuse(repeated, "unit '{}' has a second row for this mode. Give each unit its own id.", self.unit)


def _column(name: str, values: Any, size: int, dtype: Any) -> Array:
    try:
        return frozen(np.broadcast_to(np.asarray(values, dtype=dtype), (size,)))
    except (TypeError, ValueError):
        kind = "numbers" if dtype is float else "values"
        raise DataError(f"'{name}' must hold {size} {kind}, one for each row.") from None


def _stress(name: str, values: Any, size: int) -> Array:
    given = np.asarray(values)
    if given.dtype.kind in "fiub":
        return _column(name, given, size, float)
    return _column(name, labels(given), size, str)
