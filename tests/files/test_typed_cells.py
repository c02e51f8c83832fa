"""Dates, times of day and durations keep their type, so that every format gives one answer.

LibreOffice wrote the three files `workbooks/typed.*` from `typed_workbook()`, with
`soffice --headless --convert-to xlsx` (and `xls`, `ods`).
"""

import csv
import datetime as dt
import random
import zipfile
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pytest
from lab_files import said, saved, seen, workbook

import bayesalt as ba

WORKBOOKS = Path(__file__).with_name("workbooks")
MARCH_3 = dt.date(2025, 3, 3)


def typed_workbook():
    def hours(number):
        return dt.timedelta(hours=number)

    book = workbook(
        Lives=[
            ["Start date", "Start time", "End date", "End time", "Status"],
            [MARCH_3, dt.time(8), dt.date(2025, 3, 7), dt.time(13, 30), "failed"],
            [MARCH_3, dt.time(0), dt.date(2025, 3, 4), dt.time(0), "still  running"],
        ],
        Log=[
            ["Date", "Time", "temp_c"],
            [MARCH_3, dt.time(8), 85],
            [MARCH_3, dt.time(20), 95],
            [dt.date(2025, 3, 4), dt.time(2), 105],
        ],
        Minutes=[["Time (min)", "Status"], [hours(0.125), "F"], [hours(1.5), "S"]],
        Short=[["Time", "Status"], [hours(2.5), "F"], [hours(10), "S"]],
        Overflowing=[["Time", "Status"], [10.5 / 24, "F"], [1.5, "S"]],
        Padded=[["Hours", "RH", "Lot"], [101, 0.85, "A  1"], [188, 0.6, "A1"]],
    )
    formats = {"Minutes": "[mm]:ss", "Short": "[h]:mm", "Overflowing": "h:mm", "Padded": "0_%"}
    for row in (2, 3):
        for sheet, number_format in formats.items():
            book[sheet].cell(row, 1).number_format = number_format
        book["Padded"].cell(row, 2).number_format = "0%"
    return book


@pytest.fixture(params=["typed.xlsx", "typed.xls", "typed.ods", "openpyxl"])
def book(request, tmp_path):
    if request.param != "openpyxl":
        return WORKBOOKS / request.param
    typed_workbook().save(tmp_path / "typed.xlsx")
    return tmp_path / "typed.xlsx"


@pytest.mark.parametrize(
    ("sheet", "expected", "unit"),
    [
        ("Lives", ["failed 101.5", "right 24"], "h"),
        ("Minutes", ["failed 7.5", "right 90"], "min"),
        ("Short", ["failed 2.5", "right 10"], "h"),
        ("Overflowing", ["failed 10.5", "right 36"], "h"),
        ("Padded", ["failed 101", "failed 188"], "h"),
    ],
)
def test_workbooks_from_a_spreadsheet_program(book, sheet, expected, unit):
    data = ba.read(book, sheet=sheet, status="none" if sheet == "Padded" else None)
    assert (seen(data), data.time_unit, data.doubts) == (expected, unit, ())


def test_percentages_spaces_and_a_log_by_day(book):
    data = ba.read(book, sheet="Padded")
    assert data.columns["RH"].tolist() == [85, 60]
    assert [each.split() for each in data.columns["Lot"]] == [["A", "1"], ["A1"]]
    assert ba.read_profiles(book, sheet="Log").ends.tolist() == [12, 18]
    columns = ba.preview(book, sheet="Lives").columns
    assert [each.role for each in columns] == ["start", "start", "time", "time", "status"]
    assert [each.holds for each in columns[:2]] == ["dates", "times of day"]


def as_text(cell):
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(int(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)


def write_csv(rows, path, rng):
    with open(path, "w", newline="", encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])) as file:
        writer = csv.writer(file, delimiter=rng.choice(",;\t"))
        writer.writerows([["Oven test, März"], []][: rng.choice([0, 2])] + [map(as_text, row) for row in rows])
    return path


