"""Marks of European options under a jump diffusion, looked up in a few nanoseconds a path."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array, Index, Level, inline, kernel
from backtest.numerics.elementary import LANES, cubics, exp, from_bits, log, to_bits
from backtest.numerics.prefetch import fetch
from backtest.pricing.black_scholes import add_black_scholes
from backtest.pricing.european import european
from backtest.pricing.levy import Levy
from backtest.pricing.tables.table_fit import PLACE_TERMS, TIME_LEVEL, TIME_TERMS, fit_expiry, fit_octave, tolerance

_ROW = LANES * PLACE_TERMS  # a cell at one time: a cubic for each mark, side by side
_CHUNK = 256  # paths at a time, so that the working arrays stay in the nearest cache
#: The bits of the float 1.0, and the mask of a float's fraction.
ONE, MANTISSA = 1023 << 52, (1 << 52) - 1
_NONE = np.empty(0)
# The columns of a span's record, and the records that come before the others.
_MIDDLE, _PER_YEAR, _SLOPE, _PER_WIDTH, _LEVEL, _FIRST, _LAST = range(7)
_OFF_TABLE, _EXPIRY, _TIMED = range(3)


class OptionTable:
    """The marks of calls and puts on one process, at any strike, rate and dividend, with up to `horizon` years left.

    Every cell is checked as it is built. Paths that fall in one that missed the tolerance, in the last half hour before
    expiry or past the horizon get the exact formulas instead, so a hard process costs time and not accuracy.
    `error` (a share of the strike) and `ratio_error` are the largest errors measured in the cells that are used.
    Nothing changes after it is built, so threads may share it.

    Two calls, each worth 10.1536 by `european`:

    >>> from backtest.pricing.levy import NormalJumps
    >>> table = OptionTable(Levy(0.2, NormalJumps(0.5, -0.2, 0.1), excess_return=0.06), horizon=1)
    >>> price = np.array([100.0])
    >>> value, ratio, drift = np.zeros((3, 1))
    >>> table.add(value, ratio, drift, 2.0, +1, price, np.log(price), strike=100.0, time_left=1.0, rate=0.0, dividend=0.0)
    >>> print(f"{value[0]:.2f}")
    20.31
    """

    def __init__(self, process: Levy, horizon: float) -> None:
        if not 0 < horizon < math.inf:
            raise InputError(f"= {horizon:g} cannot be used. Give the longest time to expiry, in years.", "horizon")
        self.process, self.horizon = process, horizon
        self.error = self.ratio_error = 0.0
        self._has_jumps = process.has_jumps
        if not self._has_jumps:
            return
        # The octaves of time left run from 2^bottom years to 2^top.
        top = math.ceil(math.log2(horizon))
        bottom = min(-14, top - 10)
        spans = [fit_expiry(process)]
        spans += [span for n in range(bottom, top) for span in fit_octave(process, 2.0 ** (n + 1))]

        # The first record serves times that are off the table. Its cells are NaN, which calls for the exact formulas.
        cells = [np.full((2, TIME_TERMS * _ROW), np.nan), *(_side_by_side(span.cells) for span in spans)]
        records = [(0.0, 0.0, 0.0, 0.0, 0, 0, 0)]
        for span, first in zip(spans, np.cumsum([len(part) for part in cells]), strict=False):
            middle = (span.start + span.end) / 2
            if span.end > span.start:
                per_year = 1 / (span.end - span.start)
                # A record for each of the shortest spans that this one covers, so that the bits of a time find it.
                repeats = _tick(span.end) - _tick(span.start)
            else:
                per_year, repeats = 0.0, 1
            last = len(span.cells) - 1
            records += [(middle, per_year, span.slope, 1 / span.width, span.level, first, last)] * repeats
        self._cells = np.concatenate(cells)
        self._records = np.array(records)
        self._first_tick = _tick(2.0**bottom)
        self._jump_growth = process.jump_growth

        errors = np.concatenate([span.error.reshape(-1, 3) for span in spans])
        worst = errors[np.all(errors <= 1, axis=1)].max(axis=0, initial=0.0) * tolerance(process)
        self.error, self.ratio_error = float(worst[0]), float(worst[1])

    def add(
        self,
        value: Array,
        ratio: Array,
        jump_drift: Array,
        units: Level,
        sign: float,
        price: Array,
        log_price: Array,
        strike: Level,
        time_left: Level,
        rate: Level,
        dividend: Level,
        fresh: bool = False,
    ) -> None:
        """Add the marks of `units` calls (`sign` +1) or puts (-1) to the first three arrays, or with `fresh` overwrite
        them.

        The arrays have shape (paths,), and each `Level` is one number or one for each path. `log_price` is
        ln(`price`), `time_left` is in years, and negative `units` subtract.
        """
        if not self._has_jumps:
            volatility = float(self.process.volatility)
            add_black_scholes(
                value, ratio, units, float(sign), price, log_price, strike, time_left, volatility, rate, dividend, fresh
            )
            if fresh:
                jump_drift[:] = 0.0
            return
        missed = np.empty(len(price), np.intp)
        misses = _look_up(
            value, ratio, jump_drift, fresh, missed, float(sign), price, log_price,
            self._cells, self._records, self._first_tick, self._jump_growth,
            *spread_levels(units, strike, time_left, rate, dividend),
        )  # fmt: skip
        if misses:
            missed = missed[:misses]
            units, strike, time_left, rate, dividend = take(missed, units, strike, time_left, rate, dividend)
            exact = european(self.process, sign, price[missed], strike, time_left, rate, dividend)
            value[missed] += units * exact.value
            ratio[missed] += units * exact.ratio
            jump_drift[missed] += units * exact.jump_drift


def spread_levels(*levels: Level) -> list[Any]:
    """Pass each level as a number and an array, one of them unused, so that one compiled kernel serves every mix."""
    terms: list[Level] = []
    for level in levels:
        if isinstance(level, np.ndarray) and level.ndim:
            terms += [0.0, level]
        else:
            terms += [float(level), _NONE]
    return terms


def take(paths: Index, *levels: Level) -> list[Level]:
    """Return each level on some paths only. One number for all paths stays as it is."""
    return [level[paths] if isinstance(level, np.ndarray) and level.ndim else level for level in levels]


def _side_by_side(cells: Array) -> Array:
    """Turn coefficients by (cell, power of time, mark, power of place) into rows with the marks as their lanes."""
    marks = cells.reshape(-1, TIME_TERMS, 3, PLACE_TERMS).swapaxes(2, 3)
    return np.pad(marks, [(0, 0)] * 3 + [(0, LANES - 3)]).reshape(-1, TIME_TERMS * _ROW)


def _tick(time: float) -> int:
    """Number the shortest spans, as the leading bits of their start."""
    return int(np.float64(time).view(np.int64)) >> (52 - TIME_LEVEL)


@inline
def _record(t: float, first_tick: int, records: int) -> int:
    """Return the row of the records that serves `t` years left, given how many `records` there are."""
    # One bit less keeps the end of a span inside it.
    index = ((to_bits(t) - 1) >> (52 - TIME_LEVEL)) - first_tick + _TIMED
    if t == 0:
        return _EXPIRY
    return index if t > 0 and _TIMED <= index < records else _OFF_TABLE


@inline
def locate(x: float, t: float, slope: float, per_width: float, level: int, last: int) -> tuple[int, float]:
    """Return the cell within its span, odd on the call's side, and the place within the cell, from -1/2 to 1/2."""
    z = (x - slope * t) * per_width
    bits = to_bits(1 + abs(z)) - ONE
    cell = max(min(bits >> (52 - level), last), 0)
    place = from_bits((bits << level) & MANTISSA | ONE) - 1.5
    # On the strike at expiry, a rounded logarithm cannot tell the side.
    return 2 * cell + (z < 0), math.nan if (t == 0) & (abs(x) < 1e-12) else place


