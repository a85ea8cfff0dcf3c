"""A line of the ledger: so many units of one claim."""

from __future__ import annotations

from dataclasses import dataclass, field

from backtest.contracts.base import Claim
from backtest.contracts.marker import Marker
from backtest.market.state import State
from backtest.models.marks import NO_GREEKS, Greeks, Marks
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array


@dataclass(eq=False, kw_only=True)
class LedgerLine:
    """A position in a claim: one of the study's contracts, or a hedge. Arrays have shape (paths,)."""

    name: str
    claim: Claim
    marker: Marker
    #: The valuation that marks it in this ledger.
    valuation: Valuation
    #: Positive where we hold it, and negative where we have sold it.
    units: Array
    counterparty: str | None = None
    #: Whether the strategy trades it. A hedge that expires leaves no position, and has to be bought again.
    is_hedge: bool = False
    #: Whether it is the asset itself, with dividends and a borrow fee.
    is_asset: bool = False
    #: Whether it trades at the options' spread, and not the underlying's.
    is_option: bool = False
    #: A bid-ask width of its own, in place of the study's.
    spread: float | None = None
    #: The discounted value of a unit, and its event drift, when last marked.
    booked: Array = field(init=False)
    booked_drift: Array | None = None
    #: What it has made so far, discounted and before any costs, if the ledger is keeping that.
    gain: Array | None = None
    #: The value of a unit at the start, summed over the paths.
    opening: float = 0.0
    #: Whether it has expired and been booked at nothing, so that it needs no more marks.
    closed: bool = False

    def marks(self, state: State, greeks: Greeks = NO_GREEKS) -> Marks:
        """Return the marks of one unit."""
        return self.marker.marks(self.claim, state, self.valuation, greeks)
