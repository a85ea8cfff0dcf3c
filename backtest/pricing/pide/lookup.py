"""Compiled interpolation in a table of [date, minimum, price, figure], cubic in each direction."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from backtest.numerics.compiled import Array, Index, inline, kernel
from backtest.numerics.elementary import exp, to_bits

Four = tuple[float, float, float, float]

# An unsigned index spares the test for a negative one.
_ONE, _THREE, _SIX, _NINE = (np.uint64(n) for n in (1, 3, 6, 9))
_RUN = 12  # three figures at four neighbouring prices lie side by side


def directory(prices: Array) -> tuple[np.ndarray, int, int]:
    """Return an index that finds a price's cell without a search, as `(cells, base, shift)`.

    `cells[(bits - base) >> shift]` is the cell of the price with those bits, or one a little below it. The bits of a
    positive float rise with it, much like its logarithm, and cost nothing to take.
    """
    bits = prices[1:].view(np.int64)
    base, span = int(bits[0]), int(bits[-1] - bits[0])
    shift = max(int(np.diff(bits).min()).bit_length() - 2, span.bit_length() - 17)
    starts = base + (np.arange((span >> shift) + 1) << shift)
    cells = np.minimum(np.searchsorted(bits, starts, side="right"), prices.size - 2)
    cells[0] = 0
    return cells.astype(np.uint16), base, shift


@intrinsic
def _mix(_context: Any, source: Any, _start: Any, _stride: Any, weights: Any, target: Any, _at: Any) -> Any:
    """Set target[at:][:12] = sum(weights[n] * source[start + n * stride :][:12]), as flat arrays and in vectors."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        read, start, stride, factors, written, at = arguments
        vector = ir.VectorType(ir.DoubleType(), _RUN)

        def run(kind: Any, array: Any, offset: Any) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        total = vector([0.0] * _RUN)
        for n in range(weights.count):
            weight = vector(ir.Undefined)
            for lane in range(_RUN):
                weight = builder.insert_element(weight, builder.extract_value(factors, n), ir.IntType(32)(lane))
            term = builder.fmul(builder.load(run(source, read, start), align=8), weight, flags=["contract"])
            total = builder.fadd(term, total, flags=["contract"])
            start = builder.add(start, stride)
        builder.store(total, run(target, written, at), align=8)
        return context.get_dummy_value()

    return types.void(source, types.intp, types.intp, weights, target, types.intp), emit


@inline
def _write(out: Array, n: Any, runs: Array, at: Any, weights: Four) -> None:
    """Write path `n`'s three figures, as the weighted sums over the four neighbouring prices in `runs[at:]`."""
    a, b, c, d = weights
    for figure in range(3):
        k = np.uint64(at + figure)
        out[figure, n] = a * runs[k] + b * runs[k + _THREE] + c * runs[k + _SIX] + d * runs[k + _NINE]


@inline
def _weights(stencils: Array, cell: Any, x: float) -> Four:
    """Return the Lagrange weights at x of a cell's four nodes. `stencils` comes from `stencils.cubics`."""
    a, b, c, d = x - stencils[cell, 0], x - stencils[cell, 1], x - stencils[cell, 2], x - stencils[cell, 3]
    ab, cd = a * b, c * d
    return (
        b * cd * stencils[cell, 4],
        a * cd * stencils[cell, 5],
        ab * d * stencils[cell, 6],
        ab * c * stencils[cell, 7],
    )


@inline
def _locate(
    x: Array, prices: Array, cells: np.ndarray, base: int, shift: int, highest: float, found: np.ndarray
) -> int:
    """Find each level's cell, and return how many lie above `highest` or are not numbers."""
    outside, lowest = 0, prices[0]
    for n in range(x.size):
        outside += not x[n] <= highest
        level = _clamp(x[n], lowest, highest)
        cell = np.uint64(cells[np.uint64(max(to_bits(level) - base, 0) >> shift)])
        # One step is common and unpredictable, so it takes no branch.
        cell += np.uint64(level > prices[cell + _ONE])
        while level > prices[cell + _ONE]:
            cell += _ONE
        found[n] = cell
    return outside


@inline
def _clamp(x: float, lowest: float, highest: float) -> float:
    x = x if x < highest else highest
    return x if x > lowest else lowest


