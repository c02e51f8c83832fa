"""Any lifetime `Distribution` as a PyMC distribution, built from its own formulas.

One operation serves every family. PyMC finds densities by an operation's class, and a class of this module is
found again in a new process, which one made for each family would not be.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import pytensor
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from bayesalt.base.arrays import Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.links import LOG
from bayesalt.base.process_settings import building_graphs
from bayesalt.spec import families
from bayesalt.spec.distribution import Distribution


def pymc_distribution(name: str | Distribution) -> Any:
    """The PyMC class of a built-in or registered distribution, for use in any `pm.Model`."""
    return _pymc_class(families.distribution(name))


class LifetimeRV(SymbolicRandomVariable):
    """Random lives of one family, whose PyMC class is `source`."""

    source: Any

    def rv_op(self, *parameters: Tensor, **options: Any) -> Tensor:
        return self.source._random(*parameters, **options)


def _dispatched(method: str) -> Callable[..., Tensor]:
    def call(op: LifetimeRV, value: Any, _: Tensor, size: Tensor, *parameters: Tensor, **__: Any) -> Tensor:
        (value,) = value if method == "logp" else [value]
        return maybe_resize(getattr(op.source, method)(value, *parameters), size)

    return call


for _table, _method in ((_logprob, "logp"), (_logcdf, "logcdf"), (_logccdf, "logccdf"), (_icdf, "icdf")):
    _table.register(LifetimeRV, _dispatched(_method))
_support_point.register(LifetimeRV, lambda op, rv, _, *inputs: op.source.support_point(rv, *inputs))


class PymcLifetime(PositiveContinuous):
    """What the classes of all families share."""

    _family: ClassVar[Distribution]

    def __new__(cls, name: str, *values: Any, **options: Any) -> Tensor:
        return super().__new__(cls, name, *cls._take_parameters(values, options), **options)

    @classmethod
    def dist(cls, *values: Any, **options: Any) -> Tensor:
        """The distribution without a name, outside any model."""
        return super().dist(cls._take_parameters(values, options), **options)

    @classmethod
    def support_point(cls, rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        """The median, where samplers start."""
        median = cls.icdf(0.5, *parameters)
        return median if rv_size_is_none(size) else pt.full(size, median)

    @classmethod
    def logp(cls, value: Tensor, *parameters: Tensor) -> Tensor:
        """The log density."""
        return cls._formula("logpdf", value, parameters)

    @classmethod
    def logcdf(cls, value: Tensor, *parameters: Tensor) -> Tensor:
        """The log of the share failed."""
        return cls._formula("logcdf", value, parameters)

    @classmethod
    def logccdf(cls, value: Tensor, *parameters: Tensor) -> Tensor:
        """The log of the share surviving."""
        return cls._formula("logsf", value, parameters)

    @classmethod
    def icdf(cls, value: Tensor, *parameters: Tensor) -> Tensor:
        """The life by which a share has failed."""
        return check_icdf_value(cls._formula("inverse_logsf", pt.log1p(-_double(value)), parameters), value)

    @classmethod
    def _take_parameters(cls, values: tuple[Any, ...], options: dict[str, Any]) -> list[Tensor]:
        """`shape=` is the family's own parameter if that is still missing, and otherwise PyMC's array shape."""
        names = cls._family.parameters
        missing = names[len(values) :]
        if len(values) > len(names) or not set(missing) <= set(options):
            raise ModelError(f"{cls.__name__} takes exactly these parameters: {', '.join(names)}.")
        return [_double(each) for each in (*values, *map(options.pop, missing))]

    @classmethod
    def _formula(cls, name: str, x: Any, parameters: Sequence[Tensor]) -> Tensor:
        """Worked out in double precision, and given in PyTensor's `floatX`.

        Bad parameters raise an error. For a log probability, PyMC's samplers put minus infinity in its place.
        """
        x, *parameters = map(_double, (x, *parameters))
        with building_graphs(floatX="float64"):
            found = cls._family.formula(name, x, *parameters)
        given = zip(cls._family.parameters, parameters, strict=True)
        positive = {each: value > 0 for each, value in given if cls._family.link(each) is LOG}
        return check_parameters(
            pt.cast(found, pytensor.config.floatX),
            *positive.values(),
            msg=", ".join(f"{each} > 0" for each in positive),
            can_be_replaced_by_ninf=name != "inverse_logsf",
        )

    @classmethod
    def _random(cls, *parameters: Tensor, rng: Any = None, size: Any = None) -> Tensor:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*parameters, ndims_params=[0] * len(parameters))
        inner = [each.type() for each in parameters]  # one variable may stand for two parameters
        next_rng, hazard = pt.random.exponential(size=size, rng=rng, return_next_rng=True)
        op = LifetimeRV(
            inputs=[rng, size, *inner],
            outputs=[next_rng, cls._formula("inverse_logsf", -hazard, inner)],
            extended_signature=f"[rng],[size]{',()' * len(parameters)}->[rng],()",
            name=cls._family.name,
        )
        op.source, op._print_name = cls, (cls.__name__, f"\\operatorname{{{cls.__name__}}}")
        return op(rng, size, *parameters)


def _double(value: Any) -> Tensor:
    # PyTensor keeps a constant such as 2 or 0.5 in a narrow type, and would take its log in that type.
    return pt.cast(pt.as_tensor_variable(value), "float64")


@functools.cache
def _pymc_class(family: Distribution) -> Any:
    built_in, names = family.name in families.BUILT_IN, ", ".join(family.parameters)
    title = type(family).__name__.removesuffix("Life") if built_in else family.name.title().replace("_", "")
    own = {
        "_family": family,
        "rv_type": LifetimeRV,
        "__doc__": f"The {family.name} lifetime in PyMC: `{title}(name, {names})`, or `{title}.dist({names})`.",
        "__module__": "bayesalt.distributions" if built_in else __name__,
    }
    made: Any = type(title, (PymcLifetime,), own)
    made.rv_op = made._random
    return made
