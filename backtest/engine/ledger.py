"""One strategy's money on one block. Nothing else moves it, and every movement names its cause.

All amounts are discounted to the start at the market's rate, so interest at that rate needs no entry: the cash of
the day is `cash` over the discount factor.
"""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from backtest.contracts.base import Claim
from backtest.engine import ledger_kernels as kernels
from backtest.engine.costs import Costs
from backtest.engine.line import LedgerLine
from backtest.engine.venue import Frictions
from backtest.market.state import State
from backtest.numerics.compiled import Array, Index, Level, pick

#: The causes of P&L after the start, in the order of the rows of `Ledger.parts`.
CAUSES = ("jumps", "default", "event_premium", "diffusion", "trading", "carry")
#: With the margin made at the start, they add up to the P&L.
PARTS = ("margin", *CAUSES)


class _Since(NamedTuple):
    """The time of each path now, and the two times of which the later is when it was last marked."""

    time: Level
    last_tick: float
    last_event: Level


_NO_TIME = _Since(0.0, 0.0, 0.0)


class _Parts(dict[str, Array]):
    """The rows of a table by their causes. It notes which have been asked for, as the rest are still all zero."""

    def __init__(self, table: Array) -> None:
        self._table = table
        self.used = np.empty(0, dtype=np.intp)

    def __missing__(self, cause: str) -> Array:
        self.used = np.sort(np.append(self.used, CAUSES.index(cause)))
        return self.setdefault(cause, self._table[CAUSES.index(cause)])


