"""What the delta hedges that allow for trading costs share."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from backtest import GBM, Array, InputError, Instrument, Setting, View
from backtest.fields import Positive, Volatility

from .dynamic import Dynamic

#: The formulas divide by the volatility, which a stochastic variance can take to zero.
_LEAST_VOLATILITY = 0.01
#: For long gamma and large costs they give a negative variance. This share of the model's is kept.
_LEAST_VARIANCE = 0.01
#: Gamma x price / size, below which the sign of gamma is rounding error.
_FLAT = 1e-9


class CostAware(Dynamic):
    """A delta hedge of the underlying that adjusts its volatility, or leaves a band, to save on trading."""

    volatility: Volatility | None = Field(
        default=None, description="Hedge by Black-Scholes at this volatility, in place of `[pricing]`."
    )

    def model_post_init(self, context: Any) -> None:
        if self.belief and self.volatility is not None:
            raise InputError("cannot be given together with `belief`. Keep one.", "volatility")

    def trades_options(self) -> bool:
        """It trades none, but its formulas read a volatility all the same."""
        return True

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        self.require_underlying(setting)
        return super().instruments(setting)

    @cached_property
    def _model(self) -> Any:
        return self.belief if self.volatility is None else GBM(volatility=self.volatility)

    def believed(self, now: View) -> View:
        """Return the view under the model that it hedges by."""
        return now.under(now.setting.valuation(self._model))

    def believed_volatility(self, now: View) -> Any:
        """Return that model's volatility, kept above zero."""
        return np.maximum(self.believed(now).volatility, _LEAST_VOLATILITY)

    def cost(self, now: View) -> Any:
        """Return what a trade pays as a share of its value: half the spread, and any fee for each unit."""
        fee = now.setting.costs.per_unit
        return now.half_spread() + fee / now.price if fee else now.half_spread()

    def adjusted_delta(self, now: View, gamma: Array, markup: Any) -> Array:
        """Return the delta with the variance raised by the share `markup` where we are short gamma, and cut where long.

        Under another model than Black-Scholes, its delta moves by as much as the Black-Scholes delta does.
        """
        volatility = self.believed_volatility(now)
        side = np.sign(gamma) * (np.abs(gamma) * now.price > _FLAT * now.size)

        def at(side: Any) -> Array:
            return now.black_scholes_delta(volatility * np.sqrt(np.maximum(1 + side * markup, _LEAST_VARIANCE)))

        plain = now.black_scholes_delta(volatility)
        if np.ndim(markup):
            adjusted = at(side)
        else:
            # A claim that is valued on a grid takes one volatility for all paths.
            adjusted = plain
            for way in (1, -1):
                adjusted = np.where(side == way, at(way), adjusted) if (side == way).any() else adjusted
        return self.believed(now).delta + (adjusted - plain)

    def scaled(self, phrase: str) -> str:
        at = "" if self.volatility is None else f", at {100 * self.volatility:.4g}% volatility"
        return super().scaled(phrase + at)


class UtilityBand(CostAware):
    """Trades only when the position is outside a band, and then only to its edge."""

    risk_aversion: Positive = Field(
        default=100.0,
        description="Absolute risk aversion times the contracts' notional. A higher one gives a narrower band.",
    )

    @abstractmethod
    def no_trade_band(self, now: View, gamma: Array, aversion: Array) -> tuple[Array, Array]:
        """Return the centre and half the width, in units. `aversion` is per unit of money."""

    def target(self, now: View) -> Array:
        gamma = self.hedge_ratio * self.believed(now).gamma
        centre, half = self.no_trade_band(now, gamma, self.risk_aversion / now.notional)
        # Under a lag, orders on their way count as held, or the next order would undo them.
        target = np.clip(now.recall("ordered") if self.lag else now.position, centre - half, centre + half)
        if self.lag:
            now.remember("ordered", target)
        return target
