"""European options under Heston's stochastic variance, with or without jumps (Bates), by Fourier inversion.

    dv = reversion (long_variance - v) dt + vol_of_vol sqrt(v) dW,   E[(S_t / F_t)^w] = exp(A(w, t) + B(w, t) v)

The integral and the wings are those of `fourier` and `wings`, with the derivative in v in the place of gamma.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtest.errors import InputError
from backtest.numerics.compiled import Array
from backtest.pricing.fourier import Complex
from backtest.pricing.levy import Jumps, Levy, require
from backtest.pricing.wings import FARTHEST, OptionTerms, octave_ends, wings_at_expiry

_NEGLIGIBLE = -30.0  # log of the size at which the integrand is cut off
_MOST_GROWTH = 4.0  # log of how far the integrand may rise above its value on the real axis
_MOST_NODES = 1_000_000
_TERMS_AT_ONCE = 20_000  # points times nodes
_LEAST_VARIANCE = 2.0**-30  # variances from 0 up to this share one contour
_HEIGHTS = 2.0 ** np.arange(-2, 50, 0.25)


@dataclass(frozen=True)
class HestonLaw:
    """Heston's model under the pricing measure. With `jumps` in the price, it is Bates's.

    The variance is pulled towards `long_variance` (0.04 for a volatility of 20%) at the yearly speed `reversion`.
    Its shocks have the size `vol_of_vol` sqrt(v), and `correlation` with the price's. Today's variance is no part of
    the law.
    """

    reversion: float
    long_variance: float
    vol_of_vol: float
    correlation: float
    jumps: Jumps | None = None

    def __post_init__(self) -> None:
        require(self.reversion > 0, "reversion", self.reversion, "Give a yearly speed above 0, such as 2.")
        require(self.long_variance > 0, "long_variance", self.long_variance, "For a volatility of 20%, give 0.04.")
        require(self.vol_of_vol >= 0, "vol_of_vol", self.vol_of_vol, "Give 0 or more.")
        require(abs(self.correlation) < 1, "correlation", self.correlation, "Give one strictly between -1 and 1.")

    @cached_property
    def jump_part(self) -> Levy:
        """The jumps alone, as a process with no diffusion."""
        if self.jumps and self.jumps.intensity:
            return Levy(0.0, self.jumps)
        return Levy(0.0)

    @property
    def jump_growth(self) -> float:
        """What jumps add to the price's expected growth a year: the integral of (e^z - 1) nu(dz)."""
        return self.jump_part.jump_growth

    def slope(self, end: ArrayLike) -> Array:
        """Return the yearly drift of the x at which wings are sharpest, for times up to `end`.

        With few jumps to come, that is where a path with none ends on the strike. With many, it is the forward.
        """
        intensity = self.jumps.intensity if self.jumps else 0.0
        few = np.asarray(end) * intensity <= 4
        return np.where(few, self.jump_growth, 0.0)

    def exponents(self, w: Complex, t: float | Array) -> tuple[Complex, Complex]:
        """Return A and B without jumps, in a form that stays on one branch and loses nothing as vol_of_vol nears 0."""
        from scipy.special import expm1, log1p

        square = w * (w - 1)
        pull = self.reversion - self.correlation * self.vol_of_vol * w
        speed = np.sqrt(pull * pull - self.vol_of_vol**2 * square)
        settled = square / (pull + speed)  # the limit of B at long times
        elapsed = -expm1(-speed * t) / speed
        y = self.vol_of_vol**2 / 2 * settled * elapsed
        shrink = log1p(y) / y if self.vol_of_vol > 1e-50 else 1.0
        a = self.reversion * self.long_variance * settled * (t - elapsed * shrink)
        b = square * elapsed / (2 + 2 * y)
        return a, b


class HestonMarks(NamedTuple):
    """The value of one option held, its derivatives in the spot and in today's variance, and its jump drift.

    The jump drift is the integral of [V(S e^z) - V(S)] nu(dz), in money a year.
    """

    value: Array
    delta: Array
    variance_delta: Array
    jump_drift: Array


def heston(
    model: HestonLaw,
    sign: float,
    spot: ArrayLike,
    variance: ArrayLike,
    strike: ArrayLike,
    time_left: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
) -> HestonMarks:
    """Value a call (`sign` +1) or a put (-1) under Heston's or Bates's model.

    `variance` is today's, the square of the volatility, and `time_left` is in years. All but `model` and `sign`
    broadcast.

    >>> model = HestonLaw(reversion=4, long_variance=0.25, vol_of_vol=1, correlation=-0.5)
    >>> call = heston(model, +1, spot=100, variance=0.04, strike=100, time_left=1, rate=0.01, dividend=0.02)
    >>> print(f"{call.value:.8f}")
    16.07015492
    """
    spot, variance = np.broadcast_arrays(spot, np.asarray(variance, dtype=float))
    for extreme in (variance.min(initial=0), variance.max(initial=0)):
        require(extreme >= 0, "variance", extreme, "Give a finite number, 0 or more.")
    option = OptionTerms(sign, spot, strike, time_left, rate, dividend)
    x = option.log_moneyness
    rows = _wings(model, x.ravel(), np.broadcast_to(variance, x.shape).ravel(), option.time_left.ravel())
    value, delta, drift, in_variance = rows.reshape(4, *x.shape)
    marks = option.marks_from_wings(np.maximum(value, 0), delta, drift, model.jump_growth)
    return HestonMarks(marks.value, marks.ratio, option.discounted_strike * in_variance, marks.jump_drift)


