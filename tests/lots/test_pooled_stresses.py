"""An unused column that explains the lives is named, whatever it is called. Harmless ones are not."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba

HEAT = np.repeat([85.0, 105, 125], 16)
MODEL = ba.Model("lognormal", "arrhenius(temp_c)", use={"temp_c": 50})


def lives(seed, effect=0.0):
    return np.exp(8000 / (HEAT + 273.15) - 14 + effect + 0.4 * np.random.default_rng(seed).normal(size=48))


def pooled(time, status="failed", model=MODEL, mode=None, **columns):
    fit = ba.fit(model, ba.Data(time, status, mode=mode, columns={"temp_c": HEAT, **columns}))
    return {each.column: each for each in fit.warnings if each.code == "stress_pooled"}


def test_the_p_value_and_the_factor_are_those_of_least_squares():
    depth = np.tile([35.0, 65], 24)
    time = lives(0, -0.03 * depth)
    warning = pooled(time, Tiefe=depth)["Tiefe"]
    design = np.column_stack([np.ones(48), 1 / (HEAT + 273.15), depth])
    slopes, (wide,), *_ = np.linalg.lstsq(design, np.log(time))
    narrow = np.linalg.lstsq(design[:, :2], np.log(time))[1][0]
    p_value = stats.f.sf((narrow - wide) / wide * 45, 1, 45)
    assert f"factor of {np.exp(-30 * slopes[2]):.3g} " in warning.message
    assert f"p = {p_value:.2g}" in warning.message
    offered = [each.options for each in warning.choices]
    assert {"stress": ["linear(Tiefe)"], "use": {"Tiefe": 65}} in offered and {"by": "Tiefe"} in offered


@pytest.mark.parametrize(
    ("column", "effect"),
    [
        (np.tile(["Nord", "Süd"], 24), np.tile([0, -0.7], 24)),
        (np.tile([1.0, 2, 3, 2], 12), np.tile([0, -0.8, 0, -0.8], 12)),  # codes, in no order
        (x := np.random.default_rng(5).uniform(1, 2, 48), -1.5 * x),
        (np.where(np.arange(48) == 7, np.nan, x), -1.5 * x),
    ],
)
def test_any_kind_of_column_is_found_in_censored_data(column, effect):
    time = lives(1, effect)
    end = np.quantile(time, 0.75)
    data = ba.Data(
        np.minimum(time, end), np.where(time < end, "failed", "right"), columns={"temp_c": HEAT, "列": column}
    )
    assert [each.column for each in ba.fit(MODEL, data).warnings if each.column] == ["列"]


def test_a_column_is_found_beside_modes_and_beside_lots():
    size = np.tile([1.0, 1, 2, 2], 12)
    time = lives(2, -size)
    assert list(pooled(time, mode=np.tile(["a", "b"], 24), x=size)) == ["x"]
    lots = np.tile(np.repeat(list("ABCD"), 4), 3)
    assert list(pooled(time, model=MODEL.replace(lots="lot"), lot=lots, x=size)) == ["x"]


@pytest.mark.parametrize("seed", range(8))
def test_numbering_and_records_of_the_end_are_harmless(seed):
    rng, time = np.random.default_rng(seed), np.sort(lives(seed).reshape(3, 16)).ravel()
    end = np.quantile(time, 0.8)
    failed, time = time < end, np.minimum(time, end)
    columns = {
        "No": np.arange(48.0),
        "Rank": np.tile(np.arange(16.0), 3),
        "Serial": 5000.0 + rng.integers(1, 9, 48).cumsum(),
        "Days": np.round(time / 24, 1),
        "Quarter": np.ceil(time / end * 6),
        "Miles": time * rng.uniform(30, 40, 48),
        "Outcome": np.where(failed, rng.choice(["crack", "short"], 48), "fine"),
        "Crack": np.where(failed, rng.uniform(1, 2, 48), 0),
        "Oven": np.repeat(["x", "y", "z"], 16),
        "Kelvin": HEAT + 273.15,
        "Operator": rng.choice(["A", "B", "C"], 48),
        "Slot": rng.integers(1, 5, 48),
        **{f"Size {k}": rng.normal(size=48) for k in range(6)},
    }
    assert not pooled(time, np.where(failed, "failed", "right"), **columns)


def test_a_slight_effect_in_large_data_is_let_be():
    rng = np.random.default_rng(0)
    line = np.tile([1.0, 2.0], 25_000)
    for slope, expected in ((0.05, []), (0.3, ["line"])):
        data = ba.Data(np.exp(slope * line + 0.3 * rng.normal(size=len(line))), columns={"line": line})
        warnings = ba.fit(ba.Model("lognormal"), data).warnings
        assert [each.column for each in warnings if each.code == "stress_pooled"] == expected
