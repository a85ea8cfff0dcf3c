import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from backtest.calibration.fitting import fit
from backtest.errors import InputError

GBM = {"drift": 0.07, "volatility": 0.2}
MERTON = {"drift": 0.07, "volatility": 0.15, "jump_intensity": 12, "jump_mean": -0.02, "jump_sd": 0.04}
KOU = {"drift": 0.07, "volatility": 0.12, "jump_intensity": 40, "up_probability": 0.4, "up_rate": 50, "down_rate": 35}
CRASHES = {"drift": 0.06, "volatility": 0.12, "jump_intensity": 0.8, "jump_mean": -0.2, "jump_sd": 0.1}
KOU_CRASHES = KOU | {"jump_intensity": 3, "up_rate": 10, "down_rate": 6}
TRUTH = {"gbm": GBM, "merton": MERTON, "kou": KOU}
ESTIMATORS = [("gbm", "likelihood"), ("merton", "likelihood"), ("kou", "likelihood"), ("kou", "threshold")]


def as_prices(returns):
    dates = pd.date_range("1980-01-01", periods=len(returns) + 1, freq=pd.Timedelta(hours=35))  # 250 a year
    return pd.Series(100 * np.exp(np.r_[0, np.cumsum(returns)]), dates)


def simulate(truth, steps, seed, steps_per_year=252, activity=1.0):
    """Draw every jump separately. `activity` scales the intensity, step by step."""
    random, dt = np.random.default_rng(seed), 1 / steps_per_year
    intensity = truth.get("jump_intensity", 0)
    owner = np.repeat(np.arange(steps), random.poisson(intensity * dt * activity, steps))
    if "up_rate" in truth:
        p, up, down = truth["up_probability"], truth["up_rate"], truth["down_rate"]
        sizes = random.exponential(size=len(owner)) / np.where(random.random(len(owner)) < p, up, -down)
        growth = p * up / (up - 1) + (1 - p) * down / (down + 1)
    else:
        mean, sd = truth.get("jump_mean", 0), truth.get("jump_sd", 0)
        sizes, growth = random.normal(mean, sd, len(owner)), np.exp(mean + sd**2 / 2)
    trend = (truth["drift"] - truth["volatility"] ** 2 / 2 - intensity * (growth - 1)) * dt
    return as_prices(random.normal(trend, truth["volatility"] * dt**0.5, steps) + np.bincount(owner, sizes, steps))


def returns_of(prices):
    return np.diff(np.log(prices.to_numpy()))


def misses(result, truth):
    return np.array([(result.market[key] - value) / result.standard_errors[key] for key, value in truth.items()])


def says(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("model", "truth", "steps", "steps_per_year"),
    [
        ("gbm", GBM, 600, 12),
        ("merton", MERTON, 5000, 252),
        ("merton", MERTON, 3000, 52),
        ("merton", CRASHES, 7500, 252),
        ("merton", CRASHES, 1200, 12),
        ("kou", KOU, 5000, 252),
        ("kou", KOU_CRASHES, 2500, 52),
        ("kou", KOU_CRASHES, 2400, 12),
    ],
)
def test_fit_recovers_simulated_parameters_and_finds_no_fault(model, truth, steps, steps_per_year):
    prices = simulate(truth, steps, 1, steps_per_year)
    result = fit(prices, model, steps_per_year=steps_per_year)
    assert np.abs(misses(result, truth)).max() < 3
    assert list(result.market) == ["model", "spot", *truth, "steps_per_year"]
    assert result.market["spot"] == prices.iloc[-1]
    assert result.warnings == ()


@pytest.mark.parametrize(("model", "repeats"), [("gbm", 60), ("merton", 60), ("kou", 20)])
def test_standard_errors_have_the_right_size_and_false_alarms_are_rare(model, repeats):
    fits = [fit(simulate(TRUTH[model], 3000, seed), model, steps_per_year=252) for seed in range(repeats)]
    z = np.array([misses(each, TRUTH[model]) for each in fits])
    assert np.abs(z.mean(axis=0)).max() < 3.5 / np.sqrt(repeats)
    assert np.abs(z.std(axis=0, ddof=1) - 1).max() < 3 / np.sqrt(2 * repeats)
    assert sum(bool(each.warnings) for each in fits) <= 1


