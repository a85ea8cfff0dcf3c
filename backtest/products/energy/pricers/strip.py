"""Marks of forwards and swaps on energy, and their fair price."""

from __future__ import annotations

import numpy as np

from backtest.contracts.base import Origination
from backtest.contracts.pricer import Pricer
from backtest.contracts.quotes import condensed
from backtest.contracts.vulnerable import firm_failure
from backtest.credit.failure import Failure
from backtest.errors import InputError
from backtest.market.state import State
from backtest.models.marks import Greeks, Marks
from backtest.models.options.leg import CALL, PUT
from backtest.numerics.compiled import Array, Level, pick
from backtest.products.energy.contracts.strip import Strip
from backtest.products.energy.models.law import pricing_law
from backtest.products.energy.pricers.expectations import OptionOnAverage, Partner
from backtest.products.energy.pricers.scaling import scaled
from backtest.products.energy.pricing.options import Weight

_NEWTON_STEPS = 12


class StripPricer(Pricer[Strip]):
    """Each unpaid period is worth quantity x (its forward price - the strike), discounted from its end."""

    prices_failure = True

    def marks(self, state: State, greeks: Greeks) -> Marks:
        return self._marks_at(pick(self.claim.strike, state.rows), state)

    def default_loss(self, state: State, failure: Failure) -> Marks:
        return self._loss_at(pick(self.claim.strike, state.rows), state, failure)

    def forfeit(self, state: State) -> Array | None:
        claim, contract = self.claim, self.claim.contract
        if contract.convention == "market":
            return None
        value = self.others.marks(claim, state, self.valuation).value
        if contract.convention == "voided":
            return value
        annuity = sum(each.discount(state) for each in claim.unpaid)
        return value + contract.quantity * annuity * pick(claim.strike, state.rows)

    def fair_strike(self, origin: Origination) -> Level:
        """Return the strike at which the strip is worth nothing, allowing for a firm's failure where a formula can."""
        state, averages = origin.state, self.claim.averages
        annuity = sum(each.discount(state) for each in averages)
        floating = sum(each.discount(state) * each.forward(state, self.valuation) for each in averages)
        default_free = condensed(np.asarray(floating / annuity))
        failure_at = firm_failure(self.claim.contract, origin)
        if failure_at is None:
            return default_free
        if np.ndim(default_free) == np.ndim(state.rate) == 0:
            state = state.take(np.array([0]))
        failure = failure_at(state)

        def value(strike: Array) -> Array:
            return self._marks_at(strike, state).value - failure.lost * self._loss_at(strike, state, failure).value

        # The value is convex or concave in the strike, so Newton's method converges from anywhere.
        strike = default_free + np.zeros(len(state))
        for _ in range(_NEWTON_STEPS):
            step, here = 1e-5 * (1 + np.abs(strike)), value(strike)
            slope = (value(strike + step) - here) / step
            if (slope > -1e-6 * self.claim.contract.quantity).any():
                raise InputError('= "fair" has no solution, as the counterparty is all but sure to fail.', "strike")
            strike = strike - here / slope
        return condensed(strike)

    def _marks_at(self, strike: Level, state: State) -> Marks:
        claim, quantity = self.claim, self.claim.contract.quantity
        intensity = pricing_law(self.valuation).spikes(claim.contract.asset).intensity
        value, drift, forward = np.zeros(len(state)), np.zeros(len(state)), None
        for average in claim.unpaid:
            units, forward = quantity * average.discount(state), average.forward(state, self.valuation)
            value += units * (forward - strike)
            drift += units * intensity * average.outstanding(state, self.valuation).per_spike
        ratios = (0.0,) * claim.paid + (quantity,) * len(claim.unpaid)
        return Marks(value, ratios, drift if intensity else None, forward)

    def _loss_at(self, strike: Level, state: State, failure: Failure) -> Marks:
        """Only the last period is still unpaid when a firm's assets are tested."""
        last, contract = self.claim.averages[-1], self.claim.contract
        partner = Partner(failure.correlation, failure.horizon)
        options = OptionOnAverage.of(self.valuation, last.fixing, last.asset, partner)
        fixed_leg = 0.0 if contract.convention == "floating-lost" else strike
        rest, rest_strike = last.outstanding(state, self.valuation), fixed_leg - last.delivered(state)
        # A close-out takes only a value in our favour. The other conventions take it either way.
        signs = [contract.direction] if contract.convention == "market" else [CALL, PUT]
        value, ratio, drifts = np.zeros(len(state)), np.zeros(len(state)), []
        for sign in signs:
            found, spikes = options.expect(last.as_fixed(state), rest, sign, rest_strike, Weight(failure.edge))
            value += sign * found.value
            ratio += sign * found.by_forward
            if spikes is not None:
                drifts.append(sign * spikes)
        ratios = (0.0,) * (len(self.claim.averages) - 1) + (ratio,)
        drift = np.sum(drifts, axis=0) if drifts else None
        return scaled(contract.quantity, value, ratios, drift, last.discount(state))
