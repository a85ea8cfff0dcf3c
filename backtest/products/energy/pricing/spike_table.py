"""The law of a normal move plus the decaying spikes still to come, tabulated by Fourier inversion.

A row holds, at one time, two laws: that given at least one more spike, and that with an extra spike just now. The case
of no spike is normal, and is left to a formula, so the kink of an option near expiry never meets the table.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from backtest.numerics.compiled import Array, Level
from backtest.products.energy.pricing.reverting import Fixing, gauss

_ROWS = 64
_CELLS = 2048
#: Past this many of its time constants, a spike has decayed to nothing.
_MEMORY = 16.0


class Spikes(NamedTuple):
    """Normal jumps that come `intensity` times a year, and then decay as exp(-speed x years).

    `mean` and `sd` are in units of the price, or of its logarithm under the geometric model.
    """

    intensity: float
    mean: float
    sd: float
    speed: float

    def growth(self, loading: Level) -> Any:
        """Return E[exp(loading x jump)] - 1."""
        return np.expm1(loading * self.mean + 0.5 * (loading * self.sd) ** 2)

    def log_growth(self, length: Level) -> Any:
        """Return ln E[exp(Y)], where Y is what is left after a time of the spikes that came in it."""
        nodes, weights = gauss(12)
        faded = -np.expm1(-self.speed * length)
        loadings = 1 - np.multiply.outer(faded, nodes)
        return self.intensity / self.speed * faded * (weights * self.growth(loadings) / loadings).sum(axis=-1)


class SpikeTable(NamedTuple):
    """The distribution of W, the centred move of the price or its logarithm to expiry, as seen from each of `times`.

    Law 0 is that given at least one more spike, and law 1 that with an extra spike just now.
    """

    times: Array
    #: What spikes are expected to add to the price, or to its logarithm, from each time on.
    expected: Array
    #: By (time, law): where the cells start, and their width.
    cells: Array
    #: By (time, law, edge k): P(W < k), and E[W; W < k] with E[W] = 0, or E[exp(W); W < k] with E[exp(W)] = 1.
    sums: Array


NO_SPIKES = SpikeTable(np.zeros(0), np.zeros(0), np.zeros((0, 2, 2)), np.zeros((0, 2, 0, 2)))


def tabulate(
    fixing: Fixing, spikes: Spikes, variance: Callable[[float], float], geometric: bool, today: bool
) -> SpikeTable:
    """Tabulate the law of a fixing's move to expiry, from times between now and then.

    `variance(time)` is that of the normal part of the move. With `geometric`, moves are in the logarithm of the
    price. A table for `today` serves at time zero alone, and is far quicker to build.
    """
    turn = min(fixing.start, fixing.expiry)
    # Rows crowd towards the start of delivery and towards expiry, where a spike's reach changes fastest.
    left = np.linspace(1, 0.002, _ROWS) ** 2.5
    spans = [(start, end) for start, end in ((0.0, turn), (turn, fixing.expiry)) if end > start]
    times = np.concatenate([end - (end - start) * left for start, end in spans])
    if today:
        times = times[:2]
    expected = np.empty(len(times))
    cells = np.empty((len(times), 2, 2))
    sums = np.empty((len(times), 2, _CELLS + 1, 2))
    for row, time in enumerate(times.tolist()):
        arrivals, lengths = _arrivals(fixing, spikes.speed, time)
        means, sds = _effects(fixing, spikes, time, np.append(arrivals, time), geometric)
        counts = spikes.intensity * lengths
        added = np.expm1(means + sds**2 / 2) if geometric else means
        expected[row] = counts @ added[:-1]
        expected_spikes = spikes.intensity * (fixing.expiry - time)
        points, masses = _masses(means, sds, counts, expected_spikes, variance(time))
        width = points[1] - points[0]
        for law, mass in enumerate(masses):
            if geometric:
                centre = math.log(mass @ np.exp(points))
                values = np.exp(points - centre)
            else:
                centre = mass @ points
                values = points - centre
            cells[row, law] = points[0] - centre - width / 2, width
            sums[row, law, 0] = 0.0
            sums[row, law, 1:] = np.cumsum([mass, mass * values], axis=1).T
    return SpikeTable(times, expected, cells, sums)


def _arrivals(fixing: Fixing, speed: float, time: float) -> tuple[Array, Array]:
    """Return times and weights that integrate over when a spike that still matters at expiry may come."""
    turn = max(min(fixing.start, fixing.expiry), time)
    memory = _MEMORY / speed
    edges = np.array([turn - memory, turn - memory / 4, turn, max(fixing.expiry - memory / 4, turn), fixing.expiry])
    edges = np.unique(np.maximum(edges, time))
    nodes, weights = gauss(16)
    return (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel(), np.outer(np.diff(edges), weights).ravel()


def _effects(fixing: Fixing, spikes: Spikes, time: float, arrivals: Array, geometric: bool) -> tuple[Array, Array]:
    """Return the mean and sd of what a spike at each time adds to the price at expiry, or to its logarithm."""
    if not (geometric and fixing.width):
        loadings = fixing.loading(spikes.speed, arrivals)
        return spikes.mean * loadings, spikes.sd * loadings
    # A spike multiplies each day's price, so its effect on the log of their average is not linear in its size.
    nodes, weights = gauss(16)
    sizes, chances = np.polynomial.hermite_e.hermegauss(9)
    chances = chances / chances.sum()
    first = np.maximum(arrivals, fixing.start)
    lengths = np.minimum(fixing.end - first, _MEMORY / spikes.speed)
    left = np.exp(-spikes.speed * ((first - arrivals)[:, None] + np.outer(lengths, nodes)))
    added = np.expm1(np.multiply.outer(spikes.mean + spikes.sd * sizes, left)) @ weights * lengths
    logs = np.log1p(added / (fixing.width * fixing.to_come(time)))
    mean = chances @ logs
    return mean, np.sqrt(chances @ (logs - mean) ** 2)


def _masses(means: Array, sds: Array, counts: Array, expected_spikes: float, variance: float) -> tuple[Array, Array]:
    """Return a grid, and the probabilities of both laws on it, with shape (2, cells).

    `counts` are the spikes expected with each mean and sd. The last mean and sd are the extra spike's.
    """
    spread = math.sqrt(variance + counts @ (means**2 + sds**2)[:-1])
    reach = 8 * spread + float(np.max(4 * np.abs(means) + 8 * sds)) + 1e-12
    width = 2 * reach / _CELLS
    middle = counts @ means[:-1]
    # Spreading a cell's mass over its width gives back the variance taken off here. The floor keeps the law smooth.
    smooth = max(variance - width**2 / 12, 2 * width**2)
    frequencies = math.pi / reach * np.arange(_CELLS // 2 + 1)
    frequencies = frequencies[smooth * frequencies**2 < 70]
    each = np.expm1(1j * np.outer(frequencies, means) - 0.5 * np.outer(frequencies, sds) ** 2)
    jumps = np.expm1(each[:, :-1] @ counts)
    normal = np.exp(-0.5 * smooth * frequencies**2 - 1j * frequencies * (middle - reach))
    laws = normal * np.array([1 - jumps / math.expm1(-expected_spikes), (1 + jumps) * (1 + each[:, -1])])
    masses = np.fft.irfft(laws.conj(), _CELLS)
    # Rounding noise far out would swamp the mean of an exponential.
    masses[masses < 1e-15] = 0.0
    return middle - reach + width * np.arange(_CELLS), masses / masses.sum(axis=1, keepdims=True)
