"""A book from a file, against the same positions as [[contract]] tables and against closed forms."""

import pickle
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from backtest.scenarios.annuity_block import annuity_block
from formulas import black_scholes

import backtest as bt
from backtest.contracts.files import sheet
from backtest.runner.prepare import plan_run

DAYS = pd.bdate_range("2019-10-01", "2020-03-31")
PRICES = pd.Series(100 * np.exp(np.cumsum(np.random.default_rng(3).normal(0, 0.01, len(DAYS)))), DAYS)
MARKET = {"model": "history", "series": PRICES, "start": date(2020, 1, 2), "windows": False, "rate": 0.03}
GBM = {"model": "gbm", "volatility": 0.2}
HEDGES = [{"kind": "none"}, {"kind": "delta"}]
PLAIN = "kind,position,strike,start,maturity\ncall,-200,100,2020-01-15,2020-06-19\nput,300,95,2020-02-03,2020-03-20\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def book(text, **keys):
    Path("book.csv").write_text(text, encoding="utf-8")
    return {"file": "book.csv"} | keys


def dated(**tables):
    return {"market": MARKET, "pricing": GBM, "strategy": HEDGES} | tables


def pnl(study):
    return bt.run(study).table()["mean"].tolist()


def refusal(text, **keys):
    with pytest.raises(bt.InputError) as caught:
        plan_run(bt.load_study(dated(book=book(text, **keys))))
    return str(caught.value)


def warnings_of(study):
    return " ".join(bt.run(study).summary["warnings"])


EVERY_KIND = [
    {"kind": "call", "position": -2, "strike": 100, "start": "2020-01-15", "maturity": "2020-06-19", "premium": 11},
    {"kind": "put", "position": 3, "strike": "95%", "start": "2019-11-15", "maturity": "3m"},
    {"kind": "put", "position": 1, "moneyness": 0.9, "strike_step": 5, "maturity": "1m", "repeat": "at-expiry"},
    {"kind": "call", "position": 4, "strike": 99, "maturity": "2m", "expires_on": "third-friday"},
    {"kind": "collar", "position": -500, "floor": "-2%", "cap": "3%", "start": "2019-12-02", "maturity": "1y", "reset": "1m"},
    {"kind": "collar", "position": -300, "floor": "-2%", "cap": "zero-cost", "start": "2020-02-03", "maturity": "1y"},
    {"kind": "eps", "position": -900, "style": "floor", "lower": "-10%", "upper": "4%", "protection_rate": 1,
     "fee_rate": 1, "start": "2019-06-03", "start_price": 97, "maturity": "2020-03-02"},
    {"kind": "forward", "position": 5, "strike": 101, "start": "2020-01-10", "delivery": "2020-03-10"},
    {"kind": "holding", "position": 7, "premium": 650},
]  # fmt: skip


def as_contract(row):
    size = "notional" if row["kind"] in ("collar", "eps") else "quantity"
    keys = {key: value for key, value in row.items() if key != "position"}
    return keys | {size: abs(row["position"]), "side": "bought" if row["position"] > 0 else "sold"}


def test_each_row_makes_what_the_same_contract_makes_alone():
    result = bt.run(dated(book=pd.DataFrame(EVERY_KIND), strategy=HEDGES[0]))
    alone = [bt.run(dated(contract=as_contract(row), strategy=HEDGES[0])) for row in EVERY_KIND]
    totals = [each.summary["strategies"]["none"]["performance"]["total"] for each in alone]
    assert result.positions()["pnl"].tolist() == pytest.approx(totals, abs=1e-8)
    assert result.summary["strategies"]["none"]["performance"]["total"] == pytest.approx(sum(totals))


def test_a_book_is_hedged_as_its_contracts_are_and_may_stand_beside_them():
    contracts = [as_contract(row) for row in EVERY_KIND]
    mixed = dated(book=pd.DataFrame(EVERY_KIND[2:]), contract=contracts[:2])
    assert pnl(mixed) == pytest.approx(pnl(dated(contract=contracts)))


def test_splitting_each_position_into_two_rows_changes_nothing():
    whole = pd.DataFrame(EVERY_KIND)
    parts = [whole.assign(position=share * whole.position, premium=share * whole.premium) for share in (0.25, 0.75)]
    hedges = [{"kind": "delta", "band": 0.02}, {"kind": "static"}]
    study = dated(strategy=hedges, costs={"spread": "10bp", "option_spread": "2%"})
    assert pnl(study | {"book": pd.concat(parts, ignore_index=True)}) == pytest.approx(pnl(study | {"book": whole}))


