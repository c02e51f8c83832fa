"""Answers to further questions about a plan. Each stands alone, or joins the plan's own summary."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

from bayesalt.api.presentable import Presentable, warnings_json
from bayesalt.base.errors import Notice
from bayesalt.planning.assurance import Assured, NeededUnits
from bayesalt.planning.extension import Extended, RunningTest, chance_bounds
from bayesalt.planning.questions import NeededSize, Rival, Shift, Simulated
from bayesalt.report import assurance, plans
from bayesalt.report.document import Section, Summary
from bayesalt.spec.customer_words import requirements_label
from bayesalt.spec.results import strict_json
from bayesalt.views import AssuranceView

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Finding[Row](Presentable):
    """Plain records in `rows`, which know their key in a plan's JSON and their section in its summary."""

    rows: tuple[Row, ...]
    warnings: Sequence[Notice] = ()
    key: ClassVar[str]
    record: ClassVar[Any]
    _render: ClassVar[Callable[[Any], Section]]

    def __repr__(self) -> str:
        return str(self)

    def _section(self) -> Section:
        """Its part of a summary."""
        return type(self)._render(self.rows)

    def summary(self) -> Summary:
        """The result in words and tables."""
        return Summary("Test planning", "", [self._section()], self.warnings)

    def _records(self) -> list[dict[str, Any]]:
        """The rows as dictionaries."""
        return [asdict(each) for each in self.rows]  # type: ignore[call-overload]

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        return {self.key: strict_json(self._records()), "warnings": warnings_json(self.warnings)}

    def to_frame(self) -> pd.DataFrame:
        """The rows as a table."""
        import pandas as pd

        return pd.json_normalize(self._records())

    @classmethod
    def _from_records(
        cls, records: Sequence[Mapping[str, Any]], warnings: Sequence[Notice], life_unit: str | None
    ) -> Self:
        """The inverse of `_records`, which do not hold the plan's unit of life."""
        return cls(tuple(cls.record(**each) for each in records), tuple(warnings))


class PlanComparison(Finding[Rival]):
    """Several plans under one criterion. Each of `rows` has a `name`, a `value` and an `efficiency`."""

    key, record, _render = "comparison", Rival, plans.comparison_section


class Sensitivity(Finding[Shift]):
    """How the optimum moves with each planning value. Each of `rows` is one value moved one way."""

    key, record, _render = "sensitivity", Shift, plans.sensitivity_section


class PlanSimulation(Finding[Simulated]):
    """The precision in simulated runs of a plan, beside the large-sample figure. `rows` are its quantiles."""

    key, record, _render = "simulation", Simulated, plans.simulation_section


class SampleSize(Finding[NeededSize]):
    """The units that a plan needs for a wanted precision."""

    key, record = "sample_size", NeededSize

    @property
    def units(self) -> int:
        """The number needed."""
        return self.rows[0].units

    @property
    def allocation(self) -> tuple[int, ...]:
        """Those units by group."""
        return tuple(self.rows[0].allocation)

    @property
    def assured_units(self) -> int | None:
        """The number that is enough under 90 % of the draws, if there are draws."""
        return self.rows[0].assured_units

    def _section(self) -> Section:
        return plans.size_section(self.rows[0])

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {self.key: strict_json(self._records()[0])}


class Assurance(Finding[Assured]):
    """The chance that a plan shows a requirement, from `assurance`. Its one row holds the details."""

    key = "assurance"

    @property
    def estimate(self) -> float:
        """That chance."""
        return self.rows[0].estimate

    @property
    def se(self) -> float:
        """Its Monte Carlo standard error."""
        return self.rows[0].se

    @property
    def meets(self) -> float:
        """The chance that the product really meets the requirement."""
        return self.rows[0].meets

    @property
    def false_pass(self) -> float:
        """The chance that the test shows it although the product does not meet it."""
        return self.rows[0].false_pass

    @property
    def needed_units(self) -> int | None:
        """Those that give the wanted assurance; None if none was wanted, or if no size reaches it."""
        needed = self.rows[0].needed
        return needed.units if needed else None

    @classmethod
    def _from_records(
        cls, records: Sequence[Mapping[str, Any]], warnings: Sequence[Notice], life_unit: str | None
    ) -> Self:
        (row,) = records
        needed = NeededUnits(**row["needed"]) if row["needed"] else None
        requirement = requirements_label(row["requirement"], life_unit)
        return cls((Assured(**{**row, "needed": needed, "requirement": requirement}),), tuple(warnings))

    def _section(self) -> Section:
        return assurance.assurance_section(self.rows[0])

    def _view(self) -> AssuranceView:
        return AssuranceView(self.warnings, assured=self.rows[0])

    def summary(self) -> Summary:
        """The result in words and tables."""
        return Summary(
            "Test planning", assurance.assurance_headline(self.rows[0]), [self._section()], self.warnings
        )

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        return super().to_dict() | {self.key: strict_json(self._records()[0])}


@dataclass(frozen=True, repr=False, kw_only=True)
class Extension(Finding[Extended], RunningTest):
    """Whether to stop or continue, from `extension`. Each of `rows` is a further `time`, from 0."""

    key = "extension"

    def _records(self) -> list[dict[str, Any]]:
        records = [{"time": each.time, "failures": each.failures, **asdict(each)} for each in self.rows]
        for record in records:
            chance = record["estimate"]
            ends = chance_bounds(chance, self.replications) if record["time"] else (chance, chance)
            record["lower"], record["upper"] = ends
        return records

    def _view(self) -> AssuranceView:
        return AssuranceView(self.warnings, extended=self.rows, time_unit=self.time_unit)

    def summary(self) -> Summary:
        """The chances at each further time."""
        return assurance.extension_summary(self, self.rows, self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """As the command's `--json` gives it."""
        own = {each.name: getattr(self, each.name) for each in fields(RunningTest)}
        return {"kind": self.key, **own, **super().to_dict()}


FINDINGS: Mapping[str, type[Finding[Any]]] = {
    each.key: each for each in (PlanComparison, Sensitivity, SampleSize, PlanSimulation, Assurance)
}


def spelled(value: Any) -> Any:
    """For strict JSON that loses nothing: infinite and undefined numbers become small tables."""
    if isinstance(value, Mapping):
        return {key: spelled(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [spelled(each) for each in value]
    return {"": repr(float(value))} if isinstance(value, float) and not math.isfinite(value) else value


def unspelled(value: Any) -> Any:
    if isinstance(value, Mapping):
        return float(value[""]) if "" in value else {key: unspelled(each) for key, each in value.items()}
    return tuple(map(unspelled, value)) if isinstance(value, list) else value
