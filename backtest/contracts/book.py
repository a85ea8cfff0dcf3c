"""The contracts of a study, seen as one net position."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from backtest.contracts.base import Claim, Contract
from backtest.contracts.desk import Desk
from backtest.contracts.vulnerable import with_credit
from backtest.errors import InputError
from backtest.market.state import Marks, State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level, Mask, pick

T = TypeVar("T")


def contract_name(number: int, count: int) -> str:
    """Name a contract of a book, in results and as the party to its own default."""
    return "contract" if count == 1 else f"contract {number + 1}"


def all_bought(contracts: Sequence[Contract]) -> bool:
    return all(contract.side == "bought" for contract in contracts)


def as_quoted(contracts: Sequence[Contract], owed: float) -> float:
    """Turn an amount that we owe, or receive for owing it, into the holder's where we are the holder."""
    return 0.0 - owed if all_bought(contracts) else owed + 0.0


@dataclass
class Entry:
    name: str
    contract: Contract
    #: As settled by the desk, and as marked, which may allow for the counterparty's default.
    claim: Claim
    marked: Claim
    #: 1 where the counterparty has not defaulted, and 0 where the contract has been closed out.
    standing: Level = 1.0


class Book:
    """Its marks are of what we owe, so that their ratios are the hedge to hold."""

    def __init__(self, contracts: Sequence[Contract], desk: Desk) -> None:
        self._desk = desk
        self.entries: list[Entry] = []
        for number, contract in enumerate(contracts):
            try:
                claim = desk.open(contract)
            except InputError as error:
                raise error.under("contract", *([number] if len(contracts) > 1 else [])) from None
            name = contract_name(number, len(contracts))
            self.entries.append(Entry(name, contract, claim, with_credit(contract, claim, desk)))
        own = [entry.claim.hedges() for entry in self.entries]
        self.hedges = list(dict.fromkeys(hedge for hedges in own for hedge in hedges))
        self._slots = [[self.hedges.index(hedge) for hedge in hedges] for hedges in own]
        self._defaulted = np.zeros((len(contracts), len(desk.opening)), dtype=bool)

    def premium(self) -> Array:
        """Return what we receive at the start, on each path."""
        total = np.zeros(len(self._desk.opening))
        for entry in self.entries:
            paid: Level | None = entry.contract.premium
            if paid is None:
                paid = entry.marked.marks(self._desk.opening, self._desk.pricing).value
            total -= entry.contract.direction * paid
        return total

    def marks(self, state: State, valuation: Valuation) -> Marks:
        first = self.entries[0]
        if len(self.entries) == 1 and first.contract.side == "sold" and isinstance(first.standing, float):
            return first.marked.marks(state, valuation)
        key = self, valuation
        if key not in state.memo:
            value, ratios = np.zeros(len(state)), np.zeros((len(self.hedges), len(state)))
            for entry, slots in zip(self.entries, self._slots, strict=True):
                marks = entry.marked.marks(state, valuation)
                owed = -entry.contract.direction * pick(entry.standing, state.rows)
                value += owed * marks.value
                for slot, ratio in zip(slots, marks.ratios, strict=True):
                    ratios[slot] += owed * ratio
            state.memo[key] = Marks(value, tuple(ratios))
        return state.memo[key]

    def size(self) -> Level:
        return sum(entry.claim.size for entry in self.entries if not entry.claim.expired)

    def terms(self) -> dict[str, Level]:
        return self._named([entry.claim.terms() for entry in self.entries])

    def outcomes(self) -> dict[str, Level]:
        return self._named([entry.claim.outcomes() for entry in self.entries])

    def details(self) -> dict[str, dict[str, float | None]]:
        return self._named([entry.claim.details() for entry in self.entries])

    def _named(self, figures: list[dict[str, T]]) -> dict[str, T]:
        if len(figures) == 1:
            return figures[0]
        return {f"{key} {number + 1}": level for number, own in enumerate(figures) for key, level in own.items()}

    @cached_property
    def replication(self) -> list[Contract]:
        return [hedge for entry in self.entries for hedge in entry.claim.replication()]

    def replicating_units(self) -> list[Level]:
        """Return the units of `replication` that cover what we owe, with like instruments netted into the first."""
        units: list[Level] = [
            -entry.contract.direction * entry.standing * (not entry.claim.expired) * own
            for entry in self.entries
            for own in entry.claim.replicating_units()
        ]
        claims = [self._desk.claim(hedge) for hedge in self.replication]
        for later in range(len(units)):
            for earlier in range(later):
                moved = claims[earlier].matches(claims[later]) * units[later]
                units[earlier], units[later] = units[earlier] + moved, units[later] - moved
        return units

    def exposed_to(self, name: str) -> bool:
        return any(name in (entry.name, entry.contract.counterparty) for entry in self.entries)

    def fail(self, name: str, state: State) -> None:
        """Take note of a default: a contract's own, or its counterparty's."""
        for entry, defaulted in zip(self.entries, self._defaulted, strict=True):
            if name == entry.name:
                entry.claim.fail(state)
            elif name == entry.contract.counterparty:
                entry.standing = np.full(len(defaulted), entry.standing)
                entry.standing[state.indices] = 0.0
            else:
                continue
            defaulted[state.indices] = True

    def finished(self, state: State) -> Mask:
        """Flag the paths on which defaults have left nothing to hedge."""
        running = [not entry.claim.expired for entry in self.entries]
        return np.logical_and.reduce(self._defaulted[:, state.indices][running]) & any(running)
