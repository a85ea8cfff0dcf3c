"""Tests of whether a VaR was breached as often, and as independently, as it should be."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from backtest.numerics.compiled import Mask

#: A test rejects the VaR where its p-value is below this.
SIGNIFICANCE = 0.05
BASEL_DAYS = 250


class RatioTest(NamedTuple):
    """A likelihood ratio, and the chance of one so large from a chi-squared law with one degree of freedom."""

    statistic: float
    p_value: float

    @classmethod
    def of(cls, free: float, restricted: float) -> RatioTest:
        """Compare two log likelihoods."""
        statistic = max(2 * (free - restricted), 0.0)
        return cls(statistic, math.erfc(math.sqrt(statistic / 2)))


def _log_likelihood(breaches: int, periods: int, chance: float | None = None) -> float:
    """Return that of so many breaches at a chance in each period, which is by default the one that fits best."""
    if chance is None:
        chance = breaches / max(periods, 1)
    terms = (breaches, chance), (periods - breaches, 1 - chance)
    return sum(count * math.log(each) for count, each in terms if count)


def kupiec(breaches: int, periods: int, chance: float) -> RatioTest:
    """Return Kupiec's proportion-of-failures test that each period is breached with this chance. Too few also fail.

    >>> round(kupiec(20, 252, 0.05).statistic, 2)
    3.91
    """
    return RatioTest.of(_log_likelihood(breaches, periods), _log_likelihood(breaches, periods, chance))


def christoffersen(breached: Mask) -> RatioTest:
    """Return Christoffersen's test that a breach is as likely straight after a breach as after none."""
    before, after = breached[:-1], breached[1:]
    apart = sum(_log_likelihood(int(each.sum()), len(each)) for each in (after[before], after[~before]))
    return RatioTest.of(apart, _log_likelihood(int(after.sum()), len(after)))


def traffic_light(breached: Mask) -> str | None:
    """Return the Basel zone of a one-day 99% VaR over its last 250 days, or None if there are fewer."""
    if len(breached) < BASEL_DAYS:
        return None
    count = np.count_nonzero(breached[-BASEL_DAYS:])
    if count <= 4:
        return "green"
    return "yellow" if count <= 9 else "red"
