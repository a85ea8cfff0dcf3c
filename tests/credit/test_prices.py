"""Prices with default: Rutkowski and Xu's tables, and formulas against simulation."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from formulas import black_scholes, merton
from scipy.stats import norm
from studies import BUFFER, CALL, DELTA, GBM, MERTON, NONE, STATIC, study, within_errors

import backtest as bt

TABLES = json.loads((Path(__file__).parent / "protection_swap_tables.json").read_text())
MARKET = MERTON | {"rate": 0.015, "jump_intensity": 0.2}
HEDGE = STATIC | {"counterparty": "dealer"}


def hazard(intensity, **more):
    return {"default": "hazard", "intensity": intensity, "recovery": 0} | more


def static_price(dealer, market=MARKET, contract=BUFFER, **more):
    return bt.price(study(market, contract, HEDGE, counterparty={"dealer": dealer}, **more))["static"]["static"]


def test_table_4_costs_with_credit_adjusted_puts():
    off = []
    for row in TABLES["table4"]:
        dealer = hazard(row["dealer_intensity"], netting=False, quotes="credit-adjusted", defaults_on="puts")
        contract = BUFFER | {key: row[key] for key in ("style", "lower", "upper")}
        provider = hazard(row["provider_intensity"], defaults_on="puts")
        cost = static_price(dealer, MARKET | {"jump_count": "at-most-one"}, contract, provider=provider)["cost"]
        assert cost == pytest.approx(row["cost"], abs=1e-8)
        off += [(row["printed"], round(cost, 4))] * (abs(cost - row["printed"]) > 1e-4)
    assert off == [(-0.0002, -0.002)]  # the one misprint


def test_table_5_default_adjustments_as_published_and_as_corrected():
    for row in TABLES["table5"]:
        market = MARKET | {key: row[key] for key in ("jump_intensity", "jump_count")}
        dealer = hazard(row["dealer_intensity"], netting=False, defaults_on="puts")
        figures = static_price(dealer, market, BUFFER | {key: row[key] for key in ("style", "lower")})
        assert figures["published_default_adjustment"] == pytest.approx(row["published_formula"], abs=1e-8)
        assert figures["published_default_adjustment"] == pytest.approx(row["printed"], abs=1e-4)
        assert figures["expected_default_loss"] * math.exp(0.015) == pytest.approx(row["expected_put_loss"], abs=1e-8)


def test_the_simulated_loss_is_the_corrected_formula_and_a_sixth_of_the_published_one():
    market, dealer = MARKET | {"jump_intensity": 0.1}, hazard(0.05, netting=False)
    pnl = bt.run(study(market, BUFFER, HEDGE, 4, 300_000, counterparty={"dealer": dealer})).column("pnl", "static")
    corrected = (1 - math.exp(-0.05)) * 0.8 * merton(-1, 1, 0.95, 1, market)[0]
    figures = static_price(dealer, market)
    assert within_errors(pnl, -corrected)
    assert figures["expected_default_loss"] == pytest.approx(corrected)
    assert figures["published_default_adjustment"] / corrected == pytest.approx(6.3, abs=0.1)
    assert figures["super_hedging_premium"] - figures["cost"] == pytest.approx(
        0.76 * math.exp(-0.015) * -math.expm1(-0.05)
    )


@pytest.mark.parametrize("terms", [{}, {"collateral_threshold": 0.03}, {"intensity": [[0.5, 0.1], [1, 1.5]]}])
def test_the_netted_loss_by_quadrature_is_the_simulated_one(terms):
    dealer = hazard(0.6, recovery=0.3) | terms
    figures = static_price(dealer)
    result = bt.run(study(MARKET, BUFFER, HEDGE, 2, 200_000, counterparty={"dealer": dealer}))
    assert figures["method"] == "formula"
    assert within_errors(result.column("default_loss:dealer", "static"), figures["expected_default_loss"])


def test_a_wrong_way_loss_is_simulated_with_its_error():
    """Default below the put's strike at maturity loses the whole put."""
    figures = static_price(
        {"default": "final-price", "level": 95, "recovery": 0.25}, GBM | {"drift": 0.2}, paths=50_000
    )
    assert figures["method"] == "simulation"
    expected = 0.75 * 0.8 * black_scholes(-1, 1, 0.95, 1, 0.2, 0.03)[0]
    assert figures["expected_default_loss"] == pytest.approx(expected, abs=4 * figures["expected_default_loss_se"])
    assert figures["default_probability"]["dealer"] == pytest.approx(norm.cdf((math.log(0.95) - 0.01) / 0.2), abs=0.01)


@pytest.mark.parametrize(
    "dealer", [hazard(0.5, netting=False), hazard(0.5), {"default": "crash", "threshold": 0.1, "recovery": 0.2}]
)
def test_credit_adjusted_quotes_give_back_the_expected_loss(dealer):
    table = study(MARKET, BUFFER, HEDGE, 4, 60_000, counterparty={"dealer": dealer | {"quotes": "credit-adjusted"}})
    found, figures = bt.run(table).paths("static"), bt.price(table)
    assert not within_errors(found["default"], 0)
    assert within_errors(found["pnl"], 0)
    assert figures["static"]["static"]["default_adjusted_premium"] == pytest.approx(figures["value"], abs=1e-12)


def test_a_vulnerable_option_is_priced_and_marked_net_of_its_expected_loss():
    bought = CALL | {"side": "bought", "counterparty": "seller"}
    table = study(GBM, bought, [NONE, DELTA], 52, 30_000, counterparty={"seller": hazard(0.4, recovery=0.3)})
    expected = black_scholes(1, 100, 100, 1, 0.2, 0.03)[0] * (1 - 0.7 * -math.expm1(-0.4))
    result = bt.run(table)
    assert (bt.price(table)["value"], result.summary["premium"]) == pytest.approx((expected, expected))
    hedged = result.paths("delta")
    assert within_errors(hedged["pnl"], 0)
    assert within_errors(hedged["default"] + hedged["event_premium"], 0)


def test_expected_exposure_to_an_options_seller_grows_at_the_rate():
    result = bt.run(study(GBM, CALL, HEDGE, 12, 40_000, counterparty={"dealer": hazard(0.2)}))
    exposure, value = result.details("exposure").set_index("time"), result.summary["premium"]
    np.testing.assert_allclose(
        exposure["expected"], value * np.exp(0.03 * exposure.index), atol=4 * 14 / math.sqrt(32_000)
    )
    high = black_scholes(1, 100 * math.exp(0.005 + 0.2 * math.sqrt(0.5) * norm.ppf(0.95)), 100, 0.5, 0.2, 0.03)[0]
    assert exposure["q95"][0.5] == pytest.approx(high, abs=4 * 0.85)
