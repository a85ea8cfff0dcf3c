"""The marks of a claim on a counterparty that may not pay."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from backtest.contracts.base import Claim, Contract
from backtest.contracts.desk import Desk
from backtest.credit.parties import Counterparty
from backtest.credit.rules.firm_value import Firm, FirmValue
from backtest.market.grid import INSTANT
from backtest.market.state import Marks, State
from backtest.models.option_pricers import CALL
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array
from backtest.products.energy.models.shocks import Shock


class Failure(NamedTuple):
    """A firm fails at `horizon` if a standard normal, with this `correlation` to the price, is below `edge`."""

    edge: Array
    correlation: float
    horizon: float
    #: The share that is then not recovered.
    lost: float

    def chance(self) -> Array:
        from scipy.special import ndtr

        return ndtr(self.edge)


class Exposed(ABC):
    """A claim that knows what its counterparty's default takes from it."""

    @abstractmethod
    def default_loss(self, state: State, valuation: Valuation, failure: Failure) -> Marks:
        """Mark what the holder gives up at a firm's failure, before any recovery. It is negative for a gain."""

    def forfeit(self, state: State, valuation: Valuation) -> Array | None:
        """Return what a default now takes from the holder, where its own terms set the usual close-out aside."""
        return None


def structural(contract: Contract, desk: Desk) -> Callable[[State], Failure] | None:
    """Return how the contract's counterparty stands, if it is a firm whose failure a formula can price."""
    name, horizon = contract.counterparty, desk.grid.horizon
    if name is None or horizon - contract.dates()[-1] > INSTANT:
        return None
    party = desk.counterparties[name]
    rule = party.default
    if not isinstance(rule, FirmValue) or rule.jump_loss or party.collateral_threshold is not None:
        return None

    def failure(state: State) -> Failure:
        # Strikes are fixed before anything watches the firm.
        firm = desk.watches.get(name)
        mean, sd = firm.cover(state) if isinstance(firm, Firm) else rule.cover(state, horizon)
        return Failure(-mean / sd, rule.correlation, horizon, 1 - party.recovery)

    return failure


def net_of_failure(marks: Marks, claim: Exposed, state: State, valuation: Valuation, failure: Failure) -> Marks:
    loss, share = claim.default_loss(state, valuation, failure), failure.lost
    ratios = tuple(free - share * lost for free, lost in zip(marks.ratios, loss.ratios, strict=True))
    drift = marks.event_drift
    if drift is not None and loss.event_drift is not None:
        drift = drift - share * loss.event_drift
    return Marks(marks.value - share * loss.value, ratios, drift)


def with_credit(contract: Contract, claim: Claim, desk: Desk) -> Claim:
    """Return the claim marked net of its expected default loss, where a formula gives that loss."""
    if contract.counterparty is None or claim.default_free() is not claim:
        return claim
    party = desk.counterparties[contract.counterparty]
    if party.defaults_on == "puts" and claim.sign == CALL:
        return claim
    can_owe_us = contract.side == "bought" or not contract.one_sided
    if isinstance(claim, Exposed) and can_owe_us and (failure := structural(contract, desk)):
        return _OnFirm(claim, failure)
    plain = contract.one_sided and contract.side == "bought" and contract.own_default() is None
    if plain and party.collateral_threshold is None and party.default.survival(0.0) is not None:
        return _Vulnerable(claim, party, contract.dates()[-1])
    return claim


class _OnFirm(Claim):
    """A claim on a firm whose assets are tested when the claim is paid."""

    def __init__(self, claim: Claim, failure: Callable[[State], Failure]) -> None:
        self._claim = claim
        self._failure = failure

    def default_free(self) -> Claim:
        return self._claim

    def value(self, state: State, valuation: Valuation) -> Marks:
        if isinstance(valuation, Shock):
            return self.marks(valuation.applied(state), valuation.base)
        claim, marks = self._claim, self._claim.marks(state, valuation)
        assert isinstance(claim, Exposed)
        return marks if claim.expired else net_of_failure(marks, claim, state, valuation, self._failure(state))


class _Vulnerable(Claim):
    """V = v (1 - (1 - recovery) P(default before expiry)), for a default that is independent of prices."""

    def __init__(self, claim: Claim, party: Counterparty, expiry: float) -> None:
        self._claim = claim
        self._party = party
        self.expiry = expiry

    def default_free(self) -> Claim:
        return self._claim

    def value(self, state: State, valuation: Valuation) -> Marks:
        marks, party = self._claim.marks(state, valuation), self._party
        if self._claim.expired:
            return marks
        lost = party.loss_share(state.time, self.expiry)
        assert lost is not None
        # A default takes the value from (1 - lost) v to recovery x v.
        drift = party.default.intensity_at(state.time) * (party.recovery - (1 - lost)) * marks.value
        if marks.event_drift is not None:
            drift += (1 - lost) * marks.event_drift
        return Marks((1 - lost) * marks.value, tuple((1 - lost) * ratio for ratio in marks.ratios), drift)
