"""The contracts of a study, seen as one net position."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from backtest.contracts.base import Claim, Contract, Replica
from backtest.contracts.desk import Desk
from backtest.contracts.pricer import Details
from backtest.contracts.vulnerable import with_credit
from backtest.errors import InputError
from backtest.market.state import State
from backtest.numerics.compiled import Array, Level, Mask

T = TypeVar("T")


def contract_name(number: int, count: int) -> str:
    """Name a contract of a book, in results and as the party to its own default."""
    return "contract" if count == 1 else f"contract {number + 1}"


def all_bought(contracts: Sequence[Contract]) -> bool:
    """Return whether we are the holder of every contract."""
    return all(contract.side == "bought" for contract in contracts)


def as_quoted(contracts: Sequence[Contract], owed: float) -> float:
    """Turn an amount that we owe, or receive for owing it, into the holder's where we are the holder."""
    return 0.0 - owed if all_bought(contracts) else owed + 0.0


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
        self._defaulted = np.zeros((len(contracts), len(desk.opening)), dtype=bool)

    @property
    def _running(self) -> list[Claim]:
        return [entry.claim for entry in self.entries if not entry.claim.expired]

    @property
    def size(self) -> Level:  # type: ignore[override]
        """The units of the underlying that the running contracts are written on."""
        return sum(claim.size for claim in self._running)

    @property
    def expiry(self) -> float:  # type: ignore[override]
        """The time of the next payment, or zero once there is none."""
        return min((claim.expiry for claim in self._running), default=0.0)

    def premium(self) -> Array:
        """Return what we receive at the start, on each path."""
        desk, total = self._desk, np.zeros(len(self._desk.opening))
        for entry in self.entries:
            paid: Level | None = entry.contract.premium
            if paid is None:
                paid = desk.marker.marks(entry.marked, desk.opening, desk.pricing).value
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
        contracts, units = [], []
        for entry in self.entries:
            owed = 0.0 if entry.claim.expired else -entry.contract.direction * entry.standing
            for replica in entry.claim.replication():
                contracts.append(replica.contract)
                units.append(owed * replica.units)
        claims = [self._desk.claim(contract) for contract in contracts]
        for later in range(len(units)):
            for earlier in range(later):
                moved = claims[earlier].matches(claims[later]) * units[later]
                units[earlier], units[later] = units[earlier] + moved, units[later] - moved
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
