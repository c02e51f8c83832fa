"""Logs, long cycles and a history for each unit, against integrals that are worked out apart."""

import numpy as np
import pytest
from reference import EV
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.engine.lifetime import Lifetime
from bayesalt.processes import likelihood_for

VALUES = {"intercept": -14.0, "Ea": 0.7, "shape": 1.8}
HEAT = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 60})
NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)


def rate(values, stress):
    log_scale = values["intercept"] + values["Ea"] * EV / (stress["temp_c"] + 273.15)
    return np.exp(-log_scale) * stress.get("rh", 1.0) ** values.get("n_rh", 0)


def ages(values, profile, times):
    """By 20 Gauss nodes in every piece between the profile's corners and the times."""
    edges = np.union1d(np.append(0, profile.ends[profile.ends < max(times)]), times)
    inside = edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2
    gained = rate(values, profile.stress_at(inside)) @ WEIGHTS * np.diff(edges) / 2
    return np.append(0, np.cumsum(gained))[np.searchsorted(edges, times)]


def logliks(values, profile, times, failed):
    age, life = ages(values, profile, times), stats.weibull_min(values["shape"])
    return np.where(failed, life.logpdf(age) + np.log(rate(values, profile.stress_at(times))), life.logsf(age))


def chamber(points, kind="steps"):
    random, hours = np.random.default_rng(points), np.linspace(0, 1000, points)
    swing = {"steps": 100 + 15 * np.minimum(hours // 250, 3), "cycling": 110 + 35 * np.sin(hours)}
    stress = {"temp_c": swing.get(kind, swing["steps"]) + random.normal(0, 0.4, points)}
    return ba.StressProfile.logged(
        hours, stress | ({"rh": random.normal(85, 1, points)} if kind == "humid" else {})
    )


def at(likelihood, values):
    return likelihood.layout.theta(values)[None]


@pytest.mark.parametrize(
    ("points", "kind"), [(40, "steps"), (300, "cycling"), (8000, "steps"), (8000, "cycling"), (8000, "humid")]
)
def test_a_log_gives_the_integral_and_its_derivatives(points, kind):
    profile, values, model = chamber(points, kind), VALUES, HEAT
    if kind == "humid":
        values, model = (
            VALUES | {"intercept": -2.0, "n_rh": 2.7},
            HEAT.replace(stress=[*HEAT.stress, "power(rh)"]),
        )
    times, failed = np.append(np.random.default_rng(0).uniform(1, 1000, 11), 1000), np.arange(12) % 3 < 2
    likelihood = likelihood_for(model, ba.Data(times, np.where(failed, "failed", "right"), profiles=profile))
    theta = at(likelihood, values)
    assert likelihood.pointwise(theta)[0] == pytest.approx(logliks(values, profile, times, failed), rel=1e-8)

    def total(step):
        return logliks(likelihood.layout.values(theta[0] + step), profile, times, failed).sum()

    way = 1e-3 * np.random.default_rng(1).normal(size=theta.shape[1])
    _, gradient, hessian = (each[0] for each in likelihood.derivatives(theta))
    assert gradient @ way == pytest.approx((total(way) - total(-way)) / 2, rel=1e-4)
    assert way @ hessian @ way == pytest.approx(total(way) - 2 * total(0) + total(-way), rel=1e-4)
    assert likelihood.scores(theta)[1].sum(axis=1)[0] == pytest.approx(gradient)


def test_inspections_and_late_entry_on_a_log():
    profile, life = chamber(500), stats.weibull_min(VALUES["shape"])
    data = ba.Data(
        [0.5, 300, 700],
        ["interval", "interval", "left"],
        time_upper=[1, 900, np.nan],
        entry=[0, 100, 0],
        profiles=profile,
    )
    likelihood = likelihood_for(HEAT, data)
    half, one, entry, start, found, end = life.cdf(ages(VALUES, profile, [0.5, 1, 100, 300, 700, 900]))
    chances = np.exp(likelihood.pointwise(at(likelihood, VALUES))[0])
    assert chances == pytest.approx([one - half, (end - start) / (1 - entry), found], rel=1e-8)


def test_the_work_for_a_log_does_not_grow_with_its_points():
    def held(points):
        data = ba.Data(np.linspace(10, 990, 50), profiles=chamber(points))
        blocks = likelihood_for(HEAT, data).blocks
        return sum(each.size for block in blocks for each in block.expression.arrays.values())

    assert held(100_000) < 1.5 * held(10_000) < 50_000


@pytest.mark.parametrize("ramps", [False, True])
def test_units_with_a_history_each_share_one_graph(ramps):
    random, profiles = np.random.default_rng(3), {}
    for unit in range(60):
        size = random.integers(1, 9)
        # A unit's age must not lose its digits beside another's that is 1e20 times as great.
        heat = random.uniform(90, 150, size) if unit % 2 else random.uniform(-150, -140, size)
        ramp_to = {"temp_c": heat + 10 * random.integers(0, 2, size)} if ramps else None
        profiles[str(unit)] = ba.StressProfile.from_arrays(
            np.cumsum(random.uniform(50, 200, size)), {"temp_c": heat}, ramp_to
        )
    times = np.array(
        [each.ends[0] if k % 5 == 0 else each.end * random.random() for k, each in enumerate(profiles.values())]
    )
    failed = np.arange(60) % 4 > 0
    data = ba.Data(times, np.where(failed, "failed", "right"), profiles=profiles, profile=list(profiles))
    likelihood = likelihood_for(HEAT, data)
    expected = [logliks(VALUES, each, times[[k]], failed[k])[0] for k, each in enumerate(profiles.values())]
    assert likelihood.pointwise(at(likelihood, VALUES))[0] == pytest.approx(expected, rel=1e-9, abs=0)
    assert len(likelihood.blocks) <= 4


def test_a_bad_stress_in_one_of_many_histories_is_named():
    profiles = {f"u{k}": ba.StressProfile.steps([(5, {"v": 2}), (9, {"v": 7 - k})]) for k in range(8)}
    with pytest.raises(ba.DataError, match="Profile u7, from time 5: 'v' is 0"):
        ba.fit(ba.Model("weibull", "power(v)"), ba.Data([8] * 8, profiles=profiles, profile=list(profiles)))


def test_a_long_duty_cycle_repeats():
    year, model = chamber(400, "cycling"), HEAT.replace(fix=VALUES | {"intercept": -11.0})
    fit = ba.fit(model.replace(use=ba.DutyCycle(year)), ba.Data([10], columns={"temp_c": [150]}))
    whole = ages(model.fix, year, [1000])[0]

    def age(time):
        return time // 1000 * whole + ages(model.fix, year, [time % 1000])[0]

    b10 = optimize.brentq(lambda time: age(time) - stats.weibull_min(1.8).ppf(0.1), 1, 1e6 + 1, xtol=1e-9)
    assert b10 > 3000
    assert fit.estimate("B10").estimate == pytest.approx(b10, rel=1e-7)


def test_stacked_parameters_may_each_have_their_own_times_on_a_log():
    likelihood = likelihood_for(HEAT, ba.Data([900], profiles=chamber(300)))
    draws = [VALUES, VALUES | {"Ea": 0.71}]
    theta, times = np.vstack([at(likelihood, each) for each in draws]), np.array([[5.0, 600], [333, 20]])
    found = Lifetime(likelihood.layout.components, likelihood.groups[0].history).log_survival(theta, times)
    expected = [-(ages(each, chamber(300), own) ** 1.8) for each, own in zip(draws, times, strict=True)]
    assert found == pytest.approx(np.array(expected), rel=1e-8)


def test_a_log_is_saved_as_arrays(tmp_path):
    profile = chamber(20_000)
    fit = ba.fit(HEAT, ba.Data([300, 520, 610, 700, 790, 800, 850], profiles=profile))
    fit.save(tmp_path / "log.alt")
    again = ba.load(tmp_path / "log.alt")
    assert again.data.profiles["all"] == profile != chamber(20_001)
    assert again.loglik == pytest.approx(fit.loglik)
    assert "segments" not in vars(fit.data.profiles["all"])


def test_a_repeated_time_in_a_log_is_a_jump():
    profile = ba.StressProfile.logged([0, 10, 10, 30], {"v": [1, 1, 5, 7]})
    assert profile.segments == (ba.Segment(0, 10, {"v": 1}), ba.Segment(10, 30, {"v": 5}, {"v": 7}))


@pytest.mark.parametrize(
    ("times", "volts", "words"),
    [
        ([0, 2, 1], [1, 1, 1], "row 3: the time goes back"),
        ([0, 1, 2], [1, 1, np.nan], "row 3: stress 'v' is missing"),
        ([1, 2, 3], [1, 1, 1], "leaves a gap"),
        (np.arange(1_000_002), np.ones(1_000_002), "the limit is 1,000,000"),
    ],
)
def test_bad_logs_are_refused(times, volts, words):
    with pytest.raises(ba.DataError, match=words):
        ba.StressProfile.logged(times, {"v": volts})
