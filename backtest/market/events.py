"""What a market tells the clock: stretches of continuous movement, and the jumps between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backtest.market.state import State
from backtest.numerics.compiled import Array, Index, pick
from backtest.numerics.streams import Stream


@dataclass(slots=True)
class Jump:
    """One jump on each of some paths."""

    before: State
    after: State

    @property
    def size(self) -> Array:
        """The simple return."""
        with np.errstate(divide="ignore", invalid="ignore"):
            change = self.after.price - self.before.price
            return np.where(change == 0, 0.0, change / np.abs(self.before.price))


class Move:
    """A stretch of some paths, from each one's last event to its next.

    This base knows nothing between the ends, as in history, so whatever happens inside is seen at the end.
    `later` holds the states of paths that left `start` for an event of their own in the meantime.
    """

    #: On observed paths, the rows whose whole step has already gone out as a `Jump`. None on simulated paths.
    counted_as_jumps: Index | None = None

    def __init__(self, start: State, end: State, later: Sequence[State] = ()) -> None:
        self._start = start
        self._later = later
        self.end = end

    @cached_property
    def start(self) -> State:
        return self._start.overlaid(self._later)

    def start_of(self, where: Index) -> State:
        """Return `start` for some paths, given in rising order, without making it for all."""
        if "start" in self.__dict__ or not len(where):
            return self.start.take(where)
        later = []
        for state in self._later:
            shared = where.take(where.searchsorted(state.indices), mode="clip") == state.indices
            if shared.any():
                later.append(state.take(np.flatnonzero(shared)))
        return self._start.take(where).overlaid(later)

    @cached_property
    def low(self) -> Array:
        """The lowest price of the stretch."""
        return np.minimum(self.start.price, self.end.price)

    def between(self, where: Index, times: Array, stream: Stream) -> State:
        """Return the state of some paths at given times, with any chance drawn from `stream`."""
        return self.end.take(where)

    def passage(self, where: Index, level: float) -> State:
        """Return the state at which some paths, whose `low` is at or below `level`, first reach it."""
        return self.end.take(where)

    def end_times(self, where: Index) -> Array:
        return np.full(len(where), pick(self.end.time, where))


class ObservedStep(Move):
    """A step of the whole block that is seen only at its ends, so that nobody knows how much of it was sudden."""

    def __init__(self, start: State, end: State, counted_as_jumps: Index) -> None:
        super().__init__(start, end)
        self.counted_as_jumps = counted_as_jumps
