"""Every column is accounted for: read, named in a refusal or a warning, or plainly harmless."""

import json
import random

import numpy as np
import pandas as pd
import pytest
from lab_files import hinted, said, saved, seen

import bayesalt as ba
from bayesalt.base.errors import DataError
from bayesalt.cli.main import main
from bayesalt.files.interpret.data_file import read
from bayesalt.spec.plans import Group, Plan, Step

COUNTED = "time,event,n_events / 310,1,1 / 520,1,2 / 520,0,3 / 760,1,1 / 940,1,2 / 1200,1,1 / 1200,0,30"
ONE_OF_154 = ["right 1000 x77", "interval 0-1000", "right 1000 x76"]
ONCE = ["right 2 x30", "interval 0-5 x2", "right 5 x31", "interval 0-8 x5", "right 8 x20"]
FOLLOWED = ["interval 168-500 x2", "interval 500-1000 x5", "right 1000 x53"]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Lot,Hours,SS,Rej / A,1000,77,0 / B,1000,77,1", {}, ONE_OF_154),
        ("Lot,Hours,Sample size,Rejects,Result / A,1000,77,0,Pass / B,1000,77,1,Fail", {}, ONE_OF_154),
        ("Lot,Hours,Qty In,Qty Pass / A,1000,77,77 / B,1000,77,76", {}, ONE_OF_154),
        ("Lot,Hours,Failed,Passed / A,1000,0,77 / B,1000,1,76", {}, ONE_OF_154),
        ("Lot,Hours,Fail/SS / A,1000,0/77 / B,1000,1/77", {}, ONE_OF_154),
        ("Lot,Hours,SS/Rej / A,1000,77/0 / B,1000,77/1", {}, ONE_OF_154),
        ("Lot,Hours,Pass/Fail / A,1000,77/0 / B,1000,76/1", {}, ONE_OF_154),
        ("Lot,Hours,Passed/Tested / A,1000,77/77 / B,1000,76/77", {}, ONE_OF_154),
        ("Charge,Stunden,Ergebnis / A,1000,0/77 / B,1000,1/77", {}, ONE_OF_154),
        ("Lot,1000 h / A,0/77 / B,1/77", {}, ONE_OF_154),
        ("Hours,SS,Rej / 1000,77,0 / 1000,77,1", {"group": "row"}, ONE_OF_154),
        ("Lot,Hours,Sample size,Result / A,1000,77,Pass / B,1000,77,Pass", {}, ["right 1000 x77"] * 2),
        ("Lot,Hours,Units,Result / A,1000,77,Pass / B,1000,45,Pass", {}, ["right 1000 x77", "right 1000 x45"]),
        ("Hours,Sample size,Status / 1000,2,S / 1000,2,S", {}, ["right 1000"] * 2),
        ("Years,Failed,Passed / 2,0,30 / 5,2,31 / 8,5,20", {}, ONCE),
        ("Years,a,b / 2,0,30 / 5,2,31 / 8,5,20", {"failures": "a", "survivors": "b"}, ONCE),
        ("Hours,Failed,Passed / 168,0,60 / 500,2,58 / 1000,5,53", {}, FOLLOWED),
        ("Hours,Qty In,Qty Pass / 168,60,60 / 500,60,58 / 1000,60,53", {}, FOLLOWED),
        ("Hours,Total failed,Passed / 168,0,60 / 500,2,58 / 1000,7,53", {}, FOLLOWED),
        ("Lot,Units,168 h,500 h,1000 h / A,60,0/60,2/60,5/58", {}, FOLLOWED),
        ('Lot,168 h,500 h,"1,000 h" / A,0/60,2/60,5/58', {}, FOLLOWED),
        ("Lot,168,500,1000,2000 / A,0/60,2/60,5/58,", {}, FOLLOWED),
        ("Lot,SS,168h,500h,1000h / A,60,60,58,53", {}, FOLLOWED),
        ("Lot,SS,168h,500h,1000h / A,60,0,2,5", {"failures": "readouts"}, FOLLOWED),
        ("Lot,SS,168h,500h,1000h / A,60,0,2,7", {"cumulative_failures": "readouts"}, FOLLOWED),
        ("lower,upper,event / 5,5,1 / 4,8,0 / 7,inf,0", {}, ["failed 5", "interval 4-8", "right 7"]),
        ("lower,upper,Exact / 5,5,yes / 4,8,no", {}, ["failed 5", "interval 4-8"]),
        ("Start,End / 0,6 / 6,Survived / 6,still running", {}, ["interval 0-6", "right 6", "right 6"]),
        ("start,end / 0,6 / 6,inf / 6,", {"status": "none"}, ["interval 0-6", "right 6", "right 6"]),
        ("lower_bound_days,upper_bound_days / 1,6 / 6,", {}, ["interval 1-6", "right 6"]),
        ("Hours,Event / 3,0 / 5,2 / 6,1", {"status_code": "2=left"}, ["right 3", "left 5", "failed 6"]),
        ("Hours,c / 3,0 / 5,2", {"status_code": {0: "right", 2: "left"}}, ["right 3", "left 5"]),
        ("Start,End,Status / 1,2,F / 2,#N/A,S", {}, ["interval 1-2", "right 2"]),
        ("Lot,Units,1000 h,500 h,168 h / A,60,5/58,2/60,0/60", {}, [*FOLLOWED[1:], FOLLOWED[0]]),
        ("Hours,On test,Failed,Slot / 168,60,0,1 / 500,60,2,2 / 1000,58,5,3", {}, FOLLOWED),
        ("Hours,Status,Test end,Tj / 156,F,1000,150 / 1000,S,1000,125", {}, ["failed 156", "right 1000"]),
        ("Hours,Operator / 156,S / 432,F", {}, ["failed 156", "failed 432"]),
        ("Hours,Qty / 5,3", {"ignore": "Qty"}, ["failed 5"]),
    ],
)
def test_tables_read_without_a_doubt(tmp_path, text, options, expected):
    data, message = said(saved(tmp_path, text), **options)
    assert (message, data and seen(data)) == ("", expected)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Time to State", None),
        ("Megacycles", "megacycles"),
        ("Cycles to EOL", "cycles"),
        ("tBD (s)", "s"),
        ("Lebensdauer (h)", "h"),
        ("Heures", "h"),
        ("Наработка", None),
    ],
)
def test_ordinary_headers_for_time(tmp_path, header, unit):
    data = read(saved(tmp_path, f"Slot,{header},Status,temp_c / 1,95,F,85 / 2,240,S,105"), stresses=["temp_c"])
    assert (seen(data), data.time_unit) == (["failed 95", "right 240"], unit)


