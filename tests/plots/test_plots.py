import itertools
from dataclasses import replace

import matplotlib
import numpy as np
import plot_cases as cases
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy import optimize, stats

import bayesalt as ba
from bayesalt import plots
from bayesalt.plots.drawing import figure, house_style
from bayesalt.report.figures import Figures


def marks(table, series, kind):
    found = table[table.series.str.startswith(series) & (table.kind == kind)]
    assert len(found), f"no {kind} for {series} among {set(table.series)}"
    return found


def log_scale(values, temp_c):
    return values["intercept"] + values["Ea"] * 11604.518 / (np.asarray(temp_c) + 273.15)


def lognormal(fit, temp_c):
    return stats.lognorm(fit.values["sigma"], scale=np.exp(log_scale(fit.values, temp_c)))


def test_probability_plot_shows_each_level_and_use():
    fit = cases.example("motorettes")
    table = plots.probability.numbers(fit)
    np.testing.assert_allclose(marks(table, "temp_c = 170", "points").y, (np.arange(7) + 0.5) / 10)
    for name, temp_c in {"temp_c = 150 (no failures)": 150, "temp_c = 220": 220, "use": 130}.items():
        line = marks(table, name, "line")
        np.testing.assert_allclose(line.y, lognormal(fit, temp_c).cdf(line.x), rtol=1e-6)


@pytest.mark.parametrize("name", ["motorettes", "glass_capacitors"])
@pytest.mark.parametrize("interval", ["profile", "wald"])
def test_the_band_is_the_interval_of_the_tables(name, interval):
    fit = cases.example(name).asking(interval=interval, level=0.9)
    for row in marks(plots.probability.numbers(fit), "90 % band", "band").iloc[[5, 34, 66]].itertuples():
        found = fit.estimate(ba.Quantile(row.y), interval=interval, level=0.9)
        assert (row.x_lower, row.x_upper) == pytest.approx((found.lower, found.upper), rel=3e-3)


def test_a_one_sided_level_goes_to_the_unfavourable_side():
    fit = cases.example("motorettes").asking(bound="lower")
    rates, shares = plots.hazard.numbers(fit), plots.reliability.numbers(fit)
    assert (marks(rates, "95 % upper bound", "line").y.values > marks(rates, "use", "line").y.values).all()
    bound, estimate = (marks(shares, name, "line").x.values for name in ("95 % lower bound", "use"))
    assert (bound[1:] < estimate[1:]).all()  # both begin at 0


def test_life_against_stress_is_straight_on_its_axis_and_labelled_in_degrees():
    fit = cases.example("motorettes")
    line = marks(plots.life_stress.numbers(fit), "B10", "line")
    np.testing.assert_allclose(line.y, lognormal(fit, line.x).ppf(0.1), rtol=1e-9)
    ax = plots.life_stress(fit, ax=Figure(figsize=(9, 5)).subplots())
    x, y = ax.transData.transform(line[["x", "y"]].to_numpy()).T
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(-1, abs=1e-10)
    assert {130, 150, 170, 190, 220} <= set(ax.get_xticks()) and ax.get_ylabel() == "Life (h)"


def test_other_stresses_are_moved_to_use():
    fit = cases.example("glass_capacitors")
    data, failed = fit.data, fit.data.status == 0
    moved = data.time * (data.columns["voltage"] / 150) ** fit.values["n_voltage"]
    drawn = marks(plots.life_stress.numbers(fit, "temp_c"), "failed", "points").y
    np.testing.assert_allclose(np.unique(drawn.round(5)), np.unique(moved[failed].round(5)))


