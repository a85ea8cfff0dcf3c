"""Tells a hedge that is exact from one whose loss no path happened to reach. Both have the same P&L on every path."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from backtest.engine.plan import RunPlan
from backtest.engine.strategy import Strategy
from backtest.engine.stress import Blow, Script
from backtest.errors import InputError
from backtest.results.path_table import PathTable, column_name
from backtest.runner.plan import one_path

_FALL, _RISE = -0.8, 2.0
#: An insured event of this many times the mean one.
_HUGE_LOSS = 1_000


def constant_by_luck(plan: RunPlan, paths: PathTable, dust: float) -> dict[str, float]:
    """Return the P&L of each strategy that has the same one on every path, yet another after a blow far beyond them."""
    simulator = plan.paths.simulator
    can_jump = simulator is not None and simulator.jumps_a_year() > 0
    if plan.paths.size < 2 or not (can_jump or np.ptp(paths.column("final_price")) > 0):
        return {}
    found = {}
    for strategy in plan.strategies:
        pnl = paths.column(column_name(strategy.name, "pnl"))
        if np.ptp(pnl) <= dust and any(abs(other - pnl[0]) > 1e5 * dust for other in _after_blows(plan, strategy)):
            found[strategy.name] = float(pnl[0])
    return found


def _after_blows(plan: RunPlan, strategy: Strategy) -> Iterator[float]:
    """Yield the first path's P&L after a crash that fails every party that can fail, and after a leap."""
    horizon = plan.paths.grid.horizon
    frail = tuple(name for name, party in plan.counterparties.items() if party.default.survival(horizon) != 1)
    loss = 0.0
    with suppress(InputError):
        loss = _HUGE_LOSS * plan.paths.source(np.array([0]), plan.factors()).mean_loss()
    for blow in (Blow(0, gap=_FALL, defaults=frail), Blow(0, gap=_RISE, catastrophe=loss)):
        struck = replace(plan, strategies=[strategy], interventions=[Script("probe", blows=(blow,))])
        # A strategy may refuse prices so far out, which says nothing either way.
        with suppress(InputError):
            yield float(one_path(struck).run().outcomes[strategy.name]["pnl"][0])
