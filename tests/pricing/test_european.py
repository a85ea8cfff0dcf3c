import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.stats import norm

from backtest.errors import InputError
from backtest.pricing.black_scholes import black_scholes
from backtest.pricing.european import european
from backtest.pricing.fourier import Hyperbola, Line, kou
from backtest.pricing.levy import DoubleExponentialJumps, Levy, NormalJumps
from backtest.pricing.merton import Series, merton

MERTON = 0.2, NormalJumps(0.5, -0.2, 0.1)
KOU = 0.16, DoubleExponentialJumps(1.0, 0.4, 10.0, 5.0)
SPOTS = np.array([20, 70, 95, 100, 104, 130, 400.0])

# Each was computed by two methods that agree to 1e-7: a Fourier integral, and a Poisson series or finite differences.
# model, growth of the price, sign, spot, strike, time left, rate, dividend, value, ratio
REFERENCE = [
    (MERTON, 0.0, +1, 100, 100, 1.0, 0.0, 0.0, 9.7529007, 0.5059403),
    (MERTON, 0.06, +1, 100, 100, 1.0, 0.0, 0.0, 10.1536421, 0.513297),
    (MERTON, -0.04, +1, 100, 100, 1.0, 0.0, 0.0, 9.4803207, 0.500544),
    (MERTON, 0.06, +1, 100, 100, 1.0, 0.03, 0.01, 10.888258, 0.5368223),
    (MERTON, 0.0, -1, 100, 100, 1.0, 0.0, 0.0, 9.7529007, -0.4940597),
    (MERTON, 0.06, -1, 100, 100, 1.0, 0.0, 0.0, 10.1536421, -0.486703),
    (MERTON, -0.04, -1, 100, 100, 1.0, 0.0, 0.0, 9.4803207, -0.499456),
    (MERTON, 0.06, -1, 100, 100, 1.0, 0.03, 0.01, 8.927828, -0.4532276),
    (MERTON, 0.06, +1, 85, 100, 0.5, 0.0, 0.0, 1.3146835, 0.1572625),
    (MERTON, 0.06, +1, 115, 100, 0.25, 0.0, 0.0, 16.3525602, 0.7939393),
    (KOU, 0.0, +1, 100, 100, 1.0, 0.0, 0.0, 9.8014947, 0.4906153),
    (KOU, 0.06, +1, 100, 100, 1.0, 0.0, 0.0, 10.4366217, 0.5098626),
    (KOU, -0.04, +1, 100, 100, 1.0, 0.0, 0.0, 9.4001756, 0.4768259),
    (KOU, 0.06, +1, 100, 100, 1.0, 0.03, 0.01, 11.1494162, 0.526624),
    (KOU, 0.0, -1, 100, 100, 1.0, 0.0, 0.0, 9.8014947, -0.5093847),
    (KOU, 0.06, -1, 100, 100, 1.0, 0.0, 0.0, 10.4366217, -0.4901374),
    (KOU, -0.04, -1, 100, 100, 1.0, 0.0, 0.0, 9.4001756, -0.5231741),
    (KOU, 0.06, -1, 100, 100, 1.0, 0.03, 0.01, 9.1889862, -0.4634258),
    (KOU, 0.06, +1, 85, 100, 0.5, 0.0, 0.0, 1.1754178, 0.1851886),
    (KOU, 0.06, +1, 115, 100, 0.25, 0.0, 0.0, 16.6998776, 0.7217501),
    (KOU, 0.2, +1, 100, 200, 1.0, 0.0, 0.0, -0.1005889, 0.0056643),
]


@pytest.mark.parametrize("case", REFERENCE)
def test_local_risk_minimisation_matches_the_reference(case):
    model, growth, sign, spot, strike, time_left, rate, dividend, value, ratio = case
    marks = european(Levy(*model, growth + dividend - rate), sign, spot, strike, time_left, rate, dividend)
    assert marks.value == pytest.approx(value, abs=2e-7)
    assert marks.ratio == pytest.approx(ratio, abs=2e-7)


def density(jumps, z):
    if isinstance(jumps, NormalJumps):
        return jumps.intensity * norm.pdf(z, jumps.mean, jumps.sd)
    up = jumps.up_probability * jumps.up_rate * np.exp(-jumps.up_rate * np.abs(z))
    down = (1 - jumps.up_probability) * jumps.down_rate * np.exp(-jumps.down_rate * np.abs(z))
    return jumps.intensity * np.where(z > 0, up, down)


