"""Profile files."""

import math

import pytest
from lab_files import saved

from bayesalt.base.errors import DataError
from bayesalt.files.interpret.data_file import read
from bayesalt.files.side_tables.profile_file import profile_frame, read_profiles
from bayesalt.spec.stress_profiles import Segment, StressProfile

RAMP = StressProfile(
    [Segment(0, 10.5, {"temp_c": 80}, {"temp_c": 120}), Segment(10.5, math.inf, {"temp_c": 120})]
)
HOLD = StressProfile.steps([(50, {"v": 2, "gas": "air"})])


@pytest.mark.parametrize(
    "text",
    [
        "start,end,temp_c,temp_c_end / 0,10.5,80,120 / 10.5,,120,",
        "start,end,temp_c,temp_c_end,Notes / 10.5,inf,120,120,soak / 0,10.5,80,120,warm up",
        "Oven / From (h);To (h);Temp (°C);Temp end (°C);Who / 0;10,5;80;120; / 10,5;∞;120;-;AB",
    ],
)
def test_ramps_and_open_ends(tmp_path, text):
    assert read_profiles(saved(tmp_path, text), stresses=["temp_c"]) == RAMP


@pytest.mark.parametrize("profiles", [RAMP, HOLD, {"1": RAMP}, {"1": RAMP, "b": HOLD}])
def test_profile_frame_is_the_inverse(tmp_path, profiles):
    frame = profile_frame(profiles)
    frame.to_csv(tmp_path / "p.csv", index=False)
    assert read_profiles(frame) == profiles
    assert read_profiles(tmp_path / "p.csv") == profiles
    assert read_profiles(frame, stresses=["temp_c", "v", "gas"]) == profiles


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strat,end,v / 0,5,1", "no 'start' column.*Did you mean 'strat'"),
        ("start,end,v / 0,,1 / 5,9,2", "Row 2 .*last step"),
        ("Title / start,end,v / 0,5,1 / 6,9,2", "row 4 .*gap"),
        ("start,end,v / 0,5,1 / 5,9,", "row 3.*'v' is missing"),
        ("start,end,v / 0,5,1 / 5,7,2 / 7,9,3x", "Row 4 .*'3x'"),
        ("start,end,v,volt_end / 0,5,1,2", "seems to end a ramp"),
        ("start,end,v,v_end / 0,5,1,2 / 5,6,2,up / 6,7,2,down", "Row 3 .*'up'"),
        ("start,end,v,v_end / 0,,1,2", "finite end"),
        ("profile,start,end,v / a,0,5,1 / ,5,9,2", "Row 3 .*name is missing"),
        ("start;end;v / 0;1,250;1", "two ways"),
    ],
)
def test_bad_profiles_are_refused(tmp_path, text, message):
    with pytest.raises(DataError, match=message):
        read_profiles(saved(tmp_path, text), stresses=["v"])


def test_data_take_their_profiles_in_any_form(tmp_path):
    data = saved(tmp_path, "Hours,Profile / 5,1 / 6,b / 7,")
    named = {"1": RAMP, "b": HOLD}
    for given in (named, profile_frame(named), {1: profile_frame(RAMP), "b": HOLD}):
        found = read(data, profile=given)
        assert (found.profiles, found.profile.tolist()) == (named, ["1", "b", ""])
    for given, message in (
        (RAMP, "only one profile"),
        (None, "--profile"),
        ({"1": RAMP}, "no profile named 'b'"),
    ):
        with pytest.raises(DataError, match=message):
            read(data, profile=given)
    assert read(saved(tmp_path, "time / 5"), profile={"all": RAMP}).profiles == {"all": RAMP}


def test_a_profile_takes_the_unit_of_the_data(tmp_path):
    profile = saved(tmp_path, "Start (min),End (min),v / 0,600,1", "profile.csv")
    assert read(saved(tmp_path, "Hours / 5"), profile=profile).profiles["all"].end == 10
    with pytest.raises(DataError, match=r"in min, but .* in cycles"):
        read(saved(tmp_path, "Cycles / 5"), profile=profile)
    assert read(saved(tmp_path, "time / 5"), profile=profile).time_unit == "min"
