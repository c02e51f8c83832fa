"""What each column of a data file is taken to mean."""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lab_files import saved, seen
from shared_files import shared

import bayesalt
from bayesalt.base.errors import DataError
from bayesalt.files.interpret.data_file import read
from bayesalt.files.output import write_table
from bayesalt.files.side_tables.profile_file import profile_frame
from bayesalt.job.parsing import job_from_words
from bayesalt.job.tasks import READING
from bayesalt.spec.data import Data
from bayesalt.spec.stress_profiles import StressProfile
from bayesalt.tasks.sources import load_data

BUNDLE = Path(bayesalt.__file__).parent / "datasets"
ONE_OF_EACH = ["failed 100", "right 200"]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Hours", "h"),
        ("TIME", None),
        ("Time to failure (h)", "h"),
        ("Cycles", "cycles"),
        ("cycles_to_failure", "cycles"),
        ("Number of cycles", "cycles"),
        ("TTF [min]", "min"),
        ("TimeToFailure", None),
        ("time_s", "s"),
        ("Time in days", "days"),
        ("Time, hrs", "h"),
        ("Life (1000 cycles)", "1000 cycles"),
        ("Time to F or S", None),
        ("State End Time", None),
        ("Hours on test", "h"),
        ("t", None),
        ("t (h)", "h"),
        ("N (cycles)", "cycles"),
    ],
)
def test_time_is_found_by_name_with_its_unit(tmp_path, header, unit):
    data = read(saved(tmp_path, f"T (°C);Cycle time (s);{header};Status / 85;3;100;F / 85;3;200;S"))
    assert seen(data) == ONE_OF_EACH
    assert data.time_unit == unit
    assert list(data.columns) == ["T (°C)", "Cycle time (s)"]


