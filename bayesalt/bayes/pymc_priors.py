"""Any continuous, scalar PyMC distribution in the place of a `Prior`."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pymc.logprob.utils import ParameterValueError, local_remove_check_parameter
from pymc.pytensorf import rvs_in_graph
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.graph import Program
from bayesalt.spec.priors import Prior

PYTHON_MODE = Mode(linker="py", optimizer="fast_compile")  # ready at once, where numba takes many seconds
_DRAWS = 4000


def unchecked(graph: Tensor) -> Tensor:
    """A log density without PyMC's checks of its parameters, which raise where a search needs a NaN."""
    return rewrite_graph(graph, include=(), custom_rewrite=in2out(local_remove_check_parameter), clone=False)


def _evaluated(graph: Tensor) -> Array:
    return pytensor.function([], graph, mode=PYTHON_MODE)()


def _described(variable: Tensor) -> str:
    """A distribution with its numbers, in the order in which PyMC keeps them."""
    if not rvs_in_graph(variable):
        return np.array2string(
            _evaluated(variable), separator=", ", threshold=8, formatter={"all": "{:g}".format}
        )
    node = variable.owner
    name = getattr(node.op, "_print_name", [str(node.op)])[0]
    try:
        inputs = node.op.dist_params(node)
    except (AttributeError, TypeError, ValueError):
        inputs = [
            each for each in node.inputs if isinstance(each.type, pt.TensorType) and 0 not in each.type.shape
        ]
    return f"{name}({', '.join(map(_described, inputs))})"


class PymcPrior(Prior):
    """Wraps `pm.SomeDistribution.dist(...)`. Its text describes it, and `parse_prior` cannot read that."""

    family = "pymc"

    def __init__(self, name: str, variable: Any) -> None:
        example = "such as pm.StudentT.dist(nu=4, mu=0.7, sigma=0.1)"
        if getattr(variable, "owner", None) is None or variable.ndim or not variable.dtype.startswith("float"):
            raise ModelError(f"The prior for '{name}' must be one continuous, scalar distribution, {example}.")
        self.variable, self.parameters = variable, {}
        try:
            if rvs_in_graph(self._logpdf_inside(pt.dscalar())):
                raise NotImplementedError
            self._draws = np.sort(pm.draw(variable, _DRAWS, random_seed=0, mode=PYTHON_MODE))
            self.min, self.max = self._limits()
            _evaluated(pm.logp(variable, np.median(self._draws)))  # raises for invalid parameters
        except (NotImplementedError, ParameterValueError, ValueError) as error:
            raise ModelError(
                f"The prior for '{name}' must be a proper distribution with valid numbers for parameters, "
                f"{example}. For a hierarchical prior, extend the model from to_pymc."
            ) from error

    def _limits(self) -> tuple[float, float]:
        """Its support, which is the range of the transform that PyMC would sample it in."""
        node = self.variable.owner
        transform = _default_transform(node.op, self.variable)
        if transform is None:
            return -math.inf, math.inf
        with np.errstate(all="ignore"):
            ends = _evaluated(transform.backward(pt.constant(np.array([-np.inf, np.inf])), *node.inputs))
        return float(ends.min()), float(ends.max())

    def __str__(self) -> str:
        return "pymc." + _described(self.variable)

    __repr__ = __str__

    def within(self, least: float, most: float) -> Prior:
        cut = copy.copy(self)
        cut.min, cut.max = max(self.min, least), min(self.max, most)
        cut._draws = self._draws[(self._draws > least) & (self._draws < most)]
        return cut

    def ppf(self, shares: Any) -> Array:
        """From seeded draws, since many PyMC distributions have no inverse CDF."""
        return np.quantile(self._draws, shares)

    def logpdf(self, x: Any) -> Array:
        value = pt.dscalar()
        return Program([value], [self._logpdf_inside(value)])(np.asarray(x, dtype=float))[0]

    def _logpdf_inside(self, x: Any) -> Any:
        return unchecked(pm.logp(self.variable, x, warn_rvs=False))
