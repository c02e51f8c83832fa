"""A value that is carried from an earlier result keeps its meaning, or is refused. `extend` keeps it too."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt import design
from bayesalt.api.assurance import _own_priors
from bayesalt.bayes.prior_set import PriorSet
from bayesalt.processes import likelihood_for

HEAT, VOLTS = "arrhenius(temp_c)", "power(volts)"
COLUMNS = {
    "temp_c": np.repeat([85.0, 105, 125], 18),
    "volts": np.tile([10.0, 20, 30], 18),
    "rh": np.tile(np.repeat([60.0, 75, 90], 3), 6),
    "supplier": np.tile(np.repeat(list("ABC"), 6), 3),
}
COLUMNS["temp_k"] = COLUMNS["temp_c"] + 273.15


def data(seed, end=np.inf):
    time = np.exp(8000 / COLUMNS["temp_k"] - 14) * np.random.default_rng(seed).weibull(2, 54)
    return ba.Data(np.minimum(time, end), np.where(time < end, "failed", "right"), columns=COLUMNS)


def carried(before, now, name):
    earlier = ba.fit(ba.Model("weibull", before), data(0))
    priors = PriorSet(likelihood_for(ba.Model("weibull", now), data(1)), ba.priors.from_result(earlier, name))
    return earlier.values[name], next(each.prior for each in priors.slots if each.name == name)


@pytest.mark.parametrize(
    ("before", "now", "name", "words"),
    [
        ([HEAT, VOLTS, f"{HEAT}*{VOLTS}"], [HEAT], "Ea", "there it stands beside"),
        ([HEAT], [HEAT, VOLTS, f"{HEAT}*{VOLTS}"], "Ea", "here it stands beside"),
        ([VOLTS, f"{VOLTS}^2"], [VOLTS], "n_volts", "stands beside"),
        (["logit(rh)"], ["linear(rh)"], "b_rh", "belonged to logit"),
        (["reciprocal(rh)"], ["linear(rh)"], "b_rh", "belonged to reciprocal"),
        (["eyring(temp_c)"], [HEAT], "Ea", "belonged to eyring"),
        (
            ["factor(supplier)"],
            ["factor(supplier, reference=B)"],
            "AF_supplier_C",
            "compared with supplier = A",
        ),
    ],
)
def test_a_slope_that_would_mean_something_else_is_refused(before, now, name, words):
    with pytest.raises(ba.ModelError, match=words):
        carried(before, now, name)


@pytest.mark.parametrize(
    ("before", "now", "name"),
    [
        ([HEAT, VOLTS], ["arrhenius(temp_k)"], "Ea"),
        ([VOLTS], ["power(volts, reference=10)", HEAT], "n_volts"),
        ([HEAT, VOLTS, f"{HEAT}*{VOLTS}"], [VOLTS, HEAT, f"{HEAT}*{VOLTS}"], "Ea"),
    ],
)
def test_a_slope_with_the_same_meaning_carries_over(before, now, name):
    value, prior = carried(before, now, name)
    assert prior.ppf(0.5) == pytest.approx(value)


def test_a_saved_posterior_is_extended_under_the_prior_that_it_carried(tmp_path):
    model = ba.Model("weibull", HEAT, use={"temp_c": 60})
    earlier = ba.fit(model, data(0))
    priors = ba.priors.from_result(earlier, "intercept", "Ea", weight=0.5)
    ba.sample(model, data(1, 600), priors, chains=2, draws=300, progress=False).save(tmp_path / "a.alt")
    loaded = ba.load(tmp_path / "a.alt")
    source = _own_priors(loaded)["Ea"].source
    assert source.covariance == pytest.approx(2 * earlier.covariance.iloc[:2, :2].to_numpy())
    assert design.extension(loaded, "B10>=10", [100], replications=10).rows[1].estimate == 1


def test_a_fit_is_extended_by_its_own_method_and_no_hits_give_a_bound(tmp_path):
    fit = ba.fit(ba.Model("weibull", HEAT, use={"temp_c": 60}), data(1, 600))
    fit.asking(interval="wald").save(tmp_path / "a.alt")
    found = design.extension(ba.load(tmp_path / "a.alt"), "B10>=1e9", [100], replications=100)
    assert found.method == "wald" and "is below 3.0 %" in found.summary().headline
    upper = stats.binomtest(0, 100, alternative="less").proportion_ci().high
    assert found.to_dict()["extension"][1]["upper"] == pytest.approx(upper)
