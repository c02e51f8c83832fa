"""The plain road to the MLE: `pm.find_MAP` under flat priors, and that model's PyTensor Hessian."""

from __future__ import annotations

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.exceptions import SamplingError
from pytensor.compile.mode import Mode

from bayesalt.base.arrays import Array
from bayesalt.base.errors import NotEstimableError
from bayesalt.base.process_settings import building_graphs, ignoring_warnings
from bayesalt.bayes.pymc_model import STANDARD, flat_model
from bayesalt.bayes.pymc_priors import unchecked
from bayesalt.engine.expression import Derivatives
from bayesalt.engine.likelihood import Likelihood
from bayesalt.inference import mle
from bayesalt.inference.mle import Maximum
from bayesalt.inference.newton import Ending, maximise

_AS_WRITTEN = Mode(linker="py", optimizer=None)  # to rewrite the Hessian's graph takes longer than the fit


@building_graphs(mode=_AS_WRITTEN, cxx="")
def pymc_maximum(likelihood: Likelihood) -> Maximum:
    """One failure mode's maximum. Newton steps on the same model finish the search and say how it ended."""
    size = likelihood.layout.size
    if not size:
        return mle.maximum_likelihood(likelihood)
    model = flat_model(likelihood, "potential")
    rivals: tuple[Maximum, ...] = ()
    if likelihood.start_count == 1:
        start = likelihood.starts(1)[0]
    else:  # find_MAP climbs one hill, so the search from many starts picks which
        surveyed = mle.maximum_likelihood(likelihood)
        start, rivals = surveyed.theta.round(2), surveyed.others
    try:
        with np.errstate(all="ignore"), ignoring_warnings(UserWarning):  # the Newton steps judge the end
            point = pm.find_MAP(
                initvals={STANDARD: start},
                model=model,
                jitter=False,
                return_inferencedata=True,
                progressbar=False,
                compile_kwargs={"mode": _AS_WRITTEN},
            )
    except SamplingError:
        raise NotEstimableError(
            "The likelihood is zero or undefined at the start. Check the fixed values."
        ) from None

    (theta,), direction, value = model.value_vars, pt.dvector(), unchecked(model.logp())
    gradient = pt.grad(value, theta)
    product = pt.grad((gradient * direction).sum(), theta)
    derivatives = pytensor.function([theta, direction], [value, gradient, product], mode=_AS_WRITTEN)

    def objective(points: Array, _: Array) -> Derivatives:
        values, gradients, hessian = map(
            np.array, zip(*(derivatives(points[0], x) for x in np.eye(size)), strict=True)
        )
        return Derivatives(values[:1], gradients[:1], hessian[None])

    end = maximise(objective, point.posterior[STANDARD].to_numpy()[0])
    if end.ending[0] == Ending.UNDEFINED:
        end = maximise(objective, start[None])
    hessian = (end.hessian[0] + end.hessian[0].T) / 2
    return Maximum(end.theta[0], float(end.value[0]), hessian, Ending(end.ending[0]), rivals)
