"""Measures the risk of a study's book today."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from backtest.analyses.risk.today import todays_risk
from backtest.api.load import load_study
from backtest.errors import BacktestWarning
from backtest.runner.versions import versions
from backtest.study.files import blaming
from backtest.study.study import Study


def risk(
    study: Study | Mapping[str, Any] | str | os.PathLike[str],
    *,
    strategy: str | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> dict[str, Any]:
    """Return the value, Greeks, shocks, stresses, VaR and shortfall of a book on the last date of its history.

    Everything is revalued in full, with time standing still. The study's `[risk]` table sets the horizon and the lookback.

    Args:
        study: The name of a TOML file or of a bundled scenario, a dictionary shaped like such a file, or a `Study`.
        strategy: In a dated run, the strategy whose hedges the top-level figures count. The default is the study's
            `risk.strategy`, or else the book alone.
        progress: A function that takes what is running, and the share of it that is done, from 0 to 1.

    Returns:
        `value`, `greeks`, `by_expiry`, `var_95`, `es_95`, `var_99`, `es_99`, `horizons`, `grid` and `stress`; and the
        same under `book` for the book alone, and under `strategies` with each strategy's hedges. Values and Greeks are
        ours, so negative for what we have sold, with vega for 1.00 of volatility and theta for a year. A `pnl` is
        positive for a gain, and VaR and shortfall for a loss.

    Raises:
        InputError: If the study cannot be used, as when its market is not a daily history.

    Warns:
        BacktestWarning: For each doubt about the figures. These are also kept under `warnings`.

    >>> fund = {"kind": "holding", "side": "bought", "quantity": 100}
    >>> figures = risk({"market": {"model": "history", "file": "sample:sp500"}, "contract": fund})
    >>> figures["as_of"], round(figures["value"]), figures["horizons"]["1d"]["worst"][0]["date"]
    ('2018-12-31', 250685, '2018-02-05')
    """
    study = load_study(study)
    with blaming(study._source):
        figures = todays_risk(study, strategy, progress) | {"versions": versions()}
    for doubt in figures["warnings"]:
        warnings.warn(doubt, BacktestWarning, stacklevel=2)
    return figures
