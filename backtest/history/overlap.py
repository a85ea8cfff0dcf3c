"""Notices when the rows of a user's array are rolling windows of one series, and so are not independent."""

from __future__ import annotations

import numpy as np

from backtest.numerics.compiled import Array

#: Rows must have this many prices in common, or they might match by chance.
_FEWEST_SHARED = 5
_PAIRS_CHECKED = 20


def window_stride(prices: Array) -> int | None:
    """Return how many dates apart the rows of (paths, dates) start, if they are overlapping windows of one series.

    Rows may be rebased, and may run from the earliest or from the latest. Shuffled rows go unnoticed.

    >>> series = 100 + np.sin(np.arange(60.0) ** 2)
    >>> window_stride(np.lib.stride_tricks.sliding_window_view(series, 20)[::3])
    3
    """
    if len(prices) < 3:
        return None
    pairs = np.unique(np.linspace(0, len(prices) - 2, _PAIRS_CHECKED).astype(int))
    for earlier, later in ((prices[pairs], prices[pairs + 1]), (prices[pairs + 1], prices[pairs])):
        for stride in range(1, prices.shape[1] - _FEWEST_SHARED + 1):
            ends, starts = earlier[:, stride:], later[:, :-stride]
            # A look at the first few dates rules out most strides at once.
            if _alike(ends[:, :_FEWEST_SHARED], starts[:, :_FEWEST_SHARED]) and _alike(ends, starts):
                return stride
    return None


def _alike(first: Array, second: Array) -> bool:
    """Whether each row of one is a multiple of that of the other. Steady growth, which any shift keeps, does not count."""
    if np.allclose(first[:, 1:-1] ** 2, first[:, :-2] * first[:, 2:], rtol=1e-9, atol=0):
        return False
    return bool(np.allclose(first * second[:, :1], second * first[:, :1], rtol=1e-6, atol=0))
