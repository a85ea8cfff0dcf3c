"""A firm's failure, in the terms that a formula for a vulnerable claim needs."""

from __future__ import annotations

from typing import NamedTuple

from backtest.numerics.compiled import Array


class Failure(NamedTuple):
    """A firm fails at `horizon` if a standard normal, with this `correlation` to the price, is below `edge`."""

    edge: Array
    correlation: float
    horizon: float
    #: The share that is then not recovered.
    lost: float

    def chance(self) -> Array:
        """Return the probability of the failure on each path."""
        from scipy.special import ndtr

        return ndtr(self.edge)
