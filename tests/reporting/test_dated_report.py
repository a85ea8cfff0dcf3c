"""What a dated run reports: its figures against plain sums, and its workbook read back."""

import json
import math
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from formulas import black_scholes
from python_calamine import CalamineWorkbook

import backtest as bt
from backtest.reporting.document import document

DAYS = pd.bdate_range("2020-01-17", "2020-06-30")
PRICES = pd.Series(100 * np.exp(np.cumsum(np.random.default_rng(2).normal(0, 0.015, len(DAYS)))), DAYS)
MARKET = {"model": "history", "series": PRICES, "windows": False, "rate": 0.05}
MONTHLY = {"maturity": "1m", "expires_on": "third-friday", "repeat": "at-expiry"}
STRADDLE = [{"kind": kind, "moneyness": 1, "quantity": 10} | MONTHLY for kind in ("call", "put")]
NONE, DELTA, STATIC = ({"kind": kind} for kind in ("none", "delta", "static"))
FUND = {"kind": "holding", "side": "bought", "quantity": 10}
COSTS = {"spread": "10bp", "option_spread": "2%", "per_trade": 0.25}
CURRENCY = "=1+1 <b>$x^$"


def run(contract, strategy, market=MARKET, **more):
    study = {"market": market, "pricing": {"model": "gbm", "volatility": 0.2}, "contract": contract}
    return bt.run(study | {"strategy": strategy} | more)


def words_of(result):
    content = document(result)
    tables = [table for section in content.sections for table in section.tables]
    return " ".join([content.finding, *content.warnings, *(f"{each.title} {each.note}" for each in tables)])


@pytest.fixture(scope="module")
def straddle():
    periods = ["2020-Q2", 2019, [date(2020, 3, 2), date(2020, 3, 6)], "2020"]
    return run(STRADDLE, [NONE, DELTA, STATIC], costs=COSTS, currency=CURRENCY, periods=periods)


def test_the_workbooks_days_and_trades_reconcile_to_the_totals(straddle, tmp_path):
    saved = bt.load_result(straddle.save(tmp_path / "out"))
    book = CalamineWorkbook.from_path(str(bt.write_workbook(saved, tmp_path / "r.xlsx")))
    sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    assert all(any(row[0] == f"Amounts are in {CURRENCY}." for row in rows) for rows in sheets.values())

    def frame(name):
        head, *rows = sheets[name][[row[0] for row in sheets[name]].index("Strategy") :]
        return pd.DataFrame(rows, columns=head).set_index("Strategy")

    days, trades, summary = frame("Daily"), frame("Trades"), frame("Summary")
    assert list(days.loc["delta", "Date"]) == list(DAYS.date)
    np.testing.assert_allclose(days.loc[:, "Delta":"Unexplained"].sum(axis=1), days["P&L"], atol=1e-9)
    growth = math.exp(0.05 * (DAYS[-1] - DAYS[0]).days / 365)
    for name in ("delta", "static"):
        assert days.loc[name, "P&L"].sum() == pytest.approx(summary.loc[name, "Total P&L"])
        assert summary.loc[name, "Total P&L"] == pytest.approx(growth * straddle.column("pnl", name)[0])
        own = trades.loc[name]
        np.testing.assert_allclose(own.Units * (own.Fill - own.Mid) + own.Fee, own.Cost, atol=1e-9)
        by_day = own.groupby("Date").Cost.sum().reindex(DAYS.date, fill_value=0)
        np.testing.assert_allclose(by_day, -days.loc[name, "Costs"], atol=1e-9)
        assert own.Cost.sum() == pytest.approx(summary.loc[name, "Trading cost"])


def test_a_static_hedge_of_a_programme_lists_each_option_that_it_buys(straddle):
    trades = straddle.trades("static")
    assert trades.instrument.value_counts().to_dict() == {"call": 6, "put": 6}
    for row in trades.itertuples():
        sign, left = 1 if row.instrument == "call" else -1, (row.expiry - row.date).days / 365
        mid = black_scholes(sign, PRICES[row.date], PRICES[row.date], left, 0.2, 0.05)[0]
        assert [row.strike, row.units, row.mid, row.fill] == pytest.approx([PRICES[row.date], 10, mid, 1.01 * mid])
    assert trades.expiry.iloc[-1] == pd.Timestamp("2020-07-17")
    assert straddle.trades("none").empty


def test_the_resets_of_a_static_hedge_and_stated_trades_list_their_costs():
    rider = {
        "kind": "collar",
        "floor": 0,
        "cap": "3%",
        "notional": 100,
        "reset": "1m",
        "maturity": "2m",
        "repeat": "2m",
    }
    layers = {"kind": "trades", "trades": [{"kind": "forward", "side": "sold", "delivery": "2m", "repeat": "1m"}]}
    result = run(rider, [STATIC, layers], costs=COSTS)
    for name in result.strategies:
        assert result.trades(name).cost.sum() == pytest.approx(
            -result.summary["strategies"][name]["explained"]["costs"]
        )
    first = result.trades("trades").iloc[0]
    forward = PRICES.iloc[0] * math.exp(0.05 * 60 / 365)
    assert [first.units, first.strike, first.mid] == pytest.approx([-1, forward, forward])
    copied = run(layers["trades"], STATIC).trades("static").iloc[0]
    assert [copied.units, copied.strike, copied.mid] == pytest.approx([1, forward, forward])


def test_a_perfect_hedge_has_an_offset_of_one_and_a_slope_of_minus_one(straddle):
    found = straddle.summary["strategies"]["static"]["effectiveness"]
    figures = [found[key] for key in ("dollar_offset", "slope", "r_squared", "variance_reduction")]
    assert figures == pytest.approx([1, -1, 1, 1])


