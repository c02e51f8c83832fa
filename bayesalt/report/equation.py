"""The fitted model as formulas with their numbers, in the spelling that spreadsheets share."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from bayesalt.base.links import IDENTITY, LOG, LOGIT
from bayesalt.base.temperature import KELVIN_PER_EV
from bayesalt.base.words import joined
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section, Table
from bayesalt.spec import relations as r
from bayesalt.spec.customer_words import stress_unit
from bayesalt.spec.formula import Formula
from bayesalt.spec.formula_text import TEMPERATURES, Node
from bayesalt.spec.formula_trees import unit_of
from bayesalt.spec.model import Model, Predictor
from bayesalt.spec.modes import of_mode
from bayesalt.spec.service import Calendar
from bayesalt.spec.terms import TIME, Product, Relation, Term
from bayesalt.views import PosteriorView, ResultView

_DIGITS = 8  # the intercept and Ea nearly cancel, so each needs more than the answer has
_SURVIVAL = {
    "exponential": "EXP(-time/scale)",
    "weibull": "EXP(-((time/scale)^shape))",
    "weibull3": "EXP(-(MAX(time/scale-offset,0)^shape))",
    "lognormal": "1-NORM.S.DIST(LN(time/scale)/sigma,TRUE)",
    "loglogistic": "1/(1+(time/scale)^shape)",
    "gamma": "1-GAMMA.DIST(time/scale,shape,1,TRUE)",
    "burr12": "(1+(time/scale)^c)^(-k)",
    "burr3": "1-(1+(time/scale)^(-c))^(-k)",
}
_INVERSE_LINKS = {LOG: "EXP({})", IDENTITY: "{}", LOGIT: "1/(1+EXP(-({})))"}
_KELVIN = {"C": "({}+273.15)", "K": "{}", "F": "(({}+459.67)*5/9)"}


class _UnwrittenError(Exception):
    """A term of the user's own code has no formula that we could print."""


def applies(view: ResultView) -> bool:
    return view.centre is not None


def sections(answers: Answers) -> list[Section]:
    if not (found := equations(answers)):
        return []
    note = " ".join(["To use these in a spreadsheet, put a cell in the place of each name.", *_scope(answers)])
    if isinstance(answers.view, PosteriorView):
        note += " Each number is a posterior median, so the results are near the answers but not the same."
    table = Table(["", "formula"], [[name, f"= {text}"] for name, text in found.items()], "ll")
    return [Section("Fitted equation", [table, f"{note} They give estimates, not bounds."], "equation")]


def _scope(answers: Answers) -> list[str]:
    """Where the formulas are about another clock or other units than the answers are."""
    unit, models, said = answers.data.time_unit, answers.model.modes.values(), []
    calendar = Calendar(answers.model, unit)
    if stresses := [
        f"{_name(each)} in {stress_unit(each)}" for each in answers.model.columns if stress_unit(each)
    ]:
        said.append(f"Give {joined(stresses)}.")
    if calendar.unit:
        said.append(f"Time is in {unit} as the test counted them, and not on the calendar.")
    elif unit:
        said.append(f"Time is in {unit}.")
    if calendar.customers:
        said.append("They hold for one kind of customer at a time.")
    if any(each.lots for each in models):
        said.append("They hold for the median lot.")
    if any(term.scatter for each in models for term in each.stress):
        said.append("They hold for a unit whose endurance limit is the median one.")
    for mixture in filter(None, (each.populations for each in models)):
        said.append(f"'scale' is that of the {mixture.parts[-1].name} units alone, so it omits early failures.")
    return said


def json(answers: Answers) -> dict[str, Any]:
    return {"equation": equations(answers)}


def equations(answers: Answers) -> dict[str, str]:
    """By name, each in the stresses and the names before it. Empty where the estimates are not all finite."""
    values = {**answers.model.fixed, **{name: each.estimate for name, each in answers.parameters.items()}}
    if not all(map(math.isfinite, values.values())):
        return {}
    found: dict[str, str] = {}
    for mode, model in answers.model.modes.items():
        own = {each.name: values[of_mode(each.name, mode)] for each in model.coefficients}
        try:
            found |= {of_mode(name, mode): text for name, text in _of_model(model, own).items()}
        except _UnwrittenError:
            return {}
    return found


def _of_model(model: Model, values: Mapping[str, float]) -> dict[str, str]:
    survival = _survival(model)
    # Without the distribution's own formula, a shape's number would only repeat the table of parameters.
    found = {
        "path" if any(TIME in term.needs for term in each.terms) else each.target: _predictor(each, values)
        for each in sorted(model.predictors, key=lambda each: bool(each.terms))
        if survival or each.terms or each is model.predictors[0] or _is_needed(each, model)
    }
    return found | ({"reliability": survival} if survival else {})


