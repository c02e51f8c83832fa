import numpy as np
import pytest
from command import run
from lots_cases import TERM, USE, codes, lots_data
from reference import EV
from scipy import integrate, optimize, stats
from shared_files import shared

import bayesalt as ba
from bayesalt import plots
from bayesalt.processes import likelihood_for

STEPS = ba.StressProfile([ba.Segment(0, 1, {"v": 1.0}), ba.Segment(1, 9, {"v": 1.5}, {"v": 3.0})])


def over_lots(function, sd):
    """The mean of a function of a lot's effect."""
    u = np.linspace(-12, 12, 24001)
    return np.trapezoid(function(sd * u) * stats.norm.pdf(u), u)


def test_lognormal_lots_are_the_analysis_of_variance():
    data = lots_data(sd=1.5)
    logs = np.log(data.time).reshape(6, 9)
    within = logs.var(axis=1, ddof=1).mean()
    between = logs.mean(axis=1).var() - within / 9
    fit = ba.fit(ba.Model("lognormal", lots="lot"), data)
    assert fit.values["sd_lot"] == pytest.approx(np.sqrt(between), rel=1e-6)
    assert fit.values["sigma"] == pytest.approx(np.sqrt(within), rel=1e-6)
    b10 = np.exp(stats.norm.ppf(0.1, logs.mean(), np.sqrt(within + between)))
    assert fit.estimate("B10", interval="wald").estimate == pytest.approx(b10, rel=1e-6)
    shrunk = between / (between + within / 9) * (logs.mean(axis=1) - logs.mean())
    found = fit._likelihood.effects(fit._analysis.maximum.theta[None]).mean
    assert found == pytest.approx(shrunk, abs=1e-6)


@pytest.mark.parametrize(("shape", "sd"), [(1.5, 0.4), (4.0, 1.5)])
def test_every_censoring_under_a_step_and_a_ramp_matches_quadrature(shape, sd):
    status = ["failed", "right", "left", "interval", "failed", "right", "right"]
    time, entry = np.array([0.7, 2.5, 1.2, 1.5, 2.0, 0.4, 3.0]), np.array([0, 0, 0, 0, 0.5, 0, 0])
    upper, count, lot = np.where(np.array(status) == "interval", 2.2, np.nan), [1, 3, 2, 1, 1, 2, 9], "aaabbbc"
    data = ba.Data(
        time, status, time_upper=upper, count=count, entry=entry, profiles=STEPS, columns={"lot": list(lot)}
    )

    def rate(t):
        return (1.0 if t <= 1 else 1.5 + 1.5 * (t - 1) / 8) ** 2 / 5

    def age(t):
        return integrate.quad(rate, 0, t, points=[1] if t > 1 else None)[0]

    ages, ends, entries = ([age(t) for t in np.nan_to_num(each)] for each in (time, upper, entry))

    def chance(row, shift):
        law = stats.weibull_min(shape, scale=np.exp(shift))
        seen = {
            "failed": lambda: law.logpdf(ages[row]) + np.log(rate(time[row])),
            "right": lambda: law.logsf(ages[row]),
            "left": lambda: law.logcdf(ages[row]),
            "interval": lambda: np.log(law.sf(ages[row]) - law.sf(ends[row]) + 1e-300),
        }
        return count[row] * (seen[status[row]]() - law.logsf(entries[row]))

    u = np.linspace(-7, 7, 2801)
    expected = [
        np.log(
            np.trapezoid(
                np.exp(sum(chance(k, sd * u) for k in range(7) if lot[k] == name)) * stats.norm.pdf(u), u
            )
        )
        for name in "abc"
    ]
    likelihood = likelihood_for(ba.Model("weibull", "power(v)", lots="lot"), data)
    theta = likelihood.layout.theta({"intercept": np.log(5), "n_v": 2, "shape": shape, "sd_lot": sd})
    assert likelihood.pointwise(theta[None])[0] == pytest.approx(expected, abs=1e-5)

    shifts = 1e-5 * np.eye(4)
    exact, (above, below) = (
        likelihood.derivatives(theta[None]),
        (likelihood.gradient(theta + s * shifts) for s in (1, -1)),
    )
    assert exact.gradient[0] == pytest.approx((above[0] - below[0]) / 2e-5, abs=1e-4)
    assert exact.hessian[0] == pytest.approx((above[1] - below[1]) / 2e-5, abs=1e-3)


