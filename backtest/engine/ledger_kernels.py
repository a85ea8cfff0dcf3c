"""The ledger's arithmetic, in place, on a batch of paths: the `rows` of a block, or all of it where that is None.

Arguments indexed by `i` belong to the batch, and those indexed by `r` to the block. Amounts in the block's arrays are
discounted to the start, and a gain is positive. `units` is the position, `booked` is the value of one unit when it was
last marked, and `part`, `carry`, `trading` and `event_premium` are rows of the P&L split.
"""

from __future__ import annotations

import math

import numpy as np

from backtest.numerics.compiled import Array, Index, Level, Rows, at, inline, kernel, row, summing_kernel
from backtest.numerics.elementary import exp

#: A change of position smaller than this share of it, or of the book's size, is rounding and not a trade.
_DUST = 1e-12
_CHUNK = 1_024


@inline
def _elapsed(time: float, last_tick: float, last_event: float) -> float:
    """Return the years since a path was last marked, at a tick or at an event of its own."""
    return time - (last_event if last_event > last_tick else last_tick)


@kernel
def revalue(rows: Rows, units: Level, booked: Array, value: Array, discount: Level, part: Array) -> None:
    """Mark a holding at a new `value` a unit, in the money of the day, and add the gain to `part`."""
    for i in range(len(value)):
        r = row(rows, i)
        now = at(discount, i) * value[i]
        part[r] += at(units, r) * (now - booked[r])
        booked[r] = now


@kernel
def revalue_with_events(
    rows: Rows,
    units: Level,
    booked: Array,
    value: Array,
    discount: Level,
    part: Array,
    booked_drift: Array,
    drift: Array,
    time: Level,
    last_tick: float,
    last_event: Level,
    event_premium: Array,
) -> None:
    """Mark a holding whose value is expected to change by `drift` a year from jumps and defaults.

    Between events it drifts the other way. That much of the gain goes to `event_premium`, and the rest to `part`.
    """
    for i in range(len(value)):
        r = row(rows, i)
        now, expected = at(discount, i) * value[i], at(discount, i) * drift[i]
        paid = -0.5 * (expected + booked_drift[r]) * _elapsed(at(time, i), last_tick, at(last_event, r))
        event_premium[r] += at(units, r) * paid
        part[r] += at(units, r) * (now - booked[r] - paid)
        booked[r], booked_drift[r] = now, expected


@kernel
def revalue_with_growth(
    rows: Rows,
    units: Level,
    booked: Array,
    value: Array,
    discount: Level,
    part: Array,
    growth: float,
    time: Level,
    last_tick: float,
    last_event: Level,
    event_premium: Array,
) -> None:
    """Mark a holding as `revalue_with_events` does, where its drift is `growth` times its value."""
    for i in range(len(value)):
        r = row(rows, i)
        now = at(discount, i) * value[i]
        paid = -0.5 * growth * (now + booked[r]) * _elapsed(at(time, i), last_tick, at(last_event, r))
        event_premium[r] += at(units, r) * paid
        part[r] += at(units, r) * (now - booked[r] - paid)
        booked[r] = now


@kernel
def pay_dividends(rows: Rows, count: int, units: Array, booked: Array, paid: Level, cash: Array, part: Array) -> None:
    """Pay the dividends on a holding of the underlying. `paid` is the yield times the years passed.

    They are reinvested until now, which keeps the mean exact.
    """
    for i in range(count):
        r = row(rows, i)
        income = units[r] * booked[r] * (exp(at(paid, i)) - 1)
        cash[r] += income
        part[r] += income


@kernel
def charge_borrow_fee(
    rows: Rows, count: int, units: Array, booked: Array, fee: Level, cash: Array, carry: Array
) -> None:
    """Charge for stock that is sold short. `fee` is the yearly fee times the years passed."""
    for i in range(count):
        r = row(rows, i)
        charge = max(-units[r], 0.0) * abs(booked[r]) * at(fee, i)
        cash[r] -= charge
        carry[r] -= charge


@kernel
def fund(rows: Rows, count: int, lent: Level, borrowed: Level, capital: Level, cash: Array, carry: Array) -> None:
    """Pay or charge interest beyond the market's rate, on the cash and the `capital` together.

    `lent` and `borrowed` are the funding spreads times the years passed.
    """
    for i in range(count):
        r = row(rows, i)
        balance = cash[r] + at(capital, r)
        interest = balance * (exp(at(lent, i) if balance > 0 else at(borrowed, i)) - 1)
        cash[r] += interest
        carry[r] += interest


@kernel
def trade(
    rows: Rows,
    target: Array,
    units: Array,
    booked: Array,
    quote: Array,
    discount: Level,
    half_spread: float,
    per_unit: float,
    per_trade: float,
    book_size: Level,
    cash: Array,
    trading: Array,
    turnover: Array,
    trades: Array,
) -> int:
    """Trade to `target` units at the booked mark, pay the costs, and return how many targets were not finite.

    `half_spread` is a share of `quote`. That and the two fees are in the money of the day.
    """
    faults = 0
    for i in range(len(target)):
        r = row(rows, i)
        faults += not abs(target[i]) < math.inf
        change = target[i] - units[r]
        dealt = 1.0 if abs(change) > _DUST * max(abs(units[r]), at(book_size, r)) else 0.0
        change *= dealt
        worth = abs(change * quote[i]) * at(discount, i)
        friction = worth * half_spread + (abs(change) * per_unit + dealt * per_trade) * at(discount, i)
        units[r] += change
        cash[r] -= change * booked[r] + friction
        trading[r] -= friction
        turnover[r] += worth
        trades[r] += dealt
    return faults


@summing_kernel
def cost_moments(
    opening: Array, parts: Array, used: Index, first: int, stride: int, sample: Array
) -> tuple[float, float]:
    """Return the mean of the cost process over a block, and the sum of squared distances from it.

    Only the `used` rows of `parts` are read. `sample` takes the cost of every `stride`-th path from `first`.
    """
    shift = opening[0] - parts[:, 0].sum()
    total = squares = 0.0
    gaps, taken = np.empty(_CHUNK), 0
    for start in range(0, len(opening), _CHUNK):
        chunk = opening[start : start + _CHUNK]
        for i in range(len(chunk)):
            gaps[i] = chunk[i] - shift
        for cause in used:
            gains = parts[cause, start : start + _CHUNK]
            for i in range(len(gains)):
                gaps[i] -= gains[i]
        for i in range(len(chunk)):
            total += gaps[i]
            squares += gaps[i] * gaps[i]
        while taken < len(sample) and first + taken * stride < start + len(chunk):
            sample[taken] = gaps[first + taken * stride - start] + shift
            taken += 1
    return shift + total / len(opening), max(squares - total * total / len(opening), 0.0)
