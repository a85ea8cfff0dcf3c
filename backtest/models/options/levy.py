"""Calls and puts under a jump diffusion."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from backtest.market.state import State
from backtest.models.base import Model
from backtest.models.marks import Greeks, Marks
from backtest.models.options.base import OptionPricer, distinct, rho_of
from backtest.models.options.black_scholes import BlackScholesOptions
from backtest.models.options.leg import Leg
from backtest.numerics.compiled import Array, Level
from backtest.pricing.european import european, quickest
from backtest.pricing.levy import Levy
from backtest.pricing.tables.option_table import OptionTable
from backtest.pricing.wings import OptionTerms

#: The move, as a share of the price, over which the table's delta gives gamma.
_STEP = 5e-4


class JumpOptions(OptionPricer):
    """Formulas where a state asks for them, and a table elsewhere. `horizon` is the longest life of an option, in years."""

    def __init__(self, process: Levy, horizon: float) -> None:
        self._process = process
        self._horizon = horizon

    @cached_property
    def _table(self) -> OptionTable:
        return OptionTable(self._process, self._horizon)

    def measure(self, state: State, legs: Sequence[Leg], left: Level, greeks: Greeks) -> Marks:
        marks = self._by_formula(state, legs, left) if state.exact else self._by_table(state, legs, left)
        # The LRM ratio is not the slope of the value, so the identities below do not hold for it.
        if not greeks or self._process.excess_return is not None:
            return marks
        value, (delta,), price, volatility = marks.value, marks.ratios, state.price, self._process.volatility
        marks = marks._replace(rho=rho_of(state, left, value, delta))
        if greeks == {"rho"}:
            return marks
        gamma = self._gamma(state, legs, left)
        # The diffusion's variance enters only as volatility^2 x left, which gives vega; theta is the pricing equation.
        growth = state.rate - state.dividend - self._process.jump_growth
        assert marks.event_drift is not None
        theta = state.rate * value - growth * price * delta - (volatility * price) ** 2 * gamma / 2 - marks.event_drift
        return marks._replace(gamma=(gamma,), vega=volatility * left * price**2 * gamma, theta=theta)

    def _by_table(self, state: State, legs: Sequence[Leg], left: Level) -> Marks:
        price, log_price, rate, dividend = state.price, state.log_price, state.rate, state.dividend
        assert log_price is not None
        value, ratio, drift = np.empty(len(state)), np.empty(len(state)), np.empty(len(state))
        for number, (sign, strike, units) in enumerate(legs):
            self._table.add(
                value, ratio, drift, units, sign, price, log_price, strike, left, rate, dividend, number == 0
            )
        return Marks(value, (ratio,), drift)

    def _by_formula(self, state: State, legs: Sequence[Leg], left: Level) -> Marks:
        value, ratio, drift = np.zeros((3, len(state)))
        for sign, strike, units in legs:
            cases, back = distinct(len(state), state.price / strike, left, state.rate, state.dividend)
            worth, slope, jumps = european(self._process, sign, cases[0], 1.0, *cases[1:])
            value += units * strike * worth[back]
            ratio += units * slope[back]
            drift += units * strike * jumps[back]
        return Marks(value, (ratio,), drift)

    def _gamma(self, state: State, legs: Sequence[Leg], left: Level) -> Array:
        if not state.exact:
            step = _STEP * state.price
            up, down = (self._by_table(state.repriced(state.price + move), legs, left) for move in (step, -step))
            return np.subtract(up.ratios[0], down.ratios[0]) / (2 * step)
        gamma = np.zeros(len(state))
        for sign, strike, units in legs:
            cases, back = distinct(len(state), state.price / strike, left, state.rate, state.dividend)
            each = OptionTerms(sign, cases[0], 1.0, *cases[1:]).greeks(self._process, quickest).gamma
            # On a kink that no diffusion smooths, gamma is infinite, and no hedge can use it.
            gamma += units / strike * np.where(np.isfinite(each), each, 0.0)[back]
        return gamma


@lru_cache(maxsize=128)
def levy_pricer(process: Levy, horizon: float) -> OptionPricer:
    """Return the pricer of a law. The cache lets the reruns of a study share its tables."""
    return BlackScholesOptions(process.volatility) if process.jumps is None else JumpOptions(process, horizon)


def for_model(model: Model, lrm: bool, start: float, expiry: float) -> OptionPricer:
    """Return the pricer of options that run between two times, for any model that has a `process`."""
    # A table reaches to a whole power of two, so options of many lives can share one.
    horizon = 2.0 ** math.ceil(math.log2(round(expiry - start, 9) + 1e-9))
    return levy_pricer(model.process(lrm, start, expiry), horizon)
