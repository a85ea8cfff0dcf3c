"""Runs one path again, keeping every event and every date."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from backtest.engine.account import Account
from backtest.engine.block import Block
from backtest.engine.ledger import PARTS
from backtest.engine.plan import RunPlan
from backtest.runner.plan import one_path

_EVENT_FIGURES = ("price", "units", "position", "mid", "fill", "fee", "trading_cost", "amount", "cash", "pnl")


def replay(plan: RunPlan, path: int, strategy: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the columns of a path's events, and of its dates."""
    alone = replace(plan, strategies=[each for each in plan.strategies if each.name == strategy])
    block = one_path(alone, path, journal=True)
    block.run()
    return journal_columns(block, block.accounts[0])


def journal_columns(block: Block, account: Account) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the columns of the events and of the dates that an account recorded, once its block has run."""
    journal = account.journal
    assert journal is not None
    events = {key: np.array([event[key] for event in journal.events]) for key in ("time", "event", "detail")}
    events |= {key: np.array([event.get(key, np.nan) for event in journal.events]) for key in _EVENT_FIGURES}
    days = {key: np.array([date[key] for date in journal.dates]) for key in journal.dates[0]}
    days["pnl_to_date"] = days.pop("pnl")
    days |= {part: np.diff(days.pop(part), prepend=0.0) for part in PARTS}
    days["pnl"] = np.diff(days["pnl_to_date"], prepend=0.0)
    dates = block.plan.paths.dates(int(block.paths[0]))
    if dates is None:
        return events, days
    return {"date": dates[np.searchsorted(days["time"], events["time"])]} | events, {"date": dates} | days
