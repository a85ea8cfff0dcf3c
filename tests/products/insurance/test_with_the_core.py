"""Stresses, sweeps, warnings and the checks that every market must pass, on insured losses."""

import numpy as np
import pytest
from market_checks import (
    assert_fair_game,
    assert_one_path_at_a_negative_rate_is_sold_at_the_price,
    assert_stress_of_size_zero_equals_the_base,
    assert_varied_is_edited,
    both,
)
from studies import DELTA, NONE, run, study

import backtest as bt
from backtest.study.checks.scale import slips

INSURER = {"model": "asset-loss", "rate": 0.03, "spot": 1.3, "volatility": 0.15, "loss_volatility": 0.2}
JUMPS = {"loss_jump_intensity": 0.5, "loss_jump_mean": 0.2, "loss_jump_sd": 0.1, "measure": "pricing"}
STORMS = {"model": "catastrophe", "rate": 0.03, "jump_intensity": 2, "severity_mean": 50, "severity_sd": 100}
POLICY = {"kind": "insurance", "maturity": 1}
LAYER = {"attachment": 100, "exhaustion": 300, "multiple": 1}
FAIR_GAMES = {
    "assets and losses": study(INSURER | JUMPS, POLICY, [NONE, DELTA]),
    # Reinsurance is paid for at the start, so a multiple of 1 is fair only without interest.
    "catastrophes": study(
        STORMS | {"rate": 0, "severity_sd": 40},
        POLICY,
        [NONE, LAYER | {"kind": "cat-bond"}, LAYER | {"kind": "reinsurance"}],
    ),
}


@pytest.mark.parametrize("name", FAIR_GAMES)
def test_no_strategy_gains_under_the_pricing_measure_and_its_parts_add_up(name):
    assert_fair_game(FAIR_GAMES[name])


@pytest.mark.parametrize("name", FAIR_GAMES)
def test_one_path_at_a_negative_rate_is_sold_at_the_price(name):
    assert_one_path_at_a_negative_rate_is_sold_at_the_price(FAIR_GAMES[name])


def test_stress_of_size_zero_equals_the_base():
    assert_stress_of_size_zero_equals_the_base(STORMS, POLICY | {"premium": 150}, NONE)


@pytest.mark.parametrize("size", [200, {"times": 4}])
def test_catastrophe_costs_an_uncovered_insurer_its_loss(size):
    base, stressed = both({"catastrophe": size}, STORMS | {"rate": 0}, POLICY | {"premium": 150}, NONE, paths=50)
    np.testing.assert_allclose(base["none/pnl"] - stressed["none/pnl"], 200)


def replayed(use):
    market = {"model": "catastrophe", "file": "events.csv", "column": "Loss", "use": use}
    return study(market, POLICY | {"equity": 100, "premium": 100}, NONE, steps=None)


def of_class(risk_class):
    return study({"model": "asset-loss", "risk_class": risk_class}, POLICY | {"equity": 100}, NONE)


@pytest.mark.parametrize(
    ("key", "old", "new", "written"),
    [
        ("market.use", "resample", "replay", replayed),
        ("market.use", "replay", "resample", replayed),
        ("market.risk_class", "locally-insurable", "globally-insurable", of_class),
    ],
)
def test_a_varied_study_is_the_edited_file_and_so_is_its_saved_copy(key, old, new, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "events.csv").write_text("Date,Loss\n2001-02-10,130\n2002-08-20,60\n2003-12-31,400\n")
    assert_varied_is_edited(key, old, new, written)


@pytest.mark.parametrize(
    ("market", "key"),
    [(INSURER, "tilt"), (INSURER, "loss_jump_sd"), (INSURER, "common_tilt"), (STORMS, "asset_fall_threshold")],
)
def test_a_key_with_nothing_to_act_on_is_named(market, key):
    assert f"`{key}` has no effect" in " ".join(run(market | {key: 0.3}, POLICY, NONE, paths=10).summary["warnings"])


def test_a_large_bare_coupon_is_a_warning_and_one_with_its_unit_is_not():
    def sponsor(spread):
        return bt.Study(**study(strategy={"kind": "cat-bond", "attachment": 1, "exhaustion": 2, "spread": spread}))

    (warning,) = slips(sponsor(0.75))
    assert warning.startswith("strategy[1].spread = 0.75 means 75%.")
    for meant in ("75%", "7500bp", 0.03):
        assert slips(sponsor(meant)) == slips(bt.Study(**sponsor(meant).to_table())) == []