def test_gbm_figures_match_scipy():
    prices = simulate(MERTON, 1000, 3)
    returns, result = returns_of(prices), fit(prices, "gbm", steps_per_year=252)
    law, found = stats.norm(*stats.norm.fit(returns)), result.diagnostics
    assert result.market["drift"] == pytest.approx(252 * np.log(stats.lognorm(law.std(), 0, np.exp(law.mean())).mean()))
    assert found["aic"] == pytest.approx(4 - 2 * law.logpdf(returns).sum())
    assert found["kolmogorov_smirnov"]["statistic"] == pytest.approx(stats.kstest(returns, law.cdf).statistic)
    assert found["kolmogorov_smirnov"]["p_value"] == pytest.approx(stats.kstest(returns, law.cdf).pvalue, rel=0.1)
    assert found["skewness"]["sample"] == pytest.approx(stats.skew(returns))
    assert found["excess_kurtosis"]["sample"] == pytest.approx(stats.kurtosis(returns))
    assert result.plots["qq"]["model"].to_numpy() == pytest.approx(law.ppf(result.plots["qq"]["probability"]), abs=1e-8)
    assert (found["observations"], found["first_date"]) == (1000, "1980-01-01")


def test_gbm_on_jumping_prices_is_called_a_bad_fit():
    result = fit(simulate(KOU, 3000, 0), "gbm", steps_per_year=252)
    assert says(result, "fits the distribution of returns badly")
    assert says(result, "tails are too thin")


@pytest.mark.parametrize("model", ["merton", "kou"])
def test_jumps_are_not_identified_in_normal_returns(model):
    result = fit(simulate(GBM, 2000, 2), model, steps_per_year=252)
    assert says(result, "no clear sign of jumps")
    assert result.standard_errors["jump_intensity"] is None
    assert result.standard_errors["drift"] == pytest.approx(0.2 / np.sqrt(2000 / 252), rel=0.05)
    assert result.diagnostics["volatility"]["model"] == pytest.approx(0.2, rel=0.05)


def test_clustered_volatility_is_reported():
    random, variance, returns = np.random.default_rng(0), 1e-4, []
    for shock in random.normal(size=3000):  # GARCH(1, 1)
        returns.append(shock * variance**0.5)
        variance = 2e-6 + 0.1 * returns[-1] ** 2 + 0.88 * variance
    assert says(fit(as_prices(returns), "merton", steps_per_year=252), "Volatility clusters")


@pytest.mark.parametrize(("model", "method"), [("merton", "likelihood"), ("kou", "threshold")])
def test_jumps_that_come_in_bad_years_fail_the_poisson_test(model, method):
    activity = np.repeat(np.tile([0.3, 0.3, 0.3, 3.1], 4), 250)
    clustered, steady = (simulate(KOU, 4000, 0, activity=each) for each in (activity, 1))
    assert says(fit(clustered, model, method=method, steps_per_year=252), "Jumps cluster")
    assert not says(fit(steady, model, method=method, steps_per_year=252), "cluster")


def test_filled_in_weekends_leave_the_fit_as_it_was():
    prices = simulate(MERTON, 2000, 0)
    padded = as_prices(np.pad(returns_of(prices).reshape(-1, 5), [(0, 0), (0, 2)]).ravel())
    clean, stale = fit(prices, "merton", steps_per_year=250), fit(padded, "merton", steps_per_year=350)
    assert [stale.market[key] for key in MERTON] == pytest.approx([clean.market[key] for key in MERTON], rel=1e-3)
    assert says(stale, "unchanged on 28.6%")


def test_a_crawling_peg_stops_at_the_floor_of_volatility_and_says_so():
    random = np.random.default_rng(0)
    prices = as_prices(np.where(random.random(1000) < 0.3, 1e-4, random.normal(0, 0.01, 1000)))
    result = fit(prices, "merton", steps_per_year=252, diagnose=False)
    assert result.market["volatility"] > 0.01
    assert result.warnings[0].startswith("volatility = ")
    assert fit(prices, "merton", steps_per_year=252).standard_errors["volatility"] is None


def test_huge_rises_leave_the_price_a_finite_variance():
    prices = simulate(KOU | {"jump_intensity": 10, "up_rate": 1.2, "down_rate": 2}, 1500, 0)
    result = fit(prices, "kou", steps_per_year=252, diagnose=False)
    assert 2 < result.market["up_rate"] < 2.1
    assert says(result, "up_rate = 2.05 is at the edge")
    with pytest.raises(InputError, match="finite variance"):
        fit(prices, "kou", method="threshold", steps_per_year=252)


