"""The lifetime distributions as PyMC distributions, for use in any `pm.Model`.

Each has `logp`, `logcdf`, `logccdf`, `icdf` and random draws. `pymc_distribution(name)` gives the same for
one added with `register_distribution`. Where a family has a parameter named `shape`, give the array's
dimensions with `size=` or `dims=`.
"""

from bayesalt.bayes.distributions import pymc_distribution

Exponential = pymc_distribution("exponential")
Weibull = pymc_distribution("weibull")
Weibull3 = pymc_distribution("weibull3")
Lognormal = pymc_distribution("lognormal")
LogLogistic = pymc_distribution("loglogistic")
Gamma = pymc_distribution("gamma")
GeneralizedGamma = pymc_distribution("generalized_gamma")
Burr12 = pymc_distribution("burr12")
Burr3 = pymc_distribution("burr3")
GeneralizedBurr = pymc_distribution("generalized_burr")
KumaraswamyWeibull = pymc_distribution("kumaraswamy_weibull")
GammaDualWeibull = pymc_distribution("gamma_dual_weibull")

__all__ = [
    "Burr3",
    "Burr12",
    "Exponential",
    "Gamma",
    "GammaDualWeibull",
    "GeneralizedBurr",
    "GeneralizedGamma",
    "KumaraswamyWeibull",
    "LogLogistic",
    "Lognormal",
    "Weibull",
    "Weibull3",
    "pymc_distribution",
]