@pytest.mark.parametrize(
    ("header", "failed", "survived"),
    [
        ("Status", "F", "S"),
        ("State F or S", "f", "s"),
        ("F/S", "F", "C"),
        ("Result", "FAIL", "Pass"),
        ("Outcome", "Failed", "still running"),
        ("status", "failure", "Right-censored"),
        ("Failed?", "yes", "no"),
        ("Failed (Y/N)", "Y", "N"),
        ("failed", "1", "0"),
        ("failed", "1.0", "0.0"),
        ("event", "TRUE", "FALSE"),
        ("Failed", "T", "F"),
        ("Censored", "F", "T"),
        ("censored", "0", "1"),
        ("Suspended", "no", "yes"),
        ("Status (1=failed)", "1", "0"),
        ("Status (0 = failed; 1 = censored)", "0", "1"),
        ("Censor (1: censored)", "0", "1"),
        ("Failed (0=yes)", "0", "1"),
        ("Status (2=failed 1=censored)", "2", "1"),
        ("Befund", "failed", "suspended"),
    ],
)
def test_status_as_people_write_it(tmp_path, header, failed, survived):
    assert seen(read(saved(tmp_path, f"time,{header} / 100,{failed} / 200,{survived}"))) == ONE_OF_EACH


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time / 100 / 200+", {}, ONE_OF_EACH),
        ("time / 100 / >200 / < 50", {}, [*ONE_OF_EACH, "left 50"]),
        ("time,status / 100,F / 200+,S", {}, ONE_OF_EACH),
        ("time / 100 h / 200 hrs+", {}, ONE_OF_EACH),
        ("time,status / 100,1 / 200,0", {"failed_value": 1}, ONE_OF_EACH),
        ("time,censor / 100,0 / 200,1", {"failed_value": "0"}, ONE_OF_EACH),
        ("time,status / 100,True / 200,False", {"failed_value": 1}, ONE_OF_EACH),
        ("time,status / 100,1 / 200,-1", {"failed_value": 1}, ONE_OF_EACH),
        ("time,Failed / 100,x / 200,", {"failed_value": "X"}, ONE_OF_EACH),
        ("time,status / 200,0", {"failed_value": 1}, ["right 200"]),
        ("time,status / 100,1 / 200,0 / 5,2", {"failed_value": [1, 2]}, [*ONE_OF_EACH, "failed 5"]),
        ("time,Status,Failure / 100,F,crack / 200,S,", {}, ONE_OF_EACH),
        ("time,Status,Failed / 100,F,1 / 200,S,0", {}, ONE_OF_EACH),
        (
            "a,b,c / 100,kaputt,1 / 200,gut,1",
            {"time": "A", "status": "b", "failed_value": "kaputt"},
            ONE_OF_EACH,
        ),
        ("time,mode / 100,crack / 200,", {"modes": "mode", "status": "mode"}, ONE_OF_EACH),
        ("time,Censored / 100, / 200,x", {"failed_value": ""}, ONE_OF_EACH),
        ("time,lot / 100,1C / 200+,2H", {"stresses": ["lot"]}, ONE_OF_EACH),
        ("Time,Hours / 10:30,100 / 11:00,200+", {}, ONE_OF_EACH),
        ("time,supplier / 1,0 / 2,1", {"stresses": ["supplier"]}, ["failed 1", "failed 2"]),
        ("time,supplier / 1,0 / 2,1", {"status": "none"}, ["failed 1", "failed 2"]),
        ("time,cycles / 1,50 / 2,60", {"stresses": ["cycles"]}, ["failed 1", "failed 2"]),
        ("Hours,Qty,Status / 100,1,F / 200,7,S", {}, ["failed 100", "right 200 x7"]),
        ("Hours,Qty,event / 100,2,1 / 200,7,0", {}, ["failed 100 x2", "right 200 x7"]),
        ("Hours,n / 1,1 / 2,1 / 3+,9", {}, ["failed 1", "failed 2", "right 3 x9"]),
        ("Number,Hours / 1,5 / 2,5 / 3,5 / 4,5", {}, ["failed 5"] * 4),
        ("Hours,Frequency (Hz) / 5,50", {}, ["failed 5"]),
        ("Hours,Frequency / 5,50", {"stresses": ["Frequency"]}, ["failed 5"]),
        (
            "Start,End,Qty / 0,168,2 / ,168,1 / 168,500,3 / 300,300,1 / 500,,70 / 500,inf,1",
            {},
            [
                "interval 0-168 x2",
                "left 168",
                "interval 168-500 x3",
                "failed 300",
                "right 500 x70",
                "right 500",
            ],
        ),
        ("From (h),To (h),State / 10,20,F / 20,-,S / 20,20,S", {}, ["interval 10-20", "right 20", "right 20"]),
        ("Last inspected,State end time,State / 10,20,F / ,30,S", {}, ["interval 10-20", "right 30"]),
        ("a,b / 10,20 / 20,", {"time": "a", "time_upper": "b"}, ["interval 10-20", "right 20"]),
        ("time,time_upper / 10,20 / 20,", {"status": "none"}, ["interval 10-20", "failed 20"]),
        ("start,stop,event / 5,100,1 / 0,200,0", {"entry": "start", "time": "stop"}, ONE_OF_EACH),
    ],
)
def test_rows_are_read_as_meant(tmp_path, text, options, expected):
    assert seen(read(saved(tmp_path, text), **options)) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,status / 1,1 / 2,0 / 3,0", {}, "--failed-value 0 makes 2 .* --failed-value 1 makes 1"),
        ("time,censor / 1,1 / 2,0", {}, "--failed-value"),
        ("time,status / 1,yes / 2,no", {}, "--failed-value yes"),
        ("time,Failed (see key: A) / 1,1 / 2,0", {}, "--failed-value"),
        ("time,status / 1,1 / 2,0 / 3,2 / 4,0", {"failed_value": 1}, "Row 4 .* holds '2'"),
        ("time,status / 1,F / 2,S / 3,FF", {"failed_value": "F"}, "Row 4 .* holds 'FF'"),
        ("time,status / 1,1 / 2,0", {"failed_value": 7}, "No row"),
        ("time / 1", {"failed_value": 1}, "--status COLUMN"),
        ("time,status / 1,failed / 2,faild", {}, "Row 3 .*'faild'"),
        ("time,status / 1,failed / 2,failed?", {}, "Row 3"),
        ("time,status / 1,failed / 2,", {}, "Row 3 .*empty"),
        ("time,status / 1+,failed", {}, "Row 2 .*disagrees"),
        ("time,Failed,Censored / 1,1,0 / 2,1,1", {}, "Row 3 .*disagree"),
        ("time,Failed,Removed / 1,1,0 / 2,1,3", {}, "Both 'Failed' and 'Removed'"),
        ("time,Failures,Status / 1,3,F / 2,1,F", {}, "seems to count failures"),
        ("Hours,No. failed,No. survived / 5,1,0 / 9,0,8", {}, "If they count units"),
        ("time,Zustand / 5,1 / 9,2 / 9,2", {}, "--status Zustand"),
        ("time,Ausfall / 5,ja / 9,nein", {}, "--status Ausfall"),
        ("time,why / 5,crack / 9,end of test", {}, "--status why"),
        ("Duration,Temp / 1000,85 /  / Hours,Status / 5,F", {}, "Row 4 .*second table"),
        ("time,flag / 1,1 / 2,0", {}, "--status flag.*--status none"),
        ("time,type / 1,F / 2,S", {}, "--status type"),
        ("time,mark / 1,x / 2,", {}, "--status mark"),
        ("time, / 1,1 / 2,0", {}, '--status "column B"'),
        ("time,Notes / 1, / 2,still running at the end", {}, "--status Notes"),
        ("time,Failure mode / 1,crack / 2,", {}, "Failure mode"),
        ("time,mode / 1,crack / 2,", {"modes": "mode"}, "Row 3 .*--status mode"),
        ("time,mode / 1,1 / 2,0", {"modes": "mode"}, "Row 3"),
        ("Hours,Cycles / 1,2", {}, "--time Hours or --time Cycles"),
        ("time,time / 1,2", {}, "Columns A and B"),
        ("time,v,v / 1,2,3", {"stresses": ["v"]}, "Columns B and C"),
        ("tmie,volts / 1,2", {}, "--time COLUMN. Did you mean 'tmie'"),
        ("Hours,Qty / 1,2", {"count": "Qtty"}, "no column 'Qtty' for --count.*Did you mean 'Qty'"),
        ("Hours,Qty / 1,2", {"count": "Qty", "time": "Qty"}, "both name"),
        (
            "Hours,Frequency / 1,50 / 2,60",
            {},
            "110 in all.*2 units.*--count Frequency for the first, or --count none",
        ),
        ("Hours,Start / 9,1", {}, "--entry Start --time Hours"),
        ("start,stop,event / 5,100,1 / 0,200,0", {}, "Row 3 .*--entry start --time stop"),
        ("Start,End,Status / 5,,F / 5,9,F", {}, "Row 2 .*'End' is empty"),
        ("time,time_upper / 10,20 / 20,", {}, "Row 3 .*--time-upper time_upper.*--status none"),
        ("time,status,time_upper / 10,failed,20", {}, "Row 2"),
        ("Start,End / 20,10", {}, "Row 2 .*below"),
        ("Start (h),End (min) / 1,90", {}, "different units"),
        ("time / 1 h / 30 min", {}, "different units"),
        ("time / 1 / 30 min", {}, "Row 3 .*unit"),
        ("time / 10K", {}, "not a unit of time"),
        ("Hours / 1", {"time_unit": "min"}, "converts nothing"),
        ("time,temp_c / 1,85 °C / 2,185 °F", {"stresses": ["temp_c"]}, "Row 3 .*185 °F"),
        ("time / 2024-03-01", {}, "Row 2 .*dates"),
        ("Report /  / time,status / 5,F /  / ,F", {}, "Row 6.*missing"),
        ("time / 0", {}, "Row 2.*failure time is 0"),
        ("time / 5 / -1", {}, "Row 3"),
        ("time,count / 5,1.5", {}, "Row 2.*whole number"),
        ("time,count / 5,-1", {}, "Row 2.*whole number"),
        ("time,count / 5,1 / 5,two", {}, "Row 3 .*'two'"),
    ],
)
def test_doubt_and_mistakes_are_refused_by_name(tmp_path, text, options, message):
    with pytest.raises(DataError, match=message):
        read(saved(tmp_path, text), **options)


