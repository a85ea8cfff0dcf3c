"""Energy contracts as the rows of a book."""

import pandas as pd
import pytest

import backtest as bt


def test_forwards_at_the_long_run_level_are_worth_their_gap_to_it():
    market = {"model": "ou", "spot": 50, "level": 50, "reversion": 3, "volatility": 20}
    rows = {"kind": "forward", "position": [-3, 1], "strike": [45, 48], "delivery_start": "3m", "delivery_end": "6m"}
    assert bt.price({"market": market, "book": pd.DataFrame(rows)})["value"] == pytest.approx(3 * 5 - 2)
