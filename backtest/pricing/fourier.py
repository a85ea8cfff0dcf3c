"""European options by Fourier inversion, with the trapezoidal rule on one of two contours.

With x = ln(F/K) and psi the process's exponent, the integral upwards through 0 < Re w < 1 of

    exp(w x + t psi(w)) / (w (w - 1)) dw / (2 pi i)

is minus the expectation of min(S_T / K, 1). Adding the residue at w = 1 gives the call, and that at w = 0 the put.
The hedge, the jump drift and gamma each put one more factor under the integral.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backtest.numerics.compiled import Array, kernel
from backtest.numerics.elementary import circle, exp
from backtest.pricing.black_scholes import Greeks, black_scholes
from backtest.pricing.levy import DoubleExponentialJumps, Levy
from backtest.pricing.wings import OptionTerms, reach

Complex = NDArray[np.complex128]

_NEGLIGIBLE = -30.0  # log of the error allowed to each of truncation, aliasing and the tails
_HEIGHTS = 2.0 ** np.arange(-2, 50, 0.125)  # values of Im w at which to test whether the integrand has died away


def kou(
    sign: float,
    spot: ArrayLike,
    strike: ArrayLike,
    time_left: ArrayLike,
    volatility: float,
    jumps: DoubleExponentialJumps,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
) -> Greeks:
    """Value a call (`sign` +1) or a put (-1) under Kou's jumps, with its Greeks.

    `volatility` is the diffusion's alone, and `time_left` is in years. The spot, strike, time, rate and dividend
    broadcast. With no volatility, the value has a kink where a path without jumps ends on the strike. Before expiry,
    the Greeks at that very point are those just above it.

    >>> jumps = DoubleExponentialJumps(intensity=1, up_probability=0.4, up_rate=10, down_rate=5)
    >>> call = kou(+1, spot=100, strike=98, time_left=0.5, volatility=0.16, jumps=jumps, rate=0.05)
    >>> print(f"{call.value:.5f}")
    9.14732
    """
    option = OptionTerms(sign, spot, strike, time_left, rate, dividend)
    process = Levy(volatility, jumps)
    if not process.has_jumps:
        return black_scholes(sign, spot, strike, time_left, volatility, rate, dividend)
    return option.greeks(process, kou_contour)


@lru_cache(maxsize=256)
def kou_contour(process: Levy, end: float) -> Line | Hyperbola:
    """Choose the contour with fewer nodes, for times left from `end` / 2 to `end` under Kou's jumps."""
    line = Line(process, end)
    if line.size < 100:
        return line
    hyperbola = Hyperbola(process, end)
    return line if line.size < hyperbola.size else hyperbola


class Line:
    """The integral up the straight line Re w = 1/2, as a `WingMethod` for times left from `end` / 2 to `end`.

    Equal steps add copies of the answer, shifted in x by multiples of a period. With a period of twice the reach,
    each copy is a plain forward or bond, and their sum is known. `size`, the number of nodes, is infinite if the
    integrand does not die away, as with few jumps and no volatility.
    """

    def __init__(self, process: Levy, end: float) -> None:
        self._process = process
        self._reach = reach(process, end, _NEGLIGIBLE)
        self._step = math.pi / self._reach
        alive = np.flatnonzero(end / 2 * _envelope(process) > _NEGLIGIBLE)
        last = alive[-1] + 1 if len(alive) else 0
        self.size = _HEIGHTS[last] / self._step + 2 if last < len(_HEIGHTS) else math.inf

    @cached_property
    def _nodes(self) -> Complex:
        w = 0.5 + 1j * self._step * np.arange(int(self.size), dtype=complex)
        return _tabulate(self._process, w, np.full(len(w), 1j * self._step), self._process.exponent(w))

    def __call__(self, x: Array, time_left: Array) -> Array:
        sums = _integrate(x, time_left, self._nodes)
        copies = math.exp(-self._reach) / -math.expm1(-self._reach)
        return _add_residues(self._process, sums, x, copies, self._reach)


@lru_cache(maxsize=64)
def _envelope(process: Levy) -> Array:
    """Bound Re psi(1/2 + iu) at `_HEIGHTS`. Ignoring the jumps' phase keeps the revivals of a lattice in sight."""
    w, k = 0.5 + 1j * _HEIGHTS, process.tilt
    jumps = 0 * w if process.jumps is None else process.jumps.moment(w)
    if k and process.jumps is not None:
        jumps = (1 + k) * jumps - k * process.jumps.moment(w + 1)
    return process.exponent(w).real + np.abs(jumps) - jumps.real


