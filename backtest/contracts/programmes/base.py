"""What the two kinds of programme share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from pydantic import Field

from backtest.contracts.base import Claim, Contract, Replica
from backtest.credit.parties import Counterparty
from backtest.errors import InputError
from backtest.market.state import State
from backtest.numerics.compiled import Array, Index


class PositionResults(NamedTuple):
    """What became of the positions in a programme: a row for each time that one was written, or for each of its legs.

    Amounts are ours, discounted to the start, and summed over the block's paths. They are before any default.
    """

    position: Index
    #: What we received when it was written, or its mark when it came into the run; negative for what we paid.
    premium: Array
    payments: Array
    #: The value of what was still open at the end.
    closing: Array
    #: What the premium would have been at the mark.
    marked: Array


class Piece(NamedTuple):
    """One contract in a programme, on the first path, for a list of trades. Amounts are for one of its `units`."""

    name: str
    #: Zero where it has none.
    strike: float
    expiry: float
    units: float
    #: Its mid: a forward's is its forward price.
    value: float
    #: What a spread is charged on.
    gross: float


class Programme(Contract):
    """Contracts that are written at their own times, and held as one. We hold one unit, and the contracts have our signs."""

    is_programme = True

    label: str = Field(description="What it is called in reports.")
    mirrors: bool = Field(default=False, description="Whether it is the copy that a static hedge holds.")

    @abstractmethod
    def writing_times(self) -> Sequence[float]:
        """Return the times at which contracts are written."""

    @abstractmethod
    def lives(self) -> tuple[Array, Array]:
        """Return the times of writing and of expiry of all that has to be valued by itself."""

    @abstractmethod
    def one_way(self) -> bool:
        """Return whether all of it has a value of one sign, so that netting it at a default changes nothing."""

    def require_plain_terms(self, name: str, party: Counterparty) -> None:
        if getattr(self, "one_at_a_time", False):
            return
        refused = {
            "netting = false": not party.netting and not self.one_way(),
            'defaults_on = "puts"': party.defaults_on == "puts",
            'quotes = "credit-adjusted"': self.mirrors and party.quotes == "credit-adjusted",
        }
        for term, applies in refused.items():
            if applies:
                raise InputError(f'The {self.describe()} is held as one line, so "{name}" cannot have {term}.')

    def with_numbers(self, convert: Callable[[float, str], float]) -> Self:
        """Its terms are plain numbers already."""
        return self

    def mirror(self) -> Self:
        """Return the same contracts, traded at their marks."""
        return self.unchecked(mirrors=True, side="bought", counterparty=None)

    def describe(self) -> str:
        return f"copy of the {self.label}" if self.mirrors else self.label


class ProgrammeClaim(Claim):
    """A programme on a block. Its static hedge is a copy of itself, which pays the spread whenever it writes."""

    contract: Programme

    @abstractmethod
    def position_results(self, state: State) -> PositionResults:
        """Return each position's result, once a block that keeps detail has reached its last state."""

    def replication(self) -> Sequence[Replica]:
        return [Replica(self.contract.mirror(), 1.0)]

    @abstractmethod
    def pieces(self, state: State, only_new: bool) -> list[Piece]:
        """Return the contracts that are open on a block of one path, or only those that it last wrote or reset."""