@pytest.mark.parametrize(("shape", "sd"), [(2.0, 0.0), (2.0, 0.3), (3.0, 2.0), (80.0, 1.0)])
@pytest.mark.filterwarnings("ignore:overflow")
def test_life_is_that_of_a_unit_from_a_new_lot(shape, sd):
    life = ba.Model("weibull", lots="lot").life
    for time in (1e-3, 0.3, 1.0, 6.0):
        expected = over_lots(
            lambda shift, time=time: stats.weibull_min.cdf(time, shape, scale=np.exp(shift)), sd
        )
        assert life.cdf(time, scale=1, shape=shape, sd_lot=sd) == pytest.approx(expected, rel=2e-5, abs=0)


def test_a_variance_of_zero_is_a_result_whose_interval_allows_for_lots():
    # The lots differ a little less than their units alone would make them: the estimate is 0, but only just.
    data = lots_data(seed=3, sd=0.0)
    heat = EV / (data.columns["temp_c"] + 273.15)
    residuals = (np.log(data.time) - np.polyval(np.polyfit(heat, np.log(data.time), 1), heat)).reshape(6, 9)
    means = residuals.mean(axis=1)
    stretch = np.sqrt(0.9 * residuals.var(axis=1, ddof=1).mean() / 9 / means.var())
    data = data.replace(time=data.time * np.exp((stretch - 1) * means).repeat(9))
    pooled, fit = (ba.fit(ba.Model("lognormal", TERM, use=USE, lots=lots), data) for lots in (None, "lot"))
    assert fit.converged and fit.values["sd_lot"] == 0 and fit.loglik == pytest.approx(pooled.loglik)
    assert "lots_alike" in codes(fit) and not any(each.serious for each in fit.warnings)
    sd = fit.estimate("sd_lot", interval="profile")
    at_end = ba.fit(fit.model.updated(fix={"sd_lot": sd.upper}), data)
    assert sd.lower == 0 and fit.loglik - at_end.loglik == pytest.approx(1.9207, abs=2e-3)
    # Lots shift every level alike, so they widen the interval most in the middle of the test.
    median = ba.Quantile(0.5, at={"temp_c": 105})
    with_lots, without = (each.estimate(median, interval="profile") for each in (fit, pooled))
    assert with_lots.lower < 0.99 * without.lower and with_lots.upper > 1.01 * without.upper
    assert "lots_differ" not in codes(pooled)


def test_the_profile_of_the_spread_does_not_slip_through_zero():
    data = lots_data(lots=4, sd=0.6)
    fit = ba.fit(ba.Model("lognormal", TERM, lots="lot"), data)

    def drop(sd):
        return fit.loglik - ba.fit(fit.model.updated(fix={"sd_lot": sd}), data).loglik - 1.92073

    lower = optimize.brentq(drop, 1e-3, fit.values["sd_lot"], xtol=1e-5)
    assert fit.estimate("sd_lot", interval="profile").lower == pytest.approx(lower, abs=1e-3)


@pytest.mark.parametrize("name", ["lot", "Wafer_ID", "Charge", "zzz"])
def test_pooled_lots_that_differ_are_named_and_no_mechanism_is_blamed(name):
    data = lots_data(sd=0.8)
    data = data.replace(columns={"temp_c": data.columns["temp_c"], name: data.columns["lot"]})
    fit = ba.fit(ba.Model("weibull", TERM, use=USE), data)
    assert codes(fit) == ["lots_differ"] and f'--lots "{name}"' in fit.warnings[0].message


