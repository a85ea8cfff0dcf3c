"""Minimum-variance hedges in forwards that move almost as one."""

import numpy as np
import pytest
from studies import run

POWER = {"spot": 50, "level": 40, "reversion": 3, "volatility": 25}
SPIKES = {"jump_intensity": 4, "jump_mean": 40, "jump_sd": 20, "jump_reversion": 50}
YEAR = {"kind": "forward", "delivery": [0, 1]}


def market(**assets):
    return POWER | {"model": "ou", "assets": {name: POWER | own for name, own in assets.items()}}


def strip(asset, count):
    return [{"asset": asset, "delivery": [n / count, (n + 1) / count]} for n in range(count)]


def hedge(market, contract, forwards):
    """The P&L before costs, and the units traded, on each path."""
    strategy = {"kind": "minimum-variance", "forwards": forwards, "name": "hedge"}
    result = run(market, contract, strategy, steps=24, paths=200, costs={"per_unit": 1})
    costs = result.column("trading", "hedge")
    return result.column("pnl", "hedge") - costs, -costs


@pytest.mark.parametrize(
    ("market", "contract", "forwards", "units"),
    [
        (market(gas={"correlation": 1}), YEAR, strip("gas", 12), 1),
        (market(gas={"correlation": 1, "volatility": 5}), YEAR | {"kind": "swap"}, strip("gas", 12), 60),
        (market() | SPIKES, YEAR, strip(None, 12), 1),
        (market(gas={"correlation": 0.99}), YEAR, strip(None, 1) + strip("gas", 1), 1),
        (market(), YEAR, strip(None, 1) + strip(None, 4), 1),
    ],
)
def test_a_perfect_hedge_is_found_and_never_traded_again(market, contract, forwards, units):
    pnl, traded = hedge(market, contract, forwards)
    assert np.abs(pnl).max() < 1e-3
    assert traded == pytest.approx(units, rel=1e-3)


def test_two_proxies_are_held_as_the_regression_says():
    # Each has correlation 0.8 with power and so 0.64 with the other, which gives 0.8 / 1.64 of each.
    both = market(gas={"correlation": 0.8}, oil={"correlation": 0.8})
    _, traded = hedge(both, YEAR, strip("gas", 1) + strip("oil", 1))
    assert traded == pytest.approx(2 * 0.8 / 1.64, rel=1e-3)


def test_forwards_that_move_almost_as_one_are_not_set_against_each_other():
    # Spikes that decay a little faster than the rest tell the two apart, but only just.
    alike = market() | SPIKES | {"jump_reversion": 3.3}
    later = [{"delivery": [0.5, 0.52]}, {"delivery": [0.52, 0.54]}]
    contract = YEAR | {"delivery": [0.4, 0.5]}
    (one, traded_one), (two, traded_two) = (hedge(alike, contract, forwards) for forwards in (later[:1], later))
    assert two.std() < 1.05 * one.std()
    assert traded_two.mean() < 1.2 * traded_one.mean()