@kernel
def interpolate(
    time_left: Array,
    price: Array,
    minimum: Array,
    table: Array,
    dates: Array,
    date_first: Index,
    date_stencils: Array,
    prices: Array,
    price_first: Index,
    price_stencils: Array,
    minimum_first: Index,
    minimum_stencils: Array,
    cells: np.ndarray,
    base: int,
    shift: int,
    last_moments: float,
    barrier: float,
    recovery: float,
    rate: float,
    out: Array,
) -> tuple[int, float]:
    """Fill `out[figure, path]`, holding each state to the grid and the time left to `last_moments` or more.

    `time_left` has one entry for all paths, or one for each. Return how many states lay above the grid or were not
    numbers, and the least time left.

    Each axis has a `_first` and a `_stencils` array from `stencils.cubics`. `cells`, `base` and `shift` are the
    `directory` of the prices.
    """
    _, slices, size, _ = table.shape
    slice_stride, date_stride = 3 * size, 3 * size * slices
    lowest, highest, highest_minimum = prices[0], prices[-1], prices[slices - 1]
    low = np.empty(price.size)
    for n in range(price.size):
        low[n] = price[n] if price[n] < minimum[n] else minimum[n]
    price_cells, minimum_cells = np.empty(price.size, np.uint16), np.empty(price.size, np.uint16)
    outside = _locate(price, prices, cells, base, shift, highest, price_cells)
    if slices > 1:
        outside += _locate(low, prices, cells, base, shift, highest_minimum, minimum_cells)

    # Many paths at one time share the interpolation between dates. The sums are the same, so the results are too.
    shared = time_left.size == 1 and _RUN * price.size * min(slices, 4) > date_stride
    plane, run = np.empty(date_stride if shared else 4 * _RUN), np.empty(_RUN)
    start = 0
    soonest = np.inf
    by_date = (0.0, 0.0, 0.0, 0.0)
    for n in range(1 if shared else price.size):
        if n < time_left.size:
            soonest = min(soonest, time_left[n])
            left = max(time_left[n], last_moments)
            date = min(max(np.searchsorted(dates, left) - 1, 0), dates.size - 2)
            start = date_first[date] * date_stride
            by_date = _weights(date_stencils, date, left)
        if shared:
            break
        i = price_cells[n]
        corner = start + 3 * price_first[i]
        if slices == 1:
            _mix(table, corner, date_stride, by_date, run, 0)
        else:
            j = minimum_cells[n]
            for m in range(4):
                _mix(table, corner + (minimum_first[j] + m) * slice_stride, date_stride, by_date, plane, m * _RUN)
            _mix(plane, 0, _RUN, _weights(minimum_stencils, j, _clamp(low[n], lowest, highest_minimum)), run, 0)
        _write(out, n, run, 0, _weights(price_stencils, i, _clamp(price[n], lowest, highest)))

    if shared:
        for offset in range(0, date_stride, _RUN):
            at = min(offset, date_stride - _RUN)
            _mix(table, start + at, date_stride, by_date, plane, at)
        if slices == 1:
            for n in range(price.size):
                i = price_cells[n]
                _write(
                    out, n, plane, 3 * price_first[i], _weights(price_stencils, i, _clamp(price[n], lowest, highest))
                )
        else:
            for n in range(price.size):
                i, j = price_cells[n], minimum_cells[n]
                by_minimum = _weights(minimum_stencils, j, _clamp(low[n], lowest, highest_minimum))
                _mix(plane, minimum_first[j] * slice_stride + 3 * price_first[i], slice_stride, by_minimum, run, 0)
                _write(out, n, run, 0, _weights(price_stencils, i, _clamp(price[n], lowest, highest)))

    if barrier > 0:
        _recover(out, low, barrier, recovery, rate, time_left)
    return outside, soonest


@kernel
def _recover(out: Array, low: Array, barrier: float, recovery: float, rate: float, time_left: Array) -> None:
    """Mark the paths that have touched the barrier. Loops of their own vectorise, where branches would mispredict."""
    value, ratio, drift = out[0], out[1], out[2]
    for n in range(low.size):
        ratio[n] = 0.0 if low[n] <= barrier else ratio[n]
        drift[n] = 0.0 if low[n] <= barrier else drift[n]
    if time_left.size == 1:
        recovered = recovery * exp(-rate * time_left[0])
        for n in range(low.size):
            value[n] = recovered if low[n] <= barrier else value[n]
    else:
        for n in range(low.size):
            value[n] = recovery * exp(-rate * time_left[n]) if low[n] <= barrier else value[n]
