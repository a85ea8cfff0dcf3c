"""What is kept of a block as it runs: the cost process and the exposure to each counterparty."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from backtest.engine.account import Account
from backtest.market.grid import TimeGrid
from backtest.market.state import State
from backtest.numerics.compiled import Array, Index

SAMPLE_PATHS = 2_000
_SAMPLE_DATES = 260
_EXPOSURE_DATES = 60
_NO_SAMPLE = np.empty(0)


def _thinned(grid: TimeGrid, most: int) -> Index:
    """Return evenly spaced ticks, about `most` of them or fewer, with the first and the last."""
    gap = math.ceil(grid.last / most)
    return np.unique(np.append(np.arange(0, grid.last, gap), grid.last))


@dataclass(frozen=True)
class Thinning:
    """Which paths and ticks are kept for quantiles: every `stride`-th path, at a few hundred ticks at most.

    That keeps memory flat however long the run is.
    """

    stride: int
    cost_ticks: Index
    exposure_ticks: Index

    @classmethod
    def of(cls, grid: TimeGrid, paths: int) -> Thinning:
        """Return the thinning for a whole run of so many paths."""
        # The last exposure is taken a step before the end, when nothing has been settled yet.
        most = grid.last if grid.dated else _EXPOSURE_DATES  # one path can keep every date
        exposure_ticks = np.unique(np.minimum(_thinned(grid, most), grid.last - 1))
        return cls(math.ceil(paths / SAMPLE_PATHS), _thinned(grid, _SAMPLE_DATES), exposure_ticks)


@dataclass
class Exposure:
    """Unsecured exposure in the money of the day, on the paths where the counterparty still stands."""

    #: By date: the sum over those paths, and how many they are.
    total: Array
    standing: Array
    #: (dates, sampled paths), NaN after a default.
    sample: Array


@dataclass
class ProcessRecord:
    """One strategy's cost process and exposures through time, on one block. The cost is discounted to the start."""

    #: The cost process at every tick: its mean, and the sum of squared distances from that.
    mean: Array
    squares: Array
    #: The cost process of the sampled paths, shaped (dates, paths).
    sample: Array
    exposures: dict[str, Exposure]


class Recorder:
    """Fills in one account's `ProcessRecord` as its block runs. `paths` holds the numbers of the block's paths."""

    def __init__(self, account: Account, paths: Index, thinning: Thinning) -> None:
        self._account = account
        self._sampled = slice(int(-paths[0] % thinning.stride), None, thinning.stride)
        self._cost_rows = {tick: n for n, tick in enumerate(thinning.cost_ticks.tolist())}
        self._exposure_rows = {tick: n for n, tick in enumerate(thinning.exposure_ticks.tolist())}
        ticks = len(account.setting.grid.times)
        count = len(paths[self._sampled])
        dates = len(self._exposure_rows)
        exposures = {
            name: Exposure(np.zeros(dates), np.zeros(dates), np.empty((dates, count))) for name in account.netting_sets
        }
        self.record = ProcessRecord(
            mean=np.empty(ticks),
            squares=np.empty(ticks),
            sample=np.empty((len(self._cost_rows), count)),
            exposures=exposures,
        )

    def note_cost(self, tick: int) -> None:
        """Record the cost process at a tick, once the account has been marked."""
        record = self.record
        sample = record.sample[self._cost_rows[tick]] if tick in self._cost_rows else _NO_SAMPLE
        record.mean[tick], record.squares[tick] = self._account.ledger.cost(self._sampled, sample)

    def note_exposure(self, tick: int, state: State) -> None:
        """Record the exposure to each counterparty, if this is one of the ticks that are kept."""
        if tick not in self._exposure_rows:
            return
        date = self._exposure_rows[tick]
        for name, kept in self.record.exposures.items():
            alive = self._account.credit.alive[name]
            exposure = self._account.netting_sets[name].exposure(state) / state.discount
            kept.total[date], kept.standing[date] = exposure.sum(where=alive), np.count_nonzero(alive)
            kept.sample[date] = np.where(alive[self._sampled], exposure[self._sampled], np.nan)
