"""A solved claim, ready to be read at any time, price and minimum."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array, Level
from backtest.pricing.pide.claim import DefaultableClaim
from backtest.pricing.pide.grid import PriceGrid
from backtest.pricing.pide.lookup import directory, interpolate
from backtest.pricing.pide.stencils import cubics

#: Amends [figure, path] in place, given the time left, the price and the minimum.
Correction = Callable[[Array, Array, Array, Array], None]


class Surface:
    """The value, hedge ratio and event drift of a claim. Reading changes nothing, so threads may share one.

    `error` is the estimated error of the opening value on the finer of the two grids solved, in money. The surface
    extrapolates from both, and is usually tens of times closer than that.

    `blur` is zero unless the volatility is too low for the grid to follow the bends in the value. It is then
    the share of the price over which the hedge ratio's steps are smoothed.
    """

    def __init__(
        self,
        claim: DefaultableClaim,
        rate: float,
        grid: PriceGrid,
        table: Array,
        error: float,
        correction: tuple[float, Correction] | None = None,
        bounds: tuple[float, float] = (-np.inf, np.inf),
        blur: float = 0.0,
    ) -> None:
        """`correction` comes with the time left below which it applies. Values are held within `bounds`."""
        self.blur, self._bounds = blur, bounds
        self.claim, self.error, self.nbytes = claim, error, table.nbytes
        self._correction = correction
        self._barrier = float(claim.barrier or -np.inf)
        self._highest = grid.prices[-1]
        self.highest_minimum = grid.prices[grid.minima - 1] if grid.minima > 1 else np.inf
        # Before this date, minutes from maturity, diffusion has not yet smoothed the payoff over the smallest cells.
        smooth_from = min(2, grid.dates[0].size - 4)
        self._last_moments = grid.dates[0][smooth_from]
        # A date between two terms appears in both. The empty cell between its copies is never read.
        firsts, stencils, offset = [], [], 0
        for dates in grid.dates:
            breaks = [smooth_from] if offset == 0 else []
            first, stencil = cubics(dates, breaks)
            firsts += [first + offset, first[-1:] + offset]
            stencils += [stencil, stencil[-1:]]
            offset += dates.size
        # The arguments of `interpolate` that are the same at every reading, in its order.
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
            self._last_moments,
            self._barrier,
            float(claim.recovery),
            float(rate),
        )

    def marks(self, time: Level, price: Array, minimum: Array) -> tuple[Array, Array, Array]:
        """Return the value, the hedge ratio and the event drift on paths that have not defaulted.

        The event drift is the yearly rate at which jumps and defaults are expected to change the value, under the
        valuing measure. A path whose price or minimum is at or below the barrier is worth the discounted recovery.

        `time` is in years from the start, one for all paths or one for each. `price`, the running `minimum` and the
        three results have shape (paths,).
        """
        maturity = self.claim.maturity
        price, minimum = np.ascontiguousarray(price, dtype=float), np.ascontiguousarray(minimum, dtype=float)
        left = maturity - np.array(time, dtype=float, ndmin=1)
        if price.ndim != 1 or minimum.shape != price.shape or left.shape not in ((1,), price.shape):
            raise InputError("Give one price and one minimum for each path, and one time for each or for all.")
        if left.size == 1:
            soonest = latest = left[0]
        else:
            soonest, latest = left.min(initial=maturity), left.max(initial=0)
        if not (-1e-9 * maturity <= soonest and latest <= (1 + 1e-9) * maturity):
            raise InputError(f"A claim can be marked only at times from 0 to its maturity, {maturity:g}.")
        if soonest < 1e-12 * maturity:
            left[left < 1e-12 * maturity] = 0.0  # dates that were summed may miss maturity by a rounding

        out = self.read(left, price, minimum)
        if self._correction is not None:
            horizon, correct = self._correction
            if soonest < horizon:
                correct(left, price, np.minimum(minimum, price), out)
        np.clip(out[0], *self._bounds, out=out[0])
        return out[0], out[1], out[2]

    def read(self, left: Array, price: Array, minimum: Array) -> Array:
        """Return [figure, path] by the time left, with no checks and no correction."""
        out = np.empty((3, price.size))
        outside, soonest = interpolate(left, price, minimum, *self._lookup, out)
        if outside:
            self._extend(np.broadcast_to(left, price.shape), price, np.minimum(minimum, price), out)
        if soonest < self._last_moments:
            self._settle(np.broadcast_to(left, price.shape), price, np.minimum(minimum, price), out)
        return out

    def _extend(self, left: Array, price: Array, minimum: Array, out: Array) -> None:
        """Continue the value and the drift linearly on paths above the grid, whose ratio is that at its edge."""
        if not (np.isfinite(price).all() and np.isfinite(minimum).all()):
            raise InputError("A claim can be marked only at prices and minima that are finite numbers.")
        rows = ((price > self._highest) | (minimum > self.highest_minimum)) & (minimum > self._barrier)
        left, price, minimum = left[rows], price[rows], minimum[rows].clip(1e-100)
        shrink = np.minimum(self.highest_minimum / minimum, 1)
        edge_price, edge_minimum = np.minimum(shrink * price, self._highest), shrink * minimum
        # A short way back along the line from the edge to the path.
        back = 1e-4 / (price / edge_price - 1).clip(1e-12)
        edge, inner = np.empty((2, 3, price.size))
        interpolate(left, edge_price, edge_minimum, *self._lookup, edge)
        inner_minimum = edge_minimum - back * (minimum - edge_minimum)
        interpolate(left, edge_price - back * (price - edge_price), inner_minimum, *self._lookup, inner)
        edge[::2] += (edge - inner)[::2] / back
        out[:, rows] = edge

    def _settle(self, left: Array, price: Array, minimum: Array, out: Array) -> None:
        """Take values to the payoff over the last moments, as time value goes at a kink: with the root of the time."""
        alive = minimum > self._barrier
        rows = alive & (left < self._last_moments)
        paid = self.claim.paid(price[rows], minimum[rows])
        out[0, rows] = paid + np.sqrt(left[rows] / self._last_moments) * (out[0, rows] - paid)

        # At maturity the ratio is the payoff's slope, taken just above the price to keep out a step at the price.
        rows = alive & (left == 0)
        price, minimum = price[rows], minimum[rows]
        bump = 1e-7 * np.maximum(price, 1e-100)
        out[1, rows] = (self.claim.paid(price + 2 * bump, minimum) - self.claim.paid(price + bump, minimum)) / bump
