"""What every pricer gives. A pricer marks one claim under one valuation; the registry in `pricers` chooses it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from backtest.credit.failure import Failure
from backtest.market.state import State
from backtest.models.marks import NO_GREEKS, Greeks, Marks
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array

C = TypeVar("C")

#: Further figures for `price`, in named groups.
Details = dict[str, dict[str, float | None]]


class MarkSource(Protocol):
    """Marks other claims, for the pricer of a claim that is made of them."""

    def marks(self, claim: Any, state: State, valuation: Valuation, greeks: Greeks = NO_GREEKS) -> Marks: ...

    def pricer(self, claim: Any, valuation: Valuation) -> Pricer[Any]: ...

    def current(self, valuation: Valuation) -> Valuation: ...


class Pricer(ABC, Generic[C]):
    """Turns a claim's terms and a state of the market into marks. It changes neither.

    It is made when the claim is first marked, and again whenever the claim renews, so it may keep what it has worked
    out for the current period.
    """

    #: Whether it gives `default_loss`.
    prices_failure: ClassVar[bool] = False
    #: Whether giving every Greek along with the value is quicker than a second pass for them.
    cheap_greeks: ClassVar[bool] = False
    #: Whether it gives `profile`.
    has_profile: ClassVar[bool] = False

    def __init__(self, claim: C, valuation: Valuation, others: MarkSource) -> None:
        self.claim = claim
        self.valuation = valuation
        self.others = others

    @abstractmethod
    def marks(self, state: State, greeks: Greeks) -> Marks:
        """Mark a unit of the claim, which has not expired, before any payment that is due at that instant.

        Give those of `greeks` that come from the same pass, and leave the rest as None: they are found by bumping.
        """

    def gross(self, state: State) -> Array:
        """Return the value that a spread is charged on when the claim is bought piece by piece."""
        marks = self.others.marks(self.claim, state, self.valuation)
        return np.abs(marks.value if marks.quote is None else marks.quote)

    def details(self, opening: State) -> Details:
        """Return more figures for `price`. This is asked of a block of one path, at the start."""
        return {}

    def default_loss(self, state: State, failure: Failure) -> Marks:
        """Mark what the holder gives up at a firm's failure, before any recovery. It is negative for a gain."""
        raise NotImplementedError

    def forfeit(self, state: State) -> Array | None:
        """Return what the counterparty's default now takes from the holder, where the terms set the close-out aside."""
        return None

    def profile(self, times: Array, prices: Array, minima: Array) -> tuple[Array, Array]:
        """Return the value and the hedge ratio at any points, for a chart, where a solved grid holds them."""
        raise NotImplementedError