def _is_needed(predictor: Predictor, model: Model) -> bool:
    return any(predictor.target in term.needs for term in model.stress)


def _survival(model: Model) -> str | None:
    text = _SURVIVAL.get(model.distribution.name)
    if text is None or model.populations or any(term.scatter for term in model.stress):
        return None
    if model.limited_failure:
        text = f"1-fraction*(1-({text}))"
    for term in model.stress:
        if isinstance(term, r.Size):
            text = f"({text})^({_stress(term)}/{_number(term.reference)})"
    return text


def _predictor(predictor: Predictor, values: Mapping[str, float]) -> str:
    intercept, *slopes = (each.sign * each.link.working(values[each.name]) for each in predictor.coefficients)
    if not predictor.terms:
        return _number(predictor.link.natural(intercept))
    working, parts = iter(slopes), []
    for term in predictor.terms:
        parts += _parts(term, [next(working) for _ in term.slopes()])
    if any(TIME in term.needs for term in predictor.terms):  # a formula that is the whole path
        return "+".join(parts)
    if predictor.link not in _INVERSE_LINKS:
        raise _UnwrittenError
    return _INVERSE_LINKS[predictor.link].format("+".join([_number(intercept), *parts]).replace("+-", "-"))


def _parts(term: Term, working: list[float]) -> list[str]:
    """What a term adds, given its coefficients on the scales of their links."""
    natural = {each.name: each.link.natural(x) for each, x in zip(term.slopes(), working, strict=True)}
    if type(term) is Formula:
        return [_tree(term.tree, natural)]
    if type(term) is r.Endurance:
        exponent, limit = map(_number, natural.values())
        return [f"-{exponent}*LN({_stress(term)}-{limit})"]
    parts = [f"{_number(x)}*{each}" for x, each in zip(working, _covariates(term), strict=True)]
    return [*parts, f"-LN({_kelvin(term)})"] if type(term) is r.Eyring else parts


def _covariates(term: Term) -> list[str]:
    if type(term) is Product:
        found = [""]
        for part in dict.fromkeys(term.parts):
            power = f"^{count}" if (count := term.parts.count(part)) > 1 else ""
            found = [f"{left}*({right}){power}" for left in found for right in _covariates(part)]
        return [each.removeprefix("*") for each in found]
    # By exact type: a subclass of the user's may have another law.
    if type(term) not in _COVARIATES:
        raise _UnwrittenError
    return _COVARIATES[type(term)](term)


def _is_level(column: str, level: str) -> str:
    try:
        text = level if f"{float(level):.15g}" == level else None
    except ValueError:
        text = None
    quoted = level.replace('"', '""')
    return f"IF({_name(column)}={text or f'"{quoted}"'},-1,0)"


_COVARIATES: Mapping[type, Callable[[Any], list[str]]] = {
    r.Arrhenius: lambda term: [f"{KELVIN_PER_EV}/{_kelvin(term)}"],
    r.Eyring: lambda term: [f"{KELVIN_PER_EV}/{_kelvin(term)}"],
    r.Power: lambda term: [f"LN({_number(term.reference)}/{_stress(term)})"],
    r.Linear: lambda term: [_stress(term)],
    r.Reciprocal: lambda term: [f"1/{_stress(term)}"],
    r.Logit: lambda term: [f"LN({_stress(term)}/({_number(term.domain[1])}-{_stress(term)}))"],
    r.Factor: lambda term: [_is_level(term.column, each) for each in term.known_levels[1:]],
    r.Size: lambda term: [],
}


def _tree(node: Node, values: Mapping[str, float]) -> str:
    """Every operation is in brackets, since a spreadsheet takes -x^2 for (-x)^2."""
    parts = [_tree(each, values) for each in node.parts]
    if node.kind in TEMPERATURES:
        kelvin = _KELVIN[unit_of(node)].format(_name(str(node.value)))
        return f"({kelvin}/{KELVIN_PER_EV})" if node.kind == "kT" else kelvin
    if not parts:
        value = values.get(node.value, node.value) if isinstance(node.value, str) else node.value
        if isinstance(value, str):
            return _name(value)
        return f"({_number(value)})" if value < 0 else _number(value)
    if node.kind == "negative":
        return f"(-{parts[0]})"
    if node.kind.isalpha():
        return f"{'LN' if node.kind == 'log' else node.kind.upper()}({','.join(parts)})"
    return f"({node.kind.join(parts)})"


def _kelvin(term: r.Arrhenius) -> str:
    return _KELVIN[term.temperature_unit].format(_stress(term))


def _stress(term: Relation) -> str:
    return _name(term.column) if term.minus is None else f"({'-'.join(map(_name, term.columns))})"


def _name(column: str) -> str:
    return column if re.fullmatch(r"[^\W\d]\w*", column) else f"[{column}]"


def _number(value: float) -> str:
    return f"{value:.{_DIGITS}g}".upper()
