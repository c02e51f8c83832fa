"""What a report's first page says, so that it can be read alone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayesalt.base.words import capitalised, joined
from bayesalt.processes import process_of
from bayesalt.report import forecasts
from bayesalt.report.answers import Answers, reported
from bayesalt.report.document import Cover, percent
from bayesalt.report.plain import plain
from bayesalt.report.topics import topics_of
from bayesalt.report.wording import outcome
from bayesalt.spec.customer_words import (
    coefficient_meaning,
    conditions_label,
    conditions_phrase,
    model_phrase,
    quantity_name,
)
from bayesalt.spec.modes import AnyModel, split_mode
from bayesalt.spec.quantities import StressFor
from bayesalt.spec.results import interval_name
from bayesalt.views import PosteriorView

if TYPE_CHECKING:
    from bayesalt.planning.assessment import Assessment
from bayesalt.planning.assurance import Assured
from bayesalt.report.assurance import required, with_error

_MOST_VALUES = 6


def model_words(model: AnyModel) -> str:
    alike = len({str(each) for each in model.modes.values()}) == 1
    text = str(next(iter(model.modes.values()))) if alike else str(model)
    text += f", for each of {len(model.modes)} failure modes" * (alike and "" not in model.modes)
    return capitalised(text)


def _values(model: AnyModel, values: Mapping[str, float], *, exact: bool = False) -> str:
    found = [
        _value(model, name, f"{value:g}" if exact else plain(value, 3))
        for name, value in values.items()
        if math.isfinite(value) and (exact or "intercept" not in name)
    ]
    return "; ".join(found[:_MOST_VALUES]) + " and more" * (len(found) > _MOST_VALUES)


def _value(model: AnyModel, name: str, value: str) -> str:
    """Ea is known by its name. One that is made from a column's, such as n_volts, is spelt out."""
    coefficient = next((each for each in model.coefficients if each.name == name), None)
    if coefficient is None:
        return f"{quantity_name(name)} = {value}"
    if any(f"_{each}" in name for each in model.columns):
        mode = split_mode(name)[1]
        name = coefficient_meaning(coefficient, model) + (f" in mode {mode}" if mode else "")
        return f"{name} is {value} {coefficient.unit}".rstrip()
    return f"{name} = {value} {coefficient.unit}".rstrip()


def _assumed(model: AnyModel) -> str:
    forms = joined(list(dict.fromkeys(map(model_phrase, model.modes.values()))))
    text = f"{'Life is' if process_of(model).sees_failures else 'Readings follow'} {forms}"
    text += f", in {len(model.modes)} independent failure modes" if len(model.modes) > 1 else ""
    fixed = {each.name: model.fixed[each.name] for each in reported(model) if each.name in model.fixed}
    held = _values(model, fixed, exact=True)
    return f"{text}." + f" Taken as exact, and not estimated: {held}." * bool(held)


def result_cover(answers: Answers, models: int = 1) -> Cover:
    """Of a fit or a posterior, or of the best of so many `models`."""
    view, (words, lead) = answers.view, answers.headline
    facts = {"Question": "What are the model's parameters?"}
    if lead:
        facts["Question"] = words.question(lead)
    if forecast := answers.leading_forecast:
        also = f" {facts['Question']}" if answers.chosen else ""
        facts["Question"] = forecasts.question(forecast, words) + also
    evidence = "the data and the priors" if isinstance(view, PosteriorView) else "the data"
    if wanted := [words.requirement(each) for each in view.questions.require]:
        facts["Question"] += f" Do {evidence} show the required {joined(wanted)}?"
    if decided := list(filter(None, map(words.deciding_bound, view.questions.require, answers.verdicts))):
        facts["Verdict"] = " ".join(decided)
    if lead and answers.model.use and not lead.quantity.at and not isinstance(lead.quantity, StressFor):
        rate = f"; {words.use_rate.words}" if words.use_rate else ""
        facts["In use"] = f"{conditions_label(answers.model.use)}{rate}."
    if view.questions.fleet and (counted := forecasts.scope(view.questions.fleet, answers.wording)):
        facts["Forecast"] = counted
    for topic in topics_of(view):
        facts |= topic.facts(answers)
    facts["Assumed"] = _assumed(answers.model) + f" It is the best of {models} models." * (models > 1)
    if any(each.spans for each in answers.extrapolations):
        unwarned = [str(each) for each in answers.unwarned_extrapolations if each.spans]
        facts["Assumed"] += " ".join([" The same mechanism and relation hold at use.", *unwarned[:2]])
    if isinstance(view, PosteriorView):
        given = "; ".join(
            f"{quantity_name(each.name)}: {each.prior}" for each in view.priors if not each.default
        )
        defaults = [each.name for each in view.priors if each.default]
        facts["Priors"] = f"{given}. " * bool(given) + (
            f"Weak defaults for {joined(defaults)}." if defaults else ""
        )
    if fitted := _values(answers.model, {name: each.estimate for name, each in answers.parameters.items()}):
        facts["Estimated"] = f"{fitted}."
    sides = "two-sided" if words.confidence.bound == "both" else "one-sided"
    method = "Bayesian" if isinstance(view, PosteriorView) else answers.method.capitalize()
    if forecast:
        facts["Method"] = f"{method}; prediction limits are {sides} at {percent(forecast.level)}."
        return Cover("Forecast", forecasts.key_figure(forecast, words), facts)
    if not lead:
        return Cover("Life test", facts=facts)
    facts["Method"] = (
        f"{method}; bounds are {sides} at {percent(lead.estimate.level)} "
        f"({interval_name(lead.estimate.interval)})."
    )
    return Cover(
        "Qualification" if lead.estimate.interval == "chi_square" else "Life at use",
        words.key_figure(lead),
        facts,
        [(capitalised(name), outcome(each)) for name, each in zip(wanted, answers.verdicts, strict=True)],
    )


def plan_cover(variables: Mapping[str, float], found: Assessment, assured: Assured | None) -> Cover:
    """For the rounded plan, and the variables that gave it."""
    problem, model = found.problem, found.problem.model
    keys = (
        joined([quantity_name(each.key) for each in found.precision]) if found.precision else "the parameters"
    )
    where = f" at {conditions_phrase(model.use)}" if model.use else ""
    question = "Which test gives the most precise" if variables else "How precisely will this test give"
    split = f" in groups of {joined([f'{each.units:,}' for each in found.groups])}" * (len(found.groups) > 1)
    values = problem.values
    doubt = f" The plan is judged over {len(values):,} draws from {values.source}." * (len(values) > 1)
    facts = {
        "Question": f"{question} {keys}{where}?",
        "To test": f"{found.whole.units:,} units{split}.",
        "Assumed": _assumed(model),
        "Planning values": f"{_values(model, values.stated or values.central, exact=True)}.{doubt}",
    }
    if variables:
        facts["Chosen"] = ", ".join(f"{name} = {plain(x)}" for name, x in variables.items()) + "."
    first = next((each for each in found.precision if math.isfinite(each.factor)), None)
    figure = f"{quantity_name(first.key)} within a factor of {plain(first.factor, 3)}" if first else ""
    if assured:
        figure = f"{with_error(assured.estimate)} chance of showing {required(assured.requirement)}"
    return Cover("Test plan", figure, facts)
