"""The figures of one history, from its daily P&L: totals, drawdowns, and how well the hedges offset the contracts.

A dated run's first row holds only opening costs and new business, as no time has passed. It counts in totals and
drawdowns, and not in the standard deviation, the Sharpe ratio, the worst day or effectiveness.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from backtest.market.origin import Origin
from backtest.numerics.compiled import Array
from backtest.results.comparison import difference
from backtest.results.statistics import Design, Sample, Statistic

Figures = dict[str, Any]

#: The figures that can have an error bar, and the measure of a `Sample` whose rules each follows.
ESTIMATED = {"total": "mean", "daily_sd": "sd", "sharpe": "mean"}
#: The dollar offset means little where the contracts' change is under this share of what their daily changes suggest.
_SMALL_CHANGE = 0.25
_FEWEST_TO_REGRESS = 3
# Amounts of money grow and shrink with the price, so a long run is decided by its dearest years. These limits, in years,
# are the longest runs at which `benchmarks/error_bars.py` finds that intervals still hold the truth.
_LONGEST = {"total": 20.5, "daily_sd": 10.5, "sharpe": 40.5}
_WANDERING = "amounts of money wander too far with the price level over so long a run"
_NO_SIZE_OF_RISK = "a short run may hold no crisis, and in a long one amounts wander with the price level"
_UNTESTED = "the days of one run give intervals only for a mean and a standard deviation"


def day(date: Any) -> str:
    """Spell a date of NumPy's or pandas' as JSON has it."""
    return str(np.datetime64(date, "D"))


def design_of_days(years: float, longest_life: float, dust: float) -> Design:
    """Return how the days of one run are tied together. Its separate stretches are contracts' lives, or else months."""
    return Design(dust=dust, origin=Origin(years, spans=max(years / max(longest_life, 1 / 12), 1.0)))


@dataclass(frozen=True)
class Days:
    """One strategy's P&L on each date of a run, shaped (dates,), in the money of the day.

    >>> days = Days(np.array([-1.0, 2, -2, 2, 2]), design_of_days(years=4 / 256, longest_life=0, dust=0))
    >>> [days.estimate(name).value for name in ESTIMATED]
    [3.0, 2.0, 8.0]
    """

    pnl: Array
    design: Design

    @property
    def years(self) -> float:
        """The length of the run."""
        assert self.design.origin is not None
        return self.design.origin.years

    def sample(self) -> Sample:
        """Return the days on which time has passed, ready to estimate from."""
        return Sample(self.pnl[1:], self.design)

    def part(self, rows: slice, measure: str) -> Sample:
        """Return some of the `sample`'s days, to estimate one measure from."""
        whole = self.sample()
        design = self.design.part(rows, len(whole.pnl))
        origin = design.origin
        assert origin is not None
        if measure not in ESTIMATED.values():
            origin = replace(origin, doubt=_UNTESTED)
        elif origin.years > _LONGEST["daily_sd"]:
            origin = replace(origin, doubt=_WANDERING)
        return Sample(whole.pnl[rows], replace(design, origin=origin))

    def estimate(self, name: str) -> Statistic:
        """Return one of `ESTIMATED`."""
        sample, count = self.sample(), len(self.pnl) - 1
        mean, sd = sample.estimate("mean"), sample.estimate("sd")
        assert mean.value is not None and mean.influence is not None
        if name == "total":
            return Statistic(float(self.pnl.sum()), count * mean.influence)
        if name == "daily_sd":
            return sd
        if sd.value is None or sd.influence is None or sd.value <= self.design.dust:
            return Statistic(None, None)
        ratio, yearly = mean.value / sd.value, math.sqrt(count / self.years)
        return Statistic(yearly * ratio, yearly * (mean.influence - ratio * sd.influence) / sd.value)

    def obstacle(self, name: str) -> str | None:
        """Say why one of `ESTIMATED` can have no error bar, as a clause that follows "because". None if it can."""
        statistic = self.estimate(name)
        is_uncertain = statistic.influence is not None and statistic.influence.any()
        if is_uncertain and name == "daily_sd":
            return _NO_SIZE_OF_RISK
        if is_uncertain and self.years > _LONGEST[name]:
            return _WANDERING
        return _in_days(self.design.obstacle(statistic))

    def error(self, name: str) -> float | None:
        """Return the standard error of one of `ESTIMATED`: how far it might be from its mean over many such histories."""
        return None if self.obstacle(name) else self.design.error_of(self.estimate(name))

    def against(self, other: Days, name: str) -> Figures:
        """Judge one of `ESTIMATED` against another strategy's on the same days, as `difference` does."""
        # A ratio is not money, so it has its own idea of rounding.
        design = replace(self.design, dust=1e-11) if name == "sharpe" else self.design
        found = difference(self.estimate(name), other.estimate(name), ESTIMATED[name], design)
        if found["se"] and found["verdict"] != "the same" and self.years > _LONGEST[name]:
            # Which of two risks is larger does not depend on their scale.
            verdict = found["verdict"] if name == "daily_sd" else "cannot tell"
            return found | {"se": None, "low": None, "high": None, "verdict": verdict, "withheld": _WANDERING}
        return found | {"withheld": _in_days(found["withheld"])}


def _in_days(reason: str | None) -> str | None:
    """Reword a reason for giving no error bar, where the sample is days and not paths."""
    return reason and reason.replace("the paths are too few", "the days are too few, or all alike")


