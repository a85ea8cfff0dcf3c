"""Inputs to a dated run that are valid and would mislead: each is warned of, and its sound twin is not."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest

import backtest as bt
from backtest.reporting.dated.finding import points

DAYS = pd.bdate_range("2019-01-01", "2020-12-31")
RANDOM = np.random.default_rng(3)
PRICES = pd.Series(100 * np.exp(np.cumsum(RANDOM.normal(0.001, 0.01, len(DAYS)))), DAYS)
IMPLIED = pd.Series(0.2 * np.exp(np.cumsum(RANDOM.normal(0, 0.02, len(DAYS)))), DAYS)
MARKET = {"model": "history", "series": PRICES, "start": date(2020, 1, 31), "windows": False}
FUND = {"kind": "holding", "side": "bought", "quantity": 100}
PUT = {"kind": "put", "side": "bought", "maturity": "1m", "repeat": "at-expiry"}
FORWARD = {"kind": "forward", "side": "sold", "delivery": "12m"}


def run(strategy, market=MARKET, contract=FUND):
    pricing = {"model": "gbm", "volatility": 0.2}
    return bt.run({"market": market, "pricing": pricing, "contract": contract, "strategy": strategy})


def stated(*trades):
    return run({"kind": "trades", "trades": trades})


def said(result):
    return " ".join(result.summary["warnings"])


def risk_warnings(implied):
    market = MARKET | {"implied_volatility": implied}
    put = {"kind": "put", "moneyness": 1, "start": date(2020, 12, 15), "maturity": "1m"}
    return " ".join(bt.risk({"market": market, "contract": put, "risk": {"library": False}})["warnings"])


def test_risk_names_a_gap_in_the_volatility_before_the_run_and_an_old_last_value():
    with_gap = risk_warnings(IMPLIED.drop(pd.bdate_range("2019-06-03", "2019-06-28")))
    assert "out of date on 17 dates, from 2019-06-06 to 2019-06-28" in with_gap
    assert "2020-12-31, market.implied_volatility is 2 days old" in risk_warnings(IMPLIED[:"2020-12-29"])
    whole = risk_warnings(IMPLIED)
    assert "out of date" not in whole and "days old" not in whole


def test_monthly_rolls_from_a_month_end_stay_on_month_ends():
    expiries = stated(PUT | {"moneyness": 1, "cover": 1}).trades("trades")["expiry"]
    assert expiries.tolist()[:11] == pd.date_range("2020-02-01", "2020-12-31", freq="BME").tolist()


def test_the_cash_need_with_margin_is_the_worst_mark_of_a_forward():
    own = stated(FORWARD | {"cover": 1}).summary["strategies"]["trades"]["performance"]
    prices = PRICES["2020-01-31":]
    assert own["peak_cash"] == 0
    assert own["peak_cash_with_margin"] == pytest.approx(100 * (prices.max() - prices.iloc[0]))


@pytest.mark.parametrize(
    ("doubtful", "sound", "phrase"),
    [
        ([FORWARD | {"cover": 1, "repeat": "3m"}], [FORWARD | {"cover": 0.25, "repeat": "3m"}], "400% OF THE HOLDING"),
        ([PUT | {"strike": 0.95, "cover": 1}], [PUT | {"strike": 120, "cover": 1}], "The strike, 0.95, is far"),
        ([PUT | {"moneyness": 0.95}], [PUT | {"moneyness": 0.95, "quantity": 1}], "has no size"),
    ],
)
def test_a_stated_trade_of_an_unlikely_size_or_strike_is_warned_of(doubtful, sound, phrase):
    assert phrase in said(stated(*doubtful))
    assert "Strategy" not in said(stated(*sound))


def test_a_ladder_that_is_put_in_place_at_the_start_is_not_over_cover():
    layer = FORWARD | {"cover": 0.25}
    assert "overlap" not in said(stated(layer | {"repeat": "3m"}, *(layer | {"delivery": f"{n}m"} for n in (3, 6, 9))))


@pytest.mark.parametrize(
    ("columns", "keys", "phrase"),
    [
        ({"Status": ["Cancelled", "Filled"]}, {}, '"Status" says "Cancelled" on 1 row'),
        ({"Close date": ["2020-06-01", ""]}, {}, '"Close date" has a date on 1 row'),
        ({"Trade ID": ["T1", "T1"]}, {}, "come again on 1 row, first on line 2"),
        ({}, {"defaults": {"multiplier": 50}}, "defaults.multiplier IS NOT USED"),
        ({"Price": [PRICES["2020-03-02"] + 1] * 2}, {}, "the prices are 4"),
        ({"Status": ["Filled"] * 2, "Trade ID": ["T1"] * 2, "Leg": ["a", "b"], "Close date": ["", ""]}, {}, None),
    ],
)
def test_a_blotter_says_what_it_counts_against_appearances(columns, keys, phrase):
    rows = pd.DataFrame(
        {"Date": ["2020-03-02"] * 2, "Position": [-2, -2], "Price": PRICES["2020-03-02"] - 0.1} | columns
    )
    warnings = said(run({"kind": "trades", "file": rows} | keys))
    assert phrase in warnings if phrase else "the DataFrame:" not in warnings


def test_a_short_run_states_its_own_return_and_not_a_years():
    result = run({"kind": "none"}, MARKET | {"end": date(2020, 2, 14)}, FUND | {"reinvest": True})
    whole = math.prod(1 + PRICES["2020-01-31":"2020-02-14"].pct_change().dropna()) - 1
    assert f"the whole return was {whole:.1%}" in " ".join(points(result))


def test_a_run_says_when_its_options_follow_no_implied_volatility():
    put, phrase = PUT | {"moneyness": 1}, "NOT MARKED AT THE MARKET'S VOLATILITY"
    at_implied = MARKET | {"implied_volatility": IMPLIED}
    assert phrase in said(run({"kind": "delta"}, contract=put))
    assert phrase in said(run({"kind": "delta"}, at_implied, put))  # [pricing] overrules the series
    assert phrase not in said(bt.run({"market": at_implied, "contract": put, "strategy": {"kind": "delta"}}))
    assert phrase not in said(stated(FORWARD | {"cover": 1}))
