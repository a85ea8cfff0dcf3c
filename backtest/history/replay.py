"""Paths that are observed only at the ticks: history, resampled history and a user's own."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.market.events import Jump, Move
from backtest.market.grid import TimeGrid
from backtest.market.source import Source, observed, tracked, usual_threshold
from backtest.market.state import FIXED_UNTIL, INTEGRAL, MINIMUM, State
from backtest.models.base import Market
from backtest.numerics.compiled import Array, Index, Level
from backtest.spec.units import Positive, Return

#: The scale and the shift of a rate that no stress has changed.
_AS_OBSERVED = 1.0, 0.0


class Observation(NamedTuple):
    price: Array
    rate: Level
    dividend: Level
    factors: dict[str, Array]


class SampleMoves(NamedTuple):
    """Prices at the start and at the end of many spans, each of `years`."""

    first: Array
    last: Array
    years: float

    @classmethod
    def of_series(cls, prices: Array, steps: int, steps_per_year: float) -> SampleMoves:
        """Return every span of a series that has so many steps, but no more than a year or an eighth of the series."""
        steps = max(min(steps, round(steps_per_year), len(prices) // 8), 1)
        return cls(prices[:-steps], prices[steps:], steps / steps_per_year)

    def added_growth(self, amplitude: float, positive: bool) -> float:
        """Return what multiplying every move adds to the mean growth a year: of the log price, or else of the price."""
        if not positive:
            return (amplitude - 1) * float(np.mean(self.last - self.first)) / self.years
        log_returns = np.log(self.last / self.first)
        stressed, usual = (np.logaddexp.reduce(times * log_returns) for times in (amplitude, 1.0))
        return float(stressed - usual) / self.years


class ObservedMarket(Market):
    """The keys that observed markets share."""

    spot: Positive | None = Field(default=None, description="Rebase every path to start at this price.")
    jump_threshold: Return | None = Field(
        default=None,
        gt=0,
        description="A step's return past this size counts as a jump. The default is 3% for daily data, scaled by"
        " the square root of the step.",
    )

    def threshold(self, steps_per_year: float) -> float:
        return self.jump_threshold or usual_threshold(steps_per_year)

    def jump_fact(self, steps_per_year: float) -> dict[str, str]:
        return {"Jumps": f"a return of more than {100 * self.threshold(steps_per_year):.3g}% either way in one step"}


def observation_offsets(grid: TimeGrid) -> tuple[Index, list[str]]:
    """Return the observation that each tick reads, and a warning for each date that has none of its own."""
    if grid.dated:
        return grid.regular, []
    exact = grid.times * grid.steps_per_year
    offsets = np.maximum(np.rint(exact), np.arange(len(exact)) > 0).astype(np.intp)
    warnings = [
        f"A contract date, {grid.times[tick]:.4g} years, is {exact[tick]:.2f} observations from the start."
        f" It uses the price of observation {offsets[tick]}."
        for tick in np.flatnonzero(grid.regular < 0)[:3]
    ]
    return offsets, warnings


class ReplaySource(Source):
    def __init__(self, grid: TimeGrid, threshold: float, positive: bool, factors: frozenset[str]) -> None:
        self._times: list[float] = grid.times.tolist()
        self._observed_at = observation_offsets(grid)[0] / grid.steps_per_year
        self._threshold = threshold
        self._positive = positive
        first = self._seen = self.observe(0)
        # What stresses have done: left the observed prices, multiplied their log returns, or changed the carry.
        self._moved, self._amplitude = False, 1.0
        self._growth_by_amplitude = {1.0: 0.0}
        self._carry = dict.fromkeys(("rate", "dividend"), _AS_OBSERVED)
        starts = {MINIMUM: first.price, INTEGRAL: np.zeros(len(first.price))}
        self.state = self._state(first, 0.0, 1.0, {name: start for name, start in starts.items() if name in factors})
        if INTEGRAL in factors:
            self.state.factors[FIXED_UNTIL] = np.zeros(len(first.price))

    @abstractmethod
    def observe(self, tick: int) -> Observation:
        """Return what is seen at a tick. Ticks are asked for in order."""

    @abstractmethod
    def sample_moves(self) -> SampleMoves:
        """Return how the market's prices have moved over spans about as long as a path. It is the same for every block."""

    def advance(self, tick: int) -> Iterator[Move | Jump]:
        start, time = self.state, self._times[tick]
        seen = self._stressed(self.observe(tick), time - self._times[tick - 1])
        # Over a step, money earns the rate that was known at its start.
        discount = start.discount * np.exp(-start.rate * (time - self._times[tick - 1]))
        self.state = self._state(seen, time, discount, tracked(start, seen.price, self._observed_at[tick]))
        yield from observed(start, self.state, self._threshold)

    def move_to(self, price: Array) -> None:
        """Later returns are as observed or, where prices can be negative, later changes."""
        self._moved = True
        super().move_to(price)

    def change(self, key: str, amount: float, times: bool) -> None:
        if key == "volatility" and times:
            self._amplitude *= amount
            self._moved |= amount != 1
        elif key == "volatility":
            raise InputError("of observed prices can only be multiplied, as in { times = 2 }.", key)
        elif key in self._carry:
            scale, shift = self._carry[key]
            self._set_carry(key, *((scale * amount, shift * amount) if times else (0.0, amount)))
        else:
            raise InputError("cannot be changed, as observed prices have no such number.", key)

    def shift(self, key: str, amount: float) -> None:
        scale, shift = self._carry[key]
        self._set_carry(key, scale, shift + amount)

    def restorer(self, key: str) -> Callable[[], None]:
        if key in self._carry:
            return partial(self._set_carry, key, *self._carry[key])
        return partial(setattr, self, "_amplitude", self._amplitude)

    def _set_carry(self, key: str, scale: float, shift: float) -> None:
        self._carry[key] = scale, shift
        self.state = self.state.changed(**{key: scale * getattr(self._seen, key) + shift})

    def _added_growth(self, amplitude: float) -> float:
        if amplitude not in self._growth_by_amplitude:
            self._growth_by_amplitude[amplitude] = self.sample_moves().added_growth(amplitude, self._positive)
        return self._growth_by_amplitude[amplitude]

    def _stressed(self, seen: Observation, years: float) -> Observation:
        earlier, self._seen = self._seen.price, seen
        if self._moved:
            # Larger moves would also multiply the trend, and compound to a bull market. That much is taken out.
            excess = years * self._added_growth(self._amplitude)
            if self._positive:
                price = self.state.price * (seen.price / earlier) ** self._amplitude * math.exp(-excess)
            else:
                price = self.state.price + (seen.price - earlier) * self._amplitude - excess
            seen = seen._replace(price=price)
        changed = {key: line for key, line in self._carry.items() if line != _AS_OBSERVED}
        return seen._replace(**{key: scale * getattr(seen, key) + shift for key, (scale, shift) in changed.items()})

    def _state(self, seen: Observation, time: float, discount: Level, running: dict[str, Array]) -> State:
        log_price = np.log(seen.price) if self._positive else None
        return State(None, time, seen.price, log_price, discount, seen.rate, seen.dividend, seen.factors | running)
