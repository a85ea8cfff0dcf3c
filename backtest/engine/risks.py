"""The ways in which a model lets the market move, for hedges that offset more than delta."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from backtest.errors import InputError
from backtest.market.state import State
from backtest.models.base import Model
from backtest.models.heston.model import VARIANCE, Heston
from backtest.models.implied import IMPLIED, ImpliedVolatility
from backtest.models.jump_diffusion import JumpDiffusion
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level
from backtest.pricing.levy import DoubleExponentialJumps, Jumps, NormalJumps
from backtest.spec.units import Deliberate

_BUMP = 0.002  # of volatility
_LEAST_SD = 1e-5


def volatility_bumps(
    state: State, valuation: Valuation, believe: Callable[[Model], Valuation]
) -> tuple[list[tuple[State, Valuation]], Level]:
    """Return the market at a higher and at a lower volatility of the diffusion, and the gap between the two."""
    model = valuation.model
    if isinstance(model, Heston | ImpliedVolatility):
        name, power = (VARIANCE, 2) if isinstance(model, Heston) else (IMPLIED, 1)
        now = state.factors[name] ** (1 / power)
        high, low = now + _BUMP, np.maximum(now - _BUMP, 0.0)
        states = [state.changed(factors=state.factors | {name: level**power}) for level in (high, low)]
        return [(each, valuation) for each in states], high - low
    if not isinstance(model, JumpDiffusion):
        raise InputError(f'The model "{model.word}" has no vega. Use "gbm", "merton", "kou", "heston" or "bates".')
    levels = model.volatility + _BUMP, max(model.volatility - _BUMP, model.volatility / 2)
    models = [model.model_copy(update={"volatility": Deliberate(level), "drift": None}) for level in levels]
    return [(state, believe(each)) for each in models], levels[0] - levels[1]


def exposures(state: State, model: Model, time: float, length: Level, worth: Callable[[State], Array]) -> Array:
    """Return what independent shocks of unit variance do to some values, shaped (values, shocks, paths).

    The diffusion over `length` years gives four, its first Hermite terms, by the five-point rule. A
    stochastic variance gives one more. Each node of the jump law gives one, weighted by the root of its chance.
    """
    variance, jumps = _law(state, model, time, length)
    sd = np.maximum(np.sqrt(variance * length), _LEAST_SD)

    def after(log_return: Level) -> Array:
        return worth(state.repriced(state.price * np.exp(log_return)))

    now = after(0.0)
    points, terms = _hermite_rule()
    changes = [after(point * sd) - now for point in points]
    rows = [sum((weight * change for weight, change in zip(term, changes, strict=True)), 0 * now) for term in terms]
    if isinstance(model, Heston):
        step = 0.02 * variance
        higher = state.changed(factors=state.factors | {VARIANCE: state.factors[VARIANCE] + step}, exact=False)
        shock = (worth(higher) - now) / step * model.vol_of_vol * sd
        rows[0] += model.correlation * shock
        rows.append(math.sqrt(1 - model.correlation**2) * shock)
    if jumps:
        rows += [(after(size) - now) * np.sqrt(rate * length) for size, rate in zip(*jump_nodes(jumps), strict=True)]
    return np.stack(rows, axis=1)


@cache
def _hermite_rule() -> tuple[Array, Array]:
    """Return the points other than zero, and a row of weights for each orthonormal Hermite polynomial but the constant."""
    from numpy.polynomial import hermite_e

    points, weights = hermite_e.hermegauss(5)
    terms = hermite_e.hermevander(points, 4).T[1:] * weights / weights.sum() / np.sqrt([[1], [2], [6], [24]])
    return np.delete(points, 2), np.delete(terms, 2, axis=1)


def _law(state: State, model: Model, time: float, length: Level) -> tuple[Level, Jumps | None]:
    """Return the diffusion's mean variance over the coming years, and the jumps."""
    if isinstance(model, Heston):
        kept = -np.expm1(-model.reversion * length) / (model.reversion * length)
        return model.long_variance + kept * (state.factors[VARIANCE] - model.long_variance), model.jumps()
    if isinstance(model, ImpliedVolatility):
        return model.total_variance(state), None
    process = model.process(False, time, time)
    return process.volatility**2, process.jumps


@lru_cache(maxsize=64)
def jump_nodes(jumps: Jumps) -> tuple[Array, Array]:
    """Return log jump sizes and their yearly intensities, spaced closely enough to see the kinks of payoffs."""
    if isinstance(jumps, NormalJumps):
        points = np.linspace(-4.5, 4.5, 15) if jumps.sd else np.zeros(1)
        weights = np.exp(-(points**2) / 2)
        return jumps.mean + jumps.sd * points, jumps.intensity * weights / weights.sum()
    if not isinstance(jumps, DoubleExponentialJumps):
        raise InputError('Only the jumps of "merton", "kou" and "bates" can be hedged by least squares.')
    if jumps.up_intensity and jumps.up_rate <= 2:
        raise InputError(f"With up_rate = {jumps.up_rate:g} the variance of the price is infinite. Give more than 2.")
    points, weights = np.polynomial.legendre.leggauss(10)
    points, sizes, rates = (points + 1) / 2, [], []
    # Squared gains grow like e^(2z), so the upward tail matters for longer.
    sides = (1, jumps.up_intensity, jumps.up_rate, 2), (-1, jumps.down_intensity, jumps.down_rate, 0)
    for way, intensity, decay, growth in sides:
        if intensity:
            size = min(12 / (decay - growth), 50) * points**2
            density = weights * points * np.exp(-decay * size)
            sizes.append(way * size)
            rates.append(intensity * density / density.sum())
    return np.concatenate(sizes), np.concatenate(rates)
