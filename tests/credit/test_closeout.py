"""What a default does, on one known path with zero rates."""

import pytest
from formulas import black_scholes
from studies import BUFFER, run

PRICES = [100, 97, 90, 80, 70]
SWAP = BUFFER | {"notional": 100}


def put(step):
    return 0.8 * black_scholes(-1, PRICES[step], 95, 1 - step / 4, 0.2)[0]


def call(step):
    return 0.5 * black_scholes(1, PRICES[step], 110, 1 - step / 4, 0.2)[0]


def outcome(dealer=(), hedge=(), contract=SWAP, prices=PRICES, **more):
    parties = {"d": {"default": "date", "at": 0.5, "recovery": 0.4} | dict(dealer)}
    parties["safe"] = {"default": "hazard", "intensity": 0, "recovery": 0}
    strategy = {"kind": "static", "counterparty": "d"} | dict(hedge)
    market, pricing = {"model": "paths", "prices": prices}, {"model": "gbm", "volatility": 0.2}
    return run(market, contract, strategy, 4, pricing=pricing, counterparty=parties, **more).paths("static").iloc[0]


def test_netting_closes_everything_out_as_one_sum():
    found = outcome()
    assert found["default"] == pytest.approx(-0.6 * (put(2) - call(2)))
    assert found["pnl"] == pytest.approx(0.4 * (put(2) - call(2)) - put(4))


def test_a_net_debt_to_the_defaulter_is_paid_in_full():
    found = outcome(prices=[100, 110, 125, 125, 125])
    assert found["default"] == pytest.approx(0, abs=1e-12)
    assert found["default_loss:d"] == 0


def test_without_netting_what_was_bought_is_lost_and_what_was_sold_is_still_owed():
    found = outcome({"netting": False}, prices=[*PRICES[:3], 110, 130])
    assert found["default"] == pytest.approx(-0.6 * put(2))
    # The call sold still offsets the swap's fee leg.
    assert found["pnl"] == pytest.approx(0.4 * put(2))


def test_calls_can_be_spared():
    found = outcome({"defaults_on": "puts"}, contract={"kind": "call", "strike": 60, "maturity": 1})
    assert found["pnl"] == pytest.approx(0, abs=1e-12)


def test_collateral_leaves_the_threshold_at_risk_and_the_move_since_the_last_observation():
    move = put(2) - call(2) - (put(1) - call(1))
    assert outcome({"collateral_threshold": 1.5})["default"] == pytest.approx(-0.6 * (1.5 + move))
    assert outcome({"collateral_threshold": 0})["default"] == pytest.approx(-0.6 * move)


def test_a_margin_period_leaves_the_move_since_the_last_posting_at_risk():
    found = outcome({"collateral_threshold": 1, "margin_period": "3m"})
    posted = put(1) - call(1) - 1
    assert found["default"] == pytest.approx(-0.6 * (put(2) - call(2) - posted))


def test_replacing_costs_the_spread_of_the_day_and_closes_the_gap():
    found = outcome(hedge={"on_default": "replace", "replacement": "safe", "replacement_spread": 0.2})
    assert found["trading"] == pytest.approx(-0.1 * (put(2) + call(2)))
    assert found["pnl"] == pytest.approx(found["trading"] - 0.6 * (put(2) - call(2)))


def test_without_netting_only_what_was_lost_is_replaced():
    found = outcome({"netting": False}, {"on_default": "replace"}, costs={"option_spread": 0.2})
    assert found["trading"] == pytest.approx(-0.1 * (put(0) + call(0) + put(2)))


def test_falling_back_hedges_the_gap_with_its_delta():
    def delta(step):
        left, price = 1 - step / 4, PRICES[step]
        return 0.8 * black_scholes(-1, price, 95, left, 0.2)[1] - 0.5 * black_scholes(1, price, 110, left, 0.2)[1]

    gains = sum(delta(step) * (PRICES[step + 1] - PRICES[step]) for step in (2, 3))
    assert outcome(hedge={"on_default": "delta"})["pnl"] == pytest.approx(0.4 * (put(2) - call(2)) - put(4) + gains)


def test_a_split_hedge_loses_only_the_failed_dealers_share():
    assert outcome(hedge={"counterparty": {"d": 0.3, "safe": 0.7}})["pnl"] == pytest.approx(0.3 * outcome()["pnl"])


def test_the_providers_default_ends_everything_and_leaves_its_debt_unpaid():
    provider = {"default": "date", "at": 0.25, "recovery": 0.3}
    found = outcome({"at": 0.9}, provider=provider)
    assert found["pnl"] == found["default"] == pytest.approx(0.7 * (put(1) - call(1)))


def test_a_contract_bought_from_a_defaulter_is_closed_out_and_its_hedge_sold():
    contract = {"kind": "put", "strike": 95, "maturity": 1, "quantity": 0.8, "side": "bought", "counterparty": "d"}
    market, pricing = {"model": "paths", "prices": PRICES}, {"model": "gbm", "volatility": 0.2}
    party = {"default": "barrier", "barrier": 92, "recovery": 0.4}
    result = run(market, contract, {"kind": "delta"}, 4, pricing=pricing, counterparty={"d": party})
    held = [-0.8 * black_scholes(-1, PRICES[step], 95, 1 - step / 4, 0.2)[1] for step in (0, 1)]
    assert result.column("pnl", "delta")[0] == pytest.approx(0.4 * put(2) - put(0) - 3 * held[0] - 7 * held[1])
