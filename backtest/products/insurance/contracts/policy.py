"""A book of insurance, and the premium that it should earn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, percent, years
from backtest.contracts.desk import Desk
from backtest.errors import InputError
from backtest.market.state import Marks, State
from backtest.models.base import Model
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level
from backtest.products.insurance.contracts.capital import Capital, capitalise, compared, quoted_tilt
from backtest.products.insurance.contracts.marking import LossClaim, exchange_at, loss_model
from backtest.products.insurance.models.asset_loss import AssetLoss
from backtest.products.insurance.models.catastrophe import Catastrophe
from backtest.products.insurance.models.factors import EXPECTED_LOSS, LOSS
from backtest.spec.units import Positive, Probability, Return, Term


class Insurance(Contract):
    """Cover for the market's losses over a term, paid at its end.

    On "catastrophe" it pays every loss, and the report says how often equity and premium fall short. On "asset-loss"
    it pays no more than the insurer has, and the seller owes the frictional cost too, so its value is the fair premium.
    """

    tag = ("kind", "insurance")
    one_sided = True

    maturity: Term = Field(description="The term of the cover.")
    equity: Positive | None = Field(
        default=None, description='What shareholders put in. On "asset-loss" the default is what `cover` needs.'
    )
    cover: Probability = Field(
        default=0.995, gt=0, lt=1, description="The chance of meeting every claim, for which equity is worked out."
    )
    loading: Return = Field(default=0.0, description="Over the expected loss, in the standard premium of `price`.")
    frictional_cost: Probability = Field(
        default=0.0, lt=1, description='"asset-loss": the share of the shareholders\' payout lost to tax and agency.'
    )
    risk_charge: Probability = Field(default=0.0, description='"asset-loss": on equity, in Zanjani\'s premium.')
    quoted_premium: Positive | None = Field(default=None, description='"asset-loss": a price to solve the tilt from.')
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

    def open(self, desk: Desk) -> Claim:
        model = loss_model(desk.pricing, desk.opening)
        if isinstance(model, AssetLoss):
            return _LimitedCover(self, desk, model)
        for key in ("frictional_cost", "risk_charge", "quoted_premium", "quoted_multiple"):
            if getattr(self, key):
                raise InputError('applies only on the market "asset-loss".', key)
        return _FullCover(self, desk)

    def describe(self) -> str:
        equity = f", with equity of {self.equity:,.10g}" if self.equity else ""
        friction = f", at a frictional cost of {percent(self.frictional_cost)}" if self.frictional_cost else ""
        return f"insurance of the losses of {years(self.maturity)}{equity}{friction}"

    def assumes(self, pricing: Model) -> str:
        if isinstance(pricing, AssetLoss):
            return "liability is limited, so it pays no more than the equity and the fair premium have grown to"
        return "every loss is paid in full, even beyond the equity and the premium"


class _FullCover(LossClaim):
    def __init__(self, contract: Insurance, desk: Desk) -> None:
        super().__init__(desk, contract.maturity)
        self._contract, self._desk = contract, desk

    def running(self, state: State, valuation: Valuation) -> Marks:
        model = loss_model(valuation, state)
        assert isinstance(model, Catastrophe)
        yearly = valuation.once("yearly loss", lambda: model.losses().intensity * model.losses().severity.mean)
        left = self.expiry - state.time
        discount = np.full(len(state), np.exp(-state.rate * left))
        return Marks(discount * (state.factors[LOSS] + yearly * left), (0.0,), discount * yearly)

    def payoff(self, state: State) -> Array:
        opening, premium = self._desk.opening, self._contract.premium
        self._outcomes["asset_growth"] = state.price / opening.price
        self._outcomes["written"] = self.running(opening, self._desk.pricing).value if premium is None else premium
        return state.factors[LOSS]

    def details(self) -> dict[str, dict[str, float | None]]:
        expected = float(self.running(self._desk.opening, self._desk.pricing).value[0])
        return {"premiums": {"expected_loss": expected, "standard_premium": (1 + self._contract.loading) * expected}}


class _LimitedCover(LossClaim):
    """Pays min(loss, assets) + friction x (assets - loss)+, where the assets are the equity and premium invested."""

    def __init__(self, contract: Insurance, desk: Desk, model: AssetLoss) -> None:
        super().__init__(desk, contract.maturity)
        loss = float(desk.opening.factors[EXPECTED_LOSS][0])
        self._contract, self._model = contract, model.model_copy(update={"loss": loss})
        self._capital: Capital = desk.pricing.once((contract, "capital"), lambda: capitalise(contract, self._model))
        self._tilt = desk.pricing.once((contract, "tilt"), lambda: quoted_tilt(contract, self._model, self._capital))
        self._spot = float(desk.opening.price[0])
        self.size = self._units = (self._capital.equity + self._capital.premium) / self._spot
        self._friction = contract.frictional_cost if contract.side == "sold" else 0.0

    def running(self, state: State, valuation: Valuation) -> Marks:
        model, friction = loss_model(valuation, state), self._friction
        assert isinstance(model, AssetLoss)
        values = exchange_at(model.pricing_law(), self._units * state.price, state, self.expiry)
        owed = values.mix(assets=friction, loss=1 - friction, put=friction - 1)
        return Marks(owed.value, (self._units * owed.delta,), owed.event_drift)

    def payoff(self, state: State) -> Array:
        assets, loss = self._units * state.price, state.factors[EXPECTED_LOSS]
        self._outcomes |= {"asset_growth": state.price / self._spot, "written": self._capital.premium}
        return np.minimum(loss, assets) + self._friction * np.maximum(assets - loss, 0.0)

    def terms(self) -> dict[str, Level]:
        solved = {} if self._contract.equity else {"equity": self._capital.equity}
        return {**solved, **self._tilt}

    def details(self) -> dict[str, dict[str, float | None]]:
        return compared(self._contract, self._model, self._capital)
