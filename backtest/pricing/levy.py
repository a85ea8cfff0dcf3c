"""Jump diffusions, and the measure under which a claim on one is valued.

nu(dz) is the real-world yearly intensity of log jumps z. Local risk minimisation (Okhrati and Karpathopoulos, "Local
risk minimization of contingent claims simultaneously exposed to endogenous and exogenous default times") values under

    nu*(dz) = (1 - k (e^z - 1)) nu(dz),   k = excess return / variance,

and the plain pricing model is the case k = 0.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backtest.errors import InputError
from backtest.numerics.compiled import Array


def require(holds: bool, name: str, number: float, remedy: str) -> None:
    """Refuse a parameter that breaks its rule or is not finite."""
    if not (holds and math.isfinite(number)):
        raise InputError(f"= {number:g} cannot be used. {remedy}", name)


@dataclass(frozen=True)
class Jumps(ABC):
    """The law of log jumps, which come `intensity` times a year."""

    intensity: float

    def __post_init__(self) -> None:
        require(self.intensity >= 0, "jump_intensity", self.intensity, "Give the jumps a year, 0 or more.")

    @abstractmethod
    def moment(self, w: Any) -> Any:
        """Return the integral of e^(wz) nu(dz), for real or complex numbers or arrays."""

    @property
    def strip(self) -> tuple[float, float]:
        """The real w between which `moment` is finite."""
        return -math.inf, math.inf

    @abstractmethod
    def moment_beyond(self, side: float, w: Any, level: ArrayLike) -> Array:
        """Return the integral of e^(wz) nu(dz) over z > level if `side` is +1, and over z < level if it is -1."""

    @property
    @abstractmethod
    def cumulants(self) -> tuple[float, float]:
        """The integrals of z and z^2 against nu: what jumps add to the mean and variance of a year's log return."""


@dataclass(frozen=True)
class NormalJumps(Jumps):
    """Merton's jumps: z is normal."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require(True, "jump_mean", self.mean, "Give the mean of the log jump, such as -0.2.")
        require(self.sd >= 0, "jump_sd", self.sd, "Give the standard deviation of the log jump, 0 or more.")

    def moment(self, w: Any) -> Any:
        return self.intensity * np.exp(w * (self.mean + self.sd**2 / 2 * w))

    def moment_beyond(self, side: float, w: Any, level: ArrayLike) -> Array:
        from scipy.special import ndtr

        gap = side * (self.mean + w * self.sd**2 - np.asarray(level, dtype=float))
        return self.moment(w) * (ndtr(gap / self.sd) if self.sd > 0 else gap > 0)

    @property
    def cumulants(self) -> tuple[float, float]:
        return self.intensity * self.mean, self.intensity * (self.mean**2 + self.sd**2)


@dataclass(frozen=True)
class DoubleExponentialJumps(Jumps):
    """Kou's jumps: z is exponential with mean 1 / `up_rate`, or else with mean -1 / `down_rate`."""

    up_probability: float
    up_rate: float
    down_rate: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.up_probability <= 1, "up_probability", self.up_probability, "Give one from 0 to 1.")
        require(
            self.up_rate > (1 if self.up_intensity else 0),
            "up_rate",
            self.up_rate,
            "Give more than 1, or the expected price is infinite. Upward jumps of 10% on average have a rate of 10.",
        )
        require(self.down_rate > 0, "down_rate", self.down_rate, "Downward jumps of 20% on average have a rate of 5.")

    @property
    def up_intensity(self) -> float:
        return self.intensity * self.up_probability

    @property
    def down_intensity(self) -> float:
        return self.intensity * (1 - self.up_probability)

    @property
    def strip(self) -> tuple[float, float]:
        return -self.down_rate if self.down_intensity else -math.inf, self.up_rate if self.up_intensity else math.inf

    def moment(self, w: Any) -> Any:
        """Outside -down_rate < Re w < up_rate, where the integral diverges, this is its analytic continuation."""
        # A side with no jumps has no pole.
        up = self.up_intensity * self.up_rate / (self.up_rate - w) if self.up_intensity else 0.0 * w
        down = self.down_intensity * self.down_rate / (self.down_rate + w) if self.down_intensity else 0.0 * w
        return up + down

    def moment_beyond(self, side: float, w: Any, level: ArrayLike) -> Array:
        edge = side * np.asarray(level, dtype=float)
        total = np.zeros_like(edge)
        for way, intensity, rate in ((1, self.up_intensity, self.up_rate), (-1, self.down_intensity, self.down_rate)):
            if intensity:
                decay = rate - way * w
                share = np.exp(-decay * np.maximum(edge, 0)) if way == side else -np.expm1(decay * np.minimum(edge, 0))
                total = total + intensity * rate / decay * share
        return total

    @property
    def cumulants(self) -> tuple[float, float]:
        up, down = self.up_intensity / self.up_rate, self.down_intensity / self.down_rate
        return up - down, 2 * (up / self.up_rate + down / self.down_rate)


