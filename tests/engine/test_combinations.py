"""Features that must stay right when they are used together."""

import numpy as np
import pytest
from market_checks import assert_fair_game, assert_one_path_at_a_negative_rate_is_sold_at_the_price
from scipy.stats import norm
from studies import CALL, DELTA, GBM, MERTON, NONE, STATIC, run, study

import backtest as bt

COLLAR = {"kind": "collar", "floor": -0.02, "cap": 0.06, "reset": 0.25, "maturity": 1, "notional": 100}
DEALER = {"default": "hazard", "intensity": 0.6, "recovery": 1}
REPLACED = STATIC | {"counterparty": "dealer", "on_default": "replace", "lag": 1}
RESETS_AND_DEFAULTS = study(
    MERTON | {"dividend": 0.02},
    [COLLAR, CALL | {"maturity": 0.4, "side": "bought"}],
    [NONE, DELTA | {"lag": 2, "band": 0.1}, REPLACED],
    counterparty={"dealer": DEALER},
    provider=DEALER,
)


def test_no_strategy_gains_under_the_pricing_measure_and_its_parts_add_up():
    assert_fair_game(RESETS_AND_DEFAULTS)


def test_one_path_at_a_negative_rate_is_sold_at_the_price():
    assert_one_path_at_a_negative_rate_is_sold_at_the_price(RESETS_AND_DEFAULTS)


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
