"""The model that a job describes, with its conditions in use."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from bayesalt.base.errors import Choice, ModelError, suggest
from bayesalt.base.words import flag
from bayesalt.engine.histories import factor_columns, terms_of
from bayesalt.files.model_file import read_model
from bayesalt.job.job import Job
from bayesalt.job.sections import DegradationOptions
from bayesalt.job.tasks import names_in
from bayesalt.spec.customers import as_spread
from bayesalt.spec.degradation import Degradation, degradation_of
from bayesalt.spec.formula import Formula
from bayesalt.spec.model import Model
from bayesalt.spec.model_table import model_from_table
from bayesalt.spec.modes import AnyModel, with_mode_models
from bayesalt.spec.service import with_use_rate
from bayesalt.spec.stress_profiles import DutyCycle, StressProfile
from bayesalt.storage.archive import is_archive, read_archive


def build_model(job: Job, default: AnyModel | None = None) -> AnyModel:
    """From `model`, or from `dist` and `stress` over a `default`, with `use`, `fix` and the rest."""
    if job.model:
        if job.dist or job.stress:
            raise ModelError("--model names the distribution and the terms itself. Remove --dist and --stress.")
        model = model_in(job.model[0])
    else:
        model = default or Model("weibull")
    changes = job.options("stress", "limited_failure", "lots", "mixture")
    if life := _degradation(job, model) or next(iter(job.dist), None):
        changes["distribution"] = life
    if changes or job.guess:
        own = {mode: x.replace(**changes, guess={**x.guess, **job.guess}) for mode, x in model.modes.items()}
        model = with_mode_models(model, own)
    if job.task != "compare":  # there a guess may be for another of the models
        _check_guesses(job.guess, model)
    if job.stress and isinstance(model, Model) and isinstance(model.use, dict):
        model = model.replace(use={name: x for name, x in model.use.items() if name in model.columns})
    return with_use_rate(model.updated(use=use_conditions(job, model), fix=job.fix), job.use_rate)


def _check_guesses(guesses: Collection[str], model: AnyModel) -> None:
    curved = [term for term in terms_of(model) if term.is_curved or isinstance(term, Formula)]
    known = [name for term in curved for name in (*(each.name for each in term.slopes()), *term.needs)]
    known += [name for each in model.modes.values() for name in each.names]
    for name in (each for each in guesses if each not in (*known, *model.columns)):
        cure = suggest(name, known) if known else "Only a formula or an endurance limit takes one. Remove it."
        raise ModelError(f"--guess {name}: no formula has such a parameter. {cure}")


def names_a_model(job: Job) -> bool:
    return bool(job.options("model", "dist", "stress", "threshold"))


def model_in(source: str) -> AnyModel:
    """That of a model file, a published model or a saved result."""
    if not is_archive(source):
        return read_model(source)
    record = read_archive(source)
    table = record["state"]["plan"]["model"] if record["kind"] == "plan" else record.get("model")
    if table is None:
        raise ModelError(f"{source} is a saved {record['kind']}, which has no one model. Give a saved fit.")
    return model_from_table(table)


def _degradation(job: Job, model: AnyModel) -> Degradation | None:
    """What the job says, over what the model says already; None if it says nothing."""
    given = job.options(*names_in(DegradationOptions))
    given |= {name: given[name][0] for name in ("path", "response", "process") if name in given}
    before = degradation_of(model)
    if job.dist and (given or before):
        cause = f"--{next(iter(given))}" if given else "This model"
        raise ModelError(f"{cause} is for readings, and --dist for times to failure. Remove --dist.")
    if not given:
        return None
    if before is None and "threshold" not in given:
        raise ModelError(
            f"--{next(iter(given))} is for readings. Add --threshold, the reading that is a failure."
        )
    if before is None and job.model:
        raise ModelError(
            "--model names a model of times to failure, and --threshold is for readings. Keep one."
        )
    kept = {} if before is None else before.table()
    if given.keys() & {"random", "process"}:
        kept = {name: each for name, each in kept.items() if name not in ("random", "process")}
    return Degradation(**kept | given)


def columns_of(models: Sequence[AnyModel]) -> tuple[list[str], set[str]]:
    """The models' stresses, and those of them that are factors."""
    stresses = dict.fromkeys(name for each in models for name in each.columns)
    return list(stresses), {name for each in models for name in factor_columns(each)}