@inline
def _blend(rows: Array, row: int, cells: Array, cell: int, when: float) -> None:
    """Evaluate one cell's polynomials in time."""
    to, source = np.uint64(row), np.uint64(cell)
    for n in range(_ROW):
        total = cells[source, (TIME_TERMS - 1) * _ROW + n]
        for power in range(TIME_TERMS - 2, -1, -1):
            total = total * when + cells[source, power * _ROW + n]
        rows[to, n] = total


@inline
def _load(chunk: Array, number: float, numbers: Array, start: int, size: int) -> None:
    """Fill a chunk from a level as `spread_levels` passes it. A single number need only be written once."""
    if len(numbers):
        for j in range(size):
            chunk[j] = numbers[np.uint64(start + j)]
    elif start == 0:
        for j in range(size):
            chunk[j] = number


@kernel
def _look_up(
    value: Array, ratio: Array, jump_drift: Array, fresh: bool, missed: Index,
    sign: float, price: Array, log_price: Array,
    cells: Array, records: Array, first_tick: int, jump_growth: float,
    one_units: float, all_units: Array, one_strike: float, all_strikes: Array, one_time: float, all_times: Array,
    one_rate: float, all_rates: Array, one_dividend: float, all_dividends: Array,
) -> int:  # fmt: skip
    """Add the marks that the table holds. Put the paths for which it holds none in `missed`, and return their count.

    Each level comes as a pair from `spread_levels`. `worth`, `slope` and `drift` are the wing's rows, and are NaN in
    a cell that the table does not hold. `forwards` is the number of forwards that parity adds to the wing.
    """
    paths = len(price)
    work = np.empty((14, min(paths, _CHUNK) + 8))  # rows 4 kB apart would fight for the same lines of the cache
    units, strike, time, rate, dividend = work[0], work[1], work[2], work[3], work[4]
    log_strike, carry, discount, dividend_discount, place = work[5], work[6], work[7], work[8], work[9]
    worth, slope, drift, forwards = work[10], work[11], work[12], work[13]
    row, misses = np.empty(min(paths, _CHUNK), np.int64), 0

    # When all paths share a time, its cells are blended once.
    span = records[_record(one_time, first_tick, len(records))]
    level, last, centre, per_width = int(span[_LEVEL]), int(span[_LAST]), span[_SLOPE], span[_PER_WIDTH]
    shared = len(all_times) == 0
    rows = np.empty((2 * last + 2 if shared else min(paths, _CHUNK), _ROW))
    if shared:
        for cell in range(len(rows)):
            _blend(rows, cell, cells, int(span[_FIRST]) + cell, (one_time - span[_MIDDLE]) * span[_PER_YEAR])

    varying = len(all_units) + len(all_strikes) + len(all_times) + len(all_rates) + len(all_dividends) > 0
    for start in range(0, paths, _CHUNK):
        size = min(_CHUNK, paths - start)
        if start == 0 or varying:
            _load(units, one_units, all_units, start, size)
            _load(strike, one_strike, all_strikes, start, size)
            _load(time, one_time, all_times, start, size)
            _load(rate, one_rate, all_rates, start, size)
            _load(dividend, one_dividend, all_dividends, start, size)
        if start == 0 or len(all_strikes):
            for j in range(size):
                log_strike[j] = log(strike[j])
        if start == 0 or len(all_times) or len(all_rates) or len(all_dividends):
            for j in range(size):
                carry[j] = (rate[j] - dividend[j]) * time[j]
                discount[j], dividend_discount[j] = exp(-rate[j] * time[j]), exp(-dividend[j] * time[j])

        if shared:
            for j in range(size):
                x = log_price[np.uint64(start + j)] - log_strike[j] + carry[j]
                row[j], place[j] = locate(x, one_time, centre, per_width, level, last)
                forwards[j] = (sign + 1) / 2 - (row[j] & 1)
        else:
            for j in range(size):
                x, t = log_price[start + j] - log_strike[j] + carry[j], time[j]
                n = _record(t, first_tick, len(records))
                cell, place[j] = locate(
                    x, t, records[n, _SLOPE], records[n, _PER_WIDTH], int(records[n, _LEVEL]), int(records[n, _LAST])
                )
                _blend(
                    rows, j, cells, int(records[n, _FIRST]) + cell, (t - records[n, _MIDDLE]) * records[n, _PER_YEAR]
                )
                row[j], forwards[j] = j, (sign + 1) / 2 - (cell & 1)

        for j in range(size):
            if j % 8 == 0:
                fetch(price, start + j)
                fetch(value, start + j)
                fetch(ratio, start + j)
                fetch(jump_drift, start + j)
                fetch(log_price, start + j + _CHUNK)
            worth[j], slope[j], drift[j], _ = cubics(rows, row[j], place[j])

        # One output a loop: with more, LLVM finds too many arrays that might overlap, and does not vectorise.
        gaps = 0
        for j in range(size):
            i, held = np.uint64(start + j), worth[j] == worth[j]
            asset, bond = dividend_discount[j] * price[i], discount[j] * strike[j]
            mark = units[j] * (bond * worth[j] + forwards[j] * (asset - bond))
            value[i] = (0.0 if fresh else value[i]) + (mark if held else 0.0)
            gaps += not held
        for j in range(size):
            i, mark = np.uint64(start + j), units[j] * dividend_discount[j] * (slope[j] + forwards[j])
            ratio[i] = (0.0 if fresh else ratio[i]) + (mark if worth[j] == worth[j] else 0.0)
        for j in range(size):
            i = np.uint64(start + j)
            mark = units[j] * (
                discount[j] * strike[j] * drift[j] + forwards[j] * dividend_discount[j] * price[i] * jump_growth
            )
            jump_drift[i] = (0.0 if fresh else jump_drift[i]) + (mark if worth[j] == worth[j] else 0.0)
        if gaps:
            for j in range(size):
                if worth[j] != worth[j]:
                    missed[misses] = start + j
                    misses += 1
    return misses
