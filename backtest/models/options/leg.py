"""The plain option that other payoffs are made of."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from backtest.numerics.compiled import Array, Level, Rows, pick

CALL, PUT = 1.0, -1.0


class Leg(NamedTuple):
    """Some European calls or puts at one strike, as the contract's holder has them.

    `sign` is +1 for calls and -1 for puts. `strike` is a price, and `units` is the number of options, negative where the
    holder has sold them. Each of those two is one number, or an array with one for each path.

    >>> Leg(sign=-1, strike=100.0, units=2.0).payoff(np.array([90.0, 110.0]))
    array([20.,  0.])
    """

    sign: float
    strike: Level
    units: Level

    def of(self, rows: Rows) -> Leg:
        """Return the leg on some of the block's paths."""
        return self if rows is None else Leg(self.sign, pick(self.strike, rows), pick(self.units, rows))

    def payoff(self, price: Array) -> Array:
        """Return what it pays at expiry, for each price."""
        return self.units * np.maximum(self.sign * (price - self.strike), 0.0)
