"""The one place that decides which column plays which part in a data file, and says why.

An option outranks a header, and a header outranks the values. `unused` then judges each column left over.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NoReturn

import numpy as np

from bayesalt.base.errors import Choice, DataError, suggest
from bayesalt.base.reading import MAY_BE_NONE, PARTS
from bayesalt.base.words import flag
from bayesalt.files.choices import ReadOptions, offer, texts, typed
from bayesalt.files.formats.cells import Column, cell_label
from bayesalt.files.formats.headers import Role, hints_at_time, names_stress, names_time, words
from bayesalt.files.formats.table import SourceTable, listed, option
from bayesalt.files.interpret.patterns import are_labels, are_whole, plain_numbers
from bayesalt.files.interpret.status import (
    VERDICT,
    Status,
    find_status,
    marks_exact_rows,
    read_status,
    status_from_modes,
)
from bayesalt.files.interpret.unit_steps import refuse_unnamed_units
from bayesalt.spec.data import STATUSES

NAMING_PARTS = ("modes", "id", "profile")  # these hold names, whatever they look like
_READOUT_PARTS = {"failures", "cumulative_failures", "survivors"}
_OF_THE_TEST = {"test", "step", "segment", "stage", "phase"}
_MOST_OFFERED = 6  # columns


class Roles:
    """Each part's column, under the keywords of `read`. `reasons` has those that a header does not show."""

    def __init__(self, table: SourceTable, options: ReadOptions) -> None:
        self.table, self.options = table, options
        self.asked_stresses = list(options["stresses"])
        self.stresses = table.match_all(self.asked_stresses)
        self.given = {part for part in PARTS if part in options}
        self.taken: dict[str, Column] = {}
        self.reasons: dict[str, str] = {}
        self.status: Status | None = None
        self.groups: list[Column] = []  # in a readout table, what tells sets of units apart
        # What `Data.to_frame` writes needs no guessing, whatever its other columns are called.
        first = table.columns[:2]
        self.own_layout = (
            [column.name for column in first] == ["time", "status"]
            and {cell_label(cell) for cell in first[1].cells} <= set(STATUSES)
            and any(column.name == "count" for column in table.columns)
        )

    def assign(self, profiles: Collection[str] = ()) -> None:
        """Give the columns their parts. `profiles` are the names of the stress profiles."""
        self._take_named()
        self._take_profile(profiles)
        self._take_observations()

    def _take_observations(self) -> None:
        if not self._take_ramp():
            self._take_times()
        self._take("entry", [c for c in self.free if c.name == "entry"] or self._numeric(Role.ENTRY))
        self._take("truncated_at", [c for c in self.free if c.name == "truncated_at"])
        if not self._take_readouts():
            if "group" in self.options or "removed" in self.taken:
                raise DataError(
                    "--group and --removed are for readout tables. Name the failures with --failures COLUMN."
                )
            self._take_count()
            self._take_status()

    def get(self, part: str) -> Column | None:
        return self.taken.get(part)

    @property
    def free(self) -> list[Column]:
        """The columns that have no part and are not stresses."""
        used = {*self.taken.values(), *self.stresses}
        return [column for column in self.table.columns if column not in used]

    @property
    def is_readout_table(self) -> bool:
        return bool(_READOUT_PARTS & self.taken.keys())

    @property
    def is_row_per_step(self) -> bool:
        return (
            "id" in self.taken
            and "modes" not in self.taken
            and len(self.taken.keys() & {"entry", "time_upper"}) == 1
        )

    @property
    def kind(self) -> str:
        """What the rows are."""
        if self.is_readout_table:
            return "readouts"
        if "ramp_rate" in self.taken:
            return "ramps"
        return "steps" if self.is_row_per_step else "lives"

    def reason(self, part: str) -> str:
        """Why a part has its column, in a sentence or two."""
        column, detail = self.taken[part], self.reasons.get(part, "")
        if part in self.given and not column.how:
            source = "An option names it"
        elif column.how:
            source = column.how.removesuffix(".")
        elif column.role is not None or names_time(column.name):
            source = "Its header says so"
        else:
            source = "Its values say so"
        return f"{source}: {detail}." if detail else f"{source}."

    def offers(self, part: str, columns: Iterable[Column]) -> list[Choice]:
        """A choice for each of these columns to have this part."""
        return [offer(**{part: each.key}) for each in columns][:_MOST_OFFERED]

    def is_open(self, part: str) -> bool:
        """Whether a part stands at its default, with no column and no option."""
        return part not in self.taken and part not in self.given

    def in_order(self) -> list[tuple[str, Column]]:
        """The parts and their columns, from left to right."""
        places = {column: place for place, column in enumerate(self.table.columns)}
        return sorted(self.taken.items(), key=lambda item: places.get(item[1], len(places)))

    def describe(self) -> str:
        """Each part's column, and the reason where one is needed."""
        names = PARTS | {"profile": "profiles"} | ({"count": "number on test"} if self.is_readout_table else {})
        if self.is_row_per_step:
            start, end = ("entry", "time") if "entry" in self.taken else ("time", "time_upper")
            names |= {start: "starts of steps", end: "ends of steps"}
        parts = [
            f"{names[part]} from {column}" + (f" ({self.reasons[part]})" if self.reasons.get(part) else "")
            for part, column in self.in_order()
        ]
        parts += [f"{name} from {column}" for column, name in self.stresses.items() if name != column.name]
        return "; ".join(
            [", ".join(parts), *(why for part, why in self.reasons.items() if part not in self.taken)]
        )

    def _numeric(self, *roles: Role) -> list[Column]:
        """The free columns of numbers whose names suggest one of these roles."""
        found = [column for column in self.free if column.role in roles and column.mostly_numbers]
        return [column for column in found if column.known_role] or found

    def _take(self, part: str, candidates: list[Column], reason: str = "") -> Column | None:
        """Give a part to its one candidate, unless an option has settled it."""
        if self.is_open(part) and candidates:
            exact = [column for column in candidates if column.name == part]
            if len(exact or candidates) > 1:
                if len({column.name for column in exact or candidates}) == 1:
                    self.table.match((exact or candidates)[0].name)  # refuses a repeated header
                raise DataError(
                    f"In {self.table.source}, {listed(candidates)} could each be the {part.replace('_', ' ')} "
                    "column.",
                    detail=f"Choose with {' or '.join(option(flag(part)[2:], each) for each in candidates)}.",
                    column=candidates[0].key,
                    choices=self.offers(part, candidates),
                )
            self.taken[part] = (exact or candidates)[0]
            self.reasons[part] = reason
            self._update_decimal_columns()
        return self.get(part)

    def _update_decimal_columns(self) -> None:
        # A version number such as 1.2 in a note says nothing about the decimal mark of the times.
        numeric = [column for part, column in self.taken.items() if part not in NAMING_PARTS]
        self.table.decimal_columns = [column for column in (*numeric, *self.stresses) if column.mostly_numbers]

    def _take_named(self) -> None:
        for part in (each for each in PARTS if each in self.given):
            name = self.options[part]
            if part in MAY_BE_NONE and name == "none" and self.table.match(name) is None:
                continue
            column = self.table.find(name, flag(part))
            for other, used in self.taken.items():
                if used is column and {part, other} != {"status", "modes"}:
                    raise DataError(
                        f"{flag(other)} and {flag(part)} both name {column}. Change one of them.",
                        column=column.key,
                    )
            self.taken[part] = column
        self._update_decimal_columns()

    def _take_profile(self, names: Collection[str]) -> None:
        candidates = [column for column in self.free if column.role is Role.PROFILE]
        candidates = [column for column in candidates if column.name == "profile"] or candidates
        if len(candidates) > 1:
            raise DataError(
                f"{listed(candidates)} could each name the rows' profiles. Call just one 'profile'.",
                column=candidates[0].key,
                choices=self.offers("ignore", candidates),
            )
        self._take("profile", candidates)
        if len(names) > 1 and not candidates:
            # A count or a status may hold the same small numbers.
            unknown = [column for column in self.free if column.role in (None, Role.LABEL)]
            holding = [c for c in unknown if set(map(cell_label, c.cells)) - {""} == set(names)]
            self._take("profile", holding if len(holding) == 1 else [], "it holds their names")

    # Times

    def _take_ramp(self) -> bool:
        """A ramp test may give each unit's ramp rate and the stress that it reached, in place of a time."""
        has_time = "time" in self.taken or self._numeric(Role.TIME, Role.START, Role.END)
        if "ramp_rate" not in self.taken and (has_time or "profile" in self.options):
            return False
        if self._take("ramp_rate", self._numeric(Role.RAMP_RATE)) is None:
            return False
        if "time" in self.taken or "profile" in self.options:
            raise DataError("--ramp-rate gives both the times and the profile. Leave out --time and --profile.")
        absent = [name for name in self.asked_stresses if name not in self.stresses.values()]
        pool = self.free if absent or not self.stresses else list(self.stresses)
        found = [c for c in pool if c.role is None and c.mostly_numbers and not are_labels(c.guessed)]
        # Where several could be it, the stress at breakdown is the one that differs from unit to unit.
        varied = [column for column in found if 2 * len(column.cells) > len(column.index)]
        found = found if len(found) == 1 else [c for c in varied if names_stress(c.name)] or varied
        if len(found) != 1 or len(absent) > 1:
            raise DataError(
                f"{self.taken['ramp_rate']} in {self.table.source} gives ramp rates, but no one column is "
                "clearly the stress at breakdown. Name that column in the --stress term, and --ignore any like "
                "it.",
                column=self.taken["ramp_rate"].key,
                choices=self.offers("ignore", found),
            )
        self.stresses.setdefault(found[0], absent[0] if absent else found[0].name)
        self.taken["time"], self.reasons["time"] = found[0], "its rise over the ramp rate"
        self._update_decimal_columns()
        return True

    def _take_times(self) -> None:
        times, ends = self._numeric(Role.TIME), self._numeric(Role.END)
        starts = [column for column in self._numeric(Role.START) if column.is_number.any()]
        # Unreadable cells in a column with our own name are an error to report, not a reason to ignore it.
        uppers = [c for c in self.free if c.role is Role.UPPER and (c.mostly_numbers or c.name == "time_upper")]
        times = [column for column in times if column.is_number.any()]
        if "id" in self.taken and "modes" not in self.taken and starts and ends:
            times = []  # beside a step's start and end, it is the step's length
        if times:  # beside a unit's own time, those of the test or of its step are only a reminder
            starts, ends = (
                [c for c in each if not _OF_THE_TEST & set(words(c.name))] for each in (starts, ends)
            )
        settled = self.own_layout or self.given & {"time", "time_upper", "entry"}
        if not settled and times and (starts or any(column.is_number.any() for column in ends)):
            self._refuse_bounds(times[0], starts, ends + uppers)
        paired = starts if ends or uppers or "time_upper" in self.taken else []
        self._take("time", times or paired or ends)  # a lone "End time" is the time
        if not starts and "time" not in self.taken:
            self._take_unnamed_time()
            # A column of text gets a message about its cells.
            self._take("time", [column for column in self.free if column.role in (Role.TIME, Role.START)][:1])
        if "time" not in self.taken:
            names = [column.key for column in self.table.columns]
            raise DataError(
                f"There is no time column in {self.table.source}.",
                detail=f"Call it 'time', or name it with --time COLUMN. {suggest('time', names)}",
                choices=[*self._offers_of_two_lists(), *self.offers("time", self.numbers_without_a_role())],
            )
        if self.taken["time"].role is Role.START:
            uppers += [column for column in self.free if column.role is Role.END and column not in uppers]
            uppers = [column for column in uppers if column.mostly_numbers] or uppers
        self._take("time_upper", [column for column in uppers if column in self.free])

    def numbers_without_a_role(self) -> list[Column]:
        """The free columns of numbers that are not plainly labels or stresses."""
        numbers = {column: plain_numbers(column) for column in self.free}
        return [column for column, values in numbers.items() if values is not None and not are_labels(values)]

    def _offers_of_two_lists(self) -> list[Choice]:
        lists = self.numbers_without_a_role()
        pairs = itertools.permutations(lists) if len(lists) == 2 else ()
        return [offer(failures=first.key, survivors=second.key) for first, second in pairs]

    def _take_unnamed_time(self) -> None:
        if len(self.table.columns) == 1:
            self._take("time", self.free, "the only column")
        if any(column.role is Role.TIME and re.search(r"\d", column.text) for column in self.free):
            return  # its cells get a message
        numbers = [c for c in self.free if c.role is None and c.is_number.any() and c.mostly_numbers]
        numbers = [c for c in numbers if hints_at_time(c.name) or not are_labels(c.guessed)]
        hinted = [column for column in numbers if hints_at_time(column.name)]
        # A dwell time has a time's unit too, but it does not differ from unit to unit as a life does.
        if len(hinted) == 1 and all(
            len(c.cells) <= len(hinted[0].cells) or names_stress(c.name) for c in numbers
        ):
            self._take("time", hinted)
        elif len(numbers) == 1 and plain_numbers(numbers[0]) is not None:
            self._take("time", numbers, "the only numbers that could be times")

    def _refuse_bounds(self, time: Column, starts: list[Column], ends: list[Column]) -> NoReturn:
        lower, upper = (starts or [time])[0], (ends or [time])[0]
        if starts and ends and not self._count_candidates():
            names = [column for column in self.free if column.role in (None, Role.LABEL)]
            refuse_unnamed_units(self.table, names, lower.guessed, upper.guessed, by_order=False)
        others = [column for column in (lower, upper) if column is not time]
        spare = {"ignore": time.key} if len(others) == 2 else {}
        ways = {
            f"{time} alone": offer(ignore=[each.key for each in others]),
            "intervals": offer(time=lower.key, time_upper=upper.key, **spare),
        }
        if starts:
            ways["late entry"] = offer(entry=lower.key, time=upper.key, **spare)
        readings = "; ".join(f"{typed(each.options)} reads {what}" for what, each in ways.items())
        raise DataError(
            f"The times in {self.table.source} can be read in several ways.",
            detail=f"Add one of these: {readings}.",
            column=others[0].key,
            choices=ways.values(),
        )

    # Rows that count failures and survivors

    def _take_readouts(self) -> bool:
        """Whether the table counts failures at readouts. If so, its columns are given their parts."""
        if {"failures", "cumulative_failures"} <= self.given:
            raise DataError("Give --failures or --cumulative-failures, not both.")
        asked = bool(self.given & _READOUT_PARTS)
        coded = bool({"failed_value", "status_code"} & self.options.keys())
        if asked and ("status" in self.taken or coded):
            raise DataError(
                "A readout table (--failures) has no status. Leave out --status and --failed-value."
            )
        if not asked and (self.own_layout or "status" in self.given or coded or "ramp_rate" in self.taken):
            return False
        sizes = self._numeric(Role.ON_TEST) if "count" not in self.given else []
        sizes = sizes or self._count_candidates()
        failed = self._numeric(Role.FAILURES) or self._numeric(Role.FAILED) or self._numeric(Role.CUMULATIVE)
        failed = [column for column in failed if column.is_number.any()]
        if "on_test" in self.options and not sizes:
            sizes = [self._stated_sample()]
        gone = [c for c in self._numeric(Role.SURVIVED) if re.search("cens|susp", c.name, re.IGNORECASE)]
        passed = [c for c in self._numeric(Role.SURVIVED) if c not in gone and (c.guessed > 1).any()]
        if not asked and not self._counts_outcomes(failed, passed, sizes):
            return False
        if failed and not self.given & {"failures", "cumulative_failures"} and not (asked and sizes):
            self._take("cumulative_failures" if failed[0].role is Role.CUMULATIVE else "failures", failed)
        if len(self.taken.keys() & {*_READOUT_PARTS, "count"}) < 2:
            self._take("count", sizes)
        if len(self.taken.keys() & {*_READOUT_PARTS, "count"}) < 2:
            self._take("survivors", passed)
        if len(self.taken.keys() & {*_READOUT_PARTS, "count"}) < 2:
            self._refuse_no_size()
        if "on_test" in self.options and ("count" not in self.taken or self.taken["count"].letters):
            raise DataError(f"{self.table.source} gives the numbers on test itself. Leave out --on-test.")
        self._take("removed", self._numeric(Role.REMOVED) + gone)
        return True

    def _stated_sample(self) -> Column:
        """The column that a readout table lacks, if `on_test` is given."""
        sizes = np.full(len(self.table.rows), float(self.options["on_test"]))
        return replace(Column.of_numbers("--on-test", "", sizes, role=Role.COUNT), made_from=())

    def _counts_outcomes(self, failed: list[Column], passed: list[Column], sizes: list[Column]) -> bool:
        table = self.table
        if not failed:
            return bool(passed) and (bool(sizes) or np.nanmax(passed[0].guessed) > len(STATUSES))
        values = np.nan_to_num(table.numbers(failed[0]))
        if failed[0].known_role:
            return True
        if passed and not sizes:
            # Rows with either one failure or some survivors may as well be exact times.
            return bool((values * passed[0].guessed > 0).any() or values.max() != 1)
        size = np.nan_to_num(table.numbers(sizes[0])) if sizes else np.ones(len(values))
        if size.max() <= 1:
            # Beside a status, a running total only ranks the failures.
            has_status = any(column.role in (Role.STATUS, Role.EVENT, Role.SURVIVED) for column in self.free)
            return bool(values.max() > 1) and not (has_status and failed[0].role is Role.CUMULATIVE)
        others = [column for column in self.free if column.role is Role.STATUS]
        if sizes[0].role is Role.ON_TEST:
            others = [column for column in others if not VERDICT.search(column.text)]  # on the lot as a whole
        if others and not sizes[0].letters:
            return False  # beside a status, the sample only adds survivors
        named = failed[0].role is not Role.FAILED or sizes[0].role is Role.ON_TEST or bool(passed)
        if not others and (named or not (set(values) <= {0, 1} or set(values) == {1, 2})):
            return True
        if not sizes[0].letters and values.max() > 1:
            return True
        row = int(np.argmax((size > 1) * (1 + (values > 0))))
        status = others[0] if others else failed[0]
        whose = f"all {size[row]:.0f} units" if sizes[0].letters else "one unit in each row"
        running = [offer(cumulative_failures=failed[0].key)] if values.sum() > 1 else []
        totals = f" ({typed(running[0].options)} for running totals)" if running else ""
        table.refuse_row(
            row,
            f"{sizes[0].key} = {size[row]:.0f} with {failed[0].key} = {values[row]:g} can be read two ways.",
            failed[0],
            [offer(failures=failed[0].key), *running, offer(status=status.key)],
            f"If {values[row]:g} of the {size[row]:.0f} on test had failed at this readout, add "
            f"{option('failures', failed[0])}{totals}. If {status} is the status of {whose}, add "
            f"{option('status', status)}.",
        )

    def _refuse_no_size(self) -> NoReturn:
        part, column = next((part, each) for part, each in self.taken.items() if part in _READOUT_PARTS)
        whole = self.numbers_without_a_role()
        maybe = f" (perhaps {listed(whole)})" if whole else ""
        if part == "survivors":
            raise DataError(
                f"{column} in {self.table.source} counts survivors. Name the failures with --failures, or the "
                f"number on test with --count{maybe}. If the file lacks that number, give it with --on-test N.",
                column=column.key,
                choices=[*self.offers("failures", whole), *self.offers("count", whole)],
            )
        raise DataError(
            f"{column} in {self.table.source} seems to count failures, but no column gives the number on test.",
            detail=f"Name that column with --count, or the survivors with --survivors{maybe}, or give the "
            "starting "
            "sample with --on-test N. If every unit failed, at just these times, use "
            f"{option('count', column)} --status none. If these are codes, name the status with --status, and "
            "say what they mean with --status-code.",
            column=column.key,
            choices=[
                *self.offers("count", whole),
                *self.offers("survivors", whole),
                offer(count=column.key, status="none"),
            ],
        )

    # Rows that each hold one unit, or a group of like units

    def _count_candidates(self) -> list[Column]:
        if "count" in self.given:
            return [self.taken["count"]] if "count" in self.taken else []
        sure = [column for column in self.free if column.role is Role.COUNT]
        return sure or [column for column in self._numeric(Role.MAYBE_COUNT) if _may_count(column)]

    def _take_count(self) -> None:
        count = self._take("count", self._count_candidates())
        if count is not None:
            self.table.refuse_scaled_count(count)
        if count is None or "count" in self.given:
            return
        values = self.table.numbers(count)
        # Failures are mostly one to a row. A column without that pattern may be a frequency or an id.
        doubtful = count.role is Role.MAYBE_COUNT and not (values == 1).mean() > 1 / 2
        if count.merged or (doubtful and not self._all_survived()):
            raise DataError(
                f"{count} in {self.table.source} can be read two ways: as the units in each row, "
                f"{np.nansum(values):.0f} in all; or as something else, leaving {len(values)} units.",
                detail=f"Add {option('count', count)} for the first, or --count none for the second.",
                column=count.key,
                choices=[offer(count=count.key), offer(count="none")],
            )

    def _all_survived(self) -> bool:
        """Whether each row has the verdict `Pass`, as the lots of a qualification have."""
        return any(all(VERDICT.match(str(cell)) for cell in column.cells) for column in self.table.columns)

    def _take_status(self) -> None:
        table, column = self.table, self.get("status")
        failed_values = [cell_label(value) for value in texts(self.options.get("failed_value"))]
        codes = self.options.get("status_code", ())
        is_coded = bool(failed_values or codes)
        if column is None and "status" in self.given:
            if is_coded:
                raise DataError("--status none contradicts --failed-value and --status-code. Leave one out.")
            return
        if "time_upper" in self.taken and not codes:
            bounds = self.taken["time"].guessed, self.taken["time_upper"].guessed
            for each in [column] if column else self.free:
                if marks_exact_rows(each, *bounds, failed_values):
                    self.taken["status"] = each
                    self.reasons["status"] = "it marks the exact times, so the bounds say the rest"
                    return
        if column is None:
            self.status = find_status(table, self.free, failed_values, codes)
        elif column is self.get("modes") and not is_coded:
            self.status = status_from_modes(table, column)
        else:
            self.status = read_status(table, column, failed_values, codes)
        if self.status is not None:
            self.taken["status"], self.reasons["status"] = self.status.column, self.status.key
        sizes = self._numeric(Role.ON_TEST)
        # On a row for each unit, the sample's size is only a reminder.
        if self.status and self.status.all_survived and not any(map(_numbers_the_rows, sizes)):
            self._take("count", sizes)


def _may_count(column: Column) -> bool:
    if not column.is_number.any() or column.units != [None]:
        return False
    readings = [column.read_as(mark)[column.is_number] for mark in ".,"]
    whole = [values for values in readings if are_whole(np.abs(values))]
    return bool(whole) and not (len(whole[0]) > 3 and (np.diff(np.sort(whole[0])) == 1).all())


def _numbers_the_rows(column: Column) -> bool:
    sizes, rows = np.unique(column.guessed, return_counts=True)
    return bool(sizes.min() > 1 and (rows % sizes == 0).all()) or (are_labels(column.guessed) and len(rows) > 3)
