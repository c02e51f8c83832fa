"""Reads terms such as `shape: power(v, reference=30)^2`."""

from __future__ import annotations

import functools
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field
from typing import Any

from bayesalt.base.errors import ModelError, suggest
from bayesalt.spec.formula import Formula
from bayesalt.spec.relations import RELATIONS, Term
from bayesalt.spec.term_kinds import option_fields

_READERS: Mapping[str, Callable[[str], Any]] = {
    "str": str,
    "float": float,
    "int": int,
    "bool": lambda text: {"true": True, "false": False}[text.lower()],
}


def parse_term(text: str) -> Term:
    prefix = re.match(r"\s*(\w+)\s*:", text)
    on, body = (prefix[1], text[prefix.end() :]) if prefix else ("scale", text)
    formula = re.fullmatch(r"\s*formula\s*\((.*)\)\s*", body, re.DOTALL | re.IGNORECASE)
    if formula and len(_split(body, "+")) == len(_split(body, "*")) == 1:
        return _formula(formula[1], on)
    parts = _split(re.sub(r"\)\s*\*\*", ")^", body), "*")
    return functools.reduce(operator.mul, (_relation(part, on, text) for part in parts))


def split_terms(text: str) -> list[str]:
    """The terms of a sum such as `arrhenius(temp_c) + power(voltage)`."""
    return _split(text, "+")


def _formula(inside: str, on: str) -> Formula:
    expression, *options = _split(inside, ",")
    listed = re.fullmatch(r"columns\s*=\s*(.+)", options[0]) if len(options) == 1 else None
    if not listed:
        return Formula(inside, on=on)
    return Formula(expression, stresses=tuple(map(_unquoted, _split(listed[1], "|"))), settled=True, on=on)


def _relation(part: str, on: str, text: str) -> Term:
    match = re.fullmatch(r"(\w+)\s*\((.+)\)\s*(?:\^\s*(\d+))?", part)
    if re.match(r"formula\s*\(", part, re.IGNORECASE):
        raise ModelError(
            f"Cannot read the stress term '{text}'. A formula stands alone, with all of it inside "
            "formula(...) and every bracket closed. Give each further term on its own."
        )
    if not match or len(_split(part, "+")) > 1:
        raise ModelError(
            f"Cannot read the stress term '{text}'. Write one relation and its column, such as "
            "arrhenius(temp_c) or power(voltage), and give each further term on its own."
        )
    keyword = match[1].lower()
    if keyword not in RELATIONS:
        raise ModelError(
            f"'{match[1]}' in '{text}' is not a relation. {suggest(keyword, [*RELATIONS, Formula.keyword])} "
            "If it is your own, first define or import its subclass of Relation in Python."
        )
    source, *given = _split(match[2], ",")
    allowed = option_fields(RELATIONS[keyword])
    options: dict[str, Any] = {}
    for option in given:
        name, _, value = (each.strip() for each in option.partition("="))
        if name not in allowed or not value:
            takes = f"It takes {', '.join(f'{each}=' for each in allowed)}." if allowed else "It takes none."
            raise ModelError(f"'{option}' in '{text}' is not an option of {keyword}. {takes}")
        options[name] = _value(allowed[name], value, text)
    for name, field in allowed.items():
        if name not in options and field.default is MISSING and field.default_factory is MISSING:
            raise ModelError(f"'{text}' needs the option {name}=.")
    column, *minus = map(_unquoted, _split(source, " - "))
    if len(minus) > 1 or not column:
        raise ModelError(f"'{source}' in '{text}' must be one column, or one column minus another.")
    relation = RELATIONS[keyword](column, minus=minus[0] if minus else None, on=on, **options)
    return relation ** int(match[3] or 1)


def _value(field: Field[Any], given: str, text: str) -> Any:
    """An option, as the type that its field declares. Annotations may be text, and are never evaluated."""
    declared = set(re.findall(r"\w+", str(field.type)))
    kind = next((each for each in _READERS if each in declared), "str")
    try:
        if "tuple" in declared:
            return tuple(_READERS[kind](_unquoted(each)) for each in _split(given, "|"))
        return _READERS[kind](_unquoted(given))
    except (ValueError, KeyError):
        needs = {"float": "a number", "int": "a whole number", "bool": "True or False"}[kind]
        raise ModelError(f"The {field.name} in '{text}' must be {needs}, not '{given}'.") from None


def _split(text: str, separator: str) -> list[str]:
    """Split outside brackets and quotes."""
    parts, depth, quote, start = [], 0, "", 0
    for position, letter in enumerate(text):
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "\"'":
            quote = letter
        elif letter in "()":
            depth += 1 if letter == "(" else -1
        elif depth == 0 and position >= start and text.startswith(separator, position):
            parts.append(text[start:position])
            start = position + len(separator)
    return [part.strip() for part in (*parts, text[start:])]


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text
