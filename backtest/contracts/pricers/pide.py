"""Marks of claims that default or pay on the minimum, read from the solution of their pricing equation."""

from __future__ import annotations

import numpy as np

from backtest.contracts.defaultable import PathClaim
from backtest.contracts.pricer import Pricer
from backtest.credit.rules.base import Killing
from backtest.market.state import MINIMUM, State
from backtest.models.marks import Greeks, Marks
from backtest.numerics.compiled import Array, Level, pick
from backtest.pricing.pide import DefaultableClaim, Surface, solve

#: A grid's error is reported once it passes this share of the claim's size.
_NOTABLE_ERROR = 5e-4


class _Solution:
    """A solved surface, and what users should know of it."""

    def __init__(self, surface: Surface, scale: float) -> None:
        self.surface = surface
        self.warnings = []
        if surface.error > _NOTABLE_ERROR * scale:
            self.warnings = [f"The claim is valued on a grid, and its value may be off by up to {surface.error:.2g}."]


class GridPricer(Pricer[PathClaim]):
    """Solves the equation once for the study, and again for each rate and dividend that a stress or a bump brings."""

    has_profile = True

    def marks(self, state: State, greeks: Greeks) -> Marks:
        claim = self.claim
        minimum = state.factors.get(MINIMUM, state.price)
        value, ratio, drift = self._surface(state).marks(state.time, state.price, minimum)
        gone = np.flatnonzero(~pick(claim.alive, state.rows))
        value[gone] = claim.recovery * np.exp(-pick(state.rate * (claim.expiry - state.time), gone))
        ratio[gone] = drift[gone] = 0.0
        return Marks(value, (ratio,), drift)

    def profile(self, times: Array, prices: Array, minima: Array) -> tuple[Array, Array]:
        value, ratio, _ = self._surface(self.claim.origin.state).marks(times, prices, minima)
        return value, ratio

    def _surface(self, state: State) -> Surface:
        rate, dividend = float(state.rate), float(state.dividend)
        key = self.claim.contract, self.claim.origin.spots, rate, dividend
        return self.valuation.once(key, lambda: self._solve(rate, dividend)).surface

    def _solve(self, rate: float, dividend: float) -> _Solution:
        claim, spots, killing = self.claim, self.claim.origin.spots, Killing()
        if claim.default:
            claim.default.rule.add_to(killing)

        def total_hazard(time: Level, price: Array, minimum: Array) -> Array:
            return np.sum([hazard(time, price, minimum) for hazard in killing.hazards], axis=0)

        problem = DefaultableClaim(
            maturity=claim.expiry,
            payoff=claim.payoff,
            kinks=claim.kinks,
            barrier=killing.barrier,
            hazard=total_hazard if killing.hazards else None,
            uses_minimum=MINIMUM in claim.contract.factors(),
            recovery=claim.recovery,
            crash=killing.crash,
            final_level=killing.final_level,
        )
        process = self.valuation.model.process(self.valuation.lrm, 0.0, claim.expiry)
        return _Solution(solve(problem, process, rate, dividend, spots), float(np.max(claim.size)) * spots[1])
