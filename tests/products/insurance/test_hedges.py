import math

import numpy as np
import pytest
from studies import DELTA, GBM, NONE, run, study, within_errors

import backtest as bt
from backtest.products.insurance import report as insurance
from backtest.reporting.content import Chart
from backtest.reporting.drawing import image

STORMS = {"model": "catastrophe", "rate": 0.03, "jump_intensity": 2, "severity_mean": 50, "severity_sd": 80}
JOINT = {
    "model": "asset-loss",
    "rate": 0.03,
    "loss": 90,
    "volatility": 0.2,
    "loss_volatility": 0.3,
    "correlation": 0.25,
}
JOINT |= {"jump_intensity": 0.5, "jump_mean": -0.2, "jump_sd": 0.15, "loss_jump_intensity": 0.4, "loss_jump_mean": 0.3}
JOINT |= {"common_jump_intensity": 0.6, "common_jump_mean": -0.15, "common_jump_sd": 0.2, "common_loss_jump_mean": 0.2}
JOINT |= {"loss_jump_sd": 0.25, "common_loss_jump_sd": 0.35, "common_jump_correlation": 0.5}
POLICY = {"kind": "insurance", "maturity": 1, "equity": 200}
EXCHANGE = {"kind": "exchange", "maturity": 1}
LAYER = {"attachment": 100, "exhaustion": 300, "multiple": 2}
BOND, TREATY = LAYER | {"kind": "cat-bond"}, LAYER | {"kind": "reinsurance"}
PARTS = ("margin", "jumps", "default", "event_premium", "diffusion", "trading", "carry")


def agrees(figures, key, expected):
    return abs(figures[key] - expected) <= 4 * figures[f"{key}_se"]


@pytest.mark.parametrize("contract", [EXCHANGE, POLICY | {"frictional_cost": 0.05}])
def test_simulated_payoffs_match_the_series_under_the_tilt(contract):
    tilted = JOINT | {
        "tilt": -0.8,
        "loss_tilt": 0.6,
        "common_tilt": -0.5,
        "common_loss_tilt": 0.4,
        "measure": "pricing",
    }
    paths = run(tilted, contract, NONE, steps=4, paths=20_000).paths("none")
    assert within_errors(paths["pnl"], 0)
    assert within_errors(paths["jumps"] + paths["event_premium"], 0)


def test_tilt_moves_prices_and_no_path():
    plain, tilted = (run(JOINT | {"loss_tilt": tilt}, POLICY, NONE, steps=2) for tilt in (0, 0.5))
    assert np.array_equal(plain.column("gross_loss"), tilted.column("gross_loss"))
    assert within_errors(plain.column("gross_loss"), 90 * math.exp(0.03))
    assert tilted.summary["premium"] > plain.summary["premium"]


def test_simulated_insolvency_is_the_cover_that_equity_was_solved_for():
    result = run(
        JOINT | {"drift": 0.08}, {"kind": "insurance", "maturity": 1, "cover": 0.95}, NONE, steps=1, paths=20_000
    )
    found = result.summary["insurance"]["strategies"]["none"]
    assert agrees(found, "insolvency_probability", 0.05)
    assert agrees(found, "equity_for_cover", result.summary["terms"]["equity"])


def test_delta_hedge_converges_only_when_the_assets_span_the_loss():
    market = {"model": "asset-loss", "loss": 90, "volatility": 0.2, "loss_volatility": 0}
    coarse, fine = (run(market, EXCHANGE, DELTA, steps=steps).column("pnl", "delta").std() for steps in (16, 64))
    assert coarse / fine == pytest.approx(2, rel=0.12)
    assert run(market | {"loss_volatility": 0.2}, EXCHANGE, DELTA, steps=64).column("pnl", "delta").std() > 5 * fine


@pytest.mark.parametrize(
    ("market", "hedge"),
    [
        (STORMS, BOND),
        (STORMS | {"correlation": 0.7}, BOND | {"trigger": "index", "basis": "occurrence", "share": 0.5}),
        (STORMS | {"max_loss": 200}, TREATY | {"basis": "occurrence", "exhaustion": 130, "reinstatements": 1}),
        (JOINT, BOND | {"exhaustion": 180}),
    ],
)
def test_a_layer_pays_what_its_model_says_and_costs_its_load(market, hedge):
    result = run(market, POLICY, [NONE, hedge], paths=10_000)
    layer, paths = result.summary["insurance"]["layers"][0], result.paths(hedge["kind"])
    for key in ("expected_loss", "attachment_probability", "exhaustion_probability"):
        assert agrees(layer["paths"], key, layer["model"][key])
    assert within_errors(paths["pnl"] - result.column("pnl", "none"), -layer["model"]["load"])
    assert np.allclose(paths["trading"], -layer["model"]["load"])
    assert np.allclose(sum(paths[part] for part in PARTS), paths["pnl"])
    assert within_errors(paths["jumps"] + paths["event_premium"], 0)
    if market["model"] == "catastrophe":
        # Nothing but time moves the marks between events.
        assert np.abs(paths["diffusion"]).max() < 0.02 * np.abs(paths["event_premium"]).mean()


