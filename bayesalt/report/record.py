"""What is needed to repeat a result."""

from __future__ import annotations

import datetime
import hashlib
import json

import numpy as np
import tomli_w

from bayesalt.base.version import versions
from bayesalt.spec.data import OBSERVED_FIELDS, Data
from bayesalt.spec.model_table import model_table
from bayesalt.spec.plan_table import plan_table
from bayesalt.spec.stress_profiles import StressProfile
from bayesalt.views import ComparisonView, PlanView, ResultView, View

JOB_HEADING = "Job"
_LISTED_SEGMENTS = 10_000


def main_result(view: View) -> ResultView | None:
    """The fit or the posterior itself, or the best of a comparison."""
    return view.best if isinstance(view, ComparisonView) else view if isinstance(view, ResultView) else None


def record(view: View) -> dict[str, str]:
    main = main_result(view)
    found = {}
    if main:
        found["Data"] = f"{main.data.source or 'given in Python'}, {len(main.data):,} rows"
        if main.data.reading and main.data.reading.sha256:
            found["File hash"] = f"SHA-256 {main.data.reading.sha256}"
        compared = view.members if isinstance(view, ComparisonView) else {"": main}
        stresses = tuple({name for each in compared.values() for name in each.model.columns})
        found["Data hash"] = f"SHA-256 {data_hash(main.data, stresses)}"
        found["Model"] = "\n\n".join(
            (f"# {name}\n" if name else "") + tomli_w.dumps(model_table(each.model)).strip()
            for name, each in compared.items()
        )
    elif isinstance(view, PlanView) and not callable(view.assessment.problem.plan.criterion):
        found["Plan"] = tomli_w.dumps(plan_table(view.assessment.problem.plan)).strip()
    if seed := (main or view).seed:
        found["Seed"] = seed
    found["Versions"] = ", ".join(f"{name} {version}" for name, version in versions().items())
    found["Written"] = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC"
    return found


def data_hash(data: Data, stresses: tuple[str, ...]) -> str:
    """Of the rows, stresses and profiles as they were read, so the file's name and format do not matter."""
    digest = hashlib.sha256()
    columns = [(name, getattr(data, name)) for name in OBSERVED_FIELDS]
    for name, values in columns + [(name, data.columns.get(name)) for name in sorted(stresses)]:
        if values is not None:
            digest.update(json.dumps([name, len(values)]).encode())
            if values.dtype.kind == "U":
                digest.update(json.dumps(values.tolist()).encode())
            else:  # one pattern of bits for every NaN, and for both zeros
                digest.update((np.where(np.isnan(values), np.inf, values) + 0.0).astype("<f8").tobytes())
    profiles = {name: _hashable(profile) for name, profile in data.profiles.items()}
    digest.update(json.dumps(profiles, sort_keys=True).encode())
    return digest.hexdigest()


def _hashable(profile: StressProfile) -> object:
    """Segment by segment, as in the reports that are already signed, unless it is a long log."""
    return (
        [vars(each) for each in profile.segments] if len(profile.ends) <= _LISTED_SEGMENTS else profile._digest
    )
