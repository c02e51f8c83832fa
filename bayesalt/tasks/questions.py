"""The questions that a job puts to its result."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence
from typing import Any

from bayesalt.api.fit import likelihood_of
from bayesalt.base.errors import ModelError
from bayesalt.engine.quantities import target
from bayesalt.inference.survivors import Survivors
from bayesalt.job.job import Job
from bayesalt.job.tasks import FOR_EVERY_TABLE
from bayesalt.spec import quantities as q
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.results import Confidence
from bayesalt.tasks.models import as_numbers, columns_of, side_table
from bayesalt.tasks.sources import saved_result

MOST_PLACES = 100  # rows of a derating table


def questions(job: Job, *models: AnyModel) -> tuple[list[q.Quantity], dict[str, Any]]:
    """The arguments of `Result.asking`. What is wrong with them is refused now, before the work."""
    stresses, factors = columns_of(models)
    asked = [each for at in _places(job, factors) for each in _quantities(job, at)]
    Confidence(0.95 if job.level is None else job.level, job.bound or "both")
    settings = job.options("level", "bound", "interval", "require")
    if job.given or job.at:
        for name in job.options("require", "fleet", "ahead", "field"):
            raise ModelError(f"--given and --at do not apply to --{name}. Ask them in separate runs.")
    for each in job.require:
        q.parse_requirement(each)
    if job.fleet:
        from bayesalt.files.side_tables.fleet_file import fleet_in

        settings["fleet"] = fleet_in(side_table(job.fleet, job), stresses, factors, job.ahead, job.warranty)
    elif job.ahead:
        settings["fleet"] = Survivors(job.ahead, job.warranty)
    elif job.warranty:
        raise ModelError("--warranty is for a forecast. Add --ahead, with the time to forecast.")
    if job.field:
        from bayesalt.files.interpret.data_file import read_with

        options = job.options(*FOR_EVERY_TABLE) | {"stresses": stresses}
        settings["field"] = read_with(job.field, options, ignore_elsewhere=True)
    if not job.asked_in:
        return asked, settings
    before = saved_result(job.asked_in)._questions
    earlier = {
        name: getattr(before, name) for name in ("level", "bound", "interval", "require", "fleet", "field")
    }
    if before.fleet and before.fleet.by_period:  # the survivors are those of the new data
        earlier["fleet"] = Survivors(before.fleet.ahead, before.fleet.warranty)
    return [*before.quantities, *asked], {**before.options, **earlier, **settings}


def check_questions(model: AnyModel, data: Data, quantities: Sequence[q.Quantity]) -> None:
    """Refuse a question that cannot be answered before the long work, not after it."""
    layout = likelihood_of(model, data).layout
    for each in quantities or ([q.Quantile(0.1)] if model.use else []):
        target(layout, each)


def _places(job: Job, factors: Collection[str]) -> list[dict[str, Any] | None]:
    """Every combination of the values that `at` gives each stress."""
    values = {
        name: list(dict.fromkeys(as_numbers({name: each}, factors)[name] for each in given))
        for name, given in job.at.items()
    }
    if (count := math.prod(map(len, values.values()))) > MOST_PLACES:
        raise ModelError(
            f"--at makes {count:,} combinations, and the most is {MOST_PLACES}. Give fewer values."
        )
    return [dict(zip(values, each, strict=True)) or None for each in itertools.product(*values.values())]


def _quantities(job: Job, at: dict[str, Any] | None) -> list[q.Quantity]:
    where: dict[str, Any] = {"given": job.given or 0.0, "at": at}
    targets = [q.parse_stress_for(each) for each in job.solve]
    for name in {each.column for each in targets} & set(at or ()):
        raise ModelError(f"--solve finds '{name}', so --at cannot give it too. Remove one.")
    if len({each.column for each in targets}) < len(targets):
        raise ModelError(
            "--solve names one stress twice, but its answer is keyed by the stress. Ask one at a time."
        )
    asked: list[q.Quantity] = [q.StressFor(each.column, each.quantity, each.value, **where) for each in targets]
    asked += [q.Quantile(each, **where) for each in job.quantile]
    asked += [q.Reliability(each, **where) for each in job.reliability]
    asked += [q.Hazard(each, **where) for each in job.hazard]
    if (job.given or job.at) and not asked:
        asked = [q.Quantile(0.1, **where), q.Quantile(0.5, **where)]
    return asked
