"""Figures and names, as the findings' sentences spell them."""

from __future__ import annotations

import math


def figure(value: float, digits: int = 3) -> str:
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 10) if value else 0
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def named(name: str) -> str:
    return f"\u201c{name}\u201d"


def measure_name(measure: str) -> str:
    kind, _, digits = measure.partition("_")
    if digits.isdecimal():
        return f"{float('0.' + digits) * 100:g}% {'VaR' if kind == 'var' else 'expected shortfall'}"
    return {"mean": "mean P&L", "sd": "standard deviation"}.get(measure, "chance of loss")


def measured(measure: str, value: float) -> str:
    return f"{100 * value:.3g}%" if measure == "loss_probability" else figure(value)
