"""Independent failure modes, the first of which to strike ends a unit's life."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, group_rows, label
from bayesalt.base.errors import DataError, ModelError, suggest
from bayesalt.spec.data import FAILED, RIGHT, Data
from bayesalt.spec.model import Coefficient, Model
from bayesalt.spec.relations import Stresses
from bayesalt.spec.stress_profiles import Conditions, VaryingUse
from bayesalt.spec.use import as_conditions, merge_conditions

MAX_MODES = 20
_UNKNOWN = re.compile(
    r"[\W_]*((mode )?(unknown|unkn?|not (known|determined|analy[sz]ed)"
    r"|un(determined|classified|identified|clear)"
    r"|masked|n[/.]?a|none|tbd|nff|unbekannt|unklar|inconnue?|indéterminée?|desconocid[oa]|desconhecid[oa]"
    r"|sconosciut[oa]|ignot[oa]|onbekend|okänd|uk[j]?endt?|ukjent|tuntematon|nieznan[ya]|neznám[ýá]"
    r"|неизвест\w+|不明|未知|不详|불명)( mode| cause)?\W*)?",
    re.I,
)


def of_mode(name: str, mode: str) -> str:
    """A parameter's name within a mode: `Ea[turn]`."""
    return f"{name}[{mode}]" if mode else name


def split_mode(name: str) -> tuple[str, str]:
    """The inverse of `of_mode`."""
    match = re.fullmatch(r"(.+?)\[(.+)\]", name)
    return (match[1], match[2]) if match else (name, "")


@dataclass(frozen=True, init=False, repr=False)
class CompetingModes:
    """One `Model` for each failure mode. Parameters are named with their mode: `Ea[turn]`.

    A plain `Model` fitted to data with modes serves for each of them, so this class is needed only
    where the modes' models differ, and for simulation.

    Args:
        modes: Each mode's model, by the mode's name.
        use: The use conditions; by default those of the modes' models, which must agree.
        description: A line for people.
    """

    modes: Mapping[str, Model]
    use: Conditions
    description: str

    def __init__(
        self, modes: Mapping[Any, Model], *, use: Conditions | None = None, description: str = ""
    ) -> None:
        named = {label(name): model for name, model in modes.items()}
        if not named or "" in named or len(named) > MAX_MODES:
            raise ModelError(
                f"Give from 1 to {MAX_MODES} failure modes, each with a name; there are {len(named)}."
            )
        if len({each.lots for each in named.values()}) > 1:
            raise ModelError("The modes' models differ in their `lots`. Give each the same column, or none.")
        shared = as_conditions(use) if use else _shared_use(named)
        kept = {name: each if each.use == shared else each.replace(use=shared) for name, each in named.items()}
        vars(self).update(modes=kept, use=shared, description=description)

    def __repr__(self) -> str:
        return f"<CompetingModes: {self}>"

    def __str__(self) -> str:
        return "; ".join(f"mode {name}: {model}" for name, model in self.modes.items())

    def updated(
        self, *, use: Conditions | None = None, fix: Mapping[str, float] | None = None
    ) -> CompetingModes:
        """A copy with more use stresses and more fixed parameters. A name without a mode holds for all."""
        held: dict[str, dict[str, float]] = {mode: {} for mode in self.modes}
        for text, value in sorted((fix or {}).items(), key=lambda item: "[" in item[0]):
            name, mode = split_mode(text)
            if mode and mode not in self.modes:
                raise ModelError(f"Cannot fix '{text}': no such mode. {suggest(mode, self.modes)}")
            having = [key for key, each in self.modes.items() if name in {c.name for c in each.coefficients}]
            for key in [mode] if mode else having or self.modes:
                held[key][name] = value
        modes = {mode: model.updated(fix=held[mode]) for mode, model in self.modes.items()}
        return CompetingModes(modes, use=merge_conditions(self.use, use), description=self.description)

    def resolve(self, stresses: Stresses) -> CompetingModes:
        """The model with its factors' levels taken from the data."""
        modes = {name: model.resolve(stresses) for name, model in self.modes.items()}
        return CompetingModes(modes, use=self.use, description=self.description)

    @property
    def columns(self) -> tuple[str, ...]:
        """The stress columns that any mode reads."""
        return tuple(dict.fromkeys(name for model in self.modes.values() for name in model.columns))

    @functools.cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        """Every reported parameter, free or fixed."""
        pairs = [(mode, each) for mode, model in self.modes.items() for each in model.coefficients]
        return tuple(replace(each, name=of_mode(each.name, mode)) for mode, each in pairs)

    @functools.cached_property
    def fixed(self) -> Mapping[str, float]:
        """The value of every parameter that is held."""
        return {of_mode(k, mode): v for mode, model in self.modes.items() for k, v in model.fixed.items()}

    @property
    def priors(self) -> Mapping[str, Any]:
        """The modes' own priors."""
        return {of_mode(k, mode): v for mode, model in self.modes.items() for k, v in model.priors.items()}

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters to estimate."""
        return tuple(each.name for each in self.coefficients if each.name not in self.fixed)


type AnyModel = Model | CompetingModes


def _shared_use(modes: Mapping[str, Model]) -> Conditions:
    shared: Conditions = {}
    for name, model in modes.items():
        if isinstance(shared, VaryingUse) or isinstance(model.use, VaryingUse):
            agree = not shared or not model.use or shared == model.use
        else:
            agree = all(shared.get(column, value) == value for column, value in model.use.items())
        if not agree:
            raise ModelError(
                f"Mode '{name}' has other use conditions than the modes before it. Give one `use`."
            )
        shared = merge_conditions(shared, model.use)
    return shared


def for_each_mode(model: Model, names: Iterable[str]) -> CompetingModes:
    """One model, repeated. It may fix a parameter for one mode alone, as `Ea[turn]`."""
    own = {name: value for name, value in model.fix.items() if split_mode(name)[1]}
    common = model.replace(fix={name: value for name, value in model.fix.items() if name not in own})
    return CompetingModes(dict.fromkeys(names, common), description=model.description).updated(fix=own)


def with_modes_of(model: AnyModel, data: Data) -> AnyModel:
    """The model that these data need: with their modes, if they have any."""
    if data.mode is None:
        if isinstance(model, CompetingModes):
            raise DataError(
                "The model has failure modes but the data name none. Add --modes COLUMN (modes=). If no "
                "failure's mode is known, write ? in that column."
            )
        return model
    known = [name for name in data.modes if not _UNKNOWN.fullmatch(name)]
    _check_spelling(data, data.mode, known)
    if data.unit is None:
        _check_one_row_a_unit(data, data.mode, model.columns)
    else:
        message = "the mode is '{}', but with --id every row is about one mode. Name it, or remove the row."
        data.refuse(~np.isin(data.mode, known), message, data.mode)
    if not isinstance(model, CompetingModes):
        if not known:
            raise DataError(
                "No row names a failure mode. Fit without --modes, or name the modes that you expect as "
                "[modes.NAME] tables in a --model file."
            )
        model = for_each_mode(model, known)
    stray = np.isin(data.mode, list(set(known) - set(model.modes)))
    stray &= (data.status != RIGHT) | (data.unit is not None)
    data.refuse(stray, f"the model has no mode '{{}}', only {', '.join(model.modes)}. Add it.", data.mode)
    return model


def of_unknown_mode(data: Data) -> Array:
    """A mask of the failures whose mode is left empty, or is a word such as `unknown`."""
    words = [name for name in ("", *data.modes) if _UNKNOWN.fullmatch(name)]
    return (data.status != RIGHT) & (data.mode is not None and np.isin(data.mode, words))


def suspected_modes(data: Data, modes: Iterable[str]) -> Array:
    """(modes, rows): which modes may have caused each failure."""
    unknown = of_unknown_mode(data)
    return np.array([unknown | (data.mode == mode) for mode in modes])


def splits_by_mode(model: AnyModel, data: Data) -> bool:
    """Whether each mode can be fitted alone, with the others' failures as survivors."""
    if data.mode is None or data.unit is not None:
        return True
    inspected = (data.status != RIGHT) & (data.status != FAILED) & (len(model.modes) > 1)
    return not (inspected | of_unknown_mode(data)).any()


