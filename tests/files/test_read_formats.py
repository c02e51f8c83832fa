"""Encodings, separators, number formats, layouts, workbooks, limits and damage."""

import contextlib
import csv
import datetime
import io
import random

import numpy as np
import pytest
from lab_files import saved, seen, workbook

from bayesalt.base.errors import BayesaltError, DataError, FileError
from bayesalt.files.formats import grid as layout, text, workbook as workbook_reader
from bayesalt.files.formats.sources import read_columns, read_text
from bayesalt.files.interpret.data_file import read
from bayesalt.files.side_tables.profile_file import read_profiles

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_text_in_any_encoding(tmp_path, encoding, line_end):
    content = 'name = "85 °C – µ"\nx = 1\n'
    assert read_text(saved(tmp_path, content.replace("\n", line_end).encode(encoding))) == content


def test_a_missing_file_suggests_the_near_name(tmp_path):
    saved(tmp_path, "time / 1", "motors.csv")
    with pytest.raises(FileError, match=r"Did you mean .*motors\.csv"):
        read(tmp_path / "motor.csv")
    with pytest.raises(FileError, match="is a folder"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("content", "options", "times"),
    [
        ("time,x / 1.250,1", {}, [1.25]),
        ("time;x / 1,250;1 / 2,5;1", {}, [1.25, 2.5]),
        ("time;x / 1.250;1 / 2,5;1", {}, [1250, 2.5]),
        ("time;x / 1.250;1,5", {"stresses": ["x"]}, [1250]),
        ("time;x / 0,250;1", {}, [0.25]),
        ("time;x / 1,250;1", {"decimal": "comma"}, [1.25]),
        ("time;x / 1,250;1", {"decimal": "."}, [1250]),
        ('time,x / "1,250",1 / "1,250,000",1 / "12,50,000",1', {}, [1250, 1250000, 1250000]),
        ("time;x / 1 250,5;1 / 1'250;1 / 1\u202f250;1 / 1,5E+03;1", {}, [1250.5, 1250, 1250, 1500]),
        ("time / 1,5 / 2,25", {}, [1.5, 2.25]),
        ("Time, h;Temp, C / 1,5;20,5", {}, [1.5]),
        ("time,note / 1,a; b / 2,c; d", {}, [1, 2]),
        ("time  x / 1   2 /  3  4", {}, [1, 3]),
        ("time|x / 1|2", {}, [1]),
        ("time / \uff11\uff12\uff0e\uff15", {}, [12.5]),
    ],
)
def test_numbers_and_separators(tmp_path, content, options, times):
    assert read(saved(tmp_path, content), **options).time.tolist() == times


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("Life test, oven 3 / Samples,40 / Time,10:30 /  / time,x / 1,5 / 2,5", [6, 7]),
        (",,, / ,time,,x / ,1,,5 / ,,, / ,2,,5", [3, 5]),
        ("sep=; / time;x / 1;5 / 2;5", [2, 3]),
        ("# exported / time,x / # first oven, left / 1,5 / time,x / 2,5", [4, 6]),
        ("time,x / h,V / 1,5 / 2,5", [3, 4]),
        ("time,x / -,- / 1,5 / 2,5", [3, 4]),
        ("time,x / ----,--- / 1,5 / 2,5", [3, 4]),
        ("time,x / 1,5 / 2,5 / Total,10 /  / Checked by the night shift / Signed off later", [2, 3]),
        ('time,x,note / 1,5,"two\nlines" / 2,5,6" pipe', [2, 3]),
        ("id,time,x,note / #1,1,5 / #2,2,5,,", [2, 3]),
        (",time,x / 1,1,5 / 2,2,5", [2, 3]),
    ],
)
def test_layouts_keep_the_spreadsheets_row_numbers(tmp_path, content, rows):
    data = read(saved(tmp_path, content), stresses=["x"])
    assert (data.time.tolist(), data.columns["x"].tolist(), data.rows.tolist()) == ([1, 2], [5, 5], rows)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('time,x / "1,250",1', {}, "Row 2 .*as 1250 or as 1.25. Add --decimal point for the first"),
        ("time;x / 980;1 / 1.250;1", {}, "Row 3 .*as 1.25 or as 1250. Add --decimal point for the first"),
        ("time;firmware / 1.250;1.2", {}, "two ways"),
        ("time;x / 1;1,250", {"stresses": ["x"]}, "two ways"),
        ('time,x / 1.250,"1,5"', {"stresses": ["x"]}, "two ways"),
        ("time;x / 1,5;1 / 2.5;1", {}, "Row 3 .*mixes decimal marks"),
        ("time;x / 1.5;1", {"decimal": "comma"}, "Row 2 .*--decimal"),
        ("time / 1", {"decimal": "dot"}, "--decimal point"),
        ("time;x / 1,2,3;1", {}, "Row 2 .*not a number"),
        ("time;x / 10³;1", {}, "Row 2 .*not a number"),
        ("time;x / 1_000;1", {}, "Row 2 .*not a number"),
        ("time,x / 980,85 / 1,250,85", {}, "Row 3 .*beyond"),
        ('time,x,note / 1,5,"cracked / 2,5,fine / 3,5,fine', {}, "Row 2 .*quotation mark"),
        ("time,x / 1,5 / Oven two / 2,5", {}, "Row 3 .*'Oven two'"),
        ("time,x / 1,5 / 2,5 /  / Hours,Status,Qty / 3,F,1", {}, "Row 5"),
        ("1,5 / 2,5", {}, "no header"),
        ("time,status", {}, "no rows"),
        ("", {}, "nothing in"),
        (b"\xd0\xcf\x11\xe0rest", {}, r"old \.xls"),
        (b"PK\x03\x04rest", {}, "damaged"),
        (b"time\n1\x002\n", {}, "not a text file"),
        ("time / 1", {"sheet": "A"}, "not a workbook"),
    ],
)
def test_doubtful_and_broken_files_are_refused(tmp_path, content, options, message):
    with pytest.raises(BayesaltError, match=message):
        read(saved(tmp_path, content), **options)


