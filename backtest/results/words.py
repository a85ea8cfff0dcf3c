"""Figures and names, as sentences spell them."""

from __future__ import annotations

import math
from collections.abc import Sequence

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


def decimals(size: float, digits: int) -> int:
    """Return the decimal places that show a number to so many digits."""
    return min(max(digits - 1 - math.floor(math.log10(abs(size))), 0), 10)


def figure(value: float, digits: int = 3) -> str:
    places = decimals(value, digits) if value else 0
    return f"{round(value, places) + 0.0:,.{places}f}"


def measured(measure: str, value: float) -> str:
    return f"{100 * value:.3g}%" if measure == "loss_probability" else figure(value)


def quoted(name: str) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{name}\N{RIGHT DOUBLE QUOTATION MARK}"


def listed(phrases: Sequence[str]) -> str:
    return phrases[0] if len(phrases) == 1 else f"{', '.join(phrases[:-1])} and {phrases[-1]}"
