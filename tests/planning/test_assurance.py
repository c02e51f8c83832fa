"""The chance that a test shows a requirement. With normal log lives of known scatter, all is in closed form."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from command import run
from scipy import optimize, special, stats

import bayesalt as ba
from bayesalt import design
from bayesalt.engine.simulation import Simulator
from bayesalt.processes import process_of
from bayesalt.spec.quantities import parse_requirement
from bayesalt.studies.verdicts import BoundJudge

NORMAL = ba.Model("lognormal", fix={"sigma": 1})
MU, TAU, Z = 0.4, 0.5, stats.norm.ppf(0.9)
RUN_OUT = ba.Plan(
    [ba.Group([ba.Step({})])], 10, model=NORMAL, values={"B50": f"lognormal(mu={MU}, sigma={TAU})"}
)
SHOW = {"require": "B50>=1", "level": 0.9}
WEIBULL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50})


def beyond(cutoff, units):
    """The chance that the mean log life exceeds a cutoff, over the prior."""
    return stats.norm.sf(cutoff, MU, math.sqrt(TAU**2 + 1 / units))


def test_assurance_and_false_passes_are_those_of_the_normal_mean():
    found = design.assurance(RUN_OUT, **SHOW, interval="profile", replications=2000)
    assert found.estimate == pytest.approx(beyond(Z / math.sqrt(10), 10), abs=3 * found.se)
    assert found.se == pytest.approx(0.0112, abs=2e-4)
    assert found.meets == pytest.approx(stats.norm.cdf(MU / TAU), abs=1e-3)
    both = stats.multivariate_normal([MU, -MU], [[TAU**2, -(TAU**2)], [-(TAU**2), TAU**2 + 0.1]])
    assert found.false_pass == pytest.approx(both.cdf([0, -Z / math.sqrt(10)]), abs=0.005)


def test_the_units_for_a_wanted_assurance_or_that_none_will_do(tmp_path):
    found = design.assurance(RUN_OUT, **SHOW, interval="wald", wanted=0.65, replications=800)
    needed = found.rows[0].needed
    assert (
        needed.lower <= optimize.brentq(lambda n: beyond(Z / math.sqrt(n), n) - 0.65, 10, 1e4) <= needed.upper
    )
    assert beyond(Z / math.sqrt(found.needed_units), found.needed_units) == pytest.approx(0.65, abs=0.03)
    drawn = ba.plots.assurance.numbers(found).query("series == 'large-sample theory'")
    np.testing.assert_allclose(drawn.y, [beyond(Z / math.sqrt(n), n) for n in drawn.x], atol=1e-3)

    whole = design.evaluate(RUN_OUT).including(found)
    whole.save(tmp_path / "plan.alt")
    assert ba.load(tmp_path / "plan.alt").to_dict() == whole.to_dict()
    hopeless = design.assurance(RUN_OUT, **SHOW, wanted=0.85, replications=100)
    assert hopeless.needed_units is None and "No number of units" in str(hopeless)


def test_each_requirement_is_given_with_its_unit(tmp_path):
    plan, require = RUN_OUT.replace(time_unit="days"), ["B50>=1", "R(2)>=0.1"]
    found = design.assurance(plan, require=require, interval="wald", replications=10)
    design.evaluate(plan).including(found).save(tmp_path / "plan.alt")
    words = "the test shows the required B50 of at least 1 day and reliability at 2 days of at least 10 %"
    for each in (found, ba.load(tmp_path / "plan.alt")):
        assert each.summary().sections[-1].blocks[0].rows[0][0] == words
        assert each.to_dict()["assurance"]["requirement"] == "B50>=1 and R(2)>=0.1"


def test_a_bayesian_analysis_follows_the_conjugate_posterior():
    found = design.assurance(RUN_OUT, **SHOW, interval="posterior", replications=600)
    precision = 10 + 1 / TAU**2
    cutoff = (Z * math.sqrt(precision) - MU / TAU**2) / 10
    assert found.estimate == pytest.approx(beyond(cutoff, 10), abs=3 * found.se)
    sceptic = {"B50": "lognormal(mu=-1, sigma=0.3)"}
    found = design.assurance(RUN_OUT, **SHOW, interval="posterior", priors=sceptic, replications=200)
    cutoff = (Z * math.sqrt(10 + 1 / 0.09) + 1 / 0.09) / 10
    assert found.estimate == pytest.approx(beyond(cutoff, 10), abs=3 * found.se)


def test_power_at_fixed_values_counts_the_studys_own_bounds():
    found = ba.study(RUN_OUT, values={"B50": 1.5}, quantities=["B50"], bound="lower", replications=100, **SHOW)
    assert found.power["B50>=1"].estimate == (found.lower["B50"] >= 1).mean()
    power = stats.norm.sf(Z - math.log(1.5) * math.sqrt(10))
    assert found.to_dict()["power"]["B50>=1"] == {
        "estimate": pytest.approx(power, abs=0.15),
        "se": pytest.approx(0.05, abs=0.003),
        "met": True,
    }


def ovens(until, units):
    return [ba.Group([ba.Step({"temp_c": x}, until)], units=units) for x in (85, 100, 120)]


@pytest.mark.parametrize("interval", [None, "profile", "wald"])
@pytest.mark.parametrize(
    ("groups", "wanted"),
    [
        (ovens({"time": 1}, 9), "B10>=5"),
        (ovens({"failed": 0.75}, 4), "h(10)<=0.02"),
        (
            [ba.Group([ba.Step({"temp_c": 90}, {"failed": 0.4}), ba.Step({"temp_c": 120})], units=20)],
            "R(3)>=0.9",
        ),
    ],
)
def test_stacked_verdicts_are_those_of_fit(groups, wanted, interval):
    simulator = Simulator(process_of(WEIBULL), ba.Plan(groups), WEIBULL, {"B10": 20, "Ea": 0.7, "shape": 1.8})
    rngs, truth = np.random.default_rng(0).spawn(14), simulator.theta.repeat(14, axis=0)
    tests = simulator.run_many(truth, rngs)
    judge = BoundJudge(simulator.process, simulator.layout, (parse_requirement(wanted),), 0.9, interval)
    fits = [ba.fit(WEIBULL, each) for each in tests]
    expected = [each.converged and each.verdict(wanted, level=0.9, interval=interval).shown for each in fits]
    assert [each.shown for each in judge.verdicts(tests, truth, rngs)] == expected
    assert any(expected) and not all(expected)


def test_a_few_draws_that_are_used_again_give_a_wide_error():
    found = design.assurance(RUN_OUT, values={"B50": [0.01, 0.02, 50, 100]}, **SHOW, replications=40)
    assert (found.estimate, found.se) == (0.5, pytest.approx(np.std([0, 0, 1, 1], ddof=1) / 2))


def test_workers_do_not_change_the_answer():
    alone = design.assurance(RUN_OUT, **SHOW, replications=40, seed=3)
    with ThreadPoolExecutor(2) as pool:
        assert design.assurance(RUN_OUT, **SHOW, replications=40, seed=3, executor=pool).rows == alone.rows


def test_a_test_without_failures_still_has_its_chi_square_bound():
    plan = ba.Plan([ba.Group([ba.Step({}, {"time": 100})])], 30, model=ba.Model("exponential"))
    found = design.assurance(plan, values={"mean": 5000}, require="mean>=1000", level=0.9, replications=300)
    assert found.estimate == pytest.approx(math.exp(-3000 / 5000), abs=3 * found.se)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--assurance 0.8", "is for --require"),
        ("--require B50>=1 --assurance 80", "between 0 and 1"),
        ("--require B50>=1 --bayes --interval wald", "Keep one"),
        ("--require B50>=1 --prior B50=normal(mu=1,sigma=1)", "is for --bayes"),
        ("--require B50>=1 --interval wild", "Did you mean 'wald'"),
        ("--require B50>=1 --simulate 1", "from 2 to"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, words, tmp_path):
    ba.write_plan(RUN_OUT, tmp_path / "plan.toml")
    found = run(f"plan {options}", tmp_path / "plan.toml")
    assert found.status == 2 and words in found.text


def test_stop_or_continue_follows_the_gamma_posterior(tmp_path):
    survivors, rate = 200, 1 / 9000
    data = ba.Data([10, 100], ["failed", "right"], count=[2, survivors])
    prior = {"R(1000)": "beta(alpha=10, beta=1)"}  # the rate is then gamma(1, 10,000)
    ba.sample(ba.Model("exponential"), data, prior, progress=False).save(tmp_path / "so_far.alt")
    line = "extend --require mean>=9000 --level 0.9 --further 120 --further 300 --simulate 500 --json"
    found = run(line, tmp_path / "so_far.alt").json["extension"]
    shape, exposure = 1 + 2, 10_000 + 20 + 100 * survivors

    def shows(failures, time_on_test):
        return stats.gamma.cdf(rate * (exposure + time_on_test), shape + failures) >= 0.9

    def chance_of(failures, time):
        ways = np.arange(failures + 1)
        terms = (1 + (survivors - failures + ways) * time / exposure) ** -shape
        return special.comb(survivors, failures) * (special.comb(failures, ways) * (-1) ** ways) @ terms

    assert found[0]["estimate"] == shows(0, 0)
    assert found[0]["meets"] == pytest.approx(stats.gamma.cdf(rate * exposure, shape), abs=0.06)
    for row in found[1:]:
        time = row["time"]
        passing = [k for k in range(9) if shows(k, survivors * time)]
        assert passing == [k for k in range(9) if shows(k, (survivors - k) * time)]  # whenever they fail
        assert row["estimate"] == pytest.approx(sum(chance_of(k, time) for k in passing), abs=3 * row["se"])
        assert row["failures"] == pytest.approx(survivors * (1 - (1 + time / exposure) ** -shape), rel=0.12)


def test_survivors_run_on_at_the_end_of_their_profile_and_fail_by_each_mode():
    modes = {
        "a": ba.Model("weibull", "power(v)", fix={"n_v": 1, "shape": 2}),
        "b": ba.Model("exponential", "power(v)", fix={"n_v": 0}),
    }
    ramp = ba.StressProfile([ba.Segment(0, 10, {"v": 1}, {"v": 3})])
    data = ba.Data(
        [4, 6, 10], ["failed", "failed", "right"], count=[1, 1, 20_000], mode=["a", "b", ""], profiles=ramp
    )
    fit = ba.fit(ba.CompetingModes(modes), data)
    layout = fit._likelihood.layout
    theta = layout.theta({"intercept[a]": math.log(50), "intercept[b]": math.log(40)})
    sooner, later = process_of(fit.model).continuation(layout, data, [2, 5])(
        theta[None], np.random.default_rng(0)
    )

    def surviving(time):
        return np.exp((20**2 - (20 + 3 * time) ** 2) / 50**2 - time / 40)

    for time, found in ((2, sooner), (5, later)):
        assert found.units == data.units and found.time.max() == 10 + time
        assert (found.failures - 2) / 20_000 == pytest.approx(1 - surviving(time), abs=0.01)
    by_b = surviving(np.linspace(0, 5, 500)).mean() * 5 / 40
    assert (later.mode == "b").sum() / 20_000 == pytest.approx(by_b, abs=0.007)
