"""From prices to log returns that an estimator can trust."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

#: A liquid price may be unchanged by chance on this share of its steps, or this many in a short sample.
STALE_SHARE, STALE_COUNT = 0.01, 3
#: Log returns that differ by less than this differ by rounding alone.
ROUNDING = 1e-12


def label(when: Any) -> str:
    """Spell an entry of a price index: an ISO date, with the time only when there is one."""
    return when.isoformat().removesuffix("T00:00:00") if hasattr(when, "isoformat") else str(when)


def log_returns(prices: pd.Series, *, at_least: int) -> pd.Series:
    """Return the log returns, each dated by its end, or refuse prices that cannot give `at_least` real moves."""
    import pandas as pd

    if not isinstance(prices, pd.Series):
        raise InputError(f"The prices are a {type(prices).__name__}. Pass one pandas Series, such as table['Close'].")
    if not pd.api.types.is_numeric_dtype(prices) and len(prices):
        raise InputError(f"The prices are of type {prices.dtype}, not numbers. Convert them with pandas.to_numeric.")
    values = prices.to_numpy(dtype=float, na_value=np.nan)
    dates = prices.index
    if len(values) <= at_least:
        raise InputError(
            f"Too few prices to fit this model: it takes at least {at_least + 1} and there are {len(values)}. "
            "Use a longer period or more frequent prices."
        )
    if not dates.is_monotonic_increasing:
        raise InputError("The prices are not in date order, oldest first. Sort them, and drop any without a date.")
    missing = np.flatnonzero(~np.isfinite(values))
    if missing.size:
        raise InputError(f"The price at {label(dates[missing[0]])} is {values[missing[0]]}. Fix it or drop that row.")
    negative = np.flatnonzero(values <= 0)
    if negative.size:
        raise InputError(
            f"The price at {label(dates[negative[0]])} is {values[negative[0]]:g}, and this model works on log "
            "returns, which need prices above zero. Correct it if it is a mistake, or fit a period without it."
        )
    returns = np.diff(np.log(values))
    moves = returns[np.abs(returns) > ROUNDING]
    if not moves.size:
        raise InputError(f"The price is constant at {values[0]:g}, so there is nothing to fit. Check the column.")
    if moves.size < at_least:
        raise InputError(
            f"Too few price changes to fit this model: it takes at least {at_least} and there are {moves.size}. "
            "Use a longer period or a more liquid series."
        )
    if np.ptp(moves) <= ROUNDING:
        raise InputError("The price grows at a constant rate, so there is no risk to fit. Check the column.")
    return pd.Series(returns, index=dates[1:])


def without_stale(returns: pd.Series, steps_per_year: float) -> tuple[pd.Series, float, tuple[str, ...]]:
    """Drop the zero returns if there are many; return the rest, how many of them make a year, and a warning.

    A mixture would fit the zeros with a spike of no volatility. Counting fewer steps to the year keeps the yearly
    mean and variance as they were.
    """
    moved = np.abs(returns.to_numpy()) > ROUNDING
    share = 1 - float(moved.mean())
    if share <= STALE_SHARE or np.count_nonzero(~moved) <= STALE_COUNT:
        return returns, steps_per_year, ()
    warning = (
        f"The price is unchanged on {share:.1%} of the steps, which suggests filled-in holidays, stale quotes or "
        "coarse rounding. Those steps were left out, keeping the yearly mean and variance. If the market was open "
        "on them, fit less frequent prices."
    )
    return returns[moved], steps_per_year * (1 - share), (warning,)