def test_price_is_the_sum_of_black_scholes_values_on_the_last_date():
    spot, years = PRICES.iloc[-1], (date(2020, 6, 19) - date(2020, 3, 31)).days / 365
    value = bt.price(dated(book=book(PLAIN)))["value"]
    assert value == pytest.approx(200 * black_scholes(1, spot, 100, years, 0.2, 0.03)[0])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Trade Date;C/P;Buy/Sell;Qty;Multiplier;Strike Price;Expiry\n15.01.2020;C;Sell;2;100;100,0;19.06.2020\n"
         "03.02.2020;P;Buy;3;100;95,0;20.03.2020\n", {}),
        ("Type,Qty,Strike,Start,Expiration\nCall,-2,100,20200115,20200619\nPut,3,95,20200203,20200320\n",
         {"defaults": {"multiplier": 100}}),
        ("Art,Position,Stk,K,Von,Bis\ncall,Short,200,100,2020-01-15,2020-06-19\nput,Long,300,95,2020-02-03,2020-03-20\n",
         {"columns": {"kind": "Art", "quantity": "Stk", "strike": "K", "start": "Von", "maturity": "Bis"}}),
        (PLAIN.replace("\n", ",SPX\n").replace("maturity,SPX", "maturity,Root") + "put,1,9,,1y,NDX\n",
         {"where": {"Root": "SPX"}}),
    ],
)  # fmt: skip
def test_usual_headings_mappings_and_defaults_give_the_same_book(text, keys):
    def options(table):
        rows = plan_run(bt.load_study(dated(book=table))).contracts[0].lines.net
        return np.array([rows.sign, rows.units, rows.strike, rows.start * 365, rows.expiry * 365]).T

    assert options(book(text, **keys)) == pytest.approx(np.array([[1, -200, 100, 13, 169], [-1, 300, 95, 32, 78]]))


@pytest.mark.parametrize("write", ["to_excel", "to_parquet"])
def test_workbooks_and_parquet_read_as_text_does(write):
    expected = pnl(dated(book=book(PLAIN)))
    name = "book.xlsx" if write == "to_excel" else "book.parquet"
    getattr(pd.read_csv("book.csv", parse_dates=["start", "maturity"]), write)(name, index=False)
    assert pnl(dated(book=name)) == pytest.approx(expected)


def test_a_price_is_for_each_unit_and_a_premium_for_the_row():
    rows = "kind,Qty,Multiplier,strike,maturity,price,premium\ncall,-2,100,100,1m,2.5,\nput,3,100,100,1m,,700\n"
    result = bt.run(dated(book=book(rows), market=MARKET | {"rate": 0.0}))
    assert result.positions()["premium"].tolist() == pytest.approx([500, -700])
    assert "premium is far from" in warnings_of(dated(book=book(rows.replace("700", "2.3"))))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("kind,Qty,strike,maturity\ncall,2,100,1y\n", "nothing says whether the rows were bought or sold"),
        (
            "kind,Qty,Side,strike,maturity\ncall,-2,Sell,100,1y\n",
            'line 2: "-2" in column "Qty" is negative beside a side',
        ),
        ("kind,position,Side,strike,maturity\ncall,2,Sell,100,1y\n", "the row's side says the opposite"),
        ("kind,position,strike,start,maturity\ncall,2,100,#REF!,1y\n", "is a spreadsheet's error"),
        ("kind,Stk,strike,maturity\ncall,2,100,1y\n", "no column gives the size"),
        ("kind,Qty,Lots,strike,maturity\ncall,-2,-2,100,1y\n", "could each be the quantity"),
        ("kind,position,strike,maturity,Ticker\ncall,2,100,1y,SPX\nput,2,100,1y,NDX\n", 'where = { Ticker = "SPX" }'),
        ("kind,position,strike,maturity,Ccy\ncall,2,100,1y,USD\nput,2,100,1y,EUR\n", "more than one currency"),
        ("kind,position,strike,maturity,price\ncall,-2,100,1y,-4\n", "Give what the buyer paid"),
        ("kind,position,moneyness,start,maturity\ncall,2,1,2019-01-02,2y\n", "line 2: start is before the run"),
        ("kind,position,strike,start,maturity\ncall,2,99,2020-01-17,2020-01-18\n", "expires at the same close"),
        ("kind,position,strike,maturity,cap\ncall,2,99,1y,5%\ncollar,1,,1y,5%\n", "cap does not apply to a call"),
    ],
)
def test_what_is_unclear_is_refused(text, said):
    assert said in refusal(text)


def test_every_bad_row_is_reported_at_once():
    rows = [
        "cal,1,100,,1y",
        "put,x,100,,1y",
        "put,1,,,1y",
        "put,1,-5,,1y",
        "put,1,90,,soon",
        "put,1,90,2020-02-03,2020-01-15",
    ]
    message = refusal(PLAIN + "\n".join([*rows, "put,1,90,,1y"]))
    assert [line.split(":")[0].strip() for line in message.splitlines()[1:]] == [f"line {n}" for n in range(4, 10)]
    assert 'Did you mean "call"?' in message