def test_other_columns_are_numbers_or_text(tmp_path):
    text = "time;Temp (°C); RH ;lot;mode;Rev / 1;85 °C;85%;A;1.0;1,250 / 2;105°C;;7;2.0;1,300"
    data = read(saved(tmp_path, text), stresses=["temp_c"], modes="mode")
    assert data.columns["temp_c"].tolist() == [85, 105]
    np.testing.assert_equal(data.columns["RH"], [85, np.nan])
    assert data.columns["lot"].tolist() == ["A", "7"]
    assert data.columns["Rev"].tolist() == ["1,250", "1,300"]
    assert data.mode.tolist() == ["1", "2"]
    assert "temp_c from 'Temp (°C)'" in data.notes[0]


def test_a_stress_with_stray_text_keeps_its_numbers_plain(tmp_path):
    data = read(saved(tmp_path, "time;v / 1;8,5 / 2;9 / 3;high"), stresses=["v"])
    assert data.columns["v"].tolist() == ["8.5", "9", "high"]


def test_notes_say_how_the_file_was_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "Oven 3 / Hours;Censored;V;Who / 1,5;0;2;AB / 2;1;3;AB / Total;1;;")
    assert read("data.csv", stresses=["V"]).notes == (
        "Read 'data.csv' (semicolons, header in row 2, decimal commas): time from 'Hours', "
        "status from 'Censored' (0 = failed, 1 = survived).",
        "Skipped as not data: row 5. Not used: 'Who'.",
    )


