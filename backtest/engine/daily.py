"""What a dated run notes at each close, from which its daily P&L is later explained."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from backtest.contracts.base import Claim
from backtest.contracts.underlying import UNDERLYING
from backtest.engine.ledger import Ledger
from backtest.engine.line import LedgerLine
from backtest.engine.setting import Setting
from backtest.errors import InputError
from backtest.market.state import State
from backtest.models.marks import ALL_GREEKS, Greeks
from backtest.numerics.compiled import Array, first_of

#: The sensitivities that are kept. Vanna is the change in delta, and volga in vega, for a rise of one in volatility.
SENSITIVITIES = ("delta", "gamma", "vega", "theta", "rho", "vanna", "volga")
_VEGA: Greeks = frozenset(["vega"])
_VOLATILITY_STEP = 0.005
_PRICE_STEP = 1e-3


class Sensitivities:
    """The Greeks of a unit of any claim on a block of one path, under the pricing model and to the price itself."""

    def __init__(self, setting: Setting, cross_terms: bool) -> None:
        self._marker, self._pricing, self._cross_terms = setting.desk.marker, setting.pricing, cross_terms

    def volatility(self, state: State) -> float:
        """Return the volatility that vega is to, or zero under a model that has none."""
        pricing = self._marker.current(self._pricing)
        try:
            return float(np.ravel(pricing.model.volatility_level(pricing.seen(state)))[0])
        except InputError:
            return 0.0

    def of(self, claim: Claim, state: State) -> Array:
        """Return the `SENSITIVITIES`, in that order."""
        key = "sensitivities", claim, self._marker.changes
        if key not in state.memo:
            state.memo[key] = self._work_out(claim, state)
        return state.memo[key]

    def _work_out(self, claim: Claim, state: State) -> Array:
        marker, pricing = self._marker, self._marker.current(self._pricing)
        greeks = ALL_GREEKS if pricing.model.has_vega else ALL_GREEKS - _VEGA
        marks = marker.marks(claim, state, pricing, greeks)
        found = np.zeros(len(SENSITIVITIES))
        found[2:5] = [0.0 if level is None else first_of(level) for level in (marks.vega, marks.theta, marks.rho)]
        if list(claim.hedges) != [UNDERLYING]:
            # Its ratios are in forwards, or it has none.
            step = _PRICE_STEP * max(abs(float(state.price[0])), 1e-3)
            up, down = (
                marker.marks(claim, state.repriced(state.price + move), pricing).value[0] for move in (step, -step)
            )
            found[:2] = (up - down) / (2 * step), (up - 2 * marks.value[0] + down) / step**2
            return found
        assert marks.gamma is not None
        found[:2] = first_of(marks.ratios[0]), first_of(marks.gamma[0])
        if self._cross_terms and found[2]:
            bumped = pricing.model.bump_volatility(state, _VOLATILITY_STEP)
            higher = pricing.with_model(bumped.model)
            moved = first_of(higher.model.volatility_level(higher.seen(bumped.state))) - self.volatility(state)
            if moved:
                there = marker.marks(claim, bumped.state, higher, _VEGA)
                found[5:] = (first_of(there.ratios[0]) - found[0]) / moved, (first_of(there.vega) - found[2]) / moved
        return found


class DayLog:
    """Notes, at each close of one path, the market and what the contracts and the hedges have made and are exposed to.

    Amounts are in the money of the day unless they are called discounted. Everything is ours, so what we have sold
    has negative gamma.
    """

    def __init__(self, ledger: Ledger, setting: Setting) -> None:
        self._ledger = ledger
        self._sides = {
            "contracts": [line for line in ledger.holdings if not line.is_hedge],
            "hedges": [line for line in ledger.holdings if line.is_hedge],
        }
        self._greeks = Sensitivities(setting, cross_terms=setting.volatility_moves)
        #: A row for each date so far.
        self.rows: list[dict[str, float]] = []

    def note(self, state: State) -> None:
        """Add the row of a tick, once its trading is done."""
        ledger = self._ledger
        row = {
            "discount": first_of(state.discount),
            "rate": first_of(state.rate),
            "dividend": first_of(state.dividend),
            "volatility": self._greeks.volatility(state),
            "discounted_capital": first_of(ledger.capital),
            "asset_units": sum(
                first_of(line.units) * first_of(line.claim.size) for line in ledger.holdings if line.is_asset
            ),
        }
        for side, lines in self._sides.items():
            row[f"discounted_gain:{side}"] = sum(first_of(line.gain) for line in lines)
            totals = self._exposure(lines, state).tolist()
            row |= {f"{name}:{side}": total for name, total in zip(SENSITIVITIES, totals, strict=True)}
        self.rows.append(row)

    def _exposure(self, lines: Sequence[LedgerLine], state: State) -> Array:
        total = np.zeros(len(SENSITIVITIES))
        for line in lines:
            if (units := line.units.item(0)) and not line.claim.expired:
                total += units * self._greeks.of(line.claim, state)
        return total
