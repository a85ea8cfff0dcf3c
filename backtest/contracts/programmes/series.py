"""Contracts of any kind that are written at their own times, each as a claim of its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Origination
from backtest.contracts.flows import Flow, Written
from backtest.contracts.programmes.base import Piece, PositionResults, Programme, ProgrammeClaim
from backtest.errors import InputError
from backtest.market.state import State
from backtest.numerics.compiled import Array, Level


class Share(NamedTuple):
    """One position's part in a writing: the units that we hold, and what we pay for them, or None for their mark."""

    position: int
    units: float
    premium: float | None


@dataclass(eq=False)
class Writing:
    """One unit of a contract, with its dates pinned, and the positions that hold it."""

    start: float
    contract: Contract
    #: For one written before the run, the price that its current strikes were set from.
    start_price: float | None = None
    shares: list[Share] = field(default_factory=list)

    @cached_property
    def units(self) -> float:
        """The net units that we hold, once every share has been added."""
        return sum(share.units for share in self.shares)


class ContractSeries(Programme):
    """Forwards, contracts that reset and any others that are not rows of a table, in the order in which they are written."""

    writings: tuple[Writing, ...] = Field(description="What is written, and when.")
    one_at_a_time: bool = Field(
        default=False, description="Whether it is a hedge that ends at each expiry, and has to be bought again."
    )

    def dates(self) -> Sequence[float]:
        return sorted({date for each in self.writings for date in each.contract.dates() if date > 0})

    def writing_times(self) -> Sequence[float]:
        return sorted({each.start for each in self.writings})

    def longest_life(self) -> float:
        return max(float(np.diff([each.start, *each.contract.dates()]).max()) for each in self.writings)

    def lives(self) -> tuple[Array, Array]:
        start, expiry = np.array([(each.start, each.contract.dates()[-1]) for each in self.writings]).T
        return start, expiry

    def one_way(self) -> bool:
        sides = {share.units > 0 for each in self.writings for share in each.shares}
        return self.one_at_a_time or (len(sides) == 1 and all(each.contract.one_sided for each in self.writings))

    def factors(self) -> frozenset[str]:
        return frozenset().union(*(each.contract.factors() for each in self.writings))

    def open(self, origin: Origination) -> Claim:
        return SeriesClaim(self, origin)


class LinearSeries(ContractSeries):
    """A series of forwards or swaps, which trade at the underlying's spread."""

    traded_as = "underlying"
    needs_volatility = False


