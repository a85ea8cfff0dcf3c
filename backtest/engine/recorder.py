"""What is kept of a block as it runs: the cost process and the exposure to each counterparty."""

from __future__ import annotations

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
    return np.unique(np.append(np.arange(0, grid.last, -(-grid.last // most)), grid.last))


@dataclass(frozen=True)
class Thinning:
    """Quantiles come from every `stride`-th path, at no more than a few hundred ticks, so that memory stays flat."""

    stride: int
    cost_ticks: Index
    exposure_ticks: Index

    @classmethod
    def of(cls, grid: TimeGrid, paths: int) -> Thinning:
        # The last exposure is taken a step before the end, when nothing has been settled yet.
        exposure_ticks = np.unique(np.minimum(_thinned(grid, _EXPOSURE_DATES), grid.last - 1))
        return cls(-(-paths // SAMPLE_PATHS), _thinned(grid, _SAMPLE_DATES), exposure_ticks)


@dataclass
class Exposure:
    """Unsecured exposure in the money of the day, on the paths where the counterparty still stands."""

    total: Array
    standing: Array
    #: (dates, sampled paths), NaN after a default.
    sample: Array


@dataclass
class ProcessRecord:
    #: The cost process at every tick: its mean, and the sum of squared distances from that.
    mean: Array
    squares: Array
    #: The cost process of the sampled paths, shaped (dates, paths).
    sample: Array
    exposures: dict[str, Exposure]


class Recorder:
    def __init__(self, account: Account, paths: Index, thinning: Thinning) -> None:
        self._account = account
        self._sampled = slice(int(-paths[0] % thinning.stride), None, thinning.stride)
        self._cost_rows = {tick: n for n, tick in enumerate(thinning.cost_ticks.tolist())}
        self._exposure_rows = {tick: n for n, tick in enumerate(thinning.exposure_ticks.tolist())}
        ticks, count, dates = len(account.setting.grid.times), len(paths[self._sampled]), len(self._exposure_rows)
        exposures = {
            name: Exposure(np.zeros(dates), np.zeros(dates), np.empty((dates, count))) for name in account.netting_sets
        }
        self.record = ProcessRecord(
            np.empty(ticks), np.empty(ticks), np.empty((len(self._cost_rows), count)), exposures
        )

    def note_cost(self, tick: int) -> None:
        record = self.record
        sample = record.sample[self._cost_rows[tick]] if tick in self._cost_rows else _NO_SAMPLE
        record.mean[tick], record.squares[tick] = self._account.ledger.cost(self._sampled, sample)

    def note_exposure(self, tick: int, state: State) -> None:
        if tick not in self._exposure_rows:
            return
        date = self._exposure_rows[tick]
        for name, kept in self.record.exposures.items():
            alive = self._account.credit.alive[name]
            exposure = self._account.netting_sets[name].exposure(state) / state.discount
            kept.total[date], kept.standing[date] = exposure.sum(where=alive), np.count_nonzero(alive)
            kept.sample[date] = np.where(alive[self._sampled], exposure[self._sampled], np.nan)
