"""Figures and names, as sentences spell them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

MEASURE_NAMES = {
    "mean": "mean P&L",
    "sd": "standard deviation",
    "var_95": "95% VaR",
    "es_95": "95% expected shortfall",
    "var_99": "99% VaR",
    "es_99": "99% expected shortfall",
    "var_999": "99.9% VaR",
    "es_999": "99.9% expected shortfall",
    "loss_probability": "chance of loss",
}
#: The figures of a dated run that can have an error bar.
FIGURE_NAMES = {"total": "total P&L", "daily_sd": "daily standard deviation", "sharpe": "Sharpe ratio"}


def decimals(size: float, digits: int) -> int:
    """Return the decimal places, from 0 to 10, that show a number other than zero to so many digits."""
    return min(max(digits - 1 - math.floor(math.log10(abs(size))), 0), 10)


def figure(value: float, digits: int = 3) -> str:
    """Spell a number to so many digits, or to the unit if it has more.

    >>> figure(0.012345), figure(12345.6)
    ('0.0123', '12,346')
    """
    places = decimals(value, digits) if value else 0
    return f"{round(value, places) + 0.0:,.{places}f}"  # adding zero turns -0.0 into 0.0


def measured(measure: str, value: float) -> str:
    """Spell the value of a measure: a chance as a percentage, and any other as an amount."""
    return f"{100 * value:.3g}%" if measure == "loss_probability" else figure(value)


def quoted(name: str) -> str:
    """Put a user's name for something in quotation marks."""
    return f"\N{LEFT DOUBLE QUOTATION MARK}{name}\N{RIGHT DOUBLE QUOTATION MARK}"


def listed(phrases: Sequence[str]) -> str:
    """Join one or more phrases, as in "a, b and c"."""
    return phrases[0] if len(phrases) == 1 else f"{', '.join(phrases[:-1])} and {phrases[-1]}"


def limited_measure(search: Mapping[str, Any]) -> str:
    """Name what a reverse stress holds to its limit. One with a `date` is of a dated run, which has one outcome."""
    if search["measure"] != "mean":
        return MEASURE_NAMES[search["measure"]]
    return "loss" if "date" in search else "mean loss"


def shock_time(search: Mapping[str, Any]) -> str:
    """Say when the shocks of a reverse stress strike."""
    return f"on {search['date']}" if "date" in search else f"at {search['at']:.4g} years"
