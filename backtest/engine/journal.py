"""The full record of one strategy on one path. Amounts are in the money of the day, and P&L is discounted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from backtest.contracts.programmes.base import Piece, ProgrammeClaim
from backtest.engine.instrument import Fill
from backtest.engine.ledger import CAUSES, Ledger
from backtest.engine.line import LedgerLine
from backtest.engine.venue import Frictions
from backtest.market.events import Jump
from backtest.market.state import BROWNIAN, FIXED_UNTIL, INTEGRAL, MINIMUM, State
from backtest.numerics.compiled import first_of

_HIDDEN = MINIMUM, INTEGRAL, FIXED_UNTIL, BROWNIAN


def _shown(state: State) -> dict[str, Any]:
    """Return the factors that mean something to a reader. A name that starts with an underscore is a market's own."""
    return {name: level for name, level in state.factors.items() if name not in _HIDDEN and not name.startswith("_")}


class Deal(NamedTuple):
    """A line of the trade list. `cost` is discounted, and holds the `fee`; the rest is in the money of the day."""

    time: float
    instrument: str
    counterparty: str
    #: Zero, and infinity, where it has none.
    strike: float
    expiry: float
    units: float
    mid: float
    fill: float
    fee: float
    cost: float


class RealPrice(NamedTuple):
    """A trade of a blotter that was made at its own price, beside that day's closing mark and the underlying's price."""

    line: int
    units: float
    price: float
    mark: float
    spot: float
    is_option: bool


