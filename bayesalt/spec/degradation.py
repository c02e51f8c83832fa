"""Life that ends when a decaying reading crosses a threshold."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Tensor
from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.graph import Program
from bayesalt.base.links import CORRELATION, IDENTITY, LOG, SIGNED
from bayesalt.base.words import joined
from bayesalt.numerics.crossing import PROCESSES, Crossing, NormalScatter, RandomRate, TwoEffects
from bayesalt.numerics.paths import PATHS, DecayPath, SignedPath, Values, signed_log
from bayesalt.spec.distribution import Distribution
from bayesalt.spec.formula import Formula
from bayesalt.spec.term_text import parse_term
from bayesalt.spec.terms import TIME

if TYPE_CHECKING:
    from bayesalt.spec.modes import AnyModel

OPTIONS = ("threshold", "path", "response", "random", "process")
RESPONSES = {"identity": IDENTITY, "log": LOG}
_PATH_NAMES = (*PATHS, "formula(...)")
EFFECTS = ("initial", "slope", "rate", "amplitude")
_ALLOWED_EFFECTS = ((), ("rate",), ("slope",), ("initial", "rate"), ("initial", "slope"), ("rate", "amplitude"))


class Degradation(Distribution):
    """The life of a unit that fails when its reading crosses a threshold. Give it to `Model`.

    >>> Degradation("70%", path="power", random=["slope"]).parameters
    ('scale', 'initial', 'exponent', 'sigma', 'sd_slope')

    Without `random` or `process`, each unit gives one reading, as in a destructive test.

    Args:
        threshold: A reading, or a share of the first one as text, such as `70%`.
        path: How the reading moves with age: `linear`, `sqrt`, `power` or `saturating`; or
            `formula(...)`, which gives how far it has moved from `time` and the stresses.
        response: `identity`, or `log` where it is the log of the reading that follows the path.
        random: What differs between units that are read repeatedly: `rate` or `slope`, each with or
            without `initial`; or `rate` and `amplitude`.
        process: `wiener`, `gamma` or `inverse_gaussian`, for readings whose changes are independent.
    """

    spread = None
    default_priors = MappingProxyType(
        {
            "exponent": "lognormal(lower=0.15, upper=3)",
            "sd_slope": "lognormal(lower=0.02, upper=1)",
            "sd_rate": "lognormal(lower=0.03, upper=3)",
            "sd_amplitude": "lognormal(lower=0.02, upper=1)",
        }
    )
    meanings: ClassVar[Mapping[str, str]] = {
        "initial": "reading at time 0",
        "exponent": "power of age in the path",
        "amplitude": "decay in the end",
        "sigma": "scatter of the readings",
        "sd_initial": "scatter of the units' starts",
        "sd_slope": "relative scatter of the units' slopes",
        "sd_rate": "scatter of the units' log rates",
        "sd_amplitude": "scatter of the units' log amplitudes",
        "correlation": "between a unit's two effects",
    }

    def __init__(
        self,
        threshold: float | str,
        *,
        path: str = "linear",
        response: str = "identity",
        random: str | Iterable[str] = (),
        process: str | None = None,
    ) -> None:
        self.fails_at = _threshold(threshold)
        self.path_term = _path_formula(path)
        self.path = f"formula({self.path_term.text})" if self.path_term else _choice("path", path, _PATH_NAMES)
        self.response = _choice("response", response, RESPONSES)
        self.process = None if process is None else _choice("process", process, PROCESSES)
        self.random = _effects(random)
        self._check_pairs()
        sds = tuple(f"sd_{each}" for each in self.random)
        self.correlated = sds if len(sds) == 2 else ()
        self.parameters = ("scale", "initial", *self.curve.parameters, "sigma", *sds)
        self.parameters += ("correlation",) * bool(self.correlated)
        self.some_never_fail = "slope" in self.random or (
            path == "saturating" and not isinstance(self.law, RandomRate)
        )
        self.links = {"initial": RESPONSES[response], "correlation": CORRELATION} | dict.fromkeys(sds, SIGNED)
        limit = self.fails_at if self.share else f"{self.fails_at:g}"
        title = f"path {self.path}" if self.path_term else f"{path} path"
        self.name = f"{title}{' of the log reading' * (response == 'log')} to {limit} ({self.kind})"

    def _check_pairs(self) -> None:
        if self.process and self.random:
            raise ModelError("--process has no unit effects, so it cannot go with --random. Choose one.")
        if self.random not in _ALLOWED_EFFECTS:
            raise ModelError(
                f"--random {joined(self.random)} is not a model. Use rate or slope, each with or without "
                "initial; or rate with amplitude."
            )
        if "amplitude" in self.random and self.path != "saturating":
            raise ModelError(
                f"--random amplitude needs --path saturating: a {self.path} path has no amplitude."
            )
        if self.response == "log" and not (self.share or float(self.fails_at)) > 0:
            raise ModelError(f"--response log needs a positive --threshold, not {self.fails_at}.")

    def replace(self, **changes: Any) -> Degradation:
        """A copy with some arguments changed."""
        return Degradation(**self.table() | changes)

    def table(self) -> dict[str, Any]:
        """Its keys in a model file."""
        found = {
            "path": self.path_term.expression() if self.path_term else self.path,
            "response": self.response,
            "random": list(self.random),
            "process": self.process,
        }
        return {"threshold": self.fails_at} | {name: value for name, value in found.items() if value}

    @property
    def kind(self) -> str:
        """In words, how readings scatter around the path."""
        if self.process:
            return f"{self.process} process"
        return f"random {joined(self.random)}" if self.random else "destructive"

    @property
    def special_cases(self) -> dict[str, Callable[..., tuple[Any, ...]]]:  # type: ignore[override]
        """A power path includes the line and the square root."""
        exponents = {"linear": 1.0, "sqrt": 0.5} if self.path == "power" else {}
        return {
            self.replace(path=path).name: lambda scale, initial, *rest, own=own: (scale, initial, own, *rest)
            for path, own in exponents.items()
        }

    @property
    def share(self) -> float | None:
        """The threshold as a share of the start, if it was given so."""
        return float(self.fails_at[:-1]) / 100 if isinstance(self.fails_at, str) else None

    @property
    def curve(self) -> DecayPath:
        """The path's formulas."""
        return SignedPath() if self.path_term else PATHS[self.path]

    @property
    def law(self) -> Crossing:
        """The formulas of life."""
        if self.process:
            return PROCESSES[self.process](self.curve)
        if "rate" not in self.random:
            return NormalScatter(self.curve)
        start_cancels = self.share and self.response == "log" and "initial" in self.random
        return (TwoEffects if self.correlated and not start_cancels else RandomRate)(self.curve)

    def transformed(self, reading: Any) -> Any:
        """A reading on the scale where it follows the path."""
        return RESPONSES[self.response].working(reading)

    def reading(self, transformed: Any) -> Any:
        """The inverse of `transformed`."""
        return RESPONSES[self.response].natural(transformed)

    def limit(self, initial: Any) -> Any:
        """The reading at which a unit with this start fails."""
        return self.share * initial if self.share else self.fails_at

    def gap(self, initial: Any) -> Any:
        """From the start to the threshold on the path's scale: negative if readings fall."""
        return self.transformed(self.limit(initial)) - self.transformed(initial)

    def named(self, shapes: Iterable[Any]) -> dict[str, Any]:
        """The shapes by name."""
        return dict(zip(self.shapes, shapes, strict=True))

    def end_shares(self, final: float = np.inf, /, **shapes: float) -> tuple[float, float]:
        """The shares of the units that are past the threshold from new, and that never reach it. `final` is the
        log of the age that the clock reaches in the end."""
        failed, surviving = _tails(self)(
            np.array([signed_log(0.0) if self.path_term else -np.inf, final]),
            *(np.array(shapes[x]) for x in self.shapes),
        )
        return math.exp(failed[0]), math.exp(surviving[1])

    def _values(self, shapes: Iterable[Tensor]) -> Values:
        values = self.named(shapes)
        gap = self.gap(values.pop("initial"))
        # A threshold that is a share of the unit's own start moves with that start.
        moves = (1.0 if self.response == "log" else self.share) if self.share else 0.0
        head_start = pt.sign(gap) * (1 - moves) * values.pop("sd_initial", 0.0)
        return values | {"distance": abs(gap), "head_start": head_start}

    def log_survival(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        return self.law.tails(z, self._values(shapes))[1]

    def log_failed(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        return self.law.tails(z, self._values(shapes))[0]

    def log_age(self, log_cumulative_hazard: Tensor, /, *shapes: Tensor) -> Tensor:
        return self.law.log_age(-pt.exp(log_cumulative_hazard), self._values(shapes))

    def log_mean(self, *shapes: Tensor) -> Tensor | None:
        return self.law.log_mean(self._values(shapes))


def degradation_of(model: AnyModel) -> Degradation | None:
    """A model's, if it is one of readings."""
    return next((x.distribution for x in model.modes.values() if isinstance(x.distribution, Degradation)), None)


def distinguishing(distributions: Sequence[Distribution]) -> list[str]:
    """Short names. Degradation models are named by what differs between them."""
    kinds = [each for each in distributions if isinstance(each, Degradation)]
    if len(kinds) < len(distributions):
        return [each.name for each in distributions]
    parts = [(each.path, f"{each.response} response", each.kind, f"to {each.fails_at}") for each in kinds]
    differ = [len(set(column)) > 1 for column in zip(*parts, strict=True)]
    return [", ".join(itertools.compress(each, differ)) for each in parts]


@functools.cache
def _tails(kind: Degradation) -> Program:
    z, *shapes = (pt.dscalar() for _ in kind.parameters)
    return Program([z, *shapes], kind.law.tails(z, kind._values(shapes)))


def _choice(option: str, given: Any, known: Iterable[str]) -> str:
    if not isinstance(given, str) or given not in known:
        raise ModelError(f"--{option} cannot be '{given}'. {suggest(given, known)}")
    return given


def _path_formula(given: Any) -> Formula | None:
    if not (isinstance(given, str) and given.lstrip().lower().startswith(Formula.keyword)):
        return None
    term = parse_term(given)
    assert isinstance(term, Formula)
    if TIME not in term.tree.names:
        raise ModelError(
            f"--path {given} has no '{TIME}' in it. Write how far the reading has moved at each time, and call "
            f"that {TIME} whatever its column is named, as in formula(a * sqrt({TIME}))."
        )
    return term


def _effects(given: Any) -> tuple[str, ...]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(sorted((_choice("random", each, EFFECTS) for each in listed), key=EFFECTS.index))


def _threshold(given: Any) -> float | str:
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not np.isfinite(number):
        raise ModelError(
            f"--threshold {given}: give a reading, such as 40, or a share of the start, such as 70%."
        )
    if not text.endswith("%"):
        return number
    if number / 100 <= 0 or number == 100:
        raise ModelError(
            f"--threshold {given}: give the share of the start at which a unit fails, above 0 and not 100%. "
            "A fall of 30% is 70%, and a rise of 30% is 130%."
        )
    return f"{number:.15g}%"
