"""Integrals over jumps, as matrices that act on the values at the nodes."""

from __future__ import annotations

import math

import numpy as np

from backtest.numerics.compiled import Array
from backtest.pricing.levy import Jumps
from backtest.pricing.pide.claim import DefaultableClaim
from backtest.pricing.pide.stencils import second_differences


def landing_weights(claim: DefaultableClaim, jumps: Jumps, prices: Array, powers: int) -> list[Array]:
    """Return for w < `powers` the matrix of u -> integral of u(x e^z) e^(wz) nu(dz), over jumps the claim survives.

    Within a cell u is the chord plus a parabola. The chord alone would add variance to every jump, which swamps the
    true variance when jumps are smaller than cells. Above the last node u is linear.
    """
    x = prices[:, None]
    width = np.diff(prices)
    left, right = prices[:-1], prices[1:]
    sizes = np.log(prices / x)

    def below(w: float, size: Array | float) -> Array:
        """Return the integral of e^(wz) nu(dz) over the log jumps below `size` that the claim survives."""
        if w == jumps.strip[1]:
            w += 1e-9  # the pole cancels over a finite range
        mass = jumps.moment_beyond(-1, w, size)
        if claim.crash is None:
            return mass
        fall, probability = claim.crash
        threshold = math.log1p(-fall)
        return mass - probability * np.where(size < threshold, mass, jumps.moment_beyond(-1, w, threshold))

    cumulative = [below(w, sizes) for w in range(powers + 2)]
    lower, centre, upper = second_differences(prices)
    matrices = []
    for w in range(powers):
        mass, first, second = (np.diff(cumulative[w + n], axis=1) * x**n for n in range(3))
        weights = np.zeros_like(sizes)
        weights[:, :-1] += (right * mass - first) / width
        weights[:, 1:] += (first - left * mass) / width

        # Each cell takes its curvature from its two ends, or from the inner one alone at the grid's edge.
        bulge = np.clip((second - (left + right) * first + left * right * mass) / 2, -mass * width**2 / 8, 0)
        bend = (bulge[:, :-1] + bulge[:, 1:]) / 2
        bend[:, 0] += bulge[:, 0] / 2
        bend[:, -1] += bulge[:, -1] / 2
        weights[:, :-2] += bend * lower
        weights[:, 1:-1] += bend * centre
        weights[:, 2:] += bend * upper

        # Jumps that land above the grid follow the line through its last two nodes.
        over, over_first = (below(w + n, math.inf) - cumulative[w + n][:, -1] for n in range(2))
        overshoot = (prices * over_first - prices[-1] * over) / width[-1]
        weights[:, -1] += over + overshoot
        weights[:, -2] -= overshoot
        if claim.barrier is None:
            weights[:, 0] += cumulative[w][:, 0]
        matrices.append(weights)
    return matrices
