"""Demonstration tests: how many units, or how long, to show a reliability target."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from bayesalt.api.presentable import Presentable
from bayesalt.base.errors import Notice, PlanError
from bayesalt.planning.demonstration import RelativeLife, assumed, needed_share, needed_units, pass_chance
from bayesalt.report.document import Section, Summary, Table, number, percent, share
from bayesalt.spec.model import Model
from bayesalt.spec.results import Confidence, strict_json

if TYPE_CHECKING:
    import pandas as pd

_MARGINS = (1, 1.5, 2, 3, 5, 10)


@dataclass(frozen=True)
class Demonstration(Presentable):
    """A pass-or-fail test that shows R(`time`) >= `reliability` at use, from `demonstrate`.

    Attributes:
        units: How many to test.
        test_time: For how long, at the test stress.
        failures: The most failures with which the test is passed.
        factor: The assumed acceleration factor.
        achieved_level: The confidence that a pass gives, at or above `level` because units are whole.
    """

    reliability: float
    time: float
    level: float
    failures: int
    distribution: str
    shapes: Mapping[str, float]
    factor: float
    units: int
    test_time: float
    true_lives: Sequence[float] = ()
    time_unit: str | None = None
    warnings: Sequence[Notice] = ()

    @property
    def achieved_level(self) -> float:
        """The confidence that a pass gives. Whole units make it a little more than the level asked for."""
        return 1 - self.chance_of_passing(self.time)

    def chance_of_passing(self, true_life: float) -> float:
        """For a product whose reliability falls to the target at `true_life`, not at `time`."""
        if not 0 < true_life < math.inf:
            raise PlanError(f"A true life must be a positive time, not {true_life:g}.")
        life = RelativeLife(self.distribution, self.shapes, self.reliability)
        failing = life.failed_by(self.factor * self.test_time / true_life)
        return pass_chance(self.units, self.failures, failing)

    def _chances(self) -> list[dict[str, float]]:
        lives = self.true_lives or [each * self.time for each in _MARGINS]
        return [{"true_life": each, "chance_of_passing": self.chance_of_passing(each)} for each in lives]

    def summary(self) -> Summary:
        """The test to run, what it assumes, and the chance that a product passes it."""
        unit = f" {self.time_unit}" if self.time_unit else ""
        goal = f"R({self.time:,.12g}{unit}) = {self.reliability:.12g}"
        allowed = (
            "no unit fails"
            if not self.failures
            else f"at most {self.failures} fail{'s' * (self.failures == 1)}"
        )
        headline = (
            f"Test {self.units:,} unit{'s' * (self.units > 1)} for {_rounded_up(self.test_time)}{unit}. If "
            f"{allowed}, {goal} is shown with {percent(self.level)} confidence."
        )
        shapes = "".join(f", {name} = {value:g}" for name, value in self.shapes.items())
        assumptions = (
            f"Life is {self.distribution}{shapes}, and the test runs {number(self.factor)} times faster than "
            f"use, so it covers {number(self.factor * self.test_time / self.time, 3)} times the target life. "
            "The claim is only as good as these values. The confidence achieved is "
            f"{100 * self.achieved_level:.1f} %."
        )
        rows = [
            [
                number(each["true_life"]),
                f"{each['true_life'] / self.time:.3g}",
                share(each["chance_of_passing"], 2),
            ]
            for each in self._chances()
        ]
        table = Table(
            [f"true life at R = {self.reliability:.12g}", "times the target", "chance of passing"], rows, "rrr"
        )
        note = "A product that only just meets the target will usually fail the test, so design in a margin."
        return Summary(
            f"Demonstration test for {goal}",
            headline,
            [Section("Assumed", [assumptions]), Section("Will it pass?", [table, note])],
        )

    def to_dict(self) -> dict[str, Any]:
        """The plan as the command's `--json` gives it."""
        own = {name: value for name, value in asdict(self).items() if name != "true_lives"}
        return strict_json(
            {"kind": "demonstration", **own, "achieved_level": self.achieved_level, "chances": self._chances()}
        )

    def to_frame(self) -> pd.DataFrame:
        """The chance of passing for each true life."""
        import pandas as pd

        return pd.DataFrame(self._chances())


def _rounded_up(time: float) -> str:
    """A shorter test would not show the target."""
    step = 10.0 ** (math.floor(math.log10(time)) - 3)
    return f"{math.ceil(time / step - 1e-9) * step:,.12g}"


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
) -> Demonstration:
    """Plan a test that shows R(`time`) >= `reliability` at use. Give `units` or `test_time`.

    >>> demonstrate(Model("weibull", fix={"shape": 2}), 0.9, 10_000, factor=10, test_time=1500).units
    10

    Args:
        model: With every parameter but the intercept fixed at its assumed value.
        level: The one-sided confidence.
        failures: The most failures with which the test is passed.
        factor: The acceleration factor. Or give the test's stresses as `at`, and the model works it out.
        true_lives: Lives at the target reliability for which to show the chance of passing.
    """
    Confidence(level, "lower")  # refuses a level that is no one-sided confidence
    if not 0 < reliability < 1:
        raise PlanError(f"The reliability must lie between 0 and 1, such as 0.9, not {reliability:g}.")
    for name, given in (
        ("time", time),
        ("test time", test_time),
        ("factor", factor),
        ("number of units", units),
    ):
        if given is not None and not 0 < given < math.inf:
            raise PlanError(f"The {name} must be positive, not {given:g}.")
    if (units is None) == (test_time is None):
        raise PlanError("Give --units or --test-time, one of the two; the other is worked out.")
    if (
        failures < 0
        or failures != int(failures)
        or (units is not None and (units <= failures or units != int(units)))
    ):
        raise PlanError(
            "The failures allowed and the units must be whole numbers, with more units than failures."
        )
    shapes, factor = assumed(model, factor, at)
    life = RelativeLife(model.distribution.name, shapes, reliability)
    if test_time is None:
        assert units is not None
        test_time = life.multiple_at(needed_share(units, failures, level)) * time / factor
    else:
        units = needed_units(life.failed_by(factor * test_time / time), failures, level)
    return Demonstration(
        reliability,
        time,
        level,
        int(failures),
        model.distribution.name,
        shapes,
        factor,
        int(units),
        float(test_time),
        tuple(true_lives),
        time_unit,
    )
