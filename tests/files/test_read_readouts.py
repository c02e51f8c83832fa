"""Readout tables become intervals and survivors. The expected rows are worked by hand."""

import pytest
from lab_files import saved, seen

from bayesalt.base.errors import DataError
from bayesalt.files.interpret.data_file import read

THREE_OF_77 = ["interval 0-168 x2", "interval 500-1000", "right 1000 x74"]
WITH_REMOVALS = ["interval 0-168 x2", "right 168 x5", "interval 168-500 x3", "right 500 x67"]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Hours,On test,Failed / 168,77,2 / 500,75,0 / 1000,75,1", {}, THREE_OF_77),
        ("Readout (h),Sample size,Rejects / 0,77,0 / 168,77,2 / 500,77,0 / 1000,77,1", {}, THREE_OF_77),
        ("Hours,Qty,Failed / 168,77,2 / 500,,0 / 1000,,1", {}, THREE_OF_77),
        ("Hours,N,Cumulative failures / 168,77,2 / 500,77,2 / 1000,77,3", {}, THREE_OF_77),
        ("Hours,N,Failed (cum.) / 168,77,2 / 500,75,2 / 1000,75,3", {}, THREE_OF_77),
        (
            "a,b,c / 168,77,2 / 500,77,2 / 1000,77,3",
            {"time": "a", "count": "b", "cumulative_failures": "c"},
            THREE_OF_77,
        ),
        ("From,To,At risk,# failed / 0,168,77,2 / 168,500,75,0 / 500,1000,75,1", {}, THREE_OF_77),
        ("Hours,On test,Failed,Notes / 168,77,2,a / 500,75,0,b / 1000,75,1,c", {}, THREE_OF_77),
        ("Hours,On test,Failed,Leak / 168,77,2,1 / 500,75,0,2 / 1000,75,1,3", {"group": "none"}, THREE_OF_77),
        ("Hours,On test,Failed / 1000,75,1 / 500,75,0 / 168,77,2", {}, [*THREE_OF_77[1:], THREE_OF_77[0]]),
        ("Hours,On test,Failed,Removed / 168,77,2,5 / 500,70,3,", {}, WITH_REMOVALS),
        ("Hours,Qty,Failures,Suspended / 168,77,2,5 / 500,77,3,67", {"failures": "Failures"}, WITH_REMOVALS),
        ("Hours,On test,Failed / 168,77,2 / 500,70,3", {}, WITH_REMOVALS),
        ("Hours,Qty,Failed / 1000,77,1", {"failures": "Failed"}, ["interval 0-1000", "right 1000 x76"]),
        ("Hours,Qty,Failed / 1000,77,1", {"status": "Failed"}, ["failed 1000 x77"]),
        ("Hours,Qty,Failed / 1000,77,1", {"failed_value": 1}, ["failed 1000 x77"]),
        ("Hours,Qty,Failed / 5,1,1 / 9,1,0", {}, ["failed 5", "right 9"]),
        ("Hours,Failures / 5,3", {"count": "Failures", "status": "none"}, ["failed 5 x3"]),
        (
            "Hours,Tested,Failed / 10,20,2 / 30,20,9",
            {"group": "Hours"},
            ["interval 0-10 x2", "right 10 x18", "interval 0-30 x9", "right 30 x11"],
        ),
    ],
)
def test_readouts(tmp_path, text, options, expected):
    assert seen(read(saved(tmp_path, text), **options)) == expected


@pytest.mark.parametrize("stresses", [[], ["temp_c"]])
def test_each_stress_and_lot_is_its_own_series(tmp_path, stresses):
    text = (
        "temp_c,Lot,Hours,On test,Failed / 125,A,100,10,1 / 150,A,100,10,4 / 125,A,200,9,0 / 150,A,200,6,6"
        " / 125,B,100,5,0 / 125,B,200,5,2"
    )
    data = read(saved(tmp_path, text), stresses=stresses)
    assert list(zip(data.rows, data.columns["temp_c"], seen(data), strict=True)) == [
        (2, 125, "interval 0-100"),
        (3, 150, "interval 0-100 x4"),
        (4, 125, "right 200 x9"),
        (5, 150, "interval 100-200 x6"),
        (7, 125, "interval 100-200 x2"),
        (7, 125, "right 200 x3"),
    ]
    assert "25 units in 3 series by 'temp_c' and 'Lot'" in data.notes[1]


def test_units_that_vanish_are_reported(tmp_path):
    assert "5 left the test" in read(saved(tmp_path, "Hours,On test,Failed / 168,77,2 / 500,70,3")).notes[1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Hours,Qty,Failed / 1000,77,1", {}, "1 of the 77 .*--failures Failed.*all 77 units.*--status Failed"),
        ("Hours,Qty,Failed / 1000,77,1", {"count": "Qty"}, "two ways"),
        ("Hours,Qty,Failed / 500,77,0 / 1000,77,0", {}, "two ways"),
        ("Hours,Qty,Failures,Result / 1000,77,2,Fail", {}, "--failures Failures.*--status Result"),
        ("Hours,Qty,Failed / 168,77,2 / 500,77,3", {}, "5 in this series.*--failures.*3 in all.*--cumulative"),
        ("Hours,On test,Failed / 168,77,2 / 500,75,3 / 900,74,3", {}, "Row 4 .*leaves 72"),
        ("Hours,On test,Failed / 168,75,2 / 500,72,3", {}, "Row 3 .*before each readout"),
        ("Hours,On test,Failed,Removed / 168,77,2,1 / 500,70,3,0", {}, "Row 3 .*leaves 74"),
        ("Hours,On test,Failed / 168,3,4", {}, "Row 2 .*more units failed"),
        ("Hours,On test,Failed / 168,9,2 / 168,9,3", {}, "Row 3 .*--group"),
        ("Hours,On test,Failed / 0,9,2", {}, "Row 2 .*positive time"),
        ("Hours,On test,Failed / 5,9,2 / 6,7,", {}, "Row 3 .*no value"),
        ("Hours,On test,Failed / 5,9,2.5", {}, "Row 2 .*whole number"),
        ("Hours,On test,Total failed / 5,9,3 / 6,9,2", {}, "Row 3 .*falls"),
        ("From,To,On test,Failed / 0,5,9,2 / 6,9,7,3", {}, "Row 3 .*does not start"),
        ("Hours,Failures / 5,3", {}, "--count Failures --status none"),
        (
            "Hours,On test,Failed,Oven / 5,9,2,A / 6,7,3,B",
            {},
            "9 units .*16 units .*--group none for the first, or --group Oven",
        ),
        ("Hours,On test,Failed,v / 5,9,2,1 / 6,7,3,2", {"stresses": ["v"]}, "--profile.*16 separate"),
        ("Hours,On test,Failed,v / 5,9,2,1 / 6,7,3,", {"stresses": ["v"]}, "Row 3 .*'v' has no value"),
        ("Hours,Lot / 5,A", {"group": "Lot"}, "readout tables"),
    ],
)
def test_doubtful_readouts_are_refused(tmp_path, text, options, message):
    with pytest.raises(DataError, match=message):
        read(saved(tmp_path, text), **options)
