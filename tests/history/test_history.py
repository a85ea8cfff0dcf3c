"""Windows of history, dated series, walk-forward fits and the bootstrap."""

import math

import numpy as np
import pandas as pd
import pytest
from formulas import black_scholes
from studies import CALL, DELTA, LRM, NONE, STATIC, run, within_errors

import backtest as bt

DAYS = pd.bdate_range("2015-01-01", periods=300)
RETURNS = np.random.default_rng(4).standard_t(5, 300) * 0.008
SERIES = pd.Series(100 * np.exp(np.cumsum(RETURNS)), DAYS)
HISTORY = {"model": "history", "series": SERIES, "spot": 100}
FLAT = {"model": "gbm", "volatility": 0.2}
MONTH = CALL | {"maturity": "21d"}


def replay(market=HISTORY, contract=MONTH, strategy=DELTA, **more):
    return run(market, contract, strategy, None, **{"pricing": FLAT} | more)


def test_every_strideth_observation_starts_a_rebased_window():
    result = replay(HISTORY | {"stride": 7}, MONTH | {"premium": 0}, NONE)
    starts = np.arange(0, 300 - 21, 7)
    returns = SERIES.to_numpy()[starts + 21] / SERIES.to_numpy()[starts]
    assert list(result.paths()["start_date"]) == list(DAYS[starts])
    np.testing.assert_allclose(result.column("pnl", "none"), -np.maximum(100 * returns - 100, 0), atol=1e-12)
    assert result.summary["sampling"]["overlap"] == 2
    assert result.summary["assumptions"]["Observations a year"] == "252, inferred from the dates"


def test_a_file_and_a_series_give_the_same(tmp_path):
    SERIES.rename("Close").rename_axis("Date").to_csv(tmp_path / "index.csv")
    from_file = replay({"model": "history", "file": tmp_path / "index.csv", "spot": 100, "start": "2015-03-01"})
    from_python = replay(HISTORY | {"series": SERIES["2015-03-01":]})
    np.testing.assert_allclose(from_file.column("pnl", "delta"), from_python.column("pnl", "delta"), atol=1e-10)


def test_a_return_past_the_threshold_counts_as_a_jump():
    counts = replay(HISTORY | {"jump_threshold": "1.5%"}).column("jump_count")
    large = SERIES.pct_change().abs() > 0.015
    assert counts.tolist() == large.rolling(21).sum().iloc[21:].tolist()


def test_dated_rates_dividends_and_volatility_agree_with_a_plain_loop():
    rates = pd.Series(np.linspace(1, 6, 60), DAYS[::5] - pd.Timedelta(days=1))
    yields, implied = (
        pd.Series(np.linspace(0.03, 0.01, 300), DAYS),
        pd.Series(20 + 5 * np.sin(np.arange(300) / 9), DAYS),
    )
    dated = {
        "rate": {"series": rates, "quote": "annual"},
        "dividend": yields,
        "implied_volatility": {"series": implied},
    }
    result = replay(HISTORY | dated | {"stride": 50}, pricing=None)
    known = np.log1p(rates.reindex(DAYS, method="ffill").to_numpy() / 100)
    for path, start in enumerate(range(0, 279, 50)):
        position = cash = 0.0
        discount = 1.0
        for step, day in enumerate(range(start, start + 22)):
            price = 100 * SERIES.iloc[day] / SERIES.iloc[start]
            value, delta = black_scholes(
                1, price, 100, (21 - step) / 252, implied.iloc[day] / 100, known[day], yields.iloc[day]
            )
            if step:
                discount *= math.exp(-known[day - 1] / 252)
                cash += discount * position * price * math.expm1(yields.iloc[day - 1] / 252)
            target = delta * (step < 21)
            cash += value * (step == 0) - discount * ((target - position) * price + value * (step == 21))
            position = target
        assert result.column("pnl", "delta")[path] == pytest.approx(cash, abs=1e-10)


def test_windows_that_a_dated_series_does_not_cover_are_dropped_with_a_warning():
    with pytest.warns(bt.BacktestWarning, match="cover only 2015-05-21 to"):
        result = replay(HISTORY | {"rate": pd.Series(0.02, DAYS[100:])})
    assert result.summary["paths"] == 200 - 21


def test_a_treasury_bill_discount_becomes_a_continuous_rate():
    bills = {"series": pd.Series(5.0, DAYS), "quote": "discount"}
    rate = -math.log(1 - 0.05 * 91 / 360) * 365 / 91
    figures = bt.price({"market": HISTORY | {"rate": bills}, "pricing": FLAT, "contract": CALL})
    assert figures["value"] == pytest.approx(black_scholes(1, 100, 100, 1, 0.2, rate)[0])


@pytest.mark.parametrize("estimate", [{"volatility": "trailing", "window": 10}, {"volatility": "ewma", "decay": 0.7}])
def test_estimated_volatility_uses_the_returns_before_the_window_too(estimate):
    squares = pd.Series(RETURNS**2 * 252)
    variance = squares.rolling(10).mean() if "window" in estimate else squares.ewm(alpha=0.3, adjust=False).mean()
    table = {"market": HISTORY, "pricing": FLAT, "contract": MONTH, "strategy": DELTA | estimate}
    days = bt.explain(bt.run(table), 100, study=table).days
    for step in (0, 5, 20):
        delta = black_scholes(1, days["price"][step], 100, (21 - step) / 252, math.sqrt(variance[100 + step]))[1]
        assert days["position"][step] == pytest.approx(delta, abs=1e-5)


