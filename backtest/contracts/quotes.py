"""What a contract may ask of the option market when it fixes its strikes."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from backtest.market.state import State
from backtest.models.marks import Marks
from backtest.models.options.base import distinct
from backtest.models.options.leg import CALL, Leg
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level


def condensed(values: Array) -> Level:
    """Return one number where every path has the same, which the kernels take faster."""
    return float(values[0]) if np.ptp(values) == 0 else values


@dataclass(frozen=True)
class Quotes:
    """The option market when a period starts, which `OptionContract.strike_legs` is given to fix its strikes.

    >>> import backtest as bt
    >>> class OnePointOfPuts(bt.OptionContract):
    ...     def strike_legs(self, quotes):
    ...         ask = quotes.option(-1, quotes.price).value * (1 + quotes.half_spread)
    ...         return bt.Struck([bt.Leg(-1, quotes.price, 1 / ask)], size=1 / ask)
    ...
    ...     def describe(self):
    ...         return "as many puts as 1 buys"
    >>> round(bt.price(bt.Study(market=bt.GBM(volatility="20%"), contract=OnePointOfPuts(maturity=1)))["value"], 9)
    1.0
    """

    state: State
    #: When the period starts and ends, in years.
    start: float
    expiry: float
    pricing: Valuation
    #: Half of the options' bid-ask width, as a share of their mid price.
    half_spread: float

    @property
    def price(self) -> Level:
        """The underlying's price: one number, or an array with one for each path."""
        return condensed(self.state.price)

    def option(self, sign: float, strike: Level) -> Marks:
        """Return the marks of one call (`sign` +1) or put (-1) for the period. Its `value` is the mid price on each path."""
        return self.pricing.options(self.start, self.expiry).marks(self.state, [Leg(sign, strike, 1.0)], self.expiry)

    def at_unit_price(self, key: Hashable, compute: Callable[[Quotes], Array]) -> Level:
        """Compute something that does not depend on the price level, once for each distinct state of the market.

        `key` names the computation, so that a result that holds for every path is kept for the whole study.
        """
        state, names = self.state, self.pricing.options(self.start, self.expiry).factors
        cases, back = distinct(len(state), state.rate, state.dividend, *(state.factors[name] for name in names))
        ones, factors = np.ones(cases.shape[1]), dict(zip(names, cases[2:], strict=True))
        # With a factor such as a variance every path is a case of its own, too many for formulas after the start.
        exact = not names or state.time == 0
        unit = replace(self, state=State(None, self.start, ones, 0 * ones, 1.0, cases[0], cases[1], factors, exact))
        if len(ones) > 1:
            return compute(unit)[back]
        whole_key = key, self.start, self.expiry, self.half_spread, exact, *cases[:, 0].tolist()
        return self.pricing.once(whole_key, lambda: float(compute(unit)[0]))

    def call_strike(self, worth: Array, lowest: float) -> Array:
        """Return the strike, `lowest` or above, at which a call is worth `worth`.

        A call is convex in its strike, so Newton's method from below cannot overshoot. The slope comes from
        homogeneity: K dC/dK = C - S delta.
        """
        strike = np.full(len(worth), lowest)
        for _ in range(100):
            marks = self.option(CALL, strike)
            slope = (self.state.price * marks.ratios[0] - marks.value) / strike
            moving = (marks.value - worth > 1e-13) & (slope > 0)
            if not moving.any():
                break
            strike = strike + np.divide(marks.value - worth, slope, out=np.zeros_like(strike), where=moving)
        return strike
