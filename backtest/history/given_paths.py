"""Paths that the user made elsewhere."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.history.overlap import window_stride
from backtest.history.recorded import as_model
from backtest.history.replay import Observation, ObservedMarket, ReplaySource, SampleMoves, observation_offsets
from backtest.market.grid import TimeGrid
from backtest.market.origin import Origin
from backtest.market.source import Source
from backtest.models.base import Cohort, Market, Model, PathRequest, PathSet
from backtest.models.carry import CarryOnly
from backtest.numerics.compiled import Array, Index
from backtest.spec.files import FileName
from backtest.spec.units import Positive, Rate

#: With fewer paths, their mean growth is judged from single steps and not from their ends.
_ENOUGH_ROWS = 30


class GivenPaths(ObservedMarket):
    """Your own paths: an array of prices with a row for each path and a column for each date, starting at time zero.

    The study needs a `[pricing]` model to mark the contract.

    >>> import backtest as bt
    >>> market = bt.GivenPaths(prices=[[100, 104, 110], [100, 97, 90]], steps_per_year=2)
    >>> call = bt.Call(strike=100, maturity="1y", premium=8)
    >>> study = bt.Study(market=market, pricing=bt.GBM(volatility="20%"), contract=call, strategy={"kind": "none"})
    >>> bt.run(study).column("pnl", "none").round(2).tolist()
    [-2.0, 8.0]
    """

    tag = ("model", "paths")

    prices: Any = Field(default=None, description="The array: a list of lists, or from Python an ndarray or DataFrame.")
    file: FileName | None = Field(default=None, description="In place of `prices`: a .npy file that holds the array.")
    rate: Rate = Field(default=0.0, description="The interest rate, continuous.")
    dividend: Rate = Field(default=0.0, description="The dividend yield, continuous.")
    steps_per_year: Positive = Field(default=252, description="Columns a year.")

    @cached_property
    def array(self) -> Array:
        """The prices, shaped (paths, dates): read, checked and, with `spot`, rebased."""
        if (self.prices is None) == (self.file is None):
            raise InputError(": give either `prices` or `file`.", "market")
        key = "prices" if self.file is None else "file"
        try:
            given = self.prices if self.file is None else np.load(self.file, allow_pickle=False)
            array = np.array(given, dtype=float, ndmin=2)
        except (OSError, EOFError, TypeError, ValueError) as error:
            raise InputError(f"is not an array of numbers: {error}", "market", key) from None
        if array.ndim != 2 or not array.size:
            raise InputError(f"has the shape {array.shape}. It must be (paths, dates).", "market", key)
        _refuse(array, ~np.isfinite(array), "every price must be a finite number")
        if self.spot:
            _refuse(array, array[:, :1] <= 0, "a path that starts there cannot be rebased to `spot`")
            return array / array[:, :1] * self.spot
        return array

    def trading_days(self) -> float:
        return self.steps_per_year if self.steps_per_year in (365, 366) else super().trading_days()

    def watch_interval(self) -> float:
        return 1 / self.steps_per_year

    def present(self, pricing: Market | None) -> Model:
        if pricing is None:
            raise InputError('is missing. Your own paths need a model to mark the contract, such as "gbm".', "pricing")
        model = as_model(pricing)
        if model.positive:
            _refuse(self.array, self.array <= 0, f'the pricing model "{model.word}" needs prices above zero')
        inherited = {key: getattr(self, key) for key in ("rate", "dividend", "steps_per_year")}
        return model.inheriting(spot=float(self.array[0, 0]), **inherited)

    def path_set(self, request: PathRequest) -> PathSet:
        no_options = None if request.needs_volatility else CarryOnly()
        pricing, grid = (
            self.present(request.pricing or no_options),
            TimeGrid.through(request.dates, self.steps_per_year),
        )
        offsets, warnings = observation_offsets(grid)
        count, dates = self.array.shape
        if offsets[-1] >= dates:
            raise InputError(
                f": the contract needs {offsets[-1] + 1:,} dates, and the array has {count:,} rows (paths) of"
                f" {dates:,} columns (dates). Transpose it, shorten the maturity or change steps_per_year.",
                "market",
            )
        if offsets[-1] + 1 < dates:
            warnings.append(f"The contract ends after {offsets[-1] + 1:,} of the array's {dates:,} columns (dates).")
        stride = window_stride(self.array)
        relation = "seen to be windows of one series" if stride else "and taken to be independent"
        return _Rows(
            grid=grid,
            cohorts=[Cohort(range(count), pricing)],
            spots=(float(self.array[:, 0].min()), float(self.array[:, 0].max())),
            facts={"Paths": f"{count:,} given by the user, {relation}"} | self.jump_fact(self.steps_per_year),
            warnings=warnings,
            data={"the array of paths": hashlib.sha256(self.array.tobytes()).hexdigest()},
            overlap=min((int(offsets[-1]) - 1) // stride, count - 1) if stride else 0,
            stride=stride,
            market=self,
            offsets=offsets,
            positive=bool(self.array.min() > 0),
        )


def _refuse(array: Array, bad: Any, reason: str) -> None:
    """Refuse the array at its first price that `bad` flags, if any."""
    if bad.any():
        path, date = np.argwhere(bad)[0]
        raise InputError(f": path {path} is {array[path, date]:g} in column {date}, and {reason}.", "market")


@dataclass(kw_only=True)
class _Rows(PathSet):
    """The rows of a user's array, as a study's paths. `offsets` gives the column of each tick."""

    market: GivenPaths
    offsets: Index
    positive: bool
    #: The dates between the starts of rows that are windows of one series. None where they seem independent.
    stride: int | None

    def origin(self) -> Origin | None:
        if self.stride is None:
            return None
        return Origin.of_windows(self.size, int(self.offsets[-1]), self.stride, self.grid.steps_per_year)

    def source(self, paths: Index, factors: frozenset[str]) -> Source:
        return _RowSource(self, paths, factors)


class _RowSource(ReplaySource):
    """Replays some of those rows."""

    def __init__(self, rows: _Rows, paths: Index, factors: frozenset[str]) -> None:
        self._rows, self._paths = rows, paths
        super().__init__(rows.grid, rows.market.threshold(rows.grid.steps_per_year), rows.positive, factors)

    def observe(self, tick: int) -> Observation:
        market = self._rows.market
        price = market.array[self._paths, self._rows.offsets[tick]]
        return Observation(price, float(market.rate), float(market.dividend), {})

    def sample_moves(self) -> SampleMoves:
        array, steps = self._rows.market.array, int(self._rows.offsets[-1])
        if len(array) >= _ENOUGH_ROWS:
            return SampleMoves(array[:, 0], array[:, steps], self._rows.grid.horizon)
        return SampleMoves(
            array[:, :steps].ravel(), array[:, 1 : steps + 1].ravel(), 1 / self._rows.grid.steps_per_year
        )
