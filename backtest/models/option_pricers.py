"""Marks of calls and puts on a batch of paths."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from backtest.market.state import Marks, State
from backtest.numerics.compiled import Array, Index, Level, pick
from backtest.pricing.black_scholes import add_black_scholes
from backtest.pricing.european import european
from backtest.pricing.levy import Levy
from backtest.pricing.tables.option_table import OptionTable

CALL, PUT = 1.0, -1.0


class Leg(NamedTuple):
    """Some calls (sign +1) or puts (sign -1) at one strike. Arrays hold a number for each path of the block."""

    sign: float
    strike: Level
    units: Level

    def of(self, rows: Index) -> Leg:
        return Leg(self.sign, pick(self.strike, rows), pick(self.units, rows))

    def payoff(self, price: Array) -> Array:
        return self.units * np.maximum(self.sign * (price - self.strike), 0.0)


class OptionPricer(ABC):
    #: The factors of the state that the marks depend on.
    factors: tuple[str, ...] = ()
    has_jumps = False

    def marks(self, state: State, legs: Sequence[Leg], expiry: float) -> Marks:
        size, rows = len(state), state.rows
        blank = np.empty if legs else np.zeros
        value, ratio, drift = blank(size), blank(size), blank(size) if self.has_jumps else None
        left = expiry - state.time
        left = np.maximum(left, 0.0) if isinstance(left, np.ndarray) else max(left, 0.0)
        for number, leg in enumerate(legs):
            enter = self.add if number else self.put
            enter(value, ratio, drift, leg if rows is None else leg.of(rows), state, left)
        return Marks(value, (ratio,), drift)

    def put(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        """Fill the three arrays with one leg's marks. A pricer that can do so in one pass overrides this."""
        value[:] = ratio[:] = 0.0
        if drift is not None:
            drift[:] = 0.0
        self.add(value, ratio, drift, leg, state, left)

    @abstractmethod
    def add(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        """Add one leg's marks to the three arrays."""


class BlackScholesPricer(OptionPricer):
    """`volatility` is a number, or the name of the factor that holds it."""

    def __init__(self, volatility: float | str) -> None:
        self._volatility = volatility
        self.factors = (volatility,) if isinstance(volatility, str) else ()

    def put(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        self._enter(value, ratio, leg, state, left, True)

    def add(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        self._enter(value, ratio, leg, state, left, False)

    def _enter(self, value: Array, ratio: Array, leg: Leg, state: State, left: Level, fresh: bool) -> None:
        assert state.log_price is not None
        volatility = state.factors[self._volatility] if isinstance(self._volatility, str) else self._volatility
        prices, carry = (state.price, state.log_price), (state.rate, state.dividend)
        add_black_scholes(value, ratio, leg.units, leg.sign, *prices, leg.strike, left, volatility, *carry, fresh)


class JumpPricer(OptionPricer):
    """Formulas where a state asks for them, and a table elsewhere."""

    has_jumps = True

    def __init__(self, process: Levy, horizon: float) -> None:
        self._process = process
        self._horizon = horizon

    @cached_property
    def _table(self) -> OptionTable:
        return OptionTable(self._process, self._horizon)

    def put(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        if state.exact:
            super().put(value, ratio, drift, leg, state, left)
        else:
            self._look_up((value, ratio, drift), leg, state, left, True)

    def _look_up(self, sums: Any, leg: Leg, state: State, left: Level, fresh: bool) -> None:
        assert state.log_price is not None
        prices, carry = (state.price, state.log_price), (state.rate, state.dividend)
        self._table.add(sums[0], sums[1], sums[2], leg.units, leg.sign, *prices, leg.strike, left, *carry, fresh)

    def add(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        assert drift is not None
        if not state.exact:
            self._look_up((value, ratio, drift), leg, state, left, False)
            return
        cases, back = distinct(len(state), state.price / leg.strike, left, state.rate, state.dividend)
        worth, slope, jumps = european(self._process, leg.sign, cases[0], 1.0, *cases[1:])
        value += leg.units * leg.strike * worth[back]
        ratio += leg.units * slope[back]
        drift += leg.units * leg.strike * jumps[back]


def distinct(size: int, *levels: Level) -> tuple[Array, Index]:
    """Return the distinct combinations of some levels, one row a level, and the combination of each path."""
    if all(np.ptp(level) == 0 for level in levels):
        return np.array([np.ravel(level)[:1] for level in levels]), np.zeros(size, dtype=np.intp)
    cases, back = np.unique([np.broadcast_to(level, size) for level in levels], axis=1, return_inverse=True)
    return np.ascontiguousarray(cases), back.ravel()


@lru_cache(maxsize=128)
def levy_pricer(process: Levy, horizon: float) -> OptionPricer:
    """Return the pricer of a law. The cache lets the reruns of a study share its tables."""
    return BlackScholesPricer(process.volatility) if process.jumps is None else JumpPricer(process, horizon)
