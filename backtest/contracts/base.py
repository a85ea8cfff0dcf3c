"""A contract is its terms. A claim is that contract alive on a block of paths. Neither values itself: a pricer does."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from pydantic import Field

from backtest.contracts.marker import Marker
from backtest.credit.parties import Counterparty
from backtest.credit.rules.base import DefaultRule, Watch
from backtest.market.grid import TimeGrid
from backtest.market.state import State
from backtest.models.base import Model
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level
from backtest.spec import Spec
from backtest.spec.units import Number


class Flow(NamedTuple):
    """Cash to the holder of one unit of a claim, in the money of the day, shaped (paths,)."""

    amount: Array
    #: Whether it ends the position. A hedge that rolls must then be bought again.
    final: bool = True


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

    def observe(self, state: State) -> None:
        """Take in any fixing at one of the contract's dates. `state` is the whole block."""

    def payment(self, state: State) -> Flow | None:
        """Return what it pays at that date, if anything. This changes nothing."""
        return None

    def renew(self, state: State) -> None:
        """Move on from a date at which it paid: to its next period, or to its end."""
        self.expired = True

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


class Contract(Spec):
    """The terms of something that we owe, own or hedge with. A new one gives `dates`, `open` and `describe`."""

    #: Which spread it trades at when held as a hedge: `costs.spread` or `costs.option_spread`.
    traded_as: ClassVar[Literal["underlying", "option"]] = "option"
    #: Whether it is the asset itself, which pays dividends and cannot default.
    is_asset: ClassVar[bool] = False
    #: Whether its holder never has to pay.
    one_sided: ClassVar[bool] = False

    side: Literal["sold", "bought"] = Field(default="sold", description="Our side.")
    premium: Number | None = Field(
        default=None,
        description="What the holder pays at the start, in total. The default is the pricing model's value.",
    )
    counterparty: str | None = Field(default=None, description="The counterparty on the other side, if it can default.")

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

    def plain_option(self) -> PlainOption | None:
        """Return its terms if it is one European call or put on the price, for which there are textbook results."""
        return None

    @property
    def rolls(self) -> bool:
        """Whether its static hedge is bought again as it runs."""
        return len(self.dates()) > 1

    @property
    def solves_from_quotes(self) -> bool:
        """Whether one of its terms is solved from the bids and asks of options, and so depends on their spread."""
        return False

    @property
    def direction(self) -> float:
        """The units that we hold: +1 if we bought it, and -1 if we sold it."""
        return 1.0 if self.side == "bought" else -1.0


class PlainOption(NamedTuple):
    """Some European calls (`sign` +1) or puts (-1) at one strike, expiring after `maturity` years."""

    sign: float
    strike: float
    maturity: float
    quantity: float
