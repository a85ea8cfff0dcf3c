"""What is known about some paths at an instant, and what things are worth there."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from backtest.numerics.compiled import Array, Index, Level, Rows, pick

# Factors that a source tracks only when something asks for them.
#: The lowest price so far.
MINIMUM = "minimum"
#: The integral of the price over time so far, from which averages come.
INTEGRAL = "integral"
#: The standard Brownian motion that drives the price, as of the latest tick.
BROWNIAN = "brownian"


@dataclass(slots=True)
class State:
    """Some paths of a block, each at its own time. Nothing changes a state's arrays once it is made."""

    rows: Rows
    time: Level
    price: Array
    #: None where prices may be zero or negative.
    log_price: Array | None
    discount: Level
    rate: Level
    dividend: Level
    #: Whatever else the market tracks: a running minimum, a variance, other prices.
    factors: dict[str, Array] = field(default_factory=dict)
    #: Asks for formulas rather than tables. Set where premiums and strikes are fixed.
    exact: bool = False
    #: Marks already computed here, shared by the strategies.
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.price)

    @property
    def indices(self) -> Index:
        return np.arange(len(self.price)) if self.rows is None else self.rows

    def take(self, where: Index) -> State:
        """Return the state of some of these paths, by their positions here."""
        return State(
            where if self.rows is None else self.rows[where],
            pick(self.time, where),
            self.price[where],
            pick(self.log_price, where),
            pick(self.discount, where),
            pick(self.rate, where),
            pick(self.dividend, where),
            {name: values[where] for name, values in self.factors.items()},
            self.exact,
        )

    def changed(self, **changes: Any) -> State:
        """Return a copy that remembers no marks."""
        return replace(self, **changes)

    def repriced(self, price: Array) -> State:
        """Return the same instant after the price has jumped."""
        factors = dict(self.factors)
        if MINIMUM in factors:
            factors[MINIMUM] = np.minimum(factors[MINIMUM], price)
        log_price = None if self.log_price is None else np.log(price)
        return State(self.rows, self.time, price, log_price, self.discount, self.rate, self.dividend, factors)

    def overlaid(self, later: Sequence[State]) -> State:
        """Return this state, whose rows must rise, with some of its paths moved on to their `later` states."""
        if not later:
            return self

        def merge(base: Any, parts: list[Any]) -> Array:
            merged = np.full(len(self), base)
            for state, part in zip(later, parts, strict=True):
                merged[state.rows if self.rows is None else self.rows.searchsorted(state.indices)] = part
            return merged

        names = ["time", "price", "discount"] + ([] if self.log_price is None else ["log_price"])
        factors = {name: merge(base, [each.factors[name] for each in later]) for name, base in self.factors.items()}
        merged = {name: merge(getattr(self, name), [getattr(each, name) for each in later]) for name in names}
        return self.changed(factors=factors, **merged)


class Marks(NamedTuple):
    """What one unit of a claim is worth to its holder, in the money of the day."""

    value: Array
    #: Units of each of the contract's hedges that offset it: the delta, or the LRM ratio under an LRM valuation.
    ratios: tuple[Level, ...]
    #: The expected change in value a year from jumps and defaults, where the valuation has any.
    event_drift: Array | None = None
    #: The price that spreads are charged on, where that is not `value`: a forward's price.
    quote: Array | None = None
    #: In place of `event_drift`, its share of `value`, where that is the same on every path.
    event_growth: float = 0.0