@pytest.mark.parametrize(
    ("text", "options", "truth"),
    [
        (COUNTED, {}, {"count": "n_events"}),
        ("Stunden,Status,Anzahl / 168,F,3 / 500,F,5 / 1000,F,4 / 1000,S,65", {}, {"count": "Anzahl"}),
        ("Hours,Result,Stück / 1000,Pass,231", {}, {"count": "Stück"}),
        (
            "Los,Stunden,Prüflinge,Def / A,1000,77,0 / B,1000,77,1",
            {},
            {"failures": "Def", "count": "Prüflinge"},
        ),
        ("Lot,Hours,SS,x / A,1000,77,0 / B,1000,77,0", {}, {"failures": "x", "count": "SS"}),
        ("Lot,Hours,Qty,x / A,1000,77,77 / B,1000,77,75", {}, {"survivors": "x", "count": "Qty"}),
        ("Hours,a,b / 200,1,24 / 400,3,19 / 700,6,18 / 1000,13,7", {}, {"failures": "a", "survivors": "b"}),
        ("Hours,Status,Batch / 213,F,1 / 481,F,1 / 777,F,2 / 1500,S,25", {}, {"count": "Batch"}),
        ("Lot,Hours,a,b / A,1000,77,77 / B,1000,77,76", {}, {"survivors": "b", "count": "a"}),
        ("Hours,Status,x / 4190,F,168 / 2420,F,0 / 5000,S,168", {}, {"entry": "x"}),
        ("t1,t2 / 100,200 / 200,300 / 200,Inf", {"time": "t1"}, {"time_upper": "t2"}),
        (
            "time,Ramp rate,v / 41,10,410 / 46,10,460 / 6,100,600",
            {"stresses": "v"},
            {"ramp_rate": "Ramp rate", "ignore": "time"},
        ),
        ("time,time2 / 100,200 / 200,300 / 200,Inf", {}, {"time_upper": "time2"}),
        ("a,End / 0,168 / 168,500 / 500,1000", {}, {"time": "a", "time_upper": "End"}),
        ("Hours,Status,x / 90,F,0 / 420,F,0 / 1300,F,1000 / 3000,S,1000", {}, {"entry": "x"}),
        ("Hours,On test,Failed,x / 168,77,2,5 / 500,77,1,0 / 900,77,0,0", {"group": "none"}, {"removed": "x"}),
        ("time,status,count,Count / 5,F,1,4 / 9,S,2,7", {}, {"count": "Count", "ignore": "count"}),
        ("Hours,x / 500,1/20 / 1000,3/19", {}, {"failures": "x"}),
        ("time,Failure mode / 1,crack / 2,", {}, {"status": "Failure mode", "modes": "Failure mode"}),
        ("Hours,Start / 9,1", {}, {"ignore": "Start"}),
        ("Years,Failed,Passed / 2,0,30 / 5,2,28 / 8,5,20", {}, {"group": "Years"}),
        ("Years,Failed,Passed / 2,1,29 / 5,2,28 / 8,5,25", {}, {"cumulative_failures": "Failed"}),
        ("Lot,SS,168h,500h / A,60,2,7", {}, {"cumulative_failures": "readouts"}),
        ("Lot,Hours,Result / A,1000,77/77 / B,1000,76/77", {}, {"survivors": "Result"}),
    ],
)
def test_every_hint_can_be_followed_and_one_is_right(tmp_path, text, options, truth):
    path = saved(tmp_path, text)
    message = said(path, **options)[1]
    hints = [hint for hint in hinted(message) if hint.keys() != {"ignore"} or truth.keys() == {"ignore"}]
    followed = [said(path, **options | hint) for hint in hints]
    assert all(data is not None for data, _ in followed), message
    assert (seen(read(path, **options | truth)), "") in [(seen(data), doubt) for data, doubt in followed]


