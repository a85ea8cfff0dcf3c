"""The two non-homogeneous Kou models."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from studies import CALL, NONE, STATIC, run, within_errors

import backtest as bt
from backtest.models import MARKETS
from backtest.products.rider.models.projection import project_jumps

COLLAR = {"kind": "collar", "floor": 0, "cap": 0.1, "maturity": 3}
BY_JUMP = {"model": "ndejd", "up_rate": [8, 30, 15], "down_rate": [20, 5, 10]}


def intensity(up, down):
    """Equation (2) of the paper, for the `coarse` market."""
    return 2 / (0.5 * math.exp(-0.04 * up) + 0.5 * math.exp(-0.04 * down))


def test_the_papers_count_of_jumps_implies_about_130_and_the_volatility_of_the_data(jakarta):
    model = MARKETS.parse(jakarta)
    assert model.jump_intensity == pytest.approx(130, rel=0.01)
    assert math.sqrt(model.volatility**2 + model.jumps().cumulants[1]) == pytest.approx(0.218, abs=0.011)


@pytest.mark.parametrize("steps", [4, 0.7])
def test_each_year_has_its_own_variance_and_the_same_mean_even_if_steps_straddle_years(coarse, unroll, steps):
    prices, _ = unroll(coarse | {"steps_per_year": steps}, [3.0])
    rates = list(zip(coarse["up_rate"], coarse["down_rate"], strict=True))
    variances = [0.15**2 + intensity(up, down) * (1 / up**2 + 1 / down**2) for up, down in rates]
    assert within_errors((np.log(prices[0] / 100) - 3 * 0.0504) ** 2, sum(variances))
    prices, _ = unroll(coarse | {"steps_per_year": steps}, [1.0, 2.0, 3.0])
    for returns, variance in zip(np.diff(np.log(prices / 100), axis=0, prepend=0), variances, strict=True):
        assert within_errors(returns, 252 * 0.0002)
        assert within_errors((returns - 252 * 0.0002) ** 2, variance)


def test_the_jumps_beyond_the_threshold_are_as_many_as_were_observed(coarse, unroll):
    _, jumps = unroll(coarse, [3.0])
    counts = np.zeros(40_000)
    for rows, sizes in jumps:
        counts[rows] += abs(sizes) > 0.04
    assert within_errors(counts, 3 * 2)


def test_the_nth_jump_of_a_side_is_exponential_at_its_own_rate(coarse, unroll):
    # At so low a threshold every jump is observed, so the model's n-th jump is the list's.
    _, jumps = unroll(coarse | BY_JUMP | {"threshold": 1e-6}, [3.0], range(10_000))
    for sign, rates in ((1, [8, 30, 15, 15]), (-1, [20, 5, 10, 10])):
        seen, sizes, numbers = np.zeros(10_000, dtype=int), [], []
        for rows, batch in jumps:
            own = sign * batch > 0
            sizes.append(sign * batch[own])
            numbers.append(seen[rows[own]])
            seen[rows[own]] += 1
        sizes, numbers = np.concatenate(sizes), np.concatenate(numbers)
        assert within_errors(seen, 3)
        for number, rate in enumerate(rates):
            assert stats.kstest(rate * sizes[numbers == number], "expon").pvalue > 1e-3


@pytest.mark.parametrize("model", [{}, BY_JUMP], ids=["sndejd", "ndejd"])
@pytest.mark.parametrize("stress", [None, ("jump_intensity", 2.0), ("volatility", 2.0)])
def test_the_compensator_keeps_the_expected_return(coarse, unroll, model, stress):
    def before(source, tick):
        if stress and tick == 2:
            source.change(*stress, True)

    market = coarse | model | {"drift": 0.08, "dividend": 0.01, "steps_per_year": 1}
    prices, jumps = unroll(market, [1.0, 2.0, 3.0], range(100_000), before)
    for year, price in enumerate(prices, start=1):
        assert within_errors(price, 100 * math.exp(0.07 * year))
    more = 2 if stress and stress[0] == "jump_intensity" else 1
    expected = intensity(8, 20) + more * (intensity(30, 5) + intensity(15, 10))
    assert sum(len(rows) for rows, _ in jumps) / 100_000 == pytest.approx(expected, abs=4 * math.sqrt(expected / 1e5))


@pytest.mark.parametrize("model", [{}, BY_JUMP], ids=["sndejd", "ndejd"])
def test_a_change_of_rate_reaches_every_later_year(coarse, unroll, model):
    market = coarse | model | {"mean_return": None}
    usual, _ = unroll(market, [3.0], range(50))
    raised, _ = unroll(market, [3.0], range(50), lambda source, tick: tick == 3 and source.change("rate", 0.09, False))
    np.testing.assert_allclose(raised, usual * math.exp(0.04 * 2.5))


def test_a_path_is_the_same_alone_as_in_a_block(coarse, unroll):
    together, alone = (unroll(coarse | BY_JUMP, [3.0], paths)[0] for paths in (range(20), [7]))
    assert alone[0, 0] == pytest.approx(together[0, 7], rel=1e-12)


def test_ndejd_is_priced_by_its_yearly_averages(coarse):
    by_jump = coarse | {"model": "ndejd", "observed_jumps": 4, "up_rate": [8, 12, 20, 30], "down_rate": 10}
    by_year = by_jump | {"model": "sndejd", "up_rate": [10, 25]}
    values = [bt.price({"market": each, "contract": COLLAR | {"maturity": 2}})["value"] for each in (by_jump, by_year)]
    assert values[0] == pytest.approx(values[1], abs=1e-14)
    pnl = run(by_jump, COLLAR | {"maturity": 2}, STATIC, steps=None, paths=200).column("pnl", "static")
    np.testing.assert_allclose(pnl, 0, atol=1e-6)


def test_the_value_of_three_years_is_their_mean_payment_and_jumps_earn_their_premium(coarse):
    result = run(coarse | {"mean_return": None}, COLLAR, NONE, steps=12, paths=40_000)
    paths = result.paths("none")
    assert within_errors(paths["pnl"], 0)
    assert within_errors(paths["jumps"] + paths["event_premium"], 0)


def test_as_a_pricing_model_it_gives_the_values_that_it_gives_as_the_market(coarse):
    pricing = {key: value for key, value in coarse.items() if key not in ("rate", "steps_per_year")}
    market = {"model": "gbm", "rate": 0.05, "volatility": 0.3}
    priced = bt.price({"market": market, "pricing": pricing, "contract": COLLAR})
    own = bt.price({"market": coarse, "contract": COLLAR})
    assert (priced["value"], priced["lrm_value"]) == pytest.approx((own["value"], own["lrm_value"]))


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.floats(5, 150), min_size=1, max_size=4), st.floats(5, 150), st.floats(-0.001, 0.001))
def test_any_rates_keep_the_mean_log_return(ups, down, mean):
    keys = {"volatility": 0.1, "threshold": 1.4, "return_sd": 0.01, "observed_jumps": 20, "up_probability": 0.4}
    model = MARKETS.parse({"model": "sndejd", "up_rate": ups, "down_rate": down, "mean_return": mean} | keys)
    for year, up in enumerate(ups):
        law = model.at(year + 0.5)
        convexity = 0.4 * (1 / (up - 1) - 1 / up) - 0.6 * (1 / (down + 1) - 1 / down)
        assert law.drift - 0.1**2 / 2 - law.jump_intensity * convexity == pytest.approx(252 * mean, abs=1e-10)


def test_a_fit_gives_both_models_the_projection_and_its_warnings():
    fit = {"file": "sample:sp500", "years": 5, "up_order": [0, 2, 0], "down_order": [0, 1, 0]}
    model = MARKETS.parse({"model": "sndejd", "fit": fit})
    orders = {"up_order": (0, 2, 0), "down_order": (0, 1, 0)}
    expected = project_jumps(model.fit.loaded.values, steps_per_year=model.fit.frequency(), years=5, **orders)
    by_jump = MARKETS.parse({"model": "ndejd", "fit": model.fit})
    for each in (model, by_jump, by_jump.averaged(), MARKETS.parse(model.to_table())):
        for key in ("up_rate", "down_rate", "jump_intensity", "drift"):
            np.testing.assert_allclose([getattr(each.at(year), key) for year in range(5)], expected.by_year[key])
    np.testing.assert_allclose(by_jump.averaged().up_rate_high, expected.by_year["up_rate_high"])
    assert expected.warnings and set(expected.warnings) <= set(model.warnings())


@pytest.mark.parametrize(
    ("market", "contract", "message"),
    [
        ({}, CALL | {"maturity": 2}, "jump rates change at 1"),
        ({}, COLLAR | {"reset": "9m"}, "from 0.75 to 1.5"),
        ({}, COLLAR | {"maturity": 4}, "cover 3 years, and 4 are needed"),
        ({"down_rate": [5, 6]}, COLLAR, "market.down_rate has 2 rates"),
        ({"up_rate": [8, 1.5, 8]}, COLLAR, "In year 2, up_rate reaches 1.5"),
        ({"up_rate": []}, COLLAR, "market.up_rate"),
        ({"up_rate_low": [5, 6]}, COLLAR, "market.up_rate_low covers 2 years"),
        ({"model": "ndejd", "up_rate": [8, 1, 30]}, COLLAR, "at jump 2"),
        ({"model": "ndejd", "observed_jumps": 26}, COLLAR, "a year takes 13"),
    ],
)
def test_what_cannot_be_valued_is_refused(coarse, market, contract, message):
    with pytest.raises(bt.InputError, match=message):
        run(coarse | market, contract, NONE, steps=None, paths=10)


def test_an_option_may_run_through_years_whose_rates_are_the_same(coarse):
    steady = coarse | {"observed_jumps": 2.3, "up_rate": 8.1, "down_rate": 9.7}
    markets = steady, steady | {"model": "ndejd", "up_rate": [8.1] * 4}
    values = [bt.price({"market": market, "contract": CALL | {"maturity": 3}})["value"] for market in markets]
    assert values[1] == pytest.approx(values[0])
