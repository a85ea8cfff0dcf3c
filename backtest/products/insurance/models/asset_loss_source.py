"""Paths of the assets and the expected loss."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from backtest.market.grid import TimeGrid
from backtest.market.state import State
from backtest.models.bridged import BridgedMove
from backtest.numerics.compiled import Array, Index, Level
from backtest.numerics.streams import Stream
from backtest.products.insurance.models.event_source import EventSource
from backtest.products.insurance.models.factors import EXPECTED_LOSS
from backtest.products.insurance.pricing.exchange import AssetLossLaw

_KIND, _SIZE = range(2)  # slots of the event stream
_LOSS_POINT = 2**20  # past the slots that the assets' bridge uses


class AssetLossSource(EventSource):
    """Simulates an `AssetLoss`. The price is the assets', and the factor "expected_loss" is the loss."""

    def __init__(self, model: Any, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> None:
        super().__init__(model, grid, paths, seed, factors)
        self.state.factors[EXPECTED_LOSS] = np.full(len(paths), float(model.loss))

    def _adopt(self) -> None:
        self._law: AssetLossLaw = self.model.path_law()
        law, rate = self._law, self.model.rate
        self._intensity = law.intensity
        self._growth = rate + law.asset_growth - law.jump_growth(1, 0)
        self._loss_growth = rate + law.loss_growth - law.jump_growth(0, 1) - law.loss_volatility**2 / 2

    def _carry(self, state: State, elapsed: Level, normals: tuple[Array, Array]) -> None:
        law = self._law
        shock = law.correlation * normals[0] + math.sqrt(1 - law.correlation**2) * normals[1]
        growth = self._loss_growth * elapsed + law.loss_volatility * np.sqrt(elapsed) * shock
        state.factors[EXPECTED_LOSS] = state.factors[EXPECTED_LOSS] * np.exp(growth)

    def _strike(self, before: State, count: Index) -> State:
        # An event is a jump of the assets, of the loss or of both, in proportion to their intensities.
        paths, kinds = self._paths[before.indices], self._law.jumps
        edges = np.cumsum([each.intensity for each in kinds])
        kind = np.searchsorted(edges, edges[-1] * self._events.uniforms(paths, count, _KIND)[0])
        table = np.array([[j.asset_mean, j.asset_sd, j.loss_mean, j.loss_sd, j.correlation] for j in kinds])
        mean, sd, loss_mean, loss_sd, correlation = table[kind].T
        first, second = self._events.normals(paths, count, _SIZE)
        after = before.repriced(before.price * np.exp(mean + sd * first))
        shock = correlation * first + np.sqrt(1 - correlation**2) * second
        after.factors[EXPECTED_LOSS] = before.factors[EXPECTED_LOSS] * np.exp(loss_mean + loss_sd * shock)
        return after

    def _bridged(self, *parts: Any) -> BridgedMove:
        return _JointMove(self._law, *parts)

    def catastrophe(self, loss: float) -> None:
        factors = self.state.factors
        self.state = self.state.changed(factors=factors | {EXPECTED_LOSS: factors[EXPECTED_LOSS] + loss})

    def mean_loss(self) -> float:
        """Return what one jump adds to the opening loss on average."""
        law = self.model.real_law().against_cash()
        if law.jump_growth(0, 1) <= 0:
            return super().mean_loss()
        return self.model.loss * law.jump_growth(0, 1) / law.intensity


class _JointMove(BridgedMove):
    """A default inside a stretch finds the loss on its own bridge, given where the assets are."""

    def __init__(self, law: AssetLossLaw, *parts: Any) -> None:
        super().__init__(*parts)
        self._law = law

    def between(self, where: Index, times: Array, stream: Stream) -> State:
        return self._with_loss(super().between(where, times, stream), where, stream)

    def passage(self, where: Index, level: float) -> State:
        return self._with_loss(super().passage(where, level), where, self._stream)

    def _with_loss(self, state: State, where: Index, stream: Stream) -> State:
        law, start, end = self._law, self.start_of(where), self.end.take(where)
        length = np.maximum(end.time - start.time, 1e-300)
        share = np.clip((state.time - start.time) / length, 0, 1)
        normals, _ = stream.normals(self._paths[state.indices], self._tick, _LOSS_POINT + self._slot)
        shock = np.sqrt(length * share * (1 - share)) * normals
        if law.volatility:
            bulge = np.log(state.price / start.price) - share * np.log(end.price / start.price)
            shock = law.correlation * bulge / law.volatility + math.sqrt(1 - law.correlation**2) * shock
        line = start.factors[EXPECTED_LOSS] ** (1 - share) * end.factors[EXPECTED_LOSS] ** share
        state.factors[EXPECTED_LOSS] = line * np.exp(law.loss_volatility * shock)
        return state
