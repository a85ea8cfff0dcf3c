"""Marks of calls and puts on a batch of paths."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from backtest.market.state import Marks, State
from backtest.numerics.compiled import Array, Index, Level, pick
from backtest.pricing.black_scholes import add_black_scholes
from backtest.pricing.european import european
from backtest.pricing.levy import Levy
from backtest.pricing.option_table import OptionTable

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
        sums = np.zeros((2 + self.has_jumps, size))
        value, ratio, drift = sums[0], sums[1], sums[2] if self.has_jumps else None
        left = expiry - state.time
        left = np.maximum(left, 0.0) if isinstance(left, np.ndarray) else max(left, 0.0)
        for leg in legs:
            self.add(value, ratio, drift, leg if rows is None else leg.of(rows), state, left)
        return Marks(value, (ratio,), drift)

    @abstractmethod
    def add(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        """Add one leg's marks to the three arrays."""


class BlackScholesPricer(OptionPricer):
    """`volatility` is a number, or the name of the factor that holds it."""

    def __init__(self, volatility: float | str) -> None:
        self._volatility = volatility
        self.factors = (volatility,) if isinstance(volatility, str) else ()

    def add(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        assert state.log_price is not None
        volatility = state.factors[self._volatility] if isinstance(self._volatility, str) else self._volatility
        prices, carry = (state.price, state.log_price), (state.rate, state.dividend)
        add_black_scholes(value, ratio, leg.units, leg.sign, *prices, leg.strike, left, volatility, *carry)


class JumpPricer(OptionPricer):
    """Formulas where a state asks for them, and a table elsewhere."""

    has_jumps = True

    def __init__(self, process: Levy, horizon: float) -> None:
        self._process = process
        self._horizon = horizon

    @cached_property
    def _table(self) -> OptionTable:
        return OptionTable(self._process, self._horizon)

    def add(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        assert state.log_price is not None and drift is not None
        if not state.exact:
            prices, carry = (state.price, state.log_price), (state.rate, state.dividend)
            self._table.add(value, ratio, drift, leg.units, leg.sign, *prices, leg.strike, left, *carry)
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
