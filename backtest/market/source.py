"""Where paths come from: a whole study's `PathSet`, and the `Source` that unrolls one block of it."""

from __future__ import annotations

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.errors import InputError
from backtest.market.events import Jump, Move
from backtest.market.grid import TimeGrid
from backtest.market.origin import Origin
from backtest.market.state import BROWNIAN, INTEGRAL, MINIMUM, State
from backtest.numerics.compiled import Array, Index
from backtest.spec.units import Deliberate

if TYPE_CHECKING:
    from backtest.models.base import Model


def opening(model: Model, size: int, factors: frozenset[str]) -> State:
    """Return the start of a model's paths, with the running minimum and the Brownian motion if they are wanted."""
    price = np.full(size, float(model.spot))
    kept = {name: start for name, start in ((MINIMUM, price), (BROWNIAN, np.zeros(size))) if name in factors}
    log_price = np.log(price) if model.positive else None
    return State(None, 0.0, price, log_price, 1.0, float(model.rate), float(model.dividend), kept)


def observed(start: State, end: State, threshold: float) -> Iterator[Move | Jump]:
    """Yield the events of a step that is seen only at its ends. A return past `threshold` counts as a jump."""
    rows = np.flatnonzero(np.abs(end.price - start.price) > threshold * np.abs(start.price))
    if len(rows):
        after, unmoved = end.take(rows), start.take(rows)
        lowest = {MINIMUM: unmoved.factors[MINIMUM]} if MINIMUM in after.factors else {}
        yield Jump(
            after.changed(price=unmoved.price, log_price=unmoved.log_price, factors=after.factors | lowest), after
        )
    yield Move(start, end)


def tracked(start: State, price: Array, time: float) -> dict[str, Array]:
    """Return the running minimum and integral, where they are kept, after one more observation."""
    found = {}
    if MINIMUM in start.factors:
        found[MINIMUM] = np.minimum(start.factors[MINIMUM], price)
    if INTEGRAL in start.factors:
        # An observation stands for the step that it ends, so an average is the plain mean of its period's fixings.
        found[INTEGRAL] = start.factors[INTEGRAL] + price * (time - start.time)
    return found


class Source(ABC):
    """One block's paths. `state` is where they all stand, at the latest tick."""

    state: State

    @abstractmethod
    def advance(self, tick: int) -> Iterator[Move | Jump]:
        """Yield the events up to a tick, each path's in time order, and leave `state` there.

        The last event is a `Move` of the whole block.
        """

    def move_to(self, price: Array) -> None:
        """Make this the price now, and go on from it. Stresses use it for gaps and for spliced history."""
        self.state = self.state.repriced(price)

    def follow(self, tick: int, price: Array, threshold: float) -> Iterator[Move | Jump]:
        """Advance to a given price. The step's own moves are drawn and dropped, so later steps keep theirs."""
        start = self.state
        for _ in self.advance(tick):
            pass
        self.state = self.state.changed(factors=self.state.factors | tracked(start, price, float(self.state.time)))
        self.move_to(price)
        yield from observed(start, self.state, threshold)

    def change(self, key: str, amount: float, times: bool) -> None:
        """From now on, set one of the market's keys to `amount` or, with `times`, multiply it by that."""
        raise InputError("cannot be changed on this market.", key)

    def shift(self, key: str, amount: float) -> None:
        """From now on, add to the rate or the dividend yield."""
        self.change(key, float(getattr(self.state, key)) + amount, False)

    def restorer(self, key: str) -> Callable[[], None]:
        """Return what puts a key back as it is now."""
        raise InputError("cannot be set for a limited time on this market. Give a multiple: { times = 2 }.", key)

    def catastrophe(self, loss: float) -> None:
        """Add one event of this size to every path's losses, now."""
        raise InputError("needs a market with insured losses.", "catastrophe")

    def mean_loss(self) -> float:
        """Return the mean size of one insured event."""
        raise InputError("cannot be a multiple on this market. Give the loss itself.", "catastrophe")

    def past_returns(self, count: int) -> Array | None:
        """Return the log returns before the start, shaped (count, paths), oldest first; NaN where there is none."""
        return None

    def time_of(self, date: datetime.date) -> Array:
        """Return when a calendar date falls on each path, or infinity where it is outside the path."""
        raise InputError(f"= {date} needs a market with dates. For simulated paths, give a time with `at`.", "date")


class ModelSource(Source):
    """A source that reads its parameters from `model` at every step, so that a stress can swap it."""

    model: Any

    def change(self, key: str, amount: float, times: bool) -> None:
        model = self.model
        if not isinstance(getattr(model, key, None), float):
            raise InputError(f'cannot be changed, as the market "{model.word}" has no such number.', key)
        # The price keeps its expected return above the rate, unless the drift was set for itself.
        self.model = model.replace(**{key: Deliberate(amount * getattr(model, key) if times else amount)})
        self.state = self.state.changed(rate=float(self.model.rate), dividend=float(self.model.dividend))

    def restorer(self, key: str) -> Callable[[], None]:
        level = getattr(self.model, key, None)
        return partial(self.change, key, level, False) if isinstance(level, float) else super().restorer(key)


@dataclass(frozen=True)
class Cohort:
    """Consecutive paths that one pricing model marks."""

    paths: range
    pricing: Model


@dataclass(kw_only=True)
class PathSet(ABC):
    """All the paths of a study. Any of them can be unrolled, in any company, with the same result."""

    grid: TimeGrid
    cohorts: list[Cohort]
    #: The lowest and highest starting price.
    spots: tuple[float, float]
    #: How many of the next paths share data with a path. Zero where paths are independent.
    overlap: int = 0
    #: Whether the P&L may have an infinite variance, so that means and shortfalls have no standard error.
    heavy_tailed: bool = False
    #: How the paths were made, as labelled statements for the report.
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: The SHA-256 of each data set, by name.
    data: dict[str, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.cohorts[-1].paths.stop

    @abstractmethod
    def source(self, paths: Index, factors: frozenset[str]) -> Source:
        """Start some paths, tracking the optional `factors` that the study reads."""

    def origin(self) -> Origin | None:
        """Return the real history that the paths were cut from, for their error bars. None for a model's paths."""
        return None

    def labels(self, paths: Index) -> dict[str, Any]:
        """Return columns that tell the paths apart, such as their start dates."""
        return {}

    def dates(self, path: int) -> Any:
        """Return one path's calendar date at every tick, or None where it has none."""
        return None