@pytest.mark.parametrize("model", [MERTON, KOU])
@pytest.mark.parametrize("excess", [None, 0.0, 0.2, -0.15])
@pytest.mark.parametrize("time_left", [0.0, 0.02, 1.5])
@pytest.mark.parametrize(("sign", "spot"), [(1, 110.0), (-1, 110.0), (1, 85.0)])
def test_ratio_and_jump_drift_are_their_defining_integrals(model, excess, time_left, sign, spot):
    process = Levy(*model, excess)

    def value(price):
        return european(process, sign, price, 100, time_left, 0.03, 0.01).value

    edges = np.union1d(np.linspace(-6, 4, 101).round(9), math.log(100 / spot))
    points, weights = np.polynomial.legendre.leggauss(12)
    z = edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2
    moves = (value(spot * np.exp(z)) - value(spot)) * density(process.jumps, z) * np.diff(edges)[:, None] * weights / 2
    delta = (value(spot + 1e-4) - value(spot - 1e-4)) / 2e-4
    ratio = (process.volatility**2 * delta + np.sum(moves * np.expm1(z)) / spot) / process.variance

    marks = european(process, sign, spot, 100, time_left, 0.03, 0.01)
    assert marks.jump_drift == pytest.approx(np.sum(moves * (1 - process.tilt * np.expm1(z))), abs=1e-7)
    assert marks.ratio == pytest.approx(delta if excess is None else ratio, abs=1e-8)


@pytest.mark.parametrize("excess", [None, 0.0, 0.3])
@pytest.mark.parametrize("jumps", [None, NormalJumps(0, -0.2, 0.1), DoubleExponentialJumps(0, 0.4, 10, 5)])
def test_without_jumps_it_is_black_scholes_whatever_the_drift(jumps, excess):
    times = np.array([[0], [1e-7], [0.7]])
    marks = european(Levy(0.2, jumps, excess), -1, SPOTS, 100, times, 0.03, 0.01)
    expected = black_scholes(-1, SPOTS, 100, times, 0.2, 0.03, 0.01)
    assert_allclose(marks, [expected.value, expected.delta, 0 * expected.value], atol=1e-10)


@pytest.mark.parametrize(("model", "price"), [(MERTON, merton), (KOU, kou)])
def test_no_excess_return_gives_the_usual_price_but_not_its_delta(model, price):
    marks, usual = european(Levy(*model, 0.0), 1, SPOTS, 100, 1), price(1, SPOTS, 100, 1, *model)
    assert_allclose(marks.value, usual.value, atol=1e-10)
    assert usual.delta[3] - marks.ratio[3] > 0.05


@pytest.mark.parametrize("model", [MERTON, KOU])
@pytest.mark.parametrize("excess", [None, 0.06])
def test_marks_tend_to_those_at_expiry(model, excess):
    process = Levy(*model, excess)
    assert_allclose(european(process, 1, SPOTS, 100, 1e-16), european(process, 1, SPOTS, 100, 0), atol=1e-6)
    assert_array_equal(european(process, -1, SPOTS, 100, 0).value, np.maximum(100 - SPOTS, 0))


@pytest.mark.parametrize("model", [MERTON, KOU, (0.3, DoubleExponentialJumps(2, 0.5, 2.1, 0.4))])
def test_a_call_with_no_strike_is_the_asset_and_a_put_on_nothing_is_a_bond(model):
    process = Levy(*model, 0.05)
    asset = 100 * math.exp(-0.01)
    expected = asset, asset / 100, asset * process.jump_growth
    assert_allclose(european(process, 1, 100, 0, 1, 0.03, 0.01), expected, atol=1e-7)
    assert european(process, -1, 0, 100, 1, 0.03).value == pytest.approx(100 * math.exp(-0.03))


