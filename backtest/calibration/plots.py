"""The data of the diagnostic charts."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from backtest.calibration.estimate import Estimate, Evidence, Law
from backtest.calibration.goodness import years_of
from backtest.numerics.compiled import Array, Index

if TYPE_CHECKING:
    import pandas as pd

#: At most this many points stand for each half of the sample.
POINTS = 250


def tables(estimate: Estimate, evidence: Evidence) -> dict[str, pd.DataFrame]:
    """Return a table for each chart that sets the sample beside the model.

    qq              quantiles of a move, in the sample, the model and a normal law
    tails           the chance of a move at least as far out, on each side, in the same three
    jumps_by_year   the jumps counted in each year, and how many the model expects
    """
    ordered = np.sort(estimate.moves.to_numpy())
    return {
        "qq": _qq(ordered, estimate.law),
        "tails": _tails(ordered, estimate.law),
        "jumps_by_year": _jumps_by_year(estimate, evidence),
    }


def _ranks(count: int) -> Index:
    """Pick ranks, from 0, in one half of a sample: every extreme one, and fewer towards the middle."""
    return np.unique(np.geomspace(1, count // 2, POINTS).round().astype(np.intp)) - 1


def _quantiles(law: Law, probabilities: Array) -> Array:
    """Return the law's quantiles, by bisection on all of them at once."""
    mean, variance, _, _ = law.cumulants()
    # By Chebyshev's inequality no quantile lies further than this from the mean.
    reach = np.sqrt(variance / np.minimum(probabilities, 1 - probabilities))
    guess = np.full(len(probabilities), mean)
    for _ in range(32):
        reach /= 2
        guess += np.where(law.tails(guess)[0] < probabilities, reach, -reach)
    return guess


def _qq(ordered: Array, law: Law) -> pd.DataFrame:
    import pandas as pd
    from scipy.special import ndtri

    count = len(ordered)
    half = _ranks(count)
    ranks = np.concatenate([half, count - 1 - half[::-1]])
    probabilities = (ranks + 0.5) / count
    return pd.DataFrame(
        {
            "probability": probabilities,
            "sample": ordered[ranks],
            "model": _quantiles(law, probabilities),
            "normal": ordered.mean() + ordered.std() * ndtri(probabilities),
        }
    )


def _tails(ordered: Array, law: Law) -> pd.DataFrame:
    import pandas as pd
    from scipy.special import erfc

    count = len(ordered)
    ranks = _ranks(count)
    falls, rises = ordered[ranks], ordered[::-1][ranks]
    outwards = np.concatenate([ordered.mean() - falls, rises - ordered.mean()]) / ordered.std()
    as_extreme = [np.searchsorted(ordered, falls, side="right"), count - np.searchsorted(ordered, rises)]
    return pd.DataFrame(
        {
            "side": np.repeat(["down", "up"], len(ranks)),
            "move": np.concatenate([falls, rises]),
            "sample": np.concatenate(as_extreme) / count,
            "model": np.concatenate([law.tails(falls)[0], law.tails(rises)[1]]),
            "normal": erfc(outwards / math.sqrt(2)) / 2,
        }
    )


def _jumps_by_year(estimate: Estimate, evidence: Evidence) -> pd.DataFrame:
    import pandas as pd

    years = years_of(estimate.moves, estimate.moves_per_year)
    year, position, steps = np.unique(years, return_inverse=True, return_counts=True)
    sample = np.bincount(position, evidence.jumps)
    model = steps * evidence.expected_jumps
    return pd.DataFrame({"year": year, "observations": steps, "sample": sample, "model": model})
