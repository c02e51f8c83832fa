"""Results to draw, each made once."""

import functools

import numpy as np

import bayesalt as ba

ARRHENIUS = "arrhenius(temp_c)"
ODD = "<script>alert(1)</script> $x^$"


@functools.cache
def example(name, modes=None):
    return ba.fit(ba.example(name).model, ba.example(name).read(modes=modes))


@functools.cache
def no_maximum():
    data = ba.example("motorettes").read()
    return ba.fit(ba.example("motorettes").model, data.select(data.columns["temp_c"] <= 170))


@functools.cache
def no_failures():
    model = ba.Model("exponential", ARRHENIUS, use={"temp_c": 55}, fix={"Ea": 0.7})
    return ba.fit(model, ba.Data([1000], "right", count=231, columns={"temp_c": 125}, time_unit="h"))


@functools.cache
def large():
    rng, size = np.random.default_rng(1), 100_000
    temp_c = rng.uniform(80, 130, size)
    life = np.exp(-13 + 0.7 * 11604.518 / (temp_c + 273.15)) * rng.weibull(2, size)
    data = ba.Data(np.minimum(life, 8000), np.where(life < 8000, "failed", "right"), columns={"temp_c": temp_c})
    return ba.fit(ba.Model("weibull", ARRHENIUS, use={"temp_c": 50}), data)


@functools.cache
def odd_names():
    lots = np.repeat(["_a", "$\\frac$", "<b>漢"], 8)
    time = np.random.default_rng(2).weibull(2, 24)
    data = ba.Data(time, columns={ODD: lots}, time_unit="$\\nope$", source="<img src=x>.csv", notes=[ODD])
    return ba.fit(ba.Model("weibull", ba.Factor(ODD), use={ODD: "_a"}), data)


@functools.cache
def many_lots():
    lots = np.repeat([f"Supplier lot 2024-{k:02}" for k in range(24)], 4)
    data = ba.Data(np.random.default_rng(3).weibull(2, len(lots)), columns={"lot": lots})
    return ba.fit(ba.Model("weibull", "factor(lot)", use={"lot": lots[0]}), data).asking(interval="wald")


@functools.cache
def one_failure():
    return ba.fit(ba.Model("weibull"), ba.Data([5, 9], ["failed", "right"]))


@functools.cache
def comparison():
    models = [ba.Model(name, ARRHENIUS, use={"temp_c": 130}) for name in ("weibull", "lognormal")]
    return ba.compare(models, ba.example("motorettes").read())


@functools.cache
def posterior():
    fit = example("motorettes")
    return ba.sample(fit.model, fit.data, {"Ea": "normal(mu=0.8, sigma=0.1)"}, seed=7, progress=False)


@functools.cache
def robust_plan():
    groups = [
        ba.Group([ba.Step({"temp_c": "low"}, until={"time": 183})], share="share"),
        ba.Group([ba.Step({"temp_c": 120}, until={"time": 183})]),
    ]
    plan = ba.Plan(groups, units=300, vary={"low": (60, 115), "share": (0.1, 0.9)})
    energy = np.linspace(0.55, 0.9, 16)
    values = {"intercept": 4.7 - energy * 11604.518 / 393.15, "Ea": energy, "shape": 1.67}
    return ba.design.optimize(plan, ba.Model("weibull", ARRHENIUS, use={"temp_c": 50}), values)
