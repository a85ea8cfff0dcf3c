"""Merton's and Kou's prices and Greeks."""

import math
from functools import partial

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.stats import gamma, poisson

from backtest.errors import InputError
from backtest.pricing.black_scholes import black_scholes
from backtest.pricing.fourier import kou
from backtest.pricing.levy import DoubleExponentialJumps, NormalJumps
from backtest.pricing.merton import merton

CRASHES = NormalJumps(0.5, -0.2, 0.1)
KOU = DoubleExponentialJumps(1, 0.4, 10, 5)
SPOTS = np.array([60, 91, 102, 140.0])
MODELS = [
    partial(merton, jumps=CRASHES),
    partial(merton, jumps=NormalJumps(2, -0.1, 0)),
    partial(merton, jumps=NormalJumps(5000, -0.0001, 0.003)),
    partial(merton, jumps=CRASHES, count="exactly-one"),
    partial(merton, jumps=CRASHES, count="at-most-one"),
    partial(merton, jumps=NormalJumps(2, -0.1, 0), count="at-most-one"),
    partial(kou, jumps=KOU),
    partial(kou, jumps=DoubleExponentialJumps(130, 0.45, 90, 78)),
    partial(kou, jumps=DoubleExponentialJumps(1, 0, 10, 5)),
    partial(kou, jumps=DoubleExponentialJumps(1, 1, 10, 5)),
]


def test_quantlib_jump_diffusion_table():
    value = merton(1, 100, 100, 0.1, 0.125, NormalJumps(1, -0.0234375, 0.216506), 0.08).value
    assert value == pytest.approx(2.70, abs=0.005)


def test_fypy_merton_call():
    value = merton(1, 100, 100, 1, 0.12, NormalJumps(0.4, -0.12, 0.18), 0.05, 0.01).value
    assert value == pytest.approx(8.675684635426, abs=1e-10)


def test_kou_2002_call():
    assert kou(1, 100, 98, 0.5, 0.16, KOU, 0.05).value == pytest.approx(9.14732, abs=5e-6)


def test_rutkowski_and_xu_table_1_corrected():
    # The paper prints 9.2176 and 7.8559, which break put-call parity.
    values = [merton(sign, 100, 100, 1, 0.2, NormalJumps(0.1, -0.2, 0.1), 0.015).value for sign in (1, -1)]
    assert values == pytest.approx([9.0499, 7.5611], abs=5e-5)


@pytest.mark.parametrize(("upper", "cost"), [(105, 0.00199293), (110, 0.01113504)])
def test_rutkowski_and_xu_table_4_with_at_most_one_jump(upper, cost):
    put, call = (
        merton(sign, 100, strike, 1, 0.2, NormalJumps(0.2, -0.2, 0.1), 0.015, count="at-most-one").value / 100
        for sign, strike in ((-1, 95), (1, upper))
    )
    assert 0.8 * math.exp(-0.1) * put - 0.5 * call == pytest.approx(cost, abs=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("jumps", [CRASHES, NormalJumps(40, 0.01, 0.03)])
def test_merton_matches_quantlib_bates_with_a_still_variance(sign, jumps):
    today = ql.Settings.instance().evaluationDate
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual365Fixed())) for x in (0.03, 0.01))
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    process = ql.BatesProcess(rate, dividend, spot, 0.04, 1, 0.04, 1e-4, 0, jumps.intensity, jumps.mean, jumps.sd)
    for strike in SPOTS:
        option = ql.VanillaOption(ql.PlainVanillaPayoff(sign, strike), ql.EuropeanExercise(today + 730))
        option.setPricingEngine(ql.BatesEngine(ql.BatesModel(process), 192))
        assert merton(sign, 100, strike, 2, 0.2, jumps, 0.03, 0.01).value == pytest.approx(option.NPV(), abs=2e-6)