def test_a_long_file_keeps_every_row_in_place(tmp_path):
    times = np.arange(1, 60_001) / 8
    lines = [f"{time},{position % 3}" for position, time in enumerate(times)]
    lines[55_000:55_000] = ["", "time,x"]
    data = read(saved(tmp_path, "\n".join(["time,x", *lines])))
    np.testing.assert_array_equal([data.time, data.columns["x"]], [times, np.arange(60_000) % 3])
    assert data.rows[[0, 54_999, 55_000]].tolist() == [2, 55_001, 55_004]


def test_a_workbook_reads_as_it_looks(tmp_path):
    rows = [["Damp heat"], [], [None, "Hours", "Failed", "RH", "Temp (°C)", "Date"]]
    rows += [[None, 1.125, True, 0.85, 85, datetime.date(2024, 1, 2)], [None, "2,5", False, 0.57]]
    book = workbook(About=[["Ask the lab"]], Results=rows)
    book["Results"].merge_cells("E4:E5")
    book["Results"]["D4"].number_format = book["Results"]["D5"].number_format = "0%"
    book.save(tmp_path / "a.xlsx")
    data = read(tmp_path / "a.xlsx")
    assert (seen(data), data.rows.tolist()) == (["failed 1.125", "right 2.5"], [4, 5])
    assert (data.columns["RH"].tolist(), data.columns["Temp (°C)"].tolist()) == ([85, 57], [85, 85])
    assert "sheet 'Results'" in data.notes[0]


def test_sheets_are_chosen_by_name_or_number(tmp_path):
    path = tmp_path / "a.xlsx"
    workbook(Units=[["time"], [5]], Steps=[["start", "end", "v"], [0, 9, 2]]).save(path)
    with pytest.raises(FileError, match=r"'Units' and 'Steps'.*--sheet Units"):
        read(path)
    with pytest.raises(FileError, match="Did you mean 'Units'"):
        read(path, sheet="Unit")
    with pytest.raises(FileError, match="--profile-sheet"):
        read(path, sheet="units", profile=path)
    assert read(path, sheet=1, profile_sheet="Steps").profiles["all"].end == 9


def test_workbook_cells_that_would_mislead_are_refused(tmp_path):
    path = tmp_path / "a.xlsx"
    workbook(A=[["Start", "End"], [5, "=A2+1"]]).save(path)
    with pytest.raises(FileError, match=r"B2 .*no saved result"):
        read(path)
    book = workbook(A=[["Hours", "Qty"], [5, 2], [6]])
    book["A"].merge_cells("B2:B3")
    book.save(path)
    with pytest.raises(DataError, match="--count none"):
        read(path)


def test_read_columns(tmp_path):
    path = saved(tmp_path, "Draws / ;EA;shape;note / 0;0,7;1,250;a / 1;0,65;2,125;")
    columns = read_columns(path, needed=["Ea", "shape", "absent"])
    assert {name: each.tolist() for name, each in columns.items()} == {
        "Ea": [0.7, 0.65],
        "shape": [1.25, 2.125],
        "note": ["a", ""],
    }
    assert read_columns(path)["shape"].tolist() == [1.25, 2.125]
    for cell in ("", "inf", "x"):
        with pytest.raises(DataError, match="Row 3"):
            read_columns(saved(tmp_path, f"a,b / 1,2 / 1,{cell}"), needed=["b"])


