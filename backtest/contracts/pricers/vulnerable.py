"""Marks that are net of the expected loss from a counterparty's default."""

from __future__ import annotations

from backtest.contracts.pricer import Pricer
from backtest.contracts.vulnerable import OnFirm, OnHazard
from backtest.market.state import State
from backtest.models.marks import Greeks, Marks


def net_of_loss(marks: Marks, loss: Marks, share: float) -> Marks:
    """Return default-free marks less the `share` that is not recovered of what a failure takes."""
    ratios = tuple(free - share * lost for free, lost in zip(marks.ratios, loss.ratios, strict=True))
    drift = marks.event_drift
    if drift is not None and loss.event_drift is not None:
        drift = drift - share * loss.event_drift
    return Marks(marks.value - share * loss.value, ratios, drift)


class OnFirmPricer(Pricer[OnFirm]):
    """The default-free value, less what the claim's own pricer says that the firm's failure takes."""

    def marks(self, state: State, greeks: Greeks) -> Marks:
        free, failure = self.claim.default_free(), self.claim.failure(state)
        loss = self.others.pricer(free, self.valuation).default_loss(state, failure)
        return net_of_loss(self.others.marks(free, state, self.valuation), loss, failure.lost)


class OnHazardPricer(Pricer[OnHazard]):
    """V = v x (1 - (1 - recovery) x P(default before maturity)), where v is the default-free value."""

    def marks(self, state: State, greeks: Greeks) -> Marks:
        party = self.claim.party
        free = self.others.marks(self.claim.default_free(), state, self.valuation, greeks - {"theta"})
        lost = party.loss_share(state.time, self.claim.maturity)
        assert lost is not None
        kept = 1 - lost
        # A default takes the value from kept x v to recovery x v.
        drift = party.default.intensity_at(state.time) * (party.recovery - kept) * free.value
        if free.event_drift is not None:
            drift += kept * free.event_drift
        return Marks(
            value=kept * free.value,
            ratios=tuple(kept * ratio for ratio in free.ratios),
            event_drift=drift,
            gamma=None if free.gamma is None else tuple(kept * gamma for gamma in free.gamma),
            vega=None if free.vega is None else kept * free.vega,
            rho=None if free.rho is None else kept * free.rho,
        )