def test_labels_that_record_the_outcome_are_not_taken_for_lots():
    data = lots_data(sd=0.0, stop=600)
    columns = {"temp_c": data.columns["temp_c"], "seen": np.where(data.time < 600, "cracked", "fine")}
    assert "lots_differ" not in codes(ba.fit(ba.Model("lognormal", TERM), data.replace(columns=columns)))


@pytest.mark.parametrize(
    ("lots", "words"),
    [
        (lambda data: np.full(len(data), "A"), "one lot"),
        (lambda data: np.arange(len(data)), "between units"),
        (lambda data: data.columns["temp_c"] > 100, "from the stress's"),
    ],
)
def test_lots_that_cannot_be_told_apart_from_something_are_refused(lots, words):
    data = lots_data()
    data = data.select(data.columns["temp_c"] < 120)
    data = data.replace(columns={**data.columns, "lot": lots(data)})
    with pytest.raises(ba.NotEstimableError, match=words):
        ba.fit(ba.Model("weibull", TERM, lots="lot"), data)
    assert ba.fit(ba.Model("weibull", TERM, lots="lot", fix={"sd_lot": 0.2}), data).converged


def test_one_lot_at_each_of_three_levels_is_not_to_be_trusted():
    data = lots_data()
    fit = ba.fit(
        ba.Model("weibull", TERM, lots="lot"),
        data.replace(columns={**data.columns, "lot": data.columns["temp_c"]}),
    )
    assert fit.warnings[0].code == "lots_confounded" and fit.warnings[0].serious


def test_a_missing_lot_names_its_row():
    data = lots_data()
    lots = np.where(np.arange(len(data)) == 4, "", data.columns["lot"])
    with pytest.raises(ba.DataError, match="Row 5: the lot"):
        ba.fit(ba.Model("weibull", lots="lot"), data.replace(columns={"lot": lots}))


def test_the_bootstrap_takes_whole_lots():
    data = lots_data(lots=12, each=6, sd=1.0)
    data = data.replace(time=data.time / np.exp(0.6 * EV / (data.columns["temp_c"] + 273.15)))
    means = np.log(data.time).reshape(12, 6).mean(axis=1)
    expected = np.quantile(np.random.default_rng(0).dirichlet(np.ones(12), 100_000) @ means, [0.025, 0.975])
    found = ba.fit(ba.Model("lognormal", lots="lot"), data).estimate(
        "intercept", interval="bootstrap", resamples=600
    )
    assert (found.lower, found.upper) == pytest.approx(expected, abs=0.12)


def test_each_mode_has_its_own_lot_effect():
    data = lots_data(stop=900)
    mode = np.where(data.time < 900, np.resize(["a", "b"], len(data)), "")
    model = ba.Model("weibull", TERM, use=USE, lots="lot")
    both = ba.fit(model, data.replace(mode=mode))
    alone = [ba.fit(model, data.replace(status=np.where(mode == each, "failed", "right"))) for each in "ab"]
    assert both.loglik == pytest.approx(sum(each.loglik for each in alone), abs=1e-6)
    assert both._likelihood.value(both._analysis.maximum.theta[None])[0] == pytest.approx(both.loglik, abs=1e-6)
    reliabilities = [each.estimate("R(3000)", interval="wald").estimate for each in (both, *alone)]
    assert reliabilities[0] == pytest.approx(reliabilities[1] * reliabilities[2], rel=1e-6)


def test_simulated_lots_have_the_stated_spreads():
    plan = ba.Plan([ba.Group([ba.Step({"x": 1})])], units=1500, lots=300)
    values = {"intercept": 2.0, "sigma": 0.3, "sd_lot": 0.7}
    data = ba.simulate(plan, ba.Model("lognormal", lots="batch"), values, seed=2)
    logs = np.log(data.time[np.argsort(data.columns["batch"], kind="stable")]).reshape(300, 5)
    assert logs.var(axis=1, ddof=1).mean() == pytest.approx(0.09, rel=0.15)
    assert logs.mean(axis=1).var() == pytest.approx(0.49 + 0.09 / 5, rel=0.25)
    with pytest.raises(ba.PlanError, match="lots = N"):
        ba.simulate(plan.replace(lots=None), ba.Model("lognormal", lots="batch"), values)


