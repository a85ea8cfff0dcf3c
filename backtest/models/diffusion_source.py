"""Exact simulation of a jump diffusion, with each jump at its own time.

A step first draws where the diffusion ends. Jumps then arrive by each path's own exponential clock, and the price
just before one is a point of the Brownian bridge, so there may be any number of them in a step.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from backtest.market.events import Jump, Move
from backtest.market.grid import TimeGrid
from backtest.market.state import BROWNIAN, MINIMUM, State
from backtest.models.bridged import BridgedMove
from backtest.models.source import ModelSource, opening
from backtest.numerics.compiled import Array, Index, Level, at, kernel, pick
from backtest.numerics.elementary import exp
from backtest.numerics.streams import Stream

_ARRIVAL, _SIZE, _POINT = range(3)  # slots of the jump stream
_STEPS_AHEAD = 8


class JumpSource(ModelSource):
    """Simulates the jumps, and the bridges between them, around a diffusion that a subclass gives in `_diffuse`.

    The model gives `at`, its law at a time, and that law gives `jumps` and `jump_sizes`.
    """

    def __init__(self, model: Any, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> None:
        self.model = model
        self._times: list[float] = grid.times.tolist()
        self._paths = paths
        self._diffusion, self._jumps, self._bridge = (Stream(seed, name) for name in ("diffusion", "jumps", "bridge"))
        self._law: Any = None
        self._intensity = self._growth = self._jump_growth = 0.0
        #: The diffusion's, over the latest step.
        self._volatility: Level = 0.0
        # Jumps are timed in expected jumps so far, so that a change of intensity keeps the same random numbers.
        self._expected = 0.0
        self._count = np.zeros(len(paths), dtype=np.intp)
        self._next = -np.log(self._jumps.uniforms(paths, 0, _ARRIVAL)[0])
        # Only the paths that jump within the next few steps are searched at each.
        self._soon, self._soon_until = np.empty(0, dtype=np.intp), 0.0
        self.state = opening(model, len(paths), factors)

    def advance(self, tick: int) -> Iterator[Move | Jump]:
        start, time = self.state, self._times[tick]
        length = time - self._times[tick - 1]
        self._adopt(self.model.at(self._times[tick - 1]))
        log_price, price = np.empty(len(start)), np.empty(len(start))
        discount = start.discount * math.exp(-start.rate * length)
        end = State(None, time, price, log_price, discount, start.rate, start.dividend, dict(start.factors))
        self._diffuse(tick, length, start, end)
        jumped: list[State] = []
        if self._intensity:
            self._expected += self._intensity * length
            if self._expected > self._soon_until:
                self._soon_until = self._expected + _STEPS_AHEAD * self._intensity * length
                self._soon = np.flatnonzero(self._next <= self._soon_until)
            if len(due := self._soon[self._next[self._soon] <= self._expected]):
                yield from self._jump(tick, start.take(due), end, jumped)
        self.state = end
        yield self._move(start, end, jumped, (tick, 0))

    @abstractmethod
    def _diffuse(self, tick: int, length: float, start: State, end: State) -> None:
        """Fill in `end` as it would be with no jump, and set `_volatility`."""

    def _reach_jump(self, start: State, before: State, end: State, sizes: Array, normals: Array) -> None:
        """Move any other factors of `before` on from `start`. The block's `end` already has the jumps of `sizes`."""

    def _bridged(self, *parts: Any) -> BridgedMove:
        """Make a stretch from the arguments of `BridgedMove`. A subclass with more factors makes its own kind."""
        return BridgedMove(*parts)

    def _adopt(self, law: Any) -> None:
        """Read the law of the coming step, if it has changed."""
        if law is not self._law:
            jumps = law.jumps()
            self._law = law
            self._intensity = jumps.intensity if jumps else 0.0
            self._growth = law.rate + law.excess_return - law.dividend
            self._jump_growth = law.jump_growth(False, 0.0)

    def _jump(self, tick: int, here: State, end: State, jumped: list[State]) -> Iterator[Move | Jump]:
        """Yield each path's jumps in this step, the k-th of every path together, and move `end` by them."""
        assert end.log_price is not None
        while True:
            rows = here.indices
            paths, count = self._paths[rows], self._count[rows]
            first, second = self._jumps.uniforms(paths, count, _SIZE)
            sizes = self._law.jump_sizes(first, second)
            waits, _ = self._jumps.uniforms(paths, count + 1, _ARRIVAL)
            normals, spare = self._jumps.normals(paths, count, _POINT)
            out = np.empty((6, len(rows)))
            assert here.log_price is not None and isinstance(end.time, float)
            more = _land(
                rows=rows,
                arrival=self._next,
                count=self._count,
                expected=self._expected,
                intensity=self._intensity,
                waits=waits,
                start_time=here.time,
                start=here.log_price,
                end_time=end.time,
                end=end.log_price,
                end_price=end.price,
                volatility=pick(self._volatility, rows),
                normals=normals,
                sizes=sizes,
                end_discount=end.discount,
                rate=end.rate,
                out=out,
            )
            times, discount, price_before, log_before, price_after, log_after = out
            before = State(
                rows, times, price_before, log_before, discount, here.rate, here.dividend, dict(here.factors)
            )
            self._reach_jump(here, before, end, sizes, spare)
            yield self._move(here, before, (), (tick, len(jumped) + 1))
            after = State(rows, times, price_after, log_after, discount, here.rate, here.dividend, dict(before.factors))
            if MINIMUM in after.factors:
                after.factors[MINIMUM] = np.minimum(after.factors[MINIMUM], after.price)
            yield Jump(before, after)
            jumped.append(after)
            if not more:
                return
            here = after.take(np.flatnonzero(self._next[rows] <= self._expected))

    def _move(self, start: State, end: State, later: Sequence[State], address: tuple[int, int]) -> Move:
        move = self._bridged(start, end, later, pick(self._volatility, end.rows), self._bridge, self._paths, address)
        return move.tracked()