def test_residuals_reliability_and_hazard_match_scipy():
    fit = cases.example("motorettes")
    data = fit.data.select(fit.data.status == 0)
    expected = (np.log(data.time) - log_scale(fit.values, data.columns["temp_c"])) / fit.values["sigma"]
    np.testing.assert_allclose(marks(plots.residuals.numbers(fit), "all", "points").x, np.unique(expected))
    by_stress = marks(plots.residuals_by_stress.numbers(fit), "failed", "points")
    np.testing.assert_allclose(np.unique(by_stress.y), np.unique(expected))
    use = lognormal(fit, 130)
    line = marks(plots.reliability.numbers(fit), "use", "line")
    np.testing.assert_allclose(line.y, use.sf(line.x), rtol=1e-6)
    line = marks(plots.hazard.numbers(fit), "use", "line")
    np.testing.assert_allclose(line.y, use.pdf(line.x) / use.sf(line.x), rtol=5e-3)


def test_a_step_is_drawn_over_the_cumulative_exposure_curve():
    fit = cases.example("solar_lighting")
    table = plots.varying_stress.numbers(fit)
    assert table[table.panel == 0][["x", "y"]].values.tolist() == [
        [0, 19.85],
        [500, 19.85],
        [500, 79.85],
        [600, 79.85],
    ]
    line, (cool, hot) = marks(table, "fitted", "line"), np.exp(log_scale(fit.values, [19.85, 79.85]))
    age = np.minimum(line.x, 500) / cool + np.maximum(line.x - 500, 0) / hot
    np.testing.assert_allclose(line.y, stats.weibull_min.cdf(age, fit.values["shape"]), atol=1e-9)


def test_a_modes_points_treat_other_failures_as_survivors():
    fit = cases.example("solar_lighting", "mode")
    time, own = (np.repeat(each, fit.data.count.astype(int)) for each in (fit.data.time, fit.data.mode == "1"))
    cdf = stats.ecdf(stats.CensoredData.right_censored(time, ~own)).cdf
    found = marks(plots.probability.numbers(fit, mode=1), "test", "points")
    np.testing.assert_allclose(found.y, (cdf.evaluate(found.x) + cdf.evaluate(found.x - 1e-6)) / 2)


def test_points_follow_the_truth_when_every_unit_enters_late():
    life = np.random.default_rng(0).weibull(2, 4000)
    fit = ba.fit(ba.Model("weibull"), ba.Data(life[life > 0.6], entry=0.6))
    found = marks(plots.probability.numbers(fit), "data", "points")
    np.testing.assert_allclose(found.y, stats.weibull_min.cdf(found.x, 2), atol=0.04)


def test_a_limited_population_levels_off_at_its_fraction():
    life = stats.weibull_min.ppf((np.arange(30) + 0.5) / 30, 1.5, scale=50)
    data = ba.Data([*life, 1000], ["failed"] * 30 + ["right"], count=[1] * 30 + [970])
    fit = ba.fit(ba.Model("weibull", limited_failure=True), data)
    assert marks(plots.probability.numbers(fit), "fitted", "line").y.max() == pytest.approx(0.03, rel=1e-3)
    assert not Figures(fit).not_drawn


def test_under_a_duty_cycle_the_average_failure_rate_weighs_the_phases():
    cycle = ba.DutyCycle([(8, {"temp_c": 140}), (16, {"temp_c": 100})])
    fit = ba.fit(ba.Model("exponential", cases.ARRHENIUS, use=cycle), ba.example("motorettes").read())
    table, rates = plots.hazard.numbers(fit), np.exp(-log_scale(fit.values, [140, 100]))
    np.testing.assert_allclose(marks(table, "use", "line").y, rates @ [1 / 3, 2 / 3], rtol=1e-6)


@pytest.mark.parametrize("case", [cases.no_maximum, cases.no_failures])
def test_without_a_finite_estimate_only_bounds_are_drawn(case):
    for name, chart, _ in Figures(case()).drawn:
        assert chart.alert.startswith(("No finite estimate", "No failures"))
        for each in chart.panels[0].series if name != "profile_likelihood" else ():
            assert each.kind != "band"
            assert each.kind != "line" or (each.dashes == "--" and "end of the 95 % interval" in each.label)
    with pytest.raises(ba.NotEstimableError, match="no finite estimate"):
        plots.residuals(case())


