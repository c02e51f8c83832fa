import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from reference import EV, maximum, weibull_loglik
from scipy import integrate, special, stats
from shared_files import shared

import bayesalt as ba
from bayesalt.spec.families import BUILT_IN

MOTORETTES = ba.example("motorettes").read()
FRAME = MOTORETTES.to_frame()
WEIBULL = ba.Model("weibull", ba.Arrhenius("temp_c"), use={"temp_c": 130})


def wald(fit, quantity, **options):
    return fit.estimate(quantity, interval="wald", **options)


def test_motorettes_match_r_survreg():
    # survreg(Surv(time, status) ~ I(11604.518 / (temp + 273.15)), imotor)
    fit = ba.fit(WEIBULL, MOTORETTES)
    assert fit.converged
    assert fit.loglik == pytest.approx(-146.2543, abs=1e-4)
    assert fit.values == pytest.approx({"intercept": -13.3530, "Ea": 0.837939, "shape": 3.07272}, rel=1e-5)
    assert fit.covariance.loc["Ea", "Ea"] ** 0.5 == pytest.approx(0.0599978, rel=1e-5)
    b10 = wald(fit, ba.Quantile(0.1))
    assert (b10.estimate, b10.lower, b10.upper) == pytest.approx((22796.95, 14063.70, 36953.36), rel=1e-5)
    assert wald(fit, "B10", level=0.975, bound="lower").lower == pytest.approx(b10.lower)
    assert wald(fit, "B10", bound="lower").upper is None


def test_every_kind_of_row_matches_scipy():
    rng = np.random.default_rng(3)
    size = 120
    volts, status = rng.choice([10.0, 20, 40], size), rng.choice(["failed", "right", "left", "interval"], size)
    time, count = 1e4 / volts * rng.lognormal(0, 0.6, size), rng.integers(1, 4, size)
    entry = np.where(rng.random(size) < 0.4, 0.3 * time, 0)
    time = np.where((status == "interval") & (entry == 0) & (rng.random(size) < 0.3), 0, time)
    upper = np.where(status == "interval", time * 1.5 + 100, np.nan)

    def loglik(p):
        life = stats.lognorm(np.exp(p[2]), scale=np.exp(p[0] - p[1] * np.log(volts)))
        chances = [
            life.pdf(time),
            life.sf(time),
            life.cdf(time) - life.cdf(entry),
            life.cdf(upper) - life.cdf(time),
        ]
        chance = np.select([status == each for each in ("failed", "right", "left", "interval")], chances)
        return count @ np.log(chance / life.sf(entry))

    best, top = maximum(loglik, [9, 1, 0])
    data = ba.Data(time, status, time_upper=upper, count=count, entry=entry, columns={"v": volts})
    fit = ba.fit(ba.Model("lognormal", "power(v)"), data)
    assert fit.loglik == pytest.approx(top, abs=1e-8)
    assert list(fit.values.values()) == pytest.approx([*best[:2], np.exp(best[2])], rel=1e-5)


def test_relations_squares_products_and_differences_match_least_squares():
    rng = np.random.default_rng(4)
    columns = {
        name: rng.uniform(*span, 200)
        for name, span in {
            "temp_f": (200, 400),
            "rh": (30, 90),
            "hi": (80, 120),
            "lo": (0, 40),
            "v": (2, 9),
        }.items()
    }
    columns["maker"] = rng.choice(["b", "a", "c"], 200)
    kelvin, rh, v, log_life = (
        (columns["temp_f"] + 459.67) / 1.8,
        columns["rh"],
        columns["v"],
        rng.normal(5, 1, 200),
    )
    terms = {
        "intercept": np.ones(200),
        "Ea": EV / kelvin,
        "b_rh": np.log(rh / (100 - rh)),
        "n_hi_minus_lo": np.log(50 / (columns["hi"] - columns["lo"])),
        "b_v": v,
        "n_v_squared": np.log(v) ** 2,
        "Ea_x_n_v": -EV / kelvin * np.log(v),
        "AF_maker_b": -1.0 * (columns["maker"] == "b"),
        "AF_maker_c": -1.0 * (columns["maker"] == "c"),
    }
    solution = np.linalg.lstsq(np.array(list(terms.values())).T, log_life + np.log(kelvin), rcond=None)[0]
    stress = [
        "eyring(temp_f)",
        "logit(rh)",
        "power(hi - lo, reference=50)",
        "linear(v)",
        "power(v)^2",
        "arrhenius(temp_f)*power(v)",
        "factor(maker)",
    ]
    fit = ba.fit(ba.Model("lognormal", stress), ba.Data(np.exp(log_life), columns=columns))
    for name, value in zip(terms, solution, strict=True):
        assert fit.values[name] == pytest.approx(np.exp(value) if name.startswith("AF") else value, rel=1e-6)
    assert ba.Model("lognormal", [str(each) for each in fit.model.stress]) == fit.model


