"""Mean-reverting prices with spikes and a season.

An exact step is x' = c + p x + u cos(2 pi t) + v sin(2 pi t) + e, with p = exp(-reversion dt). Least squares gives the
coefficients, whatever the law of e. Maximum likelihood then splits e into diffusion and spikes, as in Merton's model.
That fit has one speed, and is the start for one in which spikes fade faster.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from backtest.calibration.estimate import Errors, Estimate, Evidence, Law
from backtest.calibration.gbm import OUTLIER, OUTLIER_CHANCE, gain_over_normal, normal_fit
from backtest.calibration.likelihood import FEWEST_RETURNS, Family, Search, expected_counts
from backtest.calibration.merton import MertonStep, jump_ranges, jump_start
from backtest.calibration.returns import log_returns
from backtest.errors import InputError
from backtest.numerics.compiled import Array
from backtest.products.energy.calibration.fading import TwoSpeedStep, two_speeds
from backtest.products.energy.pricing.reverting import decayed
from backtest.products.energy.seasons import times_of_year

if TYPE_CHECKING:
    import pandas as pd

#: Years of data below which a season cannot be told from the path itself.
SEASON_YEARS = 2.0
#: The 5% points of chi-squared with two degrees of freedom, and of the Dickey-Fuller statistic with a constant.
SEASON_BAR, UNIT_ROOT_BAR = 5.99, -2.86
#: The least yearly speed of reversion that a fit may have.
SLOWEST = 0.01


@dataclass(frozen=True)
class _Innovation(MertonStep):
    """A step's surprise. By the end of the step, its diffusion and its spikes have already decayed a little."""

    speed: float = 1.0

    def yearly(self, per_year: float) -> dict[str, float]:
        """Return the yearly parameters, with the sizes as they were before that decay. `offset` is the diffusion's mean."""
        once, twice = (float(decayed(n * self.speed, 1 / per_year)) * per_year for n in (1, 2))
        mean = self.jump_mean / once
        square = (self.jump_mean**2 + self.jump_sd**2) / twice
        return {
            "offset": self.mean,
            "volatility": self.sd * math.sqrt(per_year / twice),
            "jump_intensity": self.jumps * per_year,
            "jump_mean": mean,
            "jump_sd": math.sqrt(max(square - mean**2, 0.0)),
        }


def _regress(design: Array, after: Array) -> tuple[Array, Array]:
    """Return the coefficients, and White's covariance of them, which allows for spikes and changing volatility."""
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ after
    weighted = inverse * (after - design @ coefficients)
    return coefficients, weighted @ weighted.T


def _trend(prices: pd.Series, values: Array, per_year: float) -> tuple[Array, Array, Array]:
    """Return the regressors, with the season if the data show one, the coefficients and their covariance."""
    import pandas as pd

    design = np.column_stack([np.ones(len(values) - 1), values[:-1]])
    if isinstance(prices.index, pd.DatetimeIndex) and len(values) >= SEASON_YEARS * per_year and per_year >= 4:
        angle = 2 * math.pi * times_of_year(prices.index)[1:]
        seasonal = np.column_stack([design, np.cos(angle), np.sin(angle)])
        found, covariance = _regress(seasonal, values[1:])
        if found[2:] @ np.linalg.pinv(covariance[2:, 2:]) @ found[2:] > SEASON_BAR:
            return seasonal, found, covariance
    return design, *_regress(design, values[1:])


def _season(wave: complex) -> dict[str, float]:
    """Read the season Re[wave exp(2 pi i t)]."""
    return {"seasonal_amplitude": abs(wave), "seasonal_peak": -cmath.phase(wave) / (2 * math.pi) % 1}


def _levels(coefficients: Array, per_year: float) -> dict[str, float]:
    """Turn the regression's coefficients into the level, the yearly speed of reversion and any season."""
    constant, kept, *season = coefficients
    found = {"level": constant / (1 - kept), "reversion": -math.log(kept) * per_year}
    if season:
        wave = complex(season[0], -season[1]) / (1 - kept * cmath.exp(-2j * math.pi / per_year))
        found |= _season(wave)
    return {key: float(value) for key, value in found.items()}


