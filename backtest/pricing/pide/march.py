"""Stepping the equation back from maturity on one grid.

The unknown is u = exp(r s) f - recovery, with s the time left: it is 0 after any default and needs no discounting.
u[i, j] belongs to price i and minimum min(i, j), so a jump below the minimum needs no care of its own and the jump
integral is one matrix product. Steps are BDF2, with diffusion, drift and hazard implicit and jumps extrapolated.

Central differences turn a kink that the drift carries into ripples, which only diffusion damps. So on a swept grid
the drift's slope takes a fourth node, on the side that the price drifts to.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from backtest.numerics.compiled import Array, Index, kernel
from backtest.pricing.levy import Levy
from backtest.pricing.pide.banded import Banded
from backtest.pricing.pide.claim import DefaultableClaim
from backtest.pricing.pide.grid import PriceGrid
from backtest.pricing.pide.jumps import landing_weights
from backtest.pricing.pide.stencils import first_differences, polynomial_weights, second_differences
from backtest.pricing.pide.terms import HazardTerm


def march(
    claim: DefaultableClaim, process: Levy, carry: float, grid: PriceGrid, terms: list[HazardTerm], steps: list[Index]
) -> Iterator[Array]:
    """Yield u, with shape (prices, minima), at each of the grid's dates from maturity back to the start.

    `carry` is the rate less the dividend. `steps` has, for each term, the number of steps between each two dates.
    The array that is yielded is overwritten afterwards.
    """
    price, minimum = grid.states()
    drift = carry - process.jump_growth
    bands = _transport(grid.prices, process.volatility, drift)
    upwind = _upwind(grid.prices, process.volatility, drift) if grid.sweep_cell else np.empty((0, 0, 0))
    jumps = None
    if process.has_jumps:
        generator = jump_generator(claim, process, grid.prices)
        if claim.barrier is not None:
            generator[0] = 0
        jumps = Banded(generator)
    reflection = _reflection(grid, process.volatility, drift)

    now = _at_maturity(claim, grid)
    before, jumped, jumped_before = (np.zeros_like(now) for _ in range(3))
    scratch = np.zeros((2, *now.shape))
    for term, dates, counts in zip(terms, grid.dates, steps, strict=True):
        yield now
        first, last = (claim.intensity(term.inside(time), price, minimum) for time in (term.start, term.end))
        steady = term.steady and np.array_equal(first, last)
        samples = _hazard_samples(claim, grid, steady)
        hazard = _mean_hazard(claim, grid, term.inside(term.end), samples)
        last_step = np.inf  # which makes a term's first step Euler's: the slope in time breaks with the hazard
        for (start, end), count in zip(pairwise(dates), counts, strict=True):
            step = (end - start) / count
            for n in range(1, count + 1):
                if not steady:
                    hazard = _mean_hazard(claim, grid, term.inside(claim.maturity - start - n * step), samples)
                if jumps is not None:
                    jumped, jumped_before = jumped_before, jumped
                    jumps.apply(now, out=jumped)
                growth = step / last_step
                _step(now, before, jumped, jumped_before, hazard, bands, upwind, reflection, step, growth, scratch)
                now, before = before, now
                last_step = step
            yield now


def jump_generator(claim: DefaultableClaim, process: Levy, prices: Array) -> Array:
    """Return the matrix of u -> integral of Ju nu*(dz)."""
    assert process.jumps is not None
    k = process.tilt
    weights = landing_weights(claim, process.jumps, prices, powers=2 if k else 1)
    matrix = (1 + k) * weights[0] - k * weights[1] if k else weights[0]
    matrix[np.diag_indices_from(matrix)] -= (1 + k) * process.jumps.moment(0.0) - k * process.jumps.moment(1.0)
    return matrix


def _transport(prices: Array, volatility: float, drift: float) -> Array:
    """Return the three diagonals of drift and diffusion. The lowest node stays put; the highest has no curvature."""
    inner = prices[1:-1]
    bands = np.zeros((3, prices.size))
    bands[:, 1:-1] = drift * inner * first_differences(prices)
    bands[:, 1:-1] += (volatility * inner) ** 2 / 2 * second_differences(prices)
    bands[:2, -1] = np.array([-1, 1]) * drift * prices[-1] / (prices[-1] - prices[-2])
    return bands


def _upwind(prices: Array, volatility: float, drift: float) -> Array:
    """Return the five diagonals that a swept grid adds to `_transport`, as [kind of node, diagonal, price].

    The first kind makes the drift third order, which damps ripples. The second is for the node just above a slice's
    minimum, which has only one node below. Under an upward drift it is exact for the value's bend within the `_dip`.
    """
    bands = np.zeros((2, 5, prices.size))
    usual, lowest = bands
    rows = np.arange(2, prices.size - 2)
    first = 1 if drift > 0 else 0
    nodes = prices[rows[:, None] + np.arange(first - 2, first + 2)]
    usual[first : first + 4, rows] = polynomial_weights(nodes, prices[rows], slope=True).T
    usual[1:4, rows] -= first_differences(prices)[:, 1:-1]
    usual *= drift * prices
    if drift > 0:
        inner, down, up = prices[1:-1], np.diff(prices[:-1]), np.diff(prices[1:])
        dip = _dip(inner, volatility, drift)
        lower_share = np.exp(-down / dip) * np.expm1(-up / dip) / np.expm1(-down / dip)
        upper = drift * inner / (up - lower_share * down)
        lowest[1:4, 1:-1] = upper * np.array([lower_share, -1 - lower_share, np.ones_like(upper)])
        lowest[1:4, 1:-1] -= _transport(prices, volatility, drift)[:, 1:-1]
    return bands


def _dip(prices: Array, volatility: float, drift: float) -> Array:
    """Return how far each price is expected to fall, at most, before an upward drift carries it away for good."""
    return prices * max(volatility**2 / (2 * drift), 1e-12)


def _reflection(grid: PriceGrid, volatility: float, drift: float) -> Array:
    """Return at each price the weight of the nearer of the two slices below, in the value on the diagonal.

    The curve in the minimum through those two is flat on the diagonal. It is a parabola, unless a strong upward drift
    lets the price dip only a little: then it flattens within that dip, which may be far less than a cell.
    """
    prices = grid.prices
    gaps = prices[2:] - np.array([prices[1:-1], prices[:-2]])
    near, far = gaps**2
    if grid.sweep_cell and drift > 0:
        dip = _dip(prices[2:], volatility, drift)
        near, far = gaps / dip + np.expm1(-gaps / dip)
    return np.append([1.0, 1.0], far / (far - near))


def _hazard_samples(claim: DefaultableClaim, grid: PriceGrid, steady: bool) -> int:
    """Return over how many prices to average each node's hazard: fewer where that costs more."""
    if claim.hazard is None:
        return 1
    if grid.minima == 1:
        return 32
    return 8 if steady else 1


