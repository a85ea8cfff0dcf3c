"""A key that a sweep or a search sets has the effect of editing it in the file, whatever was worked out from it."""

import pytest
from market_checks import assert_varied_is_edited
from studies import CALL, DELTA, GBM, MERTON, STATIC, run, study

import backtest as bt

DEALER = {"default": "hazard", "credit_spread": 0.02, "recovery": 0.4}
INTENSITY = {"default": "hazard", "intensity": 0.02, "recovery": 0.4}


def hedged(**keys):
    return study(strategy=STATIC | {"name": "h"} | keys, counterparty={"d": DEALER})


def fitted(model="gbm", start="2016-01-01", **keys):
    return study({"model": model, "fit": {"file": "sample:sp500", "start": start}} | keys)


EDITS = [
    ("strategy.h.on_default", "hold", "delta", lambda value: hedged(counterparty="d", on_default=value)),
    ("strategy.h.on_default", "lrm", "hold", lambda value: hedged(counterparty="d", on_default=value)),
    ("strategy.h.on_default", "hold", "lrm", lambda value: hedged(counterparty="d", on_default=value, every="never")),
    ("strategy.h.kind", "static", "delta", lambda value: hedged(kind=value)),
    ("strategy.h.kind", "delta", "lrm", lambda value: hedged(kind=value, every=2)),
    ("contract.kind", "call", "put", lambda value: study(contract=CALL | {"kind": value})),
    ("counterparty.d.recovery", 0.4, 0.1, lambda value: study(counterparty={"d": DEALER | {"recovery": value}})),
    ("market.fit.start", "2016-01-01", "2017-01-01", lambda value: fitted(start=value)),
    ("market.fit.start", "2016-01-01", "2017-01-01", lambda value: fitted(start=value, volatility=0.3)),
    ("market.dividend", 0, 0.02, lambda value: fitted(dividend=value)),
    ("market.model", "gbm", "merton", fitted),
]


@pytest.mark.parametrize(("key", "old", "new", "written"), EDITS)
def test_a_varied_study_is_the_edited_file_and_so_is_its_saved_copy(key, old, new, written):
    assert_varied_is_edited(key, old, new, written)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"counterparty": {"d": INTENSITY | {"spread_recovery": 0.4}}}, "`spread_recovery` has no effect"),
        ({"strategy": STATIC, "costs": {"spread": 0.001}}, "costs.spread has no effect"),
        ({"costs": {"option_spread": 0.01}}, "costs.option_spread has no effect"),
        ({"strategy": DELTA | {"band_to": "edge"}}, "`band_to` has no effect"),
    ],
)
def test_a_key_with_nothing_to_act_on_is_named(parts, message):
    assert message in " ".join(run(paths=10, **parts).summary["warnings"])


def test_a_key_that_a_sweep_brings_to_life_is_not_called_idle():
    summary = run(MERTON, CALL, DELTA | {"band_to": "edge"}, paths=10, sweep={"strategy.delta.band": [0.1]}).summary
    assert "no effect" not in " ".join(summary["warnings"])


def test_a_spot_in_the_pricing_model_is_not_ignored_on_history():
    with pytest.raises(bt.InputError, match=r"pricing\.spot"):
        run({"model": "history", "file": "sample:sp500"}, steps=None, pricing=GBM | {"spot": 50, "rate": 0})
