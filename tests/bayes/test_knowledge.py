"""Priors on life, priors from an earlier result, and parameters of every link."""

import numpy as np
import pytest
from bayes_cases import WEIBULL, constant_data, inverse_kelvin, mixed_data
from command import run
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.bayes.density import Density
from bayesalt.bayes.prior_set import PriorSet
from bayesalt.processes import likelihood_for

QUICK = {"chains": 2, "draws": 1000, "tune": 100, "progress": False}
SHAPE = {"shape": "lognormal(lower=0.5, upper=4)"}


def simulated(units, seed):
    rng, temp_c = np.random.default_rng(seed), np.resize([80.0, 110, 140], units)
    life = np.exp(-14 + 0.7 * inverse_kelvin(temp_c)) * rng.weibull(2, units)
    return ba.Data(np.minimum(life, 6000), np.where(life < 6000, "failed", "right"), columns={"temp_c": temp_c})


WHOLE = simulated(180, 1)
FIRST, SECOND = WHOLE.select(np.arange(90)), WHOLE.select(np.arange(90, 180))
EARLIER = ba.fit(WEIBULL, FIRST)


def weibull(values, temp_c):
    return stats.weibull_min(
        values["shape"], scale=np.exp(values["intercept"] + values["Ea"] * inverse_kelvin(temp_c))
    )


def mission_life(values):
    scales = [weibull(values, each).kwds["scale"] for each in (40, 90)]
    return stats.weibull_min(values["shape"], scale=1 / (0.8 / scales[0] + 0.2 / scales[1]))


@pytest.mark.parametrize(
    ("use", "priors"),
    [
        (None, {"R(5000)": ("beta(lower=0.8, upper=0.999)", lambda v: weibull(v, 40).sf(5000)), "Ea": None}),
        (
            None,
            {
                "F(500) at temp_c = 110": ("uniform(min=0.2, max=0.7)", lambda v: weibull(v, 110).cdf(500)),
                "B10": ("loguniform(min=1e3, max=1e6)", lambda v: weibull(v, 40).ppf(0.1)),
            },
        ),
        (
            None,
            {
                "B50 at temp_c=140": ("lognormal(lower=50, upper=500)", lambda v: weibull(v, 140).median()),
                "R(3000) at temp_c=80": ("uniform(min=0.3, max=1)", lambda v: weibull(v, 80).sf(3000)),
            },
        ),
        (
            ba.Mission({"temp_c": [40, 90]}, [0.8, 0.2]),
            {"B10": ("loguniform(min=100, max=1e5)", lambda v: mission_life(v).ppf(0.1)), "Ea": None},
        ),
    ],
    ids=["reliability", "two stresses", "neither at use", "mission"],
)
def test_a_prior_on_life_is_a_density_of_that_number(use, priors):
    own = {
        "Ea": ("normal(mu=0.6, sigma=0.2)", lambda v: v["Ea"]),
        "shape": (SHAPE["shape"], lambda v: v["shape"]),
    }
    priors = {name: each or own[name] for name, each in (priors | {"shape": None}).items()}
    likelihood = likelihood_for(WEIBULL.replace(use=use or WEIBULL.use), mixed_data())
    density = Density(likelihood, {name: text for name, (text, _) in priors.items()})
    parsed = [ba.priors.parse_prior(text) for text, _ in priors.values()]

    def numbers(theta):
        return np.array([number(likelihood.layout.values(theta)) for _, number in priors.values()])

    def log_prior(to_theta, x):
        volume = np.linalg.slogdet(optimize.approx_fprime(x, lambda x: numbers(to_theta(x)), 1e-7))[1]
        return sum(each.logpdf(x) for each, x in zip(parsed, numbers(to_theta(x)), strict=True)) + volume

    def theta_at(standard):
        return density.chart.at(density.whitening.coordinates(standard[None]))[0][0]

    points = np.random.default_rng(0).standard_normal((3, 3))
    thetas = np.array([theta_at(each) for each in points])
    expected = [log_prior(theta_at, each) for each in points] + likelihood.value(thetas)
    np.testing.assert_allclose([density.at_standard(each)[0] for each in points], expected, atol=1e-4)
    of_theta = density.priors.log_density(thetas) - [log_prior(lambda x: x, each) for each in thetas]
    assert np.ptp(of_theta) < 1e-4
    quantiles = numbers(density.chart.at(density.chart.at_shares(np.full((1, 3), 0.3)))[0][0])
    np.testing.assert_allclose(quantiles, [each.ppf(0.3) for each in parsed])


