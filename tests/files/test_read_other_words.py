"""Totals, multipliers, lists and clock times in words that no list of names could hold."""

import numpy as np
import pandas as pd
import pytest
from lab_files import saved, seen

import bayesalt as ba
from bayesalt.base.time_units import measure

LOTS = "Lot,Hours,Sample size,Failures / A,1000,77,1 / B,1000,77,0 / C,1000,77,2"


def followed(path, choice):
    return ba.read(path, **choice.options)


@pytest.mark.parametrize("word", ["Summe", "Totale", "合計", "总计", "Insgesamt", "Итого"])
def test_a_total_is_not_counted_as_a_lot(tmp_path, word):
    data = ba.read(saved(tmp_path, f"{LOTS} / {word},1000,231,3"))
    assert (data.units, data.failures) == (231, 3)


@pytest.mark.parametrize("word", ["Yhteensä", "All lots"])
def test_a_total_under_any_name_is_asked_about(tmp_path, word):
    path = saved(tmp_path, f"{LOTS} / {word},1000,231,3")
    (warning,) = ba.read(path).reading.warnings
    data = followed(path, warning.choices[0])
    assert (data.units, data.failures, len(data.reading.warnings)) == (231, 3, 0)


def test_subtotals_are_skipped_but_not_a_total_failure(tmp_path):
    text = f"{LOTS} / Subtotal,1000,231,3 / D,1000,50,1 / E,1000,40,0 / Subtotal,1000,90,1 / Total,1000,321,4"
    assert ba.read(saved(tmp_path, text)).units == 321
    kinds = "Kind,Hours,Count / Partial,95,1 / Total,180,1 / Total,230,2 / Partial,300,1"
    assert ba.read(saved(tmp_path, kinds), status="none").units == 5


@pytest.mark.parametrize(
    ("header", "cycles"),
    [
        *((each, 1e3) for each in ("Kilozyklen", "Kcicli", "Cicli (mila)", "サイクル数(千回)", "Cycles E3")),
        *((each, 1e4) for each in ("Zehntausend Zyklen", "寿命(万次)", "Diez mil ciclos")),
        *((each, 1e5) for each in ("Hunderttausend Zyklen", "Cycles (lakh)")),
        ("百万次", 1e6),
    ],
)
def test_multipliers_in_one_word_with_their_unit(tmp_path, header, cycles):
    unit = measure(ba.read(saved(tmp_path, f"{header};Status / 95;F / 200;S")).time_unit)
    assert (unit.kind, unit.size) == ("cycles", cycles)


@pytest.mark.parametrize("header", ["Cycles x 10^-3", "cycles*1e-3", "Hours (×10⁻³)"])
def test_a_negative_power_is_never_converted(tmp_path, header):
    unit = ba.read(saved(tmp_path, f"{header};Status / 95;F / 200;S"), time=header).time_unit
    assert "10^-3" in unit and measure(unit) is None


def test_a_multiplier_without_a_unit_is_pointed_out(tmp_path):
    path = saved(tmp_path, "Life (thousands);Status / 95;F / 200;S")
    (warning,) = ba.read(path).reading.warnings
    assert measure(followed(path, warning.choices[0]).time_unit).size == 1000


@pytest.mark.parametrize("header", ["TTF,Runouts", "Stunden,Noch aktiv", "Hours,Käynnissä"])
def test_a_second_list_is_never_dropped_in_silence(tmp_path, header):
    path = saved(tmp_path, f"{header} / 101,400 / 188,400 / 356,260 / 177, / 153,")
    reading = ba.preview(path)
    data = followed(path, (reading.refusal or reading.warnings[0]).choices[0])
    assert (data.units, data.failures) == (8, 5)


def test_causes_that_all_differ_are_no_notes(tmp_path):
    text = "Stunden,Ausfallursache / 101,Lager / 189, / 356,Riss / 420, / 181, / 300, / 250,Bruch / 277,"
    reading = ba.preview(saved(tmp_path, text))
    assert (reading.refusal or reading.warnings[0]).column == "Ausfallursache"


@pytest.mark.parametrize(
    ("entries", "are_causes"),
    [
        (("Lager", "Riss", "Bruch"), True),
        (("bearing seized", "shaft cracked", "seal leak"), True),
        (("E12", "E7", "K3"), True),
        (("see photo 2", "moved to rig 4", "the power was off overnight"), False),
    ],
)
def test_a_few_causes_under_a_neutral_name(tmp_path, entries, are_causes):
    text = "Hours,Qwe / 101,{} / 189, / 356,{} / 420, / 181, / 300, / 250,{} / 277,".format(*entries)
    path = saved(tmp_path, text)
    warnings = ba.read(path).reading.warnings
    assert len(warnings) == are_causes
    for each in warnings:
        assert followed(path, each.choices[0]).failures == 3


def histogram(header, cells):
    return " / ".join([f"Hours,{header}", *(f"{100 * k},{x}" for k, x in enumerate(cells.split(), 1))])


@pytest.mark.parametrize(
    ("header", "cells", "is_refused"),
    [
        ("Qwe", "0.05 0.2 0.4 0.25 0.1", True),
        ("Qwe", "5.3 19.7 40.1 25.2 9.6", True),
        ("Qwe", "5% 20% 40% 25% 10%", True),
        ("Anteil (%)", "20 50 30", True),
        ("Failed (%)", "1 4 9", True),
        ("Qwe", "0.02 0.1 0.15 0.12 0.04", False),
    ],
)
def test_a_histogram_of_shares_is_no_list_of_units(tmp_path, header, cells, is_refused):
    path = saved(tmp_path, histogram(header, cells))
    reading = ba.preview(path)
    said = reading.refusal if is_refused else reading.warnings[0]
    assert said.column == header and "share of the units" in str(getattr(said, "message", said))
    assert not followed(path, said.choices[0]).doubts


