"""Merton's jump diffusion."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from backtest.errors import InputError
from backtest.market.state import State
from backtest.models.jump_diffusion import MAX_INTENSITY, JumpDiffusion
from backtest.models.option_pricers import Leg, OptionPricer
from backtest.numerics.compiled import Array, Level
from backtest.pricing.levy import Levy, NormalJumps
from backtest.spec import Spec
from backtest.spec.units import NonNegative, Number, Volatility


class WithNormalJumps(Spec):
    """Gives a model Poisson jumps whose log sizes are normal."""

    jump_intensity: NonNegative = Field(le=MAX_INTENSITY, description="Expected jumps a year.")
    jump_mean: Number = Field(ge=-5, le=2, description="The mean of the log jump, such as -0.2.")
    jump_sd: Volatility = Field(description="The standard deviation of the log jump.")

    def jumps(self) -> NormalJumps | None:
        return NormalJumps(self.jump_intensity, self.jump_mean, self.jump_sd) if self.jump_intensity else None

    def jump_sizes(self, first: Array, second: Array) -> Array:
        from scipy.special import ndtri

        return self.jump_mean + self.jump_sd * ndtri(first)


class Merton(WithNormalJumps, JumpDiffusion):
    """Diffusion with Poisson jumps whose log sizes are normal."""

    tag = ("model", "merton")

    jump_count: Literal["any", "exactly-one", "at-most-one"] = Field(
        default="any",
        description="For `price` only: condition on the jumps to maturity. A stress view, not a fair price.",
    )

    def tilted(self, boost: float, tilt: float) -> dict[str, float]:
        return {"jump_intensity": boost * self.jump_intensity, "jump_mean": self.jump_mean + tilt * self.jump_sd**2}

    def process(self, lrm: bool, start: float, end: float) -> Levy:
        if self.jump_count != "any" and end > start:
            raise self.conditioned()
        return super().process(lrm, start, end)

    def option_pricer(self, lrm: bool, start: float, expiry: float) -> OptionPricer:
        return super().option_pricer(lrm, start, expiry) if lrm or self.jump_count == "any" else _Conditioned(self)

    def conditioned(self) -> InputError:
        return InputError(
            f'jump_count = "{self.jump_count}" only prices calls, puts and sums of them at the start.'
            " Leave it out to run a hedge."
        )


class _Conditioned(OptionPricer):
    def __init__(self, model: Merton) -> None:
        self._model = model

    def add(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        from backtest.pricing.merton import merton

        model = self._model
        if not state.exact:
            raise model.conditioned()
        law = model.volatility, NormalJumps(model.jump_intensity, model.jump_mean, model.jump_sd)
        greeks = merton(leg.sign, state.price, leg.strike, left, *law, state.rate, state.dividend, model.jump_count)
        value += leg.units * greeks.value
        ratio += leg.units * greeks.delta
