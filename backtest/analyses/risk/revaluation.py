"""What the accounts of a block of one path hold, valued in other markets at the same instant."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from backtest.engine.account import Account
from backtest.engine.line import LedgerLine
from backtest.errors import InputError
from backtest.market.state import State
from backtest.market.volatility_shock import VolatilityShock
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array
from backtest.results.statistics import Design, Sample

TAIL_MEASURES = ("var_95", "es_95", "var_99", "es_99")
#: A P&L below this share of the positions' gross value is rounding.
_DUST = 1e-12


def open_lines(account: Account) -> list[LedgerLine]:
    """Return the contracts and hedges of which an account still holds any."""
    return [line for line in account.ledger.holdings if line.units.item(0) and not line.claim.expired]


def holds_options(account: Account) -> bool:
    """Return whether an account may hold anything whose value depends on volatility."""
    contracts = [entry.contract for entry in account.setting.book.entries]
    contracts += [instrument.contract for instrument in account.instruments]
    return any(contract.needs_volatility for contract in contracts)


def line_values(lines: list[LedgerLine], state: State, valuation: Valuation) -> Array:
    """Return what each position is worth to us in the money of the day, shaped (lines, paths)."""
    values = np.zeros((len(lines), len(state)))
    for row, line in zip(values, lines, strict=True):
        row[:] = line.units.item(0) * line.marker.marks(line.claim, state, valuation).value
    if not np.isfinite(values).all():
        name = lines[int(np.argwhere(~np.isfinite(values))[0, 0])].name
        raise InputError(f'The pricing model gives "{name}" no value after one of the shocks. Check their sizes.')
    return values


def change_in_value(before: Array, after: Array) -> Array:
    """Return the P&L on each path, from two results of `line_values`. A perfect hedge gives exactly zero."""
    pnl = (after - before).sum(axis=0)
    return np.where(np.abs(pnl) > _DUST * np.abs(after).sum(axis=0), pnl, 0.0)


def scenario_pnl(account: Account, scenarios: State, valuation: Valuation) -> Array:
    """Return an account's gain on each path of a state but the first, which is the market as it is."""
    values = line_values(open_lines(account), scenarios, valuation)
    return change_in_value(values[:, :1], values[:, 1:])


def tail_figures(pnl: Array) -> dict[str, float | None]:
    """Return VaR and shortfall as a run's are defined: positive for a loss, and None if the tail holds no move."""
    sample = Sample(pnl, Design())
    return {measure: sample.estimate(measure).value for measure in TAIL_MEASURES}


@contextmanager
def volatility_shocked(account: Account, shock: VolatilityShock) -> Iterator[None]:
    """Mark everything on an account's block at shocked implied volatilities, for a while."""
    marker = account.setting.desk.marker
    usual = marker.shock
    marker.shock_volatility(shock)
    try:
        yield
    finally:
        marker.shock_volatility(usual)
