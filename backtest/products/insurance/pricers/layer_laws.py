"""What a layer is expected to pay, under each market's model."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from backtest.market.state import State
from backtest.numerics.compiled import Array
from backtest.products.insurance.contracts.layer import Layer
from backtest.products.insurance.models.factors import EXPECTED_LOSS, INDEX
from backtest.products.insurance.models.loss_fit import LossModel
from backtest.products.insurance.pricers.base import exchange_at
from backtest.products.insurance.pricing.aggregate import LimitedSum
from backtest.products.insurance.pricing.exchange import AssetLossLaw, shortfall_probability


class LayerLaw(ABC):
    """The law of the losses in one layer."""

    @abstractmethod
    def used(self, state: State, date: float) -> tuple[Array, Array]:
        """Return how much of the layer is expected to be used by a date, and the drift a year of that from events."""

    @abstractmethod
    def chances(self, opening: State) -> tuple[float, float]:
        """Return the probabilities that it pays at all, and that it pays in full."""


class EventLayer(LayerLaw):
    """The law of a layer of losses that come event by event.

    It pays min(A, top) - min(A, bottom) of a running sum A: of the losses or, for each occurrence, of their parts in it.
    """

    def __init__(self, layer: Layer, model: LossModel) -> None:
        severity = model.index_severity if layer.measured_on == INDEX else model.severity
        start = layer.attachment if layer.per_occurrence else 0.0
        end = layer.exhaustion if layer.per_occurrence else math.inf
        bottom = layer.attachment - start

        def limited(size: Array) -> Array:
            return severity.limited(np.minimum(start + size, end)) - severity.limited(np.array(start))

        self._factor = layer.running_sum(layer.measured_on)
        top = bottom + layer.limit
        up_to_top = LimitedSum(limited, model.intensity, top, layer.maturity)
        #: Each term of the payout: its sign, its level, and the table of min(A, level).
        self._sums = [(1.0, top, up_to_top)]
        self._exhaust = up_to_top.reach_probability
        if bottom > 0:
            up_to_bottom = LimitedSum(limited, model.intensity, bottom, layer.maturity)
            self._sums.append((-1.0, bottom, up_to_bottom))
            self._attach = up_to_bottom.reach_probability
        else:
            reaching = model.intensity * float(severity.survival(np.nextafter(np.array(start), np.inf)))
            self._attach = -math.expm1(-reaching * layer.maturity)

    def used(self, state: State, date: float) -> tuple[Array, Array]:
        so_far = state.factors[self._factor]
        used, drift = np.zeros((2, len(state)))
        for sign, level, table in self._sums:
            to_come, change = table(level - so_far, date - state.time)
            used += sign * (np.minimum(so_far, level) + to_come)
            drift += sign * change
        return used, drift

    def chances(self, opening: State) -> tuple[float, float]:
        return self._attach, self._exhaust


class FinalLossLayer(LayerLaw):
    """The law of a layer of the final loss: a spread of two calls on it. Nothing is used until that is known."""

    def __init__(self, layer: Layer, law: AssetLossLaw) -> None:
        self._law, self._maturity = law.against_cash(), layer.maturity
        self._ends = layer.attachment, layer.exhaustion

    def used(self, state: State, date: float) -> tuple[Array, Array]:
        if date < self._maturity:
            return np.zeros(len(state)), np.zeros(len(state))
        growth = np.exp(state.rate * (date - state.time))
        low, high = (exchange_at(self._law, end / growth, state, date).put for end in self._ends)
        return growth * (low.value - high.value), growth * (low.event_drift - high.event_drift)

    def chances(self, opening: State) -> tuple[float, float]:
        discount = math.exp(-opening.rate * self._maturity)
        loss = float(opening.factors[EXPECTED_LOSS][0])
        low, high = (shortfall_probability(self._law, end * discount, loss, self._maturity) for end in self._ends)
        return low, high
