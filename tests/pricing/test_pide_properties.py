"""What must hold of any solution, and of reading one."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pricing.pide_oracles import down_and_out, merton, slope
from scipy.stats import norm

from backtest.errors import InputError
from backtest.pricing.levy import DoubleExponentialJumps, Levy, NormalJumps
from backtest.pricing.pide import DefaultableClaim, solve
from backtest.pricing.pide.banded import Banded
from backtest.pricing.pide.grid import lay_out
from backtest.pricing.pide.march import march
from backtest.pricing.pide.solver import WITH_MINIMUM, count_steps
from backtest.pricing.pide.terms import find_terms

RATE, DIVIDEND, SPOTS = 0.04, 0.01, (100.0, 100.0)
MERTON = NormalJumps(0.5, -0.2, 0.1)
CALL = DefaultableClaim(1.0, lambda x, _: np.maximum(x - 100, 0), (100.0,), uses_minimum=False)
PUT = replace(CALL, payoff=lambda x, _: np.maximum(100 - x, 0))
DOUBLE = replace(CALL, barrier=80.0, hazard=lambda _, x, y: 0.3 * np.exp(-0.05 * (x - y)), uses_minimum=True)
CLAIMS = {
    "barrier": replace(CALL, barrier=80.0, recovery=2.0),
    "double": replace(DOUBLE, recovery=2.0, crash=(0.15, 0.4)),
    "lookback": DefaultableClaim(1.0, lambda x, y: x - y),
}
PRICES = np.linspace(81, 140, 60)


def marks(claim, process, time=0.0):
    return np.array(solve(claim, process, RATE, DIVIDEND, SPOTS).marks(time, PRICES, PRICES.clip(0, 100)))


@cache
def solved(name):
    return solve(CLAIMS[name], Levy(0.2, MERTON, 0.05), RATE, DIVIDEND, SPOTS)


def test_without_jumps_the_hedge_is_delta_whatever_the_drift():
    assert marks(DOUBLE, Levy(0.2, None, 0.3)) == pytest.approx(marks(DOUBLE, Levy(0.2)), abs=1e-12)


def test_with_no_excess_return_the_value_is_mertons_but_the_hedge_is_not_delta():
    def exact(x):
        return merton(1, x, 100, 1, RATE, DIVIDEND, 0.2, 0.5, -0.2, 0.1)

    value, ratio, _ = marks(CALL, Levy(0.2, MERTON, 0.0))
    assert value == pytest.approx(exact(PRICES), abs=1e-5)
    assert np.all(ratio < slope(exact, PRICES) - 0.01)


@settings(derandomize=True, deadline=None, max_examples=3)
@given(st.floats(-0.1, 0.2), st.sampled_from([MERTON, DoubleExponentialJumps(1, 0.4, 3, 5)]))
def test_put_call_parity_holds_for_every_drift(excess_return, jumps):
    process = Levy(0.2, jumps, excess_return)
    value, ratio, _ = marks(CALL, process) - marks(PUT, process)
    assert value == pytest.approx(PRICES * np.exp(-DIVIDEND) - 100 * np.exp(-RATE), abs=1e-5)
    assert ratio == pytest.approx(np.exp(-DIVIDEND), abs=1e-6)


def test_a_signed_measure_is_not_clipped():
    # By the Fourier integral, this call is worth less than nothing.
    claim = replace(CALL, payoff=lambda x, _: np.maximum(x - 200, 0), kinks=(200.0,))
    surface = solve(claim, Levy(0.16, DoubleExponentialJumps(1, 0.4, 10, 5), 0.2), 0.0, 0.0, SPOTS)
    assert surface.marks(0, np.array([100.0]), np.array([100.0]))[0] == pytest.approx(-0.1006, abs=1e-4)


def test_a_constant_hazard_scales_value_and_hedge():
    process = Levy(0.2, MERTON, 0.05)
    risky = marks(replace(CALL, hazard=lambda *_: 0.3), process, 0.25)
    assert risky[:2] == pytest.approx(np.exp(-0.3 * 0.75) * marks(CALL, process, 0.25)[:2], abs=1e-5)


def test_a_remote_barrier_leaves_the_european_value():
    process = Levy(0.2, MERTON, 0.05)
    assert marks(replace(PUT, barrier=1e-3), process) == pytest.approx(marks(PUT, process), abs=1e-5)


def test_halving_the_grid_quarters_the_error():
    process, terms = Levy(0.2, MERTON, 0.06), find_terms(DOUBLE, SPOTS)
    grid = lay_out(DOUBLE, process, 0.0, SPOTS, terms, WITH_MINIMUM.times(0.5))
    steps, solutions = count_steps(process, 0.0, grid), []
    nodes = np.flatnonzero(grid.prices < 130)
    for halvings in range(3):
        *_, opening = march(DOUBLE, process, 0.0, grid, terms, steps)
        solutions.append(opening[:: 2**halvings, :: 2**halvings][nodes])
        grid, steps = grid.halved(), [2 * counts for counts in steps]
    first, second = np.abs(np.diff(solutions, axis=0)).max(axis=(1, 2))
    assert first / second == pytest.approx(4, abs=0.2)


def test_a_steep_hazard_is_refined_until_its_error_is_small():
    steep = replace(DOUBLE, hazard=lambda _, x, y: 2 * np.exp(-(x - y)))
    gentle, surface = (solve(claim, Levy(0.2), RATE, DIVIDEND, SPOTS) for claim in (DOUBLE, steep))
    assert surface.nbytes > 2 * gentle.nbytes
    assert surface.error < 0.01


def test_the_error_estimate_covers_the_error():
    surface = solve(replace(PUT, barrier=80.0), Levy(0.2), RATE, DIVIDEND, SPOTS)
    value = surface.marks(0, np.array([100.0]), np.array([100.0]))[0][0]
    assert abs(value - down_and_out(-1, 100, 100, 80, 1, RATE, DIVIDEND, 0.2)) < surface.error < 1e-3


@pytest.mark.parametrize(("price", "minimum"), [(100.0, 100.0), (110.0, 90.0), (83.0, 81.0)])
@pytest.mark.parametrize("time", [0.3, 0.99])
def test_event_drift_and_hedge_match_plain_quadrature(time, price, minimum):
    surface, process = solved("double"), Levy(0.2, MERTON, 0.05)

    def value(x):
        return surface.marks(time, x, np.minimum(x, minimum))[0]

    sizes = np.linspace(-1, 0.6, 160_001)
    returns, mass = np.expm1(sizes), 0.5 * norm.pdf(sizes, -0.2, 0.1) * 1e-5
    now, ratio, drift = (figure[0] for figure in surface.marks(time, np.array([price]), np.array([minimum])))
    recovered, crash = 2 * np.exp(-RATE * (1 - time)), 0.4 * (returns < -0.15)
    change = crash * recovered + (1 - crash) * value(price * (1 + returns)) - now
    hazard = DOUBLE.hazard(time, price, minimum)
    assert drift == pytest.approx(change @ ((1 - process.tilt * returns) * mass) + hazard * (recovered - now), abs=1e-3)
    delta = (value(np.array([price + 1e-5]))[0] - now) / 1e-5
    assert ratio == pytest.approx((0.04 * delta + change @ (returns * mass) / price) / process.variance, abs=2e-3)


@pytest.mark.parametrize("name", CLAIMS)
def test_the_value_at_maturity_is_exactly_the_payoff(name):
    prices = np.append(PRICES + 0.123, 1e7)
    minima = prices.clip(0, 90)
    value, ratio, _ = solved(name).marks(1.0, prices, minima)
    assert np.array_equal(value, CLAIMS[name].payoff(prices, minima))
    assert ratio == pytest.approx(slope(lambda x: CLAIMS[name].payoff(x, minima), prices), abs=1e-6)


@pytest.mark.parametrize("name", ["barrier", "double"])
@pytest.mark.parametrize("time", [0.4, 1.0, np.array([0, 0.3, 0.6, 1.0])])
def test_a_touched_barrier_leaves_the_discounted_recovery(name, time):
    value, ratio, drift = solved(name).marks(time, np.array([80, 0, 120, 1e9]), np.array([80.0, 0, 79, 80]))
    assert value == pytest.approx(2 * np.exp(-RATE * (1 - time)), rel=1e-14)
    assert not ratio.any()
    assert not drift.any()


def test_the_value_meets_the_recovery_at_the_barrier():
    close = np.array([80 + 1e-7])
    assert solved("double").marks(0.5, close, close)[0] == pytest.approx(2 * np.exp(-RATE / 2), abs=1e-6)


def test_far_from_the_grid_options_are_forwards_or_nothing():
    process, prices = Levy(0.2, MERTON), np.array([0, 1e-12, 1e-3, 1e4, 1e9])
    forward = prices * np.exp(-DIVIDEND / 2) - 100 * np.exp(-RATE / 2)
    for sign, claim in ((1, CALL), (-1, PUT)):
        value, ratio, drift = solve(claim, process, RATE, DIVIDEND, SPOTS).marks(0.5, prices, prices)
        held = sign * (sign * forward > 0) * np.exp(-DIVIDEND / 2)
        assert value == pytest.approx(np.maximum(sign * forward, 0), rel=1e-7, abs=1e-4)
        assert ratio == pytest.approx(held, abs=1e-5)
        assert drift == pytest.approx(held * prices * process.jump_growth, rel=1e-6, abs=1e-3)


def test_a_lookback_scales_with_its_prices_beyond_the_grid():
    scales = np.array([1, 3, 1e6])
    value, ratio, _ = solved("lookback").marks(0.5, 110 * scales, 100 * scales)
    assert value == pytest.approx(value[0] * scales, rel=3e-3)
    assert ratio == pytest.approx(ratio[0], abs=1e-3)


@pytest.mark.parametrize("name", CLAIMS)
@pytest.mark.parametrize("time", [0.3, 0.999, 1 - 1e-7])
def test_a_paths_marks_do_not_depend_on_its_batch_or_thread(name, time):
    random = np.random.default_rng(3)
    prices = 100 * np.exp(random.normal(0, 0.3, 5000) * np.repeat([1, 20], 2500))
    minima = prices.clip(0, 100) * np.exp(-random.exponential(0.05, 5000))
    surface = solved(name)
    together = np.array(surface.marks(time, prices, minima))
    assert np.isfinite(together).all()

    def in_small_batch(start):
        rows = slice(start, start + 10)
        return np.array(surface.marks(np.append(np.full(9, time), 0.5), prices[rows], minima[rows]))[:, :9]

    with ThreadPoolExecutor(2) as pool:
        for start, batch in zip(range(0, 5000, 100), pool.map(in_small_batch, range(0, 5000, 100)), strict=True):
            assert np.array_equal(batch, together[:, start : start + 9])


@pytest.mark.parametrize("name", CLAIMS)
@pytest.mark.parametrize("time", [1.0, np.empty(0)])
def test_no_paths_give_no_marks(name, time):
    assert [figure.size for figure in solved(name).marks(time, np.empty(0), np.empty(0))] == [0, 0, 0]


@pytest.mark.parametrize(
    ("claim", "process", "message"),
    [
        (replace(DOUBLE, maturity=30), Levy(0.2, NormalJumps(1e5, 0, 0.001)), "too large a grid"),
        (replace(CALL, kinks=tuple(np.linspace(50, 150, 2000))), Levy(0.2), "too large a grid"),
        (replace(CALL, hazard=lambda _, x, y: 1 - x / 200), Levy(0.2), "The hazard is -"),
        (replace(CALL, payoff=lambda x, _: np.where(x < 50, np.nan, x)), Levy(0.2), "The payoff is nan"),
    ],
)
def test_what_cannot_be_solved_is_refused(claim, process, message):
    with pytest.raises(InputError, match=message):
        solve(claim, process, RATE, DIVIDEND, SPOTS)


@pytest.mark.parametrize(("time", "price"), [(1.1, [90]), (-0.1, [90]), (np.nan, [90]), (0, [np.nan]), (0, [90, 91])])
def test_what_cannot_be_marked_is_refused(time, price):
    with pytest.raises(InputError):
        solved("double").marks(time, np.array(price), np.array([90.0]))


@pytest.mark.parametrize(("size", "slices"), [(7, 1), (7, 4), (50, 1), (51, 30), (64, 64)])
def test_banded_products_match_numpy(size, slices):
    random = np.random.default_rng(4)
    matrix, values = np.triu(np.tril(random.normal(size=(size, size)), 9), -5), random.normal(size=(size, slices))
    matrix[0] = 0
    assert np.tril(Banded(matrix) @ values) == pytest.approx(np.tril(matrix @ values), abs=1e-12)
