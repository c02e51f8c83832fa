"""Adjusted likelihood-ratio bounds, against exact answers and a second implementation."""

import math
from pathlib import Path

import numpy as np
import pytest
from command import run
from reference import EV, maximum
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.base.words import INTERVAL_NAMES
from bayesalt.inference.intervals import METHODS
from bayesalt.life.stopping import removed_at_a_failure
from bayesalt.storage.archive import read_archive

MODEL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50})
HEAT = np.repeat([85.0, 100, 120], 5)
ENERGY = EV / (HEAT + 273.15) - EV / 323.15  # from use


def lives(seed):
    return 1e4 * np.exp(0.7 * ENERGY) * np.random.default_rng(seed).weibull(1.8, len(HEAT))


def censored(life, stop):
    return ba.Data(np.minimum(life, stop), np.where(life <= stop, "failed", "right"), columns={"temp_c": HEAT})


@pytest.fixture(scope="module")
def lognormal():
    logs = 9 + 0.7 * ENERGY + 0.5 * np.random.default_rng(0).normal(size=len(HEAT))
    line = stats.linregress(ENERGY, logs)
    spread = np.std(logs - line.intercept - line.slope * ENERGY, ddof=2)
    return ba.fit(MODEL.replace(distribution="lognormal"), censored(np.exp(logs), np.inf)), line, spread


@pytest.mark.parametrize("key", ["B50", "B10", "B1", "sigma"])
def test_uncensored_lognormal_bounds_are_near_the_exact_ones(lognormal, key):
    (fit, line, spread), tails, degrees = lognormal, np.array([0.975, 0.025]), len(HEAT) - 2
    if key == "sigma":
        exact = np.log(spread * np.sqrt(degrees / stats.chi2.ppf(tails, degrees)))
    else:
        offset = -stats.norm.ppf(float(key[1:]) / 100) * spread / line.intercept_stderr
        exact = line.intercept - line.intercept_stderr * stats.nct.ppf(tails, degrees, offset)
    errors = {}
    for method in ("adjusted", "profile"):
        found = fit.estimate(key, interval=method)
        errors[method] = np.abs(np.log([found.lower, found.upper]) - exact) / np.ptp(exact)
    assert (errors["adjusted"] < 0.025).all()
    assert errors["adjusted"].sum() < errors["profile"].sum() / 4


def slopes(function, point, step=1e-4):
    return np.array(
        [(function(point + step * e) - function(point - step * e)) / (2 * step) for e in np.eye(len(point))]
    )


def severini_bounds(time, failed, at_a_failure):
    """Log B10's, with that as the first parameter, so that holding it needs no multiplier."""

    def log_hazards(p):
        shape = np.exp(p[2])
        return np.log(-np.log(0.9) * shape / time) + shape * (np.log(time) - p[0] - p[1] * ENERGY)

    def rows(p):
        return failed * log_hazards(p) - np.exp(log_hazards(p)) * time / np.exp(p[2])

    def information(p):
        return -slopes(lambda x: slopes(rows, x).sum(1), p)

    top, best = maximum(lambda p: rows(p).sum(), [8, 0.7, 0.5])

    def point(r):
        def held(value):
            return maximum(lambda p: rows(np.append(value, p)).sum(), [0.7 + (value - top[0]) / 5, top[2]])

        far = top[0] - 2.5 * r * np.sqrt(np.linalg.inv(information(top))[0, 0])
        value = optimize.brentq(
            lambda v: np.sqrt(2 * max(best - held(v)[1], 0)) - abs(r), top[0], far, xtol=1e-6
        )
        return np.append(value, held(value)[0])

    def gap(r):
        there, scores = point(r), slopes(rows, top)
        crossed, gains = scores @ slopes(rows, there).T, scores @ (rows(top) - rows(there))
        if at_a_failure:
            own, other = (np.exp(log_hazards(each))[~failed] for each in (top, there))
            v = scores[:, ~failed].sum(1) / own.sum()
            gains += v * np.sum(own * np.log(own / other) - own + other)
            crossed += np.outer(v, slopes(log_hazards, there)[:, ~failed] @ (own - other))
        det = np.linalg.det
        u = det(np.column_stack([gains, crossed[:, 1:]])) / det(scores @ scores.T)
        return np.log(u * np.sqrt(det(information(top)) / det(information(there)[1:, 1:])) / r) / r

    below, above = gap(0.5), gap(-0.5)
    shift, stretch = np.clip((below + above) / 2, -1, 1), np.clip(below - above, -0.4, 0.2)
    return [point((z - shift) / (1 + stretch))[0] for z in (1.959964, -1.959964)]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # SciPy's search strays
@pytest.mark.parametrize("at_a_failure", [False, True])
def test_censored_bounds_match_a_second_implementation(at_a_failure):
    life = lives(1)
    stop = np.sort(life)[10] * (1 if at_a_failure else 1.01)
    found = ba.fit(MODEL, censored(life, stop)).estimate("B10")
    assert found.interval == "adjusted"
    expected = severini_bounds(np.minimum(life, stop), life <= stop, at_a_failure)
    assert np.log([found.lower, found.upper]) == pytest.approx(expected, abs=1e-3)


@pytest.fixture(scope="module")
def small():
    return ba.fit(MODEL, censored(lives(2), 900.0))


