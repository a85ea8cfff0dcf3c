"""Kou's model with jump sizes that drift over the years, after Gunawan, Margaretha and Winayaka,
"Investment-Risk Protection Rider for Unit-Linked Insurance".

In their non-homogeneous model (NDEJD) each jump of a side has its own rate, and ARIMA projects that sequence.
The semi-non-homogeneous form (SNDEJD) holds each year's average for the year, so Kou's formula prices its options.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from backtest.calibration.likelihood import FEWEST_RETURNS, MOST_JUMPS
from backtest.calibration.returns import log_returns, without_stale
from backtest.calibration.threshold import Split, candidates, checked_step, implied_step
from backtest.errors import InputError
from backtest.numerics.compiled import Array, Mask

if TYPE_CHECKING:
    import pandas as pd

#: ARIMA's (p, d, q).
ArimaOrder = tuple[int, int, int]

#: The rates from a side's first jumps are mostly noise (the very first has no finite mean), so ARIMA skips them.
WARM_UP = 30
FEWEST_RATES = 30
#: A rate must stay above these: the price has no finite variance with up_rate at 2.
FLOORS = {"up": 2.0, "down": 0.0}


@dataclass(frozen=True)
class JumpProjection:
    """Kou's jump rates, past and projected, and the market that they give in each year.

    A rate is one over the mean log size of a jump, so a higher rate means smaller jumps.
    """

    #: In standard deviations of a step.
    threshold: float
    #: By jump, from 1: `rate`, `low`, `high`, `projected`, and `time` in years from the last price.
    up: pd.DataFrame = field(repr=False)
    down: pd.DataFrame = field(repr=False)
    #: By year, from 1: the keys of a Kou market, and `up_rate_low`, `up_rate_high` and the same for `down_rate`.
    by_year: pd.DataFrame
    warnings: tuple[str, ...]


def yearly_parameters(
    up_rates: ArrayLike,
    down_rates: ArrayLike,
    *,
    threshold: float,
    mean_return: float,
    return_sd: float,
    observed_jumps: float,
    up_probability: float,
    volatility: float,
    steps_per_year: float,
) -> pd.DataFrame:
    """Return the keys of a Kou market for each year, from 1, given that year's rates. One rate stands for all years.

    `mean_return` and `return_sd` are those of one step's log return. `observed_jumps` counts the returns a year
    beyond `threshold` standard deviations, and `volatility` is the diffusion's, yearly. Each year's intensity keeps
    that many jumps beyond the threshold, and its drift keeps the mean log return.
    """
    import pandas as pd

    _require_positive(threshold=threshold, return_sd=return_sd, observed_jumps=observed_jumps)
    _require_positive(volatility=volatility, steps_per_year=steps_per_year)
    if not 0 <= up_probability <= 1:
        raise InputError(f"= {up_probability} must lie between 0 and 1.", "up_probability")
    if not math.isfinite(mean_return):
        raise InputError(f"= {mean_return} must be a finite number.", "mean_return")
    ups, downs = np.ravel(up_rates).astype(float), np.ravel(down_rates).astype(float)
    fewer = min(ups.size, downs.size)
    if fewer == 0 or (fewer > 1 and ups.size != downs.size):
        raise InputError(f"There are {ups.size} up rates and {downs.size} down rates. Give one of each for every year.")
    rows = []
    for year, (up, down) in enumerate(np.column_stack(np.broadcast_arrays(ups, downs)).tolist(), start=1):
        _require_in_range("up", up, year)
        _require_in_range("down", down, year)
        step = implied_step(
            mean=mean_return,
            sd=volatility / math.sqrt(steps_per_year),
            cutoff=threshold * return_sd,
            observed=observed_jumps / steps_per_year,
            up_probability=up_probability,
            up_rate=up,
            down_rate=down,
        )
        if step.jumps > MOST_JUMPS:
            raise InputError(
                f"In year {year}, up_rate = {up:.4g} and down_rate = {down:.4g} make jumps so small that it takes "
                f"{step.jumps:.3g} in every step for enough to pass the threshold. {_remedy(year)}"
            )
        rows.append(step.yearly(steps_per_year))
    return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="year"))


def project_jumps(
    prices: pd.Series,
    *,
    steps_per_year: float,
    years: int = 30,
    threshold: float | None = None,
    up_order: ArimaOrder = (4, 2, 2),
    down_order: ArimaOrder = (3, 1, 2),
    level: float = 0.9,
) -> JumpProjection:
    """Project the jump rates of the threshold method `years` ahead, with intervals of probability `level`.

    The orders are ARIMA's (p, d, q). Without a `threshold`, in standard deviations, it is chosen as `fit` does.
    """
    _check_options(years, level, up_order=up_order, down_order=down_order)
    _require_positive(steps_per_year=steps_per_year)
    if threshold is not None:
        _require_positive(threshold=threshold)
    returns, per_year, notes = without_stale(log_returns(prices, at_least=FEWEST_RETURNS), steps_per_year)
    moves = returns.to_numpy()
    split = max(candidates(moves), key=Split.normality) if threshold is None else Split.at(moves, threshold)
    if not split.usable(WARM_UP + FEWEST_RATES):
        raise InputError(
            f"A threshold of {split.threshold:g} standard deviations finds {split.up.sum()} up jumps, "
            f"{split.down.sum()} down jumps and {len(split.rest)} other returns; a projection takes "
            f"{WARM_UP + FEWEST_RATES} of each. Use a longer period or another threshold."
        )
    step = checked_step(split)
    up, ups, up_notes = _project_side("up", split, split.up, per_year, years, up_order, level)
    down, downs, down_notes = _project_side("down", split, split.down, per_year, years, down_order, level)
    by_year = yearly_parameters(
        ups["up_rate"],
        downs["down_rate"],
        threshold=split.threshold,
        mean_return=float(moves.mean()),
        return_sd=float(moves.std(ddof=1)),
        observed_jumps=float(split.jumps.mean()) * per_year,
        up_probability=step.up_probability,
        volatility=step.sd * math.sqrt(per_year),
        steps_per_year=per_year,
    ).assign(**ups, **downs)
    return JumpProjection(split.threshold, up, down, by_year, (*notes, *up_notes, *down_notes))


def _project_side(
    side: str, split: Split, jumps: Mask, per_year: float, years: int, order: ArimaOrder, level: float
) -> tuple[pd.DataFrame, dict[str, Array], list[str]]:
    """Return one side's rates by jump, their yearly averages by column name, and warnings."""
    import pandas as pd
    from scipy.special import gammaincinv

    counts = np.arange(1, jumps.sum() + 1)
    totals = split.excesses(jumps).cumsum()
    # The sum of n exponentials, times their rate, has a gamma law: an exact interval for each past rate.
    past = np.array([counts, gammaincinv(counts, (1 - level) / 2), gammaincinv(counts, (1 + level) / 2)]) / totals
    jumps_a_year = float(jumps.mean()) * per_year
    ahead = np.arange(1, math.ceil(years * jumps_a_year) + 1)
    # Like `past`, it has three rows: the rates, and the low and high ends of their intervals.
    future, notes = _forecast(side, past[0, WARM_UP:], order, len(ahead), level)
    year_of = np.minimum((ahead - 1) // jumps_a_year + 1, years).astype(int)
    for rate, year in zip(future[0], year_of, strict=True):
        _require_in_range(side, rate, year)
    vague = future[1] < FLOORS[side]
    if vague.any():
        notes.append(
            f"From year {year_of[vague][0]} the {level:.0%} interval of {side}_rate reaches {FLOORS[side]:g}, the end "
            "of its range, and is cut off there: the projection says little that far out. Compare with constant rates."
        )
    future[1] = np.maximum(future[1], FLOORS[side])

    table = pd.DataFrame(np.hstack([past, future]).T, columns=["rate", "low", "high"])
    table.index = pd.RangeIndex(1, len(table) + 1, name="jump")
    table["projected"] = table.index > len(counts)
    table["time"] = np.concatenate([(np.flatnonzero(jumps) + 1 - len(jumps)) / per_year, ahead / jumps_a_year])
    # A year does not hold a whole number of jumps, so one that straddles its end is shared.
    ends = jumps_a_year * np.arange(years + 1)
    averages = {}
    for column, rates in zip((f"{side}_rate", f"{side}_rate_low", f"{side}_rate_high"), future, strict=True):
        running_total = np.interp(ends, np.append(0, ahead), np.append(0, rates.cumsum()))
        averages[column] = np.diff(running_total) / jumps_a_year
    return table, averages, notes


def _forecast(side: str, rates: Array, order: ArimaOrder, count: int, level: float) -> tuple[Array, list[str]]:
    """Return the next `count` rates and their lower and upper bounds, as three rows, and warnings."""
    from statsmodels.tsa.arima.model import ARIMA

    order = (order[0], order[1], order[2])
    if len(rates) < 3 * sum(order):
        raise InputError(f"= {order} has too many terms for {len(rates)} rates. Choose a lower one.", f"{side}_order")
    failure = InputError(f"= {order} cannot be fitted to these jumps. Choose a lower one.", f"{side}_order")
    with warnings.catch_warnings():
        # statsmodels warns about its own starting values; whether it converged is read from the result.
        warnings.simplefilter("ignore")
        try:
            model = ARIMA(rates, order=order).fit(method_kwargs={"maxiter": 500}, cov_type="none")
            forecast = model.get_forecast(count)
            future = np.vstack([forecast.predicted_mean, forecast.conf_int(alpha=1 - level).T])
        except np.linalg.LinAlgError as error:
            raise failure from error
    if not np.isfinite(future).all():
        raise failure
    if model.mle_retvals["converged"]:
        return future, []
    return future, [f"ARIMA{order} did not converge on the {side} jumps. Compare with a lower {side}_order."]


def _remedy(year: int) -> str:
    shorter = f"Stop at year {year - 1}, or hold" if year > 1 else "Hold"
    return f"{shorter} the rates steadier: an ARIMA order such as (0, 1, 0) keeps a rate at its last value."


def _require_in_range(side: str, rate: float, year: int) -> None:
    if not FLOORS[side] < rate < math.inf:
        raise InputError(
            f"In year {year}, {side}_rate reaches {rate:.4g}, and it must stay above {FLOORS[side]:g}. {_remedy(year)}"
        )


def _require_positive(**values: float) -> None:
    for key, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"= {value} must be a number above zero.", key)


def _check_options(years: int, level: float, **orders: ArimaOrder) -> None:
    if not isinstance(years, Integral) or years < 1:
        raise InputError(f"= {years} must be a whole number, 1 or more.", "years")
    if not 0 < level < 1:
        raise InputError(f"= {level} must lie between 0 and 1. For a 90% interval, write 0.9.", "level")
    for key, order in orders.items():
        if np.shape(order) != (3,) or not all(isinstance(term, Integral) and term >= 0 for term in order):
            raise InputError(f"= {order} must be ARIMA's three whole numbers (p, d, q), such as (3, 1, 2).", key)
