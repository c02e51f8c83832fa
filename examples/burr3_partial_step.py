"""Abd-Elfattah and Al-Harbey (2010), JKAU: Sci. 22(2): Burr III life in a step partially accelerated test."""

from paper_tables import run, show, show_study, standard_errors

import bayesalt as ba

PLAN = ba.read_plan("burr3_partial_step")
SETS = ({"c": 1.25, "beta": 1.5, "k": 0.5}, {"c": 0.7, "beta": 1.15, "k": 0.6})
TABLE_1 = {  # for each set: the relative absolute biases and the MSEs of c, beta and k
    100: (((0.077, 0.087, 0.177), (0.033, 0.047, 0.011)), ((0.032, 0.012, 0.078), (0.0052, 0.016, 0.0066))),
    300: (((0.087, 0.094, 0.186), (0.019, 0.03, 0.0095)), ((0.021, 0.0046, 0.089), (0.0038, 0.0051, 0.0043))),
    500: (((0.092, 0.095, 0.188), (0.012, 0.027, 0.0093)), ((0.012, 0.0001, 0.0911), (0.0018, 0.0032, 0.0038))),
}
TABLE_2 = ((0.137, 0.0059, 0.0009), (0.0786, 0.0015, 0.0013))  # variances at n = 500
TABLE_3 = ((0.047, 0.078, 0.022), (0.027, 0.058, 0.030))  # standard deviations at n = 500


def plan_for(values, units, failed, tau=2):
    steps = [ba.Step({"accelerated": 0}, {"time": tau}), ba.Step({"accelerated": 1}, {"failed": failed})]
    vary = {"tau": (0.01, 20)} if tau == "tau" else {}
    return PLAN.replace(groups=[ba.Group(steps)], values=values, units=units, vary=vary)


def main(study, sizes):
    for index, values in enumerate(SETS):
        name = "(c, beta, k) = " + str(tuple(values.values()))
        early = (1 + 2 ** -values["c"]) ** -values["k"]
        print(f"\n{name}: {100 * early:.1f} % fail before the test accelerates at time 2.")
        for units in sizes:
            biases, mses = TABLE_1[units][index]
            printed = {"|bias| %": [100 * each for each in biases], "MSE": mses}
            found = study(plan_for(values, units, 0.75), quantities=[])
            note = "A sample that stops before it accelerates says nothing about beta, and is refused."
            show_study(f"Table 1: n = {units}, stopped at 75 % failed", found, printed, note)
            found = study(plan_for(values, units, 0.95), quantities=[])
            show_study(f"The same test stopped at 95 % failed, n = {units}", found)
        show(
            "Tables 2 and 3: standard errors at n = 500",
            ["", "root of Table 2", "Table 3", "ours, stopped at 95 %"],
            zip(
                values,
                [each**0.5 for each in TABLE_2[index]],
                TABLE_3[index],
                standard_errors(plan_for(values, 500, 0.95)),
                strict=True,
            ),
            "The paper stops earlier than this, yet prints errors for beta that are several times smaller.",
            digits=4,
        )
        rows = []
        for failed in (0.75, 0.95):
            best = ba.design.optimize(plan_for(values, 100, failed, "tau"))
            rows.append([f"{100 * failed:g} %", best.variables["tau"], best.criterion])
        show("The best time to accelerate 100 units; the paper has no plan", ["stopped at", "tau", "GAV"], rows)


if __name__ == "__main__":
    run(main, __doc__, 1000, list(TABLE_1))
