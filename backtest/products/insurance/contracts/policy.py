"""A book of insurance, and the premium that it should earn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Origination
from backtest.errors import InputError
from backtest.market.state import State
from backtest.models.base import Model
from backtest.numerics.compiled import Array, Level
from backtest.products.insurance.contracts.loss_claim import LossClaim, has_events
from backtest.products.insurance.models.asset_loss import AssetLoss
from backtest.products.insurance.models.factors import EXPECTED_LOSS, LOSS
from backtest.spec.units import Coupon, Positive, PositiveAmount, Probability, Return, Term
from backtest.spec.wording import percent, years


class Insurance(Contract):
    """Cover for the market's losses over a term, paid at its end.

    On "catastrophe" it pays every loss, and the report says how often equity and premium fall short. On "asset-loss"
    it pays no more than the insurer has, and the seller owes the frictional cost too, so its value is the fair premium.

    >>> import backtest as bt
    >>> market = bt.Catastrophe(jump_intensity=2, severity_mean=50, severity_sd=40)
    >>> policy = bt.Insurance(maturity="1y", loading="30%")
    >>> round(bt.price(bt.Study(market=market, contract=policy))["details"]["premiums"]["standard_premium"], 2)
    130.0
    """

    tag = ("kind", "insurance")
    one_sided = True

    maturity: Term = Field(description="The term of the cover.")
    equity: PositiveAmount | None = Field(
        default=None, description='What shareholders put in. On "asset-loss" the default is what `cover` needs.'
    )
    cover: Probability = Field(
        default=0.995, gt=0, lt=1, description="The chance of meeting every claim, for which equity is worked out."
    )
    loading: Return = Field(default=0.0, description="Over the expected loss, in the standard premium of `price`.")
    frictional_cost: Probability = Field(
        default=0.0, lt=1, description='"asset-loss": the share of the shareholders\' payout lost to tax and agency.'
    )
    risk_charge: Coupon = Field(default=0.0, description='"asset-loss": on equity, in Zanjani\'s premium.')
    quoted_premium: PositiveAmount | None = Field(
        default=None, description='"asset-loss": a price to solve the tilt from.'
    )
    quoted_multiple: Positive | None = Field(
        default=None, description="In its place: that price over the real-world expected loss."
    )

    def model_post_init(self, context: Any) -> None:
        if self.quoted_premium and self.quoted_multiple:
            raise InputError("cannot be given together with `quoted_premium`. Keep one.", "quoted_multiple")
        if self.premium is not None and self.premium < 0:
            raise InputError('is negative. For cover that we pay for, set side = "bought".', "premium")

    def dates(self) -> Sequence[float]:
        return (self.maturity,)

    def open(self, origin: Origination) -> Claim:
        if not has_events(origin.state):
            return LimitedCover(self, origin)
        for key in ("frictional_cost", "risk_charge", "quoted_premium", "quoted_multiple"):
            if getattr(self, key):
                raise InputError('applies only on the market "asset-loss".', key)
        return FullCover(self, origin)

    def describe(self) -> str:
        equity = f", with equity of {self.equity:,.10g}" if self.equity else ""
        friction = f", at a frictional cost of {percent(self.frictional_cost)}" if self.frictional_cost else ""
        return f"insurance of the losses of {years(self.maturity)}{equity}{friction}"

    def assumes(self, pricing: Model) -> str:
        if isinstance(pricing, AssetLoss):
            return "liability is limited, so it pays no more than the equity and the fair premium have grown to"
        return "every loss is paid in full, even beyond the equity and the premium"


class FullCover(LossClaim):
    """Insurance on the market "catastrophe". It pays every loss of its term, whatever the insurer has."""

    def __init__(self, contract: Insurance, origin: Origination) -> None:
        super().__init__(origin, contract.maturity)
        self.contract, self._spot = contract, origin.state.price
        fair = origin.marker.marks(self, origin.state, origin.pricing).value
        self._written: Level = fair if contract.premium is None else contract.premium

    def payoff(self, state: State) -> Array:
        return state.factors[LOSS]

    def renew(self, state: State) -> None:
        self._outcomes |= {"asset_growth": state.price / self._spot, "written": self._written}
        super().renew(state)


class Capital(NamedTuple):
    """What an insurer starts with: its shareholders' money, and its policyholders'."""

    equity: float
    premium: float


class _Capitalises(Protocol):
    """What limited cover needs of its pricer to set the equity and the premium."""

    def solve_terms(self) -> tuple[Capital, dict[str, float]]: ...


class LimitedCover(LossClaim):
    """Insurance on the market "asset-loss", which pays no more than the insurer has.

    It pays min(loss, assets) + friction x max(assets - loss, 0), where the assets are the equity and premium invested.
    """

    def __init__(self, contract: Insurance, origin: Origination) -> None:
        super().__init__(origin, contract.maturity)
        self.contract = contract
        self.opening_loss = float(origin.state.factors[EXPECTED_LOSS][0])
        self.capital, self._tilt = cast(_Capitalises, origin.marker.pricer(self, origin.pricing)).solve_terms()
        self._spot = float(origin.state.price[0])
        self.size = (self.capital.equity + self.capital.premium) / self._spot
        self.friction = contract.frictional_cost if contract.side == "sold" else 0.0

    def payoff(self, state: State) -> Array:
        assets, loss = self.size * state.price, state.factors[EXPECTED_LOSS]
        return np.minimum(loss, assets) + self.friction * np.maximum(assets - loss, 0.0)

    def renew(self, state: State) -> None:
        self._outcomes |= {"asset_growth": state.price / self._spot, "written": self.capital.premium}
        super().renew(state)

    def terms(self) -> dict[str, Level]:
        solved = {} if self.contract.equity else {"equity": self.capital.equity}
        return {**solved, **self._tilt}
