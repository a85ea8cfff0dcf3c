"""A share where an amount belongs, and the reverse, are not taken in silence."""

import pytest
from studies import CALL, GBM

import backtest as bt

DEALER = {"default": "hazard", "intensity": 0.01, "recovery": 0}


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"contract": CALL | {"premium": "8%"}}, 'premium = "8%" is taken as just 0.08'),
        ({"counterparty": {"dealer": DEALER | {"collateral_threshold": "5%"}}}, 'collateral_threshold = "5%"'),
        ({"strategy": {"kind": "delta", "max_position": "100%"}}, 'max_position = "100%" is taken as just 1'),
        ({"counterparty": {"dealer": {"default": "barrier", "barrier": 0.8, "recovery": 0}}}, "far below the starting"),
    ],
)
def test_they_are_warned_of(parts, words):
    warnings = bt.price({"market": GBM, "contract": CALL} | parts)["warnings"]
    assert any(words in warning for warning in warnings)
