"""A model: a lifetime distribution, and how stress moves its parameters."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.links import IDENTITY, LOG, LOGIT, Link
from bayesalt.spec import families
from bayesalt.spec.across_lots import AcrossLots
from bayesalt.spec.distribution import Distribution
from bayesalt.spec.formula import Formula
from bayesalt.spec.mixture import Mixture, as_mixture, mixture_of
from bayesalt.spec.relations import Factor, Size, Stresses, Term
from bayesalt.spec.stress_profiles import Conditions
from bayesalt.spec.term_text import parse_term
from bayesalt.spec.terms import TIME, Slope
from bayesalt.spec.use import as_conditions, merge_conditions, use_levels
from bayesalt.spec.use_rate import UseRate, as_use_rate


@dataclass(frozen=True)
class Coefficient:
    """A reported parameter. sign x link(value) x its covariate is its share of a predictor."""

    name: str
    meaning: str
    unit: str = ""
    link: Link = IDENTITY
    sign: float = 1.0


@dataclass(frozen=True)
class Predictor:
    """One parameter of a distribution, on the scale of its `link`: an intercept, plus the terms."""

    target: str
    terms: tuple[Term, ...]
    coefficients: tuple[Coefficient, ...]
    link: Link = LOG

    @property
    def intercept(self) -> Coefficient:
        return self.coefficients[0]

    @property
    def slopes(self) -> tuple[Coefficient, ...]:
        return self.coefficients[1:]

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for term in self.terms for name in term.columns))

    @functools.cached_property
    def curved(self) -> dict[Term, dict[str, Coefficient]]:
        """The terms that are not linear, each with its coefficients under the names that it knows them by."""
        slopes = iter(self.slopes)
        every = {term: {each.name: next(slopes) for each in term.slopes()} for term in self.terms}
        return {term: own for term, own in every.items() if term.is_curved}

    def covariates(self, stresses: Stresses) -> list[Any]:
        """What multiplies each coefficient's working value in the linear part: 0 for a curved term's."""
        found: list[Any] = [1.0]
        for term in self.terms:
            found += [0.0] * len(self.curved[term]) if term in self.curved else term.covariates(stresses)
        return [x if c.sign == 1 else -x for c, x in zip(self.coefficients, found, strict=True)]

    def offset(self, stresses: Stresses) -> Any:
        return sum(term.offset(stresses) for term in self.terms if term not in self.curved)


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """A distribution and its stress terms.

    >>> Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50}).free
    ('intercept', 'Ea', 'shape')

    Args:
        distribution: A name such as `weibull`, or a `Distribution`.
        stress: Terms, as objects or as text.
        use: The use conditions: a value for each stress, a `DutyCycle`, a `Mission`, `Customers` or a trace.
            A stress may also have a distribution over customers, such as `"normal(lower=30, upper=70)"`.
        use_rate: How fast the test's time runs in service, such as `"300cycles/d"`, or its distribution over
            customers. Questions and answers are then in calendar hours.
        fix: Parameters to hold at given values.
        limited_failure: Whether only a share of the units, `fraction`, can fail at all.
        names: Other names for coefficients, as `new: "old"`. `exp(old)`, `log(old)`, `-old` and `1/old`
            also change the scale on which one is reported.
        priors: Priors that `sample` uses unless it is given others.
        description: A line for people.
        guess: Where to start the search for a formula's parameters.
        mixture: 2 or 3, for a mix of weak and strong units that each have the distribution; or each part's own
            distribution by its name, weakest first. The parts share the terms, unless one has terms of its own,
            as in `"scale_weak: arrhenius(temp_c)"`.
        lots: The column that names each unit's lot. Each lot then has a normal effect on the log scale, with
            standard deviation `sd_lot`, and life is that of a unit from a new lot.
    """

    distribution: Distribution
    stress: tuple[Term, ...]
    use: Conditions
    fix: Mapping[str, float]
    limited_failure: bool
    names: Mapping[str, str]
    priors: Mapping[str, Any]
    description: str
    lots: str | None
    guess: Mapping[str, float]
    use_rate: UseRate | None
    mixture: int | Mapping[str, Distribution]

    def __init__(
        self,
        distribution: str | Distribution = "weibull",
        *stress: Term | str | Iterable[Term | str],
        use: Conditions | None = None,
        fix: Mapping[str, float] | None = None,
        limited_failure: bool = False,
        names: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        description: str = "",
        lots: str | None = None,
        guess: Mapping[str, float] | None = None,
        mixture: int | Mapping[str, str | Distribution] = 1,
        use_rate: str | UseRate | None = None,
    ) -> None:
        given = [each for item in stress for each in ([item] if isinstance(item, Term | str) else item)]
        vars(self).update(
            distribution=families.distribution(distribution),
            stress=tuple(parse_term(each) if isinstance(each, str) else each for each in given),
            use=as_conditions(use),
            use_rate=as_use_rate(use_rate),
            fix={name: _number(name, value) for name, value in (fix or {}).items()},
            limited_failure=bool(limited_failure),
            names=dict(names or {}),
            priors=dict(priors or {}),
            description=description,
            lots=lots or None,
            mixture=as_mixture(mixture),
            guess={name: _number(name, value, "start") for name, value in (guess or {}).items()},
        )
        targets = [
            *dict.fromkeys(("scale", *self._within_lot.parameters)),
            *["fraction"] * self.limited_failure,
        ]
        vars(self)["stress"] = self._placed(targets)
        for term in self.stress:
            if lots in term.columns:
                raise ModelError(f"'{lots}' names the lots, so it cannot be in the term {term} too. Keep one.")
            if term.on not in targets:
                raise ModelError(
                    f"{term}: this model has no parameter '{term.on}'. {suggest(term.on, targets)}"
                )
            if self.stress.count(term) > 1:
                raise ModelError(f"The term {term} is given twice. Remove one.")
        _check_pairs(self)
        _check_mixture(self)

    def _placed(self, targets: list[str]) -> tuple[Term, ...]:
        """The terms, each told which of its names the model supplies. A path's formula is one of them."""
        terms, life, path = stress_terms(self), self._within_lot, self._path
        if not path and not any(isinstance(each, Formula) for each in terms):
            return terms
        use, steady = use_levels(self.use), [x for x in life.shapes if all(each.on != x for each in terms)]
        placed = [path.in_model([*life.shapes, TIME], use)] if path else []
        for term in terms:
            supplied = life.shapes if term.on in ("scale", life.time_parameter) else steady
            placed.append(term.in_model(supplied, use))
            if path and term.on == "scale" and not isinstance(term, Factor):
                raise ModelError(
                    f"{term} cannot go with a formula path, which takes the place of the clock that it would "
                    "act on. Write its effect into the path's formula."
                )
        for term in (each for each in placed if isinstance(each, Formula)):
            for name in set(term.parameters) & {*targets, TIME}:
                raise ModelError(
                    f"{term} cannot use '{name}'. A formula for the scale may name any shape, one for a shape "
                    f"may name those that have no terms, and only a --path may name {TIME}."
                )
        return tuple(placed)

    @property
    def _path(self) -> Term | None:
        """The formula in time that takes the place of the clock, in a degradation that has one."""
        return getattr(self.distribution, "path_term", None)

    def __repr__(self) -> str:
        return f"<Model: {self}>"

    def __str__(self) -> str:
        text = self._within_lot.name + (", limited failure" if self.limited_failure else "")
        text += (" with " + " + ".join(map(str, stress_terms(self)))) if stress_terms(self) else ""
        text += f", lots in {self.lots}" if self.lots else ""
        return text + "".join(f", {name} = {value:g}" for name, value in self.fix.items())

    def replace(self, **changes: Any) -> Model:
        """A copy with some arguments changed."""
        given = {name: getattr(self, name) for name in self.__dataclass_fields__} | changes
        return Model(given.pop("distribution"), given.pop("stress"), **given)

    def updated(self, *, use: Conditions | None = None, fix: Mapping[str, float] | None = None) -> Model:
        """A copy with more use stresses and more fixed parameters."""
        return self.replace(use=merge_conditions(self.use, use), fix={**self.fix, **(fix or {})})

    def with_parts(self, count: int) -> Model:
        """Of a mixture: the model of its last parts alone, with what it says of them."""
        assert self.populations
        kept = self.populations.parts[-count:]
        suffix = kept[0].named("") if count == 1 else ""  # which one population's names do without
        own = {"scale", *(name for each in kept for name in each.shapes), *(each.place for each in kept[:-1])}
        terms = [replace(term, on=term.on.removesuffix(suffix)) for term in self.stress if term.on in own]
        of_clock = {each.name for each in self.clock.coefficients}
        bare = Model(
            kept[-1].family,
            terms,
            use=self.use,
            lots=self.lots,
            guess=self.guess,
            names={new: old for new, old in self.names.items() if new in of_clock},
            mixture={each.name: each.family for each in kept} if count > 1 else 1,
        )
        known = {each.name for each in bare.coefficients} - {"fraction"}
        fixed = {name.replace(suffix, "", 1): value for name, value in self.fixed.items()}
        return bare.replace(fix={name: value for name, value in fixed.items() if name in known})

    def resolve(self, stresses: Stresses) -> Model:
        """The model with its factors' levels and its formulas' columns taken from the data."""
        terms = tuple(term.resolve(stresses) for term in self.stress)
        if terms == self.stress:
            return self
        life: Any = self.distribution
        unused = [name for name in stresses if all(name not in each.columns for each in terms)]
        for before, term in zip(self.stress, terms, strict=True):
            if isinstance(term, Formula) and term != before:
                term.check_names(unused, {*self.guess, *self.fix, *self.priors})
                life = life.replace(path=term.expression()) if term.is_path else life
        return self.replace(distribution=life, stress=terms)

    @property
    def modes(self) -> Mapping[str, Model]:
        """Its failure modes by name: one, without a name."""
        return {"": self}

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:
        """The stress columns that it reads."""
        return tuple(dict.fromkeys(name for term in self.stress for name in term.columns))

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters to estimate."""
        return tuple(each.name for each in self.coefficients if each.name not in self.fixed)

    @functools.cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        """Every reported parameter, free or fixed."""
        found = [each for predictor in self.predictors for each in predictor.coefficients]
        order = {name: position for position, name in enumerate(self.names)}
        return tuple(sorted(found, key=lambda each: order.get(each.name, len(order))))

    @functools.cached_property
    def predictors(self) -> tuple[Predictor, ...]:
        """One for the time scale, one for each shape, and one each for any `fraction` and random limit."""
        targets = [self._time_target(), *self.life.shapes, *["fraction"] * self.limited_failure]
        scatters = [_scatter_predictor(term.scatter) for term in self.stress if term.scatter]
        found = _renamed([*map(self._predictor, targets), *scatters], self.names)
        names = [each.name for predictor in found for each in predictor.coefficients]
        for name in names:
            if names.count(name) > 1:
                raise ModelError(
                    f"Two parameters would be named '{name}'. Remove or rename one of their terms."
                )
        return tuple(found)

    @functools.cached_property
    def life(self) -> Distribution:
        """That of a unit picked at random, from whichever lot."""
        return AcrossLots(self._within_lot) if self.lots else self._within_lot

    @property
    def _within_lot(self) -> Distribution:
        return self.populations or self.distribution

    @functools.cached_property
    def populations(self) -> Mixture | None:
        """The mixture of its parts, if it has several."""
        if self.mixture == 1:
            return None
        return mixture_of(self.mixture, self.distribution, {term.on for term in self.stress})

    @property
    def clock(self) -> Predictor:
        """The predictor of the time scale, which sets how fast a unit ages."""
        return self.predictors[0]

    @property
    def shapes(self) -> tuple[Predictor, ...]:
        """The predictors of everything else."""
        return self.predictors[1:]

    @functools.cached_property
    def fixed(self) -> Mapping[str, float]:
        """The value of every parameter that is held."""
        coefficients = {each.name: each for each in self.coefficients}
        predictors = {each.target: each for each in self.predictors}
        held: dict[str, float] = {self.clock.intercept.name: 0.0} if self._path else {}
        for name, value in _for_each_part(self.fix, self.populations).items():
            if name in coefficients:
                held[name] = value
            elif name in predictors and not (name == "scale" and predictors[name].terms):
                # A distribution's parameter, held at one value at every stress.
                first, *slopes = predictors[name].coefficients
                working = predictors[name].link.working(value)
                held[first.name] = float(first.link.natural(first.sign * working))
                held |= {each.name: float(each.link.natural(0.0)) for each in slopes}
            else:
                raise ModelError(f"Cannot fix '{name}': no such parameter. {suggest(name, coefficients)}")
        for name, value in held.items():
            link = coefficients[name].link
            may_be_all = link is LOGIT and not self.populations
            if not (np.isfinite(link.working(value)) or (may_be_all and value == 1)):
                needs = "above 0 and at most 1" if may_be_all else link.needs
                raise ModelError(f"Cannot fix '{name}' at {self.fix.get(name, value):g}: it must be {needs}.")
        return held

    def _time_target(self) -> str:
        """`scale`, or the family's own time parameter where no stress rescales time."""
        own = self._within_lot.time_parameter
        targets = {term.on for term in self.stress}
        if own != "scale" and {own, "scale"} <= targets:
            raise ModelError(f"Terms act on both 'scale' and '{own}', which set each other. Choose one.")
        mentioned = {*targets, *self.fix, *(_renaming(each)[1] for each in self.names.values())}
        return "scale" if mentioned & {"scale", "intercept"} else own

    def _predictor(self, target: str) -> Predictor:
        terms = tuple(term for term in self.stress if term.on == target)
        meaning = self.life.meanings.get(target, target)
        link = LOGIT if target == "fraction" else self.life.link(target)
        if terms and np.isfinite(link.edges).any():
            raise ModelError(f"{terms[0]}: stress cannot act on '{target}'. Remove that term.")
        if target == "scale":
            where = " where every term is 0" if terms else ""
            meaning = "unused, since the formula is the whole path" if self._path else ""
            first = Coefficient("intercept", meaning or f"log of the scale{where}")
        elif terms:
            scale = {LOGIT: "log odds", LOG: "log"}.get(link, "value")
            first = Coefficient(f"{target}_intercept", f"{scale} of {target} where every term is 0")
        elif target == "fraction" and self.limited_failure:
            first = Coefficient(target, "share of the units that can fail", link=LOGIT)
        else:
            first = Coefficient(target, meaning, link=link)
        slopes = [(term, slope) for term in terms for slope in term.slopes()]
        names = [slope.name for _, slope in slopes]
        rest = [_coefficient(term, slope, link, repeated=names.count(slope.name) > 1) for term, slope in slopes]
        return Predictor(target, terms, (first, *rest), link)


