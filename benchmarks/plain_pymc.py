"""The motorettes' posterior as a PyMC user would write it, with the priors of `bayesalt fit --bayes`.

It prints the least bulk and tail effective sample sizes. `posterior_speed.py` runs it as the peer.
"""

import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

table = pd.read_csv(sys.argv[1])
table = table.loc[table.index.repeat(table["count"])]
failed, time = (table["status"] == "failed").to_numpy(), table["time"].to_numpy(float)
x = 11604.518 / (table["temp_c"].to_numpy() + 273.15)

with pm.Model():
    centre = pm.Normal("centre", np.log(time[failed]).mean(), 5)
    energy = pm.Normal("Ea", 0, 5 / x.std())
    sigma = pm.LogNormal("sigma", np.log(0.04 * 5) / 2, np.log(5 / 0.04) / 3.92)
    life = pm.LogNormal.dist(centre + energy * (x - x.mean()), sigma)
    pm.Censored("time", life, lower=None, upper=np.where(failed, np.inf, time), observed=time)
    at_use = centre + energy * (11604.518 / (130 + 273.15) - x.mean())
    pm.Deterministic("B10", np.exp(at_use - 1.281552 * sigma))
    idata = pm.sample(1000, chains=4, random_seed=0, progressbar=False)

summary = az.summary(idata, round_to="none")
print(summary["ess_bulk"].min(), summary["ess_tail"].min())
