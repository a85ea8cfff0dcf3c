"""The contracts of a study, seen as one net position."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from backtest.contracts.base import Claim, Contract, Replica
from backtest.contracts.desk import Desk
from backtest.contracts.pricer import Details
from backtest.contracts.programmes.base import ProgrammeClaim
from backtest.contracts.vulnerable import with_credit
from backtest.errors import InputError
from backtest.market.state import State
from backtest.numerics.compiled import Array, Level, Mask

T = TypeVar("T")


def contract_name(number: int, count: int) -> str:
    """Name a contract of a book, in results and as the party to its own default."""
    return "contract" if count == 1 else f"contract {number + 1}"


@dataclass
class Entry:
    """One of the study's contracts, alive on a block."""

    name: str
    contract: Contract
    #: As settled by the desk, and as marked, which may allow for the counterparty's default.
    claim: Claim
    marked: Claim
    #: 1 where the counterparty has not defaulted, and 0 where the contract has been closed out.
    standing: Level = 1.0


class Book(Claim):
    """The study's contracts as one net liability. Its value is positive when we owe, so its ratios are the hedge to hold."""

    def __init__(self, contracts: Sequence[Contract], desk: Desk) -> None:
        self._desk = desk
        self.entries: list[Entry] = []
        for number, contract in enumerate(contracts):
            try:
                claim = desk.open(contract)
                marked = with_credit(contract, claim, desk.origin)
            except InputError as error:
                place = ("contract", number) if len(contracts) > 1 else ("contract",)
                raise error.under(*place) from None
            self.entries.append(Entry(contract_name(number, len(contracts)), contract, claim, marked))
        self.hedges = list(dict.fromkeys(hedge for entry in self.entries for hedge in entry.claim.hedges))
        #: For each entry, where each of its own hedges stands in `hedges`.
        self.slots = [[self.hedges.index(hedge) for hedge in entry.claim.hedges] for entry in self.entries]
        alike: dict[Contract, list[Entry]] = defaultdict(list)
        for entry in self.entries:
            alike[entry.contract.split_size()[0]].append(entry)
        self._alike = list(alike.values())
        self._replica_claims: list[Claim] = []
        self._kept: dict[str, tuple[int, Any]] = {}
        self._defaulted = np.zeros((len(contracts), len(desk.opening)), dtype=bool)

    @property
    def _running(self) -> list[Claim]:
        return [entry.claim for entry in self.entries if not entry.claim.expired]

    def _worked_out(self, name: str, work: Callable[[], T]) -> T:
        """Return something that stays the same until a claim changes."""
        changes = self._desk.marker.changes
        if name not in self._kept or self._kept[name][0] != changes:
            self._kept[name] = changes, work()
        return self._kept[name][1]

    def _net_sizes(self) -> list[tuple[float, Claim]]:
        """Return, for each set of running contracts that differ only in size and side, the share left after netting."""
        sets = []
        for entries in self._alike:
            if not entries[0].claim.expired:
                units = [entry.contract.split_size()[1] for entry in entries] if len(entries) > 1 else [1.0]
                sets.append((abs(sum(units) / units[0]), entries[0].claim))
        return sets

    @property
    def size(self) -> Level:  # type: ignore[override]
        """The units of the underlying that the running contracts are written on, with like contracts netted."""
        return self._worked_out("size", lambda: sum(share * claim.size for share, claim in self._net_sizes()))

    @property
    def expiry(self) -> float:  # type: ignore[override]
        """The time of the next payment: the horizon if none is yet known, and zero once there will be none."""
        expiry = min((claim.expiry for claim in self._running), default=0.0)
        return self._desk.grid.horizon if expiry == math.inf else expiry

    @property
    def mean_expiry(self) -> Level:
        """The time of the running options' next payments, averaged by their net sizes."""

        def average() -> Level:
            dated = [(share, claim) for share, claim in self._net_sizes() if claim.expiry < math.inf]
            if len(dated) == 1 and not isinstance(dated[0][1], ProgrammeClaim):
                return dated[0][1].expiry
            size = sum(share * claim.size for share, claim in dated)
            timed = sum(share * claim.size_times_expiry() for share, claim in dated)
            return np.where(size > 0, timed / np.maximum(size, 1e-300), self.expiry)[()]

        return self._worked_out("mean expiry", average)

    def premium(self) -> Array:
        """Return what we receive at the start, on each path."""
        desk, total = self._desk, np.zeros(len(self._desk.opening))
        for entry in self.entries:
            paid: Level | None = entry.contract.premium
            if paid is None:
                paid = desk.marker.marks(entry.marked, desk.opening, desk.pricing).value + entry.claim.above_mark
            total -= entry.contract.direction * paid
        return total

    def terms(self) -> dict[str, Level]:
        return _numbered([entry.claim.terms() for entry in self.entries])

    def outcomes(self) -> dict[str, Level]:
        return _numbered([entry.claim.outcomes() for entry in self.entries])

    def details(self) -> Details:
        """Return what each contract's pricer adds to `price`."""
        desk = self._desk
        return _numbered(
            [desk.marker.pricer(entry.claim, desk.pricing).details(desk.opening) for entry in self.entries]
        )

    def replication(self) -> list[Replica]:
        """Return the static hedge of what we owe, with like instruments netted into the first of them."""
        return self._worked_out("replication", self._netted_replicas)

    def _netted_replicas(self) -> list[Replica]:
        contracts, units = [], []
        for entry in self.entries:
            owed = 0.0 if entry.claim.expired else -entry.contract.direction * entry.standing
            for replica in entry.claim.replication():
                contracts.append(replica.contract)
                units.append(owed * replica.units)
        if not self._replica_claims:
            self._replica_claims = [self._desk.claim(contract) for contract in contracts]
        claims = self._replica_claims
        candidates: dict[Hashable, list[int]] = defaultdict(list)
        for later, claim in enumerate(claims):
            earlier_ones = candidates[claim.likeness()]
            for earlier in earlier_ones if np.any(units[later]) else ():
                moved = claims[earlier].matches(claim) * units[later]
                units[earlier], units[later] = units[earlier] + moved, units[later] - moved
                if not np.any(units[later]):
                    break
            else:
                earlier_ones.append(later)
        return [Replica(*pair) for pair in zip(contracts, units, strict=True)]

    def exposed_to(self, name: str) -> bool:
        """Return whether a party's default touches a contract: as its counterparty, or as the contract itself."""
        return any(name in (entry.name, entry.contract.counterparty) for entry in self.entries)

    def note_default(self, name: str, state: State) -> None:
        """Take note of a default on some paths: a contract's own, or its counterparty's."""
        for entry, defaulted in zip(self.entries, self._defaulted, strict=True):
            if name == entry.contract.counterparty:
                entry.standing = np.full(len(defaulted), entry.standing)
                entry.standing[state.indices] = 0.0
            elif name == entry.name:
                self._desk.fail(entry.claim, state)
            else:
                continue
            defaulted[state.indices] = True
        self._desk.fail(self, state)

    def finished(self, state: State) -> Mask:
        """Flag the paths on which defaults have left nothing to hedge."""
        running = [not entry.claim.expired for entry in self.entries]
        return np.logical_and.reduce(self._defaulted[:, state.indices][running]) & any(running)


def _numbered(figures: list[dict[str, T]]) -> dict[str, T]:
    """Merge the contracts' figures, with each contract's number after their names where there are several."""
    if len(figures) == 1:
        return figures[0]
    return {f"{key} {number + 1}": level for number, own in enumerate(figures) for key, level in own.items()}
