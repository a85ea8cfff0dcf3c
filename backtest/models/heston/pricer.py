"""Marks of calls and puts at each path's own variance."""

from __future__ import annotations

import threading
from functools import lru_cache

import numpy as np

from backtest.market.state import State
from backtest.models.heston.model import VARIANCE
from backtest.models.option_pricers import Leg, OptionPricer, distinct
from backtest.numerics.compiled import Array, Level
from backtest.pricing.heston import HestonLaw, heston
from backtest.pricing.tables.heston_table import HestonTable

_LATER_PERIODS = (
    "Under a stochastic variance, a contract's later periods are valued as if each began at the variance of the latest"
    " reset. Its value, and a premium left to default to it, are then approximate, and a mean P&L may be that error."
    " The payments and the hedges' gains are not affected. To measure the premium's error, run the contract unhedged"
    " with no `drift`, and read the mean P&L."
)

#: Stresses take the volatility to several times its level, and off the table a mark is far slower.
_MOST_VARIANCE = 16.0

_table = lru_cache(maxsize=8)(HestonTable)
_building = threading.Lock()


class HestonPricer(OptionPricer):
    """Formulas where a state asks for them, and a table elsewhere.

    With `lrm` the ratio is the one of least variance: delta + correlation x vol_of_vol x (dV / dv) / price.
    """

    factors = (VARIANCE,)

    def __init__(self, law: HestonLaw, horizon: float, lrm: bool) -> None:
        self._law, self._horizon = law, horizon + 1e-9
        self._lean = law.correlation * law.vol_of_vol if lrm else 0.0
        self.has_jumps = law.jumps is not None
        self.warnings: list[str] = []

    def add(self, value: Array, ratio: Array, drift: Array | None, leg: Leg, state: State, left: Level) -> None:
        assert state.log_price is not None
        variance, carry = state.factors[VARIANCE], (state.rate, state.dividend)
        drift = np.zeros(len(state)) if drift is None else drift
        if state.exact:
            # Formulas are asked for only at the start, so a later time is a period to come, seen from there.
            if np.any(state.time):
                self.warnings = [_LATER_PERIODS]
            cases, back = distinct(len(state), state.price / leg.strike, variance, left, *carry)
            marks = heston(self._law, leg.sign, cases[0], cases[1], 1.0, *cases[2:])
            value += leg.units * leg.strike * marks.value[back]
            ratio += leg.units * marks.delta[back]
            drift += leg.units * leg.strike * marks.jump_drift[back]
            in_variance = leg.units * leg.strike * marks.variance_delta[back]
        else:
            with _building:
                table = _table(self._law, self._horizon, max(_MOST_VARIANCE, 16 * self._law.long_variance))
            in_variance, prices = np.zeros(len(state)), (state.price, state.log_price)
            table.add(
                value, ratio, drift, leg.units, leg.sign, *prices, leg.strike, left, *carry, variance, in_variance
            )
        if self._lean:
            ratio += self._lean * in_variance / state.price
