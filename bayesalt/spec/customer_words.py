"""Stresses, quantities and models as a customer would say them, for summaries, reports, plots and workbooks.

`temp_c = 60` is "Temperature, 60 °C", and `B0.0001` is "1 ppm life". Only a unit that a column's name states
is given, and any other column keeps its name. Keys, which programs read, never come from here.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Mapping
from typing import Any

from bayesalt.base.errors import ModelError
from bayesalt.base.temperature import unit_in_name
from bayesalt.base.time_units import singular, time_text
from bayesalt.base.words import Label, capitalised, joined, share_text
from bayesalt.spec import quantities as q
from bayesalt.spec.degradation import degradation_of
from bayesalt.spec.model import Coefficient, Model, stress_terms
from bayesalt.spec.modes import AnyModel, of_mode
from bayesalt.spec.screens import survived
from bayesalt.spec.stress_profiles import Conditions, VaryingUse
from bayesalt.spec.terms import Product, Relation, Term

# Stresses

_DEGREES = {"C": "°C", "F": "°F", "K": "K"}
_TEMPERATURE = re.compile(r"temp(erature)?[\W_]*(deg)?[a-z]*\W*", re.IGNORECASE)
# A last letter alone does not make a temperature: charge_c is a current, load_k a load, and in T_c the letter
# may stand for the case.
_PLACES = ("junction", "ambient", "case", "oven", "chamber", "mean")
_OF_A_TEMPERATURE = re.compile(rf"(.*temp(erature)?|t[a-z]|{'|'.join(_PLACES)})_[cfk]", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*\w)\s*[(\[]\s*([^()\[\]]{1,12}?)\s*[)\]]")
# After one of these words, the unit that ends a name is not the unit of its values: log_kv, inv_temp_k.
_OTHER_UNIT = re.compile(
    r"(?<![a-z])(ln|log|lg|inv|inverse|recip|reciprocal|over|per|sqrt|root|sq|squared|k|kilo|m|milli|u|micro"
    r"|mega|x)\d*_",
    re.IGNORECASE,
)
_LONGEST_SYMBOL = 3  # letters: Tj and Vdd keep their capital within a sentence
# By a column's last word: the unit, and what it measures if that word is the whole name.
_UNITS = {
    "volts": ("V", "Voltage"),
    "v": ("V", ""),
    "kv": ("kV", "Voltage"),
    "amps": ("A", "Current"),
    "ma": ("mA", ""),
    "mpa": ("MPa", "Stress"),
    "ksi": ("ksi", "Stress"),
    "kpa": ("kPa", "Pressure"),
    "kn": ("kN", "Load"),
    "hz": ("Hz", "Frequency"),
    "rpm": ("rpm", "Speed"),
    "pct": ("%", ""),
    "percent": ("%", ""),
}
_MEASURES = {"temperature", *(measured.lower() for _, measured in _UNITS.values())}


def _name_and_unit(column: str) -> tuple[str, str] | None:
    if _TEMPERATURE.fullmatch(column) and (degrees := unit_in_name(column)):
        return "Temperature", _DEGREES[degrees]
    if " - " in column:  # a difference of two columns
        return None
    if match := _WITH_UNIT.fullmatch(column):
        name, unit = match.groups()
        return f"{name} temperature" if name.lower() in _PLACES and unit.startswith("°") else name, unit
    if _OTHER_UNIT.search(column):
        return None
    stem, _, last = column.rpartition("_")
    name = capitalised(stem.replace("_", " "))
    if _OF_A_TEMPERATURE.fullmatch(column):
        if len(name) > _LONGEST_SYMBOL:
            name = re.sub(r"( temp[a-z]*)?$", " temperature", name, count=1, flags=re.IGNORECASE)
        return name, _DEGREES[last.upper()]
    unit, measured = _UNITS.get(last.lower(), ("", ""))
    if {last[:1], unit[:1]} == {"m", "M"} and not last.islower():  # J_MA is in megaamperes, and not in mA
        return None
    return (name or measured, unit) if unit and (name or measured) else None


def stress_unit(column: str) -> str:
    return (_name_and_unit(column) or ("", ""))[1]


def stress_name(*columns: str) -> str:
    """Within a sentence: "temperature". Two columns are a difference."""
    names = []
    for column in columns:
        name = (_name_and_unit(column) or (column, ""))[0]
        is_word = name != column and name == name.capitalize() and len(name) > _LONGEST_SYMBOL
        is_word = is_word and (column[0].islower() or len(name.split()[0]) > _LONGEST_SYMBOL)
        names.append(name.lower() if is_word else name)
    return " − ".join(names)


def stress_value_name(column: str) -> str:
    """What a value of it is called: "temperature", but "value of swing"."""
    name = stress_name(column)
    return name if name.split()[-1].lower() in _MEASURES else f"value of {name}"


def stress_heading(*columns: str) -> str:
    """Over a column of values, or along an axis: "Temperature, °C". Two columns are a difference."""
    units = {stress_unit(each) for each in columns}
    if len(units) > 1 or units == {""}:
        return " − ".join(columns)
    return f"{capitalised(stress_name(*columns))}, {units.pop()}"


def stress_value(column: str, value: Any) -> str:
    """With its unit, where the stress has been named already: "60 °C"."""
    return f"{stress_number(value)} {stress_unit(column)}".rstrip()


def stress_phrase(column: str, value: Any) -> str:
    """After "at": "temperature 60 °C". The value may be text, such as a range."""
    is_plain = stress_unit(column) or stress_number(value).startswith("from ")
    return f"{stress_name(column)}{' ' if is_plain else ' = '}{stress_value(column, value)}"


def conditions_label(use: Conditions) -> str:
    """On their own, as in a heading or a list: "Temperature, 60 °C; Voltage, 5 V"."""
    if isinstance(use, VaryingUse):
        return capitalised(conditions_phrase(use))
    return "; ".join(
        f"{named[0]}, {stress_value(name, x)}" if (named := _name_and_unit(name)) else stress_phrase(name, x)
        for name, x in use.items()
    )


def conditions_phrase(use: Conditions) -> str:
    """After "at": "temperature 60 °C and voltage 5 V"."""
    if isinstance(use, VaryingUse):
        return use._described(conditions_phrase)
    return joined([stress_phrase(name, value) for name, value in use.items()])


def conditions_brief(use: Conditions) -> str:
    """For a legend: "60 °C, 5 V". A stress is named only where its unit does not tell which it is."""
    if isinstance(use, VaryingUse):
        return use._described(conditions_brief)
    units = [stress_unit(name) for name in use]
    return ", ".join(
        (stress_value if unit not in ("", "%") and units.count(unit) == 1 else stress_phrase)(name, value)
        for (name, value), unit in zip(use.items(), units, strict=True)
    )


def _some_conditions(use: Conditions) -> str:
    """The model may have other stresses in the same unit, so "5 V" will do for `volts` but not for `gate_v`."""
    if isinstance(use, VaryingUse) or all(stress_name(name) in _MEASURES for name in use):
        return conditions_brief(use)
    return ", ".join(stress_phrase(name, value) for name, value in use.items())


def stress_number(value: Any) -> str:
    """Without a unit, and a large one in full: "10,000,000"."""
    if isinstance(value, str):
        return value
    return f"{value:,.12g}" if "e+" in f"{value:g}" else f"{value:g}"


# Quantities


def quantity_name(quantity: q.Quantity | str, time_unit: str | None = None) -> str:
    """Such as "B10", "1 ppm life" or "R(24 months) at 60 °C". Text is taken for a key."""
    if not isinstance(quantity, str):
        return _qualified(_stem(quantity, time_unit), quantity, time_unit)
    name, at, conditions = quantity.partition(" at ")
    with contextlib.suppress(ModelError):
        name = quantity_name(q.parse_quantity(name), time_unit)
    pairs = [list(map(str.strip, each.split("="))) for each in conditions.split(",")]
    return name + at + (_some_conditions(dict(pairs)) if {*map(len, pairs)} == {2} else conditions)


def _qualified(stem: str, quantity: q.Quantity, time_unit: str | None) -> str:
    text = of_mode(stem, quantity.mode or "")
    if quantity.without:
        text += f" without {', '.join(quantity.without)}"
    age, screen = survived(quantity.given)
    if screen:  # it runs on the test's clock
        text += f" after {_time(age, getattr(time_unit, 'other', time_unit))} at {_some_conditions(screen)}"
    elif age:
        text += f" given {_time(age, time_unit)}"
    at = other_conditions(quantity, quantity.at or {})
    return f"{text} at {_some_conditions(at)}" if at else text


def _stem(quantity: q.Quantity, time_unit: str | None) -> str:
    match quantity:
        case q.Quantile() if (failed := share_text(quantity.probability)).endswith("ppm"):
            return f"{failed} life"
        case q._AtTime() if quantity.time is not None:
            return f"{quantity.symbol}({_time(quantity.time, time_unit)})"
        case q.Mean():
            return "mean life"
        case q.NeverFailing():
            return "never failing"
        case q.AccelerationFactor() if quantity.reference:
            return f"AF against {_some_conditions(quantity.reference)}"
        case q.StressFor():
            return stress_name(quantity.column)
    return quantity._stem()


def _time(value: Any, time_unit: str | None) -> str:
    """A time may have been given as text, with its own unit."""
    return time_text(*value.split(" ", 1)) if isinstance(value, str) else time_text(f"{value:,.12g}", time_unit)


def other_conditions(quantity: q.Quantity, conditions: Conditions) -> Conditions:
    """Without the stress that the quantity solves for."""
    if isinstance(quantity, q.StressFor) and isinstance(conditions, Mapping):
        return {name: value for name, value in conditions.items() if name != quantity.column}
    return conditions


def quantity_unit(quantity: q.Quantity, time_unit: str | None) -> str:
    if isinstance(quantity, q.StressFor):
        return stress_unit(quantity.column)
    if isinstance(quantity, q.FailuresInTime):
        return "FIT"
    if quantity.time_power < 0 and time_unit:
        return f"per {singular(time_unit)}"
    return quantity.unit(time_unit)


def quantity_heading(quantity: q.Quantity, time_unit: str | None) -> str:
    """With its unit, for an axis or a table: "B10 (h)", or "Temperature for a B50 of 20,000 h (°C)"."""
    stem, unit = _stem(quantity, time_unit), quantity_unit(quantity, time_unit)
    if isinstance(quantity, q.StressFor):
        stem = f"{capitalised(stem) if unit else stem} for {aim_phrase(quantity, time_unit)}"
    elif isinstance(quantity, q.Mean | q.NeverFailing):
        stem = capitalised(stem)
    name = _qualified(stem, quantity, time_unit)
    return f"{name} ({unit})" if unit and not name.startswith(f"{unit}(") and stem != unit else name


def aim_phrase(solved: q.StressFor, time_unit: str | None) -> str:
    """What a stress is solved for: "a B50 of 20,000 h"."""
    name, target = _with_target(solved.quantity, solved.value, time_unit)
    return f"{'an' if name.startswith('8') else 'a'} {name} of {target}"


def requirements_label(keys: str, time_unit: str | None) -> Label:
    """One requirement's key, or several with "and" between them, with their words."""
    with contextlib.suppress(ModelError):
        required = map(q.parse_requirement, keys.split(" and "))
        return Label(keys, joined([requirement_phrase(each, time_unit) for each in required]))
    return Label(keys)


