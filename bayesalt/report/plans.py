"""A test plan in words and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayesalt.base.time_units import in_years, time_text
from bayesalt.base.words import joined
from bayesalt.planning.assessment import Assessment
from bayesalt.planning.constraint_costs import IDENTIFICATION, ConstraintCost
from bayesalt.planning.questions import ASSURANCE, NeededSize, Rival, Shift, Simulated
from bayesalt.planning.rounding import Rounded
from bayesalt.planning.sheet import GroupSheet, StepSheet
from bayesalt.report.document import Advice, Section, Table, number, percent
from bayesalt.spec.customer_words import conditions_brief, conditions_label, quantity_name, stress_value
from bayesalt.spec.plan_steps import Group, failure_count
from bayesalt.spec.plans import Plan
from bayesalt.spec.quantities import Quantile
from bayesalt.spec.use import use_notes


def _short(value: float, digits: int = 4) -> str:
    """A setting, without the zeros that would claim a precision."""
    text = number(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def _percent(share: float, digits: int = 3) -> str:
    return "-" if math.isnan(share) else f"{_short(100 * share, digits)} %"


def _chance(value: float) -> str:
    return "below 0.01 %" if value < 1e-4 else _percent(value, 2)


def _settings(values: Mapping[str, float | str], digits: int = 4) -> str:
    return ", ".join(f"{name} = {x if isinstance(x, str) else _short(x, digits)}" for name, x in values.items())


def _stresses(values: Mapping[str, float | str]) -> str:
    return conditions_brief({name: x if isinstance(x, str) else _short(x, 8) for name, x in values.items()})


def criterion_words(plan: Plan) -> str:
    if callable(plan.criterion):
        return "your own criterion"
    if plan.criterion == "gav":
        return "the generalised asymptotic variance (GAV)"
    keys = ", ".join(quantity_name(Quantile(share)) for share in plan.quantiles)
    if len(plan.quantiles) == 1 and plan.weights in (None, (1.0,)):
        return f"the variance of log {keys} at use"
    weights = "" if plan.weights is None else f" (weights {', '.join(map(_short, plan.weights))})"
    return f"the {'weighted sum' if weights else 'mean'} of the variances of log {keys} at use{weights}"


def title(found: Assessment) -> str:
    kind = "Optimal test plan" if found.variables else "Test plan"
    return f"{kind}: {found.plan.units:,} units, {found.problem.model}"


def headline(found: Assessment) -> str:
    failures = sum(each.failures for each in found.groups)
    duration = max(each.duration for each in found.groups if each.units)
    unit = found.plan.time_unit
    end = time_text(_short(duration), unit) if unit else f"time {_short(duration)}"
    text = f"Expect {_short(failures, 3)} failures among {found.plan.units:,} units by {end}"
    if not found.problem.process.sees_failures:
        readings = sum(each.units * max(len(each.readouts), 1) for each in found.groups)
        text = f"Expect {readings:,} readings of {found.plan.units:,} units by {end}"
    known = [each for each in found.precision if math.isfinite(each.factor)]
    if not known:
        return f"{text}."
    first, *others = known[:3]
    factors = f"{quantity_name(first.key)} known within a factor of {number(first.factor, 3)}"
    factors += "".join(f", {quantity_name(each.key)} within {number(each.factor, 3)}" for each in others)
    central = ", at the central values" if len(found.criteria) > 1 else ""
    return f"{text}, and {factors} (95 % confidence{central})."


def plan_sections(found: Assessment, rounded: Rounded, costs: Sequence[ConstraintCost]) -> list[Section]:
    """The sheet and the precision are the rounded plan's, since that is what will run."""
    sections = [_values(found), _sheet(rounded.assessment), _criterion(found, rounded)]
    sections += [_constraints(found, costs)] if costs else []
    sections += [_over_draws(found)] if len(found.criteria) > 1 else []
    return [*sections, _precision(rounded.assessment)]


