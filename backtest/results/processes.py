"""Figures through time, merged block by block: the cost process and the exposure to counterparties."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from backtest.engine.recorder import ProcessRecord, Thinning
from backtest.market.grid import TimeGrid
from backtest.numerics.compiled import Array

QUANTILES = (1, 5, 25, 50, 75, 95, 99)
_WHOLE_PATHS = 40

Columns = dict[str, Any]


class ProcessSummary:
    """One strategy's cost process and exposures through time, gathered from the blocks that have run so far."""

    def __init__(self) -> None:
        self._count = 0
        self._mean: Any = 0.0
        self._squares: Any = 0.0
        self._samples: list[Array] = []
        self._exposures: dict[str, list[Any]] = {}

    def add(self, record: ProcessRecord, count: int) -> None:
        """Merge a block's moments by Chan's rule, which does not cancel."""
        total = self._count + count
        gap = record.mean - self._mean
        self._squares = self._squares + record.squares + gap**2 * (self._count * count / total)
        self._mean = self._mean + gap * (count / total)
        self._count = total
        self._samples.append(record.sample)
        for name, exposure in record.exposures.items():
            summed, standing, samples = self._exposures.get(name, (0.0, 0.0, []))
            self._exposures[name] = [summed + exposure.total, standing + exposure.standing, [*samples, exposure.sample]]

    def tables(self, grid: TimeGrid, thinning: Thinning) -> dict[str, list[Columns]]:
        """Return the pieces of the tables "cost_process", "cost_paths" and "exposure". Amounts are discounted."""
        sample, ticks = np.hstack(self._samples), thinning.cost_ticks
        bands = np.full((len(QUANTILES), len(grid.times)), np.nan)
        bands[:, ticks] = _quantiles(sample)
        sd = np.sqrt(self._squares / (self._count - 1)) if self._count > 1 else np.full(len(grid.times), np.nan)
        cost = {"time": grid.times, "mean": self._mean, "sd": sd}
        shown = np.unique(np.linspace(0, sample.shape[1] - 1, _WHOLE_PATHS).astype(int))
        whole = {
            "path": np.repeat(shown * thinning.stride, len(ticks)),
            "time": np.tile(grid.times[ticks], len(shown)),
            "cost": sample[:, shown].T.ravel(),
        }
        return {
            "cost_process": [cost | {f"q{level:02}": band for level, band in zip(QUANTILES, bands, strict=True)}],
            "cost_paths": [whole],
            "exposure": [self._exposure(name, grid.times[thinning.exposure_ticks]) for name in self._exposures],
        }

    def _exposure(self, name: str, times: Array) -> Columns:
        total, standing, samples = self._exposures[name]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # once it has defaulted on every path, there is none
            expected, high = total / standing, np.nanquantile(np.hstack(samples), 0.95, axis=1)
        return {"counterparty": [name] * len(times), "time": times, "expected": expected, "q95": high}


def _quantiles(sample: Array) -> Array:
    """Return `QUANTILES` of a sample shaped (dates, paths), as (quantiles, dates). One sort beats `np.quantile`."""
    ordered = np.sort(sample, axis=1)
    ranks = np.array(QUANTILES) / 100 * (sample.shape[1] - 1)
    below, above = np.floor(ranks).astype(int), np.ceil(ranks).astype(int)
    return (ordered[:, below] + (ranks - below) * (ordered[:, above] - ordered[:, below])).T


def stacked(by_strategy: Mapping[str, list[Columns]]) -> Columns:
    """Join pieces of a table, with a first column that names each row's strategy."""
    pieces = [(name, piece) for name, own in by_strategy.items() for piece in own]
    if not pieces:
        return {}
    first = next(iter(pieces[0][1]))
    names = np.repeat([name for name, _ in pieces], [len(piece[first]) for _, piece in pieces])
    return {"strategy": names} | {key: np.concatenate([piece[key] for _, piece in pieces]) for key in pieces[0][1]}
