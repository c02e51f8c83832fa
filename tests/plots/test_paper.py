import numpy as np
import pytest
from scipy import special, stats

import bayesalt as ba
from bayesalt import plots
from bayesalt.plots.paper import Paper
from bayesalt.spec.families import BUILT_IN

SHARES = np.array([1e-9, 1e-4, 0.03, 0.5, 0.9, 0.9999])


@pytest.mark.parametrize(
    ("family", "shapes", "name", "heights"),
    [
        ("exponential", {}, "Weibull paper", np.log(-np.log1p(-SHARES))),
        ("weibull", {}, "Weibull paper", np.log(-np.log1p(-SHARES))),
        ("lognormal", {}, "lognormal paper", stats.norm.ppf(SHARES)),
        ("loglogistic", {}, "loglogistic paper", special.logit(SHARES)),
        ("gamma", {"shape": 2.5}, "gamma paper for shape = 2.5", np.log(stats.gamma.ppf(SHARES, 2.5))),
        ("burr12", {"c": 7, "k": 3}, "burr12 paper for k = 3", np.log(stats.burr12.ppf(SHARES, 1, 3))),
    ],
)
def test_each_paper_has_its_textbook_scale(family, shapes, name, heights):
    paper = Paper.of(BUILT_IN[family], shapes)
    assert paper.name == name
    np.testing.assert_allclose(paper.from_log_survival(np.log1p(-SHARES)), heights, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(paper.height(SHARES), heights, atol=1e-3)
    np.testing.assert_allclose(paper.share(paper.height(SHARES)), SHARES, rtol=1e-9)


@pytest.mark.parametrize(("family", "fix"), [("loglogistic", {}), ("gamma", {}), ("burr3", {"k": 0.4})])
def test_a_familys_fitted_lines_are_straight_on_the_paper_that_it_gets(family, fix):
    model = ba.Model(family, "arrhenius(temp_c)", use={"temp_c": 130}, fix=fix)
    fit = ba.fit(model, ba.example("motorettes").read()).asking(interval="wald")
    (panel,) = plots.probability.chart(fit).panels
    lines = [each for each in panel.series if each.kind == "line"]
    assert family in panel.y.label and len(lines) == 5
    for each in lines:
        assert np.corrcoef(np.log(each.x), panel.y.scale[0](each.y))[0, 1] == pytest.approx(1, abs=1e-8)
