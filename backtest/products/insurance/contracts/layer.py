"""A layer of losses: what a cat bond or a reinsurance treaty pays, and what is paid for it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, Protocol, cast

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Origination
from backtest.contracts.flows import Flow
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.numerics.compiled import Array
from backtest.products.insurance.contracts.loss_claim import LossClaim
from backtest.products.insurance.models.factors import EXPECTED_LOSS, INDEX, LOSS, Occurrences
from backtest.spec import Spec
from backtest.spec.units import (
    NonNegative,
    NonNegativeAmount,
    Positive,
    PositiveAmount,
    Probability,
    Term,
    Whole,
)
from backtest.spec.wording import percent

#: Below this share of the limit, an expected loss is the rounding of its table.
_NEGLIGIBLE = 1e-10


class LayerTerms(Spec):
    """A layer of losses, from `attachment` to `exhaustion`: the keys that cat bonds and reinsurance share."""

    attachment: NonNegativeAmount = Field(description="The loss at which it starts to pay.")
    exhaustion: PositiveAmount = Field(description="The loss at which it has paid in full.")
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
        """Return those keys and their values, without any that a subclass adds."""
        return {key: getattr(self, key) for key in LayerTerms.model_fields}

    @property
    def per_occurrence(self) -> bool:
        """Whether the layer applies to each event, and not to the term's total."""
        return self.basis == "occurrence"

    @property
    def measured_on(self) -> str:
        """The factor that triggers it: our loss, or the index."""
        return INDEX if self.trigger == "index" else LOSS

    def running_sum(self, of: str) -> str:
        """Name the factor that the layer would pay on, if it followed the loss or the index."""
        return Occurrences(of, self.attachment, self.exhaustion).factor if self.per_occurrence else of

    def layer_factors(self) -> frozenset[str]:
        """Name the running sums that the market must track for it."""
        return frozenset(map(self.running_sum, (LOSS, self.measured_on)))

    def describe_layer(self) -> str:
        """Name the layer in a phrase for a report."""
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
        """The size of the layer, in money."""
        return self.exhaustion - self.attachment

    @property
    def limit(self) -> float:
        """The most that the whole layer can pay, with its reinstatements, before `share` is taken of it."""
        return self.width * (1 + self.reinstatements)

    def dates(self) -> Sequence[float]:
        count = math.ceil((self.maturity - INSTANT) * self.coupons_per_year)
        return (*(number / self.coupons_per_year for number in range(1, count)), self.maturity)

    def factors(self) -> frozenset[str]:
        return self.layer_factors()

    def open(self, origin: Origination) -> Claim:
        return LayerClaim(self, origin)

    def describe(self) -> str:
        return self.label


class LayerFigures(Protocol):
    """What a layer's pricer says of it at the start, under the real-world law."""

    def expected_payout(self) -> float:
        """Return how much of the layer is expected to be used by its maturity."""

    def chances(self) -> tuple[float, float]:
        """Return the probabilities that it pays at all, and that it pays in full."""

    def implied_tilt(self) -> dict[str, float]:
        """Return, under its key in the market, the tilt under which the yearly expected loss is the spread."""


class LayerClaim(LossClaim):
    """A layer on a block. It is marked at what it is expected to pay, less the coupons expected.

    The rest of its price is its `load`.
    """

    hedges = ()  # type: ignore[assignment]

    def __init__(self, layer: Layer, origin: Origination) -> None:
        super().__init__(origin, layer.maturity)
        if not self.has_events and (layer.per_occurrence or layer.trigger == "index"):
            raise InputError(
                'The market "asset-loss" has only a total loss. For events or an index, use "catastrophe".'
            )
        self.layer = layer
        #: The first path at the start. Every path starts alike.
        self.opening = origin.state.take(np.arange(1))
        self.model_says = cast(LayerFigures, origin.marker.pricer(self, origin.pricing))
        #: The real-world expected payout a year, as a share of the layer's width.
        self.expected_loss = self.model_says.expected_payout() / layer.width / layer.maturity
        if self.expected_loss < _NEGLIGIBLE:
            if layer.multiple:
                raise InputError("No loss reaches the layer, so a `multiple` gives no price. Check its units.")
            self.expected_loss = 0.0
        #: The price a year, as a share of the layer's width.
        self.spread = layer.multiple * self.expected_loss if layer.multiple else (layer.spread or 0.0)
        coupon_rate = self.spread if layer.coupons_per_year else 0.0
        dates = layer.dates()
        #: The dates to come, each with its coupon on a unit of principal.
        self.coupons = list(zip(dates, coupon_rate * np.diff([0, *dates]), strict=True))
        paid_at_start = 0.0 if layer.coupons_per_year else layer.share * self.spread * layer.width * layer.maturity
        self.load = paid_at_start - float(origin.marker.marks(self, self.opening, origin.pricing).value[0])

    def _used(self, state: State, of: str) -> Array:
        """Return how much of the layer the loss or the index has used so far."""
        layer = self.layer
        if self.has_events:
            bottom = 0.0 if layer.per_occurrence else layer.attachment
            return np.clip(state.factors[layer.running_sum(of)] - bottom, 0.0, layer.limit)
        if len(self.coupons) > 1:  # a final total is not known before the end
            return np.zeros(len(state))
        return np.clip(state.factors[EXPECTED_LOSS] - layer.attachment, 0.0, layer.limit)

    def payoff(self, state: State) -> Array:
        """Return what the layer has come to owe its holder so far, before any coupon."""
        return self.layer.share * self._used(state, self.layer.measured_on)

    def payment(self, state: State) -> Flow:
        recovered = self.payoff(state)
        _, coupon_rate = self.coupons[0]
        coupon = coupon_rate * (self.layer.share * self.layer.limit - recovered)
        if len(self.coupons) > 1:
            return Flow(-coupon, final=False)
        return Flow(recovered - coupon)

    def renew(self, state: State) -> None:
        self.coupons.pop(0)
        if self.coupons:
            return
        self.expired = True
        self._outcomes = {"payout": self.payoff(state)}
        if self.layer.trigger == "index":
            self._outcomes["indemnity_payout"] = self.layer.share * self._used(state, LOSS)

    def figures(self) -> dict[str, float | None]:
        """Return what the model says of it at the start. Rates are yearly, and shares of the layer's width."""
        attach, exhaust = self.model_says.chances()
        return {
            "limit": self.layer.share * self.layer.limit,
            "expected_loss": self.expected_loss,
            "spread": self.spread,
            "multiple": self.spread / self.expected_loss if self.expected_loss else None,
            "attachment_probability": attach,
            "exhaustion_probability": exhaust,
            "load": self.load,
        }