def _mean_hazard(claim: DefaultableClaim, grid: PriceGrid, time: float, samples: int) -> Array:
    """Return the hazard averaged over the prices nearest each node, so that a step in it need not fall on one."""
    if samples == 1:
        return claim.intensity(time, *grid.states())
    nodes = np.arange(grid.prices.size)
    positions = nodes + (np.arange(samples)[:, None] + 0.5) / samples - 0.5
    positions[:, 0] = 0
    price = np.interp(positions, nodes, grid.prices)[:, :, None]
    minimum = np.minimum(price, grid.prices[: grid.minima]) if grid.minima > 1 else price
    return claim.intensity(time, price, minimum).mean(axis=0)


def _at_maturity(claim: DefaultableClaim, grid: PriceGrid) -> Array:
    """Return u at maturity. A node on a step takes a share of each side, which keeps the scheme second order."""
    price, minimum = grid.states()
    share = np.full_like(price, 0.5)
    share[1:-1] = (price[2:] - price[1:-1]) / (price[2:] - price[:-2])
    share[0] = 1
    above, below = (claim.paid(price * nudge, minimum * nudge) for nudge in (1 + 1e-13, 1 - 1e-13))
    values = share * above + (1 - share) * below - claim.recovery
    if claim.barrier is not None:
        values[0] = 0
    return values


@kernel
def _step(
    now: Array,
    before: Array,
    jumped: Array,
    jumped_before: Array,
    hazard: Array,
    bands: Array,
    upwind: Array,
    reflection: Array,
    step: float,
    growth: float,
    pulls: Array,
) -> None:
    """Overwrite `before` with the values one `step` after `now`. The step is `growth` times the last.

    Each slice is a banded system whose lowest value comes from the slices below it. Eliminating from the top, to
    u[i] = after[i] + pull[i] u[i - 1] + far_pull[i] u[i - 2], needs none of those values, so all slices go together.
    With an empty `upwind` the system is tridiagonal, and `far_pull` is zero.
    """
    size, slices = now.shape
    after, pull, far_pull = before, pulls[0], pulls[1]
    # BDF2 with uneven steps: lead after - keep now + drop before = step x the rate of change.
    lead = (1 + 2 * growth) / (1 + growth)
    keep = 1 + growth
    drop = growth**2 / (1 + growth)
    for i in range(size - 1, -1, -1):
        lower, centre, upper = step * bands[0, i], step * bands[1, i], step * bands[2, i]
        live = min(max(i, 1), slices)  # the slices whose minimum is below this price
        above = min(i + 1, size - 1)
        row, row_pull, next_row, next_pull = after[i], pull[i], after[above], pull[above]
        for j in range(live):
            row[j] = keep * (now[i, j] + step * jumped[i, j]) - drop * row[j] - step * growth * jumped_before[i, j]
        if not upwind.size:
            for j in range(live):
                pivot = 1 / (lead - centre + step * hazard[i, j] - upper * next_pull[j])
                row[j] = (row[j] + upper * next_row[j]) * pivot
                row_pull[j] = lower * pivot
            continue
        beyond = min(i + 2, size - 1)
        inside = min(max(i - 1, 0), live)  # the slices with two nodes or more below this price
        for kind, start, stop in ((0, 0, inside), (1, inside, live)):
            far_lower, far_upper = step * upwind[kind, 0, i], step * upwind[kind, 4, i]
            near_lower, middle = lower + step * upwind[kind, 1, i], centre + step * upwind[kind, 2, i]
            near_upper = upper + step * upwind[kind, 3, i]
            for j in range(start, stop):
                on_next = near_upper + far_upper * pull[beyond, j]
                on_own = middle + far_upper * far_pull[beyond, j] + on_next * next_pull[j]
                pivot = 1 / (lead - on_own + step * hazard[i, j])
                row[j] = (row[j] + on_next * next_row[j] + far_upper * after[beyond, j]) * pivot
                row_pull[j] = (near_lower + on_next * far_pull[above, j]) * pivot
                far_pull[i, j] = far_lower * pivot
    after[0, 1:] = after[0, 0]
    for i in range(1, size):
        row, row_pull, last_row = after[i], pull[i], after[i - 1]
        if upwind.size:
            for j in range(min(i - 1, slices)):
                row[j] += far_pull[i, j] * after[i - 2, j]
        for j in range(min(i, slices)):
            value = row[j] + row_pull[j] * last_row[j]
            row[j] = value if abs(value) > 1e-150 else 0.0  # subnormal numbers are slow
        if i < slices:
            row[i:] = reflection[i] * row[i - 1] + (1 - reflection[i]) * row[max(i - 2, 0)]
