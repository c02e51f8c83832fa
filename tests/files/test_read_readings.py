"""Files of readings, as labs keep them."""

import numpy as np
import pytest
from command import run

import bayesalt as ba

LUMEN_REPORT = """\
Lumen maintenance (%), 350 mA

Sample No.,Temp (°C),0 h,1000 h,2000 h,3000 h
1,55,100,99.5,99.1,98.4
2,55,100,99.7,n/a,98.8
3,55,100,99.4,98.9,
Average,,100,99.5,99.0,98.6
Std. dev.,,0,0.15,0.14,0.28
1,85,100,98.9,97.6,96.5
2,85,100,99.0,98.1,96.9
3,85,100,98.6,97.2,96.0
Min,,100,98.6,97.2,96.0
"""


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "readings.csv").write_text(text, encoding="utf-8")
        return ba.read(tmp_path / "readings.csv", **{"value": True, "stresses": ["temp_c"]} | options)

    return from_text


def test_a_lumen_report_has_gaps_statistics_and_ids_that_start_again(read):
    data = read(LUMEN_REPORT)
    assert (len(data), data.units, data.time_unit) == (22, 6, "h")
    second = data.select(data.unit == "2 at 55")
    assert (second.time.tolist(), second.value.tolist()) == ([0, 1000, 3000], [100, 99.7, 98.8])
    assert set(second.rows) == {5} and "statistics of other rows: rows 7, 8 and 12" in data.notes[1]


@pytest.mark.parametrize("header", ["Unit,temp_c,0,500,1000", "Unit,temp_c,T0,T500,T1000"])
def test_times_across_need_no_unit_and_the_first_row_may_have_a_gap(read, header):
    data = read(f"{header}\nA,55,9.9,NA,9.1\nB,85,10.1,9.2,8.3\n")
    assert data.time.tolist() == [0, 1000, 0, 500, 1000] and data.value.tolist() == [9.9, 9.1, 10.1, 9.2, 8.3]


def test_rows_without_ids_are_units_unless_they_are_said_to_be_specimens(read):
    text = "temp_c,0 h,500 h,1000 h\n55,9.9,9.5,9.1\n85,10.1,9.2,8.3\n"
    assert (read(text).units, read(text, id="none").units) == (2, 6)


def test_a_start_in_lumens_beside_later_shares_is_refused(read):
    text = "unit,temp_c,0 h,1000 h,2000 h\n1,55,1052,99.5,99.1\n2,55,1034,99.7,99.0\n"
    with pytest.raises(ba.DataError, match=r'shares of the first. If so, add --ignore "0 h" --fix initial=100'):
        read(text)
    assert read(text, ignore="0 h").value.max() == 99.7


def test_a_row_for_each_reading_finds_its_columns_and_skips_gaps(read):
    data = read(
        "Specimen;Temp (°C);Days;Peel strength (N)\n1;50;14;87,7\n2;50;28;\n3;60;28;70,5\n4;60;42;61,0\n"
    )
    assert data.value.tolist() == [87.7, 70.5, 61.0] and data.columns["temp_c"].tolist() == [50, 60, 60]
    assert data.time_unit == "days" and "for want of a reading: row 3" in data.notes[1]


def test_a_column_that_may_name_the_units_is_a_doubt(read):
    rows = "".join(f"{k},{time},{9.5 - time / 70 - k / 9:.2f},50\n" for k in (1, 2, 3) for time in (0, 10, 20))
    assert "add --id board" in read("board,time,value,temp_c\n" + rows).doubts[0].message
    assert not read("board,time,value,temp_c\n" + rows, id="none").doubts


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("unit,time,value\n1,0,9\n1,5,8\n1,5,7\n", {}, "Row 4: unit '1' has a second reading at time 5"),
        ("unit,time,value\n1,0,9\n1,5,<0.1\n", {}, "Row 3 .*'<0.1'"),
        ("unit,time,value\n1,0,9\n,5,8\n", {}, "Row 3: the unit's id is missing"),
        ("time,mass,width\n0,9.5,3.25\n5,8.1,3.15\n", {}, "Choose with --value mass or --value width"),
        ("time,status\n5,failed\n9,right\n", {}, "no column of readings .* leave out --threshold"),
        ("time,value,s\n0,9,1\n5,8,0\n", {"status": "s"}, "--status is for failure times"),
    ],
)
def test_bad_files_are_refused_with_the_place_and_the_cure(read, text, options, words):
    with pytest.raises(ba.DataError, match=words):
        read(text, stresses=[], **options)


@pytest.mark.parametrize("name", ["seals", "leds"])
def test_readings_without_a_threshold_are_told_what_to_add(name):
    outcome = run("fit --stress arrhenius(temp_c)", ba.example(name).path)
    assert outcome.status == 2 and "add --threshold" in outcome.text
    with pytest.raises(ba.ModelError, match="Add --threshold"):
        ba.fit(ba.Model("weibull"), ba.example(name).read())


def test_a_frame_of_readings_reads_back():
    data = ba.example("leds").read()
    again = ba.read(data.to_frame(), value=True)
    assert all(np.array_equal(getattr(data, each), getattr(again, each)) for each in ("time", "value", "unit"))


@pytest.mark.parametrize("header", ["Ageing time (h)", "Aged (days)", "Weeks in oven"])
def test_a_time_under_any_name_is_told_from_a_reading_that_is_a_time(read, header):
    times, delays = [0, 0, 5, 5, 9, 9], [3.1, 3.2, 3.5, 3.6, 3.9, 4.1]
    rows = "".join(f"85,{delay},{time}\n" for time, delay in zip(times, delays, strict=True))
    data = read(f"temp_c,Delay (ms),{header}\n{rows}")
    assert (data.time.tolist(), data.value.tolist()) == (times, delays)


def test_unaged_specimens_count_at_no_stress_level(read):
    rows = [(23, 0, 10.1), (23, 0, 9.9), (80, 5, 9.6), (80, 9, 9.0), (99, 5, 8.4), (99, 9, 7.3)]
    data = read(
        "Specimen,temp_c,time,value\n" + "".join(f"S{k},{x},{t},{y}\n" for k, (x, t, y) in enumerate(rows))
    )
    fit = ba.fit(ba.Model(ba.Degradation("50%"), "arrhenius(temp_c)"), data)
    assert [level["units"] for level in fit.to_dict()["levels"]] == [2, 2]
