"""The claims alive on one block of paths."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from backtest.contracts.base import Claim, Contract, Flow
from backtest.credit.parties import Counterparty
from backtest.credit.rules.base import Watch
from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.state import State
from backtest.models.valuation import Valuation


@dataclass
class Desk:
    """Opens claims, one for each contract however many strategies hold it, and settles them on their dates."""

    #: The whole block at time zero.
    opening: State
    grid: TimeGrid
    pricing: Valuation
    #: Half of the bid-ask width of options, as a share of the mid price.
    option_half_spread: float
    #: The lowest and highest starting price of the whole study.
    spots: tuple[float, float]
    counterparties: Mapping[str, Counterparty]
    #: Each party's default watch, by name. These are set once the study's contracts are open.
    watches: Mapping[str, Watch] = field(default_factory=dict)
    #: The time of the latest tick.
    time: float = 0.0
    _claims: dict[Contract, Claim] = field(default_factory=dict)
    _due: dict[int, list[Claim]] = field(default_factory=lambda: defaultdict(list))

    def claim(self, contract: Contract) -> Claim:
        """Return the claim of a contract, opened the first time that it is asked for."""
        return self._claims.get(contract) or self.open(contract)

    def open(self, contract: Contract) -> Claim:
        """Open a claim of its own, even if an equal contract has one."""
        claim = contract.open(self)
        self._claims.setdefault(contract, claim)
        for date in contract.dates():
            tick = self.grid.tick_at(date)
            if tick <= self.grid.last:
                if self.grid.snap(date) != self.grid.times[tick]:
                    raise InputError(
                        f"The hedge ({contract.describe()}) has a date at {date:.6g} years, which is between steps."
                        " Move it onto a step."
                    )
                self._due[max(tick, 1)].append(claim)
        return claim

    def settling_ticks(self) -> list[int]:
        return sorted(self._due)

    def settle(self, tick: int, state: State) -> dict[Claim, Flow]:
        """Return a tick's cash flows. The newest claims go first, as they may read the terms of older ones."""
        flows = {claim: claim.settle(state) for claim in dict.fromkeys(reversed(self._due[tick]))}
        return {claim: flow for claim, flow in flows.items() if flow is not None}