def _values(found: Assessment) -> Section:
    problem, values = found.problem, found.problem.values
    uncertain, header = len(values) > 1, ["", "value"]
    rows = [[name, number(value, 6)] for name, value in values.central.items()]
    if uncertain:
        header = ["", "central", "2.5 %", "97.5 %"]
        for row, name in zip(rows, values.central, strict=True):
            row += [number(each) for each in np.quantile(values.draws[name], [0.025, 0.975])]
    blocks: list[str | Table] = [Table(header, rows)]
    stated = {
        name: x for name, x in values.stated.items() if name not in values.central and name not in values.priors
    }
    given = [*(f"{quantity_name(name)}: {text}" for name, text in values.priors.items())]
    given += [f"{quantity_name(name)}: {_short(value, 6)}" for name, value in stated.items()]
    if given:
        blocks.append(f"Given as {'; '.join(given)}.")
    if uncertain:
        blocks.append(f"The plan is judged over {len(values):,} draws from {values.source}.")
    if problem.model.use:
        blocks.append(f"Use conditions: {conditions_label(problem.model.use)}.")
        blocks += map(Advice, use_notes(problem.model.use))
    if rate := problem.layout.calendar.rate:
        blocks.append(f"At {rate.words}, life at use and requirements are in calendar hours.")
    if problem.earlier is not None:
        alone = "" if problem.earlier.complete else " Alone they do not identify the model."
        blocks.append(
            f"The criterion and the precision include earlier data: {problem.earlier.units:,} units with "
            f"{problem.earlier.failures:,} failures.{alone}"
        )
    if problem.plan.prior_information:
        blocks.append(
            f"The criterion and the precision include what is known from {values.source}, so they are those of "
            "a posterior that starts from it."
        )
    return Section("Planning values", blocks, "plan_values")


def _instructions(group: Group, index: int, sheet: StepSheet) -> tuple[str, str]:
    step, column = group.steps[index], group._ramped(index)
    stress = _stresses(sheet.stress)
    if column is not None:
        origin = stress_value(column, _short(group._levels()[index][column], 8))
        stress += f", ramped from {origin} at {_short(step.rate, 8)} (until {_short(sheet.ramp_end)})"
    ends = [] if step.time is None else [f"time {_short(step.time, 8)}"]
    if step.failed is not None:
        ends.append(f"failure {failure_count(step.failed, group.units or 0):,}")
    if not ends:
        ends = [f"time {_short(group.inspect[-1], 8)}" if group.inspect else "all have failed"]
    expected = step.time is None and not (group.inspect and step.failed is None)
    return stress, " or ".join(ends) + (f" (near time {_short(sheet.end, 3)})" if expected else "")


def _step_rows(place: int, group: Group, sheet: GroupSheet) -> Iterator[list[str]]:
    for index, step in enumerate(sheet.steps):
        first = [str(place), f"{sheet.units:,}"] if index == 0 else ["", ""]
        yield [*first, *_instructions(group, index, step), f"{step.failures:,.1f}"]


def _sheet(found: Assessment) -> Section:
    groups = list(enumerate(zip(found.whole.groups, found.groups, strict=True), 1))
    steps = [row for place, each in groups for row in _step_rows(place, *each)]
    totals = [
        [str(place), f"{each.failures:,.1f}", _chance(each.no_failure), _short(each.duration, 5)]
        for place, (_, each) in groups
    ]
    fails = found.problem.process.sees_failures
    header = ["group", "units", "stress", "until", "failures"][: 4 + fails]
    blocks: list[str | Table] = [Table(header, [row[: len(header)] for row in steps], "lrllr"[: len(header)])]
    blocks += [
        f"Inspect group {place} at {', '.join(_short(time, 8) for time in sheet.readouts)}."
        for place, (_, sheet) in groups
        if sheet.readouts
    ]
    if fails:
        blocks += ["To expect:", Table(["group", "failures", "chance of none", "duration"], totals)]
    elif not all(each.readouts for each in found.groups):
        blocks.append("Unless it is inspected, each unit is read once, when its group stops.")
    if found.plan.time_unit:
        blocks.append(f"Times are in {found.plan.time_unit}.")
    if found.cost is not None:
        budget = "" if found.plan.budget is None else f", of a budget of {_short(found.plan.budget, 8)}"
        blocks.append(f"It is expected to cost {_short(found.cost, 6)}{budget}.")
    return Section("The test", blocks, "plan_sheet")


