"""The ways in which a model lets the market move, for vega and for hedges that offset more than delta."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from backtest.errors import InputError
from backtest.market.state import State
from backtest.market.volatility_shock import VolatilityShock
from backtest.numerics.compiled import Array, Level
from backtest.pricing.levy import Jumps
from backtest.spec import Spec

#: Values some claims at a state. The result has shape (claims, paths).
Worth = Callable[[State], Array]
M = TypeVar("M")

_LEAST_SD = 1e-5


class Bumped(NamedTuple, Generic[M]):
    """A market and a model at another volatility, and that volatility. A model changes whichever of them holds it."""

    state: State
    model: M
    volatility: Level


class RiskFactors(Spec):
    """What a model says of the market's next move."""

    #: Whether it gives `volatility_level` and `bump_volatility`.
    has_vega: ClassVar[bool] = False

    def volatility_level(self, state: State) -> Level:
        """Return the volatility that vega is to: the diffusion's, today."""
        raise InputError(f'The model "{self.word}" has no vega. Use "gbm", "merton", "kou", "heston" or "bates".')

    def total_variance(self, state: State) -> Level:
        """Return the variance a year of log returns, jumps included."""
        raise InputError(f'The model "{self.word}" has no volatility of returns.')

    def bump_volatility(self, state: State, size: float) -> Bumped[Self]:
        """Return the market and the model with the diffusion's volatility moved by about `size`, up or down."""
        raise InputError(f'The model "{self.word}" has no vega. Use "gbm", "merton", "kou", "heston" or "bates".')

    def shocked(self, shock: VolatilityShock) -> Self:
        """Return the model that prices once implied volatilities have had a shock."""
        raise InputError(f'cannot be changed, as the pricing model "{self.word}" values no options on the price.')

    def shocked_state(self, state: State, shock: VolatilityShock) -> State:
        """Return the state that the `shocked` model reads, for a model whose volatility is a factor of the market."""
        return state

    def exposures(self, state: State, time: float, years: Level, worth: Worth) -> Array:
        """Return what independent shocks do to some claims' values, shaped (claims, shocks, paths).

        The shocks are scaled so that a sum of products over them is a covariance over the next `years`. `time` is the
        latest tick, whose law holds until the next.
        """
        raise InputError(f'The model "{self.word}" does not support this contract. Use "gbm", "merton" or "kou".')


class PriceShocks:
    """Builds a model's `exposures` to moves of the price alone. Each row has shape (claims, paths)."""

    def __init__(self, state: State, worth: Worth, years: Level) -> None:
        self._state, self._worth, self._years = state, worth, years
        #: The claims' values with no move.
        self.now = self._after(0.0)

    def _after(self, log_return: Level) -> Array:
        return self._worth(self._state.repriced(self._state.price * np.exp(log_return)))

    def sd(self, variance: Level) -> Level:
        """Return the standard deviation of the diffusion over the interval, from its variance a year."""
        return np.maximum(np.sqrt(variance * self._years), _LEAST_SD)

    def diffusion(self, variance: Level) -> list[Array]:
        """Return four rows: the first Hermite terms of the change in value, by the five-point rule."""
        points, polynomials = _hermite_rule()
        changes = [self._after(point * self.sd(variance)) - self.now for point in points]
        rows = []
        for weights in polynomials:
            rows.append(sum((weight * change for weight, change in zip(weights, changes, strict=True)), 0 * self.now))
        return rows

    def jumps(self, law: Jumps | None) -> list[Array]:
        """Return a row for each node of the jumps' law, weighted by the root of its chance."""
        if law is None:
            return []
        nodes = zip(*law.nodes, strict=True)
        return [(self._after(size) - self.now) * np.sqrt(intensity * self._years) for size, intensity in nodes]


@cache
def _hermite_rule() -> tuple[Array, Array]:
    """Return the points other than zero, and a row of weights for each orthonormal Hermite polynomial but the constant."""
    hermite = np.polynomial.hermite_e
    points, weights = hermite.hermegauss(5)
    terms = hermite.hermevander(points, 4).T[1:] * weights / weights.sum() / np.sqrt([[1], [2], [6], [24]])
    return np.delete(points, 2), np.delete(terms, 2, axis=1)