class SeriesClaim(ProgrammeClaim):
    """A series on a block. It opens a claim at each writing, and takes that claim through its dates."""

    contract: ContractSeries

    def __init__(self, contract: ContractSeries, origin: Origination) -> None:
        self.contract, self._origin = contract, origin
        #: The writings that are running, and their claims.
        self.running: dict[Writing, Claim] = {}
        self._to_write: dict[int, list[Writing]] = defaultdict(list)
        self._dates: dict[int, list[Writing]] = defaultdict(list)
        for writing in contract.writings:
            self._to_write[origin.grid.tick_at(writing.start)].append(writing)
            for tick in {origin.grid.tick_at(date) for date in writing.contract.dates() if date > writing.start}:
                self._dates[tick].append(writing)
        #: The claims that have just begun a new period, whose options a static hedge has to buy.
        self._reset: list[Writing] = []
        self._latest: list[Writing] = []
        self._detail: dict[Writing, Array] = defaultdict(lambda: np.zeros(3))
        self.hedges = self._all_hedges()
        if 0 in self._to_write:
            self.above_mark = self.write(0, origin.state).above_mark

    def _all_hedges(self) -> list[Contract]:
        """An asset that can be held hedges everything. Otherwise each writing has its own forwards."""
        writings = self.contract.writings
        probed = writings[:1] if self._origin.pricing.model.storable else writings
        return list(dict.fromkeys(hedge for each in probed for hedge in each.contract.open(self._origin).hedges))

    def _only(self) -> Claim | None:
        return next(iter(self.running.values()), None) if self.contract.one_at_a_time else None

    @property
    def sign(self) -> float:  # type: ignore[override]
        return getattr(self.contract.writings[0].contract, "sign", 0.0) if self.contract.one_at_a_time else 0.0

    @property
    def strike(self) -> Level:  # type: ignore[override]
        only = self._only()
        return 0.0 if only is None else only.strike

    @property
    def expiry(self) -> float:  # type: ignore[override]
        return min((claim.expiry for claim in self.running.values()), default=np.inf)

    @property
    def size(self) -> Level:  # type: ignore[override]
        return sum(abs(writing.units) * claim.size for writing, claim in self.running.items())

    def size_times_expiry(self) -> Level:
        return sum(abs(writing.units) * claim.size_times_expiry() for writing, claim in self.running.items())

    def writing_ticks(self) -> Sequence[int]:
        return sorted({*self._to_write, *(self._dates if self.contract.mirrors else ())})

    def write(self, tick: int, state: State) -> Written:
        origin = self._origin
        marks, above, gross = np.zeros((3, len(state)))
        new = self._to_write.pop(tick, [])
        for writing in new:
            claim = self.running[writing] = self._open(writing, state)
            value = origin.marker.marks(claim, state, origin.pricing).value
            marks += writing.units * value
            for share in () if self.contract.mirrors else writing.shares:
                above += 0.0 if share.premium is None else share.premium - share.units * value
            if origin.keeps_detail:
                self._detail[writing][[0, 2]] = (
                    np.sum(state.discount * value),
                    np.sum(state.discount * np.ones(len(state))),
                )
        for writing in (*new, *self._reset) if self.contract.mirrors else ():
            gross += abs(writing.units) * origin.marker.pricer(self.running[writing], origin.pricing).gross(state)
        self._latest, self._reset = [*new, *self._reset], []
        return Written(marks + above, above, gross)

    def pieces(self, state: State, only_new: bool) -> list[Piece]:
        marker, pricing, found = self._origin.marker, self._origin.pricing, []
        for writing in self._latest if only_new else self.running:
            claim = self.running[writing]
            marks, gross = marker.marks(claim, state, pricing), marker.pricer(claim, pricing).gross(state)
            value = marks.value if marks.quote is None or self.contract.traded_as == "option" else marks.quote
            figures = (claim.strike, claim.expiry, writing.units, value, gross)
            found.append(Piece(writing.contract.word, *(float(np.ravel(each)[0]) for each in figures)))
        return found

    def _open(self, writing: Writing, state: State) -> Claim:
        if writing.start_price is not None:
            state = state.repriced(np.full(len(state), writing.start_price))
        try:
            claim = writing.contract.open(replace(self._origin, state=state))
        except InputError as error:
            raise InputError(
                f"The {self.contract.label} cannot be written at time {writing.start:.4g}. {error}"
            ) from error
        # A period of delivery may begin on the very day that it is written.
        claim.observe(state)
        return claim

    def _due(self, state: State) -> list[Writing]:
        return self._dates.get(self._origin.grid.tick_at(float(state.time)), [])

    def observe(self, state: State) -> None:
        for writing in self._due(state):
            self.running[writing].observe(state)

    def _flows(self, state: State) -> dict[Writing, Flow]:
        flows = {writing: self.running[writing].payment(state) for writing in self._due(state)}
        return {writing: flow for writing, flow in flows.items() if flow is not None}

    def payment(self, state: State) -> Flow | None:
        if not (flows := self._flows(state)):
            return None
        amount = sum((writing.units * flow.amount for writing, flow in flows.items()), np.zeros(len(state)))
        return Flow(amount, final=self.contract.one_at_a_time and all(flow.final for flow in flows.values()))

    def renew(self, state: State) -> None:
        flows = self._flows(state)
        claims = [self.running[writing] for writing in flows]
        for (writing, flow), claim in zip(flows.items(), claims, strict=True):
            claim.renew(state)
            if self._origin.keeps_detail:
                self._detail[writing][1] += np.sum(state.discount * flow.amount)
            if claim.expired:
                del self.running[writing]
            elif self.contract.mirrors and writing.contract.rolls:
                self._reset.append(writing)
        self._origin.marker.note_change(renewed=claims)
        self.expired = not self.running and not self._to_write

    def position_results(self, state: State) -> PositionResults:
        """Return each position's result, once a block that keeps detail has reached its last state."""
        origin, rows = self._origin, []
        for writing, (mark, payments, discounts) in self._detail.items():
            closing = 0.0
            if writing in self.running:
                value = origin.marker.marks(self.running[writing], state, origin.pricing).value
                closing = float(np.sum(state.discount * value))
            for position, units, premium in writing.shares:
                paid = units * mark if premium is None else premium * discounts
                rows.append((position, -paid, units * payments, units * closing, -units * mark))
        columns = np.array(rows).reshape(-1, 5).T
        return PositionResults(columns[0].astype(np.intp), *columns[1:])
