"""The threshold method and projection of Gunawan, Margaretha and Winayaka (2025)."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtest.calibration.fitting import fit
from backtest.errors import InputError
from backtest.products.rider.models.projection import project_jumps, yearly_parameters

PAPER = {
    "threshold": 1.4,
    "mean_return": 0.00028,
    "return_sd": 0.01371,
    "observed_jumps": 26.3,
    "up_probability": 0.466,
    "volatility": 0.00741 * 252**0.5,
    "steps_per_year": 252,
}
STEADY = {"steps_per_year": 252, "up_order": (0, 1, 0), "down_order": (0, 1, 0)}


def history(seed=0, steps=4000, growth=1.0):
    """Prices with a jump on one day in four, whose up jumps grow `growth` times over the period."""
    random = np.random.default_rng(seed)
    jumps = random.laplace(0, 0.012, steps) * (random.random(steps) < 0.25)
    jumps *= np.where(jumps > 0, np.geomspace(1, growth, steps), 1)
    return pd.Series(np.exp(np.r_[0, np.cumsum(random.normal(0, 0.007, steps) + jumps)]))


def excesses(prices, threshold):
    returns = np.log(prices).diff().dropna()
    centred, cutoff = returns - returns.mean(), threshold * returns.std()
    return centred[centred > cutoff] - cutoff, -centred[centred < -cutoff] - cutoff


@pytest.fixture(scope="module")
def jakarta(vendor_data):
    table = pd.read_csv(vendor_data / "jkse" / "DERIVED_jkse_spliced_1990_2025.csv", index_col=0, parse_dates=True)
    return table["Close"][:"2025-07-31"]


def test_threshold_method_gives_the_jakarta_figures(jakarta):
    result = fit(jakarta, "kou", method="threshold", steps_per_year=252)
    market, found = result.market, result.diagnostics
    assert found["threshold"] == 1.4
    normality = {row["threshold"]: row["normality_p_value"] for row in found["threshold_grid"]}
    assert [normality[1.2], normality[1.4], normality[1.6]] == pytest.approx([0.07, 0.29, 0.004], abs=0.005)
    assert market["up_probability"] == pytest.approx(0.4650, abs=5e-5)
    assert [market["up_rate"], market["down_rate"]] == pytest.approx([81.4, 79.5], abs=0.05)
    assert market["volatility"] / 252**0.5 == pytest.approx(0.00785, abs=5e-6)
    assert found["jump_below"] == pytest.approx(-0.0189, abs=5e-5)  # The paper misprints it as -1.38%.
    assert found["intensity"]["observed"] / 252 == pytest.approx(0.1079, abs=5e-5)
    assert market["jump_intensity"] == found["intensity"]["implied"] == pytest.approx(130, abs=5)
    assert [found["poisson"]["mean"], found["poisson"]["variance"]] == pytest.approx([26, 509], abs=0.5)
    assert any("Jumps cluster" in warning for warning in result.warnings)
    assert any("23.4% against 21.7%" in warning for warning in result.warnings)


def test_jakarta_rates_are_projected_as_in_the_paper(jakarta):
    # Section 3.1: the up rate rises within 80-120, and the down rate stays near 78.
    projection = project_jumps(jakarta, steps_per_year=252)
    years = projection.by_year
    assert years.index.tolist() == list(range(1, 31))
    assert years["up_rate"].between(80, 120).all()
    assert years["up_rate"].is_monotonic_increasing
    assert years["down_rate"].between(76, 81).all()
    assert years["up_rate_low"].min() == pytest.approx(2)
    assert "interval of up_rate reaches 2" in projection.warnings[0]


def test_threshold_is_the_one_that_scipy_finds_most_normal():
    prices = history()
    returns = np.log(prices).diff().dropna()

    def normality(threshold):
        rest = returns[(returns - returns.mean()).abs() <= threshold * returns.std()]
        return stats.kstest(rest, stats.norm(rest.mean(), rest.std()).cdf).pvalue

    result = fit(prices, "kou", method="threshold", steps_per_year=252)
    threshold = max(np.arange(5, 41) / 10, key=normality)
    ups, downs = excesses(prices, threshold)
    assert result.diagnostics["threshold"] == threshold
    assert [result.market["up_rate"], result.market["down_rate"]] == pytest.approx([1 / ups.mean(), 1 / downs.mean()])
    assert result.plots["jumps_by_year"]["sample"].sum() == len(ups) + len(downs)
    repeats = [1 / excesses(history(seed), threshold)[0].mean() for seed in range(100)]
    assert result.standard_errors["up_rate"] == pytest.approx(np.std(repeats), rel=0.35)


def test_the_papers_parameters_imply_130_jumps_a_year():
    # Its Table 2 prints the observed count, 26.3, in place of its equation (2).
    assert yearly_parameters(90, 78, **PAPER)["jump_intensity"][1] == pytest.approx(130, abs=0.5)


def test_each_year_keeps_the_observed_jumps_and_the_mean_return():
    for _, year in yearly_parameters([80, 100, 120], 78, **PAPER).iterrows():
        p, up, down = 0.466, stats.expon(scale=1 / year.up_rate), stats.expon(scale=1 / year.down_rate)
        cutoff = 1.4 * 0.01371
        assert year.jump_intensity * (p * up.sf(cutoff) + (1 - p) * down.sf(cutoff)) == pytest.approx(26.3)
        growth = p * up.expect(np.exp, ub=1) + (1 - p) * down.expect(lambda x: np.exp(-x), ub=1)
        convexity = year.jump_intensity * (growth - 1 - p * up.mean() + (1 - p) * down.mean())
        assert year.drift - year.volatility**2 / 2 - convexity == pytest.approx(252 * 0.00028)


def test_a_random_walk_projects_the_fitted_market():
    prices = history()
    projection = project_jumps(prices, years=5, **STEADY)
    market = fit(prices, "kou", method="threshold", steps_per_year=252, diagnose=False).market
    for key in ("drift", "volatility", "jump_intensity", "up_probability", "up_rate", "down_rate"):
        assert projection.by_year[key].tolist() == pytest.approx([market[key]] * 5)


def test_the_rate_of_a_jump_is_the_estimate_from_those_up_to_it():
    prices = history()
    down = project_jumps(prices, years=5, threshold=1.5, **STEADY).down
    sizes, past, future = excesses(prices, 1.5)[1], down[~down["projected"]], down[down["projected"]]
    assert past["rate"].tolist() == pytest.approx((1 / sizes.expanding().mean()).tolist())
    assert past["high"].iloc[-1] == pytest.approx(stats.chi2.ppf(0.95, 2 * len(sizes)) / (2 * sizes.sum()))
    assert past["time"].tolist() == pytest.approx(((sizes.index - 4000) / 252).tolist())
    # A random walk's interval grows with the root of the steps ahead.
    shock = np.sqrt((past["rate"][30:].diff() ** 2).mean())
    widths = 1.645 * shock * np.sqrt(np.arange(1, len(future) + 1))
    assert (future["high"] - future["rate"]).to_numpy() == pytest.approx(widths, rel=0.01)


def test_a_year_holds_the_average_rate_of_its_jumps():
    prices = history()
    count = len(excesses(prices, 1.5)[0])
    twelve_a_year = {"steps_per_year": 12 * 4000 / count, "up_order": (0, 2, 0)}
    projection = project_jumps(prices, years=3, threshold=1.5, **STEADY | twelve_a_year)
    by_jump = projection.up["rate"].to_numpy()[count : count + 36].reshape(3, 12)
    assert np.ptp(by_jump) > 1
    assert projection.by_year["up_rate"].to_numpy() == pytest.approx(by_jump.mean(axis=1))


def test_a_projected_rate_that_leaves_its_range_is_refused_with_the_last_good_year():
    prices, options = history(growth=4), STEADY | {"threshold": 1.0, "up_order": (0, 2, 1)}
    with pytest.raises(InputError, match=r"In year \d+, up_rate reaches .* Stop at year \d+") as refusal:
        project_jumps(prices, years=100, **options)
    last = int(str(refusal.value).split("Stop at year ")[1].split(",")[0])
    assert project_jumps(prices, years=last, **options).by_year["up_rate"].min() > 2


@pytest.mark.parametrize(
    ("ups", "downs", "changes", "message"),
    [
        ([80, 40, 1.5], 78, {}, "In year 3, up_rate reaches 1.5"),
        (80, [78, -1], {}, "In year 2, down_rate"),
        (np.nan, 78, {}, "In year 1, up_rate"),
        ([80, 1e6], [78, 1e6], {}, "In year 2.*so small"),
        ([80, 81, 82], [78, 78], {}, "3 up rates and 2 down rates"),
        (80, 78, {"up_probability": 46.6}, "between 0 and 1"),
        (80, 78, {"return_sd": 0}, "return_sd = 0"),
    ],
)
def test_unusable_yearly_parameters_are_refused(ups, downs, changes, message):
    with pytest.raises(InputError, match=message):
        yearly_parameters(ups, downs, **PAPER | changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 4}, "takes 60 of each"),
        ({"threshold": -1}, "threshold = -1"),
        ({"years": 0}, "years = 0"),
        ({"level": 90}, "write 0.9"),
        ({"up_order": (1, 1)}, "three whole numbers"),
        ({"up_order": (200, 1, 1)}, "too many terms"),
    ],
)
def test_unusable_projections_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        project_jumps(history(), **STEADY | options)
