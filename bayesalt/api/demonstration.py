"""Demonstration tests: how many units, or how long, to show a reliability target."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from bayesalt.api.presentable import Presentable, warnings_json
from bayesalt.base.errors import ModelError, Notice, PlanError
from bayesalt.base.time_units import has_unit, in_unit, split_time
from bayesalt.engine.layout import Layout
from bayesalt.inference import sense
from bayesalt.planning import demonstration as binomial
from bayesalt.planning.demonstration import BorderlineProduct, PassOrFailTest
from bayesalt.planning.values import Values, planning_values
from bayesalt.report import demonstrations
from bayesalt.report.document import Summary
from bayesalt.report.missions import mission_json
from bayesalt.spec.model import Model
from bayesalt.spec.plan_steps import finite, whole
from bayesalt.spec.plan_times import plain_values
from bayesalt.spec.quantities import FailuresInTime, Reliability, Requirement, parse_requirement
from bayesalt.spec.results import Confidence, strict_json
from bayesalt.spec.service import Calendar, use_rate_of
from bayesalt.spec.use import use_doubts

if TYPE_CHECKING:
    import pandas as pd

_MARGINS = (1, 1.5, 2, 3, 5, 10)
_PRIOR_DRAWS, _RESULT_DRAWS = 16_384, 4000  # a posterior has no more, as a rule
_MEAN_LIFE = re.compile(r"^\s*MT[BT]F\b", re.IGNORECASE)
_HOURS_ASSUMED = Notice(
    "unit_assumed", "FIT counts hours, so times are taken as hours.", detail="If not, add --time-unit."
)


@dataclass(frozen=True)
class Demonstration(PassOrFailTest, Presentable):
    """A pass-or-fail test that shows a `requirement` at use, from `demonstrate`.

    Under the assumed values that is R(`time`) >= `reliability`.

    Attributes:
        units: How many to test.
        test_time: For how long, at the test stress.
        failures: The most failures with which the test is passed.
        factor: The assumed acceleration factor.
        life_unit: That of `time` and of true lives: calendar hours under a use rate, and else `time_unit`.
        assurance: The chance of passing over the priors, if any were given.
        achieved_level: The confidence that a pass gives, at or above `level` because units are whole.
    """

    _wanted: Requirement = field(repr=False, compare=False)
    _product: BorderlineProduct | None = field(repr=False, compare=False)  # None for a plain success run

    @property
    def achieved_level(self) -> float:
        """The confidence that a pass gives. Whole units make it a little more than the level asked for."""
        return 1 - self.chance_of_passing(self.time)

    def chance_of_passing(self, true_life: float) -> float:
        """For a product whose reliability falls to the target at `true_life`, not at `time`."""
        true_life = _positive(in_unit(true_life, self.life_unit), "A true life")
        if self._product is not None:
            return self._chance(self._product.failed_by(self.test_time, true_life))
        if true_life != self.time:
            raise PlanError("The chance for another life depends on the shape. Add --fix shape=VALUE.")
        return self._chance(1 - self.reliability)

    def _chance(self, failing: float) -> float:
        return float(binomial.pass_chance(self.units, self.failures, failing))

    def _chances(self) -> list[dict[str, float]]:
        if self._product is None and not self.true_lives:
            shares = [(1 - self.reliability) / each for each in (1, 2, 5, 10, 20, 50)]
            return [{"true_reliability": 1 - each, "chance_of_passing": self._chance(each)} for each in shares]
        lives = self.true_lives or [each * self.time for each in _MARGINS]
        return [{"true_life": each, "chance_of_passing": self.chance_of_passing(each)} for each in lives]

    def summary(self) -> Summary:
        """The test to run, what it assumes, and the chance that a product passes it."""
        return demonstrations.summary(self, self._wanted, self._product, self._chances(), self.achieved_level)

    def to_dict(self) -> dict[str, Any]:
        """The plan as the command's `--json` gives it."""
        left_out = ("true_lives", "assurance", "_wanted", "_product", "job")
        found = {name: value for name, value in vars(self).items() if name not in left_out}
        found |= {"achieved_level": self.achieved_level, "chances": self._chances()}
        found |= {"assurance": asdict(self.assurance)} if self.assurance else {}
        found |= mission_json(self._product.layout, self._product.theta[0]) if self._product else {}
        return strict_json({"kind": "demonstration", **found, "warnings": warnings_json(self.warnings)})

    def to_frame(self) -> pd.DataFrame:
        """The chance of passing for each true life."""
        import pandas as pd

        return pd.DataFrame(self._chances())


