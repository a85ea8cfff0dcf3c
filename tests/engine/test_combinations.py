"""Features that must stay right when they are used together."""

import json

import numpy as np
import pytest
from scipy.stats import norm
from studies import CALL, DELTA, GBM, MERTON, NONE, STATIC, run, study, within_errors

import backtest as bt
from backtest.engine.ledger import PARTS

COLLAR = {"kind": "collar", "floor": -0.02, "cap": 0.06, "reset": 0.25, "maturity": 1, "notional": 100}
DEALER = {"default": "hazard", "intensity": 0.6, "recovery": 1}
POWER = {"model": "ou", "rate": 0.03, "spot": 100, "level": 95, "reversion": 3, "volatility": 25}
POWER |= {"jump_intensity": 2, "jump_mean": 20, "jump_sd": 8}
INSURER = {"model": "asset-loss", "rate": 0.03, "spot": 1.3, "volatility": 0.15, "loss_volatility": 0.2}
INSURER |= {"loss_jump_intensity": 0.5, "loss_jump_mean": 0.2, "loss_jump_sd": 0.1, "measure": "pricing"}
# Reinsurance is paid for at the start, so a multiple of 1 is fair only without interest.
STORMS = {"model": "catastrophe", "rate": 0, "jump_intensity": 2, "severity_mean": 50, "severity_sd": 40}
POLICY = {"kind": "insurance", "maturity": 1}
LAYER = {"attachment": 100, "exhaustion": 300, "multiple": 1}
REPLACED = STATIC | {"counterparty": "dealer", "on_default": "replace", "lag": 1}
ENERGY_BOOK = [
    {"kind": "forward", "delivery": [0.5, 0.75], "side": "bought"},
    {"kind": "swap", "delivery": [0.25, 0.75], "period": 0.25},
]
FAIR_GAMES = {
    "resets and defaults": study(
        MERTON | {"dividend": 0.02},
        [COLLAR, CALL | {"maturity": 0.4, "side": "bought"}],
        [NONE, DELTA | {"lag": 2, "band": 0.1}, REPLACED],
        counterparty={"dealer": DEALER},
        provider=DEALER,
    ),
    "energy": study(POWER, ENERGY_BOOK, [NONE, DELTA | {"lag": 1}, {"kind": "minimum-variance"}]),
    "assets and losses": study(INSURER, POLICY, [NONE, DELTA]),
    "catastrophes": study(STORMS, POLICY, [NONE, LAYER | {"kind": "cat-bond"}, LAYER | {"kind": "reinsurance"}]),
}


@pytest.mark.parametrize("name", FAIR_GAMES)
def test_no_strategy_gains_under_the_pricing_measure_and_its_parts_add_up(name):
    result = bt.run(FAIR_GAMES[name])
    for strategy in result.strategies:
        paths = result.paths(strategy)
        np.testing.assert_allclose(paths[list(PARTS)].sum(axis=1), paths["pnl"], atol=1e-8)
        assert within_errors(paths["pnl"].to_numpy(), 0.0)


@pytest.mark.parametrize("name", FAIR_GAMES)
def test_one_path_at_a_negative_rate_is_sold_at_the_price(name):
    table = FAIR_GAMES[name] | {"paths": 1, "market": FAIR_GAMES[name]["market"] | {"rate": -0.02}}
    result = bt.run(table)
    json.dumps(result.summary, allow_nan=False)
    assert result.column("premium")[0] == pytest.approx(bt.price(table)["value"], abs=1e-6)


def test_a_stress_of_rates_revalues_the_periods_to_come():
    from backtest.runner.plan import one_path
    from backtest.runner.prepare import plan_run

    def collar(rate):
        def call(strike):
            upper = (rate - np.log(strike)) / 0.2 + 0.1
            return norm.cdf(upper) - strike * np.exp(-rate) * norm.cdf(upper - 0.2)

        yearly = call(0.98) - 1 + 0.98 * np.exp(-rate) - call(1.06)
        return 100 * yearly * np.exp(-rate * np.arange(10)).sum()

    setting = one_path(plan_run(bt.load_study(study(GBM, COLLAR | {"reset": 1, "maturity": 10})))).setting
    for rate in (0.03, 0.06, 0.03):
        marks = setting.desk.marker.marks(setting.book, setting.desk.opening.changed(rate=rate), setting.pricing)
        assert marks.value[0] == pytest.approx(collar(rate), rel=1e-6)


def test_keys_with_nothing_to_act_on_are_named():
    idle = {"counterparty": {"dealer": DEALER}, "costs": {"borrow_fee": 0.01}, "paths": 2}
    said = " ".join(run(GBM, CALL, STATIC | {"band": 0.1, "min_position": 0}, **idle).summary["warnings"])
    assert all(key in said for key in ('"dealer"', "borrow_fee", "`band`", "`min_position`"))
    hedges = [DELTA | {"band": 0.1, "min_position": 0}, STATIC | {"counterparty": "dealer"}]
    said = " ".join(run(GBM, CALL, hedges, **idle).summary["warnings"])
    assert "no effect" not in said and "Nothing is traded" not in said


def test_a_file_in_an_unknown_home_folder_is_refused_by_name():
    with pytest.raises(bt.InputError, match=r"market\.file"):
        bt.load_study(study({"model": "history", "file": "~no-such-user/prices.csv"}, steps=None))


def test_the_shortest_reset_is_refused_by_name():
    with pytest.raises(bt.InputError, match=r"contract\.reset"):
        run(GBM, COLLAR | {"reset": 1e-320})
