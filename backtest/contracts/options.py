"""Contracts that are sums of calls and puts, over one period or several."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Flow, every, years
from backtest.contracts.defaultable import ClaimDefault, PathClaim
from backtest.contracts.desk import Desk
from backtest.contracts.quotes import Quotes
from backtest.credit.rules.base import DefaultRule
from backtest.errors import InputError
from backtest.market.state import Marks, State
from backtest.models.option_pricers import CALL, Leg
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level, pick
from backtest.spec.units import Positive, Term, or_word

MAX_PERIODS = 1_200


@dataclass(frozen=True)
class Struck:
    """One period's options, as the holder has them."""

    legs: Sequence[Leg]
    #: The units of the underlying that they are written on.
    size: Level
    #: Terms that were solved for.
    terms: Mapping[str, Level] = field(default_factory=dict)

    def payoff(self, price: Array) -> Array:
        return sum((leg.payoff(price) for leg in self.legs), np.zeros_like(price))


class OptionContract(Contract):
    """A new one gives `strike_legs` and `describe`."""

    maturity: Term = Field(description='The time to the last payment, such as "1y".')
    default: ClaimDefault | None = Field(default=None, description="How the claim itself defaults.")

    @abstractmethod
    def strike_legs(self, quotes: Quotes) -> Struck:
        """Fix a period's options at its start. Every period has the same kinds of leg, in the same order."""

    def dates(self) -> Sequence[float]:
        return (self.maturity,)

    def own_default(self) -> DefaultRule | None:
        return self.default.rule if self.default else None

    def factors(self) -> frozenset[str]:
        return self.default.rule.factors() if self.default else frozenset()

    def open(self, desk: Desk) -> Claim:
        claim = OptionClaim(self, desk)
        if self.default is None:
            return claim
        if len(self.dates()) > 1:
            raise InputError('cannot be used with strikes that reset. Set reset = "never".', "default")
        struck = claim.struck
        if any(np.ndim(leg.strike) for leg in struck.legs):
            raise InputError("needs the same strikes on every path. Set market.spot and a constant rate.", "default")
        kinks = tuple(float(leg.strike) for leg in struck.legs)
        return PathClaim(self, desk, lambda price, minimum: struck.payoff(price), kinks, self.default, like=claim)


class ReturnContract(OptionContract):
    """Pays a notional times a function of the return over each period."""

    notional: Positive = Field(default=1.0, description="The amount that each period's return applies to.")
    reset: Annotated[float | str, or_word(Term, "never")] = Field(
        default="never", description="The time between payments, at each of which the strikes are fixed again."
    )

    def dates(self) -> Sequence[float]:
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
        resets = f", reset {every(float(self.reset))}" if len(self.dates()) > 1 else ""
        return f"on {self.notional:,.10g} for {years(self.maturity)}{resets}"


