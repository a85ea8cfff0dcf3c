"""A solved claim, ready to be read at any time, price and minimum."""

from __future__ import annotations

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array, Level
from backtest.pricing.pide.claim import DefaultableClaim
from backtest.pricing.pide.grid import Grid
from backtest.pricing.pide.lookup import directory, interpolate
from backtest.pricing.pide.stencils import cubics


class Surface:
    """The value, hedge ratio and event drift of a claim. Reading changes nothing, so threads may share one.

    `error` is the estimated error of the opening value on the finer of the two grids solved, in money. The surface
    extrapolates from both, and is usually tens of times closer than that.
    """

    def __init__(self, claim: DefaultableClaim, rate: float, grid: Grid, table: Array, error: float) -> None:
        self.claim, self.error = claim, error
        self._highest = grid.prices[-1]
        self._highest_minimum = grid.prices[grid.minima - 1] if grid.minima > 1 else np.inf
        # A date between two terms appears in both. The empty cell between its copies is never read.
        firsts, stencils, offset = [], [], 0
        for dates in grid.dates:
            first, stencil = cubics(dates)
            firsts += [first + offset, first[-1:] + offset]
            stencils += [stencil, stencil[-1:]]
            offset += dates.size
        self._lookup = (
            table,
            np.concatenate(grid.dates),
            np.concatenate(firsts),
            np.concatenate(stencils),
            grid.prices,
            *cubics(grid.prices),
            # Time never smooths a kink in the minimum.
            *cubics(grid.prices[: max(grid.minima, 4)], grid.kinks),
            *directory(grid.prices),
            float(claim.barrier or -np.inf),
            float(claim.recovery),
            float(rate),
        )

    def marks(self, time: Level, price: Array, minimum: Array) -> tuple[Array, Array, Array]:
        """Return the value, the hedge ratio and the event drift on paths that have not defaulted.

        The event drift is the yearly rate at which jumps and defaults are expected to change the value, under the
        valuing measure. A path whose price or minimum is at or below the barrier is worth the discounted recovery.
        """
        maturity = self.claim.maturity
        price, minimum = np.ascontiguousarray(price, dtype=float), np.ascontiguousarray(minimum, dtype=float)
        left = maturity - np.array(time, dtype=float, ndmin=1)
        if price.ndim != 1 or minimum.shape != price.shape or left.shape not in ((1,), price.shape):
            raise InputError("Give one price and one minimum for each path, and one time for each or for all.")
        soonest, latest = (left[0], left[0]) if left.size == 1 else (left.min(initial=maturity), left.max(initial=0))
        if not (-1e-9 * maturity <= soonest and latest <= (1 + 1e-9) * maturity):
            raise InputError(f"A claim can be marked only at times from 0 to its maturity, {maturity:g}.")

        out = np.empty((3, price.size))
        if interpolate(left, price, minimum, *self._lookup, out):
            self._extend(np.broadcast_to(left, price.shape), price, np.minimum(minimum, price), out)
        if soonest <= 1e-12 * maturity:
            self._settle(left <= 1e-12 * maturity, price, np.minimum(minimum, price), out)
        return out[0], out[1], out[2]

    def _read(self, left: Array, price: Array, minimum: Array) -> Array:
        out = np.empty((3, price.size))
        interpolate(left, price, minimum, *self._lookup, out)
        return out

    def _extend(self, left: Array, price: Array, minimum: Array, out: Array) -> None:
        """Continue the value and the drift linearly on paths above the grid, whose ratio is that at its edge."""
        if not (np.isfinite(price).all() and np.isfinite(minimum).all()):
            raise InputError("A claim can be marked only at prices and minima that are finite numbers.")
        rows = (price > self._highest) | (minimum > self._highest_minimum)
        rows &= minimum > (self.claim.barrier or -np.inf)
        left, price, minimum = left[rows], price[rows], minimum[rows]
        edge_minimum = np.minimum(minimum, min(self._highest_minimum, self._highest))
        edge_price = np.minimum(price * edge_minimum / minimum, self._highest)
        if self._highest_minimum == np.inf:
            edge_price = np.full_like(price, self._highest)
        # A short way back along the line from the edge to the path.
        back = 1e-3 / np.maximum(price / edge_price - 1, minimum / edge_minimum - 1).clip(1e-12)
        edge = self._read(left, edge_price, edge_minimum)
        inner_minimum = edge_minimum - back * (minimum - edge_minimum)
        inner = self._read(left, edge_price - back * (price - edge_price), inner_minimum)
        edge[::2] += (edge - inner)[::2] / back
        out[:, rows] = edge

    def _settle(self, due: np.ndarray, price: Array, minimum: Array, out: Array) -> None:
        """Give paths at maturity their payoff, and its slope for a ratio."""
        rows = due & (minimum > (self.claim.barrier or -np.inf))
        price, minimum = price[rows], minimum[rows]
        out[0, rows] = self.claim.paid(price, minimum)
        # Both points lie just above the price, so that a step at the price itself stays out of the slope.
        bump = 1e-7 * np.maximum(price, 1e-100)
        out[1, rows] = (self.claim.paid(price + 2 * bump, minimum) - self.claim.paid(price + bump, minimum)) / bump
