"""Exact values and hedge ratios of European options under any `Levy` process, by the quickest method that is sound."""

from __future__ import annotations

from functools import lru_cache

from numpy.typing import ArrayLike

from backtest.errors import InputError
from backtest.pricing.fourier import Line, kou_contour
from backtest.pricing.levy import DoubleExponentialJumps, Levy, NormalJumps
from backtest.pricing.merton import Series
from backtest.pricing.wings import OptionTerms, OptionValues, WingMethod

_FEW_TERMS = 16  # a series this short is not worth comparing with an integral
_MOST_NODES = 2_000_000
_MOST_CANCELLATION = 8.0  # rounding grows by e^8, to about 1e-12


def european(
    process: Levy,
    sign: float,
    spot: ArrayLike,
    strike: ArrayLike,
    time_left: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
) -> OptionValues:
    """Return the value, hedge ratio and jump drift of a call (`sign` +1) or a put (-1).

    The ratio is delta if `process` is a pricing model, and the locally risk-minimising one if it has an excess
    return. `time_left` is in years, and `rate` and `dividend` are continuous yearly yields. All but `process` and
    `sign` broadcast.

    >>> process = Levy(0.2, NormalJumps(0.5, -0.2, 0.1), excess_return=0.06)
    >>> value, ratio, _ = european(process, +1, spot=100, strike=100, time_left=1)
    >>> print(f"{value:.5f} {ratio:.5f}")
    10.15364 0.51330
    """
    return OptionTerms(sign, spot, strike, time_left, rate, dividend).marks(process, quickest)


@lru_cache(maxsize=256)
def quickest(process: Levy, end: float) -> WingMethod:
    """Choose between Merton's series and a Fourier integral, for times left from `end` / 2 to `end` years."""
    if not process.has_jumps:
        return Series(process, end)
    if isinstance(process.jumps, DoubleExponentialJumps):
        return kou_contour(process, end)
    series = _accurate_series(process, end)
    if series is not None and series.size < _FEW_TERMS:
        return series
    line = Line(process, end)
    # A term costs about as much as two nodes.
    if series is not None and 2 * series.size < line.size:
        return series
    if line.size > _MOST_NODES:
        problem = f"= {process.volatility:g} is too small beside these jumps to value options accurately. Raise it."
        raise InputError(problem, "volatility")
    return line


def _accurate_series(process: Levy, end: float) -> Series | None:
    """Return Merton's series, unless the jumps are not normal or its terms would cancel."""
    if not isinstance(process.jumps, NormalJumps):
        return None
    series = Series(process, end)
    return series if series.cancellation < _MOST_CANCELLATION else None