def demonstrate(
    model: Model,
    reliability: float,
    time: float,
    *,
    level: float = 0.9,
    failures: int = 0,
    units: int | None = None,
    test_time: float | None = None,
    factor: float | None = None,
    at: Mapping[str, Any] | None = None,
    true_lives: Sequence[float] = (),
    time_unit: str | None = None,
    values: Any = None,
) -> Demonstration:
    """Plan a test that shows R(`time`) >= `reliability`. See `design.demonstration`, which takes any target.

    >>> demonstrate(Model("weibull", fix={"shape": 2}), 0.9, 10_000, factor=10, test_time=1500).units
    10
    """
    if not 0 < finite(reliability, "The reliability") < 1:
        raise PlanError(f"The reliability must lie between 0 and 1, such as 0.9, not {reliability:g}.")
    _positive(split_time(time)[0] if isinstance(time, str) else time, "The time")
    return demonstration(
        model,
        Requirement(Reliability(time), True, reliability),
        level=level,
        failures=failures,
        units=units,
        test_time=test_time,
        factor=factor,
        at=at,
        true_lives=true_lives,
        time_unit=time_unit,
        values=values,
    )


def demonstration(
    model: Model,
    requirement: str | Requirement,
    *,
    level: float = 0.9,
    failures: int = 0,
    units: int | None = None,
    test_time: float | str | None = None,
    factor: float | None = None,
    at: Mapping[str, Any] | None = None,
    true_lives: Sequence[float | str] = (),
    time_unit: str | None = None,
    values: Any = None,
) -> Demonstration:
    """Plan a pass-or-fail test that shows a requirement at use. Give `units` or `test_time`.

    >>> demonstration(Model("exponential"), "MTBF>=5000", test_time=1000).units
    12

    Args:
        model: With every parameter but the intercept fixed at its assumed value, or else given in `values`.
        requirement: Such as `R(10000)>=0.9`, `B10>=10000`, `MTBF>=5000`, `h(1000)<=1e-6` or `FIT<=100`.
        level: The one-sided confidence.
        failures: The most failures with which the test is passed.
        factor: The acceleration factor. Or give the test's stresses as `at`, and the model works it out.
        true_lives: Lives at the target reliability for which to show the chance of passing.
        time_unit: That of plain numbers; by default that of the result in `values`, or of a time such as `10y`.
        values: What the product may really be, for `assurance`: priors by name, draws, a fit or a posterior.
    """
    Confidence(level, "lower")  # refuses a level that is no one-sided confidence
    if (units is None) == (test_time is None):
        raise PlanError("Give --units or --test-time, one of the two; the other is worked out.")
    failures = whole(failures, "The failures allowed", 0)
    if units is not None and (units := whole(units, "The number of units", 1)) <= failures:
        raise PlanError("There must be more units than failures allowed. Add units, or allow fewer failures.")
    wanted = _requirement(requirement)
    if (rate := use_rate_of(model)) and not (
        time_unit or hasattr(values, "parameter_draws") or has_unit(test_time)
    ):
        time_unit = rate.unit.counted
    time_unit = _time_unit(
        time_unit, [test_time] if test_time else [getattr(wanted.quantity, "time", None), wanted.value], values
    )
    assumed = []
    if time_unit is None and isinstance(wanted.quantity, FailuresInTime):
        time_unit, assumed = "h", [_HOURS_ASSUMED]
    calendar = Calendar(model, time_unit)
    wanted = wanted.in_unit(calendar.life_unit)
    length = None if test_time is None else _positive(in_unit(test_time, time_unit), "The test time")

    loose = binomial.loose_parameters(model)
    truth, drawn = _truth(model, values, wanted, time_unit)
    if drawn is not None:
        known = [name for name in loose if name in drawn.central]
        model = model.updated(fix={name: drawn.central[name] for name in known})
        loose = [name for name in loose if name not in known]
    _check_acceleration(model, factor, at, from_result=hasattr(values, "parameter_draws"))
    speed = 1.0 if factor is None else _positive(factor, "The factor")
    with sense.asking_about_units(model):
        product = BorderlineProduct(_with_any(model, loose), wanted, time_unit, at or None, speed)
        factor = product.factor
        if loose and not _is_success_run(
            model, loose, wanted, length and calendar.speed and factor * length / calendar.speed
        ):
            raise ModelError(_needs_assumptions(model, loose, wanted))

        if units is not None:
            length = product.time_at(binomial.needed_share(units, failures, level))
        assert length is not None
        length = binomial.usable_time(length, "The test time")
        at_use = binomial.usable_time(factor * length, "The test's time at use")
        units = units or binomial.needed_units(product.failed_by(length), failures, level)
    warnings = (*(drawn.warnings if drawn else ()), *sense.assumed_test(model, at, speed), *assumed)
    warnings += use_doubts(model.use)
    assurance = None
    if drawn is not None:
        layout = Layout(truth, time_unit=time_unit)
        time = length if at else at_use
        assurance = binomial.demonstration_chances(
            layout, drawn.draws, wanted, units, failures, time, at or None
        )
    shapes = {
        each.target: float(each.link.natural(c.sign * c.link.working(model.fixed[c.name])))
        for each in Layout(model).components[0].shapes
        for c in each.coefficients
        if not loose
    }
    found = Demonstration(
        *(product.reliability, product.time, level, failures, model.distribution.name, shapes, factor, units),
        *(length, tuple(in_unit(list(true_lives), calendar.life_unit)), time_unit, warnings),
        *(str(wanted), assurance, wanted, None if loose else product),
        life_unit=calendar.life_unit,
    )
    found._chances()  # refuses true lives that cannot be judged
    return found