@pytest.mark.parametrize(
    ("text", "refused", "message"),
    [
        ("Hours,Cut / 3,100 / 14,100 / 31,100 / 80,100", False, "'Cut' .*right-truncation"),
        ("time,Zustand / 51,rotto / 93,integro / 120,rotto / 77,integro / 64,rotto", False, "--status Zustand"),
        ("cycles / 81 / 130 / 176 / 500 / 500 / 500 / 500", True, "4 units share.*--status COLUMN"),
        ("cycles / 81 / 130 / 176 / 500 / 500", False, "2 units share"),
        (
            "Days,Kraft (N) / 14,87.7 / 14,89.4 / 28,70 / 28,69.9 / 56,61 / 56,55",
            True,
            "'Kraft .N.'.*--threshold",
        ),
        ("Hours,Flux / 0,100 / 500,98 / 1000,95", True, "'Flux'.*--threshold"),
        ("Unit,0 h,500 h,1000 h / A,1.5,1.4,1.1", True, "--threshold"),
        ("Lot,Hours,SS,Result / A,1000,77,Pass / B,1000,77,Fail", True, "'SS'.*--failures"),
        ("Lot,Hours,Qty,Result / A,1000,77,Pass / B,1000,77,Fail", False, "'Result' may be a verdict"),
        ("Lot,Hours,SS / A,1000,77 / B,1000,77", True, "'SS' .*number on test"),
        ("Lot;168 h;500 h;1.000 h / A;0/60;2/60;5/58", True, "'1.000 h' .*two ways"),
        ("Lot,168 h,500 h,1k h / A,0/60,2/60,5/58", True, "'1k h' .*a readout"),
        ("Lot,Hours,Qty / A,1000,77 / B,1000,77", True, "154 units share"),
        ("time,x / 51,1 / 93,1 / 120,1 / 177,2 / 164,2 / 190,2", False, "--status x"),
        ("Hours,Lumen / 1000,99 / 2000,97 / 3000,94 / 4000,92", False, "'Lumen'.*--threshold"),
        (
            "Unit,Hours,Status / 1,100,S / 1,200,S / 1,400,F / 2,100,S / 2,200,S / 2,400,S",
            False,
            "'Unit'.*each inspection",
        ),
        ("Start,End / 0,6 / 6,12 / 12,Выжил", False, "'Выжил' .*survived"),
        ("Hours,Event / 3,0 / 5,2", True, "Row 3 .*--status-code 2=MEANING"),
        ("Start,End / 1,2 / 2,#N/A", True, "Row 3 .*#N/A"),
        ("time,status,x / 0,interval,5 / 5,right,", True, "needs time_upper.*--time-upper x"),
    ],
)
def test_what_no_option_mends_is_still_said(tmp_path, text, refused, message):
    data, text = said(saved(tmp_path, text))
    assert (data is None) == refused
    with pytest.raises(DataError, match=message):
        raise DataError(text)


