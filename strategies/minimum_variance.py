"""The holding of forwards that leaves the least variance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from backtest import Array, InputError, Instrument, Setting, TradedForward, View, energy_shocks

from .dynamic import Dynamic

#: Forwards that move almost as one invite huge offsetting positions, which are right for an instant and wrong by the
#: next trade. Their correlations are shrunk by this factor, which leaves a hedge in one forward as it is.
_SHRINK = 0.9


class MinimumVariance(Dynamic):
    """Hold the forwards that leave the least variance over the next instant, allowing for spikes and correlation.

    It regresses the change in what we owe on the changes in the forwards, under the real-world law of the model.
    """

    tag = ("kind", "minimum-variance")

    forwards: tuple[TradedForward, ...] = Field(
        default=(),
        description='The forwards to trade, such as a proxy: [{asset = "gas", delivery = ["6m", "9m"]}]. The default'
        " is the contract's own.",
    )

    def model_post_init(self, context: Any) -> None:
        for number, forward in enumerate(self.forwards):
            if forward != TradedForward(delivery=forward.delivery, asset=forward.asset):
                raise InputError("takes only `delivery` and `asset`.", "forwards", number)

    def factors(self) -> frozenset[str]:
        return frozenset().union(*(forward.factors() for forward in self.forwards))

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        if setting.pricing.model.storable:
            raise InputError('It hedges energy with forwards. For an asset that can be held, use kind = "lrm".')
        return [Instrument(forward, self.counterparty) for forward in self.forwards or setting.hedges]

    def target(self, now: View) -> list[Array]:
        valuation, count = now.setting.valuation(self.belief), len(self.forwards or now.setting.hedges)

        def values(under: Any) -> Array:
            return np.array([*(now.instrument(n, under).value for n in range(count)), now.value_under(under)])

        base, moments = values(valuation), np.zeros((count, count + 1, len(now)))
        delta = np.zeros((count, len(now))) if self.forwards else np.atleast_2d(now.ratio(valuation))
        for shock in energy_shocks(valuation):
            change = values(shock) - base
            change[-1] -= (delta * change[:-1]).sum(axis=0)
            moments += shock.weight * change[:-1, None] * change
        return [self.hedge_ratio * units for units in delta + _regress(moments)]

    def describe(self) -> str:
        held = " and the ".join(forward.describe() for forward in self.forwards) or "contract's own forwards"
        return self.scaled(f"the minimum-variance holding of the {held}")


def _regress(moments: Array) -> Array:
    """Solve each path's normal equations, shaped (forwards, forwards + 1, paths), by Gauss-Jordan elimination."""
    count = len(moments)
    for n in range(count):
        moments[n, :count] *= _SHRINK
        moments[n, n] = moments[n, n] / _SHRINK + 1e-200
    for n in range(count):
        pivot = moments[n] / moments[n, n]
        moments -= moments[:, n, None] * pivot
        moments[n] = pivot
    return moments[:, -1]
