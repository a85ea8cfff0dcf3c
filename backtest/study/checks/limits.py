"""Limits on the sizes that multiply: each may be within its own limit, and their product still out of reach."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backtest.contracts.programmes.base import Programme
from backtest.engine.plan import RunPlan
from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.study.checks.machine import memory_limit
from backtest.study.study import Study

MAX_JUMPS = 1_000_000
MAX_UPDATES = 10**13
# These are the least that a run takes, so that nothing which would fit is refused.
_STATISTICS_BYTES = 40
_FIGURES_OF_A_STRATEGY = 10
_COST_PROCESS_BYTES = 80


class Pass(NamedTuple):
    """One run over some paths. `jumps` is the number expected on a path."""

    paths: int
    steps: int
    jumps: float
    strategies: int
    #: How many contracts of programmes are open at an average step.
    contracts: float = 0.0

    @classmethod
    def of(cls, plan: RunPlan) -> Pass:
        paths = plan.paths
        yearly = paths.simulator.jumps_a_year() * plan.sampling.jump_boost if paths.simulator else 0.0
        horizon = paths.grid.horizon
        lives = [contract.lives() for contract in plan.contracts if isinstance(contract, Programme)]
        years_open = sum(float(np.sum(np.minimum(expiry, horizon) - start)) for start, expiry in lives)
        return cls(paths.size, paths.grid.last, yearly * horizon, len(plan.strategies), years_open / horizon)

    def varied(self, study: Study, base: Study) -> Pass:
        """Return the pass of a variant, as far as that is known without reading or fitting its data."""
        market, paths = study.market.as_model(), study.paths if self.paths == base.paths else self.paths
        if market is None or study.has_dates:
            return self._replace(paths=paths)
        grid = TimeGrid.through([date for each in study.contract for date in each.dates()], market.steps_per_year)
        jumps = market.jumps_a_year() * study.sampling.jump_boost * grid.horizon
        return Pass(paths, grid.last, jumps, self.strategies)

    @property
    def updates(self) -> float:
        return self.paths * (self.steps + self.jumps) * (self.strategies + self.contracts)

    @property
    def table_bytes(self) -> int:
        return 8 * _FIGURES_OF_A_STRATEGY * self.strategies * self.paths

    def memory(self, streamed: bool) -> int:
        process = _COST_PROCESS_BYTES * self.steps * self.strategies
        return _STATISTICS_BYTES * self.paths + process + (0 if streamed else self.table_bytes)


def check_size(base: Pass, reruns: Sequence[Pass] = (), folder: Path | None = None) -> None:
    """Refuse what cannot finish. With `folder`, the base's paths stream to it. Those of a rerun stay in memory."""
    passes = [base, *reruns]
    if (jumps := max(each.jumps for each in passes)) > MAX_JUMPS:
        raise InputError(f": a path would have {jumps:,.0f} jumps, and the limit is {MAX_JUMPS:,}.", "market")
    if (updates := sum(each.updates for each in passes)) > MAX_UPDATES:
        work = "open contracts" if base.contracts > base.strategies else "strategies"
        raise InputError(
            f"Paths x steps x {work}{' x reruns' * bool(reruns)} comes to {updates:.1e}, and the limit is"
            f" {MAX_UPDATES:.0e}. Use fewer of any of them."
        )
    needed = max([base.memory(streamed=folder is not None), *(each.memory(streamed=False) for each in reruns)])
    if needed > (memory := memory_limit()):
        raise InputError(
            f"The study needs at least {needed / 1e9:,.1f} GB of memory, and this machine or container has"
            f" {memory / 1e9:,.1f} GB. Use fewer paths, steps or strategies."
        )
    # A figure that is the same on every path takes almost no room, and most may be.
    if folder is not None and (room := base.table_bytes / 4) > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The results need at least {room / 1e6:,.1f} MB, and their disk has {free / 1e6:,.1f} MB free."
            " Use fewer paths, or save them elsewhere."
        )
