"""Marks of a book of insurance, and of the option to exchange the loss for the assets."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from backtest.contracts.pricer import Details
from backtest.market.state import State
from backtest.models.marks import NO_GREEKS, Greeks, Marks
from backtest.products.insurance.contracts.exchange import ExchangeClaim
from backtest.products.insurance.contracts.policy import Capital, FullCover, LimitedCover
from backtest.products.insurance.models.asset_loss import AssetLoss
from backtest.products.insurance.models.catastrophe import Catastrophe
from backtest.products.insurance.models.factors import LOSS
from backtest.products.insurance.pricers.base import LossPricer, exchange_at
from backtest.products.insurance.pricers.capital import capitalise, compared, quoted_tilt


class FullCoverPricer(LossPricer[FullCover, Catastrophe]):
    """The losses so far and those expected in the time left, discounted from the end."""

    needs_events = True

    def _yearly_loss(self) -> float:
        losses = self.model.losses()
        return losses.intensity * losses.severity.mean

    def marks(self, state: State, greeks: Greeks) -> Marks:
        yearly = self.valuation.once("yearly loss", self._yearly_loss)
        left = self.claim.expiry - state.time
        discount = np.full(len(state), np.exp(-state.rate * left))
        return Marks(
            discount * (state.factors[LOSS] + yearly * left), (0.0,), discount * yearly, gamma=(0.0,), vega=0.0
        )

    def details(self, opening: State) -> Details:
        expected = float(self.marks(opening, NO_GREEKS).value[0])
        standard = (1 + self.claim.contract.loading) * expected
        return {"premiums": {"expected_loss": expected, "standard_premium": standard}}


class LimitedCoverPricer(LossPricer[LimitedCover, AssetLoss]):
    """The loss, less the insurer's option to default, plus the frictional cost of what is left for shareholders."""

    needs_events = False

    @cached_property
    def _at_opening(self) -> AssetLoss:
        return self.model.model_copy(update={"loss": self.claim.opening_loss})

    def solve_terms(self) -> tuple[Capital, dict[str, float]]:
        """Return the equity and the premium and, under its key in the market, the tilt that a quote implies."""
        contract, model = self.claim.contract, self._at_opening
        capital = self.valuation.once((contract, "capital"), lambda: capitalise(contract, model))
        return capital, self.valuation.once((contract, "tilt"), lambda: quoted_tilt(contract, model, capital))

    def marks(self, state: State, greeks: Greeks) -> Marks:
        units, friction = self.claim.size, self.claim.friction
        values = exchange_at(self.model.pricing_law(), units * state.price, state, self.claim.expiry)
        owed = values.mix(assets=friction, loss=1 - friction, put=friction - 1)
        return Marks(owed.value, (units * owed.delta,), owed.event_drift)

    def details(self, opening: State) -> Details:
        return compared(self.claim.contract, self._at_opening, self.claim.capital)


class ExchangePricer(LossPricer[ExchangeClaim, AssetLoss]):
    """Margrabe's formula, summed over the numbers of jumps."""

    needs_events = False

    def marks(self, state: State, greeks: Greeks) -> Marks:
        size = self.claim.size
        call = exchange_at(self.model.pricing_law(), state.price, state, self.claim.expiry).call
        return Marks(size * np.maximum(call.value, 0.0), (size * call.delta,), size * call.event_drift)
