"""Marks of a zero-coupon bond whose issuer can fail."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, ndtr

from backtest.contracts.bond import BondClaim
from backtest.contracts.pricer import Details, Pricer
from backtest.market.state import State
from backtest.models.marks import Greeks, Marks
from backtest.numerics.compiled import Array, pick


class BondPricer(Pricer[BondClaim]):
    """The face, discounted, times the share of it that is expected to be paid: by Merton's formula, or by survival."""

    def marks(self, state: State, greeks: Greeks) -> Marks:
        share, drift = self._expected_share(state)
        safe = self.claim.contract.face * np.exp(-state.rate * (self.claim.expiry - state.time))
        return Marks(safe * share, (), None if drift is None else safe * drift, gamma=(), vega=0.0)

    def details(self, opening: State) -> Details:
        share = float(self._expected_share(opening)[0][0])
        spread = float(-np.log(share) / self.claim.expiry) if share else None
        return {"credit": {"expected_share_lost": 1 - share, "credit_spread": spread}}

    def _expected_share(self, state: State) -> tuple[Array, Array | None]:
        """Return the share of its face that it is expected to pay, and what a default is expected to do to that."""
        claim, issuer, recovery = self.claim, self.claim.contract.issuer, self.claim.contract.recovery
        if firm := claim.firm():
            mean, sd = firm.cover(state)
            return ndtr(mean / sd) + np.exp(mean + sd**2 / 2 + log_ndtr(-mean / sd - sd)), None
        now, then = issuer.survival(state.time), issuer.survival(claim.expiry)
        assert now is not None and then is not None
        at_stake = (1 - recovery) * pick(claim.alive, state.rows) * then / np.maximum(now, 1e-300)
        return recovery + at_stake, -issuer.intensity_at(state.time) * at_stake
