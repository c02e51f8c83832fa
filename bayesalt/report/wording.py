"""How an estimate is read aloud."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from bayesalt.base.time_units import BridgedUnit, time_text
from bayesalt.base.words import capitalised, joined
from bayesalt.report.document import Table, number, percent, share
from bayesalt.report.plain import Units, plain, time_units, units_of
from bayesalt.spec.customer_words import (
    aim_phrase,
    conditions_phrase,
    other_conditions,
    quantity_heading,
    quantity_name,
    quantity_unit,
    requirement_phrase,
    stress_name,
    stress_phrase,
    stress_value_name,
)
from bayesalt.spec.customers import Customers
from bayesalt.spec.quantities import FailuresInTime, Mean, Quantity, Requirement, StressFor
from bayesalt.spec.results import Confidence, Estimate, Verdict, interval_name, is_only_a_bound
from bayesalt.spec.screens import survived
from bayesalt.spec.stress_profiles import Conditions, VaryingUse
from bayesalt.spec.traces import CountedTrace
from bayesalt.spec.use import merge_conditions, use_levels
from bayesalt.spec.use_rate import UseRate

_HOURS = ("h", "hr", "hrs", "hour", "hours")
_OTHER_END = {"lower": "upper", "upper": "lower"}
_LONE_END = "That is one end of a two-sided interval: the one-sided bound, which decides a verdict, is tighter."


class Answer(NamedTuple):
    quantity: Quantity
    estimate: Estimate


def outcome(verdict: Verdict) -> str:
    if verdict.withheld:
        return "no verdict"
    if verdict.needs_priors:
        return "shown only with the priors"
    return "shown" if verdict.shown else "not shown"


@dataclass(frozen=True)
class Wording:
    confidence: Confidence
    time_unit: str | None
    use: Conditions
    use_rate: UseRate | None = None

    @property
    def end_names(self) -> list[str]:
        return [{-1: "lower", 1: "upper"}[side] for side in self.confidence.sides]

    @property
    def in_hours(self) -> bool:
        return (self.time_unit or "").lower() in _HOURS

    @property
    def device_time(self) -> str:
        return "device-hours" if self.in_hours else f"device-{self.time_unit or 'time'}"

    def label(self, quantity: Quantity, mode: str | None = None) -> str:
        """Its short name, where the `mode` is already understood."""
        return quantity_name(quantity, self.time_unit).replace(f"[{mode}]", "", 1)

    def value(self, quantity: Quantity, value: float) -> str:
        """With its unit, and a time in a larger one too."""
        if quantity.time_power == 1 and 0 < value < math.inf:
            return time_units(self.time_unit).say(value)
        return f"{self.style(quantity)(value)} {self.unit(quantity) if math.isfinite(value) else ''}".rstrip()

    def heading(self, quantity: Quantity) -> str:
        return quantity_heading(quantity, self.time_unit)

    def with_unit(self, name: str, unit: str | None = None) -> str:
        """By default the unit of time."""
        unit = self.time_unit if unit is None else unit
        return f"{name} ({unit})" if unit else name

    def time(self, value: float) -> str:
        return time_text(f"{value:,.12g}", self.time_unit)

    def style(self, quantity: Quantity) -> Callable[[float | None], str]:
        if quantity.is_share:
            return share
        return lambda value: quantity.if_infinite * (value in (math.inf, -math.inf)) or number(value)

    def unit(self, quantity: Quantity) -> str:
        return quantity_unit(quantity, self.time_unit)

    def meaning(self, quantity: Quantity) -> str:
        return self._meaning(quantity, self._both_times)

    def _meaning(self, quantity: Quantity, time: Callable[[float], str]) -> str:
        if not isinstance(quantity, StressFor):
            return quantity.meaning(time, self.use)
        constant = "constant " if isinstance(self.use, VaryingUse) else ""
        return f"{constant}{stress_value_name(quantity.column)} that gives {self._aim(quantity)}"

    def _aim(self, solved: StressFor) -> str:
        return aim_phrase(solved, self.time_unit) + self._also_as(solved.quantity, solved.value)

    def _also_as(self, quantity: Quantity, target: float) -> str:
        """In brackets, a target that is easier to read in another unit."""
        units = units_of(quantity, self.time_unit, [target])._replace(least=-math.inf)
        return f" ({units.say(target)})" if quantity.time_power < 0 else units.in_larger_unit(target)

    def _both_times(self, value: float) -> str:
        unit = self.time_unit
        if not (isinstance(unit, BridgedUnit) and unit.size):
            return self.time(value)
        return f"{self.time(value)} ({number(value / unit.size)} {unit.other} of operation)"

    def ends(self, found: Estimate, style: Callable[[float | None], str]) -> list[str]:
        return [
            "unbounded"
            if name in found.unbounded and getattr(found, name) != 1
            else style(getattr(found, name))
            for name in self.end_names
        ]

    def bounds(self, answer: Answer, style: Callable[[float | None], str] | None = None) -> list[str]:
        """As `ends`, except that a share always has its bounds, if only 0 and 1."""
        quantity, found = answer
        return self.ends(
            replace(found, unbounded=()) if quantity.is_share else found, style or self.style(quantity)
        )

    def with_ends_of(self, answers: Sequence[Answer]) -> Wording:
        """Under a one-sided level, answers may be bounded on different sides."""
        sides = {end for _, found in answers for end in _OTHER_END if getattr(found, end) is not None}
        return replace(
            self, confidence=replace(self.confidence, bound=sides.pop() if len(sides) == 1 else "both")
        )

    def estimate(self, answer: Answer) -> str:
        value = answer.estimate.estimate
        if math.isnan(value) or is_only_a_bound(answer.estimate):
            return "none"
        return self.style(answer.quantity)(value)

    def table(self, answers: Sequence[Answer], mode: str | None = None) -> Table:
        words = self.with_ends_of(answers)
        posterior = any(each.estimate.interval == "posterior" for each in answers)
        header = ["", "median" if posterior else "estimate", *words.end_names, "meaning"]
        rows = [row for each in answers for row in words._rows(each, mode)]
        return Table(header, rows, "l" + "r" * (len(header) - 2) + "l")

    def _rows(self, answer: Answer, mode: str | None) -> list[list[str]]:
        quantity = answer.quantity
        meaning, unit = self.meaning(quantity), self.unit(quantity)
        if unit and not isinstance(quantity, FailuresInTime):
            meaning += f", {unit}" if quantity.time_power < 0 else f", in {unit}"
        rows = [[self.label(quantity, mode), self.estimate(answer), *self.bounds(answer), meaning]]
        rows += self.in_larger_unit(answer) if quantity.time_power == 1 else self._plain_rows(answer)
        return rows + self._on_test_clock(answer)

    def in_larger_unit(self, answer: Answer) -> list[list[str]]:
        """A second row for a life of a year or more, or of many seconds."""
        quantity, found = answer
        known = [each for each in (found.estimate, found.lower) if each is not None and math.isfinite(each)]
        larger = (
            time_units(self.time_unit).larger_unit(known[0]) if known and quantity.time_power == 1 else None
        )
        if not larger:
            return []
        size, unit = larger
        return [[f"  in {unit}", *self._scaled(answer, size), "of 8,760 h" if unit == "years" else ""]]

    def _on_test_clock(self, answer: Answer) -> list[list[str]]:
        """Under one use rate, a life again in what the test counted."""
        unit = self.time_unit
        if not (isinstance(unit, BridgedUnit) and unit.size) or answer.quantity.time_power != 1:
            return []
        return [[f"  in {unit.other}", *self._scaled(answer, 1 / unit.size), "of operation"]]

    def _scaled(self, answer: Answer, factor: float) -> list[str]:
        def style(value: float | None) -> str:
            return self.style(answer.quantity)(value and value * factor)

        estimate = "none" if self.estimate(answer) == "none" else style(answer.estimate.estimate)
        return [estimate, *self.bounds(answer, style)]

    def _plain_rows(self, answer: Answer) -> list[list[str]]:
        """A rate again in FIT, and a share near 1 again as ppm failed."""
        quantity, found = answer
        units = self._said(answer)[0]
        if (units.unit, quantity.time_power) == ("FIT", -1):
            name, meaning = "  in FIT", "failures in 10^9 hours"
        elif units.unit == "ppm" and units.reversed:
            name, meaning = "  ppm failed", "parts per million, at the same bounds"
        else:
            return []

        def style(value: float | None) -> str:
            return number(None if value is None else units.convert(value), units.digits)

        estimate = "none" if self.estimate(answer) == "none" else style(found.estimate)
        return [[name, estimate, *self.bounds(answer, style), meaning]]

    def notes(self, estimates: Sequence[Estimate]) -> list[str]:
        methods = " and ".join(dict.fromkeys(interval_name(each.interval) for each in estimates))
        kind = "intervals are two-sided" if self.confidence.bound == "both" else "bounds are one-sided"
        reasons = [
            f"{capitalised(quantity_name(each.key, self.time_unit))} has no interval: {each.reason}."
            for each in estimates
            if each.reason
        ]
        return [f"All {kind} at {percent(self.confidence.level)} ({methods}).", *reasons]

    @staticmethod
    def side_notes(answers: Sequence[Answer]) -> list[str]:
        if any(quantity.time_power == 1 and found.lower is None for quantity, found in answers):
            return ["An upper bound on a life is the most that it could be. A claim needs the lower bound."]
        return []

    # In plain words

    def _long_time(self, value: float) -> str:
        return self.time(value) + time_units(self.time_unit).in_larger_unit(value)

    def _where(self, quantity: Quantity) -> str:
        """The conditions, unless its key gives them."""
        use = self.use
        if isinstance(quantity, StressFor):
            use = merge_conditions(use if isinstance(use, dict) else {}, quantity.at)
        elif quantity.at and self._is_spoken(quantity):
            use = merge_conditions(use, quantity.at)
        elif quantity.at:
            given = use_levels(quantity.at)
            use = {name: x for name, x in use.items() if name not in given} if isinstance(use, dict) else {}
        return self.conditions(quantity, use)

    def conditions(self, quantity: Quantity, use: Conditions) -> str:
        """After "at": those of these stresses that it is not solved for, and any use rate."""
        stresses = other_conditions(quantity, use)
        has_rate = quantity.of_life or isinstance(quantity, StressFor)
        rate = [self.use_rate.words] if self.use_rate and has_rate else []
        if isinstance(stresses, VaryingUse):
            return joined([conditions_phrase(stresses), *rate])
        return joined([*(stress_phrase(name, value) for name, value in stresses.items()), *rate])

    def _preposition(self, quantity: Quantity) -> str:
        use = merge_conditions(self.use, quantity.at)
        return "Across" if isinstance(use, Customers) else "Under" if isinstance(use, CountedTrace) else "At"

    @staticmethod
    def _is_spoken(quantity: Quantity) -> bool:
        """B10 is said as it is written; R(2.345e+06) is not."""
        return quantity.of_life and quantity.argument == "time" and not quantity.without

    def name(self, quantity: Quantity, units: Units) -> str:
        meaning = self._meaning(quantity, self._long_time)
        if isinstance(quantity, Mean) and quantity.key == "mean":
            return f"the {meaning}"
        if not (self._is_spoken(quantity) or isinstance(quantity, StressFor)):
            return f"{self.label(quantity)} (the {meaning})"
        meaning = meaning.partition(", in failures")[0]
        meaning = meaning.replace("that survives", "that fails within") if units.reversed else meaning
        meaning += f" of mode {quantity.mode} alone" if quantity.mode else ""
        age, screen = survived(quantity.given)
        if screen:
            return f"the {meaning}, after a screen of {self.time(age)} at {conditions_phrase(screen)},"
        return f"the {meaning}, from an age of {self._long_time(age)}," if age else f"the {meaning}"

    def _said(self, answer: Answer) -> tuple[Units, str, str]:
        """Its units, its estimate if that is finite, and its interval or bound if it has one."""
        quantity, found = answer
        ends = {
            name: value
            for name in _OTHER_END
            if name not in found.unbounded
            and (value := getattr(found, name)) is not None
            and math.isfinite(value)
        }
        known = math.isfinite(found.estimate) and not is_only_a_bound(found)
        units = units_of(quantity, self.time_unit, [*ends.values(), *[found.estimate] * known])
        ends = {_OTHER_END[name] if units.reversed else name: value for name, value in ends.items()}
        if "lower" in ends and units.negligible(ends["lower"]):
            del ends["lower"]
        span = ""
        if len(ends) == 2:
            alike = units.say(ends["lower"]) == units.say(ends["upper"])
            span = (
                "the same to the digits shown"
                if alike
                else f"between {units.say(ends['lower'], ends['upper'])}"
            )
        elif ends:
            ((name, value),) = ends.items()
            side = "" if units.negligible(value) else "at least " if name == "lower" else "at most "
            span = side + units.say(value)
        return units, units.say(found.estimate) if known else "", span

    @staticmethod
    def _sureness(found: Estimate) -> str:
        return f"{percent(found.level)} {'probability' if found.interval == 'posterior' else 'confidence'}"

    def _opening(self, answer: Answer) -> str:
        name, where = self.name(answer.quantity, self._said(answer)[0]), self._where(answer.quantity)
        if where:
            return f"{self._preposition(answer.quantity)} {where}, {name}"
        return name.replace("the", "The", name.startswith("the "))

    def sentence(self, answer: Answer) -> str:
        (quantity, found), (_, estimate, span) = answer, self._said(answer)
        opening, it = self._opening(answer), "it"
        if span and is_only_a_bound(found):
            text = f"{opening} is {span}, with {self._sureness(found)}. With no failures there is no estimate."
            return f"{text} {_LONE_END}" if self.confidence.bound == "both" else text
        endless = math.isinf(found.estimate) and not is_only_a_bound(found)
        if isinstance(quantity, StressFor) and math.isinf(found.estimate):
            opening, it = (
                f"No value of {stress_name(quantity.column)} gives {self._aim(quantity)}",
                "any that does",
            )
        elif estimate or endless:
            opening += f" is {estimate or self.estimate(answer)}"
        else:
            opening += " has no finite estimate"
        if not span:
            return f"{opening}." if endless else f"{opening}, and the data give no bound on it."
        return f"{opening}; with {self._sureness(found)} {it} is {span}."

    def bounds_sentence(self, answer: Answer) -> str:
        """Its interval without an estimate, and without a full stop."""
        span, opening = self.span(answer), self._opening(answer)
        return (
            f"{opening} is {span}, with {self._sureness(answer.estimate)}"
            if span
            else f"{opening} has no bound"
        )

    def span(self, answer: Answer) -> str:
        """Such as `between 120 and 480 h`; empty if it has no bound."""
        return self._said(answer)[2]

    def question(self, answer: Answer) -> str:
        name, where = self.name(answer.quantity, self._said(answer)[0]), self._where(answer.quantity)
        where = f" {self._preposition(answer.quantity).lower()} {where}" if where else ""
        return f"What is {name.rstrip(',')}{where}?"

    def key_figure(self, answer: Answer, *, bounds_only: bool = False) -> str:
        """What to sign: a one-sided bound where that was asked for or stands alone, and else the estimate."""
        (quantity, found), (units, estimate, span) = answer, self._said(answer)
        name = "" if self._is_spoken(quantity) else f"{self._title(quantity)}: "
        fate = (" fail" if units.reversed else " survive") * (quantity.is_share and quantity.of_life)
        one_end = span.startswith(("at ", "under "))
        if bounds_only and not span:
            return ""
        if bounds_only or (one_end and (self.confidence.bound != "both" or not estimate)):
            text = f"{name}{span}{fate}, with {self._sureness(found)}"
            if one_end and self.confidence.bound == "both":
                text += " (two-sided)"
            return text if name else text[0].upper() + text[1:]
        return f"{name}{estimate}{fate}" if estimate else ""

    def _title(self, quantity: Quantity) -> str:
        return self.heading(quantity).removesuffix(f" ({self.unit(quantity)})")

    def in_plain_units(self, answers: Sequence[Answer]) -> Table:
        """Answers to one question, a row each. The first column is blank, under the question's name."""
        quantity, words = replace(answers[0].quantity, at=None), self.with_ends_of(answers)
        every = [getattr(found, name) for _, found in answers for name in ("estimate", *words.end_names)]
        limits = (0, 1) if quantity.is_share else ()
        units = units_of(quantity, self.time_unit, [x for x in every if math.isfinite(x) and x not in limits])

        def style(value: float | None) -> str:
            finite = value is not None and math.isfinite(value)
            return (
                plain(units.convert(value), units.digits)
                if finite and value is not None
                else self.style(quantity)(value)
            )

        rows = [
            [
                "",
                "none" if self.estimate(each) == "none" else style(each.estimate.estimate),
                *words.bounds(each, style)[:: -1 if units.reversed else 1],
            ]
            for each in answers
        ]
        ends = [_OTHER_END[each] for each in words.end_names[::-1]] if units.reversed else words.end_names
        name = ("failed" if units.reversed else "surviving") if quantity.is_share else "failure rate"
        name = name if self._is_spoken(quantity) else self.label(quantity)
        return Table([self.with_unit(name, units.unit), "estimate", *ends], rows)

    def requirement(self, wanted: Requirement) -> str:
        return requirement_phrase(wanted, self.time_unit) + self._also_as(wanted.quantity, wanted.value)

    @staticmethod
    def chance(probability: float) -> str:
        if 0.001 <= probability <= 0.999:
            return f"{100 * probability:.1f} %"
        return "above 99.9 %" if probability > 0.5 else "below 0.1 %"

    def verdict_sentence(self, wanted: Requirement, verdict: Verdict) -> str:
        text = (
            f"The required {self.requirement(wanted)} {'has' if verdict.withheld else 'is'} {outcome(verdict)}"
        )
        if verdict.probability is None:
            return f"{text}."
        return f"{text}: the probability that it is met is {self.chance(verdict.probability)}."

    def deciding_bound(self, wanted: Requirement, verdict: Verdict) -> str:
        """It is one-sided, and so differs from the end of the interval that stands beside it."""
        if verdict.withheld or not math.isfinite(verdict.bound):
            return ""
        units = units_of(wanted.quantity, self.time_unit, [verdict.bound, wanted.value])
        side = "at least" if wanted.at_least != units.reversed else "at most"
        return (
            f"For the {self.requirement(wanted)}, the bound that decides is {side} {units.say(verdict.bound)}, "
            f"one-sided at {percent(verdict.level)}."
        )

    def verdict(self, wanted: Requirement, verdict: Verdict) -> str:
        side, quantity = "lower" if wanted.at_least else "upper", wanted.quantity
        text = f"{capitalised(self.requirement(wanted))}: {outcome(verdict).upper()}"
        text += (
            ": the likelihood has no maximum."
            if verdict.withheld
            else f" at {percent(verdict.level)} one-sided."
        )
        if math.isnan(verdict.bound):
            text += f" There is no {side} bound."
        else:
            bound = self.value(quantity, verdict.bound)
            text += f" The {side} bound ({interval_name(verdict.interval)}) is {bound}."
        if verdict.probability is not None:
            text += f" The probability that it is met is {self.chance(verdict.probability)}."
        return text
