"""A default rule, and the watch that applies it to a block of paths."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from backtest.errors import InputError
from backtest.market.events import Jump, Move
from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.market.state import State
from backtest.numerics.compiled import Array, Index, Level, Mask, pick
from backtest.numerics.streams import Stream
from backtest.spec import Spec

#: Defaults a year, from the time, the price and the lowest price so far.
HazardFunction = Callable[[Level, Array, Array], Array]


@dataclass(frozen=True)
class WatchContext:
    """What a rule may use to start watching a block."""

    source: Source
    grid: TimeGrid
    paths: Index
    seed: int
    #: Whose default this is. It names the random numbers, so that no two parties share them.
    name: str
    #: When the watch ends.
    horizon: float
    #: Under importance sampling, how many times its true intensity a hazard is drawn at.
    boost: float = 1.0

    def stream(self, use: str) -> Stream:
        """Return this party's own random numbers for one use."""
        return Stream(self.seed, f"default/{self.name}/{use}")

    def part(self, number: int) -> WatchContext:
        """Return the context of one rule among several, which has random numbers of its own."""
        return replace(self, name=f"{self.name}/{number}")


class Watch:
    """A default rule at work on one block of paths. It is shown every move and every jump, in time order.

    `alive` has shape (paths of the event,), and flags those that have not yet defaulted.
    """

    def during(self, move: Move, alive: Mask) -> Sequence[State]:
        """Return states at which paths default within a stretch. Where a path is in several, the earliest counts."""
        return ()

    def at(self, jump: Jump, alive: Mask) -> Mask | None:
        """Flag the paths that default at a jump."""
        return None

    def log_weight(self) -> Level:
        """Return, at the end, each path's log likelihood ratio, which undoes the context's `boost`."""
        return 0.0


@dataclass
class Killing:
    """The ways in which a claim can default, in the terms of the PIDE that values it. Each rule adds its own."""

    #: Default when the price first falls to this.
    barrier: float | None = None
    #: Intensities a year, which add up.
    hazards: list[HazardFunction] = field(default_factory=list)
    #: The fall, as a simple return, past which a jump may bring default, and the chance that it does.
    crash: tuple[float, float] | None = None
    #: Default at maturity if the price is below this.
    final_level: float | None = None


class DefaultRule(Spec):
    """The terms that say when a party, or a claim itself, defaults.

    A new rule gives `watch` and `describe`. The other methods let formulas stand in for simulation.
    """

    @abstractmethod
    def watch(self, context: WatchContext) -> Watch:
        """Start applying the rule to a block of paths."""

    @abstractmethod
    def describe(self) -> str:
        """Finish the sentence "It defaults ..."."""

    def factors(self) -> frozenset[str]:
        """Name the optional factors that the rule reads."""
        return frozenset()

    def survival(self, time: Level) -> Level | None:
        """Return the chance of no default up to a time in years, or None if default depends on prices."""
        return None

    def intensity_at(self, time: Level) -> Level:
        """Return the hazard rate, in defaults a year, of a rule that has a `survival`."""
        return np.zeros_like(time) if np.ndim(time) else 0.0

    def lowest_start(self) -> float:
        """Return the price that a path must start above, or else default at once."""
        return -math.inf

    def can_fail_in_gap(self, fall: float, price: float) -> bool:
        """Return whether a sudden fall, a positive share of the price, that ends at `price` can itself bring default."""
        return False

    def add_to(self, killing: Killing) -> None:
        """State the rule for the PIDE that values a claim with its own default, or refuse that use."""
        raise InputError(f'The rule "{self.tag and self.tag[1]}" cannot be used for a claim\'s own default.')


class Timer(Watch):
    """A watch whose defaults come at times fixed at the start: `times` is in years, (paths,), and infinite for never."""

    def __init__(self, times: Array, stream: Stream) -> None:
        self._times = times
        self._stream = stream
        self._queue = np.argsort(times)
        self._queued_times = times[self._queue]
        #: How many in the queue have had their time.
        self._done = 0

    def during(self, move: Move, alive: Mask) -> Sequence[State]:
        rows = move.end.rows
        if rows is None and isinstance(move.end.time, float):
            # The whole block has reached one time, so only the front of the queue can be due.
            first = self._done
            self._done = int(self._queued_times.searchsorted(move.end.time, "right"))
            due = np.sort(self._queue[first : self._done])
            where = rows_due = due[alive[due]]
        else:
            where = np.flatnonzero((pick(self._times, rows) <= move.end.time) & alive)
            rows_due = move.end.indices[where]
        if not len(where):
            return ()
        return [move.between(where, self._times[rows_due], self._stream)]
