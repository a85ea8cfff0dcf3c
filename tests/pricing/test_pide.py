"""The solver against reference values, closed forms and QuantLib."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from pricing.pide_oracles import above, down_and_out, floating_lookback, merton, slope
from scipy.special import i0e

from backtest.pricing.levy import DoubleExponentialJumps, Levy, NormalJumps
from backtest.pricing.pide import DefaultableClaim, solve

# Each value is one on which two methods agree: Fourier integrals, closed forms or Legendre-Galerkin, and fine grids.
REFERENCES = json.loads(Path(__file__).with_name("pide_references.json").read_text())
RATE, DIVIDEND = 0.04, 0.01


def option(sign, strike=100.0, maturity=1.0, **terms):
    terms = {"uses_minimum": False} | terms
    return DefaultableClaim(maturity, lambda x, _: np.maximum(sign * (x - strike), 0), (strike,), **terms)


def mark(surface, time, price, minimum=None):
    return [figure[0] for figure in surface.marks(time, np.array([price]), np.array([minimum or price]))]


@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["id"])
def test_reference_values_and_hedges(case):
    given = case["inputs"]
    jumps = None
    if given["model"] == "merton":
        jumps = NormalJumps(given["intensity"], given["jump_mean"], given["jump_std"])
    elif given["model"] == "kou":
        jumps = DoubleExponentialJumps(given["intensity"], given["p_up"], given["eta_up"], given["eta_down"])
    hazard = given.get("hazard")
    claim = option(
        1,
        given["K"],
        given["T"],
        barrier=given.get("barrier"),
        hazard=hazard and (lambda _, x, y: hazard["c"] * np.exp(-hazard["a"] * (x - y))),
        uses_minimum=bool(hazard and hazard["a"]),
        recovery=given.get("recovery_at_maturity", 0.0),
    )
    process = Levy(given["sigma"], jumps, given["alpha"] + given["q"] - given["r"])
    surface = solve(claim, process, given["r"], given["q"], (given["x"], given["x"]))
    value, ratio, _ = mark(surface, given["t"], given["x"], given.get("y"))
    assert value == pytest.approx(case["values"]["f"], abs=case["tolerance"]["f"])
    assert ratio == pytest.approx(case["values"]["theta"], abs=case["tolerance"]["theta"])


def test_published_down_and_out_call():
    # From QuantLib's barrier tests, to three decimals.
    surface = solve(option(1, 50.0, barrier=45.0), Levy(0.5), np.log(1.1), 0.0, (50, 50))
    assert mark(surface, 0, 50)[0] == pytest.approx(5.477, abs=5e-4)


def quantlib_value(build, engine, days, volatility):
    today, count = ql.Date(1, 1, 2020), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, DIVIDEND, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), volatility, count)),
    )
    instrument = build(ql.EuropeanExercise(today + days))
    instrument.setPricingEngine(engine(process))
    return instrument.NPV()


@pytest.mark.parametrize("days", [3, 365, 3650])
@pytest.mark.parametrize(
    ("sign", "strike", "barrier"),
    [(1, 100, 80), (1, 90, 95), (1, 95, 95), (1, 105, 99.9), (-1, 100, 80), (-1, 120, 97)],
)
def test_barrier_options_match_quantlib(sign, strike, barrier, days):
    expected = quantlib_value(
        lambda exercise: ql.BarrierOption(
            ql.Barrier.DownOut, barrier, 0, ql.PlainVanillaPayoff(sign, strike), exercise
        ),
        ql.AnalyticBarrierEngine,
        days,
        0.25,
    )
    surface = solve(option(sign, strike, days / 365, barrier=barrier), Levy(0.25), RATE, DIVIDEND, (100, 100))
    assert mark(surface, 0, 100)[0] == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("days", [3, 365, 3650])
@pytest.mark.parametrize("minimum", [100.0, 90.0])
def test_lookbacks_match_quantlib(days, minimum):
    floating = quantlib_value(
        lambda exercise: ql.ContinuousFloatingLookbackOption(minimum, ql.FloatingTypePayoff(ql.Option.Call), exercise),
        ql.AnalyticContinuousFloatingLookbackEngine,
        days,
        0.25,
    )
    fixed = quantlib_value(
        lambda exercise: ql.ContinuousFixedLookbackOption(minimum, ql.PlainVanillaPayoff(ql.Option.Put, 98), exercise),
        ql.AnalyticContinuousFixedLookbackEngine,
        days,
        0.25,
    )
    for expected, claim in [
        (floating, DefaultableClaim(days / 365, lambda x, y: x - y)),
        (fixed, DefaultableClaim(days / 365, lambda _, y: np.maximum(98 - y, 0), (98,))),
    ]:
        surface = solve(claim, Levy(0.25), RATE, DIVIDEND, (100, 100))
        assert mark(surface, 0, 100, minimum)[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("maturity", [0.02, 10])
@pytest.mark.parametrize("model", [(0.2, 0.5, -0.2, 0.1), (0.08, 130, -0.001, 0.01), (0.05, 1, -0.1, 0.0)])
def test_a_collar_matches_mertons_series(model, maturity):
    def exact(x):
        puts = [merton(-1, x, strike, maturity, RATE, DIVIDEND, *model) for strike in (95, 110)]
        return 110 * np.exp(-RATE * maturity) + puts[0] - puts[1]

    claim = DefaultableClaim(maturity, lambda x, _: np.clip(x, 95, 110), (95, 110), uses_minimum=False)
    surface = solve(claim, Levy(model[0], NormalJumps(*model[1:])), RATE, DIVIDEND, (90, 115))
    prices = np.linspace(90, 115, 26)
    value, ratio, _ = surface.marks(0, prices, prices)
    assert value == pytest.approx(exact(prices), abs=1e-4)
    assert ratio == pytest.approx(slope(exact, prices), abs=1e-4)


@cache
def barrier_surface(sign, maturity, uses_minimum):
    claim = option(sign, maturity=maturity, barrier=90.0, uses_minimum=uses_minimum)
    return solve(claim, Levy(0.2), RATE, DIVIDEND, (100, 100))


@pytest.mark.parametrize("left", [0.1, 1 / 252, 1 / 2000])
@pytest.mark.parametrize("maturity", [1, 10])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("uses_minimum", "tolerance"), [(False, 1e-3), (True, 3e-2)])
def test_barrier_marks_near_expiry_and_near_the_barrier(uses_minimum, tolerance, sign, maturity, left):
    def exact(x):
        return down_and_out(sign, x, 100, 90, left, RATE, DIVIDEND, 0.2)

    prices = np.append(90 + np.geomspace(1e-3, 1, 30), np.linspace(91, 130, 400))
    value, ratio, _ = barrier_surface(sign, maturity, uses_minimum).marks(maturity - left, prices, prices.clip(0, 100))
    assert value == pytest.approx(exact(prices), abs=tolerance)
    # Beside the barrier a put's delta grows without bound as expiry nears.
    delta = slope(exact, prices)
    assert ratio == pytest.approx(delta, abs=tolerance * max(np.abs(delta).max() / 2, 1))


@pytest.mark.parametrize("maturity", [1, 10])
def test_lookback_marks_near_expiry_and_near_the_minimum(maturity):
    surface = solve(DefaultableClaim(maturity, lambda x, y: x - y), Levy(0.2), RATE, DIVIDEND, (100, 100))
    random = np.random.default_rng(1)
    minima = random.uniform(60, 100, 2000)
    left = np.exp(random.uniform(np.log(1e-6), 0, 2000))
    prices = minima * np.exp(random.uniform(0, 0.6, 2000) * np.sqrt(left))

    def exact(x):
        return floating_lookback(x, minima, left, RATE, DIVIDEND, 0.2)

    value, ratio, _ = surface.marks(maturity - left, prices, minima)
    assert value == pytest.approx(exact(prices), abs=0.01)
    assert ratio == pytest.approx(slope(exact, prices), abs=0.01)


def test_default_below_a_final_level_matches_digitals():
    surface = solve(option(-1, 110.0, final_level=85.0, recovery=3.0), Levy(0.2), RATE, DIVIDEND, (100, 100))
    prices = np.linspace(70, 130, 121)
    for left in (1.0, 1 / 252):
        (asset, cash), (top_asset, top_cash) = (above(prices, x, left, RATE - DIVIDEND, 0.2) for x in (85, 110))
        expected = np.exp(-RATE * left) * (110 * (cash - top_cash) - (asset - top_asset) + 3 * (1 - cash))
        assert surface.marks(1 - left, prices, prices)[0] == pytest.approx(expected, abs=1e-5 if left == 1 else 2e-3)


@pytest.mark.parametrize(("uses_minimum", "tolerance"), [(False, 1e-5), (True, 2e-4)])
def test_a_stepped_hazard_discounts_by_its_integral(uses_minimum, tolerance):
    ends, rates = np.array([0.3, 0.301, 1.0, 2.0]), np.array([0.02, 1.5, 0.4, 0.1])

    def hazard(time, *_):
        return rates[np.searchsorted(ends[:-1], time, side="right")]

    claim = option(1, maturity=2.0, hazard=hazard, recovery=4.0, uses_minimum=uses_minimum)
    surface = solve(claim, Levy(0.2), RATE, DIVIDEND, (100, 100))
    for time in (0, 0.2999, 0.3, 0.3005, 0.7, 1.0, 1.5):
        survival = np.exp(-rates @ np.diff(np.append(0, ends).clip(time)))
        recovered = 4 * np.exp(-RATE * (2 - time))
        expected = survival * merton(1, 100.0, 100, 2 - time, RATE, DIVIDEND, 0.2)[0] + (1 - survival) * recovered
        value, _, drift = mark(surface, time, 100)
        assert value == pytest.approx(expected, abs=tolerance)
        assert drift == pytest.approx(hazard(time) * (recovered - expected), abs=2 * tolerance)


def test_a_smoothly_rising_hazard_discounts_by_its_integral():
    surface = solve(option(1, hazard=lambda time, *_: 0.1 * np.exp(2 * time)), Levy(0.2), RATE, DIVIDEND, (100, 100))
    expected = np.exp(-0.05 * np.expm1(2)) * merton(1, 100.0, 100, 1, RATE, DIVIDEND, 0.2)[0]
    assert mark(surface, 0, 100)[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("uses_minimum", [False, True])
def test_a_hazard_below_a_level_follows_the_arcsine_law(uses_minimum):
    # With no drift in the log price, the time spent below the start has Levy's arcsine law.
    claim = DefaultableClaim(1.0, lambda *_: 1.0, hazard=lambda _, x, y: 2.0 * (x < 100), uses_minimum=uses_minimum)
    surface = solve(claim, Levy(0.2), 0.0, -0.02, (93, 104))
    assert mark(surface, 0, 100)[0] == pytest.approx(i0e(1.0), abs=2e-3 if uses_minimum else 3e-4)


def test_a_bond_survives_crashes_at_their_own_rate():
    # Down jumps come 1.2 times a year, and a share 0.85^5 of them are falls of more than 15%.
    claim = DefaultableClaim(2.0, lambda *_: 100.0, uses_minimum=False, recovery=40.0, crash=(0.15, 0.6))
    surface = solve(claim, Levy(0.2, DoubleExponentialJumps(2, 0.4, 10, 5)), RATE, DIVIDEND, (100, 100))
    intensity = 0.6 * 1.2 * 0.85**5
    at_risk = 60 * np.exp(-2 * (RATE + intensity))
    assert mark(surface, 0, 100) == pytest.approx([40 * np.exp(-2 * RATE) + at_risk, 0, -intensity * at_risk], abs=1e-5)


def test_every_kind_of_default_together_matches_a_plain_simulation():
    def hazard(time, x, y):
        return (0.2 if time < 0.25 else 0.6) * np.exp(-0.05 * (x - y))

    claim = DefaultableClaim(0.5, lambda x, y: x - 0.5 * y, (), 75.0, hazard, True, 10.0, (0.08, 0.5), 90.0)
    surface = solve(claim, Levy(0.2, NormalJumps(2, -0.05, 0.1)), RATE, DIVIDEND, (100, 100))

    random, paths, steps = np.random.default_rng(2), 100_000, 100
    step = 0.5 / steps
    drift = RATE - DIVIDEND - 0.02 - 2 * np.expm1(-0.05 + 0.005)
    price, minimum, survival = np.full(paths, 100.0), np.full(paths, 100.0), np.ones(paths)
    for n in range(steps):
        survival *= np.exp(-step / 2 * hazard((n + 0.5) * step, price, minimum))
        move = drift * step + 0.2 * np.sqrt(step) * random.standard_normal(paths)
        dip = (move - np.sqrt(move**2 + 2 * 0.04 * step * random.exponential(size=paths))) / 2
        minimum, price = np.minimum(minimum, price * np.exp(dip)), price * np.exp(move)
        counts = random.poisson(2 * step, paths)
        for k in range(counts.max()):
            rows = np.flatnonzero(counts > k)
            growth = np.exp(random.normal(-0.05, 0.1, rows.size))
            price[rows] *= growth
            survival[rows] *= np.where(growth < 0.92, 0.5, 1)
            minimum = np.minimum(minimum, price)
        survival *= np.exp(-step / 2 * hazard((n + 0.5) * step, price, minimum))
    survival *= (minimum > 75) & (price >= 90)
    paid = np.exp(-RATE * 0.5) * (10 + survival * (price - 0.5 * minimum - 10))
    assert mark(surface, 0, 100)[0] == pytest.approx(paid.mean(), abs=4 * paid.std() / np.sqrt(paths))