@pytest.mark.parametrize("volatility", [0, 0.1])
@pytest.mark.parametrize(
    "jumps", [NormalJumps(5000, -0.0005, 0.003), NormalJumps(3, 0.4, 0.3), NormalJumps(1, -0.3, 0)]
)
def test_merton_matches_a_plain_sum_at_any_intensity(volatility, jumps):
    counts, growth = np.arange(12_000 if jumps.intensity > 100 else 100)[:, None], jumps.mean + jumps.sd**2 / 2
    spots = SPOTS * np.exp(counts * growth - 2 * jumps.intensity * math.expm1(growth))
    values = black_scholes(1, spots, 100, 2, np.sqrt(volatility**2 + counts * jumps.sd**2 / 2), 0.03).value
    expected = np.sum(poisson.pmf(counts, 2 * jumps.intensity) * values, axis=0)
    assert_allclose(merton(1, SPOTS, 100, 2, volatility, jumps, 0.03).value, expected, atol=1e-8)


@pytest.mark.parametrize("way", [1, -1])
def test_kou_with_one_sided_jumps_and_no_volatility_is_a_gamma_mixture(way):
    counts = np.arange(1, 30)
    weights = poisson.pmf(counts, 2)
    for spot in SPOTS:
        start = spot * math.exp(-2 * (8 / (8 - way) - 1))

        def integrand(size, start=start):
            return max(100 - start * math.exp(way * size), 0) * (weights @ gamma.pdf(size, counts, scale=1 / 8))

        expected = math.exp(-2) * max(100 - start, 0) + quad(integrand, 0, 9, points=[abs(math.log(start / 100))])[0]
        jumps = DoubleExponentialJumps(2, (way + 1) / 2, 8, 8)
        assert kou(-1, spot, 100, 1, 0, jumps).value == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("sign", "volatility"), [(1, 0.2), (-1, 0.2), (-1, 0.0)])
def test_greeks_match_finite_differences(model, sign, volatility):
    terms = {"spot": SPOTS, "strike": 100, "time_left": 0.7, "volatility": volatility, "rate": 0.03, "dividend": 0.01}

    def slope(name, step, of="value"):
        up, down = (getattr(model(sign, **terms | {name: abs(terms[name] + h)}), of) for h in (step, -step))
        return (up - down) / (2 * step)

    expected = [slope("spot", 1e-3), slope("spot", 1e-3, "delta"), slope("volatility", 1e-4)]
    expected += [-slope("time_left", 1e-4), slope("rate", 1e-5)]
    assert_allclose(model(sign, **terms)[1:], expected, rtol=2e-5, atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_greeks_at_expiry_and_with_no_volatility_are_limits(model):
    at = partial(model, -1, SPOTS, 100, rate=0.03)
    assert_allclose(at(0, 0.2), at(1e-12, 0.2), atol=1e-6)
    assert_allclose(at(0.7, 0), at(0.7, 1e-9), atol=1e-6)


@pytest.mark.parametrize("model", [MODELS[0], MODELS[4], MODELS[6]])
def test_on_the_strike_at_expiry_delta_is_half_and_gamma_infinite(model):
    assert_array_equal(model(1, 100, 100, 0, 0.2), [0, 0.5, np.inf, 0, -np.inf, 0])


@pytest.mark.parametrize(
    "model",
    [
        partial(merton, jumps=NormalJumps(0, -0.2, 0.1)),
        partial(merton, jumps=NormalJumps(0, -0.2, 0.1), count="at-most-one"),
        partial(merton, jumps=NormalJumps(3, 0, 0)),
        partial(kou, jumps=DoubleExponentialJumps(0, 0.4, 10, 5)),
    ],
)
@pytest.mark.parametrize("volatility", [0, 0.2])
def test_no_jumps_is_black_scholes(model, volatility):
    terms = 1, np.append(SPOTS, 100), 100, np.array([[0], [0.5]]), volatility
    assert_allclose(model(*terms, rate=0.02, dividend=0.02), black_scholes(*terms, 0.02, 0.02), atol=1e-10)


def test_an_unknown_count_is_refused():
    with pytest.raises(InputError, match="at-most-one"):
        merton(1, 100, 100, 1, 0.2, CRASHES, count="two")
