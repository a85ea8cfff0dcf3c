"""Marks of contracts that are sums of calls and puts, under any model that values an option."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np

from backtest.contracts.options import LegClaim, OptionClaim
from backtest.contracts.pricer import Pricer
from backtest.contracts.quotes import Quotes
from backtest.market.state import State
from backtest.models.marks import Greeks, Marks
from backtest.models.options.base import OptionPricer
from backtest.numerics.compiled import Array, Level, pick


class LegPricer(Pricer[LegClaim]):
    """One call or put."""

    @cached_property
    def _options(self) -> OptionPricer:
        return self.valuation.options(self.claim.parent.start, self.claim.expiry)

    def marks(self, state: State, greeks: Greeks) -> Marks:
        return self._options.marks(state, [self.claim.leg], self.claim.expiry, greeks)


class SumOfOptionsPricer(Pricer[OptionClaim]):
    """The current period's options, and the value of any periods to come.

    Those are valued as if volatility and dated rates stayed as they were when the current period began, so they add
    nothing to delta, gamma or vega. A rate or dividend that is one number for the whole market is taken as it is now,
    so a stress of it counts.
    """

    @cached_property
    def _options(self) -> OptionPricer:
        return self.valuation.options(self.claim.start, self.claim.expiry)

    @cached_property
    def _later_values(self) -> dict[Hashable, Level]:
        return {}

    def marks(self, state: State, greeks: Greeks) -> Marks:
        claim = self.claim
        marks = self._options.marks(state, claim.struck.legs, claim.expiry, greeks)
        if not claim.later_periods:
            return marks
        flat = {name: level for name in ("rate", "dividend") if isinstance(level := getattr(state, name), float)}
        key = tuple(flat.items())
        if key not in self._later_values:
            self._later_values[key] = self._value_later_periods(claim.quotes.state.changed(**flat))
        later = pick(self._later_values[key], state.rows) * np.exp(-state.rate * (claim.expiry - state.time))
        theta = None if marks.theta is None else marks.theta + state.rate * later
        return marks._replace(value=marks.value + later, theta=theta, rho=None)

    def gross(self, state: State) -> Array:
        legs = [leg._replace(units=np.abs(leg.units)) for leg in self.claim.struck.legs]
        return self._options.marks(state, legs, self.claim.expiry).value

    def _value_later_periods(self, market: State) -> Level:
        """Return their value as at the end of the current period."""
        claim, pricing = self.claim, self.others.current(self.claim.origin.pricing)
        valuation = self.valuation if self.valuation.lrm else pricing

        def worth(quotes: Quotes) -> Array:
            legs = claim.contract.strike_legs(quotes).legs
            return valuation.options(quotes.start, quotes.expiry).marks(quotes.state, legs, quotes.expiry).value

        total: Level = 0.0
        alike: dict[Hashable, Level] = {}
        for start, expiry in claim.later_periods:
            kind = valuation.model.regime(start), pricing.model.regime(start), round(expiry - start, 9)
            if kind not in alike:
                quotes = replace(claim.quotes, state=market, start=start, expiry=expiry, pricing=pricing)
                alike[kind] = quotes.at_unit_price((claim.contract, valuation), worth)
            total = total + alike[kind] * np.exp(-market.rate * (start - claim.expiry))
        return total
