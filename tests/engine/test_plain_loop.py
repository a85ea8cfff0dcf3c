"""The engine against a one-path loop in the money of the day."""

import math

import numpy as np
import pytest
from formulas import black_scholes, merton
from studies import CALL, DELTA, MERTON, run, study

import backtest as bt

STEPS, RATE, DIVIDEND = 24, 0.03, 0.02
PRICES = 100 * np.exp(
    np.cumsum(np.random.default_rng(5).normal(0, 0.05, (6, STEPS + 1)) * (np.arange(STEPS + 1) > 0), 1)
)
MARKET = {"model": "paths", "prices": PRICES, "rate": RATE, "dividend": DIVIDEND}
PRICING = {"model": "gbm", "volatility": 0.25}
COSTS = {"spread": 0.004, "per_unit": 0.02, "per_trade": 0.3, "borrow_fee": 0.015}
COSTS |= {"borrowing_rate": 0.07, "lending_rate": 0.01}


def loop(prices, sign, held, every=1, band=0.0, band_to="target", lag=0, delay=0.0, low=-99, high=99, lot=None):
    """Return the P&L and the cost process of hedging `held` options, ten in size."""
    dt, position, ordered, orders, costs = 1 / STEPS, 0.0, 0.0, {}, []
    cash = premium = -held * black_scholes(sign, prices[0], 100, 1, 0.25, RATE, DIVIDEND)[0]
    for step, price in enumerate(prices):
        if step:
            growth = math.exp((0.01 if cash > 0 else 0.07) * dt)
            fee = 0.015 * dt * max(-position, 0) * prices[step - 1] * math.exp(RATE * dt)
            cash = cash * growth - fee + position * price * math.expm1(DIVIDEND * dt)
        value, delta = black_scholes(sign, price, 100, 1 - step * dt, 0.25, RATE, DIVIDEND)
        first = math.ceil(delay * STEPS - 1e-9)
        if step == first or (step > first and step % every == 0):
            gap = -held * delta - ordered
            if abs(gap) > 10 * band:
                ordered += gap - math.copysign(10 * band, gap) * (band_to == "edge")
            ordered = min(max(round(ordered / lot) * lot if lot else ordered, low), high)
            orders[step + lag] = ordered
        target = 0.0 if step == STEPS else orders.get(step, position)
        if abs(change := target - position) > 1e-12 * max(abs(position), 10):
            cash -= change * price + abs(change) * (0.002 * price + 0.02) + 0.3
            position = target
        costs.append(premium - (cash + position * price + held * value) * math.exp(-RATE * step * dt))
    return premium - costs[-1], [premium, *costs[1:]]


@pytest.mark.parametrize(
    ("kind", "side", "schedule"),
    [
        ("call", "sold", {}),
        ("put", "sold", {"every": 5}),
        ("call", "bought", {"band": 0.08}),
        ("put", "bought", {"band": 0.08, "band_to": "edge", "every": 2}),
        ("call", "sold", {"lag": 2, "band": 0.03}),
        ("put", "sold", {"delay": 0.2, "every": 3}),
        ("call", "sold", {"min_position": 2, "max_position": 6, "lot_size": 0.5}),
    ],
)
def test_engine_agrees_with_a_plain_loop(kind, side, schedule):
    contract = CALL | {"kind": kind, "side": side, "quantity": 10}
    result = run(MARKET, contract, DELTA | schedule, STEPS, pricing=PRICING, costs=COSTS)
    names = {"min_position": "low", "max_position": "high", "lot_size": "lot"}
    options = {names.get(key, key): value for key, value in schedule.items()}
    sign, held = (1 if kind == "call" else -1), (10 if side == "bought" else -10)
    pnl, costs = map(np.array, zip(*(loop(prices, sign, held, **options) for prices in PRICES), strict=True))
    np.testing.assert_allclose(result.paths("delta")["pnl"], pnl, atol=1e-9)
    np.testing.assert_allclose(result.paths("delta")["residual_loss"], costs[:, -1] - costs[:, 0], atol=1e-9)
    process = result.cost_process("delta")
    np.testing.assert_allclose(process["mean"], costs.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(process["sd"], costs.std(axis=0, ddof=1), atol=1e-7)
    np.testing.assert_allclose(process["q25"], np.quantile(costs, 0.25, axis=0), atol=1e-9)


def test_trading_after_jumps_agrees_with_a_plain_loop():
    market = MERTON | {"jump_intensity": 4, "jump_mean": -0.1}
    table = study(market, strategy=DELTA | {"after_jump": True}, steps=4, paths=50, costs={"spread": 0.002})
    result = bt.run(table)
    path = int(result.column("jump_count").argmax())
    replay = bt.explain(result, path)
    jumps = replay.events[replay.events["event"] == "jump"]
    assert len(jumps) > 5
    moments = sorted(
        [*zip(replay.days["time"], replay.days["price"], strict=True), *jumps[["time", "price"]].values.tolist()],
        key=lambda m: m[0],
    )
    cash, position = merton(1, 100, 100, 1, market)[0], 0.0
    for time, price in moments:
        target = merton(1, price, 100, 1 - time, market)[1] if time < 1 else 0.0
        cash -= math.exp(-0.03 * time) * price * (target - position + 0.001 * abs(target - position))
        position = target
    cash -= math.exp(-0.03) * max(moments[-1][1] - 100, 0)
    assert result.column("pnl", "delta")[path] == pytest.approx(cash, abs=2e-3)


def test_a_jump_in_history_is_booked_at_the_marks_before_and_after_it():
    market = {"model": "paths", "prices": [[100, 101, 80, 81, 82]], "jump_threshold": "10%"}
    parts = run(market, steps=4, pricing=PRICING).summary["strategies"]["delta"]["attribution"]
    held = black_scholes(1, 101, 100, 0.75, 0.25)[1]
    before, after = (black_scholes(1, price, 100, 0.5, 0.25)[0] for price in (101, 80))
    assert parts["jumps"] == pytest.approx(held * (80 - 101) - (after - before), abs=1e-10)
