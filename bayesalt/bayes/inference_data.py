"""A run as ArviZ's `DataTree`, which holds all that is needed to rebuild the posterior without sampling."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.bayes.predictive import Observations, lives, pointwise
from bayesalt.bayes.prior_set import PriorSet
from bayesalt.bayes.sensitivity import at_limits, conflict
from bayesalt.engine.likelihood import Likelihood
from bayesalt.spec.data import RIGHT

if TYPE_CHECKING:
    from bayesalt.bayes.density import Density
    from bayesalt.bayes.nuts import Chains, Sampling

type Ranges = Mapping[str, tuple[float, float]]

MOST_CELLS = 20_000_000  # draws x observations in one group: 160 MB
_AT_LIMIT = "near the "
_DRAW_AXES = ("chain", "draw")


def variable_name(name: str) -> str:
    """PyMC and xarray forbid a slash, which a column such as `kV/mm` puts in a parameter's name."""
    return name.replace("/", "\N{DIVISION SLASH}")


@dataclass(frozen=True)
class PriorInForce:
    """One prior, as it was used.

    Attributes:
        name: What it is a prior on.
        prior: Its text.
        default: Whether it stands in for one that was not given.
        lower: Its 2.5 % point.
        median: Its median.
        upper: Its 97.5 % point.
        conflict: Empty, or how the data contradict it: they point `lower` or `higher`, or press against its
            `min` or `max`.
    """

    name: str
    prior: str
    default: bool
    lower: float
    median: float
    upper: float
    conflict: str = ""


def priors_in_force(
    priors: PriorSet, chains: Chains | None = None, supported: Ranges | None = None
) -> list[PriorInForce]:
    """`supported` is the range that the data alone allow, by a prior's name."""
    found = []
    for k, slot in enumerate(priors.slots):
        lower, median, upper = slot.prior.ppf([0.025, 0.5, 0.975]).tolist()
        clash = (
            conflict(slot, chains.prior_values[..., k].ravel(), chains.log_priors[..., k].ravel())
            if chains
            else ""
        )
        least, most = (supported or {}).get(slot.name, (-np.inf, np.inf))
        clash = clash or ("higher" if upper < least else "lower" if lower > most else "")
        found.append(
            PriorInForce(slot.name, slot.text or str(slot.prior), slot.default, lower, median, upper, clash)
        )
    return found


def _group(arrays: Mapping[str, Array], axes: Sequence[str] = _DRAW_AXES) -> Any:
    import xarray as xr

    coordinates = {
        name: np.arange(size) for name, size in zip(axes, next(iter(arrays.values())).shape, strict=True)
    }
    return xr.Dataset({variable_name(name): (tuple(axes), each) for name, each in arrays.items()}, coordinates)


def from_chains(density: Density, chains: Chains, sampling: Sampling, supported: Ranges) -> Any:
    """The groups that need the sampler or the priors. Attributes are text and numbers, so that they save."""
    import xarray as xr

    priors, count = density.priors, sampling.chains * sampling.draws
    prior_theta = density.chart.at(density.chart.prior_draws(count, [sampling.seed, 1]))[0]
    near = {
        f"{_AT_LIMIT}{end} of {slot.name}": each
        for k, slot in enumerate(priors.slots)
        for end, each in at_limits(slot, chains.prior_values[..., k]).items()
    }
    tree = xr.DataTree.from_dict(
        {
            "posterior": _group(chains.values),
            "sample_stats": _group(chains.statistics | near),
            "log_prior": _group({each.name: chains.log_priors[..., k] for k, each in enumerate(priors.slots)}),
            "prior": _group(density.likelihood.layout.values(prior_theta[None])),
        }
    )
    tree.attrs = {
        "sampler": sampling.sampler,
        "seed": str(sampling.seed),
        "tune": int(sampling.tune),
        "target_accept": chains.diagnostics.target_accept,
        "priors_in_force": json.dumps([asdict(each) for each in priors_in_force(priors, chains, supported)]),
        "prior_warnings": json.dumps([asdict(each) for each in priors.warnings]),
    }
    return tree


def recorded_priors(tree: Any) -> tuple[list[PriorInForce], list[Notice]]:
    priors, notices = (json.loads(tree.attrs[name]) for name in ("priors_in_force", "prior_warnings"))
    return [PriorInForce(**each) for each in priors], [Notice(**each) for each in notices]


def recorded_limits(tree: Any) -> list[Array]:
    """For each hard limit of a prior, which draws lie close to it."""
    statistics = tree["sample_stats"].data_vars
    return [each.to_numpy().ravel() for name, each in statistics.items() if name.startswith(_AT_LIMIT)]


def add_observations(tree: Any, likelihood: Likelihood, theta: Array) -> None:
    """Add the data, each unit's log-likelihood, and a new life for each unit in each draw, all as `time`.

    Where the units are too many, an observation is a row, and its log-likelihood that of all its units.
    """
    data, seen = likelihood.data, Observations.of(likelihood.data)
    shape = tuple(tree["posterior"].sizes[name] for name in _DRAW_AXES)
    by_unit = len(theta) * data.units <= MOST_CELLS
    repeats, weights, axis = (seen.count, 1, "unit") if by_unit else (1, seen.count, "row")
    rows = np.repeat(seen.row, repeats)
    tree["observed_data"] = _group({"time": data.last_seen[rows]}, [axis])
    # ArviZ's plots for censored data look here for a 0/1 column under the observed variable's name.
    facts = {"time": (data.status[rows] != RIGHT).astype(np.int64), "source_row": data.rows[rows]}
    tree["constant_data"] = _group(facts | {"count": np.broadcast_to(weights, rows.shape).copy()}, [axis])
    if len(theta) * len(rows) > MOST_CELLS:
        return
    loglik = np.repeat(np.hstack(list(pointwise(likelihood, theta))) * weights, repeats, axis=1)
    rng = np.random.default_rng([int(tree.attrs["seed"]), 2])
    drawn = lives(likelihood, likelihood.layout.components, rows, theta, rng)
    for name, values in (("log_likelihood", loglik), ("posterior_predictive", drawn)):
        tree[name] = _group({"time": values.reshape(*shape, -1)}, [*_DRAW_AXES, axis])
