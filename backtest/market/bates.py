"""Bates's model: a stochastic variance, and jumps."""

from __future__ import annotations

from pydantic import Field

from backtest.market.heston import Heston
from backtest.market.jump_diffusion import MAX_INTENSITY
from backtest.numerics.compiled import Array
from backtest.pricing.levy import NormalJumps
from backtest.spec.units import NonNegative, Number, Volatility


class Bates(Heston):
    """Heston's variance with Merton's jumps in the price. A jump leaves the variance as it was."""

    tag = ("model", "bates")

    jump_intensity: NonNegative = Field(le=MAX_INTENSITY, description="Expected jumps a year.")
    jump_mean: Number = Field(ge=-5, le=2, description="The mean of the log jump, such as -0.2.")
    jump_sd: Volatility = Field(description="The standard deviation of the log jump.")

    def jumps(self) -> NormalJumps | None:
        return NormalJumps(self.jump_intensity, self.jump_mean, self.jump_sd) if self.jump_intensity else None

    def jump_sizes(self, first: Array, second: Array) -> Array:
        from scipy.special import ndtri

        return self.jump_mean + self.jump_sd * ndtri(first)
