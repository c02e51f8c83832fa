"""A result in a notebook and in a workbook, against the lognormal's closed form."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from command import run
from reference import EV
from scipy import stats

import bayesalt as ba


@pytest.fixture(scope="module")
def motors():
    return ba.fit(ba.example("motorettes").model, ba.example("motorettes").read())


def quantile(values, share, temp_c):
    centre = values["intercept"] + values["Ea"] * EV / (np.asarray(temp_c, dtype=float) + 273.15)
    return np.exp(centre + values["sigma"] * stats.norm.ppf(share))


def test_an_estimate_prints_in_a_few_digits(motors):
    assert repr(motors.estimate("B10")).startswith(
        "B10 = 21,940, from 10,950 to 43,770 (95 %, adjusted likelihood ratio)."
    )
    bound = ba.Estimate("R(10)", 0.99999912, 1e-7, 0.9999951, None, 0.9, "wald")
    assert str(bound) == "R(10) = 0.999999120, lower bound 0.99999510 (90 %, Wald)."
    assert "Caution:" in repr(motors.estimate(ba.Quantile(0.1, at={"temp_c": -40})))


def test_predictions_keep_their_rows(motors):
    frame = pd.DataFrame({"site": list("abc"), "temp_c": [150, 120, 150]}, index=[7, 3, 9])
    found = motors.predict(frame, "B1", interval="profile")
    assert list(found.index) == [7, 3, 9] and list(found["site"]) == list("abc") and "estimate" not in frame
    assert found["estimate"].to_numpy() == pytest.approx(quantile(motors.values, 0.01, frame["temp_c"]))
    alone = motors.estimate(ba.Quantile(0.01, at={"temp_c": 120}), interval="profile")
    assert found.loc[3, "lower"] == pytest.approx(alone.lower, rel=1e-5)


def test_a_stress_without_a_column_is_shown_at_its_use_value():
    glass = ba.example("glass_capacitors")
    found = ba.fit(glass.model, glass.read()).predict({"voltage": [150, 300]}, "R(500)", interval="wald")
    assert list(found["temp_c"]) == [150, 150] and found["estimate"][0] > found["estimate"][1]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"temp": [100]}, "Name its columns temp_c"),
        ({"temp_c": [100, None]}, "Row 1 has no temp_c"),
        ({"temp_c": 100}, "as a list"),
        ({"temp_c": [100], "lower": [1]}, "Rename it"),
        ([100], "takes a DataFrame"),
    ],
)
def test_a_table_that_cannot_be_predicted_for_is_refused(motors, frame, message):
    with pytest.raises(ba.ModelError, match=message):
        motors.predict(frame, interval="wald")


def test_a_result_draws_its_main_plot_or_a_named_one(motors):
    from matplotlib.figure import Figure

    first, named = Figure().subplots(2)
    assert motors.plot(ax=first) is first and "ailed" in first.get_ylabel()
    assert motors.plot("hazard", ax=named) is named and "rate" in named.get_ylabel().lower()
    with pytest.raises(ba.ModelError, match="Did you mean 'hazard'"):
        motors.plot("hazzard")


def test_a_workbook_has_a_sheet_for_each_kind_of_number(motors, tmp_path):
    assert run("fit --example motorettes --require B10>=1e4 --table", tmp_path / "t.xlsx").status == 0
    sheets = pd.read_excel(tmp_path / "t.xlsx", sheet_name=None)
    assert list(sheets) == ["table", "answers", "verdicts", "parameters", "levels", "curves", "warnings"]
    b10 = sheets["answers"].set_index("answer").loc["B10"]
    assert (b10["unit"], b10["conditions"], b10["level"]) == ("h", "temperature 130 °C", 0.95)
    assert b10["estimate"] == pytest.approx(quantile(motors.values, 0.1, 130))
    assert sheets["parameters"].set_index("parameter").loc["Ea", "unit"] == "eV"
    assert (
        list(sheets["levels"]["Temperature, °C"]) == [150, 170, 190, 220]
        and sheets["levels"]["failures"].sum() == 17
    )
    curves = sheets["curves"]
    assert set(curves["curve"]) == {"life at use", "B10 by temperature"}
    expected = quantile(motors.values, curves["share failed"], curves["Temperature, °C"])
    assert curves["estimate"].to_numpy() == pytest.approx(expected)


def test_a_qualifications_workbook_opens_on_its_answers_and_holds_what_was_assumed(tmp_path):
    (tmp_path / "htol.csv").write_text("hours,status,count,temp_c\n1000,survived,231,125\n")
    options = "--dist exponential --stress arrhenius(temp_c) --fix Ea=0.7 --use temp_c=55 --level 0.6"
    assert run(f"fit {options} --bound upper --table {tmp_path}/t.xlsx", tmp_path / "htol.csv").status == 0
    workbook = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert workbook.sheetnames[0] == "table"
    assert (
        [each.title for each in workbook if each.sheet_view.tabSelected]
        == [workbook.active.title]
        == ["answers"]
    )
    sheets = pd.read_excel(tmp_path / "t.xlsx", sheet_name=None)
    at_use = 231_000 * np.exp(0.7 * EV * (1 / 328.15 - 1 / 398.15))
    assert sheets["time on test"].loc[0, "device-hours at use"] == pytest.approx(at_use)
    first = sheets["answers"].loc[0]
    assert (first["unit"], first["upper"]) == (
        "FIT",
        pytest.approx(1e9 * stats.chi2.ppf(0.6, 2) / (2 * at_use)),
    )
    energy = sheets["parameters"].set_index("parameter").loc["Ea"]
    assert (energy["estimate"], energy["unit"], energy["interval"]) == (0.7, "eV", "fixed")
    assert "upper" not in sheets["curves"]
