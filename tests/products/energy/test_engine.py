"""Energy contracts on the engine: simulated cash against the marks, hedges, credit and refusals."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from studies import DELTA, GBM, NONE, STATIC, run, study, within_errors

import backtest as bt
from backtest.market.grid import TimeGrid
from backtest.market.state import BROWNIAN, INTEGRAL
from backtest.models import MARKETS
from backtest.numerics.streams import Stream

OU = {"model": "ou", "spot": 50, "level": 40, "reversion": 3, "volatility": 25, "rate": 0.03}
GAS = {"spot": 22, "level": 25, "reversion": 0.5, "volatility": 6, "correlation": 0.6}
SEASON = {"seasonal_amplitude": 8, "seasonal_peak": 0.1, "time_of_year": 0.4}
SPIKY = (
    OU | SEASON | {"jump_intensity": 4, "jump_mean": 40, "jump_sd": 25, "jump_reversion": 20, "assets": {"gas": GAS}}
)
LOG = OU | {"model": "geometric-ou", "volatility": 0.6, "seasonal_amplitude": 0.2}
LOG_SPIKY = LOG | {"jump_intensity": 4, "jump_mean": 0.5, "jump_sd": 0.3, "jump_reversion": 20}
FORWARD = {"kind": "forward", "delivery": [0.5, 0.75]}
SWAP = {"kind": "swap", "delivery": [0.25, 0.75], "period": "3m"}
ON_AVERAGE = {"kind": "call", "delivery": [0.5, 0.75], "strike": 42}
ON_FORWARD = ON_AVERAGE | {"maturity": 0.5}
ON_SPOT = {"kind": "put", "maturity": 0.75, "strike": 45}
QUANTO = {"kind": "quanto", "delivery": [0.5, 0.75], "strike": 45, "second_asset": "gas", "second_strike": 22}
SELLER = {"default": "firm-value", "assets": 100, "debt": 85, "volatility": 0.3, "correlation": -0.6, "recovery": 0.3}
MINIMUM_VARIANCE = {"kind": "minimum-variance"}


def source(market, paths=20_000, steps=2):
    factors = frozenset([INTEGRAL, BROWNIAN])
    return MARKETS.parse(market).source(TimeGrid.through([1.0], steps), np.arange(paths), 1, factors)


def sd(result, name):
    return result.column("pnl", name).std()


@pytest.mark.parametrize(
    ("market", "contract"),
    [
        *((SPIKY, contract) for contract in (FORWARD, SWAP, ON_AVERAGE, ON_FORWARD, ON_SPOT, QUANTO)),
        (SPIKY, ON_AVERAGE | {"asset": "gas", "strike": 23}),
        (SPIKY, QUANTO | {"option": "call", "second_option": "put"}),
        (LOG_SPIKY, SWAP),
        (LOG_SPIKY, ON_SPOT),
        (LOG_SPIKY, ON_AVERAGE),
    ],
)
def test_simulated_payoff_is_worth_the_premium_at_quarterly_steps(market, contract):
    result = run(market, contract, NONE, steps=4, paths=12_000)
    assert within_errors(result.column("pnl", "none"), 0)


@pytest.mark.parametrize(("market", "contract"), [(SPIKY, ON_AVERAGE), (SPIKY, QUANTO), (LOG_SPIKY, ON_SPOT)])
def test_the_event_premium_pays_for_the_spikes(market, contract):
    result = run(market, contract, NONE, steps=48, paths=1_500)
    assert abs(result.column("jumps", "none").mean()) > 0.1 * sd(result, "none")
    assert within_errors(result.column("jumps", "none") + result.column("event_premium", "none"), 0)


def test_one_long_step_has_the_exact_variance_of_price_and_integral():
    paths = source(OU, steps=1)
    list(paths.advance(1))
    b, b2 = (1 - math.exp(-3)) / 3, (1 - math.exp(-6)) / 6
    drawn = np.cov([paths.state.price, paths.state.factors[INTEGRAL], paths.state.factors[BROWNIAN]])
    exact = [625 * b2, 625 * (1 - 2 * b + b2) / 9, 1, 25 * b, 25 * (1 - b) / 3]
    assert [*np.diag(drawn), drawn[0, 2], drawn[1, 2]] == pytest.approx(exact, rel=0.04)


def test_a_point_inside_a_step_has_the_law_of_the_process():
    paths = source(OU | {"assets": {"gas": GAS}}, 6_000, 1)
    (move,) = paths.advance(1)
    point = move.between(np.arange(6_000), np.full(6_000, 0.7), Stream(1, "point"))
    variance = 625 * (1 - math.exp(-4.2)) / 6
    assert within_errors(point.price, 40 + 10 * math.exp(-2.1))
    assert within_errors((point.price - point.price.mean()) ** 2, variance)
    assert within_errors((point.price - point.price.mean()) * (move.end.price - 40), variance * math.exp(-0.9))


def test_a_gap_decays_at_the_speed_of_spikes():
    moved, left = (source(SPIKY, 5, 12) for _ in range(2))
    moved.move_to(moved.state.price + 100)
    list(moved.advance(1)), list(left.advance(1))
    assert moved.state.price - left.state.price == pytest.approx(np.full(5, 100 * math.exp(-20 / 12)))


def test_a_stress_can_change_the_correlation():
    paths = source(OU | {"assets": {"gas": GAS | {"reversion": 3}}})
    paths.change("correlation", -1.0, times=True)
    list(paths.advance(1))
    assert np.corrcoef(paths.state.price, paths.state.factors["price:gas"])[0, 1] == pytest.approx(-0.6, abs=0.02)


@pytest.mark.parametrize("market", [SPIKY, LOG_SPIKY])
def test_a_path_is_the_same_in_any_company(market):
    parties = {"seller": SELLER, "bank": {"default": "hazard", "intensity": 2, "recovery": 0}}
    strategy = [MINIMUM_VARIANCE, DELTA | {"counterparty": "bank"}]
    contract = ON_AVERAGE | {"side": "bought", "counterparty": "seller"}
    few, many = (run(market, contract, strategy, steps=8, paths=n, counterparty=parties) for n in (7, 60))
    for name in few.strategies:
        assert few.column("pnl", name) == pytest.approx(many.column("pnl", name)[:7], abs=1e-8)


def test_prices_of_risk_move_the_forward_and_leave_the_paths():
    spikes = {"jump_intensity": 4, "jump_mean": 10, "jump_sd": 5}
    priced = OU | spikes | {"risk_price": 0.3, "jump_risk_price": 0.02}
    tilted = 4 * math.exp(0.02 * 10 + 0.02**2 * 25 / 2) * (10 + 0.02 * 25)
    plain, result = (run(market, {"kind": "forward", "delivery": 1}, NONE, 2, 50) for market in (OU | spikes, priced))
    forward = 40 + 10 * math.exp(-3) + (0.3 * 25 + tilted) * (1 - math.exp(-3)) / 3
    assert result.summary["terms"]["strike"] == pytest.approx(forward)
    assert result.column("final_price") == pytest.approx(plain.column("final_price"))


def test_option_with_lasting_spikes_is_a_poisson_sum_of_bachelier_prices():
    from scipy.stats import norm, poisson

    market = OU | {"reversion": 1e-4, "level": 50, "rate": 0, "jump_intensity": 2, "jump_mean": 15, "jump_sd": 10}
    counts = np.arange(40)
    gap, spread = 50 + 15 * counts - 70, np.sqrt(625 + 100 * counts)
    exact = poisson.pmf(counts, 2) @ (gap * norm.cdf(gap / spread) + spread * norm.pdf(gap / spread))
    call = {"kind": "call", "strike": 70, "maturity": 1}
    assert bt.price(study(market, call))["value"] == pytest.approx(exact, rel=2e-4)


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.floats(-50, 200), st.floats(1e-3, 300), st.floats(0, 80))
def test_call_less_put_is_the_forward(strike, reversion, volatility):
    market = SPIKY | {"reversion": reversion, "volatility": volatility}
    call, put, forward = (
        bt.price(study(market, FORWARD | {"kind": kind, "strike": strike}))["value"]
        for kind in ("call", "put", "forward")
    )
    assert min(call, put) >= 0
    assert call - put == pytest.approx(forward, abs=1e-6)


@pytest.mark.parametrize("contract", [SWAP, ON_AVERAGE, ON_FORWARD])
def test_static_hedge_leaves_nothing_under_spikes(contract):
    assert run(SPIKY, contract, STATIC, 4, 200).column("pnl", "static") == pytest.approx(np.zeros(200), abs=1e-9)


@pytest.mark.parametrize(
    ("market", "contract"), [(OU, ON_AVERAGE), (OU | {"assets": {"gas": GAS}}, QUANTO), (LOG, ON_SPOT)]
)
def test_delta_hedge_error_halves_when_trading_four_times_as_often(market, contract):
    result = run(market, contract, [DELTA, DELTA | {"name": "slow", "every": 4}], steps=192, paths=1_500)
    assert sd(result, "delta") / sd(result, "slow") == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("book", [ON_AVERAGE | {"strike": 60}, [SWAP, ON_AVERAGE | {"side": "bought"}, ON_SPOT]])
def test_minimum_variance_beats_delta_under_spikes(book):
    result = run(SPIKY, book, [DELTA, MINIMUM_VARIANCE], steps=48, paths=800)
    assert sd(result, "minimum-variance") < 0.95 * sd(result, "delta")


def test_minimum_variance_holds_a_swap_s_own_forwards_and_no_more():
    result = run(OU, SWAP, MINIMUM_VARIANCE, 12, 50, costs={"per_unit": 1})
    assert result.column("pnl", "minimum-variance") == pytest.approx(np.full(50, -2.0), abs=1e-4)


def test_proxy_hedge_leaves_the_uncorrelated_share():
    proxy = MINIMUM_VARIANCE | {"forwards": [{"asset": "gas", "delivery": [0.5, 0.75]}]}
    result = run(OU | {"assets": {"gas": GAS}}, FORWARD, [NONE, proxy], steps=48)
    assert sd(result, "minimum-variance") / sd(result, "none") == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(
    "contract",
    [
        *(FORWARD | {"convention": convention} for convention in ("market", "voided", "floating-lost")),
        FORWARD | {"side": "sold"},
        SWAP,
        ON_FORWARD,
        ON_SPOT,
    ],
)
def test_simulated_defaults_cost_what_the_price_allowed_for(contract):
    contract = {"side": "bought", "counterparty": "seller"} | contract
    result = run(SPIKY, contract, NONE, steps=4, paths=12_000, counterparty={"seller": SELLER})
    assert within_errors(result.column("pnl", "none"), 0)


@pytest.mark.parametrize("convention", ["market", "voided", "floating-lost"])
def test_convention_says_what_the_buyer_is_left_with(convention):
    contract = FORWARD | {"side": "bought", "counterparty": "seller", "strike": 41, "premium": 0}
    parties = {"seller": SELLER | {"recovery": 0}}
    result = run(OU | {"rate": 0}, contract | {"convention": convention}, NONE, 4, 300, counterparty=parties)
    gain, failed = result.column("average_price") - 41, ~np.isnan(result.column("default_time:seller"))
    left = {"market": np.minimum(gain, 0), "voided": 0, "floating-lost": -41}[convention]
    assert failed.any()
    assert result.column("pnl", "none") == pytest.approx(np.where(failed, left, gain))


def test_a_firm_that_loses_at_spikes_fails_when_they_have_come():
    firm = SELLER | {"volatility": 0, "debt": 70, "jump_loss": 0.1}
    result = run(SPIKY | {"rate": 0, "jump_sd": 0}, FORWARD, NONE, 4, 500, counterparty={"seller": firm})
    assert (~np.isnan(result.column("default_time:seller")) == (result.column("jump_count") >= 4)).all()


@pytest.mark.parametrize(
    "terms",
    [
        {"issuer": {"kind": "firm-value", "assets": 100, "debt": 90, "volatility": 0.3, "correlation": 0.5}},
        {"issuer": {"kind": "hazard", "intensity": 0.2}, "recovery": 0.4},
    ],
)
def test_a_bond_held_to_maturity_earns_its_price(terms):
    result = run(GBM, {"kind": "bond", "side": "bought", "maturity": 2} | terms, NONE, 2, 10_000)
    assert sd(result, "none") > 1
    assert within_errors(result.column("pnl", "none"), 0)


def test_history_through_a_negative_price():
    prices = pd.Series(20 + np.sin(np.arange(120.0)), pd.bdate_range("2020-01-20", periods=120))
    prices["2020-04-20"] = -37.0
    market, call = {"model": "history", "series": prices}, {"kind": "call", "delivery": ["5d", "15d"], "strike": 20}
    pricing = {"model": "ou", "level": 20, "reversion": 5, "volatility": 15}
    result = run(market, call, DELTA, steps=252, pricing=pricing, costs={"spread": 0.01})
    assert np.isfinite(result.column("pnl", "delta")).all()
    assert (result.column("trading", "delta") < 0).all()
    assert result.column("settlement_price")[0] == pytest.approx(prices.iloc[6:16].mean())
    with pytest.raises(bt.InputError, match=r"2020-04-20.*log-normal"):
        run(market, call, DELTA, steps=252, pricing=pricing | {"model": "geometric-ou", "volatility": 0.5})


@pytest.mark.parametrize(
    ("market", "contract", "strategy", "words"),
    [
        (GBM, FORWARD, NONE, 'needs the model "ou"'),
        (OU, QUANTO, NONE, "second_asset"),
        (OU, ON_AVERAGE | {"maturity": 0.6}, NONE, "after delivery starts"),
        (OU, FORWARD | {"delivery": [0.75, 0.5]}, NONE, "end after its start"),
        (OU, FORWARD | {"convention": "voided"}, NONE, "counterparty"),
        (OU | {"drift": 0.05}, FORWARD, NONE, "risk_price"),
        (OU, ON_AVERAGE, {"kind": "lrm"}, "minimum-variance"),
        (LOG | {"jump_mean": 40}, FORWARD, NONE, "log price"),
        (LOG | {"assets": {"gas": GAS | {"volatility": 0.3}}}, QUANTO, NONE, "no formula"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(market, contract, strategy, words):
    with pytest.raises(bt.InputError, match=words):
        run(market, contract, strategy, paths=10)
