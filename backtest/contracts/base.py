"""A contract is its terms. A claim is that contract alive on a block of paths. Neither values itself: a pricer does."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field

from backtest.contracts.flows import Flow, Written
from backtest.contracts.marker import Marker
from backtest.contracts.terms import OptionRow, PlainOption, Schedule
from backtest.credit.parties import Counterparty
from backtest.credit.rules.base import DefaultRule, Watch
from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.market.grid import TimeGrid
from backtest.market.state import State
from backtest.models.base import Model
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Level
from backtest.spec import Spec
from backtest.spec.spelled import OnDate
from backtest.spec.units import Amount, PositiveAmount, Term, When, or_word


class Replica(NamedTuple):
    """One instrument of a static hedge, and the units of it that match one unit of the claim now."""

    contract: Contract
    units: Level


class Claim:
    """The life of a contract on one block of paths: what has been fixed so far, and what it pays.

    At each of the contract's dates the desk takes all the claims that are due through three steps: `observe`, then
    `payment`, then `renew`. Every claim finishes a step before any starts the next, so their order does not matter.
    """

    #: The refusal when no pricer is registered for it under a model.
    needs: ClassVar[str] = 'The model "{model}" cannot value this contract.'

    #: The instruments that its marks' `ratios` are in units of.
    hedges: Sequence[Contract] = ()
    #: The units of its first hedge that the claim is written on. Bands and limits are shares of this.
    size: Level = 1.0
    #: Whether its last cash flow has been paid.
    expired = False
    #: When the position now held ends, in years.
    expiry = math.inf
    #: For a plain call (sign +1) or put (sign -1), its terms.
    sign: float = 0.0
    strike: Level = 0.0
    #: Whether it is a sum of calls and puts on the price, which all expire at `expiry`.
    is_options: bool = False
    #: What a buyer pays for a unit above its value, in present money. It is booked as a trading cost.
    #: A hedge that has one is reported in its own right, so its `outcomes` are kept.
    load: float | None = None
    #: For a programme: what its holder pays at the start above the marks of what it then holds.
    above_mark: Level = 0.0

    def observe(self, state: State) -> None:
        """Take in any fixing at one of the contract's dates. `state` is the whole block."""

    def payment(self, state: State) -> Flow | None:
        """Return what it pays at that date, if anything. This changes nothing."""
        return None

    def renew(self, state: State) -> None:
        """Move on from a date at which it paid: to its next period, or to its end."""
        self.expired = True

    def writing_ticks(self) -> Sequence[int]:
        """Return the ticks after the start at which it takes on new contracts, if it is a programme."""
        return ()

    def write(self, tick: int, state: State) -> Written:
        """Take on the contracts of one of its `writing_ticks`, after that tick's payments."""
        raise NotImplementedError

    def fail(self, state: State) -> None:
        """Note that the contract's own default has come on some paths."""

    def default_free(self) -> Claim:
        """Return the claim that the desk settles, and whose marks a close-out uses."""
        return self

    def terms(self) -> dict[str, Level]:
        """Return the terms that were solved for at the start, such as a cap."""
        return {}

    def outcomes(self) -> dict[str, Level]:
        """Return figures to keep for each path, at the end."""
        return {}

    def replication(self) -> Sequence[Replica]:
        """Return its static hedge, if it has one. The instruments stay the same through its life."""
        return ()

    def size_times_expiry(self) -> Level:
        """Return the sum, over what it holds, of each size times the time of its next payment."""
        return self.size * self.expiry if self.expiry < math.inf else 0.0

    def likeness(self) -> Hashable:
        """Return something that is equal for any two claims that may be the same thing, so that few need `matches`."""
        return self.sign, self.expiry

    def matches(self, other: Claim) -> Level:
        """Return 1 on the paths where one unit of `other` is the same thing as one of this, and 0 elsewhere."""
        return float(other is self)


@dataclass(frozen=True)
class Origination:
    """What a contract may use to fix its terms when it is written on a block of paths."""

    #: The whole block at that time.
    state: State
    grid: TimeGrid
    #: The valuation that quotes options.
    pricing: Valuation
    marker: Marker
    #: Half of the bid-ask width of options, as a share of the mid price.
    option_half_spread: float
    #: The lowest and highest starting price of the whole study.
    spots: tuple[float, float]
    #: The years between the observations that a minimum or a barrier is taken on. Zero if it is watched continuously.
    watch_interval: float
    counterparties: Mapping[str, Counterparty]
    #: Each party's default watch, by name. It is filled in once the study's contracts are open.
    watches: Mapping[str, Watch]
    #: Returns the claim of another contract, for one whose terms follow that contract's.
    claim_of: Callable[[Contract], Claim]
    #: Whether programmes keep the result of each position in them, which costs time and memory.
    keeps_detail: bool = False


