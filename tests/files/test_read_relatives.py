"""The same records under other headers: read by their values, or questioned with a hint that is right."""

import re

import numpy as np
import pytest
from command import run
from lab_files import hinted, said, saved, seen

import bayesalt as ba
from bayesalt.files.interpret.data_file import read

ONE_OF_154 = ["right 1000 x77", "interval 0-1000", "right 1000 x76"]
ONCE = ["right 2 x30", "interval 0-5 x2", "right 5 x31"]
MOTORS = "fit --example motorettes --interval wald --json"
RAMP = "start,end,temp_c,temp_c_to / 0,400,160, / 400,900,160,170"


def codes(outcome):
    return [each["code"] for each in outcome.json["warnings"]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Lot,Hours,In,Out / A,1000,77,77 / B,1000,77,76", ONE_OF_154),
        ("Lot,Hours,Start Qty,Good / A,1000,77,77 / B,1000,77,76", ONE_OF_154),
        ("Lot,Hours,Samples,Defects / A,1000,77,0 / B,1000,77,1", ONE_OF_154),
        ("Lot,Week,Duration,500 h,1000 h / A,7,1,1/9,0/8", ["interval 0-500", "right 1000 x8"]),
        ("Los,500 Std,1000 Std / A,1/9,0/8", ["interval 0-500", "right 1000 x8"]),
        ("Years,Failed,Not failed / 2,0,30 / 5,2,31", ONCE),
        ("Years,Intakt,Ausgefallen / 2,30,0 / 5,31,2", ONCE),
        ("Years,NG,OK / 2,0,30 / 5,2,31", ONCE),
        ("Hours,Status,In,Out / 5,F,1200,1205 / 9,S,300,309", ["failed 5", "right 9"]),
        ("From,To / 0,6 / 6,>6", ["interval 0-6", "right 6"]),
        ("Year,Hours / 2021,51 / 2023,93", ["failed 51", "failed 93"]),
        ("Rev,Cycles to EOL / B,51 / B,93", ["failed 51", "failed 93"]),
        ("Time (h) Status /       51      F /      193      S / ", ["failed 51", "right 193"]),
        ("Rampe (V/s),Durchschlag (V) / 10,430 / 100,550", ["failed 43", "failed 5.5"]),
        ("Elapsed [h:mm] / 49:30", ["failed 49.5"]),
        ("開始,終了 / 2025年4月3日 08:30,2025年4月5日 10:00", ["failed 49.5"]),
        (
            "Material,Hours / Steel,51 / Steel,93 / Steel,77 / Brass,64 / Brass,81 / Brass,123",
            [f"failed {each}" for each in (51, 93, 77, 64, 81, 123)],
        ),
    ],
)
def test_values_settle_what_one_header_does_not(tmp_path, text, expected):
    data = read(saved(tmp_path, text))
    assert (seen(data), data.doubts) == (expected, ())


