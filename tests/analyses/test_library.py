"""The library's crises: what they do to option prices, the facts behind that, and the markets that they suit."""

import numpy as np
import pytest
from scipy.stats import norm
from studies import CALL, DELTA, GBM, NONE, STATIC, run, study

import backtest as bt
from backtest.analyses.stress.script import ScheduledStress
from backtest.runner.plan import draft_plan

PUT = CALL | {"kind": "put"}
NO_CARRY = GBM | {"rate": 0}
MONTHLY = {"kind": "put", "maturity": "1m"}


class RolledPuts(bt.Strategy):
    """Hold one put for a month, struck at the money, and then the next."""

    def instruments(self, setting):
        return [bt.Instrument(setting.option(bt.HedgeOption(**MONTHLY)))]

    def target(self, now):
        return np.ones_like(now.price)


def put(forward, variance):
    """The mean payoff of a put struck at 1 on a lognormal price."""
    sd = np.sqrt(variance)
    d1 = np.log(forward) / sd + sd / 2
    return norm.cdf(sd - d1) - forward * norm.cdf(-d1)


def implied_course(stress, steps=252):
    """The multiple of implied volatility just after each step."""
    loaded = bt.load_study(study(steps=steps, stress=stress))
    script = ScheduledStress(loaded.stress[0], draft_plan(loaded)).script
    return np.array([script.volatility_shock(tick).scale for tick in range(steps)])


def test_a_put_hedged_with_rolled_puts_loses_what_black_scholes_says_in_2008():
    # The crisis starts in the middle of the seventh month, so the next three puts are bought 11, 32 and 53 days into it.
    start, days = 136, np.arange(252)
    gaps = np.ones(252)
    gaps[start + np.array([0, 10, 18, 22, 48])] = 0.953, 0.912, 0.87, 0.91, 0.873
    variances = np.where((days >= start) & (days < start + 63), 0.52, 0.2) ** 2 / 252
    monthly_gaps, monthly_variances = gaps.reshape(12, 21).prod(axis=1), variances.reshape(12, 21).sum(axis=1)
    prices = 100 * np.cumprod([1, *monthly_gaps[:-1]])
    multiples = np.array([1, 1, 1, 1, 1, 1, 1, 2.3, 3, 3, 1, 1])
    calm_cost, cost = prices @ put(np.ones(12), 0.04 / 12), prices @ put(1, (0.2 * multiples) ** 2 / 12)
    sold = 100 * (put(1, 0.04) - put(gaps.prod(), variances.sum()))
    expected = sold + prices @ put(monthly_gaps, monthly_variances) - cost

    stress = {"library": "crisis-2008", "at": "136d", "rate": {"shift": 0}}
    result = run(NO_CARRY, PUT, RolledPuts(name="rolled"), steps=252, paths=2_000, stress=stress)
    found = result.summary["stress"]["crisis-2008"]["strategies"]["rolled"]
    assert expected < -3
    assert found["pnl"]["mean"] == pytest.approx(expected, abs=4 * found["pnl"]["mean_se"])
    effect, error = found["implied_volatility_effect"], found["implied_volatility_effect_se"]
    assert effect == pytest.approx(calm_cost - cost, abs=4 * error)


def test_rolled_puts_gain_in_2008_only_while_option_prices_stay_calm():
    hedges = [STATIC, {"kind": "delta-vega", "option": MONTHLY}]
    result = run(NO_CARRY, PUT, hedges, steps=252, paths=300, stress="crisis-2008")
    static, rolled = result.summary["stress"]["crisis-2008"]["strategies"].values()
    mean, margin = rolled["pnl"]["mean"], 4 * rolled["pnl"]["mean_se"]
    assert static["pnl"]["mean"] == pytest.approx(0, abs=1e-6)
    assert mean < -margin
    assert mean - rolled["implied_volatility_effect"] > margin


@pytest.mark.parametrize("name", [each["name"] for each in bt.list_stresses() if "insurance" not in each["suits"]])
def test_no_crisis_leaves_option_prices_calm_while_prices_are_wild(name):
    for steps in (12, 52, 252):
        loaded = bt.load_study(study(steps=steps, stress=name))
        assert not ScheduledStress(loaded.stress[0], draft_plan(loaded)).calm_options


@pytest.mark.parametrize("steps", [4, 12, 52])
def test_a_course_of_levels_does_not_compound_on_coarse_steps(steps):
    course = implied_course({"library": "crash-1987", "at": 0.25}, steps)
    assert set(course) <= {1, 9.4, 5.6, 3.4, 2.6}
    assert course[steps // 4 : steps // 2].min() > 1


def test_a_users_implied_volatility_replaces_the_librarys_course():
    assert set(implied_course({"library": "crisis-2008", "implied_volatility": {"times": 2}})) == {1, 2}


def test_a_crisis_made_longer_warns_that_its_option_prices_are_not():
    result = run(strategy=STATIC, paths=10, stress={"library": "crisis-2008", "at": 0, "lasting": "9m"})
    assert any("From 0.25 years prices move more" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize(
    ("name", "eve", "base_ends", "closed"),
    [
        ("closure-2001", "2001-09-10", "2001-09-10", 4),
        ("crisis-2008", "2008-09-12", "2008-09-12", 0),
        ("dealer-fails", "2008-10-09", "2008-09-12", 0),
        ("volatility-2018", "2018-02-02", "2017-12-31", 0),
        ("pandemic-2020", "2020-02-19", "2020-02-19", 0),
        ("rates-2022", "2021-12-31", "2021-12-31", 0),
    ],
)
def test_implied_volatility_is_the_vix_over_the_realised_volatility_before(vendor_data, name, eve, base_ends, closed):
    index = bt.read_prices(vendor_data / "us_market/sp500_yfinance_history_tz_1927_2024.csv").prices
    vix = bt.read_prices(vendor_data / "us_market/vix_iso_dates_1990_2026.csv").prices[eve:].to_numpy()[1:]
    before = 100 * np.log(index[:base_ends]).diff()[-252:].std() * 252**0.5
    course = implied_course({"library": name, "at": 0})[closed:]
    assert course.max() > 1
    for multiple in set(course) - {1}:
        assert multiple == pytest.approx(vix[np.flatnonzero(course == multiple)].mean() / before, rel=0.04)


def test_a_stress_for_another_market_runs_and_says_so():
    summary = run(contract=PUT, strategy=NONE, paths=20, stress="all").summary
    assert any("“gas-2021”, “oil-2020” and “power-2022” are sized for commodity" in w for w in summary["warnings"])
    assert "(oil-2020, a stress for commodity markets)" in summary["findings"][0]


@pytest.mark.parametrize("stress", ["equity", {"library": "oil-2020", "suits": []}])
def test_only_a_stress_for_another_market_is_warned_of(stress):
    summary = run(GBM, CALL, DELTA, paths=10, stress=stress).summary
    assert not any("sized for" in warning for warning in summary["warnings"])


def test_the_crisis_scenario_has_only_equity_stresses_and_a_headline_with_error_bars():
    scenario = bt.load_study("crisis-stress")
    assert all(stress.suits == ("equity",) for stress in scenario.stress)
    summary = bt.run(scenario.replace(stress=(), reverse_stress=None)).summary
    assert all(figures["pnl"]["es_99_se"] for figures in summary["strategies"].values())
