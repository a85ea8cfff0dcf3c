"""What is known about some paths at an instant."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from backtest.numerics.compiled import Array, Index, Level, Rows, pick

# Factors that a source tracks only when something asks for them.
#: The lowest price so far.
MINIMUM = "minimum"
#: The integral of the price over time so far, from which averages come.
INTEGRAL = "integral"
#: On observed paths, the time of the last observation in that integral. At a date between two, it is the nearer one's.
FIXED_UNTIL = "fixed_until"
#: The standard Brownian motion that drives the price, as of the latest tick.
BROWNIAN = "brownian"

# Factors that some markets always have.
#: The variance a year of the diffusion, where it is stochastic.
VARIANCE = "variance"
#: The implied volatility of the day, from a dated series.
IMPLIED = "implied_volatility"


@dataclass(slots=True)
class State:
    """The market on some paths of a block, each at its own time. Nothing changes a state's arrays once it is made.

    Arrays have shape (paths,). A `Level` is such an array, or one number where every path has the same.
    """

    #: Which paths of the block these are, or None for all of them.
    rows: Rows
    #: Years since the start of the run.
    time: Level
    price: Array
    #: None where prices may be zero or negative.
    log_price: Array | None
    #: What money paid now is worth at the start of the run.
    discount: Level
    #: The interest rate and the dividend yield, continuous and yearly.
    rate: Level
    dividend: Level
    #: Whatever else the market tracks: a running minimum, a variance, other prices.
    factors: dict[str, Array] = field(default_factory=dict)
    #: Asks for formulas rather than tables. Set where premiums and strikes are fixed.
    exact: bool = False
    #: What has been worked out at this state. A key must name everything else that its value depends on.
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.price)

    @property
    def indices(self) -> Index:
        """The paths' positions in their block."""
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
        """Return a copy with some fields changed."""
        return replace(self, **changes)

    def repriced(self, price: Array) -> State:
        """Return the same instant after the price has jumped."""
        factors = dict(self.factors)
        if MINIMUM in factors:
            factors[MINIMUM] = np.minimum(factors[MINIMUM], price)
        log_price = None if self.log_price is None else np.log(price)
        return State(self.rows, self.time, price, log_price, self.discount, self.rate, self.dividend, factors)

    def aged(self, years: Level) -> State:
        """Return the same market a little later, as if every price had stood still."""
        factors = dict(self.factors)
        for name in self.factors:
            kind, _, asset = name.partition(":")
            if kind == INTEGRAL:
                factors[name] = factors[name] + years * (factors[f"price:{asset}"] if asset else self.price)
        if FIXED_UNTIL in factors:
            factors[FIXED_UNTIL] = factors[FIXED_UNTIL] + years
        discount = self.discount * np.exp(-self.rate * years)
        return self.changed(time=self.time + years, discount=discount, factors=factors)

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
