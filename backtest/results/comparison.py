"""Paired differences between strategies, on the paths that they share."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from backtest.numerics.compiled import Array
from backtest.results.statistics import MEASURES, Design, Estimate, Sample

COMPARED = ("mean", "sd", "es_95", "es_99")
CONFIDENCE = 0.95
_POWER = 0.8


def difference(first: Estimate, second: Estimate, measure: str, design: Design) -> dict[str, Any]:
    """Judge the first against the second: "better", "worse", "the same" or "cannot tell".

    `paths_needed` is how many paths would give a verdict four times in five, if the difference is as large as it looks.
    """
    from scipy.special import ndtri, stdtrit

    gap = None if first.value is None or second.value is None else first.value - second.value
    found = {"difference": gap, "se": None, "low": None, "high": None, "verdict": "cannot tell", "paths_needed": None}
    if gap is None or first.influence is None or second.influence is None:
        return found
    error = design.error(np.subtract(first.influence, second.influence, dtype=float))
    if error is None:
        return found
    count = len(first.influence)
    # Overlapping windows hold about one independent piece of evidence for each span of the error's kernel.
    freedom = count / (2.5 * (design.overlap + 1)) if design.overlap else count / design.group - 1
    critical = float(stdtrit(max(freedom, 1), (1 + CONFIDENCE) / 2))
    found |= {"se": error, "low": gap - critical * error, "high": gap + critical * error}
    if abs(gap) + error <= design.dust:
        return found | {"verdict": "the same"}
    if abs(gap) > critical * error:
        return found | {"verdict": "better" if (gap > 0) == MEASURES[measure] else "worse"}
    reach = max(float(ndtri((1 + CONFIDENCE) / 2) + ndtri(_POWER)), critical)
    return found | {"paths_needed": math.ceil(count * (reach * error / gap) ** 2) if abs(gap) > design.dust else None}


def compare(names: Sequence[str], pnl: Callable[[str], Array], design: Design) -> list[dict[str, Any]]:
    """Return each later strategy against each earlier one, on each compared measure."""
    pairs: dict[tuple[str, str], dict[str, Any]] = {
        (earlier, later): {"strategy": later, "against": earlier} for earlier, later in combinations(names, 2)
    }
    for measure in COMPARED if pairs else ():
        estimates = {name: _compact(Sample(pnl(name), design).estimate(measure)) for name in names}
        for (earlier, later), row in pairs.items():
            row[measure] = difference(estimates[later], estimates[earlier], measure, design)
    return list(pairs.values())


def _compact(estimate: Estimate) -> Estimate:
    """Halve the memory of a long run's influence function, where all strategies' are held at once."""
    value, influence = estimate
    return estimate if influence is None or len(influence) < 2e6 else Estimate(value, influence.astype(np.float32))
