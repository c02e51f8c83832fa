"""Workbooks of every kind read as they look, and text that was lined up by eye."""

import datetime
import zipfile
from pathlib import Path

import pytest
from lab_files import saved, seen, workbook

from bayesalt.base.errors import DataError
from bayesalt.files.interpret.data_file import read

OLD = Path(__file__).parent / "workbooks" / "damp_heat.xls"  # the cells of `damp_heat`, written by xlwt


def damp_heat(path):
    results = [["Time", "Failed", "RH", "temp_c"]]
    results += [
        [datetime.timedelta(hours=410.5), True, 0.85, 125],
        [datetime.timedelta(hours=1000), False, 0.6],
    ]
    book = workbook(Results=results, Broken=[["Start", "End"], [1, 2], [2, "#N/A"]])
    book["Results"].merge_cells("D2:D3")
    book["Results"]["C2"].number_format = book["Results"]["C3"].number_format = "0%"
    book.save(path)
    return path


def rewritten(path, *changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            for old, new in changes:
                text = text.replace(old, new)
            archive.writestr(name, text)
    return path


def strict(path):
    usual, own = "http://schemas.openxmlformats.org/", "http://purl.oclc.org/ooxml/"
    parts = [("spreadsheetml/2006/main", "spreadsheetml/main"), ("officeDocument/2006/", "officeDocument/")]
    return rewritten(damp_heat(path), *((usual + old, own + new) for old, new in parts))


def open_document(path):
    def cell(text="", **attributes):
        written = " ".join(f't:{name.replace("_", "-")}="{value}"' for name, value in attributes.items())
        return f"<t:table-cell {written}>{text and f'<t:p>{text}</t:p>'}</t:table-cell>"

    def number(value, kind="float", **more):
        return cell("shown", value_type=kind, value=value, **more)

    def sheet(name, *rows):
        rest = cell(number_columns_repeated=16000)
        body = "".join(f"<t:table-row>{''.join(row)}{rest}</t:table-row>" for row in rows)
        empty = f'<t:table-row t:number-rows-repeated="1048000">{rest}</t:table-row>'
        return f'<t:table t:name="{name}">{body}{empty}</t:table>'

    def unit(time, failed, rh):
        flag = cell(value_type="boolean", boolean_value=failed)
        return [cell(value_type="time", time_value=time), flag, number(rh, "percentage")]

    results = sheet(
        "Results",
        map(cell, ["Time", "Failed", "RH", "temp_c"]),
        [*unit("PT410H30M00S", "true", 0.85), number(125, number_rows_spanned=2)],
        [*unit("PT1000H00M00S", "false", 0.6), "<t:covered-table-cell/>"],
    )
    broken = sheet("Broken", map(cell, ["Start", "End"]), [number(1), number(2)], [number(2), cell("#N/A")])
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", f'<t:document xmlns:t="urn:table">{results}{broken}</t:document>')
    return path


@pytest.mark.parametrize("write", [damp_heat, strict, open_document, lambda path: OLD])
def test_every_kind_of_workbook_reads_as_it_looks(tmp_path, write):
    path = write(tmp_path / "book.xlsx")
    data = read(path, sheet="Results")
    assert (seen(data), data.time_unit) == (["failed 410.5", "right 1000"], "h")
    assert (data.columns["RH"].tolist(), data.columns["temp_c"].tolist()) == ([85, 60], [125, 125])
    with pytest.raises(DataError, match=r"Row 3 .*'End' holds the error #N/A"):
        read(path, sheet="Broken")


@pytest.mark.parametrize(("header", "results"), [("Censored", (0, 0)), ("Censored", (0, 1)), ("Check", (0, 0))])
def test_a_stored_zero_is_no_result(tmp_path, header, results):
    rows = [["Hours", header, "Qty"], [5, "=A2>6", 1], [9, "=A3>6", 1]]
    workbook(A=rows).save(tmp_path / "a.xlsx")
    empties = ("<v />", "<v/>", "<v></v>")
    changes = [
        (f"A{row}&gt;6</f>{v}", f"A{row}&gt;6</f><v>{x}</v>")
        for row, x in enumerate(results, 2)
        for v in empties
    ]
    path = rewritten(tmp_path / "a.xlsx", *changes)
    if any(results):
        assert seen(read(path)) == ["failed 5", "right 9"]
    elif header == "Check":
        assert "never calculated" in read(path).doubts[0].message
    else:
        with pytest.raises(DataError, match=r"Row 2 .*formula that was never calculated"):
            read(path)


def test_cells_merged_across_matter_only_where_they_are_used(tmp_path):
    book = workbook(A=[["Start", "End", "Notes", "Who"], [1, 2, "crack", None], [3, 4]])
    book["A"].merge_cells("C2:D2")
    book.save(tmp_path / "a.xlsx")
    assert seen(read(tmp_path / "a.xlsx")) == ["interval 1-2", "interval 3-4"]
    book["A"].merge_cells("A3:B3")
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(DataError, match=r"Row 3 .*'End' is merged"):
        read(tmp_path / "a.xlsx")


def test_a_header_with_a_line_break_and_far_cells_with_only_a_format(tmp_path):
    book = workbook(A=[["Time_x000D_\n(h)", "Status"], [5, "F"], [9, "S"]])
    book["A"]["XFD500"].number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    data = read(tmp_path / "a.xlsx")
    assert (seen(data), data.time_unit) == (["failed 5", "right 9"], "h")


@pytest.mark.parametrize(
    "text",
    [
        "Hours\tStatus\t\tCount / 95\tFailed\t\t1 / 1000\tSuspended\t9",
        "Time to failure   Status          Number of units / 95                failed          1 / "
        "1000              still running   9",
        "Oven 3 / Hours  Mode   Status  Qty /    95  crack  F         1 /  1000         S         9",
        "Time to,,Number of / failure (h),Status,units / 95,F,1 / 1000,S,9",
        "Hours,Status,Qty / to failure,,in group / 95,F,1 / 1000,S,9",
        'Hours,Status,Qty,Note / 95,F,1,"cracked\nsee photos 1, 2, 3" / 1000,S,9,',
    ],
)
def test_aligned_text_and_headers_of_two_lines(tmp_path, text):
    assert seen(read(saved(tmp_path, text))) == ["failed 95", "right 1000 x9"]
