import math

import numpy as np
import pytest

import backtest as bt
from backtest.market.events import Jump
from backtest.models import MARKETS
from backtest.models.base import PathRequest


@pytest.fixture
def jakarta():
    """Gunawan, Margaretha and Winayaka's parameters, with an up rate from inside the range that they report."""
    returns = {"mean_return": 0.00028, "return_sd": 0.01371, "threshold": 1.4, "observed_jumps": 26.3}
    jumps = {"up_probability": 0.466, "up_rate": 90, "down_rate": 78}
    return {"model": "sndejd", "rate": 0.058, "volatility": 0.00741 * math.sqrt(252)} | returns | jumps


@pytest.fixture
def coarse():
    """A few large jumps, whose rates change so much that using the wrong year's would show."""
    returns = {"mean_return": 0.0002, "return_sd": 0.02, "threshold": 2, "observed_jumps": 2, "up_probability": 0.5}
    rates = {"up_rate": [8, 30, 15], "down_rate": [20, 5, 10]}
    return {"model": "sndejd", "rate": 0.05, "volatility": 0.15, "steps_per_year": 4} | returns | rates


@pytest.fixture
def unroll():
    def unrolled(market, dates, paths=range(40_000), before=lambda source, tick: None):
        """Return the prices at some dates, and each batch of jumps as (rows, log sizes)."""
        drawn = MARKETS.parse(market).path_set(PathRequest(dates, len(paths), 1, None))
        source, prices, jumps = drawn.source(np.array(paths), frozenset()), [], []
        for tick in range(1, drawn.grid.last + 1):
            before(source, tick)
            events = [event for event in source.advance(tick) if isinstance(event, Jump)]
            jumps += [(event.after.indices, np.log1p(event.size)) for event in events]
            prices += [source.state.price] * (source.state.time in dates)
        return np.array(prices), jumps

    return unrolled


@pytest.fixture
def zero_cost_cap():
    def cap(market, spread=0.05):
        contract = {"kind": "collar", "floor": 0, "cap": "zero-cost", "maturity": 1}
        return bt.price({"market": market, "contract": contract, "costs": {"option_spread": spread}})["terms"]["cap"]

    return cap
