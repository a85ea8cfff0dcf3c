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

_ONE = np.uint64(1)  # an unsigned index spares the test for a negative one
_RUN = 12  # three figures at four neighbouring prices lie side by side


def directory(prices: Array) -> tuple[np.ndarray, int, int]:
    """Return the cell at or below each price whose leading bits are `(bits - base) >> shift`, then base and shift.

    The bits of a positive float rise with it, much like its logarithm, and cost nothing to take.
    """
    bits = prices[1:].view(np.int64)
    base, span = int(bits[0]), int(bits[-1] - bits[0])
    shift = max(int(np.diff(bits).min()).bit_length() - 2, span.bit_length() - 17)
    starts = base + (np.arange((span >> shift) + 1) << shift)
    cells = np.minimum(np.searchsorted(bits, starts, side="right"), prices.size - 2)
    cells[0] = 0
    return cells.astype(np.uint16), base, shift


@intrinsic
def _blend(_context: Any, table: Any, _start: Any, _stride: Any, weights: Any, total: Any, _share: Any) -> Any:
    """Return total + share * sum(weights[n] * table[start + n * stride :][:12]), in vector registers."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array, start, stride, factors, sums, share = arguments
        vector = ir.VectorType(ir.DoubleType(), _RUN)
        data = context.make_array(table)(context, builder, array).data

        def pack(numbers: list[Any]) -> Any:
            packed = vector(ir.Undefined)
            for lane, number in enumerate(numbers):
                packed = builder.insert_element(packed, number, ir.IntType(32)(lane))
            return packed

        result = pack([builder.extract_value(sums, lane) for lane in range(_RUN)])
        for n in range(weights.count):
            run = builder.load(builder.bitcast(builder.gep(data, [start]), vector.as_pointer()), align=8)
            weight = pack([builder.fmul(builder.extract_value(factors, n), share)] * _RUN)
            result = builder.fadd(builder.fmul(run, weight, flags=["contract"]), result, flags=["contract"])
            start = builder.add(start, stride)
        lanes = [builder.extract_element(result, ir.IntType(32)(lane)) for lane in range(_RUN)]
        return context.make_tuple(builder, total, lanes)

    return total(table, types.intp, types.intp, weights, total, types.float64), emit


@inline
def _weights(stencils: Array, cell: Any, x: float) -> Four:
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
    outside = 0
    for n in range(x.size):
        outside += not x[n] <= highest
        level = _held(x[n], prices[0], highest)
        cell = np.uint64(cells[np.uint64(max(to_bits(level) - base, 0) >> shift)])
        # One step is common and unpredictable, so it takes no branch.
        cell += np.uint64(level > prices[cell + _ONE])
        while level > prices[cell + _ONE]:
            cell += _ONE
        found[n] = cell
    return outside


@inline
def _held(x: float, lowest: float, highest: float) -> float:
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
    """
    _, slices, size, _ = table.shape
    slice_stride, date_stride = 3 * size, 3 * size * slices
    lowest, highest, highest_minimum = prices[0], prices[-1], prices[slices - 1]
    low = np.minimum(minimum, price)
    price_cells, minimum_cells = np.empty(price.size, np.uint16), np.empty(price.size, np.uint16)
    outside = _locate(price, prices, cells, base, shift, highest, price_cells)
    if slices > 1:
        outside += _locate(low, prices, cells, base, shift, highest_minimum, minimum_cells)

    start, soonest, recovered, by_date = 0, np.inf, 0.0, (0.0, 0.0, 0.0, 0.0)
    for n in range(price.size):
        if n < time_left.size:
            soonest, left = min(soonest, time_left[n]), max(time_left[n], last_moments)
            date = min(max(np.searchsorted(dates, left) - 1, 0), dates.size - 2)
            start, by_date = date_first[date] * date_stride, _weights(date_stencils, date, left)
            recovered = recovery * exp(-rate * time_left[n])
        i = price_cells[n]
        corner = start + 3 * price_first[i]
        run = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        if slices == 1:
            run = _blend(table, corner, date_stride, by_date, run, 1.0)
        else:
            j = minimum_cells[n]
            corner += minimum_first[j] * slice_stride
            by_minimum = _weights(minimum_stencils, j, _held(low[n], lowest, highest_minimum))
            run = _blend(table, corner, slice_stride, by_minimum, run, by_date[0])
            run = _blend(table, corner + date_stride, slice_stride, by_minimum, run, by_date[1])
            run = _blend(table, corner + 2 * date_stride, slice_stride, by_minimum, run, by_date[2])
            run = _blend(table, corner + 3 * date_stride, slice_stride, by_minimum, run, by_date[3])
        a, b, c, d = _weights(price_stencils, i, _held(price[n], lowest, highest))
        out[0, n] = a * run[0] + b * run[3] + c * run[6] + d * run[9]
        out[1, n] = a * run[1] + b * run[4] + c * run[7] + d * run[10]
        out[2, n] = a * run[2] + b * run[5] + c * run[8] + d * run[11]
        if time_left.size > 1 and low[n] <= barrier:
            out[0, n], out[1, n], out[2, n] = recovered, 0.0, 0.0
    if time_left.size == 1:
        # A loop of its own vectorises, where a branch on each path would be mispredicted.
        for figure in range(3):
            row, dead = out[figure], recovered if figure == 0 else 0.0
            for n in range(price.size):
                row[n] = dead if low[n] <= barrier else row[n]
    return outside, soonest
