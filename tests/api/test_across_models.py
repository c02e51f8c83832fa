"""A comparison gives the widest bounds among the models that the data keep, and ratios between groups."""

import numpy as np
import pytest
from command import run
from scipy import stats

import bayesalt as ba

HEAT = "arrhenius(temp_c)"
TEMPS = np.repeat([110.0, 130, 150], 12)
SHARES = (np.random.default_rng(0).permutation(36) + 0.5) / 36
DATA = ba.Data(np.exp(8000 / (TEMPS + 273.15) - 13) * stats.gamma.ppf(SHARES, 5), columns={"temp_c": TEMPS})
MODELS = {x: ba.Model(x, HEAT, use={"temp_c": 80}) for x in ("exponential", "lognormal", "weibull")}
ALONE = {name: ba.fit(model, DATA) for name, model in MODELS.items()}


def test_the_widest_interval_leaves_out_a_model_that_the_data_reject():
    found = ba.compare(MODELS, DATA, "B0.1")
    result, own = found.to_dict(), {name: each.estimate("B0.1") for name, each in ALONE.items()}
    across = result["across_models"]["B0.1"]
    assert set(result["kept"]) == {"lognormal", "weibull"} and own["exponential"].lower < own["weibull"].lower
    assert (across["lower"], across["lower_model"]) == (pytest.approx(own["weibull"].lower), "weibull")
    assert (across["upper"], across["upper_model"]) == (pytest.approx(own["lognormal"].upper), "lognormal")
    assert found.estimate("B0.1").lower == across["lower"]
    summary = found.summary()
    assert "fits best" not in summary.headline and "end comes from Weibull" in summary.headline
    assert "between" in summary.cover.key_figure
    assert "depends_on_distribution" not in [each.code for each in found.warnings]


@pytest.mark.parametrize(("text", "end"), [("B0.1>={}", "lower"), ("h(500)<={}", "upper")])
def test_a_requirement_is_shown_only_under_every_model_that_is_kept(text, end):
    bounds = {name: ALONE[name].verdict(text.format(1)).bound for name in ("weibull", "lognormal")}
    between = text.format(np.sqrt(bounds["weibull"] * bounds["lognormal"]))
    assert ALONE["lognormal"].verdict(between)
    (verdict,) = ba.compare(MODELS, DATA, require=between).to_dict()["verdicts"]
    assert (verdict["shown"], verdict["model"]) == (False, "weibull")
    assert verdict["bound"] == pytest.approx(bounds["weibull"])
    assert ba.compare(MODELS, DATA).verdict(text.format(bounds["weibull"] * (0.9 if end == "lower" else 1.1)))


def test_an_upper_bound_on_the_rate_stands_beside_a_lower_bound_on_life():
    found = ba.compare(MODELS, DATA, "h(500)", bound="upper", interval="wald")
    least = min(
        ALONE[x].estimate("mean", bound="lower", interval="wald").lower for x in ("weibull", "lognormal")
    )
    tables = {each.title: each.blocks[0] for each in found.summary().sections}
    assert tables["Mean life at temperature 80 °C"].header == ["model", "estimate", "lower"]
    _, lower, _, upper, _ = tables["Across the models that the data keep"].rows[1]
    assert (float(lower.replace(",", "")), upper) == (pytest.approx(least, rel=1e-3), "-")
    assert found._sheets()["answers"]["lower"][1] == pytest.approx(least)
    result = found.to_dict()
    assert result["across_models"]["mean"]["lower"] is None and type(result["best"]) is str


def test_a_saved_comparison_gives_the_same_answers_and_takes_new_questions(tmp_path):
    found = ba.compare(MODELS, DATA, "B1", require="B1>=100", interval="profile").titled("Seals")
    found.save(path := tmp_path / "models.alt")
    loaded = ba.load(path)
    assert str(loaded) == str(found)
    hotter = run(f"show {path} --use temp_c=100 --quantile 0.5 --json").json["across_models"]["B50"]
    own = [ALONE[x].estimate(ba.Quantile(0.5, at={"temp_c": 100}), interval="profile") for x in list(ALONE)[1:]]
    assert hotter["lower"] == pytest.approx(min(each.lower for each in own))


def test_posteriors_are_judged_and_saved_together(tmp_path):
    quick = {"chains": 2, "draws": 500, "progress": False}
    posteriors = {name: ba.sample(MODELS[name], DATA, **quick) for name in ("lognormal", "weibull")}
    found = ba.compare_posteriors(posteriors).asking("B0.1")
    assert found.estimate("B0.1").lower == min(each.estimate("B0.1").lower for each in posteriors.values())
    found.save(tmp_path / "both.alt")
    assert ba.load(tmp_path / "both.alt").to_dict()["across_models"] == found.to_dict()["across_models"]


def suppliers(slope):
    second = np.tile([0.0, 1.0], 18)
    logs = 8000 / (TEMPS + 273.15) - 13 + second * (-0.7 + slope * (TEMPS - 130)) + 0.3 * stats.norm.ppf(SHARES)
    return ba.Data(np.exp(logs), columns={"temp_c": TEMPS, "maker": np.where(second, "B", "A")}), second, logs