def test_a_large_sample_on_test_is_no_list_of_serial_numbers(tmp_path):
    reading = ba.preview(saved(tmp_path, histogram("On test", "1200 1199 1199 1196")))
    assert (reading.refusal or reading.warnings[0]).column == "On test"


def test_a_count_in_per_cent_is_refused(tmp_path):
    with pytest.raises(ba.DataError, match="how many units"):
        ba.read(saved(tmp_path, histogram("Count", "5% 20% 40% 25% 10%")))


@pytest.mark.parametrize(
    "text",
    [
        histogram("Strain (%)", "0.4 0.1 0.3 0.05 0.15"),
        histogram("Elongation (%)", "41 38 45 36 40"),
        histogram("Mass", "20.3 19.1 21.4 18.8 19.2"),
        histogram("Mass", "1.31 1.27 1.35 1.22 1.3"),
        "Hours,Qwe / 113,0.05 / 287,0.2 / 341,0.4 / 419,0.25 / 566,0.1",
    ],
)
def test_measurements_are_no_shares(tmp_path, text):
    assert not [each for each in ba.read(saved(tmp_path, text)).doubts if "share" in each.message]


@pytest.mark.parametrize("header", ["T0,T1,T2", "R0,R1,R2", "1,2,3"])
def test_headers_that_may_only_number_the_readouts(tmp_path, header):
    path = saved(tmp_path, f"ID,{header} / A,50,54,59 / B,51,56,62 / C,49,55,61")
    (warning,) = ba.read(path, value=True).reading.warnings
    confirmed = ba.read(path, value=True, **warning.choices[0].options)
    assert not confirmed.doubts and np.ptp(confirmed.time) == 2


@pytest.mark.parametrize("header", ["Week 0,Week 1,Week 2", "T0,T24,T48"])
def test_headers_that_are_plainly_times(tmp_path, header):
    assert not ba.read(saved(tmp_path, f"ID,{header} / A,50,54,59 / B,51,56,62"), value=True).doubts


READINGS = "A,50.5,54.9,59.9,65.4 / B,50.2,56.7,62.4,68.8 / C,49.4,55.5,61.1,66.5"


def test_readouts_in_thousands(tmp_path):
    data = ba.read(saved(tmp_path, f"ID,W_0,W_500,W_1k,W_2k / {READINGS}"), value=True)
    assert sorted(set(data.time)) == [0, 500, 1000, 2000]


def test_a_readout_without_its_time_is_pointed_out(tmp_path):
    data = ba.read(saved(tmp_path, f"ID,Initial,W_100,W_200,W_500 / {READINGS}"), value=True)
    assert [each.column for each in data.reading.warnings] == ["Initial"]


@pytest.mark.parametrize(
    ("start", "end"), [("8h00", "13h30"), ("8 h 00", "13 h 30"), ("8.00 Uhr", "13:30 Uhr"), ("8時", "13時30分")]
)
def test_times_of_day_in_words(tmp_path, start, end):
    text = f"Date début,Heure début,Date fin,Heure fin / 2025-03-13,{start},2025-03-14,{end}"
    assert seen(ba.read(saved(tmp_path, text))) == ["failed 29.5"]


def test_times_of_day_that_cannot_be_read_are_pointed_out(tmp_path):
    text = "Start date,Start time,End date,End time / 2025-03-13,0800,2025-03-14,1330"
    assert "not read as times of day" in ba.preview(saved(tmp_path, text)).warnings[0].message


@pytest.mark.parametrize(("sign", "units"), [("<", 1), ("<=", 2), ("=", 1), (">", 2), (">=", 3), ("<>", 3)])
def test_where_takes_a_date_for_its_whole_day(tmp_path, sign, units):
    rows = " / ".join(f"{100 + 37 * day},F,2025-03-0{day} 14:00" for day in (5, 6, 7, 8))
    data = ba.read(saved(tmp_path, f"Hours,Status,Built / {rows}"), where=[f"Built{sign}2025-03-06"])
    assert data.units == units


@pytest.mark.parametrize(
    "rows",
    [
        "125,Total,1000,154,1 / 125,A,1000,77,1 / 125,B,1000,77,0 / 150,Total,1000,77,2 / 150,C,1000,77,2",
        "125,A,1000,77,1 / 125,B,1000,77,0 / 125,Summe,1000,154,1 / 150,C,1000,77,2 / ,Gesamt,,231,3",
    ],
)
def test_totals_may_stand_in_any_column_and_above_their_rows(tmp_path, rows):
    data = ba.read(saved(tmp_path, f"temp_c,Lot,Hours,Sample size,Failures / {rows}"))
    assert (data.units, data.failures) == (231, 3)


def test_a_header_that_starts_with_its_multiplier():
    frame = pd.DataFrame({"1000 cycles": [101.0, 188.0], "Result": ["F", "S"]})
    assert measure(ba.read(frame, time="1000 cycles").time_unit).size == 1000


def test_times_with_a_column_of_units_are_not_pooled(tmp_path):
    with pytest.raises(ba.DataError, match="unit of each time") as caught:
        ba.read(saved(tmp_path, "Zeit,Einheit,Status / 35,h,F / 12,Tage,F / 410,h,F / 20,Tage,S"))
    assert caught.value.column == "Einheit"


def test_counts_in_uneven_bins_are_asked_about(tmp_path):
    path = saved(tmp_path, "time,nobs / 0.5,14 / 1.5,39 / 3.5,131 / 7.5,82 / 15.5,29 / 31.5,3")
    (warning,) = ba.read(path).reading.warnings
    assert followed(path, warning.choices[0]).units == 298