@dataclass(frozen=True)
class Levy:
    """A diffusion with jumps, and how claims on it are valued and hedged.

    With no `excess_return` it is a pricing model: the jump law is unchanged, and the hedge ratio is delta. With one
    (the expected total return less the rate, which may be 0) it is local risk minimisation: values are under the
    minimal martingale measure, and the ratio is the one that leaves the least variance.
    """

    volatility: float
    jumps: Jumps | None = None
    excess_return: float | None = None

    def __post_init__(self) -> None:
        require(self.volatility >= 0, "volatility", self.volatility, "Give 0 or more.")
        if self.excess_return is None:
            return
        require(True, "drift", self.excess_return, "Give the expected total return, such as 6%.")
        require(self.volatility > 0, "volatility", self.volatility, "Local risk minimisation needs one above 0.")
        if isinstance(self.jumps, DoubleExponentialJumps) and self.jumps.up_intensity:
            remedy = "Local risk minimisation needs more than 2, or the variance of the price is infinite."
            require(self.jumps.up_rate > 2, "up_rate", self.jumps.up_rate, remedy)

    @property
    def has_jumps(self) -> bool:
        return self.jumps is not None and self.jumps.intensity > 0

    def _moment(self, w: Any) -> Any:
        return 0.0 * w if self.jumps is None else self.jumps.moment(w)

    @cached_property
    def variance(self) -> float:
        """The yearly variance of simple returns: volatility^2 + the integral of (e^z - 1)^2 nu(dz)."""
        if isinstance(self.jumps, DoubleExponentialJumps) and self.jumps.up_intensity and self.jumps.up_rate <= 2:
            return math.inf
        return self.volatility**2 + max(float(self._moment(2.0) - 2 * self._moment(1.0) + self._moment(0.0)), 0.0)

    @cached_property
    def tilt(self) -> float:
        """The k of nu*."""
        return self.excess_return / self.variance if self.excess_return else 0.0

    @cached_property
    def jump_growth(self) -> float:
        """The integral of (e^z - 1) nu*(dz)."""
        return float(self.jump_exponent(1.0))

    @property
    def negative_mass(self) -> float:
        """The yearly intensity of the negative part of nu*. Above 0, values are not arbitrage-free prices."""
        return float(self.negative_moment(0.0))

    def negative_moment(self, w: Any) -> Any:
        """Return the integral of e^(wz) against the negative part of nu*, for real w."""
        k = self.tilt
        if self.jumps is None or -1 <= k <= 0:
            return 0.0 * w
        side, level = math.copysign(1, k), math.log1p(1 / k)
        beyond = self.jumps.moment_beyond
        return np.maximum(k * beyond(side, w + 1, level) - (1 + k) * beyond(side, w, level), 0.0)

    def jump_exponent(self, w: Any) -> Any:
        """Return the integral of (e^(wz) - 1) nu*(dz)."""
        plain, k = self._moment(w) - self._moment(0.0), self.tilt
        return (1 + k) * plain - k * (self._moment(w + 1) - self._moment(1.0)) if k else plain

    def exponent(self, w: Any) -> Any:
        """Return psi(w), where E*[(S_t / F_t)^w] = exp(t psi(w)) and F_t is the forward."""
        return self.volatility**2 / 2 * w * (w - 1) + self.jump_exponent(w) - w * self.jump_growth

    def hedge_factor(self, w: Any) -> Any:
        """Return the money held in the asset to hedge a claim worth S^w, as a multiple of that worth."""
        if self.excess_return is None:
            return w
        covariance = self._moment(w + 1) - self._moment(w) - (self._moment(1.0) - self._moment(0.0))
        return (self.volatility**2 * w + covariance) / self.variance
