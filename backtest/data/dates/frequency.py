"""How often a series is observed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from backtest.errors import InputError

DAY = 86_400.0  # seconds

# Name, observations a year, and the shortest and longest step in days, allowing for holidays.
_CALENDAR = (
    ("daily", 252, 0.9, 4.1),
    ("weekly", 52, 4.9, 9.1),
    ("fortnightly", 26, 12, 16.5),
    ("monthly", 12, 26, 35),
    ("quarterly", 4, 85, 97),
    ("half-yearly", 2, 175, 190),
    ("yearly", 1, 358, 373),
)
_DAILY_NAMES = {252: "daily (trading days)", 312: "daily (six-day weeks)", 365: "daily (seven-day weeks)"}


def observations_per_year(index: pd.DatetimeIndex) -> int:
    """Return 252 for trading days, 365 for seven-day weeks, 52, 12, 4, 1, or 8,760 for hours round the clock.

    Within the day it is the usual number of observations a day times the days in a year.
    """
    name, per_year = frequency(index)
    if per_year is None:
        why = "are too few" if index.nunique() < 2 else f"are {name}"
        raise InputError(
            f"the dates {why}, so the number of observations a year cannot be inferred. "
            "Resample the series to one frequency, or set steps_per_year."
        )
    return per_year


def daily_means(series: pd.Series) -> pd.Series:
    """Average each calendar day's observations; a clock-change day has 23 or 25 hours. Empty days are left out."""
    days = local_dates(series.index).normalize()
    return series.groupby(days).mean().dropna().rename_axis(series.index.name)


def local_dates(index: pd.Index) -> pd.DatetimeIndex:
    """Return an index of dates or periods as local times with no zone, and refuse any other."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type == "date":
        index = pd.DatetimeIndex(index)
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError("the series is not indexed by date. Give it a DatetimeIndex, with pandas.to_datetime.")
    if index.hasnans:
        raise InputError("some dates of the series are missing (NaT). Drop those rows.")
    return index.tz_localize(None)


def seconds(index: pd.DatetimeIndex) -> np.ndarray:
    """Return the times as seconds since 1970."""
    return index.to_numpy().astype("datetime64[us]").astype(np.int64) / 1e6


def frequency(index: pd.DatetimeIndex) -> tuple[str, int | None]:
    """Name the frequency, and give the observations a year unless it is irregular."""
    times = np.unique(seconds(local_dates(index)))
    if len(times) < 2:
        return "unknown", None
    steps = np.diff(times) / DAY
    if change := change_of_frequency(times):
        return f"irregular ({change[1]}, then {change[2]})", None
    if np.median(steps) < 0.9:
        return _within_the_day(times)
    for name, per_year, shortest, longest in _CALENDAR:
        if np.mean((steps >= shortest) & (steps <= longest)) < 0.75:
            continue
        if name != "daily":
            return name, per_year
        # Two or three observations a week also have short steps.
        if len(steps) < 10 or np.mean(steps < 1.5) > 0.55:
            per_year = _days_a_year(times)
            return _DAILY_NAMES[per_year], per_year
    return "irregular", None


def _days_a_year(times: np.ndarray) -> int:
    days, counts = np.unique(times // DAY, return_counts=True)
    weekdays = (days.astype(int) + 3) % 7  # 1 January 1970 was a Thursday
    if days[-1] - days[0] < 28:
        return 365 if {4, 5, 6} <= set(weekdays) else 252
    # Counting observations, not days, leaves out the few Sunday-evening hours of a currency market.
    by_weekday = np.bincount(weekdays, counts, minlength=7)
    return {7: 365, 6: 312}.get(int(np.sum(by_weekday > 0.6 * np.median(by_weekday))), 252)


def _within_the_day(times: np.ndarray) -> tuple[str, int | None]:
    steps = np.round(np.diff(times), 3)
    step = float(np.quantile(steps, 0.5, method="lower"))
    if step == 0 or np.mean(steps == step) < 0.5:
        return "irregular", None
    counts = np.unique(times // DAY, return_counts=True)[1]
    whole_days = counts[1:-1]
    if len(whole_days):
        per_day = float(np.quantile(whole_days, 0.5, method="higher"))
    else:
        per_day = DAY / step if np.all(steps == step) else counts.max()
    return step_name(step), round(per_day * _days_a_year(times))


def step_name(step: float) -> str:
    """Name a step given in seconds."""
    for name, _, shortest, longest in _CALENDAR:
        if shortest <= step / DAY <= longest:
            return name
    units = ((DAY, "day"), (3600, "hour"), (60, "minute"))
    size, unit = next((pair for pair in units if step >= pair[0]), (1, "second"))
    if step == size:
        return "hourly" if unit == "hour" else f"every {unit}"
    return f"every {step / size:.3g} {unit}s"


def change_of_frequency(times: np.ndarray) -> tuple[float, str, str] | None:
    """Find the first lasting change in the usual step: its time in seconds, and the frequency before and after."""
    steps = np.diff(times)
    run = 12
    if len(steps) < 2 * run:
        return None
    # Overlapping runs, so that a year of monthly data is seen wherever it lies. The lower quartile ignores holidays.
    runs = np.lib.stride_tricks.sliding_window_view(steps, run)
    starts = np.unique(np.r_[np.arange(0, len(runs), run // 3), len(runs) - 1])
    low, high = np.sort(runs[starts], axis=1)[:, [2, 7]].T
    steady = high < 1.5 * low
    starts, usual = starts[steady], low[steady]
    if not len(usual):
        return None
    changed = np.flatnonzero(np.abs(np.log(usual / usual[0])) > np.log(1.8))
    if not len(changed):
        return None
    before, after = usual[0], usual[changed[0]]
    at = starts[changed[0] - 1]
    like_after = np.abs(np.log(steps[at:] / after)) < np.abs(np.log(steps[at:] / before))
    at += int(np.argmax(like_after[:-2] & like_after[1:-1] & like_after[2:]))
    return float(times[at]), step_name(before), step_name(after)
