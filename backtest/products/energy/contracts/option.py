"""Calls and puts on a spot price that cannot be stored, on a forward and on an average."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from backtest.contracts.base import Claim, Contract, Flow
from backtest.contracts.desk import Desk
from backtest.contracts.vulnerable import Exposed, Failure
from backtest.market.grid import INSTANT
from backtest.market.state import Marks, State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level, pick
from backtest.products.energy.contracts.delivery import Average, EnergyClaim, scaled
from backtest.products.energy.contracts.forward import TradedForward
from backtest.products.energy.models.pricer import Partner, Pricer
from backtest.products.energy.pricing.options import Weight
from backtest.products.energy.pricing.reverting import Fixing

if TYPE_CHECKING:
    from backtest.contracts.vanilla import Vanilla


class EnergyOption(EnergyClaim, Exposed):
    """An option on a forward is fixed at its maturity and, like the forward itself, paid at the end of delivery."""

    def __init__(self, contract: Vanilla, desk: Desk) -> None:
        last = contract.dates()[-1]
        self._contract, self._pricing, self._period = contract, desk.pricing, contract.delivery or (last, last)
        average = self._average = Average(desk, self._period, contract.asset)
        self._fixing = Fixing(average.start, average.end, desk.grid.snap(contract.maturity or last))
        self._fixed: Array | None = None
        self.sign, self.strike, self.size, self.expiry = contract.sign, contract.strike, contract.quantity, average.end

    def worth(self, state: State, valuation: Valuation) -> Marks:
        return self._marks(state, valuation, None)

    def default_loss(self, state: State, valuation: Valuation, failure: Failure) -> Marks:
        return self._marks(state, valuation, failure)

    def _marks(self, state: State, valuation: Valuation, failure: Failure | None) -> Marks:
        average = self._average
        if self.expired:
            return Marks(np.zeros(len(state)), (0.0,))
        if self._fixed is not None:
            owed = pick(self._fixed, state.rows) - self.strike
            owed = np.maximum(self.sign * owed, 0.0) * (failure.chance() if failure else 1.0)
            return scaled(self.size, owed, (0.0,), None, average.discount(state))
        partner = Partner(failure.correlation, failure.horizon) if failure else None
        rest, strike = average.outstanding(state, valuation), self.strike - average.delivered(state)
        pricer = Pricer.of(valuation, self._fixing, average.asset, partner)
        found, drift = pricer.expect(state, rest, self.sign, strike, Weight(failure.edge) if failure else None)
        return scaled(self.size, found.value, (found.by_forward,), drift, average.discount(state))

    def settle(self, state: State) -> Flow | None:
        average = self._average
        average.note(state)
        ended = state.time >= average.end - INSTANT
        if self._fixed is None and state.time >= self._fixing.expiry - INSTANT:
            self._fixed = average.realised(state) if ended else average.forward(state, self._pricing)
        if self._fixed is None or not ended:
            return None
        self.expired = True
        return Flow(self.size * np.maximum(self.sign * (self._fixed - self.strike), 0.0))

    def outcomes(self) -> dict[str, Level]:
        return {} if self._fixed is None else {"settlement_price": self._fixed}

    def hedges(self) -> Sequence[Contract]:
        return [TradedForward(delivery=self._period, asset=self._contract.asset)]

    def replication(self) -> Sequence[Contract]:
        return [self._contract.model_copy(update={"quantity": 1.0, "side": "bought", "counterparty": None})]

    def replicating_units(self) -> Sequence[Level]:
        return [self.size]

    def matches(self, other: Claim) -> Level:
        def terms(claim: EnergyOption) -> tuple[object, ...]:
            return claim.sign, claim.strike, claim.size, claim._fixing, claim._average.asset

        return float(isinstance(other, EnergyOption) and terms(other) == terms(self))