def requirement_phrase(wanted: q.Requirement, time_unit: str | None) -> str:
    """Such as "B10 of at least 10,000 h"."""
    name, target = _with_target(wanted.quantity, wanted.value, time_unit)
    return f"{name} of {'at least' if wanted.at_least else 'at most'} {target}"


def _with_target(quantity: q.Quantity, value: Any, time_unit: str | None) -> tuple[str, str]:
    """A quantity's name in full, and a value of it as it was given."""
    stem = _stem(quantity, time_unit)
    if isinstance(quantity, q.Reliability | q.Hazard):
        stem = "reliability" if quantity.is_share else "failure rate"
        stem += "" if quantity.time is None else f" at {_time(quantity.time, time_unit)}"
    if quantity.is_share:
        target = f"{100 * value:.12g} %"
    elif quantity.time_power == 1:
        target = _time(value, time_unit)
    else:  # a rate may have been given as text, with its own unit
        target = value if isinstance(value, str) else f"{value:,.6g} {quantity_unit(quantity, time_unit)}"
    return _qualified(stem, quantity, time_unit), target.rstrip()


# Models

_LAWS = {
    "arrhenius": "Arrhenius law in",
    "eyring": "Eyring law in",
    "power": "inverse power law in",
    "linear": "exponential law in",
    "reciprocal": "reciprocal law in",
    "logit": "log-odds law in",
    "endurance": "endurance limit in",
    "size": "weakest-link law in",
    "factor": "effect of",
}
_FAMILIES = {
    "weibull": "Weibull",
    "weibull3": "three-parameter Weibull",
    "burr12": "Burr XII",
    "burr3": "Burr III",
    "generalized_gamma": "generalized gamma",
    "generalized_burr": "generalized Burr",
    "kumaraswamy_weibull": "Kumaraswamy Weibull",
    "gamma_dual_weibull": "gamma dual Weibull",
}


