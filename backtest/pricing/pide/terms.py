"""Finding the dates on which a hazard steps, so that no time step and no interpolation straddles one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from backtest.numerics.compiled import Array
from backtest.pricing.pide.claim import DefaultableClaim

_SCANS = 256


@dataclass(frozen=True)
class HazardTerm:
    """A period over which the hazard is continuous in time, in years from the start. It is `steady` if constant there."""

    start: float
    end: float
    steady: bool

    def inside(self, time: float) -> float:
        """Move a time off the ends, which may belong to the neighbours."""
        margin = 1e-6 * (self.end - self.start)
        return min(max(time, self.start + margin), self.end - margin)


def find_terms(claim: DefaultableClaim, spots: tuple[float, float]) -> list[HazardTerm]:
    """Split the life of a claim at the steps of its hazard, the last term first."""
    maturity = claim.maturity
    if claim.hazard is None:
        return [HazardTerm(0.0, maturity, steady=True)]
    prices = np.geomspace(max(spots[0] / 3, claim.barrier or 0), max(3 * spots[1], claim.barrier or 0), 24)[:, None]
    minima = np.minimum(prices, prices[::4, 0])

    @cache
    def probe(time: float) -> Array:
        return claim.intensity(time, prices, minima)

    def change(start: float, end: float) -> float:
        before, after = probe(start), probe(end)
        return float(np.max(np.abs(after - before) / (1 + np.maximum(before, after))))

    scans = np.linspace(1e-7 * maturity, (1 - 1e-7) * maturity, _SCANS + 1).tolist()
    edges = [0.0]
    for start, end in pairwise(scans):
        for step in _steps(change, start, end):
            if step - edges[-1] > 1e-7 * maturity:
                edges.append(step)
    terms = []
    for start, end in pairwise([*edges, maturity]):
        inner = [time for time in scans if start < time < end] + np.linspace(start, end, 7)[1:-1].tolist()
        terms.append(HazardTerm(start, end, steady=all(change(inner[0], time) == 0 for time in inner)))
    return terms[::-1]


def _steps(change: Callable[[float, float], float], start: float, end: float) -> list[float]:
    """Bisect towards the larger change. A smooth change fades as the interval shrinks, and a step does not."""
    whole, low, high = change(start, end), start, end
    if whole < 1e-9:
        return []
    middle = (low + high) / 2
    while low < middle < high:
        if change(low, middle) >= change(middle, high):
            high = middle
        else:
            low = middle
        if change(low, high) < whole / 50:
            return []
        middle = (low + high) / 2
    return [*_steps(change, start, low), high, *_steps(change, high, end)]
