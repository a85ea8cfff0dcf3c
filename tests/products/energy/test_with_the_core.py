"""Stresses, Greeks, warnings and the checks that every market must pass, on energy."""

import numpy as np
import pytest
from market_checks import (
    assert_fair_game,
    assert_one_path_at_a_negative_rate_is_sold_at_the_price,
    assert_stress_of_size_zero_equals_the_base,
    both,
    opening_gamma,
)
from studies import CALL, DELTA, NONE, run, study

import backtest as bt

POWER = {"model": "ou", "spot": 5, "level": 5, "reversion": 3, "volatility": 25}
SPIKY = POWER | {"rate": 0.03, "spot": 100, "level": 95, "jump_intensity": 2, "jump_mean": 20, "jump_sd": 8}
BOOK = [
    {"kind": "forward", "delivery": [0.5, 0.75], "side": "bought"},
    {"kind": "swap", "delivery": [0.25, 0.75], "period": 0.25},
]
FAIR_GAME = study(SPIKY, BOOK, [NONE, DELTA | {"lag": 1}, {"kind": "minimum-variance"}])


def test_no_strategy_gains_under_the_pricing_measure_and_its_parts_add_up():
    assert_fair_game(FAIR_GAME)


def test_one_path_at_a_negative_rate_is_sold_at_the_price():
    assert_one_path_at_a_negative_rate_is_sold_at_the_price(FAIR_GAME)


def test_stress_of_size_zero_equals_the_base():
    assert_stress_of_size_zero_equals_the_base(POWER, {"kind": "call", "strike": 5, "delivery": [0.5, 0.75]}, DELTA)


def test_gap_on_a_mean_reverting_price_is_a_fall_below_zero_too_and_decays():
    still, option = POWER | {"spot": -10, "level": -10, "volatility": 0}, CALL | {"strike": 0}
    _, stressed = both({"jump": -0.5, "at": 0.5}, still, option, NONE, paths=2)
    np.testing.assert_allclose(stressed["final_price"], -10 - 5 * np.exp(-1.5))


def test_gamma_is_right_at_a_price_of_zero():
    # At the money it is slope^2 / (sd sqrt(2 pi)). The delta counts forwards, which move by 1 / e for a unit of the spot.
    expected = np.e * np.exp(-2) / np.sqrt(50 * (1 - np.exp(-2)) * 2 * np.pi)
    market = {"model": "ou", "spot": 0, "level": 0, "reversion": 1, "volatility": 10}
    assert opening_gamma(market, 0) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("key", ["seasonal_peak", "jump_sd"])
def test_a_key_with_nothing_to_act_on_is_named(key):
    assert f"`{key}` has no effect" in " ".join(run(POWER | {key: 0.3}, paths=10).summary["warnings"])


def test_a_volatility_in_units_of_the_price_is_not_shown_as_a_percentage():
    said = bt.run("energy-quanto", paths=10).summary["assumptions"]["Market"]
    assert "volatility 25," in said and "volatility 6," in said


@pytest.mark.parametrize(("stress", "warned"), [("commodity", False), ("crash-1987", True)])
def test_only_a_stress_for_another_market_is_warned_of(stress, warned):
    summary = run(POWER | {"spot": 50, "level": 50}, CALL, DELTA, paths=10, stress=stress).summary
    assert any("sized for" in warning for warning in summary["warnings"]) == warned


def test_the_risk_grid_multiplies_a_volatility_that_is_in_money():
    def study(volatility):
        return {
            "market": {"model": "history", "file": "sample:wti", "start": "2016-01-01"},
            "pricing": {"model": "ou", "level": 50, "reversion": 1, "volatility": volatility},
            "contract": {"kind": "call", "side": "bought", "strike": 50, "maturity": "6m", "delivery": ["6m", "9m"]},
            "risk": {"price_shocks": [0], "volatility_shocks": ["20%"], "library": False},
        }

    gain = bt.price(study(18))["value"] - bt.price(study(15))["value"]
    assert bt.risk(study(15))["grid"]["pnl"] == [[pytest.approx(gain, rel=1e-4)]]
