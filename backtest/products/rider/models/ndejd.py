"""Kou's model with a rate for each jump (Gunawan, Margaretha and Winayaka)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.market.events import Jump, Move
from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.market.state import BROWNIAN, State
from backtest.models.base import Market, Model
from backtest.models.bridged import BridgedMove
from backtest.models.source import ModelSource, opening
from backtest.numerics.compiled import Array, Index, Level
from backtest.numerics.streams import Stream
from backtest.products.rider.models.sndejd import SNDEJD, Rates

_SIDES = ("up", "down")
_ARRIVAL, _SIZE, _POINT = range(3)  # slots of the jump stream


class NDEJD(SNDEJD):
    """The non-homogeneous double exponential jump diffusion: the n-th jump of each side has its own rate.

    A list has a rate for each jump beyond the threshold, `observed_jumps` a year on the two sides together. The model's
    jumps include those too small to observe, so several in turn share a rate: those expected at the same time. After
    the last of a list, its rate holds. Intensity, drift and prices are those of the "sndejd" of the yearly averages.

    >>> import backtest as bt
    >>> market = bt.NDEJD(
    ...     volatility="12%", up_probability=0.5, observed_jumps=8, threshold=1.4, return_sd="1.4%",
    ...     up_rate=[77, 79, 81, 83, 87, 89, 91, 93], down_rate=70,
    ... )
    >>> market.averaged().up_rate  # four up jumps are observed in a year
    (80.0, 90.0)
    """

    tag = ("model", "ndejd")
    by_jump = True

    up_rate: Rates = Field(description="One over the mean log size of an up jump: a number, or one for each jump.")

    def observed(self, side: str) -> float:
        """Return how many jumps a year are observed on one side, "up" or "down". Each uses up a rate of its list."""
        return self.observed_jumps * (self.up_probability if side == "up" else 1 - self.up_probability)

    def _yearly(self, key: str) -> Array:
        rates, a_year = super()._yearly(key), self.observed(key.partition("_")[0])
        if not isinstance(getattr(self, key), tuple):
            return rates
        least = {"up_rate": 2, "down_rate": 0}.get(key)
        if least is not None and rates.min() <= least:
            raise InputError(f"reaches {rates.min():g} at jump {rates.argmin() + 1}, and must stay above {least}.", key)
        if not 0 < a_year <= len(rates) + 1e-9:
            raise InputError(f"has {len(rates)} rates, and a year takes {a_year:.4g}: one for each jump observed.", key)
        # A year does not hold a whole number of jumps, so one that straddles its end is shared.
        ends = a_year * np.arange(math.floor(len(rates) / a_year + 1e-9) + 1)
        return np.diff(np.interp(ends, np.arange(len(rates) + 1), np.r_[0, rates.cumsum()])) / a_year

    def averaged(self) -> SNDEJD:
        """Return the model that holds each year's average rates for the year."""
        keys = {key: getattr(self, key) for key in SNDEJD.model_fields}
        yearly = {key: tuple(self._yearly(key).tolist()) for key, value in keys.items() if isinstance(value, tuple)}
        keys |= {key: rates[: int(min(self.years, len(rates)))] for key, rates in yearly.items()}
        return SNDEJD.model_construct(None, **keys)

    def present(self, pricing: Market | None) -> Model:
        return self.averaged().present(pricing)

    def risk_neutral(self) -> Model:
        return self.averaged().risk_neutral()

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        return _CountingSource(self, grid, paths, seed, factors)

    def rates_in_turn(self, side: str) -> Array:
        """Return the rate of each of a side's jumps, small ones included, for as long as they differ."""
        rates = np.atleast_1d(getattr(self, f"{side}_rate"))
        if not isinstance(getattr(self, f"{side}_rate"), tuple):
            return rates
        years, share = np.arange(int(self.years) + 1), self.observed(side) / self.observed_jumps
        expected = share * np.cumsum([0, *(self.at(year).jump_intensity for year in years[:-1])])
        due = np.interp(np.arange(math.ceil(expected[-1])) + 0.5, expected, years)
        return rates[np.minimum((due * self.observed(side)).astype(int), len(rates) - 1)]


