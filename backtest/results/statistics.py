"""Estimates from paths, each with its sampling error.

Every estimate comes with its influence function: the first-order effect of each path on it. The error of an estimate,
or of the difference of two on the same paths, is then the error of a mean, whatever ties the paths together.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array

#: The figures of `Sample.estimate`, and whether more of each is better.
MEASURES = {
    "mean": True,
    "sd": False,
    "var_95": False,
    "es_95": False,
    "var_99": False,
    "es_99": False,
    "var_999": False,
    "es_999": False,
    "loss_probability": False,
}
_FEWEST_SPANS = 3
_FEWEST_IN_TAIL = 2


@dataclass(frozen=True)
class Design:
    """How paths were drawn."""

    #: How many of the following paths each one shares data with, as windows of history do.
    overlap: int = 0
    #: Consecutive paths that were drawn together: 2 for antithetic pairs.
    group: int = 1
    #: Likelihood ratios under importance sampling, scaled to a mean of one.
    weights: Array | None = None
    #: Amounts smaller than this are rounding.
    dust: float = 0.0

    @classmethod
    def of(cls, overlap: int, group: int, ratios: Array | None, dust: float) -> Design:
        """Make one from likelihood ratios as they were drawn."""
        if ratios is not None and not 0 < ratios.mean() < math.inf:
            raise InputError(": the paths' weights are all but zero. Use a smaller boost or tilt.", "sampling")
        return cls(overlap, group, None if ratios is None else ratios / ratios.mean(), dust)

    def average(self, values: Array) -> float:
        return float(np.mean(values if self.weights is None else values * self.weights))

    def error(self, influence: Array | None) -> float | None:
        """Return the standard error of an estimate, or None where the paths are too few to tell."""
        if influence is None:
            return None
        terms = influence if self.weights is None else influence * self.weights
        if self.group > 1:
            terms = np.add.reduceat(terms, np.arange(0, len(terms), self.group)) / self.group
        count = len(terms)
        if count < (_FEWEST_SPANS * (self.overlap + 1) if self.overlap else 2):
            return None
        terms = terms - terms.mean()
        variance = float(np.einsum("i,i", terms, terms)) / (count - 1)
        return math.sqrt(max(variance, self._long_run_variance(terms)) / count if self.overlap else variance / count)

    def _long_run_variance(self, terms: Array) -> float:
        """Sum the autocovariances: in full as far as windows overlap, and tapering to nothing half as far again.

        Measuring them from the sample's own mean hides a known share of the total, which is put back.
        """
        count = len(terms)
        lags = np.arange(min(3 * (self.overlap + 1) // 2, count))
        spectrum = np.fft.rfft(terms, 2 * count)
        covariances = np.fft.irfft(spectrum * spectrum.conj())[lags] / count
        weights = np.clip(3 - 2 * lags / (self.overlap + 1), 0, 1) * np.where(lags == 0, 1, 2)
        hidden = float(weights @ (1 - lags / count)) / count
        return float(weights @ covariances) / (1 - hidden)

    def mean(self, values: Array) -> tuple[float, float | None]:
        if len(values) > 3 * self.group * (self.overlap + 1) and values.min() == values.max():
            return float(values[0]), 0.0
        mean = self.average(values)
        return mean, self.error(values - mean)


class Estimate(NamedTuple):
    value: float | None
    influence: Array | None


class Sample:
    """The P&L of each path. VaR and expected shortfall are losses: positive when money is lost."""

    def __init__(self, pnl: Array, design: Design) -> None:
        self.pnl, self.design = pnl, design

    @cached_property
    def _quantile(self) -> Callable[[float], float]:
        """Return the P&L that a given share of the paths' weight falls below, counting from the worst."""
        count, weights = len(self.pnl), self.design.weights
        if weights is None:
            ordered = np.sort(self.pnl)
            return lambda share: float(ordered[min(int(share * count + 1e-9), count - 1)])
        order = np.argsort(self.pnl)
        below = np.cumsum(weights[order]) / count
        return lambda share: float(self.pnl[order[min(int(np.searchsorted(below, share, "right")), count - 1)]])

    def estimate(self, measure: str) -> Estimate:
        pnl, design = self.pnl, self.design
        if measure in ("mean", "loss_probability"):
            values = pnl if measure == "mean" else (pnl < -design.dust).astype(float)
            mean = design.average(values)
            return Estimate(mean, values - mean)
        if measure == "sd":
            if len(pnl) < 2:
                return Estimate(None, None)
            squares = (pnl - design.average(pnl)) ** 2
            variance = design.average(squares)
            sd = math.sqrt(variance * len(pnl) / (len(pnl) - 1))
            return Estimate(sd, (squares - variance) / (2 * sd) if sd else 0 * squares)
        kind, digits = measure.split("_")
        return self._tail(kind, 1 - int(digits) / 10 ** len(digits))

    def _tail(self, kind: str, share: float) -> Estimate:
        pnl, expected = self.pnl, share * len(self.pnl) + 1e-9
        if expected < 1:
            return Estimate(None, None)
        edge = self._quantile(share)
        if kind == "es":
            # Rockafellar and Uryasev's form is the exact mean of the worst share, ties and fractions included.
            excess = np.maximum(edge - pnl, 0.0) / share
            beyond = self.design.average(excess)
            value, influence = beyond - edge, excess - beyond
        else:
            reach = min(2 * math.sqrt(share * (self.design.overlap + 1) / len(pnl)), 0.9 * share)
            sparsity = (self._quantile(share + reach) - self._quantile(share - reach)) / (2 * reach)
            value, influence = 0.0 - edge, sparsity * ((pnl < edge) - share)
        return Estimate(value, influence if expected >= _FEWEST_IN_TAIL else None)

    def measured(self, measure: str) -> tuple[float | None, float | None]:
        """Return a measure and its error. The influence, as large as the sample, is let go before the next is made."""
        value, influence = self.estimate(measure)
        return value, self.design.error(influence)

    def describe(self) -> dict[str, float | None]:
        """Return every measure with its error, and the extremes."""
        figures: dict[str, float | None] = {}
        for measure in MEASURES:
            figures[measure], figures[f"{measure}_se"] = self.measured(measure)
        return figures | {"min": float(self.pnl.min()), "max": float(self.pnl.max())}
