"""AL-Dayian, EL-Helbawy and Rezk (2014), Int. J. Statistics and Probability 3(3): Kumaraswamy-Weibull life."""

import numpy as np
from paper_tables import at_values, run, show, show_study, standard_errors
from scipy import stats

import bayesalt as ba

PLAN = ba.read_plan("kumaraswamy_weibull_constant")
MODEL = PLAN.model
TABLE_1 = {  # Type I: the means and the MSEs of a, b, beta, phi and lam
    20: ((0.4581, 1.2830, 1.7135, 2.3289, 2.2324), (0.2128, 0.3471, 0.4637, 0.3584, 0.2548)),
    60: ((0.4725, 1.4103, 1.3214, 2.2490, 2.1804), (0.1608, 0.1746, 0.1739, 0.2120, 0.1925)),
    100: ((0.4935, 1.4170, 1.2609, 2.1536, 2.1388), (0.01604, 0.0249, 0.0197, 0.0406, 0.0363)),
}
TABLE_5 = {  # Type II, alike
    20: ((0.4563, 1.7829, 0.9503, 2.3476, 1.7195), (0.2129, 0.3470, 0.1724, 0.2308, 0.2897)),
    60: ((0.4862, 1.6395, 1.1624, 2.1894, 1.9361), (0.0612, 0.1195, 0.1114, 0.1489, 0.1150)),
    100: ((0.4937, 1.5392, 1.1874, 2.1160, 1.9553), (0.0130, 0.0369, 0.0158, 0.0522, 0.0158)),
}
TABLE_4 = {20: (1.243, 2.745, 0.0924), 60: (3.729, 8.235, 0.000728), 100: (6.215, 13.725, 0.0000982)}
TABLE_8 = {20: (0.4218, 0.00625), 60: (0.4319, 0.000291), 100: (0.4515, 0.0000147)}
TABLE_9 = (4.6147, 0.9972, 0.9333, 0.7013, 0.2648, 0.0655, 0.7539, 2.1650, 4.2302)
TABLE_10 = {"a": 0.7293, "b": 1.6, "beta": 0.9396, "phi": 1.7751, "lam": 1.7995}
TIMES = (0.3, 0.5, 0.7, 1)
AT_USE = [ba.Parameter("theta"), *map(ba.Reliability, TIMES), *map(ba.Hazard, TIMES)]
SUB_MODELS = {
    "Kumaraswamy exponential": {"phi": 1},
    "Kumaraswamy Rayleigh": {"phi": 2},
    "exponentiated Weibull": {"beta": 1},
    "exponentiated Rayleigh": {"beta": 1, "phi": 2},
    "exponentiated exponential": {"beta": 1, "phi": 1},
    "Weibull": {"beta": 1, "theta": 1},
    "Rayleigh": {"beta": 1, "theta": 1, "phi": 2},
    "exponential": {"beta": 1, "theta": 1, "phi": 1},
}


def timed(units, low, high):
    groups = [ba.Group([ba.Step({"x": x}, {"time": end})], share=0.5) for x, end in ((1, low), (1.5, high))]
    return PLAN.replace(groups=groups, units=units, vary={})


def application():
    data = ba.example("kumaraswamy_weibull_murthy").read()
    true, printed = (at_values(MODEL, values, data) for values in (PLAN.values, TABLE_10))
    show(
        "Table 9, and the true values behind Tables 2 and 6",
        ["", "printed", "ours at Table 10's estimates", "at the true values"],
        [
            [each.key, value, printed.estimate(each).estimate, true.estimate(each).estimate]
            for each, value in zip(AT_USE, TABLE_9, strict=True)
        ],
        digits=5,
    )
    fit = ba.fit(MODEL, data)
    phi = fit.estimate("phi", interval="profile")
    rows = [*zip(TABLE_10, TABLE_10.values(), fit.values.values(), strict=True)]
    show(
        "Table 10: the fit to the failure times of Murthy, Xie and Jiang (2004)",
        ["", "printed", "ours"],
        [*rows, ["log-likelihood", printed.loglik, fit.loglik]],
        f"The printed estimates are far from any maximum. Our 95 % profile interval for phi is {phi.lower:.3g} "
        f"to {phi.upper:.3g}.",
    )
    rows = []
    for name, held in {"b = 0": {"b": 0}, **SUB_MODELS}.items():
        smaller = ba.fit(MODEL.updated(fix=held), data)
        lost = len(MODEL.free) - len(smaller.model.free)
        p_value = stats.chi2.sf(2 * (fit.loglik - smaller.loglik), lost)
        rows.append([name, smaller.loglik, lost, p_value, "yes" if smaller.converged else "no"])
    header = ["", "log-likelihood", "df", "p-value", "finite maximum"]
    show("Likelihood-ratio tests of the sub-models", header, rows, "The paper rejects b = 0 at 5 %.", digits=5)


def plans():
    rows = []
    for units, (low, high, gav) in TABLE_4.items():
        ends = ((low, high), (0.8, 0.8), (1, 1), (100, 100))
        rows.append(
            [units, low, high, gav, *(ba.design.evaluate(timed(units, *each)).criterion for each in ends)]
        )
    show(
        "Table 4: censoring times",
        ["n", "printed low", "high", "GAV", "our GAV there", "both at 0.8", "at 1", "at 100"],
        rows,
        "A longer test is always better, so there is no optimum without a limit on its time.",
        digits=4,
    )
    best = {units: ba.design.optimize(PLAN, units=units) for units in TABLE_8}
    show(
        "Table 8: the best share at low stress",
        ["n", "printed share", "GAV", "our share", "GAV"],
        [[units, *TABLE_8[units], each.variables["p1"], each.criterion] for units, each in best.items()],
    )


def main(study, sizes):
    application()
    plans()
    for units in sizes:
        for tables, printed, plan in (
            ("1 and 3, Type I", TABLE_1, timed(units, 2, 3.65)),
            ("5 and 7, Type II", TABLE_5, PLAN.set(p1=0.5).replace(units=units)),
        ):
            means, mses = printed[units]
            bound = standard_errors(plan) ** 2
            show(
                f"Tables {tables}, n = {units}: against the information bound",
                ["", "printed MSE", "large-sample variance", "times the printed"],
                zip(MODEL.free, mses, bound, bound / np.array(mses), strict=True),
                digits=4,
            )
            found = study(plan, quantities=AT_USE[1:5])
            show_study(f"Tables {tables}, n = {units}: simulated", found, {"mean": means, "MSE": mses})


if __name__ == "__main__":
    run(main, __doc__, 200, list(TABLE_1))
