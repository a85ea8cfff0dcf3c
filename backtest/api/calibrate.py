"""Fits a model to a price file or a Series."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from backtest.calibration.fit_table import FitTable

if TYPE_CHECKING:
    import pandas as pd

    from backtest.calibration.fitting import Fit


def calibrate(prices: pd.Series | str | os.PathLike[str], model: str, **options: Any) -> Fit:
    """Fit a model. The result's `market` is a `[market]` table.

    `options` are the keys of a model's `fit` table: `method`, `start`, `end`, `steps_per_year`, `daily`, and those that
    say how to read a file.
    """
    origin = "file" if isinstance(prices, str | os.PathLike) else "series"
    return FitTable.parse({origin: prices} | options).result(model)