class DiffusionSource(JumpSource):
    """Simulates a `JumpDiffusion`, whose volatility is constant over each step."""

    _normals: tuple[int, tuple[Array, Array]] | None = None

    def _diffuse(self, tick: int, length: float, start: State, end: State) -> None:
        assert start.log_price is not None and end.log_price is not None
        # Normals come in pairs, so one draw serves two steps.
        pair, which = divmod(tick - 1, 2)
        if self._normals is None or self._normals[0] != pair:
            self._normals = pair, self._diffusion.normals(self._paths, pair)
        normals = self._normals[1][which]
        self._volatility = volatility = self._law.volatility
        shift = (self._growth - volatility**2 / 2 - self._jump_growth) * length
        _diffuse(start.log_price, normals, shift, volatility * math.sqrt(length), end.log_price, end.price)
        if BROWNIAN in end.factors:
            end.factors[BROWNIAN] = start.factors[BROWNIAN] + math.sqrt(length) * normals


@kernel
def _diffuse(start: Array, normals: Array, shift: float, scale: float, log_price: Array, price: Array) -> None:
    """Fill `log_price` and `price` with start + shift + scale x normals, and its exponential."""
    for i in range(len(start)):
        log_price[i] = start[i] + shift + scale * normals[i]
    # Filling both in one loop takes twice as long, as it stalls on its stores.
    for i in range(len(start)):
        price[i] = exp(log_price[i])


@kernel
def _land(
    rows: Index,
    arrival: Array,
    count: Index,
    expected: float,
    intensity: float,
    waits: Array,
    start_time: Level,
    start: Array,
    end_time: float,
    end: Array,
    end_price: Array,
    volatility: Level,
    normals: Array,
    sizes: Array,
    end_discount: Level,
    rate: Level,
    out: Array,
) -> bool:
    """Place one jump on each of `rows`, and return whether any has another to come in this step.

    `out` takes the time, the discount factor, and the price and its logarithm before and then after.
    """
    more = False
    for i, r in enumerate(rows):
        length = end_time - at(start_time, i)
        left = min((expected - arrival[r]) / intensity, length)
        share = left / length if length > 0 else 0.0
        before = end[r] + share * (start[i] - end[r]) + at(volatility, i) * math.sqrt(left * (1 - share)) * normals[i]
        out[0, i], out[1, i] = end_time - left, at(end_discount, r) * exp(at(rate, r) * left)
        out[2, i], out[3, i] = exp(before), before
        out[4, i], out[5, i] = exp(before + sizes[i]), before + sizes[i]
        end[r] += sizes[i]
        end_price[r] = exp(end[r])
        arrival[r] -= math.log(waits[i])
        count[r] += 1
        more |= arrival[r] <= expected
    return more
