"""The marks of a claim on a counterparty that may not pay."""

from __future__ import annotations

from backtest.contracts.base import Claim, Contract
from backtest.contracts.desk import Desk
from backtest.market.parties import Counterparty
from backtest.market.state import Marks, State
from backtest.market.valuation import Valuation


def with_credit(contract: Contract, claim: Claim, desk: Desk) -> Claim:
    """Return the claim marked net of its expected default loss, where a formula gives that loss."""
    if contract.counterparty is None or claim.default_free() is not claim:
        return claim
    party = desk.counterparties[contract.counterparty]
    plain = contract.one_sided and contract.side == "bought" and contract.own_default() is None
    if plain and party.collateral_threshold is None and party.default.survival(0.0) is not None:
        return _Vulnerable(claim, party, contract.dates()[-1])
    return claim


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
