"""Inputs that load, but are probably on the wrong scale or counted twice."""

import numpy as np
import pandas as pd
import pytest

import backtest as bt
from backtest.study.checks.scale import slips

PUT = {"kind": "put", "strike": 100, "maturity": "1m"}
GBM = {"model": "gbm", "volatility": 0.2}
DAYS = pd.bdate_range("2021-01-04", periods=300)
MONTHS = pd.date_range("2020-12-01", periods=16, freq="MS")
CLOSE = pd.Series(100 * np.exp(np.random.default_rng(1).normal(0, 0.01, 300).cumsum()), DAYS).round(2)
ADJUSTED = CLOSE * np.exp(0.03 * (DAYS - DAYS[-1]).days / 365.25)
HISTORY = {"model": "history", "series": CLOSE, "spot": 100, "stride": 100}


def study(**tables):
    return bt.Study(**{"market": GBM, "contract": PUT, "strategy": [{"kind": "none"}]} | tables)


def dealer(spread):
    return {"counterparty": {"dealer": {"recovery": 0.4, "default": {"kind": "hazard", "credit_spread": spread}}}}


PLACES = {
    "market.rate": lambda size: {"market": GBM | {"rate": size}},
    "market.dividend": lambda size: {"market": HISTORY | {"dividend": size}},
    "market.drift": lambda size: {"market": GBM | {"drift": size}},
    "pricing.drift": lambda size: {"pricing": GBM | {"drift": size}},
    "costs.borrow_fee": lambda size: {"costs": {"borrow_fee": size}},
    "costs.borrowing_rate": lambda size: {"costs": {"borrowing_rate": size}},
    "costs.lending_spread": lambda size: {"costs": {"lending_spread": size}},
    "costs.spread": lambda size: {"costs": {"spread": size}},
    "stress[1].rate": lambda size: {"stress": [{"name": "a", "rate": size}]},
    "stress[1].then[1].rate.shift": lambda size: {
        "stress": [{"name": "a", "jump": -0.1, "then": [{"after": "1d", "rate": {"shift": size}}]}]
    },
    "strategy[1].excess_return": lambda size: {"strategy": [{"kind": "lrm", "excess_return": size}]},
    "counterparty.dealer.default.credit_spread": dealer,
    "counterparty.dealer.default.credit_spread[1][2]": lambda size: dealer([["1y", size]]),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_large_bare_rate_is_a_warning_and_one_with_its_unit_is_not(place):
    (warning,) = slips(study(**PLACES[place](0.75)))
    assert warning.startswith(f"{place} = 0.75 means 75%.")
    for meant in ("75%", "7500bp", 0.03):
        quiet = study(**PLACES[place](meant))
        assert slips(quiet) == slips(bt.Study(**quiet.to_table())) == []


def test_run_price_and_a_sweep_all_give_the_warning():
    slipped = study(market=GBM | {"rate": 0.75}, paths=50)
    assert sum("means 75%" in each for each in bt.run(slipped).summary["warnings"]) == 1
    assert sum("means 75%" in each for each in bt.price(slipped)["warnings"]) == 1
    swept = slipped.replace(market=GBM, sweep={"market.rate": [0.01, 0.5, "60%"]})
    assert [each[:46] for each in bt.run(swept).summary["warnings"] if "means" in each] == [
        "In the sweep: market.rate = 0.5 means 50%. For"
    ]


def test_a_rate_that_was_meant_is_saved_as_it_was_written():
    assert study(market=GBM | {"rate": "29%"}).to_table()["market"]["rate"] == "29%"


def on_history(**keys):
    return study(market=HISTORY | keys, pricing=GBM)


@pytest.mark.parametrize("key", ["rate", "dividend"])
def test_a_series_in_percent_is_not_taken_for_decimals(key):
    with pytest.raises(bt.InputError, match=rf"market\.{key}.*241% a year.*\"unit\": \"percent\""):
        bt.price(on_history(**{key: pd.Series(2.41, DAYS)}))
    assert "30% a year" in slips(on_history(**{key: pd.Series(0.3, DAYS)}))[0]
    assert "241% a year" in slips(on_history(**{key: {"series": pd.Series(2.41, DAYS), "unit": "decimal"}}))[0]
    for meant in (pd.Series(0.0241, DAYS), {"series": pd.Series(2.41, DAYS), "unit": "percent"}):
        checked = on_history(**{key: meant})
        assert checked.market.level(key, 0) == pytest.approx(0.0241)
        assert slips(checked) == []


def test_other_dated_series_on_the_wrong_scale_are_warnings():
    assert "241% a year" in slips(on_history(rate={"series": pd.Series(241.0, DAYS)}))[0]
    in_decimals = {"series": pd.Series(0.2, DAYS), "unit": "percent"}
    assert 'unit = "decimal"' in slips(on_history(implied_volatility=in_decimals))[0]


@pytest.mark.parametrize(
    ("per", "dates", "percent", "periods"),
    [("month", MONTHS, 0.4, 12), ("week", DAYS[::5], 0.09, 52), ("day", DAYS, 0.02, 252)],
)
def test_a_rate_for_a_shorter_period_is_a_warning_until_it_is_said(per, dates, percent, periods):
    rate = {"series": pd.Series(percent, dates), "unit": "percent"}
    assert f'per = "{per}"' in slips(on_history(rate=rate))[0]
    assert slips(on_history(rate=rate | {"per": "year"})) == []
    said = on_history(rate=rate | {"per": per, "quote": "annual"})
    assert slips(said) == []
    assert np.exp(said.market.level("rate", 5)) == pytest.approx((1 + percent / 100) ** periods)


def test_a_doubt_about_how_a_file_of_rates_was_read_reaches_the_run(tmp_path):
    (path := tmp_path / "rates.csv").write_text("Date,Rate\n" + "".join(f"{day:%F},4.125\n" for day in DAYS))
    found = bt.run(on_history(rate={"file": path})).summary["warnings"]
    assert [each for each in found if "rates.csv" in each] == [each for each in found if "decimal point" in each] != []


def test_price_gives_the_doubts_about_the_file_that_its_spot_comes_from(fund):
    market = fund({"FR Price": CLOSE, "DE Price": 2 * CLOSE}) | {"model": "history"}
    assert any("FR Price" in each for each in bt.price(study(market=market, pricing=GBM))["warnings"])


@pytest.fixture
def fund(tmp_path):
    def save(columns, name="fund.csv"):
        pd.DataFrame(columns).rename_axis("Date").to_csv(path := tmp_path / name)
        return {"file": path}

    return save


@pytest.mark.parametrize("model", ["history", "bootstrap"])
def test_an_adjusted_close_and_a_dividend_count_dividends_twice(fund, model):
    market = fund({"Close": CLOSE, "Adj Close": ADJUSTED}) | {"model": model, "dividend": "3%", "spot": 100}
    twice = study(market=market, pricing=GBM, paths=50)
    for found in (bt.run(twice).summary["warnings"], bt.price(twice)["warnings"]):
        assert any("Dividends are counted twice" in each and "3.0% a year" in each for each in found)
    assert slips(study(market=market | {"column": "Close"})) == slips(study(market=market | {"dividend": 0})) == []


@pytest.mark.parametrize(
    ("columns", "name", "warned"),
    [
        ({"Adj Close": ADJUSTED}, "fund.csv", True),
        ({"TOT_RETURN_INDEX": ADJUSTED}, "fund.csv", True),
        ({"Close": ADJUSTED, "Adj Close": ADJUSTED}, "sp500tr.csv", True),
        ({"Close": ADJUSTED, "Dividends": 0.75 * (np.arange(300) % 63 == 5)}, "fund.csv", True),
        ({"Close": CLOSE, "Dividends": 0.75 * (np.arange(300) % 63 == 5)}, "fund.csv", False),
        ({"Close": CLOSE, "Adj Close": CLOSE}, "index.csv", False),
        ({"Close": CLOSE * np.where(np.arange(300) < 150, 2, 1), "Adj Close": CLOSE}, "split.csv", False),
        ({"Split Adjusted Close": CLOSE}, "fund.csv", False),
    ],
)
def test_dividends_are_looked_for_in_the_values_and_then_in_the_names(fund, columns, name, warned):
    assert bool(slips(study(market=fund(columns, name) | {"model": "history", "dividend": "3%"}))) == warned


def test_a_named_series_a_dated_yield_and_a_spliced_stretch_count_them_twice_too(fund):
    assert "counted twice" in slips(on_history(series=ADJUSTED.rename("Adj Close"), dividend=pd.Series(0.03, DAYS)))[0]
    stress = {"name": "a", "history": fund({"Close": CLOSE, "Adj Close": ADJUSTED})}
    assert "counted twice" in slips(study(market=GBM | {"dividend": "3%"}, stress=[stress]))[0]


def test_a_fit_finds_the_same_total_return_in_the_close_and_the_adjusted_close(fund):
    file = fund({"Close": CLOSE, "Adj Close": ADJUSTED})
    plain, adjusted = (bt.GBM(fit=file | {"column": name}, dividend="3%") for name in ("Close", "Adj Close"))
    assert adjusted.drift == pytest.approx(plain.drift, abs=0.002)
    assert slips(study(market=adjusted)) == []


def test_a_fit_that_may_count_dividends_twice_says_so_unless_the_drift_is_given(fund):
    market = {"model": "gbm", "fit": fund({"Adj Close": ADJUSTED}), "dividend": "3%"}
    assert "may be counted twice" in slips(study(market=market))[0]
    assert slips(study(market=market | {"drift": "5%"})) == []
