"""The stress profiles that come with a data file, and which of them each row followed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, group_rows, label
from bayesalt.base.errors import DataError
from bayesalt.files.choices import ReadOptions
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.sources import Tables
from bayesalt.files.formats.table import SourceTable
from bayesalt.files.side_tables.profile_file import Profiles, profiles_in
from bayesalt.spec.stress_profiles import MAX_SEGMENTS, StressProfile

MAX_SHIFTED_STEPS = 10 * MAX_SEGMENTS


@dataclass
class GivenProfiles:
    """`origins` has each profile's time 0 in seconds since 1970, if its times were dates."""

    profiles: Profiles | None = None
    tables: list[SourceTable] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    origins: dict[str, float] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.profiles) if isinstance(self.profiles, dict) else []

    def for_rows(
        self, table: SourceTable, column: Column | None, position: Array
    ) -> tuple[Profiles | None, Array | None]:
        """The profiles, and each row's name for one, as `Data` takes them."""
        profiles, names = self.profiles, None if column is None else column.labels()[position]
        if isinstance(profiles, StressProfile):
            if names is not None and len(set(names.tolist())) > 1:
                raise DataError(
                    f"{column} in {table.source} gives rows different profiles, but only one profile "
                    "was given. Add a 'profile' column with the same names to the profile file."
                )
            profiles, names = {"": profiles}, None
        if profiles is None:
            return None, names
        if self.origins and table.origins is not None:
            own = (
                np.full(len(position), next(iter(profiles))) if names is None and len(profiles) == 1 else names
            )
            if own is not None and set(own.tolist()) <= self.origins.keys():
                return self._from_start_dates(table, profiles, own, position)
        if table.origins is not None and np.ptp(table.origins) > 0:
            table.remarks.append("Each unit follows its profile from its own start date.")
        return next(iter(profiles.values())) if names is None and len(profiles) == 1 else profiles, names

    def _from_start_dates(
        self, table: SourceTable, profiles: Mapping[str, StressProfile], names: Array, position: Array
    ) -> tuple[Profiles, Array | None]:
        """With dates in both files, a unit that started later saw only the later part of the log."""
        starts = np.asarray(table.origins)[position]
        first, code = group_rows([names, starts], len(starts))
        if sum(len(profiles[names[row]].ends) for row in first) > MAX_SHIFTED_STEPS:
            raise DataError(f"Start dates x profile steps may be {MAX_SHIFTED_STEPS:,} at most. Thin the log.")
        found = {}
        for row in first:
            profile, hours = profiles[names[row]], (starts[row] - self.origins[names[row]]) / 3600
            if not 0 <= hours < profile.end:
                table.refuse_row(
                    position[row], "the unit starts outside the dates of its profile. Extend the profile."
                )
            moment = np.datetime_as_string(np.datetime64(round(starts[row] * 1000), "ms"), unit="auto")
            found[f"{names[row]} from {moment}".strip()] = _later_part(profile, hours)
        if len(found) == 1:
            return next(iter(found.values())), None
        return found, np.array(list(found))[code]


def _later_part(profile: StressProfile, start: float) -> StressProfile:
    kept = profile.ends > start
    stress = {name: values[kept].copy() for name, values in profile.stress.items()}
    for name, value in profile.stress_at(np.nextafter(start, np.inf)).items():
        stress[name][0] = value
    ramp_to = {name: values[kept] for name, values in profile.ramp_to.items()}
    later = StressProfile.from_arrays(profile.ends[kept] - start, stress, ramp_to, time_unit=profile.time_unit)
    return later._doubting(profile.doubts, profile.notes)


def read_given_profiles(tables: Tables, options: ReadOptions) -> GivenProfiles:
    """From the `profile` of `read`: a table, a `StressProfile`, or several of these by name."""
    found = GivenProfiles()
    dialect = {name: options.get(name) for name in ("decimal", "date_order")}

    def one(source: Any, name: str | None = None) -> Profiles:
        if isinstance(source, StressProfile):
            found.remarks += source.notes
            return source
        cells = tables.read(source, sheet=options.get("profile_sheet"), sheet_flag="profile-sheet", **dialect)
        table = cells.without(options["ignore"])
        reading = profiles_in(table, options["stresses"])
        found.tables.append(cells)
        found.origins |= {name or own: origin for own, origin in reading.origins.items()}
        found.remarks += table.notes("stress profile")
        return reading.profiles

    given = options.get("profile")
    if isinstance(given, Mapping):
        named = {}
        for name, each in given.items():
            profile = one(each, label(name))
            if not isinstance(profile, StressProfile):
                raise DataError(f"Profile '{name}' must be one profile, in a table with no 'profile' column.")
            named[label(name)] = profile
        found.profiles = named or None
    elif given is not None:
        found.profiles = one(given)
    return found
