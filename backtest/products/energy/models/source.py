"""Exact steps of mean-reverting prices, with each spike at its own time.

A stretch between events draws two normals an asset: W, the move of its Brownian motion, and I, from which the price's
integral comes. The deviation's own shock is W - reversion x I, so the three are drawn jointly and exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from backtest.errors import InputError
from backtest.market.events import Jump, Move
from backtest.market.grid import TimeGrid
from backtest.market.state import BROWNIAN, INTEGRAL, MINIMUM, State
from backtest.models.source import ModelSource, opening
from backtest.numerics.compiled import Array, Index, Level, pick
from backtest.numerics.streams import Stream
from backtest.products.energy.models.base import SPIKE, MeanReverting, gapped, integral_name
from backtest.products.energy.pricing.reverting import decayed, lower_root, step_covariance

_ARRIVAL, _SIZE = range(2)  # slots of the jump stream


class _Stepper:
    """Moves paths on under one model, by any length up to a step."""

    def __init__(self, model: MeanReverting, step: float) -> None:
        self.model = model
        self.names: list[str | None] = [None, *model.assets]
        self.speeds = [model.asset(name).reversion for name in self.names]
        self._ties = [1.0, *(own.correlation for own in model.assets.values())]
        self._nodes = min(3 + math.ceil(step * max(*self.speeds, model.spikes().speed, 12)), 48)

    def covariance(self, length: Level) -> list[list[Any]]:
        """Return the lower triangle of the covariance of each asset's W and I over `length` years."""
        return step_covariance(self.speeds, self._ties, length)

    def normals(self, stream: Stream, paths: Index, index: int | Index) -> Array:
        """Return independent normals, shaped (2 x assets, paths)."""
        return np.array([each for slot in range(len(self.names)) for each in stream.normals(paths, index, slot)])

    def noise(self, length: Level, normals: Array) -> Array:
        """Turn those into each asset's W and I over `length` years, in the same shape."""
        rows = lower_root(self.covariance(length))
        return np.array([sum(weight * normal for weight, normal in zip(row, normals, strict=False)) for row in rows])

    def moved(self, start: State, time: Level, noise: Array) -> State:
        """Return the state at a later `time`, given the noise on the way and no spike."""
        model, length, factors = self.model, time - start.time, dict(start.factors)
        for name, speed, motion, area in zip(self.names, self.speeds, noise[::2], noise[1::2], strict=True):
            deviation, spike = model.split(start, name)
            shock = model.asset(name).volatility * (motion - speed * area)
            calm = model.centre(name, start, time) + deviation * np.exp(-speed * length) + shock
            if name is None:
                price = model.unscaled(calm + spike * np.exp(-model.spikes().speed * length))
                factors[SPIKE] = price - model.unscaled(calm)
            else:
                factors[f"price:{name}"] = model.unscaled(calm)
            if (key := integral_name(name)) in factors:
                factors[key] = factors[key] + model.integral(name, start, length, (motion, area), self._nodes)
        if BROWNIAN in factors:
            factors[BROWNIAN] = factors[BROWNIAN] + noise[0]
        if MINIMUM in factors:
            factors[MINIMUM] = np.minimum(factors[MINIMUM], price)
        log_price = np.log(price) if model.positive else None
        discount = start.discount * np.exp(-start.rate * length)
        return State(start.rows, time, price, log_price, discount, start.rate, start.dividend, factors)


class _Stretch(Move):
    """A stretch with no spike. It knows its own noise, so that a point inside it can be drawn given both ends."""

    def __init__(
        self, start: State, end: State, later: Sequence[State], stepper: _Stepper, noise: Array, paths: Index
    ) -> None:
        super().__init__(start, end, later)
        self._stepper, self._noise, self._paths = stepper, noise, paths

    def between(self, where: Index, times: Array, stream: Stream) -> State:
        """Draw a free path through the point, and move it by its regression on how far it misses the end."""
        stepper, start, paths = self._stepper, self.start_of(where), self._paths[self.end.indices[where]]
        ends = self.end_times(where)
        times = np.clip(times, start.time, ends)
        first, second = times - start.time, ends - times
        point = stepper.noise(first, stepper.normals(stream, paths, 0)).T
        rest = stepper.noise(second, stepper.normals(stream, paths, 1)).T
        # How the noise up to the point carries on to the end.
        onward = np.tile(np.eye(point.shape[1]), (len(where), 1, 1))
        for asset, speed in enumerate(stepper.speeds):
            onward[:, 2 * asset + 1, 2 * asset] = decayed(speed, second)
            onward[:, 2 * asset + 1, 2 * asset + 1] = np.exp(-speed * second)
        miss = self._noise[:, where].T - rest - np.einsum("pij,pj->pi", onward, point)
        early, whole = (_matrices(stepper.covariance(length)) for length in (first, first + second))
        size = np.sqrt(np.maximum(np.einsum("pii->pi", whole), 1e-300))
        inverse = np.linalg.pinv(whole / size[:, :, None] / size[:, None, :], 1e-10, hermitian=True)
        pull = np.einsum("pij,pj->pi", inverse, miss / size) / size
        point = point + np.einsum("pij,pj->pi", early, np.einsum("pji,pj->pi", onward, pull))
        return stepper.moved(start, times, point.T)


