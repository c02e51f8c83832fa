"""Which process a model describes. This is the one place that knows them all."""

from __future__ import annotations

from bayesalt.degradation.process import Decay
from bayesalt.engine.layout import Layout
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.process import Process
from bayesalt.life.process import FailureTimes
from bayesalt.lots.process import InLots
from bayesalt.spec.data import Data
from bayesalt.spec.degradation import degradation_of
from bayesalt.spec.modes import AnyModel, lots_column


def process_of(model: AnyModel) -> Process:
    within = Decay() if degradation_of(model) else FailureTimes()
    return InLots(within) if lots_column(model) else within


def likelihood_for(model: AnyModel, data: Data, layout: Layout | None = None) -> Likelihood:
    return process_of(model).likelihood(model, data, layout)