def test_the_bound_without_failures_is_the_chi_square_bound():
    factor = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / 398.15))
    line = marks(plots.hazard.numbers(cases.no_failures()), "use", "line")
    np.testing.assert_allclose(line.y, stats.chi2.ppf(0.975, 2) / (2 * 231_000 * factor), rtol=1e-6)


def test_the_profile_of_an_exponential_mean_has_its_closed_form():
    time = np.array([3.0, 5, 9, 14, 30])
    line = marks(
        plots.profile_likelihood.numbers(ba.fit(ba.Model("exponential"), ba.Data(time)), "mean"), "prof", "line"
    )
    np.testing.assert_allclose(line.y, 5 * (np.log(time.mean() / line.x) - time.mean() / line.x + 1), atol=1e-6)


def test_prior_and_posterior_are_densities_of_the_right_things():
    table = plots.prior_posterior.numbers(cases.posterior()).query("panel == 0")
    prior, after = marks(table, "prior", "line"), marks(table, "posterior", "line")
    np.testing.assert_allclose(prior.y, stats.norm.pdf(prior.x, 0.8, 0.1), atol=0.4)
    assert np.trapezoid(after.x * after.y, after.x) == pytest.approx(
        cases.posterior().draws("Ea").mean(), rel=0.01
    )


def test_the_predictive_band_is_that_of_new_tests_stopped_alike():
    posterior = cases.posterior()
    end = marks(plots.predictive.numbers(posterior).query("panel == 1"), "90 %", "band").iloc[-1]
    draws = posterior.parameter_draws(4000)
    chance = stats.lognorm.cdf(5448, draws["sigma"], scale=np.exp(log_scale(draws, 170)))
    failed = np.random.default_rng(0).binomial(10, chance) / 10
    assert end.x == 5448
    np.testing.assert_allclose([end.y_lower, end.y_upper], np.quantile(failed, [0.05, 0.95]), atol=0.1001)


def test_a_plans_map_peaks_at_its_optimum():
    result = cases.robust_plan()
    surface = marks(plots.criterion.numbers(result), "Efficiency", "surface")
    top = surface.loc[surface.z.idxmax()]
    assert (top.x, top.y, top.z) == pytest.approx((*result.variables.values(), 100), rel=1e-4)
    corner = ba.design.evaluate(result.template.set(low=115, share=0.9), result.model, result.draws)
    assert surface.z.iloc[-1] == pytest.approx(100 * result.criterion / corner.criterion, rel=1e-4)
    assert marks(plots.criterion.numbers(result, "low"), "plans", "line").y.min() == pytest.approx(
        result.criterion
    )
    assert set(marks(plots.efficiency.numbers(result), "this plan", "line").x) == set(result.criteria)


def test_plots_take_and_return_axes():
    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    fit, axes = cases.example("solar_lighting"), Figure().subplots(2)
    assert list(plots.varying_stress(fit, ax=axes)) == list(axes)
    made = plots.probability(fit, paper="lognormal")
    assert made.figure is plt.gcf() and "lognormal paper" in made.get_ylabel()
    plt.close(made.figure)


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (plots.probability, {"paper": "gumbel"}, "no 'gumbel' paper"),
        (plots.probability, {"mode": "x"}, "no failure mode 'x'"),
        (plots.probability, {"ax": [1, 2]}, "1 panel"),
        (plots.life_stress, {"stress": "temp"}, "Did you mean 'temp_c'"),
        (plots.varying_stress, {}, "No stress changed"),
        (plots.trace, {}, "takes a posterior"),
        (plots.intervals, {}, "takes the result of compare"),
        (plots.schedule, {}, "evaluate or optimize"),
    ],
)
def test_wrong_requests_are_explained(plot, options, message):
    with pytest.raises(ba.BayesaltError, match=message):
        plot(cases.example("motorettes"), **options)


