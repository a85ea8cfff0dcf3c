"""A stretch of geometric Brownian motion, known exactly between its ends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from backtest.market.events import Move
from backtest.market.state import MINIMUM, State
from backtest.numerics import bridge
from backtest.numerics.compiled import Array, Index, Level, at, kernel, pick
from backtest.numerics.elementary import exp
from backtest.numerics.streams import Stream

_DRAWS = 4  # slots of the stream that one stretch owns


class _Bridge(NamedTuple):
    """The log prices at the two ends, the years between them and the yearly volatility, each shaped (paths,)."""

    start: Array
    end: Array
    length: Array
    volatility: Array


class BridgedMove(Move):
    """A stretch between events over which the log price is a Brownian bridge, so that points inside it can be drawn.

    `volatility` is yearly, and `paths` holds the number of each path of the block. `address` is (tick, stretch): with
    a path's number it names this stretch's random numbers, so every question about the stretch gets the same path.
    """

    def __init__(
        self,
        start: State,
        end: State,
        later: Sequence[State],
        volatility: Level,
        stream: Stream,
        paths: Index,
        address: tuple[int, int],
    ) -> None:
        super().__init__(start, end, later)
        self._volatility = volatility
        self._stream = stream
        self._paths = paths
        self._tick, stretch = address
        self._slot = _DRAWS * stretch

    @cached_property
    def low(self) -> Array:
        """The lowest price on the stretch, drawn exactly, shaped (paths of the move,)."""
        start, end = self.start, self.end
        chance, _ = self._stream.uniforms(pick(self._paths, end.rows), self._tick, self._slot)
        assert start.log_price is not None and end.log_price is not None
        _lows(start.log_price, end.log_price, self._volatility**2 * (end.time - start.time), chance)
        return np.minimum(chance, np.minimum(start.price, end.price), out=chance)

    def tracked(self) -> BridgedMove:
        """Bring the end's running minimum up to date, where one is kept."""
        if MINIMUM in self.end.factors:
            self.end.factors[MINIMUM] = np.minimum(self.start.factors[MINIMUM], self.low)
        return self

    def between(self, where: Index, times: Array, stream: Stream) -> State:
        start, end, draws = self._ends(where, stream)
        log_price, log_low = np.empty(len(where)), np.empty(len(where))
        over = self._bridge(start, end, where)
        _points(over.start, over.end, over.length, over.volatility, times - start.time, draws, log_price, log_low)
        return self._state(start, times, np.exp(log_price), np.exp(log_low))

    def passage(self, where: Index, level: float) -> State:
        start, end, draws = self._ends(where, self._stream)
        elapsed = np.empty(len(where))
        over = self._bridge(start, end, where)
        _passages(over.start, over.end, over.length, over.volatility, math.log(level), draws, elapsed)
        price = np.minimum(start.price, level)
        return self._state(start, np.minimum(start.time + elapsed, end.time), price, price)

    def _ends(self, where: Index, own: Stream) -> tuple[State, State, Array]:
        """Return the two ends, and eight uniforms a path: four that fix the minimum and its time, four from `own`."""
        end = self.end.take(where)
        paths = self._paths[end.rows]
        streams = (self._stream, self._stream, own, own)
        draws = [u for n, stream in enumerate(streams) for u in stream.uniforms(paths, self._tick, self._slot + n)]
        return self.start_of(where), end, np.array(draws)

    def _bridge(self, start: State, end: State, where: Index) -> _Bridge:
        assert start.log_price is not None and end.log_price is not None
        length = np.full(len(where), end.time - start.time)
        return _Bridge(start.log_price, end.log_price, length, np.full(len(where), pick(self._volatility, where)))

    @staticmethod
    def _state(start: State, times: Array, price: Array, low: Array) -> State:
        factors = dict(start.factors)
        if MINIMUM in factors:
            factors[MINIMUM] = np.minimum(factors[MINIMUM], np.minimum(low, price))
        discount = start.discount * np.exp(-start.rate * (times - start.time))
        return State(start.rows, times, price, np.log(price), discount, start.rate, start.dividend, factors)


@kernel
def _lows(start: Array, end: Array, variance: Level, chance: Array) -> None:
    """Overwrite each uniform in `chance` with the lowest price of a bridge between two log prices."""
    for i in range(len(start)):
        chance[i] = exp(bridge.lowest(start[i], end[i], at(variance, i), chance[i]))


@kernel
def _points(
    start: Array, end: Array, length: Array, vol: Array, elapsed: Array, draws: Array, point: Array, low: Array
) -> None:
    """Fill `point` with the log price after `elapsed` years, and `low` with its lowest so far, given the bridge's bottom."""
    for i in range(len(start)):
        u = draws[:, i]
        if vol[i] == 0 or not 0 < elapsed[i] < length[i]:
            share = 1.0 if elapsed[i] >= length[i] else max(elapsed[i], 0.0) / length[i]
            point[i] = start[i] + share * (end[i] - start[i])
            whole = bridge.lowest(start[i], end[i], vol[i] ** 2 * length[i], u[0])
            low[i] = whole if share == 1 else min(start[i], point[i])
            continue
        bottom = bridge.lowest(start[i], end[i], vol[i] ** 2 * length[i], u[0])
        fall, rise = (start[i] - bottom) / vol[i], (end[i] - bottom) / vol[i]
        turn = length[i] * bridge.first_share(fall, rise, length[i], bridge.normal(u[2], u[3]), u[1])
        gaussian = bridge.normal(u[4], u[5])
        if elapsed[i] < turn:
            height = bridge.bessel_point(fall, turn, 1 - elapsed[i] / turn, gaussian, u[6])
            # The minimum so far is a bridge's, given that it stays above the bottom still to come.
            touch = math.exp(-2 * fall * height / elapsed[i])
            low[i] = bottom + vol[i] * bridge.lowest(fall, height, elapsed[i], touch + u[7] * (1 - touch))
        else:
            rest = length[i] - turn
            height = bridge.bessel_point(rise, rest, (elapsed[i] - turn) / rest, gaussian, u[6])
            low[i] = bottom
        point[i] = bottom + vol[i] * height


@kernel
def _passages(start: Array, end: Array, length: Array, vol: Array, level: float, draws: Array, elapsed: Array) -> None:
    """Fill `elapsed` with the years until each bridge first falls to a log `level`, which it is known to reach."""
    for i in range(len(start)):
        u = draws[:, i]
        fall = start[i] - level
        if fall <= 0:
            elapsed[i] = 0.0
        elif vol[i] == 0:
            elapsed[i] = length[i] * fall / max(start[i] - end[i], fall)
        else:
            # After the level the path falls to its bottom and then, read backwards, falls to it from the end.
            rest = level + end[i] - 2 * bridge.lowest(start[i], end[i], vol[i] ** 2 * length[i], u[0])
            gaussian = bridge.normal(u[4], u[5])
            elapsed[i] = length[i] * bridge.first_share(fall / vol[i], rest / vol[i], length[i], gaussian, u[6])
