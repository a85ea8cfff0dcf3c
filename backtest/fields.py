"""Types for the parameters of a user's own strategy, model or contract. They read "6bp", "20%" and "6m"."""

from backtest.models import ModelTable
from backtest.spec.units import (
    Correlation,
    Count,
    NonNegative,
    Number,
    Positive,
    Probability,
    Rate,
    Return,
    Spread,
    Term,
    Volatility,
    or_word,
)

__all__ = [
    "Correlation",
    "Count",
    "ModelTable",
    "NonNegative",
    "Number",
    "Positive",
    "Probability",
    "Rate",
    "Return",
    "Spread",
    "Term",
    "Volatility",
    "or_word",
]
