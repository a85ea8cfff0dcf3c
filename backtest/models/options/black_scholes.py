"""Calls and puts with no jumps, at a constant volatility or at each path's own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from backtest.market.state import IMPLIED, State
from backtest.models.base import Model
from backtest.models.marks import Greeks, Marks
from backtest.models.options.base import OptionPricer, rho_of
from backtest.models.options.leg import Leg
from backtest.models.options.many import ManyOptions
from backtest.numerics.compiled import Array, Level
from backtest.pricing.black_scholes import add_black_scholes
from backtest.pricing.black_scholes_greeks import add_greeks, each_value, sum_greeks

_MANY = 64


class BlackScholesOptions(OptionPricer):
    """The Black-Scholes formulas. `volatility` is a number, or the name of the factor that holds it."""

    def __init__(self, volatility: float | str) -> None:
        self._volatility = volatility
        self.factors = (volatility,) if isinstance(volatility, str) else ()

    def _volatility_at(self, state: State) -> Level:
        return state.factors[self._volatility] if isinstance(self._volatility, str) else self._volatility

    def total(self, state: State, options: ManyOptions, greeks: Greeks) -> Marks:
        sign, expiry, strike, units = options
        # The kernel's inner loop runs over the options, so with few of them and many paths the usual way is quicker.
        if strike.shape[1] > 1 or len(sign) < min(_MANY, len(state)):
            return super().total(state, options, greeks)
        out = np.empty((6, len(state)))
        volatility = self._volatility_at(state)
        sum_greeks(
            sign,
            expiry,
            strike.ravel(),
            units.ravel(),
            state.time,
            state.price,
            volatility,
            state.rate,
            state.dividend,
            out,
        )
        return Marks(out[0], (out[1],), gamma=(out[2],), vega=out[3], theta=out[4], rho=out[5])

    def values(self, state: State, options: ManyOptions) -> Array:
        sign, expiry, strike, _ = options
        if strike.shape[1] > 1:
            return super().values(state, options)
        out = np.empty((len(sign), len(state)))
        volatility = self._volatility_at(state)
        each_value(sign, expiry, strike.ravel(), state.time, state.price, volatility, state.rate, state.dividend, out)
        return out

    def measure(self, state: State, legs: Sequence[Leg], left: Level, greeks: Greeks) -> Marks:
        price, log_price, rate, dividend = state.price, state.log_price, state.rate, state.dividend
        assert log_price is not None
        volatility = self._volatility_at(state)
        if not greeks:
            value, delta = np.empty(len(state)), np.empty(len(state))
            for number, (sign, strike, units) in enumerate(legs):
                add_black_scholes(
                    value, delta, units, sign, price, log_price, strike, left, volatility, rate, dividend, number == 0
                )
            return Marks(value, (delta,))
        value, delta, gamma, vega, theta = np.zeros((5, len(state)))
        for sign, strike, units in legs:
            add_greeks(
                value,
                delta,
                gamma,
                vega,
                theta,
                units,
                sign,
                price,
                log_price,
                strike,
                left,
                volatility,
                rate,
                dividend,
            )
        rho = rho_of(state, left, value, delta) if "rho" in greeks else None
        return Marks(value, (delta,), gamma=(gamma,), vega=vega, theta=theta, rho=rho)


def at_implied(model: Model, lrm: bool, start: float, expiry: float) -> OptionPricer:
    """Return the pricer that reads each path's implied volatility of the day."""
    return BlackScholesOptions(IMPLIED)
