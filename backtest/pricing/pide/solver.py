"""Solving a claim on two grids, extrapolating from them, and refining until they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array, Index
from backtest.pricing.levy import Levy
from backtest.pricing.pide.claim import DefaultableClaim
from backtest.pricing.pide.diagonal import DiagonalCorrection, reads_minimum, unresolved
from backtest.pricing.pide.grid import PriceGrid, Resolution, lay_out
from backtest.pricing.pide.march import march
from backtest.pricing.pide.surface import Correction, Surface
from backtest.pricing.pide.table import Tabulator
from backtest.pricing.pide.terms import HazardTerm, find_terms

ONE_SLICE = Resolution(per_sd=20, per_approach=8, dates=60, dates_per_approach=4, nearest=0.001, longest_sweep=25)
WITH_MINIMUM = Resolution(per_sd=14, per_approach=3, dates=20, dates_per_approach=2, nearest=0.004, longest_sweep=8)

_MOST_BYTES = 150e6
_MOST_PRICES = 900  # the finer grid's jump matrices have four times its square
_MOST_UPDATES = 2e9  # nodes times steps on the finer grid: some tens of seconds
_USUAL_UPDATES = 4e8  # some seconds, beyond which accuracy gives way to speed
_REFINING_UPDATES = 1.5e8  # the most that a second, finer solution may take
_TOLERANCE = 1e-3  # of the value, for the finer grid before extrapolation
#: Shares of the usual resolution, each with the most updates that it may take. The first that fits is used.
_FIRST_TRIES = ((1.0, _USUAL_UPDATES), (0.7, _USUAL_UPDATES), (0.7, _MOST_UPDATES), (0.5, _MOST_UPDATES))
#: A swept grid has more nodes and steps at the same resolution, so it may go lower.
_SWEPT_TRIES = ((1.0, _USUAL_UPDATES), (0.7, _USUAL_UPDATES), (0.5, _USUAL_UPDATES), (0.35, _MOST_UPDATES))
#: A bend that is sharper than the cells converges at an order as low as 2/3, not 2, so its error is this much larger.
_SHARP_ERROR = 5.0


@dataclass(frozen=True)
class _Plan:
    """A grid, the steps between its dates, and the part of it that needs the diagonal correction."""

    grid: PriceGrid
    steps: list[Index]
    control: PriceGrid | None

    def fits(self, most_updates: float) -> bool:
        """Say whether solving stays within the limits on prices and memory, and within `most_updates` of work."""
        prices, minima = self.grid.prices.size, self.grid.minima
        dates = sum(dates.size for grid in (self.grid, self.control) if grid for dates in grid.dates)
        # With one slice, the jump matrix costs what some twenty slices do.
        updates = 8 * prices * max(minima, 20) * sum(counts.sum() for counts in self.steps)
        return prices <= _MOST_PRICES and 24 * prices * minima * dates <= _MOST_BYTES and updates <= most_updates


def solve(claim: DefaultableClaim, process: Levy, rate: float, dividend: float, spots: tuple[float, float]) -> Surface:
    """Solve a claim for paths that start at prices from `spots[0]` to `spots[1]`, and return its surface of marks.

    `rate` and `dividend` are continuous yearly yields. If the claim is too large to solve to the usual tolerance,
    the grid is coarser, and the surface's `error` shows it.

    A bond that pays 100 in a year, with a hazard of 3% and no recovery, is worth 100 exp(-0.05 - 0.03):

    >>> bond = DefaultableClaim(1.0, payoff=lambda *_: 100.0, hazard=lambda *_: 0.03, uses_minimum=False)
    >>> surface = solve(bond, Levy(0.2), rate=0.05, dividend=0.0, spots=(100, 100))
    >>> value, ratio, drift = surface.marks(0.0, price=np.array([100.0]), minimum=np.array([100.0]))
    >>> print(f"{value[0]:.2f}")
    92.31
    """
    _check_solvable(claim, process, rate, dividend, spots)
    terms = find_terms(claim, spots)
    mesh = WITH_MINIMUM if claim.uses_minimum else ONE_SLICE

    def plan_at(factor: float) -> _Plan:
        grid = lay_out(claim, process, rate - dividend, spots, terms, mesh.times(factor))
        control = None
        if reads_minimum(claim, grid):
            lowest = spots[0] * math.exp(-3 * process.volatility * math.sqrt(claim.maturity))
            control = unresolved(grid, process.volatility, lowest)
        return _Plan(grid, count_steps(process, rate - dividend, grid), control)

    for factor, most_updates in _SWEPT_TRIES if plan_at(1.0).grid.sweep_cell else _FIRST_TRIES:
        plan = plan_at(factor)
        if plan.fits(most_updates):
            break
    else:
        raise InputError(
            f"This claim needs too large a grid: {plan.grid.prices.size:,} prices, {plan.grid.minima:,} minima and "
            f"{sum(counts.sum() for counts in plan.steps):,} time steps. Use fewer strikes, jumps a year or steps in "
            "the hazard, a shorter maturity or a narrower range of starting prices."
        )
    spare = _REFINING_UPDATES / (2 if process.has_jumps else 1)  # jumps make each update dearer
    while True:
        table, misses = tabulate(claim, process, rate, dividend, plan.grid, terms, plan.steps)
        error, size = _opening_error(plan.grid, table, misses, spots)
        if error <= _TOLERANCE * size:
            break
        wanted = min(max(1.2 * math.sqrt(error / (_TOLERANCE * size)), 1.4), 3.0)
        affordable = (finer for finer in factor * np.geomspace(wanted, 1.3, 5) if plan_at(finer).fits(spare))
        factor = next(affordable, 0.0)
        if not factor:
            break
        plan = plan_at(factor)
        del table  # so that two are never held at once
    sharp = _bends_within_cells(claim, process, rate - dividend, plan.grid.sweep_cell)
    return Surface(
        claim,
        rate,
        plan.grid,
        table,
        error=_SHARP_ERROR * error if sharp else error,
        correction=_correction(claim, process, rate, dividend, plan, terms),
        bounds=_bounds(claim, process, plan.grid),
        blur=4 * plan.grid.sweep_cell if sharp else 0.0,
    )


def _bends_within_cells(claim: DefaultableClaim, process: Levy, carry: float, cell: float) -> bool:
    """Say whether the value bends more sharply than a swept grid can follow, in a way that nothing corrects."""
    jumps = process.jumps.intensity * claim.maturity if process.jumps else 0.0
    # Diffusion must spread a kink over a few cells, unless next to no path goes without a jump.
    at_kinks = bool(claim.levels) and jumps <= 10 and process.volatility * math.sqrt(claim.maturity) < 2 * cell
    # Jumps bring paths back to their minimum, where an upward drift leaves the value little room to flatten.
    at_minimum = claim.uses_minimum and jumps > 0 and process.volatility**2 < (carry - process.jump_growth) * cell
    return at_kinks or at_minimum


def _bounds(claim: DefaultableClaim, process: Levy, grid: PriceGrid) -> tuple[float, float]:
    """Return the least and the most that the value can be: a claim whose payments have one sign keeps that sign."""
    if process.negative_mass > 0:
        return -math.inf, math.inf
    payments = np.append(claim.paid(*grid.states()), claim.recovery)
    return (0.0 if payments.min() >= 0 else -math.inf), (0.0 if payments.max() <= 0 else math.inf)


def _check_solvable(
    claim: DefaultableClaim, process: Levy, rate: float, dividend: float, spots: tuple[float, float]
) -> None:
    if not 0 < spots[0] <= spots[1] < math.inf:
        raise InputError(f"= {spots} cannot be used. Give the lowest and highest starting price, above 0.", "spots")
    if not math.isfinite(rate - dividend):
        raise InputError(f"The rate ({rate:g}) and the dividend ({dividend:g}) must be finite numbers.")
    kinks = len(set(claim.levels))
    if 3 * kinks > _MOST_PRICES:
        raise InputError(f"A payoff with {kinks:,} kinks needs too large a grid. Use fewer strikes.")


def count_steps(process: Levy, carry: float, grid: PriceGrid) -> list[Index]:
    """Return the steps between neighbouring dates. Extrapolated jumps are stable up to 2/3 of a jump a step.

    On a swept grid, the drift also crosses only about half a cell a step.
    """
    intensity = 0.0
    if process.jumps is not None:
        k = process.tilt
        intensity = (1 + k) * process.jumps.moment(0.0) - k * process.jumps.moment(1.0) + 2 * process.negative_mass
    if grid.sweep_cell:
        intensity = max(intensity, abs(carry - process.jump_growth) / grid.sweep_cell)
    return [np.maximum(np.ceil(intensity * np.diff(dates) / 0.55), 2).astype(np.intp) for dates in grid.dates]


def tabulate(
    claim: DefaultableClaim,
    process: Levy,
    rate: float,
    dividend: float,
    grid: PriceGrid,
    terms: list[HazardTerm],
    steps: list[Index],
) -> tuple[Array, Array]:
    """Return the table [date, minimum, price, figure], and the finer grid's opening errors [price, minimum]."""
    coarse = march(claim, process, rate - dividend, grid, terms, steps)
    fine = march(claim, process, rate - dividend, grid.halved(), terms, [2 * counts for counts in steps])
    tabulator = Tabulator(claim, process, rate, grid)
    levels = [(term, left) for term, dates in zip(terms, grid.dates, strict=True) for left in dates]
    table = np.empty((len(levels), grid.minima, grid.prices.size, 3))
    for out, (term, left), rough, close in zip(table, levels, coarse, fine, strict=True):
        # Both grids are second order, so the finer is off by a third of their difference.
        misses = (rough - close[::2, ::2]) / 3
        tabulator.fill(out, close[::2, ::2] - misses, term.inside(claim.maturity - left), left)
        if not np.isfinite(out).all():
            raise InputError("The value of this claim overflows. Check its payoff, and the rate, volatility and jumps.")
    return table, math.exp(-rate * claim.maturity) * misses


