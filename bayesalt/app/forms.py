"""What the page needs to draw its forms: the options, the package's lists, and the model as it stands."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesalt.app.desk import Desk
from bayesalt.app.jobs import NOT_FROM_A_PAGE, TASKS_SHOWN, confined, job_shown
from bayesalt.app.labels import labels, menu, option_words
from bayesalt.base.errors import BayesaltError
from bayesalt.base.reading import ROLES
from bayesalt.engine.histories import factor_columns
from bayesalt.files.model_file import shipped_files
from bayesalt.job.forms import SWITCH, Grid, Pairs
from bayesalt.job.job import Job, files_of, repeats, without
from bayesalt.job.job_table import job_from_text, job_text
from bayesalt.job.sections import UseOptions
from bayesalt.job.tasks import SECTION_OF, TASKS, USUAL_DISTRIBUTIONS, names_in
from bayesalt.numerics.crossing import PROCESSES
from bayesalt.numerics.paths import PATHS
from bayesalt.report.document import number
from bayesalt.spec.degradation import EFFECTS, RESPONSES, degradation_of
from bayesalt.spec.families import BUILT_IN
from bayesalt.spec.modes import with_mode_models
from bayesalt.spec.priors import CENTRAL, FAMILIES, parse_prior
from bayesalt.spec.quantities import KINDS
from bayesalt.spec.relations import RELATIONS, Relation
from bayesalt.spec.term_kinds import term_kinds
from bayesalt.spec.traces import MEASURES
from bayesalt.spec.use import use_levels
from bayesalt.tasks.models import build_model, model_in

# The options that take a name from one of the package's tables.
_NAMES = {"dist": BUILT_IN, "path": PATHS, "response": RESPONSES, "process": PROCESSES, "random": EFFECTS}
_CURVE_POINTS, _CURVE_TAIL = 120, 0.001
_WIDE_PRIOR = 30  # the ratio of its ends from which a prior is drawn against the log
NEW_PLAN = "plan.toml"


class Law(NamedTuple):
    label: str
    make: Callable[[str], Relation]  # from a column's name


def laws() -> dict[str, Law]:
    """Each relation, and again with each of its switches on, such as an endurance limit that is random."""
    found = {}
    for kind in (each for each in term_kinds() if each.takes_column):
        relation = RELATIONS[kind.keyword]
        found[kind.keyword] = Law(kind.label, relation)
        for switch in (each.name for each in kind.options if each.default is False):
            label = f"{kind.label.partition(' (')[0]}, {switch}"
            switched_on: dict[str, Any] = {switch: True}
            found[f"{kind.keyword} {switch}"] = Law(label, functools.partial(relation, **switched_on))
    return found


def menus(desk: Desk) -> dict[str, Any]:
    quantities = labels()["quantity"]
    return {
        "options": {
            task: {name: _option(task, name) for name in TASKS[task] if name not in NOT_FROM_A_PAGE}
            for task in TASKS_SHOWN
        },
        "roles": menu("role", ROLES),
        "laws": [{"value": name, "label": each.label} for name, each in laws().items()],
        "priors": menu("prior", FAMILIES),
        "quantities": [each for kind, each in quantities.items() if kind in KINDS],
        "formula": next(each.takes for each in term_kinds() if not each.takes_column),
        "measures": menu("measure", MEASURES),
        "usual": {"dist": USUAL_DISTRIBUTIONS, "path": list(PATHS)},
    }


def _option(task: str, name: str) -> dict[str, Any]:
    option, (label, hint) = TASKS[task][name], option_words(task, name)
    if isinstance(option.form, Pairs):
        shape = "grid" if isinstance(option.form, Grid) else "table"
    else:
        shape = "switch" if option.form.kind is SWITCH else "list" if repeats(task, name) else "one"
    names = option.choices or _NAMES.get(name) or labels()["menu"].get(name, ())
    if option.file == "read or name":
        names = list(shipped_files(plans=name != "model"))
    return {
        "label": label,
        "hint": hint,
        "flag": option.flag,
        "section": SECTION_OF[name]._section[0],
        "shape": shape,
        "metavar": option.metavar,
        "is_file": bool(option.file),
        "timed": option.timed,
        "choices": menu(name, names),
    }


def model(desk: Desk, job: dict[str, Any], levels: dict[str, list[str]]) -> dict[str, Any]:
    """The stresses and the parameters that the form must ask about. `levels` are by column of the data."""
    taken = without(desk.take(job), [*names_in(UseOptions), "fix"])
    found = build_model(taken, model_in(taken.saved) if taken.saved else None)
    factors = factor_columns(found)
    known = {name: np.array(own) for name, own in levels.items() if own or name not in factors}
    found = with_mode_models(found, {mode: each.resolve(known) for mode, each in found.modes.items()})
    own = list(found.modes.values())
    stresses = {
        slope.name: term.columns
        for each in own
        for term in each.stress
        for slope in term.slopes()
        if not term.is_curved
    }
    parameters = {
        x.name: {"name": x.name, "meaning": x.meaning, "unit": x.unit, "of": stresses.get(x.name, ())}
        for each in own
        for x in each.coefficients
        if x.name not in each.fixed
    }
    return {
        "text": str(found),
        "columns": list(found.columns),
        "factors": sorted(factors),
        "parameters": list(parameters.values()),
        "intercept": own[0].predictors[0].intercept.name,
        "has_use": sorted(use_levels(found.use)) if found.use else [],
        "use": found.use if isinstance(found.use, dict) else {},
        "of_readings": degradation_of(found) is not None,
    }


def prior(desk: Desk, text: str) -> dict[str, Any]:
    """Its density, scaled to fit a unit square, and the places of its central 95 % and its median."""
    found = parse_prior(text)
    unit = found._unit
    found = found._in_unit(unit, "the prior", True)
    low, high = found.ppf([_CURVE_TAIL, 1 - _CURVE_TAIL])
    is_log = bool(low > 0 and high > _WIDE_PRIOR * low)
    forward, back = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    margin = 0.04 * (forward(high) - forward(low))
    places = np.linspace(forward(low) - margin, forward(high) + margin, _CURVE_POINTS)
    density = np.exp(found.logpdf(back(places))) * (back(places) if is_log else 1.0)
    marks = [
        {
            "at": float(np.interp(forward(x), places[[0, -1]], [0, 1])),
            "text": f"{number(float(x), 3)} {unit or ''}".strip(),
        }
        for x in found.ppf([CENTRAL[0], 0.5, CENTRAL[1]])
    ]
    return {"heights": (density / density.max()).tolist(), "marks": marks, "is_log": is_log}


def with_plan_file(job: Job) -> Job:
    """The command writes a new plan to a file, which the app has no need of."""
    return replace(job, plan=NEW_PLAN) if job.new else job


def spelling(desk: Desk, job: dict[str, Any]) -> dict[str, Any]:
    """The same analysis as a job file, as a command and as Python, and the files that those need."""
    taken = desk.take(job)
    needed = {path for paths in files_of(taken, written=False).values() for path in paths}
    return {
        "toml": job_text(taken),
        "command": with_plan_file(taken).command(),
        "python": taken.python(),
        "files": sorted(needed & desk.files.keys()),
    }


def from_text(desk: Desk, text: str) -> dict[str, Any]:
    job = job_from_text(text)
    if job.example:
        raise BayesaltError("Open an example from the first page. Here, name an opened file with data =.")
    return job_shown(confined(job, desk.files))