@pytest.mark.parametrize("use", [{"temp_c": 80}, None])
def test_the_ratio_of_lives_has_the_interval_of_least_squares(use, tmp_path):
    data, second, logs = suppliers(0.0)
    found = ba.compare_groups(ba.Model("lognormal", HEAT, use=use), data, "maker", interval="wald")
    design = np.column_stack([np.ones(36), 1 / (TEMPS + 273.15), second])
    slopes, (squares,), *_ = np.linalg.lstsq(design, logs)
    se = np.sqrt(squares / 36 * np.linalg.inv(design.T @ design)[2, 2])
    result = found.to_dict()
    ratio = result["ratios"]["B"]["B10"]
    expected = np.exp(slopes[2] + stats.norm.ppf([0.025, 0.5, 0.975]) * se)
    assert [ratio[each] for each in ("lower", "estimate", "upper")] == pytest.approx(expected, rel=1e-5)
    assert (
        result["ratios_model"] == "own intercepts" and "Maker B fails sooner than A" in found.summary().headline
    )
    found.save(tmp_path / "makers.alt")
    assert str(ba.load(tmp_path / "makers.alt")) == str(found)


def test_groups_whose_slopes_differ_are_compared_at_use_and_each_is_judged():
    data, second, logs = suppliers(0.04)
    found = ba.compare_groups(
        ba.Model("lognormal", HEAT, use={"temp_c": 80}), data, "maker", require="B10>=3000"
    )
    at_use = [
        np.polyval(np.polyfit(1 / (TEMPS[second == k] + 273.15), logs[second == k], 1), 1 / 353.15)
        for k in (0, 1)
    ]
    result = found.to_dict()
    assert result["ratios_model"] == "own slopes"
    assert result["ratios"]["B"]["B10"]["estimate"] == pytest.approx(np.exp(at_use[1] - at_use[0]), rel=1e-5)
    assert [each["shown"] for each in result["verdicts"]] == [True, False]
    opening = "The worst case is maker B. At temperature 80 °C, B10 at maker = B"
    assert found.summary().headline.startswith(opening)


MONTHS, BATCH = np.tile([0.0, 3, 6, 9, 12, 18], 3), np.repeat([0, 1, 2], 6)
SCATTER = 0.2 * stats.norm.ppf(SHARES[:18])


@pytest.mark.parametrize("unit", [1.0, 1e-7])
def test_batches_get_their_own_starts_and_rates_and_the_worst_leads(unit):
    assay = unit * (np.array([101, 100, 98.5])[BATCH] - np.array([0.2, 0.35, 0.25])[BATCH] * MONTHS + SCATTER)
    data = ba.Data(MONTHS, value=assay, columns={"batch": np.array(["a", "b", "c"])[BATCH]})
    found = ba.compare_groups(ba.Model(ba.Degradation(90 * unit)), data, "batch", "B50", interval="profile")
    own, one = np.eye(3)[BATCH], np.ones((18, 1))
    designs = {
        "pooled": [one, MONTHS],
        "own rates": [one, own * MONTHS[:, None]],
        "own starts": [own, MONTHS],
        "own starts and rates": [own, own * MONTHS[:, None]],
    }
    for name, columns in designs.items():
        design = np.column_stack(columns)
        residuals = assay - design @ np.linalg.lstsq(design, assay)[0]
        assert found.fits[name].loglik == pytest.approx(stats.norm.logpdf(residuals, 0, residuals.std()).sum())
    models = found.to_dict()["models"]  # programs for 0.2 know one of them by another name
    assert found.fits["own intercepts"] is found.fits["own rates"]
    assert models["own intercepts"] == models["own rates"]
    slope, start = np.polyfit(MONTHS[BATCH == 1], assay[BATCH == 1], 1)
    worst = found.estimate(ba.Quantile(0.5, at={"batch": "b"}))
    assert worst.estimate == pytest.approx((90 * unit - start) / slope, rel=1e-5)
    assert (
        found.summary().headline.startswith("The worst case is batch b.")
        and found.best.model.use["batch"] == "b"
    )


def test_units_that_are_read_repeatedly_may_start_by_group_too():
    rng, unit, time = np.random.default_rng(0), np.repeat(np.arange(12), 5), np.tile(np.arange(5.0), 12)
    value = 100 - 3 * (unit % 2) - time * np.exp(0.2 * rng.normal(size=12))[unit] + 0.1 * rng.normal(size=60)
    data = ba.Data(time, value=value, unit=unit, columns={"line": np.where(unit % 2, "new", "old")})
    found = ba.compare_groups(ba.Model(ba.Degradation(90, random="rate")), data, "line", interval="wald")
    assert found.to_dict()["ratios_model"] == "own starts"
    assert found.fits["own starts"].values["initial_line_old"] == pytest.approx(3, abs=0.15)


def test_a_rival_path_that_the_data_keep_is_named_where_failure_is_far_off():
    time = np.tile([0.0, 1, 2, 3], 4)
    value = 100 - time + 0.5 * stats.norm.ppf(SHARES[:16])
    far, near = (ba.fit(ba.Model(ba.Degradation(limit)), ba.Data(time, value=value)) for limit in (40, 97.5))
    (warning,) = (each for each in far.warnings if each.code == "depends_on_distribution")
    assert warning.choices[0].options == {"path": "power"}
    assert "depends_on_distribution" not in [each.code for each in near.warnings]


def test_a_group_without_failures_is_not_taken_for_the_worst_or_pooled():
    data, second, _ = suppliers(0.0)
    data = data.replace(time=np.where(second, 1e5, data.time), status=np.where(second, "right", "failed"))
    found = ba.compare_groups(
        ba.Model("lognormal", HEAT, use={"temp_c": 120}), data, "maker", interval="profile"
    )
    assert "pooled" not in found.to_dict()["kept"] and found.verdict("B10>=1").withheld
    assert "The worst case is maker A." in found.summary().headline