def test_wrong_options_are_refused(tmp_path):
    path = saved(tmp_path, "time,status,v / 1,0,5 / 2,2,6")
    for options, message in (
        ({"ignore": "w"}, "no column 'w' for --ignore"),
        ({"ignore": "v", "stresses": ["v"]}, "which the model uses"),
        ({"status_code": ["2"]}, "CODE=MEANING"),
        ({"status_code": ["2=left", "2=right"]}, "two meanings"),
        ({"status_code": ["2=left"]}, "--status-code 0=MEANING"),
    ):
        with pytest.raises(DataError, match=message):
            read(path, **options)


def test_a_count_past_the_limit_is_called_that(tmp_path):
    assert read(saved(tmp_path, "time,status,count / 5,S,1e15")).units == 10**15
    for text in ("time,status,count / 5,S,1e18", "Hours,On test,Failed / 5,1e18,2"):
        with pytest.raises(DataError, match=r"Row 2.*the limit is 1e\+15"):
            read(saved(tmp_path, text))


def right_file(rng):
    """A table that is read rightly, of one of the kinds that labs keep."""
    size, end = rng.choice([8, 15, 40]), rng.choice([1000, 2000])
    lives = [round(rng.weibullvariate(0.9 * end, 1.5) + 1, rng.choice([0, 1])) for _ in range(size)]
    units = pd.DataFrame({"Hours": np.minimum(lives, end), "Status": ["F" if t < end else "S" for t in lives]})
    units.loc[size] = [end, "S"]
    readouts = np.array([168, 500, 750, 1000, 1500])
    failed = np.array([rng.randint(0, 6) for _ in readouts]) + np.array([2, 0, 0, 0, 0])
    kind = rng.choice(["units", "flags", "counts", "entry", "intervals", "own", "readouts", "once", "lots"])
    if kind == "flags":
        units = units.assign(Failed=(units.pop("Status") == "F").astype(int))
    if kind == "counts":
        units = units.groupby(["Hours", "Status"]).size().rename("Qty").reset_index()
        units["Qty"] += [
            rng.choice([0, 0, 0, 1, 2]) if each == "F" else rng.randint(1, 30) for each in units.Status
        ]
    if kind == "entry":
        units["Entry age"] = [round(t * rng.choice([0, rng.uniform(0.1, 0.9)])) for t in units.Hours]
    if kind in ("intervals", "own"):
        units = pd.DataFrame({"Start": [0, *readouts], "End": [*readouts, None], "Count": [*failed + 1, 40]})
    if kind == "own":
        units = read(units).to_frame()
    if kind == "readouts":
        units = pd.DataFrame({"Hours": readouts, "On test": 77 - failed.cumsum() + failed, "Failed": failed})
    if kind == "once":
        units = pd.DataFrame({"Hours": readouts, "Failed": failed, "Passed": [20, 30, 25, 28, 22]})
    if kind == "lots":
        units = pd.DataFrame({"Lot": list("ABC"), "Hours": end, "SS": 77, "Rej": failed[1:4] // 3})
    return kind, units


def test_a_renamed_column_changes_nothing_or_is_named(tmp_path):
    for seed in range(70):
        _, frame = right_file(random.Random(seed))
        truth = read(frame)
        assert not truth.doubts, seed
        for name in frame:
            frame.rename(columns={name: "Zorbl"}).to_csv(tmp_path / "a.csv", index=False)
            data, message = said(tmp_path / "a.csv")
            same = data is not None and seen(data) == seen(truth) and (data.entry == truth.entry).all()
            assert same or "Zorbl" in message, (seed, name, message)


@pytest.mark.parametrize(
    "names",
    [
        ["Serial", "Slot", "Operator", "Date", "Notes", "Lot code"],
        ["Seriennummer", "Steckplatz", "Prüfer", "Datum", "Bemerkung", "Charge"],
        ["Qwe", "Rty", "Uio", "Asd", "Fgh", "Jkl"],
    ],
)
def test_harmless_columns_raise_no_doubt(tmp_path, names):
    for seed in range(50):
        rng = random.Random(seed)
        kind, frame = right_file(rng)
        if kind in ("readouts", "once"):
            continue  # there a column of names may tell sets of units apart
        size, first = len(frame), rng.choice([1, 101, 20417])
        slots = [np.arange(size) % 4 + 1, rng.sample(range(1, size + 1), size)]
        extras = [
            rng.choice(
                [first + np.arange(size), rng.sample(range(10**5, 10**6), size), [f"U{k}" for k in range(size)]]
            ),
            rng.choice(slots),
            [rng.choice(["AB", "CD", "EF"]) for _ in range(size)],
            [f"2025-03-{rng.randint(1, 28):02}" for _ in range(size)],
            [rng.choice(["", "", "crack", "see photo 2"]) for _ in range(size)],
            [f"{rng.randint(1, 3):03}" for _ in range(size)],
        ]
        frame.assign(**dict(zip(names, extras, strict=True))).to_csv(tmp_path / "a.csv", index=False)
        data, message = said(tmp_path / "a.csv")
        assert (message, data and seen(data)) == ("", seen(read(frame))), (seed, kind)


def test_the_warning_gives_the_other_answer_and_goes_everywhere(tmp_path):
    path, model = saved(tmp_path, COUNTED), ba.Model("exponential")
    fit = ba.fit(model, ba.read(path))
    (warning,) = [each for each in fit.warnings if each.code == "column_unused"]
    b10 = -np.log(0.9) * (310 + 520 * 5 + 760 + 940 * 2 + 1200 * 31) / 7  # total time over failures
    assert (
        f"With --count n_events there are 40 units and 7 failures, and the likeliest B10 is {b10:.1f}."
        in str(warning)
    )
    assert not warning.serious and "n_events" in fit.summary().headline
    fit.save(tmp_path / "a.bayesalt")
    assert warning in ba.load(tmp_path / "a.bayesalt").warnings
    assert "With --count" not in str(ba.fit(model, fit.data.select([0, 1, 2])).warnings)
    assert not ba.read(path, ignore="n_events").doubts


def test_a_plan_passes_on_doubts_about_its_earlier_data(tmp_path):
    text = "time,status,temp_c,x / 300,F,150,1 / 450,F,150,2 / 700,F,120,1 / 950,F,120,1 / 1000,S,120,30"
    model = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50})
    data = read(saved(tmp_path, text), stresses=model.columns)
    plan = Plan([Group([Step({"temp_c": t}, until={"time": 1000})], units=20) for t in (120, 150)])
    result = ba.design.evaluate(plan, model, ba.fit(model, data).values, earlier=data)
    assert "In the earlier data: Column 'x'" in str(result.warnings)


