"""Dates, chamber logs, a row for each unit and step, and ramps to breakdown."""

import math
import random

import numpy as np
import pandas as pd
import pytest
from lab_files import hinted, said, saved, seen

import bayesalt as ba
from bayesalt.base.errors import DataError
from bayesalt.files.interpret.data_file import read
from bayesalt.files.side_tables.profile_file import read_profiles
from bayesalt.spec.stress_profiles import Segment, StressProfile

STEPS = "Serial,Start,Stop,volts,Failed / a,0,5,400,0 / a,5,7,560,1 / b,0,5,400,0 / b,5,9,560,0 / c,0,3,400,1"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Start date,End date / 2025-04-03 08:30,2025-04-05 10:00", {}),
        ("Ein;Aus / 03.04.2025 08:30;05.04.2025 10:00", {"date_order": "dmy"}),
        ("Out,In / 2025-04-05T10:00:00Z,2025-04-03T10:30:00+02:00", {}),
        ("Start,End / 4/13/25 8:30 AM,4/15/25 10:00 AM", {}),
        ("Start,End / 13/04/2025 20:30,15/04/2025 22:00", {}),
        ("Start,End / 03/04/2025 08:30,05/04/2025 10:00", {"date_order": "dmy"}),
        ("Start,End / 04/03/2025 08:30,04/05/2025 10:00", {"date_order": "mdy"}),
        ('Start,End / 3-Apr-2025 8:30,"April 5, 2025 10:00"', {}),
        ("Start date,Start time,End date,End time / 2025-04-03,08:30,2025-04-05,10:00", {}),
        ("a,b,c / 2025-01-01,2025-04-03 08:30,2025-04-05 10:00", {"start": "b", "time": "c"}),
        ("Start date,End date,Hours / 2025-04-03,2025-05-05,49.5", {}),
        ("Start date,End date / 45750.25,45752.3125", {}),
        ("Start date,End date,Typed on / 2025-04-03 08:30,2025-04-05 10:00,2025-05-01", {}),
        ("Start date,End date,Hours / 20250403,20250505,49.5", {}),
        ("Duration / 49:30:00", {}),
        ("Time (h:mm) / 49:30", {}),
        ("Time / 49:30", {"time_unit": "h"}),
    ],
)
def test_dates_and_durations_give_hours(tmp_path, text, options):
    data = read(saved(tmp_path, text), **options)
    assert (seen(data), data.time_unit, data.doubts) == (["failed 49.5"], "h", ())


def test_dates_in_a_frame_and_in_days():
    frame = pd.DataFrame({"Start": pd.to_datetime(["2024-02-28"]), "End": pd.to_datetime(["2024-03-01"])})
    assert seen(read(frame, time_unit="days")) == ["failed 2"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Start,End / 03/04/2025,05/04/2025", {}, "--date-order dmy.*--date-order mdy"),
        ("Start,End / 13/04/2025,04/15/2025", {}, "all one way"),
        ("Start,End / 2025-04-03,2025-04-01", {}, "Row 2 .*before"),
        ("Start,End / 2025-04-03,2025-04-31", {}, "Row 2 .*not a date"),
        ("Start,End,Status / 2025-04-03,2025-04-05,F / 2025-04-03,,F", {}, "Row 3 .*last seen working"),
        ("Start,End / 2025-04-03 08:00Z,2025-04-05 08:00", {}, "time zone"),
        ("Start,Failed on,Shipped / 2025-04-03,2025-04-05,2025-04-06", {}, "--start COLUMN"),
        ("Start,End / 2025-04-03,2025-04-05", {"time_unit": "cycles"}, "cycles"),
        ("Time / 10:30", {}, "--time-unit h.*--time-unit min"),
        (STEPS, {}, "--id Serial"),
        (STEPS.replace("Failed", "Duration"), {}, "--id Serial"),
        (STEPS, {"ignore": "Failed", "stresses": "volts"}, "--id Serial"),
        (STEPS.replace("b,5,9", "b,6,9"), {"id": "Serial"}, "Row 5 .*unit 'b' does not start"),
        (STEPS.replace("a,0,5,400,0", "a,0,5,400,1"), {"id": "Serial"}, "Row 2 .*later row"),
        (STEPS.replace("c,0,3", "c,1,3"), {"id": "Serial"}, "Row 6 .*does not start at 0"),
        ("Start,Stop,Failed / 0,5,0 / 5,7,1 / 0,5,0 / 5,9,0 / 0,5,0 / 5,6,1", {}, "names each row's unit"),
        ("Ramp rate (V/s),Vbd (kV) / 10,2", {}, "different units"),
        ("Ramp rate (K/min),temp_c / 2,180", {}, "--ramp-start"),
        ("Ramp rate,volts / 10,20", {"ramp_start": 30}, "Row 2 .*starts at 30"),
    ],
)
def test_doubtful_records_are_refused(tmp_path, text, options, message):
    with pytest.raises(DataError, match=message):
        read(saved(tmp_path, text), **options)