@pytest.mark.parametrize("name", ["burr12", "kumaraswamy_weibull", "gamma_dual_weibull"])
def test_the_ridge_coordinates_are_the_median_and_the_width(name):
    data = constant_data(stats.weibull_min(2, scale=5), size=30)
    likelihood = likelihood_for(ba.Model(name), data)
    density, family = Density(likelihood), ba.distribution(name)
    coordinates = np.random.default_rng(0).uniform(-2, 2, (20, density.size))
    theta = density.chart.at(coordinates)[0]
    values = likelihood.layout.values(theta)
    values |= {"scale": np.exp(values.pop("intercept"))} if "intercept" in values else {}
    low, median, high = np.log([family.ppf(share, **values) for share in (0.1, 0.5, 0.9)])
    spread = [each.name for each in density.priors.slots].index(family.spread[0])
    np.testing.assert_allclose((coordinates[:, 0] - median) / (high - low), 0, atol=0.03)
    np.testing.assert_allclose(-coordinates[:, spread], np.log(high - low), atol=0.03)
    # However good that fit is, the density must allow for it exactly. Far out, the likelihood would swamp it.
    likeliest = np.argsort(-likelihood.value(theta))[:4]
    coordinates, theta = coordinates[likeliest], theta[likeliest]
    volumes = [optimize.approx_fprime(x, lambda x: density.chart.at(x[None])[0][0], 1e-6) for x in coordinates]
    expected = likelihood.value(theta) + density.priors.log_density(theta) + np.linalg.slogdet(volumes)[1]
    assert np.ptp(density._run(density._plain, coordinates)[0] - expected) < 1e-3


@pytest.mark.parametrize(
    "earlier", [lambda: EARLIER, lambda: ba.sample(WEIBULL, FIRST, **QUICK)], ids=["fit", "draws"]
)
def test_half_the_data_as_the_prior_for_the_rest_gives_the_whole(earlier):
    whole, carried = ba.fit(WEIBULL, WHOLE), ba.sample(WEIBULL, SECOND, earlier(), **QUICK)
    assert not any(each.serious for each in carried.warnings)
    for name in ("Ea", "shape", "B10"):  # with 140 failures, the whole's posterior is its profile
        found, expected = carried.estimate(name), whole.estimate(name, interval="profile")
        ends = np.log([[each.lower, each.upper] for each in (found, expected)])
        assert np.abs(ends[0] - ends[1]).max() < 0.12 * np.ptp(ends[1])


def drawn(model, priors):
    density = Density(likelihood_for(model, SECOND), priors)
    return density.likelihood.layout.values(density.chart.prior_draws(40_000, 0)[1])


def test_a_subset_keeps_its_correlation_and_a_weight_widens_it():
    found = drawn(WEIBULL, ba.priors.from_result(EARLIER, "intercept", "Ea", weight=0.25) | SHAPE)
    covariance = np.asarray(EARLIER.covariance)[:2, :2]
    np.testing.assert_allclose(np.cov(found["intercept"], found["Ea"]), 4 * covariance, rtol=0.03)
    hot = np.array([1, inverse_kelvin(110)])
    assert np.var(hot @ [found["intercept"], found["Ea"]]) == pytest.approx(
        4 * hot @ covariance @ hot, rel=0.03
    )
    assert np.quantile(found["shape"], 0.975) == pytest.approx(4, rel=0.03)


def test_a_value_that_is_now_fixed_conditions_the_rest():
    held = EARLIER.values["Ea"] + 0.01
    found = drawn(WEIBULL.replace(fix={"Ea": held}), ba.priors.from_result(EARLIER))["intercept"]
    refit = ba.fit(WEIBULL.replace(fix={"Ea": held}), FIRST).estimate("intercept", interval="wald")
    assert found.mean() == pytest.approx(refit.estimate, abs=0.01)
    assert found.std() == pytest.approx(refit.se, rel=0.1)


def test_the_same_units_twice_are_noticed():
    warnings = PriorSet(likelihood_for(WEIBULL, WHOLE), ba.priors.from_result(EARLIER)).warnings
    assert [(each.code, each.serious) for each in warnings] == [("counted_twice", True)]