def _matrices(lower: list[list[Array]]) -> Array:
    """Return symmetric matrices, shaped (paths, n, n), from their lower triangle."""
    count = range(len(lower))
    return np.ascontiguousarray(np.transpose([[lower[max(i, j)][min(i, j)] for j in count] for i in count]))


class RevertingSource(ModelSource):
    """Simulates a `MeanReverting` model: the main price with its spikes, and any further assets."""

    model: MeanReverting

    def __init__(self, model: MeanReverting, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> None:
        self.model, self._grid, self._paths = model, grid, paths
        self._diffusion, self._jumps, self._lead = (Stream(seed, name) for name in ("diffusion", "jumps", "bridge"))
        # Spikes are timed in expected spikes so far, so that a change of intensity keeps the same random numbers.
        self._expected = 0.0
        self._count = np.zeros(len(paths), dtype=np.intp)
        self._next = -np.log(self._jumps.uniforms(paths, 0, _ARRIVAL)[0])
        self.state = opening(model, len(paths), factors)
        zero = np.zeros(len(paths))
        self.state.factors[SPIKE] = zero
        for name, own in model.assets.items():
            self.state.factors[f"price:{name}"] = zero + own.spot
        if INTEGRAL in factors:
            self.state.factors |= {integral_name(asset): zero for asset in (None, *model.assets)}

    def advance(self, tick: int) -> Iterator[Move | Jump]:
        start, time = self.state, float(self._grid.times[tick])
        length = time - float(start.time)
        stepper = _Stepper(self.model, length)
        jumped: list[State] = []
        self._expected += self.model.jump_intensity * length
        yield from self._spikes(stepper, time, jumped)
        normals = stepper.normals(self._diffusion, self._paths, tick)
        noise = stepper.noise(length, normals)
        end = stepper.moved(start, time, noise)
        if jumped:
            # A path that spiked goes on from its last spike, and not from the start of the step.
            rows = jumped[0].indices
            latest = start.overlaid(jumped).take(rows)
            noise[:, rows] = own = stepper.noise(time - latest.time, normals[:, rows])
            end = end.overlaid([stepper.moved(latest, time, own)]).changed(time=time, discount=end.discount)
        self.state = end
        yield _Stretch(start, end, jumped, stepper, noise, self._paths)

    def _spikes(self, stepper: _Stepper, end: float, jumped: list[State]) -> Iterator[Move | Jump]:
        """Yield the spikes up to the time `end`, the k-th of every path together, and list the states after them."""
        model, here = self.model, self.state
        while len(due := np.flatnonzero(pick(self._next, here.rows) <= self._expected)):
            here = here.take(due)
            rows = here.indices
            paths, count = self._paths[rows], self._count[rows]
            times = np.maximum(end - (self._expected - self._next[rows]) / model.jump_intensity, here.time)
            noise = stepper.noise(times - here.time, stepper.normals(self._lead, paths, count))
            before = stepper.moved(here, times, noise)
            yield _Stretch(here, before, (), stepper, noise, self._paths)
            here = model.spiked(before, model.jump_mean + model.jump_sd * self._jumps.normals(paths, count, _SIZE)[0])
            yield Jump(before, here)
            jumped.append(here)
            self._count[rows] = count + 1
            self._next[rows] -= np.log(self._jumps.uniforms(paths, count + 1, _ARRIVAL)[0])

    def move_to(self, price: Array) -> None:
        """The gap decays as a spike does."""
        self.state = gapped(self.state, price)

    def change(self, key: str, amount: float, times: bool) -> None:
        """`correlation` is that of every further asset with the main price."""
        if key != "correlation":
            super().change(key, amount, times)
            return
        if not self.model.assets:
            raise InputError("cannot be changed, as the market has no further `assets`.", key)
        self._set_assets(
            {
                name: own.replace(correlation=amount * own.correlation if times else amount)
                for name, own in self.model.assets.items()
            }
        )

    def restorer(self, key: str) -> Callable[[], None]:
        return partial(self._set_assets, self.model.assets) if key == "correlation" else super().restorer(key)

    def _set_assets(self, assets: dict[str, Any]) -> None:
        self.model = self.model.model_copy(update={"assets": assets})
