"""Priors by range: `lower` and `upper` bound the central 95 %, and `min` and `max` are hard limits."""

from bayesalt.api.posterior_priors import from_result
from bayesalt.spec.priors import (
    Beta,
    Gamma,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    TruncatedNormal,
    Uniform,
    parse_prior,
)

__all__ = [
    "Beta",
    "Gamma",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Prior",
    "TruncatedNormal",
    "Uniform",
    "from_result",
    "parse_prior",
]
