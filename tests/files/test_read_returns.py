"""Returns tables: how they are read, forecast, checked, and set against a test."""

import datetime
import functools

import numpy as np
import openpyxl
import pytest
from command import run
from scipy import stats

import bayesalt as ba

CHART = [[1000, 2, 5, 9, 8], [1200, None, 1, 0, 7], [900, None, None, 3, 4], [1100, None, None, None, 2]]
MONTHS = [datetime.datetime(2024, 11, 1), datetime.datetime(2024, 12, 1)]
MONTHS += [datetime.datetime(2025, month, 1) for month in (1, 2, 3, 4)]
STYLES = {
    "names": lambda d: f"{d:%b %Y}",
    "short": lambda d: f"{d:%b-%y}",
    "no_year": lambda d: f"{d:%B}",
    "german": lambda d: f"{['Jan', 'Feb', 'Mär', 'Apr', *[''] * 6, 'Nov', 'Dez'][d.month - 1]}. {d.year}",
    "iso": lambda d: f"{d:%Y-%m}",
    "slash": lambda d: f"{d:%m/%Y}",
    "digits": lambda d: int(f"{d:%Y%m}"),
    "dates": lambda d: d,
    "european_dates": lambda d: f"{d:%d.%m.%Y}",
    "american_dates": lambda d: f"{d.month}/{d.day}/{d.year}",
    "month_ends": lambda d: f"{(d + datetime.timedelta(31)).replace(day=1) - datetime.timedelta(1):%Y-%m-%d}",
    "numbers": lambda d: MONTHS.index(d) + 1,
    "month_numbers": lambda d: d.month,
    "words": lambda d: f"Month {MONTHS.index(d) + 1}",
    "japanese": lambda d: f"{d.year}年{d.month}月",
}


def grid(style="names", chart=CHART, first=1):
    label = STYLES[style]
    header = ["Ship month", "Shipped", *map(label, MONTHS[first : first + len(chart[0]) - 1])]
    return [header, *([label(month), *row] for month, row in zip(MONTHS, chart, strict=False))]


def written(rows, path):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        path.write_text(
            "".join(";".join("" if x is None else str(x) for x in row) + "\n" for row in rows), "utf-8"
        )
    return path


def test_a_word_beside_each_period_is_let_be(tmp_path):
    header, *rows = grid()
    worded = [[*header[:2], *(f"Returns in {each}" for each in header[2:])], *rows]
    assert lives(ba.read(written(worded, tmp_path / "a.csv"))) == lives(
        ba.read(written(grid(), tmp_path / "b.csv"))
    )


def test_months_in_an_unknown_language_are_refused_as_a_returns_table(tmp_path):
    months = ["lis", "gru", "sty", "lut", "marzec"]
    rows = [
        ["Okres", "Sztuk", *months[1:]],
        *([month, *row] for month, row in zip(months, CHART, strict=False)),
    ]
    with pytest.raises(ba.DataError, match="as a returns table"):
        ba.read(written(rows, tmp_path / "a.csv"))


def test_a_use_rate_cannot_stretch_ages_that_are_on_the_calendar(tmp_path):
    with pytest.raises(ba.ModelError, match="on the calendar already"):
        ba.fit(ba.Model("weibull", use_rate="6h/d"), ba.read(written(grid(), tmp_path / "a.csv")))


def lives(data):
    """(start, end, units), summed over like rows. A survivor's end is infinite."""
    found = {}
    ends = np.where(data.status == 1, np.inf, data.last_seen)
    for *span, count in zip(data.time.tolist(), ends.tolist(), data.count.tolist(), strict=True):
        found[tuple(span)] = found.get(tuple(span), 0) + count
    return found


WRITTEN_OUT = {(0, 1): 8, (1, 2): 9, (2, 3): 16, (3, 4): 8}
WRITTEN_OUT |= {(4, np.inf): 976, (3, np.inf): 1192, (2, np.inf): 893, (1, np.inf): 1098}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("style", STYLES)
def test_a_returns_table_is_its_rows_written_out(style, suffix, tmp_path):
    data = ba.read(written(grid(style), tmp_path / f"r.{suffix}"))
    assert lives(data) == WRITTEN_OUT and not data.doubts
    assert data.time_unit == (None if style == "numbers" else "months")


