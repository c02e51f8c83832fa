"""Opens a saved result without refitting. Each kind of result writes its own `_record`."""

from __future__ import annotations

import contextlib
import io
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesalt.api.fit import Fit, likelihood_of
from bayesalt.api.presentable import Presentable
from bayesalt.api.result import Result
from bayesalt.base.errors import BayesaltError, ModelError, Notice
from bayesalt.base.time_units import time_unit
from bayesalt.engine.stated_values import conditions_in
from bayesalt.inference.analysis import analyse
from bayesalt.inference.forecast import Fleet
from bayesalt.inference.intervals import check_interval
from bayesalt.job.job import Job
from bayesalt.job.job_table import job_from_table
from bayesalt.spec.model_table import model_from_table, model_table
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import Requirement
from bayesalt.spec.results import Confidence
from bayesalt.spec.service import with_use_rate
from bayesalt.spec.stress_profiles import Conditions
from bayesalt.storage import checksums, records
from bayesalt.storage.archive import damaged, read_archive
from bayesalt.views import Questions

_SAME_LOGLIK = 1e-5  # a parameter that is 0.005 standard errors out costs this much
_SAME_CRITERION = 1e-4  # relative
_NOT_AS_SAVED = Notice(
    "not_as_saved",
    "This file's contents do not give the results that it records.",
    serious=True,
    detail="It was edited, or this release corrects the one that saved it. Run the analysis again.",
)


def load(path: str | os.PathLike[str], *, use: Conditions | None = None, use_rate: str | None = None) -> Any:
    """Open a saved fit, posterior, comparison or plan. It answers new questions without refitting.

    `use` and `use_rate` give any but a plan other use conditions.
    """
    return result_in(read_archive(path), path, use, use_rate)


def result_in(
    record: dict[str, Any], path: str | os.PathLike[str], use: Conditions | None, use_rate: str | None
) -> Any:
    """`load`, for a file that has been read. The record is used up."""
    with _put_down_to(path):
        for each in (_members(record) or [record]) if use or use_rate else ():
            each["model"] = _with_use(each, use, use_rate)
            _keep_meaning(each.get("questions"), record["answers"].get("time_unit"))
        if (use or use_rate) and _members(record):
            _keep_meaning(record.get("questions"), record["answers"].get("time_unit"))
        found = _READERS[record["kind"]](record).titled(record.get("title"), record.get("meta"))
        return found if use or use_rate else found._of_job(recorded_job(record, path))


def models_in(record: dict[str, Any], path: str | os.PathLike[str]) -> list[AnyModel]:
    """That of a saved result, or all those of a comparison."""
    with _put_down_to(path):
        holders = [record["state"]["plan"]] if record["kind"] == "plan" else _members(record) or [record]
        return [model_from_table(each["model"]) for each in holders]


@contextlib.contextmanager
def _put_down_to(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except BayesaltError as error:
        raise error.reworded(f"{path}: {error}") from None
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError, OSError) as error:
        raise damaged(path, error) from None


def recorded_job(record: Mapping[str, Any], path: str | os.PathLike[str]) -> Job | None:
    """The job that a saved file holds. Files from before format version 3 hold none."""
    return job_from_table(record["job"], Path(path).parent) if record.get("job") else None


def _with_use(record: Mapping[str, Any], use: Conditions | None, use_rate: str | None) -> dict[str, Any]:
    if record.get("kind") == "plan":
        raise ModelError("A saved plan keeps its use stress. Run `bayesalt plan` for a new one.")
    model = model_from_table(record["model"])
    if use and "priors" in record:
        from bayesalt.bayes.prior_names import PriorName

        for text in (*record["priors"], *model.priors):
            name = PriorName.read(text, model)
            stated = conditions_in(name.at or None) or {}
            if name.is_about_life and text not in model.free and set(model.columns) - set(stated):
                raise ModelError(
                    f"The prior on {text} belongs to the saved use stress. Ask with --at (at=) instead."
                )
    return model_table(with_use_rate(model.updated(use=use), use_rate))


def _keep_meaning(questions: dict[str, Any] | None, unit: str | None) -> None:
    """Write the saved unit on each time that was asked about, since new use conditions may bring another."""
    if not (questions and unit and time_unit(unit)):
        return

    def timed(value: Any, power: int = 1) -> Any:
        is_plain = isinstance(value, int | float) and value and math.isfinite(value) and power
        return f"{float(value)!r}{' ' if power > 0 else '/'}{unit}" if is_plain else value

    def mark(record: dict[str, Any]) -> None:
        record |= {key: timed(record[key]) for key in ("time", "given") if key in record}
        if "quantity" in record:
            record["value"] = timed(record["value"], records.quantity_from(record["quantity"]).time_power)
            mark(record["quantity"])

    for each in (*questions["quantities"], *questions["require"]):
        mark(each)
    if fleet := questions.get("fleet"):
        fleet["ahead"], fleet["warranty"] = (
            [timed(x) for x in np.asarray(fleet["ahead"]).tolist()],
            timed(fleet.get("warranty")),
        )
        fleet["time_unit"] = fleet.get("time_unit") or unit


