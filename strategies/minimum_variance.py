"""The holding of forwards that leaves the least variance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from backtest import Array, HedgeForward, InputError, Instrument, Setting, View

from .dynamic import Dynamic

#: Forwards that move almost as one invite huge offsetting positions, which are right for an instant and wrong by the
#: next trade. Their correlations are shrunk by this factor, which leaves a hedge in one forward as it is.
_SHRINK = 0.9


class MinimumVariance(Dynamic):
    """Hold the forwards that leave the least variance over the next instant, allowing for spikes and correlation.

    It regresses the change in what we owe on the changes in the forwards, under the real-world law of the model.

    >>> MinimumVariance(forwards=[{"asset": "gas", "delivery": ["6m", "9m"]}]).describe()
    'The minimum-variance holding of the forward on the average price of gas from 6 months to 9 months'
    """

    tag = ("kind", "minimum-variance")

    forwards: tuple[HedgeForward, ...] = Field(
        default=(),
        description='The forwards to trade, such as a proxy: [{asset = "gas", delivery = ["6m", "9m"]}]. The default'
        " is the contract's own.",
    )

    def model_post_init(self, context: Any) -> None:
        for number, forward in enumerate(self.forwards):
            if forward != HedgeForward(delivery=forward.delivery, asset=forward.asset):
                raise InputError("takes only `delivery` and `asset`.", "forwards", number)

    def factors(self) -> frozenset[str]:
        return frozenset().union(*(forward.factors() for forward in self.forwards))

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        if any(Instrument(hedge).is_asset for hedge in setting.hedges):
            raise InputError('It hedges energy with forwards. For an asset that can be held, use kind = "lrm".')
        return [Instrument(forward, self.counterparty) for forward in self.forwards or setting.hedges]

    def target(self, now: View) -> list[Array]:
        now = now.under(now.setting.valuation(self.belief))
        exposures = now.exposures(1.0)
        owed, forwards = exposures[0], exposures[1:]
        # The contract's own forwards start from the delta, and the regression hedges what that leaves.
        delta = np.zeros((len(forwards), len(now))) if self.forwards else np.atleast_2d(now.delta)
        left_over = owed - np.einsum("fp,fsp->sp", delta, forwards)
        moments = np.einsum("fsp,gsp->fgp", forwards, np.concatenate([forwards, left_over[None]]))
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
