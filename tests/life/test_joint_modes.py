"""Failures of unknown mode, and inspections with competing modes, against likelihoods written with SciPy."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, optimize, stats

import bayesalt as ba
from bayesalt.processes import likelihood_for

MODEL = ba.Model("weibull", "power(v)", use={"v": 0.5})
TRUTH = {"a": (0.5, 1.0, 0.7), "b": (0.2, 2.0, 4.0)}  # intercept, n_v, shape
VALUES = {
    f"{name}[{mode}]": value
    for mode, own in TRUTH.items()
    for name, value in zip(("intercept", "n_v", "shape"), own, strict=True)
}
TWO_MODES = ba.CompetingModes({"a": MODEL, "b": MODEL})


def lives(values, v):
    return [stats.weibull_min(shape, scale=np.exp(a) * v**-n) for a, n, shape in np.reshape(values, (2, 3))]


def simulated(size=120, unknown=0.3, seed=0):
    rng, v = np.random.default_rng(seed), np.resize([1.0, 1.5, 2.0], size)
    both = np.array([each.rvs(size, random_state=rng) for each in lives(list(VALUES.values()), v)])
    failed = both.min(axis=0) < 1.1
    mode = np.where(rng.random(size) < unknown, "?", np.array(["a", "b"])[both.argmin(axis=0)])
    time, status = np.minimum(both.min(axis=0), 1.1), np.where(failed, "failed", "right")
    return ba.Data(time, status, mode=np.where(failed, mode, ""), columns={"v": v})


def exact_loglik(values, data):
    both = lives(values, data.columns["v"])
    a, b = (np.exp(each.logpdf(data.time) - each.logsf(data.time)) for each in both)
    rate = np.select([data.status != 0, data.mode == "a", data.mode == "b"], [1.0, a, b], a + b)
    return np.sum(np.log(rate) + sum(each.logsf(data.time) - each.logsf(data.entry) for each in both))


def loglik_at_truth(data):
    likelihood = likelihood_for(TWO_MODES, data)
    return likelihood.pointwise(likelihood.layout.theta(VALUES)[None])[0]


@pytest.fixture(scope="module")
def fit():
    return ba.fit(MODEL, simulated())


def test_the_fit_is_the_maximum_of_the_likelihood_with_unknown_modes(fit):
    top = optimize.minimize(lambda x: -exact_loglik(x, fit.data), list(VALUES.values()))
    assert fit.loglik == pytest.approx(-top.fun, abs=1e-6)
    assert [fit.values[name] for name in VALUES] == pytest.approx(top.x, abs=1e-3)
    assert f"of unknown mode: {np.sum(fit.data.mode == '?')}" in " ".join(str(fit).split())


def test_late_entry_is_conditioned_on():
    data = simulated(30)
    data = data.replace(entry=data.time / 2)
    assert loglik_at_truth(data).sum() == pytest.approx(exact_loglik(list(VALUES.values()), data))


@pytest.mark.parametrize("word", ["unknown", "Unknown", "", "n/a", "unbekannt", "不明"])
def test_other_words_for_an_unknown_mode(fit, word):
    data = fit.data.replace(mode=np.where(fit.data.mode == "?", word, fit.data.mode))
    assert likelihood_for(MODEL, data).model.modes.keys() == {"a", "b"}


def test_a_question_mark_in_a_file_without_a_status_is_a_failure(tmp_path):
    (tmp_path / "test.csv").write_text("time,mode\n1,a\n2,?\n3,b\n4,unknown\n5,\n")
    assert ba.read(tmp_path / "test.csv", modes="mode", status="mode").failures == 4


@pytest.mark.parametrize("v", [1.0, 2.0])
@pytest.mark.parametrize("after, by", [(0, 0.05), (0, 1.5), (0.2, 0.9), (0.5, 0.501)])
def test_a_failure_at_an_inspection_is_its_modes_if_no_other_came_first(v, after, by):
    a, b = lives(list(VALUES.values()), v)
    expected = [
        integrate.quad(lambda t: a.pdf(t) * b.sf(t), after, by, epsabs=0)[0],
        integrate.quad(lambda t: b.pdf(t) * a.sf(t), after, by, epsabs=0)[0],
        a.sf(after) * b.sf(after) - a.sf(by) * b.sf(by),
    ]
    data = ba.Data([after] * 3, "interval", time_upper=by, mode=["a", "b", "?"], columns={"v": v})
    assert loglik_at_truth(data) == pytest.approx(np.log(expected), abs=3e-5)


def test_a_step_between_two_inspections():
    def survival_and_hazard(t, a, n, shape):
        speed = np.exp(-a) * (1.0 if t < 0.4 else 3.0**n)
        age = np.exp(-a) * min(t, 0.4) + speed * max(t - 0.4, 0)
        return np.exp(-(age**shape)), shape * age ** (shape - 1) * speed

    def density(t, mode):
        both = {name: survival_and_hazard(t, *own) for name, own in TRUTH.items()}
        return both["a"][0] * both["b"][0] * both[mode][1]

    expected = [integrate.quad(density, 0.1, 0.6, (mode,), points=[0.4])[0] for mode in TRUTH]
    profile = ba.StressProfile.steps([(0.4, {"v": 1}), (2, {"v": 3})])
    data = ba.Data([0.1, 0.1], "interval", time_upper=0.6, mode=["a", "b"], profiles=profile)
    assert loglik_at_truth(data) == pytest.approx(np.log(expected), abs=3e-5)


@pytest.fixture(scope="module")
def inspected():
    groups = [ba.Group([ba.Step({"v": v})], share=0.5, inspect=[0.05, 0.15, 0.3, 0.6, 1.0]) for v in (1, 2)]
    return ba.fit(MODEL, ba.simulate(ba.Plan(groups, units=20_000), TWO_MODES, VALUES, seed=1))


def test_a_simulated_test_with_inspections_gives_its_truth_back(inspected):
    errors = np.sqrt(np.diag(inspected.covariance))
    assert np.all(np.abs([inspected.values[name] - each for name, each in VALUES.items()]) < 3.5 * errors)
    expected = ba.fit(MODEL, inspected.data, information="expected").covariance
    assert np.sqrt(np.diag(expected)) == pytest.approx(errors, rel=0.03)
    assert [each.code for each in inspected.checks if each.p_value > 0.01] == ["poor_distribution"]


def test_with_no_mode_known_twins_are_kept_in_order():
    data = simulated(300, unknown=1.0)
    found = ba.fit(TWO_MODES, data)
    top = optimize.minimize(lambda x: -exact_loglik(x, data), list(VALUES.values()))
    assert found.loglik == pytest.approx(-top.fun, abs=1e-5)
    assert found.values["shape[a]"] < found.values["shape[b]"]
    codes = [each.code for each in found.warnings]
    assert "modes_unseen" in codes and "second_maximum" not in codes
    assert found.estimate("shape[a]").upper < found.estimate("shape[b]").lower


@pytest.mark.parametrize("interval", ["adjusted", "profile", "wald", "bootstrap"])
def test_every_interval_is_near_the_wald_one(fit, interval):
    options = {"resamples": 200} if interval == "bootstrap" else {}
    found, wald = fit.estimate("B50[b]", interval=interval, **options), fit.estimate("B50[b]", interval="wald")
    assert found.interval == interval
    assert (found.lower, found.upper) == pytest.approx((wald.lower, wald.upper), rel=0.1)


def test_a_saved_fit_opens_as_it_was(fit, tmp_path):
    fit.save(tmp_path / "fit.bayesalt")
    assert ba.load(tmp_path / "fit.bayesalt").estimate("B10").lower == pytest.approx(fit.estimate("B10").lower)


@pytest.mark.parametrize("censoring", ["potential", "observed"])
def test_the_pymc_model_has_the_same_likelihood(censoring):
    data = simulated(12)
    late = (data.time > 0.3) & (data.status == 0)
    status = np.where(late, "interval", np.where(data.status == 0, "failed", "right"))
    data = data.replace(status=status, time_upper=np.where(late, 1.1, np.nan))
    held = {name: value for name, value in VALUES.items() if name != "intercept[a]"}
    model = TWO_MODES.updated(fix=held)
    likelihood, built = likelihood_for(model, data), ba.to_pymc(model, data, "flat", censoring=censoring)
    (name,) = built.initial_point()
    point = {name: np.zeros_like(built.initial_point()[name])}
    found = built.compile_fn(built.datalogp, mode="FAST_COMPILE")(point)
    assert isinstance(built, pm.Model)
    assert found == pytest.approx(likelihood.value(np.zeros((1, 1)))[0])


def test_the_posterior_is_centred_near_the_fit(fit):
    posterior = ba.sample(MODEL, fit.data, draws=150, tune=150, chains=2)
    errors = np.sqrt(np.diag(fit.covariance))
    assert np.all(np.abs([posterior.values[name] - each for name, each in fit.values.items()]) < 0.6 * errors)


@pytest.mark.parametrize(
    "model, change, words",
    [
        (MODEL.replace(lots="lot"), {}, "--lots cannot go with competing modes"),
        (MODEL.replace(distribution="weibull3"), {}, "with a threshold cannot be a competing mode"),
        (MODEL.replace(mixture=2), {}, "A mixture cannot be a competing mode"),
        (MODEL, {"mode": "?"}, "No row names a failure mode"),
        (MODEL, {"unit": np.arange(120), "mode": ["a", "?"] * 60}, "with --id every row is about one mode"),
    ],
)
def test_refusals(fit, model, change, words):
    data = fit.data.replace(columns={**fit.data.columns, "lot": np.arange(120) // 30}, **change)
    with pytest.raises(ba.BayesaltError, match=words):
        ba.fit(model, data)
