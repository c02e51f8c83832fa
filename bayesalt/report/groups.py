"""Is B better than A? The ratios of groups' lives, in a table and in a sentence."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesalt.report.document import Section, Table, number, percent
from bayesalt.report.wording import Wording
from bayesalt.spec.customer_words import quantity_name
from bayesalt.spec.quantities import Quantity
from bayesalt.spec.results import Estimate
from bayesalt.spec.use import use_levels

_MOST_SPOKEN = 3  # groups


@dataclass(frozen=True)
class Ratios:
    """Each group's lives over those of the `first` group in the column `by`, under one `model`.

    Attributes:
        found: By the group, and then by the key of the life.
    """

    by: str
    first: str
    model: str
    found: Mapping[str, Mapping[str, Estimate]]

    def worst(self, lead: Quantity) -> str:
        """`lead` is the question about the group with the least hopeful bound."""
        assert lead.at is not None
        return f"The worst case is {self.by} {use_levels(lead.at)[self.by][0]}."

    def sentences(self) -> list[str]:
        said = [self._sentence(level, *next(iter(own.items()))) for level, own in self.found.items()]
        return said if len(said) <= _MOST_SPOKEN else [f"The table compares each group with {self.first}."]

    def _sentence(self, level: str, key: str, ratio: Estimate) -> str:
        lower, upper = (x if x is not None and 0 < x < math.inf else None for x in (ratio.lower, ratio.upper))
        if lower and upper:
            span = f"between {number(lower, 3)} and {number(upper, 3)}"
        elif lower or upper:
            span = f"at least {number(lower, 3)}" if lower else f"at most {number(upper, 3)}"
        else:
            return f"The data cannot compare the life of {self.by} {level} with that of {self.first}."
        if lower and lower > 1:
            finding = f"{self.by} {level} lasts longer than {self.first}"
        elif upper and upper < 1:
            finding = f"{self.by} {level} fails sooner than {self.first}"
        else:
            finding = f"The data do not show whether {self.by} {level} or {self.first} lasts longer"
        sure = f"with {percent(ratio.level)} confidence"
        size = f"{span} times as long, {sure}"
        if 0 < ratio.estimate < math.inf:
            size = f"{number(ratio.estimate, 3)} times as long, and {sure} {span} times"
        return f"{finding[0].upper()}{finding[1:]}: the {quantity_name(key)} of {level} is {size}."

    def section(self, words: Wording) -> Section:
        rows = [
            [level, quantity_name(key), number(each.estimate), *words.ends(each, number)]
            for level, own in self.found.items()
            for key, each in own.items()
        ]
        table = Table(
            [self.by, "life", "ratio", *words.end_names], rows, "ll" + "r" * (1 + len(words.end_names))
        )
        note = (
            f"A ratio above 1 is a longer life. They come from '{self.model}', the simplest model that lets "
            "the groups differ and that no wider one rejects at 5 %."
        )
        return Section(f"Life over that of {self.by} = {self.first}", [table, note], "life")

    def json(self) -> dict[str, Any]:
        ratios = {level: {key: x.to_dict() for key, x in own.items()} for level, own in self.found.items()}
        return {"ratios": ratios, "ratios_model": self.model, "ratios_against": self.first}