def layout_faults(chart):
    """Text that is clipped or overlaps other text, and axes that show nothing or cannot be read."""
    with house_style():
        made = figure(chart)
        FigureCanvasAgg(made).draw()
        texts = []
        for ax in made.axes:
            legend = ax.get_legend()
            texts += [
                ax._left_title,
                ax.xaxis.label,
                ax.yaxis.label,
                *ax.texts,
                *(legend.get_texts() if legend else ()),
            ]
            for axis in (ax.xaxis, ax.yaxis):
                low, high = sorted(axis.get_view_interval())
                ticks = [each.label1 for each in axis.get_major_ticks() if low <= each.get_loc() <= high]
                texts += ticks
                if axis is ax.xaxis and ax.get_xlabel() and len(ticks) < 2:
                    yield f"too few ticks for {ax.get_xlabel()}"
            if not ax.has_data():
                yield "empty axes"
        boxes = [
            (x.get_text(), x.get_window_extent()) for x in texts if x.get_visible() and x.get_text().strip()
        ]
    for text, box in boxes:
        if box.x0 < -1 or box.y0 < -1 or box.x1 > made.bbox.x1 + 1 or box.y1 > made.bbox.y1 + 1:
            yield f"clipped: {text}"
    for (one, a), (other, b) in itertools.combinations(boxes, 2):
        if a.padded(-0.5).overlaps(b.padded(-0.5)):
            yield f"{one} overlaps {other}"


@pytest.mark.parametrize(
    "case",
    [
        lambda: cases.example("glass_capacitors"),
        lambda: cases.example("solar_lighting", "mode"),
        cases.no_maximum,
        cases.large,
        cases.odd_names,
        cases.many_lots,
        cases.comparison,
        cases.posterior,
        cases.robust_plan,
    ],
)
def test_no_figure_has_clipped_or_overlapping_text(case):
    drawn = Figures(case()).drawn
    assert len(drawn) >= 3
    assert [(name, fault) for name, chart, _ in drawn for fault in layout_faults(chart)] == []


def test_a_test_without_failures_is_bounded_under_a_duty_cycle_too():
    fit = cases.no_failures()
    cycled = ba.fit(fit.model.replace(use=ba.DutyCycle([(8, {"temp_c": 55}), (16, {"temp_c": 25})])), fit.data)
    slower = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / 298.15))
    expected = plots.hazard.numbers(fit).y[0] * (8 + 16 * slower) / 24
    np.testing.assert_allclose(plots.hazard.numbers(cycled).y, expected, rtol=1e-6)


def test_residuals_of_readouts_on_a_ramp_keep_every_readout():
    ramp = [ba.Segment(0, 600, {"temp_c": 105}), ba.Segment(600, 900, {"temp_c": 105}, ramp_to={"temp_c": 140})]
    profile = ba.StressProfile([*ramp, ba.Segment(900, 1000, {"temp_c": 140})])
    counts, time = np.array([4, 15, 22, 27, 20, 26, 38, 40, 67, 67, 74]), np.arange(0.0, 1001, 100)
    data = ba.Data(
        time,
        ["interval"] * 10 + ["right"],
        time_upper=[*time[1:], np.nan],
        count=counts,
        profiles=profile,
    )
    found = marks(plots.residuals.numbers(ba.fit(ba.Model("weibull", cases.ARRHENIUS), data)), "all", "points")
    np.testing.assert_allclose(found.y, np.cumsum(counts[:-1]) / counts.sum())


def weibull_profile(time, share):
    """Of a quantile, for a failure at 5 and a survivor at 9."""

    def loss(log_shape):
        shape = np.exp(log_shape)
        hazards = -np.log1p(-share) * (np.array([5, 9]) / time) ** shape
        return hazards.sum() - np.log(hazards[0] * shape / 5)

    return -optimize.minimize_scalar(loss, bounds=(-8, 4), method="bounded").fun


