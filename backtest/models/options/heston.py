"""Marks of calls and puts at each path's own variance."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from backtest.market.state import VARIANCE, State
from backtest.models.heston.model import Heston
from backtest.models.marks import Greeks, Marks
from backtest.models.options.base import OptionPricer, distinct, rho_of
from backtest.models.options.leg import Leg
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


class HestonOptions(OptionPricer):
    """Formulas where a state asks for them, and a table elsewhere. Vega is to today's volatility alone.

    With `lrm` the ratio is the one of least variance: delta + correlation x vol_of_vol x (dV / dv) / price.
    """

    factors = (VARIANCE,)

    def __init__(self, law: HestonLaw, horizon: float, lrm: bool) -> None:
        self._law, self._horizon = law, horizon + 1e-9
        self._lean = law.correlation * law.vol_of_vol if lrm else 0.0
        self.warnings: list[str] = []

    def measure(self, state: State, legs: Sequence[Leg], left: Level, greeks: Greeks) -> Marks:
        sums = np.zeros((4, len(state)))
        for leg in legs:
            if state.exact:
                self._add_by_formula(sums, leg, state, left)
            else:
                self._add_by_table(sums, leg, state, left)
        value, delta, drift, to_variance = sums
        ratio = delta + self._lean * to_variance / state.price if self._lean else delta
        marks = Marks(value, (ratio,), drift if self._law.jumps else None)
        if not greeks:
            return marks
        vega = 2 * np.sqrt(state.factors[VARIANCE]) * to_variance
        return marks._replace(vega=vega, rho=rho_of(state, left, value, delta))

    def _add_by_formula(self, sums: Array, leg: Leg, state: State, left: Level) -> None:
        # Formulas are asked for only at the start, so a later time is a period to come, seen from there.
        if np.any(state.time):
            self.warnings = [_LATER_PERIODS]
        moneyness, variance = state.price / leg.strike, state.factors[VARIANCE]
        cases, back = distinct(len(state), moneyness, variance, left, state.rate, state.dividend)
        each = heston(self._law, leg.sign, cases[0], cases[1], 1.0, *cases[2:])
        sums[0] += leg.units * leg.strike * each.value[back]
        sums[1] += leg.units * each.delta[back]
        sums[2] += leg.units * leg.strike * each.jump_drift[back]
        sums[3] += leg.units * leg.strike * each.variance_delta[back]

    def _add_by_table(self, sums: Array, leg: Leg, state: State, left: Level) -> None:
        assert state.log_price is not None
        with _building:
            table = _table(self._law, self._horizon, max(_MOST_VARIANCE, 16 * self._law.long_variance))
        value, delta, drift, to_variance = sums
        table.add(
            value, delta, drift, leg.units, leg.sign, state.price, state.log_price, leg.strike, left,
            state.rate, state.dividend, state.factors[VARIANCE], to_variance,
        )  # fmt: skip


def for_model(model: Heston, lrm: bool, start: float, expiry: float) -> OptionPricer:
    """Return the pricer of options that run between two times, under Heston's or Bates's model."""
    long_variance = model.minimal_long_variance() if lrm else model.long_variance
    law = HestonLaw(model.reversion, long_variance, model.vol_of_vol, model.correlation, model.jumps())
    return HestonOptions(law, round(expiry - start, 9), lrm)