class _CountingSource(ModelSource):
    """Simulates an `NDEJD`, counting each path's jumps.

    It goes from event to event, as each jump changes what the next is expected to add, and so the compensator.
    """

    def __init__(self, model: NDEJD, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> None:
        self.model = model
        self._times: list[float] = grid.times.tolist()
        self._paths = paths
        self._diffusion, self._jumps, self._bridge = (Stream(seed, name) for name in ("diffusion", "jumps", "bridge"))
        self._rates = [model.rates_in_turn(side) for side in _SIDES]
        #: The up jumps and the down jumps so far.
        self._counts = np.zeros((2, len(paths)), dtype=np.intp)
        #: How many jumps are expected in the time until each path's next.
        self._wait = -np.log(self._jumps.uniforms(paths, 0, _ARRIVAL)[0])
        #: What a stress has multiplied the intensity by.
        self._more = 1.0
        self.state = opening(model, len(paths), factors)

    def change(self, key: str, amount: float, times: bool) -> None:
        if key in ("up_rate", "down_rate", "up_probability", "observed_jumps"):
            raise InputError('cannot be changed, as "ndejd" numbers its jumps by it. Use "sndejd".', key)
        if key == "jump_intensity":
            self._more = self._more * amount if times else amount / self.model.jump_intensity
        else:
            super().change(key, amount, times)

    def restorer(self, key: str) -> Callable[[], None]:
        if key == "jump_intensity":
            return partial(self.change, key, self._more * self.model.jump_intensity, False)
        return super().restorer(key)

    def advance(self, tick: int) -> Iterator[Move | Jump]:
        start, time = self.state, self._times[tick]
        law = self.model.at(start.time)
        intensity = self._more * law.jump_intensity
        self._wait -= intensity * (time - self._times[tick - 1])
        jumped: list[State] = []
        here = start.take(np.flatnonzero(self._wait < 0))
        while len(here):
            rows = here.indices
            paths, count = self._paths[rows], self._counts[:, rows].sum(axis=0)
            when = np.maximum(time + self._wait[rows] / intensity, here.time)
            before = self._diffused(here, when, self._jumps.normals(paths, count, _POINT)[0])
            yield self._move(here, before, (), (tick, len(jumped) + 1))
            size, side = self._jumps.uniforms(paths, count, _SIZE)
            down = side >= law.up_probability
            up_rate, down_rate = self._next_rates(rows)
            after = before.repriced(before.price * size ** np.where(down, 1 / down_rate, -1 / up_rate))
            self._counts[down.astype(np.intp), rows] += 1
            self._wait[rows] -= np.log(self._jumps.uniforms(paths, count + 1, _ARRIVAL)[0])
            yield Jump(before, after)
            jumped.append(after)
            here = after.take(np.flatnonzero(self._wait[rows] < 0))
        last = start.overlaid(jumped)
        self.state = self._diffused(last, time, self._diffusion.normals(self._paths, tick)[0])
        self.state.discount = start.discount * math.exp(-start.rate * (time - self._times[tick - 1]))
        yield self._move(start, self.state, jumped, (tick, 0))

    def _next_rates(self, rows: Index) -> list[Array]:
        """Return the rates of the next up jump and of the next down jump, on some paths."""
        return [rates.take(self._counts[side, rows], mode="clip") for side, rates in enumerate(self._rates)]

    def _diffused(self, start: State, time: Level, normals: Array) -> State:
        law = self.model.at(self.state.time)
        up_rate, down_rate = self._next_rates(start.indices)
        mean_jump = law.up_probability / (up_rate - 1) - (1 - law.up_probability) / (down_rate + 1)
        growth = law.rate + law.excess_return - law.dividend - self._more * law.jump_intensity * mean_jump
        length = time - start.time
        noise = np.sqrt(length) * normals
        log_price = start.log_price + (growth - law.volatility**2 / 2) * length + law.volatility * noise
        factors = {name: level + noise if name == BROWNIAN else level for name, level in start.factors.items()}
        discount = start.discount * np.exp(-start.rate * length)
        return State(start.rows, time, np.exp(log_price), log_price, discount, start.rate, start.dividend, factors)

    def _move(self, start: State, end: State, later: Sequence[State], address: tuple[int, int]) -> Move:
        move = BridgedMove(start, end, later, self.model.volatility, self._bridge, self._paths, address)
        return move.tracked()
