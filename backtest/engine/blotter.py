"""A file of trades that were really done."""

from __future__ import annotations

from backtest.contracts.files.file import ContractFile


class Blotter(ContractFile):
    """Trades that were really done, one on each row: a `date`, a signed `position`, and any `price` and `fee`.

    A row is in the underlying, unless it has the `kind` and the terms of an option or a forward. Give a strategy a
    parameter of this type, and pass it to `Setting.replay`.

    >>> import pandas as pd
    >>> done = pd.DataFrame({"date": ["2008-09-15"], "position": [-5], "price": [1200.0]})
    >>> Blotter(file=done).describe()
    'the DataFrame: 1 trade (1 holding), 0 bought and 1 sold'
    """

    holds_trades = True

    @property
    def has_options(self) -> bool:
        """Whether any of its trades needs a model of volatility."""
        return any(shape.needs_volatility for shape in self.rows.shapes)

    def describe(self) -> str:
        """Say in a phrase what it holds."""
        return self.rows.describe("trade")
