"""How well an estimate describes its sample: figures, and warnings in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from backtest.calibration import goodness
from backtest.calibration.estimate import Estimate, Evidence
from backtest.calibration.gbm import gain_over_normal, moment_errors
from backtest.calibration.returns import label

#: Several tests run on every fit, so each must be strict for a warning to mean something.
SIGNIFICANCE = 0.001
#: Kolmogorov-Smirnov rarely rejects a law that was fitted to the same sample, so its bar is lower.
SHAPE_SIGNIFICANCE = 0.02
#: Shares of the sample's volatility. A gap between the two is a misfit only if sampling error cannot explain it.
SMALL_GAP, LARGE_GAP = 0.05, 0.15


def figures(estimate: Estimate, evidence: Evidence) -> dict[str, Any]:
    """Return the diagnostics that every model has, followed by the estimator's own."""
    law, per_year = estimate.law, estimate.moves_per_year
    moves = estimate.moves.to_numpy()
    count, parameters = len(moves), len(estimate.parameters)
    log_likelihood = float(law.log_density(moves).sum())
    _, variance, third, fourth = law.cumulants()
    z = (moves - moves.mean()) / moves.std()
    return {
        "observations": count,
        "log_likelihood": log_likelihood,
        "aic": 2 * parameters - 2 * log_likelihood,
        "bic": parameters * math.log(count) - 2 * log_likelihood,
        "likelihood_ratio": gain_over_normal(log_likelihood, moves),
        "kolmogorov_smirnov": goodness.kolmogorov_smirnov(moves, law),
        "volatility": {"model": math.sqrt(variance * per_year), "sample": float(moves.std()) * math.sqrt(per_year)},
        "skewness": {"model": third / variance**1.5, "sample": float(np.mean(z**3))},
        "excess_kurtosis": {"model": fourth / variance**2, "sample": float(np.mean(z**4)) - 3},
        "least_likely_move": _least_likely_move(estimate),
        "clustering": goodness.clustering(estimate.moves),
        "poisson": goodness.poisson_counts(evidence.jumps, goodness.years_of(estimate.moves, per_year)),
        **evidence.diagnostics,
    }


def _least_likely_move(estimate: Estimate) -> dict[str, Any]:
    """Find the move furthest into a tail, and the model's chance of one as far out in a sample of this length."""
    moves = estimate.moves.to_numpy()
    ends = np.array([moves.argmin(), moves.argmax()])
    chances = np.minimum(*estimate.law.tails(moves[ends]))
    worst = ends[chances.argmin()]
    return {
        "date": label(estimate.moves.index[worst]),
        "move": float(moves[worst]),
        "p_value": -math.expm1(len(moves) * math.log1p(-min(2 * float(chances.min()), 0.5))),
    }


def _chance(p_value: float) -> str:
    return f"p = {p_value:.1g}" if p_value >= 1e-6 else "p < 0.000001"


def misfits(estimate: Estimate, found: dict[str, Any]) -> Iterator[str]:
    """Yield a warning, with what to do, for each fault that the `figures` in `found` show in the fit."""
    has_jumps = "jump_intensity" in estimate.parameters
    remedy = "Compare the other models and methods" if has_jumps else "Fit merton or kou"

    shape = found["kolmogorov_smirnov"]
    if shape["p_value"] < SHAPE_SIGNIFICANCE:
        yield (
            f"The model fits the distribution of returns badly: its probabilities are out by up to "
            f"{shape['statistic']:.1%} (Kolmogorov-Smirnov, {_chance(shape['p_value'])}). {remedy}, or replay history."
        )

    model, sample = found["volatility"]["model"], found["volatility"]["sample"]
    error = moment_errors(estimate.moves.to_numpy(), estimate.moves_per_year)["volatility"] or 0
    if abs(model - sample) > np.clip(2 * error, SMALL_GAP * sample, LARGE_GAP * sample):
        misprice = "overprice" if model > sample else "underprice"
        yield (
            f"The model's total volatility is {model:.1%} against {sample:.1%} in the data, so it will "
            f"{misprice} options. {remedy}."
        )

    extreme = found["least_likely_move"]
    if extreme["p_value"] < SIGNIFICANCE:
        advice = "add a stress of that size" if has_jumps else "fit merton or kou,"
        yield (
            f"The model's tails are too thin: it all but rules out the log return of {extreme['move']:+.1%} at "
            f"{extreme['date']} ({_chance(extreme['p_value'])}). Check that price for an error or a split; if it is "
            f"right, {advice} or replay history."
        )

    p_value = found["clustering"]["p_value"]
    if p_value < SIGNIFICANCE:
        yield (
            f"Volatility clusters: large moves follow large moves (Ljung-Box, {_chance(p_value)}). The model takes "
            "steps as independent, so it understates the risk of a hedge, and the standard errors are too small. "
            "Check the study on replayed history."
        )

    counts = found["poisson"]
    if has_jumps and counts["p_value"] is not None and counts["p_value"] < SIGNIFICANCE:
        yield (
            f"Jumps cluster: the yearly counts vary too much for the Poisson test ({_chance(counts['p_value'])}). A "
            "bad year has more jumps than the model allows. Stress jump_intensity, or replay history."
        )
