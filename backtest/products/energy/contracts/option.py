"""Calls and puts on a spot price that cannot be stored, on a forward and on an average."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from backtest.contracts.base import Claim, Origination, Replica
from backtest.contracts.delivery import NEEDS_ENERGY
from backtest.contracts.flows import Flow
from backtest.contracts.forward import HedgeForward
from backtest.contracts.quotes import condensed
from backtest.contracts.vanilla import Vanilla
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.numerics.compiled import Array, Level
from backtest.products.energy.contracts.average import Average


class EnergyOption(Claim):
    """An option on energy. One on a forward is fixed at its maturity and, like the forward, paid when delivery ends."""

    needs = NEEDS_ENERGY

    def __init__(self, contract: Vanilla, origin: Origination) -> None:
        if contract.default:
            raise InputError("cannot be used for an option on energy. Give it a `counterparty` instead.", "default")
        last = contract.dates()[-1]
        period = contract.delivery or (last, last)
        self._contract, self._pricing = contract, origin.pricing
        self.average = Average(origin, period, contract.asset)
        self._maturity = origin.grid.snap(contract.maturity or last)
        self.fixing = self.average.fixing_at(self._maturity)
        #: The price that it settles on, once that is known.
        self.fixed: Array | None = None
        self.hedges = [HedgeForward(delivery=period, asset=contract.asset)]
        self.sign, self.strike = contract.sign, contract.strike_from(condensed(origin.state.price))
        if np.ndim(self.strike) or (contract.asset and contract.share_of_price):
            raise InputError("needs the main price, and the same one on every path. Give a `strike`.", "moneyness")
        self.size, self.expiry = contract.quantity, self.average.end

    def _has_ended(self, state: State) -> bool:
        return bool(state.time >= self.average.end - INSTANT)

    def observe(self, state: State) -> None:
        self.average.note(state)
        if self.fixed is None and state.time >= self._maturity - INSTANT:
            ended = self._has_ended(state)
            self.fixed = self.average.realised(state) if ended else self.average.forward(state, self._pricing)

    def payment(self, state: State) -> Flow | None:
        if self.fixed is None or not self._has_ended(state):
            return None
        return Flow(self.size * np.maximum(self.sign * (self.fixed - self.strike), 0.0))

    def outcomes(self) -> dict[str, Level]:
        return {} if self.fixed is None else {"settlement_price": self.fixed}

    def replication(self) -> Sequence[Replica]:
        one_bought = self._contract.model_copy(update={"quantity": 1.0, "side": "bought", "counterparty": None})
        return [Replica(one_bought, self.size)]

    def matches(self, other: Claim) -> Level:
        def terms(claim: EnergyOption) -> tuple[object, ...]:
            return claim.sign, claim.strike, claim.size, claim.fixing, claim.average.asset

        return float(isinstance(other, EnergyOption) and terms(other) == terms(self))
