"""What the diagnostics show to be wrong with a mean-reverting fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from backtest.calibration.diagnostics import LARGE_GAP, SHAPE_SIGNIFICANCE, SIGNIFICANCE
from backtest.calibration.estimate import Estimate


def misfits(estimate: Estimate, found: dict[str, Any]) -> Iterator[str]:
    """Yield a warning, with what to do, for each fault that the diagnostics in `found` show in the fit."""
    shape = found["kolmogorov_smirnov"]
    if shape["p_value"] < SHAPE_SIGNIFICANCE:
        yield (
            f"The model's probabilities of a step's move are out by up to {shape['statistic']:.1%}"
            " (Kolmogorov-Smirnov). Compare ou with geometric-ou, fit a shorter period, or replay history."
        )
    ratio = found["volatility"]["model"] / found["volatility"]["sample"]
    if abs(ratio - 1) > LARGE_GAP:
        yield f"The model's total volatility is {ratio:.0%} of that in the data, so it will misprice options."
    extreme = found["least_likely_move"]
    if extreme["p_value"] < SIGNIFICANCE:
        yield (
            f"The model all but rules out the move of {extreme['move']:+.4g} at {extreme['date']}. If that price is"
            " right, add a stress of that size or replay history."
        )
    if found["clustering"]["p_value"] < SIGNIFICANCE:
        yield (
            "Large moves come in spells (Ljung-Box), and the model spreads them evenly. It understates a bad season:"
            " stress `volatility` and `jump_intensity`, or replay history."
        )
    correlations = found["autocorrelation"]
    # To count, one must be large enough to matter, and 3.3 standard errors from zero.
    limit = max(0.1, 3.3 / math.sqrt(found["observations"]))
    if correlations.get("week", 0.0) > limit:
        yield (
            f"Moves repeat from week to week (autocorrelation {correlations['week']:.2f}), as when weekends are cheap. The"
            " model reads that as risk, so `volatility` and `reversion` are too high. Fit weekly averages."
        )
    if abs(correlations["step"]) > limit:
        yield (
            f"The model's reversion does not describe the data (autocorrelation {correlations['step']:.2f} from step to"
            " step). Check the file for bad prices, and the study on replayed history."
        )
    if estimate.parameters.get("jump_intensity", 0) > 0.2 * estimate.moves_per_year:
        yield "Spikes come on more than one step in five, so they stand for changing volatility more than for rare events."
