"""Marks of what we owe on all of a study's contracts together."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.contracts.book import Book
from backtest.contracts.pricer import Pricer
from backtest.market.state import State
from backtest.models.marks import Greeks, Marks
from backtest.numerics.compiled import pick


class BookPricer(Pricer[Book]):
    """Adds up the contracts' marks, each with the sign that makes what we owe positive."""

    def marks(self, state: State, greeks: Greeks) -> Marks:
        book, first = self.claim, self.claim.entries[0]
        if len(book.entries) == 1 and first.contract.side == "sold" and isinstance(first.standing, float):
            return self.others.marks(first.marked, state, self.valuation, greeks)
        by_hedge = ["ratios", *(greeks & {"gamma"})]
        single = ["value", *(greeks - {"gamma"})]
        totals: dict[str, Any] = {name: np.zeros(len(state)) for name in single}
        totals |= {name: tuple(np.zeros((len(book.hedges), len(state)))) for name in by_hedge}
        for entry, slots in zip(book.entries, book.slots, strict=True):
            if entry.claim.expired:
                continue
            marks = self.others.marks(entry.marked, state, self.valuation, greeks)
            owed = -entry.contract.direction * pick(entry.standing, state.rows)
            for name in single:
                totals[name] += owed * getattr(marks, name)
            for name in by_hedge:
                for slot, level in zip(slots, getattr(marks, name), strict=True):
                    totals[name][slot][:] += owed * level
        return Marks(**totals)
