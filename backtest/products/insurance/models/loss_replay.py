"""Each calendar year of a loss file as the start of a path. The assets are still simulated."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from backtest.errors import InputError
from backtest.market.grid import INSTANT, TimeGrid
from backtest.market.origin import Origin
from backtest.market.source import Source
from backtest.models.base import Cohort, PathSet, Simulation
from backtest.numerics.compiled import Array, Index
from backtest.products.insurance.models.catastrophe_source import CatastropheSource


def replay(model: Any, simulated: PathSet) -> PathSet:
    """Return a path for each calendar year of a `Catastrophe`'s file in which the contract can start."""
    years, span = model.losses().record.years, math.ceil(simulated.grid.horizon - INSTANT)
    if years is None:
        raise InputError('= "replay" needs a file with dates or years. Use "resample" or "fit".', "market", "use")
    if len(years) < span:
        raise InputError(f"covers {len(years)} years, and the contract needs {span}.", "market", "file")
    starts = years[: len(years) - span + 1]
    facts = {
        "Paths": f"{len(starts):,}, one from 1 January of each year from {starts[0]} to {starts[-1]}",
        "Pricing": "a Poisson number of the whole file's events, with no seasons",
    }
    cohort = Cohort(range(len(starts)), simulated.cohorts[0].pricing)
    warnings = list(simulated.warnings)
    if cohort.pricing is model:
        warnings.append("Prices come from the whole file, so they know of losses that were still to come in each year.")
    else:
        del facts["Pricing"]
    kept = replace(simulated, cohorts=[cohort], overlap=span - 1, facts=simulated.facts | facts, warnings=warnings)
    return _Years(**vars(kept), first_year=starts[0])


@dataclass(kw_only=True)
class RecordedLosses(Simulation):
    """Paths whose losses are a file's own, replayed or drawn at random."""

    def origin(self) -> Origin:
        return Origin(0.0, 0.0, doubt="a loss file says too little of the losses larger than its own")


@dataclass(kw_only=True)
class _Years(RecordedLosses):
    """The years of a loss file as paths: path n starts on 1 January of `first_year` + n."""

    first_year: int

    def source(self, paths: Index, factors: frozenset[str]) -> Source:
        return _Replay(self.model, self.grid, paths, self.seed, factors)

    def labels(self, paths: Index) -> dict[str, Any]:
        return {"year": self.first_year + paths}

    def dates(self, path: int) -> Any:
        whole, share = np.divmod(np.maximum(self.grid.times - INSTANT, 0), 1)  # a year ends on its own last day
        year = np.datetime64(f"{self.first_year + path:04d}") + whole.astype("timedelta64[Y]")
        start, end = year.astype("datetime64[D]"), (year + np.timedelta64(1, "Y")).astype("datetime64[D]")
        return (start + (end - start) * share).astype("datetime64[us]")


class _Replay(CatastropheSource):
    """Takes each event's time and size from the file, in place of drawing them."""

    def __init__(self, model: Any, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> None:
        super().__init__(model, grid, paths, seed, factors)
        record = model.losses().record
        self._when = np.append(record.times, np.inf)
        #: The place in the file of each path's first event.
        self._first = np.searchsorted(record.times, paths)
        #: Where each event stands among all the losses, from 0 to 1.
        self._standing = (np.argsort(np.argsort(record.losses)) + 0.5) / len(record.losses)

    def _due(self, rows: Index, time: float) -> tuple[Index, Array]:
        times = self._when[self._first[rows] + self._count[rows]] - self._paths[rows]
        due = np.flatnonzero(times <= time)
        return due, times[due]

    def _shares(self, rows: Index, count: Index) -> Array:
        return self._standing[self._first[rows] + count]

    def _adopt_estimate(self, key: str) -> None:
        if key == "jump_intensity":
            raise InputError('cannot be changed in a replay. Set use = "resample".', key)
        super()._adopt_estimate(key)