def compare_days(strategies: Mapping[str, Days]) -> list[Figures]:
    """Return each later strategy against each earlier one, on each of `ESTIMATED`, in the order of `compare`."""
    return [
        {name: later.against(earlier, name) for name in ESTIMATED}
        for earlier, later in combinations(strategies.values(), 2)
    ]


def drawdown(pnl: Array) -> Array:
    """Return how far the P&L so far is below its highest, which starts at zero.

    >>> drawdown(np.array([-1.0, 3, -1, -2])).tolist()
    [1.0, 0.0, 1.0, 3.0]
    """
    so_far = np.cumsum(pnl)
    return np.maximum.accumulate(np.maximum(so_far, 0.0)) - so_far


def _deepest_fall(dates: Any, pnl: Array, dust: float) -> Figures:
    below = drawdown(pnl)
    trough = int(below.argmax())
    found = {"max_drawdown": float(below[trough]), "drawdown_peak": None, "drawdown_trough": None, "recovered": None}
    if below[trough] <= dust:
        return found
    at_peak = np.flatnonzero(below <= dust)
    before, after = at_peak[at_peak < trough], at_peak[at_peak > trough]
    return found | {
        "drawdown_peak": day(dates[before[-1] if len(before) else 0]),
        "drawdown_trough": day(dates[trough]),
        "recovered": day(dates[after[0]]) if len(after) else None,
    }


def performance(daily: Mapping[str, Any], design: Design, reinvested: bool) -> Figures:
    """Return `strategies.NAME.performance`, from the columns of a strategy's daily table."""
    dates, pnl, cash = daily["date"], daily["pnl"], daily["cash"]
    if reinvested:
        cash = cash[:-1]  # only because nothing is traded on the last date is its cash left over
    days, worst, poorest = Days(pnl, design), 1 + int(pnl[1:].argmin()), int(cash.argmin())
    needs_cash = -cash[poorest] > design.dust
    with_margin = -float((cash + np.minimum(daily["derivatives_value"][: len(cash)], 0.0)).min())
    found: Figures = {}
    for name in ESTIMATED:
        found |= {name: days.estimate(name).value, f"{name}_se": days.error(name)}
    found |= {
        "worst_day": float(pnl[worst]),
        "worst_day_date": day(dates[worst]),
        **_deepest_fall(dates, pnl, design.dust),
        "peak_cash": float(-cash[poorest]) if needs_cash else 0.0,
        "peak_cash_date": day(dates[poorest]) if needs_cash else None,
        "peak_cash_with_margin": with_margin if with_margin > design.dust else 0.0,
        "withheld": {name: reason for name in ESTIMATED if (reason := days.obstacle(name))},
    }
    if reinvested:
        found["annual_return"] = _annual_return(daily)
    return found


def _annual_return(daily: Mapping[str, Any]) -> float | None:
    """Return the compound growth of all that we own, or None if that ends below nothing or is too fast to state."""
    wealth = daily["cash"] + daily["contracts_value"] + daily["hedges_value"]
    invested = wealth[0] - daily["pnl"][0]
    if invested <= 0 or wealth[-1] < 0:
        return None
    with np.errstate(over="ignore"):
        growth = float(np.power(wealth[-1] / invested, 1 / daily["time"][-1]))
    return growth - 1 if math.isfinite(growth) else None


def effectiveness(contracts: Array, hedges: Array, dust: float) -> Figures:
    """Return how well the daily changes in the hedges (y) offset those in the contracts (x). None is undefined.

    A perfect hedge has a `dollar_offset`, -sum(y) / sum(x), of 1, and a `slope` of y on x of -1. `small_change` says
    that the contracts' changes all but cancel, so that the dollar offset is a ratio of small numbers.

    >>> x = np.array([1.0, -2, 4])
    >>> found = effectiveness(x, -x / 2, dust=0)
    >>> [round(found[key], 9) for key in ("dollar_offset", "slope", "r_squared", "variance_reduction")]
    [0.5, -0.5, 1.0, 0.75]
    """
    change = float(contracts.sum())
    found: Figures = dict.fromkeys(("dollar_offset", "slope", "r_squared", "variance_reduction"))
    found["small_change"] = abs(change) <= max(_SMALL_CHANGE * math.sqrt(contracts @ contracts), dust)
    if abs(change) > dust:
        found["dollar_offset"] = 0.0 - float(hedges.sum()) / change
    if len(contracts) < _FEWEST_TO_REGRESS or contracts.std() <= dust:
        return found
    (variance, covariance), (_, hedges_variance) = np.cov(contracts, hedges).tolist()
    found["slope"] = covariance / variance
    found["variance_reduction"] = 1 - float(np.var(contracts + hedges) / np.var(contracts))
    if hedges.std() > dust:
        found["r_squared"] = min(covariance / variance * covariance / hedges_variance, 1.0)
    return found


def over_period(daily: Mapping[str, Any], rows: Any, dust: float) -> Figures:
    """Return a strategy's figures over some consecutive `rows` of its daily table. A drawdown starts from their start."""
    pnl, moved = daily["pnl"][rows], rows[rows > 0]
    return {
        "total": float(pnl.sum()),
        "worst_day": float(daily["pnl"][moved].min()) if len(moved) else None,
        "max_drawdown": float(drawdown(pnl).max()),
        "effectiveness": effectiveness(daily["contracts_pnl"][moved], daily["hedges_pnl"][moved], dust),
    }
