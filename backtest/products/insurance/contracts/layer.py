"""A layer of losses: what a cat bond or a reinsurance treaty pays, and what is paid for it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Flow, percent
from backtest.contracts.desk import Desk
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.market.state import Marks, State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array
from backtest.products.insurance.contracts.layer_laws import EventLayer, FinalLossLayer, LayerLaw
from backtest.products.insurance.contracts.marking import LossClaim, loss_model
from backtest.products.insurance.models.asset_loss import AssetLoss
from backtest.products.insurance.models.factors import EXPECTED_LOSS, INDEX, LOSS, Occurrences
from backtest.products.insurance.pricing.premiums import implied_tilt
from backtest.spec import Spec
from backtest.spec.units import NonNegative, Positive, Probability, Term, Whole

#: Below this share of the limit, an expected loss is the rounding of its table.
_NEGLIGIBLE = 1e-10


class LayerTerms(Spec):
    """The keys that cat bonds and reinsurance share."""

    attachment: NonNegative = Field(description="The loss at which it starts to pay.")
    exhaustion: Positive = Field(description="The loss at which it has paid in full.")
    basis: Literal["aggregate", "occurrence"] = Field(
        default="aggregate", description="Whether those apply to the term's total loss, or to each event."
    )
    trigger: Literal["indemnity", "index"] = Field(
        default="indemnity", description="Whether it pays on our own loss, or on the market's index."
    )
    share: Probability = Field(default=1.0, gt=0, description="The share of the layer that is placed.")
    multiple: Positive | None = Field(default=None, description="Its yearly price over its yearly expected loss.")

    def model_post_init(self, context: Any) -> None:
        if self.exhaustion <= self.attachment:
            raise InputError(f"= {self.exhaustion:,.10g} must be above `attachment`.", "exhaustion")

    def layer_terms(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in LayerTerms.model_fields}

    @property
    def per_occurrence(self) -> bool:
        return self.basis == "occurrence"

    @property
    def measured_on(self) -> str:
        return INDEX if self.trigger == "index" else LOSS

    def running_sum(self, of: str) -> str:
        """Name the factor that the layer would pay on, if it followed the loss or the index."""
        return Occurrences(of, self.attachment, self.exhaustion).factor if self.per_occurrence else of

    def layer_factors(self) -> frozenset[str]:
        return frozenset(map(self.running_sum, (LOSS, self.measured_on)))

    def describe_layer(self) -> str:
        placed = f"{percent(self.share)} of " if self.share < 1 else ""
        what = "the index" if self.trigger == "index" else "our loss"
        scope = "for each event" if self.per_occurrence else "in total"
        return f"{placed}{what} from {self.attachment:,.10g} to {self.exhaustion:,.10g} {scope}"


class Layer(LayerTerms, Contract):
    """Pays a layer's losses at its maturity, for a price at the start or for coupons on what is left of it."""

    label: str = Field(description='What it is called: "cat bond".')
    maturity: Term = Field(description="The end of the cover.")
    spread: NonNegative | None = Field(default=None, description="In place of `multiple`: the yearly price a unit.")
    coupons_per_year: Whole = Field(default=0, description="0 pays the whole price at the start.")
    reinstatements: Whole = Field(default=0, description="How many times the layer is restored, at no charge.")

    @property
    def width(self) -> float:
        return self.exhaustion - self.attachment

    @property
    def limit(self) -> float:
        return self.width * (1 + self.reinstatements)

    def dates(self) -> Sequence[float]:
        count = math.ceil((self.maturity - INSTANT) * self.coupons_per_year)
        return (*(number / self.coupons_per_year for number in range(1, count)), self.maturity)

    def factors(self) -> frozenset[str]:
        return self.layer_factors()

    def open(self, desk: Desk) -> Claim:
        return LayerClaim(self, desk)

    def describe(self) -> str:
        return self.label


