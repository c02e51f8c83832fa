"""Any lifetime `Distribution` as a PyMC distribution, built from its own formulas."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from bayesalt.base.arrays import Tensor
from bayesalt.base.errors import ModelError
from bayesalt.spec import families
from bayesalt.spec.distribution import Distribution


def pymc_distribution(name: str | Distribution) -> Any:
    """The PyMC class of a built-in or registered distribution, for use in any `pm.Model`."""
    return _pymc_class(families.distribution(name))


def _double(value: Any) -> Tensor:
    # PyTensor keeps a constant such as 2 or 0.5 in a narrow type, and would take its log in that type.
    return pt.cast(pt.as_tensor_variable(value), "float64")


def _random_variable(family: Distribution, title: str) -> Any:
    class LifetimeRV(SymbolicRandomVariable):
        name = family.name
        extended_signature = f"[rng],[size]{',()' * len(family.parameters)}->[rng],()"
        _print_name = (title, f"\\operatorname{{{title}}}")

        @classmethod
        def rv_op(cls, *parameters: Tensor, rng: Any = None, size: Any = None) -> Tensor:
            rng, size = normalize_rng_param(rng), normalize_size_param(size)
            if rv_size_is_none(size):
                size = implicit_size_from_params(*parameters, ndims_params=cls.ndims_params)
            inner = [each.type() for each in parameters]  # one variable may stand for two parameters
            next_rng, hazard = pt.random.exponential(size=size, rng=rng, return_next_rng=True)
            lives = family.formula("inverse_logsf", -hazard, *inner)
            return cls(inputs=[rng, size, *inner], outputs=[next_rng, lives])(rng, size, *parameters)

    return LifetimeRV


@functools.cache
def _pymc_class(family: Distribution) -> Any:
    built_in = family.name in families.BUILT_IN
    title = type(family).__name__ if built_in else family.name.title().replace("_", "")
    variable, names = _random_variable(family, title), ", ".join(family.parameters)
    message = ", ".join(f"{each} > 0" for each in family.parameters)

    def take_parameters(values: tuple[Any, ...], options: dict[str, Any]) -> list[Tensor]:
        """`shape=` is the family's own parameter if that is still missing, and otherwise PyMC's array shape."""
        missing = family.parameters[len(values) :]
        if len(values) > len(family.parameters) or not set(missing) <= set(options):
            raise ModelError(f"{title} takes exactly these parameters: {names}.")
        return [_double(each) for each in (*values, *map(options.pop, missing))]

    def checked(formula: str, value: Tensor, parameters: tuple[Tensor, ...]) -> Tensor:
        found = family.formula(formula, _double(value), *parameters)
        return check_parameters(found, *(each > 0 for each in parameters), msg=message)

    class Lifetime(PositiveContinuous):
        rv_type, rv_op = variable, variable.rv_op

        def __new__(cls, name: str, *values: Any, **options: Any) -> Tensor:
            return super().__new__(cls, name, *take_parameters(values, options), **options)

        @classmethod
        def dist(cls, *values: Any, **options: Any) -> Tensor:
            """The distribution without a name, outside any model."""
            return super().dist(take_parameters(values, options), **options)

        def support_point(rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
            """The median, where samplers start."""
            median = family.formula("inverse_logsf", _double(np.float64(-math.log(2))), *parameters)
            return median if rv_size_is_none(size) else pt.full(size, median)

        def logp(value: Tensor, *parameters: Tensor) -> Tensor:
            """The log density."""
            return checked("logpdf", value, parameters)

        def logcdf(value: Tensor, *parameters: Tensor) -> Tensor:
            """The log of the share failed."""
            return checked("logcdf", value, parameters)

        def logccdf(value: Tensor, *parameters: Tensor) -> Tensor:
            """The log of the share surviving."""
            return checked("logsf", value, parameters)

        def icdf(value: Tensor, *parameters: Tensor) -> Tensor:
            """The life by which a share has failed."""
            life = family.formula("inverse_logsf", pt.log1p(-_double(value)), *parameters)
            positive = (each > 0 for each in parameters)
            return check_icdf_parameters(check_icdf_value(life, value), *positive, msg=message)

    Lifetime.__name__ = Lifetime.__qualname__ = title
    Lifetime.__doc__ = (
        f"The {family.name} lifetime in PyMC: `{title}(name, {names})`, or `{title}.dist({names})`."
    )
    if built_in:
        Lifetime.__module__ = "bayesalt.distributions"
    return Lifetime
