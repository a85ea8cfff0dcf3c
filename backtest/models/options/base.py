"""What every model's pricer of calls and puts gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from backtest.market.state import State
from backtest.models.marks import NO_GREEKS, Greeks, Marks
from backtest.models.options.leg import Leg
from backtest.models.options.many import ManyOptions, flattened
from backtest.numerics.compiled import Array, Index, Level


class OptionPricer(ABC):
    """Marks sums of calls and puts under one model. One is shared by all the blocks of a study."""

    #: The factors of the state that the marks depend on.
    factors: tuple[str, ...] = ()

    def marks(self, state: State, legs: Sequence[Leg], expiry: Level, greeks: Greeks = NO_GREEKS) -> Marks:
        """Return the marks of the legs together, with those of `greeks` that the model has a formula for.

        The legs' arrays cover the whole block, and `expiry` is in years from the start of the run.
        """
        if not legs:
            return Marks.nothing(len(state))
        left = expiry - state.time
        left = np.maximum(left, 0.0) if isinstance(left, np.ndarray) else max(left, 0.0)
        if state.rows is not None:
            legs = [leg.of(state.rows) for leg in legs]
        return self.measure(state, legs, left, greeks)

    def total(self, state: State, options: ManyOptions, greeks: Greeks) -> Marks:
        """Return the marks of many options together, on each of a state's paths."""
        total: Marks | None = None
        for _, wide, leg, expiry in flattened(options, state, self.factors):
            batch = _summed(self.marks(wide, [leg], expiry, greeks), len(state))
            total = batch if total is None else total.plus(batch)
        return total or Marks.nothing(len(state))

    def values(self, state: State, options: ManyOptions) -> Array:
        """Return the value of one of each of many options, shaped (options, paths)."""
        values = np.empty((len(options.sign), len(state)))
        for where, wide, leg, expiry in flattened(options, state, self.factors):
            values[where] = self.marks(wide, [leg._replace(units=1.0)], expiry).value.reshape(-1, len(state))
        return values

    @abstractmethod
    def measure(self, state: State, legs: Sequence[Leg], left: Level, greeks: Greeks) -> Marks:
        """Do the work of `marks`, for at least one leg that is already cut to the state's paths, with `left` years to go."""


class AtChangedState(OptionPricer):
    """Another pricer, which reads the market through a change: a shock to the volatility that the state holds."""

    def __init__(self, pricer: OptionPricer, change: Callable[[State], State]) -> None:
        self._pricer, self._change = pricer, change
        self.factors = pricer.factors

    def measure(self, state: State, legs: Sequence[Leg], left: Level, greeks: Greeks) -> Marks:
        return self._pricer.measure(self._change(state), legs, left, greeks)


def _summed(marks: Marks, paths: int) -> Marks:
    """Add up, on each path, marks that have a number for each option and path."""

    def over_options(flat: Any) -> Any:
        if isinstance(flat, tuple):
            return tuple(map(over_options, flat))
        return flat.reshape(-1, paths).sum(axis=0) if np.size(flat) > paths else flat

    return Marks(*map(over_options, marks))


def rho_of(state: State, left: Level, value: Array, delta: Level) -> Array:
    """Return rho where the law of returns does not depend on the price: the cash of the hedge, times the time left."""
    return left * (state.price * delta - value)


def distinct(size: int, *levels: Level) -> tuple[Array, Index]:
    """Return the distinct combinations of some levels, one row a level, and the combination of each path."""
    if all(np.ptp(level) == 0 for level in levels):
        return np.array([np.ravel(level)[:1] for level in levels]), np.zeros(size, dtype=np.intp)
    cases, back = np.unique([np.broadcast_to(level, size) for level in levels], axis=1, return_inverse=True)
    return np.ascontiguousarray(cases), back.ravel()