def as_numbers(settings: Mapping[str, Any], factors: Collection[str] = ()) -> dict[str, Any]:
    """Text such as 1e3 becomes a number, but for the level of a factor."""
    return {name: value if name in factors else as_number(value) for name, value in settings.items()}


def as_number(value: Any) -> Any:
    try:
        return float(value) if math.isfinite(float(value)) else value
    except ValueError:
        return value


def side_table(path: str, job: Job) -> Any:
    """A table that is read as the data are: a duty cycle, a mission or a fleet."""
    from bayesalt.files.formats.sources import read_table

    return read_table(path, **job.options("decimal", "date_order")).without(job.ignore)


def use_conditions(job: Job, *models: AnyModel) -> Any:
    """From `use`, with a duty cycle, a mission, customers or a trace."""
    stresses, factors = columns_of(models)
    use = as_numbers(job.use, factors)
    _check_use(job)
    varying: Any
    if job.customers:
        from bayesalt.files.side_tables.customers_file import customers_in

        table = side_table(job.customers, job)
        varying = customers_in(table, [*stresses, *_named_in(table, models)], use)
    elif job.trace:
        from bayesalt.files.side_tables.trace_file import trace_in

        varying = trace_in(side_table(job.trace, job), job.cycle, job.gate or 0.0)
    elif job.mission:
        table = side_table(job.mission, job)
        varying = _mission(job, table, [*stresses, *_named_in(table, models)], use)
    elif job.use_cycle:
        table = side_table(job.use_cycle, job)
        varying = _duty_cycle(table, [*stresses, *_named_in(table, models)])
    else:
        return use
    for name in use.keys() & set(varying.columns):
        raise ModelError(f"'{name}' is in both --use and the {varying.noun}. Keep one.")
    return varying.holding(use)


def _check_use(job: Job) -> None:
    files = job.options("use_cycle", "mission", "customers", "trace")
    if job.mission and job.mission == job.customers:  # the answer to a mission that speaks of customers
        del files["mission"]
    if len(files) > 1:
        first, second, *_ = map(flag, files)
        raise ModelError(f"{first} and {second} each describe all of use. Keep one.")
    for name in job.options("cycle", "gate") if not job.trace else ():
        raise ModelError(f"{flag(name)} is for a trace. Add --trace FILE.")
    for name in (name for name, value in job.use.items() if as_spread(value) and files and not job.customers):
        raise ModelError(
            f"'{name}' differs between customers, which cannot go with {flag(next(iter(files)))}. Give it one "
            "value."
        )


def _named_in(table: Any, models: Sequence[AnyModel]) -> list[str]:
    """The names in formulas that a side table shows to be columns."""
    formulas = [term for each in models for term in terms_of(each) if isinstance(term, Formula)]
    headers = {each.name for each in table.columns}
    return [name for each in formulas if not each.settled for name in each.parameters if name in headers]


def _mission(job: Job, table: Any, stresses: list[str], use: dict[str, Any]) -> Any:
    from bayesalt.files.side_tables.mission_file import OfCustomers, mission_in

    if not stresses:
        raise ModelError("A mission needs a model in which stress matters. Add a --stress term.")
    try:
        return mission_in(table, stresses, use)
    except OfCustomers as error:
        error.choices = (Choice("Take each row for a kind of customer", {"customers": job.mission}),)
        raise


def _duty_cycle(table: Any, stresses: list[str]) -> DutyCycle:
    from bayesalt.files.side_tables.profile_file import profiles_in

    profile = profiles_in(table, stresses, "duty cycle").profiles
    if not isinstance(profile, StressProfile):
        raise ModelError("--use-cycle takes one profile. Remove the file's 'profile' column.")
    return DutyCycle(profile)