WALK = {"model": "walk-forward", "warm_up": "6m", "refit": "3m"}


def test_walk_forward_prices_each_window_on_the_data_before_it():
    premiums = replay(pricing=WALK | {"fit": "gbm"}).column("premium")
    assert len(premiums) == 300 - 21 - 126
    for path, known in ((0, 126), (62, 126), (63, 189), (152, 252)):
        volatility = RETURNS[1 : known + 1].std() * math.sqrt(252)
        assert premiums[path] == pytest.approx(black_scholes(1, 100, 100, 21 / 252, volatility)[0], rel=5e-3)
    assert premiums[0] == premiums[62] != premiums[63]


def test_walk_forward_results_ignore_what_comes_after_a_window():
    collar = {"kind": "collar", "floor": -0.02, "cap": "zero-cost", "maturity": "21d"}
    rates = pd.Series(np.linspace(0.01, 0.05, 300), DAYS)
    later = DAYS[220] < DAYS
    markets = [
        HISTORY | {"series": SERIES * np.where(later, shock, 1), "rate": rates + later * (1 - shock) / 9}
        for shock in (1, 0.6)
    ]
    hedges = [STATIC, LRM, DELTA | {"volatility": "ewma"}]
    calm, crashed = (replay(market, collar, hedges, pricing=WALK).paths() for market in markets)
    ended = calm["start_date"] <= DAYS[220 - 21]
    assert calm[ended].equals(crashed[ended])
    assert not calm[~ended].equals(crashed[~ended])


def test_history_is_priced_by_walk_forward_merton_after_three_years():
    result = replay(
        {"model": "history", "file": "sample:sp500", "end": "2004-12-31", "spot": 100, "stride": 63}, pricing=None
    )
    assert str(result.paths()["start_date"][0].date()) == "2002-01-08"
    assert result.summary["assumptions"]["Pricing"].startswith("merton fitted 3 times")


def test_the_bootstrap_keeps_the_returns_and_their_runs():
    trending = pd.Series(100 * np.exp(np.cumsum(np.repeat([0.01, -0.01] * 3, 50))), DAYS)
    returns = np.diff(np.log(trending))
    centred = returns - returns.mean()
    for block in (1, 10):
        market = {"model": "bootstrap", "series": trending, "spot": 100, "mean_block": block}
        total = np.log(replay(market, strategy=NONE, paths=20_000).column("final_price") / 100)
        # Politis and Romano: the covariance at a lag is the circular one, times the chance that a run lasts so long.
        covariance = [np.mean(centred * np.roll(centred, lag)) * (1 - 1 / block) ** lag for lag in range(21)]
        variance = sum(covariance[abs(i - j)] for i in range(21) for j in range(21))
        assert within_errors(total, 21 * returns.mean())
        assert within_errors((total - 21 * returns.mean()) ** 2, variance)


def test_a_model_fitted_inside_a_study_is_the_calibrated_one():
    fitted = bt.calibrate(SERIES, "gbm").market
    market = bt.GBM(fit={"series": SERIES}, dividend=0.02)
    assert market.volatility == fitted["volatility"]
    assert market.drift == pytest.approx(fitted["drift"] + 0.02)
    assert bt.GBM(fit={"series": SERIES}, volatility=0.3).volatility == 0.3


@pytest.mark.parametrize(
    ("market", "more", "message"),
    [
        (HISTORY, {"contract": CALL | {"maturity": 2}}, "a window needs 505 observations.*has 300"),
        (HISTORY, {"pricing": None}, "The first 756 only fit the pricing model"),
        (HISTORY | {"series": SERIES.mask(DAYS == "2015-06-01", -3)}, {}, "is -3 on 2015-06-01.*log-normal"),
        (HISTORY | {"series": SERIES.mask(DAYS == "2015-06-01")}, {}, "missing values, the first on 2015-06-01"),
        (HISTORY | {"series": SERIES.reset_index(drop=True)}, {}, "DatetimeIndex"),
        (HISTORY | {"start": "2030-01-01"}, {}, "leaves 0 observations"),
        (HISTORY | {"rate": {"series": pd.Series(0.5, DAYS)}}, {}, r"market\.rate\.unit is missing.*0\.5% .* or 50%"),
        (HISTORY | {"rate": pd.Series(0.02, DAYS + pd.DateOffset(years=9))}, {}, "no dates in common"),
        (HISTORY, {"pricing": FLAT | {"rate": 0.05}}, r"pricing\.rate comes from \[market\]"),
        ({"model": "paths", "prices": np.ones((30, 5))}, {}, "needs 22 dates.*Transpose"),
        ({"model": "paths", "prices": [[1, 2], [1, np.nan]]}, {}, "path 1 is nan in column 1"),
    ],
)
def test_history_that_cannot_serve_is_refused_with_the_cause(market, more, message):
    with pytest.raises(bt.InputError, match=message):
        replay(market, **more)
