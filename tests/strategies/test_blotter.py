"""Trades really done, against their cash flows added up by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import backtest as bt

DAYS = pd.bdate_range("2019-12-02", "2020-02-28")
PRICES = pd.Series(100 * np.exp(np.cumsum(np.random.default_rng(5).normal(0, 0.01, len(DAYS)))), DAYS)
MARKET = {"model": "history", "series": PRICES, "start": date(2020, 1, 2), "windows": False}
FIRST, LAST = PRICES["2020-01-02"], PRICES.iloc[-1]
GBM = {"model": "gbm", "volatility": 0.2}


def run(rows, keys=None, **tables):
    desk = {"name": "desk", "kind": "trades", "file": pd.DataFrame(rows)} | (keys or {})
    study = {"market": MARKET, "pricing": GBM, "contract": {"kind": "holding", "side": "bought"}}
    return bt.run(study | {"costs": {"spread": "1%"}, "strategy": [{"kind": "none"}, desk]} | tables)


def gain(result):
    return (result.column("pnl", "desk") - result.column("pnl", "none")).mean()


def said(result):
    return " ".join(result.summary["warnings"])


def test_trades_in_the_underlying_make_their_cash_flows():
    rows = {
        "Date": ["2019-12-10", "2020-01-15", "2020-01-15", "2020-01-18", "2020-02-28", "2020-03-05"],
        "Buy/Sell": ["B", "S", "B", "S", "B", "B"],
        "Qty": [2, 10, 4, 1, 50, 50],
        "Price": [1, 97.5, 97.25, 60, 99, 99],
        "Commission": [-9, -1, -2, 0, -9, -9],
        "Fees": [0, 0.5, 0, 0, 0, 0],
    }
    result = run(rows)
    assert gain(result) == pytest.approx(-2 * FIRST + 975 - 389 + 60 - 3.5 - 5 * LAST)
    assert result.trades("desk")["fill"].tolist() == pytest.approx([FIRST, 97.5, 97.25, 60])
    for phrase in ("(line 1) made before the run", "(line 4) dated on a day with no price", "(lines 5, 6) left out"):
        assert phrase in said(result)
    assert "The furthest, on line 4, is at 60" in said(result)


def test_options_and_forwards_make_their_cash_flows_even_on_their_last_day():
    columns = ["date", "kind", "position", "strike", "expiry", "price", "fee"]
    rows = [
        ("2020-01-06", "put", 5, 110, "2020-02-21", 9.0, 1),
        ("2020-01-21", "put", -2, 110, "2020-02-21", 12.0, 1),
        ("2020-02-21", "put", -1, 110, "2020-02-21", 13.0, 1),
        ("2020-02-07", "call", 3, 80, "2020-02-07", 15.0, 0),
        ("2020-01-08", "forward", -7, None, "2020-02-14", 101.0, 2),
        ("2019-12-03", "call", 9, 80, "2019-12-20", 1.0, 0),
    ]
    result = run(pd.DataFrame(rows, columns=columns))
    puts = -45 + 24 + 13 + 2 * (110 - PRICES["2020-02-21"])
    calls, forwards = 3 * (PRICES["2020-02-07"] - 80 - 15), 7 * (101 - PRICES["2020-02-14"])
    assert gain(result) == pytest.approx(puts + calls + forwards - 5)
    assert result.trades("desk")["cost"].sum() == pytest.approx(-result.daily("desk")["explained:costs"].sum())
    assert "(line 6) left out, as the contract had expired" in said(result)
    assert "not at past market quotes" not in said(result)


def test_a_dealer_that_fails_takes_the_option_with_it():
    row = {
        "date": "2020-01-06",
        "C/P": "P",
        "position": 1,
        "strike": 150,
        "expiry": "1y",
        "price": 50,
        "Dealer": "Bank",
    }
    parties = {"Bank": {"recovery": 0, "default": {"kind": "date", "at": "1m"}}}
    assert gain(run([row], counterparty=parties)) == pytest.approx(-50)


def test_real_prices_are_dropped_on_simulated_paths_and_after_a_stress():
    def rows(price):
        return [{"date": "2020-02-03", "position": -1, "price": price}]

    simulated = {"market": GBM | {"steps_per_year": 12}, "as_of": date(2020, 1, 2), "horizon": "3m", "paths": 10}
    low, high = (run(rows(price), **simulated) for price in (90, 110))
    assert gain(low) == gain(high) != 0
    assert "are not used" in said(low)
    low, high = (run(rows(price), stress={"name": "fall", "jump": "-20%", "at": "5d"}) for price in (90, 110))
    assert gain(high) - gain(low) == pytest.approx(20)
    stressed = [each.summary["stress"]["fall"]["strategies"]["desk"]["pnl"]["mean"] for each in (low, high)]
    assert stressed[0] == pytest.approx(stressed[1])
    assert "used only until it strikes" in said(low)


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        ({"date": "2020-01-06", "Qty": 1}, {}, "bought or sold"),
        ({"position": 1, "price": 99}, {}, "no column gives the date"),
        ({"date": "2020-01-06", "position": 1}, {"lag": 1}, "lag cannot be used with a `file`"),
        ({"date": "2020-01-06", "position": 1, "strike": 9, "expiry": "1y"}, {}, "no column gives the kind"),
        ({"date": "2020-01-06", "position": 1, "kind": "put", "strike": 9, "expiry": "2020-01-03"}, {}, "is before"),
        (
            {"date": "2020-01-06", "position": 1, "kind": "forward", "strike": "95%", "expiry": "1m"},
            {},
            "must be a price",
        ),
    ],
)
def test_what_cannot_be_replayed_is_refused(row, keys, message):
    with pytest.raises(bt.InputError, match=message):
        run([row], keys)


def test_a_saved_study_replays_its_blotter_until_the_file_changes(tmp_path):
    file = tmp_path / "done.csv"
    file.write_text("date,position,price\n2008-09-15,-1,1200\n2008-09-16,1,1210\n")
    market = {"model": "history", "file": "sample:sp500", "start": "2008-09-12", "end": "2008-09-19", "windows": False}
    result = bt.run(
        {"market": market, "contract": bt.Holding(side="bought"), "strategy": {"kind": "trades", "file": file}}
    )
    assert bt.explain(result).events["fill"].dropna().tolist() == pytest.approx([1200, 1210])
    file.write_text("date,position,price\n2008-09-15,-1,1201\n")
    with pytest.raises(bt.InputError, match=r"done\.csv has changed"):
        bt.explain(result)


def test_a_stated_forward_does_not_take_a_percentage_for_its_price():
    with pytest.raises(bt.InputError, match="strike must be a price"):
        bt.Trade(kind="forward", side="sold", delivery="1y", strike="95%")
