"""Prices whose logarithm is a Brownian motion plus compound Poisson jumps."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from pydantic import Field

from backtest.calibration.fit_table import FitTable
from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.market.state import State
from backtest.models.base import Model
from backtest.numerics.compiled import Array, Index, Level
from backtest.pricing.levy import Levy
from backtest.spec.units import Volatility

if TYPE_CHECKING:
    from backtest.pricing.levy import Jumps

MAX_INTENSITY = 100_000
#: The chance of a path's meeting the negative part of the LRM measure in a year, above which users are told.
_SIGNED = 1e-6


class JumpDiffusion(Model):
    """dS / S = (drift - dividend - expected jump growth) dt + volatility dW + (e^z - 1) dN."""

    volatility: Volatility = Field(description='The volatility of the diffusion alone, such as "20%".')
    fit: FitTable | None = Field(default=None, description="A price file to fit the keys that are left out to.")

    def __init__(self, /, **keys: Any) -> None:
        if keys.get("fit") is not None and self.tag:
            keys = FitTable.complete(self.tag[1], keys)
        super().__init__(**keys)

    def fitted(self) -> dict[str, Any]:
        return FitTable.complete(self.word, {"fit": self.fit, "dividend": self.dividend}) if self.fit else {}

    def jumps(self) -> Jumps | None:
        """Return the real-world law of the log jumps."""
        return None

    def jump_sizes(self, first: Array, second: Array) -> Array:
        """Turn two uniforms a jump into its log size."""
        raise NotImplementedError

    def tilted(self, boost: float, tilt: float) -> dict[str, float]:
        """Return the keys that make jumps `boost` times as frequent, with sizes z weighted by exp(`tilt` z)."""
        raise NotImplementedError

    def at(self, time: float) -> JumpDiffusion:
        """Return the constant law that holds from a time."""
        return self

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        from backtest.models.diffusion_source import DiffusionSource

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

    def warnings(self, lrm: bool = False) -> list[str]:
        found = list(self.fit.result(self.word).warnings) if self.fit else []
        negative = self.process(lrm, 0, 0).negative_mass
        if negative > _SIGNED:
            found.append(
                f"The minimal martingale measure is signed: it gives negative weight to jumps that come about once"
                f" in {1 / negative:,.{max(0, 1 + math.ceil(math.log10(negative)))}f} years. The LRM hedge is still"
                " right, but the LRM value is not an arbitrage-free price, and can be negative."
            )
        return found

    def data(self) -> dict[str, str]:
        return self.fit.fingerprint() if self.fit else {}