def _positive(value: Any, what: str) -> float:
    if finite(value, what, "a positive number") <= 0:
        raise PlanError(f"{what} must be positive, not {value:g}.")
    return float(value)


def _time_unit(given: str | None, times: Sequence[Any], values: Any) -> str | None:
    saved = values.data.time_unit if hasattr(values, "parameter_draws") else None
    if given and saved and in_unit(f"1 {saved}", given) != 1:
        raise PlanError(f"The saved result's times are in {saved}, not {given}. Remove --time-unit.")
    return given or saved or next((split_time(each)[1] for each in times if has_unit(each)), None)


def _requirement(given: str | Requirement) -> Requirement:
    wanted = given if isinstance(given, Requirement) else parse_requirement(_MEAN_LIFE.sub("mean", str(given)))
    quantity = wanted.quantity
    if not quantity.of_life or quantity.mode or wanted.at_least != (quantity.worse_end == "lower"):
        raise PlanError(
            "A demonstration shows a least reliability or life, or a greatest failure rate, such as "
            f"R(10000)>=0.9, MTBF>=5000 or FIT<=100, not {wanted}."
        )
    return wanted


def _with_any(model: Model, names: Sequence[str]) -> Model:
    """With some value for parameters that will not matter."""
    return model.updated(
        fix={c.name: float(c.link.natural(0.5)) for c in model.coefficients if c.name in names}
    )


def _truth(
    model: Model, values: Any, wanted: Requirement, time_unit: str | None
) -> tuple[Model, Values | None]:
    """The model of the real product, in which a value that the test assumes may be uncertain, and its draws."""
    if values is None:
        return model, None
    if hasattr(values, "parameter_draws"):
        truth = model.replace(fix=getattr(values.model, "fix", {}))
        return truth, planning_values(truth, values, _RESULT_DRAWS, time_unit=time_unit)
    if not hasattr(values, "items"):
        raise PlanError("Give the values as numbers or priors by name, a table of draws, a fit or a posterior.")
    values = plain_values(
        {_MEAN_LIFE.sub("mean", str(name)): x for name, x in values.items()},
        Calendar(model, time_unit).stated_unit,
    )
    truth = model.replace(fix={name: x for name, x in model.fix.items() if name not in values})
    point, loose = wanted.quantity.survival_point(wanted.value), binomial.loose_parameters(truth)
    if point and loose and values.keys() <= {f"{symbol}({point[0]:g})" for symbol in "RF"}:
        # Only a success run gets further without assumed values, and it depends on nothing else.
        truth = _with_any(truth, loose)
    return truth, planning_values(truth, values, _PRIOR_DRAWS, time_unit=time_unit)


def _check_acceleration(model: Model, factor: Any, at: Mapping[str, Any] | None, *, from_result: bool) -> None:
    """An earlier result's model has stresses whether or not the test uses them."""
    by_stress = bool(at and model.stress) and factor is None
    by_factor = not at and (not model.stress or (from_result and factor is not None))
    if not (by_stress or by_factor):
        raise ModelError(
            "Give the acceleration as --factor, or else as --stress, --fix, --use and --at, but not both."
        )


def _is_success_run(model: Model, loose: Sequence[str], wanted: Requirement, at_use: float | None) -> bool:
    """Units that run just as long as the target fail with the target's own chance, whatever the shapes."""
    point = wanted.quantity.survival_point(wanted.value)
    slopes = {each.name for each in model.clock.coefficients}
    return bool(point and at_use and math.isclose(at_use, point[0], rel_tol=1e-9) and slopes.isdisjoint(loose))


def _needs_assumptions(model: Model, loose: Sequence[str], wanted: Requirement) -> str:
    message = (
        f"A demonstration test rests on assumed values. Add {' '.join(f'--fix {x}=VALUE' for x in loose)}."
    )
    if wanted.quantity.survival_point(wanted.value):
        return f"{message} Only a test that is just as long as the target needs no shape."
    return f"{message} For a constant failure rate, use --dist exponential."
