import math
from functools import cache

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from backtest.errors import InputError
from backtest.numerics.compiled import pick
from backtest.pricing.european import european
from backtest.pricing.heston import HestonLaw, heston
from backtest.pricing.levy import DoubleExponentialJumps, Levy, NormalJumps
from backtest.pricing.tables.heston_table import HestonTable

PLAIN = HestonLaw(2, 0.04, 0.5, -0.7)
BATES = HestonLaw(2, 0.04, 0.5, -0.7, NormalJumps(0.5, -0.2, 0.1))
BUSY = HestonLaw(5, 0.03, 0.4, -0.7, NormalJumps(50, -0.005, 0.02))
SPOTS = np.array([40, 85, 100, 108, 250.0])
table_for = cache(HestonTable)


def quantlib(model, sign, spot, variance, days):
    today = ql.Settings.instance().evaluationDate
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual365Fixed())) for x in (0.03, 0.01))
    terms = rate, dividend, ql.QuoteHandle(ql.SimpleQuote(spot)), variance
    terms += model.reversion, model.long_variance, model.vol_of_vol, model.correlation
    if jumps := model.jumps:
        process = ql.BatesProcess(*terms, jumps.intensity, jumps.mean, jumps.sd)
        engine = ql.BatesEngine(ql.BatesModel(process), 1e-9, 100_000)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*terms)), 1e-9, 100_000)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(sign, 100), ql.EuropeanExercise(today + days))
    option.setPricingEngine(engine)
    return option.NPV()


def test_quantlib_published_call():
    value = heston(HestonLaw(4, 0.25, 1, -0.5), 1, 100, 0.04, 100, 1, 0.01, 0.02).value
    assert value == pytest.approx(16.070154917029, abs=1e-10)


JUMPS = st.builds(NormalJumps, st.floats(0.05, 30), st.floats(-0.2, 0.1), st.floats(0.005, 0.2))
MODELS = st.builds(
    HestonLaw, st.floats(0.1, 8), st.floats(0.005, 0.3), st.floats(0.05, 2), st.floats(-0.95, 0.9), st.none() | JUMPS
)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(MODELS, st.sampled_from([1, -1]), st.floats(80, 125), st.floats(0.02, 0.5), st.sampled_from([30, 90, 365, 7300]))
def test_values_match_quantlib(model, sign, spot, variance, days):
    value = heston(model, sign, spot, variance, 100, days / 365, 0.03, 0.01).value
    assert value == pytest.approx(quantlib(model, sign, spot, variance, days), abs=1e-6)


@pytest.mark.parametrize(
    "jumps", [None, NormalJumps(1, -0.2, 0), BATES.jumps, DoubleExponentialJumps(130, 0.45, 90, 78)]
)
@pytest.mark.parametrize("vol_of_vol", [0, 1e-12])
def test_a_still_variance_is_a_jump_diffusion(jumps, vol_of_vol):
    times = np.array([[0], [1e-4], [0.5], [20]])
    marks = heston(HestonLaw(2, 0.04, vol_of_vol, -0.7, jumps), -1, SPOTS, 0.04, 100, times, 0.03, 0.01)
    expected = european(Levy(0.2, jumps), -1, SPOTS, 100, times, 0.03, 0.01)
    assert_allclose([marks.value, marks.delta, marks.jump_drift], expected, atol=1e-8)


@pytest.mark.parametrize("model", [PLAIN, BATES, BUSY])
@pytest.mark.parametrize(("variance", "time_left"), [(0.05, 1.0), (1e-6, 0.02)])
def test_derivatives_match_finite_differences(model, variance, time_left):
    def value(spot=SPOTS, variance=variance):
        return heston(model, 1, spot, variance, 100, time_left, 0.03, 0.01).value

    marks = heston(model, 1, SPOTS, variance, 100, time_left, 0.03, 0.01)
    assert_allclose(marks.delta, (value(SPOTS + 1e-4) - value(SPOTS - 1e-4)) / 2e-4, atol=1e-7)
    up, down = value(variance=variance + 1e-6), value(variance=variance - 1e-6)
    assert_allclose(marks.variance_delta, (up - down) / 2e-6, atol=1e-5)


def test_jump_drift_is_the_mean_move_at_a_jump_times_the_intensity():
    points, weights = np.polynomial.hermite_e.hermegauss(60)
    after = heston(BATES, 1, SPOTS[:, None] * np.exp(-0.2 + 0.1 * points), 0.05, 100, 1).value
    before = heston(BATES, 1, SPOTS, 0.05, 100, 1)
    assert_allclose(before.jump_drift, 0.5 * (after @ weights / math.sqrt(2 * math.pi) - before.value), atol=1e-6)


def test_impossible_parameters_are_named():
    with pytest.raises(InputError, match="correlation = -1"):
        HestonLaw(2, 0.04, 0.5, -1)
    for variance in (-0.01, math.nan):
        with pytest.raises(InputError, match="variance"):
            heston(PLAIN, 1, 100, [0.04, variance], 100, 1)


def scatter(horizon, size):
    """Prices for a strike of 100, variances from zero to past the table's edge, and times down to expiry."""
    random = np.random.default_rng(0)
    time_left = horizon * np.exp(-10 * random.random(size) ** 2) * (random.random(size) > 0.05)
    variance = np.exp(1.5 - 16 * random.random(size) ** 2) * (random.random(size) > 0.05)
    return (
        100 * np.exp(2 * random.normal(size=size) * np.sqrt((variance + 1e-3) * time_left + 1e-6)),
        variance,
        time_left,
    )


def look_up(table, sign, price, variance, time_left, strike=100, rate=0.03, units=1.0):
    value, delta, variance_delta, jump_drift = marks = np.zeros((4, len(price)))
    terms = strike, time_left, rate, 0.01, variance, variance_delta
    table.add(value, delta, jump_drift, units, sign, price, np.log(price), *terms)
    return marks


@pytest.mark.parametrize(("model", "horizon", "sign"), [(BATES, 1, 1), (BUSY, 8, -1)])
def test_the_table_matches_the_exact_formula(model, horizon, sign):
    table, (price, variance, time_left) = table_for(model, horizon), scatter(horizon, 1000)
    strike, rate = np.linspace(99, 101, 1000), np.linspace(-0.01, 0.05, 1000)
    marks = look_up(table, sign, price, variance, time_left, strike, rate, np.full(1000, -2.0)) / -2
    errors = np.abs(marks - heston(model, sign, price, variance, strike, time_left, rate, 0.01)).max(axis=1)
    assert np.all(errors / [100, 1, 100, 100] < [min(1e-5, 2 * table.error), 1e-4, 1e-4, 1e-4])
    assert_array_equal(marks[0, time_left == 0], np.maximum(sign * (price - strike), 0)[time_left == 0])


def test_a_path_does_not_depend_on_its_batch():
    table, (price, variance, time_left) = table_for(BATES, 1), scatter(1, 200)
    for times in (time_left, 0.3):
        alone = [look_up(table, 1, price[[i]], variance[[i]], pick(times, [i])) for i in range(200)]
        assert_array_equal(look_up(table, 1, price, variance, times), np.hstack(alone))
