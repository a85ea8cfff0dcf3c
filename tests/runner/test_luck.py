"""A P&L that is the same on every path is exact only if no larger move would change it."""

import pytest
from studies import CALL, GBM, MERTON, NONE, STATIC, run

from backtest.reporting.finding import finding

FAR_PUT = CALL | {"kind": "put", "strike": 40}
RARE = {"dealer": {"default": "hazard", "intensity": 1e-7, "recovery": 0}}


def test_a_naked_put_that_never_paid_is_not_ranked_above_its_perfect_hedge():
    result = run(MERTON | {"jump_intensity": 1e-4, "jump_mean": -2}, FAR_PUT, [NONE, STATIC], paths=500)
    strategies = result.summary["strategies"]
    assert strategies["none"]["pnl"]["sd"] == pytest.approx(0, abs=1e-12)
    assert strategies["none"]["pnl"]["mean_se"] is None and strategies["static"]["pnl"]["mean_se"] == 0
    (pair,) = result.summary["comparison"]
    assert {pair[measure]["verdict"] for measure in ("mean", "es_95", "es_99")} == {"cannot tell"}
    assert finding(result).startswith("This run cannot tell how risky \N{LEFT DOUBLE QUOTATION MARK}none")


def test_a_static_hedge_is_exact_unless_its_dealer_could_fail():
    assert "cannot tell" not in finding(run(GBM, CALL | {"kind": "put"}, STATIC, paths=200))
    hedge = STATIC | {"counterparty": "dealer"}
    assert "cannot tell how risky" in finding(run(GBM, CALL | {"kind": "put"}, hedge, paths=200, counterparty=RARE))
