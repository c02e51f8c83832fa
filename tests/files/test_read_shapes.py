"""Tables in the shapes, words and encodings that labs use, beyond a row for each unit under known headers."""

import pytest
from lab_files import said, saved, seen

import bayesalt as ba
from bayesalt.base.time_units import measure

THREE = ["failed 101", "failed 188", "failed 356"]
GROUPED = ["failed 95", "right 1000 x9"]
LISTS = ["failed 101", "right 400", "failed 188", "right 400", "failed 356"]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("101 / 188 / 356", {}, THREE),
        ("101, 188, 356", {}, THREE),
        ("101,5 /  / 1000+", {"decimal": "comma"}, ["failed 101.5", "right 1000"]),
        ("failures,suspensions / 101,400 / 188,400 / 356,", {}, LISTS),
        ("failures,suspensions,Remarks / 101,400,ok? / 188,400, / 356,,", {}, LISTS),
        ("Ausfälle (h);Zensiert (h) / 101;400 / 188;400 / 356;", {}, LISTS),
        ("Rotti,Vivi / 101,400 / 188,400 / 356,", {"failures": "Rotti", "survivors": "Vivi"}, LISTS),
        ("Unit,Failure time,Suspension time / A,101, / B,,400", {}, LISTS[:2]),
        ("Time (h) Status Count / 95\tF\t1 / 1000\tS\t9", {}, GROUPED),
        ("Oven 3 of 4 / Hours, Status, Count / 95\tF\t1 / 1000\tstill running\t9", {}, GROUPED),
        ("Hours\tStatus\tCount / 95 F 1 / 1000 S 9", {}, GROUPED),
        ("Hours\tStatus\tCount\t / 95\tF\t\t1 / 1000\tS\t\t9", {}, GROUPED),
        ("Hours\t\tStatus\tCount / 95\tF\t1\t / 1000\tS\t9\t", {}, GROUPED),
        ("時間,状態,個数\n95,故障,1\n1000,打ち切り,9\n".encode("cp932"), {}, GROUPED),
        ("时间(小时),状态,数量\n95,失效,1\n1000,删失,9\n".encode("gbk"), {}, GROUPED),
        (
            "Test,Hours,Total sample size,Number of failures / HTOL,1000,231,0 / ELFR,48,2400,0",
            {},
            ["right 1000 x231", "right 48 x2400"],
        ),
        ("Hours,Total units,Rejects / 1000,77,1", {}, ["interval 0-1000", "right 1000 x76"]),
        (
            "Hours,Art / 95,Lager / 300, / 356,Welle",
            {"status": "Art", "failed_value": "any"},
            ["failed 95", "right 300", "failed 356"],
        ),
        ("Hours,Off / 95, / 300,2025-05-01", {"status": "Off", "failed_value": ""}, ["failed 95", "right 300"]),
        ("days,failed / 10,2 / 25,0", {"on_test": 60}, ["interval 0-10 x2", "right 25 x58"]),
        ("days,passed / 10,58 / 25,58", {"on_test": 60}, ["interval 0-10 x2", "right 25 x58"]),
        ("Lot,10 d,25 d / A,2,0", {"on_test": 60}, ["interval 0-10 x2", "right 25 x58"]),
        ("Hours,Status / 95,F / 400,S", {"on_test": 10}, ["failed 95", "right 400", "right 400 x8"]),
        ("Stroke,kcycles / 45,820 / 45,1400 / 55,510 / 55,730 / 65,160 / 65,290", {"status": "none"}, None),
    ],
)
def test_shapes_of_lives(tmp_path, text, options, expected):
    data, message = said(saved(tmp_path, text), **options)
    assert message == ""
    assert expected is None or seen(data) == expected


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp932", "ｻﾝﾌﾟﾙ番号"),
        ("cp932", "T(℃)"),
        ("gbk", "电压"),
        ("gbk", "T(℃)"),
        ("cp1251", "Образец"),
        ("cp1252", "Größe (µm)"),
    ],
)
def test_a_header_survives_its_code_page(tmp_path, encoding, name):
    path = saved(tmp_path, f"Hours,Status,{name}\n95,F,5\n1000,S,5\n".encode(encoding))
    assert list(ba.read(path).columns) == [name]


@pytest.mark.parametrize(
    ("header", "cycles"),
    [
        *(
            (each, 1e3)
            for each in ("Thousands of cycles", "Zyklen in Tsd.", "Milliers de cycles", "Miles de ciclos")
        ),
        *((each, 1e3) for each in ("k cycles", "Cycles (K)", "Cycles ('000)", "Cycles x 10^3", "cycles_x1000")),
        *((each, 1e6) for each in ("Mio. Lastwechsel", "Cycles ×10⁶", "Life, million cycles", "Cycles (M)")),
        ("Hundreds of cycles", 100),
        ("Tens of thousands of cycles", 1e4),
        ("Cycles at 1000 V", 1),
        ("Mill cycles", 1),
    ],
)
def test_a_multiplier_in_the_header_is_part_of_the_unit(tmp_path, header, cycles):
    data = ba.read(saved(tmp_path, f"{header};Status / 95;F / 200;S"))
    assert (measure(data.time_unit).kind, measure(data.time_unit).size) == ("cycles", cycles)


def test_a_multiplier_is_never_lost(tmp_path):
    assert measure(ba.read(saved(tmp_path, "Life (thousands) / 95"), time_unit="km").time_unit).size == 1000
    with pytest.raises(ba.DataError, match="converts nothing"):
        ba.read(saved(tmp_path, "Thousands of cycles / 95"), time_unit="cycles")
    with pytest.raises(ba.DataError, match="multiplies it by 1,000"):
        ba.read(saved(tmp_path, "Hours,Status,Qty (thousands) / 95,S,3"))