@pytest.mark.parametrize(
    ("module", "limit"),
    [(text, "MAX_BYTES"), (layout, "MAX_ROWS"), (layout, "MAX_COLUMNS"), (layout, "MAX_CELLS")],
)
def test_limits(tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(FileError, match="limit"):
        read(saved(tmp_path, "time,a,b / 1,2,3 / 1,2,3 / 1,2,3"))


def test_a_workbook_is_limited_by_its_unpacked_size(tmp_path, monkeypatch):
    path = tmp_path / "a.xlsx"
    workbook(A=[["time"], *[[1]] * 2000]).save(path)
    monkeypatch.setattr(workbook_reader, "MAX_UNPACKED_BYTES", 2 * path.stat().st_size)
    with pytest.raises(FileError, match="Unpacked"):
        read(path)


def random_file(rng):
    """Random data in a random dialect: (content, decimal mark, times, failed, counts, temperatures)."""
    size, digits = rng.choice([1, 2, 5, 30, 1200]), rng.choice([0, 1, 3])
    times = [round(1 + 10 ** rng.uniform(0, rng.choice([2, 4, 7])), digits) for _ in range(size)]
    failed = [rng.random() < 0.6 for _ in times]
    counts = [rng.choice([1, 1, 3, 1500]) for _ in times]
    temperatures = [rng.choice([-40, 85, 125]) for _ in times]
    mark = rng.choice(".,")
    marks = {ord("."): mark, ord(","): rng.choice(["", " ", "\u00a0", "'", "," if mark == "." else "."])}
    header, yes, no = rng.choice(
        [
            ("Status", "F", "S"),
            ("event", "1", "0"),
            ("Censored", "0", "1"),
            ("Failed?", "Yes", "No"),
            (None, "", "+"),
        ]
    )
    columns = {
        rng.choice(["time", "Hours", "Time to failure (h)", "CYCLES"]): [
            f"{time:,.{digits}f}".translate(marks) + ("" if header or dead else no)
            for time, dead in zip(times, failed, strict=True)
        ],
        rng.choice(["count", "Qty", "No. of units"]): [f"{count:,}".translate(marks) for count in counts],
        rng.choice(["temp_c", "Temp (°C)"]): list(map(str, temperatures)),
        "Notes": [rng.choice(["", "a, b; c", 'a 6" crack', "two\nlines", "1,250", "é"]) for _ in times],
        "": [""] * size,
    }
    if header:
        columns[header] = [yes if dead else no for dead in failed]
    names = rng.sample(list(columns), len(columns))
    pad = rng.choice(["", " "])
    rows = rng.choice([[], [["Life test; oven 3, left"], []], [["Samples", "40"], ["Hours", "1000"]]])
    for row in [names, *zip(*(columns[name] for name in names), strict=True)]:
        rows += [[pad + cell + pad for cell in row]] + [[""] * len(row)] * (rng.random() < 0.1)
    written = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    separator = rng.choice(",;\t")
    csv.writer(written, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    content = written.getvalue().replace("\n", rng.choice(["\n", "\r\n", "\r"])).encode(rng.choice(ENCODINGS))
    # Among commas, a bare 1.250 is a decimal by convention.
    needs_option = separator == "," and marks[ord(",")] == "."
    return content, mark, needs_option, [times, failed, counts, temperatures]


def test_random_data_in_random_dialects_read_back(tmp_path):
    asked = 0
    for seed in range(150):
        content, mark, needs_option, expected = random_file(random.Random(seed))
        path = saved(tmp_path, content)
        try:
            data = read(path, stresses=["temp_c"], decimal=mark if needs_option else None)
        except DataError as error:
            assert "--decimal point" in str(error), seed
            asked += 1
            data = read(path, stresses=["temp_c"], decimal=mark)
        found = [data.time, data.status == 0, data.count, data.columns["temp_c"]]
        np.testing.assert_array_equal(found, expected, err_msg=f"seed {seed}")
    assert 0 < asked < 30


def test_damaged_files_never_give_a_traceback(tmp_path):
    rng = random.Random(1)
    book = io.BytesIO()
    workbook(A=[["time", "status"], [1, "F"], [2, "S"]]).save(book)
    originals = [
        book.getvalue(),
        b"Hours,On test,Failed,Removed,Lot\n168,77,2,5,A\n500,70,3,0,A\n168,9,0,0,B\n",
        b"profile,start,end,v,v_end\na,0,5,1,2\na,5,,2,\nb,0,inf,3,\n",
        b"Start,End,Status,Qty\n0,5,F,2\n5,,S,9\n",
        *(random_file(random.Random(seed))[0][:400] for seed in range(8)),
    ]
    scraps = [
        b"",
        b",",
        b";",
        b'"',
        b"\n",
        b"\0",
        b"\xff",
        b"-",
        b"+",
        b"inf",
        b"1e999",
        b".",
        b"#",
        b"{}",
        b"0",
    ]
    outcomes = set()
    for _ in range(300):
        content = bytearray(rng.choice(originals))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.choice([0, 1, 1, 3, 20, 999])] = rng.choice(scraps)
        path = saved(tmp_path, bytes(content))
        for reader in (read, read_profiles, read_columns):
            with contextlib.suppress(BayesaltError):
                reader(path)
                outcomes.add(reader)
    assert len(outcomes) == 3  # the damage is mild enough to reach the end of every reader
