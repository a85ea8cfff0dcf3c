"""Warnings of what spoils a backtest."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from backtest.data.dates.frequency import DAY, change_of_frequency, frequency, local_dates, seconds
from backtest.data.text.messages import counted, listed
from backtest.errors import InputError

_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
_STALE_RUN = 5
_LEAPS = {
    "split": "Likely unadjusted split on {}. Unless the move was real, use adjusted prices.",
    "unit": "Likely change of unit or of decimal mark on {}. Check the prices there.",
    "tick": "Likely bad price on {}. Check it: a backtest takes it for two jumps.",
    "move": "Very large lasting move on {}. Check that it was real, and not a split or a splice of two series.",
}


def check_prices(series: pd.Series) -> tuple[str, ...]:
    """Return warnings of likely splits, bad ticks, long gaps, stale runs, duplicates and odd dates.

    `series` holds prices on a DatetimeIndex.

    >>> check_prices(pd.Series([100.0, 101.0, 100.5], pd.bdate_range("2024-03-13", periods=3)))
    ()
    """
    if not isinstance(series, pd.Series):
        raise InputError(f"prices must be a pandas Series, not {type(series).__name__}. Pass one column.")
    index = local_dates(series.index)
    try:
        values = series.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError("the series holds values that are not numbers. Convert it with pandas.to_numeric.") from None
    found = []
    if not (finite := np.isfinite(values)).all():
        found.append(f"Missing or infinite values: {np.sum(~finite):,}, the first on {stamp(index[~finite][0])}.")
    if not series.index.is_monotonic_increasing:
        found.append("The dates are not oldest first. Sort the series.")
    index, values = index[finite], values[finite]
    order = np.argsort(index.to_numpy(), kind="stable")
    index, values = index[order], values[order]
    if len(values):
        for check in (_duplicates, _not_positive, _leaps, _stale_runs, _calendar):
            found.extend(check(index, values))
        found.extend(far_future(index))
    return tuple(found)


def stamp(time: pd.Timestamp) -> str:
    """Spell a time, as just its date if it is midnight."""
    return time.isoformat(sep=" ").removesuffix(" 00:00:00")


def far_future(index: pd.DatetimeIndex) -> Iterator[str]:
    """Warn of dates more than a year from now, in a sorted index."""
    late = index[index > pd.Timestamp.today() + pd.Timedelta(days=366)]
    if len(late):
        cause = "Check the years, and that these are not dates of expiry or delivery."
        if 2450 < late[0].year < 2650:
            cause = "If the years are of the Buddhist era, take 543 from them."
        yield f"Dates far in the future: {len(late):,}, from {stamp(late[0])} to {stamp(late[-1])}. {cause}"


def clock_change_repeats(index: pd.DatetimeIndex) -> np.ndarray:
    """Mark the second of each pair of equal times, in a sorted index, that the end of summer time explains."""
    times = seconds(index)
    repeats = np.r_[False, np.diff(times) == 0]
    explained = np.zeros(len(index), bool)
    if not repeats.any() or len(distinct := np.unique(times)) < 2 or np.median(np.diff(distinct)) > 3600:
        return explained
    rows = np.flatnonzero(repeats)
    at = index[rows]
    # Clocks go back in the small hours of an autumn weekend, in either hemisphere, and by one hour only.
    plausible = at.month.isin([2, 3, 4, 9, 10, 11]) & (
        ((at.day_of_week == 6) & (at.hour <= 3)) | ((at.day_of_week == 5) & (at.hour == 23))
    )
    _, day, counts = np.unique(times[rows] // DAY, return_inverse=True, return_counts=True)
    first = np.r_[0, np.cumsum(counts)[:-1]]
    within_an_hour = (times[rows][first + counts - 1] - times[rows][first] < 3600)[day]
    explained[rows] = plausible & within_an_hour & ~repeats[rows - 1]
    return explained


def _duplicates(index: pd.DatetimeIndex, values: np.ndarray) -> Iterator[str]:
    repeats = index.duplicated() & ~clock_change_repeats(index)
    differs = np.r_[False, np.diff(values) != 0]
    for kind, rows in (("Conflicting duplicates", repeats & differs), ("Repeated rows", repeats & ~differs)):
        if rows.any():
            yield f"{kind}: {rows.sum():,}, the first on {stamp(index[rows][0])}. Keep one price for each date."


def _not_positive(index: pd.DatetimeIndex, values: np.ndarray) -> Iterator[str]:
    if len(rows := np.flatnonzero(values <= 0)):
        yield (
            f"Zero or negative values: {len(rows):,}, the first {values[rows[0]]:g} on {stamp(index[rows[0]])}. "
            "Rates and power prices can be so, but log returns cannot be taken across them."
        )


def _leaps(index: pd.DatetimeIndex, values: np.ndarray) -> Iterator[str]:
    """Moves far outside their neighbours' range: a bad price if undone at once, a split or a new unit if they last."""
    can_be_negative = np.sum(values < 0) > 2
    index, values = index[values > 0], values[values > 0]
    levels = np.log(values)
    moves = np.diff(levels)
    if not moves.any():
        return
    # A step from 0.02 to 0.04 is two ticks, whatever its ratio.
    changes = np.abs(np.diff(values))
    large = (np.abs(moves) > np.log(1.4)) & ((changes > 10 * changes[changes > 0].min()) | (len(values) < 50))
    if can_be_negative:  # ratios mean little near zero, so only a leap far beyond the usual level counts
        large &= np.maximum(values[1:], values[:-1]) > 100 * np.median(values)
    found: dict[str, list[str]] = {"split": [], "unit": [], "tick": [], "move": []}
    undone = -1
    for row in np.flatnonzero(large)[:1000]:
        around = np.abs(np.r_[moves[max(row - 20, 0) : row], moves[row + 2 : row + 22]])
        size = abs(moves[row])
        if row == undone or (size < np.log(200) and len(around) > 3 and size < 6 * np.quantile(around, 0.8)):
            continue
        where = f"{stamp(index[row + 1])} ({values[row]:.6g} to {values[row + 1]:.6g}"
        shift = np.median(levels[row + 1 : row + 16]) - np.median(levels[max(row - 14, 0) : row + 1])
        lasts = shift / moves[row] > 0.6
        split = _SPLITS[np.argmin(np.abs(np.log(_SPLITS) - size))]
        # Three for two is common, but near enough to a real crash to need a closer match; two for three is unheard of.
        falls, miss = moves[row] < 0, abs(np.log(split) - size)
        near = miss < 0.08 if split > 1.5 else falls and miss < 0.03
        if row + 1 < len(moves) and abs(moves[row] + moves[row + 1]) < 0.1 * size:
            found["tick"].append(f"{where} and back)")
            undone = row + 1
        elif size > np.log(60):
            found["unit"].append(f"{where})")
        elif lasts and near:
            new, old = (3, 2) if split == 1.5 else (int(split), 1)
            if not falls:
                new, old = old, new
            found["split"].append(f"{where}, about {new}-for-{old})")
        elif lasts and size > np.log(1.8):
            found["move"].append(f"{where})")
    for kind, places in found.items():
        if places:
            yield _LEAPS[kind].format(listed(places, 3))