def readings(data):
    return sorted(zip(data.time.tolist(), data.value.tolist(), strict=True)), data.units


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Relay_A,Relay_B,Relay_C / 0,50,51,52 / 500,60,,63",
        "Hours,1,2,3 / 0,50,51,52 / 500,60,,63",
        "Czas,LED 11,LED 12,LED 14,Mean / 0,50,51,52,51 / 500,60,,63,61.5",
        "Coupon,W_0,W_500 / Relay_A,50,60 / Relay_B,51, / Relay_C,52,63",
        "Probe;Masse 0;Masse 500 / 1;50;60 / 2;51; / 3;52;63",
        "W_500,W_0,Coupon / 60,50,a / ,51,b / 63,52,c",
        "Id,Y0,Y500 / a,50,60 / b,51, / c,52,63",
    ],
)
def test_a_column_for_each_unit_or_time(tmp_path, text):
    data = ba.read(saved(tmp_path, text), value=True)
    assert readings(data) == ([(0, 50), (0, 51), (0, 52), (500, 60), (500, 63)], 3)
    assert data.time_unit in (None, "h") and not data.doubts


def test_units_in_columns_start_again_at_each_stress_and_are_never_dropped(tmp_path):
    path = saved(tmp_path, "temp_c,Hours,S1,S2 / 85,0,5,5.1 / 85,100,6,6.1 / 105,0,5.2,5.5 / 105,100,8,8.1")
    assert ba.read(path, value=True, stresses=["temp_c"]).units == 4
    assert ba.read(path, value=True, id="none").units == 8
    (doubt,) = ba.read(path, value="S1", stresses=["temp_c"]).doubts
    assert doubt.choices[0].options == {"value": "readouts"}
    assert [each.options for each in ba.preview(path).refusal.choices] == [{"value": "readouts"}]
    with pytest.raises(ba.DataError) as refusal:
        ba.read(saved(tmp_path, "Hours,S1,S2 / 0,5,5.1 / 100,x,6.1 / 200,7,7"), value=True)
    assert (refusal.value.row, refusal.value.column) == (3, "S1")


@pytest.mark.parametrize(
    ("text", "options", "truth"),
    [
        (
            "Gerät,Ausfalldatum,Stunden / a,2025-05-10,101 / b,,189 / c,2025-05-12,356",
            {},
            {"status": "Ausfalldatum", "failed_value": ["any"]},
        ),
        (
            "Laite,Tunnit,Pvm / a,101,2025-01-04 / b,189, / c,356,2025-02-01 / d,130,",
            {},
            {"status": "Pvm", "failed_value": ["any"]},
        ),
        (
            "Ore,Motivo / 101,ruota / 189, / 356,ruota / 400,bobina / 181, / 153,asse",
            {},
            {"status": "Motivo", "modes": "Motivo"},
        ),
        ("Hours,Event / 35,Void / 410,Wearout / 300,Censored", {}, {"status": "Event", "modes": "Event"}),
        ("time,nobs / 3.5,468 / 2.5,703 / 1.5,1153 / 0.5,1764", {}, {"count": "nobs"}),
        ("Hours,k / 100,520 / 200,410 / 300,330 / 400,250 / 500,170", {}, {"count": "k"}),
        ("Jahre,Häufigkeit / 10,120 / 20,340 / 50,560 / 100,410 / 200,150", {}, {"count": "Häufigkeit"}),
        ("Rotti,Vivi / 101,400 / 188,400 / 356,", {}, {"failures": "Rotti", "survivors": "Vivi"}),
        ("101,5 / 188,25", {}, {"decimal": "comma"}),
        ("Hours,Kaputte / 100,2 / 200,0 / 400,7", {"on_test": 50}, {"failures": "Kaputte"}),
        ("Hours,Length,Width / 0,5,5.1 / 100,6,6.1", {"value": True}, {"value": "Length"}),
        ("Hours,Anna,Bert,Carl / 0,5,5.1,5.2 / 100,6,6.1,6.3", {"value": True}, {"value": "readouts"}),
        ("Id,R0,R24,L0,L24 / a,5,4,1,2 / b,5,4.2,1,2", {"value": True}, {"ignore": ["L0", "L24"]}),
    ],
)
def test_the_right_reading_is_offered(tmp_path, text, options, truth):
    reading = ba.preview(saved(tmp_path, text), **options)
    faults = [reading.refusal] if reading.refusal else reading.warnings
    assert truth in [choice.options for fault in faults for choice in fault.choices]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("A,101,1 / B,188,1 / Unit,Hours,Failed / C,356,1", {}, "nothing is read from rows 1 and 2"),
        ("Temp,85,85,105 / Hours,A1,A2,A3 / 0,5,5.1,5.2 / 100,6,6.1,6.3", {"value": True}, "from row 1"),
        ("Failure time,Censoring time / 100,400 / 200,400 / ,400", {}, "taken for two lists"),
        ("Hours,Result / ,failed / 188,failed / 400,right", {}, "Row 2: the time is missing"),
        ("Hours,SS,Rej / 1000,231,0 / 48,2400,0", {}, "separate test, add --group row"),
        ("101 / 188", {"on_test": 9}, "7 units .* until the last failure"),
        ("101 / 188 / 356", {"on_test": 2}, "has 3 units, but --on-test is 2"),
        ("101 / 188", {"on_test": 2.5}, "number of units that started"),
        ("Hours,SS,Rej / 100,77,1", {"on_test": 50}, "Leave out --on-test"),
    ],
)
def test_what_is_assumed_or_wrong_is_said(tmp_path, text, options, message):
    with pytest.raises(ba.DataError, match=message):
        raise ba.DataError(said(saved(tmp_path, text), **options)[1])