def write_xlsx(rows, path, rng):
    workbook(Results=[["Oven test"], []][: rng.choice([0, 2])] + rows).save(path)
    return path


def write_ods(rows, path, rng):
    def cell(value):
        if isinstance(value, dt.time):
            value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
            kind = 'style-name="clock" value-type="time" time-value="PT{}H{}M{}S"'
        elif isinstance(value, dt.timedelta):
            kind = 'value-type="time" time-value="PT{}H{}M{}S"'
        elif isinstance(value, dt.date):
            return f'<table-cell value-type="date" date-value="{value.isoformat()}"/>'
        elif isinstance(value, bool):
            return f'<table-cell value-type="boolean" boolean-value="{str(value).lower()}"/>'
        elif isinstance(value, int | float):
            return f'<table-cell value-type="float" value="{value}"/>'
        else:
            return f"<table-cell><p>{escape(value or '').replace(' ', '<s/>')}</p></table-cell>"
        return f"<table-cell {kind.format(*as_text(value).split(':'))}/>"

    styles = '<time-style name="N1"/><style name="clock" data-style-name="N1"/>'
    body = "".join(f"<table-row>{''.join(map(cell, row))}</table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", f'<document>{styles}<table name="Results">{body}</table></document>')
    return path


def as_frame(rows, path, rng):
    return pd.DataFrame(rows[1:], columns=rows[0])


def random_table(rng):
    """The rows, and each unit's true hours and whether it failed."""
    size = rng.randint(3, 9)
    lives = [dt.timedelta(minutes=rng.randint(30, 90_000)) for _ in range(size - 1)] + [dt.timedelta(days=70)]
    starts = [dt.datetime(2025, 3, 3) + dt.timedelta(minutes=30 * rng.randint(0, 900)) for _ in lives]
    ends = [start + life for start, life in zip(starts, lives, strict=True)]
    failed = [True] + [rng.random() < 0.7 for _ in lives[2:]] + [False]
    start, end, date, clock = rng.choice(
        [("Start ", "End ", "date", "time"), ("Start", "End", "datum", "zeit"), ("In ", "Out ", "day", "at")]
    )
    days = {start + date: [each.date() for each in starts], end + date: [each.date() for each in ends]}
    clocks = {start + clock: [each.time() for each in starts], end + clock: [each.time() for each in ends]}
    times = rng.choice(
        [
            {"Hours": [each / dt.timedelta(hours=1) for each in lives]},
            {rng.choice(["Time", "Time (min)", "Duration (days)"]): lives},
            {"Start": starts, "End": ends},
            days | clocks,
            {name: (days | clocks)[name] for pair in zip(days, clocks, strict=True) for name in pair},
            {name: (days | clocks)[name] for pair in zip(clocks, days, strict=True) for name in pair},
        ]
    )
    status = rng.choice([{"Failed": failed}, {"Status": ["failed" if x else "still running" for x in failed]}])
    columns = {"Serial": [f"U {k}" for k in range(size)], **times, **status}
    columns["temp_c"] = [rng.choice([85, 105.5]) for _ in lives]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))], lives, failed


@pytest.mark.parametrize("seed", range(40))
def test_one_table_in_every_format_gives_one_answer(tmp_path, seed):
    rng = random.Random(seed)
    rows, lives, failed = random_table(rng)
    roles = set()
    for write in (write_csv, write_xlsx, write_ods, as_frame):
        data = ba.read(write(rows, tmp_path / write.__name__, rng), stresses=["temp_c"])
        seconds = data.time * {"min": 60, "h": 3600, "days": 86400}[data.time_unit]
        np.testing.assert_allclose(seconds, [each.total_seconds() for each in lives], rtol=1e-12)
        assert [each.startswith("failed") for each in seen(data)] == failed
        assert data.columns["temp_c"].tolist() == [row[-1] for row in rows[1:]]
        assert data.columns["Serial"].tolist() == [row[0] for row in rows[1:]]
        assert not data.doubts
        roles.add((data.time_unit, *(each.role for each in data.reading.columns)))
    assert len(roles) == 1