def test_named_periods_are_the_studys_and_the_crises_inside_the_run(straddle):
    periods, pnl = straddle.summary["periods"], straddle.daily("delta").pnl
    totals = {name: own["strategies"]["delta"]["total"] for name, own in periods.items()}
    spans = {"2020-Q2": ("04-01", "06-30"), "2020-03-02 to 2020-03-06": ("03-02", "03-06"), "2020": ("01-01", "12-31")}
    spans["Pandemic crash"] = "02-20", "03-23"
    assert totals == pytest.approx({name: pnl[f"2020-{a}" : f"2020-{b}"].sum() for name, (a, b) in spans.items()})
    said = re.findall(r"The period .(\S+). is (left out|cut short)", " ".join(straddle.summary["warnings"]))
    assert said == [("2019", "left out"), ("2020", "cut short")]


@pytest.mark.parametrize(
    ("periods", "problem"),
    [(["2020-13"], "is not a period"), ([["2020-03-02", "2020-01-01"]], "before the start"), ([2020, 2020], "twice")],
)
def test_a_bad_period_is_refused(periods, problem):
    with pytest.raises(bt.InputError, match=problem):
        run(FUND, NONE, periods=periods)


def test_the_page_speaks_of_days_and_keeps_text_as_text(straddle, tmp_path):
    page = re.sub(r"base64,[^\"]+", "", bt.write_report(straddle, tmp_path / "r.html").read_text("utf-8"))
    assert "<b>" not in page
    assert "&lt;b&gt;$x^$" in page
    assert not re.search(r"\bnan\b|[Ss]hortfall|worst path|\bwindows?\b(?! =)|Cost process", page)
    assert "cannot tell" in document(straddle).headline


def test_a_reinvested_holding_compounds_its_whole_return_and_its_pnl_is_over_cash():
    result = run(FUND | {"reinvest": True}, NONE, MARKET | {"dividend": 0.03})
    years, found = (DAYS[-1] - DAYS[0]).days / 365, result.summary["strategies"]["none"]["performance"]
    growth = PRICES.iloc[-1] / PRICES.iloc[0] * math.exp(0.03 * years)
    assert found["annual_return"] == pytest.approx(growth ** (1 / years) - 1)
    assert found["total"] == pytest.approx(10 * PRICES.iloc[0] * (growth - math.exp(0.05 * years)))
    assert "over cash" in document(result).finding


def test_a_gap_that_the_greeks_miss_is_warned_of(straddle):
    gapped = MARKET | {"series": PRICES.where(PRICES.index < "2020-03-18", 0.6 * PRICES)}
    assert "large rest unexplained" in words_of(run(STRADDLE, DELTA, gapped))
    assert "large rest unexplained" not in words_of(straddle)


def test_stresses_sweeps_and_tuning_are_of_the_days():
    reruns = {
        "stress": {"name": "gap", "at": date(2020, 6, 1), "jump": "-10%"},
        "sweep": {"strategy.delta.hedge_ratio": [0.25, 0.5]},
        "tune": {"strategy": "delta", "parameter": "hedge_ratio", "values": [0.5, 0.75], "objective": "sd"},
        "reverse_stress": {"limit": 300, "measure": "mean", "shocks": ["gap down"], "at": date(2020, 6, 1)},
    }
    result = run(FUND, [NONE, DELTA], MARKET | {"rate": 0}, **reruns)
    summary, moves = result.summary, 10 * PRICES.diff().dropna()
    change = summary["stress"]["gap"]["strategies"]["none"]["change"]["total"]["difference"]
    assert change == pytest.approx(-PRICES.iloc[-1])
    assert [each["daily_sd"] / moves.std() for each in summary["frontier"]] == pytest.approx([1, 0.75, 0.5])
    halves = [summary["tune"][0][key]["score"] for key in ("chosen_on", "judged_on")]
    half = len(moves) // 2
    assert halves == pytest.approx([0.25 * moves[:half].std(), 0.25 * moves[half:].std()])
    said = words_of(result)
    assert "Tuning has only this one history" in said
    assert not re.search(r"on average|\bpaths\b|mean loss", said)


def test_a_measure_across_paths_is_refused_before_the_run():
    with pytest.raises(bt.InputError, match="a dated run has one"):
        bt.load_study({"market": MARKET, "contract": FUND, "strategy": NONE, "reverse_stress": {"limit": 1}})


def test_a_default_is_told_by_its_date_and_what_was_left_unpaid():
    bank = {"bank": {"default": "date", "date": date(2020, 3, 2), "recovery": 0.4}}
    result = run(STRADDLE, [NONE, STATIC | {"counterparty": "bank"}], counterparty=bank)
    content = document(result)
    (row,) = next(section for section in content.sections if section.title == "Defaults").tables[0].rows
    assert row[:3] == ["bank", "2020-03-02", "static"]
    assert row[3].value == pytest.approx(-0.6 * result.daily("none").contracts_value["2020-03-02"])
    exposure = result.details("exposure")["expected"].dropna()
    np.testing.assert_allclose(exposure, -result.daily("none").contracts_value[:"2020-02-28"])
    assert "defaulted on 2020-03-02" in content.finding


def test_a_run_of_one_day_has_a_report_and_no_nan(tmp_path):
    result = run(STRADDLE, [NONE, DELTA], MARKET | {"end": DAYS[1].date()})
    json.dumps(result.summary, allow_nan=False)
    assert "too few to judge" in document(result).headline
    assert bt.write_workbook(result, tmp_path / "r.xlsx").exists()


def test_other_runs_say_where_to_find_their_days():
    result = run(STRADDLE[0], NONE, {"model": "gbm", "volatility": 0.2}, as_of="2020-01-17", horizon="1m", paths=4)
    with pytest.raises(bt.InputError, match="Only a dated run"):
        result.daily("none")
