"""From the solution at a date to the three figures that a surface stores for it."""

from __future__ import annotations

import math

import numpy as np

from backtest.numerics.compiled import Array
from backtest.pricing.levy import Levy
from backtest.pricing.pide.banded import Banded
from backtest.pricing.pide.claim import DefaultableClaim
from backtest.pricing.pide.grid import PriceGrid
from backtest.pricing.pide.jumps import landing_weights
from backtest.pricing.pide.march import jump_generator
from backtest.pricing.pide.stencils import polynomial_weights, slope_matrix


class Tabulator:
    """Turns the unknown u of `march` into the value, the hedge ratio and the event drift at every node."""

    def __init__(self, claim: DefaultableClaim, process: Levy, rate: float, grid: PriceGrid) -> None:
        self.claim, self.rate = claim, rate
        self.price, self.minimum = grid.states()
        prices = grid.prices
        slope = slope_matrix(prices)
        self.generator: Banded | None = None
        self.covariance: Banded | None = None
        if process.jumps is not None and process.has_jumps:
            self.generator = Banded(jump_generator(claim, process, prices))
            if process.excess_return is not None:
                plain, tilted = landing_weights(claim, process.jumps, prices, powers=2)
                growth = process.jumps.moment(1.0) - process.jumps.moment(0.0)
                covariance = tilted - plain - growth * np.eye(prices.size)
                self.covariance = Banded(covariance / (process.variance * self.price))
                slope *= process.volatility**2 / process.variance
        self.slope = Banded(slope)

        # Near the diagonal a stencil reaches prices below its minimum, where each slice is continued smoothly.
        slices, depths = np.meshgrid(np.arange(grid.minima), np.arange(1, 5))
        on_grid = slices >= depths
        self.slices = slices[on_grid]
        self.ghosts = (slices - depths)[on_grid]
        self.sources = self.slices[:, None] + np.arange(5)
        self.continuation = polynomial_weights(prices[self.sources], prices[self.ghosts])

    def _continued(self, field: Array) -> Array:
        """Fill in, in place, the four prices below each slice's minimum, by extending the five at and above it."""
        field[self.ghosts, self.slices] = np.sum(field[self.sources, self.slices[:, None]] * self.continuation, axis=1)
        return field

    def fill(self, out: Array, u: Array, time: float, time_left: float) -> None:
        """Write one date into `out`, as [minimum, price, figure], from u as [price, minimum]. The hazard is read at
        `time`.
        """
        discount = math.exp(-self.rate * time_left)
        u = discount * u
        smooth = self._continued(u.copy())
        ratio = self.slope @ smooth
        if self.covariance is not None:
            ratio += self.covariance @ u
        if self.claim.barrier is None:
            ratio[0] = ratio[1]  # the lowest node has no price to divide by
        drift = -self.claim.intensity(time, self.price, self.minimum) * u
        if self.generator is not None:
            drift += self.generator @ u
        out[:, :, 0] = smooth.T + discount * self.claim.recovery
        out[:, :, 1] = self._continued(ratio).T
        out[:, :, 2] = self._continued(drift).T
