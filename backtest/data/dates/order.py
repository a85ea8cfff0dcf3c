"""Choosing between orders of day, month and year that all give valid dates.

Each test answers True (plainly so), False (plainly not) or None. An order is ruled out only if it fails plainly
where another passes plainly. Dates are days since 1970, in the order of the rows.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np


def by_calendar(
    possible: dict[str, np.ndarray], times: np.ndarray, named_months: bool
) -> tuple[str | None, str, dict[str, np.ndarray]]:
    """Return the order that the calendar settles (or None), what that order does, and the orders still possible."""
    tests: list[tuple[Callable[[np.ndarray], bool | None], str]] = [
        (_on_weekdays, "keeps off weekends"),
        (_sorted, "has the rows in order"),
        (_evenly_spaced, "spaces the dates evenly"),
        (_trading_days, "gives consecutive trading days"),
    ]
    if len(np.unique(times)) >= 4 and all(len(days) >= 4 * len(np.unique(days)) for days in possible.values()):
        tests.append((_day_after_day, "joins the hours of one day to the next"))
    if named_months and "dmy" in possible and _day_after_day(possible["dmy"]):
        tests.append((_day_after_day, "does not put a year between the rows"))  # 13-Mar-24, 14-Mar-24
    for test, evidence in tests:
        verdicts = {name: test(days) for name, days in possible.items()}
        if True in verdicts.values():
            possible = {name: days for name, days in possible.items() if verdicts[name] is not False}
        name, days = next(iter(possible.items()))
        if all(np.array_equal(days, other) for other in possible.values()):
            return name, evidence, possible
    return None, "", possible


def _verdict(*, passes: bool | np.bool_, fails: bool | np.bool_) -> bool | None:
    if passes:
        return True
    return False if fails else None


def _on_weekdays(days: np.ndarray) -> bool | None:
    days = np.unique(days)
    # A wrong order puts 30 dates all on weekdays by chance once in 24,000 files.
    share = np.mean((days + 3) % 7 >= 5)
    if len(days) < 30:
        return None
    return _verdict(passes=share == 0, fails=share > 0.15)


def _sorted(days: np.ndarray) -> bool | None:
    steps = np.diff(days)
    against = min(np.sum(steps > 0), np.sum(steps < 0))
    # Monthly rows sorted as text are in order when read wrongly, but then they are bunched.
    if against == 0 and np.count_nonzero(steps) >= 12 and _evenly_spaced(days) is not False:
        return True
    return False if against else None


def _evenly_spaced(days: np.ndarray) -> bool | None:
    steps = np.diff(np.unique(days))
    if len(steps) < 5:
        return None
    usual = np.median(steps)
    # Read the wrong way, monthly dates make runs of twelve days with a year between them.
    return _verdict(passes=steps.max() <= max(1.5 * usual, 5), fails=steps.max() > 100 * usual)


def _trading_days(days: np.ndarray) -> bool | None:
    days = np.unique(days)
    dates = days.astype("datetime64[D]")
    if len(days) >= 7 and np.is_busday(dates).all() and np.busday_count(dates[0], dates[-1]) == len(days) - 1:
        return True
    return None if _evenly_spaced(days) else False


def _day_after_day(days: np.ndarray) -> bool | None:
    steps = np.diff(np.unique(days))
    if not len(steps):
        return None
    return _verdict(passes=steps.max() <= 4, fails=steps.min() >= 28)
