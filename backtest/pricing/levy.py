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
    """Raise an `InputError` about the parameter `name` unless its rule `holds` and its value, `number`, is finite."""
    if not (holds and math.isfinite(number)):
        raise InputError(f"= {number:g} cannot be used. {remedy}", name)


@dataclass(frozen=True)
class Jumps(ABC):
    """The law of a price's jumps, which come at random `intensity` times a year on average.

    A log jump z multiplies the price by e^z. nu(dz) is `intensity` times the distribution of z.
    """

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

    @property
    def has_finite_variance(self) -> bool:
        """Whether the price has a variance, which needs `moment(2)`."""
        return self.strip[1] > 2

    def require_finite_variance(self) -> None:
        """Refuse jumps that leave local risk minimisation no variance to minimise. A law with a `strip` says why."""

    @abstractmethod
    def moment_beyond(self, side: float, w: Any, level: ArrayLike) -> Array:
        """Return the integral of e^(wz) nu(dz) over z > level if `side` is +1, and over z < level if it is -1."""

    @property
    def nodes(self) -> tuple[Array, Array]:
        """Log jump sizes and their yearly intensities, spaced closely enough to see the kinks of payoffs."""
        raise InputError('Only the jumps of "merton", "kou" and "bates" can be hedged by least squares.')

    @property
    @abstractmethod
    def cumulants(self) -> tuple[float, float]:
        """The integrals of z and z^2 against nu: what jumps add to the mean and variance of a year's log return."""


@dataclass(frozen=True)
class NormalJumps(Jumps):
    """Merton's jumps: at random times the price is multiplied by e^z, where the log jump z is normal.

    Return one from the `jumps` method of your own `JumpDiffusion`, to say how options on it are priced.

    Args:
        intensity: The expected number of jumps a year, 0 or more.
        mean: The mean of z, negative for falls. The mean return at a jump is exp(mean + sd^2 / 2) - 1.
        sd: The standard deviation of z, 0 or more. With 0, every jump has the same size.

    A crash of exactly 20%, once in four years, takes 5% a year from the expected return:

    >>> import math
    >>> crashes = NormalJumps(intensity=0.25, mean=math.log(0.8), sd=0.0)
    >>> print(f"{crashes.moment(1) - crashes.intensity:.4f}")
    -0.0500
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require(True, "jump_mean", self.mean, "Give the mean of the log jump, such as -0.2.")
        require(self.sd >= 0, "jump_sd", self.sd, "Give the standard deviation of the log jump, 0 or more.")

    def moment(self, w: Any) -> Any:
        """Return the integral of e^(wz) nu(dz), which is intensity exp(w mean + w^2 sd^2 / 2)."""
        return self.intensity * np.exp(w * (self.mean + self.sd**2 / 2 * w))

    def moment_beyond(self, side: float, w: Any, level: ArrayLike) -> Array:
        """Return the part of `moment(w)` from log jumps above `level` (`side` +1) or below it (-1)."""
        from scipy.special import ndtr

        # Weighted by e^(wz), z is still normal, with its mean moved by w sd^2.
        gap = side * (self.mean + w * self.sd**2 - np.asarray(level, dtype=float))
        share = ndtr(gap / self.sd) if self.sd > 0 else gap > 0
        return self.moment(w) * share

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Fifteen equally spaced log sizes, and their yearly intensities."""
        points = np.linspace(-4.5, 4.5, 15) if self.sd else np.zeros(1)
        weights = np.exp(-(points**2) / 2)
        return self.mean + self.sd * points, self.intensity * weights / weights.sum()

    @property
    def cumulants(self) -> tuple[float, float]:
        """What jumps add to the mean and to the variance of a year's log return."""
        return self.intensity * self.mean, self.intensity * (self.mean**2 + self.sd**2)