@pytest.mark.parametrize(
    ("text", "options", "hours"),
    [
        ("Start,End / 25-03-01,25-03-14", {"date_order": "ymd"}, [312]),
        ("Start (YY/MM/DD),End (YY/MM/DD) / 25/03/01,25/03/14", {}, [312]),
        ("Start,End / 14/04/25,20/04/25", {}, [144]),
        ("Start,End / 03-Mar-25,12-Mar-25", {}, [216]),
        ("Start;End / 13.03.2025;02.04.2025", {}, [480]),
        ("Start;End / 03.13.2025;04.02.2025", {}, [480]),
        ("Start;End / 3. März 2025;5 mai 2025", {}, [1512]),
        ("Start,End / 2025-03-29 12:00+01,2025-03-30 12:00+02", {}, [23]),
        ("Start,End / 2025-03-29 12:00 UTC-5,2025-03-30T12:00:00+05:30", {}, [13.5]),
        ("Start date,Start time,End date,End time / 45719,0.25,45720,0.75", {}, [36]),
        (
            "Start date,Start time,End date,End time / 2025-03-03 00:00:00,6:00,2025-03-04 00:00:00,6:00 pm",
            {},
            [36],
        ),
    ],
)
def test_dates_as_text(tmp_path, text, options, hours):
    data = ba.read(saved(tmp_path, text), **options)
    assert (data.time.tolist(), data.doubts) == (hours, ())


@pytest.mark.parametrize(
    ("text", "orders"),
    [
        ("Start,End / 25-03-01,25-03-14", ["dmy", "ymd"]),
        ("Start,End / 23/05/01,25/06/01 / 24/01/01,25/06/01", ["dmy", "ymd"]),
        ("Start,End / 25-Mar-01,25-Mar-14", ["dmy", "ymd"]),
        ("Start;End / 03.04.2025;05.04.2025", ["dmy", "mdy"]),
        ("Start,End / 01/02/03,01/04/05", ["dmy", "mdy", "ymd"]),
    ],
)
def test_dates_that_could_go_either_way_are_asked_about(tmp_path, text, orders):
    refusal = ba.preview(saved(tmp_path, text)).refusal
    assert [each.options for each in refusal.choices] == [{"date_order": each} for each in orders]
    assert refusal.row == 2 and refusal.column in ("Start", "End")


def test_a_dataframe_of_durations_or_zoned_dates():
    spans = pd.to_timedelta([1, 2.5], "D")
    assert ba.read(pd.DataFrame({"life": spans}), time_unit="days").time.tolist() == [1, 2.5]
    assert ba.read(pd.DataFrame({"x": spans, "v": [5, 6]})).time.tolist() == [24, 60]
    noon = pd.to_datetime(["2025-03-29 12:00", "2025-03-30 12:00"]).tz_localize("CET")
    assert ba.read(pd.DataFrame({"start": noon[:1], "end": noon[1:]})).time.tolist() == [23]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([["Time (min)"], [dt.time(12, 30)], [dt.time(9, 15)]], "stored as hours and minutes"),
        ([["Start", "End"], [dt.date(2025, 4, 3), "25/04/2025"]], "taken days for months"),
        (
            [
                ["Start date", "Start time", "End date"],
                [MARCH_3, dt.time(8), dt.date(2025, 4, 1)],
                [MARCH_3, None, dt.date(2025, 4, 2)],
            ],
            "midnight",
        ),
    ],
)
def test_what_a_spreadsheet_may_have_changed_is_said(tmp_path, rows, warning):
    workbook(A=rows).save(tmp_path / "a.xlsx")
    data, message = said(tmp_path / "a.xlsx")
    assert data is not None and warning in message
