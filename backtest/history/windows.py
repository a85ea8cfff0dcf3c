"""Real prices, replayed in rolling windows."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from backtest.errors import InputError
from backtest.history.joined import JoinedHistory
from backtest.history.recorded import as_model
from backtest.history.replay import Observation, ReplaySource, SampleMoves, observation_offsets
from backtest.history.walk_forward import WalkForward
from backtest.market.grid import TimeGrid
from backtest.market.origin import Origin
from backtest.market.source import Source
from backtest.market.state import IMPLIED
from backtest.models.base import Cohort, PathRequest, PathSet
from backtest.numerics.compiled import Array, Index, Level
from backtest.spec.files import by_name


@dataclass(kw_only=True)
class Windows(PathSet):
    """Stretches of a history, all of one length."""

    history: JoinedHistory
    #: The observation at which each window starts, and how far after it each tick reads.
    starts: Index
    offsets: Index

    def source(self, paths: Index, factors: frozenset[str]) -> Source:
        return _WindowSource(self, self.starts[paths], factors)

    def origin(self) -> Origin:
        return Origin.of_windows(self.size, int(self.offsets[-1]), self.history.stride, self.history.frequency)

    def labels(self, paths: Index) -> dict[str, Any]:
        return {"start_date": self.history.loaded.values.index.to_numpy()[self.starts[paths]].astype("datetime64[ms]")}

    def dates(self, path: int) -> Any:
        return self.history.loaded.values.index.to_numpy()[self.starts[path] + self.offsets].astype("datetime64[ms]")


class _WindowSource(ReplaySource):
    def __init__(self, windows: Windows, starts: Index, factors: frozenset[str]) -> None:
        history = self._history = windows.history
        self._windows, self._starts = windows, starts
        self._calendar = windows.cohorts[0].pricing.calendar_factors(history.loaded.values.index[starts])
        self._base: Level = history.prices[starts] if history.spot else 1.0
        super().__init__(windows.grid, history.threshold(history.frequency), bool(history.prices.min() > 0), factors)

    def observe(self, tick: int) -> Observation:
        history, seen = self._history, self._starts + self._windows.offsets[tick]
        factors = {IMPLIED: history.level(IMPLIED, seen)} if IMPLIED in history.joined else {}
        price = history.prices[seen] / self._base * (history.spot or 1.0)
        return Observation(
            price, history.level("rate", seen), history.level("dividend", seen), factors | self._calendar
        )

    def sample_moves(self) -> SampleMoves:
        history, offsets, starts = self._history, self._windows.offsets, self._windows.starts
        replayed = history.prices[starts[0] : starts[-1] + offsets[-1] + 1]
        return SampleMoves.of_series(replayed, int(offsets[-1]), history.frequency)

    def past_returns(self, count: int) -> Array | None:
        history = self._history.with_past if self._windows.grid.dated else self._history
        starts = self._starts + len(history.prices) - len(self._history.prices)
        returns = np.diff(np.log(history.prices), prepend=np.nan)
        return returns[np.maximum(starts + np.arange(1 - count, 1)[:, None], 0)]

    def time_of(self, date: datetime.date) -> Array:
        index, windows = self._history.loaded.values.index, self._windows
        if not index[0].date() <= date <= index[-1].date():
            span = f"{self._history.loaded.day(0)} to {self._history.loaded.day(-1)}"
            raise InputError(f"= {date} is outside the history, which runs from {span}.", "date")
        ahead = index.searchsorted(np.datetime64(date)) - self._starts
        times = np.append(windows.grid.times, np.inf)[np.searchsorted(windows.offsets, ahead)]
        return np.where(ahead > 0, times, np.inf)


def rolling_windows(history: JoinedHistory, request: PathRequest) -> PathSet:
    """Return every whole window as a path, each with the pricing model of its first date."""
    grid = TimeGrid.through(request.dates, history.frequency)
    offsets, warnings = observation_offsets(grid)
    pricing, length = history.pricing_for(request.pricing, request.needs_volatility), int(offsets[-1])
    first, last = history.covered()
    refits = pricing.refit_points(last + 1, history.frequency) if isinstance(pricing, WalkForward) else range(1)
    starts = np.arange(max(first, refits.start), last - length + 1, history.stride)
    if not len(starts):
        raise history.too_short(length, first, last, refits.start)
    if history.spot and (history.prices[starts] <= 0).any():
        history.require_positive("a window that starts there cannot be rebased to `spot`")
    facts = history.joined_facts()
    facts["Windows"] = (
        f"{len(starts):,} of {length:,} steps, starting from {history.loaded.day(starts[0])}"
        f" to {history.loaded.day(starts[-1])}" + (f", each rebased to {history.spot:g}" if history.spot else "")
    )
    warnings += history.file_doubts()
    if first > refits.start or last < len(history.prices) - 1:
        span = f"{history.loaded.day(first)} to {history.loaded.day(last)}"
        warnings.append(f"The dated series cover only {span}, so prices outside that span start no window.")
    if isinstance(pricing, WalkForward):
        cohorts = _walk(history, pricing, starts, refits, warnings)
        facts["Pricing"] = (
            f"{pricing.fit} fitted {len(cohorts)} times, each on data up to its first window's start or earlier"
        )
    else:
        cohorts = [Cohort(range(len(starts)), history.carried(as_model(pricing)))]
    warnings += cohorts[0].pricing.replay_warnings()
    opening = np.array([history.spot]) if history.spot else history.prices[starts]
    return Windows(
        grid=grid,
        cohorts=cohorts,
        spots=(float(opening.min()), float(opening.max())),
        overlap=min((length - 1) // history.stride, len(starts) - 1),
        facts=facts,
        warnings=warnings,
        data=by_name(history.checksums()),
        history=history,
        starts=starts,
        offsets=offsets,
    )


def _walk(
    history: JoinedHistory, pricing: WalkForward, starts: Index, refits: range, warnings: list[str]
) -> list[Cohort]:
    edges = [*np.searchsorted(starts, refits).tolist(), len(starts)]
    cohorts, doubts = [], []
    for position, (first, stop) in zip(refits, pairwise(edges), strict=True):
        if stop > first:
            model, found = history.fitted_at(pricing, position)
            cohorts.append(Cohort(range(first, stop), model))
            doubts += [f"on {history.loaded.day(position)}: {found[0]}"] if found else []
    if doubts:
        warnings.append(f"{len(doubts)} of the {len(cohorts)} walk-forward fits are in doubt, first {doubts[0]}")
    return cohorts
