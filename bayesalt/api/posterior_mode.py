"""The most probable parameters (MAP)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bayesalt.api.fit import fit, likelihood_of
from bayesalt.api.posterior_priors import Priors, as_priors
from bayesalt.api.presentable import Presentable, warnings_json
from bayesalt.base.errors import Notice
from bayesalt.bayes.density import Density
from bayesalt.bayes.inference_data import PriorInForce, priors_in_force
from bayesalt.inference.newton import Ending
from bayesalt.report import posterior as words
from bayesalt.report.document import Summary
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.results import strict_json


def maximum_posterior(model: AnyModel, data: Data, priors: Priors | str = None) -> PosteriorMode:
    """The mode of the posterior density of the reported parameters (MAP), without sampling.

    `priors` are as for `sample`. With `"flat"`, the mode is the MLE.
    """
    if priors == "flat":
        flat = fit(model, data)
        return PosteriorMode(flat.model, flat.values, flat.loglik, (), flat.warnings)
    likelihood = likelihood_of(model, data)
    density = Density(likelihood, as_priors(priors))  # type: ignore[arg-type]
    theta, ending = density.maximum()
    warnings = [*density.priors.warnings, *(each.notice() for each in likelihood.data.doubts)]
    if ending == Ending.PLATEAU:
        message = "The mode lies at a prior's hard limit or on a flat ridge."
        detail = "Prefer the medians from sample()."
        warnings.append(Notice("mode_at_limit", message, detail=detail))
    elif ending != Ending.MAXIMUM:
        message = "The posterior density has no highest point, so these values mean nothing."
        detail = "Use sample()."
        warnings.insert(0, Notice("no_finite_maximum", message, serious=True, detail=detail))
    values = {name: float(each) for name, each in likelihood.layout.values(theta).items()}
    loglik = float(likelihood.value(theta[None])[0])
    return PosteriorMode(likelihood.model, values, loglik, priors_in_force(density.priors), warnings)


@dataclass(frozen=True)
class PosteriorMode(Presentable):
    """From `maximum_posterior`.

    Attributes:
        model: The model.
        values: Each free parameter at the mode.
        loglik: The log-likelihood there.
        priors_in_force: Every prior that was used; none if they were flat.
        warnings: What to know before using it.
    """

    model: AnyModel
    values: dict[str, float]
    loglik: float
    priors_in_force: Sequence[PriorInForce]
    warnings: Sequence[Notice]

    @property
    def converged(self) -> bool:
        """Whether a mode was found."""
        return not any(each.code in ("no_finite_maximum", "not_converged") for each in self.warnings)

    def summary(self) -> Summary:
        """The mode and the priors in force."""
        return words.mode_summary(self.model, self.values, self.loglik, self.priors_in_force, self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The mode as plain values."""
        return strict_json(
            {
                "kind": "posterior_mode",
                "loglik": self.loglik,
                "converged": self.converged,
                "parameters": {name: {"estimate": value} for name, value in self.values.items()},
                "priors": words.priors_json(self.priors_in_force),
                "warnings": warnings_json(self.warnings),
            }
        )
