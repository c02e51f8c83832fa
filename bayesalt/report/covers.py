"""What a report's first page says, so that it can be read alone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayesalt.base.words import joined
from bayesalt.processes import process_of
from bayesalt.report.answers import Answers
from bayesalt.report.document import Cover, percent
from bayesalt.report.plain import plain
from bayesalt.report.topics import topics_of
from bayesalt.report.wording import outcome
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import StressFor
from bayesalt.spec.results import interval_name
from bayesalt.spec.stress_names import conditions_label, conditions_phrase
from bayesalt.views import PosteriorView

if TYPE_CHECKING:
    from bayesalt.planning.assessment import Assessment
from bayesalt.planning.assurance import Assured
from bayesalt.report.assurance import with_error

_MOST_VALUES = 6


def model_words(model: AnyModel) -> str:
    alike = len({str(each) for each in model.modes.values()}) == 1
    text = str(next(iter(model.modes.values()))) if alike else str(model)
    text += f", for each of {len(model.modes)} failure modes" * (alike and "" not in model.modes)
    return text[0].upper() + text[1:]


def _values(model: AnyModel, values: Mapping[str, float], *, exact: bool = False) -> str:
    units = {each.name: each.unit for each in model.coefficients}
    found = [
        f"{name} = {f'{value:g}' if exact else plain(value, 3)} {units.get(name) or ''}".rstrip()
        for name, value in values.items()
        if math.isfinite(value) and (exact or "intercept" not in name)
    ]
    return ", ".join(found[:_MOST_VALUES]) + " and more" * (len(found) > _MOST_VALUES)


def _assumed(model: AnyModel) -> str:
    def form(own: AnyModel) -> str:
        return str(own).removesuffix("".join(f", {name} = {value:g}" for name, value in own.fixed.items()))

    forms = joined(list(dict.fromkeys(form(each) for each in model.modes.values())))
    subject = "Life is" if process_of(model).sees_failures else "Readings follow"
    text = (
        f"{subject} {forms.replace('weibull', 'Weibull')}"
        + f", in {len(model.modes)} independent failure modes" * (len(model.modes) > 1)
    )
    held = _values(model, model.fixed, exact=True)
    return f"{text}." + f" Taken as exact, and not estimated: {held}." * bool(held)


def result_cover(answers: Answers, models: int = 1) -> Cover:
    """Of a fit or a posterior, or of the best of so many `models`."""
    view, (words, lead) = answers.view, answers.headline
    facts = {"Question": "What are the model's parameters?"}
    if lead:
        facts["Question"] = words.question(lead)
    evidence = "the data and the priors" if isinstance(view, PosteriorView) else "the data"
    if required := [words.requirement(each) for each in view.questions.require]:
        facts["Question"] += f" Do {evidence} show {joined(required)}?"
    if decided := list(filter(None, map(words.deciding_bound, view.questions.require, answers.verdicts))):
        facts["Verdict"] = " ".join(decided)
    if lead and answers.model.use and not lead.quantity.at and not isinstance(lead.quantity, StressFor):
        facts["In use"] = f"{conditions_label(answers.model.use)}."
    for topic in topics_of(view):
        facts |= topic.facts(answers)
    facts["Assumed"] = _assumed(answers.model) + f" It is the best of {models} models." * (models > 1)
    if outside := [each for each in answers.extrapolations if each.spans]:
        warned = {each.column for each in view.warnings if each.code == "far_extrapolation"}
        unwarned = [str(each) for each in outside if each.stress not in warned]
        facts["Assumed"] += " ".join([" The same mechanism and relation hold at use.", *unwarned[:2]])
    if isinstance(view, PosteriorView):
        given = "; ".join(f"{each.name}: {each.prior}" for each in view.priors if not each.default)
        defaults = [each.name for each in view.priors if each.default]
        facts["Priors"] = f"{given}. " * bool(given) + (
            f"Weak defaults for {joined(defaults)}." if defaults else ""
        )
    if fitted := _values(answers.model, {name: each.estimate for name, each in answers.parameters.items()}):
        facts["Estimated"] = f"{fitted}."
    if not lead:
        return Cover("Life test", facts=facts)
    sides = "two-sided" if words.confidence.bound == "both" else "one-sided"
    method = "Bayesian" if isinstance(view, PosteriorView) else answers.method.capitalize()
    facts["Method"] = (
        f"{method}; bounds are {sides} at {percent(lead.estimate.level)} "
        f"({interval_name(lead.estimate.interval)})."
    )
    return Cover(
        "Qualification" if lead.estimate.interval == "chi_square" else "Life at use",
        words.key_figure(lead),
        facts,
        [(name, outcome(each)) for name, each in zip(required, answers.verdicts, strict=True)],
    )


def plan_cover(variables: Mapping[str, float], found: Assessment, assured: Assured | None) -> Cover:
    """For the rounded plan, and the variables that gave it."""
    problem, model = found.problem, found.problem.model
    keys = joined([each.key for each in found.precision]) if found.precision else "the parameters"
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
    figure = f"{first.key} within a factor of {plain(first.factor, 3)}" if first else ""
    if assured:
        figure = f"{with_error(assured.estimate)} chance of showing {assured.requirement}"
    return Cover("Test plan", figure, facts)