def test_a_dataframe_keeps_its_types_and_index():
    frame = pd.DataFrame(
        {
            "Hours": pd.array([100, 200], dtype="Int64"),
            "Failed": [True, False],
            "mode": [1.0, np.nan],
            "x": pd.array([1.25, None], dtype="Float64"),
            "lot": pd.Categorical(["a", None]),
            "day": pd.to_datetime(["2024-01-01", None]),
            "tags": [[1], [2]],
        },
        index=[7, 9],
    )
    data = read(frame, modes="mode")
    assert seen(data) == ONE_OF_EACH
    assert (data.mode.tolist(), data.rows.tolist(), data.columns["lot"].tolist()) == (
        ["1", ""],
        [7, 9],
        ["a", ""],
    )
    np.testing.assert_equal(data.columns["x"], [1.25, np.nan])
    assert seen(read(frame.set_index("Hours"))) == ONE_OF_EACH
    for wrong in (pd.DataFrame(), [1, 2]):
        with pytest.raises(DataError):
            read(wrong)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", None])
def test_to_frame_reads_back_equal(tmp_path, suffix):
    profiles = {"1": StressProfile.steps([(5.5, {"v": 1.25}), (np.inf, {"v": 2})])}
    data = Data(
        [0, 0.1 + 0.2, 7.125, 9],
        ["interval", "failed", "left", "right"],
        time_upper=[4, np.nan, np.nan, np.nan],
        count=[2, 2, 0, 5],
        entry=[0, 0.1, 0, 3],
        columns={"failed": [0, 1, 1, 0], "Hours": [1, 2, 3, 4], "end": [1, 2, 3, 4], "lot": list("ab=c")},
        profiles=profiles,
        profile=["1", "1", "", "1"],
        mode=["1", "-short", "1", "1"],
        unit=["007", "007", "8", "9"],
    )
    tables = [data.to_frame(), profile_frame(profiles)]
    if suffix:
        paths = [tmp_path / f"data{suffix}", tmp_path / f"profile{suffix}"]
        for frame, path in zip(tables, paths, strict=True):
            write_table(frame, path)
        tables = paths
    back = read(tables[0], profile=tables[1], modes="mode", id="unit")
    pd.testing.assert_frame_equal(back.to_frame(), data.to_frame(), check_exact=True)
    assert back.profiles == profiles


def check_against_pandas(path):
    profile = path.with_name(f"{path.stem}_profile.csv")
    found = read(path, profile=profile if profile.exists() else None).to_frame()
    expected = pd.read_csv(path, float_precision="round_trip").dropna(axis=1, how="all")
    expected = (
        expected.fillna({"mode": ""}) if "mode" in expected and found["mode"].dtype.kind != "f" else expected
    )
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False, check_exact=True)


@pytest.mark.parametrize("name", ["motorettes", "glass_capacitors", "solar_lighting"])
def test_bundled_files_read_as_they_are(name):
    check_against_pandas(BUNDLE / f"{name}.csv")


def test_checking_files_read_as_they_are():
    paths = [path for path in shared("data").rglob("*.csv") if "time" in pd.read_csv(path, nrows=1)]
    paths = [path for path in paths if not path.stem.endswith(("_profile", "_trace"))]
    assert paths
    for path in paths:
        if "value" in pd.read_csv(path):
            with pytest.raises(DataError, match=r"'value'.*--threshold"):
                read(path)
        else:
            check_against_pandas(path)
            doubted = [each.column for each in read(path).doubts]
            assert doubted == (["seen_by"] if path.stem == "returned_only" else []), path


def test_every_keyword_has_a_flag(tmp_path):
    assert set(READING) == set(inspect.signature(read).parameters) - {"source", "stresses"}
    path = saved(tmp_path, "a,b / 100,0 / 200,1")
    job = job_from_words(["fit", str(path), "--time", "a", "--status", "b", "--failed-value", "0"])
    assert seen(load_data(job)) == ONE_OF_EACH


def test_standard_input_is_read_without_heavy_imports():
    script = (
        "import sys, bayesalt.cli.tasks; assert 'numpy' not in sys.modules\n"
        "from bayesalt.files.interpret.data_file import read; data = read('-')\n"
        "print(data.source, data.units, {'pandas', 'openpyxl', 'scipy'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input="time\r\n1\r\n2".encode("utf-16"), capture_output=True
    )
    assert done.stdout.decode().strip() == "standard input 2 set()", done.stderr
