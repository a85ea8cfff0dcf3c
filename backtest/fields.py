"""Types for the parameters of a user's own strategy, model or contract. Each reads a value as people write it.

- `Number`, `Positive`, `NonNegative`: any number, one above zero, and zero or more. `Count` is a whole number from 1.
- `Rate`, `Return`, `Spread`, `Volatility`, `Probability`, `Correlation`: a share, written 0.2, "20%" or "2000bp".
- `Term`: a length of time in years, written 0.5, "6m", "26w" or, in trading days, "126d".
- `ModelTable`: a model, or its table. `or_word` lets a type take some words too.

>>> import backtest as bt
>>> class Patient(bt.Strategy):
...     wait: Term = "6m"
...     worth_trading: Spread = "25bp"
...
...     def target(self, now):
...         return now.delta * (now.time >= self.wait)
>>> Patient().wait, Patient().worth_trading
(0.5, 0.0025)
"""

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
