"""Exact draws from a Brownian bridge between two known points: its minimum, its passage times, a point inside.

Heights are in units of the volatility, so the motion has unit variance a year. Given its minimum and the time of
it, the path on each side is a three-dimensional Bessel bridge (Asmussen, Glynn and Pitman, "Discretization Error
in Simulation of One-Dimensional Reflecting Brownian Motion"). Drawing that way keeps every point consistent with
the minimum, whichever is asked for first.
"""

from __future__ import annotations

import math

from backtest.numerics.compiled import inline
from backtest.numerics.elementary import circle, log


@inline
def lowest(start: float, end: float, variance: float, uniform: float) -> float:
    """Draw the minimum of a bridge from `start` to `end`, whose motion has `variance` over the whole stretch.

    It inverts P(min < m) = exp(-2 (start - m) (end - m) / variance) at `uniform`, a draw from (0, 1).
    """
    return 0.5 * (start + end - math.sqrt((end - start) ** 2 - 2 * variance * log(uniform)))


@inline
def normal(first: float, second: float) -> float:
    """Turn two independent uniforms into one standard normal, by the Box-Muller transform."""
    return math.sqrt(-2 * log(first)) * circle(second)[0]


@inline
def first_share(first: float, second: float, length: float, gaussian: float, uniform: float) -> float:
    """Draw the share of the time, from 0 to 1, that the first of two successive first passages takes.

    The passages cover the heights `first` and `second`, and take `length` years together. The ratio of their times
    is a mixture of an inverse Gaussian and its reciprocal, which share their roots. `gaussian`, a standard normal
    draw, gives the roots, and `uniform` picks one.
    """
    if first <= 0:
        return 0.0
    if second <= 0 or length <= 0:
        return 1.0
    ratio = second / first
    spread = gaussian * gaussian * length / (first * second)
    root = 1 / (1 + spread / 2 + math.sqrt(spread + spread * spread / 4))
    if uniform * (1 + ratio) * (1 + root) < 1 + ratio * root:
        return 1 / (1 + ratio * root)
    return root / (root + ratio)


@inline
def bessel_point(height: float, length: float, share: float, gaussian: float, uniform: float) -> float:
    """Draw the height above its minimum of a path that falls by `height` to that minimum in `length` years.

    `share` is the part of that time still to go. The height is the length of a three-dimensional Brownian bridge:
    the standard normal `gaussian` moves it along the fall, and `uniform` gives the squared distance across.
    """
    variance = length * share * (1 - share)
    return math.sqrt((height * share + math.sqrt(variance) * gaussian) ** 2 - 2 * variance * log(uniform))