def command(capsys, *words):
    status = main(["fit", *map(str, words), "--json"])
    output = capsys.readouterr()
    return json.loads(output.out) if status != 2 else output.err


@pytest.mark.parametrize(
    "names", [("1.1", "1.10"), ("7", "007"), ("1000", "1E3"), ("12345678901234567", "12345678901234568")]
)
def test_names_stay_text_in_files_and_options(tmp_path, capsys, names):
    path = saved(tmp_path, "time,fw / 90,{0} / 110,{0} / 900,{1} / 1100,{1}".format(*names))
    model = ["--dist", "exponential", "--stress", "factor(fw)"]
    for name, mean in zip(names, (100, 1000), strict=True):
        found = command(capsys, path, *model, "--use", f"fw={name}")
        assert found["quantities"]["B50"]["estimate"] == pytest.approx(mean * np.log(2))
    found = command(capsys, path, *model, "--use", f"fw={names[0]}", "--at", f"fw={names[1]}")
    assert next(iter(found["quantities"].values()))["estimate"] == pytest.approx(-1000 * np.log(0.9))
    assert read(path).labels("fw").tolist() == [names[0]] * 2 + [names[1]] * 2


def test_a_number_still_finds_its_level_and_a_stress_stays_a_number(tmp_path):
    data = read(saved(tmp_path, "time,v / 90,1.5 / 110,1.5 / 900,02 / 1100,02"))
    for term in ("factor(v)", "power(v)"):
        assert ba.fit(ba.Model("exponential", term, use={"v": 2}), data).estimate(
            "mean"
        ).estimate == pytest.approx(1000)


def test_a_fleet_accounts_for_its_columns(tmp_path, capsys):
    def forecast(text, *more):
        fleet = saved(tmp_path, text, "fleet.csv")
        return command(
            capsys, "--example", "motorettes", "--fleet", fleet, "--ahead", "1y", "--resamples", 100, *more
        )

    assert "'count' and 'Count'" in forecast("count,age,Count / 1000,100,5")
    assert "Column 'Garantie' of the fleet" in str(
        forecast("Qty,Age (days),Garantie / 1000,10,300")["warnings"]
    )
    in_days = forecast("Lot,Qty,Age (days),Garantie / 7,1000,10,300", "--ignore", "Garantie")
    assert in_days["forecast"]["expected"] == forecast("count,age / 1000,240")["forecast"]["expected"]
    assert "column_unused" not in str(in_days["warnings"])
