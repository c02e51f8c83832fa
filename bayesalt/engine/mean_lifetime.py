"""The life of a population whose units each live under one of several constant stresses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.base.jets import Values, log_sum_exp, values, where
from bayesalt.engine.layout import Component
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.mode_rows import ModeRows
from bayesalt.engine.schedule import History, Schedule
from bayesalt.spec.terms import Stresses

_FEW = 0.5  # a share failed, below which it has more digits than the share surviving


class MeanLifetime(Lifetime):
    """Survival is the weighted mean of that in each of B bins: the rule of `MeanOf`, over all failure modes.

    Args:
        binned: The stresses that differ between the bins, each of shape (B,).
        shares: (B,): of the units; they add up to 1.
        speeds: (B,): the time on the model's clock that passes in one unit of this life's time.
        common: The other stresses, each of shape (..., 1) or (..., n). Where only the speeds differ, this may
            be any history.
    """

    def __init__(
        self,
        components: Sequence[Component],
        binned: Stresses,
        shares: Array,
        speeds: Array,
        common: History,
        given: float = 0.0,
    ) -> None:
        self.binned, self.shares, self.speeds, self.common = binned, shares, speeds, common
        self._laid_out: dict[int, Lifetime] = {}
        self._usual = int(np.argmax(shares))
        if isinstance(common, Schedule):
            super().__init__(components, common, given)
            return
        self.binned = {name: each for name, each in binned.items() if name not in common}
        usual = {name: each[[self._usual]] for name, each in self.binned.items()}
        super().__init__(components, {**usual, **common}, given)  # where searches start

    @property
    def is_plain(self) -> bool:
        return False

    @property
    def cost(self) -> int:
        return len(self.shares) * super().cost

    @property
    def is_one_family(self) -> bool:
        """Whether the bins' lives differ in their scales alone."""
        first, *others = self.components
        steady = not isinstance(self.history, Schedule) or (self.history.mixed and not first.ages_by_part)
        return steady and first.rescales_time and not (others or self.given or first.form.has_path)

    @property
    def period(self) -> None:
        """On the calendar, each speed has its own."""
        return None

    def apart(self, size: int = 1) -> tuple[Lifetime, Array]:
        if isinstance(self.common, Schedule):
            return Lifetime(self.components, self.common), self.speeds
        stresses = {name: np.tile(each, size) for name, each in self.binned.items()}
        for name, each in self.common.items():
            stresses[name] = each if each.shape[-1] == 1 else each.repeat(len(self.shares), -1)
        return Lifetime(self.components, stresses), self.speeds

    def failure_shares(self, theta: Array, time: float) -> Array:
        """(B,): each bin's share of the failures by a time, at one theta."""
        with np.errstate(all="ignore"):
            weights, gained = self._since_given(theta[None], np.array([time]), False)
            failed = -(np.exp(weights) * np.expm1(gained)).reshape(-1)
            return failed / failed.sum()

    def log_usual_over_mean(self, theta: Array, differentiate: bool = False) -> Values:
        """(S, 1): the scale of its `history` over the bins' mean scale, for a life with one mode."""
        rows = self.apart()[0].scale_rows(len(self.shares))
        scales = rows.totals(theta, np.ones((1, 1), dtype=bool), differentiate)
        mean = log_sum_exp(scales + np.log(self.shares / self.speeds), -1)
        return scales[..., self._usual] - mean

    def holding(self, stresses: dict[str, Array]) -> Lifetime:
        common = (
            self.common.holding(stresses) if isinstance(self.common, Schedule) else {**self.common, **stresses}
        )
        return MeanLifetime(self.components, self.binned, self.shares, self.speeds, common, self.given)

    def rows(self, function: str, time: Array) -> ModeRows:
        raise ModelError("This cannot be split by failure mode where units live under different stresses.")

    def total(self, function: str, theta: Array, time: Array, differentiate: bool = False) -> Values:
        assert function == "log_survival"
        weights, gained = self._since_given(theta, time, differentiate)
        failed = -(np.exp(weights) * np.expm1(gained)).sum(-1)
        few = values(failed) < _FEW
        return np.log1p(-where(few, failed, 0.0)) + where(~few, log_sum_exp(weights + gained, -1), 0.0)

    def log_cumulative_hazard(self, theta: Array, time: Array, differentiate: bool = False) -> Values:
        with np.errstate(all="ignore"):
            return np.log(-self.log_survival(theta, time, differentiate))

    def log_hazard(self, theta: Array, time: Array, differentiate: bool = False) -> Values:
        with np.errstate(all="ignore"):
            alive = self._in_bins("log_survival", theta, time + self.given, differentiate) + np.log(self.shares)
            rates = self._in_bins("log_hazard", theta, time + self.given, differentiate) + np.log(self.speeds)
            return log_sum_exp(alive + rates, -1) - log_sum_exp(alive, -1)

    def _since_given(self, theta: Array, time: Array, differentiate: bool) -> tuple[Values, Values]:
        """(..., n, B): in logs, each bin's share of the units alive at `given`, and its survival since."""
        reached = self._in_bins("log_survival", theta, time + self.given, differentiate)
        if not self.given:
            return np.log(self.shares), reached
        before = self._in_bins("log_survival", theta, np.full(time.shape[-1], self.given), differentiate)
        alive = before + np.log(self.shares)
        return alive - log_sum_exp(alive, -1)[..., None], reached - before

    def _in_bins(self, function: str, theta: Array, time: Array, differentiate: bool) -> Values:
        """(..., n, B): a function of a life from new, with the bins laid out along the rows."""
        time = self._whole(time)
        size, bins = time.shape[-1], len(self.shares)
        if size not in self._laid_out:  # a search asks again and again
            self._laid_out = {size: self.apart(size)[0]}
        ages = (time[..., None] * self.speeds).reshape(*time.shape[:-1], -1)
        found = getattr(self._laid_out[size], function)(theta, ages, differentiate)
        if isinstance(found, np.ndarray):
            return found.reshape(*found.shape[:-1], size, bins)
        return found[..., np.arange(size * bins).reshape(size, bins)]

    def _first_guess(self, theta: Array, log_survival: Array) -> Array:
        return super()._first_guess(theta, log_survival) - np.log(self.speeds[self._usual])
