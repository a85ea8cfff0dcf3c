"""A stress as the engine sees it: what happens at which tick. It strikes after that tick's trading and marking."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Literal

import numpy as np

from backtest.engine.clock import Phase, Process
from backtest.engine.controls import Controls
from backtest.market.events import Jump, Move
from backtest.market.source import Source, usual_threshold
from backtest.market.state import IMPLIED
from backtest.market.volatility_shock import NO_SHOCK, VolatilityShock
from backtest.numerics.compiled import Array

SPREADS = ("spread", "option_spread")
#: The keys of a stress that change how things are priced and traded, and leave the paths alone.
OFF_PATH = (*SPREADS, IMPLIED)
#: A wider spread would put the bid below zero.
_WIDEST = 1.99


@dataclass(frozen=True)
class Change:
    """One of the market's keys, or a spread, changed from just after one tick to just after another."""

    key: str
    how: Literal["level", "times", "shift"]
    amount: float
    start: int
    end: int

    def of(self, level: float) -> float:
        """Return what the change makes of a level."""
        return {"level": self.amount, "times": level * self.amount, "shift": level + self.amount}[self.how]

    def apply(self, source: Source, undo: bool = False) -> None:
        """Make the change to a source or, for a shift or a multiple, undo it."""
        if self.how == "shift":
            source.shift(self.key, -self.amount if undo else self.amount)
        else:
            source.change(self.key, 1 / self.amount if undo else self.amount, self.how == "times")


@dataclass(frozen=True)
class Blow:
    """What strikes at once, just after a tick."""

    tick: int
    #: A simple return.
    gap: float = 0.0
    catastrophe: float = 0.0
    defaults: tuple[str, ...] = ()


class Changer:
    """Keeps a source's keys as some changes want them. They stack in the order in which they start."""

    def __init__(self, changes: Sequence[Change], source: Source, last: int) -> None:
        self._source = source
        self._changes = sorted((each for each in changes if each.key not in OFF_PATH), key=lambda each: each.start)
        # Multiples are divided out again, which also serves keys that the source holds only as a state.
        self._restorers: dict[str, Callable[[], None]] = {}
        for key in {each.key for each in self._changes if each.end < last}:
            if any(each.how != "times" or not each.amount for each in self._changes if each.key == key):
                self._restorers[key] = source.restorer(key)

    def on_tick(self, tick: int) -> bool:
        """Return whether anything started or ended."""
        ending = [each for each in self._changes if each.end == tick]
        restored = {each.key for each in ending} & self._restorers.keys()
        for key in sorted(restored):
            self._restorers[key]()
        for change in ending:
            if change.key not in restored:
                change.apply(self._source, undo=True)
        due = [c for c in self._changes if c.start == tick or (c.key in restored and c.start < tick < c.end)]
        for change in due:
            change.apply(self._source)
        return bool(ending or due)


@dataclass(frozen=True)
class Script:
    """A whole stress, as the ticks at which things happen. Called with a block, it is a process for that block's clock."""

    name: str
    changes: tuple[Change, ...] = ()
    blows: tuple[Blow, ...] = ()
    #: Pairs of ticks. Nothing trades after the first, up to and including the second.
    halts: tuple[tuple[int, int], ...] = ()
    #: By tick, the simple return that takes the place of the market's own over the step that ends there.
    returns: Mapping[int, float] = field(default_factory=dict)

    def ticks(self, last: int) -> list[int]:
        """Return the ticks before the last at which anything starts, ends or strikes."""
        edges = [tick for pair in (*self.halts, *((each.start, each.end) for each in self.changes)) for tick in pair]
        return sorted({tick for tick in (*edges, *(blow.tick for blow in self.blows)) if tick < last})

    def __call__(self, block: Controls) -> Process:
        for tick in self.returns:
            block.replace_step(tick, partial(self._spliced_step, block))
        changer, shock = Changer(self.changes, block.source, block.grid.last), NO_SHOCK
        for tick in self.ticks(block.grid.last):
            yield block.clock.at(tick, Phase.SHOCK)
            halted = any(start <= tick < end for start, end in self.halts)
            block.venue.set_conditions(halted, cache(partial(self._spread, tick)))
            block.before_shock()
            shock_before, shock = shock, self.volatility_shock(tick)
            block.shock_volatility(shock)
            if changer.on_tick(tick) or shock != shock_before:
                block.remark()
            block.note("stress", self._detail(tick))
            _strike(block, [blow for blow in self.blows if blow.tick == tick])

    def _detail(self, tick: int) -> str:
        spans = [(each.key.replace("_", " ") + " change", each.start, each.end) for each in self.changes]
        spans += [("halt", *halt) for halt in self.halts]
        phrases = [
            f"{what} {'starts' if start == tick else 'ends'}" for what, start, end in spans if tick in (start, end)
        ]
        return f"{self.name}: {', '.join(phrases)}" if phrases else self.name

    def _in_force(self, key: str, tick: int) -> list[Change]:
        """Return the changes of a key that hold just after a tick, in the order in which they stack."""
        changes = [each for each in self.changes if each.key == key and each.start <= tick < each.end]
        return sorted(changes, key=lambda each: each.start)

    def _spread(self, tick: int, key: str, level: float) -> float:
        for change in self._in_force(key, tick):
            level = change.of(level)
        return min(max(level, 0.0), _WIDEST)

    def volatility_shock(self, tick: int) -> VolatilityShock:
        """Return what it has done to implied volatilities, just after a tick."""
        scale, shift = NO_SHOCK
        for change in self._in_force(IMPLIED, tick):
            if change.how != "shift":
                scale = scale * change.amount if change.how == "times" else 0.0
            shift = change.of(shift)
        return VolatilityShock(scale, shift)

    def _spliced_step(self, block: Controls, tick: int) -> Iterator[Move | Jump]:
        price = _after(block.source.state.price, self.returns[tick])
        return block.source.follow(tick, price, usual_threshold(block.grid.steps_per_year))


def _after(price: Array, simple_return: float) -> Array:
    """A fall is a fall for a negative price too."""
    return price + np.abs(price) * simple_return


def _strike(block: Controls, blows: Sequence[Blow]) -> None:
    """Deliver one jump, and then the defaults, which so come before any trade that reacts to the jump."""
    source = block.source
    for blow in blows:
        if blow.gap:
            source.move_to(_after(source.state.price, blow.gap))
        if blow.catastrophe:
            source.catastrophe(blow.catastrophe)
    if any(blow.gap or blow.catastrophe for blow in blows):
        block.deliver_jump()
    for name in dict.fromkeys(name for blow in blows for name in blow.defaults):
        block.deliver_default(name)