def _level_errors(coefficients: Array, covariance: Array, per_year: float) -> Errors:
    """Carry the coefficients' covariance to the standard errors of `_levels`, by the delta method."""
    steps = 1e-6 * np.sqrt(np.diag(covariance))
    base = _levels(coefficients, per_year)
    moved = [list(_levels(coefficients + shift, per_year).values()) for shift in np.diag(steps)]
    slopes = (np.array(moved) - list(base.values())) / steps[:, None]
    return dict(zip(base, np.sqrt(np.diag(slopes.T @ covariance @ slopes)).tolist(), strict=True))


@dataclass(frozen=True)
class _RevertingFit:
    """A fit on the scale on which the price reverts."""

    parameters: dict[str, float]
    law: Law
    moves: Array
    errors: Callable[[], Errors]
    #: Whether the speed rests on a bound.
    held: bool = False


def _one_speed(values: Array, design: Array, coefficients: Array, covariance: Array, per_year: float) -> _RevertingFit:
    """Complete the regression of `_trend` into a fit in which spikes, if there are any, fade as the price reverts."""
    kept = float(np.clip(coefficients[1], 0.01, math.exp(-SLOWEST / per_year)))
    held = bool(kept != coefficients[1])
    if held:
        rest = _regress(np.delete(design, 1, axis=1), values[1:] - kept * values[:-1])[0]
        coefficients = np.insert(rest, 1, kept)
    moves = values[1:] - design @ coefficients
    speed = -math.log(kept) * per_year
    if moves.std() <= 1e-9 * values.std():
        raise InputError("The price follows a smooth curve, so there is no risk to fit. Check the column.")
    search = Search(Family(partial(_Innovation, speed=speed), jump_ranges, jump_start), moves)
    point = search.maximum()
    mixture = search.law(point)
    # Spikes must earn their three parameters by the Bayesian information criterion.
    spiky = gain_over_normal(float(mixture.log_density(moves).sum()), moves) > 3 * math.log(len(moves))
    calm = float(moves.std()) / math.sqrt(decayed(2 * speed, 1 / per_year))
    risks = mixture.yearly(per_year) if spiky else {"volatility": calm}
    # The regression's constant took in the mean of the spikes, which the diffusion's own mean takes out again.
    coefficients = coefficients.copy()
    coefficients[0] += risks.pop("offset", 0.0)
    levels = _levels(coefficients, per_year)
    if held and kept > 0.5:
        # Without reversion the constant is a drift, and dividing it by almost nothing would give a wild level.
        levels["level"] = float(values.mean()) - risks.get("jump_intensity", 0) * risks.get("jump_mean", 0) / speed

    def errors() -> Errors:
        found: Errors = dict.fromkeys(levels) if held else _level_errors(coefficients, covariance, per_year)
        if spiky:
            of_mixture = search.standard_errors(point, per_year)
            return found | {key: error for key, error in of_mixture.items() if key in risks}
        return found | {"volatility": calm * float(np.std(moves**2) / moves.var()) / math.sqrt(4 * len(moves))}

    return _RevertingFit(levels | risks, mixture if spiky else normal_fit(moves), moves, errors, held)


def _faster_spikes(prices: pd.Series, values: Array, per_year: float, single: _RevertingFit) -> _RevertingFit:
    """Give the spikes a speed of their own, if that earns its parameter."""
    if not isinstance(single.law, MertonStep):
        return single
    waves = [np.ones(len(values))]
    if "seasonal_peak" in single.parameters:
        waves += [wave(2 * math.pi * times_of_year(prices.index)) for wave in (np.cos, np.sin)]
    found = two_speeds(values, np.column_stack(waves), single.parameters["reversion"] / per_year, single.law)
    if found is None or found.gain < math.log(len(values)):
        return single

    def yearly(point: TwoSpeedStep) -> dict[str, float]:
        speed, spike_speed = point.speed * per_year, point.spike_speed * per_year
        slow, fast = (_Innovation(**asdict(point.step), speed=own).yearly(per_year) for own in (speed, spike_speed))
        figures = {"level": float(point.trend[0]), "reversion": speed}
        if len(waves) > 1:
            figures |= _season(complex(point.trend[1], -point.trend[2]))
        figures |= fast | {"volatility": slow["volatility"], "jump_reversion": spike_speed}
        return {key: value for key, value in figures.items() if key != "offset"}

    return _RevertingFit(yearly(found.point), found.point.step, found.surprises, partial(found.errors, yearly))


