"""Fits a model to a price file or a Series."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from backtest.calibration.fit_table import FitTable

if TYPE_CHECKING:
    import pandas as pd

    from backtest.calibration.fitting import Fit


def calibrate(prices: pd.Series | str | os.PathLike[str], model: str, **options: Any) -> Fit:
    """Fit a price model to a history of prices.

    Args:
        prices: A price file, "sample:sp500", or a pandas Series indexed by date. These are prices, not returns.
        model: "gbm", "merton", "kou", "ou" or "geometric-ou".
        options: The keys of a model's `fit` table: `method`, `start`, `end`, `steps_per_year` (observations a year),
            `daily`, and those that say how to read a file, such as `column`.

    Returns:
        The fit. `market` is a study's `[market]` table, in yearly units: a volatility of 0.2 is 20% a year. Its `drift`
        is the price's own growth, with no dividend. `standard_errors` has the same keys, with None where the data do
        not identify one. `diagnostics` and `warnings` say how well the model fits.

    >>> fit = calibrate("sample:sp500", "gbm", start="2008-01-01", end="2008-12-31")
    >>> round(fit.market["volatility"], 2)
    0.41
    """
    origin = "file" if isinstance(prices, str | os.PathLike) else "series"
    return FitTable.parse({origin: prices} | options).result(model)
