"""Running statistics of past prices, updated at every tick for the strategies that ask for them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from backtest.errors import InputError
from backtest.market.source import Source
from backtest.market.state import State
from backtest.models.base import Model
from backtest.numerics.compiled import Array

#: Yields its current value, and is sent each new state of the whole block.
Tracker = Generator[Array, State, None]


class Indicator(ABC):
    """Subclasses are frozen dataclasses, so that equal ones are computed once."""

    @abstractmethod
    def track(self, source: Source, pricing: Model, steps_per_year: float) -> Tracker: ...


def _past_variances(source: Source, pricing: Model, count: int, steps_per_year: float) -> Array:
    """Return squared returns before the start, by the year. The pricing model's variance stands in for any unknown."""
    if source.state.log_price is None:
        raise InputError("Trailing and EWMA volatility need prices above zero.")
    assumed = np.broadcast_to(pricing.total_variance(source.state), (count, len(source.state)))
    past = source.past_returns(count)
    return assumed if past is None else np.where(np.isnan(past), assumed, past**2 * steps_per_year)


def _latest_variance(before: State, after: State) -> Array:
    assert before.log_price is not None and after.log_price is not None
    return (after.log_price - before.log_price) ** 2 / (after.time - before.time)


@dataclass(frozen=True)
class TrailingVolatility(Indicator):
    """The root mean square of the last `window` log returns, by the year."""

    window: int

    def track(self, source: Source, pricing: Model, steps_per_year: float) -> Tracker:
        ring = np.require(_past_variances(source, pricing, self.window, steps_per_year), requirements="W")
        total, state, oldest = ring.sum(axis=0), source.state, 0
        while True:
            before, state = state, (yield np.sqrt(np.maximum(total, 0) / self.window))
            latest = _latest_variance(before, state)
            total += latest - ring[oldest]
            ring[oldest], oldest = latest, (oldest + 1) % self.window


@dataclass(frozen=True)
class EwmaVolatility(Indicator):
    """variance = decay x variance + (1 - decay) x the last squared log return, by the year."""

    decay: float

    def track(self, source: Source, pricing: Model, steps_per_year: float) -> Tracker:
        memory = min(int(np.log(1e-6) / np.log(self.decay)) + 1, 1_000)
        past, state = _past_variances(source, pricing, memory, steps_per_year), source.state
        variance = past[0]
        for latest in past[1:]:
            variance = self.decay * variance + (1 - self.decay) * latest
        del past
        while True:
            before, state = state, (yield np.sqrt(variance))
            variance = self.decay * variance + (1 - self.decay) * _latest_variance(before, state)