def test_bounds_agree_however_the_question_is_put(small):
    b10 = small.estimate("B10")
    shape, sigma = small.estimate("shape"), small.estimate(ba.Derived("sigma", lambda p: 1 / p["shape"]))
    assert (sigma.lower, sigma.upper) == pytest.approx((1 / shape.upper, 1 / shape.lower), rel=1e-3)
    assert small.verdict(f"B10>={b10.lower * 0.999}", level=0.975).shown
    assert not small.verdict(f"B10>={b10.lower * 1.001}", level=0.975).shown


def test_at_low_confidence_a_bound_may_cross_the_estimate(lognormal):
    fit, _, spread = lognormal
    lower, upper = (getattr(fit.estimate("sigma", level=0.5, bound=end), end) for end in ("lower", "upper"))
    assert lower == pytest.approx(upper) and lower > fit.values["sigma"]
    assert lower == pytest.approx(spread * math.sqrt(13 / stats.chi2.median(13)), rel=0.02)


def test_a_count_is_as_good_as_so_many_rows():
    data = ba.example("motorettes").read()
    rows = np.repeat(np.arange(len(data)), data.count.astype(int))
    one, other = (ba.fit(MODEL, each).estimate("Ea") for each in (data, data.select(rows).replace(count=1)))
    assert (one.lower, one.upper) == pytest.approx((other.lower, other.upper), rel=1e-5)


@pytest.mark.parametrize(("failures", "removed"), [([300, 700, 900, 1000], 0), ([312, 707, 941, 1000], 1)])
def test_a_tie_that_rounding_explains_is_no_stop_at_a_failure(failures, removed):
    data = ba.Data([*failures, 1000], ["failed"] * 4 + ["right"])
    assert len(removed_at_a_failure(data)) == removed


def test_with_too_few_distinct_rows_the_plain_bound_is_given_with_a_warning():
    fit = ba.fit(ba.Model("weibull"), ba.Data([100, 250], "failed", count=[3, 4]))
    assert fit.estimate("B10") == fit.estimate("B10", interval="profile")
    assert [each.code for each in fit.warnings] == ["adjustment_undefined"]


def test_without_a_maximum_there_is_no_verdict(tmp_path):
    path = tmp_path / "hot.csv"
    path.write_text(
        "time,status,count,temp_c\n300,failed,1,120\n700,failed,1,120\n1000,right,5,120\n1000,right,10,85\n"
    )
    outcome = run('fit --stress "arrhenius(temp_c)" --use temp_c=50 --require "B10>=1"', path)
    assert outcome.status == 3 and "NO VERDICT" in outcome.text and "SHOWN" not in outcome.text
    verdict = ba.fit(MODEL, ba.read(path)).verdict("B10>=1")
    assert verdict.withheld and not verdict and verdict.bound > 1


def test_an_end_that_only_the_arithmetic_sets_is_unbounded():
    time = np.array([88.9, 250, 250, 250])
    data = ba.Data(
        time, ["failed"] + ["right"] * 3, count=[1, 10, 6, 7], columns={"temp_c": [100, 85, 100, 120]}
    )
    assert "upper" in ba.fit(MODEL, data).estimate("mean", interval="profile").unbounded


def test_the_mean_under_limited_failure_says_why_it_has_no_interval():
    life = np.append(np.random.default_rng(0).weibull(2, 20), [np.inf] * 30)
    data = ba.Data(np.minimum(life, 4), np.where(life < 4, "failed", "right"))
    fit = ba.fit(ba.Model("weibull", limited_failure=True), data)
    assert "never fail" in fit.estimate("mean").reason
    assert fit.estimate("B10").interval == "profile"


def test_a_vast_fleet_has_the_bounds_of_its_reliability(small):
    """With a billion units chance adds nothing, and the count is a function of R."""
    ahead = np.geomspace(300, 3000, 20)
    found = small.forecast(ba.Fleet({"count": [10**9], "age": [0.0]}, ahead), level=0.9)
    for date in (0, 9, 19):
        reliability = small.estimate(ba.Reliability(ahead[date]), level=0.9)
        assert found.upper[date] == pytest.approx(1e9 * (1 - reliability.lower), rel=0.03)
        assert found.lower[date] == pytest.approx(1e9 * (1 - reliability.upper), rel=0.1)


def test_a_saved_fit_keeps_the_method_that_it_was_saved_with(small, tmp_path):
    old = Path(__file__).parents[1] / "saved" / "fit_v1.alt"
    ba.load(old).save(tmp_path / "again.alt")
    for path in (old, tmp_path / "again.alt"):
        shown = ba.load(path).to_dict()["quantities"]
        for key, saved in read_archive(old)["answers"]["quantities"].items():
            assert shown[key]["interval"] == saved["interval"] == "profile"
            assert shown[key]["lower"] == pytest.approx(saved["lower"], rel=1e-5)
    small.save(tmp_path / "new.alt")
    assert ba.load(tmp_path / "new.alt").estimate("B10").interval == "adjusted"


def test_every_method_has_a_name():
    assert list(METHODS) == list(INTERVAL_NAMES)


def test_a_family_with_several_free_shapes_keeps_the_plain_profile():
    example = ba.example("motorettes")
    flexible = example.model.replace(distribution="burr3")
    assert ba.fit(flexible, example.read()).estimate("mean").interval == "profile"
    assert ba.fit(flexible.updated(fix={"k": 1}), example.read()).estimate("mean").interval == "adjusted"