class OptionClaim(Claim):
    def __init__(self, contract: OptionContract, desk: Desk) -> None:
        self._contract, self._desk = contract, desk
        ends = [desk.grid.snap(date) for date in contract.dates()]
        self._periods = list(zip([0.0, *ends[:-1]], ends, strict=True))
        self._solved: list[Mapping[str, Level]] = []
        self._begin(desk.opening)

    def _begin(self, state: State) -> None:
        self.start, self.expiry = self._periods.pop(0)
        self._quotes = Quotes(state, self.start, self.expiry, self._desk.pricing, self._desk.option_half_spread)
        self.struck = self._contract.strike_legs(self._quotes)
        self.size = self.struck.size
        self._solved.append(self.struck.terms)
        self._later: dict[Hashable, Level] = {}

    def value_legs(self, state: State, valuation: Valuation, legs: Sequence[Leg]) -> Marks:
        if self.expired:
            return Marks(np.zeros(len(state)), (0.0,))
        return valuation.options(self.start, self.expiry).marks(state, legs, self.expiry)

    def value(self, state: State, valuation: Valuation) -> Marks:
        marks = self.value_legs(state, valuation, self.struck.legs)
        if not self._periods:
            return marks
        later = pick(self._later_value(state, valuation if valuation.lrm else self._desk.pricing), state.rows)
        return marks._replace(value=marks.value + later * np.exp(-state.rate * (self.expiry - state.time)))

    def _later_value(self, state: State, valuation: Valuation) -> Level:
        """Value the periods to come, as at the end of this one, if volatility and dated rates stay as at its start.

        A rate or dividend that is one number for the whole market is taken as it is now, so a stress of it counts.
        """

        def worth(quotes: Quotes) -> Array:
            legs = self._contract.strike_legs(quotes).legs
            return valuation.options(quotes.start, quotes.expiry).marks(quotes.state, legs, quotes.expiry).value

        flat = {name: level for name in ("rate", "dividend") if isinstance(level := getattr(state, name), float)}
        key = valuation, *flat.items()
        if key not in self._later:
            market = self._quotes.state.changed(**flat)
            total: Level = 0.0
            alike: dict[Hashable, Level] = {}
            for start, expiry in self._periods:
                kind = valuation.model.regime(start), self._desk.pricing.model.regime(start), round(expiry - start, 9)
                if kind not in alike:
                    quotes = replace(self._quotes, state=market, start=start, expiry=expiry)
                    alike[kind] = quotes.at_unit_price((self._contract, valuation), worth)
                total = total + alike[kind] * np.exp(-market.rate * (start - self.expiry))
            self._later[key] = total
        return self._later[key]

    def settle(self, state: State) -> Flow:
        amount = self.struck.payoff(state.price)
        if self._periods:
            self._begin(state)
        else:
            self.expired = True
        return Flow(amount, final=self.expired)

    def terms(self) -> dict[str, Level]:
        return dict(self._solved[0])

    def outcomes(self) -> dict[str, Level]:
        later = enumerate(self._solved[1:], start=2)
        return {f"term:{name}@{number}": level for number, terms in later for name, level in terms.items()}

    def replication(self) -> Sequence[Contract]:
        return [
            LegOf(parent=self._contract, number=number, sign=leg.sign) for number, leg in enumerate(self.struck.legs)
        ]

    def replicating_units(self) -> Sequence[Level]:
        return [leg.units for leg in self.struck.legs]


class LegOf(Contract):
    """One option at the strike of a contract's leg, rolled whenever that contract resets."""

    parent: OptionContract
    number: int
    sign: float

    def dates(self) -> Sequence[float]:
        return self.parent.dates()

    def open(self, desk: Desk) -> Claim:
        parent = desk.claim(self.parent)
        return _LegClaim(parent.like if isinstance(parent, PathClaim) else parent, self.number)

    def describe(self) -> str:
        return "call" if self.sign == CALL else "put"


class _LegClaim(Claim):
    def __init__(self, parent: Claim | None, number: int) -> None:
        assert isinstance(parent, OptionClaim)
        self._parent, self._number = parent, number
        self.sign = self.leg.sign

    @property
    def leg(self) -> Leg:
        return self._parent.struck.legs[self._number]._replace(units=1.0)

    @property
    def expired(self) -> bool:  # type: ignore[override]
        return self._parent.expired

    @property
    def expiry(self) -> float:  # type: ignore[override]
        return self._parent.expiry

    @property
    def strike(self) -> Level:  # type: ignore[override]
        return self.leg.strike

    def value(self, state: State, valuation: Valuation) -> Marks:
        return self._parent.value_legs(state, valuation, [self.leg])

    def settle(self, state: State) -> Flow:
        return Flow(self.leg.payoff(state.price))

    def matches(self, other: Claim) -> Level:
        if not isinstance(other, _LegClaim) or (other.sign, other.expiry) != (self.sign, self.expiry):
            return 0.0
        return np.where(np.isclose(other.strike, self.strike, rtol=1e-12, atol=0), 1.0, 0.0)[()]
