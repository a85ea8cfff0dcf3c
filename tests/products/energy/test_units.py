"""The arithmetic model's volatility is in money, so a percentage there is a slip."""

import pytest

import backtest as bt

STUDY = {"market": {"model": "ou", "level": 50, "reversion": 5, "volatility": 25}}
STUDY |= {"contract": {"kind": "call", "strike": 50, "maturity": 1}, "strategy": {"kind": "none"}}


def test_in_the_market_it_is_warned_of():
    warnings = bt.price(STUDY | {"market": STUDY["market"] | {"volatility": "50%"}})["warnings"]
    assert any('market.volatility = "50%" is taken as just 0.5' in warning for warning in warnings)


def test_in_a_stress_it_is_refused():
    with pytest.raises(bt.InputError, match="volatility is in money"):
        bt.run(STUDY | {"stress": {"name": "wild", "volatility": "80%"}}, paths=10)