class Contract(Spec):
    """The terms of something that we owe, own or hedge with. A new one gives `dates`, `open` and `describe`."""

    #: Which spread it trades at when held as a hedge: `costs.spread` or `costs.option_spread`.
    traded_as: ClassVar[Literal["underlying", "option"]] = "option"
    #: Whether it is the asset itself, which pays dividends and cannot default.
    is_asset: ClassVar[bool] = False
    #: Whether its holder never has to pay.
    one_sided: ClassVar[bool] = False
    #: Whether its value depends on a model of volatility, and not on the carry alone.
    needs_volatility: ClassVar[bool] = True
    #: The key that its payoff is proportional to, if it has one. Contracts that differ only in that are alike.
    size_key: ClassVar[str | None] = None
    #: Whether it stands for many contracts, written at different times and valued as one.
    is_programme: ClassVar[bool] = False

    side: Literal["sold", "bought"] = Field(default="sold", description="Our side.")
    premium: Amount | None = Field(
        default=None,
        description="What the holder pays at the start, in total. The default is the pricing model's value.",
    )
    counterparty: str | None = Field(default=None, description="The counterparty on the other side, if it can default.")
    start: When | None = Field(
        default=None,
        description="When it is written: a date, or a time from the start of the run. A `maturity` counts from then.",
    )
    start_price: PositiveAmount | None = Field(
        default=None,
        description="The price that its strikes were set from, for one written before the data or the run.",
    )
    expires_on: Literal["third-friday"] | None = Field(
        default=None, description="Moves its expiry to this day of its month, as for a listed option."
    )
    repeat: Annotated[float | str | None, or_word(Term, "at-expiry")] = Field(
        default=None, description='Write it again "at-expiry", or after each such term, which gives overlapping layers.'
    )
    repeat_until: When | None = Field(
        default=None, description="The last date or time on which it is written. The default is the end of the run."
    )

    def note_given(self, given: Mapping[str, Any]) -> None:
        schedule = self.schedule
        if schedule.until is not None and schedule.repeat is None:
            raise InputError("needs `repeat`.", "repeat_until")

    @property
    def schedule(self) -> Schedule:
        """When it is written, and how often."""
        keys = ("start", "start_price", "expires_on", "repeat", "repeat_until")
        return Schedule(*(self.declared_by(Contract, key) for key in keys))

    def pinned(self, start: float, end: Callable[[float], float], calendar: Calendar) -> Self:
        """Return it as written at `start`, with its dates as times from the start of the run.

        `end` gives the time at which a term from `start` ends. One that cannot be written later overrides nothing.
        """
        self.require_opening(start)
        return self.unchecked(maturity=end(self.maturity)) if hasattr(self, "maturity") else self

    def require_opening(self, start: float) -> None:
        """Refuse to be written at any time but the start of the run."""
        if start:
            raise InputError(f": the {self.describe()} can be written only at the start of the run, and once.")

    def option_rows(self) -> Sequence[OptionRow] | None:
        """Return it as calls and puts that all expire at its one date, if it is that. Such contracts share a table."""
        return None

    def require_plain_terms(self, name: str, party: Counterparty) -> None:
        """Refuse a counterparty whose terms need the contracts of a programme to be told apart."""

    def longest_life(self) -> float:
        """Return the longest time, in years, from its writing or one of its dates to the next."""
        return max((later - earlier for earlier, later in pairwise([0.0, *self.dates()])), default=0.0)

    def joins_series(self) -> bool:
        """Return whether it can be written at any time, as one of a series."""
        return False

    def has_date(self) -> bool:
        """Return whether any of its terms is a date, which only a calendar can turn into a time."""
        values = [item for _, value in self for item in (value if isinstance(value, tuple) else [value])]
        return any(isinstance(value, OnDate) for value in values)

    def struck_by_price_alone(self) -> bool:
        """Return whether its terms follow from the price at its writing, so that one from the past can be rebuilt."""
        return False

    def split_size(self) -> tuple[Self, float]:
        """Return one unit of it, bought from nobody at its mark, and how many of those we hold."""
        plain: dict[str, Any] = {"side": "bought", "premium": None, "counterparty": None}
        if self.size_key is None:
            return self.unchecked(**plain), self.direction
        return self.unchecked(**plain, **{self.size_key: 1.0}), self.direction * getattr(self, self.size_key)

    @abstractmethod
    def dates(self) -> Sequence[float]:
        """Return the times, in years and in rising order, at which it pays or changes."""

    @abstractmethod
    def open(self, origin: Origination) -> Claim:
        """Return its claim on a block of paths."""

    @abstractmethod
    def describe(self) -> str:
        """Name it in a phrase for a report, without the side."""

    def assumes(self, pricing: Model) -> str:
        """Say in a phrase what its value rests on under a model, where its terms do not show that."""
        return ""

    def factors(self) -> frozenset[str]:
        """Name the optional factors of the state that it reads, such as "minimum"."""
        return frozenset()

    def own_default(self) -> DefaultRule | None:
        """Return the rule by which the claim itself defaults."""
        return None

    def warnings(self, spots: tuple[float, float]) -> list[str]:
        """Return doubts about the terms, given the lowest and highest starting price."""
        return []

    def term_warnings(self, lowest: dict[str, float]) -> list[str]:
        """Return doubts about the solved terms, given the lowest value that each took."""
        return []

    def plain_option(self, spot: float) -> PlainOption | None:
        """Return its terms, as written at a price, if it is one European call or put, for which textbooks have results."""
        return None

    @property
    def rolls(self) -> bool:
        """Whether its static hedge is bought again as it runs."""
        return self.is_programme or len(self.dates()) > 1

    @property
    def reinvests(self) -> bool:
        """Whether all cash is put into it, or taken out of it, at each tick."""
        return False

    @property
    def solves_from_quotes(self) -> bool:
        """Whether one of its terms is solved from the bids and asks of options, and so depends on their spread."""
        return False

    @property
    def direction(self) -> float:
        """The units that we hold: +1 if we bought it, and -1 if we sold it."""
        return 1.0 if self.side == "bought" else -1.0
