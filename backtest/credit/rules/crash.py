"""Wrong-way risk: default set off by a fall of the market."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from backtest.credit.rules.base import DefaultRule, Killing, Watch, WatchContext
from backtest.errors import InputError
from backtest.market.events import Jump, Move
from backtest.market.state import State
from backtest.numerics.compiled import Mask
from backtest.spec.units import Probability


class Crash(DefaultRule):
    """Default, with some probability, each time that the price jumps down by more than a threshold.

    On observed paths, any fall of that size from one observation to the next counts, whatever `jump_threshold` is.
    """

    tag = ("kind", "crash")

    threshold: Probability = Field(description='The size of the fall, as a simple return: "15%".')
    probability: Probability = Field(default=1.0, description="The chance of default at each such jump.")

    def watch(self, context: WatchContext) -> Watch:
        return _Shocks(self, context)

    def can_fail_in_gap(self, fall: float, price: float) -> bool:
        return fall > self.threshold and self.probability > 0

    def add_to(self, killing: Killing) -> None:
        if killing.crash:
            raise InputError('A claim can have only one rule of the kind "crash".')
        killing.crash = self.threshold, self.probability

    def describe(self) -> str:
        chance = f"with probability {100 * self.probability:.4g}% " if self.probability < 1 else ""
        return f"{chance}when the price jumps down by more than {100 * self.threshold:.4g}%"


class _Shocks(Watch):
    def __init__(self, rule: Crash, context: WatchContext) -> None:
        self._rule = rule
        self._paths = context.paths
        self._stream = context.stream("crash")
        self._seen = np.zeros(len(context.paths), dtype=np.intp)

    def during(self, move: Move, alive: Mask) -> Sequence[State]:
        if move.counted_as_jumps is None:
            return ()
        fell = Jump(move.start, move.end).size < -self._rule.threshold
        fell[move.counted_as_jumps] = False
        return [move.end.take(np.flatnonzero(self._fails(move.end, fell) & alive))] if fell.any() else ()

    def at(self, jump: Jump, alive: Mask) -> Mask:
        return self._fails(jump.after, jump.size < -self._rule.threshold)

    def _fails(self, state: State, fell: Mask) -> Mask:
        """Flag those of the paths that have just fallen on which the party fails."""
        hit, rows = fell.copy(), state.indices[fell]
        if len(rows):
            hit[hit] = self._stream.uniforms(self._paths[rows], self._seen[rows])[0] < self._rule.probability
            self._seen[rows] += 1
        return hit
