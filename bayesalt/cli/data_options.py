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
    "count": ("COL", "the column of the units in each row, or of the number on test at a readout"),
    "entry": ("COL", "the column of the ages at which units came under observation"),
    "modes": ("COL", "the column of failure modes; each mode gets its own fit"),
    "id": ("COL", "the column that names the unit, where a unit has one row for each mode"),
    "failures": ("COL", "in a readout table, the column of new failures at each readout"),
    "cumulative_failures": ("COL", "in a readout table, the column of running totals of failures"),
    "removed": ("COL", "in a readout table, the column of working units taken off test"),
    "group": ("COL", "in a readout table, a column that tells sets of units apart; repeat it for several"),
    "decimal": ("MARK", "'point' or 'comma': the decimal mark, where 1,250 could be read two ways"),
    "time_unit": ("UNIT", "a label for times, such as h; by default taken from the header"),
}
_REPEATABLE = ("failed_value", "group")


def add_data_options(parser: argparse.ArgumentParser) -> None:
    """Add the group of options that `read_data` takes."""
    group = parser.add_argument_group(
        "reading the data", "Columns are found by their names; these options settle what names cannot."
    )
    for keyword, (metavar, text) in DATA_OPTIONS.items():
        action = "append" if keyword in _REPEATABLE else "store"
        group.add_argument(flag(keyword), metavar=metavar, help=text, action=action)


def read_data(source: Any, options: argparse.Namespace, stresses: Iterable[str] = ()) -> Data:
    """Read a data file as the parsed options say. `stresses` are the columns that the model uses."""
    from bayesalt.files.data_file import read

    return read(source, stresses=stresses, **{name: getattr(options, name, None) for name in DATA_OPTIONS})