def test_any_table_fits_as_its_rows_do(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(3):
        units, back = rng.integers(500, 900, 5), np.triu(rng.poisson(4, (5, 5)))
        chart = [
            [n, *(x if k >= row else None for k, x in enumerate(back[row]))] for row, n in enumerate(units)
        ]
        fit = ba.fit(ba.Model("weibull"), ba.read(written(grid(chart=chart), tmp_path / "r.csv")))
        life = stats.weibull_min(fit.values["shape"], scale=np.exp(fit.values["intercept"]))
        ages = np.maximum(np.arange(5) - np.arange(5)[:, None], 0)
        failed = (back * np.log(life.cdf(ages + 1) - life.cdf(ages))).sum()
        assert fit.loglik == pytest.approx(failed + (units - back.sum(axis=1)) @ life.logsf(5 - np.arange(5)))


def test_totals_zeros_and_the_future_change_nothing(tmp_path):
    rows = grid(chart=[[*row, None] for row in (*CHART, [800, *[None] * 4], [700, *[None] * 4])])
    rows = [[*row, "Total" if row is rows[0] else sum(filter(None, row[2:]))] for row in rows]
    rows.append(["Total", 5700, 2, 6, 12, 21, None, 41])
    data = ba.read(written(rows, tmp_path / "r.csv"))
    assert lives(data) == WRITTEN_OUT and not data.columns
    assert data.shipments.ages.tolist() == [4, 3, 2, 1, 0, -1]
    zeros = grid(chart=[[row[0], 0, *(x or 0 for x in row[1:])] for row in CHART], first=0)
    blanks = grid(chart=[[x or None for x in row] for row in CHART])
    assert lives(ba.read(written(zeros, tmp_path / "z.csv"))) == WRITTEN_OUT
    assert lives(ba.read(written(blanks, tmp_path / "b.csv"))) == WRITTEN_OUT


def test_thousands_and_the_latest_month_first(tmp_path):
    rows = [[row[0], f"{row[1]:,}" if row[1] != "Shipped" else row[1], *row[:1:-1]] for row in grid()]
    assert lives(ba.read(written(rows, tmp_path / "r.csv"))) == WRITTEN_OUT


def test_returns_in_the_month_of_shipment_count_from_its_middle(tmp_path):
    data = ba.read(written(grid(chart=[[100, 1, 2], [200, None, 3]], first=0), tmp_path / "r.csv"))
    assert lives(data) == {(0, 0.5): 4, (0.5, 1.5): 2, (1.5, np.inf): 97, (0.5, np.inf): 197}


def test_exact_cumulative_and_by_age(tmp_path):
    exact = ba.read(written(grid(), tmp_path / "r.csv"), returns="exact")
    assert lives(exact) == {(a, b) if b == np.inf else (b, b): n for (a, b), n in WRITTEN_OUT.items()}
    totals = [
        [row[0], *(x if x is None else sum(filter(None, row[1 : k + 2])) for k, x in enumerate(row[1:]))]
        for row in CHART
    ]
    assert lives(ba.read(written(grid(chart=totals), tmp_path / "c.csv"), returns="cumulative")) == WRITTEN_OUT
    by_age = [["Ship month", "Shipped", 1, 2, 3, 4], *([x for x in row if x is not None] for row in grid()[1:])]
    assert lives(ba.read(written(by_age, tmp_path / "a.xlsx"))) == WRITTEN_OUT


def test_a_table_that_stops_at_one_age_ends_the_warranty_there(tmp_path):
    chart = [[1000, 2, 5, None, None], [1200, None, 1, 0, None], *CHART[2:]]
    data = ba.read(written(grid(chart=chart), tmp_path / "r.csv"))
    assert lives(data)[2, np.inf] == 993 + 1199 + 893 and "warranty" in data.doubts[0].message


@pytest.mark.parametrize(
    ("place", "cell", "says"),
    [
        ((3, 2), 4, "Row 4.*shipped later"),
        ((1, 1), 20, "Row 2.*more units have come back"),
        ((2, 4), -1, "Row 3.*whole number"),
        ((1, 0), "Sep 2024", "Row 2.*earlier returns are not known"),
        ((2, 0), "Dcember", "Row 3.*not a period"),
        ((0, 3), "Jun 2025", "every period of return in turn"),
    ],
)
def test_a_slip_is_refused(place, cell, says, tmp_path):
    rows = grid()
    rows[place[0]][place[1]] = cell
    with pytest.raises(ba.DataError, match=says):
        ba.read(written(rows, tmp_path / "r.csv"))


def test_the_forecast_closes_the_summary_and_is_in_the_workbook(tmp_path):
    path = written(grid(), tmp_path / "r.csv")
    found = run(f"fit {path} --ahead 3 --json --table {tmp_path / 'a.xlsx'}").json["forecast"]
    header, *rows = openpyxl.load_workbook(tmp_path / "a.xlsx")["forecast"].values
    assert [row[header.index("expected")] for row in rows] == pytest.approx(found["expected"])
    said = " ".join(run(f"fit {path} --ahead 3").out.split())
    assert said.endswith(f"it is between {found['lower'][-1]:,.0f} and {found['upper'][-1]:,.0f}.")


def test_the_survivors_and_the_coming_shipments_are_forecast_by_period(tmp_path):
    path = written(grid(chart=[*CHART, [800, *[None] * 4], [700, *[None] * 4]]), tmp_path / "r.csv")
    found = run(f"fit {path} --ahead 3 --warranty 5 --json --save {tmp_path / 'a.alt'}").json
    values = {name: each["estimate"] for name, each in found["parameters"].items()}
    life = stats.weibull_min(values["shape"], scale=np.exp(values["intercept"]))
    ages, units = np.array([4, 3, 2, 1, 0, -1]), np.array([976, 1192, 893, 1098, 800, 700])
    totals = [units @ (1 - life.sf(np.minimum(ages + k, 5)) / life.sf(ages)) for k in range(4)]
    forecast, periods = found["forecast"], found["forecast"]["periods"]
    assert forecast["expected"] == pytest.approx(totals[1:]) and periods["expected"] == pytest.approx(
        np.diff(totals)
    )
    assert np.all(np.array(periods["lower"]) < periods["expected"]) and np.all(
        np.array(periods["upper"]) > periods["expected"]
    )
    loaded = ba.load(tmp_path / "a.alt")
    assert loaded.to_dict()["forecast"] == forecast
    assert ba.plots.returns.numbers(loaded).query("series == 'returned'").y.tolist() == [2, 6, 12, 21]


def test_only_a_shipment_that_differs_is_pointed_out(tmp_path):
    def odd(chart, *options):
        found = run(
            f"fit {written(grid(chart=chart), tmp_path / 'r.csv')} --interval wald --json", *options
        ).json
        return [each for each in found["warnings"] if each["code"] == "odd_shipment"]

    bad = [CHART[0], CHART[1], [900, None, None, 19, 25], CHART[3]]
    (found,) = odd(bad)
    assert "Jan 2025" in found["message"] and found["row"] == 4
    assert not odd(CHART) and not odd(bad, *found["choices"][0]["options"])


def test_a_test_is_set_against_the_field(tmp_path):
    field = ba.read(written(grid(), tmp_path / "r.csv"))

    def check(scale, shape=1.8):
        known = ba.Model("weibull", fix={"intercept": np.log(scale * 730), "shape": shape})
        return ba.fit(known, ba.Data([100.0], time_unit="h")).against_field(field)

    shipped = field.shipments
    chances = stats.weibull_min.cdf(shipped.ages, 1.8, scale=33)
    found = check(33)
    assert found.agrees and found.observed[-1] == 41
    assert found.predicted[-1] == pytest.approx(shipped.units @ chances)
    each = [stats.binom.pmf(np.arange(200), *pair) for pair in zip(shipped.units, chances, strict=True)]
    at_most = np.cumsum(functools.reduce(np.convolve, each))
    assert [found.lower[-1], found.upper[-1]] == np.searchsorted(at_most, [0.025, 0.975]).tolist()
    assert not check(60).agrees and not check(20).agrees
    all_due = check(0.1)
    assert not all_due.agrees and all_due.predicted[-1] == all_due.upper[-1] == all_due.units == 4200
    wrong_shape = check((shipped.units @ np.maximum(shipped.ages, 0) ** 7 / 41) ** (1 / 7), shape=7)
    assert not wrong_shape.agrees and wrong_shape.odd_age is not None


def test_a_number_with_many_digits_is_no_date(tmp_path):
    (tmp_path / "lives.csv").write_text("time,status\n12.345678901234567,failed\n2025.1234567890123,right\n")
    assert ba.read(tmp_path / "lives.csv").time.tolist() == [12.345678901234567, 2025.1234567890123]