@pytest.mark.parametrize("options", [{}, {"entry": "Start", "time": "Stop", "time_upper": "none"}])
def test_rows_of_steps_are_never_offered_as_late_entries(tmp_path, options):
    path = saved(tmp_path, STEPS)
    message = said(path, stresses=["volts"], **options)[1]
    assert "--entry" not in message
    data = read(path, stresses=["volts"], **options | hinted(message)[0])
    assert seen(data) == ["failed 7", "right 9", "failed 3"]
    assert data.profiles == {"all": StressProfile.steps([(5, {"volts": 400}), (9, {"volts": 560})])}


def test_a_profile_and_rows_for_each_step_agree():
    model = ba.Model("weibull", "power(volts)", use={"volts": 5}, fix={"shape": 1.5})
    for seed in range(6):
        rng = random.Random(seed)
        plans = {
            name: [
                (100 * k + rng.choice([0, 50]), {"volts": 8 + 4 * k + rng.choice([0, 2])}) for k in (1, 2, 3)
            ]
            for name in "xyz"
        }
        units, steps = [], []
        for unit in range(25):
            name, time, status = rng.choice("xyz"), round(rng.uniform(20, 300)), rng.choice("FFS")
            units.append((time, status, name))
            for start, (end, stress) in zip([0, *(end for end, _ in plans[name])], plans[name], strict=False):
                if start < time:
                    steps.append((unit, start, min(end, time), stress["volts"], status if end >= time else "S"))
        rng.shuffle(steps)
        profiles = {name: StressProfile.steps(each) for name, each in plans.items()}
        first = ba.fit(
            model, read(pd.DataFrame(units, columns=["time", "status", "profile"]), profile=profiles)
        )
        frame = pd.DataFrame(steps, columns=["Unit", "Start", "Stop", "volts", "Status"])
        second = ba.fit(model, read(frame, id="Unit", stresses=["volts"]))
        assert (second.data.units, second.loglik) == (25, pytest.approx(first.loglik, abs=1e-7))
        assert second.values == pytest.approx(first.values, rel=1e-5)


def test_steps_may_be_dated(tmp_path):
    text = "Unit,From,To,v,Status / a,2025-01-01,2025-01-02,1,S / a,2025-01-02,2025-01-04,2,F"
    text += " / b,2025-01-05,2025-01-06,1,F"
    assert "--id Unit" in said(saved(tmp_path, text))[1]
    data = read(saved(tmp_path, text), id="Unit")
    assert (seen(data), data.profiles["all"].ends.tolist()) == (["failed 72", "failed 24"], [24, 72])


@pytest.mark.parametrize("header", ["Ramp rate (V/s),Breakdown voltage (V)", "ramp_v_per_s,volts"])
def test_a_ramp_to_breakdown_has_the_closed_form_likelihood(tmp_path, header):
    rates, volts = np.array([10, 10, 100, 100, 100]), np.array([410, 460, 590, 640, 700])
    rows = [f"{k + 1},{rate},{v}" for k, (rate, v) in enumerate(zip(rates, volts, strict=True))]
    data = read(saved(tmp_path, " / ".join([f"Specimen,{header}", *rows])), stresses=["volts"])
    assert (data.time.tolist(), data.time_unit, data.doubts) == ((volts / rates).tolist(), "s", ())
    fit = ba.fit(ba.Model("exponential", "power(volts)", fix={"n_volts": 4}), data)
    exposure = (volts**5 / (5 * rates)).sum()  # the integral of (rate t)^4
    assert fit.loglik == pytest.approx(np.log(5 / exposure * volts**4.0).sum() - 5)


