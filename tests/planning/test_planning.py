"""The planner against closed forms, published tables and brute force."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

from bayesalt import design
from bayesalt.api.fit import fit
from bayesalt.base.errors import ModelError, NotEstimableError, PlanError
from bayesalt.files.plan_file import read_plan
from bayesalt.spec.data import Data
from bayesalt.spec.model import Model
from bayesalt.spec.modes import CompetingModes
from bayesalt.spec.plans import Group, Plan, Step
from bayesalt.spec.priors import Normal

ARRHENIUS = Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50})
VALUES = {"intercept": -16.733194, "Ea": 0.726443, "shape": 1.6666667}
OVENS = {"units": 300, "high": 120, "duration": 183, "values": VALUES}
EXPONENTIAL = Model("exponential", "linear(x)", use={"x": 0})


def codes(result):
    return {each.code for each in result.warnings}


def hold(level, until=None, **group):
    return Group([Step({"x": level}, until)], **group)


def ramped(rate):
    steps = [Step({"stress": "s1"}, {"time": "t2"}, rate), Step({"stress": 60}, {"time": 10}, rate)]
    return read_plan("burr12_ramp_step").replace(groups=[Group(steps, start={"stress": 30})])


def two_exponential_levels(time=1.0, units=100, **settings):
    groups = [hold(1, {"time": time}, share="share"), hold(2, {"time": time})]
    return Plan(groups, units, vary={"share": (0, 1)}, model=EXPONENTIAL, **settings)


def exponential_variance(share, intercept, slope, time=1.0, units=100):
    """Of log life at x = 0, which is 2 log life(1) - log life(2)."""
    failed = [-np.expm1(-time * np.exp(-intercept - slope * x)) for x in (1, 2)]
    return (4 / (share * failed[0]) + 1 / ((1 - share) * failed[1])) / units


@pytest.fixture(scope="module")
def two_level():
    return design.optimize(design.two_level(ARRHENIUS, **OVENS))


# Published and closed-form optima


@pytest.mark.parametrize(("low", "high"), [(1, 2), (3, 4.5)])
@pytest.mark.parametrize("criterion", ["gav", "quantile"])
def test_simple_step_closed_forms(criterion, low, high):
    steps = [Step({"x": low}, {"time": "tau"}), Step({"x": high})]
    plan = Plan([Group(steps)], 40, vary={"tau": (0, 1e6)}, criterion=criterion)
    xi, mean = low / (high - low), np.exp(8 - 1.2 * low)
    expected = mean * np.log(2 if criterion == "gav" else (1 + 2 * xi) / xi)
    found = design.optimize(plan, EXPONENTIAL, {"intercept": 8, "b_x": -1.2})
    assert found.variables["tau"] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("rate", "printed"),
    [(7, 0.448281), (9, 0.4152), (9.8, 0.407194), (50, 0.350359), (100, 0.344256), (1e6, 0.337722)],
)
def test_srivastava_and_mittal_table_5_1(rate, printed):
    assert design.optimize(ramped(rate)).criterion == pytest.approx(printed, abs=1e-5)


def test_the_slowest_ramp_must_end_in_time():
    found = design.optimize(ramped(5))
    assert found.criterion == pytest.approx(0.546344, abs=1e-6)
    assert list(found.variables.values()) == pytest.approx([37.758, 5.5517], abs=2e-3)
    assert codes(found) == {"on_constraint"}


def test_srivastava_and_mittal_table_5_3():
    printed = {
        ("gamma0", 0.001): (38.2914, 7.24647, 0.2060810),
        ("gamma0", -0.001): (38.2736, 7.24502, 0.2049600),
        ("gamma1", 0.001): (38.2824, 7.24593, 0.0673720),
        ("gamma1", -0.001): (38.2826, 7.24555, 0.0675216),
        ("c", 0.001): (38.2838, 7.24585, 0.1402610),
        ("c", -0.001): (38.2813, 7.24563, 0.1407650),
    }
    rows = design.sensitivity("burr12_ramp_step", change=0.001).rows
    assert len(rows) == len(printed)
    for row in rows:
        s1, t2, deviation = printed[row.name, row.change]
        assert row.variables["s1"] == pytest.approx(s1, abs=3e-4)
        assert row.variables["t2"] == pytest.approx(t2, abs=1e-4)
        assert 100 * abs(row.deviation) == pytest.approx(deviation, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_deeper_of_two_basins(seed):
    found = design.optimize("burr12_ramp_step", values={"gamma0": 14.7, "gamma1": 15.4, "c": 1}, seed=seed)
    assert found.criterion == pytest.approx(75.0055, abs=1e-4)
    assert list(found.variables.values()) == pytest.approx([52.455, 8.685], abs=2e-3)


@pytest.mark.parametrize(
    ("gamma0", "gamma1", "c", "recomputed"),
    [
        (14.2, 15.4, 1, 43.435),
        (15.2, 15.4, 1, 130.606),
        (14.7, 15.9, 1, 54.861),
        (14.7, 16.4, 1, 40.385),
        (14.7, 15.4, 1.5, 403.884),
        (14.7, 15.4, 2, 1880.70),
    ],
)
def test_the_global_optima_of_table_5_5(gamma0, gamma1, c, recomputed):
    found = design.optimize("burr12_ramp_step", values={"gamma0": gamma0, "gamma1": gamma1, "c": c})
    assert found.criterion == pytest.approx(recomputed, rel=2e-5)


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("generalized_burr_failure_step", 0.8087),
        ("kumaraswamy_weibull_constant", 0.4884),
        ("gamma_dual_weibull_step", 0.8887),
    ],
)
def test_the_other_papers_optima(name, best):
    assert list(design.optimize(name).variables.values()) == pytest.approx([best], abs=1e-4)


def test_three_ovens():
    counts = {78: 156, 98: 60, 120: 84}
    groups = [Group([Step({"temp_c": x}, {"time": 183})], units=n) for x, n in counts.items()]
    found = design.evaluate(Plan(groups), ARRHENIUS, VALUES)
    assert found.precision["B10"].se_log == pytest.approx(0.43752, abs=5e-6)
    assert "B10 known within a factor of 2.36" in found.summary().headline
    for sheet, (x, n) in zip(found.groups, counts.items(), strict=True):
        life = stats.weibull_min(
            VALUES["shape"], scale=np.exp(-16.733194 + 0.726443 * 11604.518 / (x + 273.15))
        )
        assert sheet.failures == pytest.approx(n * life.cdf(183))
        assert sheet.no_failure == pytest.approx(life.sf(183) ** n)


def test_the_best_compromise(two_level):
    found = design.optimize(design.compromise(ARRHENIUS, **OVENS))
    assert found.variables["low"] == pytest.approx(91.39, abs=0.005)
    assert found.variables["share"] == pytest.approx(0.531, abs=5e-4)
    assert found.criterion**0.5 == pytest.approx(0.39536, abs=5e-6)
    assert found.plan.allocation() == (159, 60, 81)
    low, middle, high = (1 / (each.steps[0].stress["temp_c"] + 273.15) for each in found.groups)
    assert middle == pytest.approx((low + high) / 2)
    rows = design.compare({"best": two_level, "compromise": found}).rows
    assert [each.efficiency for each in rows] == pytest.approx([1, 0.14393827 / 0.39536**2], rel=1e-3)


def test_equal_spacing_and_the_simple_step():
    model = Model("lognormal", "power(volts)", use={"volts": 5})
    test = {"units": 40, "high": 40, "duration": 100, "values": {"B50": 1e5, "n_volts": 4, "sigma": 0.5}}
    found = design.evaluate(design.equal_spacing(model, levels=4, low=5, **test))
    assert [each.steps[0].stress["volts"] for each in found.groups] == pytest.approx([5, 10, 20, 40])
    assert found.plan.allocation() == (10, 10, 10, 10)
    step = design.optimize(design.simple_step(model, **test))
    grid = step.criterion_grid(low=np.linspace(5, 39, 12), change=np.linspace(0, 100, 13))
    assert np.isnan(grid[:, [0, -1]]).all()
    assert step.criterion < np.nanmin(grid) < 1.2 * step.criterion


def test_an_optimum_on_the_kink_of_a_hybrid_stop_does_not_depend_on_the_seed():
    steps = [Step({"temp_c": "low"}, {"time": "tau"}), Step({"temp_c": 120}, {"time": 183, "failed": 0.5})]
    plan = Plan([Group(steps)], 200, vary={"low": (50, 119), "tau": (0, 183)}, criterion="gav")
    first, second = (design.optimize(plan, ARRHENIUS, VALUES, seed=seed) for seed in (0, 1))
    assert first.criterion == pytest.approx(second.criterion, rel=2e-6)
    assert (first.groups[0].duration, first.groups[0].failures) == pytest.approx((183, 100), rel=1e-3)


# Criteria, constraints and whole units


def test_weights_and_a_criterion_of_ones_own():
    plan = read_plan("burr12_ramp_step").set(s1=45, t2=5)
    found = design.evaluate(plan, weights=[0.5, 0.1, 2])
    variances = [each.se_log**2 for each in found.precision.values()]
    assert found.criterion == pytest.approx(np.dot([0.5, 0.1, 2], variances))
    assert found.gav == pytest.approx(np.linalg.det(found.covariance))
    own = design.optimize(
        "kumaraswamy_weibull_constant", criterion=lambda each: -np.linalg.slogdet(each)[1] - 1
    )
    assert own.variables["p1"] == pytest.approx(0.4884, abs=1e-4)
    assert own.criterion == pytest.approx(np.log(1.32546e-5) - 1, abs=1e-5)


def test_constraints_hold_with_whole_units():
    values = {"intercept": 3, "b_x": -1.5}
    least_share = design.optimize(two_exponential_levels(min_share=0.333), values=values)
    assert least_share.variables["share"] == pytest.approx(0.667, abs=1e-5)
    assert least_share.plan.allocation() == (66, 34)
    assert least_share.rounded_criterion == pytest.approx(exponential_variance(0.66, 3, -1.5))
    assert codes(least_share) == {"on_constraint"}
    least_failures = design.optimize(two_exponential_levels(min_failures=15), values=values)
    assert least_failures.variables["share"] == pytest.approx(1 - 0.15 / -np.expm1(-1), abs=1e-5)
    pinned = design.optimize(design.two_level(ARRHENIUS, min_failures=85, **OVENS))
    assert all(85 <= each.failures < 86.5 for each in pinned.groups)


def test_a_limit_on_duration():
    groups = [hold(1, {"failed": "p"}, share=0.5), hold(2, {"failed": 0.9})]
    plan = Plan(groups, 100, vary={"p": (0.01, 0.99)}, model=EXPONENTIAL, values={"intercept": 3, "b_x": -1.5})
    assert codes(design.optimize(plan)) == {"on_bound"}
    found = design.optimize(plan, max_duration=4)
    assert found.variables["p"] == pytest.approx(-np.expm1(-4 / np.exp(1.5)), abs=1e-5)
    with pytest.raises(PlanError, match=r"No plan meets.*group 2 is expected to last 2\.303"):
        design.optimize(plan, max_duration=2)
    assert "constraint_broken" in codes(design.evaluate(plan.set(p=0.9), max_duration=4))


def test_no_failure_means_no_failure_step():
    steps = [Step({"x": 1}, {"failed": 0.2}), Step({"x": 2}, {"time": 2})]
    (sheet,) = design.evaluate(Plan([Group(steps)], 5), EXPONENTIAL, {"intercept": 3, "b_x": -1.5}).groups
    assert sheet.no_failure == pytest.approx(np.exp(-5 * 2 / np.exp(1.5)))
    assert sheet.steps[0].failures == pytest.approx(1)
    assert sheet.profile.stress_at([0.9, 1.1])["x"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("work", "error", "message"),
    [
        (lambda: design.evaluate("burr12_ramp_step"), PlanError, "leaves s1, t2 open"),
        (lambda: design.optimize("burr12_ramp_step", vary={"s1": (30, 60)}), PlanError, "'t2' has no range"),
        (lambda: design.optimize("burr12_ramp_step", vary={"t2": (0, 9)}), PlanError, "'s1' has no range"),
        (lambda: design.optimize("burr12_ramp_step", min_failure=3), PlanError, "Did you mean 'min_failures'"),
        (lambda: design.optimize("burr12_ramp_step", min_failures=36), PlanError, "No plan meets"),
        (lambda: design.optimize(ramped(2)), PlanError, "No plan in the ranges .* ramp cannot end"),
        (lambda: design.evaluate(ramped(9.8).set(s1=-1, t2=3.5)), PlanError, "needs a value above 0"),
        (lambda: design.optimize("burr12_ramp_step", ARRHENIUS, VALUES), PlanError, "does not set .* 'temp_c'"),
        (
            lambda: design.optimize("burr12_ramp_step", values={"c": 1}),
            ModelError,
            "no value for gamma0, gamma1",
        ),
        (
            lambda: design.optimize("burr12_ramp_step", values={"gamma0": 4, "gamma1": 5, "c": 1, "k": 2}),
            ModelError,
            "holds 'k' at 3",
        ),
        (
            lambda: design.evaluate(read_plan("burr3_partial_step").set(tau=2)),
            NotEstimableError,
            "cannot determine beta. No failures are expected in group 1, step 2",
        ),
        (
            lambda: design.evaluate(Plan([Group([Step({"temp_c": 120})])], 50), ARRHENIUS, VALUES),
            NotEstimableError,
            r"cannot determine intercept, Ea\.",
        ),
        (
            lambda: design.optimize(
                design.two_level(ARRHENIUS.replace(stress=["linear(temp_c)", "linear(temp_c)^2"]), **OVENS),
                values={"intercept": 9, "b_temp_c": -0.03, "b_temp_c_squared": 0, "shape": 2},
            ),
            NotEstimableError,
            "No plan in the ranges of 'vary' can identify the model",
        ),
    ],
)
def test_refusals(work, error, message):
    with pytest.raises(error, match=message):
        work()


# Values


def test_values_as_engineers_know_them():
    plan = design.two_level(ARRHENIUS, **OVENS).set(low=95, share=0.7)
    shares = {"F(183)": 0.001, "F(183) at temp_c = 120": 0.9, "shape": 1 / 0.6}
    assert design.evaluate(plan, values=shares).values == pytest.approx(VALUES, rel=1e-6)
    found = design.evaluate(plan, values={"B10": "lognormal(lower=2000, upper=4500)", "Ea": 0.7, "shape": 2})
    assert found.precision["B10"].value == pytest.approx(3000)
    lives = np.exp(found.draws["intercept"] + 0.7 * 11604.518 / 323.15) * np.sqrt(-np.log(0.9))
    assert np.quantile(lives, [0.025, 0.975]) == pytest.approx([2000, 4500], rel=0.005)
    with pytest.raises(ModelError, match="too many values"):
        design.evaluate(plan, values=VALUES | {"B10": 3000})
    with pytest.raises(ModelError, match="No values of intercept, Ea"):
        design.evaluate(plan, values={"B10": 3000, "B50": 9000, "shape": 2})


@pytest.mark.parametrize("average", ["mean", "log"])
def test_a_robust_plan_minimises_the_average_over_every_draw(average):
    rng = np.random.default_rng(3)
    draws = {"intercept": rng.normal(3, 1, 300), "b_x": rng.normal(-1.5, 0.8, 300)}

    def averaged(share):
        each = exponential_variance(share, *draws.values())
        return each.mean() if average == "mean" else stats.gmean(each)

    best = optimize.minimize_scalar(averaged, bounds=(0, 1), options={"xatol": 1e-9})
    found = design.optimize(two_exponential_levels(average=average), values=draws)
    assert found.variables["share"] == pytest.approx(best.x, abs=2e-4)
    assert found.criterion == pytest.approx(best.fun, rel=1e-7)
    assert found.criteria == pytest.approx(exponential_variance(found.variables["share"], *draws.values()))
    guess = found.central_optimum
    assert guess.efficiency == pytest.approx(best.fun / averaged(guess.variables["share"]), rel=1e-6)
    assert found.criterion_grid(share=[0.5, 0.9]) == pytest.approx([averaged(0.5), averaged(0.9)])
    shares = np.linspace(0.5, 0.9, 100)  # too many for every draw
    assert found.criterion_grid(share=shares) == pytest.approx(list(map(averaged, shares)), rel=0.02)
    near = best.x + np.linspace(-0.05, 0.05, 1001)
    assert near[found.criterion_grid(share=near).argmin()] == pytest.approx(best.x, abs=3e-4)
    if average == "mean":
        assert found.monte_carlo_error == pytest.approx(stats.sem(found.criteria))


def test_priors_average_as_their_integral():
    values = {"intercept": Normal(mu=3, sigma=0.5), "b_x": "uniform(min=-2, max=-1)"}
    z, z_weights = np.polynomial.hermite_e.hermegauss(40)
    u, u_weights = np.polynomial.legendre.leggauss(40)
    table = exponential_variance(0.7, 3 + 0.5 * z[:, None], -1.5 + u / 2)
    found = design.evaluate(two_exponential_levels().set(share=0.7), values=values)
    assert found.criterion == pytest.approx(z_weights @ table @ u_weights / 2 / z_weights.sum(), rel=2e-3)


def test_draws_that_learn_nothing_are_reported():
    draws = {"c": [1.25] * 3, "beta": [1.5] * 3, "k": [0.5, 0.6, 0.02]}  # under the last, 75 % fail by 1e-5
    found = design.optimize("burr3_partial_step", values=draws)
    assert np.isinf(found.criteria).tolist() == [False, False, True]
    assert found.to_dict()["criterion"]["value"] is None
    assert found.warnings[0].serious
    assert "Under 1 of the 3 draws" in str(found)


def test_draws_that_dominate_are_reported():
    plan, draws = two_exponential_levels().set(share=0.7), {"intercept": [3] * 49 + [12], "b_x": -1.5}
    assert "dominant_draws" in codes(design.evaluate(plan, values=draws))
    assert "dominant_draws" not in codes(design.evaluate(plan, values=draws, average="log"))


# Follow-up tests, sample size and simulation


def test_a_follow_up_supplies_what_the_earlier_test_lacked():
    # 20 failures at one stress carry the information 20 about log life there, and none about the slope.
    earlier = Data(np.linspace(0.1, 3, 20), columns={"x": 2})
    found = design.optimize(two_exponential_levels(1e3), values={"intercept": 3, "b_x": -1.5}, earlier=earlier)
    assert found.variables["share"] == pytest.approx(0.8, abs=1e-4)
    assert found.criterion == pytest.approx(4 / 80 + 1 / 40)
    size = design.sample_size(found, precision=1.3)
    assert size.units == pytest.approx(
        optimize.brentq(lambda n: 1.959964 * np.sqrt(5 / n + 1 / (20 + 0.2 * n)) - np.log(1.3), 1, 1e4), abs=1.5
    )


def test_a_fit_gives_the_model_the_draws_and_the_earlier_data():
    rng = np.random.default_rng(1)
    x = np.repeat([1.0, 2.0], 40)
    first = fit(EXPONENTIAL, Data(rng.exponential(np.exp(3 - 1.5 * x)), columns={"x": x}))
    plan = two_exponential_levels(1e4).set(share=0.5).replace(model=None)
    found = design.evaluate(plan, values=first, earlier=first, draws=50)
    assert found.values == first.values
    assert len(found.criteria) == 50
    assert found.criterion == pytest.approx(5 / 90)
    with pytest.raises(PlanError, match="do not mean the same"):
        design.evaluate(plan, EXPONENTIAL.replace(stress=["power(x)"]), first)


def test_sample_size(two_level):
    size = design.sample_size(two_level, precision=1.5, level=0.9)
    assert size.units == np.ceil(300 * 0.14393827 * (stats.norm.ppf(0.95) / np.log(1.5)) ** 2)
    assert sum(size.allocation) == size.units


def test_simulation_agrees_with_large_samples_and_counts_missing_estimates(two_level):
    (large,) = design.simulated_precision(two_level, replications=150).rows
    assert large.sd_log == pytest.approx(large.asymptotic_se_log, rel=0.2)
    assert large.without_estimate == 0
    small = design.evaluate(two_level, units=8)
    (found,) = design.simulated_precision(small, replications=80).rows
    assert found.without_estimate / 80 == pytest.approx(small.groups[0].no_failure, abs=0.15)
    assert found.factor == np.inf


def test_modes_and_limited_failure_plan_too():
    modes = CompetingModes({"a": EXPONENTIAL, "b": EXPONENTIAL})
    # Two like modes at half the rate each tell as much about the whole as one mode does.
    values = {
        f"{name}[{mode}]": x for mode in "ab" for name, x in {"intercept": 3 + np.log(2), "b_x": -1.5}.items()
    }
    found = design.optimize(two_exponential_levels(), modes, values)
    assert found.criterion == pytest.approx(exponential_variance(found.variables["share"], 3, -1.5), rel=1e-6)
    limited, values = EXPONENTIAL.replace(limited_failure=True), {"intercept": 3, "b_x": -1.5, "fraction": 0.05}
    with pytest.raises(PlanError, match="B10 is never reached"):
        design.optimize(two_exponential_levels(9), limited, values)
    assert (
        0 < design.optimize(two_exponential_levels(9), limited, values, quantiles=[0.01]).variables["share"] < 1
    )


def test_a_result_is_rebuilt_from_plain_data():
    values = {"F(1) at x = 2": "beta(lower=0.4, upper=0.8)", "b_x": -1.5}
    earlier = Data(np.linspace(0.1, 3, 20), columns={"x": 2})
    found = design.optimize(two_exponential_levels(), values=values, earlier=earlier, draws=16)
    found = found.including(design.sensitivity(found, change=0.9), design.sample_size(found, precision=2))
    table, arrays = found._to_state()
    again = design.PlanResult._from_state(json.loads(json.dumps(table, allow_nan=False)), arrays)
    assert again.to_dict() == found.to_dict()
    assert str(again) == str(found)
