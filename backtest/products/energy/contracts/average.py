"""The average of a price over a period of delivery, as it builds up."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.contracts.base import Origination
from backtest.contracts.quotes import condensed
from backtest.errors import InputError
from backtest.history.replay import observation_offsets
from backtest.market.grid import INSTANT
from backtest.market.state import FIXED_UNTIL, State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level, pick
from backtest.products.energy.models.base import Outstanding, integral_name, price_of
from backtest.products.energy.models.law import pricing_law
from backtest.products.energy.pricing.reverting import Fixing
from backtest.spec import suggest


class Average:
    """One asset's average over a period, on a block of paths.

    On simulated paths it is continuous. On observed ones it is the plain mean of the observations after the one nearest
    to `start`, up to the one nearest to `end`. `fixing` then runs between those two, and so does not share the
    contract's dates: read it at the time that `as_fixed` gives.
    """

    def __init__(
        self, origin: Origination, delivery: tuple[float, float], asset: str | None, key: str = "asset"
    ) -> None:
        assets = pricing_law(origin.pricing).assets
        if asset is not None and asset not in assets:
            raise InputError(f'= "{asset}" is not among the model\'s `assets`. {suggest(asset, assets)}', key)
        if asset is not None and f"price:{asset}" not in origin.state.factors:
            raise InputError(f'= "{asset}" has no price in this market. Add it to market.assets.', key)
        self.asset = asset
        self.start, self.end = map(origin.grid.snap, delivery)
        self._grid = origin.grid
        observed = self.start < self.end and FIXED_UNTIL in origin.state.factors
        self._step = 1 / origin.grid.steps_per_year if observed else 0.0
        self.fixing = self.fixing_at(self.end)
        if observed and not self.fixing.width:
            raise InputError(
                f"has a period with no observation in it, from {self.start:.4g} to {self.end:.4g} years."
                " Lengthen the period, or give one time.",
                "delivery",
            )
        if self.fixing.width and integral_name(asset) not in origin.state.factors:
            raise InputError("needs the average of the price, which this market does not give.", "delivery")
        #: The price's integral when delivery began.
        self._opening: Level | None = None if self.start else 0.0

    def fixing_at(self, expiry: float) -> Fixing:
        """Return the average's forward price as it will stand at one of the contract's dates."""
        times = [self.start, self.end, expiry]
        if self._step:
            times = [self._observations_by(time) / self._grid.steps_per_year for time in times]
        start, end, expiry = times
        return Fixing(start, end, expiry, self._step)

    def _observations_by(self, time: float) -> int:
        """Count the observations up to a time. Those after the end of the run are expected at the usual rate."""
        grid, (offsets, _) = self._grid, observation_offsets(self._grid)
        beyond = round(max(time - grid.horizon, 0.0) * grid.steps_per_year)
        return int(offsets[min(grid.tick_at(time), grid.last)]) + beyond

    def as_fixed(self, state: State) -> State:
        """Return the state at the time of the latest observation, from which the fixings still to come are counted."""
        if not self._step:
            return state
        if FIXED_UNTIL not in state.memo:
            state.memo[FIXED_UNTIL] = state.changed(time=condensed(state.factors[FIXED_UNTIL]))
        return state.memo[FIXED_UNTIL]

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
        """Return what the rest of the period is expected to add to the average."""
        key = self.fixing, self.asset, valuation
        if key not in state.memo:
            law = pricing_law(valuation)
            if self.asset is not None and self.asset not in law.assets:
                raise InputError(f'The model "{law.word}" that values it has no asset "{self.asset}".')
            state.memo[key] = law.outstanding(self.as_fixed(state), self.fixing, self.asset)
        return state.memo[key]

    def forward(self, state: State, valuation: Valuation) -> Array:
        """Return the forward price of the whole average."""
        return self.delivered(state) + self.outstanding(state, valuation).mean

    def realised(self, state: State) -> Array:
        """Return the average at the end of the period."""
        return np.asarray(self.delivered(state)) if self.fixing.width else price_of(state, self.asset)

    def discount(self, state: State) -> Any:
        """Return the value now of one paid at the end of the period."""
        return np.exp(-state.rate * np.maximum(self.end - state.time, 0.0))
