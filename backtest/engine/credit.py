"""Turns market events into default events."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from backtest.credit.rules.base import DefaultRule, WatchContext
from backtest.market.events import Jump, Move
from backtest.market.state import State
from backtest.numerics.compiled import pick


@dataclass(slots=True)
class Default:
    """One party's default on some paths. `state` holds those paths, each at its own time of default."""

    name: str
    state: State
    #: How many defaults of others come before it on these paths, within the same stretch.
    order: int = 0


class Credit:
    """Who has defaulted, and when, on one block of `size` paths. It shows each market event to every party's watch."""

    def __init__(self, rules: Mapping[str, tuple[DefaultRule, WatchContext]], size: int) -> None:
        self.watches = {name: rule.watch(context) for name, (rule, context) in rules.items()}
        self._horizons = {name: context.horizon for name, (_, context) in rules.items()}
        #: Whether each party still stands, shaped (paths,).
        self.alive = {name: np.ones(size, dtype=bool) for name in rules}
        #: When each party defaulted on each path, in years. NaN where it has not.
        self.times = {name: np.full(size, np.nan) for name in rules}

    def defaults(self, event: Move | Jump, tick_time: float) -> list[Default]:
        """Return the defaults that an event brings, in an order that keeps every path's in time order."""
        found: list[Default] = []
        for name, watch in self.watches.items():
            if tick_time > self._horizons[name]:
                continue
            if isinstance(event, Move):
                states = watch.during(event, pick(self.alive[name], event.end.rows))
            else:
                alive = pick(self.alive[name], event.after.rows)
                hit = watch.at(event, alive)
                states = () if hit is None else [event.after.take(np.flatnonzero(hit & alive))]
            found += [Default(name, state) for state in states if len(state)]
        return _ordered(found) if len(found) > 1 else found

    def record(self, default: Default) -> State | None:
        """Mark a default, and return the state of the paths on which it is the party's first."""
        state, alive = default.state, self.alive[default.name]
        fresh = alive[state.indices]
        if not fresh.all():
            state = state.take(np.flatnonzero(fresh))
        alive[state.indices] = False
        self.times[default.name][state.indices] = state.time
        return state if len(state) else None


def _ordered(found: Sequence[Default]) -> list[Default]:
    """Split batches that share paths by how many defaults come strictly earlier on each path."""
    split = []
    for default in found:
        state = default.state
        earlier = np.zeros(len(state), dtype=int)
        for other in found:
            if other is not default:
                _, mine, theirs = np.intersect1d(
                    state.indices, other.state.indices, assume_unique=True, return_indices=True
                )
                earlier[mine] += pick(other.state.time, theirs) < pick(state.time, mine)
        if not earlier.any():
            split.append(default)
            continue
        for order in np.unique(earlier):
            split.append(Default(default.name, state.take(np.flatnonzero(earlier == order)), int(order)))
    return split
