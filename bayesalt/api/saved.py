"""Saving a result to one file, and opening it again without refitting."""

from __future__ import annotations

import functools
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesalt.api.fit import Fit, likelihood_of
from bayesalt.api.presentable import Presentable
from bayesalt.api.result import Result
from bayesalt.base.errors import BayesaltError, FileError, ModelError
from bayesalt.base.version import versions
from bayesalt.files.output import check_output
from bayesalt.inference.analysis import analyse
from bayesalt.inference.forecast import Fleet
from bayesalt.spec.model_table import model_from_table, model_table
from bayesalt.spec.quantities import Requirement
from bayesalt.spec.stress_profiles import Conditions
from bayesalt.storage import records
from bayesalt.storage.archive import damaged, read_archive, write_archive
from bayesalt.views import Questions


def save(result: Presentable, path: str | os.PathLike[str], *, command: str | None = None) -> None:
    source = getattr(getattr(result, "data", None), "source", None)
    check_output(path, [source] if source else [])
    answers = result.to_dict()
    kind = answers.get("kind")
    if kind not in _WRITERS:
        raise FileError(
            f"Only fits, posteriors and plans can be saved. Write this {kind} with .report() instead."
        )
    record = {"kind": kind, "versions": versions(), "command": command, "answers": answers}
    write_archive(path, record | result._identity() | _WRITERS[kind](result))


def load(path: str | os.PathLike[str], *, use: Conditions | None = None) -> Any:
    """Open a saved fit, posterior or plan. It answers new questions without refitting or resampling.

    `use` gives a fit or a posterior other use conditions.
    """
    record = read_archive(path)
    try:
        if use:
            record["model"] = _with_use(record, use)
        return _READERS[record["kind"]](record).titled(record.get("title"), record.get("meta"))
    except BayesaltError as error:
        raise type(error)(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OSError) as error:
        raise damaged(path, error) from None


def _with_use(record: Mapping[str, Any], use: Conditions) -> dict[str, Any]:
    if record["kind"] == "plan":
        raise ModelError("A saved plan keeps its use stress. Run `bayesalt plan` for a new one.")
    model = model_from_table(record["model"])
    for name in (*record.get("priors", ()), *model.priors) if record["kind"] == "posterior" else ():
        if re.match(r"B[\d.]", name) and name not in model.free:
            raise ModelError(
                f"The prior on {name} belongs to the saved use stress. Ask with --at (at=) instead."
            )
    return model_table(model.updated(use=use))


def _result_record(result: Result) -> dict[str, Any]:
    asked = result._questions
    questions = {
        "quantities": [records.quantity_record(each) for each in asked.quantities],
        "level": asked.level,
        "bound": asked.bound,
        "interval": asked.interval,
        "require": [
            vars(each) | {"quantity": records.quantity_record(each.quantity)} for each in asked.require
        ],
        "fleet": vars(asked.fleet) if asked.fleet else None,
        "options": {name: value for name, value in asked.options.items() if name != "executor"},
    }
    return {
        "model": model_table(result.model),
        "data": records.data_record(result.data),
        "questions": questions,
    }


def _asked(result: Result, record: Mapping[str, Any]) -> Result:
    given = dict(record["questions"])
    given["quantities"] = tuple(map(records.quantity_from, given["quantities"]))
    given["require"] = tuple(
        Requirement(**each | {"quantity": records.quantity_from(each["quantity"])}) for each in given["require"]
    )
    given["fleet"] = Fleet(**given["fleet"]) if given["fleet"] else None
    result._questions = Questions(**given)
    return result


def _fit_record(result: Fit) -> dict[str, Any]:
    analysis = result._analysis
    maxima = [
        records.maxima_record(each.likelihood, each.maximum) for each in analysis.parts.values() or [analysis]
    ]
    settings = {"information": analysis.information, "failure_terminated": analysis.failure_terminated}
    return _result_record(result) | {
        "maxima": maxima,
        "settings": settings,
        "default_interval": result._intervals.default,
    }


def _fit_from(record: Mapping[str, Any]) -> Result:
    likelihood = likelihood_of(model_from_table(record["model"]), records.data_from(record["data"]))
    finders = iter(
        [functools.partial(records.maximum_from, each) for each in record["maxima"]]
    )  # one for each mode
    analysis = analyse(likelihood, lambda own: next(finders)(own), **record["settings"])
    # A file without this key is from before adjusted bounds, and keeps the method that it was saved with.
    return _asked(Fit(analysis, record.get("default_interval", "profile")), record)


def _posterior_record(result: Any) -> dict[str, Any]:
    # The groups that follow from the draws and the data are large, and are worked out again on demand.
    derived = ("log_likelihood", "posterior_predictive", "observed_data", "constant_data")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "draws.nc")
        result._idata.drop_nodes([name for name in derived if name in result._idata.children]).to_netcdf(
            path, engine="h5netcdf"
        )
        return _result_record(result) | {"priors": result.priors, "draws.nc": path.read_bytes()}


def _posterior_from(record: Mapping[str, Any]) -> Result:
    import xarray as xr

    from bayesalt.api.posterior import Posterior

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "draws.nc")
        path.write_bytes(record["draws.nc"])
        idata = xr.load_datatree(path, engine="h5netcdf")
    return _asked(
        Posterior(
            model_from_table(record["model"]), records.data_from(record["data"]), record["priors"], idata
        ),
        record,
    )


def _plan_record(result: Any) -> dict[str, Any]:
    return dict(zip(("state", "arrays"), result._to_state(), strict=True))


def _plan_from(record: Mapping[str, Any]) -> Presentable:
    from bayesalt.api.plan_result import PlanResult

    return PlanResult._from_state(record["state"], record["arrays"])


_WRITERS: Mapping[Any, Any] = {"fit": _fit_record, "posterior": _posterior_record, "plan": _plan_record}
_READERS: Mapping[Any, Any] = {"fit": _fit_from, "posterior": _posterior_from, "plan": _plan_from}
