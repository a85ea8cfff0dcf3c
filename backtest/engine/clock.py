"""The SimPy clock of one block, with the order of things inside an instant made explicit.

Time is an integer tick, as float delays drift. SimPy breaks ties by creation, so every event has a phase.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from enum import IntEnum
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]


class Phase(IntEnum):
    """The order of things within one tick, lowest first.

    The first three repeat for each batch of events inside the step that ends at the tick.
    """

    MOVE = 10
    #: A path's n-th default in a batch comes at DEFAULT + 2 n, and the trades that react to it at one more.
    DEFAULT = 20
    NEXT_BATCH = 1_000
    ACCRUE = 1_001
    CASH_FLOWS = 1_002
    #: A holding that takes all cash does so before the trades are sized, and again before the marks.
    REINVEST = 1_003
    TRADE = 1_004
    TRADE_DONE = 1_005
    MARK = 1_006
    #: Stresses strike after a date's business is done.
    SHOCK = 1_007


class _Scheduled(simpy.Event):
    """A timeout with a priority."""

    def __init__(self, env: simpy.Environment, delay: int, phase: int, value: Any) -> None:
        self.env = env
        self.callbacks = []
        self._ok, self._value = True, value
        env.schedule(self, phase, delay)  # type: ignore[arg-type]


class Clock(simpy.Environment):
    """The SimPy environment of one block. `now` is a tick of the time grid, and every event has a `Phase`."""

    def at(self, tick: int, phase: int) -> simpy.Event:
        """Return an event for a process to wait on, which comes at a phase of a tick."""
        return _Scheduled(self, tick - int(self.now), phase, None)

    def announce(self, batch: Any, phase: int, listener: Callable[[Any], None]) -> None:
        """Deliver a batch of paths to a listener, at a phase of this tick."""
        _Scheduled(self, 0, phase, batch).callbacks.append(lambda event: listener(event.value))
