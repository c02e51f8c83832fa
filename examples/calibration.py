"""Simulation-based calibration of the posterior (Talts, Betancourt, Simpson, Vehtari and Gelman 2018).

Draw a truth from the priors, simulate a test, and rank the truth among the posterior's draws. If the priors,
the likelihood, the simulator and the sampler all agree, the ranks are uniform.
"""

import argparse
import functools
import sys

import numpy as np
from paper_tables import show
from scipy import stats
from tqdm import tqdm

import bayesalt as ba
from bayesalt.engine.stated_values import parameter_values
from bayesalt.job.parsing import add_options
from bayesalt.processes import likelihood_for
from bayesalt.tasks.workers import executor_for

CHAINS, DRAWS, TUNE, THIN = 1, 147, 100, 3
RANKS = CHAINS * DRAWS // THIN + 1
BINS = 10
CASES = {
    "constant stress": ba.Plan(
        [
            ba.Group([ba.Step({"temp_c": t}, {"time": 1000})], units=n)
            for t, n in ((85, 10), (100, 7), (120, 7))
        ],
        model=ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50}),
        values={
            "B10": ba.priors.LogNormal(lower=5000, upper=50_000),
            "Ea": ba.priors.LogNormal(lower=0.55, upper=0.9),
            "shape": ba.priors.LogNormal(lower=0.8, upper=4),
        },
    ),
    "step stress": ba.Plan(
        [
            ba.Group(
                [
                    ba.Step({"volts": 2}, {"time": 150, "failed": 0.3}),
                    ba.Step({"volts": 3}, {"time": 200, "failed": 0.8}),
                ]
            )
        ],
        units=20,
        model=ba.Model("lognormal", "power(volts)", use={"volts": 1}),
        values={
            "intercept": ba.priors.Normal(lower=6.5, upper=8.5),
            "n_volts": ba.priors.Normal(lower=1.5, upper=4.5),
            "sigma": ba.priors.LogNormal(lower=0.3, upper=1.5),
        },
    ),
}


def one_test(plan, seed):
    """The truth's ranks by name, then the failures, the least effective sample size and the divergences."""
    rng, model = np.random.default_rng(seed), plan.model
    truth = parameter_values(model, {name: prior.ppf(rng.random()) for name, prior in plan.values.items()})
    truth = {name: float(value) for name, value in truth.items()}
    data_seed, sampler_seed = rng.integers(2**31, size=2)
    data = ba.simulate(plan, values=truth, seed=data_seed)
    posterior = ba.sample(
        model, data, plan.values, chains=CHAINS, draws=DRAWS, tune=TUNE, seed=sampler_seed, progress=False
    )
    draws = {name: posterior.draws(name)[::THIN] for name in (*model.free, "B10")}
    true = truth | {"B10": ba.fit(model.updated(fix=truth), data).estimate("B10").estimate}
    # A "posterior" that ignored the data would pass on the parameters, but not on the log-likelihood.
    likelihood = likelihood_for(model, data)
    for values in (draws, true):
        theta = likelihood.layout.theta({name: values[name] for name in model.free})
        values["log-likelihood"] = likelihood.value(np.atleast_2d(theta))
    # Without failures the log-likelihood can round to 0 everywhere, so ties are broken at random.
    ranks = {
        name: (each < true[name]).sum() + rng.integers((each == true[name]).sum() + 1)
        for name, each in draws.items()
    }
    return ranks, data.failures, posterior.diagnostics.min_ess_bulk, posterior.diagnostics.divergences


def calibrate(name, plan, seeds, executor):
    """Print one case's ranks, and give the p-values of their uniformity."""
    results = (executor.map if executor else map)(functools.partial(one_test, plan), seeds)
    results = tqdm(results, name, len(seeds), leave=False, disable=None)
    ranks, failures, sizes, divergences = zip(*results, strict=True)
    rows = []
    for key in ranks[0]:
        counts = np.bincount([each[key] * BINS // RANKS for each in ranks], minlength=BINS)
        rows.append([key, " ".join(f"{each:3d}" for each in counts), stats.chisquare(counts).pvalue])
    show(
        f"{name}: {plan.model}",
        ["", "tests in each tenth of the ranks", "p-value"],
        rows,
        f"{len(seeds)} tests of {plan.units} units, with {min(failures)} to {max(failures)} failures (mean "
        f"{np.mean(failures):.1f}). The median effective sample size is {np.median(sizes):.0f}, for "
        f"{RANKS - 1} ranked draws. Runs with a divergence: {np.count_nonzero(divergences)}. None is left out.",
        digits=2,
    )
    return [row[-1] for row in rows]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=250, help="tests in each case (default 250)")
    parser.add_argument("--seed", type=int, default=0)
    add_options(parser, "study", ["jobs", "scheduler"])
    options = parser.parse_args()
    p_values = []
    with executor_for(options.jobs, options.scheduler) as executor:
        for number, (name, plan) in enumerate(CASES.items()):
            seeds = np.random.SeedSequence([options.seed, number]).spawn(options.replications)
            p_values += calibrate(name, plan, seeds, executor)
    uniform = min(p_values) > 0.01 / len(p_values)
    print(f"\nThe least of {len(p_values)} p-values is {min(p_values):.2g}: at 1 % for all together, the ranks")
    print("are consistent with a uniform distribution." if uniform else "are NOT UNIFORM.")
    return 0 if uniform else 1


if __name__ == "__main__":
    sys.exit(main())
