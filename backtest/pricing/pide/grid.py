"""Where the nodes go.

Prices and minima share one set of nodes. They crowd around the barrier and the kinks, where the value bends over a
distance that shrinks to nothing at maturity, and thin out far from the spot, where it is linear. Dates crowd towards
maturity for the same reason.

Where the drift outruns the diffusion, a kink stays sharp and travels. Such a grid is *swept*: its nodes are even along
the way that the drift takes, and its dates are close enough to follow.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from backtest.numerics.compiled import Array, Index
from backtest.pricing.levy import Levy
from backtest.pricing.pide.claim import DefaultableClaim
from backtest.pricing.pide.terms import HazardTerm

#: A grid is swept once the drift between jumps covers this many standard deviations of the diffusion by maturity.
_SWEPT_FROM = 3.0
#: Nodes are placed as if the final log price had at least this standard deviation.
_LEAST_SD = 1e-4


@dataclass(frozen=True)
class Resolution:
    """How many cells a grid spends on what."""

    per_sd: float  # to a standard deviation of the final log price, near the spot
    per_approach: float  # each time the distance to a kink shrinks by a factor of e
    dates: float  # spread evenly over the square root of the time left
    dates_per_approach: float  # each time the time left shrinks by a factor of e
    nearest: float  # the distance to a kink, in standard deviations, within which cells shrink no further
    longest_sweep: float  # the most standard deviations of drift that get `per_sd` cells each; more share those cells

    def times(self, factor: float) -> Resolution:
        """Return the resolution with `factor` times as many cells of every kind."""
        return Resolution(
            per_sd=factor * self.per_sd,
            per_approach=factor * self.per_approach,
            dates=factor * self.dates,
            dates_per_approach=factor * self.dates_per_approach,
            nearest=self.nearest,
            longest_sweep=self.longest_sweep,
        )


@dataclass(frozen=True)
class PriceGrid:
    """Nodes in price, of which the first `minima` serve for the minimum too, and dates by their time left."""

    prices: Array
    minima: int
    kinks: Index  # the nodes on the claim's levels
    dates: list[Array]  # one rising array for each term of the hazard
    sweep_cell: float = 0.0  # the width in log price of the cells along the drift's way, or 0 if it is not swept

    def halved(self) -> PriceGrid:
        """Return the grid with a new node in the middle of each cell of prices, and the same dates."""
        prices = np.empty(2 * self.prices.size - 1)
        prices[::2] = self.prices
        prices[1::2] = (self.prices[:-1] + self.prices[1:]) / 2
        return replace(
            self, prices=prices, minima=2 * self.minima - 1, kinks=2 * self.kinks, sweep_cell=self.sweep_cell / 2
        )

    def states(self) -> tuple[Array, Array]:
        """Return the price and minimum at each node. A price under a slice's minimum is its own minimum."""
        price = self.prices[:, None]
        if self.minima == 1:
            return price, price
        return price, np.minimum(price, self.prices[: self.minima])


