"""Reverse stresses, sweeps, tuning and solving, against answers that are known another way."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from studies import BUFFER, CALL, DELTA, GBM, MERTON, NONE, STATIC, run, study

import backtest as bt

PUT = CALL | {"kind": "put"}
BLACK_SCHOLES = {"model": "gbm", "volatility": 0.2}
DEALER = {"dealer": {"default": "hazard", "intensity": 0.1, "recovery": 0.4}}


def call(spot=100, strike=100, volatility=0.2):
    d1 = (np.log(spot / strike) + 0.03) / volatility + volatility / 2
    return spot * norm.cdf(d1) - strike * np.exp(-0.03) * norm.cdf(d1 - volatility)


def test_reverse_stress_finds_the_shocks_that_black_scholes_implies():
    request = {"limit": 5, "measure": "mean", "at": 0, "shocks": ["gap up", "gap down", "volatility"]}
    shocks = run(GBM, CALL, [NONE, STATIC], steps=2, paths=10_000, reverse_stress=request).summary["reverse_stress"][
        "shocks"
    ]
    gap = brentq(lambda size: call(100 * (1 + size)) - call() - 5, 0, 1)
    multiple = brentq(lambda size: call(volatility=0.2 * size) - call() - 5, 1, 5)
    for kind, expected in (("gap up", gap), ("volatility", multiple)):
        found = shocks[kind]["strategies"]["none"]
        assert found["size"] == pytest.approx(expected, abs=4 * found["size_se"])
        assert found["size_se"] < 0.05 * expected
        assert shocks[kind]["strategies"]["static"]["verdict"] == "holds"
    assert shocks["gap down"]["strategies"]["none"]["size"] is None


def test_reverse_stress_finds_a_break_that_larger_shocks_mend():
    legs = (75, "bought", 1), (80, "sold", 2), (85, "bought", 1)
    butterfly = [
        PUT | {"strike": k, "side": "sold" if side == "bought" else "bought", "quantity": n} for k, side, n in legs
    ]
    request = {"limit": 2.5, "measure": "mean", "shocks": ["gap down"]}
    still = GBM | {"volatility": 1e-6, "rate": 0}
    summary = run(still, butterfly, NONE, steps=2, paths=10, reverse_stress=request).summary
    found = summary["reverse_stress"]["shocks"]["gap down"]["strategies"]["none"]
    assert found["size"] == pytest.approx(0.175, abs=1e-3)
    assert found["recovers"]


def test_reverse_stress_says_when_the_base_is_past_the_limit():
    summary = run(GBM, CALL, NONE, steps=2, paths=200, reverse_stress={"limit": 1, "shocks": ["spread"]}).summary
    assert summary["reverse_stress"]["shocks"]["spread"]["strategies"]["none"]["verdict"] == "already broken"
    assert "with no shock at all" in summary["findings"][0]


def test_each_point_of_a_sweep_is_the_study_written_out():
    def hedges(every):
        return [STATIC | {"counterparty": "dealer"}, DELTA | {"name": "at 25.5%", "every": every}]

    sweep = {"market": {"volatility": ["10%", 0.3]}, "counterparty.dealer.intensity": [2], "contract.maturity": ["6m"]}
    sweep |= {"strategy.at 25.5%.every": [1, 3]}
    points = run(MERTON, CALL, hedges(1), paths=200, counterparty=DEALER, sweep=sweep).summary["sweep"]
    for point, (volatility, every) in zip(points, [(0.1, 1), (0.1, 3), (0.3, 1), (0.3, 3)], strict=True):
        dealer = {"dealer": DEALER["dealer"] | {"intensity": 2}}
        parts = MERTON | {"volatility": volatility}, CALL | {"maturity": 0.5}, hedges(every)
        alone = run(*parts, paths=200, counterparty=dealer).summary
        assert point["values"]["strategy.at 25.5%.every"] == every
        assert point["premium"] == alone["premium"]
        assert all(own["pnl"] == alone["strategies"][name]["pnl"] for name, own in point["strategies"].items())


def test_frontier_leaves_out_a_hedge_that_costs_more_for_more_risk():
    sweep = {"strategy.delta.hedge_ratio": [0.5, 1, 1.5]}
    frontier = run(GBM, CALL, [NONE, DELTA], costs={"spread": 0.002}, sweep=sweep).summary["frontier"]
    assert [(each["strategy"], each["efficient"]) for each in frontier] == [
        ("none", True), ("delta", True), ("delta", True), ("delta", False),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"sweep": {"costs.sprad": [0]}}, 'Did you mean "spread"'),
        ({"sweep": {"strategy.delt.every": [1]}}, 'Did you mean "delta"'),
        ({"sweep": {"market.volatility": [0.1, 20]}}, "means 2,000%"),
        ({"sweep": {"pricing.volatility": [0.1]}}, "no table to hold"),
        ({"sweep": {"costs.spread": 0.1}}, "must be a list"),
        ({"sweep": {"title": ["a"]}}, "only keys under"),
        ({"sweep": {"seed": list(range(30)), "paths": list(range(1, 31))}}, "900 points, and the limit is 500"),
        ({"tune": {"strategy": "delta", "parameter": "bnd", "values": [0, 1]}}, 'Did you mean "band"'),
        ({"tune": {"strategy": "delta", "parameter": "band", "between": [0, 2]}}, "band = 2"),
        ({"tune": {"strategy": "delta", "parameter": "band"}}, "or `between` must be given"),
        ({"solve": {"strategy": "lrm", "key": "contract.premium"}}, "not one of the study's"),
        ({"solve": {"strategy": "delta", "key": "costs"}}, "not a number"),
        ({"reverse_stress": {"limit": 1, "measure": "es99"}}, 'Did you mean "es_99"'),
        ({"reverse_stress": {"limit": 1, "at": 2}}, "reverse_stress.at = 2"),
    ],
)
def test_searches_that_cannot_work_are_refused_as_the_study_is_read(more, message):
    with pytest.raises(bt.InputError, match=message):
        bt.load_study(study(**more))


def test_tuning_finds_the_full_hedge_and_judges_it_on_another_seed():
    tune = {"strategy": "delta", "parameter": "hedge_ratio", "between": [0, 2.2], "objective": "sd"}
    (found,) = run(GBM, CALL, DELTA | {"hedge_ratio": 0.5}, tune=tune).summary["tune"]
    assert found["best"] == pytest.approx(1, abs=0.04)
    assert found["change"]["verdict"] == "better"
    fresh = run(GBM, CALL, DELTA | {"hedge_ratio": found["best"]}, seed=2).summary["strategies"]["delta"]["pnl"]
    assert found["judged_on"]["score"] == fresh["sd"] != found["chosen_on"]["score"]


def test_tuning_on_history_judges_on_later_windows_that_share_no_return():
    market = {"model": "history", "file": "sample:sp500", "spot": 100, "start": "2012-01-01"}
    tune = {"strategy": "delta", "parameter": "every", "between": [1, 3], "objective": "sd"}
    result = run(market, CALL | {"maturity": "1m"}, steps=None, pricing=BLACK_SCHOLES, tune=tune)
    (found,) = result.summary["tune"]
    earlier, later = (found[key]["description"].split(", ")[1].split(" to ") for key in ("chosen_on", "judged_on"))
    assert earlier[1] <= later[0]
    assert [each["value"] for each in found["tried"]] == [1, 2, 3]
    paths = result.paths("delta")
    assert found["untuned_pnl"]["sd"] == pytest.approx(paths["pnl"][paths["start_date"] >= later[0]].std())


def test_solved_premium_is_the_old_one_plus_the_shortfall():
    summary = run(solve={"key": "contract.premium", "strategy": "delta", "measure": "es_99"}).summary
    pnl, (found,) = summary["strategies"]["delta"]["pnl"], summary["solve"]
    assert found["value"] == pytest.approx(summary["premium"] + pnl["es_99"], abs=1e-3)
    assert found["value_se"] == pytest.approx(pnl["es_99_se"], rel=1e-3)


def test_solved_fee_rate_pays_for_the_protection():
    solve = {"key": "contract.fee_rate", "strategy": "static"}
    (found,) = run(GBM, BUFFER | {"premium": 0}, STATIC, steps=1, paths=10, solve=solve).summary["solve"]
    put = call(strike=95) - 100 + 95 * np.exp(-0.03)
    assert found["value"] == pytest.approx(0.8 * put / call(strike=110), rel=1e-4)


def test_solving_for_a_whole_number_gives_the_nearest():
    solve = {"key": "strategy.delta.every", "strategy": "delta", "measure": "sd", "target": 3.3, "between": [1, 12]}
    (found,) = run(solve=solve).summary["solve"]
    each = run(strategy=[DELTA | {"name": str(every), "every": every} for every in range(1, 13)]).table()["sd"]
    assert found["value"] == int((each - 3.3).abs().idxmin())


def test_a_target_out_of_reach_is_refused_with_the_range_that_was_seen():
    with pytest.raises(bt.InputError, match=r"no contract.strike from 90 to 110 meets .* premium moves"):
        run(
            steps=2, paths=200, solve={"key": "contract.strike", "strategy": "delta", "target": 5, "between": [90, 110]}
        )


def test_derman_kamal_estimate_matches_their_published_example():
    hedges = [DELTA | {"name": "84"}, DELTA | {"name": "21", "every": 4}, DELTA | {"name": "banded", "band": 0.1}, NONE]
    parts = GBM | {"rate": 0.05}, CALL | {"maturity": "1m"}, hedges
    found = run(*parts, steps=1_008, paths=10_000, costs={"spread": 0.01}).summary["derman_kamal"]
    assert {name: round(own["estimate"], 2) for name, own in found.items()} == {"84": 0.22, "21": 0.44}
    assert [own["simulated"] for own in found.values()] == pytest.approx([0.22, 0.43], abs=0.015)


@pytest.mark.parametrize("parts", [(MERTON, CALL), (GBM, CALL | {"strike": 150}), (GBM, BUFFER)])
def test_derman_kamal_estimate_is_left_out_where_it_does_not_apply(parts):
    assert "derman_kamal" not in run(*parts, paths=20).summary
