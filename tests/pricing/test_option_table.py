from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from backtest.errors import InputError
from backtest.numerics.compiled import pick
from backtest.pricing.european import european
from backtest.pricing.levy import DoubleExponentialJumps, Levy, NormalJumps
from backtest.pricing.tables import option_table
from backtest.pricing.tables.option_table import OptionTable

CRASHES = Levy(0.2, NormalJumps(0.5, -0.2, 0.1), 0.06)
DAILY = Levy(0.12, DoubleExponentialJumps(130, 0.45, 90, 78), 0.2)
USUAL = [
    (CRASHES, 1),
    (CRASHES, 30),
    (DAILY, 1),
    (Levy(0.2, NormalJumps(0.5, -0.2, 0.1)), 1 / 365),
    (Levy(0.16, DoubleExponentialJumps(1, 0.4, 10, 5)), 0.7),
    (Levy(0.08, NormalJumps(250, -0.002, 0.01), 0.12), 30),
    (Levy(0.1, NormalJumps(20, -0.01, 0.03), -0.03), 1),
    (Levy(0.1, NormalJumps(5000, 0, 0.003)), 1),
]
HARD = [
    (Levy(0.0, NormalJumps(1, -0.2, 0.1)), 1),
    (Levy(0.0, NormalJumps(1, -0.2, 0.0)), 1),
    (Levy(0.2, NormalJumps(1, -0.3, 0.0), 0.05), 1),
    (Levy(0.2, NormalJumps(1, 0.0, 0.0), 0.05), 1),
    (Levy(0.0, DoubleExponentialJumps(1, 0.4, 10, 5)), 1),
    (Levy(0.3, DoubleExponentialJumps(3, 0.3, 2.2, 1), 0.05), 5),
    (Levy(0.2, None, 0.05), 1),
]
table_for = cache(OptionTable)


def look_up(table, sign, price, strike, time_left, rate=0.03, dividend=0.01, units=1.0):
    marks = np.zeros((3, len(price)))
    table.add(*marks, units, sign, price, np.log(price), strike, time_left, rate, dividend)
    return marks


def scatter(process, horizon, size=4000):
    """Prices for a strike of 100, near the money and far from it, and times from the horizon down to a second."""
    random = np.random.default_rng(1)
    time_left = horizon * np.exp(-18 * random.random(size) ** 2) * (random.random(size) > 0.05)
    near = np.sqrt(time_left * min(process.variance, 1)) + 1e-6
    spread = np.where(random.random(size) < 0.5, near, np.exp(random.uniform(-5, 0.5, size)))
    return 100 * np.exp(spread * random.normal(size=size)), time_left


@pytest.mark.parametrize(("process", "horizon"), USUAL + HARD)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_table_matches_the_exact_formulas(process, horizon, sign):
    table, (price, time_left) = table_for(process, horizon), scatter(process, horizon)
    errors = np.abs(
        look_up(table, sign, price, 100, time_left) - european(process, sign, price, 100, time_left, 0.03, 0.01)
    )
    value, ratio, jump_drift = errors.max(axis=1) / [100, 1, 100]
    assert value < min(1e-6, 2 * table.error + 1e-8)
    assert ratio < (1e-5 if (process, horizon) in USUAL else 1e-4)
    assert jump_drift < 1e-4


@pytest.mark.parametrize(("process", "horizon"), USUAL)
def test_usual_processes_need_the_exact_formulas_only_in_the_last_half_hour(process, horizon, monkeypatch):
    price, time_left = scatter(process, horizon)
    asked = []

    def spy(process, sign, spot, strike, time_left, *rates):
        asked.extend(time_left)
        return european(process, sign, spot, strike, time_left, *rates)

    monkeypatch.setattr(option_table, "european", spy)
    look_up(table_for(process, horizon), 1, price, 100, time_left)
    assert min(asked) > 0
    assert max(asked) < 33 / (365 * 24 * 60)


def test_every_term_may_differ_by_path_and_marks_are_added():
    price, time_left = scatter(CRASHES, 1)
    units, strike, rate, dividend = (
        np.random.default_rng(2).uniform([-2, 50, -0.02, 0], [2, 200, 0.1, 0.05], (4000, 4)).T
    )
    marks = np.ones((3, 4000))
    terms = [x.copy() for x in (strike, time_left, rate, dividend)]
    table_for(CRASHES, 1).add(*marks, units.copy(), -1, price, np.log(price), *terms)
    assert_allclose(marks, 1 + units * european(CRASHES, -1, price, *terms), atol=2e-4)


@pytest.mark.parametrize("process", [CRASHES, DAILY])
@pytest.mark.parametrize("sign", [1, -1])
def test_expiry_gives_the_payoff_exactly(process, sign):
    price = np.concatenate([scatter(process, 1)[0], 100 + np.arange(-3, 4) * np.spacing(100.0)])
    value, ratio, _ = look_up(table_for(process, 1), sign, price, 100, 0)
    assert_array_equal(value, np.maximum(sign * (price - 100), 0))
    assert_allclose(ratio, european(process, sign, price, 100, 0).ratio, atol=1e-5)


@pytest.mark.parametrize("time_left", [2.0**-14, 2.0**-13, 0.5, 1.0, 1 + 1e-15, 7.0])
def test_the_ends_of_spans_and_the_world_beyond_the_table_are_right(time_left):
    price = 100 * np.exp(np.linspace(-20, 20, 401))
    marks = look_up(table_for(CRASHES, 1), -1, price, 100, time_left)
    assert_allclose(marks, european(CRASHES, -1, price, 100, time_left, 0.03, 0.01), atol=1e-4)


@pytest.mark.parametrize("process", [CRASHES, DAILY])
def test_a_path_does_not_depend_on_its_batch(process):
    table, (price, time_left) = table_for(process, 1), scatter(process, 1, 600)
    for times in (time_left, 0.3):
        alone = [look_up(table, 1, price[[i]], 100, pick(times, [i])) for i in range(600)]
        assert_array_equal(look_up(table, 1, price, 100, times), np.hstack(alone))


def test_threads_share_a_table():
    table, (price, _) = table_for(CRASHES, 1), scatter(CRASHES, 1)
    times = np.linspace(0, 1, 40)
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda t: look_up(table, 1, price, 100, t), times))
    assert_array_equal(together, [look_up(table, 1, price, 100, t) for t in times])


def test_no_paths_is_no_work():
    assert look_up(table_for(CRASHES, 1), 1, np.empty(0), 100, np.empty(0)).shape == (3, 0)


@pytest.mark.parametrize("time_left", [-0.1, np.nan])
def test_an_impossible_time_is_refused(time_left):
    with pytest.raises(InputError, match="time_left"):
        look_up(table_for(CRASHES, 1), 1, np.array([100.0]), 100, time_left)


def test_an_impossible_horizon_is_refused():
    with pytest.raises(InputError, match="horizon"):
        OptionTable(CRASHES, 0)
