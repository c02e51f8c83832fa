"""The record of a reading: roles, reasons and choices, for a form to build on."""

import copy
import json

import pandas as pd
import pytest
from command import run
from lab_files import saved, seen, workbook
from shared_files import shared

import bayesalt as ba
from bayesalt.files.choices import followed

OVENS = (
    "Oven test / Serial,Hours,Failed,Temp (°C),Volts,Supplier,Notes / "
    "a,410,1,150,5,North,crack / b,520,1,150,9,South, / c,900,1,125,5,North, / d,1000,0,125,9,South, / "
    "e,35,1,220,5,North, / f,50,1,220,9,South,"
)
HEAT = "--stress arrhenius(temp_c) --use temp_c=55 --interval wald"


def roles(reading):
    return {each.name: each.role for each in reading.columns}


def test_each_column_has_a_role_a_reason_and_perhaps_a_law(tmp_path):
    path = saved(tmp_path, OVENS)
    reading = ba.read(path, stresses=["temp_c"], ignore="notes").reading
    assert list(roles(reading).values()) == [None, "time", "status", "stress", None, None, "ignore"]
    assert [each.term for each in reading.columns if each.term] == [
        "arrhenius(temp_c)",
        "power(Volts)",
        "factor(Supplier)",
    ]
    assert "1 = failed" in reading.column("Failed").reason
    assert reading.column("temp_c").levels == ("125", "150", "220")
    assert reading.column("Hours").range == (35, 1000)
    assert (reading.kind, reading.size, reading.time_unit) == ("lives", 6, "h")
    assert reading.options == {"stresses": ["temp_c"], "ignore": ["notes"]}
    assert reading == ba.preview(path, stresses=["temp_c"], ignore="notes") == copy.deepcopy(reading)
    term = ba.preview(path).column("Temp (°C)").term
    assert ba.Model("weibull", term).columns == ("Temp (°C)",)


@pytest.mark.parametrize(
    ("text", "options", "kind", "expected"),
    [
        ("Lot,Hours,Fail/SS / A,1000,0/77 / B,1000,1/77", {}, "readouts", ["group", "time", "failures"]),
        ("Unit,0 h,500 h / a,5,4 / b,5,3", {"value": True}, "readings", ["id", "value", "value"]),
        (
            "Id,Start,End,Failed / a,0,5,0 / a,5,9,1",
            {"id": "Id"},
            "steps",
            ["id", "time", "time_upper", "status"],
        ),
        ("Ramp rate (V/s),Breakdown (V) / 10,410 / 100,600", {}, "ramps", ["ramp_rate", "stress"]),
    ],
)
def test_the_kind_of_table_and_columns_that_were_reshaped(tmp_path, text, options, kind, expected):
    reading = ba.preview(saved(tmp_path, text), **options)
    assert (reading.refusal, reading.kind, list(roles(reading).values())) == (None, kind, expected)


def test_a_refusal_has_the_record_and_the_rows_round_its_fault(tmp_path):
    rows = [f"{100 + k},F" for k in range(500)]
    rows[300] = "soon,F"
    path = saved(tmp_path, " / ".join(["Title", "Hours,Status", *rows]))
    with pytest.raises(ba.DataError) as refusal:
        ba.read(path)
    reading = refusal.value.reading
    assert (refusal.value.row, refusal.value.column, reading.row_at_fault) == (303, "Hours", 303)
    assert roles(reading) == {"Hours": "time", "Status": "status"}
    assert reading.rows(3, around=303) == [(302, ("399", "F")), (303, ("soon", "F")), (304, ("401", "F"))]
    assert (len(reading.rows()), reading.size, reading.rows(first=499)) == (100, 500, [(502, ("599", "F"))])
    negative = ba.preview(saved(tmp_path, "Hours,Qty / 5,1 / 6,-2")).refusal
    assert (negative.row, negative.column) == (3, "Qty")


