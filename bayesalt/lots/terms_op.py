"""The lots' log-likelihoods as a PyTensor operation, for `pm.Model`. Their nodes are found numerically."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesalt.base.arrays import Array, Tensor
from bayesalt.engine.likelihood import Likelihood


class LotTerms(Op):
    """From theta to each cluster's term; or, given their weights too, to the total's gradient or Hessian."""

    __props__ = ("likelihood", "order")

    def __init__(self, likelihood: Likelihood, order: int = 0) -> None:
        self.likelihood, self.order = likelihood, order

    def make_node(self, *inputs: Tensor) -> Apply:
        shape = (self.likelihood.layout.size,) * self.order or (len(self.likelihood.counts),)
        return Apply(
            self, [pt.cast(each, "float64") for each in inputs], [pt.tensor(dtype="float64", shape=shape)]
        )

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        theta, *weights = (np.asarray(each)[None] for each in inputs)
        if self.order == 0:
            outputs[0][0] = self.likelihood.pointwise(theta)[0]
        elif self.order == 1:
            outputs[0][0] = weights[0][0] @ self.likelihood.scores(theta)[1][0]
        else:
            outputs[0][0] = self.likelihood.derivatives(theta, *weights).hessian[0]

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]) -> list[Tensor]:
        if self.order == 0:
            return [LotTerms(self.likelihood, 1)(inputs[0], cotangents[0])]
        missing = [grad_not_implemented(self, k, each) for k, each in enumerate(inputs)]
        return (
            [LotTerms(self.likelihood, 2)(*inputs) @ cotangents[0], missing[1]] if self.order == 1 else missing
        )
