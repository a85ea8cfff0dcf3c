"""Contracts that are sums of calls and puts, over one period or several."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, ClassVar, Self, cast

import numpy as np
from pydantic import Field, PrivateAttr

from backtest.contracts.base import Claim, Contract, Origination, Replica
from backtest.contracts.defaultable import ClaimDefault, PathClaim
from backtest.contracts.flows import Flow
from backtest.contracts.quotes import Quotes
from backtest.contracts.terms import OptionRow
from backtest.contracts.underlying import UNDERLYING
from backtest.credit.rules.base import DefaultRule
from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.models.options.leg import CALL, Leg
from backtest.numerics.compiled import Array, Level
from backtest.spec.spelled import Span
from backtest.spec.units import Maturity, PositiveAmount, Term, or_word
from backtest.spec.wording import every, years

MAX_PERIODS = 1_200


@dataclass(frozen=True)
class Struck:
    """One period's options once their strikes are fixed, as the holder has them. `strike_legs` returns one.

    >>> straddle = Struck([Leg(+1, 100.0, 1.0), Leg(-1, 100.0, 1.0)], size=1.0)
    >>> straddle.payoff(np.array([85.0, 110.0]))
    array([15., 10.])
    """

    legs: Sequence[Leg]
    #: The units of the underlying that they are written on: one number, or one for each path. Bands are shares of it.
    size: Level
    #: Terms that were solved for, such as a cap. Results show them under `terms`.
    terms: Mapping[str, Level] = field(default_factory=dict)

    def payoff(self, price: Array) -> Array:
        """Return what the legs pay together at expiry, for each price."""
        return sum((leg.payoff(price) for leg in self.legs), np.zeros_like(price))


class OptionContract(Contract):
    """A contract whose payoff is a sum of calls and puts. Subclass it, and give `strike_legs` and `describe`.

    It then has prices, Greeks, LRM hedges, a static hedge and defaults, under every model that values options.

    >>> import backtest as bt
    >>> class Straddle(OptionContract):
    ...     def strike_legs(self, quotes):
    ...         return Struck([Leg(+1, quotes.price, 1.0), Leg(-1, quotes.price, 1.0)], size=1.0)
    ...
    ...     def describe(self):
    ...         return "straddle at the money"
    >>> round(bt.price(bt.Study(market=bt.GBM(volatility="20%"), contract=Straddle(maturity="1y")))["value"], 3)
    15.931
    """

    #: Whether it is a plain call or put, whose strike a trade list can show.
    is_one_option: ClassVar[bool] = False

    maturity: Maturity = Field(description='The time to the last payment, such as "1y", or its date.')
    default: ClaimDefault | None = Field(default=None, description="How the claim itself defaults.")

    @abstractmethod
    def strike_legs(self, quotes: Quotes) -> Struck:
        """Fix a period's options at its start. Every period has the same kinds of leg, in the same order."""

    def dates(self) -> Sequence[float]:
        return (self.maturity,)

    def pinned(self, start: float, end: Callable[[float], float], calendar: Calendar) -> Self:
        if not self.joins_series():
            self.require_opening(start)
        return self.unchecked(maturity=end(self.maturity))

    def joins_series(self) -> bool:
        return self.default is None and type(self).dates.__module__.startswith("backtest.")

    def own_default(self) -> DefaultRule | None:
        return self.default.rule if self.default else None

    def factors(self) -> frozenset[str]:
        return self.default.rule.factors() if self.default else frozenset()

    def open(self, origin: Origination) -> Claim:
        claim = OptionClaim(self, origin)
        if self.default is None:
            return claim
        if len(self.dates()) > 1:
            raise InputError('cannot be used with strikes that reset. Set reset = "never".', "default")
        struck = claim.struck
        if any(np.ndim(leg.strike) for leg in struck.legs):
            raise InputError("needs the same strikes on every path. Set market.spot and a constant rate.", "default")
        kinks = tuple(float(leg.strike) for leg in struck.legs)
        return PathClaim(self, origin, lambda price, minimum: struck.payoff(price), kinks, self.default, like=claim)


class ReturnContract(OptionContract):
    """Pays a notional times a function of the return over each period."""

    notional: PositiveAmount = Field(default=1.0, description="The amount that each period's return applies to.")
    reset: Annotated[float | str, or_word(Term, "never")] = Field(
        default="never", description="The time between payments, at each of which the strikes are fixed again."
    )

    size_key = "notional"
    #: Once it has been `pinned`: the times of its resets and of its end.
    _dates: tuple[float, ...] = PrivateAttr(())

    def return_legs(self) -> list[Leg] | None:
        """Return the holder's options, with returns for strikes and shares of the notional for units, if they are fixed."""
        return None

    def struck_by_price_alone(self) -> bool:
        return self.return_legs() is not None

    def option_rows(self) -> Sequence[OptionRow] | None:
        legs = self.return_legs()
        if legs is None or self.default or len(self.dates()) > 1:
            return None
        return [
            OptionRow(sign, float(share) * self.notional, moneyness=1 + float(level), per_price=True)
            for sign, level, share in legs
        ]

    def pinned(self, start: float, end: Callable[[float], float], calendar: Calendar) -> Self:
        pinned = super().pinned(start, end, calendar)
        resets: list[float] = []
        while not isinstance(self.reset, str):
            number = len(resets) + 1
            term = self.reset.times(number) if isinstance(self.reset, Span) else number * self.reset
            if (time := end(term)) >= pinned.maturity - INSTANT:
                break
            if number >= MAX_PERIODS:
                raise InputError(f"gives more than {MAX_PERIODS:,} periods, which is the limit.", "reset")
            resets.append(time)
        pinned._dates = (*dict.fromkeys(resets), pinned.maturity)
        return pinned

    def dates(self) -> Sequence[float]:
        if self._dates:
            return self._dates
        if isinstance(self.reset, str):
            return (self.maturity,)
        periods = self.maturity / self.reset - 1e-6
        if periods > MAX_PERIODS:
            problem = f"gives {np.ceil(periods):,.10g} periods, and the limit is {MAX_PERIODS:,}."
            raise InputError(problem, "contract", "reset")
        return (*(self.reset * number for number in range(1, math.ceil(periods))), self.maturity)

    def on_returns(self, quotes: Quotes, legs: Sequence[Leg], **terms: Level) -> Struck:
        """Turn legs whose strikes are returns, and whose units are shares of the notional, into options."""
        price = quotes.price
        if np.min(price) <= 0:
            raise InputError(f": it pays on a return, which a starting price of {np.min(price):g} does not have.")
        size = self.notional / price
        return Struck([Leg(sign, price * (1 + level), share * size) for sign, level, share in legs], size, terms)

    def describe_term(self) -> str:
        """Finish a description with the notional, the maturity and any resets."""
        resets = ""
        if not isinstance(self.reset, str) and self.reset < self.maturity - INSTANT:
            resets = f", reset {every(self.reset)}"
        return f"on {self.notional:,.10g} for {years(self.maturity)}{resets}"


