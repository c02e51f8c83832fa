"""Stress profiles from and to tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesalt.base.arrays import labels
from bayesalt.files.tables import read_columns
from bayesalt.spec.stress_profiles import Segment, StressProfile


def read_profiles(source: Any, **options: Any) -> StressProfile | dict[str, StressProfile]:
    """One profile, or several by name."""
    table = read_columns(source)
    start, end, names = table.pop("start"), table.pop("end"), table.pop("profile", None)
    stresses = [name for name in table if not name.endswith("_end")]
    groups: dict[str, list[Segment]] = {}
    for i in range(len(start)):
        ramps = {s: table[s + "_end"][i] for s in stresses if s + "_end" in table}
        ramps = {s: to for s, to in ramps.items() if not np.isnan(to)}
        until = np.inf if np.isnan(end[i]) else end[i]
        segment = Segment(start[i], until, {s: table[s][i] for s in stresses}, ramps)
        groups.setdefault("" if names is None else str(labels(names)[i]), []).append(segment)
    profiles = {name: StressProfile(segments) for name, segments in groups.items()}
    return profiles[""] if names is None else profiles


def profile_frame(profiles: Any) -> Any:
    """The table that `read_profiles` reads back."""
    import pandas as pd

    named = {"": profiles} if isinstance(profiles, StressProfile) else profiles
    return pd.DataFrame(
        ({"profile": name} if name else {})
        | {"start": each.start, "end": each.end, **each.stress}
        | {f"{stress}_end": to for stress, to in each.ramp_to.items()}
        for name, profile in named.items()
        for each in profile.segments
    )