class Ledger:
    """The cash and the holdings of one strategy on every path of a block, with the P&L so far split by cause.

    On each path, and after every entry, cash + the holdings at their `booked` marks = `margin` + the sum of `parts`.
    There are three kinds of entry. `accrue`, `jump` and `revalue` book a change of marks. `receive` and `release` book
    cash. `trade` swaps cash for units at the mark, and books only the frictions. Arrays have shape (paths,).
    """

    def __init__(
        self, opening: State, premium: Array, holdings: list[LedgerLine], costs: Costs, keeps_gains: bool = False
    ) -> None:
        size = len(opening)
        self.holdings = holdings
        self._costs, self._funded = costs, costs.has_funding
        #: Positive where we hold cash, and negative where we have borrowed it.
        self.cash = premium.copy()
        #: The P&L since the start, with a row for each of `CAUSES`. A gain is positive.
        self.parts = np.zeros((len(CAUSES), size))
        self.part = _Parts(self.parts)
        self.turnover, self.trades = np.zeros(size), np.zeros(size)
        #: The size of the contracts when there first are any, by which a trade is told from rounding.
        self.book_size: Level = 0.0
        #: V_0, the value of what we owe at the start.
        self.opening_value = np.zeros(size)
        for holding in holdings:
            marks = holding.marks(opening)
            holding.booked = marks.value.copy()
            holding.opening = float(marks.value.sum())
            holding.booked_drift = None if marks.event_drift is None else marks.event_drift.copy()
            self.opening_value -= holding.units * marks.value
            holding.gain = np.zeros(size) if keeps_gains else None
        #: What the holdings of the asset among our contracts were worth at the start. That money is our own, not a loan.
        self.capital: Level = sum(each.units * each.booked for each in holdings if each.is_asset and not each.is_hedge)
        #: What the premium was above that value.
        self.margin = premium - self.opening_value
        #: A path has accrued to the later of these: when the whole block last did, and when it last did alone.
        self._last_tick, self._last_event = 0.0, np.zeros(size)
        #: Whether any path has accrued alone since the last tick.
        self._in_step = False
        self._rate, self._dividend = opening.rate, opening.dividend

    def cost(self, sampled: slice, sample: Array) -> tuple[float, float]:
        """Return the mean of the cost process C_t and the sum of squares about it, and put some paths' in `sample`."""
        return kernels.cost_moments(self.opening_value, self.parts, self.part.used, sampled.start, sampled.step, sample)

    def _elapsed(self, state: State) -> Level:
        if self._in_step:
            return state.time - np.maximum(pick(self._last_event, state.rows), self._last_tick)
        return state.time - self._last_tick

    def accrue(self, state: State, changing: Container[Claim] = ()) -> None:
        """Bring some paths forward to a state that they reach without an event: funding, fees, marks and dividends.

        The claims in `changing` are about to pay or be added to, and are marked after that. One mark then serves for
        both, unless a drift from events has to be booked for the time that has passed.
        """
        rows, count, costs, cash = state.rows, len(state), self._costs, self.cash
        paying = isinstance(self._dividend, np.ndarray) or bool(self._dividend)
        elapsed = self._elapsed(state) if self._funded or costs.borrow_fee or paying else 0.0
        since = _Since(state.time, self._last_tick, self._last_event if self._in_step else 0.0)
        if self._funded:
            lending, borrowing = costs.funding_spreads(pick(self._rate, rows))
            kernels.fund(
                rows, count, lending * elapsed, borrowing * elapsed, self.capital + 0.0, cash, self.part["carry"]
            )
        for holding in self.holdings:
            if holding.claim in changing and holding.booked_drift is None:
                continue
            if holding.is_asset and costs.borrow_fee:
                fee = costs.borrow_fee * elapsed
                kernels.charge_borrow_fee(rows, count, holding.units, holding.booked, fee, cash, self.part["carry"])
            self._revalue(holding, state, "diffusion", since)
            if holding.is_asset and paying:
                paid = pick(self._dividend, rows) * elapsed
                kernels.pay_dividends(rows, count, holding.units, holding.booked, paid, cash, self.part["diffusion"])
                if holding.gain is not None:
                    held = state.indices
                    holding.gain[held] += holding.units[held] * holding.booked[held] * np.expm1(paid)
        if rows is None:
            self._last_tick, self._in_step = float(state.time), False
            self._rate, self._dividend = state.rate, state.dividend
        else:
            self._last_event[rows], self._in_step = state.time, True

    def jump(self, before: State, after: State) -> None:
        """Bring some paths up to a jump, and through it."""
        seen_at_tick = not isinstance(before.time, np.ndarray)
        elapsed = self._elapsed(before) if seen_at_tick else 0.0
        self.accrue(before)
        self.revalue(after, "jumps")
        if seen_at_tick and np.any(self._dividend):
            # A jump seen only at a tick is its whole step's move. Calling it one must not change the dividends.
            growth = np.expm1(pick(self._dividend, after.rows) * elapsed)
            for holding in self.holdings:
                if holding.is_asset:
                    units = holding.units[after.indices] * holding.claim.size
                    self.collect(holding, after.indices, units * after.discount * (after.price - before.price) * growth)

    def revalue(self, state: State, cause: str) -> None:
        """Book a change of marks that takes no time."""
        for holding in self.holdings:
            self._revalue(holding, state, cause, _NO_TIME)

    def _revalue(self, holding: LedgerLine, state: State, cause: str, since: _Since) -> None:
        if holding.closed:
            return
        marks = holding.marks(state)
        holding.closed = holding.claim.expired and state.rows is None
        if holding.gain is not None:
            rows = slice(None) if state.rows is None else state.rows
            holding.gain[rows] += holding.units[rows] * (state.discount * marks.value - holding.booked[rows])
        entry = state.rows, holding.units, holding.booked, marks.value, state.discount, self.part[cause]
        if marks.event_drift is not None:
            if holding.booked_drift is None:
                holding.booked_drift = np.zeros(len(self.cash))
            premium = self.part["event_premium"]
            kernels.revalue_with_events(*entry, holding.booked_drift, marks.event_drift, *since, premium)
        elif marks.event_growth and since is not _NO_TIME:
            kernels.revalue_with_growth(*entry, marks.event_growth, *since, self.part["event_premium"])
        else:
            kernels.revalue(*entry)

    def receive(self, rows: Index, amount: Array, cause: str) -> None:
        """Take in discounted cash."""
        self.cash[rows] += amount
        self.part[cause][rows] += amount

    def collect(self, holding: LedgerLine, rows: Index, amount: Array) -> None:
        """Take in discounted cash that a holding pays us, or that we pay for more of it at its mark."""
        self.receive(rows, amount, "diffusion")
        if holding.gain is not None:
            holding.gain[rows] += amount

    def add_margin(self, amount: Array) -> None:
        """Take in, on every path, what the discounted premium of new contracts is above their marks."""
        self.cash += amount
        self.margin += amount

    def reinvest(self, holding: LedgerLine) -> None:
        """Buy or sell a holding at its mark until no cash is left, beyond the `capital` that it started as."""
        spare = self.cash + self.capital
        holding.units += spare / holding.booked
        self.cash -= spare

    def release(self, holding: LedgerLine, rows: Index, proceeds: Array, cause: str) -> None:
        """End a position for discounted `proceeds` a unit."""
        units = holding.units[rows]
        self.cash[rows] += units * proceeds
        self.part[cause][rows] += units * (proceeds - holding.booked[rows])
        if holding.gain is not None:
            holding.gain[rows] += units * (proceeds - holding.booked[rows])
        holding.units[rows] = 0.0

    def trade(self, holding: LedgerLine, state: State, target: Array, frictions: Frictions) -> bool:
        """Trade to a position at the marks last booked. Return whether all of `target` was finite."""
        marks = holding.marks(state)
        quote = marks.value if marks.quote is None else marks.quote
        faults = kernels.trade(
            state.rows, target, holding.units, holding.booked, quote, state.discount,
            frictions.half_spread, frictions.per_unit + frictions.slippage, frictions.per_trade, self.book_size,
            self.cash, self.part["trading"], self.turnover, self.trades,
        )  # fmt: skip
        return not faults
