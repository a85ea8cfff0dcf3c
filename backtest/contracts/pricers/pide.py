"""Marks of claims that default or pay on the minimum, read from the solution of their pricing equation."""

from __future__ import annotations

import math
from functools import cached_property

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
#: It is also reported once it passes this share of the claim's value, unless it is below that last share of the size.
_NOTABLE_SHARE = 0.01
_NEGLIGIBLE_ERROR = 1e-6
#: -zeta(1/2) / sqrt(2 pi): how far a random walk overshoots a level, in standard deviations of a step.
_OVERSHOOT = 0.5826
#: Past this shift of the log price, users are told that the correction is rough.
_NOTABLE_SHIFT = 0.02


class _Solution:
    """A solved surface, and what users should know of it."""

    def __init__(self, surface: Surface, spot: float, size: float, unseen: float) -> None:
        self.surface = surface
        self.warnings = []
        scale, value = size * spot, abs(surface.marks(0.0, np.array([spot]), np.array([spot]))[0][0])
        if surface.error > np.clip(_NOTABLE_SHARE * value, _NEGLIGIBLE_ERROR * scale, _NOTABLE_ERROR * scale):
            self.warnings = [f"The claim is valued on a grid, and its value may be off by up to {surface.error:.2g}."]
        if surface.blur:
            self.warnings.append(
                "The volatility is too low beside the drift for the claim's grid. Its hedge ratio is smoothed over about"
                f" {100 * surface.blur:.2g}% of the price, near the minimum and on paths that drift to a strike or barrier."
            )
        if math.log(unseen) > _NOTABLE_SHIFT:
            self.warnings.append(
                f"The minimum and any barrier are taken on observations, which the marks allow for by moving them"
                f" {unseen - 1:.1%}. That is rough for observations so far apart, and a mean P&L may be its error."
            )


class GridPricer(Pricer[PathClaim]):
    """Solves the equation once for the study, and again for each rate and dividend that a stress or a bump brings.

    The equation watches the price continuously. Where it is seen only at observations, its minimum is higher and a
    barrier harder to reach, by the factor exp(0.5826 x volatility x sqrt(years between observations)) of Broadie,
    Glasserman and Kou ("Connecting Discrete and Continuous Path-Dependent Options").
    """

    has_profile = True

    @cached_property
    def _unseen(self) -> float:
        """The factor by which the lowest observation is expected to lie above the lowest price."""
        volatility = self.valuation.model.process(self.valuation.lrm, 0.0, self.claim.expiry).volatility
        return math.exp(_OVERSHOOT * volatility * math.sqrt(self.claim.origin.watch_interval))

    def marks(self, state: State, greeks: Greeks) -> Marks:
        claim = self.claim
        minimum = state.factors.get(MINIMUM, state.price)
        value, ratio, drift = self._surface(state).marks(state.time, state.price, minimum / self._unseen)
        gone = np.flatnonzero(~pick(claim.alive, state.rows))
        value[gone] = claim.recovery * np.exp(-pick(state.rate * (claim.expiry - state.time), gone))
        ratio[gone] = drift[gone] = 0.0
        return Marks(value, (ratio,), drift)

    def profile(self, times: Array, prices: Array, minima: Array) -> tuple[Array, Array]:
        value, ratio, _ = self._surface(self.claim.origin.state).marks(times, prices, minima / self._unseen)
        return value, ratio

    def _surface(self, state: State) -> Surface:
        rate, dividend = float(state.rate), float(state.dividend)
        key = self.claim.contract, self.claim.origin.spots, rate, dividend, self._unseen
        return self.valuation.once(key, lambda: self._solve(rate, dividend)).surface

    def _solve(self, rate: float, dividend: float) -> _Solution:
        claim, spots, killing = self.claim, self.claim.origin.spots, Killing()
        if claim.default:
            claim.default.rule.add_to(killing)

        def observed(price: Array, minimum: Array) -> Array:
            return minimum if self._unseen == 1 else np.minimum(minimum * self._unseen, price)

        def total_hazard(time: Level, price: Array, minimum: Array) -> Array:
            return np.sum([hazard(time, price, observed(price, minimum)) for hazard in killing.hazards], axis=0)

        problem = DefaultableClaim(
            maturity=claim.expiry,
            payoff=lambda price, minimum: claim.payoff(price, observed(price, minimum)),
            kinks=tuple(kink / self._unseen for kink in claim.kinks) if claim.like is None else claim.kinks,
            barrier=killing.barrier and killing.barrier / self._unseen,
            hazard=total_hazard if killing.hazards else None,
            uses_minimum=MINIMUM in claim.contract.factors(),
            recovery=claim.recovery,
            crash=killing.crash,
            final_level=killing.final_level,
        )
        process = self.valuation.model.process(self.valuation.lrm, 0.0, claim.expiry)
        surface = solve(problem, process, rate, dividend, spots)
        watched = problem.uses_minimum or problem.barrier
        return _Solution(surface, spots[1], float(np.max(claim.size)), self._unseen if watched else 1.0)