@pytest.mark.parametrize(
    ("process", "time_left"),
    [
        (Levy(0.08, NormalJumps(250, -0.002, 0.01), 0.12), 30.0),
        (Levy(0.08, NormalJumps(250, -0.002, 0.01), 0.12), 0.004),
        (Levy(0.12, DoubleExponentialJumps(130, 0.45, 90, 78), 0.2), 0.05),
        (Levy(0.2, DoubleExponentialJumps(2, 0.5, 2.1, 0.4), 0.05), 1.0),
        (Levy(0.2, DoubleExponentialJumps(0.5, 1.0, 1.2, 3)), 0.5),
        (Levy(0.2, NormalJumps(3, -0.3, 0.0), 0.1), 2.0),
    ],
)
def test_hard_processes_match_adaptive_quadrature(process, time_left):
    def integrand(u, x):
        w = 0.5 + 1j * u
        return (np.exp(w * x + time_left * process.exponent(w)) / (w * (w - 1))).real / math.pi

    for x in (-0.3, 0.01, 0.2):
        top = 9 / (process.volatility * math.sqrt(time_left))
        put = 1 + quad(integrand, 0, top, args=(x,), limit=500, epsabs=1e-11, epsrel=0, points=[1, 4])[0]
        assert european(process, -1, math.exp(x), 1, time_left).value == pytest.approx(put, abs=1e-10)


def within(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


NORMAL = st.builds(NormalJumps, within(0.01, 30), st.floats(-0.4, 0.2), st.just(0.0) | within(0.005, 0.3))
DOUBLE = st.builds(DoubleExponentialJumps, within(0.01, 200), st.floats(0, 1), within(4, 150), within(2, 150))
TILTS = st.none() | st.floats(-1.5, 3)


def tilted(volatility, jumps, tilt):
    return Levy(volatility, jumps, None if tilt is None else tilt * Levy(volatility, jumps).variance)


def assert_methods_agree(process, end, first, second):
    x = np.tile(np.append(np.linspace(-3, 3, 13), np.linspace(-2, 2, 9) * process.volatility * math.sqrt(end)), 2)
    times = np.repeat([0.51 * end, end], len(x) // 2)
    # Where the measure is signed, values themselves grow like this.
    size = math.exp(2 * end * process.negative_mass)
    assert_allclose(first(x, times), second(x, times), rtol=1e-8, atol=1e-9 * size * (1 + process.jumps.intensity))


@settings(derandomize=True, deadline=None, max_examples=100)
@given(within(0.03, 0.8), NORMAL, TILTS, st.integers(-12, 3))
def test_series_and_fourier_integral_agree(volatility, jumps, tilt, octave):
    process, end = tilted(volatility, jumps, tilt), 2.0**octave
    while Series(process, end).cancellation > 8:
        end /= 2
    assert_methods_agree(process, end, Series(process, end), Line(process, end))


@settings(derandomize=True, deadline=None, max_examples=100)
@given(within(0.03, 0.8), DOUBLE, TILTS, st.integers(-10, 3))
def test_straight_and_bent_contours_agree(volatility, jumps, tilt, octave):
    process, end = tilted(volatility, jumps, tilt), 2.0**octave
    while end * process.negative_mass > 1:
        end /= 2
    assert_methods_agree(process, end, Hyperbola(process, end), Line(process, end))


@settings(derandomize=True, deadline=None, max_examples=50)
@given(within(0.03, 0.8), NORMAL | DOUBLE, TILTS, within(1e-8, 2))
def test_call_less_put_is_a_forward_for_every_drift(volatility, jumps, tilt, time_left):
    process = tilted(volatility, jumps, tilt)
    call, put = (european(process, sign, SPOTS, 100, time_left, 0.03, 0.01) for sign in (1, -1))
    kept = math.exp(-0.01 * time_left)
    assert_allclose(call.value - put.value, kept * SPOTS - 100 * math.exp(-0.03 * time_left), atol=1e-7)
    assert_allclose(call.ratio - put.ratio, kept, atol=1e-9)


@pytest.mark.parametrize(
    ("terms", "place"),
    [((2, 100, 100, 1), "sign"), ((1, -1, 100, 1), "spot"), ((1, 100, 100, [1, -0.5]), "time_left = -0.5"),
     ((1, 100, math.nan, 1), "strike"), ((1, 100, 100, 1, math.inf), "rate")],
)  # fmt: skip
def test_impossible_terms_are_named(terms, place):
    with pytest.raises(InputError, match=place):
        european(Levy(*MERTON), *terms)


def test_a_process_that_no_method_can_value_is_refused():
    with pytest.raises(InputError, match="too small beside these jumps"):
        european(Levy(1e-7, NormalJumps(250, 0.0, 0.01), 0.1), 1, 100, 100, 0.03)
