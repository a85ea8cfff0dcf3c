"""A delivery period, and what claims on one share."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from backtest.contracts.base import Claim
from backtest.contracts.desk import Desk
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.market.state import Marks, State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level, pick
from backtest.products.energy.models.base import Outstanding, integral_name, price_of
from backtest.products.energy.models.pricer import pricing_law
from backtest.products.energy.models.shocks import Shock
from backtest.products.energy.pricing.reverting import Fixing
from backtest.spec import suggest


class Average:
    """One asset's average over a period, on a block of paths."""

    def __init__(self, desk: Desk, delivery: tuple[float, float], asset: str | None, key: str = "asset") -> None:
        assets = pricing_law(desk.pricing).assets
        if asset is not None and asset not in assets:
            raise InputError(f'= "{asset}" is not among the model\'s `assets`. {suggest(asset, assets)}', key)
        if asset is not None and f"price:{asset}" not in desk.opening.factors:
            raise InputError(f'= "{asset}" has no price in this market. Add it to market.assets.', key)
        self.asset = asset
        self.start, self.end = map(desk.grid.snap, delivery)
        self.fixing = Fixing(self.start, self.end, self.end)
        if self.fixing.width and integral_name(asset) not in desk.opening.factors:
            raise InputError("needs the average of the price, which this market does not give.", "delivery")
        #: The price's integral when delivery began.
        self._opening: Level | None = None if self.start else 0.0

    def note(self, state: State) -> None:
        """Take in one of the contract's dates."""
        if self._opening is None and self.fixing.width and state.time >= self.start - INSTANT:
            self._opening = state.factors[integral_name(self.asset)]

    def delivered(self, state: State) -> Level:
        """Return what the past has added to the average."""
        if self._opening is None:
            return 0.0
        return (state.factors[integral_name(self.asset)] - pick(self._opening, state.rows)) / self.fixing.width

    def outstanding(self, state: State, valuation: Valuation) -> Outstanding:
        key = self.fixing, self.asset, valuation
        if key not in state.memo:
            law = pricing_law(valuation)
            if self.asset is not None and self.asset not in law.assets:
                raise InputError(f'The model "{law.word}" that values it has no asset "{self.asset}".')
            state.memo[key] = law.outstanding(state, self.fixing, self.asset)
        return state.memo[key]

    def forward(self, state: State, valuation: Valuation) -> Array:
        return self.delivered(state) + self.outstanding(state, valuation).mean

    def realised(self, state: State) -> Array:
        return np.asarray(self.delivered(state)) if self.fixing.width else price_of(state, self.asset)

    def discount(self, state: State) -> Any:
        """Return the value now of one paid at the end of the period."""
        return np.exp(-state.rate * np.maximum(self.end - state.time, 0.0))


class EnergyClaim(Claim):
    """A claim that can be valued after a `Shock`."""

    def value(self, state: State, valuation: Valuation) -> Marks:
        if isinstance(valuation, Shock):
            return self.marks(valuation.applied(state), valuation.base)
        return self.worth(state, valuation)

    @abstractmethod
    def worth(self, state: State, valuation: Valuation) -> Marks: ...


def scaled(size: Level, value: Array, ratios: tuple[Level, ...], drift: Array | None, discount: Level) -> Marks:
    """Turn expectations for one unit into marks. The hedges are paid on the same day, so ratios are not discounted."""
    worth = size * discount
    return Marks(worth * value, tuple(size * ratio for ratio in ratios), None if drift is None else worth * drift)