@pytest.mark.parametrize(
    ("text", "column", "truth"),
    [
        ("time,event,zork / 311,1,1 / 523,1,2 / 767,1,3 / 941,0,4", "zork", {"count": "zork"}),
        ("No.,time,event / 2,311,1 / 1,523,1 / 12,941,0", "No.", {"count": "No."}),
        (
            "time,event,Nb / 311,1,3 / 412,1,5 / 523,1,2 / 634,1,8 / 767,1,4 / 853,1,6 / 941,0,41",
            "Nb",
            {"count": "Nb"},
        ),
        (
            "Hours,a,b / 100,1,9 / 200,2,8 / 300,3,7 / 400,4,6",
            "a",
            {"failures": "a", "survivors": "b", "group": "Hours"},
        ),
        ("time,t2 / 100,200 / 200,300 / 300,400 / 400,Inf / 400,Inf", "t2", {"time_upper": "t2"}),
        ("L,R / 0,100 / 100,200 / 200,300 / 300,Inf", "R", {"time": "L", "time_upper": "R"}),
        ("Hours,Bruch / 51,x / 93, / 77,x", "Bruch", {"status": "Bruch", "failed_value": "x"}),
        ("Hours,Etat / 51,HS / 93,OK / 77,HS", "Etat", {"status": "Etat", "failed_value": "HS"}),
        ("Hours,d / 51,1 / 93,2 / 77,1 / 64,1", "d", {"status": "d", "failed_value": "1"}),
        ("Week,Cycles to EOL / 12,511 / 12,934 / 13,772", "Cycles to EOL", {"time": "Cycles to EOL"}),
    ],
)
def test_a_column_that_could_matter_is_named_with_its_option(tmp_path, text, column, truth):
    path = saved(tmp_path, text)
    message = said(path)[1]
    assert f"'{column}'" in message
    followed = [said(path, **hint)[0] for hint in hinted(message)]
    assert seen(read(path, **truth)) in [seen(data) for data in followed if data is not None]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cycles / 81234 / 130471 / 176002 / 5123456 / 5123456", "2 units share"),
        ("Week,Start date,End date / 3,2025-04-03,2025-04-05 / 3,2025-04-03,2025-04-09", "'End date'"),
        ("Duration,SS,168 h,500 h / 500,77,0,1 / 500,45,1,3", "'500 h'"),
        (
            "Unit,Days,Shore / "
            + " / ".join(
                f"{u},{d},{60 + d // 6 + k}" for k, u in enumerate("abc") for d in range(7 + k, 99, 19)
            ),
            "'Shore'.*readings",
        ),
    ],
)
def test_lives_that_may_be_none_are_questioned(tmp_path, text, words):
    assert re.search(words, said(saved(tmp_path, text))[1])


def test_steps_are_known_by_following_on(tmp_path):
    rows = " / a,0,5,400,0 / a,5,7,560,1 / b,0,5,400,0 / b,5,7,560,0 / b,7,9,600,0"
    data = read(saved(tmp_path, "Serial,p,q,volts,Failed" + rows), id="Serial", stresses=["volts"])
    assert (seen(data), data.doubts) == (["failed 7", "right 9"], ())


def test_a_survivor_without_an_end_runs_to_the_last_date(tmp_path):
    data = read(saved(tmp_path, "Start,End,Status / 2025-04-03,2025-04-05,F / 2025-04-04,,S"))
    assert seen(data) == ["failed 48", "right 24"]
    assert [each.code for each in data.doubts] == ["column_assumed"]


def test_doubts_about_a_profile_follow_it_into_data(tmp_path):
    data = ba.Data([300, 700], profiles=ba.read_profiles(saved(tmp_path, RAMP)))
    assert ["'temp_c_to'" in each.message for each in data.replace(count=[1, 2]).doubts] == [True]


def test_doubts_about_a_cycle_reach_the_result_and_its_file(tmp_path):
    outcome = run(MOTORS, "--use-cycle", saved(tmp_path, RAMP), "--save", tmp_path / "fit.json")
    assert "column_assumed" in codes(outcome)
    assert any("'temp_c_to'" in each.message for each in ba.load(tmp_path / "fit.json").warnings)


@pytest.mark.parametrize(
    ("option", "text", "words"),
    [
        ("--use-cycle", "start (dagen),end (dagen),temp_c / 0,1,160 / 1,2,170", "unit 'dagen'"),
        ("--use-cycle", "start,end,temp_c,Bias / 0,1,160,on / 1,2,170,off", "'Bias'"),
        ("--ahead 100 --fleet", "age,count,Qty / 100,1000,5", "'Qty'"),
        ("--ahead 100 --fleet", "age (dagen),count / 100,1000", "dagen"),
    ],
)
def test_cycles_and_fleets_are_questioned_too(tmp_path, option, text, words):
    assert words in run(f"{MOTORS} {option}", saved(tmp_path, text)).text


def test_shares_are_known_by_making_a_whole(tmp_path):
    mission = ba.read_mission(saved(tmp_path, "temp_c,Anteil / 23,26 / 110,74"), stresses=["temp_c"])
    np.testing.assert_allclose(mission.shares, [0.26, 0.74])


@pytest.mark.parametrize(("hot", "is_far"), [(170, False), (20, True)])
def test_only_phases_that_do_damage_are_extrapolated_to(tmp_path, hot, is_far):
    cycle = saved(tmp_path, f"start,end,temp_c / 0,8,{hot} / 8,24,-20")
    assert ("far_extrapolation" in codes(run(MOTORS, "--use-cycle", cycle))) == is_far
