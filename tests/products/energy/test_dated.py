"""Contracts on energy in a dated run."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import backtest as bt

PRICES = pd.Series(50 + np.random.default_rng(2).normal(0, 3, 130), pd.bdate_range("2021-01-01", periods=130))
STUDY = {"market": {"model": "history", "series": PRICES, "windows": False}}
STUDY |= {"pricing": {"model": "ou", "level": 50, "reversion": 20, "volatility": 30}}


def test_a_forward_on_a_month_pays_the_plain_mean_of_its_prices():
    march = {
        "kind": "forward",
        "side": "bought",
        "strike": 48,
        "premium": 0,
        "delivery": [date(2021, 2, 28), date(2021, 3, 31)],
    }
    result = bt.run(STUDY | {"contract": march, "strategy": {"kind": "none"}})
    assert result.column("pnl", "none") == pytest.approx(PRICES["2021-03"].mean() - 48)


def test_a_programme_of_forwards_that_is_open_at_the_end_is_hedged_exactly_by_its_delta():
    monthly = {"kind": "forward", "delivery": ["1m", "2m"], "repeat": "1m"}
    result = bt.run(STUDY | {"contract": monthly, "strategy": [{"kind": "none"}, {"kind": "delta"}]})
    assert abs(result.column("pnl", "none")) > 0.1
    assert result.column("pnl", "delta") == pytest.approx(0, abs=1e-9)
