"""The last stretch of a payoff that reads the minimum, on paths that are close to theirs.

There the value bends within volatility * sqrt(time left) of the minimum, wherever that is, so no crowding of nodes
resolves it. But the bend has one shape for all payoffs, in proportion to their slope in the minimum. So the minimum
itself is valued on the same grid, and the grid's miss against the closed form corrects the claim.

Where the drift outruns the diffusion, the bend stays sharp for the claim's whole life, and so does the correction.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from backtest.numerics.compiled import Array, kernel
from backtest.numerics.elementary import ROOT_TWO_PI, bell, exp, log, normal_cdf
from backtest.pricing.levy import Levy
from backtest.pricing.pide.claim import DefaultableClaim
from backtest.pricing.pide.grid import PriceGrid
from backtest.pricing.pide.surface import Surface


def slope_in_minimum(claim: DefaultableClaim, minimum: Array) -> Array:
    """Return the payoff's slope in the minimum, for a path that ends at it. A step has none."""
    bump = 1e-6 * np.maximum(minimum, 1e-100)
    at, below, further = (claim.paid(minimum, minimum - n * bump) for n in range(3))
    first, second = at - below, below - further
    return np.where(np.abs(first) < np.abs(second), first, second) / bump


def reads_minimum(claim: DefaultableClaim, grid: PriceGrid) -> bool:
    """Say whether the payoff has a slope in the minimum anywhere on the grid, and so needs the correction."""
    return grid.minima > 1 and bool(slope_in_minimum(claim, grid.prices[1 : grid.minima]).any())


def unresolved(grid: PriceGrid, volatility: float, lowest: float) -> PriceGrid:
    """Return the grid up to the date at which diffusion spans four of the widest cells above the price `lowest`."""
    if grid.sweep_cell or not volatility:
        return grid
    minima = grid.prices[max(min(int(np.searchsorted(grid.prices, lowest)), grid.minima - 2), 1) : grid.minima]
    horizon = (4 * np.diff(np.log(minima)).max() / volatility) ** 2
    kept = [dates[: max(int(np.searchsorted(dates, horizon)) + 1, 6)] for dates in grid.dates if dates[0] < horizon]
    return replace(grid, dates=kept)


@dataclass(frozen=True)
class DiagonalCorrection:
    """Amends a surface's marks over the last `horizon` years, by the grid's known error in valuing the minimum.

    `control` is the grid's value of the minimum itself, without interest, jumps or default, for a price that grows at
    `drift`. That is zero unless the grid is swept.
    """

    claim: DefaultableClaim
    process: Levy
    control: Surface
    horizon: float
    lowest: float  # the price at which the grid's paths stop
    drift: float = 0.0
    rate: float = 0.0

    def __call__(self, left: Array, price: Array, minimum: Array, out: Array) -> None:
        """Correct the values and ratios in `out`."""
        alive = minimum > self.lowest
        rows = np.flatnonzero(alive & (left > 0) & (left < self.horizon) & (minimum <= self.control.highest_minimum))
        left = left[rows] if left.size > 1 else left
        if not rows.size:
            return
        price, minimum = price[rows], minimum[rows]
        miss = self.control.read(left, price, minimum)[:2]
        sd = np.broadcast_to(np.maximum(self.process.volatility * np.sqrt(left), 1e-12), price.shape).copy()
        if self.drift:
            growth = np.broadcast_to(self.drift * left, price.shape).copy()
            _subtract_exact_with_drift(miss, price, minimum, self.lowest, sd, growth)
            miss *= self._lasting(left, price, minimum)
        else:
            _subtract_exact(miss, price, minimum, self.lowest, sd)
        miss *= slope_in_minimum(self.claim, minimum) * np.minimum(2 - 2 * left / self.horizon, 1)
        if self.process.excess_return is not None:
            miss[1] *= self.process.volatility**2 / self.process.variance
        out[:2, rows] -= miss

    def _lasting(self, left: Array, price: Array, minimum: Array) -> Array:
        """Return the discounted chance that no jump or default comes, and so that the bend is still the control's."""
        jumps = self.process.jumps.intensity if self.process.jumps else 0.0
        # A hazard is read at one time for all paths. That is close enough for a weight on a small error.
        hazard = self.claim.intensity(self.claim.maturity / 2, price, minimum)
        return np.exp(-(self.rate + jumps + hazard) * left)


@kernel
def _subtract_exact(marks: Array, price: Array, minimum: Array, lowest: float, sd: Array) -> None:
    """Subtract the value and delta of max(final minimum, lowest), which is `minimum` less a spread of lookback puts."""
    for n in range(price.size):
        marks[0, n] -= minimum[n]
    for sign in (1.0, -1.0):
        for n in range(price.size):
            strike = minimum[n] if sign > 0 else lowest
            d1 = log(price[n] / strike) / sd[n] + sd[n] / 2
            tail = normal_cdf(-d1)
            new_lows = sd[n] * (bell(d1) / ROOT_TWO_PI - d1 * tail)
            marks[0, n] += sign * (strike * normal_cdf(sd[n] - d1) + price[n] * (new_lows - tail))
            marks[1, n] += sign * (new_lows - 2 * tail)


@kernel
def _subtract_exact_with_drift(
    marks: Array, price: Array, minimum: Array, lowest: float, sd: Array, growth: Array
) -> None:
    """Do the same for a price whose forward is exp(growth) times itself, by Goldman, Sosin and Gatto's formula."""
    for n in range(price.size):
        marks[0, n] -= minimum[n]
        power, carried = 2 * growth[n] / sd[n] ** 2, exp(growth[n])
        for sign, strike in ((1.0, minimum[n]), (-1.0, lowest)):
            distance = log(price[n] / strike)
            d1 = (distance + growth[n]) / sd[n] + sd[n] / 2
            tail, mirrored = carried * normal_cdf(-d1), d1 - power * sd[n]
            if mirrored < 20:
                reflected = exp(max(-power * distance, -700.0)) * normal_cdf(-mirrored)
            else:
                # The power would overflow as the tail vanishes. Their product comes from Mills' ratio.
                reflected = carried * bell(d1) / ROOT_TWO_PI * mirrored / (1 + mirrored**2)
            new_lows = (reflected - tail) / power
            marks[0, n] += sign * (strike * normal_cdf(sd[n] - d1) + price[n] * (new_lows - tail))
            marks[1, n] += sign * (new_lows - tail - reflected)