def test_a_book_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 1)
    assert "there are 2 rows, and the limit is 1" in refusal(PLAIN)


def test_rows_count_in_the_limit_on_a_run():
    rows = pd.DataFrame({"kind": "put", "position": 1, "strike": np.linspace(50, 150, 50_000), "maturity": "1y"})
    with pytest.raises(bt.InputError, match="Paths x steps x open contracts"):
        bt.run({"market": GBM, "book": rows, "strategy": HEDGES, "paths": 10**6})


def test_the_run_says_what_it_left_out_and_how_it_read_the_columns():
    rows = "C/P,position,strike,start,Expiry,Desk,Multiplyer\nC,1,99,,2019-12-20,a,1\nC,1,99,2020-03-31,1y,a,1\nP,0,99,,1y,b,1\n"
    summary = bt.run(dated(book=book(rows + "P,1,0.95,,1y,b,1\n"))).summary
    said = " ".join(summary["warnings"])
    assert "1 position (line 2) expired by the start of the run; 1 position (line 3) written on its last date" in said
    assert "(line 4) of size zero" in said
    assert "strike is far from the market's price" in said
    assert 'columns = { multiplier = "Multiplyer" }' in said
    assert summary["assumptions"]["Columns of the book"] == (
        'Read: "C/P" as kind, position, strike, start, "Expiry" as maturity. Only labels: "Desk", "Multiplyer"'
    )


def test_a_changed_file_stops_explain():
    study = {"market": GBM | {"steps_per_year": 12}, "as_of": date(2020, 1, 2), "paths": 20, "strategy": HEDGES}
    result = bt.run(study | {"book": book(PLAIN)}, out="saved")
    assert bt.explain("saved", 3).days["pnl_to_date"].iloc[-1] == pytest.approx(result.column("pnl", "delta")[3])
    book(PLAIN.replace("300", "301"))
    with pytest.raises(bt.InputError, match=r"book\.csv has changed"):
        bt.explain("saved", 3)


def test_a_sweep_and_a_stress_reach_the_book():
    table = book(PLAIN, defaults={"multiplier": 1})
    stress = {"name": "fall", "jump": "-10%", "at": date(2020, 2, 10)}
    result = bt.run(dated(book=table, sweep={"book.defaults.multiplier": [1, 2]}, stress=stress, strategy=HEDGES[0]))
    once, twice = (cell["strategies"]["none"]["pnl"]["mean"] for cell in result.summary["sweep"])
    assert twice == pytest.approx(2 * once)
    assert result.summary["stress"]["fall"]["strategies"]["none"]["pnl"]["mean"] > once


def test_a_plan_travels_without_its_file(tmp_path):
    sent = pickle.dumps(plan_run(bt.load_study(dated(book=book(PLAIN)))).contracts)
    (tmp_path / "book.csv").unlink()
    assert pickle.loads(sent)[0].lines.net.units.tolist() == [-200, 300]


def test_only_counterparties_with_a_table_can_default():
    rows = "kind,position,strike,maturity,Counterparty\nput,1,150,1y,Bank\nput,1,150,1y,Exchange\n"
    parties = {"Bank": {"recovery": 0, "default": {"kind": "date", "at": "1m"}}}
    result = bt.run(dated(book=book(rows), counterparty=parties, strategy=HEDGES[0]))
    assert 'never default: "Exchange"' in " ".join(result.summary["warnings"])
    assert -55 < result.summary["strategies"]["none"]["pnl"]["mean"] - result.summary["positions"]["pnl"] < -40


def test_bonds_and_lookbacks_are_priced_as_their_contracts():
    rows = 'kind;position;maturity;issuer\nlookback;-2;1y;\nbond;-70;1y;{ kind = "hazard", intensity = 0.1 }\n'
    bond = {"kind": "bond", "face": 70, "maturity": "1y", "issuer": {"kind": "hazard", "intensity": 0.1}}
    expected = bt.price({"market": GBM, "contract": [{"kind": "lookback", "quantity": 2, "maturity": "1y"}, bond]})
    assert bt.price({"market": GBM, "book": book(rows)})["value"] == pytest.approx(expected["value"])


def test_init_copies_the_scenario_with_its_policies(tmp_path):
    study = bt.load_study(bt.copy_scenario("annuity-block", "mine.toml"))
    assert study.book.file == str(tmp_path / "annuity-block.csv")
    assert (-study.book.rows.units).tolist() == annuity_block()["notional"].tolist()
    (tmp_path / "annuity-block.csv").write_text("edited")
    with pytest.raises(bt.InputError, match="that name is taken"):
        bt.copy_scenario("annuity-block", "again.toml")
