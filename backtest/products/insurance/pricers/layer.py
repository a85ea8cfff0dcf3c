"""Marks of a cat bond or a layer of reinsurance."""

from __future__ import annotations

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from backtest.market.state import State
from backtest.models.marks import Greeks, Marks
from backtest.products.insurance.contracts.layer import LayerClaim
from backtest.products.insurance.models.asset_loss import AssetLoss
from backtest.products.insurance.models.catastrophe import Catastrophe
from backtest.products.insurance.pricers.base import LossPricer
from backtest.products.insurance.pricers.layer_laws import EventLayer, FinalLossLayer, LayerLaw
from backtest.products.insurance.pricing.premiums import implied_tilt

M = TypeVar("M")


class _LayerPricer(LossPricer[LayerClaim, M]):
    """What the layer is expected to pay at maturity, less each coupon on the principal expected to be left then."""

    @abstractmethod
    def law(self, real_world: bool) -> LayerLaw:
        """Return the law of the layer's losses: the real-world one, or the one that prices."""

    def marks(self, state: State, greeks: Greeks) -> Marks:
        law, layer = self.law(real_world=False), self.claim.layer
        value, drift = np.zeros((2, len(state)))
        for date, coupon in self.claim.coupons:
            used, change = law.used(state, date)
            worth = layer.share * np.exp(-state.rate * (date - state.time))
            # Each unit that is used saves its coupon and, at maturity, is paid.
            weight = coupon + 1.0 if date == layer.maturity else coupon
            value += worth * (weight * used - coupon * layer.limit)
            drift += worth * weight * change
        return Marks(value, (), drift)

    def expected_payout(self) -> float:
        """Return how much of the layer is expected to be used by its maturity."""
        return self._payout_under(self.law(real_world=True))

    def chances(self) -> tuple[float, float]:
        """Return the probabilities that it pays at all, and that it pays in full."""
        return self.law(real_world=True).chances(self.claim.opening)

    def implied_tilt(self) -> dict[str, float]:
        """Return, under its key in the market, the tilt under which the yearly expected loss is the spread."""
        return {}

    def _payout_under(self, law: LayerLaw) -> float:
        return float(law.used(self.claim.opening, self.claim.layer.maturity)[0][0])


class EventLayerPricer(_LayerPricer[Catastrophe]):
    """A layer of losses that come event by event. It is valued at its expected loss."""

    needs_events = True

    def law(self, real_world: bool) -> LayerLaw:
        layer = self.claim.layer
        key = layer.running_sum(layer.measured_on), layer.attachment, layer.limit, layer.maturity
        return self.valuation.once(key, lambda: EventLayer(layer, self.model.losses()))


class FinalLossLayerPricer(_LayerPricer[AssetLoss]):
    """A layer of the final loss, valued under the Esscher tilt."""

    needs_events = False

    def law(self, real_world: bool) -> LayerLaw:
        return FinalLossLayer(self.claim.layer, self.model.real_law() if real_world else self.model.pricing_law())

    def implied_tilt(self) -> dict[str, float]:
        layer = self.claim.layer
        name, tilts = self.model.loss_tilts(layer.maturity)

        def spread(tilt: float) -> float:
            law = FinalLossLayer(layer, self.model.model_copy(update={name: tilt}).pricing_law())
            return self._payout_under(law) / layer.width / layer.maturity

        return {name: implied_tilt(spread, self.claim.spread, tilts)}
