"""Marks of a table of calls and puts, by laying its lines side by side with the paths in one call of the model's pricer."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from backtest.contracts.pricer import Pricer
from backtest.contracts.programmes.table import Batch, OptionBookClaim
from backtest.market.state import State
from backtest.models.marks import NO_GREEKS, Greeks, Marks
from backtest.models.options.base import OptionPricer
from backtest.models.options.leg import Leg
from backtest.numerics.compiled import Array


class OptionBookPricer(Pricer[OptionBookClaim]):
    """The sum of the open lines. For the copy that a static hedge holds, spreads are charged on their gross value."""

    cheap_greeks = True

    @cached_property
    def _options(self) -> OptionPricer:
        contract = self.claim.contract
        if self.valuation.model.varies_in_time:
            return self.valuation.options(0.0, contract.dates()[-1])
        return self.valuation.options(0.0, self.valuation.once((contract, "life"), contract.longest_life))

    def marks(self, state: State, greeks: Greeks) -> Marks:
        totals: dict[str, Any] = {}
        for batch in self.claim.batches(state):
            each = self._measure(batch, batch.units, state, greeks)
            measures: dict[str, Any] = {"value": each.value, "ratios": each.ratios[0], "event_drift": each.event_drift}
            measures |= {"gamma": each.gamma and each.gamma[0], "vega": each.vega, "theta": each.theta, "rho": each.rho}
            if self.claim.contract.mirrors:
                measures["quote"] = np.abs(each.value)
            for name, flat in measures.items():
                if flat is not None:
                    totals[name] = totals.get(name, 0.0) + _sum_over_lines(flat, len(state))
        if not totals:
            return Marks.nothing(len(state))
        for by_hedge in totals.keys() & {"ratios", "gamma"}:
            totals[by_hedge] = (totals[by_hedge],)
        return Marks(**totals)

    def unit_values(self, batch: Batch, state: State) -> Array:
        """Return the value of one option of each line, shaped (lines, paths)."""
        return self._measure(batch, np.ones((1, 1)), state, NO_GREEKS).value.reshape(-1, len(state))

    def _measure(self, batch: Batch, units: Array, state: State, greeks: Greeks) -> Marks:
        """Return marks with a number for each line and path, flattened with the paths of a line together."""
        count, paths = len(batch.lines), len(state)

        def flat(level: Any) -> Any:
            """Spread out something with a number for each path, for each line, or for both."""
            if np.size(level) == 1:
                return float(np.ravel(level)[0])
            if np.size(level) == count * paths:
                return level.ravel()
            return np.broadcast_to(level, (count, paths)).ravel()

        def every(level: Array) -> Array:
            return np.full(count, level[0]) if paths == 1 else flat(level)

        assert state.log_price is not None
        factors = {name: every(state.factors[name]) for name in self._options.factors}
        wide = State(
            None, flat(state.time), every(state.price), every(state.log_price), 1.0,
            flat(state.rate), flat(state.dividend), factors, state.exact,
        )  # fmt: skip
        leg = Leg(batch.sign, flat(batch.strike), flat(units))
        return self._options.marks(wide, [leg], flat(batch.expiry[:, None]), greeks)


def _sum_over_lines(flat: Any, paths: int) -> Array:
    if paths == 1:
        return flat.sum(keepdims=True)
    return flat if len(flat) == paths else flat.reshape(-1, paths).sum(axis=0)