def test_a_fault_in_the_profile_marks_no_row_of_the_data(tmp_path):
    data = saved(tmp_path, "Hours / 5 / 6")
    reading = ba.preview(data, profile=saved(tmp_path, "start,end,temp_c / 0,x,85 / 4,9,95", "p.csv"))
    assert (reading.refusal.row, reading.row_at_fault) == (2, None)
    (stress,) = ba.preview(data, profile=saved(tmp_path, "end,temp_c / 4,85 / 9,95", "p.csv")).profile_columns
    assert (stress.name, stress.range, stress.term) == ("temp_c", (85, 95), "arrhenius(temp_c)")


def test_the_sheets_are_known_before_one_is_chosen(tmp_path):
    workbook(March=[["Hours"], [5]], April=[["Hours"], [7]], Notes=[["none"]]).save(tmp_path / "a.xlsx")
    reading = ba.preview(tmp_path / "a.xlsx")
    assert reading.sheets == ("March", "April", "Notes")
    assert [each.options for each in reading.refusal.choices] == [{"sheet": "March"}, {"sheet": "April"}]
    assert ba.preview(tmp_path / "a.xlsx", sheet=2).sheet == "April"


def test_a_role_can_be_changed_in_place(tmp_path):
    path = saved(tmp_path, "Hours,Cycles run,Qty,Flag / 5,50,1,1 / 9,80,4,0")
    reading = ba.preview(path, time="hours", status="Flag", failed_value=1, ignore="cycles run")
    for name, role, expected in [
        ("Cycles run", "time", {"Hours": None, "Cycles run": "time"}),
        ("Qty", None, {"Qty": None}),
        ("Qty", "stress", {"Qty": "stress"}),
        ("Flag", "ignore", {"Flag": "ignore"}),
    ]:
        reading = ba.preview(path, **reading.with_role(name, role))
        assert reading.refusal is None and expected.items() <= roles(reading).items()
    with pytest.raises(ba.DataError, match="Did you mean 'status'"):
        reading.with_role("Qty", "staus")
    with pytest.raises(ba.DataError, match="not a keyword of read"):
        ba.preview(path, tiem="Hours")


def test_every_choice_for_the_lab_files_reads_the_file():
    offered = 0
    for path in sorted(each for each in shared("lab").iterdir() if each.suffix != ".toml"):
        reading = ba.preview(path)
        faults = [reading.refusal] if reading.refusal else reading.warnings
        for choice in {choice for each in (*faults, *reading.columns) for choice in each.choices}:
            ba.read(path, **followed({}, choice.options))
            offered += 1
    assert offered > 40


@pytest.mark.parametrize(
    ("where", "left_out"),
    [
        ("temp_c<200", (7, 8)),
        ("Temp (°C) >= 150", (5, 6)),
        (["temp_c!=220.0", "supplier=north"], (4, 6, 7, 8)),
        ("Notes=", (3,)),
        ("Volts>1", ()),
    ],
)
def test_where_keeps_rows_and_names_the_others(tmp_path, where, left_out):
    data = ba.read(saved(tmp_path, OVENS), where=where, ignore="Supplier")
    assert data.reading.left_out == left_out
    assert sorted([*data.rows, *left_out]) == [3, 4, 5, 6, 7, 8]


def test_where_knows_names_dates_and_decimal_commas(tmp_path):
    path = saved(tmp_path, "Hours;fw;Date;V / 5;1.1;13.03.2025;3,3 / 6;1.10;14.03.2025;5,5")
    for where in ("fw=1.10", "Date>2025-03-13", "Date=2025-03-14", "V>3,4", "V=5.5"):
        assert seen(ba.read(path, where=where)) == ["failed 6"], where


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("temp_c", "Cannot read --where"),
        ("tmp<200", "no column 'tmp'"),
        ("Supplier!=Nort", "Did you mean 'North'"),
        ("temp_c!=221", "Its values are"),
        ("Supplier<5", "needs numbers"),
        ("Hours<1d", "converts no units"),
        (["temp_c=125", "temp_c=150"], "No row"),
    ],
)
def test_a_wrong_where_is_refused(tmp_path, where, message):
    with pytest.raises(ba.DataError, match=message):
        ba.read(saved(tmp_path, OVENS), where=where)


def test_rows_that_are_left_out_still_show_the_decimal_mark(tmp_path):
    assert seen(ba.read(saved(tmp_path, "Hours;V / 412,5;9 / 1.130;5"), where="V<9")) == ["failed 1130"]


