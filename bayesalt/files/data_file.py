"""Life test data from a clean table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesalt.files.profile_file import read_profiles
from bayesalt.files.tables import read_columns
from bayesalt.spec.data import Data
from bayesalt.spec.stress_profiles import StressProfile


def read(source: Any, *, profile: Any = None, stresses: Any = (), **options: Any) -> Data:
    """Read life test data."""
    table = read_columns(source)
    if profile is not None and not isinstance(profile, StressProfile | Mapping):
        profile = read_profiles(profile)
    roles = ("time", "status", "time_upper", "count", "entry")
    found: dict[str, Any] = {role: table.pop(options.get(role) or role, None) for role in roles}
    return Data(
        **found,
        profiles=profile,
        profile=table.pop("profile", None),
        mode=table.pop(options["modes"]) if options.get("modes") else None,
        unit=table.pop(options["id"]) if options.get("id") else None,
        columns=table,
        time_unit=options.get("time_unit"),
        source="DataFrame" if hasattr(source, "to_csv") else str(source),
        rows=np.arange(len(found["time"])) + 2,
    )
