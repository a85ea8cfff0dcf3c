"""Heston's and Bates's paths, against QuantLib's prices and the moments of the variance."""

import math

import numpy as np
import pytest
import QuantLib as ql
from formulas import first_passage
from hypothesis import given, settings
from hypothesis import strategies as st
from studies import within_errors

from backtest.market.events import Jump
from backtest.market.grid import TimeGrid
from backtest.models import MARKETS
from backtest.numerics.streams import Stream

KEYS = "variance", "reversion", "long_variance", "vol_of_vol", "correlation"
JUMPS = {"model": "bates", "jump_intensity": 2, "jump_mean": -0.1, "jump_sd": 0.1}


def market(*numbers):
    return {"model": "heston", "rate": 0.03, "dividend": 0.01} | dict(zip(KEYS, numbers, strict=True))


USUAL = market(0.09, 2, 0.04, 0.4, -0.7)


def start(table, steps, paths, factors=(), years=1.0):
    grid = TimeGrid.through([years], steps)
    return MARKETS.parse(table).source(grid, np.asarray(paths), 5, frozenset(factors)), range(1, grid.last + 1)


def unroll(*arguments, **more):
    source, ticks = start(*arguments, **more)
    return [event for tick in ticks for event in source.advance(tick)]


def quantlib_put(table, strike, years):
    today = ql.Settings.instance().evaluationDate
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual365Fixed())) for x in (0.03, 0.01))
    terms = *curves, ql.QuoteHandle(ql.SimpleQuote(100)), *(table[key] for key in KEYS)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(-1, strike), ql.EuropeanExercise(today + 365 * years))
    if table["model"] == "bates":
        option.setPricingEngine(ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*terms, 2, -0.1, 0.1)), 1e-8, 100_000))
    else:
        option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*terms)), 1e-8, 100_000))
    return option.NPV()


@pytest.mark.parametrize(
    ("table", "steps", "years"),
    [
        (USUAL, 52, 1),
        (USUAL | JUMPS, 1, 1),
        (market(0.04, 0.5, 0.04, 1, -0.9), 1, 3),  # 2 reversion x long_variance is 4% of what Feller's condition asks
        (market(0.01, 6, 0.09, 3, 0.3), 4, 1),
    ],
)
def test_simulated_prices_match_quantlib(table, steps, years):
    end = unroll(table, steps, range(60_000), years=years)[-1].end
    assert within_errors(end.price, 100 * math.exp(0.02 * years))
    for strike in (70, 100, 130):
        assert within_errors(end.discount * np.maximum(strike - end.price, 0), quantlib_put(table, strike, years))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(0, 1), st.floats(0.01, 50), st.floats(1e-4, 1), st.floats(0, 10), st.floats(-0.999, 0.999))
def test_variance_is_never_negative_and_a_path_is_the_same_alone(v, reversion, level, vol_of_vol, correlation):
    table = market(v, reversion, level, vol_of_vol, correlation) | JUMPS
    events, alone = (unroll(table, 4, paths, ["minimum"]) for paths in (range(50), [7]))
    for event in events:
        state = event.after if isinstance(event, Jump) else event.end
        assert (state.factors["variance"] >= 0).all() and (state.factors["minimum"] <= state.price).all()
    assert alone[-1].end.price[0] == pytest.approx(events[-1].end.price[7], rel=1e-12)
    assert alone[-1].end.factors["minimum"][0] == pytest.approx(events[-1].end.factors["minimum"][7], rel=1e-12)


def test_the_variance_has_its_mean_at_ticks_at_jumps_and_in_between():
    events = unroll(USUAL | JUMPS, 52, range(40_000))
    jumps = [event.before for event in events if isinstance(event, Jump)]
    move = events[-1]
    inside = move.between(np.arange(40_000), (move.start.time + np.ones(40_000)) / 2, Stream(1, "test"))
    for states in ([move.end], jumps, [inside]):
        gaps = [each.factors["variance"] - (0.04 + 0.05 * np.exp(-2 * each.time)) for each in states]
        assert within_errors(np.concatenate(gaps), 0)


def test_with_a_constant_variance_the_minimum_and_the_brownian_motion_are_black_scholes():
    end = unroll(market(0.04, 1, 0.04, 0, -0.5), 2, range(40_000), ["minimum", "brownian"])[-1].end
    assert end.log_price == pytest.approx(math.log(100) + 0.2 * end.factors["brownian"], abs=1e-3)
    assert within_errors(end.factors["minimum"] < 85, first_passage(100, 85, 0.0, 0.2, 1))


def test_a_change_of_volatility_moves_the_variance_and_its_level_and_can_be_undone():
    source, _ = start(USUAL, 12, range(3))
    restore = source.restorer("volatility")
    for act, expected in (
        (lambda: source.change("volatility", 2, True), (0.36, 0.16)),
        (lambda: source.change("volatility", 0.5, False), (0.25, 0.25)),
        (restore, (0.09, 0.04)),
    ):
        act()
        assert (source.state.factors["variance"][0], source.model.long_variance) == pytest.approx(expected)


@pytest.mark.parametrize(("key", "level"), [("correlation", 0.2), ("jump_intensity", 5.0), ("rate", 0.1)])
def test_a_key_changed_at_the_start_gives_the_market_that_has_it(key, level):
    source, ticks = start(USUAL | JUMPS, 12, range(50))
    source.change(key, level, False)
    source.move_to(source.state.price * 0.7)
    end = [event for tick in ticks for event in source.advance(tick)][-1].end
    assert end.price == pytest.approx(0.7 * unroll(USUAL | JUMPS | {key: level}, 12, range(50))[-1].end.price)
