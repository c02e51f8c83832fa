"""The files in tests/saved were written by a release. They must open in every later one: never rewrite them."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command import run

import bayesalt as ba
from bayesalt.inference import mle

SAVED = Path(__file__).parents[1] / "saved"
FIT = ba.fit(ba.example("motorettes").model, ba.example("motorettes").read())
# The first release took the tails unlike ArviZ, and left the asked quantities out of the checks.
CORRECTED = ("min_ess_bulk", "min_ess_tail", "max_rhat")
MATRICES = ("/covariance", "/fisher_information")


def assert_holds(found, stored, path=""):
    """Every stored number is still there. Later releases may add keys and reword messages."""
    if path.endswith(MATRICES) and stored:
        # An entry that is 0 in theory holds only rounding, so each is measured against its diagonal.
        one, other = (pd.DataFrame(each, dtype=float) for each in (found, stored))
        sizes = np.sqrt(np.outer(np.diag(other), np.diag(other)))
        np.testing.assert_allclose(one / sizes, other / sizes, rtol=1e-4, atol=1e-6)
    elif isinstance(stored, dict):
        for key in stored.keys() - {"message", "sentence", *CORRECTED}:
            assert_holds(found[key], stored[key], f"{path}/{key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), path
        for one, other in zip(found, stored, strict=True):
            assert_holds(one, other, path)
    else:
        assert found == (pytest.approx(stored, rel=1e-4, abs=1e-9) if isinstance(stored, float) else stored), (
            path
        )


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.alt")), ids=lambda path: path.name)
def test_released_files_still_open_and_give_their_answers(path):
    assert_holds(
        run("show --json", path).json, json.loads(zipfile.ZipFile(path).read("result.json"))["answers"]
    )


def test_released_model_and_plan_files_still_open():
    assert ba.read_model(SAVED / "model_v1.toml").free == (
        "intercept[1]",
        "Ea[1]",
        "shape[1]",
        "intercept[2]",
        "Ea[2]",
        "sigma[2]",
    )
    assert ba.read_plan(SAVED / "plan_v1.toml").variables == ("low", "share")
    model, plan = ba.read_model(SAVED / "model_v2.toml"), ba.read_plan(SAVED / "plan_v2.toml")
    assert model.free == ("intercept", "Ea", "sigma", "sd_rate", "sd_lot")
    assert model.lots == "reel" and model.use == ba.Mission({"temp_c": [40, 85]}, [0.9, 0.1])
    assert (plan.lots, plan.max_group_units, plan.time_unit, plan.model.lots) == (5, 25, "h", "lot")


def test_released_files_of_version_3_still_open():
    job, model = ba.read_job(SAVED / "job_v3.toml"), ba.read_model(SAVED / "model_v3.toml")
    assert (job.task, job.mixture, job.use, job.where) == ("fit", 2, {"temp_c": 55}, ("temp_c<150",))
    assert Path(job.data) == SAVED / "weak.csv" and job.expect_unit == "h"
    assert model.free == ("intercept", "n_mpa", "limit_mpa", "sigma") and model.use_rate is not None
    assert ba.read_plan(SAVED / "plan_v3.toml").model.free == ("intercept", "E", "shape")


def test_a_loaded_fit_answers_new_questions_without_refitting(tmp_path, monkeypatch):
    cycle = ba.DutyCycle([(8, {"temp_c": 140}), (16, {"temp_c": 100})])
    questions = [
        ba.Reliability(1e4, at=cycle, given=5),
        ba.StressFor("temp_c", ba.Quantile(0.5), 2e4),
        ba.AccelerationFactor({"temp_c": 170}),
    ]
    asked = FIT.asking(
        *questions, level=0.9, require="B10>=1e4", fleet=ba.Fleet({"count": [10], "age": [0]}, [1e4], np.inf)
    )
    asked.save(tmp_path / "a.alt")
    with monkeypatch.context() as patch:
        patch.setattr(mle, "maximise", None)
        loaded = ba.load(tmp_path / "a.alt")
        assert loaded.estimate("R(30000)").lower == pytest.approx(FIT.estimate("R(30000)").lower)
    assert_holds(loaded.to_dict(), asked.to_dict())
    assert ba.load(tmp_path / "a.alt", use={"temp_c": 150}).estimate("B10").lower == pytest.approx(
        FIT.estimate(ba.Quantile(0.1, at={"temp_c": 150})).lower
    )


def test_a_fit_without_a_maximum_is_still_flagged_when_loaded(tmp_path):
    ba.fit(FIT.model.replace(distribution="burr12"), FIT.data).asking("Ea").save(tmp_path / "a.alt")
    assert not ba.load(tmp_path / "a.alt").converged


def test_a_loaded_posterior_has_its_draws_and_gives_a_plan_its_values():
    posterior = ba.load(SAVED / "posterior_v1.alt")
    assert "log_likelihood" in posterior.idata.children
    assert posterior.estimate("Ea").estimate == pytest.approx(
        np.median(posterior.idata["posterior"]["Ea"]), rel=1e-12
    )
    outcome = run(
        "plan --set low=150 --set share=0.7 --json --from", SAVED / "posterior_v1.alt", SAVED / "plan_v1.toml"
    )
    assert outcome.json["values"]["Ea"] == pytest.approx(posterior.values["Ea"], rel=0.02)


def test_newer_and_damaged_files_get_a_clear_message(tmp_path):
    whole, path = (SAVED / "fit_v1.alt").read_bytes(), tmp_path / "a.alt"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("result.json", json.dumps({"format": "bayesalt", "format_version": 99}))
    assert "Upgrade bayesalt" in run("show", path).text
    rng = np.random.default_rng(0)
    for trial in range(150):
        damaged = bytearray(whole[: rng.integers(len(whole))] if trial % 3 == 0 else whole)
        for place in rng.integers(len(damaged), size=3) if damaged else ():
            damaged[place] = rng.integers(256)
        path.write_bytes(damaged)
        try:
            assert ba.load(path).data.units == 35
        except ba.FileError as error:
            assert "a.alt" in str(error)


def test_no_output_overwrites_an_input_and_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    data = tmp_path / "test.csv"
    data.write_bytes(before := ba.example("motorettes").path.read_bytes())
    for option in ("--save", "--report", "--table"):
        assert run("fit", data, option, data).status == 2
        assert run("fit", data, option, tmp_path / "no" / "such.csv")[:2] == (2, "")
    with pytest.raises(ba.FileError):
        ba.fit(FIT.model, ba.read(data)).save(data)
    assert data.read_bytes() == before

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(zipfile.ZipFile, "writestr", interrupt)
    assert run("fit --example motorettes --save", data).status == 130
    assert data.read_bytes() == before and list(tmp_path.iterdir()) == [data]
