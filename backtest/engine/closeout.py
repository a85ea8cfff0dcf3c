"""What a default does to the positions held with a party."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from backtest.credit.parties import Counterparty, Party, Provider
from backtest.engine.ledger import Ledger
from backtest.engine.line import LedgerLine
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.models.options.leg import CALL
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, pick


def at_risk(holding: LedgerLine, party: Party) -> bool:
    """Return whether a party's default touches a position with it."""
    return party.defaults_on == "all" or holding.claim.sign != CALL


def _unit_value(holding: LedgerLine, state: State, pricing: Valuation) -> Array:
    return state.discount * holding.marker.marks(holding.claim.default_free(), state, pricing).value


def _claim(worths: Sequence[Array], netting: bool) -> Array:
    """Return what is owed to the side for which the worths are gains."""
    return np.maximum(sum(worths), 0.0) if netting else np.maximum(worths, 0.0).sum(axis=0)


class NettingSet:
    """One strategy's positions with one counterparty, and the collateral against them. Amounts are discounted.

    What is held at a default was called before it. With a margin period, it is the call of that long ago. With none,
    calls keep up with a continuous move, but not with a jump, a stress, or a step that is seen only at its end.
    """

    def __init__(self, party: Counterparty, holdings: Sequence[LedgerLine], pricing: Valuation) -> None:
        self.party = party
        self.holdings = [holding for holding in holdings if at_risk(holding, party)]
        self._pricing = pricing
        self._postings: deque[tuple[float, Array]] = deque()
        #: With no margin period: the last call before a sudden move, and the time up to which no other can be met.
        self._last_call = np.zeros(len(holdings[0].units))
        self._no_call_until = np.full(len(holdings[0].units), -np.inf)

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

    def _call(self, state: State, threshold: float) -> Array:
        return np.maximum(self.owed(state) - threshold * state.discount, 0.0)

    def call_margin(self, state: State, next_seen: float | None) -> None:
        """Call collateral at a tick. `next_seen` is when prices are next seen, or None if they are seen continuously."""
        threshold, postings, time = self.party.collateral_threshold, self._postings, float(state.time)
        if threshold is None:
            return
        if self.party.margin_period:
            # A posting is kept for as long as a margin period can reach back to it.
            postings.append((time, self._call(state, threshold)))
            while len(postings) > 1 and postings[1][0] <= time - self.party.margin_period:
                postings.popleft()
        elif next_seen is None:
            self._no_call_until[:] = -np.inf
        else:
            self._last_call[:], self._no_call_until[:] = self._call(state, threshold), next_seen

    def before_sudden_move(self, state: State) -> None:
        """Make the last call that can be met before some paths jump."""
        threshold = self.party.collateral_threshold
        if threshold is None or self.party.margin_period:
            return
        can_call = pick(self._no_call_until, state.rows) < state.time
        rows = state.indices[can_call]
        self._last_call[rows] = self._call(state, threshold)[can_call]
        self._no_call_until[rows] = pick(state.time, np.flatnonzero(can_call))

    def exposure(self, state: State) -> Array:
        """Return what a default now would leave unsecured."""
        owed, threshold = self.owed(state), self.party.collateral_threshold
        if threshold is None:
            return owed
        if not self._postings:
            sudden = state.time <= pick(self._no_call_until, state.rows)
            unsecured = np.maximum(owed - pick(self._last_call, state.rows), 0.0)
            return np.where(sudden, unsecured, np.minimum(owed, threshold * state.discount))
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
        # The loss counts against the hedges where there are any, so that their effectiveness shows it.
        loser = max(self.holdings, key=lambda holding: holding.is_hedge, default=None)
        if loser is not None and loser.gain is not None:
            loser.gain[rows] -= loss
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
