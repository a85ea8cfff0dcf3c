"""What a claim pays, and the ways in which it can default."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array, Mask


@dataclass(frozen=True)
class DefaultableClaim:
    """A claim that pays `payoff(price, minimum)` at maturity, or `recovery` then if it has defaulted.

    It defaults when the price touches `barrier`; at the yearly rate `hazard(time, price, minimum)`; with probability
    `crash[1]` at a jump whose simple return is below `-crash[0]`; and when the final price is below `final_level`.

    `kinks` are the levels of the price or the minimum at which the payoff bends or steps. `uses_minimum` is False when
    neither the payoff nor the hazard reads the minimum, which makes the solution far cheaper.

    `maturity` and the hazard's `time` are in years from the start, and `recovery` is an amount of money, not a
    share. Both functions take arrays that broadcast together. `solve` has an example.
    """

    maturity: float
    payoff: Callable[[Array, Array], Array]
    kinks: tuple[float, ...] = ()
    barrier: float | None = None
    hazard: Callable[[float, Array, Array], Array] | None = None
    uses_minimum: bool = True
    recovery: float = 0.0
    crash: tuple[float, float] | None = None
    final_level: float | None = None

    def __post_init__(self) -> None:
        for name in ("maturity", "barrier", "final_level"):
            number = getattr(self, name)
            if number is not None and not 0 < number < math.inf:
                raise InputError(f"= {number:g} cannot be used. Give a number above 0.", name)
        if not math.isfinite(self.recovery):
            raise InputError(f"= {self.recovery:g} cannot be used. Give the amount paid after a default.", "recovery")
        if self.crash is not None and not (0 <= self.crash[0] < 1 and 0 <= self.crash[1] <= 1):
            raise InputError(f"= {self.crash} cannot be used. Give a fall below 100% and a probability.", "crash")

    @property
    def levels(self) -> list[float]:
        """The prices at which the value is not smooth at maturity, steps first."""
        return [x for x in (self.barrier, self.final_level, *self.kinks) if x is not None and 0 < x < math.inf]

    def paid(self, price: Array, minimum: Array) -> Array:
        """Return what is paid at maturity on paths that get there without a default."""
        amount = np.broadcast_to(self.payoff(price, minimum), np.broadcast(price, minimum).shape).astype(float)
        _check("payoff", amount, np.isfinite(amount), price, minimum, "It must be finite at every price.")
        return amount if self.final_level is None else np.where(price < self.final_level, self.recovery, amount)

    def intensity(self, time: float, price: Array, minimum: Array) -> Array:
        """Return the hazard, in the shape of the prices and minima together."""
        shape = np.broadcast(price, minimum).shape
        if self.hazard is None:
            return np.zeros(shape)
        rate = np.array(np.broadcast_to(self.hazard(time, price, minimum), shape), dtype=float, order="C")
        _check("hazard", rate, rate >= 0, price, minimum, "It must be 0 or more at every time and price.")
        # The grid reaches prices that no path does, where a power of the price is vast. This default is as prompt.
        return np.minimum(rate, 1e6, out=rate)


def _check(name: str, numbers: Array, valid: Mask, price: Array, minimum: Array, remedy: str) -> None:
    if not valid.all():
        number, x, y = (part[~valid][0] for part in np.broadcast_arrays(numbers, price, minimum))
        raise InputError(f"The {name} is {number:g} at a price of {x:g} and a minimum of {y:g}. {remedy}")