def test_the_command_shows_saves_and_plots_the_lots(tmp_path):
    path, saved, model = tmp_path / "lots.csv", tmp_path / "lots.alt", tmp_path / "model.toml"
    frame = lots_data(lots=3).to_frame()
    frame.assign(lot=frame["lot"].map({"L0": "1.1", "L1": "1.10", "L2": "007"})).to_csv(path, index=False)
    found = run(
        f'fit {path} --stress "{TERM}" --use temp_c=55 --lots lot --require "B10>=100" --json --save {saved}'
    )
    assert found.status == 0 and sorted(each["lot"] for each in found.json["lots"]) == ["007", "1.1", "1.10"]
    assert (
        "few_lots" in [each["code"] for each in found.json["warnings"]] and found.json["verdicts"][0]["shown"]
    )
    again = ba.load(saved)
    assert again.loglik == pytest.approx(found.json["loglik"])
    drawn = plots.lot_effects.numbers(again).query("kind == 'points'")["x"]
    assert list(drawn) == pytest.approx(sorted(each["factor"] for each in found.json["lots"]), rel=1e-4)
    ba.write_model(again.model, model)
    assert run(f"fit {path} --model {model} --interval wald --json").json["loglik"] == pytest.approx(
        again.loglik
    )


def test_groups_are_compared_from_pooled_to_their_own_shapes():
    data = lots_data(lots=2, each=18, sd=0.8)
    found = ba.compare_groups(ba.Model("lognormal", TERM, use=USE), data, "lot", interval="wald")
    logs, x, second = np.log(data.time), EV / (data.columns["temp_c"] + 273.15), data.columns["lot"] == "L1"

    def least_squares(rows, *terms):
        design = np.column_stack([np.ones(len(logs)), *terms])[rows]
        residuals = logs[rows] - design @ np.linalg.lstsq(design, logs[rows], rcond=None)[0]
        return stats.norm.logpdf(residuals, 0, residuals.std()).sum() - logs[rows].sum()

    expected = {
        "pooled": least_squares(slice(None), x),
        "own intercepts": least_squares(slice(None), x, second),
        "own slopes": least_squares(slice(None), x, second, x * second),
        "own shapes": least_squares(second, x) + least_squares(~second, x),
    }
    assert {name: each.loglik for name, each in found.fits.items()} == pytest.approx(expected, abs=1e-6)
    result = found.to_dict()
    assert len(result["tests"]) == 6
    assert {"B10 at lot = L0", "B10 at lot = L1"} <= set(result["models"]["pooled"]["quantities"])


def test_families_nest_with_lots_but_lots_are_not_tested_against_none():
    models = {name: ba.Model(name, TERM, lots="lot") for name in ("exponential", "weibull")}
    found = ba.compare(models | {"pooled": ba.Model("weibull", TERM)}, lots_data(), interval="wald").to_dict()
    assert [(each["narrow"], each["wide"]) for each in found["tests"]] == [("exponential", "weibull")]


def test_the_reference_fit_of_lots_far_apart():
    data = ba.read(shared("data/simulated/lots_far_apart.csv"))
    fit = ba.fit(ba.Model("weibull", "power(load)", use={"load": 22.5}, lots="lot"), data)
    b1 = fit.estimate("B1", interval="profile")
    assert fit.loglik == pytest.approx(-740.95848, abs=1e-4)
    assert (b1.lower, b1.estimate, b1.upper) == pytest.approx((11.636029, 297.30965, 1353.7033), rel=1e-4)
