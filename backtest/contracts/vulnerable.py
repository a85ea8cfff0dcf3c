"""A claim on a counterparty that may not pay, where a formula gives the expected loss. Otherwise marks are default-free."""

from __future__ import annotations

from collections.abc import Callable

from backtest.contracts.base import Claim, Contract, Origination
from backtest.credit.failure import Failure
from backtest.credit.parties import Counterparty
from backtest.credit.rules.firm_value import Firm, FirmValue
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.models.options.leg import CALL


def firm_failure(contract: Contract, origin: Origination) -> Callable[[State], Failure] | None:
    """Return how the contract's counterparty stands at any state, if it is a firm whose failure a formula can price."""
    name, horizon = contract.counterparty, origin.grid.horizon
    if name is None or horizon - contract.dates()[-1] > INSTANT:
        return None
    party = origin.counterparties[name]
    rule = party.default
    if not isinstance(rule, FirmValue) or rule.jump_loss or party.collateral_threshold is not None:
        return None

    def failure(state: State) -> Failure:
        # Strikes are fixed before anything watches the firm.
        firm = origin.watches.get(name)
        mean, sd = firm.cover(state) if isinstance(firm, Firm) else rule.cover(state, horizon)
        return Failure(-mean / sd, rule.correlation, horizon, 1 - party.recovery)

    return failure


def with_credit(contract: Contract, claim: Claim, origin: Origination) -> Claim:
    """Return the claim to mark: one that is net of its expected default loss, where a formula gives that loss."""
    if contract.counterparty is None:
        return claim
    party = origin.counterparties[contract.counterparty]
    contract.require_plain_terms(contract.counterparty, party)
    if party.defaults_on == "puts" and claim.sign == CALL:
        return claim
    can_owe_us = contract.side == "bought" or not contract.one_sided
    has_formula = origin.marker.pricer(claim, origin.pricing).prices_failure
    if has_formula and can_owe_us and (failure := firm_failure(contract, origin)):
        return OnFirm(claim, failure)
    only_owes_us = contract.one_sided and contract.side == "bought" and contract.own_default() is None
    if only_owes_us and party.collateral_threshold is None and party.default.survival(0.0) is not None:
        return OnHazard(claim, party, contract.dates()[-1])
    return claim


class _Vulnerable(Claim):
    """A view of another claim, which is the one that the desk settles."""

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        self.hedges = claim.hedges

    @property
    def expired(self) -> bool:  # type: ignore[override]
        return self._claim.expired

    @property
    def expiry(self) -> float:  # type: ignore[override]
        return self._claim.expiry

    def default_free(self) -> Claim:
        return self._claim


class OnFirm(_Vulnerable):
    """A claim on a firm whose assets are tested when the claim is paid."""

    def __init__(self, claim: Claim, failure: Callable[[State], Failure]) -> None:
        super().__init__(claim)
        self.failure = failure


class OnHazard(_Vulnerable):
    """A claim, last paid at `maturity`, on a party whose default is independent of prices."""

    def __init__(self, claim: Claim, party: Counterparty, maturity: float) -> None:
        super().__init__(claim)
        self.party, self.maturity = party, maturity
