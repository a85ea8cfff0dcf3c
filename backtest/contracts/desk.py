"""The claims alive on one block of paths."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from backtest.contracts.base import Claim, Contract, Origination
from backtest.contracts.flows import Flow, Written
from backtest.contracts.marker import Marker
from backtest.contracts.pricers import PRICERS
from backtest.credit.parties import Counterparty
from backtest.credit.rules.base import Watch
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.models.base import PathSet
from backtest.models.valuation import Valuation


class Desk:
    """Opens claims, one for each contract however many strategies hold it, and settles them on their dates.

    Nothing else changes a claim, which is how `marker` knows when its marks are stale.
    """

    def __init__(
        self,
        opening: State,
        paths: PathSet,
        pricing: Valuation,
        option_half_spread: float,
        counterparties: Mapping[str, Counterparty],
        keeps_detail: bool = False,
    ) -> None:
        #: The whole block at time zero.
        self.opening = opening
        self.grid = paths.grid
        self.pricing = pricing
        self.marker = Marker(PRICERS)
        self._watches: dict[str, Watch] = {}
        self.origin = Origination(
            state=opening,
            grid=paths.grid,
            pricing=pricing,
            marker=self.marker,
            option_half_spread=option_half_spread,
            spots=paths.spots,
            watch_interval=paths.watch_interval,
            counterparties=counterparties,
            watches=self._watches,
            claim_of=self.claim,
            keeps_detail=keeps_detail,
        )
        self._claims: dict[Contract, Claim] = {}
        self._due: dict[int, dict[Claim, None]] = defaultdict(dict)
        self._programmes: list[Claim] = []
        self._writing: dict[int, list[Claim]] = defaultdict(list)

    def claim(self, contract: Contract) -> Claim:
        """Return the claim of a contract, opened the first time that it is asked for."""
        return self._claims.get(contract) or self.open(contract)

    def open(self, contract: Contract) -> Claim:
        """Open a claim of its own, even if an equal contract has one."""
        claim = contract.open(self.origin)
        self._claims.setdefault(contract, claim)
        if contract.is_programme:
            self._programmes.append(claim)
        for tick in claim.writing_ticks():
            if tick < self.grid.last:
                self._writing[tick].append(claim)
        for date in contract.dates():
            if date > self.grid.horizon + INSTANT:
                break
            tick = self.grid.tick_at(date)
            if self.grid.snap(date) != self.grid.times[tick]:
                raise InputError(
                    f"The hedge ({contract.describe()}) has a date at {date:.6g} years, which is between steps."
                    " Move it onto a step."
                )
            self._due[max(tick, 1)][claim] = None
        return claim

    def watch(self, watches: Mapping[str, Watch]) -> None:
        """Let claims read the parties' default watches, such as a firm's assets."""
        self._watches.update(watches)
        self.marker.note_change()

    def settling_ticks(self) -> list[int]:
        """Return the ticks at which any claim has a date, or takes on new contracts."""
        return sorted({*self._due, *self._writing})

    def changing_at(self, tick: int) -> list[Claim]:
        """Return the programmes that pay or take on contracts at a tick."""
        return [
            claim
            for claim in self._programmes
            if claim in self._due.get(tick, ()) or claim in self._writing.get(tick, ())
        ]

    def settle(self, tick: int, state: State) -> dict[Claim, Flow]:
        """Take the claims that have a date at a tick through it, and return what they pay."""
        due = self._due.get(tick, {})
        for claim in due:
            claim.observe(state)
        flows = {claim: flow for claim in due if (flow := claim.payment(state)) is not None}
        for claim in flows:
            claim.renew(state)
        self.marker.note_change(renewed=flows)
        return flows

    def write(self, tick: int, state: State) -> dict[Claim, Written]:
        """Have the programmes take on the contracts of a tick, once it has been settled."""
        written = {claim: claim.write(tick, state) for claim in self._writing.get(tick, ())}
        self.marker.note_change()
        return written

    def fail(self, claim: Claim, state: State) -> None:
        """Tell a claim that its own default has come on some paths."""
        claim.fail(state)
        self.marker.note_change()
