"""Fitting the polynomial cells of a `HestonTable` to exact values.

The cells are those of `table_fit` with one more dimension. A *slab* covers an octave of time left and an octave of
1 + variance / base, where the base is the variance that reversion alone supplies over that time.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from backtest.numerics.compiled import Array, kernel
from backtest.numerics.elementary import circle, exp
from backtest.pricing.fourier import Complex
from backtest.pricing.heston import Contour, HestonLaw
from backtest.pricing.tables.table_fit import PLACE_TERMS, TIME_TERMS, basis, cell_nodes

VARIANCE_TERMS = 6
#: Value / K, delta, jump drift / K, and the derivative of value / K in the variance.
MARKS = 4
#: An octave of 1 + |z| has 2^LEVEL cells.
LEVEL = 3

_FARTHEST = 12.0
_BASES = basis(TIME_TERMS), basis(VARIANCE_TERMS), basis(PLACE_TERMS)
_TIMES, _VARIANCES = _BASES[0][0], _BASES[1][0]


def base_variance(model: HestonLaw, t: float) -> float:
    """Return the variance today that would add as much to the expected total as reversion does."""
    return _variance_from_reversion(model, t) / _memory(model, t)


def _memory(model: HestonLaw, t: float) -> float:
    """Return the derivative of the expected total variance in today's."""
    return -math.expm1(-model.reversion * t) / model.reversion


def _variance_from_reversion(model: HestonLaw, t: float) -> float:
    """Return the expected total variance, starting from none."""
    scaled = model.reversion * t
    return model.long_variance * (t - _memory(model, t) if scaled > 1e-6 else t * scaled / 2)


def fit_slab(model: HestonLaw, end: float, low: float, high: float) -> tuple[float, NDArray[np.float32], Array]:
    """Fit the slab for times left from `end` / 2 to `end` years, and variances from `low` to `high`.

    Return the width that scales z; the cells, with a row for each cell and side that runs over [power of t, of
    variance, of z, mark]; and the largest error of each mark in the cells that met the tolerance.
    """
    start = end / 2
    sd = math.sqrt(_variance_from_reversion(model, start) + low * _memory(model, start))
    # When the variance can stay near zero, the density has a peak much narrower than its standard deviation.
    peak = (low + model.reversion * model.long_variance * start) * math.sqrt(1 - model.correlation**2)
    width = min(sd, peak / model.vol_of_vol) if model.vol_of_vol else sd
    distance = math.sqrt(model.jumps.intensity * model.jumps.cumulants[1]) if model.jumps else 0.0
    allowed = np.array([1e-5, 5e-4, 2e-4 * max(1.0, distance), 5e-4 * _memory(model, end) / sd])
    times, variances = start + start * _TIMES, low + (high - low) * _VARIANCES
    sides = [_Side(model, Contour(model, end, low, high, left), left, times, variances) for left in (False, True)]

    # The cells reach as far from the strike as any mark is a hundredth of its tolerance.
    probes = np.geomspace(min(sd, 1), _FARTHEST, 24)
    alive = np.any([np.abs(side.marks(probes)) > allowed / 100 for side in sides], axis=(0, 2, 3, 4))
    beyond = np.flatnonzero(alive).max(initial=0) + 1
    places, members = cell_nodes(probes[min(beyond, len(probes) - 1)] / width, LEVEL)
    # The axes are cell, side, time, variance, z and mark.
    nodes = np.array([side.marks(places * width)[members] for side in sides]).transpose(1, 0, 3, 4, 2, 5).copy()
    fit = nodes
    error = np.zeros((len(nodes), 2, MARKS))
    for axis, (_, powers, rest) in enumerate(_BASES, 2):
        error += np.abs(_along(axis, rest[None], nodes)).max(axis=2).max(axis=2).max(axis=2)
        fit = _along(axis, powers, fit)
    good = np.all(error <= allowed, axis=2)
    # Single precision halves the memory, and its rounding is a hundredth of the tolerance.
    cells = np.zeros((len(fit) + 1, *fit.shape[1:]), np.float32)
    cells[:-1] = fit
    cells[:-1][~good] = np.nan
    if beyond == len(probes):
        cells[-1] = np.nan
    return width, cells.reshape(2 * len(cells), -1), error[good].max(axis=0, initial=0.0)


def _along(axis: int, matrix: Array, nodes: Array) -> Array:
    """Apply a matrix to one axis, in products too small to wake the BLAS's threads, which stall on a busy machine."""
    before, after = nodes.shape[:axis], nodes.shape[axis + 1 :]
    return (matrix @ nodes.reshape(math.prod(before), -1, math.prod(after))).reshape(*before, -1, *after)


class _Side:
    """The call (`left`) or the put at a grid of times and variances, for any distances from z = 0."""

    def __init__(self, model: HestonLaw, path: Contour, left: bool, times: Array, variances: Array) -> None:
        a, b = (part[:, None] for part in path.exponents(times))
        terms = np.exp(a + b * variances[:, None])
        weights = np.array([terms * factor for factor in (*path.factors, path.factors[0] * b)])
        by_node = weights.transpose(3, 1, 2, 0).reshape(len(path.w), -1)
        self._real, self._imaginary = by_node.real.copy(), by_node.imag.copy()
        self._w = path.w
        self._left = left
        self._centres = path.slope * times
        self._growth = model.jump_growth

    def marks(self, distances: Array) -> Array:
        """Return [distance, time, variance, mark]."""
        z = -distances if self._left else distances
        marks = _integrate(z, self._w, self._real, self._imaginary).reshape(len(z), len(self._centres), -1, MARKS)
        forward = np.exp(z[:, None] + self._centres)[..., None]
        marks[..., 0] += forward if self._left else 1
        marks[..., 1] = marks[..., 1] / forward + self._left
        marks[..., 2] += self._left * forward * self._growth
        return marks


@kernel
def _integrate(z: Array, w: Complex, real: Array, imaginary: Array) -> Array:
    """Return the real part of the sum over nodes n of exp(w_n z) (real_n + i imaginary_n), a row for each z."""
    sums = np.zeros((len(z), real.shape[1]))
    for n in range(len(w)):
        for i in range(len(z)):
            if w[n].real * z[i] > -45:
                height = exp(w[n].real * z[i])
                cosine, sine = circle(w[n].imag * z[i] * (0.5 / math.pi))
                for column in range(real.shape[1]):
                    sums[i, column] += height * cosine * real[n, column] - height * sine * imaginary[n, column]
    return sums
