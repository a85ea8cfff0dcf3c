"""Heston's stochastic variance."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pydantic import Field

from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.market.state import State
from backtest.models.base import Market, Model
from backtest.numerics.compiled import Index, Level
from backtest.spec.units import NonNegative, Number, Positive

if TYPE_CHECKING:
    from backtest.models.option_pricers import OptionPricer
    from backtest.pricing.levy import Jumps, Levy

#: The name of the factor that holds the diffusion's variance.
VARIANCE = "variance"
#: A variance above this, a volatility of 150%, is more likely a slip than meant.
_DOUBTFUL = 2.25


class Heston(Model):
    """Prices whose variance v moves: dv = reversion (long_variance - v) dt + vol_of_vol sqrt(v) dW.

    As `[pricing]` or a `belief` it reads the market's variance on each path, so the market must be "heston" or "bates".
    """

    tag = ("model", "heston")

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
        from backtest.models.heston.source import HestonSource

        return HestonSource(self, grid, paths, seed, factors)

    def present(self, pricing: Market | None) -> Model:
        model = super().present(pricing)
        if pricing is None or not isinstance(model, Heston):
            return model
        if model.variance not in (None, self.first_variance):
            raise InputError("comes from [market], and differs from it here. Leave it out.", "pricing", "variance")
        return model.model_copy(update={"variance": self.first_variance})

    def require_variance(self, opening: State) -> None:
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

    def option_pricer(self, lrm: bool, start: float, expiry: float) -> OptionPricer:
        from backtest.models.heston.pricer import HestonPricer
        from backtest.pricing import heston

        law = heston.HestonLaw(self.reversion, self.long_variance, self.vol_of_vol, self.correlation, self.jumps())
        if lrm:
            law = replace(law, long_variance=self._minimal_long_variance())
        return HestonPricer(law, round(expiry - start, 9), lrm)

    def _minimal_long_variance(self) -> float:
        """The minimal martingale measure takes the excess return out of the price's shock, which the variance shares."""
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

    def warnings(self, lrm: bool = False) -> list[str]:
        return [
            f"{key} = {level:g} is a volatility of {level**0.5:.0%}. For a volatility of 20%, write 0.04."
            for key in ("variance", "long_variance")
            if (level := getattr(self, key) or 0.0) > _DOUBTFUL
        ]
