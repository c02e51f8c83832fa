"""Atomic writes, and tables out."""

import csv
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayesalt.base.errors import FileError
from bayesalt.files.output import atomic_write, check_output, write_table

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1+1", "\t=1"]


@pytest.mark.parametrize("interruption", [KeyboardInterrupt, RuntimeError, OSError])
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, interruption):
    path = tmp_path / "result.csv"
    path.write_text("old")
    with pytest.raises(FileError if interruption is OSError else interruption), atomic_write(path) as temporary:
        temporary.write_text("half")
        raise interruption
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["result.csv"])


def test_a_write_keeps_permissions_and_links(tmp_path):
    plain, new, link = tmp_path / "plain", tmp_path / "new", tmp_path / "link"
    plain.touch()
    with atomic_write(new) as temporary:
        temporary.write_text("first")
    assert new.stat().st_mode == plain.stat().st_mode
    new.chmod(0o640)
    link.symlink_to(new)
    with atomic_write(link) as temporary:
        temporary.write_text("second")
    assert (new.read_text(), new.stat().st_mode & 0o777, link.is_symlink()) == ("second", 0o640, True)


def test_no_output_overwrites_an_input(tmp_path):
    data = tmp_path / "data.csv"
    data.write_text("time\n1\n")
    (tmp_path / "soft.csv").symlink_to(data)
    (tmp_path / "hard.csv").hardlink_to(data)
    for name in ("data.csv", "soft.csv", "hard.csv", f"../{tmp_path.name}/data.csv"):
        with pytest.raises(FileError, match="overwrite the input"):
            check_output(tmp_path / name, [None, data])
    check_output(tmp_path / "other.csv", [data, "-"])
    assert sorted(os.listdir(tmp_path)) == ["data.csv", "hard.csv", "soft.csv"]


def test_unwritable_paths_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (
        ("", "is a folder"),
        ("no/a.csv", "no folder"),
        ("pipe", "ordinary"),
        ("x" * 300, "Cannot"),
    ):
        with pytest.raises(FileError, match=message):
            check_output(tmp_path / name)
    with pytest.raises(FileError, match=r"\.csv, \.tsv or \.xlsx"):
        write_table(pd.DataFrame({"a": [1]}), tmp_path / "a.txt")


def test_csv_keeps_digits_and_disarms_formulas(tmp_path):
    numbers = [0.1 + 0.2, -1e-300, np.inf, np.nan, -5, 1 / 3]
    write_table(pd.DataFrame({"=name": FORMULAS, "x": numbers, "level": "-40"}), tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "x", "level"]
    assert all(row[0].startswith("'") and row[2] == "-40" for row in rows)
    np.testing.assert_array_equal([float(row[1] or "nan") for row in rows], numbers)


def test_a_workbook_keeps_digits_and_text(tmp_path):
    summary = pd.DataFrame({"estimate": [0.1 + 0.2, np.inf, np.nan], "n": 3}, index=["Ea", "mean", "bell\a"])
    write_table({"a/b": summary, "a:b": pd.DataFrame({"=name": FORMULAS})}, tmp_path / "a.xlsx")
    first, second = openpyxl.load_workbook(tmp_path / "a.xlsx").worksheets
    assert list(first.values)[1:] == [("Ea", 0.1 + 0.2, 3), ("mean", "inf", 3), ("bell ", None, 3)]
    assert [(cell.value, cell.data_type) for cell in second["A"]] == [
        (text, "s") for text in ["=name", *FORMULAS]
    ]


def test_a_workbook_has_columns_wide_enough_to_read(tmp_path):
    meaning = "time by which 10 % have failed"
    frame = pd.DataFrame({"meaning": [meaning], "estimate": [1 / 3], "message": ["long " * 500]})
    write_table({"answers": frame}, tmp_path / "a.xlsx")
    columns = openpyxl.load_workbook(tmp_path / "a.xlsx").active.column_dimensions
    assert columns["B"].width < len(meaning) < columns["A"].width < columns["C"].width < 255


def test_several_tables_follow_one_another_in_a_text_file(tmp_path):
    write_table({"one": pd.DataFrame({"a": [1]}), "two": pd.DataFrame({"b": [2.5]})}, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "one\na\n1\n\ntwo\nb\n2.5\n"
