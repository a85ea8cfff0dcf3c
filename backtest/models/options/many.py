"""Many options with their own terms, and how any pricer of one leg can value them all."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from backtest.market.state import State
from backtest.models.options.leg import CALL, PUT, Leg
from backtest.numerics.compiled import Array, Index, Level

#: Options x paths that are valued in one call: enough to hide Python's share, and few enough to stay in the cache.
BATCH = 32_768


class ManyOptions(NamedTuple):
    """Calls (`sign` +1) and puts (-1), which expire at `expiry` years. Those two have shape (options,).

    `strike` and `units` have shape (options, 1), or (options, paths) where the paths of a state differ.
    """

    sign: Array
    expiry: Array
    strike: Array
    units: Array

    def payoffs(self, price: Array) -> Array:
        """Return what one of each pays at a price for each path, shaped (options, paths)."""
        return np.maximum(self.sign[:, None] * (price - self.strike), 0.0)


class Flattened(NamedTuple):
    """Some of the options as one leg, on a state that has each path once for each option."""

    where: Index
    state: State
    leg: Leg
    expiry: Level


def flattened(options: ManyOptions, state: State, factors: tuple[str, ...]) -> Iterator[Flattened]:
    """Yield all the options, in batches of one sign. `factors` names those of the state that the pricer reads."""
    most = max(BATCH // len(state), 1)
    for sign in (CALL, PUT):
        own = np.flatnonzero(options.sign == sign)
        for first in range(0, len(own), most):
            yield _flatten(options, own[first : first + most], sign, state, factors)


def _flatten(options: ManyOptions, where: Index, sign: float, state: State, factors: tuple[str, ...]) -> Flattened:
    shape = len(where), len(state)

    def spread(level: Any) -> Array:
        """Spread out something with a number for each path, for each option or for both, an option's paths together."""
        return level.ravel() if level.size == shape[0] * shape[1] else np.broadcast_to(level, shape).ravel()

    def compact(level: Any) -> Level:
        return float(np.ravel(level)[0]) if np.size(level) == 1 else spread(level)

    assert state.log_price is not None
    wide = State(
        rows=None,
        time=compact(state.time),
        price=spread(state.price),
        log_price=spread(state.log_price),
        discount=1.0,
        rate=compact(state.rate),
        dividend=compact(state.dividend),
        factors={name: spread(state.factors[name]) for name in factors},
        exact=state.exact,
    )
    leg = Leg(sign, compact(options.strike[where]), compact(options.units[where]))
    return Flattened(where, wide, leg, compact(options.expiry[where, None]))
