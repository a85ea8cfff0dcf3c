"""The sum S of a Poisson number of losses, as tables over the time left and the room left below a level."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array, Level, at, kernel

_CELLS = 4_096
_PERIODS = 256
MOST_EVENTS = 2_000


class LimitedSum:
    """Gives E[min(S, room)] for any room up to `level`, and any time up to `years`.

    `limited(x)` is E[min(X, x)] for one loss. Its differences put the loss on a grid with its mean kept. Only sums
    below the level count, so a heavy tail needs no truncation and cannot wrap around in the convolutions.

    Losses come `intensity` times a year. If each is exactly 1, then E[min(S, 1)] is the chance of any, 1 - e^-2:

    >>> total = LimitedSum(lambda x: np.minimum(x, 1.0), intensity=2, level=4, years=1)
    >>> value, _ = total(room=np.array([1.0]), left=1.0)
    >>> print(f"{value[0]:.4f}")
    0.8647
    """

    def __init__(self, limited: Callable[[Array], Array], intensity: float, level: float, years: float) -> None:
        from scipy.fft import irfft, next_fast_len, rfft
        from scipy.special import gammaln, xlogy

        expected = intensity * years
        if expected > MOST_EVENTS:
            raise InputError(
                f"A layer can be valued with up to {MOST_EVENTS:,} events in its term, and {expected:,.0f} are expected."
                " Raise the market's `threshold`, or shorten the term."
            )
        self._step, self._period = level / _CELLS, years / _PERIODS
        # The slope of E[min(X, x)] is P(X > x).
        beyond = np.diff(limited(np.linspace(0, level, _CELLS + 1))) / self._step
        size = next_fast_len(2 * _CELLS)
        one = rfft(-np.diff(beyond, prepend=1.0), size)
        # Row n holds P(the sum of n losses is past each cell). Adding up tails keeps small ones accurate.
        tails = np.zeros((int(expected + 9 * math.sqrt(expected)) + 14, _CELLS))
        for count in range(1, len(tails)):
            tails[count] = beyond + irfft(one * rfft(tails[count - 1], size), size)[:_CELLS]
        # The Poisson probabilities, by time left and number of losses.
        counts = np.arange(len(tails) - 1)
        means = np.linspace(0, expected, _PERIODS + 1)[:, None]
        weights = np.exp(xlogy(counts, means) - means - gammaln(counts + 1))
        #: P(S >= level) over the whole term.
        self.reach_probability = float(np.clip(weights[-1] @ tails[:-1, -1], 0, 1))
        given_count = np.pad(self._step * np.cumsum(tails, axis=1), ((0, 0), (1, 0)))
        self._values = weights @ given_count[:-1]
        self._drifts = intensity * weights @ np.diff(given_count, axis=0)

    def __call__(self, room: Array, left: Level) -> tuple[Array, Array]:
        """Return E[min(S, room+)], and the change a year that events are expected to bring to it.

        The change counts the loss itself, so it is the drift of E[min(losses so far + S, level)].

        `room` is in money, with shape (paths,), and `left` is in years.
        """
        value, drift = np.empty(len(room)), np.empty(len(room))
        _look_up(self._values, self._drifts, room, self._step, left / self._period, value, drift)
        return value, drift


@kernel
def _look_up(
    values: Array, drifts: Array, room: Array, step: float, periods: Level, value: Array, drift: Array
) -> None:
    """Fill `value` and `drift` by bilinear interpolation in the tables, whose axes are time left and room."""
    for i in range(len(room)):
        across, down = min(max(room[i], 0.0) / step, _CELLS), min(max(at(periods, i), 0.0), _PERIODS)
        k, j = min(int(across), _CELLS - 1), min(int(down), _PERIODS - 1)
        x, t = across - k, down - j
        a, b, c, d = (1 - t) * (1 - x), (1 - t) * x, t * (1 - x), t * x
        value[i] = a * values[j, k] + b * values[j, k + 1] + c * values[j + 1, k] + d * values[j + 1, k + 1]
        drift[i] = a * drifts[j, k] + b * drifts[j, k + 1] + c * drifts[j + 1, k] + d * drifts[j + 1, k + 1]
