"""The references come from an independent sum of the corrected series, checked by Fourier inversion or quadrature."""

import json
import math
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import backtest as bt
from backtest.products.insurance.models.asset_loss import AssetLoss
from backtest.products.insurance.models.severity import Empirical, GeneralisedPareto, Lognormal, Severity
from backtest.products.insurance.pricing import premiums
from backtest.products.insurance.pricing.aggregate import LimitedSum
from backtest.products.insurance.pricing.esscher import JointJumps
from backtest.products.insurance.pricing.exchange import AssetLossLaw, exchange

REFERENCES = json.loads(Path(__file__).with_name("references.json").read_text())
KEYS = {
    "sigma1": "volatility", "sigma2": "loss_volatility", "rho": "correlation", "xi1": "dividend",
    "lam1": "jump_intensity", "alpha11": "jump_mean", "delta11": "jump_sd", "beta1": "tilt",
    "lam2": "loss_jump_intensity", "alpha22": "loss_jump_mean", "delta22": "loss_jump_sd", "beta2": "loss_tilt",
    "lam": "common_jump_intensity", "alpha1": "common_jump_mean", "delta1": "common_jump_sd", "gamma1": "common_tilt",
    "alpha2": "common_loss_jump_mean", "delta2": "common_loss_jump_sd", "gamma2": "common_loss_tilt",
    "rho_y": "common_jump_correlation",
}  # fmt: skip


def cases(kind):
    chosen = [case for case in REFERENCES if case["id"].startswith(kind)]
    values = [(defaultdict(float, c["inputs"]), pytest.approx(c["value"], abs=c["tolerance"])) for c in chosen]
    return pytest.mark.parametrize(("inputs", "expected"), values, ids=[case["id"] for case in chosen])


def market(inputs, **more):
    return {"model": "asset-loss", "rate": 0.04, "loss_value": "fixed"} | {KEYS[k]: inputs[k] for k in KEYS} | more


def priced(market, **policy):
    return bt.price({"market": market, "contract": {"kind": "insurance", "maturity": 1} | policy})


@cases("exchange")
def test_exchange_option_meets_its_references(inputs, expected):
    contract = {"kind": "exchange", "maturity": inputs["T"]}
    study = {"market": market(inputs, spot=inputs["S1"], loss=inputs["S2"]), "contract": contract}
    assert bt.price(study)["value"] == expected


@cases("premium")
def test_fair_premium_meets_its_references(inputs, expected):
    figures = priced(market(inputs, loss=inputs["L0"]), equity=inputs["S0"], frictional_cost=inputs["tau"])
    assert figures["details"]["premiums"]["fair_premium"] == expected
    assert inputs["xi1"] or figures["value"] == expected


@cases("esscher")
def test_tilted_jumps_meet_their_references(inputs, expected, request):
    jumps = JointJumps(inputs["lam2"], loss_mean=inputs["alpha22"], loss_sd=inputs["delta22"]).tilted(
        0, inputs["beta2"]
    )
    assert (jumps.intensity if "rate" in request.node.callspec.id else jumps.loss_mean) == expected


@cases("zanjani")
def test_zanjani_premium_meets_its_references(inputs, expected):
    policy = {"equity": inputs["S0"], "frictional_cost": inputs["tau"], "risk_charge": inputs["r_risk"]}
    figures = priced(market(inputs, drift=0.04 + math.log(inputs["growth"])), **policy)
    assert figures["details"]["premiums"]["zanjani_premium"] == expected


@cases("cyber")
def test_cyber_bond_multiples_are_those_of_table_5(inputs, expected):
    # Any event exhausts this bond, so its expected loss is the chance of one.
    events = {"jump_intensity": -math.log1p(-inputs["expected_loss"]), "severity_mean": 500, "severity_sd": 0}
    bond = {"kind": "cat-bond", "attachment": 100, "exhaustion": 200, "spread": inputs["spread"]}
    study = {"market": {"model": "catastrophe", "steps_per_year": 4} | events, "strategy": bond, "paths": 10}
    result = bt.run(study | {"contract": {"kind": "insurance", "maturity": 1}})
    assert result.summary["insurance"]["layers"][0]["model"]["multiple"] == expected


def test_margrabe_value_is_that_in_quantlibs_tests():
    law = AssetLossLaw(0.2, 0.2, asset_growth=-0.06, loss_growth=-0.04)
    assert exchange(law, 22, 20, 0.5).call.value[0] == pytest.approx(2.650, abs=1e-3)


