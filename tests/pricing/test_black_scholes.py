import math

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose, assert_array_equal

from backtest.pricing.black_scholes import add_black_scholes, black_scholes


def test_derman_and_kamal_premium():
    assert black_scholes(1, 100, 100, 1 / 12, 0.2, 0.05).value == pytest.approx(2.51207, abs=5e-6)


def test_rutkowski_and_xu_table_1_vanilla_column():
    values = [black_scholes(sign, 100, 100, 1, 0.2, 0.015).value for sign in (1, -1)]
    assert values == pytest.approx([8.6728, 7.1840], abs=5e-5)


def test_lifelib_buffered_annuity():
    rate, dividend = math.log(1.04), math.log(1.02)
    at_the_money, cap = black_scholes(1, 1, [1, 2], 6, 0.2, rate, dividend).value
    buffer = black_scholes(-1, 1, 0.9, 6, 0.2, rate, dividend).value
    assert 100_000 * (at_the_money - cap - buffer) == pytest.approx(10_063.19, abs=0.005)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("spot", "time_left", "rate"), [(100, 1, 0.05), (60, 10, -0.01), (103, 0.01, 0.03)])
def test_greeks_match_quantlib(sign, spot, time_left, rate):
    forward, payoff = spot * math.exp((rate - 0.02) * time_left), ql.PlainVanillaPayoff(sign, 100)
    black = ql.BlackCalculator(payoff, forward, 0.25 * math.sqrt(time_left), math.exp(-rate * time_left))
    expected = [black.value(), black.delta(spot), black.gamma(spot), black.vega(time_left)]
    expected += [black.theta(spot, time_left), black.rho(time_left)]
    assert_allclose(black_scholes(sign, spot, 100, time_left, 0.25, rate, 0.02), expected, rtol=1e-9)


def test_limits_at_expiry():
    greeks = black_scholes(-1, [90, 100, 110], 100, 0, 0.2, 0.05)
    assert_array_equal(greeks, [[10, 0, 0], [-1, -0.5, 0], [0, np.inf, 0], [0, 0, 0], [5, -np.inf, 0], [0, 0, 0]])


def test_no_volatility_is_the_limit_of_a_little():
    none, little = (black_scholes(1, [90, 97, 110], 100, 1, volatility, 0.05, 0.01) for volatility in (0, 1e-6))
    assert_allclose(none, little, atol=1e-12)


def test_a_call_with_no_strike_is_the_asset_and_a_put_on_nothing_is_a_bond():
    assert_allclose(black_scholes(1, 100, 0, 1, 0.2, 0.05), [100, 1, 0, 0, 0, 0])
    bond = 100 * math.exp(-0.05)
    assert_allclose(black_scholes(-1, 0, 100, 1, 0.2, 0.05), [bond, -1, 0, 0, 0.05 * bond, -bond])


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_kernel_adds_what_the_formula_gives(sign):
    random = np.random.default_rng(0)
    price, strike = 100 * np.exp(random.normal(size=(2, 2000)) * [[1.0], [0.1]])
    time_left = np.where(random.random(2000) < 0.1, 0, np.exp(random.uniform(-18, 3, 2000)))
    volatility = random.choice([0, 0.01, 0.2, 1.5], 2000)
    value, delta = np.ones((2, 2000))
    add_black_scholes(value, delta, -3.0, sign, price, np.log(price), strike, time_left, volatility, 0.03, 0.01, False)
    expected = black_scholes(sign, price, strike, time_left, volatility, 0.03, 0.01)
    assert_allclose([value, delta], [1 - 3 * expected.value, 1 - 3 * expected.delta], atol=1e-10)


def test_the_kernel_gives_the_middle_delta_on_the_strike_at_expiry():
    price = np.linspace(50, 150, 1001)
    value, delta = np.zeros((2, len(price)))
    add_black_scholes(
        value, delta, 1.0, 1.0, price, np.log(price), price, 0 * price, 0.2 + 0 * price, 0.03, 0.01, False
    )
    assert_allclose(value, 0, atol=1e-12)
    assert_allclose(delta, 0.5)
