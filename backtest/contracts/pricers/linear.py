"""Marks of the asset and of forwards on it, which need no volatility."""

from __future__ import annotations

import numpy as np

from backtest.contracts.forward import ForwardClaim
from backtest.contracts.pricer import Pricer
from backtest.contracts.underlying import AssetClaim
from backtest.market.grid import TimeGrid
from backtest.market.state import State
from backtest.models.marks import Greeks, Marks
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import pick


def _jump_growth(valuation: Valuation, grid: TimeGrid, state: State) -> float:
    """Return the growth a year that is expected from jumps, over the step that has led to a state."""
    model = valuation.model
    time = grid.step_start(float(np.max(state.time))) if model.varies_in_time else 0.0
    return valuation.once(("jump growth", model.regime(time)), lambda: model.jump_growth(valuation.lrm, time))


class AssetPricer(Pricer[AssetClaim]):
    """The asset is worth its price. The model says only what jumps are expected to do to it."""

    def marks(self, state: State, greeks: Greeks) -> Marks:
        growth = _jump_growth(self.valuation, self.claim.grid, state)
        size = self.claim.size
        return Marks(
            state.price if size == 1 else size * state.price, (size,), None, None, growth, (0.0,), 0.0, 0.0, 0.0
        )


class ForwardPricer(Pricer[ForwardClaim]):
    """value = quantity x (price x e^(-dividend T) - strike x e^(-rate T)), with T years to delivery."""

    def marks(self, state: State, greeks: Greeks) -> Marks:
        claim = self.claim
        left = np.maximum(claim.expiry - state.time, 0.0)
        delta = claim.size * np.exp(-state.dividend * left)
        asset = delta * state.price
        cash = claim.size * pick(claim.strike, state.rows) * np.exp(-state.rate * left)
        growth = _jump_growth(self.valuation, claim.grid, state)
        return Marks(
            value=asset - cash,
            ratios=(delta,),
            event_drift=growth * asset if growth else None,
            quote=claim.size * state.price * np.exp((state.rate - state.dividend) * left),
            gamma=(0.0,),
            vega=0.0,
            theta=state.dividend * asset - state.rate * cash,
            rho=left * cash,
        )