def _stale_runs(index: pd.DatetimeIndex, values: np.ndarray) -> Iterator[str]:
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    lengths = np.diff(np.r_[starts, len(values)])
    # A coarse tick repeats prices by chance: a run counts only if chance would rarely give one so long.
    chance = min(np.mean(lengths > 1), 0.9)
    by_chance = 1 + np.log(0.1 / len(starts)) / np.log(chance) if chance and len(starts) > 20 else 0
    stale = lengths >= max(_STALE_RUN, by_chance)
    if stale.any():
        start, length = starts[np.argmax(lengths)], lengths.max()
        yield (
            f"Stale prices: {counted(int(stale.sum()), 'run')} without a change, the longest {length:,} observations "
            f"at {values[start]:g} from {stamp(index[start])}. They understate volatility."
        )


def _calendar(index: pd.DatetimeIndex, values: np.ndarray) -> Iterator[str]:
    times = np.unique(seconds(index))
    if len(times) < 3:
        return

    def at(time: float) -> str:
        return stamp(pd.Timestamp(np.datetime64(round(time * 1e6), "us")))

    if change := change_of_frequency(times):
        yield (
            f"The frequency changes from {change[1]} to {change[2]} near {at(change[0])}. "
            "Use one part only, with start or end: a backtest takes every step to be equally long."
        )
        return
    name, per_year = frequency(index)
    if per_year is None:
        yield "The dates are irregular, but a backtest takes every step to be equally long."
    steps = np.diff(times)
    usual = np.median(steps)
    if usual >= 4.5 * DAY:
        longest = 1.8 * usual
    elif per_year and per_year >= 365 and per_year % 365 == 0 and times[-1] - times[0] > 28 * DAY:
        longest = max(3 * usual, 3 * 3600)  # a market that never closes
    else:
        longest = (11 if usual > 0.9 * DAY else 5) * DAY  # the longest holidays close a market for ten days
    if len(gaps := np.flatnonzero(steps > longest)):
        row = int(np.argmax(steps))
        length = f"{steps[row] / DAY:,.0f} days" if steps[row] > 2 * DAY else f"{steps[row] / 3600:.0f} hours"
        yield (
            f"Long gaps: {len(gaps):,}, the longest {length}, from {at(times[row])} to {at(times[row + 1])}. "
            "A backtest takes the move across a gap for one step."
        )
    if name == "daily (trading days)" and len(times) >= 20:
        days = np.bincount(index.day_of_week, minlength=7) / len(index)
        for closed, weekend, names in ((4, 6, "Sundays and not on Fridays"), (0, 5, "Saturdays and not on Mondays")):
            if days[weekend] > 0.1 and days[closed] < 0.02:
                yield (
                    f"The dates fall on {names}. Unless the market trades so, they are a day out, "
                    "as when local midnight is written in UTC or serial dates count from 1904."
                )
