"""Laws for the size of one loss."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from backtest.numerics.compiled import Array, Index


class Excess(ABC):
    """The law of a loss's excess Y over a threshold, in money. Its methods work on arrays of any shape."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """E[Y], which may be infinite."""

    @abstractmethod
    def quantile(self, share: Array) -> Array:
        """Return the size that this share of events, from 0 to 1, fall below."""

    @abstractmethod
    def survival(self, size: Array) -> Array:
        """Return P(Y >= size), for sizes from zero up."""

    @abstractmethod
    def limited(self, size: Array) -> Array:
        """Return E[min(Y, size)], for finite sizes from zero up."""


@dataclass(frozen=True)
class Lognormal(Excess):
    """ln Y is normal."""

    log_mean: float
    log_sd: float

    @property
    def mean(self) -> float:
        return math.exp(self.log_mean + self.log_sd**2 / 2)

    def quantile(self, share: Array) -> Array:
        from scipy.special import ndtri

        return np.exp(self.log_mean + self.log_sd * ndtri(share))

    def _score(self, size: Array) -> Array:
        return (np.log(np.maximum(size, 1e-300)) - self.log_mean) / self.log_sd

    def survival(self, size: Array) -> Array:
        from scipy.special import ndtr

        return ndtr(-self._score(size))

    def limited(self, size: Array) -> Array:
        from scipy.special import ndtr

        return self.mean * ndtr(self._score(size) - self.log_sd) + size * self.survival(size)


@dataclass(frozen=True)
class GeneralisedPareto(Excess):
    """The generalised Pareto law: P(Y > y) = (1 + shape y / scale)^(-1 / shape)."""

    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale / (1 - self.shape) if self.shape < 1 else math.inf

    def quantile(self, share: Array) -> Array:
        from scipy.special import boxcox

        return -self.scale * boxcox(1 - share, -self.shape)

    def survival(self, size: Array) -> Array:
        if not self.shape:
            return np.exp(-size / self.scale)
        growth = self.shape * size / self.scale
        return np.where(growth > -1, np.exp(-np.log1p(np.maximum(growth, 1e-16 - 1)) / self.shape), 0.0)

    def limited(self, size: Array) -> Array:
        from scipy.special import boxcox

        return -self.scale * boxcox(np.maximum(self.survival(size), 1e-300), 1 - self.shape)


class Empirical(Excess):
    """Y is one of some observed sizes, each as likely as the next."""

    def __init__(self, sizes: Array) -> None:
        self._sizes = np.sort(sizes)
        self._sums = np.concatenate([[0.0], np.cumsum(self._sizes)])

    @property
    def mean(self) -> float:
        return float(self._sizes.mean())

    def quantile(self, share: Array) -> Array:
        return self._sizes[ranks(share, len(self._sizes))]

    def survival(self, size: Array) -> Array:
        return 1 - np.searchsorted(self._sizes, size) / len(self._sizes)

    def limited(self, size: Array) -> Array:
        return self._sums[np.searchsorted(self._sizes, size)] / len(self._sizes) + size * self.survival(size)


def ranks(share: Array, count: int) -> Index:
    """Return the place, from 0, among `count` sorted events that each share from 0 to 1 falls on."""
    return np.minimum((share * count).astype(np.intp), count - 1)


@dataclass(frozen=True)
class Severity:
    """The law of one event's loss, X = min(threshold + excess, cap)."""

    excess: Excess
    threshold: float = 0.0
    cap: float = math.inf

    @property
    def mean(self) -> float:
        """E[X]."""
        return self.threshold + self.excess.mean if math.isinf(self.cap) else float(self.limited(np.array(self.cap)))

    def quantile(self, share: Array) -> Array:
        """Return the loss that this share of events, from 0 to 1, fall below."""
        return np.minimum(self.threshold + self.excess.quantile(share), self.cap)

    def survival(self, size: Array) -> Array:
        """Return P(X >= size)."""
        return np.where(size > self.cap, 0.0, self.excess.survival(np.maximum(size - self.threshold, 0.0)))

    def limited(self, size: Array) -> Array:
        """Return E[min(X, size)]."""
        size = np.minimum(size, self.cap)
        return np.minimum(size, self.threshold) + self.excess.limited(np.maximum(size - self.threshold, 0.0))