def _criterion(found: Assessment, rounded: Rounded) -> Section:
    plan = found.plan
    average = {"mean": ", averaged over the draws,", "log": ", as a geometric mean over the draws,"}[
        plan.average
    ]
    words = criterion_words(plan)
    blocks: list[str | Table] = [
        f"{words[0].upper()}{words[1:]}{average * (len(found.criteria) > 1)} is {number(found.value, 6)}."
    ]
    if found.variables:
        template = found.problem.plan
        rows = [
            [
                name,
                number(value, 6),
                _short(rounded.variables[name], 6),
                "listed" if name in template.choose else " to ".join(_short(x, 6) for x in template.vary[name]),
            ]
            for name, value in found.variables.items()
        ]
        blocks.append(Table(["variable", "optimum", "rounded", "range"], rows))
    if plan.held:
        blocks.append(f"Held: {_settings(plan.held, 8)}.")
    value = rounded.assessment.value
    if not math.isclose(value, found.value, rel_tol=1e-9):
        change = (value - found.value) / abs(found.value or math.nan)
        size = "under 0.001 %" if abs(change) < 1e-5 else _percent(abs(change), 2)
        effect = "costs" if change > 0 else "gains"
        blocks.append(f"With whole units and set points it is {number(value, 6)}: rounding {effect} {size}.")
    return Section("Criterion", blocks, "plan_criterion")


def _constraints(found: Assessment, costs: Sequence[ConstraintCost]) -> Section:
    plan, quantiles = found.plan, found.precision[:1]
    names = {IDENTIFICATION: "that it can be fitted", "choose": "the listed values"}
    rows = [
        [
            names.get(each.constraint) or f"{each.constraint} = {_short(getattr(plan, each.constraint), 8)}",
            _percent(each.efficiency),
            number(each.value, 5),
            *(number(each.factor, 3) for _ in quantiles),
        ]
        for each in costs
    ]
    header = [
        "constraint",
        "efficiency",
        "criterion without",
        *(f"{quantity_name(x.key)} factor without" for x in quantiles),
    ]
    meaning = (
        "Each row sets this plan against the best without that one constraint. At an efficiency of 80 %, that "
        "plan would do as well with 80 % of its units."
    )
    if found.unfit is not None:
        meaning += (
            f" The search also led to {_settings(found.unfit)}. That plan leaves a parameter undetermined, so "
            "no fit could give the precision that it promises."
        )
    return Section("What the constraints cost", [Table(header, rows), meaning], "plan_constraints")


def _over_draws(found: Assessment) -> Section:
    row = [number(each) for each in (found.central_value, *found.spread, found.criteria.max())]
    blocks: list[str | Table] = [Table(["central values", "5 %", "median", "95 %", "worst"], [row], "rrrrr")]
    if math.isfinite(found.monte_carlo_error):
        blocks.append(f"The Monte Carlo error of the average is about {number(found.monte_carlo_error, 2)}.")
    if (guess := found.guess) is not None:
        text = (
            f"The plan that is best for the central values alone ({_settings(guess.variables)}) would average "
            f"{number(guess.value, 6)}"
        )
        if not guess.feasible:
            text += ", but over the draws it breaks a constraint"
        elif math.isfinite(guess.efficiency):
            text += f": its efficiency is {_percent(guess.efficiency)}"
        blocks.append(f"{text}.")
    return Section("The criterion over the draws", blocks, "plan_draws")