def _scatter_predictor(scatter: Slope) -> Predictor:
    return Predictor(
        scatter.name, (), (Coefficient(scatter.name, scatter.meaning, link=scatter.link),), scatter.link
    )


def _check_pairs(model: Model) -> None:
    """Refuse what a size or a random limit cannot go with."""
    random = [each for each in model.stress if each.scatter]
    sizes = [each for each in model.stress if isinstance(each, Size)]
    if len(random) > 1:
        raise ModelError(
            f"{random[0]} and {random[1]} each have a random limit. Let only one of them be random."
        )
    if random and model.distribution.threshold:
        raise ModelError(
            f"{random[0]} cannot go with {model.distribution.name}, since with limits that differ no age is "
            "free of failures. Use a fixed limit, or a distribution without a threshold."
        )
    if sizes and model.lots and (random or model.limited_failure):
        other = random[0] if random else "--limited-failure"
        raise ModelError(f"{sizes[0]}, {other} and --lots cannot all go together. Leave out one of the three.")


def _check_mixture(model: Model) -> None:
    mixture = model.populations
    if mixture is None:
        return
    if model.limited_failure:
        raise ModelError(
            "--limited-failure is the mixture whose strong units never fail, so it cannot go with --mixture. "
            "Keep one."
        )
    for term in model.stress:
        if term.scatter or isinstance(term, Size):
            raise ModelError(f"{term} cannot go with --mixture. Remove one of them.")
        if term.on in mixture.clocks and (term.is_curved or model.lots):
            other = "is not linear in its parameters" if term.is_curved else "cannot go with --lots"
            raise ModelError(f"{term} is one part's own term, and {other}. Let the parts share it.")


