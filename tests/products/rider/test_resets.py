"""Riders whose strikes reset, against plain loops with Black-Scholes prices."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from studies import GBM, NONE, STATIC, run, study

import backtest as bt

RIDER = {"kind": "collar", "floor": -0.02, "cap": 0.09, "notional": 1_000, "maturity": 2.5, "premium": 0}
DATES, RATE = [1.0, 2.0, 2.5], GBM["rate"]
COSTS = {"option_spread": 0.05}


def option(sign, price, strike, left):
    width = GBM["volatility"] * np.sqrt(left)
    upper = (np.log(price / strike) + RATE * left) / width + width / 2
    return sign * (price * norm.cdf(sign * upper) - strike * np.exp(-RATE * left) * norm.cdf(sign * (upper - width)))


def hedge_cost(cap, length):
    return 1.025 * option(-1, 1, 0.98, length) - 0.975 * option(1, 1, 1 + cap, length)


@pytest.mark.parametrize("cap", [0.09, "zero-cost"])
def test_payments_and_the_rolled_hedge_match_a_plain_loop(unroll, cap):
    result = run(GBM, RIDER | {"cap": cap}, [NONE, STATIC], paths=8, costs=COSTS)
    for path, prices in enumerate(unroll(GBM | {"steps_per_year": 12}, DATES, range(8))[0].T):
        start, struck, payments, hedge, spreads = 0.0, 100.0, 0.0, 0.0, 0.0
        for period, (end, price) in enumerate(zip(DATES, prices, strict=True), start=1):
            level, growth = cap, price / struck - 1
            if cap == "zero-cost":
                level = brentq(hedge_cost, 0, 1, args=(end - start,))
                assert result.column(f"term:cap@{period}".removesuffix("@1"))[path] == pytest.approx(level, abs=1e-9)
            payments += 1_000 * math.exp(-RATE * end) * (max(-0.02 - growth, 0) - max(growth - level, 0))
            hedge += 1_000 * math.exp(-RATE * start) * hedge_cost(level, end - start)
            both = option(-1, 1, 0.98, end - start) + option(1, 1, 1 + level, end - start)
            spreads += 1_000 * math.exp(-RATE * start) * 0.025 * both
            start, struck = end, price
        assert result.column("pnl", "none")[path] == pytest.approx(-payments, abs=1e-6)
        assert result.column("pnl", "static")[path] == pytest.approx(-hedge, abs=1e-4)
        assert result.column("trading", "static")[path] == pytest.approx(-spreads, abs=1e-4)


@pytest.mark.parametrize("netting", [True, False])
def test_the_default_premium_of_several_years_matches_plain_monte_carlo(netting):
    dealer = {"default": "hazard", "intensity": 0.2, "recovery": 0.4, "netting": netting}
    hedge = STATIC | {"counterparty": "dealer"}
    priced = bt.price(study(GBM, RIDER, hedge, paths=40_000, costs=COSTS, counterparty={"dealer": dealer}))
    priced = priced["static"]["static"]

    random = np.random.default_rng(0)
    failure = random.exponential(1 / 0.2, 400_000)
    time = failure[failure < 2.5]
    elapsed, left = time % 1, np.minimum(np.ceil(time), 2.5) - time
    growth = np.exp((RATE - 0.2**2 / 2) * elapsed + 0.2 * np.sqrt(elapsed) * random.normal(size=len(time)))
    exposure = option(-1, growth, 0.98, left) - netting * option(1, growth, 1.09, left)
    losses = np.zeros(len(failure))
    losses[failure < 2.5] = 1_000 * 0.6 * np.exp(-RATE * time) * np.maximum(exposure, 0)
    error = math.hypot(priced["expected_default_loss_se"], losses.std() / math.sqrt(len(losses)))
    cost = 1_000 * sum(math.exp(-RATE * start) * hedge_cost(0.09, min(1, 2.5 - start)) for start in range(3))
    assert priced["cost"] == pytest.approx(cost, abs=1e-4)
    assert priced["default_adjusted_premium"] == pytest.approx(cost + losses.mean(), abs=4 * error)
