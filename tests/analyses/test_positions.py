"""Results by position, against payoffs worked out by hand and against the unhedged P&L."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import backtest as bt
from backtest.analyses import positions

GBM = {"model": "gbm", "volatility": 0.2, "rate": 0.04, "dividend": 0.02, "steps_per_year": 12}
NONE = {"kind": "none"}
BOOK = pd.DataFrame(
    {
        "kind": ["call", "put", "forward", "holding"],
        "position": [-2, 3, 4, 5],
        "strike": [100, 90, 103, None],
        "maturity": ["1y", "2y", "1y", None],
        "premium": [15, None, None, None],
        "desk": ["=1+1", "<b>$x$</b>", "=1+1", "007"],
    }
)
STUDY = {"market": GBM, "book": {"file": BOOK, "by": "desk"}, "horizon": "1y", "strategy": NONE, "paths": 200}


@pytest.fixture(scope="module")
def result():
    return bt.run(STUDY)


def test_each_position_has_its_mean_discounted_payoff(result):
    table, final, discount = result.positions(), result.column("final_price"), np.exp(-0.04)
    assert table.premium[0] == pytest.approx(15)
    assert table.payments[0] == pytest.approx(-2 * discount * np.maximum(final - 100, 0).mean())
    assert table.payments[2] == pytest.approx(4 * discount * (final - 103).mean())
    assert table.loc[3, ["premium", "closing_value"]].tolist() == pytest.approx([-500, 5 * discount * final.mean()])
    assert table.pnl.sum() == pytest.approx(result.column("pnl", "none").mean())


def test_groups_add_up_and_an_unknown_column_is_refused(result):
    table, groups = result.positions(), result.positions(by="desk")
    assert groups.loc["=1+1", ["positions", "pnl"]].tolist() == pytest.approx([2, table.pnl[0] + table.pnl[2]])
    assert result.positions(by="strike").pnl.sum() == pytest.approx(table.pnl.sum())
    with pytest.raises(bt.InputError, match='no column "book"'):
        result.positions(by="book")


def test_the_files_text_stays_text(result, tmp_path):
    saved = bt.load_result(result.save(tmp_path / "saved"))
    assert saved.positions()["desk"].tolist() == BOOK["desk"].tolist()
    assert saved.positions()["premium (file)"][0] == 15
    sheet = openpyxl.load_workbook(bt.write_workbook(saved, tmp_path / "a.xlsx"))["Positions"]
    assert {cell.data_type for row in sheet.rows for cell in row if cell.value in ("=1+1", "007")} == {"s"}
    assert "<b>$x$" not in bt.write_report(saved, tmp_path / "a.html").read_text("utf-8")


def test_a_large_run_uses_a_stated_subset_of_its_paths(monkeypatch):
    monkeypatch.setattr(positions, "MAX_WORK", 2_000)
    result = bt.run(STUDY)
    used = result.summary["positions"]["paths"]
    assert used < 200
    assert result.positions().pnl.sum() == pytest.approx(result.column("pnl", "none")[:used].mean())


def test_contracts_with_dates_reconcile_over_windows():
    days = pd.bdate_range("2020-01-01", periods=80)
    prices = pd.Series(100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.01, 80))), days)
    rolled = {"kind": "put", "moneyness": 1, "maturity": "5d", "repeat": "at-expiry"}
    result = bt.run(
        {
            "market": {"model": "history", "series": prices, "rate": 0.05},
            "pricing": {"model": "gbm", "volatility": 0.2},
            "contract": [rolled, {"kind": "call", "moneyness": 1, "maturity": "1y"}],
            "horizon": "20d",
            "strategy": [{"kind": "delta"}, NONE],
        }
    )
    assert result.positions().contract[1].startswith("2: sold call")
    assert result.positions().pnl.sum() == pytest.approx(result.column("pnl", "none").mean())
