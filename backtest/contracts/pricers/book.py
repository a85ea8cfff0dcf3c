"""Marks of claims that are sums of others: all that we owe, and a series of contracts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from backtest.contracts.book import Book
from backtest.contracts.pricer import Pricer
from backtest.contracts.programmes.series import SeriesClaim
from backtest.market.state import State
from backtest.models.marks import Greeks, Marks
from backtest.numerics.compiled import Level, pick

#: A claim's marks, the units of it that are held, and where each of its hedges stands among those of the sum.
Part = tuple[Marks, Level, Sequence[int]]


def _added(parts: Iterable[Part], paths: int, hedges: int, greeks: Greeks) -> Marks:
    by_hedge = ["ratios", *(greeks & {"gamma"})]
    single = ["value", *(greeks - {"gamma"})]
    totals: dict[str, Any] = {name: np.zeros(paths) for name in single}
    totals |= {name: tuple(np.zeros((hedges, paths))) for name in by_hedge}
    for marks, units, slots in parts:
        for name in single:
            totals[name] += units * getattr(marks, name)
        for name in by_hedge:
            for slot, level in zip(slots, getattr(marks, name), strict=True):
                totals[name][slot][:] += units * level
    return Marks(**totals)


class BookPricer(Pricer[Book]):
    """Adds up the contracts' marks, each with the sign that makes what we owe positive."""

    def marks(self, state: State, greeks: Greeks) -> Marks:
        book, first = self.claim, self.claim.entries[0]
        if len(book.entries) == 1 and isinstance(first.standing, float):
            marks = self.others.marks(first.marked, state, self.valuation, greeks)
            if first.contract.side == "sold":
                return marks
            if not greeks:
                return Marks(0.0 - marks.value, tuple(0.0 - ratio for ratio in marks.ratios))
        parts = (
            (
                self.others.marks(entry.marked, state, self.valuation, greeks),
                -entry.contract.direction * pick(entry.standing, state.rows),
                slots,
            )
            for entry, slots in zip(book.entries, book.slots, strict=True)
            if not entry.claim.expired
        )
        return _added(parts, len(state), len(book.hedges), greeks)


class SeriesPricer(Pricer[SeriesClaim]):
    """Adds up the marks of the contracts that are running."""

    def marks(self, state: State, greeks: Greeks) -> Marks:
        series = self.claim
        parts: list[Part] = []
        for writing, claim in series.running.items():
            slots = [0] if len(series.hedges) == 1 else [series.hedges.index(hedge) for hedge in claim.hedges]
            parts.append((self.others.marks(claim, state, self.valuation, greeks), writing.units, slots))
        total = _added(parts, len(state), len(series.hedges), greeks)
        drifts = [units * marks.event_drift for marks, units, _ in parts if marks.event_drift is not None]
        if drifts:
            total = total._replace(event_drift=np.sum(drifts, axis=0))
        if series.contract.one_at_a_time and parts:
            return total._replace(quote=self.gross(state))
        return total._replace(quote=self.gross(state)) if series.contract.mirrors else total

    def gross(self, state: State) -> Any:
        each = (
            abs(writing.units) * self.others.pricer(claim, self.valuation).gross(state)
            for writing, claim in self.claim.running.items()
        )
        return sum(each, np.zeros(len(state)))
