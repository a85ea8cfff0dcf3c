"""Calls and puts under Merton's model, given the number of jumps to maturity (Rutkowski and Xu's stress view)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from backtest.market.state import State
from backtest.models.marks import Greeks, Marks
from backtest.models.merton import Merton
from backtest.models.options import levy
from backtest.models.options.base import OptionPricer
from backtest.models.options.leg import Leg
from backtest.numerics.compiled import Level
from backtest.pricing.levy import NormalJumps
from backtest.pricing.merton import merton


class ConditionedOptions(OptionPricer):
    """Prices at the start only: along a path, the count of jumps still to come would have to change."""

    def __init__(self, model: Merton) -> None:
        self._model = model

    def measure(self, state: State, legs: Sequence[Leg], left: Level, greeks: Greeks) -> Marks:
        model = self._model
        if not state.exact:
            raise model.conditioned()
        jumps = NormalJumps(model.jump_intensity, model.jump_mean, model.jump_sd)
        value, delta = np.zeros((2, len(state)))
        for sign, strike, units in legs:
            each = merton(
                sign, state.price, strike, left, model.volatility, jumps, state.rate, state.dividend, model.jump_count
            )
            value += units * each.value
            delta += units * each.delta
        return Marks(value, (delta,))


def for_model(model: Merton, lrm: bool, start: float, expiry: float) -> OptionPricer:
    """Return the usual pricer of a jump diffusion, unless the model conditions on its jumps."""
    if lrm or model.jump_count == "any":
        return levy.for_model(model, lrm, start, expiry)
    return ConditionedOptions(model)