class OptionClaim(Claim):
    """A sum of options on a block. At each reset it pays, and its strikes are fixed again from the quotes then."""

    hedges = (UNDERLYING,)
    is_options = True

    def __init__(self, contract: OptionContract, origin: Origination) -> None:
        self.contract, self.origin = contract, origin
        now = float(origin.state.time)
        ends = [end for date in contract.dates() if (end := origin.grid.snap(date)) > now]
        #: The start and the end of each period that has not yet begun.
        self.later_periods = list(zip([now, *ends[:-1]], ends, strict=True))
        self._solved: list[Mapping[str, Level]] = []
        self._begin_period(origin.state)

    def _begin_period(self, state: State) -> None:
        self.start, self.expiry = self.later_periods.pop(0)
        pricing = self.origin.marker.current(self.origin.pricing)
        self.quotes = Quotes(state, self.start, self.expiry, pricing, self.origin.option_half_spread)
        self.struck = self.contract.strike_legs(self.quotes)
        self.size = self.struck.size
        self._solved.append(self.struck.terms)
        if self.contract.is_one_option:
            self.strike = self.struck.legs[0].strike

    def payment(self, state: State) -> Flow:
        return Flow(self.struck.payoff(state.price), final=not self.later_periods)

    def renew(self, state: State) -> None:
        if self.later_periods:
            self._begin_period(state)
        else:
            self.expired = True

    def terms(self) -> dict[str, Level]:
        return dict(self._solved[0])

    def outcomes(self) -> dict[str, Level]:
        later = enumerate(self._solved[1:], start=2)
        return {f"term:{name}@{number}": level for number, terms in later for name, level in terms.items()}

    @cached_property
    def _leg_contracts(self) -> list[Contract]:
        return [LegOf(parent=self.contract, number=n, sign=leg.sign) for n, leg in enumerate(self.struck.legs)]

    def replication(self) -> Sequence[Replica]:
        return [Replica(each, leg.units) for each, leg in zip(self._leg_contracts, self.struck.legs, strict=True)]


class LegOf(Contract):
    """One option at the strike of a contract's leg, rolled whenever that contract resets."""

    parent: OptionContract
    number: int
    sign: float

    def dates(self) -> Sequence[float]:
        return self.parent.dates()

    def open(self, origin: Origination) -> Claim:
        parent = origin.claim_of(self.parent)
        # The legs of a claim that can default are those of its default-free twin.
        options = cast(PathClaim, parent).like if self.parent.default else parent
        return LegClaim(cast(OptionClaim, options), self.number)

    def describe(self) -> str:
        return "call" if self.sign == CALL else "put"


class LegClaim(Claim):
    """One option of a `LegOf`. It has no life of its own: its strike and expiry are always its parent's."""

    hedges = (UNDERLYING,)
    is_options = True

    def __init__(self, parent: OptionClaim, number: int) -> None:
        self.parent, self._number = parent, number
        self.sign = self.leg.sign

    @property
    def leg(self) -> Leg:
        """One unit of the parent's leg, as it is struck now."""
        sign, strike, _ = self.parent.struck.legs[self._number]
        return Leg(sign, strike, 1.0)

    @property
    def expired(self) -> bool:  # type: ignore[override]
        return self.parent.expired

    @property
    def expiry(self) -> float:  # type: ignore[override]
        return self.parent.expiry

    @property
    def strike(self) -> Level:  # type: ignore[override]
        return self.leg.strike

    def payment(self, state: State) -> Flow:
        return Flow(self.leg.payoff(state.price))

    def renew(self, state: State) -> None:
        """The parent renews at the same date."""

    def likeness(self) -> Hashable:
        # A strike that differs from path to path may match another on some paths only.
        return self.sign, self.expiry, None if np.ndim(self.strike) else f"{self.strike:.9g}"

    def matches(self, other: Claim) -> Level:
        if not other.is_options or (other.sign, other.expiry) != (self.sign, self.expiry):
            return 0.0
        return np.where(np.isclose(other.strike, self.strike, rtol=1e-12, atol=0), 1.0, 0.0)[()]
