"""Heston's stochastic variance."""

from __future__ import annotations

import math
from typing import Self

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.market.state import VARIANCE, State
from backtest.market.volatility_shock import VolatilityShock
from backtest.models.base import Market, Model
from backtest.models.heston.source import HestonSource
from backtest.models.risk_factors import Bumped, PriceShocks, Worth
from backtest.numerics.compiled import Array, Index, Level
from backtest.pricing.levy import Jumps, Levy
from backtest.spec.units import NonNegative, Number, Positive

#: A variance above this, a volatility of 150%, is more likely a slip than meant.
_DOUBTFUL = 2.25


class Heston(Model):
    """Prices whose variance v moves: dv = reversion (long_variance - v) dt + vol_of_vol sqrt(v) dW.

    As `[pricing]` or a `belief` it reads the market's variance on each path, so the market must be "heston" or "bates".

    >>> import backtest as bt
    >>> market = bt.Heston(reversion=2, long_variance=0.04, vol_of_vol=0.4, correlation=-0.7)
    >>> round(bt.price(bt.Study(market=market, contract=bt.Call(strike=100, maturity="1y")))["value"], 2)
    7.41
    """

    tag = ("model", "heston")
    follows_market_volatility = True

    has_vega = True

    variance: NonNegative | None = Field(
        default=None, le=100, description="The variance at the start: 0.04 for 20%. The default is `long_variance`."
    )
    reversion: Positive = Field(le=1_000, description="The yearly speed at which the variance returns, such as 2.")
    long_variance: Positive = Field(le=100, description="The level that it returns to: 0.04 for a volatility of 20%.")
    vol_of_vol: NonNegative = Field(le=20, description="The volatility of the variance, such as 0.5.")
    correlation: Number = Field(gt=-1, lt=1, description="Between the shocks to the price and the variance: -0.7.")

    @property
    def first_variance(self) -> float:
        return self.long_variance if self.variance is None else self.variance

    def jumps(self) -> Jumps | None:
        return None

    def at(self, time: float) -> Heston:
        return self

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        return HestonSource(self, grid, paths, seed, factors)

    def present(self, pricing: Market | None) -> Model:
        model = super().present(pricing)
        if pricing is None or not isinstance(model, Heston):
            return model
        if model.variance not in (None, self.first_variance):
            raise InputError("comes from [market], and differs from it here. Leave it out.", "pricing", "variance")
        return model.model_copy(update={"variance": self.first_variance})

    def require_factors(self, opening: State) -> None:
        """Refuse to value on paths that have no variance, or that start at another than this model's."""
        if VARIANCE not in opening.factors:
            raise InputError(
                f'The model "{self.word}" values options at the market\'s variance, and this market has none.'
                ' Make the market "heston" or "bates", or value with "gbm", "merton" or "kou".'
            )
        if self.variance not in (None, opening.factors[VARIANCE][0]):
            raise InputError("The `variance` of a belief comes from [market], and differs from it here. Leave it out.")

    def process(self, lrm: bool, start: float, end: float) -> Levy:
        raise InputError(
            f'The model "{self.word}" values only calls, puts and sums of them, with no default of their own.'
            ' Keep it as the market, and give [pricing] the model "gbm", "merton" or "kou".'
        )

    def minimal_long_variance(self) -> float:
        """Return the long-run variance under the minimal martingale measure.

        That measure takes the excess return out of the price's shock, which the variance shares.
        """
        if self.jumps():
            raise InputError(
                f'The model "{self.word}" has no formula for local risk minimisation. For the position with the least'
                ' variance at its prices, use kind = "lrm-options" with options = [].'
            )
        level = self.long_variance - self.correlation * self.vol_of_vol * self.excess_return / self.reversion
        if level <= 0:
            raise InputError(
                f"Local risk minimisation would value at a long-run variance of {level:.3g}, which must be above zero."
                " Bring the expected return closer to the rate."
            )
        return level

    def jump_growth(self, lrm: bool, time: float) -> float:
        jumps = self.jumps()
        return float(jumps.moment(1.0) - jumps.moment(0.0)) if jumps else 0.0

    def total_variance(self, state: State) -> Level:
        jumps = self.jumps()
        return state.factors[VARIANCE] + (jumps.cumulants[1] if jumps else 0.0)

    def jumps_a_year(self) -> float:
        jumps = self.jumps()
        return jumps.intensity if jumps else 0.0

    def volatility_level(self, state: State) -> Level:
        return np.sqrt(state.factors[VARIANCE])

    def bump_volatility(self, state: State, size: float) -> Bumped[Self]:
        """Move today's volatility, and leave the long-run level as it is."""
        volatility = np.maximum(np.sqrt(state.factors[VARIANCE]) + size, 0.0)
        return Bumped(state.changed(factors=state.factors | {VARIANCE: volatility**2}), self, volatility)

    def shocked(self, shock: VolatilityShock) -> Self:
        """Move the long-run level as well as today's, so that options of every maturity follow."""
        return self.model_copy(update={"long_variance": float(self._shocked_variance(self.long_variance, shock))})

    def shocked_state(self, state: State, shock: VolatilityShock) -> State:
        return state.changed(factors=state.factors | {VARIANCE: self._shocked_variance(state.factors[VARIANCE], shock)})

    def _shocked_variance(self, variance: Level, shock: VolatilityShock) -> Array:
        jumps = self.jumps()
        return shock.of_diffusion(variance, jumps.cumulants[1] if jumps else 0.0)

    def exposures(self, state: State, time: float, years: Level, worth: Worth) -> Array:
        """The variance's shock adds to the price's first row as far as they are correlated, and has a row for the rest."""
        today = state.factors[VARIANCE]
        share_kept = -np.expm1(-self.reversion * years) / (self.reversion * years)
        mean_variance = self.long_variance + share_kept * (today - self.long_variance)
        shocks = PriceShocks(state, worth, years)
        rows = shocks.diffusion(mean_variance)
        step = 0.02 * mean_variance
        higher = state.changed(factors=state.factors | {VARIANCE: today + step}, exact=False)
        to_variance = (worth(higher) - shocks.now) / step * self.vol_of_vol * shocks.sd(mean_variance)
        rows[0] += self.correlation * to_variance
        rows.append(math.sqrt(1 - self.correlation**2) * to_variance)
        return np.stack([*rows, *shocks.jumps(self.jumps())], axis=1)

    def warnings(self, lrm: bool = False) -> list[str]:
        return [
            f"{key} = {level:g} is a volatility of {level**0.5:.0%}. For a volatility of 20%, write 0.04."
            for key in ("variance", "long_variance")
            if (level := getattr(self, key) or 0.0) > _DOUBTFUL
        ]
