"""Contracts with their own dates, on simulated paths and in rolling windows."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from formulas import black_scholes
from studies import BUFFER, CALL, DELTA, GBM, LRM, MERTON, NONE, STATIC, run, within_errors

import backtest as bt
from backtest.runner import threads

PRICING = {"model": "gbm", "volatility": 0.2}
ROLLED = {"kind": "put", "moneyness": "95%", "maturity": "3m", "repeat": "at-expiry"}
HESTON = {"model": "heston", "reversion": 2, "long_variance": 0.04, "vol_of_vol": 0.3, "correlation": -0.5}
ROWS = 100 * np.exp(np.cumsum(np.c_[np.zeros(6), np.random.default_rng(1).normal(0, 0.06, (6, 12))], axis=1))
GIVEN = {"model": "paths", "prices": ROWS}


def test_overlapping_layers_pay_and_end_as_a_plain_loop_says():
    layers = ROLLED | {"repeat": "2m", "quantity": 3, "strike_step": 2}
    annuities = BUFFER | {"notional": 100, "start": "1m", "maturity": "6m", "repeat": "4m"}
    expected = np.zeros(len(ROWS))
    for path, prices in enumerate(ROWS):

        def sold(sign, strike, start, life, prices=prices):
            end = min(start + life, 12)
            marks = [black_scholes(sign, prices[t], strike, (start + life - t) / 12, 0.2)[0] for t in (start, end)]
            return marks[0] - marks[1]

        for start in range(0, 12, 2):
            expected[path] += 3 * sold(-1, 2 * math.floor(0.95 * prices[start] / 2), start, 3)
        for start in (1, 5, 9):
            level = prices[start]
            expected[path] += (
                100 / level * (0.8 * sold(-1, 0.95 * level, start, 6) - 0.5 * sold(1, 1.1 * level, start, 6))
            )
    result = run(GIVEN, [layers, annuities], NONE, pricing=PRICING, horizon="1y")
    np.testing.assert_allclose(result.column("pnl", "none"), expected, atol=1e-9)


@pytest.mark.parametrize("market", [GBM, MERTON, HESTON], ids=lambda market: market["model"])
def test_under_its_own_model_a_programme_makes_nothing_and_its_static_hedge_leaves_nothing(market):
    rider = {"kind": "collar", "floor": "-5%", "cap": "8%", "notional": 100, "maturity": "6m", "repeat": "5m"}
    forward = {"kind": "forward", "delivery": "4m", "start": "2m", "repeat": "at-expiry"}
    result = run(market, [ROLLED, rider, forward], [NONE, DELTA, LRM, STATIC], steps=48, paths=3_000, horizon="14m")
    assert all(within_errors(result.column("pnl", name), 0) for name in ("none", "delta", "lrm"))
    assert result.column("pnl", "delta").std() < 0.6 * result.column("pnl", "none").std()
    assert np.abs(result.column("pnl", "static")).max() < 1e-9


def test_a_path_is_the_same_in_any_block_and_alone(monkeypatch):
    arguments = MERTON, [ROLLED, BUFFER | {"start": "2m"}], DELTA | {"after_jump": True, "band": 0.1}
    whole = run(*arguments, paths=300, horizon=1)
    monkeypatch.setattr(threads, "BLOCK_PATHS", 70)
    np.testing.assert_allclose(run(*arguments, paths=300, horizon=1).paths(), whole.paths(), atol=1e-10)
    assert bt.explain(whole, 17).days.pnl.sum() == pytest.approx(whole.column("pnl", "delta")[17])


def test_in_rolling_windows_each_window_runs_the_whole_programme():
    prices = np.concatenate([ROWS[0], ROWS[1, 1:]])
    market = {"model": "history", "series": pd.Series(prices, pd.date_range("2000-01-31", periods=25, freq="ME"))}
    rows = {"model": "paths", "prices": np.lib.stride_tricks.sliding_window_view(prices, 13)}
    listed = ROLLED | {"expires_on": "third-friday"}
    windows, given = (run(each, listed, DELTA, pricing=PRICING, horizon=1) for each in (market, rows))
    np.testing.assert_allclose(windows.column("pnl", "delta"), given.column("pnl", "delta"))
    assert any("`expires_on` moves nothing" in warning for warning in windows.summary["warnings"])


def test_with_as_of_simulated_contracts_may_have_dates():
    study = {"market": GBM, "contract": CALL | {"maturity": date(2025, 3, 21)}, "as_of": date(2024, 12, 31)}
    assert bt.price(study)["value"] == pytest.approx(black_scholes(1, 100, 100, 80 / 365, 0.2, 0.03)[0])
    with pytest.raises(bt.InputError, match=r"contract.maturity = 2025-03-21 is a date.*as_of"):
        bt.price(study | {"as_of": None})


@pytest.mark.parametrize(
    ("contract", "more", "words"),
    [
        (ROLLED, {}, "repeat needs an end"),
        ({"kind": "holding", "side": "bought"}, {}, "horizon is missing"),
        ({"kind": "holding"}, {"horizon": 1}, "side is missing"),
        ({"kind": "lookback", "maturity": 1, "start": "1m"}, {}, "only at the start"),
        (CALL | {"default": {"barrier": 80}, "repeat": "1m"}, {"horizon": 1}, "only at the start"),
        (ROLLED | {"moneyness": 95}, {}, 'write "95%"'),
        (CALL | {"moneyness": 1}, {}, "Keep one"),
        (CALL | {"repeat_until": 1}, {}, "needs `repeat`"),
        (ROLLED | {"start": date(2024, 12, 1), "repeat": None}, {"as_of": date(2025, 1, 1)}, "start_price"),
    ],
)
def test_what_cannot_be_laid_out_is_refused_by_name(contract, more, words):
    with pytest.raises(bt.InputError, match=words):
        run(GBM, contract, NONE, **more)


def test_a_price_in_percent_is_a_share_of_the_starting_price():
    def value(contract):
        return bt.price({"market": GBM | {"spot": 250}, "contract": contract})["value"]

    put, lookback = CALL | {"kind": "put"}, {"kind": "lookback", "maturity": 1}
    assert value(put | {"strike": "90%"}) == pytest.approx(black_scholes(-1, 250, 225, 1, 0.2, 0.03)[0])
    assert value(put | {"strike": "90%", "default": {"barrier": "70%"}}) == pytest.approx(
        value(put | {"strike": 225, "default": {"barrier": 175}})
    )
    assert value(lookback | {"strike": "90%"}) == pytest.approx(value(lookback | {"strike": 225}))
    assert value({"kind": "forward", "delivery": 1, "strike": "100%"}) == pytest.approx(250 * -math.expm1(-0.03))


def test_days_are_the_markets_own_where_it_trades_at_weekends():
    prices = pd.Series(100.0 + np.arange(800) % 5, pd.date_range("2021-01-01", periods=800))
    call = CALL | {"maturity": "30d"}
    assert run({"model": "history", "series": prices}, call, NONE, steps=None, pricing=PRICING).summary["steps"] == 30
    simulated = run(GBM, call, NONE, steps=365, paths=10).summary
    assert any('"30cd"' in warning for warning in simulated["warnings"])
    assert run(GBM, CALL | {"maturity": "30cd"}, NONE, steps=365, paths=10).summary["steps"] == 30


def trades(contracts, hedge):
    return run(GBM, contracts, hedge, steps=252, paths=20, costs={"spread": "10bp"}).paths(hedge["kind"])


def test_offsetting_contracts_do_not_widen_a_band():
    offsetting = [CALL | {"strike": 110, "quantity": 10, "side": side} for side in ("bought", "sold")]
    for hedge in (DELTA | {"band": 0.05}, {"kind": "whalley-wilmott"}):
        pd.testing.assert_frame_equal(trades([CALL, *offsetting], hedge)[["pnl"]], trades(CALL, hedge)[["pnl"]])


def test_a_band_may_be_in_units_or_in_money():
    calls = CALL | {"quantity": 100}
    assert trades(calls, DELTA | {"band": 5, "band_in": "units"}).equals(trades(calls, DELTA | {"band": 0.05}))
    result = run(GBM, calls, DELTA | {"band": 500, "band_in": "money"}, steps=252, paths=2)
    days = bt.explain(result, 0).days[:-1]
    delta = [
        100 * black_scholes(1, price, 100, 1 - time, 0.2, 0.03)[1]
        for price, time in zip(days.price, days.time, strict=True)
    ]
    assert 400 < (abs(delta - days.position) * days.price).max() <= 500


def test_a_monthly_hedge_of_staggered_calls_may_trade_monthly():
    calls = [CALL | {"maturity": f"{152 + n}d"} for n in range(1, 101)]
    assert trades(calls, DELTA | {"every": 21}).trades.max() > 100
    assert trades(calls, DELTA | {"every": 21, "after_payment": False}).trades.max() == 13
    assert trades(calls, DELTA | {"every": "month"}).trades.max() == 13


def test_a_tiny_short_option_does_not_set_the_time_in_a_cost_aware_band():
    tiny, hedge = CALL | {"quantity": 1e-6, "maturity": "1m"}, {"kind": "zakamouline"}
    np.testing.assert_allclose(trades([CALL, tiny], hedge).pnl, trades(CALL, hedge).pnl, atol=1e-3)


def test_trades_that_were_really_done_keep_their_prices():
    from backtest.engine.instrument import Fill

    class Blotter(bt.Strategy):
        def instruments(self, setting):
            return [bt.Instrument(setting.hedges[0], fills=(Fill(1 / 365, -5, 100.5, 2.0), Fill(2 / 365, 5, 98.25)))]

        def target(self, now):
            return now.position

    prices = pd.Series([100.0, 101, 98, 99], pd.date_range("2024-01-01", periods=4))
    market = {"model": "history", "series": prices, "windows": False, "steps_per_year": 252}
    result = bt.run({"market": market, "contract": bt.Holding(side="bought"), "strategy": Blotter()})
    assert result.column("pnl", "Blotter") == pytest.approx(-1 + 5 * (100.5 - 98.25) - 2)
