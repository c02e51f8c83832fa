"""The ways out of a doubt about a table: keywords of `read`, as a `Choice` and as they would be typed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from bayesalt.base.arrays import label
from bayesalt.base.errors import Choice
from bayesalt.base.reading import ROLES
from bayesalt.base.words import flag, joined

type ReadOptions = Mapping[str, Any]  # only those that were given

LISTS = ("stresses", "ignore", "group", "failed_value", "status_code", "where")
_TAKEN_FOR = ROLES | {
    "count": "number of units",
    "failures": "new failures",
    "cumulative_failures": "running total of failures",
    "removed": "units taken off test",
    "modes": "failure modes",
}
_WORDINGS = {
    "ignore": "ignore {}",
    "group": "tell sets of units apart by {}",
    "failed_value": "let {} mean failed",
    "status_code": "let {}",
    "sheet": "read the sheet {}",
    "profile_sheet": "read the profile from the sheet {}",
    "time_unit": "take the times to be in {}",
    "value": "take {} for readings, to be fitted with a threshold",
    "where": "keep the rows with {}",
}
_SPECIAL = {
    ("status", "none"): "take every unit to have failed",
    ("count", "none"): "take each row for one unit",
    ("id", "none"): "take each reading for another specimen",
    ("time_upper", "none"): "use no interval ends",
    ("group", "none"): "follow one set of units at each stress",
    ("group", "row"): "take each row for a set of its own",
    ("failed_value", ""): "let an empty cell mean failed",
    ("failed_value", "any"): "let any entry mean failed, and an empty cell survived",
    ("value", "readouts"): "take all those columns for readings, to be fitted with a threshold",
    ("decimal", "point"): "read a point as the decimal mark",
    ("decimal", "comma"): "read a comma as the decimal mark",
    ("date_order", "dmy"): "read dates as day, month, year",
    ("date_order", "mdy"): "read dates as month, day, year",
    ("date_order", "ymd"): "read dates as year, month, day",
}


def texts(given: Any) -> list[str]:
    """One value or several, as text."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [label(each) for each in (given if several else [given])]


def offer(**options: Any) -> Choice:
    """These keywords as a choice, under a label that says what they do."""
    options = {keyword: texts(given) if keyword in LISTS else given for keyword, given in options.items()}
    text = joined([_worded(keyword, texts(given)) for keyword, given in options.items()])
    return Choice(text[0].upper() + text[1:], options)


def followed(options: ReadOptions, changes: ReadOptions) -> dict[str, Any]:
    """The options after a choice: a list adds to what is there, and anything else replaces it."""
    added = {
        keyword: list(dict.fromkeys([*texts(options.get(keyword)), *texts(given)]))
        for keyword, given in changes.items()
        if keyword in LISTS
    }
    return {**options, **changes, **added}


def typed(options: ReadOptions) -> str:
    """As they would be typed after the command."""
    return " ".join(
        f"{flag(keyword)} {quoted(each)}" for keyword, given in options.items() for each in texts(given)
    )


def quoted(text: str) -> str:
    """A value as a shell would take it."""
    is_one_word = text.replace("_", "a").replace(".", "a").isalnum()
    return text if is_one_word else f'"{text}"'


def _worded(keyword: str, values: list[str]) -> str:
    if len(values) == 1 and (keyword, values[0]) in _SPECIAL:
        return _SPECIAL[keyword, values[0]]
    names = joined([f"'{each}'" for each in values])
    if keyword in _WORDINGS:
        return _WORDINGS[keyword].format(names)
    return f"take {names} for the {_TAKEN_FOR.get(keyword, keyword.replace('_', ' '))}"