def _asked(result: Result, record: Mapping[str, Any]) -> Result:
    given = dict(record["questions"])
    given["quantities"] = tuple(result._quantity(records.quantity_from(each)) for each in given["quantities"])
    given["require"] = tuple(
        Requirement(result._quantity(records.quantity_from(x["quantity"])), x["at_least"], x["value"]).in_unit(
            result._likelihood.layout.life_unit
        )
        for x in given["require"]
    )
    given["fleet"] = Fleet(**given["fleet"]) if given.get("fleet") else None
    given["field"] = records.data_from(given["field"]) if given.get("field") else None
    result._questions = asked = Questions(**given)
    # Whatever is wrong must come out now, while it can be put down to the file.
    Confidence(asked.level, asked.bound)
    check_interval(asked.interval if isinstance(result, Fit) else None)
    for each in (*asked.quantities, *(x.quantity for x in asked.require)):
        str(each.key)
    for name, number in asked.options.items():
        if name not in ("resamples", "seed") or (number or 0) < 0:
            raise ValueError(f"questions.options holds {name} = {number}")
    return result


def _is_unchecked(record: Mapping[str, Any]) -> bool:
    """Whether the file is from before checksums, so that only its recorded answers can show an edit."""
    return not record.get(checksums.KEY)


def _fits_as_saved(found: Fit, answers: Mapping[str, Any]) -> bool:
    saved = answers["loglik"]
    return saved is not None and math.isclose(found.loglik, saved, rel_tol=1e-10, abs_tol=_SAME_LOGLIK)


def _fit_from(record: Mapping[str, Any]) -> Result:
    likelihood = likelihood_of(model_from_table(record["model"]), records.data_from(record["data"]))
    saved, modes = record["maxima"], len(likelihood.factors)
    if len(saved) != modes or not all(saved):
        raise ValueError(f"maxima should hold a maximum for each failure mode, of which there are {modes}")
    each_mode = iter(saved)
    analysis = analyse(likelihood, lambda own: records.maximum_from(next(each_mode), own), **record["settings"])
    # A file without this key is from before adjusted bounds, and keeps the method that it was saved with.
    default = record.get("default_interval", "profile")
    found, answers = Fit(analysis, default), record["answers"]
    if _is_unchecked(record) and not (
        _fits_as_saved(found, answers) and found.converged == answers["converged"]
    ):
        found = Fit(analyse(likelihood, **record["settings"]), default)
    return _asked(found, record)


def _posterior_from(record: Mapping[str, Any]) -> Result:
    import xarray as xr

    from bayesalt.api.posterior import Posterior

    idata = xr.load_datatree(io.BytesIO(record["draws.nc"]), engine="h5netcdf")
    model, data = model_from_table(record["model"]), records.data_from(record["data"])
    found = Posterior(model, data, record["priors"], idata)
    if _is_unchecked(record) and not _samples_as_saved(found, record):
        found._prior_warnings.append(_NOT_AS_SAVED)
    return _asked(found, record)


def _samples_as_saved(found: Any, record: Mapping[str, Any]) -> bool:
    answers = record["answers"]
    medians = {name: each["estimate"] for name, each in answers["parameters"].items()}
    return (
        record["model"] | {"use": None} == answers["model"] | {"use": None}
        and record["priors"].keys() == {each.name for each in found.priors_in_force if not each.default}
        and (found.data.units, found.data.failures) == (answers["units"], answers["failures"])
        and all(math.isclose(x, medians.get(name) or x, rel_tol=1e-4) for name, x in found.values.items())
        and (answers["loglik"] is None or (found._mle is not None and _fits_as_saved(found._mle, answers)))
    )


def _members(record: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The models of a comparison."""
    return record.get("members", [])


def _comparison_from(record: Mapping[str, Any]) -> Presentable:
    from bayesalt.api.comparison import Comparison
    from bayesalt.api.group_comparison import GroupComparison

    found: dict[str, Any] = {}
    for place, each in enumerate(_members(record)):
        whole = {**record, **each, "answers": record["answers"]["models"][each["name"]]}
        draws = each.get(f"draws{place}.nc")
        found[each["name"]] = _posterior_from(whole | {"draws.nc": draws}) if draws else _fit_from(whole)
    refused, data = (
        [Notice(x["code"], x["message"]) for x in record["refused"]],
        records.data_from(record["data"]),
    )
    if not found:
        raise ValueError("members is empty")
    if record["kind"] == "posterior_comparison":
        from bayesalt.api.posterior_comparison import PosteriorComparison

        return PosteriorComparison(found, refused)
    if record.get("by"):
        return GroupComparison(found, refused, data, record["by"]).asking()
    return Comparison(found, refused, data)


def _plan_from(record: Mapping[str, Any]) -> Presentable:
    from bayesalt.api.plan_result import PlanResult

    found = PlanResult._from_state(record["state"], record["arrays"])
    if _is_unchecked(record) and not _plans_as_saved(found, record["answers"]):
        state = record["state"] | {"value_warnings": [vars(_NOT_AS_SAVED)]}
        return PlanResult._from_state(state, record["arrays"])
    return found


def _plans_as_saved(found: Any, answers: Mapping[str, Any]) -> bool:
    now, saved = found.to_dict(), answers["criterion"]["value"]
    return all(now[key] == answers[key] for key in ("variables", "values", "units")) and (
        saved is None or math.isclose(found.criterion, saved, rel_tol=_SAME_CRITERION)
    )


_READERS: Mapping[Any, Any] = {
    "fit": _fit_from,
    "posterior": _posterior_from,
    "plan": _plan_from,
    "comparison": _comparison_from,
    "posterior_comparison": _comparison_from,
}
