"""Accelerated life tests: maximum likelihood, Bayesian posteriors and robust test plans.

Names load on first use, so that `import bayesalt` and `bayesalt --help` stay quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bayesalt.base.version import VERSION as __version__

if TYPE_CHECKING:
    pass

_HOMES = {
    "base.errors": "BayesaltError DataError FileError ModelError NotEstimableError Notice PlanError",
    "spec.data": "Data",
    "spec.stress_profiles": "DutyCycle Segment StressProfile",
    "spec.distribution": "Distribution",
    "spec.families": "distribution register_distribution",
    "spec.relations": "Arrhenius Eyring Factor Linear Logit Power Term",
    "spec.model": "Model",
    "spec.modes": "CompetingModes",
    "spec.quantities": "AccelerationFactor Hazard Mean ModeShare Parameter Quantile Quantity Reliability StressFor",
    "spec.results": "Check Estimate Verdict",
    "inference.forecast": "Fleet Forecast",
    "files.data_file": "read",
    "files.model_file": "read_model write_model",
    "files.output": "write_table",
    "datasets": "example",
    "report.document": "Summary",
    "api.fit": "Fit fit",
    "api.comparison": "Comparison compare",
    "api.demonstration": "Demonstration demonstrate",
    "api.posterior": "Posterior compare_intervals maximum_posterior sample",
    "api.saved": "load",
}
_MODULES = ("design", "distributions", "plots", "priors")
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = ["__version__", *_MODULES, *_HOME_OF]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"bayesalt.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'bayesalt' has no attribute '{name}'")
    globals()[name] = getattr(importlib.import_module(f"bayesalt.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
