"""The tables of a dated run: each day's P&L in the money of the day with what explains it, and the trades."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.engine.account import Account
from backtest.engine.block import Block
from backtest.engine.daily import SENSITIVITIES
from backtest.engine.journal import Deal
from backtest.market.grid import INSTANT
from backtest.numerics.compiled import Array

GREEKS = ("delta", "gamma", "vega", "theta", "rho")
#: What a day's P&L is split into. They add up to it.
EXPLAINED = (*GREEKS, "cross", "dividends", "new_trades", "interest", "costs", "defaults", "unexplained")


def _change(level: Array) -> Array:
    """Return each day's rise. The first day has none."""
    return np.diff(level, prepend=level[0])


def _before(level: Array) -> Array:
    """Return the level at the close before. The first day's is its own, as nothing has moved by then."""
    return np.concatenate([level[:1], level[:-1]])


def daily_table(block: Block, account: Account) -> dict[str, Any]:
    """Return a row for each date, from an account of a dated block that has run with its journal.

    Everything is ours: a gain is positive, and what we have sold has a negative value and negative gamma.

    - `pnl` and `pnl_to_date`, and a column `explained:NAME` for each of `EXPLAINED`. A Greek's is the last close's Greek
      of contracts and hedges together, times the move. The first day has only `new_trades` and `costs`.
    - `contracts_pnl` and `hedges_pnl`: what each side made above the interest on its value, before costs.
    - `cash`, which counts a holding as paid for with our own money, `contracts_value`, `hedges_value` and `position`.
    - `derivatives_value`: that of contracts and hedges together, without the asset itself.
    - The Greeks at the close, as `NAME` for both sides together and as `NAME:contracts`.
    """
    assert account.journal is not None and account.days is not None
    rows = [booked | noted for booked, noted in zip(account.journal.dates, account.days.rows, strict=True)]
    raw = {key: np.array([row[key] for row in rows], dtype=float) for key in rows[0]}
    discount = raw["discount"]

    def in_money_of_the_day(discounted_so_far: Array) -> Array:
        return np.diff(discounted_so_far, prepend=0.0) / discount

    net = {name: raw[f"{name}:contracts"] + raw[f"{name}:hedges"] for name in SENSITIVITIES}
    held = {name: _before(level) for name, level in net.items()}
    move, years, volatility = _change(raw["price"]), _change(raw["time"]), _change(raw["volatility"])
    to_date = raw["pnl"] / discount
    pnl = np.diff(to_date, prepend=0.0)
    explained = {
        "delta": held["delta"] * move,
        "gamma": held["gamma"] * move**2 / 2,
        "vega": held["vega"] * volatility,
        "theta": held["theta"] * years,
        "rho": held["rho"] * _change(raw["rate"]),
        "cross": held["vanna"] * move * volatility + held["volga"] * volatility**2 / 2,
        "dividends": _before(raw["asset_units"]) * raw["price"] * np.expm1(_before(raw["dividend"]) * years),
        "new_trades": in_money_of_the_day(raw["margin"]),
        "interest": _before(raw["cash"]) * (_before(discount) / discount - 1) + in_money_of_the_day(raw["carry"]),
        "costs": in_money_of_the_day(raw["trading"]),
        "defaults": in_money_of_the_day(raw["default"]),
    }
    explained["unexplained"] = pnl - sum(explained.values())
    return {
        "date": block.plan.paths.dates(0),
        **{key: raw[key] for key in ("time", "price", "volatility", "rate", "discount")},
        "pnl": pnl,
        "pnl_to_date": to_date,
        **{f"explained:{name}": explained[name] + 0.0 for name in EXPLAINED},
        "contracts_pnl": in_money_of_the_day(raw["discounted_gain:contracts"]),
        "hedges_pnl": in_money_of_the_day(raw["discounted_gain:hedges"]),
        "cash": raw["cash"] + raw["discounted_capital"] / discount,
        "contracts_value": 0.0 - raw["value"],
        "hedges_value": raw["hedge_value"],
        "derivatives_value": raw["hedge_value"] - raw["value"] - raw["asset_units"] * raw["price"],
        "position": raw["position"],
        **{name: net[name] for name in GREEKS},
        **{f"{name}:contracts": raw[f"{name}:contracts"] for name in GREEKS},
    }


def trade_table(block: Block, account: Account) -> dict[str, Any]:
    """Return a row for each trade in a hedge, in the money of the day. `units` is negative for a sale.

    `cost` is positive, and is the distance from `mid` to `fill` on all the units, plus the `fee`. A trade between two
    closes, as after a default, has the later date. So each day's costs are the daily table's.
    """
    assert account.journal is not None and account.days is not None
    deals, paths, words = account.journal.deals, block.plan.paths, ("instrument", "counterparty")
    table = {
        key: np.array([getattr(deal, key) for deal in deals], dtype=str if key in words else float)
        for key in Deal._fields
    }
    ticks = np.searchsorted(block.grid.times, table.pop("time") - INSTANT)
    discount = np.array([row["discount"] for row in account.days.rows])
    expires = np.isfinite(table["expiry"])
    expiry = np.full(len(deals), np.datetime64("NaT", "ms"))
    expiry[expires] = paths.calendar.dates_at(table["expiry"][expires])
    strike = np.where(table["strike"] == 0, np.nan, table["strike"])
    return (
        {"date": paths.dates(0)[ticks]}
        | table
        | {"strike": strike, "expiry": expiry, "cost": table["cost"] / discount[ticks]}
    )