@pytest.mark.parametrize(
    ("risk_class", "equity", "premium"),
    [
        ("locally-insurable", 5, 0.8580868),
        ("globally-diversifiable", 6.5, 0.830437),
        ("globally-undiversifiable", 6.5, 0.9273077),
    ],
)
def test_risk_classes_give_the_reference_premiums(risk_class, equity, premium):
    figures = priced({"model": "asset-loss", "risk_class": risk_class}, equity=equity)
    assert figures["value"] == pytest.approx(premium, abs=2e-5)


@pytest.mark.parametrize(("tilt", "premium"), [(-0.402, 1.109250), (0.402, 1.573125)])
def test_tilt_is_recovered_from_the_premium_that_it_gives(tilt, premium):
    catastrophes = {"model": "asset-loss", "risk_class": "globally-diversifiable", "loss": 1.604641}
    figures = priced(catastrophes, equity=6.5, quoted_premium=premium)
    assert figures["terms"]["loss_tilt"] == pytest.approx(tilt, abs=2e-4)


@pytest.mark.parametrize("risk_class", ["globally-diversifiable", "locally-insurable"])
def test_no_tilt_lifts_a_frictionless_premium_above_a_fixed_loss(risk_class):
    with pytest.raises(bt.InputError, match="quoted_multiple = 4 fits no tilt"):
        priced({"model": "asset-loss", "risk_class": risk_class, "loss_value": "fixed"}, equity=6.5, quoted_multiple=4)


def test_equity_for_cover_makes_the_assets_a_quantile_of_the_loss():
    figures = priced({"model": "asset-loss", "volatility": 0, "loss_volatility": 0.8}, cover=0.99)
    quantile = stats.lognorm(0.8, scale=math.exp(-0.32)).ppf(0.99)
    assert figures["terms"]["equity"] + figures["value"] == pytest.approx(quantile)


def test_delta_and_event_drift_match_bumps_and_quadrature():
    jumps = JointJumps(0.7, -0.2, 0.1, 0.5, 0.3, 1.0)
    law = AssetLossLaw(0.2, 0.3, 0.25, (jumps,))
    now, (nodes, weights) = exchange(law, 100, 90, 0.7).call, np.polynomial.hermite_e.hermegauss(40)
    after = exchange(law, 100 * np.exp(-0.2 + 0.1 * nodes), 90 * np.exp(0.5 + 0.3 * nodes), 0.7).call.value
    assert now.event_drift[0] == pytest.approx(0.7 * (after @ weights / weights.sum() - now.value[0]))
    down, up = exchange(law, np.array([99.99, 100.01]), 90, 0.7).call.value
    assert now.delta[0] == pytest.approx((up - down) / 0.02)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(0.1, 50), st.floats(-1, 0.8), st.floats(0, 0.2))
def test_premium_is_the_loss_less_the_default_put_plus_friction(equity, tilt, friction):
    law = AssetLoss(risk_class="globally-undiversifiable", common_loss_tilt=tilt, loss_value="fixed").pricing_law()
    premium = premiums.fair_premium(law, equity, 1, 1, friction)
    put = premiums.default_put(law, equity + premium, 1, 1)
    assert 0 <= put <= 1
    assert premium == pytest.approx(1 - put + equity * friction / (1 - friction))


@pytest.mark.parametrize(
    ("excess", "law"),
    [(Lognormal(1, 1.2), stats.lognorm(1.2, scale=math.e))]
    + [(GeneralisedPareto(shape, 3), stats.genpareto(shape, scale=3)) for shape in (-0.3, 0, 0.6, 1, 1.5)],
)
def test_severities_agree_with_scipy(excess, law):
    severity, shares = Severity(excess, threshold=2, cap=30), np.array([0.01, 0.5, 0.999])
    assert severity.quantile(shares) == pytest.approx(np.minimum(2 + law.ppf(shares), 30))
    assert severity.mean == pytest.approx(2 + integrate.quad(law.sf, 0, 28, points=[10])[0])


@pytest.mark.parametrize("intensity", [0.5, 40])
def test_sum_of_exponential_losses_is_a_mixture_of_gammas(intensity):
    level, counts = 1.2 * intensity + 3, np.arange(1, 150)
    table = LimitedSum(Severity(GeneralisedPareto(0, 1)).limited, intensity, level, 1)

    def beyond(size, left):
        return stats.poisson.pmf(counts, intensity * left) @ stats.gamma.sf(size, counts)

    assert table.reach_probability == pytest.approx(beyond(level, 1), rel=3e-3)
    expected = integrate.quad(beyond, 0, 0.45 * level, args=(0.43,))[0]
    assert table(np.array([0.45 * level]), 0.43)[0][0] == pytest.approx(expected, rel=1e-4)


def test_sum_of_equal_losses_is_poisson():
    table = LimitedSum(Severity(Empirical(np.array([1.0]))).limited, 2, 2.5, 1)
    assert table.reach_probability == pytest.approx(stats.poisson.sf(2, 2))
