"""Marks of European options under Heston's and Bates's models, looked up by price, variance and time left."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from backtest.errors import InputError
from backtest.numerics.compiled import Array, Index, Level, kernel
from backtest.numerics.elementary import exp, from_bits, log, to_bits
from backtest.pricing.heston import HestonLaw, heston
from backtest.pricing.tables.heston_fit import LEVEL, MARKS, VARIANCE_TERMS, base_variance, fit_slab
from backtest.pricing.tables.option_table import MANTISSA, ONE, locate, spread_levels, take
from backtest.pricing.tables.table_fit import PLACE_TERMS, TIME_TERMS

_CUBICS = PLACE_TERMS * MARKS
_SHEET = VARIANCE_TERMS * _CUBICS  # a cell at one time
_SHORTEST = -11  # log2 of the least time left that is tabulated: about four hours


class HestonTable:
    """The marks of calls and puts under one model, at any strike, rate and dividend, with up to `horizon` years left.

    As in `OptionTable`, paths off the table or in a cell that missed the tolerance get the exact formula, and `error`
    and `ratio_error` are the largest errors measured in the other cells. Variances are covered up to at least
    `most_variance`, by default the larger of 1 and 16 long variances.
    """

    def __init__(self, model: HestonLaw, horizon: float, most_variance: float | None = None) -> None:
        if not 0 < horizon < math.inf:
            raise InputError(f"= {horizon:g} cannot be used. Give the longest time to expiry, in years.", "horizon")
        self.model, self.horizon = model, horizon
        most = most_variance or max(1.0, 16 * model.long_variance)
        top = math.ceil(math.log2(horizon))
        self._bottom = min(_SHORTEST, top - 6)
        # An octave is (1 / base, first slab, slabs, slope), and a slab is (1 / width, first cell, last cell within it).
        octaves: list[tuple[float, int, int, float]] = []
        slabs: list[tuple[float, int, int]] = []
        parts = []
        cell_count = 0
        worst = np.zeros(MARKS)
        for n in range(self._bottom, top):
            end = 2.0 ** (n + 1)
            base = base_variance(model, end / 2)
            rungs = math.ceil(math.log2(1 + most / base))
            octaves.append((1 / base, len(slabs), rungs, float(model.slope(end))))
            for rung in range(rungs):
                low, high = base * (2**rung - 1), base * (2 ** (rung + 1) - 1)
                width, cells, error = fit_slab(model, end, low, high)
                slabs.append((1 / width, cell_count, len(cells) // 2 - 1))
                parts.append(cells)
                cell_count += len(cells)
                worst = np.maximum(worst, error)
        self._octaves, self._slabs, self._cells = np.array(octaves), np.array(slabs), np.concatenate(parts)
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
        variance: Array,
        variance_delta: Array | None = None,
    ) -> None:
        """Add the marks of `units` options as `OptionTable.add` does, and their derivative in the variance if asked.

        `variance` is each path's variance now, with shape (paths,).
        """
        if variance_delta is None:
            variance_delta = np.zeros(len(price))
        missed = _look_up(
            value, ratio, jump_drift, variance_delta, float(sign), price, log_price, variance,
            self._cells, self._slabs, self._octaves, self._bottom, self.model.jump_growth,
            *spread_levels(units, strike, time_left, rate, dividend),
        )  # fmt: skip
        if len(missed):
            units, strike, time_left, rate, dividend = take(missed, units, strike, time_left, rate, dividend)
            exact = heston(self.model, sign, price[missed], variance[missed], strike, time_left, rate, dividend)
            value[missed] += units * exact.value
            ratio[missed] += units * exact.delta
            variance_delta[missed] += units * exact.variance_delta
            jump_drift[missed] += units * exact.jump_drift


@kernel
def _look_up(
    value: Array, ratio: Array, jump_drift: Array, variance_delta: Array, sign: float,
    price: Array, log_price: Array, variance: Array,
    cells: NDArray[np.float32], slabs: Array, octaves: Array, bottom: int, jump_growth: float,
    one_units: float, all_units: Array, one_strike: float, all_strikes: Array, one_time: float, all_times: Array,
    one_rate: float, all_rates: Array, one_dividend: float, all_dividends: Array,
) -> Index:  # fmt: skip
    """Add the marks that the table holds, and return the paths for which it holds none.

    A cell is a polynomial in time, variance and place. Fixing the time leaves a *sheet*, fixing the variance then
    leaves a cubic for each mark, and the place gives the wing.
    """
    paths = len(price)
    missed, misses = np.empty(paths, np.intp), 0
    # When all paths share a time, a cell is blended for it when a path first falls there.
    shared = len(all_times) == 0
    slot = np.zeros(len(cells), np.int32)  # each cell's row of `sheets`, from 1, or 0 if it has none yet
    sheets = np.empty((paths if shared else 1, _SHEET), np.float32)
    used = 0
    cubics = np.empty(_CUBICS, np.float32)
    strike = log_strike = discount = dividend_discount = 0.0
    for i in range(paths):
        t = all_times[i] if len(all_times) else one_time
        r = all_rates[i] if len(all_rates) else one_rate
        q = all_dividends[i] if len(all_dividends) else one_dividend
        if i == 0 or len(all_strikes):
            strike = all_strikes[i] if len(all_strikes) else one_strike
            log_strike = log(strike)
        if i == 0 or len(all_times) or len(all_rates) or len(all_dividends):
            discount, dividend_discount = exp(-r * t), exp(-q * t)

        # One bit less keeps the end of an octave inside it.
        time_bits = to_bits(t) - 1
        octave = (time_bits >> 52) - 1023 - bottom
        rung, variance_bits = -1, 0
        if 0 <= octave < len(octaves) and variance[i] >= 0:
            variance_bits = to_bits(1 + variance[i] * octaves[octave, 0])
            rung = (variance_bits >> 52) - 1023
        if rung < 0 or rung >= octaves[octave, 2]:
            missed[misses] = i
            misses += 1
            continue
        slab = int(octaves[octave, 1]) + rung
        x = log_price[i] - log_strike + (r - q) * t
        within, z = locate(x, t, octaves[octave, 3], slabs[slab, 0], LEVEL, int(slabs[slab, 2]))
        cell = np.uint64(int(slabs[slab, 1]) + within)

        if slot[cell] == 0:
            sheet = np.uint64(used)
            when = np.float32(from_bits(time_bits & MANTISSA | ONE) - 1.5)
            for n in range(_SHEET):
                total = cells[cell, (TIME_TERMS - 1) * _SHEET + n]
                for power in range(TIME_TERMS - 2, -1, -1):
                    total = total * when + cells[cell, power * _SHEET + n]
                sheets[sheet, n] = total
            if shared:
                used += 1
                slot[cell] = used
        else:
            sheet = np.uint64(slot[cell] - 1)
        v = np.float32(from_bits(variance_bits & MANTISSA | ONE) - 1.5)
        for n in range(_CUBICS):
            total = sheets[sheet, (VARIANCE_TERMS - 1) * _CUBICS + n]
            for power in range(VARIANCE_TERMS - 2, -1, -1):
                total = total * v + sheets[sheet, power * _CUBICS + n]
            cubics[n] = total
        worth = ((cubics[12] * z + cubics[8]) * z + cubics[4]) * z + cubics[0]
        slope = ((cubics[13] * z + cubics[9]) * z + cubics[5]) * z + cubics[1]
        drift = ((cubics[14] * z + cubics[10]) * z + cubics[6]) * z + cubics[2]
        in_variance = ((cubics[15] * z + cubics[11]) * z + cubics[7]) * z + cubics[3]
        if worth != worth:
            missed[misses] = i
            misses += 1
            continue

        units = all_units[i] if len(all_units) else one_units
        forwards = (sign + 1) / 2 - (within & 1)  # what parity adds to the wing
        asset, bond = dividend_discount * price[i], discount * strike
        value[i] += units * (bond * worth + forwards * (asset - bond))
        ratio[i] += units * dividend_discount * (slope + forwards)
        jump_drift[i] += units * (bond * drift + forwards * asset * jump_growth)
        variance_delta[i] += units * bond * in_variance
    return missed[:misses]