def test_the_band_and_the_profile_hold_with_one_failure():
    fit = cases.one_failure()
    band = marks(plots.reliability.numbers(fit), "95 % band", "band").query("0 < y < 0.5")
    drops = [fit.loglik - weibull_profile(row.x_lower, 1 - row.y) for row in band.itertuples()]
    np.testing.assert_allclose(drops, stats.chi2.ppf(0.95, 1) / 2, atol=0.05)
    line = marks(plots.profile_likelihood.numbers(fit), "profile", "line").query("y > -0.5")
    assert len(line) > 10 and line.y.max() == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(line.y, [weibull_profile(x, 0.1) - fit.loglik for x in line.x], atol=1e-5)


def test_two_levels_that_fail_alike_both_show():
    ax = plots.probability(cases.example("motorettes"), ax=Figure().subplots())
    there = [each for each in ax.lines if np.isclose(each.get_xydata(), [408, 0.1]).all(axis=1).any()]
    assert there[0].get_marker() != there[-1].get_marker()
    assert there[0].get_markersize() > 1.4 * there[-1].get_markersize()


def test_a_requirements_star_carries_its_verdict():
    table = plots.probability.numbers(cases.example("motorettes").asking(require=["B10>=1000", "B10>=90000"]))
    assert marks(table, "required: B10>=1000, shown", "points").x.item() == 1000
    assert marks(table, "required: B10>=90000, not shown", "points").x.item() == 90000


def test_early_failures_at_use_are_in_view():
    life = stats.weibull_min.ppf((np.arange(40) + 0.5) / 40, 0.4)
    fit = ba.fit(ba.Model("weibull"), ba.Data(life)).asking(ba.Quantile(0.001))
    asked = stats.weibull_min.ppf(
        0.001, fit.values["shape"], scale=fit.estimate(ba.Parameter("scale")).estimate
    )
    for plot in (plots.reliability, plots.hazard):
        axis = plot.chart(fit).panels[0].x
        assert axis.scale == "log" and axis.limits[0] < asked


def test_limited_residuals_are_judged_among_the_units_that_can_fail():
    life = stats.weibull_min.ppf((np.arange(20) + 0.5) / 20, 1.5, scale=50)
    status, count = (["failed"] * 20 + ["right"]) * 2, ([1] * 20 + [180]) * 2
    data = ba.Data([*life, 2000, *life / 3, 2000], status, count=count, columns={"v": np.repeat([1, 2], 21)})
    table = plots.residuals_by_stress.numbers(
        ba.fit(ba.Model("weibull", "power(v)", limited_failure=True), data)
    )
    assert marks(table, "median", "rule").y.item() == pytest.approx(np.log(-np.log(0.95)), abs=1e-3)


def test_of_many_modes_the_worst_are_drawn_and_a_long_legend_gets_room():
    life = stats.expon.ppf((np.arange(44) + 0.5) / 44)
    mode = np.repeat([f"crack in the solder joint of part {k}" for k in range(8)], np.arange(2, 10))
    chart = plots.hazard.chart(ba.fit(ba.Model("exponential"), ba.Data(life, mode=mode)))
    assert [each.label.split()[-2] for each in chart.panels[0].series[2:]] == list("234567")
    assert not list(layout_faults(replace(chart, heights=[1.0])))


def test_a_wide_prior_runs_off_its_panel_without_falling_to_zero():
    prior = marks(plots.prior_posterior.numbers(cases.posterior()).query("panel == 2"), "prior", "line")
    assert (prior.y > 0).all()


def test_a_plans_map_leaves_room_for_an_optimum_on_its_bound():
    low, high = plots.criterion.chart(cases.robust_plan()).panels[0].x.limits
    assert low < 60 and high > 115


def test_the_predictive_check_names_a_level_with_nothing_to_show():
    temp_c, status = [20, 150, 150, 150], ["right", "failed", "failed", "failed"]
    data = ba.Data([1, 30, 70, 150], status, columns={"temp_c": temp_c})
    model = ba.Model("exponential", cases.ARRHENIUS, fix={"Ea": 0.7})
    chart = plots.predictive.chart(ba.sample(model, data, seed=1, draws=200, progress=False))
    assert len(chart.panels) == 1 and chart.reading.endswith("20 °C.")
