import numpy as np
import pandas as pd
import pytest

from backtest.data import check_prices, daily_means, observations_per_year
from backtest.errors import InputError

DAYS = pd.bdate_range("2020-01-01", periods=600)


def walk(index=DAYS):
    return pd.Series(100 * np.exp(np.cumsum(np.random.default_rng(3).normal(0, 0.01, len(index)))), index)


def scaled(rows, factor):
    series = walk()
    series.iloc[rows] *= factor
    return series


def stale():
    series = walk()
    series.iloc[100:108] = series.iloc[100]
    return series


def test_a_clean_series_has_no_warnings_even_with_a_crash_and_holidays():
    assert check_prices(scaled(slice(300, None), 0.77).drop(DAYS[[20, 21, 22, 23, 24, 90]])) == ()


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (scaled(slice(300, None), 1 / 2), [f"split on {DAYS[300]:%F}", "2-for-1"]),
        (scaled(slice(300, None), 2 / 3), ["3-for-2"]),
        (scaled(slice(300, None), 10), ["1-for-10"]),
        (scaled(slice(300, None), 1000), ["change of unit"]),
        (scaled(300, 10), [f"bad price on {DAYS[300]:%F}"]),
        (scaled(300, -1), ["negative", f"{DAYS[300]:%F}"]),
        (scaled(300, np.nan), ["Missing", f"{DAYS[300]:%F}"]),
        (stale(), ["Stale", "8 observations"]),
        (walk().drop(DAYS[100:119]), ["Long gaps", "28 days"]),
        (walk()[::-1], ["not oldest first"]),
        (walk(DAYS.insert(50, DAYS[50])), ["Conflicting duplicates", f"{DAYS[50]:%F}"]),
        (walk(pd.date_range("2018-01-01", "2019-12-01", freq="MS").append(DAYS)), ["monthly to daily near 2020-01-01"]),
        (walk(DAYS[:300].append(DAYS[300::5])), ["daily to weekly"]),
        (walk(DAYS - pd.Timedelta(hours=1)), ["Sundays", "a day out"]),
    ],
)
def test_each_fault_gives_one_warning_that_places_it(series, words):
    (warning,) = check_prices(series)
    assert all(word in warning for word in words)


def test_a_dip_in_hourly_power_prices_is_no_split():
    hours = pd.date_range("2024-01-01", periods=2000, freq="h")
    prices = pd.Series(np.random.default_rng(1).normal(100, 3, 2000), hours)
    prices.iloc[500:504] /= 2
    assert check_prices(prices) == ()


@pytest.mark.parametrize("series", [pd.Series([1.0, 2.0]), pd.Series(["a", "b"], DAYS[:2]), [1.0, 2.0]])
def test_what_is_no_dated_series_is_refused(series):
    with pytest.raises(InputError):
        check_prices(series)


@pytest.mark.parametrize(
    ("step", "per_year"),
    [("B", 252), ("D", 365), ("W-FRI", 52), ("2W", 26), ("MS", 12), ("BME", 12), ("QE", 4), ("6MS", 2), ("YE", 1),
     ("h", 8760), ("15min", 35_040), ("bh", 8 * 252)],
)  # fmt: skip
def test_observations_a_year_follow_the_calendar(step, per_year):
    index = pd.date_range("1990-01-01", periods=200 if step in ("YE", "6MS") else 900, freq=step)
    assert observations_per_year(index) == per_year
    assert observations_per_year(index[::-1].tz_localize("UTC")) == per_year


@pytest.mark.parametrize(
    "index",
    [
        DAYS[:1],
        DAYS[DAYS.day_of_week.isin([0, 3])],
        DAYS[:300].append(DAYS[300::5]),
        DAYS[np.sort(np.random.default_rng(1).choice(600, 60, replace=False))],
    ],
)
def test_irregular_dates_have_no_observations_a_year(index):
    with pytest.raises(InputError, match="steps_per_year"):
        observations_per_year(index)


def test_daily_means_count_all_25_hours_of_the_clock_change():
    hours = pd.date_range("2024-10-27", periods=49, freq="h", tz="Europe/Berlin")
    for index in (hours, hours.tz_localize(None)):
        means = daily_means(pd.Series(np.arange(49.0), index))
        assert means.to_dict() == {pd.Timestamp("2024-10-27"): 12.0, pd.Timestamp("2024-10-28"): 36.5}
