"""Marks of a table of calls and puts."""

from __future__ import annotations

from functools import cached_property, reduce

import numpy as np

from backtest.contracts.pricer import Pricer
from backtest.contracts.programmes.table import OptionBookClaim
from backtest.market.state import State
from backtest.models.marks import NO_GREEKS, Greeks, Marks
from backtest.models.options.base import OptionPricer


class OptionBookPricer(Pricer[OptionBookClaim]):
    """The sum of the open lines. For the copy that a static hedge holds, spreads are charged on their gross value."""

    cheap_greeks = True

    @cached_property
    def _options(self) -> OptionPricer:
        return self.claim.options_under(self.valuation)

    def marks(self, state: State, greeks: Greeks) -> Marks:
        parts = []
        for options in self.claim.open_options(state):
            marks = self._options.total(state, options, greeks)
            if self.claim.contract.mirrors:
                gross = self._options.total(state, options._replace(units=np.abs(options.units)), NO_GREEKS)
                marks = marks._replace(quote=gross.value)
            parts.append(marks)
        return reduce(Marks.plus, parts) if parts else Marks.nothing(len(state))