RAMP = StressProfile([Segment(0, 2, {"temp_c": 80}), Segment(2, 5, {"temp_c": 80}, {"temp_c": 120})])
STAIR = StressProfile.steps([(2, {"temp_c": 80}), (5, {"temp_c": 120})])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Hours,temp_c / 0,80 / 2,80 / 5,120", RAMP),
        ("Elapsed time,Temp (°C),Alarm / 5,120,off / 2,80,off / 0,80,on", RAMP),
        ("Timestamp,temp_c / 2025-04-03 08:00,80 / 2025-04-03 10:00,80 / 2025-04-03 13:00,120", RAMP),
        ("Timestamp,temp_c / 1743667200,80 / 1743674400,80 / 1743685200,120", RAMP),
        ("Date,Time,temp_c / 13.04.2025,23:00,80 / 14.04.2025,01:00,80 / 14.04.2025,04:00,120", RAMP),
        ("start,end,Start temp (°C),End temp (°C) / 0,2,80,80 / 2,5,80,120", RAMP),
        ("start,end,temp_c_from,temp_c_to / 0,2,80, / 2,5,80,120", RAMP),
        ("time,temp_c / 0,80 / 2,80 / 2,120 / 5,120", STAIR),
        ("Segment Start Time,Segment End Time,temp_c / 0,2,80 / 2,5,120", STAIR),
        ("Desde,Hasta,temp_c / 0,2,80 / 2,5,120", STAIR),
        ("Duration (h),temp_c / 2,80 / 3,120", STAIR),
        ("Until,temp_c / 2,80 / 5,120", STAIR),
        (
            "Start,temp_c / 0,80 / 2,120",
            StressProfile.steps([(2, {"temp_c": 80}), (math.inf, {"temp_c": 120})]),
        ),
    ],
)
def test_profiles_as_people_write_them(tmp_path, text, expected):
    assert read_profiles(saved(tmp_path, text), stresses=["temp_c"]) == expected


def test_a_log_fills_gaps_but_must_start_at_zero(tmp_path):
    log = read_profiles(saved(tmp_path, "time,v / 0,1 / 1, / 4,9"))
    assert log.stress_at([1, 2])["v"].tolist() == [3, 5]
    with pytest.raises(DataError, match=r"Row 2 .*start at time 0.*'duration'"):
        read_profiles(saved(tmp_path, "Hours,v / 100,1 / 200,2"))


def test_a_unit_that_starts_later_sees_the_later_part_of_a_dated_log(tmp_path):
    log = saved(tmp_path, "Timestamp,v / 2025-01-01,0 / 2025-01-11,240", "log.csv")
    data = read(saved(tmp_path, "Start,End / 2025-01-01,2025-01-03 / 2025-01-02,2025-01-05"), profile=log)
    assert [data.profiles[name].stress_at(10)["v"] for name in data.profile] == pytest.approx([10, 34])


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("start,end,temp_c,v / 0,5,95,5 / 5,9,125,9", "v"),
        ("start,end,temp_c,temp_c_to / 0,5,95, / 5,9,105,140", "temp_c_to"),
        ("start,end,temp_c,Ziel / 0,5,95, / 5,9,105,140", "Ziel"),
        (
            "Step,start,end,Duration,temp_c,temp_k,rh,Notes / 1,0,5,5,95,368.15,50,a / 2,5,9,4,125,398.15,50,",
            None,
        ),
    ],
)
def test_no_column_of_a_profile_vanishes(tmp_path, text, named):
    def warnings(**options):
        data = read(
            saved(tmp_path, "time / 3 / 6 / 8"),
            profile=saved(tmp_path, text, "p.csv"),
            stresses=["temp_c"],
            **options,
        )
        fit = ba.fit(ba.Model("exponential", "arrhenius(temp_c)", fix={"Ea": 0.7}), data)
        return [each.message for each in fit.warnings if each.code.startswith("column")]

    assert [f"'{named}'" in each for each in warnings()] == [True] * bool(named)
    assert not warnings(ignore=named)
