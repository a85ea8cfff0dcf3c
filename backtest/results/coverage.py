"""When an error bar is given, and how wide it must be to hold the truth at least nine times in ten.

The textbook error is too small for a skewed figure, as a sample that lacks the rare large loss understates the figure
and its error together. A history is the worst case, as it holds only a few crises. The limits and widths here are set
by the experiment in `benchmarks/error_bars.py`. Run it again after any change.
"""

from __future__ import annotations

import math

import numpy as np

from backtest.market.origin import ERAS, Origin
from backtest.numerics.compiled import Array

#: A 95% interval reaches this many standard errors each way.
REACH = 1.959964
#: Student's t in place of `REACH`, for the seven degrees of freedom that eight eras have.
_REACH_OF_ERAS = 2.364624

FEWEST_PATHS = 100
FEWEST_PATHS_TO_RANK_RISK = 200
#: A figure that only some paths move, such as a tail or a default, needs this many of them.
FEWEST_EVENTS = 10
#: On history, it needs this many that share no data.
FEWEST_EPISODES = 3
_FEWEST_SPANS = 9.5
_FEWEST_YEARS = 2.5
#: The size of a risk needs a history long enough to hold a crisis. Which of two risks is larger does not.
_FEWEST_YEARS_FOR_RISK = 14.5


def is_risk(measure: str) -> bool:
    """Whether a measure is a standard deviation, a VaR or a shortfall, and not a mean or a chance."""
    return measure.startswith(("sd", "var_", "es_"))


def history_obstacle(origin: Origin, measure: str, paired: bool) -> str | None:
    """Say why a history supports no error bar for a measure, or for a `paired` difference in it. None if it does."""
    if origin.doubt:
        return origin.doubt
    if origin.spans < _FEWEST_SPANS:
        spans = max(round(origin.spans), 1)
        return f"the history holds only about {spans} of the {_FEWEST_SPANS:.0f} separate stretches that are needed"
    if origin.years < _FEWEST_YEARS:
        return f"the history is shorter than {_FEWEST_YEARS:g} years"
    if is_risk(measure) and not paired:
        if origin.years < _FEWEST_YEARS_FOR_RISK:
            return f"a history of under {math.ceil(_FEWEST_YEARS_FOR_RISK)} years may well hold no crisis"
        if origin.spliced:
            return "stretches shorter than the contract break up long crises, and so understate risk (see `mean_block`)"
    return None


def history_widening(years: float, measure: str, paired: bool) -> float:
    """Return what the spread between a history's eras is multiplied by, to give a standard error."""
    if not is_risk(measure):
        allowance = min(1 + 16 / years, 3.5)
    elif paired:
        allowance = min(1.3 + 20 / years, 3.5)
    elif measure.startswith("var_"):
        allowance = 1 + 20 / years
    else:
        allowance = 1.6 + 32 / years
    return allowance * _REACH_OF_ERAS / REACH


def era_error(terms: Array, origin: Origin) -> float:
    """Return the textbook error that a history leaves in the mean of some terms, one a path, whose mean is zero.

    For paths in order of time this is the method of batch means. For resampled paths, an era's effect is the covariance
    of the terms with the number of stretches drawn from it: the infinitesimal jackknife. Sampling noise in those
    covariances only adds to the error, and by at least as much as the error of the resampling itself.
    """
    if origin.draws is None:
        edges = np.arange(ERAS) * len(terms) // ERAS
        effects = np.add.reduceat(terms, edges) / len(terms)
    else:
        counted = terms[: len(origin.draws)]
        surplus = origin.draws - origin.draws.mean(axis=1, keepdims=True)
        effects = (counted - counted.mean()) @ surplus / len(counted)
    return math.sqrt(float(effects @ effects) * ERAS / (ERAS - 1))


def skew_widening(terms: Array, measure: str) -> float:
    """Return what the textbook error of a mean of independent terms, centred on zero, is multiplied by.

    A two-sided interval falls short by the square of the mean's skewness. That is at most one, when one path is all
    that counts, and it fades as paths are added. A widening of under 2% is left out.
    """
    scaled = terms / max(terms.max(), -terms.min())
    skewness = float(np.einsum("i,i,i", scaled, scaled, scaled) / np.einsum("i,i", scaled, scaled) ** 1.5)
    # Squares have far longer tails than a sample of them shows.
    widening = 1 + (8 if measure == "sd" else 3) * skewness**2
    return widening if widening > 1.02 else 1.0


def events(influence: Array) -> int:
    """Count the paths that move a figure. Where most have one and the same influence, these are the others."""
    # Evenly spaced paths, as the first few may all lie in one crisis.
    probe = np.sort(influence[:: max(len(influence) // 200, 1)])
    usual = probe[len(probe) // 2]
    rounding = 1e-7 * max(influence.max() - usual, usual - influence.min())
    return int(np.count_nonzero(influence > usual + rounding) + np.count_nonzero(influence < usual - rounding))
