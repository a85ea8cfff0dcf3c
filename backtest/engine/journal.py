"""The full record of one strategy on one path. Amounts are in the money of the day, and P&L is discounted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.engine.ledger import CAUSES
from backtest.market.events import Jump
from backtest.market.state import BROWNIAN, INTEGRAL, MINIMUM, State

if TYPE_CHECKING:
    from backtest.engine.account import Account, Hedge

_HIDDEN = MINIMUM, INTEGRAL, BROWNIAN


def _one(level: Any) -> float:
    return level.item(0) if isinstance(level, np.ndarray) else float(level)


def _shown(state: State) -> dict[str, Any]:
    """Return the factors that mean something to a reader. A name that starts with an underscore is a market's own."""
    return {name: level for name, level in state.factors.items() if name not in _HIDDEN and not name.startswith("_")}


class Journal:
    def __init__(self) -> None:
        #: Premium, jumps, defaults, trades and cash flows, in order.
        self.events: list[dict[str, Any]] = []
        #: The position after each tick's trading, with the P&L parts so far.
        self.dates: list[dict[str, float]] = []

    def _standing(self, account: Account, state: State) -> dict[str, float]:
        ledger = account.ledger
        return {
            "time": _one(state.time),
            "price": _one(state.price),
            "cash": _one(ledger.cash) / _one(state.discount),
            "pnl": _one(ledger.margin) + sum(ledger.parts[:, 0].tolist()),
        }

    def note(self, account: Account, state: State, event: str, detail: str, amount: float, **figures: float) -> None:
        """Record an event that brought in the discounted `amount` of cash."""
        entry = {"event": event, "detail": detail, "amount": amount / _one(state.discount)}
        self.events.append(self._standing(account, state) | entry | figures)

    def jump(self, account: Account, jump: Jump) -> None:
        """Say what moved: the price, and the market's other factors."""
        before, after = jump.before, jump.after
        moves = [
            f"{name.replace('_', ' ')} {change:+,.6g}"
            for name, level in _shown(after).items()
            if (change := _one(level) - _one(before.factors[name]))
        ]
        if _one(jump.size) or not moves:
            moves.insert(0, f"{100 * _one(jump.size):+.1f}% from {_one(before.price):,.6g}")
        self.note(account, after, "jump", "; ".join(moves), 0.0)

    def trade(self, account: Account, hedge: Hedge, state: State, units: float, friction: float) -> None:
        if not units:
            return
        marks, discount = hedge.marks(state), _one(state.discount)
        mid = _one(marks.value if marks.quote is None else marks.quote)
        slip = abs(mid) * account.half_spread(hedge)
        name = f"{hedge.name} at {_one(hedge.claim.strike):,.6g}" if hedge.claim.sign else hedge.name
        self.note(
            account,
            state,
            "buy" if units > 0 else "sell",
            name + (f", with {hedge.counterparty}" if hedge.counterparty else ""),
            -units * _one(hedge.booked) - friction,
            units=units,
            position=_one(hedge.units),
            mid=mid,
            fill=mid + math.copysign(slip, units),
            fee=(0.0 if hedge.is_option else account.setting.costs.per_unit * abs(units))
            + account.setting.costs.per_trade,
            trading_cost=friction / discount,
        )

    def cash_flows(self, account: Account, state: State, amounts: Sequence[tuple[str, float]]) -> None:
        """Record flows that are already booked, each with the cash as it stood after that one."""
        to_come = sum(amount for _, amount in amounts)
        for name, amount in amounts:
            to_come -= amount
            if amount:
                cash = (_one(account.ledger.cash) - to_come) / _one(state.discount)
                self.note(account, state, "payment", name, amount, cash=cash)

    def mark(self, account: Account, state: State) -> None:
        ledger, discount = account.ledger, _one(state.discount)
        linear = [hedge for hedge in account.hedges if not hedge.is_option]
        self.dates.append(
            self._standing(account, state)
            | {
                "value": -sum(_one(each.units) * _one(each.booked) for each in account.contracts) / discount,
                "hedge_value": sum(_one(each.units) * _one(each.booked) for each in account.hedges) / discount,
                "position": _one(linear[0].units) if linear else 0.0,
                "margin": _one(ledger.margin),
            }
            | {f"factor:{name}": _one(level) for name, level in _shown(state).items()}
            | dict(zip(CAUSES, ledger.parts[:, 0].tolist(), strict=True))
        )
