"""Statistical tests of a fit. Each keeps about its stated size when the moves have fat tails."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.calibration.estimate import Law
from backtest.numerics.compiled import Array, Index

if TYPE_CHECKING:
    import pandas as pd

LAGS = 10


def years_of(moves: pd.Series, per_year: float) -> Index:
    """Return each move's calendar year, or its year counted from 1 when there are no dates."""
    if hasattr(moves.index, "year"):
        return np.asarray(moves.index.year, dtype=np.intp)
    return (np.arange(len(moves)) // per_year).astype(np.intp) + 1


def kolmogorov_smirnov(moves: Array, law: Law) -> dict[str, float]:
    """Test the widest gap between the sample's distribution and the law's. It is lenient to a law fitted to them."""
    from scipy.special import kolmogorov

    count, root = len(moves), math.sqrt(len(moves))
    below, _ = law.tails(np.sort(moves))
    gaps = below - np.arange(count) / count
    widest = float(max(gaps.max(), 1 / count - gaps.min()))
    # Stephens's correction of the limiting law, which spares the import of scipy.stats.
    return {"statistic": widest, "p_value": float(kolmogorov(widest * (root + 0.12 + 0.11 / root)))}


def _autocorrelations(values: Array, lags: Index) -> Array:
    centred = values - values.mean()
    return np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred or 1)


def clustering(moves: pd.Series) -> dict[str, float]:
    """Test whether large moves follow large moves: Ljung-Box on the ranks of the squared moves.

    On the squares themselves, two jumps that fall close by chance would be enough to reject.
    """
    from scipy.special import chdtrc

    count = len(moves)
    squares = (moves - moves.mean()) ** 2
    lags = np.arange(1, min(LAGS, count // 5) + 1)
    statistic = count * (count + 2) * np.sum(_autocorrelations(squares.rank().to_numpy(), lags) ** 2 / (count - lags))
    return {
        "autocorrelation": float(_autocorrelations(squares.to_numpy(), lags[:1])[0]),
        "lags": len(lags),
        "statistic": float(statistic),
        "p_value": float(chdtrc(len(lags), statistic)),
    }


def poisson_counts(jumps: Array, years: Index) -> dict[str, Any]:
    """Test whether yearly counts vary more than jumps at a steady rate would: the chi-square dispersion test.

    `jumps` is the count in each step. A step's variance comes from the sample, so posterior expected counts, which
    vary less than Poisson ones, can be tested too. The p-value is None without two years and a jump.
    """
    from scipy.special import chdtrc

    _, year, steps = np.unique(years, return_inverse=True, return_counts=True)
    counts = np.bincount(year, jumps)
    centred = jumps - jumps.mean()
    variance = float(jumps.var())
    freedom = len(steps) - 1
    result = {"years": len(steps), "mean": float(counts.mean()), "variance": None, "statistic": None, "p_value": None}
    if not freedom or variance < 1e-20:
        return result
    statistic = float(np.sum(np.bincount(year, centred) ** 2 / steps)) / variance
    # Rare jumps and short years widen the statistic's law; Satterthwaite's scaling matches its variance.
    kurtosis = max(float(np.mean(centred**4)) / variance**2 - 3, 0)
    scale = 1 + kurtosis * float(np.sum((1 - steps / steps.sum()) ** 2 / steps)) / (2 * freedom)
    p_value = float(chdtrc(freedom / scale, statistic / scale))
    return result | {"variance": float(counts.var(ddof=1)), "statistic": statistic, "p_value": p_value}
