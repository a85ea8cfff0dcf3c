"""Merton's jump diffusion."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from backtest.errors import InputError
from backtest.models.jump_diffusion import MAX_INTENSITY, JumpDiffusion
from backtest.numerics.compiled import Array
from backtest.pricing.levy import Levy, NormalJumps
from backtest.spec import Spec
from backtest.spec.units import NonNegative, Number, Volatility


class WithNormalJumps(Spec):
    """Gives a model Poisson jumps whose log sizes are normal."""

    jump_intensity: NonNegative = Field(le=MAX_INTENSITY, description="Expected jumps a year.")
    jump_mean: Number = Field(ge=-5, le=2, description="The mean of the log jump, such as -0.2.")
    jump_sd: Volatility = Field(description="The standard deviation of the log jump.")

    def jumps(self) -> NormalJumps | None:
        """Return the law of its jumps, or None if it has none."""
        return NormalJumps(self.jump_intensity, self.jump_mean, self.jump_sd) if self.jump_intensity else None

    def jump_sizes(self, first: Array, second: Array) -> Array:
        """Return log jumps from two uniforms each, shaped (jumps,). A normal size needs only the first."""
        from scipy.special import ndtri

        return self.jump_mean + self.jump_sd * ndtri(first)


class Merton(WithNormalJumps, JumpDiffusion):
    """Merton's jump diffusion: Black-Scholes prices with Poisson jumps, whose log sizes are normal.

    >>> import backtest as bt
    >>> market = bt.Merton(volatility="20%", jump_intensity=0.5, jump_mean=-0.2, jump_sd=0.1)
    >>> round(bt.price(bt.Study(market=market, contract=bt.Call(strike=100, maturity="1y")))["value"], 2)
    9.75
    """

    tag = ("model", "merton")

    jump_count: Literal["any", "exactly-one", "at-most-one"] = Field(
        default="any",
        description="For `price` only: condition on the jumps to maturity. A stress view, not a fair price.",
    )

    def tilted_keys(self, boost: float, tilt: float) -> dict[str, float]:
        return {"jump_intensity": boost * self.jump_intensity, "jump_mean": self.jump_mean + tilt * self.jump_sd**2}

    def process(self, lrm: bool, start: float, end: float) -> Levy:
        if self.jump_count != "any" and end > start:
            raise self.conditioned()
        return super().process(lrm, start, end)

    def conditioned(self) -> InputError:
        """Return the refusal for any use of `jump_count` but a price at the start."""
        return InputError(
            f'jump_count = "{self.jump_count}" only prices calls, puts and sums of them at the start.'
            " Leave it out to run a hedge."
        )
