"""How an estimate is read aloud."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bayesalt.base.time_units import in_years
from bayesalt.report.document import Table, number, percent, share
from bayesalt.spec.quantities import Quantity, StressFor, describe_conditions
from bayesalt.spec.results import Confidence, Estimate, Verdict, interval_name
from bayesalt.spec.stress_profiles import Conditions

_HOURS = ("h", "hr", "hrs", "hour", "hours")


class Answer(NamedTuple):
    quantity: Quantity
    estimate: Estimate


@dataclass(frozen=True)
class Wording:
    confidence: Confidence
    time_unit: str | None
    use: Conditions

    @property
    def end_names(self) -> list[str]:
        return [{-1: "lower", 1: "upper"}[side] for side in self.confidence.sides]

    @property
    def in_hours(self) -> bool:
        return (self.time_unit or "").lower() in _HOURS

    @staticmethod
    def key_within(quantity: Quantity, mode: str | None) -> str:
        """Its key where the mode is already understood."""
        return quantity.key_within(mode)

    def with_unit(self, name: str, unit: str | None = None) -> str:
        """By default the unit of time."""
        unit = self.time_unit if unit is None else unit
        return f"{name} ({unit})" if unit else name

    def time(self, value: float) -> str:
        return f"{value:,.12g}" + (f" {self.time_unit}" if self.time_unit else "")

    def style(self, quantity: Quantity) -> Callable[[float | None], str]:
        if quantity.is_share:
            return share
        return lambda value: quantity.if_infinite * (value in (math.inf, -math.inf)) or number(value)

    def unit(self, quantity: Quantity) -> str:
        return quantity.unit(self.time_unit)

    def meaning(self, quantity: Quantity) -> str:
        return quantity.meaning(self.time, self.use)

    def ends(self, found: Estimate, style: Callable[[float | None], str]) -> list[str]:
        return [
            "unbounded" if name in found.unbounded else style(getattr(found, name)) for name in self.end_names
        ]

    def estimate(self, answer: Answer) -> str:
        value = answer.estimate.estimate
        if math.isnan(value) or self._limit_only(answer.estimate):
            return "none"
        return self.style(answer.quantity)(value)

    @staticmethod
    def _limit_only(found: Estimate) -> bool:
        """Without failures the estimate is only a limit, such as a failure rate of 0."""
        return found.interval == "chi_square" and math.isnan(found.se) and found.lower != found.upper

    def table(self, answers: Sequence[Answer], mode: str | None = None) -> Table:
        rows = []
        for each in answers:
            quantity, found = each
            unit, ends = self.unit(quantity), self.ends(found, self.style(quantity))
            meaning = self.meaning(quantity) + (
                f", {'' if unit.startswith('per ') else 'in '}{unit}" if unit else ""
            )
            rows.append([self.key_within(quantity, mode), self.estimate(each), *ends, meaning])
            if quantity.time_power == -1 and self.in_hours:
                estimate = "none" if rows[-1][1] == "none" else _fit_rate(found.estimate)
                rows.append(["  in FIT", estimate, *self.ends(found, _fit_rate), "failures in 10^9 hours"])
            if quantity.time_power == 1:
                rows += self._in_years(each)
        posterior = any(each.estimate.interval == "posterior" for each in answers)
        header = ["", "median" if posterior else "estimate", *self.end_names, "meaning"]
        return Table(header, rows, "l" + "r" * (len(header) - 2) + "l")

    def _in_years(self, answer: Answer) -> list[list[str]]:
        """A second row for a life of a year or more."""
        found, size = answer.estimate, in_years(self.time_unit) or 1.0
        known = [each for each in (found.estimate, found.lower) if each is not None and math.isfinite(each)]
        if size >= 1 or not known or known[0] * size < 1:
            return []

        def years(value: float | None) -> str:
            return self.style(answer.quantity)(value and value * size)

        estimate = "none" if self.estimate(answer) == "none" else years(found.estimate)
        return [["  in years", estimate, *self.ends(found, years), "of 8,760 h"]]

    def notes(self, estimates: Sequence[Estimate]) -> list[str]:
        methods = " and ".join(dict.fromkeys(interval_name(each.interval) for each in estimates))
        kind = "intervals are two-sided" if self.confidence.bound == "both" else "bounds are one-sided"
        return [f"All {kind} at {percent(self.confidence.level)} ({methods})."]

    def sentence(self, answer: Answer) -> str:
        quantity, found = answer
        unit = f" {self.unit(quantity)}".rstrip()
        use = self.use
        if isinstance(quantity, StressFor):
            use = {k: v for k, v in use.items() if k != quantity.column} if isinstance(use, dict) else {}
        subject = f"{quantity.key} (the {self.meaning(quantity)})"
        opening = f"At {describe_conditions(use)}, {subject}" if use and not quantity.at else subject
        estimate = self.estimate(answer)
        finite = math.isfinite(found.estimate)
        if isinstance(quantity, StressFor) and math.isinf(found.estimate):
            opening = f"No value of {quantity.column} gives {quantity.aim}"
        elif estimate == "none":
            opening += " has no finite estimate"
        else:
            opening += f" is {estimate}{unit * finite}"
        style = self.style(quantity)
        ends = {
            name: value
            for name in self.end_names
            if name not in found.unbounded and math.isfinite(value := getattr(found, name))
        }
        if not ends:
            return (
                f"{opening}."
                if math.isinf(found.estimate) and estimate != "none"
                else f"{opening}, and the data give no bound on it."
            )
        if len(ends) == 2 and style(ends["lower"]) == style(ends["upper"]):
            return f"{opening}, and its interval is narrower than the digits shown."
        if len(ends) == 2:
            span = f"between {style(ends['lower'])} and {style(ends['upper'])}{unit}"
        else:
            ((name, value),) = ends.items()
            span = f"{'at least' if name == 'lower' else 'at most'} {style(value)}{unit}"
        if quantity.time_power == -1 and self.in_hours:
            span += f" ({' to '.join(map(_fit_rate, ends.values()))} FIT)"
        sureness = "probability" if found.interval == "posterior" else "confidence"
        it = "any that does" if isinstance(quantity, StressFor) and math.isinf(found.estimate) else "it"
        return f"{opening}; with {percent(found.level)} {sureness} {it} is {span}."

    def verdict(self, verdict: Verdict) -> str:
        side = "lower" if ">=" in verdict.requirement else "upper"
        style = share if verdict.requirement.startswith("R(") else number
        text = (
            f"{verdict.requirement}: {'SHOWN' if verdict.shown else 'NOT SHOWN'} at {percent(verdict.level)} "
            "one-sided. "
            + (
                f"There is no {side} bound."
                if math.isnan(verdict.bound)
                else f"The {side} bound is {style(verdict.bound)} ({interval_name(verdict.interval)})."
            )
        )
        if verdict.probability is not None:
            chance = (
                f"{verdict.probability:.3f}"
                if 0.001 <= verdict.probability <= 0.999
                else "above 0.999"
                if verdict.probability > 0.5
                else "below 0.001"
            )
            text += f" The probability that it is met is {chance}."
        return text


def _fit_rate(hazard: float | None) -> str:
    return number(None if hazard is None else hazard * 1e9)
