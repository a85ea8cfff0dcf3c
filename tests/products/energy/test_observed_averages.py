"""Averages on observed prices are plain means of their fixings, also when their dates fall between observations."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from studies import DELTA, NONE, run, study

import backtest as bt

PRICES = pd.Series(50 + 10 * np.random.default_rng(1).standard_normal(100), pd.date_range("2021-01-01", periods=100))
HISTORY = {"model": "history", "series": PRICES, "stride": 100}
PRICING = {"model": "ou", "level": 45, "reversion": 60, "volatility": 150}
#: At 365 observations a year, "1m" is 30.42 of them and "2m" is 60.83.
FORWARD = {"kind": "forward", "delivery": ["1m", "2m"]}


def replay(contract, strategy=NONE, pricing=PRICING, **more):
    return run(HISTORY, contract, strategy, steps=365, pricing=pricing, **more)


def marks_of(contract, pricing=PRICING):
    """The value of what we owe at each trading date, by its time in observations."""
    seen = {}

    class Watcher(bt.Strategy):
        def target(self, now):
            seen[round(float(np.max(now.time)) * 365, 2)] = now.value[0]
            return 0 * now.delta

    replay(contract, Watcher(), pricing)
    return seen


@pytest.mark.parametrize(
    ("start", "end", "first", "last"), [(30.4, 60.8, 31, 61), (30.6, 60.2, 32, 60), (0, 2.4, 1, 2)]
)
def test_an_average_is_the_plain_mean_of_its_fixings(start, end, first, last):
    result = replay(FORWARD | {"delivery": [start / 365, end / 365]})
    assert result.column("average_price")[0] == pytest.approx(PRICES.iloc[first : last + 1].mean(), rel=1e-12)


def test_a_swap_counts_each_fixing_once_whatever_other_dates_fall_in_its_periods():
    swap = {"kind": "swap", "delivery": [0, "3m"], "strike": 50, "premium": 0, "side": "bought"}
    worthless = {"kind": "call", "strike": 1e4, "maturity": 10.3 / 365, "premium": 0}
    expected = sum(PRICES.iloc[first:stop].mean() - 50 for first, stop in ((1, 31), (31, 62), (62, 92)))
    assert replay([swap, worthless]).column("pnl", "none")[0] == pytest.approx(expected)


def test_a_spliced_return_is_a_fixing_like_any_other():
    flat = HISTORY | {"series": PRICES * 0 + 50}
    doubling = pd.Series(np.where(np.arange(100) > 0, 2.0, 1.0), PRICES.index)
    stress = {"name": "doubling", "history": {"series": doubling, "steps_per_year": 365}, "at": 40 / 365}
    stressed = study(flat, FORWARD | {"strike": 50, "premium": 0}, NONE, steps=365, pricing=PRICING, stress=stress)
    days = bt.explain(bt.run(stressed), 0, stress="doubling", study=stressed).days
    # Of fixings 31 to 61, those from 41 on are at 100.
    assert days["pnl_to_date"].iloc[-1] == pytest.approx(-50 * 21 / 31)


@pytest.mark.parametrize("day", [0, 25, 31, 45, 60])
def test_marks_are_expectations_over_the_fixings_to_come(day):
    ahead = (np.arange(max(day, 30) + 1, 62) - day) / 365
    forward = (PRICES.iloc[31 : day + 1].sum() + np.sum(45 + (PRICES.iloc[day] - 45) * np.exp(-60 * ahead))) / 31
    earlier, apart = np.minimum.outer(ahead, ahead), np.abs(np.subtract.outer(ahead, ahead))
    sd = np.sqrt(np.sum(150**2 * -np.expm1(-120 * earlier) / 120 * np.exp(-60 * apart))) / 31
    strike = forward + sd / 2
    assert marks_of(FORWARD | {"strike": 40})[day] == pytest.approx(forward - 40, rel=1e-9)
    call = marks_of(FORWARD | {"kind": "call", "strike": strike})[day]
    assert call == pytest.approx(sd * (norm.pdf(0.5) - 0.5 * norm.cdf(-0.5)), rel=1e-7)


@pytest.mark.parametrize(
    "pricing",
    [
        PRICING | {"jump_intensity": 4, "jump_mean": 30, "jump_sd": 10, "seasonal_amplitude": 5},
        PRICING | {"model": "geometric-ou", "volatility": 2},
    ],
)
def test_once_the_last_fixing_is_in_the_mark_is_the_payoff(pricing):
    call = {"kind": "call", "delivery": [30.4 / 365, 60.4 / 365], "strike": 40}
    assert marks_of(call, pricing)[60] == pytest.approx(PRICES.iloc[31:61].mean() - 40, rel=1e-9)


def test_a_period_with_no_observation_is_refused():
    with pytest.raises(bt.InputError, match="no observation in it"):
        replay(FORWARD | {"delivery": [30.1 / 365, 30.4 / 365]}, DELTA)
