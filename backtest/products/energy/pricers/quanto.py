"""Marks of the energy quanto."""

from __future__ import annotations

import numpy as np

from backtest.contracts.pricer import Pricer
from backtest.errors import InputError
from backtest.market.state import State
from backtest.models.marks import Greeks, Marks
from backtest.products.energy.contracts.quanto import QuantoClaim
from backtest.products.energy.models.law import pricing_law
from backtest.products.energy.pricers.expectations import OptionOnAverage, Partner
from backtest.products.energy.pricers.scaling import scaled
from backtest.products.energy.pricing.options import Weight


class QuantoPricer(Pricer[QuantoClaim]):
    """The first option, weighted by the second's payoff, whose average is normal under the arithmetic model."""

    def marks(self, state: State, greeks: Greeks) -> Marks:
        claim, contract, valuation = self.claim, self.claim.contract, self.valuation
        law, first = pricing_law(valuation), claim.first
        if law.positive:
            raise InputError(f'The quanto has no formula under "{law.word}". Price it with the model "ou".')
        # The second option pays gap - sd x U where that is positive, and U is a standard normal.
        gap = claim.second_sign * (claim.second.forward(state, valuation) - contract.second_strike)
        other = law.assets[contract.second_asset]
        fixed = first.as_fixed(state)
        variance = first.fixing.overlap(other.reversion, other.reversion, fixed.time)
        sd = np.maximum(valuation.shock.of(other.volatility) * np.sqrt(variance), 1e-100)
        partner = Partner(-claim.second_sign * other.correlation, first.end, other.reversion)
        options = OptionOnAverage.of(valuation, first.fixing, None, partner)
        rest, strike = first.outstanding(state, valuation), contract.strike - first.delivered(state)
        found, drift = options.expect(fixed, rest, claim.first_sign, strike, Weight(gap / sd, gap, -sd))
        ratios = found.by_forward, claim.second_sign * found.by_level
        return scaled(claim.size, found.value, ratios, drift, first.discount(state))
