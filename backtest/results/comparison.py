"""Paired differences between strategies, on the paths that they share."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from backtest.numerics.compiled import Array
from backtest.results.coverage import REACH, is_risk
from backtest.results.statistics import MEASURES, Design, Sample, Statistic

COMPARED = ("mean", "sd", "es_95", "es_99")
#: The verdicts that rank nothing.
UNRANKED = ("cannot tell", "the same")
#: A difference of this many standard errors gets a verdict four times in five.
_TELLING = REACH + 0.841621
_MOST_IN_FULL_PRECISION = 2_000_000


def difference(first: Statistic, second: Statistic, measure: str, design: Design) -> dict[str, Any]:
    """Judge the first figure against the second, from the same paths: "better", "worse", "the same" or "cannot tell".

    `difference` is the first less the second, and `low` and `high` are the ends of its 95% interval. Where no interval
    can be trusted they are None, and `withheld` says why. `paths_needed` is how many paths would give a verdict four
    times in five, if the difference is as large as it looks. On history it is None, as more paths would not help.

    >>> pnl = np.random.default_rng(0).normal(size=1_000)
    >>> half, whole = (Sample(share * pnl, Design()).estimate("sd") for share in (0.5, 1))
    >>> difference(half, whole, "sd", Design())["verdict"]
    'better'
    """
    found: dict[str, Any] = dict.fromkeys(("difference", "se", "low", "high", "verdict", "paths_needed", "withheld"))
    found["verdict"] = "cannot tell"
    if first.value is None or second.value is None or first.influence is None or second.influence is None:
        return found | {"withheld": "the paths are too few"}
    gap = found["difference"] = first.value - second.value
    influence = np.subtract(first.influence, second.influence, dtype=float)
    rounding = 0.0 if measure == "loss_probability" else design.dust
    if np.ptp(influence) <= rounding:
        influence = np.zeros(len(influence))
    paired = Statistic(gap, influence, measure, min(first.rarity, second.rarity))
    is_same = abs(gap) <= rounding and not influence.any()
    needed = [paired]
    if is_same:
        needed = [replace(paired, rarity=1.0)]
    elif is_risk(measure):
        # A risk that two defaults decide cannot be ranked, however well the other is known.
        needed += [first, second]
    for statistic in needed:
        if reason := design.obstacle(statistic, paired=True):
            return found | {"withheld": reason}

    if first.spread and second.spread and influence.any():
        low, high = _interval_of_risks(gap, influence, measure, (first.spread, second.spread), design)
    else:
        reach = REACH * design.widened_error(influence, measure, paired=True)
        low, high = gap - reach, gap + reach
    error = max(gap - low, high - gap) / REACH
    found |= {"se": error, "low": low, "high": high}
    if is_same or abs(gap) + error <= rounding:
        found["verdict"] = "the same"
    elif low > 0 or high < 0:
        found["verdict"] = "better" if (gap > 0) == MEASURES[measure] else "worse"
    elif design.origin is None and abs(gap) > rounding:
        found["paths_needed"] = math.ceil(len(influence) * (_TELLING * error / gap) ** 2)
    return found


def _interval_of_risks(
    gap: float, influence: Array, measure: str, spreads: Sequence[Any], design: Design
) -> tuple[float, float]:
    """Return the 95% interval of a difference between two risks on history, which is not symmetric.

    A wilder history scales both risks up, so their difference as a multiple of their standard deviations is known far
    better than its size. That multiple decides the sign. The size is more likely to be understated than overstated.
    """
    scale = spreads[0].value + spreads[1].value
    relative = (spreads[0].influence + spreads[1].influence) / scale
    reach = REACH * design.widened_error(influence - gap * relative, measure, paired=True)
    log_reach = REACH * design.widened_error(relative, "sd", paired=True)
    smallest, largest = math.exp(-log_reach / 2), math.exp(log_reach)
    ends = [end * growth for end in (gap - reach, gap + reach) for growth in (smallest, largest)]
    return min(ends), max(ends)


def compare(names: Sequence[str], pnl: Callable[[str], Array], design: Design) -> list[dict[str, Any]]:
    """Return each later strategy against each earlier one, with a `difference` for each of `COMPARED`."""
    if len(names) < 2:
        return []
    pairs: dict[tuple[str, str], dict[str, Any]] = {
        (earlier, later): {"strategy": later, "against": earlier} for earlier, later in combinations(names, 2)
    }
    for measure in COMPARED:
        statistics = {name: _compact(Sample(pnl(name), design).estimate(measure)) for name in names}
        for (earlier, later), row in pairs.items():
            row[measure] = difference(statistics[later], statistics[earlier], measure, design)
    return list(pairs.values())


def _compact(statistic: Statistic) -> Statistic:
    """Halve the memory of a long run's influence function, where all strategies' are held at once."""
    if statistic.influence is None or len(statistic.influence) < _MOST_IN_FULL_PRECISION:
        return statistic
    return replace(statistic, influence=statistic.influence.astype(np.float32))
