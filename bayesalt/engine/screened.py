"""Life at use for the units that survive a screen, such as a burn-in, at other stresses.

The screen gives each part of each mode a head start on its own clock, and thins out the weaker parts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.special import log_add
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm
from bayesalt.engine.expression import Expression, Inputs
from bayesalt.engine.layout import Component
from bayesalt.engine.lifetime import Lifetime, growth_over_span
from bayesalt.engine.mode_rows import AlikeModes, ModeRows
from bayesalt.engine.schedule import History
from bayesalt.numerics.combining import OneLife

_SCREEN = "screen."


def _after_screen(
    theta: Tensor,
    inputs: Inputs,
    function: str,
    structure: ExposureForm,
    screen: ExposureForm,
    reshaped: bool,
    span: tuple[bool, ...],
) -> Tensor:
    """`reshaped` says that stress acts on a shape. `span` is empty, unless it is for `growth_over_span`."""

    def head_start(in_use: OneLife, screened: OneLife) -> OneLife:
        if not reshaped:
            return replace(in_use, log_age=screened.log_age)
        age = exposure.same_survival(in_use.distribution, screened.log_age, screened.shapes, in_use.shapes)
        return replace(in_use, log_age=age)

    def with_head_start(in_use: OneLife, start: OneLife) -> OneLife:
        log_age = log_add(start.log_age, in_use.log_age)
        return replace(in_use, log_age=log_age, log_rate=in_use.log_rate + in_use.log_age - log_age)

    use = exposure.life(theta, inputs, structure)
    start = use.changed(head_start, exposure.life(theta, inputs, screen, _SCREEN))
    if function == "log_hazard":
        return use.changed(with_head_start, start).log_hazard()
    if span:
        life = use.changed(with_head_start, start).onward(*growth_over_span(theta, inputs, structure, *span))
    else:
        life = start.onward(lambda begun, in_use: in_use.log_age - begun.log_age, use)
    return getattr(life, function)()


class ScreenedLifetime(Lifetime):
    """Times count from the end of the screen, which held the stresses `screen` for the time `duration`."""

    def __init__(self, components: Sequence[Component], history: History, screen: History, duration: float):
        super().__init__(components, history)
        self.screen, self.duration = screen, duration
        for each in self.components:
            if (
                each.form.averaged
                or each.form.has_path
                or any(name.startswith("fraction") and x.terms for name, x in each.predictors.items())
            ):
                raise ModelError(
                    "A screen at other stresses needs a clock, and units that stay the kind that they are. It "
                    "cannot go with a random limit, a formula path or stress on a fraction. Remove --given."
                )

    @property
    def is_plain(self) -> bool:
        return False

    def _under(self, history: History) -> Lifetime:
        return ScreenedLifetime(self.components, history, self.screen, self.duration)

    def rows(self, function: str, time: Array) -> ModeRows:
        return self._screened(function, {"": self._whole(time)}, {})

    def _rows_since(self, function: str, start: Array, span: Array) -> ModeRows:
        """Only a duty cycle's rate asks for this."""
        return self._screened(function, *self._span(start, span), True)

    def _screened(
        self, function: str, times: dict[str, Array], data: dict[str, Array], *span: bool
    ) -> ModeRows:
        size, groups = times[""].shape[-1], []
        for k, (component, places) in enumerate(each.alone for each in self.components):
            screen, arrays = exposure.prepare(component, self.screen, np.full(size, self.duration), _SCREEN)
            arrays |= {name: each[..., None, :] for name, each in data.items()}
            for prefix, time in times.items():
                structure, own = exposure.prepare(component, self.history, time, prefix)
                arrays |= own
            reshaped = any(
                x.terms and x.target not in component.form.distribution.clocks for x in component.shapes
            )
            expression = Expression(_after_screen, (function, structure, screen, reshaped, span), arrays, size)
            groups.append(AlikeModes(np.array(k), places, expression))
        return ModeRows(groups)
