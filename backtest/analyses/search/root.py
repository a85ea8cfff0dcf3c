"""Where a noisy curve meets a level. On common random numbers the curve is a fixed function, so a root finder serves."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from backtest.errors import InputError
from backtest.results.statistics import Sample

MOST_RUNS = 25


class Trial(NamedTuple):
    """A figure found by running the study, and its standard error, which is None where it cannot be told."""

    value: float
    error: float | None


def read(sample: Sample, measure: str, *key: str | int) -> Trial:
    """Return a sample's measure, or refuse if the paths are too few. `key` is where the study asks for it."""
    value, error = sample.measured(measure)
    if value is None:
        raise InputError(
            f'= "{measure}" needs more than {len(sample.pnl):,} paths. Use more, or another measure.', *key
        )
    return Trial(value, error)


def crossing(curve: Callable[[float], Trial], level: float, low: float, high: float, precision: float) -> Trial:
    """Return where a curve that straddles a level between two points meets it, to a share of their distance.

    The error is the curve's own there, over its slope. `curve` should remember its answers.
    """
    from scipy.optimize import brentq

    seen: set[float] = set()

    def excess(point: float) -> float:
        seen.add(point)
        return curve(point).value - level

    root = float(brentq(excess, low, high, xtol=precision * (high - low), maxiter=MOST_RUNS, disp=False))
    error = curve(root).error
    if not error:
        return Trial(root, error)
    # Quantiles and chances move in steps, so the slope is taken to a point that is clear of the noise.
    nearest_first = sorted(seen, key=lambda point: abs(point - root))
    clear = [point for point in nearest_first if abs(curve(point).value - curve(root).value) > 2 * error]
    other = clear[0] if clear else nearest_first[-1]
    rise = curve(other).value - curve(root).value
    return Trial(root, error * abs((other - root) / rise) if rise else None)
