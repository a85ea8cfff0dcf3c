"""The moves that the next instant can bring, from which a minimum-variance hedge is regressed."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from backtest.market.state import BROWNIAN, State
from backtest.models.valuation import Valuation
from backtest.products.energy.models.base import SPIKE, MeanReverting, price_of
from backtest.products.energy.models.pricer import pricing_law

#: A move of a Brownian motion small enough to give a slope.
_BUMP = 1e-4
_SPIKE_SIZES = 5


class Shock(Valuation):
    """Values claims as `base` would after a move. The variance a year of a value is the sum of weight x change^2."""

    def __init__(self, base: Valuation, weight: float, move: Callable[[State], State]) -> None:
        super().__init__(base.model)
        self.base, self.weight, self._move = base, weight, move

    def applied(self, state: State) -> State:
        if self not in state.memo:
            state.memo[self] = self._move(state)
        return state.memo[self]


def energy_shocks(valuation: Valuation) -> list[Shock]:
    """Return a shock for each independent Brownian motion, and some that stand for the real-world law of spikes."""
    pricing_law(valuation)
    model = valuation.model
    assert isinstance(model, MeanReverting)

    def build() -> list[Shock]:
        ties = {name: own.correlation for name, own in model.assets.items()}
        directions: list[dict[str | None, float]] = [{None: 1.0, **ties}]  # type: ignore[dict-item]
        directions += [{name: math.sqrt(1 - tie**2)} for name, tie in ties.items()]
        found = [Shock(valuation, _BUMP**-2, partial(_diffused, model, direction)) for direction in directions]
        if model.jump_intensity:
            nodes, weights = np.polynomial.hermite_e.hermegauss(_SPIKE_SIZES if model.jump_sd else 1)
            for node, chance in zip(nodes, weights / weights.sum(), strict=True):
                spike = partial(model.spiked, size=model.jump_mean + model.jump_sd * node)
                found.append(Shock(valuation, model.jump_intensity * chance, spike))
        return found

    return valuation.once("shocks", build)


def _diffused(model: MeanReverting, direction: dict[str | None, float], state: State) -> State:
    price, factors = state.price, dict(state.factors)
    for name, share in direction.items():
        move = _BUMP * share * model.asset(name).volatility
        if name is None:
            price = model.unscaled(model.scaled(state.price) + move)
            if SPIKE in factors:
                factors[SPIKE] = price - model.unscaled(model.scaled(state.price - factors[SPIKE]) + move)
            if BROWNIAN in factors:
                factors[BROWNIAN] = factors[BROWNIAN] + _BUMP
        elif f"price:{name}" in factors:
            factors[f"price:{name}"] = model.unscaled(model.scaled(price_of(state, name)) + move)
    return state.changed(factors=factors).repriced(price)
