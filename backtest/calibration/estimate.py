"""What an estimator hands back. Diagnostics are computed from this alone, whatever the model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from backtest.numerics.compiled import Array

if TYPE_CHECKING:
    import pandas as pd

#: Standard errors by parameter, in its own units. None where the data do not identify it.
Errors = dict[str, float | None]


class Law(Protocol):
    """The distribution of one step's move."""

    def log_density(self, moves: Array) -> Array:
        """Return the log of the probability density at each move."""

    def tails(self, moves: Array) -> tuple[Array, Array]:
        """Return the probabilities of a lower and of a higher move, each accurate far into its own tail."""

    def cumulants(self) -> tuple[float, float, float, float]:
        """Return the mean, the variance, and the third and fourth cumulants, which are zero for a normal law."""


@dataclass(frozen=True)
class Evidence:
    """The part of an estimate that only diagnostics need."""

    standard_errors: Errors
    #: The jumps counted in each step, and how many the model expects that count to find.
    jumps: Array
    expected_jumps: float
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Estimate:
    """Fitted parameters, as keys of a `[market]` table, with the moves that `law` says are independent draws.

    `parameters` are in yearly units, and `law` is that of one step. `evidence` is worked out only when called,
    because a walk-forward study fits many times and needs none of it.
    """

    parameters: dict[str, float]
    law: Law
    moves: pd.Series
    moves_per_year: float
    evidence: Callable[[], Evidence]
    warnings: tuple[str, ...] = ()
