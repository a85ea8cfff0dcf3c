"""What the claims on insured losses share."""

from __future__ import annotations

from abc import ABC, abstractmethod

from backtest.contracts.base import Claim, Origination
from backtest.contracts.flows import Flow
from backtest.contracts.underlying import UNDERLYING
from backtest.errors import InputError
from backtest.market.state import State
from backtest.numerics.compiled import Array, Level
from backtest.products.insurance.models.factors import EXPECTED_LOSS, LOSS

NEEDS_LOSSES = 'Insured losses need the model "catastrophe" or "asset-loss", the same for market and pricing.'


def has_events(state: State) -> bool:
    """Return whether the market counts losses event by event, as "catastrophe" does, and not only as a final total."""
    if LOSS not in state.factors and EXPECTED_LOSS not in state.factors:
        raise InputError(NEEDS_LOSSES)
    return LOSS in state.factors


class LossClaim(Claim, ABC):
    """A claim on insured losses that pays once, at its expiry. The insurer's assets are its only dynamic hedge."""

    needs = NEEDS_LOSSES
    hedges = (UNDERLYING,)

    def __init__(self, origin: Origination, maturity: float) -> None:
        self.expiry = origin.grid.snap(maturity)
        self.has_events = has_events(origin.state)
        self._outcomes: dict[str, Level] = {}

    @abstractmethod
    def payoff(self, state: State) -> Array:
        """Return what it pays if it ends at this state."""

    def payment(self, state: State) -> Flow:
        return Flow(self.payoff(state))

    def renew(self, state: State) -> None:
        self.expired = True
        gross_loss = state.factors[LOSS if self.has_events else EXPECTED_LOSS]
        self._outcomes |= {"paid": self.payoff(state), "gross_loss": gross_loss}

    def outcomes(self) -> dict[str, Level]:
        return self._outcomes
