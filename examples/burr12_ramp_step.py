"""Srivastava and Mittal (2014), Int. J. Reliability and Applications 15(1): Burr XII under ramped steps."""

from dataclasses import replace

import numpy as np
from paper_tables import run, show, show_study

import bayesalt as ba

PLAN = ba.read_plan("burr12_ramp_step")
TABLE_5_1 = {  # rate: s1, t2 and the criterion
    5: (37.3838, 5.73818, 0.540229),
    7: (37.9534, 6.70461, 0.448281),
    9: (38.2147, 7.13900, 0.415200),
    9.8: (38.2825, 7.24574, np.nan),
    50: (38.5591, 7.71454, 0.350359),
    100: (38.5141, 7.69727, 0.344256),
    1e6: (38.4411, 7.65364, 0.337722),
}
TABLE_5_3 = {  # the value moved, and which way: s1, t2 and the criterion's change in per cent
    ("gamma0", 1): (38.2914, 7.24647, 0.206081),
    ("gamma0", -1): (38.2736, 7.24502, 0.20496),
    ("gamma1", 1): (38.2824, 7.24593, 0.067372),
    ("gamma1", -1): (38.2826, 7.24555, 0.0675216),
    ("c", 1): (38.2838, 7.24585, 0.140261),
    ("c", -1): (38.2813, 7.24563, 0.140765),
}
TABLE_5_5 = {  # (gamma0, gamma1, c): the criterion
    (14.2, 15.4, 1): 48.8589,
    (14.7, 15.4, 1): 81.9250,
    (15.2, 15.4, 1): 138.773,
    (14.7, 15.9, 1): 60.9606,
    (14.7, 16.4, 1): 45.6476,
    (14.7, 15.4, 1.5): 486.695,
    (14.7, 15.4, 2): 2685.71,
}
TABLE_5_6 = {  # weights: the criterion
    (0.5, 0.4, 0.1): 74.2890,
    (0.5, 0.1, 0.4): 80.1030,
    (0.1, 0.4, 0.5): 89.1038,
    (0.4, 0.1, 0.5): 83.7835,
    (0.4, 0.5, 0.1): 76.2293,
    (0.1, 0.5, 0.4): 87.3294,
}


def worked_example():
    data = ba.example("burr12_ramp_step").read()
    observed, expected = (ba.fit(PLAN.model, data, information=each) for each in ("observed", "expected"))
    names = PLAN.model.free
    show(
        "The fit to Table 5.2",
        ["", "printed", "ours", "printed variance", "ours, expected", "ours, observed"],
        zip(
            names,
            (6.42675, 8.2459, 0.817719),
            observed.values.values(),
            (2.0651, 5.22423, 0.0662519),
            np.diag(expected.covariance),
            np.diag(observed.covariance),
            strict=True,
        ),
        "The paper calls its variances observed; they are from the expected information at the estimates.",
    )
    rows = []
    for name, printed in zip(names, ((3.61015, 9.24336), (4.78952, 14.1966), (0.44123, 1.51545)), strict=True):
        wald, profile = expected.estimate(name, interval="wald"), observed.estimate(name, interval="profile")
        ends = wald.lower, wald.upper
        if name == "gamma1":  # the paper works on its log, though a slope need not be positive
            ends = wald.estimate * np.exp((np.array(ends) - wald.estimate) / wald.estimate)
        rows.append([name, *printed, *ends, profile.lower, profile.upper])
    show("95 % intervals", ["", "printed", "to", "our Wald", "to", "our profile", "to"], rows)
    weibull = ba.fit(ba.Model("weibull", "power(stress, reference=30)"), data)
    rows = [["Burr XII", -72.6653, observed.loglik], ["Weibull", -72.9099, weibull.loglik]]
    show(
        "Table 5.4: log-likelihoods",
        ["", "printed", "ours"],
        rows,
        "The Weibull's maximum is higher than printed.",
    )


def optimum(plan, **settings):
    found = ba.design.optimize(plan, **settings)
    return [found.variables["s1"], found.variables["t2"], found.criterion]


def at_rate(rate):
    (group,) = PLAN.groups
    return PLAN.replace(groups=[replace(group, steps=[replace(each, rate=rate) for each in group.steps])])


def plans():
    show(
        "Table 5.1: the best plan at each ramp rate",
        ["rate", "printed s1", "t2", "criterion", "our s1", "t2", "criterion"],
        [[f"{rate:g}", *printed, *optimum(at_rate(rate))] for rate, printed in TABLE_5_1.items()],
        "At rate 5 the printed plan's second ramp ends at 10.26, after the test has stopped.",
    )
    shifts = {
        (each.name, int(np.sign(each.change))): each for each in ba.design.sensitivity(PLAN, change=0.001).rows
    }
    show(
        "Table 5.3: the optimum when one planning value is moved",
        ["", "printed s1", "t2", "change %", "our s1", "t2", "change %"],
        [
            [
                f"{key[0]} {0.1 * key[1]:+} %",
                *printed,
                *shifts[key].variables.values(),
                100 * abs(shifts[key].deviation),
            ]
            for key, printed in TABLE_5_3.items()
        ],
    )

    def both_basins(values, **settings):
        plan = PLAN.replace(values=dict(zip(PLAN.model.free, values, strict=True)), **settings)
        return [*optimum(plan, vary={"s1": (30, 60), "t2": (0, 6.5)}), *optimum(plan)]

    header = ["printed", "ours, t2 < 6.5: s1", "t2", "criterion", "our best: s1", "t2", "criterion"]
    show(
        "Table 5.5: other planning values",
        ["gamma0, gamma1, c", *header],
        [[str(values), printed, *both_basins(values)] for values, printed in TABLE_5_5.items()],
        "The criterion has two basins, and the printed optima are not in the better one.",
    )
    show(
        "Table 5.6: other weights, at (14.7, 15.4, 1)",
        ["weights", *header],
        [
            [str(each), printed, *both_basins((14.7, 15.4, 1), weights=each)]
            for each, printed in TABLE_5_6.items()
        ],
    )


def main(study, sizes):
    worked_example()
    plans()
    for units in sizes:
        plan = PLAN.set(s1=38.2825, t2=7.24574).replace(units=units)
        show_study(f"The paper's plan with {units} units, which it does not simulate", study(plan))


if __name__ == "__main__":
    run(main, __doc__, 1000, [35])
