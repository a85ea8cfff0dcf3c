"""Solving a claim on two grids, extrapolating from them, and refining until they agree."""

from __future__ import annotations

import math

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array, Index
from backtest.pricing.levy import Levy
from backtest.pricing.pide.claim import DefaultableClaim
from backtest.pricing.pide.grid import Grid, Resolution, lay_out
from backtest.pricing.pide.march import march
from backtest.pricing.pide.surface import Surface
from backtest.pricing.pide.table import Tabulator
from backtest.pricing.pide.terms import Term, find_terms

ONE_SLICE = Resolution(per_sd=20, per_approach=8, dates=60, dates_per_approach=4, nearest=0.003)
WITH_MINIMUM = Resolution(per_sd=14, per_approach=3, dates=20, dates_per_approach=2, nearest=0.02)

_MOST_BYTES = 150e6
_MOST_PRICES = 900  # the finer grid's jump matrices have four times its square
_MOST_UPDATES = 2e9  # nodes times steps on the finer grid: some tens of seconds
_REFINE_UPDATES = 3e8  # the most that a refinement may cost
_TOLERANCE = 5e-4  # of the value, for the finer grid before extrapolation


def solve(claim: DefaultableClaim, process: Levy, rate: float, dividend: float, spots: tuple[float, float]) -> Surface:
    """Solve a claim for paths that start at prices from `spots[0]` to `spots[1]`."""
    if not 0 < spots[0] <= spots[1] < math.inf:
        raise InputError(f"= {spots} cannot be used. Give the lowest and highest starting price, above 0.", "spots")
    if not math.isfinite(rate - dividend):
        raise InputError(f"The rate ({rate:g}) and the dividend ({dividend:g}) must be finite numbers.")
    if process.volatility < 1e-4:
        raise InputError(
            f"= {process.volatility:g} cannot be used for a claim that can default, which is valued on a grid that "
            "needs some diffusion. Give 1% or more.",
            "volatility",
        )
    terms = find_terms(claim, spots)
    mesh = WITH_MINIMUM if claim.uses_minimum else ONE_SLICE

    def plan(factor: float, most_updates: float) -> tuple[Grid, list[Index], bool]:
        grid = lay_out(claim, process, rate - dividend, spots, terms, mesh.times(factor))
        steps = count_steps(process, grid)
        nodes = grid.prices.size * grid.minima
        fits = (
            grid.prices.size <= _MOST_PRICES
            and 24 * nodes * sum(dates.size for dates in grid.dates) <= _MOST_BYTES
            and 8 * max(nodes, 20 * grid.prices.size) * sum(counts.sum() for counts in steps) <= most_updates
        )
        return grid, steps, fits

    for factor in (1.0, 0.8, 0.64, 0.5):
        grid, steps, fits = plan(factor, _MOST_UPDATES if factor == 0.5 else _REFINE_UPDATES)
        if fits:
            break
    else:
        raise InputError(
            f"This claim needs too large a grid: {grid.prices.size:,} prices, {grid.minima:,} minima and "
            f"{sum(counts.sum() for counts in steps):,} time steps. Use fewer strikes, jumps a year or steps in the "
            "hazard, a shorter maturity, a higher volatility or a narrower range of starting prices."
        )
    while True:
        surface, size = _solve_on(claim, process, rate, dividend, spots, grid, terms, steps)
        if surface.error <= _TOLERANCE * size:
            return surface
        wanted = min(max(1.2 * math.sqrt(surface.error / (_TOLERANCE * size)), 1.4), 3.0)
        for growth in np.geomspace(wanted, 1.3, 5):
            grid, steps, fits = plan(factor * growth, _REFINE_UPDATES)
            if fits:
                factor *= growth
                break
        else:
            return surface
        del surface  # so that two tables are never held at once


def count_steps(process: Levy, grid: Grid) -> list[Index]:
    """Return the steps between neighbouring dates. Extrapolated jumps are stable up to 2/3 of a jump a step."""
    intensity = 0.0
    if process.jumps is not None:
        k = process.tilt
        intensity = (1 + k) * process.jumps.moment(0.0) - k * process.jumps.moment(1.0) + 2 * process.negative_mass
    return [np.maximum(np.ceil(intensity * np.diff(dates) / 0.55), 2).astype(np.intp) for dates in grid.dates]


def _solve_on(
    claim: DefaultableClaim,
    process: Levy,
    rate: float,
    dividend: float,
    spots: tuple[float, float],
    grid: Grid,
    terms: list[Term],
    steps: list[Index],
) -> tuple[Surface, float]:
    """Return the surface, and the size of value against which to judge its error."""
    coarse = march(claim, process, rate - dividend, grid, terms, steps)
    fine = march(claim, process, rate - dividend, grid.halved(), terms, [2 * counts for counts in steps])
    tabulator = Tabulator(claim, process, rate, grid)
    levels = [(term, left) for term, dates in zip(terms, grid.dates, strict=True) for left in dates]
    table = np.empty((len(levels), grid.minima, grid.prices.size, 3))
    for out, (term, left), rough, close in zip(table, levels, coarse, fine, strict=True):
        # Both grids are second order, so the finer is off by a third of their difference.
        correction = (close[::2, ::2] - rough) / 3
        tabulator.fill(out, close[::2, ::2] + correction, term.inside(claim.maturity - left), left)
    if not np.isfinite(table).all():
        raise InputError("The value of this claim overflows. Check its payoff, and the rate, volatility and jumps.")

    # Nodes on both sides of the spots, because the error can pass through zero at one.
    first, last = np.searchsorted(grid.prices, spots)
    rows = np.arange(max(first - 3, 0), last + 3)
    opening = rows, np.minimum(rows, grid.minima - 1)
    error = math.exp(-rate * claim.maturity) * float(np.abs(correction[opening]).max())
    values: Array = table[-1, :, :, 0].T[opening]
    # A claim that is worth next to nothing is judged against its largest value at a price not far away.
    nearby = (spots[0] / 2 < grid.prices) & (grid.prices < 2 * spots[1])
    nearby_size = np.abs(rough[nearby]).max(initial=0.0)
    return Surface(claim, rate, grid, table, error), max(np.abs(values).max(), 0.01 * nearby_size, 1e-12)