def _for_each_part(fix: Mapping[str, float], mixture: Mixture | None) -> dict[str, float]:
    """A shape that is fixed under its plain name is fixed in every part that has it."""
    found: dict[str, float] = {}
    for name, value in fix.items():
        owners = [each for each in (mixture.parts if mixture else ()) if name in each.family.shapes]
        found |= (
            {each.named(name): value for each in owners if each.named(name) not in fix}
            if owners
            else {name: value}
        )
    return found


def stress_terms(model: Model) -> tuple[Term, ...]:
    """Those that were given as stresses: all but the formula of a path."""
    return tuple(each for each in model.stress if TIME not in each.needs)


def _coefficient(term: Term, slope: Slope, link: Link, *, repeated: bool) -> Coefficient:
    """A slope under the name that it is reported by. A formula's keep the names that they were given."""
    prefix, suffix = ("", "") if term.on == "scale" else (f"{term.on}_", f", acting on {term.on}")
    if isinstance(term, Formula):
        return Coefficient(slope.name, slope.meaning + suffix, slope.unit, slope.link)
    if isinstance(term, Factor) and term.on == "initial":  # a reading has a level, and no acceleration
        first, *others = term.known_levels
        level, by = others[term.slopes().index(slope)], "over" if link is LOG else "less"
        meaning = f"start at {term.column} = {level}, {by} that at {first}"
        return Coefficient(f"initial_{term.column}_{level}", meaning, link=link, sign=-1.0)
    name = prefix + slope.name + (f"_{term.columns[0]}" if repeated else "")
    return Coefficient(name, slope.meaning + suffix, slope.unit, slope.link)