def test_stress_on_the_shape_matches_nelsons_superalloy():
    data = ba.read(shared("data/external/superalloy_fatigue.csv"))
    curve = [ba.Power("pseudo_stress"), ba.Power("pseudo_stress") ** 2]
    assert ba.fit(ba.Model("weibull", curve), data).loglik == pytest.approx(-93.381881, abs=1e-6)
    fit = ba.fit(ba.Model("weibull", curve, "shape: power(pseudo_stress)"), data)
    assert fit.loglik == pytest.approx(-92.580896, abs=1e-6)
    assert {"shape_intercept", "shape_n_pseudo_stress"} < set(fit.values)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma", "burr3"])
def test_the_answer_does_not_depend_on_how_the_data_are_written(name):
    def answer(frame, column="temp_c", use=130.0):
        fit = ba.fit(ba.Model(name, f"arrhenius({column})", use={column: use}), ba.read(frame))
        b10 = fit.estimate("B10")
        return np.array([b10.estimate, b10.lower, b10.upper]), fit.values["Ea"]

    expected, energy = answer(FRAME)
    single = FRAME.loc[FRAME.index.repeat(FRAME["count"])].drop(columns="count").sample(frac=1, random_state=1)
    kelvin = FRAME.assign(temp_k=FRAME.temp_c + 273.15).drop(columns="temp_c")
    variants = [(answer(single), 1), (answer(kelvin, "temp_k", 403.15), 1)]
    variants += [(answer(FRAME.assign(time=FRAME.time * unit)), unit) for unit in (1e-6, 1e9)]
    for (found, found_energy), unit in variants:
        np.testing.assert_allclose(found / unit, expected, rtol=1e-5)
        assert found_energy == pytest.approx(energy, rel=1e-7)


def test_large_data_start_from_a_subsample_and_reach_the_same_maximum():
    rng = np.random.default_rng(5)
    life = 100 * rng.weibull(2, 60_000)
    time, failed = np.minimum(life, 120), life < 120
    fit = ba.fit(ba.Model("weibull"), ba.Data(time, np.where(failed, "failed", "right")))
    _, top = maximum(lambda p: weibull_loglik(time, failed, 1, p[0], p[1]) / 1e4, [4.6, 2])
    assert fit.loglik == pytest.approx(top * 1e4, abs=1e-5)


def test_quantities_match_their_formulas():
    fit = ba.fit(WEIBULL, MOTORETTES)
    intercept, energy, shape = fit.values.values()
    life, hot = (
        stats.weibull_min(shape, scale=np.exp(intercept + energy * EV / (c + 273.15))) for c in (130, 170)
    )
    expected = {
        ba.Reliability(2e4): life.sf(2e4),
        ba.Hazard(2e4): life.pdf(2e4) / life.sf(2e4),
        ba.Mean(): life.mean(),
        ba.Parameter("scale"): life.isf(np.exp(-1)),
        ba.Reliability(5e3, given=2e4): life.sf(2.5e4) / life.sf(2e4),
        ba.Hazard(5e3, given=2e4): life.pdf(2.5e4) / life.sf(2.5e4),
        ba.Quantile(0.1, given=2e4): life.isf(0.9 * life.sf(2e4)) - 2e4,
        ba.Mean(given=2e4): integrate.quad(life.sf, 2e4, 2e5)[0] / life.sf(2e4),
    }
    pairs = [*expected.items(), (ba.Quantile(0.5, at={"temp_c": 170}), hot.median())]
    for quantity, value in [*pairs, (ba.AccelerationFactor({"temp_c": 170}), life.median() / hot.median())]:
        for interval in ("wald", "profile"):
            found = fit.estimate(quantity, interval=interval)
            assert found.estimate == pytest.approx(value, rel=1e-8), quantity
            assert found.lower < value < found.upper
    gap = EV * (1 / 403.15 - 1 / 443.15)
    assert fit.estimate(ba.AccelerationFactor({"temp_c": 170})).lower == pytest.approx(
        np.exp(gap * fit.estimate("Ea").lower), rel=1e-5
    )