def lay_out(
    claim: DefaultableClaim,
    process: Levy,
    carry: float,
    spots: tuple[float, float],
    terms: list[HazardTerm],
    mesh: Resolution,
) -> PriceGrid:
    """Build the grid for a claim whose paths start at prices from `spots[0]` to `spots[1]`.

    `carry` is the rate less the dividend, at which the price grows.
    """
    maturity = claim.maturity
    jump_mean, jump_variance = process.jumps.cumulants if process.jumps else (0.0, 0.0)
    diffusion = max(process.volatility * math.sqrt(maturity), _LEAST_SD)
    sd = math.sqrt(diffusion**2 + jump_variance * maturity)
    # Until the first jump only the diffusion smooths a kink, and the drift between jumps carries it along.
    scale = min(sd, 2 * diffusion)
    drift = (carry - process.volatility**2 / 2 - process.jump_growth) * maturity
    swept = abs(carry - process.jump_growth) * maturity > _SWEPT_FROM * diffusion
    if process.jumps and process.jumps.intensity * maturity > 10:
        # So many jumps act as more diffusion.
        drift += jump_mean * maturity
        scale = sd
    scale = max(scale, math.log(spots[1] / spots[0]) / 10)  # a wide range is mostly far from any kink
    low, high = math.log(spots[0]), math.log(spots[1])
    if swept:
        low, high = low + min(drift, 0) - diffusion, high + max(drift, 0) + diffusion
        # Jumps can take a path to wherever a kink has travelled.
        carried = np.log(claim.levels if process.has_jumps else [])
        stretches = [(low, high), *((level - max(drift, 0), level - min(drift, 0)) for level in carried)]
        scale = max(scale, _length(stretches) / mesh.longest_sweep)
    else:
        margin = min(abs(drift), 3 * sd)
        low, high = low - margin, high + margin
        stretches = [(low, high)]
    starts, ends = np.transpose(stretches)[:, :, None]

    levels: list[float] = []
    nearest = mesh.nearest * diffusion
    for level in claim.levels:
        if level >= (claim.barrier or 0) and all(abs(math.log(level / other)) > nearest for other in levels):
            levels.append(level)
    log_levels = np.log(sorted(levels))
    fenced = np.array([-np.inf, *log_levels, np.inf])
    per_approach = mesh.per_approach * (4 / max(log_levels.size, 4)) ** 0.7  # many kinks share the nodes

    def density(z: Array) -> Array:
        """Return the cells to a unit of log price, at the log prices z."""
        outside = np.maximum(np.maximum(starts - z, z - ends), 0).min(axis=0)
        neighbours = fenced[np.searchsorted(fenced, z) - np.array([[1], [0]])]
        near_kinks = np.sqrt(np.sum(1 / (nearest**2 + (z - neighbours) ** 2), axis=0))
        return mesh.per_sd / np.hypot(scale, outside / 1.5) + per_approach * near_kinks

    reach = min(7 * sd + abs(drift) + _jump_reach(process), 25.0)
    top = math.exp(max([high, *log_levels]) + reach)
    bottom = claim.barrier or math.exp(min([low, *log_levels]) - reach)
    edges = sorted({bottom, *levels, top})
    # Without a barrier the lowest node stands for a price of zero, which never moves and so needs no condition.
    nodes = [bottom] if claim.barrier else [1e-6 * bottom, bottom]
    for start, end in pairwise(edges):
        nodes += [*np.exp(_spread(math.log(start), math.log(end), density)[1:-1]), end]
    prices = np.array(nodes)

    sweep_cell = scale / mesh.per_sd if swept else 0.0
    # So many dates a year keep a travelling kink within a few cells of where it was at the last.
    following = abs(drift) / maturity / (4 * sweep_cell) if swept else 0.0

    def date_density(left: Array) -> Array:
        soon = left + maturity * mesh.nearest**2
        return np.maximum(mesh.dates / (2 * np.sqrt(soon * maturity)) + mesh.dates_per_approach / soon, following)

    highest = max(int(np.searchsorted(prices, spots[1])), 1)
    return PriceGrid(
        prices,
        minima=highest + 3 if claim.uses_minimum else 1,
        kinks=np.searchsorted(prices, sorted(levels)),
        dates=[_spread(maturity - term.end, maturity - term.start, date_density) for term in terms],
        sweep_cell=sweep_cell,
    )


def _length(stretches: list[tuple[float, float]]) -> float:
    """Return the length that some stretches cover, counting an overlap once."""
    total, reached = 0.0, -math.inf
    for start, end in sorted(stretches):
        total += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return total


def _spread(start: float, end: float, density: Callable[[Array], Array]) -> Array:
    """Return nodes from `start` to `end` with about `density` cells to the unit, and enough for a cubic."""
    # The density peaks at the ends, so that is where it is sampled most.
    samples = start + (end - start) * (1 + np.tanh(np.linspace(-10, 10, 4001)) / math.tanh(10)) / 2
    count = np.append(0, np.cumsum(density((samples[1:] + samples[:-1]) / 2) * np.diff(samples)))
    nodes = np.interp(np.linspace(0, count[-1], max(3, round(count[-1])) + 1), count, samples)
    nodes[0], nodes[-1] = start, end
    return nodes


def _jump_reach(process: Levy) -> float:
    """Return a size of log jump beyond which jumps, up or down, add next to nothing to a value."""
    if process.jumps is None or not process.has_jumps:
        return 0.0
    sizes = np.geomspace(1e-3, 12, 60)
    beyond = process.jumps.moment_beyond(1, 1, sizes) + process.jumps.moment_beyond(-1, 0, -sizes)
    return float(sizes[np.count_nonzero(beyond[:-1] > 1e-6)])