def _check_prices(prices: pd.Series, geometric: bool) -> None:
    """Refuse prices that cannot be fitted. The checks of log returns serve an arithmetic price too, lifted above zero."""
    dtype = getattr(prices, "dtype", None)
    holds_numbers = getattr(dtype, "kind", "") in ("f", "i")
    if not geometric and holds_numbers and prices.min() <= 0:
        prices = prices - 2 * prices.min() + 1
    log_returns(prices, at_least=FEWEST_RETURNS)


def estimate(prices: pd.Series, steps_per_year: float, *, geometric: bool, one_speed: bool) -> Estimate:
    """Fit a mean-reverting model to prices that are 1 / `steps_per_year` of a year apart.

    With `geometric` it is their logarithm that reverts. A season and spikes are kept only if the data show them, and
    so is a faster speed for the spikes, which `one_speed` rules out. The estimate's moves are each step's surprise.
    """
    import pandas as pd

    _check_prices(prices, geometric)
    values = np.log(prices.to_numpy(dtype=float)) if geometric else prices.to_numpy(dtype=float)
    design, coefficients, covariance = _trend(prices, values, steps_per_year)
    unit_root = float((coefficients[1] - 1) / max(math.sqrt(covariance[1, 1]), 1e-300))
    found = _one_speed(values, design, coefficients, covariance, steps_per_year)
    if not one_speed:
        found = _faster_spikes(prices, values, steps_per_year, found)
    parameters = dict(found.parameters)
    law, moves = found.law, found.moves
    if geometric:
        if abs(parameters["level"]) > 200:
            raise InputError("The price does not revert, so it has no level to fit. Fit merton, or a longer period.")
        parameters["level"] = math.exp(parameters["level"])
    if "seasonal_peak" in parameters:
        parameters["time_of_year"] = float(times_of_year(prices.index)[-1])

    def evidence() -> Evidence:
        errors = found.errors()
        if geometric and errors["level"]:
            errors["level"] *= parameters["level"]
        diagnostics = {
            "half_life_days": 365 * math.log(2) / parameters["reversion"],
            "dickey_fuller": unit_root,
            "autocorrelation": _autocorrelation(moves - moves.mean(), steps_per_year),
        }
        if isinstance(law, MertonStep):
            return Evidence(errors, expected_counts(law, moves, law.jumps), law.jumps, diagnostics)
        outliers = np.abs(moves - moves.mean()) > OUTLIER * moves.std()
        return Evidence(errors, outliers.astype(float), OUTLIER_CHANCE, diagnostics)

    doubts = tuple(_doubts(found, unit_root, steps_per_year))
    return Estimate(parameters, law, pd.Series(moves, prices.index[1:]), steps_per_year, evidence, doubts)


def _doubts(found: _RevertingFit, unit_root: float, per_year: float) -> Iterator[str]:
    if found.held and found.parameters["reversion"] > per_year:
        yield "The price reverts within one step, so its speed is not identified. Fit more frequent prices."
    elif unit_root > UNIT_ROOT_BAR:
        yield (
            f"The data do not show that the price reverts (Dickey-Fuller statistic {unit_root:.2f}, against"
            f" {UNIT_ROOT_BAR}), so `level` and `reversion` are unreliable, and so is every distant forward price."
            " Set them from the forward curve."
        )
    if per_year > 400:
        yield "Prices within a day follow a daily pattern that the model lacks. Average them with `daily`."


def _autocorrelation(moves: Array, per_year: float) -> dict[str, float]:
    """Return that of the surprises a step apart and, for daily prices, a week apart."""
    lags = {"step": 1}
    if 200 < per_year < 400:
        lags["week"] = round(per_year / 52)
    return {name: float(moves[lag:] @ moves[:-lag] / (moves @ moves)) for name, lag in lags.items()}
