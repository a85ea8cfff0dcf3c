"""Where a date falls in the year, which sets the season of a price."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.numerics.compiled import Array


def times_of_year(dates: Any) -> Array:
    """Return how far into its year each date of a pandas index is: 0 is 1 January, and 0.5 the start of July."""
    return np.asarray((dates.day_of_year - 1) / (365 + dates.is_leap_year), dtype=float)