def test_one_bad_price_is_named_by_its_date():
    prices = simulate(MERTON, 5000, 0)
    prices.iloc[2400:] /= 2
    result = fit(prices, "merton", steps_per_year=252)
    assert says(result, f"at {prices.index[2400]:%Y-%m-%d}")


def test_a_quick_fit_gives_the_same_market_and_nothing_else():
    prices = simulate(MERTON, 1000, 0)
    quick = fit(prices, "merton", steps_per_year=252, diagnose=False)
    assert quick.market == fit(prices, "merton", steps_per_year=252).market
    assert (quick.standard_errors, quick.diagnostics, quick.plots) == ({}, {}, {})


def test_chart_data_agree_with_the_sample_when_the_model_is_right():
    prices = simulate(MERTON, 5000, 1)
    result, returns = fit(prices, "merton", steps_per_year=252), returns_of(prices)
    qq, tails, years = (result.plots[name] for name in ("qq", "tails", "jumps_by_year"))
    assert (qq["sample"].iloc[0], qq["sample"].iloc[-1]) == (returns.min(), returns.max())
    body = qq[qq["probability"].between(0.05, 0.95)]
    assert (body["sample"] - body["model"]).abs().max() < 0.001 < (body["sample"] - body["normal"]).abs().max()
    counted = [np.mean(returns <= x if side == "down" else returns >= x) for side, x in tails[["side", "move"]].values]
    assert tails["sample"].tolist() == counted
    assert ((tails["sample"] - tails["model"]).abs() < 4 * np.sqrt(tails["sample"] / 5000)).all()
    assert years["year"].tolist() == list(range(1980, 2000))
    # At the maximum of the likelihood, the posterior counts add up to the intensity.
    assert years["sample"].sum() == pytest.approx(result.market["jump_intensity"] * 5000 / 252, rel=1e-3)
    assert years["model"].sum() == pytest.approx(years["sample"].sum(), rel=1e-3)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    st.sampled_from(ESTIMATORS), st.integers(60, 400), st.floats(1.5, 30), st.floats(1e-5, 0.05), st.integers(0, 999)
)
def test_any_history_gives_finite_figures_or_a_refusal(estimator, steps, freedom, scale, seed):
    prices = as_prices(scale * np.random.default_rng(seed).standard_t(freedom, steps)).reset_index(drop=True)
    try:
        result = fit(prices, estimator[0], method=estimator[1], steps_per_year=52)
    except InputError:
        assert estimator[1] == "threshold"
        return
    json.dumps([result.market, result.standard_errors, result.diagnostics], allow_nan=False)
    assert all(np.isfinite(table.select_dtypes("number")).all(axis=None) for table in result.plots.values())
    assert estimator[1] == "threshold" or result.diagnostics["likelihood_ratio"] > -0.05


def changed(position, value):
    prices = simulate(GBM, 100, 0).set_axis(pd.date_range("2020-04-01", periods=101))
    prices.iloc[position] = value
    return prices


@pytest.mark.parametrize(("model", "method"), ESTIMATORS)
@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (changed(19, -36.98), r"2020-04-20 is -36\.98.*above zero"),
        (changed(3, 0), "2020-04-04 is 0"),
        (changed(3, np.nan), "2020-04-04 is nan"),
        (changed(slice(None), 5), "constant at 5"),
        (changed(slice(4, None), 5), "Too few price changes"),
        (as_prices(np.full(100, 0.001)), "constant rate"),
        (simulate(GBM, 5, 0), "Too few prices.*there are 6"),
        (pd.Series([]), "there are 0"),
        (simulate(GBM, 100, 0)[::-1], "oldest first"),
        (simulate(GBM, 100, 0).astype(str), "not numbers"),
        (simulate(GBM, 100, 0).to_frame(), "one pandas Series"),
    ],
)
def test_unusable_prices_are_refused(model, method, prices, message):
    with pytest.raises(InputError, match=message):
        fit(prices, model, method=method, steps_per_year=252)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "heston"}, "Choose from gbm, merton, kou"),
        ({"method": "threshold"}, "Use likelihood, or fit kou"),
        ({"steps_per_year": 0}, "steps_per_year = 0"),
    ],
)
def test_unusable_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(simulate(GBM, 100, 0), **{"model": "merton", "steps_per_year": 252} | options)


def test_threshold_method_refuses_normal_tails():
    with pytest.raises(InputError, match="too fast to be exponential"):
        fit(simulate(GBM, 5000, 0), "kou", method="threshold", steps_per_year=252)
