"""The solver where the drift outruns the diffusion, against closed forms and exact draws."""

import numpy as np
import pytest
from pricing.pide_oracles import down_and_out, fixed_lookback, floating_lookback, merton, merton_ends, slope
from studies import NONE, run, study, within_errors

import backtest as bt
from backtest.pricing.levy import Levy, NormalJumps
from backtest.pricing.pide import DefaultableClaim, solve

RATE, SPOT, SPOTS = 0.015, np.array([100.0]), (100.0, 100.0)
FLOATING = DefaultableClaim(1.0, lambda x, y: x - y)
CALM = {"model": "gbm", "volatility": "0.2%", "rate": RATE, "dividend": 0.065}


def fixed(strike):
    return DefaultableClaim(1.0, lambda _, y: np.maximum(strike - y, 0), (strike,))


def call(strike, barrier):
    return DefaultableClaim(1.0, lambda x, _: np.maximum(x - strike, 0), (strike,), barrier, uses_minimum=False)


def opening(surface):
    return surface.marks(0, SPOT, SPOT)[0][0]


def test_a_lookback_on_a_falling_price_is_worth_the_usual_gap_to_the_minimum():
    # The gap is exponential, with a mean of volatility^2 / (2 x 5%) of the final price.
    figures = bt.price(study(CALM, {"kind": "lookback", "maturity": 1}))
    assert figures["value"] == pytest.approx(100 * np.exp(-0.065) * 0.002**2 / 0.1, rel=1e-4)
    assert not figures["warnings"]


@pytest.mark.parametrize("carry", [-0.05, 0.05])
def test_floating_lookback_marks_hold_through_its_life(carry):
    surface, random = solve(FLOATING, Levy(0.004), RATE, RATE - carry, SPOTS), np.random.default_rng(1)
    left, minima = random.uniform(0.001, 1, 2000), random.uniform(94, 100, 2000)
    prices = minima * np.exp(0.06 * random.uniform(0.01, 1, 2000) ** 3 + 2e-6)

    def exact(x):
        return floating_lookback(x, minima, left, RATE, RATE - carry, 0.004)

    value, ratio, _ = surface.marks(1 - left, prices, minima)
    assert value == pytest.approx(exact(prices), abs=1e-4)
    assert ratio == pytest.approx(slope(exact, prices), abs=1e-3)


@pytest.mark.parametrize(("carry", "strike"), [(-0.05, 95.0), (0.05, 100.0)])
def test_a_put_on_the_minimum_matches_its_closed_form(carry, strike):
    expected = fixed_lookback(100.0, 100.0, strike, 1, RATE, RATE - carry, 0.005)
    assert opening(solve(fixed(strike), Levy(0.005), RATE, RATE - carry, SPOTS)) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("carry", "strike", "barrier", "volatility"), [(-0.05, 95.05, 95, 0.004), (0.05, 105, 99.995, 0.002)]
)
def test_a_barrier_call_matches_its_closed_form(carry, strike, barrier, volatility):
    surface = solve(call(strike, barrier), Levy(volatility), RATE, RATE - carry, SPOTS)
    expected = down_and_out(1, 100, strike, barrier, 1, RATE, RATE - carry, volatility)
    assert opening(surface) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("carry", [-0.05, 0.0, 0.05])
def test_with_no_volatility_a_lookback_pays_what_the_price_gains(carry):
    expected = 100 * np.exp(-RATE) * max(np.expm1(carry), 0)
    assert opening(solve(FLOATING, Levy(0.0), RATE, RATE - carry, SPOTS)) == pytest.approx(expected, abs=2e-4)


def test_with_jumps_alone_a_call_matches_mertons_series():
    surface = solve(call(100.0, None), Levy(0.0, NormalJumps(0.5, -0.2, 0.1)), RATE, 0.0, SPOTS)
    assert opening(surface) == pytest.approx(merton(1, 100.0, 100, 1, RATE, 0, 1e-9, 0.5, -0.2, 0.1)[0], abs=1e-4)


@pytest.mark.parametrize(("claim", "jumps"), [(FLOATING, (0.5, -0.2, 0.1)), (fixed(97.0), (1, 0.1, 0.05))])
def test_lookbacks_with_jumps_match_exact_draws(claim, jumps):
    surface = solve(claim, Levy(0.002, NormalJumps(*jumps)), 0.0, 0.05, SPOTS)
    assert within_errors(claim.payoff(*merton_ends(300_000, 1, -0.05, 0.002, *jumps)), opening(surface))


def test_a_kink_too_sharp_to_follow_keeps_its_sign_and_its_error_is_covered():
    surface = solve(call(100 * np.exp(0.05), 50.0), Levy(0.0), 0.05, 0.0, SPOTS)
    prices = np.linspace(99, 101, 2001)
    assert surface.marks(0, prices, prices)[0].min() == 0
    assert opening(surface) < surface.error < 0.02


def test_a_run_says_when_the_volatility_is_too_low_for_its_grid():
    contract = {"kind": "call", "strike": 95.12, "maturity": 1, "default": {"barrier": 50}}
    warnings = " ".join(run(CALM | {"volatility": 0}, contract, NONE, paths=10).summary["warnings"])
    assert "may be off by up to" in warnings
    assert "too low beside the drift" in warnings
