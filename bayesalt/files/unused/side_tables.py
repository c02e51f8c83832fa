"""The unused columns of profiles, duty cycles, missions and fleets."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, Notice
from bayesalt.base.temperature import to_kelvin, unit_in_name
from bayesalt.files.choices import offer
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.headers import Role, hints_at_time, names_stress, role_of, words
from bayesalt.files.formats.table import SourceTable, listed, option
from bayesalt.files.interpret.patterns import are_labels, are_years, is_numbering
from bayesalt.spec.stress_profiles import StressProfile

ONE_VALUE = "Give one value for each bin: its harsher end is on the safe side."
_EDGE_WORDS = {"from", "to", "min", "max", "low", "high", "lower", "upper", "start", "end"}
_SWITCHES = ({"on", "off"}, {"yes", "no"}, {"high", "low"})


def dropped_from_profile(table: SourceTable, columns: Iterable[Column]) -> Iterator[Notice]:
    """Columns that no profile holds, since they have gaps."""
    for column in columns:
        if column.is_number.any() and column.role is None:
            yield _unused(
                column.key,
                f"Column {column} of the profile in {table.source} is not used, but holds numbers for some "
                "steps.",
                "If it ends a ramp, name it like its stress, as in temp_c_end; if it is a stress, fill it in "
                "and add a --stress term.",
            )


def unused_in_profiles(profiles: Iterable[StressProfile], used: Collection[str], noun: str) -> Iterator[Notice]:
    """Columns that change over time, and that the model has no term for."""
    changing = (name for each in profiles for name in each.stress if _is_unused_stress(each, name, used))
    for name in dict.fromkeys(changing):
        yield _unused(
            name,
            f"Column '{name}' of the {noun} is not used, but changes over time as a stress does, so its effect "
            "is put down to the others.",
            "Add a --stress term for it.",
        )


def unused_in_fleet(cohorts: Mapping[str, Array], used: Collection[str], has_limit: bool) -> Iterator[Notice]:
    """Numbers that could count the units, or fill a part that the fleet lacks."""
    has_room = not (has_limit or "warranty" in cohorts) or not set(used) <= cohorts.keys()
    for name, values in cohorts.items():
        if name in ("count", "age", "warranty", *used) or values.dtype.kind != "f" or np.isnan(values).all():
            continue
        is_unknown = hints_at_time(name) or not (role_of(name) or are_labels(values))
        counts = role_of(name) in (Role.COUNT, Role.ON_TEST, Role.SURVIVED)
        if (counts and not np.array_equal(values, cohorts["count"])) or (
            has_room and is_unknown and not are_years(values) and not _restates(name, cohorts, used)
        ):
            yield _unused(
                name,
                f"Column '{name}' of the fleet is not used, but could be its count or age, a stress or a "
                "warranty limit.",
                "If so, call it 'count', 'age', 'warranty' or as the model calls that stress.",
            )


def unused_in_mission(table: SourceTable, unused: list[Column], needed: dict[Column, str]) -> None:
    """A bin's other edge would move the answer. Any other column gets a remark."""
    known = {word for column in needed for word in words(column.name)}
    for column in unused:
        parts = set(words(column.name))
        if parts & _EDGE_WORDS and parts <= _EDGE_WORDS | known:
            raise DataError(
                f"{column} in {table.source} seems to be the other end of each bin. {ONE_VALUE}",
                column=column.key,
                choices=[offer(ignore=column.key)],
            )
    unused = [column for column in unused if not is_numbering(column)]
    remark = f"The model has no term for the mission's {listed(unused)}."
    if unused and remark not in table.remarks:
        table.remarks.append(remark)


def _unused(name: str, finding: str, cure: str) -> Notice:
    detail = f"{cure} If it means nothing, add {option('ignore', name)}."
    return Notice("column_unused", finding, detail=detail, column=name, choices=(offer(ignore=name),))


def _is_unused_stress(profile: StressProfile, name: str, used: Collection[str]) -> bool:
    values = profile.stress[name]
    if name in used:
        return False
    if values.dtype.kind != "f":
        return set(np.char.lower(values)) in _SWITCHES
    if not (np.ptp(values) > 0 or name in profile.ramp_to):
        return False
    numbers_steps = (values == np.arange(1, len(values) + 1)).all() and not names_stress(name)
    return not (numbers_steps or role_of(name) or hints_at_time(name) or _restates(name, profile.stress, used))


def _restates(name: str, columns: Mapping[str, Array], used: Collection[str]) -> bool:
    """Whether a column is a used temperature in another unit."""
    kelvin = {
        each: to_kelvin(columns[each], unit)
        for each in (name, *used)
        if each in columns and columns[each].dtype.kind == "f" and (unit := unit_in_name(each))
    }
    own = kelvin.pop(name, None)
    return own is not None and any(np.allclose(own, other, atol=1) for other in kelvin.values())
