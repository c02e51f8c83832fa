"""A run as ArviZ's `DataTree`, which holds all that is needed to rebuild the posterior without sampling."""

from __future__ import annotations

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.base.process_settings import ignoring_warnings
from bayesalt.bayes.chains import Chains, Sampling
from bayesalt.bayes.clusters import Clusters
from bayesalt.bayes.density import Density
from bayesalt.bayes.diagnostics import MOST_DEPTH
from bayesalt.bayes.earlier import CarriedPrior, EarlierResult
from bayesalt.bayes.prior_set import PriorSet
from bayesalt.bayes.sensitivity import at_limits, conflict
from bayesalt.bayes.slots import unbounded_link
from bayesalt.engine.layout import Layout
from bayesalt.engine.likelihood import Likelihood
from bayesalt.spec.priors import Prior

type Ranges = Mapping[str, tuple[float, float]]

MOST_CELLS = 20_000_000  # draws x observations in one group: 160 MB
_PRIOR_TESTS = 500
_WORKING_PRIOR = "unconstrained_log_prior"
_SAMPLED_GROUPS = ("posterior", "sample_stats", "log_prior", _WORKING_PRIOR, "prior")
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


@dataclass(frozen=True)
class Run:
    """The groups that need the sampler or the priors, as plain arrays (chain, draw) by `variable_name`.

    Answers are read from these, so xarray is imported only for those who ask for the `tree`. Attributes are
    text and numbers, so that they save.
    """

    groups: Mapping[str, Mapping[str, Array]]
    attrs: Mapping[str, Any]

    @classmethod
    def of(cls, tree: Any) -> Run:
        kept = (name for name in _SAMPLED_GROUPS if name in tree.children)
        groups = {name: {key: x.to_numpy() for key, x in tree[name].data_vars.items()} for name in kept}
        return cls(groups, dict(tree.attrs))

    @functools.cached_property
    def tree(self) -> Any:
        import xarray as xr

        tree = xr.DataTree.from_dict({name: _group(each) for name, each in self.groups.items()})
        tree.attrs = dict(self.attrs)
        return tree

    def draws(self, name: str) -> Array:
        return self.groups["posterior"][variable_name(name)]

    def priors(self) -> tuple[list[PriorInForce], list[Notice]]:
        priors, notices = (json.loads(self.attrs[name]) for name in ("priors_in_force", "prior_warnings"))
        return [PriorInForce(**each) for each in priors], [Notice(**each) for each in notices]

    def refusals(self) -> list[Notice]:
        messages = json.loads(self.attrs.get("sampler_refusals", "[]"))
        return [Notice("sampler_fell_back", each) for each in messages]

    def near_limits(self) -> list[Array]:
        """For each hard limit of a prior, which draws lie close to it."""
        return [x.ravel() for name, x in self.groups["sample_stats"].items() if name.startswith(_AT_LIMIT)]

    def statistics(self) -> dict[str, Array]:
        found = self.groups["sample_stats"]
        return {"reached_max_treedepth": found["tree_depth"] >= MOST_DEPTH, **found}  # the first files lack it

    def log_prior(self, name: str) -> Array:
        """One prior's log density on its working scale, where a wide prior is nearly flat."""
        group = self.groups.get(_WORKING_PRIOR) or self.groups["log_prior"]  # the first files' scale
        return group[variable_name(name)].ravel()


def from_chains(density: Density, chains: Chains, sampling: Sampling, supported: Ranges) -> Run:
    priors, count = density.priors, sampling.chains * sampling.draws
    prior_theta = density.chart.prior_draws(count, [sampling.seed, 1])[1]
    near = {
        f"{_AT_LIMIT}{end} of {slot.name}": each
        for k, slot in enumerate(priors.slots)
        for end, each in at_limits(slot, chains.prior_values[..., k]).items()
    }
    working = {each.name: chains.log_priors[..., k] for k, each in enumerate(priors.slots)}
    natural = {
        each.name: working[each.name] - np.log(each.link.slope(chains.prior_values[..., k]))
        for k, each in enumerate(priors.slots)
    }
    groups = {
        "posterior": chains.values,
        "sample_stats": chains.statistics | near,
        "log_prior": natural,
        _WORKING_PRIOR: working,
        "prior": density.likelihood.layout.values(prior_theta[None]),
    }
    attrs = {
        "sampler": chains.sampler,
        "seed": str(sampling.seed),
        "tune": int(sampling.tune),
        "target_accept": chains.diagnostics.target_accept,
        "priors_in_force": json.dumps([asdict(each) for each in priors_in_force(priors, chains, supported)]),
        "prior_warnings": json.dumps([asdict(each) for each in priors.warnings]),
        "carried_priors": json.dumps(_carried(priors)),
        "sampler_refusals": json.dumps(chains.refusals),
    }
    named = {name: {variable_name(key): x for key, x in each.items()} for name, each in groups.items()}
    return Run(named, attrs)


