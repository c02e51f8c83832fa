# The public surface. Every name here is a promise to users.
from . import design as design, distributions as distributions, plots as plots, priors as priors
from .api.comparison import Comparison as Comparison, compare as compare
from .api.demonstration import Demonstration as Demonstration, demonstrate as demonstrate
from .api.fit import Fit as Fit, fit as fit
from .api.group_comparison import compare_groups as compare_groups
from .api.interval_comparison import (
    IntervalComparison as IntervalComparison,
    compare_intervals as compare_intervals,
)
from .api.posterior import Posterior as Posterior, sample as sample, to_pymc as to_pymc
from .api.posterior_comparison import (
    PosteriorComparison as PosteriorComparison,
    compare_posteriors as compare_posteriors,
)
from .api.posterior_mode import PosteriorMode as PosteriorMode, maximum_posterior as maximum_posterior
from .api.saved import load as load
from .api.study import Study as Study, simulate as simulate, study as study
from .base.errors import (
    BayesaltError as BayesaltError,
    Choice as Choice,
    DataError as DataError,
    FileError as FileError,
    ModelError as ModelError,
    NotEstimableError as NotEstimableError,
    Notice as Notice,
    PlanError as PlanError,
)
from .base.reading import ColumnReading as ColumnReading, Reading as Reading
from .datasets import example as example
from .files.interpret.data_file import preview as preview, read as read
from .files.model_file import read_model as read_model, write_model as write_model
from .files.output import write_table as write_table
from .files.plan_file import read_plan as read_plan, write_plan as write_plan
from .files.side_tables.customers_file import read_customers as read_customers
from .files.side_tables.mission_file import read_mission as read_mission
from .files.side_tables.profile_file import read_profiles as read_profiles
from .files.side_tables.trace_file import read_trace as read_trace
from .inference.field_check import FieldCheck as FieldCheck
from .inference.forecast import Fleet as Fleet, Forecast as Forecast
from .inference.survivors import Survivors as Survivors
from .job.job import Job as Job
from .report.document import Summary as Summary
from .spec.customers import Customers as Customers
from .spec.data import Data as Data
from .spec.degradation import Degradation as Degradation
from .spec.distribution import Distribution as Distribution
from .spec.families import distribution as distribution, register_distribution as register_distribution
from .spec.formula import Formula as Formula
from .spec.missions import Mission as Mission
from .spec.model import Model as Model
from .spec.modes import CompetingModes as CompetingModes
from .spec.plan_steps import Between as Between, Group as Group, Step as Step
from .spec.plans import Plan as Plan
from .spec.quantities import (
    AccelerationFactor as AccelerationFactor,
    Derived as Derived,
    FailureFreeTime as FailureFreeTime,
    FailuresInTime as FailuresInTime,
    Hazard as Hazard,
    Mean as Mean,
    ModeShare as ModeShare,
    NeverFailing as NeverFailing,
    Parameter as Parameter,
    Quantile as Quantile,
    Quantity as Quantity,
    Reliability as Reliability,
    StressFor as StressFor,
)
from .spec.relations import (
    Arrhenius as Arrhenius,
    Endurance as Endurance,
    Eyring as Eyring,
    Factor as Factor,
    Linear as Linear,
    Logit as Logit,
    Power as Power,
    Reciprocal as Reciprocal,
    Relation as Relation,
    Size as Size,
    Slope as Slope,
    Term as Term,
)
from .spec.results import Check as Check, Estimate as Estimate, Verdict as Verdict
from .spec.stress_profiles import DutyCycle as DutyCycle, Segment as Segment, StressProfile as StressProfile
from .spec.traces import count_cycles as count_cycles
from .tasks.job_file import read_job as read_job, write_job as write_job
from .tasks.running import run as run

__version__: str
