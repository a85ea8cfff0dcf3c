"""What holds for every dynamic hedge."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from studies import BUFFER, CALL, GBM, MERTON, NONE, run

import backtest as bt

KINDS = ["leland", "whalley-wilmott", "zakamouline", "delta-gamma", "delta-vega", "lrm-options", "mean-variance"]
EVERY = [{"kind": kind, "after_jump": True} for kind in KINDS]
COSTS = {"spread": 0.002, "option_spread": 0.02}
BOOK = [CALL, {"kind": "put", "strike": 90, "maturity": 0.5, "side": "bought"}, BUFFER | {"notional": 50, "reset": 0.5}]


@settings(derandomize=True, deadline=None, max_examples=4)
@given(st.floats(1, 1e7), st.floats(0.1, 5_000))
def test_pnl_is_in_proportion_to_the_notional_at_any_price_level(notional, spot):
    market, contract = GBM | {"drift": 0.08}, BUFFER | {"upper": 0.15}
    unit = run(market, contract, EVERY, paths=20, costs=COSTS)
    large = run(market | {"spot": spot}, contract | {"notional": notional}, EVERY, paths=20, costs=COSTS)
    for kind in KINDS:
        assert large.column("pnl", kind) / notional == pytest.approx(unit.column("pnl", kind), abs=1e-6)


def test_each_hedges_a_book_through_jumps_and_replays_one_path_alone():
    result = run(MERTON | {"drift": 0.06}, BOOK, [NONE, *EVERY], paths=400, costs=COSTS)
    jumpiest = int(result.column("jump_count").argmax())
    for kind in KINDS:
        assert result.column("pnl", kind).std() < 0.6 * result.column("pnl", "none").std()
        replayed = bt.explain(result, jumpiest, kind).events["pnl"].iloc[-1]
        assert replayed == pytest.approx(result.column("pnl", kind)[jumpiest], abs=1e-6)


def test_each_hedges_on_history_where_paths_start_at_different_prices():
    market = {"model": "history", "file": "sample:sp500", "start": "2006-01-01", "end": "2011-01-01", "stride": 10}
    contract = BUFFER | {"maturity": 0.25}
    result = run(market, contract, [NONE, *EVERY], steps=None, costs=COSTS, pricing={"model": "gbm", "volatility": 0.2})
    for kind in KINDS:
        assert result.column("pnl", kind).std() < 0.6 * result.column("pnl", "none").std()


@pytest.mark.parametrize("kind", KINDS)
def test_limits_and_lots_hold(kind):
    limits = {"kind": kind, "min_position": 20, "max_position": 55, "lot_size": 10}
    result = run(GBM, CALL | {"quantity": 100}, limits, paths=5, costs=COSTS)
    for path in range(5):
        events = bt.explain(result, path).events
        trades = events[events["event"].isin(["buy", "sell"]) & (events["time"] < 1)]
        assert np.all(trades["position"] % 10 == 0)
        assert set(trades["position"][trades["detail"] == "underlying"]) <= {20, 30, 40, 50}
        assert len(trades)
