"""When a strategy trades, and how its targets become fills."""

from __future__ import annotations

import math
import traceback
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from backtest.engine.account import Account
from backtest.engine.instrument import Fill
from backtest.engine.line import LedgerLine
from backtest.engine.strategy import Strategy
from backtest.engine.view import View
from backtest.errors import InputError
from backtest.market.calendar import RHYTHMS_A_YEAR
from backtest.market.state import State
from backtest.numerics.compiled import Array, Index, Level, Rows, at, kernel, pick, row

_FEW = 8


class Trader:
    """Carries out one strategy on one block. The strategy says what to hold, and this decides when to ask it.

    It asks at each scheduled tick, and after a payment, a default or, if the strategy wants, a jump. It then applies the
    strategy's band, lots and limits, waits out any lag or halt, and sends the orders to the `Account`.
    """

    def __init__(self, strategy: Strategy, account: Account) -> None:
        self.strategy, self._account = strategy, account
        self._grid = account.setting.grid
        self._first_tick = self._grid.tick_at(self.strategy.delay)
        every, steps = self.strategy.every, self._grid.regular
        #: Whether each tick is a date of the strategy's schedule.
        self._scheduled = [False] * len(steps)
        if not isinstance(every, str):
            self._scheduled = ((steps >= 0) & (steps % every == 0)).tolist()
        elif every in RHYTHMS_A_YEAR:
            self._scheduled = account.setting.calendar.beats(every, self._grid.times).tolist()
        #: By tick, the trades that were really done.
        self._fills: dict[int, list[tuple[LedgerLine, Fill]]] = defaultdict(list)
        for hedge, instrument in zip(account.hedges, account.instruments, strict=True):
            for fill in instrument.fills:
                self._fills[self._grid.tick_at(fill.time)].append((hedge, fill))
        #: The latest tick whose trading is over.
        self._tick = -1
        size = len(account.ledger.cash)
        # A trade that is called for when none can be made waits for the next chance.
        self._all_due = True
        self._due: list[Index] = []
        self._orders: dict[int, list[tuple[Rows, list[Array]]]] = defaultdict(list)
        # Under a lag, the band is measured from what has been ordered.
        self._ordered = [np.zeros(size) if self.strategy.lag else hedge.units for hedge in account.hedges]

    def call_for_trade(self) -> None:
        """Make every path trade at the next chance, as after a reset."""
        self._all_due = True

    def on_tick(self, tick: int, state: State) -> None:
        """Fill the orders that are due at a tick, and make any new decision."""
        self._tick = tick
        self._all_due |= self._scheduled[tick]
        if self._account.venue.halted or tick < self._first_tick:
            self._orders[tick + 1][:0] = self._orders.pop(tick, [])
            self._fills[tick + 1][:0] = self._fills.pop(tick, [])
            return
        for hedge, fill in self._fills.pop(tick, ()):
            self._account.replay_fill(hedge, state, fill)
        for rows, targets in self._orders.pop(tick, ()):
            self._fill(state if rows is None else state.take(rows), targets)
        if self._all_due:
            self._decide(state)
        elif self._due:
            self._decide(state.take(np.unique(np.concatenate(self._due))))
        self._all_due, self._due = False, []

    def react(self, state: State) -> None:
        """Trade after an event. One that falls on a tick waits for that tick's trading."""
        early = np.asarray(state.time < self._grid.times[min(self._tick + 1, self._grid.last)])
        if self._account.venue.halted or self._tick < self._first_tick or not early.any():
            self._due.append(state.indices)
        elif early.all():
            self._decide(state)
        else:
            self._due.append(state.indices[~early])
            self._decide(state.take(np.flatnonzero(early)))

    def _decide(self, state: State) -> None:
        targets = [self._constrained(number, state, wanted) for number, wanted in enumerate(self._ask(state))]
        if not self.strategy.lag:
            self._fill(state, targets)
            return
        for ordered, target in zip(self._ordered, targets, strict=True):
            ordered[state.indices] = target
        self._orders[self._tick + self.strategy.lag].append((state.rows, [target.copy() for target in targets]))
        if not np.isfinite(targets).all():
            raise self._not_finite(state, targets)

    def _fill(self, state: State, targets: list[Array]) -> None:
        account = self._account
        for hedge, target in zip(account.hedges, targets, strict=True):
            if account.stopped is not None:
                target = np.where(pick(account.stopped, state.rows), 0.0, target)
            # With hundreds of instruments, most of them are left as they are, and looking is quicker than trading.
            if len(targets) > _FEW and np.array_equal(target, pick(hedge.units, state.rows)):
                continue
            if not account.trade(hedge, state, target):
                raise self._not_finite(state, targets)

    def _ask(self, state: State) -> list[Array]:
        count, size = len(self._account.hedges), len(state)
        try:
            answer: Any = self.strategy.target(View(self._account, state))
        except InputError as error:
            raise self._fault(state, f"cannot go on. {error}") from error
        except Exception as error:
            raise self._fault(state, f"raised {type(error).__name__}: {error}{_where(error)}.") from error
        if count == 1 and type(answer) is np.ndarray and answer.shape == (size,) and answer.dtype == float:
            return [np.ascontiguousarray(answer)]
        try:
            listed = isinstance(answer, list | tuple) and len(answer) == count
            each = answer if listed or np.ndim(answer) == 2 else [answer]
            arrays = [np.asarray(wanted, dtype=float) for wanted in each]
            if answer is not None and len(arrays) == count and all(a.shape in ((), (size,)) for a in arrays):
                return [np.ascontiguousarray(array) if array.ndim else np.full(size, array) for array in arrays]
        except (TypeError, ValueError):
            pass
        got = f"an array of shape {answer.shape}" if isinstance(answer, np.ndarray) else f"a {type(answer).__name__}"
        wanted = f"one number, or an array of {size}: one for each path in the view"
        wanted = wanted if count == 1 else f"a list of {count}, one for each instrument, and each {wanted}"
        raise self._fault(state, f"returned {got}. It must return {wanted}.")

    def _constrained(self, number: int, state: State, target: Array) -> Array:
        strategy, is_option = self.strategy, self._account.hedges[number].is_option
        if strategy.band and not is_option:
            width = self._band_width(state)
            wanted, target = target, np.empty(len(state))
            _band(state.rows, wanted, self._ordered[number], width, strategy.band_to == "edge", target)
        low, high = (None, None) if is_option else (strategy.min_position, strategy.max_position)
        if lot := strategy.lot_size:
            target = np.rint(target / lot) * lot
            low = None if low is None else math.ceil(low / lot - 1e-9) * lot
            high = None if high is None else math.floor(high / lot + 1e-9) * lot
        return target if low is None and high is None else np.clip(target, low, high)

    def _band_width(self, state: State) -> Level:
        """Return how far, in units, a position may stray from its target."""
        band, unit = self.strategy.band, self.strategy.declared_by(Strategy, "band_in")
        if unit == "money":
            return band / np.maximum(np.abs(state.price), 1e-300)
        return band if unit == "units" else band * pick(self._account.setting.book.size, state.rows)

    def _not_finite(self, state: State, targets: list[Array]) -> InputError:
        number, where = np.argwhere(~np.isfinite(targets))[0]
        problem = f"asked for {targets[number][where]} units where the price is {state.price[where]:.6g}"
        return self._fault(state.take(np.array([where])), f"{problem}. A position must be a finite number.")

    def _fault(self, state: State, problem: str) -> InputError:
        return InputError(f'At time {np.min(state.time):.4g}, the strategy "{self.strategy.name}" {problem}')


def _where(error: Exception) -> str:
    """Name the innermost line of `target` that an error passed through."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "target"]
    return f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""


@kernel
def _band(rows: Rows, wanted: Array, held: Array, width: Level, to_edge: bool, target: Array) -> None:
    for i in range(len(wanted)):
        now, half = held[row(rows, i)], at(width, i)
        gap = wanted[i] - now
        outside = wanted[i] - math.copysign(half, gap) if to_edge else wanted[i]
        target[i] = now if abs(gap) <= half else outside