@pytest.mark.parametrize(
    ("model", "priors", "message"),
    [
        (
            WEIBULL.replace(distribution="loglogistic"),
            lambda: ba.priors.from_result(EARLIER),
            "that was weibull",
        ),
        (ba.Model("weibull", "linear(temp_c)"), lambda: ba.priors.from_result(EARLIER), "terms differ"),
        (ba.Model("weibull"), lambda: ba.priors.from_result(EARLIER, "Ea"), "this model does not"),
        (
            WEIBULL,
            lambda: ba.priors.from_result(ba.fit(WEIBULL.replace(fix={"Ea": 0.7}), FIRST)),
            "rested on Ea",
        ),
        (WEIBULL, lambda: ba.priors.from_result(EARLIER, "ea"), "Did you mean 'Ea'"),
        (WEIBULL, lambda: ba.priors.from_result(EARLIER, weight=2), "at most 1"),
        (WEIBULL, lambda: {"shape": ba.priors.from_result(EARLIER)["Ea"]}, "another parameter"),
        (
            WEIBULL,
            lambda: dict.fromkeys(["B10", "B5 at temp_c=40"], "lognormal(mu=9, sigma=1)"),
            "nothing left",
        ),
        (WEIBULL, lambda: {"R(100)": "lognormal(lower=10, upper=99)"}, "between 0 and 1"),
        (WEIBULL, lambda: {"B10 at volts=3": "lognormal(mu=9, sigma=1)"}, "no such stress"),
    ],
)
def test_refusals(model, priors, message):
    with pytest.raises(ba.ModelError, match=message):
        PriorSet(likelihood_for(model, SECOND), priors())


def test_an_intercept_does_not_carry_over_to_another_unit_of_time():
    earlier = ba.fit(WEIBULL, FIRST.replace(time_unit="h"))
    likelihood = likelihood_for(WEIBULL, SECOND.replace(time_unit="d"))
    assert list(PriorSet(likelihood, ba.priors.from_result(earlier, "Ea")).given) == ["Ea"]
    with pytest.raises(ba.ModelError, match="are in d"):
        PriorSet(likelihood, ba.priors.from_result(earlier))


def test_the_command_takes_a_saved_result(tmp_path):
    EARLIER.save(tmp_path / "earlier.alt")
    command = "fit --example motorettes --bayes --json --chains 1 --prior-names Ea --prior-weight 0.25"
    found = run(
        command,
        "--prior-from",
        tmp_path / "earlier.alt",
        "--prior",
        "B50 at temp_c=170=lognormal(mu=8, sigma=1)",
    )
    wald, priors = EARLIER.estimate("Ea", interval="wald"), found.json["priors"]
    assert priors["Ea"]["upper"] - wald.estimate == pytest.approx(2 * (wald.upper - wald.estimate))
    assert priors["B50 at temp_c=170"]["median"] == pytest.approx(np.exp(8))


def test_a_deviation_between_lots_matches_quadrature_and_loo_takes_whole_lots():
    rng, lot = np.random.default_rng(3), np.repeat(list("abcde"), 6)
    logs = 5 + np.repeat(rng.normal(0, 0.5, 5), 6) + rng.normal(0, 0.4, 30)
    model = ba.Model("lognormal", fix={"sigma": 0.4, "intercept": 5}, lots="lot")
    found = ba.sample(
        model,
        ba.Data(np.exp(logs), columns={"lot": lot}),
        {"sd_lot": "gamma(alpha=2, beta=3)"},
        **QUICK | {"draws": 400},
    )
    grid = np.linspace(0.001, 4, 4000)
    means = stats.norm(5, np.sqrt(grid[:, None] ** 2 + 0.4**2 / 6)).pdf(logs.reshape(5, 6).mean(axis=1))
    weights = means.prod(axis=1) * stats.gamma(2, scale=1 / 3).pdf(grid)
    reached = np.interp(
        np.quantile(found.draws("sd_lot"), [0.1, 0.5, 0.9]), grid, weights.cumsum() / weights.sum()
    )
    np.testing.assert_allclose(reached, [0.1, 0.5, 0.9], atol=2 / np.sqrt(found.diagnostics.min_ess_tail))
    assert found.loo().rows.tolist() == list("abcde") and found.idata.log_likelihood["data"].shape == (
        2,
        400,
        5,
    )
    assert "posterior_predictive" not in found.idata.children