def family_name(text: str) -> str:
    """A distribution's name, which may be that of a mixture."""
    return re.sub(r"\w+", lambda word: _FAMILIES.get(word[0], word[0]), text)


def coefficient_meaning(coefficient: Coefficient, model: AnyModel) -> str:
    """Such as "inverse power exponent of voltage"."""
    names = {each: stress_name(each) for each in model.columns if each in coefficient.name}
    return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), coefficient.meaning)


def _law(term: Term) -> str:
    stresses = joined([stress_name(each) for each in term.columns])
    if isinstance(term, Product):
        text = f"{'interaction of' if len(term.columns) > 1 else 'curvature in'} {stresses}"
    elif isinstance(term, Relation):
        law = _LAWS.get(term.keyword, f"{term.keyword} law in")
        text = f"{'random ' if term.scatter else ''}{law} {stress_name(*term.columns)}"
    else:
        text = f"formula in {stresses}"
    return text if term.on == "scale" else f"{text} on {term.on}"


def _laws(terms: Iterable[Term], article: str = "") -> str:
    return joined([article + _law(each) for each in terms])


def model_phrase(model: Model) -> str:
    """Such as "Weibull, with the Arrhenius law in temperature". Its fixed values are left out."""
    text = family_name(model._within_lot.name)
    if kind := degradation_of(model):
        text = text.replace(f"path {kind.path}", "formula path") if kind.path_term else text
        text = f"the {text}"
    text += ", limited failure" if model.limited_failure else ""
    text += f", with {_laws(stress_terms(model), 'the ')}" if stress_terms(model) else ""
    return text + (f", and lots in {model.lots}" if model.lots else "")


def model_names(models: Mapping[str, AnyModel]) -> list[Label]:
    """The names in a comparison. Those that spell out a model get words, if the words tell them apart."""
    firsts = [next(iter(each.modes.values())) for each in models.values()]
    shared = set.intersection(*({str(term) for term in each.stress} for each in firsts))
    texts = []
    for (name, model), first in zip(models.items(), firsts, strict=True):
        own = [term for term in first.stress if str(term) not in shared]
        laws = _laws(own or first.stress)
        family = family_name(first._within_lot.name)
        spelt = {" + ".join(map(str, first.stress)): laws, first.distribution.name: family_name(name)}
        texts.append((spelt | {str(model): f"{family}, {_laws(own)}" if own else family}).get(name, name))
    return list(map(Label, models, texts if len(set(texts)) == len(texts) else models))
