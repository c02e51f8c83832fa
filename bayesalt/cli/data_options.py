"""The options that say how to read a data file. Nothing heavy is imported until a file is read."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bayesalt.base.words import flag

if TYPE_CHECKING:
    from bayesalt.spec.data import Data

# Each is a keyword of `read`: (metavar, help).
DATA_OPTIONS = {
    "profile": ("FILE", "stress over time, for step and ramp tests"),
    "sheet": ("NAME", "the sheet of a workbook, by name or number"),
    "profile_sheet": ("NAME", "the sheet that holds the profile: in --profile, or else in the data file"),
    "time": ("COL", "the column of times, or of the starts of intervals"),
    "time_upper": ("COL", "the column of the ends of intervals"),
    "status": ("COL", "the column that tells failures from survivors; 'none' if every unit failed"),
    "failed_value": ("X", "the status that means failed, such as 1; repeat it for several"),
    "status_code": ("X=MEANING", "what a code means: failed, right, left or interval; repeat it for each"),
    "count": ("COL", "the column of the units in each row, or of the number on test at a readout"),
    "entry": ("COL", "the column of the ages at which units came under observation"),
    "modes": ("COL", "the column of failure modes; each mode gets its own fit"),
    "id": ("COL", "the column that names the unit, where a unit has a row for each mode, step or reading"),
    "failures": ("COL", "in a readout table, the column of new failures at each readout"),
    "cumulative_failures": ("COL", "in a readout table, the column of running totals of failures"),
    "survivors": ("COL", "beside --failures or --count, the column of the units that had not failed"),
    "removed": ("COL", "in a readout table, the column of working units taken off test"),
    "group": ("COL", "in a readout table, a column that tells sets of units apart; repeat it for several"),
    "start": ("COL", "the column of the dates on which units went on test"),
    "ramp_rate": ("COL", "in a ramp test without times, the column of the rates at which the stress rose"),
    "ramp_start": ("X", "the stress at which those ramps started (default 0)"),
    "ignore": ("COL", "a column of the data, a profile or a fleet that means nothing; repeat it for several"),
    "date_order": ("ORDER", "'dmy' or 'mdy', where 03/04/2025 could be read two ways"),
    "decimal": ("MARK", "'point' or 'comma': the decimal mark, where 1,250 could be read two ways"),
    "time_unit": ("UNIT", "the unit of the times, such as h; by default from the header, and h for dates"),
}
_REPEATABLE = ("failed_value", "status_code", "group", "ignore")


def add_data_options(parser: argparse.ArgumentParser) -> None:
    """Add the group of options that `read_data` takes."""
    group = parser.add_argument_group(
        "reading the data", "Columns are found by their names; these options settle what names cannot."
    )
    for keyword, (metavar, text) in DATA_OPTIONS.items():
        action = "append" if keyword in _REPEATABLE else "store"
        group.add_argument(flag(keyword), metavar=metavar, help=text, action=action)
    taken = "[--value " in parser.format_usage()  # by the planning values
    group.add_argument(
        "--value-column" if taken else "--value",
        dest="value_column",
        metavar="COL",
        help="with --threshold, the column of readings",
    )


def read_data(
    source: Any, options: argparse.Namespace, stresses: Iterable[str] = (), *, readings: bool = False
) -> Data:
    """Read a data file as the parsed options say. `stresses` are the columns that the model uses."""
    from bayesalt.files.interpret.data_file import read_with

    given = {name: value for name in DATA_OPTIONS if (value := getattr(options, name, None)) is not None}
    column = getattr(options, "value_column", None)
    given |= {"value": column or True} if column or readings else {}
    elsewhere = any(getattr(options, name, None) for name in ("fleet", "use_cycle", "mission"))
    return read_with(source, given | {"stresses": stresses}, ignore_elsewhere=elsewhere)
