"""Planning the next test, for one guess at the parameters or over what is known of them."""

from bayesalt.api.assurance import assurance, extension
from bayesalt.api.demonstration import demonstration
from bayesalt.api.plan_findings import (
    Assurance,
    Extension,
    PlanComparison,
    PlanSimulation,
    SampleSize,
    Sensitivity,
)
from bayesalt.api.plan_result import PlanResult
from bayesalt.api.planning import compare, evaluate, optimize, sample_size, sensitivity, simulated_precision
from bayesalt.planning.standard import (
    compromise,
    equal_spacing,
    factorial,
    simple_step,
    three_corner,
    two_level,
)

__all__ = [
    "Assurance",
    "Extension",
    "PlanComparison",
    "PlanResult",
    "PlanSimulation",
    "SampleSize",
    "Sensitivity",
    "assurance",
    "compare",
    "compromise",
    "demonstration",
    "equal_spacing",
    "evaluate",
    "extension",
    "factorial",
    "optimize",
    "sample_size",
    "sensitivity",
    "simple_step",
    "simulated_precision",
    "three_corner",
    "two_level",
]