def _renaming(text: str) -> tuple[str, str]:
    """(operation, old name) from text such as `exp(old)`."""
    match = re.fullmatch(r"\s*(?:(exp|log)\((.+)\)|(-|1/)?\s*(.+?))\s*", text)
    return (match[1] or match[3] or "", match[2] or match[4]) if match else ("", text)


def _renamed(predictors: list[Predictor], names: Mapping[str, str]) -> list[Predictor]:
    known = {each.name: each for predictor in predictors for each in predictor.coefficients}
    changed: dict[str, Coefficient] = {}
    for new, text in names.items():
        operation, old = _renaming(text)
        if old not in known or old in changed:
            raise ModelError(
                f"names: '{new}' refers to '{old}', which is unknown or named twice. {suggest(old, known)}"
            )
        before = known[old]
        needs, link, sign = {
            "": (before.link, before.link, 1.0),
            "exp": (IDENTITY, LOG, 1.0),
            "log": (LOG, IDENTITY, 1.0),
            "-": (IDENTITY, IDENTITY, -1.0),
            "1/": (LOG, LOG, -1.0),
        }[operation]
        if before.link is not needs:
            kind = "positive" if needs is LOG else "unbounded"
            raise ModelError(f"names: {new} = {text} needs '{old}' to be a {kind} parameter.")
        meaning = before.meaning
        if operation:
            meaning = meaning.removeprefix("log of ") if operation == "exp" and "log of " in meaning else text
        changed[old] = Coefficient(new, meaning, "" if operation else before.unit, link, sign)
    return [
        replace(predictor, coefficients=tuple(changed.get(each.name, each) for each in predictor.coefficients))
        for predictor in predictors
    ]


def _number(name: str, value: Any, verb: str = "fix") -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"Cannot {verb} '{name}' at {value!r}. Give a finite number.")
    return number
