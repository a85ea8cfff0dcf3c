"""Kou's double exponential jump diffusion."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.models.jump_diffusion import MAX_INTENSITY, JumpDiffusion
from backtest.numerics.compiled import Array
from backtest.pricing.levy import DoubleExponentialJumps
from backtest.spec.units import NonNegative, Number, Positive, Probability


class Kou(JumpDiffusion):
    """Kou's jump diffusion: Black-Scholes prices with Poisson jumps, whose log sizes are exponential on each side.

    A `down_rate` of 5 makes the mean down jump 1 / 5 in the log price, so a lower rate means larger jumps.

    >>> import backtest as bt
    >>> market = bt.Kou(volatility="20%", jump_intensity=1, up_probability=0.4, up_rate=10, down_rate=5)
    >>> round(bt.price(bt.Study(market=market, contract=bt.Call(strike=100, maturity="1y")))["value"], 2)
    11.0
    """

    tag = ("model", "kou")

    jump_intensity: NonNegative = Field(le=MAX_INTENSITY, description="Expected jumps a year.")
    up_probability: Probability = Field(description="The share of jumps that are up.")
    up_rate: Number = Field(gt=1, description="One over the mean log size of an up jump. LRM needs more than 2.")
    down_rate: Positive = Field(description="One over the mean log size of a down jump.")

    def jumps(self) -> DoubleExponentialJumps | None:
        if not self.jump_intensity:
            return None
        return DoubleExponentialJumps(self.jump_intensity, self.up_probability, self.up_rate, self.down_rate)

    def jump_sizes(self, first: Array, second: Array) -> Array:
        """Return log jumps from two uniforms each: `second` picks the side, and `first` the size."""
        return np.log(first) * np.where(second < self.up_probability, -1 / self.up_rate, 1 / self.down_rate)

    def tilted_keys(self, boost: float, tilt: float) -> dict[str, float]:
        """Weighting a log size z by exp(`tilt` z) moves each side's rate, and the share of jumps on each."""
        up_rate, down_rate = self.up_rate - tilt, self.down_rate + tilt
        if up_rate <= 1 or down_rate <= 0:
            raise InputError(f"= {tilt:g} must be between {-self.down_rate:g} and {self.up_rate - 1:g}.", "jump_tilt")
        up_weight = self.up_probability * self.up_rate / up_rate
        down_weight = (1 - self.up_probability) * self.down_rate / down_rate
        return {
            "up_rate": up_rate,
            "down_rate": down_rate,
            "jump_intensity": boost * self.jump_intensity,
            "up_probability": up_weight / (up_weight + down_weight),
        }
