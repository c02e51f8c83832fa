"""A term that the user writes as text."""

from __future__ import annotations

import difflib
import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.links import IDENTITY, SIGNED_LOG
from bayesalt.spec import formula_trees as trees
from bayesalt.spec.formula_text import TEMPERATURES, Node, parse_formula
from bayesalt.spec.relations import Arrhenius, Linear, Power
from bayesalt.spec.terms import TIME, Fault, Relation, Slope, Stresses, Term, number_fault, quoted

MAX_PARAMETERS = 12
_ALIKE, _SHORTEST_WORD = 0.75, 3  # of a parameter's name that looks like a slip for a column's


@dataclass(frozen=True)
class Formula(Term):
    """What is added to the log scale, or to the parameter named by `on`.

    Each name in it is a column, a parameter of the distribution, or else a new free parameter.

    Attributes:
        stresses: The names that are columns. Until it is `settled`, they are only those with a use value.
        settled: Whether data, a plan or the user has said which names are columns.
        supplied: The names that the model gives a value: its distribution's parameters, and time in a path.
    """

    text: str
    _: KW_ONLY
    stresses: tuple[str, ...] = ()
    settled: bool = False
    supplied: tuple[str, ...] = ()
    keyword = "formula"

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", self.text.strip())
        for name in set(self.stresses) - set(self.tree.names):
            raise ModelError(
                f"formula({self.text}) has no name '{name}', so that cannot be one of its columns."
            )

    @property
    def tree(self) -> Node:
        return parse_formula(self.text)

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:
        """The names that are columns."""
        marked = {each.value for each in self.tree.walk() if each.kind in ("column", *TEMPERATURES)}
        return tuple(name for name in self.tree.names if name in marked or name in self.stresses)

    @functools.cached_property
    def needs(self) -> tuple[str, ...]:
        return tuple(name for name in self.supplied if name not in self.columns)

    @functools.cached_property
    def parameters(self) -> tuple[str, ...]:
        """The new free parameters."""
        return tuple(name for name in self.tree.names if name not in (*self.columns, *self.needs))

    @property
    def is_path(self) -> bool:
        return TIME in self.needs

    # Which names are what

    def in_model(self, supplied: Collection[str], use: Collection[str]) -> Self:
        own = tuple(name for name in self.tree.names if name in supplied)
        presumed = tuple(name for name in self.tree.names if name in use and name not in supplied)
        return replace(self, supplied=own, stresses=self.stresses if self.settled else presumed)

    def resolve(self, stresses: Stresses) -> Self:
        if self.settled:
            return self
        for name in set(self.needs) & set(stresses) - {TIME}:
            raise ModelError(
                f"In {self.expression()}, '{name}' is both a column and a parameter of the distribution. For "
                "the "
                f'column, write it in quotes: "{name}". For the parameter, ignore or rename the column.'
            )
        found = tuple(name for name in self.tree.names if name in self.columns or name in stresses)
        settled = replace(self, stresses=tuple(name for name in found if name not in self.needs), settled=True)
        if len(settled.parameters) > MAX_PARAMETERS:
            raise ModelError(
                f"A formula may have {MAX_PARAMETERS} parameters, and this has {len(settled.parameters)}: "
                f"{', '.join(settled.parameters)}. Are some of them misspelt columns?"
            )
        return settled

    def check_names(self, unused: Collection[str], declared: Collection[str]) -> None:
        """Refuse a parameter that looks like a slip for a column which the model leaves `unused`, unless
        the user has `declared` it by giving it a value."""
        folded = {name.casefold(): name for name in unused}
        for name in (each for each in self.parameters if each not in declared):
            near = difflib.get_close_matches(name.casefold(), folded, 1, _ALIKE)
            if near and (len(name) >= _SHORTEST_WORD or near[0] == name.casefold()):
                column = folded[near[0]]
                written = column if column.isidentifier() else f'"{column}"'
                raise ModelError(
                    f"In formula({self.text}), '{name}' is not a column, so it would be a free parameter. If "
                    f"you mean the column, write {written}. If it is a parameter, say so with --guess "
                    f"{name}=1.",
                    column=column,
                )
        for name in set(self.columns) & set(declared) - set(self.supplied):
            raise ModelError(
                f"In formula({self.text}), '{name}' is a column of the data, so it takes no --guess or --fix. "
                "If you mean a parameter, give it another name.",
                column=name,
            )
        if not (self.columns or self.is_path):
            raise ModelError(
                f"formula({self.text}) uses no column, so all of its names would be parameters. The columns "
                f"that it could use are: {', '.join(unused) or 'none'}."
            )

    # As a term

    def slopes(self) -> list[Slope]:
        meaning = "parameter of the path" if self.is_path else "parameter of the formula"
        return [
            Slope(x, meaning, link=SIGNED_LOG if x in self._prefactors else IDENTITY) for x in self.parameters
        ]

    @functools.cached_property
    def _prefactors(self) -> set[str]:
        return trees.prefactors(self.tree, self.parameters)

    @functools.cached_property
    def is_curved(self) -> bool:
        return bool(self.needs) or not trees.is_linear(self.tree, self.parameters)

    def covariates(self, stresses: Stresses) -> list[Array]:
        zeros, offset = dict.fromkeys(self.parameters, 0.0), self.offset(stresses)
        return [trees.numbers(self.tree, {**stresses, **zeros, name: 1.0}) - offset for name in self.parameters]

    def offset(self, stresses: Stresses) -> Array:
        return trees.numbers(self.tree, {**stresses, **dict.fromkeys(self.parameters, 0.0)})

    @functools.cached_property
    def _from_columns(self) -> tuple[Node, ...]:
        """The parts that the stresses alone settle."""
        return tuple(dict.fromkeys(trees.parts_within(self.tree, self.columns)))

    @property
    def input_count(self) -> int:
        return len(self._from_columns)

    def inputs(self, stresses: Stresses) -> list[Array]:
        return [trees.numbers(each, stresses) for each in self._from_columns]

    def effect(self, values: Mapping[str, Tensor], inputs: Sequence[Tensor]) -> Tensor:
        return trees.graph(self.tree, values, dict(zip(self._from_columns, inputs, strict=True)))

    def trial_values(self, stresses: Stresses) -> dict[str, Array]:
        solved: list[str] = []
        for name in self.parameters:
            if trees.is_linear(self.tree, [*solved, name]):
                solved.append(name)
        known = {name: stresses[name] for name in (*self.columns, *self.needs) if name in stresses}
        return {
            name: trees.values_to_try(self.tree, name, known, prefactor=name in self._prefactors)
            for name in self.parameters
            if name not in solved
        }

    def relations(self) -> tuple[Relation, ...]:
        return tuple(map(self._axis, self.columns))

    def _axis(self, column: str) -> Relation:
        """The relation on whose axis a column is best shown."""
        for node in self.tree.walk():
            if node.kind in TEMPERATURES and node.value == column:
                trees.unit_of(node)
                return Arrhenius(column, node.unit, on=self.on)
        logged = (each.parts[0] for each in self.tree.walk() if each.kind == "log")
        leads = (each.parts[0] if each.kind in ("*", "/", "-") else each for each in logged)
        is_positive = any(each.value == column for each in leads)
        return Power(column, on=self.on) if is_positive else Linear(column, on=self.on)

    def factors(self) -> tuple[Relation, ...]:
        raise ModelError(f"{self} cannot be multiplied or squared. Write the whole term inside the formula.")

    def fault(self, stresses: Stresses, *, ramp_end: bool = False) -> Fault | None:
        faults = [number_fault(f"formula({self.text})", name, stresses[name]) for name in self.columns]
        if any(faults):
            return next(filter(None, faults))
        faults = [each.fault(stresses) for each in self.relations() if isinstance(each, Arrhenius)]
        linear = [] if self.is_curved else [self.tree]
        given = {**stresses, **dict.fromkeys(self.parameters, 1.0)}
        for node in (*self._from_columns, *linear):
            values = trees.numbers(node, given)
            bad = ~np.isfinite(values)
            if ramp_end:  # it may touch the domain's edge
                bad = np.isnan(values) & (node in self._from_columns)
            column = next((name for name in node.names if name in self.columns), None)
            if bad.any() and column:
                message = f"'{column}' is {{}}, where {node.text} has no value. Correct it, or the formula."
                faults.append(Fault(bad, message, np.broadcast_to(stresses[column], bad.shape)))
        return next(filter(None, faults), None)

    def expression(self) -> str:
        listed = "|".join(map(quoted, self.stresses))
        return f"formula({self.text}, columns={listed})" if self.settled and listed else f"formula({self.text})"