@pytest.mark.parametrize("name", BUILT_IN)
def test_mean_life_is_the_integral_of_survival(name):
    family = ba.distribution(name)
    values = dict(zip(family.parameters, (2.0, 1.7, 2.4, 1.3), strict=False))
    fit = ba.fit(ba.Model(name, fix=values), ba.Data([5.0, 6.0]))
    area = integrate.quad(
        lambda y: np.exp(y) * family.sf(np.exp(y), **values), -40, 60, points=[-2, 0, 2, 5], limit=200
    )[0]
    assert fit.estimate("mean").estimate == pytest.approx(area, rel=1e-7)
    assert fit.estimate(ba.Mean(given=1e-60)).estimate == pytest.approx(area, rel=1e-7)


def test_a_heavy_tail_has_an_infinite_mean():
    for shape, mean in ((0.9, np.inf), (1.0, np.inf), (1.05, np.pi / 1.05 / np.sin(np.pi / 1.05))):
        fit = ba.fit(ba.Model("loglogistic", fix={"scale": 1, "shape": shape}), ba.Data([1.0]))
        for quantity in (ba.Mean(), ba.Mean(given=1e-12)):
            assert fit.estimate(quantity).estimate == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize("interval", ["wald", "profile", "bootstrap"])
def test_curves_equal_single_estimates(interval):
    fit = ba.fit(WEIBULL, MOTORETTES)
    for quantity in (
        ba.Reliability([1e4, 3e4]),
        ba.Quantile(0.1, at={"temp_c": [120, 160]}),
        ba.Mean(at={"temp_c": [120, 160]}, given=10),
    ):
        curve = fit.curve(quantity, interval=interval)
        assert isinstance(curve, pd.DataFrame)
        for row, point in zip(curve.itertuples(), quantity.points(), strict=True):
            one = fit.estimate(point, interval=interval)
            assert (row.estimate, row.lower, row.upper) == pytest.approx(
                (one.estimate, one.lower, one.upper), rel=1e-5
            )


def test_fixing_parameters_gives_the_simpler_family():
    def loglik(name, **fix):
        return ba.fit(ba.Model(name, "arrhenius(temp_c)", fix=fix), MOTORETTES).loglik

    assert loglik("weibull", shape=1) == pytest.approx(-155.3334, abs=1e-4)
    assert loglik("burr12", k=1) == pytest.approx(-147.03947, abs=1e-4)
    assert loglik("kumaraswamy_weibull", theta=1, beta=1) == pytest.approx(-146.2543, abs=1e-4)
    assert loglik("gamma_dual_weibull", theta=1) == pytest.approx(-146.2543, abs=1e-4)


def test_a_users_own_distribution_needs_only_its_log_survival():
    ba.register_distribution("frechet", ["scale", "a"], lambda t, scale, a: pt.log1mexp(-((t / scale) ** -a)))
    life = stats.invweibull.rvs(3, scale=50, size=60, random_state=1)
    shape, _, scale = stats.invweibull.fit(life, floc=0)
    fit = ba.fit(ba.Model("frechet"), ba.Data(life))
    assert fit.values["a"] == pytest.approx(shape, rel=1e-4)
    assert fit.estimate("B10").estimate == pytest.approx(
        stats.invweibull.ppf(0.1, shape, scale=scale), rel=1e-4
    )
    assert fit.estimate("mean").estimate == pytest.approx(scale * special.gamma(1 - 1 / shape), rel=1e-4)
    with pytest.raises(ba.ModelError, match="time / scale"):
        ba.register_distribution("rate", ["scale"], lambda t, scale: -t * scale)


def test_a_fit_shows_in_a_notebook_with_users_text_escaped():
    frame = FRAME.rename(columns={"temp_c": "<b>oven_c"})
    shown = ba.fit(
        ba.Model("weibull", "arrhenius(<b>oven_c)", use={"<b>oven_c": 130}), ba.read(frame)
    )._repr_html_()
    assert "<table>" in shown and "22,800" in shown
    assert "<b>" not in shown and "&lt;b&gt;oven_c" in shown
