"""Marks the claims of one block, and remembers each mark for as long as it holds."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any

from backtest.contracts.bumping import bumped
from backtest.contracts.pricer import Pricer
from backtest.errors import InputError
from backtest.market.state import State
from backtest.market.volatility_shock import NO_SHOCK, VolatilityShock
from backtest.models.base import Model
from backtest.models.marks import ALL_GREEKS, NO_GREEKS, Greeks, Marks
from backtest.models.valuation import Valuation
from backtest.spec.registry import PairRegistry


class Marker:
    """Finds each claim's pricer, fills in the Greeks that it has no formula for, and shares marks among strategies.

    Marks are kept on the state that they are for, under the number of changes that the block's claims have been
    through. Only the `Desk` changes a claim, and it counts each change here, so a mark is never read once it is stale.
    """

    def __init__(self, registry: PairRegistry[type[Pricer[Any]]]) -> None:
        self._registry = registry
        self._pricers: dict[Any, dict[Valuation, Pricer[Any]]] = defaultdict(dict)
        self._changes = 0
        #: The first pricing model and the one that has taken over, once a walk-forward model has been fitted again.
        self._refit: tuple[Model, Model] | None = None
        #: A state at which every Greek will be wanted, so that the first pass over each claim may as well give them.
        self.wants_greeks_at: State | None = None
        self._shock: VolatilityShock | None = None

    @property
    def shock(self) -> VolatilityShock:
        """How far a stress has moved implied volatilities."""
        return self._shock or NO_SHOCK

    def shock_volatility(self, shock: VolatilityShock) -> None:
        """Mark and quote at shocked implied volatilities from now on."""
        self._shock = None if shock == NO_SHOCK else shock
        self.note_change()

    def refit(self, first: Model, latest: Model) -> None:
        """Mark and quote with a new pricing model from now on, in place of the run's first."""
        self._refit = first, latest
        self.note_change()

    @property
    def changes(self) -> int:
        """How many times the claims, or the way in which they are marked, have changed."""
        return self._changes

    def current(self, valuation: Valuation) -> Valuation:
        """Return a valuation as it stands in today's market."""
        if self._refit:
            valuation = valuation.refitted(*self._refit)
        return valuation if self._shock is None else valuation.after(self._shock)

    def pricer(self, claim: Any, valuation: Valuation) -> Pricer[Any]:
        """Return the pricer that is registered for a claim and a valuation's model."""
        known, valuation = self._pricers[claim], self.current(valuation)
        if valuation not in known:
            kind = self._registry.find(type(claim), type(valuation.model))
            if kind is None:
                raise InputError(claim.needs.format(model=valuation.model.word))
            known[valuation] = kind(claim, valuation, self)
        return known[valuation]

    def marks(self, claim: Any, state: State, valuation: Valuation, greeks: Greeks = NO_GREEKS) -> Marks:
        """Return the marks of a unit of a claim, with at least the Greeks asked for."""
        valuation = self.current(valuation)
        key = claim, valuation, self._changes
        marks: Marks | None = state.memo.get(key)
        if marks is None:
            marks = state.memo[key] = self._measure(claim, state, valuation, greeks)
        elif greeks and (lacking := marks.lacking(greeks)):
            # The value and the ratios stay as they were first given, to the last bit, whoever asks for more.
            more = self._measure(claim, state, valuation, lacking)
            marks = state.memo[key] = marks._replace(**{greek: getattr(more, greek) for greek in lacking})
        return marks

    def _measure(self, claim: Any, state: State, valuation: Valuation, greeks: Greeks) -> Marks:
        if claim.expired:
            return Marks.nothing(len(state), len(claim.hedges))
        pricer = self.pricer(claim, valuation)
        marks = pricer.marks(state, ALL_GREEKS if pricer.cheap_greeks and state is self.wants_greeks_at else greeks)
        if not greeks:
            return marks
        mark = partial(self.marks, claim)
        found: dict[str, Any] = {
            each: bumped(each, mark, state, valuation, claim.expiry) for each in marks.lacking(greeks)
        }
        return marks._replace(**found)

    def note_change(self, renewed: Any = ()) -> None:
        """Take note that some claim has changed, and that those in `renewed` have begun a new period or ended."""
        self._changes += 1
        for claim in renewed:
            self._pricers.pop(claim, None)
