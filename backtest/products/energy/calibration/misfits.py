"""What the diagnostics show to be wrong with a mean-reverting fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from backtest.calibration.diagnostics import LARGE_GAP, SHAPE_SIGNIFICANCE, SIGNIFICANCE
from backtest.calibration.estimate import Estimate


def misfits(estimate: Estimate, found: dict[str, Any]) -> Iterator[str]:
    """Say what the figures show to be wrong with the fit, and what to do."""
    if (shape := found["kolmogorov_smirnov"])["p_value"] < SHAPE_SIGNIFICANCE:
        yield (
            f"The model's probabilities of a step's move are out by up to {shape['statistic']:.1%}"
            " (Kolmogorov-Smirnov). Compare ou with geometric-ou, fit a shorter period, or replay history."
        )
    if abs((ratio := found["volatility"]["model"] / found["volatility"]["sample"]) - 1) > LARGE_GAP:
        yield f"The model's total volatility is {ratio:.0%} of that in the data, so it will misprice options."
    if (extreme := found["least_likely_move"])["p_value"] < SIGNIFICANCE:
        yield (
            f"The model all but rules out the move of {extreme['move']:+.4g} at {extreme['date']}. If that price is"
            " right, add a stress of that size or replay history."
        )
    if found["clustering"]["p_value"] < SIGNIFICANCE:
        yield (
            "Large moves come in spells (Ljung-Box), and the model spreads them evenly. It understates a bad season:"
            " stress `volatility` and `jump_intensity`, or replay history."
        )
    bar, echoes = max(0.1, 3.3 / math.sqrt(found["observations"])), found["autocorrelation"]
    if echoes.get("week", 0.0) > bar:
        yield (
            f"Moves repeat from week to week (autocorrelation {echoes['week']:.2f}), as when weekends are cheap. The"
            " model reads that as risk, so `volatility` and `reversion` are too high. Fit weekly averages."
        )
    if abs(echoes["step"]) > bar:
        yield (
            f"The model's reversion does not describe the data (autocorrelation {echoes['step']:.2f} from step to"
            " step). Check the file for bad prices, and the study on replayed history."
        )
    if estimate.parameters.get("jump_intensity", 0) > 0.2 * estimate.moves_per_year:
        yield "Spikes come on more than one step in five, so they stand for changing volatility more than for rare events."