def _opening_error(grid: PriceGrid, table: Array, misses: Array, spots: tuple[float, float]) -> tuple[float, float]:
    """Return the error at the spots, and the size of value against which to judge it."""

    def opening(rows: Index) -> tuple[Index, Index]:
        return rows, np.minimum(rows, grid.minima - 1)

    # Nodes on both sides of the spots, because the error can pass through zero at one.
    first, last = np.searchsorted(grid.prices, spots)
    around = opening(np.arange(max(first - 3, 0), last + 3))
    # A claim that is worth next to nothing at the spots is judged against its value at prices not far away.
    nearby = opening(np.flatnonzero((spots[0] / 2 < grid.prices) & (grid.prices < 2 * spots[1])))
    values = np.abs(table[-1, :, :, 0].T)
    payoffs = np.abs(table[0, :, :, 0].T)
    size = max(values[around].max(), 1e-2 * values[nearby].max(initial=0), 1e-4 * payoffs[nearby].max(initial=0))
    return float(np.abs(misses[around]).max()), max(size, 1e-12)


def _correction(
    claim: DefaultableClaim, process: Levy, rate: float, dividend: float, plan: _Plan, terms: list[HazardTerm]
) -> tuple[float, Correction] | None:
    """Return the time left below which the diagonal correction applies, and the correction, if one is needed."""
    grid = plan.control
    if grid is None:
        return None
    minimum = DefaultableClaim(claim.maturity, lambda _, minimum: minimum)
    diffusion = Levy(process.volatility)
    drift = rate - dividend - process.jump_growth if grid.sweep_cell else 0.0
    steps = count_steps(diffusion, drift, grid)
    table, _ = tabulate(minimum, diffusion, 0.0, -drift, grid, terms[: len(grid.dates)], steps)
    horizon = grid.dates[-1][-1]
    control = Surface(minimum, rate=0.0, grid=grid, table=table, error=0.0)
    if not grid.sweep_cell:
        return horizon, DiagonalCorrection(claim, process, control, horizon, lowest=grid.prices[0])
    return math.inf, DiagonalCorrection(claim, process, control, math.inf, grid.prices[0], drift, rate)
