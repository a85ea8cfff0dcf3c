"""A forward or a swap on energy, alive on a block of paths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol, cast

from backtest.contracts.base import Claim, Origination, Replica
from backtest.contracts.delivery import NEEDS_ENERGY
from backtest.contracts.flows import Flow
from backtest.contracts.forward import Forward, HedgeForward
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.numerics.compiled import Level
from backtest.products.energy.contracts.average import Average


class _SolvesStrike(Protocol):
    """What a strip needs of its pricer to set a fair strike."""

    def fair_strike(self, origin: Origination) -> Level: ...


class Strip(Claim):
    """Forwards at one strike on consecutive periods. Each is paid at the end of its period."""

    needs = NEEDS_ENERGY

    def __init__(self, contract: Forward, origin: Origination) -> None:
        self.contract = contract
        self.averages = [Average(origin, period, contract.asset) for period in contract.periods()]
        self.hedges = [HedgeForward(delivery=period, asset=contract.asset) for period in contract.periods()]
        #: How many periods have been paid.
        self.paid = 0
        #: Over those periods, discounted: the units, and what they cost at spot prices.
        self._units: Level = 0.0
        self._cost: Level = 0.0
        self.size, self.expiry = contract.quantity * len(self.averages), self.averages[0].end
        if isinstance(contract.strike, str):
            self.strike = cast(_SolvesStrike, origin.marker.pricer(self, origin.pricing)).fair_strike(origin)
        else:
            self.strike = contract.strike

    @property
    def unpaid(self) -> list[Average]:
        """The periods that are still to be paid."""
        return self.averages[self.paid :]

    def observe(self, state: State) -> None:
        for average in self.unpaid:
            average.note(state)

    def payment(self, state: State) -> Flow | None:
        due = self.unpaid[0]
        if state.time < due.end - INSTANT:
            return None
        return Flow(self.contract.quantity * (due.realised(state) - self.strike), final=len(self.unpaid) == 1)

    def renew(self, state: State) -> None:
        units = self.contract.quantity * state.discount
        self._units = self._units + units
        self._cost = self._cost + units * self.unpaid[0].realised(state)
        self.paid += 1
        if self.unpaid:
            self.expiry = self.unpaid[0].end
        else:
            self.expired = True

    def terms(self) -> dict[str, Level]:
        return {"strike": self.strike} if isinstance(self.contract.strike, str) else {}

    def outcomes(self) -> dict[str, Level]:
        if not self.expired:
            return {}
        return {"average_price": self._cost / self._units, "discounted_units": self._units}

    def replication(self) -> Sequence[Replica]:
        return [Replica(forward, self.contract.quantity) for forward in self.hedges]