def test_picking_units_by_their_lives_is_warned_of(tmp_path):
    assert "biases" in ba.read(saved(tmp_path, OVENS), where="Hours>100").doubts[0].message


def test_the_command_shows_the_record_and_a_refusal_with_it(tmp_path):
    path = saved(tmp_path, "Start,End / 25-03-01,25-03-14")
    refused = run("read --json", path)
    assert (refused.status, refused.json["kind"], refused.json["reading"]["rows"]) == (2, "refusal", 1)
    assert "--date-order ymd" in run("read", path).out
    shown = run("read --json", path, *refused.json["choices"][-1]["options"]).json
    assert [each["role"] for each in shown["reading"]["columns"]] == ["start", "time"]


def test_every_note_reaches_the_json_the_report_and_a_saved_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, OVENS)
    saved(tmp_path, "temp_c,hours,Altitude / 40,900,0 / 70,100,3000", "mission.csv")
    saved(tmp_path, "start,end,temp_c / # by day / 0,8,70 / 8,24,30", "day.csv")
    saved(tmp_path, "count,age / 100,0 / Total,", "fleet.csv")
    line = "fit data.csv --stress arrhenius(temp_c) --interval wald --where temp_c<200 --save a.alt"
    for more, notes in [
        ("--mission mission.csv", ["rows 7 and 8", "no term for the mission"]),
        (
            "--use-cycle day.csv --fleet fleet.csv --ahead 1y --resamples 100",
            ["cycle: Skipped", "fleet: Skipped"],
        ),
    ]:
        first = run(f"{line} {more} --json")
        again = run("show a.alt --json").json
        assert (again["notes"], again["reading"]) == (first.json["notes"], first.json["reading"])
        assert first.json["reading"]["left_out"] == [7, 8] and "Skipped" not in first.err
        assert all(each in " ".join(again["notes"]) for each in notes)
        assert all(each in ba.load("a.alt").summary()._repr_html_() for each in notes)


def test_a_result_from_python_keeps_the_options_that_can_be_written(tmp_path):
    frame = pd.DataFrame({"Hours": [5, 9, 12], "c": [3, 3, 4]})
    steps = ba.StressProfile.steps([(20, {"v": 1})])
    data = ba.read(frame, status_code={3: "failed", 4: "right"}, profile=steps)
    assert json.loads(json.dumps(data.reading.options)) == {"status_code": ["3=failed", "4=right"]}
    ba.fit(ba.Model("exponential"), ba.read(frame, status="c", failed_value=3)).save(tmp_path / "a.alt")
    later = saved(tmp_path, "Hours,c / 10,3 / 30,4")
    assert run("run --json", tmp_path / "a.alt", later).json["quantities"]["mean"]["estimate"] == pytest.approx(
        40
    )


def test_a_refusal_leads_with_its_finding_and_no_option(tmp_path):
    for text in ("Hours,x / 5,F / 9,", "Hours,Status / 5,0 / 9,1", "Hours;x / 1,250;a", "Hours,N / 5,3 / 9,4"):
        refusal = ba.preview(saved(tmp_path, text)).refusal
        assert refusal.choices and "--" not in refusal.gist and "--" in str(refusal), text


def test_readings_of_separate_specimens_are_offered_no_id(tmp_path):
    path = saved(tmp_path, "Year1,Year2,Year3 / 612,540,455 / 655,571,498 / 701,602, / 668,,")
    choices = run("fit --threshold 300 --json", path).json["choices"]
    assert ["--id", "none"] in [each["options"] for each in choices]
    assert run("read --threshold 300 --id none --json", path).json["units"] == 9


def test_a_doubt_about_a_duty_cycle_is_a_warning_of_any_result(tmp_path):
    cycle = saved(tmp_path, "start,end,temp_c,temp_c_to / 0,8,40,70 / 8,24,30,30")
    line = (
        "demonstrate B10>=1e4 --fix shape=2 --fix Ea=0.7 --stress arrhenius(temp_c) --at temp_c=125 --units 9"
    )
    outcome = run(f"{line} --json --use-cycle", cycle)
    assert "column_assumed" in [each["code"] for each in outcome.json["warnings"]] and not outcome.err
