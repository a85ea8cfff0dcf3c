"""Exact simulation from event to event, for markets in which an event moves more than the price."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from backtest.market.events import Jump, Move
from backtest.market.grid import TimeGrid
from backtest.market.source import observed, tracked
from backtest.market.state import BROWNIAN, State
from backtest.models.bridged import BridgedMove
from backtest.models.source import ModelSource, opening
from backtest.numerics.compiled import Array, Index, Level, pick
from backtest.numerics.streams import Stream


class EventSource(ModelSource):
    """Simulates assets that are a geometric Brownian motion between events. A subclass says what an event does."""

    def __init__(self, model: Any, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> None:
        self.model = model
        self._times: list[float] = grid.times.tolist()
        self._paths = paths
        names = "diffusion", "arrivals", "events", "bridge"
        self._diffusion, self._arrivals, self._events, self._bridge = (Stream(seed, name) for name in names)
        # Events are timed in expected events so far, so that a change of intensity keeps the same random numbers.
        self._expected = self._intensity = self._growth = 0.0
        self._count = np.zeros(len(paths), dtype=np.intp)
        self._next = -np.log(self._arrivals.uniforms(paths, 0)[0])
        self.state = opening(model, len(paths), factors)

    @abstractmethod
    def _adopt(self) -> None:
        """Read the model for the coming step: set `_intensity`, and `_growth`, the assets' drift between events."""

    @abstractmethod
    def _strike(self, before: State, count: Index) -> State:
        """Return the state after each path's event, which has had `count` before it."""

    def _carry(self, state: State, elapsed: Level, normals: tuple[Array, Array]) -> None:
        """Move the other factors of a new state through a stretch. The first normals drive the assets."""

    def _bridged(self, *parts: Any) -> BridgedMove:
        """Make a stretch from the arguments of `BridgedMove`. A subclass with more factors makes its own kind."""
        return BridgedMove(*parts)

    def _due(self, rows: Index, time: float) -> tuple[Index, Array]:
        """Return which of some paths have their next event by `time`, and when."""
        due = np.flatnonzero(self._next[rows] <= self._expected)
        return due, time - (self._expected - self._next[rows[due]]) / (self._intensity or 1.0)

    def advance(self, tick: int) -> Iterator[Move | Jump]:
        self._adopt()
        start, time = self.state, self._times[tick]
        self._expected += self._intensity * (time - self._times[tick - 1])
        here = start
        struck: list[State] = []
        while True:
            due, times = self._due(here.indices, time)
            if not len(due):
                break
            here, address = here.take(due), (tick, len(struck) + 1)
            before = self._diffused(here, np.maximum(times, here.time), address)
            yield self._move(here, before, address)
            rows = before.indices
            here = self._strike(before, self._count[rows])
            self._count[rows] += 1
            self._next[rows] -= np.log(self._arrivals.uniforms(self._paths[rows], self._count[rows])[0])
            yield Jump(before, here)
            struck.append(here)
        latest = start.overlaid(struck)
        discount = start.discount * math.exp(-start.rate * (time - self._times[tick - 1]))
        self.state = self._diffused(latest, time, (tick, 0)).changed(discount=discount)
        yield self._move(latest, self.state, (tick, 0))

    def follow(self, tick: int, price: Array, threshold: float) -> Iterator[Move | Jump]:
        """The assets follow the given price, and the step's losses still come."""
        start = self.state
        yield from (event for event in self.advance(tick) if isinstance(event, Jump))
        self.state = self.state.changed(factors=self.state.factors | tracked(start, price, float(self.state.time)))
        self.move_to(price)
        yield from observed(start, self.state, threshold)

    def _diffused(self, start: State, time: Level, address: Sequence[int]) -> State:
        """Return the state at a later time with no event. `address` is (tick, stretch), and names the random numbers."""
        assert start.log_price is not None
        elapsed, volatility = time - start.time, self.model.volatility
        normals = self._diffusion.normals(pick(self._paths, start.rows), *address)
        shock = np.sqrt(elapsed) * normals[0]
        log_price = start.log_price + (self._growth - volatility**2 / 2) * elapsed + volatility * shock
        discount, factors = start.discount * np.exp(-start.rate * elapsed), dict(start.factors)
        if BROWNIAN in factors:
            factors[BROWNIAN] = factors[BROWNIAN] + shock
        end = State(start.rows, time, np.exp(log_price), log_price, discount, start.rate, start.dividend, factors)
        self._carry(end, elapsed, normals)
        return end

    def _move(self, start: State, end: State, address: tuple[int, int]) -> Move:
        move = self._bridged(start, end, (), float(self.model.volatility), self._bridge, self._paths, address)
        return move.tracked()