class Hyperbola:
    """The integral along a bent contour, as a `WingMethod` for times left from `end` / 2 to `end`.

    It needs Kou's jumps, whose exponent has poles on the real axis only. The contour w = c + b sin(a + iu) leans to the
    side where the integrand dies away even with no volatility, and its nodes spread out exponentially (Boyarchenko and
    Levendorskii, "Sinh-acceleration"). `size` is the number of nodes.
    """

    def __init__(self, process: Levy, end: float) -> None:
        assert process.jumps is not None
        self._process = process
        self._reach = reach(process, end, _NEGLIGIBLE)
        self._drift = -process.jump_growth - process.volatility**2 / 2
        # Leaning towards a pole lifts the integrand by about exp(jumps x angle^2), so many jumps need a small angle.
        jumps = end * float(process.jumps.moment(0.8)) * (1 + 2 * abs(process.tilt))
        angle = min(0.35, 2 / math.sqrt(jumps + 1))
        step = 2 * math.pi * angle / (6 - _NEGLIGIBLE)
        scale = 0.3 / math.sin(angle)
        u = step * np.arange(math.ceil(math.asinh(1e15 / scale) / step))
        self._nodes = []
        for lean in (angle, -angle):
            w = np.asarray(0.5 + scale * (np.sin(lean + 1j * u) - math.sin(lean)), dtype=complex)
            exponent = process.volatility**2 / 2 * w * w + process.jump_exponent(w)
            size = np.flatnonzero(end / 2 * (exponent.real - exponent[0].real) > _NEGLIGIBLE - 4)[-1] + 2
            kept = slice(size)
            steps = 1j * step * scale * np.cos(lean + 1j * u[kept])
            self._nodes.append(_tabulate(process, w[kept], steps, exponent[kept]))
        self.size = max(nodes.shape[1] for nodes in self._nodes)

    def __call__(self, x: Array, time_left: Array) -> Array:
        z = x + self._drift * time_left
        if self._process.volatility < 1e-9:
            # Nothing but exp(w z) then makes the integrand die away.
            z = np.where(np.abs(z) < 1e-12, 1e-12, z)
        sums = np.empty((4, len(x)))
        for nodes, here in zip(self._nodes, (z < 0, z >= 0), strict=True):
            sums[:, here] = _integrate(z[here], time_left[here], nodes)
        return _add_residues(self._process, sums, x, 0.0, self._reach)


def _tabulate(process: Levy, w: Complex, steps: Complex, exponent: Complex) -> Complex:
    """Lay out the upper half of a contour for `_integrate`. The lower half is its mirror image."""
    weight = steps / (1j * math.pi)
    weight[0] /= 2
    value = weight / (w * (w - 1))
    return np.array([w, exponent, value, value * process.hedge_factor(w), value * process.jump_exponent(w), weight])


def _add_residues(process: Levy, sums: Array, x: Array, copies: float, limit: float) -> Array:
    """Turn the four integrals into wings in place, and set those past |x| = `limit` to zero.

    The call's residue is one unit of the asset, and the put's is one bond. `copies` adds so many more of both.
    """
    growth = np.exp(x)
    assets, bonds = (x < 0) + copies, (x >= 0) + copies
    sums[0] += assets * growth + bonds
    sums[1] = sums[1] / growth + assets
    sums[2] += assets * growth * process.jump_growth
    sums[3] /= growth
    sums[:, np.abs(x) > limit] = 0
    return sums


def _integrate(x: Array, time_left: Array, nodes: Complex) -> Array:
    sums = np.zeros((4, len(x)))
    _add_nodes(sums[0], sums[1], sums[2], sums[3], x, time_left, nodes)
    return sums


@kernel
def _add_nodes(
    value: Array, hedge: Array, drift: Array, curvature: Array, x: Array, time_left: Array, nodes: Complex
) -> None:
    """Add Re[exp(w x + t exponent) weight] over the nodes to each of the first four arrays, with its own weights."""
    for n in range(nodes.shape[1]):
        w, exponent = nodes[0, n], nodes[1, n]
        for_value, for_hedge, for_drift, for_curvature = nodes[2, n], nodes[3, n], nodes[4, n], nodes[5, n]
        for i in range(len(x)):
            height = exp(max(w.real * x[i] + exponent.real * time_left[i], -200.0))
            cosine, sine = circle((w.imag * x[i] + exponent.imag * time_left[i]) * (0.5 / math.pi))
            real, imaginary = height * cosine, height * sine
            value[i] += real * for_value.real - imaginary * for_value.imag
            hedge[i] += real * for_hedge.real - imaginary * for_hedge.imag
            drift[i] += real * for_drift.real - imaginary * for_drift.imag
            curvature[i] += real * for_curvature.real - imaginary * for_curvature.imag
