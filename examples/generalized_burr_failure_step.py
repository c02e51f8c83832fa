"""Nasr (2008), The National Review of Criminal Sciences 51(3): generalized Burr life, stepped at a failure."""

import numpy as np
from paper_tables import at_values, run, show, show_study, standard_errors

import bayesalt as ba

PLAN = ba.read_plan("generalized_burr_failure_step")
PAPER_SAMPLES = 500
# Table 5.1: the mean change and stop times, then the means and MSEs of nu, p, alpha and beta.
TABLE_5_1 = {
    100: ((25.67, 6642.6), (0.7355, 0.860, 1.192, 23.30), (0.0246165, 0.106891, 1.74164, 480.435)),
    200: ((26.34, 6845.4), (0.7187, 0.811, 0.898, 17.47), (0.0097511, 0.0441923, 0.25103, 68.6803)),
    300: ((26.19, 6423.7), (0.7033, 0.817, 0.888, 16.94), (0.0048527, 0.0277368, 0.095633, 33.9203)),
    400: ((26.19, 6617.0), (0.7086, 0.811, 0.838, 16.02), (0.0043372, 0.024119, 0.0525382, 17.0588)),
    500: ((26.06, 6409.0), (0.7054, 0.816, 0.829, 15.89), (0.0030981, 0.017507, 0.0335491, 13.4327)),
}
AT_USE = [ba.Parameter("phi"), *map(ba.Reliability, (3.6, 3.8, 4))]


def gap(ours, printed, samples):
    """In standard errors of the difference: the paper's figure has a Monte Carlo error too."""
    return (ours.value - printed) / (ours.error * np.sqrt(1 + samples / PAPER_SAMPLES))


def simulation(study, units):
    times, means, mses = TABLE_5_1[units]
    found = study(PLAN.set(first=0.4).replace(units=units), quantities=[])
    show_study(f"Table 5.1, N = {units}", found, {"mean": means, "MSE": mses})
    rows = [
        [name, gap(each.mean, mean, each.estimates), gap(each.mse, mse, each.estimates)]
        for (name, each), mean, mse in zip(found.parameters.items(), means, mses, strict=True)
    ]
    show("Ours minus printed, in Monte Carlo errors of the difference", ["", "mean", "MSE"], rows, digits=2)
    profiles = (found.data(index).profiles["all"] for index in range(found.replications))
    ends = np.array([[step.end for step in each.segments] for each in profiles])
    errors = ends.std(axis=0, ddof=1) / np.sqrt(len(ends))
    rows = zip(("change", "stop"), times, ends.mean(axis=0), errors, strict=True)
    show("Mean times", ["", "printed", "ours", "Monte Carlo error"], rows, digits=4)


def main(study, sizes):
    for units in sizes:
        simulation(study, units)

    plan = PLAN.set(first=0.4)
    _, means, mses = TABLE_5_1[500]
    show(
        "Tables 5.2 and 5.4: standard errors at N = 500",
        ["", "printed", "ours", "root of the printed MSE"],
        zip(
            plan.model.free, (0.03842, 0.1221, 0.1025, 2.688), standard_errors(plan), np.sqrt(mses), strict=True
        ),
        "The printed standard errors are smaller than the paper's own simulation shows.",
        digits=4,
    )

    data = ba.simulate(plan, seed=0)
    true, at_means = (
        at_values(plan.model, values, data)
        for values in (plan.values, dict(zip(plan.model.free, means, strict=True)))
    )
    show(
        "Table 5.3: at use stress, N = 500",
        ["", "printed", "ours at the printed means", "true"],
        [
            [each.key, printed, at_means.estimate(each).estimate, true.estimate(each).estimate]
            for each, printed in zip(AT_USE, (1.96906, 0.617434, 0.593142, 0.569742), strict=True)
        ],
        "The paper does not print its use stress; 0.5 gives its figures to 0.3 %.",
    )

    rows = [["printed", 0.352933, 2e-7, 18.666, 5360.93]]
    for name, share in (("ours at that share", 0.352933), ("ours at 0.4", 0.4), ("our optimum", None)):
        found = ba.design.optimize(PLAN if share is None else PLAN.set(first=share))
        ends = [step.end for step in found.groups[0].steps]
        rows.append([name, found.variables.get("first", share), found.criterion, *ends])
    show(
        "Table 5.5: the best share failed at low stress, N = 500",
        ["", "share", "GAV", "change", "stop"],
        rows,
        "The printed plan does not hold the total failed at 0.9; ours do.",
    )


if __name__ == "__main__":
    run(main, __doc__, PAPER_SAMPLES, list(TABLE_5_1))
