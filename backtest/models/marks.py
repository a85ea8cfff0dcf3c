"""What a pricer returns: a claim's value and hedge ratios, and the further Greeks that were asked for."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np

from backtest.numerics.compiled import Array, Level

Greek = Literal["gamma", "vega", "theta", "rho"]
#: Some Greeks beyond the value and the delta, which every pricer always gives.
Greeks = frozenset[Greek]

NO_GREEKS: Greeks = frozenset()
ALL_GREEKS: Greeks = frozenset(["gamma", "vega", "theta", "rho"])


class Marks(NamedTuple):
    """What one unit of a claim is worth to its holder, in the money of the day. Arrays have shape (paths,)."""

    value: Array
    #: Units of each of the claim's hedges that offset it: the delta, or the LRM ratio under an LRM valuation.
    ratios: tuple[Level, ...]
    #: The expected change in value a year from jumps and defaults, where the valuation has any.
    event_drift: Array | None = None
    #: The price that spreads are charged on, where that is not `value`: a forward's price.
    quote: Array | None = None
    #: In place of `event_drift`, its share of `value`, where that is the same on every path.
    event_growth: float = 0.0
    #: The change in each of `ratios` for a rise of one in the price. The Greeks are None unless they were asked for.
    gamma: tuple[Level, ...] | None = None
    #: The change in value for a rise of one (100 points) in the volatility.
    vega: Level | None = None
    #: The change in value as a year passes.
    theta: Level | None = None
    #: The change in value for a rise of one (100 points) in the interest rate.
    rho: Level | None = None

    @classmethod
    def nothing(cls, paths: int, hedges: int = 1) -> Marks:
        """Return the marks of a claim that has ended, with every Greek."""
        zeros = (0.0,) * hedges
        return cls(np.zeros(paths), zeros, gamma=zeros, vega=0.0, theta=0.0, rho=0.0)

    def plus(self, other: Marks) -> Marks:
        """Return the marks of two claims with the same hedges together. A measure that either lacks is left out."""

        def add(mine: Any, theirs: Any) -> Any:
            if mine is None or theirs is None:
                return None
            return tuple(map(add, mine, theirs)) if isinstance(mine, tuple) else mine + theirs

        return Marks(*map(add, self, other))

    def lacking(self, greeks: Greeks) -> Greeks:
        """Return those of some Greeks that these marks do not have."""
        return frozenset(greek for greek in greeks if getattr(self, greek) is None)
