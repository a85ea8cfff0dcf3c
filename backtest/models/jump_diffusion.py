"""Prices whose logarithm is a Brownian motion plus compound Poisson jumps."""

from __future__ import annotations

import math
from typing import Self

import numpy as np
from pydantic import Field

from backtest.calibration.fit_table import FitTable
from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.market.state import State
from backtest.market.volatility_shock import VolatilityShock
from backtest.models.diffusion_source import DiffusionSource
from backtest.models.fitted import FIT_MEANING, FittedToPrices
from backtest.models.risk_factors import Bumped, PriceShocks, Worth
from backtest.numerics.compiled import Array, Index, Level
from backtest.pricing.levy import Jumps, Levy
from backtest.spec.units import Deliberate, Volatility

MAX_INTENSITY = 100_000
#: The chance of a path's meeting the negative part of the LRM measure in a year, above which users are told.
_SIGNED = 1e-6


class JumpDiffusion(FittedToPrices):
    """A price that diffuses, and jumps at random times. Subclass it for a law of jumps of your own.

        dS / S = (drift - dividend - expected jump growth) dt + volatility dW + (e^z - 1) dN

    A subclass gives `jumps`, the law that prices options, and `jump_sizes`, which draws from it. It can then be the
    market, the pricing model or a strategy's belief.

    >>> import backtest as bt
    >>> class Crashes(JumpDiffusion):
    ...     def jumps(self):
    ...         return bt.NormalJumps(intensity=0.25, mean=-0.2, sd=0.0)
    ...
    ...     def jump_sizes(self, first, second):
    ...         return np.full(len(first), -0.2)
    >>> study = bt.Study(market=Crashes(volatility="15%"), contract=bt.Put(strike=100, maturity="1y"))
    >>> round(bt.price(study)["value"], 2)
    7.0
    """

    has_vega = True

    volatility: Volatility = Field(description='The volatility of the diffusion alone, such as "20%".')
    fit: FitTable | None = Field(default=None, description=FIT_MEANING)

    def jumps(self) -> Jumps | None:
        """Return the real-world law of the log jumps, with their number a year, or None if there are none."""
        return None

    def jump_sizes(self, first: Array, second: Array) -> Array:
        """Return the log size of each of some jumps, from two arrays of independent uniforms, shaped (jumps,)."""
        raise NotImplementedError

    def tilted_keys(self, boost: float, tilt: float) -> dict[str, float] | None:
        """Return the keys that make jumps `boost` times as frequent, with sizes z weighted by exp(`tilt` z)."""
        return None

    def tilted_jumps(self, boost: float, tilt: float) -> Self | None:
        if (boost, tilt) == (1, 0):
            return self if self.tilted_keys(1, 0) is not None else None
        if self.jumps() is None:
            raise InputError(": `jump_boost` and `jump_tilt` need a market with jumps.")
        if (keys := self.tilted_keys(boost, tilt)) is None:
            return None
        tilted = self.model_copy(update=keys)
        # Between jumps the price must drift as it does in the market, or the diffusion would need a weight too.
        drift = self.rate + self.excess_return + tilted.jump_growth(False, 0.0) - self.jump_growth(False, 0.0)
        return tilted.model_copy(update={"drift": drift})

    def jumps_a_year(self) -> float:
        jumps = self.jumps()
        return jumps.intensity if jumps else 0.0

    def at(self, time: float) -> JumpDiffusion:
        """Return the constant law that holds from a time."""
        return self

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        return DiffusionSource(self, grid, paths, seed, factors)

    def process(self, lrm: bool, start: float, end: float) -> Levy:
        law = self.at(start)
        jumps = law.jumps()
        # Without jumps the market is complete, and the drift changes neither value nor hedge.
        return Levy(law.volatility, jumps, law.excess_return if lrm and jumps else None)

    def jump_growth(self, lrm: bool, time: float) -> float:
        return self.process(lrm, time, time).jump_growth

    def total_variance(self, state: State) -> Level:
        jumps = self.jumps()
        return self.volatility**2 + (jumps.cumulants[1] if jumps else 0.0)

    def volatility_level(self, state: State) -> Level:
        return self.volatility

    def bump_volatility(self, state: State, size: float) -> Bumped[Self]:
        volatility = max(self.volatility + size, self.volatility / 2)
        return Bumped(state, self.model_copy(update={"volatility": Deliberate(volatility)}), volatility)

    def shocked(self, shock: VolatilityShock) -> Self:
        jumps = self.jumps()
        variance = shock.of_diffusion(self.volatility**2, jumps.cumulants[1] if jumps else 0.0)
        return self.model_copy(update={"volatility": Deliberate(math.sqrt(variance))})

    def exposures(self, state: State, time: float, years: Level, worth: Worth) -> Array:
        process, shocks = self.process(False, time, time), PriceShocks(state, worth, years)
        return np.stack([*shocks.diffusion(process.volatility**2), *shocks.jumps(process.jumps)], axis=1)

    def warnings(self, lrm: bool = False) -> list[str]:
        """Return doubts about its parameters or, with `lrm`, about local risk minimisation under them."""
        found = super().warnings(lrm)
        negative = self.process(lrm, 0, 0).negative_mass
        if negative > _SIGNED:
            decimals = max(0, 1 + math.ceil(math.log10(negative)))
            found.append(
                f"The minimal martingale measure is signed: it gives negative weight to jumps that come about once"
                f" in {1 / negative:,.{decimals}f} years. The LRM hedge is still"
                " right, but the LRM value is not an arbitrage-free price, and can be negative."
            )
        return found
