"""Simulated default probabilities against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from formulas import first_passage
from scipy.stats import norm
from studies import CALL, GBM, MERTON, NONE, run, within_errors

import backtest as bt


def times(rule, market=GBM, steps=12, paths=30_000):
    result = run(market, CALL, NONE, steps, paths, counterparty={"d": rule | {"recovery": 0.4}})
    return result.column("default_time:d")


@pytest.mark.parametrize("steps", [12, 252])
@pytest.mark.parametrize(
    ("rule", "integrated"),
    [
        ({"intensity": 0.3}, lambda t: 0.3 * t),
        ({"intensity": [[0.2, 0.1], [0.4, 0], ["7m", 0.9]]}, lambda t: 0.1 * min(t, 0.2) + 0.9 * max(t - 0.4, 0)),
        ({"credit_spread": "1200bp"}, lambda t: 0.2 * t),
        ({"intensity": lambda time, price, minimum: 0.8 * time}, lambda t: 0.4 * t**2),
    ],
)
def test_hazards_default_at_their_own_times(rule, integrated, steps):
    found = times({"default": "hazard"} | rule, MERTON, steps, 20_000)
    for time in (0.13, 0.55, 1):
        assert within_errors(found <= time, 1 - math.exp(-integrated(time)))


@pytest.mark.parametrize("steps", [12, 252])
def test_a_barrier_is_watched_continuously(steps):
    found = times({"default": "barrier", "barrier": 90}, steps=steps)
    for time in (0.06, 0.3, 1):
        assert within_errors(found <= time, first_passage(100, 90, 0.01, 0.2, time))


@pytest.mark.parametrize("steps", [12, 252])
def test_a_barrier_is_crossed_by_diffusion_or_by_a_jump(steps):
    # Every jump is fatal, so survival needs no jump and no passage.
    market = MERTON | {"jump_mean": -3, "jump_sd": 0}
    log_drift = 0.01 - 0.5 * (math.exp(-3) - 1)
    survival = math.exp(-0.5) * (1 - first_passage(100, 90, log_drift, 0.2, 1))
    assert within_errors(np.isnan(times({"default": "barrier", "barrier": 90}, market, steps)), survival)


@pytest.mark.parametrize(
    ("rule", "integral"),
    [
        ({"gap_decay": 0.1}, (1 - math.exp(-2)) / 2),
        ({"form": "inverse-gap", "gap_decay": 0.1, "gap_offset": 2}, math.log(2) / 2),
        ({"form": "exp-price", "price_decay": 0.01}, math.exp(-1) * (1 - math.exp(-0.2)) / 0.2),
    ],
)
def test_the_named_hazards_integrate_along_a_known_path(rule, integral):
    market = {"model": "paths", "prices": np.tile(np.linspace(100, 120, 51), (30_000, 1))}
    party = {"default": "hazard", "intensity": 1.5, "recovery": 0} | rule
    result = run(market, CALL, NONE, 50, pricing={"model": "gbm", "volatility": 0.2}, counterparty={"d": party})
    assert within_errors(np.isnan(result.column("default_time:d")), math.exp(-1.5 * integral))


def test_a_crash_sets_off_default_with_its_probability():
    rate = 0.5 * 0.6 * norm.cdf((math.log(0.85) + 0.2) / 0.1)
    found = times({"default": "crash", "threshold": "15%", "probability": 0.6}, MERTON)
    assert within_errors(found <= 1, 1 - math.exp(-rate))


def test_a_low_final_price_sets_off_default_at_maturity():
    found = times({"default": "final-price", "level": 90})
    assert within_errors(found == 1, norm.cdf((math.log(0.9) - 0.01) / 0.2))
    assert not (found < 1).any()


def test_the_earliest_of_several_rules_counts():
    rules = [{"kind": "hazard", "intensity": 2}, {"kind": "barrier", "barrier": 90}, {"kind": "date", "at": 0.8}]
    found = times({"default": rules}, steps=1)
    assert found.max() == 0.8
    assert within_errors(found > 0.4, math.exp(-0.8) * (1 - first_passage(100, 90, 0.01, 0.2, 0.4)))


def test_a_calendar_date_falls_inside_the_windows_that_span_it():
    days = pd.bdate_range("2008-09-01", periods=20)
    market = {"model": "history", "series": pd.Series(100.0 + np.arange(20), days), "spot": 100}
    party = {"default": "date", "date": "2008-09-14", "recovery": 0}  # a Sunday, so Monday's close
    result = run(
        market, CALL | {"maturity": "5d"}, NONE, None, pricing=bt.GBM(volatility=0.2), counterparty={"d": party}
    )
    expected = [np.nan] * 5 + [5, 4, 3, 2, 1] + [np.nan] * 5
    np.testing.assert_allclose(252 * result.column("default_time:d"), expected)
