"""A move of the volatility at which options are marked and quoted, with the price's own path left as it is."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from backtest.numerics.compiled import Level

#: No shock takes a volatility below this share of what it was.
LEAST_SHARE = 0.01


class VolatilityShock(NamedTuple):
    """Every implied volatility becomes scale x itself + shift, at every strike and maturity.

    >>> float(VolatilityShock(scale=2.0, shift=0.05).of(0.2))
    0.45
    """

    scale: float = 1.0
    shift: float = 0.0

    def of(self, volatility: Level) -> Any:
        """Return a volatility after the shock."""
        return np.maximum(self.scale * volatility + self.shift, LEAST_SHARE * volatility)

    def of_diffusion(self, variance: Level, jump_variance: float) -> Any:
        """Return the diffusion's variance that gives the shocked volatility in total, with the jumps as they were."""
        total = self.of(np.sqrt(variance + jump_variance))
        return np.maximum(total**2 - jump_variance, LEAST_SHARE**2 * variance)


NO_SHOCK = VolatilityShock()
