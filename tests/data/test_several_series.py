"""Files that hold more than one series: side by side, stacked in one column, or in tables one below another."""

import datetime
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import backtest as bt
from backtest.cli import app
from backtest.data import read_prices
from backtest.errors import InputError

DAYS = pd.bdate_range("2024-01-15", periods=20)
AAA = [100.5 + row % 3 for row in range(20)]
BBB = [50.25 + row % 4 for row in range(20)]
STACKED = "Date,Ticker,Lot,Expiry,Close\n" + "".join(
    f"{day:%F},AAA,1.0,21/06/2024,{a}\n{day:%F}, BBB ,10,20/09/2024,{b}\n"
    for day, a, b in zip(DAYS, AAA, BBB, strict=True)
)


def rows(prices, days=DAYS):
    return "".join(f"{day:%F},{price}\n" for day, price in zip(days, prices, strict=False))


@pytest.mark.parametrize(
    ("where", "prices"),
    [
        ({"Ticker": "AAA"}, AAA),
        ({"ticker": "bbb"}, BBB),
        ({"Lot": 1}, AAA),
        ({"Lot": "10.0"}, BBB),
        ({"Expiry": datetime.date(2024, 9, 20)}, BBB),
        ({"Ticker": ["AAA", "BBB"], "Expiry": "2024-06-21"}, AAA),
    ],
)
def test_where_keeps_the_rows_of_one_series(saved, where, prices):
    result = read_prices(saved(STACKED), where=where)
    assert result.prices.tolist() == prices
    assert [(each.reason, each.count) for each in result.skipped] == [("not chosen by where", 20)]
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("where", "message"),
    [
        (None, "--where Ticker=AAA"),
        ({"Ticker": "CCC"}, 'no row has "CCC" in column "Ticker", which holds "AAA", "BBB"'),
        ({"Ticker": "AAA", "Lot": 10}, 'no row where "Ticker" is "AAA" has "10"'),
        ({"Symbol": "AAA"}, 'no single column "Symbol".*--where'),
        ("Ticker=AAA", "must give a value for each column"),
    ],
)
def test_stacked_series_need_a_where_that_fits(saved, where, message):
    with pytest.raises(InputError, match=message):
        read_prices(saved(STACKED), where=where)


@pytest.mark.parametrize("typed", ["aaa", "AAA.", "ＡＡＡ"])
def test_rows_that_nearly_match_where_are_not_lost_in_silence(saved, typed):
    result = read_prices(saved(STACKED.replace("AAA", typed, 1)), where={"Ticker": "AAA"})
    assert f'Rows with "{typed}"' in result.warnings[0]


def test_where_is_an_option_of_the_commands(saved):
    def command(*words):
        return json.loads(CliRunner().invoke(app, [*words, str(saved(STACKED)), "--json"]).stdout)

    assert command("inspect", "--where", "Ticker=BBB", "--where", "Lot = 10")["last_price"] == BBB[-1]
    assert command("calibrate", "--model", "gbm", "--where", "Ticker=AAA")["market"]["spot"] == AAA[-1]


def test_where_is_a_key_of_the_tables_that_name_a_file(saved):
    origin = {"file": saved(STACKED), "where": {"Expiry": datetime.date(2024, 9, 20)}}
    study = bt.Study(market=bt.History(**origin), contract=bt.Put(strike=50, maturity="5d"))
    assert bt.Study(**study.to_json()[0]).market.loaded.values.tolist() == BBB
    assert bt.GBM(fit=origin).fit.loaded.values.tolist() == BBB


def test_a_price_column_taken_from_two_is_named_with_the_other(saved):
    result = read_prices(saved("Date,FR Price,DE Price\n" + rows(f"{a},{b}" for a, b in zip(AAA, BBB, strict=True))))
    assert 'Column "DE Price" was read, but the file also has "FR Price"' in result.warnings[0]


@pytest.mark.parametrize(
    ("header", "suggested"),
    [
        ("TOTALDEMAND,RRP", "RRP"),
        ("Load,North", "North"),
        ("Wind,Zone ($/MWh)", '"Zone ($/MWh)"'),
        ("Demand,Strike", "NAME"),
    ],
)
def test_the_suggested_column_is_a_likely_price(saved, header, suggested):
    with pytest.raises(InputError) as caught:
        read_prices(saved(f"Date,{header}\n" + rows(f"{a},{b}" for a, b in zip(AAA, BBB, strict=True))))
    assert f"--column {suggested}," in str(caught.value)


@pytest.mark.parametrize("between", ["\nDate,Silver\n", "\nEqual weights\nDate,Gold\n", "Date,Volume\n"])
def test_the_first_of_two_tables_is_read_with_a_warning_and_the_second_on_request(saved, between):
    path = saved("Date,Gold\n" + rows(AAA) + between + rows(BBB))
    first = read_prices(path)
    assert first.prices.tolist() == AAA
    assert "a second table begins on line 2" in first.warnings[0]
    assert read_prices(path, sheet=1).warnings == ()
    assert read_prices(path, sheet=2, column=2).prices.tolist() == BBB


def test_yearly_figures_below_monthly_ones_are_another_table(saved):
    months = "".join(f"2023{month:02}, 0.{month:02}\n" for month in range(1, 13))
    result = read_prices(saved(f"Factors\n\n,RF\n{months}\n Annual factors\n,RF\n  2023, 4.95\n"))
    assert result.prices.tolist() == [month / 100 for month in range(1, 13)]


def test_a_header_at_the_top_of_each_page_does_not_end_the_table(saved):
    path = saved("Date,Close\n" + rows(AAA[:10]) + "\nPage two\nDate,Close\n" + rows(AAA[10:], DAYS[10:]))
    assert read_prices(path).prices.tolist() == AAA


def test_a_second_table_is_not_left_out_if_it_is_longer(saved):
    with pytest.raises(InputError, match=r"line 7: a second table.*--sheet 2"):
        read_prices(saved("Date,Gold\n" + rows(AAA[:4]) + "\nDate,Silver\n" + rows(BBB)))