def _check_spelling(data: Data, mode: Array, names: Iterable[str]) -> None:
    spelt: dict[str, str] = {}
    for name in names:
        first = spelt.setdefault(" ".join(name.casefold().split()), name)
        if first != name:
            data.refuse(
                mode == name,
                "the mode '{}' is also written in another case or spacing. Spell it one way.",
                mode,
            )


def _check_one_row_a_unit(data: Data, mode: Array, stresses: Iterable[str]) -> None:
    """Rows for each unit and mode, taken as separate units, would count every unit several times."""
    size, modes = len(data), len(data.modes)
    if modes < 2 or size % modes or not np.isin(mode, data.modes).all():
        return
    levels = [data.columns[name] for name in stresses if name in data.columns]
    for name, values in data.columns.items():
        units = len(group_rows([values, *levels], size)[0])
        if (
            units * modes == size
            and units > len(group_rows(levels, size)[0])
            and len(group_rows([values, mode, *levels], size)[0]) == size
        ):
            raise DataError(
                f"Each value of '{name}' has one row for each mode. If those rows are one unit's, add --id "
                f"{name} (id=). If they are separate units, remove that column."
            )


def mode_data(data: Data, mode: str) -> tuple[Data, Array]:
    """The data as one mode sees them, and those rows' positions: other modes' failures are survivors."""
    if not mode:
        return data, np.arange(len(data))
    if data.unit is not None:
        rows = np.flatnonzero(data.mode == mode)
        if not len(rows):
            raise DataError(f"No row is for the mode '{mode}'. Add its rows, or remove it from the model.")
        return data.select(rows).replace(mode=None, unit=None), rows
    status = np.where(data.mode == mode, data.status, RIGHT).astype(np.int8)
    return data.replace(status=status, mode=None), np.arange(len(data))


def columns_read(*models: AnyModel) -> tuple[str, ...]:
    """Every column that some models need from a file: their stresses, and their lots."""
    own = [each for model in models for each in model.modes.values()]
    return tuple(dict.fromkeys(name for each in own for name in (*each.columns, each.lots) if name))


def with_mode_models(model: AnyModel, modes: Mapping[str, Model]) -> AnyModel:
    """The same kind of model, with these in the place of its `modes`."""
    return modes[""] if "" in modes else CompetingModes(modes, description=model.description)


def lots_column(model: AnyModel) -> str | None:
    """Every mode has the same one."""
    return next(iter(model.modes.values())).lots
