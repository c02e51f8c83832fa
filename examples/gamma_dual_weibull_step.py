"""Salem: gamma dual Weibull life under a simple step in time."""

import numpy as np
from paper_tables import run, show, show_study, standard_errors
from scipy import special

import bayesalt as ba

PLAN = ba.read_plan("gamma_dual_weibull_step")
LEVELS = (0.3, 0.7)
RATES = [ba.Parameter("alpha", at={"z": z}) for z in LEVELS]
TABLE_1 = {  # the relative biases and the MSEs of theta, beta, and alpha at each level
    50: ((0.0708, 0.7558, 0.2428, 0.2664), (0.1988, 0.4278, 0.1998, 0.2048)),
    100: ((-0.0082, 0.3298, 0.1488, 0.1577), (0.0148, 0.1478, 0.0958, 0.1148)),
}
SUB_MODELS = {
    "theta = 1 (Weibull)": {"theta": 1},
    "beta = 1": {"beta": 1},
    "beta = 2": {"beta": 2},
    "theta = beta = 1": {"theta": 1, "beta": 1},
}


def equivalent_age(tau):
    theta, beta, lambda0, lambda1 = (PLAN.values[name] for name in PLAN.model.free)
    low, high = np.exp(lambda0 + lambda1 * np.array(LEVELS))
    ages = {
        "tau at low stress": (tau, low),
        "printed: tau alpha2 / alpha1": (tau * high / low, high),
        "ours: tau (alpha1 / alpha2)^(1 / beta)": (tau * (low / high) ** (1 / beta), high),
    }
    show(
        "The equivalent age at high stress, which must leave the survival as it was",
        ["", "age", "survival"],
        [
            [name, age, special.gammainc(theta, -np.log1p(-np.exp(-alpha * age**beta)))]
            for name, (age, alpha) in ages.items()
        ],
    )


def one_sample(plan):
    data = ba.simulate(plan, seed=1)
    fits = {
        name: ba.fit(PLAN.model.updated(fix=held), data) for name, held in ({"full": {}} | SUB_MODELS).items()
    }
    theta = fits["full"].estimate("theta", interval="profile")
    rows = [
        [
            name,
            fit.loglik,
            *(fit.estimate(each, interval="wald").estimate for each in ("theta", "beta", *RATES)),
        ]
        for name, fit in fits.items()
    ]
    show(
        "The model and its sub-models on one simulated test of 100 units",
        ["", "log-likelihood", "theta", "beta", *(each.key for each in RATES)],
        rows,
        f"The 95 % profile interval for theta is {theta.lower:.3g} to {theta.upper:.3g}. "
        + " ".join(each.message for each in fits["full"].warnings if each.code == "second_maximum"),
    )


def main(study, sizes):
    print(f"The paper states no true values and gives no plan. The values here are our own: {PLAN.values}.")
    best = ba.design.optimize(PLAN)
    tau = best.variables["tau"]
    rows = [[each, ba.design.evaluate(PLAN.set(tau=each)).criterion] for each in (tau / 2, tau, 1.5 * tau)]
    show("The best time for the step, between two others", ["tau", "GAV"], rows)
    plan = PLAN.set(tau=tau)
    rows = zip(PLAN.model.free, standard_errors(plan), strict=True)
    show("Large-sample standard errors there, with 100 units", ["", "standard error"], rows, digits=4)
    equivalent_age(tau)
    one_sample(plan)
    for units in sizes:
        biases, mses = ((*each[:2], "", "", *each[2:]) for each in TABLE_1[units])
        note = "The printed figures are for unknown true values, so they cannot be compared."
        found = study(plan.replace(units=units), quantities=RATES)
        show_study(f"Table 1, n = {units}", found, {"rel. bias": biases, "MSE": mses}, note)
        known = plan.replace(units=units, model=PLAN.model.updated(fix={"theta": PLAN.values["theta"]}))
        show_study(f"The same with theta known, n = {units}", study(known, quantities=RATES))


if __name__ == "__main__":
    run(main, __doc__, 1000, list(TABLE_1))