def _carried(priors: PriorSet) -> dict[str, Any]:
    """The joint normal of the priors that came from earlier results, which their text does not give."""
    places = [k for k, each in enumerate(priors.slots) if isinstance(each.prior, CarriedPrior)]
    slots = [priors.slots[k] for k in places]
    mean, spread = np.array([each.prior._normal_on(each.link) for each in slots]).reshape(-1, 2).T
    covariance = priors._correlation[np.ix_(places, places)] * np.outer(spread, spread)
    return {"names": [each.name for each in slots], "mean": mean.tolist(), "covariance": covariance.tolist()}


def recorded_carried(run: Run, likelihood: Likelihood) -> dict[str, Prior]:
    """Those priors again. A file from before they were recorded gives none."""
    record, layout = json.loads(run.attrs.get("carried_priors", "{}")), likelihood.layout
    names = tuple(record.get("names", ()))
    if not names:
        return {}
    links = tuple(unbounded_link(layout.parameters[layout.names.index(each)].link) for each in names)
    mean, covariance = np.array(record["mean"]), np.array(record["covariance"])
    return EarlierResult(likelihood.model, likelihood.data, names, links, mean, covariance, 1.0).priors()


def prior_theta(tree: Any, layout: Layout) -> Array:
    """The draws from the prior, without any that are too extreme to be numbers."""
    drawn = (tree["prior"][variable_name(name)].to_numpy().ravel() for name in layout.names)
    working = np.column_stack([each.link.working(x) for each, x in zip(layout.parameters, drawn, strict=True)])
    return layout.from_working(working[np.isfinite(working).all(axis=1)])


def with_variables(run: Run, chains: Mapping[str, Array], groups: Mapping[str, Any]) -> Any:
    """A tree that shares the arrays of this run, with these variables in `posterior` and more groups."""
    whole = run.tree.copy()
    for name, each in {
        **groups,
        "posterior": _group(chains),
        "sample_stats": _group(run.statistics()),
    }.items():
        whole[name] = each
    return whole


def arviz_tables(run: Run, chains: Mapping[str, Array], loglik: Array) -> tuple[Any, dict[str, list[float]]]:
    """`az.summary`, and each variable's `az.psense` to prior and likelihood."""
    import arviz_stats

    total = _group({"data": loglik.reshape(next(iter(chains.values())).shape)})
    whole = with_variables(run, chains, {"log_likelihood": total})
    with np.errstate(all="ignore"), ignoring_warnings(FutureWarning):
        senses = [arviz_stats.psense(whole, group=each) for each in ("prior", "likelihood")]
        table = arviz_stats.summary(whole, round_to="none")
    return table, {name: [float(each[name]) for each in senses] for name in table.index}


def observation_groups(tree: Any, likelihood: Likelihood, theta: Array) -> dict[str, Any]:
    """Each cluster's log-likelihood; and where the process has them, the data and new tests like them.

    Where the units are too many, an observation is a row, and its log-likelihood that of all its units.
    """
    clusters, replicator = Clusters.of(likelihood), likelihood.row_formulas.replicator()
    by_unit = len(theta) * clusters.count.sum() <= MOST_CELLS
    repeats, weights = (clusters.count, 1) if by_unit else (1, clusters.count)
    units = np.repeat(clusters.positions, repeats)
    axis = "unit" if by_unit and clusters.kind == "row" else clusters.kind
    shape, axes = tuple(tree["posterior"].sizes[each] for each in _DRAW_AXES), [*_DRAW_AXES, axis]
    name, groups = replicator.name if replicator else "data", {}
    known = {"count": np.broadcast_to(weights, units.shape).copy()}
    if replicator:
        seen, facts = replicator.observed(units)
        groups["observed_data"] = _group({name: seen}, [axis])
        groups["constant_data"] = _group(
            {key + "_" * (key == axis): x for key, x in facts.items()} | known, [axis]
        )
    else:
        data = likelihood.data
        stresses = {key: data.columns[key] for key in likelihood.model.columns if key in data.columns}
        groups["constant_data"] = _group(stresses | {"source_row": data.rows}, ["data_row"]).assign(
            count=(axis, known["count"]), label=(axis, np.repeat(clusters.labels, repeats))
        )
    if len(theta) * len(units) > MOST_CELLS:
        return groups
    loglik = np.repeat(np.hstack(list(clusters.pointwise(theta))) * weights, repeats, axis=1)
    groups["log_likelihood"] = _group({name: loglik.reshape(*shape, -1)}, axes)
    if replicator:
        rng = np.random.default_rng([int(tree.attrs["seed"]), 2])
        drawn = {key: x.reshape(*shape, -1) for key, x in replicator.replicates(units, theta, rng).items()}
        groups["posterior_predictive"] = _group({name: drawn.pop("curve", drawn[name])}, axes)
        groups["predictions"] = _group(drawn, axes)
        drawn = replicator.replicates(units, prior_theta(tree, likelihood.layout)[:_PRIOR_TESTS], rng)
        groups["prior_predictive"] = _group({name: drawn.get("curve", drawn[name])[None]}, axes)
    return groups