def _precision(found: Assessment) -> Section:
    uncertain, blocks = len(found.criteria) > 1, list[str | Table]()
    if found.precision:
        header = ["", "at use", "se of log", "within a factor", *["5 % to 95 % of draws"] * uncertain]
        rows = [
            [quantity_name(each.key), number(each.value), number(each.se_log, 5), number(each.factor, 3)]
            + [" to ".join(number(x, 3) for x in each.factor_spread[::2])] * uncertain
            for each in found.precision
        ]
        blocks.append(Table(header, rows))
        years = in_years(found.problem.layout.life_unit) or 1.0
        long = [
            f"{quantity_name(x.key)} is {number(x.value * years, 3)} years"
            for x in found.precision
            if years < 1 <= x.value * years
        ]
        blocks += [f"At use, {joined(long)}."] if long else []
    names, covariance = found.problem.layout.names, found.covariance
    errors = np.sqrt(covariance.diagonal())
    shown = len(names) if len(names) <= 8 else 0
    rows = [
        [
            name,
            number(error),
            *(f"{x:.3f}" if math.isfinite(x) else "-" for x in (row / error / errors)[:shown]),
        ]
        for name, error, row in zip(names, errors, covariance, strict=True)
    ]
    blocks.append(
        "Standard errors" + " and correlations" * bool(shown) + f", with a GAV of {number(found.gav)}:"
    )
    blocks.append(Table(["", "se", *names[:shown]], rows))
    return Section("Large-sample precision" + " at the central values" * uncertain, blocks, "plan_precision")


def comparison_section(rivals: Sequence[Rival]) -> Section:
    keys = list(rivals[0].factors)[:3]
    header = [
        "plan",
        "units",
        "duration",
        "failures",
        "criterion",
        "efficiency",
        *(f"{quantity_name(key)} factor" for key in keys),
    ]
    rows = [
        [
            each.name,
            f"{each.units:,}",
            _short(each.duration),
            f"{each.failures:,.1f}" if each.failures else "-",
            number(each.value, 5),
            _percent(each.efficiency),
            *(number(each.factors[key], 3) for key in keys),
        ]
        for each in rivals
    ]
    notes = [f"{each.name} is optimised at {_settings(each.variables)}." for each in rivals if each.variables]
    meaning = (
        "All are judged by the first plan's model, values and criterion. A plan with an efficiency of 50 % "
        "needs twice its units to do as well as the best."
    )
    return Section("Plans compared", [Table(header, rows), *notes, meaning], "plan_comparison")


def sensitivity_section(shifts: Sequence[Shift]) -> Section:
    names = list(shifts[0].variables)
    rows = [
        [
            each.name,
            f"{100 * each.change:+g} %",
            number(each.moved_to, 5),
            *(number(each.variables[name], 6) for name in names),
            number(each.value, 5),
            "-" if math.isnan(each.deviation) else f"{100 * each.deviation:+.3g} %",
            *[_percent(each.efficiency, 4)] * bool(names),
        ]
        for each in shifts
    ]
    header = ["value", "change", "to", *names, "criterion", "deviation", *["efficiency"] * bool(names)]
    meaning = "Each row moves one central value and holds the others."
    if names:
        meaning += " The efficiency is that of the first optimum, if the moved value is the truth."
    return Section("Sensitivity", [Table(header, rows), meaning], "plan_sensitivity")


def size_section(size: NeededSize) -> Section:
    split = f" ({', '.join(f'{each:,}' for each in size.allocation)} by group)" * (len(size.allocation) > 1)
    blocks = [
        f"To know {quantity_name(size.key)} within a factor of {size.factor:g} with {percent(size.level)} "
        f"confidence takes {size.units:,} units{split}. They give a factor of {number(size.achieved)}."
    ]
    if size.assured_units is not None:
        blocks.append(f"To meet it under {percent(ASSURANCE)} of the draws takes {size.assured_units:,} units.")
    return Section("Sample size", blocks, "plan_size")


def simulation_section(quantiles: Sequence[Simulated]) -> Section:
    header = ["", "no estimate", "se of log", "simulated", "within a factor", "simulated"]
    rows = [
        [
            quantity_name(each.key),
            f"{each.without_estimate:,} ({_percent(each.without_estimate / each.replications, 2)})",
            *(number(x) for x in (each.asymptotic_se_log, each.sd_log)),
            *(number(x, 3) for x in (each.asymptotic_factor, each.factor)),
        ]
        for each in quantiles
    ]
    meaning = (
        "Each large-sample figure stands beside what the runs gave, at the central values. The simulated "
        "factor holds 95 % of all runs, counting those without an estimate as misses."
    )
    return Section(
        f"{quantiles[0].replications:,} simulated tests", [Table(header, rows), meaning], "plan_simulation"
    )
