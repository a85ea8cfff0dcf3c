"""The laws of simulated paths."""

import math

import numpy as np
import pytest
from formulas import first_passage
from scipy import stats
from studies import GBM, KOU, MERTON, within_errors

from backtest.market.events import Jump
from backtest.market.grid import TimeGrid
from backtest.models import MARKETS
from backtest.numerics.streams import Stream


def unroll(market, steps, paths=40_000, factors=()):
    grid = TimeGrid.through([1.0], steps)
    source = MARKETS.parse(market).source(grid, np.arange(paths), 3, frozenset(factors))
    return [event for tick in range(1, grid.last + 1) for event in source.advance(tick)]


def merton_moments(market):
    return (
        market["jump_mean"],
        market["jump_mean"] ** 2 + market["jump_sd"] ** 2,
        math.exp(market["jump_mean"] + market["jump_sd"] ** 2 / 2),
    )


def kou_moments(market):
    p, up, down = market["up_probability"], market["up_rate"], market["down_rate"]
    return (
        p / up - (1 - p) / down,
        2 * p / up**2 + 2 * (1 - p) / down**2,
        p * up / (up - 1) + (1 - p) * down / (down + 1),
    )


@pytest.mark.parametrize("steps", [1, 12])
@pytest.mark.parametrize(
    ("market", "moments"),
    [
        (MERTON | {"jump_intensity": 1.5, "jump_mean": -0.6, "jump_sd": 0.4}, merton_moments),
        (MERTON | {"jump_intensity": 150, "jump_mean": -0.005, "jump_sd": 0.02}, merton_moments),
        (KOU | {"jump_intensity": 2, "up_rate": 5, "down_rate": 2}, kou_moments),
        (KOU | {"jump_intensity": 130, "up_rate": 90, "down_rate": 78}, kou_moments),
    ],
)
def test_mean_variance_and_jump_counts_are_right_with_large_and_with_frequent_jumps(market, moments, steps):
    events = unroll(market | {"drift": 0.08, "dividend": 0.01}, steps, 20_000)
    (mean, square, growth), intensity = moments(market), market["jump_intensity"]
    price, counts = events[-1].end.price, np.zeros(20_000)
    for jump in (event for event in events if isinstance(event, Jump)):
        counts[jump.after.rows] += 1
    log_mean = math.log(100) + 0.07 - 0.02 + intensity * (mean - growth + 1)
    assert within_errors(price, 100 * math.exp(0.07))
    assert within_errors(np.log(price), log_mean)
    assert within_errors((np.log(price) - log_mean) ** 2, 0.04 + intensity * square)
    assert within_errors(counts, intensity)
    assert within_errors((counts - intensity) ** 2, intensity)


def test_jumps_come_at_their_own_times_on_the_brownian_path():
    market = MERTON | {"jump_intensity": 3, "jump_mean": 0, "jump_sd": 0, "rate": 0.02}
    jumps = [event for event in unroll(market, 1) if isinstance(event, Jump)]
    times = np.concatenate([jump.before.time for jump in jumps])
    assert stats.kstest(times, "uniform").pvalue > 0.001
    second = jumps[1].before
    assert stats.kstest(np.log(second.price / 100) / (0.2 * np.sqrt(second.time)), "norm").pvalue > 0.001
    np.testing.assert_allclose(second.discount, np.exp(-0.02 * second.time))


@pytest.mark.parametrize("steps", [1, 12])
@pytest.mark.parametrize("market", [GBM, MERTON | {"jump_intensity": 5, "jump_mean": 0, "jump_sd": 0}])
def test_the_running_minimum_is_continuous(market, steps):
    lowest = unroll(market, steps, factors=["minimum"])[-1].end.factors["minimum"]
    for level in (70, 90, 98):
        assert within_errors(lowest <= level, first_passage(100, level, 0.01, 0.2, 1))


@pytest.mark.parametrize("time", [0.1, 0.7])
def test_a_point_inside_a_step_has_the_law_of_the_path(time):
    (move,) = unroll(GBM, 1, factors=["minimum"])
    point = move.between(np.arange(40_000), np.full(40_000, time), Stream(1, "point"))
    first = (np.log(point.price / 100) - 0.01 * time) / (0.2 * math.sqrt(time))
    rest = (np.log(move.end.price / point.price) - 0.01 * (1 - time)) / (0.2 * math.sqrt(1 - time))
    assert min(stats.kstest(first, "norm").pvalue, stats.kstest(rest, "norm").pvalue) > 0.001
    assert within_errors(first * rest, 0)
    assert within_errors(point.factors["minimum"] <= 92, first_passage(100, 92, 0.01, 0.2, time))
    assert (point.factors["minimum"] >= move.end.factors["minimum"] - 1e-9).all()


def test_a_grid_holds_every_contract_date_once():
    grid = TimeGrid.through([0.3, 0.5 + 1e-12, 0.3, 0.9], 4)
    assert grid.times.tolist() == [0, 0.25, 0.3, 0.5 + 1e-12, 0.75, 0.9]
    assert grid.regular.tolist() == [0, 1, -1, 2, 3, -1]


def test_the_start_of_some_paths_is_that_of_the_whole_block():
    from backtest.market.events import Move
    from backtest.market.state import State

    def state(rows, time, price):
        return State(rows, time, price, np.log(price), np.exp(-time), 1.0, 0.0, {"minimum": price / 2})

    random = np.random.default_rng(1)
    for _ in range(50):
        once = np.flatnonzero(random.random(30) < 0.3)
        later = [state(rows, random.random(len(rows)), 1 + random.random(len(rows))) for rows in (once, once[::2])]
        where, start = np.flatnonzero(random.random(30) < 0.3), state(None, 0.0, 1 + random.random(30))
        times, prices = np.zeros(30), start.price.copy()
        for each in later:
            times[each.rows], prices[each.rows] = each.time, each.price
        some = Move(start, start, later).start_of(where)
        assert (some.time == times[where]).all() and (some.price == prices[where]).all()
        assert (some.factors["minimum"] == prices[where] / 2).all()
