"""Every kind of term in plain words, for a form or a list of choices."""

from __future__ import annotations

from dataclasses import Field, fields
from typing import Any, NamedTuple

from bayesalt.spec.formula import Formula
from bayesalt.spec.formula_text import FUNCTIONS, TEMPERATURES
from bayesalt.spec.relations import RELATIONS, Relation


class TermOption(NamedTuple):
    """`name=value` inside the brackets. It may be left out, unless its `default` is `MISSING`."""

    name: str
    meaning: str
    choices: tuple[str, ...]
    default: Any


class TermKind(NamedTuple):
    """A term is written `keyword(what it takes, option=value)`.

    Attributes:
        takes: What goes first in the brackets, in words.
        takes_column: Whether that is one column. Otherwise it is free text.
    """

    keyword: str
    label: str
    takes: str
    options: tuple[TermOption, ...] = ()
    takes_column: bool = True


def option_fields(relation: type[Relation]) -> dict[str, Field[Any]]:
    return {each.name: each for each in fields(relation) if each.name not in ("column", "minus", "on")}


def term_kinds() -> list[TermKind]:
    """The relations, a user's own among them, and then the formula."""
    found = []
    for relation in RELATIONS.values():
        options = tuple(
            TermOption(name, each.metadata.get("meaning", name), each.metadata.get("choices", ()), each.default)
            for name, each in option_fields(relation).items()
        )
        found.append(
            TermKind(relation.keyword, vars(relation).get("label", relation.keyword), relation.takes, options)
        )
    functions = ", ".join([*FUNCTIONS, *TEMPERATURES])
    takes = f"what is added to log life, written with columns, new parameters, + - * / ^ and {functions}"
    return [*found, TermKind(Formula.keyword, "Your own formula", takes, takes_column=False)]