def test_an_index_that_is_the_loss_leaves_no_basis_risk():
    risks = [
        run(STORMS | {"correlation": level}, POLICY, BOND | {"trigger": "index"}).summary["insurance"]["layers"][0]
        for level in (1, 0.9, 0.3)
    ]
    none, some, much = (layer["basis_risk"]["sd"] for layer in risks)
    assert 0 == none < some < much


def test_reinsurer_fails_in_the_catastrophe_that_it_covers():
    market = STORMS | {"jump_intensity": 0.5, "severity_mean": 400, "severity_sd": 0, "asset_fall": 0.1}
    party = {"re": {"default": "catastrophe", "threshold": 400, "probability": 1, "recovery": 0.25}}
    result = run(market | {"rate": 0}, POLICY, [BOND, TREATY | {"counterparty": "re"}], counterparty=party)
    struck, found = result.column("jump_count") > 0, result.summary["insurance"]["strategies"]
    assert within_errors(struck, 1 - math.exp(-0.5))
    assert np.array_equal(~np.isnan(result.column("default_time:re")), struck)
    assert found["cat-bond"]["recoveries"] == pytest.approx(200 * struck.mean())
    assert found["reinsurance"]["recoveries"] == pytest.approx(50 * struck.mean())
    assert np.allclose(result.column("final_price"), 100 * math.exp(0.05) * 0.9 ** result.column("jump_count"))


@pytest.mark.parametrize("market", [STORMS | {"volatility": 0.1}, JOINT])
def test_independent_default_costs_its_share_of_the_layer(market):
    party = {"re": {"default": "hazard", "intensity": 0.5, "recovery": 0.4}}
    table = study(market, POLICY, TREATY | {"counterparty": "re"}, steps=1, paths=10_000, counterparty=party)
    result = bt.run(table)
    value = 200 * result.summary["insurance"]["layers"][0]["model"]["expected_loss"] * math.exp(-0.03)
    expected = 0.6 * (1 - math.exp(-0.5)) * value
    assert within_errors(result.column("default_loss:re", "reinsurance"), expected)
    quote = bt.price(table)["static"]["reinsurance"]
    assert quote["cost"] == pytest.approx(2 * value * math.exp(0.03))
    assert quote["expected_default_loss"] == pytest.approx(expected, rel=0.06)


def test_bond_and_reinsurance_together_add_up():
    below = {"attachment": 20, "exhaustion": 100, "rate_on_line": 0.5}
    hedges = [NONE, BOND, below | {"kind": "reinsurance"}, BOND | {"name": "both", "reinsurance": below}]
    result = run(STORMS, POLICY, hedges, paths=300)
    none, bond, treaty, both = (result.column("pnl", name) for name in result.strategies)
    assert np.allclose(both, bond + treaty - none)


def test_a_stress_adds_one_event_that_layers_and_defaults_see():
    party = {"re": {"default": "catastrophe", "threshold": 240, "recovery": 0}}
    hedges = [{"kind": "reinsurance", "attachment": 100, "exhaustion": 300, "rate_on_line": 0.1, "basis": "occurrence"}]
    hedges.append(hedges[0] | {"name": "weak", "counterparty": "re"})
    stress = {"name": "storm", "at": 0.5, "catastrophe": {"times": 5}}
    result = run(STORMS | {"jump_intensity": 0, "rate": 0}, POLICY, hedges, paths=5, counterparty=party, stress=stress)
    after = result.summary["stress"]["storm"]["strategies"]
    assert [after[name]["pnl"]["mean"] for name in ("reinsurance", "weak")] == pytest.approx([-120, -270])


def test_bundled_scenario_is_reported_and_replays_its_paths(tmp_path):
    result = bt.run("cat-bond", paths=2_000, out=tmp_path / "run")
    charts = [part for part in insurance.build(result).parts if isinstance(part, Chart)]
    assert [chart.title for chart in charts if image(chart)] == ["Exceedance curves"]
    assert result.details("worst_events", "unhedged")["detail"].str.contains("loss +", regex=False).any()


@pytest.mark.parametrize(
    ("market", "hedge", "message"),
    [
        (GBM, NONE, "Insured losses need"),
        (STORMS, BOND | {"spread": 0.05}, "only one of them"),
        (STORMS, BOND | {"exhaustion": 50}, "must be above"),
        (STORMS | {"max_loss": 90}, BOND | {"basis": "occurrence"}, "No loss reaches"),
        (STORMS | {"tail_index": 2}, NONE, "applies only with severity"),
        (JOINT, BOND | {"trigger": "index"}, "only a total loss"),
        (
            {"model": "catastrophe", "jump_intensity": 1, "severity": "pareto", "threshold": 1, "tail_index": 0.9},
            NONE,
            "infinite",
        ),
    ],
)
def test_what_cannot_work_is_refused(market, hedge, message):
    with pytest.raises(bt.InputError, match=message):
        run(market, POLICY, hedge)


def test_a_sweep_over_risk_classes_changes_the_whole_class():
    market = {"model": "asset-loss", "risk_class": "locally-insurable"}
    sweep = {"market.risk_class": ["globally-diversifiable"]}
    swept = run(market, POLICY, NONE, steps=1, paths=50, sweep=sweep).summary["sweep"][0]
    direct = run(market | {"risk_class": "globally-diversifiable"}, POLICY, NONE, steps=1, paths=50).summary
    assert swept["strategies"]["none"]["pnl"]["mean"] == direct["strategies"]["none"]["pnl"]["mean"]
