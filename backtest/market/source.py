"""Where paths come from: a whole study's `PathSet`, and the `Source` that unrolls one block of it."""

from __future__ import annotations

import datetime
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from backtest.errors import InputError
from backtest.market.events import Jump, Move
from backtest.market.grid import Grid
from backtest.market.state import State
from backtest.numerics.compiled import Array, Index
from backtest.spec.units import Deliberate

if TYPE_CHECKING:
    from backtest.market.base import Model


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

    def change(self, key: str, amount: float, times: bool) -> None:
        """From now on, set one of the market's keys to `amount` or, with `times`, multiply it by that."""
        raise InputError("cannot be changed on this market.", key)

    def catastrophe(self, loss: float) -> None:
        """Add one event of this size to every path's losses, now."""
        raise InputError("needs a market with insured losses.", "catastrophe")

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


@dataclass(frozen=True)
class Cohort:
    """Consecutive paths that one pricing model marks."""

    paths: range
    pricing: Model


@dataclass(kw_only=True)
class PathSet(ABC):
    """All the paths of a study. Any of them can be unrolled, in any company, with the same result."""

    grid: Grid
    cohorts: list[Cohort]
    #: The lowest and highest starting price.
    spots: tuple[float, float]
    #: How many of the next paths share data with a path. Zero where paths are independent.
    overlap: int = 0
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

    def labels(self, paths: Index) -> dict[str, Any]:
        """Return columns that tell the paths apart, such as their start dates."""
        return {}

    def dates(self, path: int) -> Any:
        """Return one path's calendar date at every tick, or None where it has none."""
        return None
