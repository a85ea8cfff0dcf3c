"""Marks of calls and puts on energy."""

from __future__ import annotations

import numpy as np

from backtest.contracts.pricer import Pricer
from backtest.credit.failure import Failure
from backtest.market.state import State
from backtest.models.marks import Greeks, Marks
from backtest.numerics.compiled import pick
from backtest.products.energy.contracts.option import EnergyOption
from backtest.products.energy.pricers.expectations import OptionOnAverage, Partner
from backtest.products.energy.pricers.scaling import scaled
from backtest.products.energy.pricing.options import Weight


class EnergyOptionPricer(Pricer[EnergyOption]):
    """The expected payoff, or the part of it that falls where a firm fails, discounted from the end of delivery."""

    prices_failure = True

    def marks(self, state: State, greeks: Greeks) -> Marks:
        return self._expected(state, None)

    def default_loss(self, state: State, failure: Failure) -> Marks:
        return self._expected(state, failure)

    def _expected(self, state: State, failure: Failure | None) -> Marks:
        claim, average = self.claim, self.claim.average
        if claim.fixed is not None:
            owed = np.maximum(claim.sign * (pick(claim.fixed, state.rows) - claim.strike), 0.0)
            if failure:
                owed = owed * failure.chance()
            return scaled(claim.size, owed, (0.0,), None, average.discount(state))
        partner = Partner(failure.correlation, failure.horizon) if failure else None
        weight = Weight(failure.edge) if failure else None
        rest, strike = average.outstanding(state, self.valuation), claim.strike - average.delivered(state)
        options = OptionOnAverage.of(self.valuation, claim.fixing, average.asset, partner)
        found, drift = options.expect(average.as_fixed(state), rest, claim.sign, strike, weight)
        return scaled(claim.size, found.value, (found.by_forward,), drift, average.discount(state))