def _wings(model: HestonLaw, x: Array, variance: Array, time_left: Array) -> Array:
    """Return the wings, with shape (4, points). Points share a contour by octave of time and of variance, and by side."""
    x = np.clip(x, -FARTHEST, FARTHEST)
    ends = octave_ends(time_left)
    tops = octave_ends(np.maximum(variance, _LEAST_VARIANCE))
    z = x - model.slope(ends) * time_left
    result = np.zeros((4, len(x)))
    result[:3, ends == 0] = wings_at_expiry(model.jump_part, x[ends == 0])[:3]
    keys = np.array([ends, tops, z < 0])
    for end, top, left in np.unique(keys[:, ends > 0], axis=1).T.tolist():
        group = np.flatnonzero((ends == end) & (tops == top) & ((z < 0) == left))
        bottom = top / 2 if top > _LEAST_VARIANCE else 0.0
        path = contour(model, end, bottom, top, bool(left))
        batches = min(len(group), 1 + len(group) * len(path.w) // _TERMS_AT_ONCE)
        for here in np.array_split(group, batches):
            times, which = np.unique(time_left[here], return_inverse=True)
            a, b = (part[which] for part in path.exponents(times))
            terms = np.exp(a + b * variance[here, None] + path.w * z[here, None])
            in_variance = path.factors[0] * b
            result[:, here] = [np.sum((terms * factor).real, axis=1) for factor in (*path.factors, in_variance)]
        # The residues: one unit of the asset for a call, and one bond for a put.
        growth = np.exp(x[group])
        call = x[group] < 0
        result[0, group] += np.where(call, growth, 1)
        result[1, group] = result[1, group] / growth + call
        result[2, group] += call * growth * model.jump_growth
    return result


class Contour:
    """The upper half of a hyperbola through w = 1/2, for one side of z = x - slope t.

    It serves times from `end` / 2 to `end` and variances from `low` to `high`. It leans the way that makes exp(w z)
    die away, as far as it can before correlation or jumps make the rest of the integrand grow.
    `factors` are the weights of the value, of the forward times delta, and of the jump drift.
    """

    def __init__(self, model: HestonLaw, end: float, low: float, high: float, left: bool) -> None:
        self._model, self.slope = model, float(model.slope(end))
        self._drag = model.jump_growth - self.slope
        way = 1 if left else -1
        angle = 0.35
        height = self._height_needed(way * angle, end, low, high)
        while height is None and angle > 1e-9:
            angle *= 0.6
            height = self._height_needed(way * angle, end, low, high)
        step = 2 * math.pi * angle / (6 - _NEGLIGIBLE)
        scale = 0.3 / math.sin(angle)
        size = math.inf if height is None else math.asinh(height / scale) / step + 2
        if size > _MOST_NODES:
            raise InputError(
                f"An option with {end:.2g} years left and a variance near {low:.2g} cannot be valued accurately. "
                "Move correlation away from 1 and -1, or raise jump_sd."
            )
        u = way * angle + 1j * step * np.arange(int(size))
        self.w = np.asarray(0.5 + scale * (np.sin(u) - math.sin(way * angle)), dtype=complex)
        self._jumps = model.jump_part.jump_exponent(self.w)
        value = step * scale / math.pi * np.cos(u) / (self.w * (self.w - 1))
        value[0] /= 2
        self.factors = value, value * self.w, value * self._jumps

    def _height_needed(self, lean: float, end: float, low: float, high: float) -> float | None:
        """Return how far up the contour must go, or None if the integrand grows within twice its lean."""
        w = 0.5 + _HEIGHTS * (1j + np.tan(lean * np.array([[0.0], [1.0], [2.0]])))
        a, b = self._model.exponents(w, np.array([end / 2, end])[:, None, None])
        diffusion = np.maximum(a.real + b.real * low, a.real + b.real * high).max(axis=0)
        last = np.flatnonzero(diffusion[:2].max(axis=0) > _NEGLIGIBLE - _MOST_GROWTH).max(initial=0) + 2
        if last > len(_HEIGHTS):
            return None
        jumps = self._model.jump_part.jumps
        with np.errstate(over="ignore", invalid="ignore"):
            # The modulus, since a real part that oscillates could peak between the heights tried.
            moments = np.abs(jumps.moment(w[:, :last])) - jumps.moment(0.5) if jumps else 0.0
            drift = self._drag * (0.5 - w[:, :last].real)
            growth = np.maximum(end * (moments + drift), 0) + np.maximum(diffusion[:, :last], 0)
        return float(_HEIGHTS[last - 1]) if np.all(growth < _MOST_GROWTH) else None

    def exponents(self, times: Array) -> tuple[Complex, Complex]:
        """Return A, with the jumps and as a factor of exp(w z), and B: a row for each time."""
        a, b = self._model.exponents(self.w, times[:, None])
        return a + times[:, None] * (self._jumps - self._drag * self.w), b


contour = lru_cache(maxsize=512)(Contour)
