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
    """A running statistic of each path's past prices: `TrailingVolatility` or `EwmaVolatility`.

    A strategy lists those that it wants in `indicators`, and reads each with `View.indicator`, shaped (paths,). They are
    frozen dataclasses, so equal ones are computed once and shared.

    >>> isinstance(TrailingVolatility(63), Indicator), TrailingVolatility(63) == TrailingVolatility(window=63)
    (True, True)
    """

    @abstractmethod
    def track(self, source: Source, pricing: Model, steps_per_year: float) -> Tracker:
        """Follow a block: yield the statistic, shaped (paths,), at the start and after each state that is sent."""


def _past_variances(source: Source, pricing: Model, count: int, steps_per_year: float) -> Array:
    """Return squared returns before the start, by the year. The pricing model's variance stands in for any unknown."""
    if source.state.log_price is None:
        raise InputError("Trailing and EWMA volatility need prices above zero.")
    assumed = np.broadcast_to(pricing.total_variance(source.state), (count, len(source.state)))
    past = source.past_returns(count)
    return assumed if past is None else np.where(np.isnan(past), assumed, past**2 * steps_per_year)


def _latest_variance(before: State, after: State) -> Array:
    """Return the squared log return between two states, by the year."""
    assert before.log_price is not None and after.log_price is not None
    return (after.log_price - before.log_price) ** 2 / (after.time - before.time)


@dataclass(frozen=True)
class TrailingVolatility(Indicator):
    """The yearly volatility of the last `window` steps: the root mean square of their log returns.

    The pricing model's variance stands in for returns from before the data begin.

    >>> import backtest as bt
    >>> class AtRecentVolatility(bt.Strategy):
    ...     def indicators(self):
    ...         return [bt.TrailingVolatility(21)]
    ...
    ...     def target(self, now):
    ...         return now.black_scholes_delta(now.indicator(bt.TrailingVolatility(21)))
    >>> study = bt.Study(market=bt.GBM(volatility="20%"), contract=bt.Put(strike=100, maturity="1m"), paths=10)
    >>> bt.run(study.replace(strategy=AtRecentVolatility())).strategies
    ['AtRecentVolatility']
    """

    window: int

    def track(self, source: Source, pricing: Model, steps_per_year: float) -> Tracker:
        # The last `window` variances, shaped (window, paths). Each new one overwrites the oldest.
        ring = np.require(_past_variances(source, pricing, self.window, steps_per_year), requirements="W")
        total = ring.sum(axis=0)
        before, oldest = source.state, 0
        while True:
            after = yield np.sqrt(np.maximum(total, 0) / self.window)
            latest = _latest_variance(before, after)
            total += latest - ring[oldest]
            ring[oldest] = latest
            oldest = (oldest + 1) % self.window
            before = after


@dataclass(frozen=True)
class EwmaVolatility(Indicator):
    """A yearly volatility that weights recent returns most. `decay` is between 0 and 1, such as 0.94 for daily steps.

        variance = decay x variance + (1 - decay) x the last squared log return / its length in years

    >>> import backtest as bt
    >>> class AtRecentVolatility(bt.Strategy):
    ...     def indicators(self):
    ...         return [bt.EwmaVolatility(0.94)]
    ...
    ...     def target(self, now):
    ...         return now.black_scholes_delta(now.indicator(bt.EwmaVolatility(0.94)))
    >>> study = bt.Study(market=bt.GBM(volatility="20%"), contract=bt.Put(strike=100, maturity="1m"), paths=10)
    >>> bt.run(study.replace(strategy=AtRecentVolatility())).strategies
    ['AtRecentVolatility']
    """

    decay: float

    def track(self, source: Source, pricing: Model, steps_per_year: float) -> Tracker:
        # Returns from further back than this have a weight below one in a million.
        memory = min(int(np.log(1e-6) / np.log(self.decay)) + 1, 1_000)
        past = _past_variances(source, pricing, memory, steps_per_year)
        variance = past[0]
        for latest in past[1:]:
            variance = self.decay * variance + (1 - self.decay) * latest
        del past
        before = source.state
        while True:
            after = yield np.sqrt(variance)
            variance = self.decay * variance + (1 - self.decay) * _latest_variance(before, after)
            before = after
