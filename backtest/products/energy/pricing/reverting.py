"""How shocks to a mean-reverting price reach a delivery period's average. Times may be numbers or arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from backtest.numerics.compiled import Array, Level, inline, kernel

#: Below this product of speed and time the closed forms cancel, and a short Gauss rule is exact to rounding.
_SLOW = 0.25


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def decayed(speed: float, length: Level) -> Any:
    """Return B(a, h) = (1 - exp(-a h)) / a: the integral over h = `length` years of a shock that decays at a = `speed`.

    With a half-life of a year, the first year gives 1 / (2 ln 2):

    >>> print(f"{decayed(math.log(2), 1.0):.4f}")
    0.7213
    """
    return -np.expm1(-speed * length) / speed


def _overlap(first: float, second: float | None, length: Level) -> Any:
    """Return the integral of B(a, u) B(b, u) from 0 to h or, with no second speed, that of B(a, u)."""
    lengths = np.asarray(length, dtype=float)
    found = _overlaps(first, second or 0.0, lengths.ravel(), *gauss(6))
    return found.reshape(lengths.shape)[()]


@inline
def _decayed(speed: float, length: float) -> float:
    return -math.expm1(-speed * length) / speed


@kernel
def _overlaps(first: float, second: float, lengths: Array, nodes: Array, weights: Array) -> Array:
    """Return `_overlap` at each length. A `second` of zero stands for no second speed."""
    found = np.zeros(len(lengths))
    for i, length in enumerate(lengths):
        if max(first, second) * length >= _SLOW:
            found[i] = (length - _decayed(first, length)) / first
            if second:
                found[i] = (found[i] + (_decayed(first + second, length) - _decayed(second, length)) / first) / second
        elif length:
            for n in range(len(nodes)):
                other = _decayed(second, nodes[n] * length) if second else 1.0
                found[i] += length * weights[n] * _decayed(first, nodes[n] * length) * other
    return found


def step_covariance(speeds: list[float], correlations: list[float], length: Level) -> list[list[Any]]:
    """Return the lower triangle of the covariance of (W, I) for each asset in turn, over a step.

    W is the move of its Brownian motion, and I the integral of B(a, time left) dW. `correlations` are with the first
    asset, and are all that ties the others together.
    """
    # No speed stands for W, and the asset's own for I.
    parts = [(asset, speed) for asset, own in enumerate(speeds) for speed in (None, own)]

    def entry(row: int, column: int) -> Any:
        one, first = parts[row]
        other, second = parts[column]
        correlation = 1.0 if one == other else correlations[one] * correlations[other]
        if first is not None:
            return correlation * _overlap(first, second, length)
        if second is not None:
            return correlation * _overlap(second, None, length)
        return correlation * length

    return [[entry(row, column) for column in range(row + 1)] for row in range(len(parts))]


def lower_root(covariance: list[list[Any]]) -> list[list[Any]]:
    """Return Cholesky's factor, entry by entry. A variable that the earlier ones determine gets no noise of its own.

    Both are lower triangles, as lists of rows, and an entry may be an array over paths.

    >>> [[float(entry) for entry in row] for row in lower_root([[4.0], [2.0, 10.0]])]
    [[2.0], [1.0, 3.0]]
    """
    root: list[list[Any]] = []
    for given in covariance:
        row: list[Any] = []
        for earlier, entry in zip(root, given, strict=False):
            rest = entry - sum(mine * theirs for mine, theirs in zip(row, earlier, strict=False))
            row.append(rest / np.where(earlier[-1] > 0, earlier[-1], np.inf))
        rest = given[-1] - sum(mine * mine for mine in row)
        root.append([*row, np.sqrt(np.where(rest > 1e-12 * given[-1], rest, 0.0))])
    return root


@dataclass(frozen=True)
class Fixing:
    """The forward price of the average from `start` to `end`, as it stands at `expiry`.

    With `expiry` at `end` that is the realised average, and with all three equal it is the spot price.

    Times are in years from the start of the study. A shock now, with a half-life of a year, adds half of itself to
    the spot price in a year:

    >>> print(f"{Fixing(start=1.0, end=1.0, expiry=1.0).loading(math.log(2), time=0.0):.2f}")
    0.50
    """

    start: float
    end: float
    expiry: float
    #: The years between fixings, of which the first comes one step after `start`, or zero for a continuous average.
    #: With a step, the formulas are exact at the times of fixings, and smooth between them.
    step: float = 0.0

    @property
    def width(self) -> float:
        """The length of the delivery period in years, which is zero for a spot price."""
        return self.end - self.start

    def to_come(self, time: Level) -> Any:
        """Return the share of the period that has not been delivered."""
        if not self.width:
            return 1.0
        return np.minimum(np.maximum((self.end - time) / self.width, 0.0), 1.0)

    def loading(self, speed: float, time: Level) -> Any:
        """Return A(t): what a shock of one that decays at `speed` adds to the average."""
        waiting = np.exp(-speed * np.maximum(self.start - time, 0.0))
        if not self.width:
            return waiting
        # A fixing stands for the step that it ends, by when the shock has decayed further.
        late = self.step * math.exp(-speed * self.step) / decayed(speed, self.step) if self.step else 1.0
        return waiting * late * decayed(speed, self.width * self.to_come(time)) / self.width

    def overlap(self, first: float, second: float | None, time: Level) -> Any:
        """Return the integral from now to expiry of the product of two loadings or, with no second speed, of one."""
        # Loadings grow exponentially until delivery starts, and then fall to zero.
        turn = min(self.start, self.expiry)
        peak = self.loading(first, turn)
        if second is not None:
            peak = peak * self.loading(second, turn)
        before = peak * decayed(first + (second or 0.0), np.maximum(turn - time, 0.0))
        if self.expiry <= self.start:
            return before
        left = self.width * self.to_come(time)
        during = self._overlap_of_fixings(first, second, left) if self.step else _overlap(first, second, left)
        factors = 1 if second is None else 2
        return before + during / self.width**factors

    def _overlap_of_fixings(self, first: float, second: float | None, left: Level) -> Any:
        """Return `_overlap` over the last `left` years, as a sum over the steps between fixings."""
        lengths = np.linspace(0.0, self.width, round(self.width / self.step) + 1)
        parts = decayed(first + (second or 0.0), self.step)
        for speed in (first,) if second is None else (first, second):
            parts = parts * self.step * decayed(speed, lengths) / decayed(speed, self.step)
        return np.interp(left, lengths, np.cumsum(parts))