class Journal:
    """Writes down what happens to a ledger of one path, for `explain` and for the report's worst paths."""

    def __init__(self, ledger: Ledger, lists_deals: bool = False) -> None:
        self._ledger = ledger
        self._contracts = [holding for holding in ledger.holdings if not holding.is_hedge]
        self._hedges = [holding for holding in ledger.holdings if holding.is_hedge]
        #: Premium, jumps, defaults, trades and cash flows, in order.
        self.events: list[dict[str, Any]] = []
        #: The position after each tick's trading, with the P&L parts so far.
        self.dates: list[dict[str, float]] = []
        #: With `lists_deals`, each trade in a hedge. A copy of a programme has a line for each contract in it.
        self.deals: list[Deal] = []
        self._lists_deals = lists_deals
        self.real_prices: list[RealPrice] = []

    def _standing(self, state: State) -> dict[str, float]:
        ledger = self._ledger
        return {
            "time": first_of(state.time),
            "price": first_of(state.price),
            "cash": first_of(ledger.cash) / first_of(state.discount),
            "pnl": first_of(ledger.margin) + sum(ledger.parts[:, 0].tolist()),
        }

    def note(self, state: State, event: str, detail: str, amount: float, **figures: float) -> None:
        """Record an event that brought in the discounted `amount` of cash."""
        entry = {"event": event, "detail": detail, "amount": amount / first_of(state.discount)}
        self.events.append(self._standing(state) | entry | figures)

    def jump(self, jump: Jump) -> None:
        """Say what moved: the price, and the market's other factors."""
        before, after = jump.before, jump.after
        moves = []
        for name, level in _shown(after).items():
            if change := first_of(level) - first_of(before.factors[name]):
                moves.append(f"{name.replace('_', ' ')} {change:+,.6g}")
        if first_of(jump.size) or not moves:
            moves.insert(0, f"{100 * first_of(jump.size):+.1f}% from {first_of(before.price):,.6g}")
        self.note(after, "jump", "; ".join(moves), 0.0)

    def trade(self, hedge: LedgerLine, state: State, units: float, frictions: Frictions, cost: float) -> None:
        """Record a purchase of `units`, or a sale if they are negative, whose frictions came to the discounted `cost`."""
        if not units:
            return
        marks = hedge.marks(state)
        mid = first_of(marks.value if marks.quote is None else marks.quote)
        detail = hedge.name
        if hedge.claim.sign:
            detail += f" at {first_of(hedge.claim.strike):,.6g}"
        expiry = {"expiry": hedge.claim.expiry} if hedge.claim.expiry < math.inf else {}
        if hedge.counterparty:
            detail += f", with {hedge.counterparty}"
        self.note(
            state,
            "buy" if units > 0 else "sell",
            detail,
            -units * first_of(hedge.booked) - cost,
            units=units,
            position=first_of(hedge.units),
            mid=mid,
            fill=mid + math.copysign(1, units) * (abs(mid) * frictions.half_spread + frictions.slippage),
            fee=frictions.per_unit * abs(units) + frictions.per_trade,
            trading_cost=cost / first_of(state.discount),
            **expiry,
        )
        if not self._lists_deals:
            return
        claim = hedge.claim
        if isinstance(claim, ProgrammeClaim) and claim.contract.mirrors:
            pieces = claim.pieces(state, only_new=False)
        else:
            # A forward is quoted by its price, and anything made of options by its value.
            price = first_of(marks.value) if hedge.is_option else mid
            pieces = [Piece(hedge.name, first_of(claim.strike), claim.expiry, 1.0, price, 1.0)]
        self._list(hedge, state, pieces, units, self.events[-1]["fee"], cost)

    def last_day_trade(self, hedge: LedgerLine, state: State, fill: Fill, cost: float) -> None:
        """Record a trade in a contract that has just expired, whose price and fee lost the discounted `cost`."""
        self.note(
            state, "trade at expiry", hedge.name, -cost, units=fill.units, trading_cost=cost / first_of(state.discount)
        )
        if self._lists_deals:
            piece = Piece(hedge.name, 0.0, first_of(state.time), 1.0, fill.settles_at or 0.0, 1.0)
            self._list(hedge, state, [piece], fill.units, fill.fee, cost)

    def renewal(self, hedge: LedgerLine, state: State, fee: float, cost: float) -> None:
        """Record that a programme held as a hedge has bought its new contracts, for a discounted `cost` with a `fee`."""
        if self._lists_deals and isinstance(hedge.claim, ProgrammeClaim) and first_of(hedge.units):
            self._list(hedge, state, hedge.claim.pieces(state, only_new=True), first_of(hedge.units), fee, cost)

    def _list(
        self, hedge: LedgerLine, state: State, pieces: Sequence[Piece], units: float, fee: float, cost: float
    ) -> None:
        """List one order's pieces. They share its cost as they do the spread, and the first bears any fee."""
        discount, party = first_of(state.discount), hedge.counterparty or ""
        pieces = [piece for piece in pieces if piece.units]
        if not pieces and cost:
            pieces = [Piece(hedge.name, 0.0, math.inf, 1.0, 0.0, 0.0)]
        spread = cost / discount - fee
        gross = sum(abs(piece.units) * piece.gross for piece in pieces)
        for name, strike, expiry, each, value, own_gross in pieces:
            paid = spread * (abs(each) * own_gross / gross if gross else 1 / len(pieces))
            terms = first_of(state.time), name, party, strike, expiry
            self.deals.append(
                Deal(*terms, units * each, value, value + paid / (units * each), fee, (paid + fee) * discount)
            )
            fee = 0.0

    def cash_flows(self, state: State, amounts: Sequence[tuple[str, str, float]]) -> None:
        """Record booked flows, given as (event, name, discounted amount), each with the cash as it stood after it."""
        to_come = sum(amount for *_, amount in amounts)
        for event, name, amount in amounts:
            to_come -= amount
            if amount:
                cash = (first_of(self._ledger.cash) - to_come) / first_of(state.discount)
                self.note(state, event, name, amount, cash=cash)

    def mark(self, state: State) -> None:
        """Record the position at the end of a tick."""
        ledger, discount = self._ledger, first_of(state.discount)
        linear = [hedge for hedge in self._hedges if not hedge.is_option]
        row = self._standing(state)
        row["value"] = -_worth(self._contracts) / discount
        row["hedge_value"] = _worth(self._hedges) / discount
        row["position"] = first_of(linear[0].units) if linear else 0.0
        row["margin"] = first_of(ledger.margin)
        row |= {f"factor:{name}": first_of(level) for name, level in _shown(state).items()}
        row |= zip(CAUSES, ledger.parts[:, 0].tolist(), strict=True)
        self.dates.append(row)


def _worth(holdings: Sequence[LedgerLine]) -> float:
    return sum(first_of(each.units) * first_of(each.booked) for each in holdings)