@dataclass(frozen=True)
class DoubleExponentialJumps(Jumps):
    """Kou's jumps: at random times the price is multiplied by e^z, where z is exponential, upwards or downwards.

    Return one from the `jumps` method of your own `JumpDiffusion`, to say how options on it are priced.

    Args:
        intensity: The expected number of jumps a year, up and down together, 0 or more.
        up_probability: The chance that a jump is upward, from 0 to 1.
        up_rate: One over the mean of an upward z, so 10 for rises of about 10%. The price has a mean only if this is
            above 1, and a variance, which local risk minimisation needs, only if it is above 2.
        down_rate: One over the mean size of a downward z, so 5 for falls of about 20%. It is positive.

    One jump a year, of which 40% are rises, adds 0.4 / 10 - 0.6 / 5 to the mean of a year's log return, and
    2 (0.4 / 10^2 + 0.6 / 5^2) to its variance:

    >>> jumps = DoubleExponentialJumps(intensity=1, up_probability=0.4, up_rate=10, down_rate=5)
    >>> mean, variance = jumps.cumulants
    >>> print(f"{mean:.3f} {variance:.3f}")
    -0.080 0.056
    """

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
        """The expected number of upward jumps a year."""
        return self.intensity * self.up_probability

    @property
    def down_intensity(self) -> float:
        """The expected number of downward jumps a year."""
        return self.intensity * (1 - self.up_probability)

    @property
    def strip(self) -> tuple[float, float]:
        """The real w between which `moment` is finite: from -down_rate to up_rate, if both sides have jumps."""
        lowest = -self.down_rate if self.down_intensity else -math.inf
        highest = self.up_rate if self.up_intensity else math.inf
        return lowest, highest

    def require_finite_variance(self) -> None:
        """Refuse an `up_rate` of 2 or less, unless no jump is upward."""
        remedy = "Local risk minimisation needs more than 2, or the variance of the price is infinite."
        require(self.has_finite_variance, "up_rate", self.up_rate, remedy)

    def moment(self, w: Any) -> Any:
        """Return the integral of e^(wz) nu(dz). Outside `strip`, where it diverges, this is its analytic continuation.

        up_intensity up_rate / (up_rate - w) + down_intensity down_rate / (down_rate + w)
        """
        # A side with no jumps has no pole.
        up = self.up_intensity * self.up_rate / (self.up_rate - w) if self.up_intensity else 0.0 * w
        down = self.down_intensity * self.down_rate / (self.down_rate + w) if self.down_intensity else 0.0 * w
        return up + down

    def moment_beyond(self, side: float, w: Any, level: ArrayLike) -> Array:
        """Return the part of `moment(w)` from log jumps above `level` (`side` +1) or below it (-1)."""
        edge = side * np.asarray(level, dtype=float)
        total = np.zeros_like(edge)
        for way, intensity, rate in ((1, self.up_intensity, self.up_rate), (-1, self.down_intensity, self.down_rate)):
            if not intensity:
                continue
            decay = rate - way * w
            if way == side:  # jumps this way count if they pass the level
                share = np.exp(-decay * np.maximum(edge, 0))
            else:  # jumps the other way count if they stop short of it
                share = -np.expm1(decay * np.minimum(edge, 0))
            total = total + intensity * rate / decay * share
        return total

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Ten log sizes on each side, by Gauss-Legendre in the root of the size, and their yearly intensities."""
        if not self.has_finite_variance:
            raise InputError(
                f"With up_rate = {self.up_rate:g} the variance of the price is infinite. Give more than 2."
            )
        points, weights = np.polynomial.legendre.leggauss(10)
        points, sizes, intensities = (points + 1) / 2, [], []
        # Squared gains grow like e^(2z), so the upward tail matters for longer.
        sides = (1, self.up_intensity, self.up_rate, 2), (-1, self.down_intensity, self.down_rate, 0)
        for way, intensity, decay, growth in sides:
            if intensity:
                size = min(12 / (decay - growth), 50) * points**2
                density = weights * points * np.exp(-decay * size)
                sizes.append(way * size)
                intensities.append(intensity * density / density.sum())
        return np.concatenate(sizes), np.concatenate(intensities)

    @property
    def cumulants(self) -> tuple[float, float]:
        """What jumps add to the mean and to the variance of a year's log return."""
        up, down = self.up_intensity / self.up_rate, self.down_intensity / self.down_rate
        return up - down, 2 * (up / self.up_rate + down / self.down_rate)


@dataclass(frozen=True)
class Levy:
    """A diffusion with jumps, and how claims on it are valued and hedged.

    With no `excess_return` it is a pricing model: the jump law is unchanged, and the hedge ratio is delta. With one
    (the expected total return less the rate, which may be 0) it is local risk minimisation: values are under the
    minimal martingale measure, and the ratio is the one that leaves the least variance.

    `volatility` is the diffusion's alone. Here a yearly fall of 20% adds 0.2^2 to the variance, and k = 0.04 / 0.08:

    >>> process = Levy(0.2, NormalJumps(1, math.log(0.8), 0), excess_return=0.04)
    >>> print(f"{process.variance:.4f} {process.tilt:.4f}")
    0.0800 0.5000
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
        if self.jumps is not None:
            self.jumps.require_finite_variance()

    @property
    def has_jumps(self) -> bool:
        """Whether any jump can come: a law with an intensity of zero counts as none."""
        return self.jumps is not None and self.jumps.intensity > 0

    def _moment(self, w: Any) -> Any:
        return 0.0 * w if self.jumps is None else self.jumps.moment(w)

    @cached_property
    def variance(self) -> float:
        """The yearly variance of simple returns: volatility^2 + the integral of (e^z - 1)^2 nu(dz)."""
        if self.jumps is not None and not self.jumps.has_finite_variance:
            return math.inf
        from_jumps = float(self._moment(2.0) - 2 * self._moment(1.0) + self._moment(0.0))
        return self.volatility**2 + max(from_jumps, 0.0)

    @cached_property
    def tilt(self) -> float:
        """The k of nu*: the excess return over the variance, and 0 for a pricing model."""
        return self.excess_return / self.variance if self.excess_return else 0.0

    @cached_property
    def jump_growth(self) -> float:
        """What jumps add to the price's expected growth a year: the integral of (e^z - 1) nu*(dz)."""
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
        # 1 - k (e^z - 1) is negative beyond this level of z: above it if k > 0, and below it if k < -1.
        side = math.copysign(1, k)
        level = math.log1p(1 / k)
        beyond = self.jumps.moment_beyond
        return np.maximum(k * beyond(side, w + 1, level) - (1 + k) * beyond(side, w, level), 0.0)

    def jump_exponent(self, w: Any) -> Any:
        """Return the integral of (e^(wz) - 1) nu*(dz)."""
        k = self.tilt
        untilted = self._moment(w) - self._moment(0.0)
        if not k:
            return untilted
        return (1 + k) * untilted - k * (self._moment(w + 1) - self._moment(1.0))

    def exponent(self, w: Any) -> Any:
        """Return psi(w), where E*[(S_t / F_t)^w] = exp(t psi(w)) and F_t is the forward."""
        return self.volatility**2 / 2 * w * (w - 1) + self.jump_exponent(w) - w * self.jump_growth

    def hedge_factor(self, w: Any) -> Any:
        """Return the money held in the asset to hedge a claim worth S^w, as a multiple of that worth."""
        if self.excess_return is None:
            return w
        covariance = self._moment(w + 1) - self._moment(w) - (self._moment(1.0) - self._moment(0.0))
        return (self.volatility**2 * w + covariance) / self.variance
