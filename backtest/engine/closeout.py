"""What a default does to the positions held with a party."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from backtest.credit.parties import Counterparty, Party, Provider
from backtest.engine.holding import Holding
from backtest.engine.ledger import Ledger
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.models.options.leg import CALL
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, pick


def at_risk(holding: Holding, party: Party) -> bool:
    """Return whether a party's default touches a position with it."""
    return party.defaults_on == "all" or holding.claim.sign != CALL


def _unit_value(holding: Holding, state: State, pricing: Valuation) -> Array:
    return state.discount * holding.marker.marks(holding.claim.default_free(), state, pricing).value


def _claim(worths: Sequence[Array], netting: bool) -> Array:
    """Return what is owed to the side for which the worths are gains."""
    return np.maximum(sum(worths), 0.0) if netting else np.maximum(worths, 0.0).sum(axis=0)


class NettingSet:
    """One strategy's positions with one counterparty, and the collateral against them. Amounts are discounted."""

    def __init__(self, party: Counterparty, holdings: Sequence[Holding], pricing: Valuation) -> None:
        self.party = party
        self.holdings = [holding for holding in holdings if at_risk(holding, party)]
        self._pricing = pricing
        self._postings: deque[tuple[float, Array]] = deque()

    def owed(self, state: State) -> Array:
        """Return what the counterparty would owe us on a close-out, before collateral.

        A claim with its own terms for a default stands outside the netting, and may count for less than nothing.
        """
        worths, apart = [], np.zeros(len(state))
        for holding in self.holdings:
            claim, units = holding.claim.default_free(), pick(holding.units, state.rows)
            forfeit = None if claim.expired else holding.marker.pricer(claim, self._pricing).forfeit(state)
            if forfeit is None:
                worths.append(units * _unit_value(holding, state, self._pricing))
            else:
                apart += units * state.discount * forfeit
        return apart + _claim(worths or [np.zeros(len(state))], self.party.netting)

    def call_margin(self, state: State) -> None:
        """Keep the collateral posted at a tick, for as long as a margin period can reach back to it."""
        threshold, postings, time = self.party.collateral_threshold, self._postings, float(state.time)
        if threshold is None or not self.party.margin_period:
            return
        postings.append((time, np.maximum(self.owed(state) - threshold * state.discount, 0.0)))
        while len(postings) > 1 and postings[1][0] <= time - self.party.margin_period:
            postings.popleft()

    def exposure(self, state: State) -> Array:
        """Return what a default now would leave unsecured."""
        owed, threshold = self.owed(state), self.party.collateral_threshold
        if threshold is None:
            return owed
        if not self.party.margin_period or not self._postings:
            return np.minimum(owed, threshold * state.discount)
        # The last posting is a margin period old, or else the one made with the opening trades.
        held = pick(self._postings[0][1], state.rows)
        for time, posted in self._postings:
            met = time <= state.time - self.party.margin_period + INSTANT
            held = np.where(met, pick(posted, state.rows), held)
        return np.maximum(owed - held, 0.0)

    def close_out(self, ledger: Ledger, state: State) -> Array:
        """Settle at the default-free marks, less what is not recovered. Return that loss."""
        rows = state.indices
        loss = (1 - self.party.recovery) * self.exposure(state)
        for holding in self.holdings:
            value = _unit_value(holding, state, self._pricing)
            if self.party.netting or not holding.is_hedge:
                ledger.release(holding, rows, value, "default")
            else:
                lost = holding.units[rows] * value > 0
                ledger.release(holding, rows[lost], value[lost], "default")
        ledger.receive(rows, -loss, "default")
        return loss


def wind_up(
    ledger: Ledger, state: State, provider: Provider, counterparties: Mapping[str, Counterparty], pricing: Valuation
) -> Array:
    """Close every contract and derivative at our own default. Return what we leave unpaid, discounted."""
    rows = state.indices
    groups: dict[object, list[Array]] = {}
    for holding in ledger.holdings:
        if holding.is_asset:
            continue
        value = _unit_value(holding, state, pricing)
        netted = holding.counterparty is not None and counterparties[holding.counterparty].netting
        if at_risk(holding, provider):
            groups.setdefault(holding.counterparty if netted else holding, []).append(-holding.units[rows] * value)
        ledger.release(holding, rows, value, "default")
    unpaid = (1 - provider.recovery) * sum((_claim(debts, True) for debts in groups.values()), np.zeros(len(state)))
    ledger.receive(rows, unpaid, "default")
    return unpaid
