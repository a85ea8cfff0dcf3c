"""Paths of catastrophes, with the running sums that contracts read."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.state import State
from backtest.numerics.compiled import Array, Index
from backtest.products.insurance.models.event_source import EventSource
from backtest.products.insurance.models.factors import INDEX, LOSS, Occurrences
from backtest.products.insurance.models.severity import ranks

_SIZE, _BASIS = range(2)  # slots of the event stream


class CatastropheSource(EventSource):
    """Simulates a `Catastrophe`. Its factors are running sums: of our losses, of the index, and of any layer's part."""

    def __init__(self, model: Any, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> None:
        super().__init__(model, grid, paths, seed, factors)
        self._layers = [layer for name in sorted(factors) if (layer := Occurrences.named(name))]
        for name in (LOSS, INDEX, *(layer.factor for layer in self._layers)):
            self.state.factors[name] = np.zeros(len(paths))

    def _adopt(self) -> None:
        model = self.model
        self._losses = model.losses()
        self._intensity = self._losses.intensity
        self._growth = model.rate + model.excess_return - model.dividend - model.jump_growth(False, 0.0)

    def _shares(self, rows: Index, count: Index) -> Array:
        """Return where each path's next event stands among all losses, from 0 to 1."""
        return self._events.uniforms(self._paths[rows], count, _SIZE)[0]

    def _strike(self, before: State, count: Index) -> State:
        from scipy.special import ndtr, ndtri

        losses, share = self._losses, self._shares(before.indices, count)
        loss = index = losses.severity.quantile(share)
        if losses.paired is not None:
            index = np.minimum(losses.paired[ranks(share, len(losses.paired))], losses.severity.cap)
        elif losses.correlation < 1:
            noise, _ = self._events.normals(self._paths[before.indices], count, _BASIS)
            score = losses.correlation * ndtri(share) + math.sqrt(1 - losses.correlation**2) * noise
            index = losses.index_severity.quantile(np.minimum(ndtr(score), 1 - 2.0**-53))
        return self._after(before, loss, index)

    def _after(self, before: State, loss: Array, index: Array) -> State:
        """Return the state after an event with these sizes, for us and on the index."""
        is_large = loss >= self.model.asset_fall_threshold
        after = before.repriced(before.price * (1 - self.model.asset_fall * is_large))
        sizes = {LOSS: loss, INDEX: index}
        sizes |= {layer.factor: layer.part(sizes[layer.of]) for layer in self._layers}
        for name, size in sizes.items():
            after.factors[name] = before.factors[name] + size
        return after

    def catastrophe(self, loss: float) -> None:
        """The index records the same size, and `max_loss` does not limit it."""
        size = np.full(len(self.state), float(loss))
        self.state = self._after(self.state, size, size)

    def mean_loss(self) -> float:
        return float(self.model.losses().severity.mean)

    def _adopt_estimate(self, key: str) -> None:
        """Make a key of what the file gave, so that a stress can change it."""
        if key == "jump_intensity":
            self.model = self.model.model_copy(update={key: self.model.losses().intensity})
        elif key == "correlation" and self.model.index_column is not None:
            raise InputError("cannot be changed, as the index comes from the file.", key)

    def change(self, key: str, amount: float, times: bool) -> None:
        self._adopt_estimate(key)
        super().change(key, amount, times)

    def restorer(self, key: str) -> Any:
        self._adopt_estimate(key)
        return super().restorer(key)