class LayerClaim(LossClaim):
    """It is marked at what it is expected to pay, less the coupons expected. The rest of its price is its `load`."""

    def __init__(self, layer: Layer, desk: Desk) -> None:
        super().__init__(desk, layer.maturity)
        self.layer, self._opening = layer, desk.opening.take(np.arange(1))
        self._model = model = loss_model(desk.pricing, desk.opening)
        self._real = self._law(desk.pricing)
        if isinstance(model, AssetLoss):
            if layer.per_occurrence or layer.trigger == "index":
                raise InputError(
                    'The market "asset-loss" has only a total loss. For events or an index, use "catastrophe".'
                )
            self._real = FinalLossLayer(layer, model.real_law())
        #: The real-world expected payout a year, as a share of the layer's width.
        self.expected_loss = float(self._real.used(self._opening, layer.maturity)[0][0]) / layer.width / layer.maturity
        if self.expected_loss < _NEGLIGIBLE:
            if layer.multiple:
                raise InputError("No loss reaches the layer, so a `multiple` gives no price. Check its units.")
            self.expected_loss = 0.0
        self.spread = layer.multiple * self.expected_loss if layer.multiple else layer.spread or 0.0
        dates = layer.dates()
        #: The dates to come, each with its coupon on a unit of principal.
        self._coupons = list(zip(dates, self.spread * np.diff([0, *dates]) * (layer.coupons_per_year > 0), strict=True))
        price = 0.0 if layer.coupons_per_year else layer.share * self.spread * layer.width * layer.maturity
        self.load = price - float(self.running(self._opening, desk.pricing).value[0])

    def _law(self, valuation: Valuation) -> LayerLaw:
        model, layer = loss_model(valuation, self._opening), self.layer
        if isinstance(model, AssetLoss):
            return FinalLossLayer(layer, model.pricing_law())
        key = layer.running_sum(layer.measured_on), layer.attachment, layer.limit, layer.maturity
        return valuation.once(key, lambda: EventLayer(layer, model.losses()))

    def hedges(self) -> Sequence[Contract]:
        return ()

    def running(self, state: State, valuation: Valuation) -> Marks:
        law, layer, (value, drift) = self._law(valuation), self.layer, np.zeros((2, len(state)))
        for date, coupon in self._coupons:
            used, change = law.used(state, date)
            worth, weight = layer.share * np.exp(-state.rate * (date - state.time)), coupon + (date == layer.maturity)
            value += worth * (weight * used - coupon * layer.limit)
            drift += worth * weight * change
        return Marks(value, (), drift)

    def _used(self, state: State, of: str) -> Array:
        layer = self.layer
        if isinstance(self._model, AssetLoss):
            known = len(self._coupons) <= 1
            return known * np.clip(state.factors[EXPECTED_LOSS] - layer.attachment, 0.0, layer.limit)
        bottom = 0.0 if layer.per_occurrence else layer.attachment
        return np.clip(state.factors[layer.running_sum(of)] - bottom, 0.0, layer.limit)

    def payoff(self, state: State) -> Array:
        return self.layer.share * self._used(state, self.layer.measured_on)

    def settle(self, state: State) -> Flow:
        layer, recovered = self.layer, self.payoff(state)
        coupon = self._coupons.pop(0)[1] * (layer.share * layer.limit - recovered)
        if self._coupons:
            return Flow(-coupon, final=False)
        self.expired = True
        self._outcomes = {"payout": recovered}
        if layer.trigger == "index":
            self._outcomes["indemnity_payout"] = layer.share * self._used(state, LOSS)
        return Flow(recovered - coupon)

    def figures(self) -> dict[str, float | None]:
        """Return what the model says of it at the start. Rates are yearly, and shares of the layer's width."""
        attach, exhaust = self._real.chances(self._opening)
        return {
            "limit": self.layer.share * self.layer.limit,
            "expected_loss": self.expected_loss,
            "spread": self.spread,
            "multiple": self.spread / self.expected_loss if self.expected_loss else None,
            "attachment_probability": attach,
            "exhaustion_probability": exhaust,
            "load": self.load,
        }

    def implied_tilt(self) -> dict[str, float]:
        """Return, under its key in the market, the tilt under which the yearly expected loss is the spread."""
        model, layer = self._model, self.layer
        if not isinstance(model, AssetLoss):
            return {}
        name, tilts = model.loss_tilts(layer.maturity)

        def spread(tilt: float) -> float:
            law = FinalLossLayer(layer, model.model_copy(update={name: tilt}).pricing_law())
            return float(law.used(self._opening, layer.maturity)[0][0]) / layer.width / layer.maturity

        return {name: implied_tilt(spread, self.spread, tilts)}
