"""Self-financing mean-variance hedging."""

import math

import numpy as np
import pytest
from backtest.strategies.mean_variance import MeanVariance
from decisions import decisions
from studies import CALL, LRM, MERTON, run

MARKET = MERTON | {"drift": 0.18}
BOTH = [LRM, {"kind": "mean-variance"}]


def test_it_adds_to_lrm_a_share_of_the_gap_between_value_and_wealth():
    def look(now):
        lrm = now.setting.valuation(lrm=True)
        return now.under(lrm).value, now.ratio(lrm)

    variance = 0.04 + 0.5 * (math.exp(-0.4 + 0.02) - 2 * math.exp(-0.2 + 0.005) + 1)
    seen = decisions(MeanVariance, {}, MARKET, CALL | {"premium": 20}, look)
    cash = seen[0].extra[0]
    for each in seen:
        value, ratio = each.extra
        wealth = cash + each.held * each.price
        assert each.target == pytest.approx(ratio + 0.15 / variance * (value - wealth) / each.price, abs=1e-8)
        cash = (wealth - each.target * each.price) * math.exp(0.03 / 12)


def test_it_leaves_less_mean_squared_error_than_lrm():
    result = run(MARKET, CALL, BOTH, steps=52, paths=20_000)
    lrm, ours = (result.column("residual_loss", name) ** 2 for name in result.strategies)
    assert (lrm - ours).mean() > 4 * (lrm - ours).std() / len(lrm) ** 0.5


def test_with_no_excess_return_it_is_lrm():
    result = run(MERTON, CALL, BOTH, paths=100)
    assert np.array_equal(result.column("pnl", "mean-variance"), result.column("pnl", "lrm"))
