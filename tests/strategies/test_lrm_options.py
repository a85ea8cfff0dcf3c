"""Least-squares hedging with options."""

import math

import numpy as np
import pytest
from backtest.strategies.lrm import LRM as LocalRisk
from backtest.strategies.lrm_options import LRMOptions
from decisions import decisions
from scipy.stats import norm
from studies import CALL, GBM, KOU, LRM, MERTON, run

from backtest import InputError
from backtest.models import MARKETS
from backtest.pricing.european import european

SIZES = np.arange(-2.5, 1.5, 0.002) + 0.001
DENSITIES = {
    "merton": 0.5 * norm.pdf(SIZES, -0.2, 0.1),
    "kou": np.where(SIZES > 0, 0.4 * 10 * np.exp(-10 * SIZES), 0.6 * 5 * np.exp(5 * SIZES)),
}


@pytest.mark.parametrize("spread", [0, 0.05])
@pytest.mark.parametrize("market", [MERTON, KOU])
def test_positions_solve_the_least_squares_problem_on_a_fine_grid(market, spread):
    step, process = 1 / 52, MARKETS.parse(market).process(False, 0, 1)
    each = decisions(LRMOptions, {}, market, CALL, steps=52, costs={"option_spread": spread})[26]
    normals = np.linspace(-6, 6, 121)
    returns = np.concatenate([[0], 0.2 * math.sqrt(step) * normals, SIZES])
    chances = norm.pdf(normals) / norm.pdf(normals).sum()
    for path in range(3):
        prices = each.price[path] * np.exp(returns)
        call, *options = (european(process, *terms, 0.5, 0.03)[0] for terms in
                          ((1, prices, 100), (-1, prices, 90), (1, prices, 110)))  # fmt: skip
        values = np.array([call, prices, *options])
        diffusion = values[:, 1:122] - (values[:, 1:122] @ chances)[:, None]
        jumps = (values[:, 122:] - values[:, :1]) * np.sqrt(DENSITIES[market["model"]] * 0.002 * step)
        risks = np.hstack([diffusion * np.sqrt(chances), jumps])
        costs = np.diag([0, *(spread / 2 * values[2:, 0])])
        sides = np.vstack([risks[1:].T, costs]), np.concatenate([risks[0], costs @ each.held[:, path]])
        assert each.target[:, path] == pytest.approx(np.linalg.lstsq(*sides)[0], abs=0.02)


@pytest.mark.parametrize("market", [MERTON, KOU])
def test_with_no_options_it_is_lrm(market):
    contract = CALL | {"maturity": 0.25}
    plain = decisions(LocalRisk, {}, market, contract, steps=252)
    alone = decisions(LRMOptions, {"options": []}, market, contract, steps=252)
    for ours, theirs in zip(alone[:40], plain, strict=False):
        assert ours.target[0] == pytest.approx(theirs.target, abs=0.005)


@pytest.mark.parametrize("market", [MERTON, KOU])
def test_two_options_remove_most_of_what_lrm_leaves(market):
    result = run(market, CALL, [LRM, {"kind": "lrm-options"}], steps=52)
    assert result.column("pnl", "lrm-options").std() < 0.3 * result.column("pnl", "lrm").std()


def test_a_higher_cost_weight_pays_less_in_spreads():
    strategies = [{"kind": "lrm-options", "name": f"{weight}", "cost_weight": weight} for weight in (0, 1, 100)]
    result = run(MERTON, CALL, strategies, paths=500, costs={"option_spread": 0.05})
    paid = [-result.column("trading", name).mean() for name in result.strategies]
    assert paid[0] > paid[1] > paid[2] > 0


def test_two_options_that_are_the_same_share_the_position():
    first = decisions(LRMOptions, {"options": [{"kind": "call"}] * 2}, MERTON, CALL)[0]
    assert first.target[:, 0] == pytest.approx([0, 0.5, 0.5], abs=1e-3)


def test_options_stay_within_their_limit():
    seen = decisions(LRMOptions, {"max_options": 0.3}, MERTON, CALL | {"quantity": 10})
    assert max(np.abs(each.target[1:]).max() for each in seen) == 3


def test_jumps_of_infinite_variance_are_refused():
    with pytest.raises(InputError, match="infinite"):
        run(KOU | {"up_rate": 1.9}, CALL, {"kind": "lrm-options"})


def test_the_option_that_we_sold_is_a_perfect_hedge():
    strategy = {"kind": "lrm-options", "options": [{"kind": "put", "moneyness": 0.8, "maturity": 1}]}
    result = run(GBM, CALL | {"kind": "put", "strike": 80}, [strategy, LRM], steps=52, paths=200)
    assert result.column("pnl", "lrm-options").std() < 0.002 * result.column("pnl", "lrm").std()


def test_options_that_are_alike_hedge_no_worse_than_one_of_them_when_the_limit_binds():
    def risk(*levels):
        options = [{"kind": "put", "moneyness": level, "maturity": 0.5} for level in levels]
        strategy = {"kind": "lrm-options", "options": options}
        result = run(MERTON, CALL | {"maturity": 0.5}, strategy, steps=52, paths=300)
        return result.column("pnl", "lrm-options").std()

    assert risk(0.9, 0.91, 0.92) < 1.1 * risk(0.92)
