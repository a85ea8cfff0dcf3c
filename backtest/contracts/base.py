"""A contract is its terms. A claim is that contract alive on a block of paths."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

from pydantic import Field

from backtest.credit.rules.base import DefaultRule
from backtest.market.state import Marks, State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level
from backtest.spec import Spec
from backtest.spec.units import Number

if TYPE_CHECKING:
    from backtest.contracts.desk import Desk
    from backtest.models.base import Model


class Flow(NamedTuple):
    """Cash to the holder of one unit."""

    amount: Array
    #: Whether it ends the position. A hedge that rolls must then be bought again.
    final: bool = True


class Claim(ABC):
    #: The units of its first hedge that the claim is written on. Bands and limits are shares of this.
    size: Level = 1.0
    #: Whether its last cash flow has been paid.
    expired = False
    #: When the position now held ends.
    expiry: float = float("inf")
    #: For a plain call (sign +1) or put (sign -1), its terms.
    sign: float = 0.0
    strike: Level = 0.0
    #: What a buyer pays for a unit above its value, in present money. It is booked as a trading cost.
    #: A hedge that has one is reported in its own right, so its `outcomes` are kept.
    load: float | None = None

    @abstractmethod
    def value(self, state: State, valuation: Valuation) -> Marks:
        """Mark the claim on some paths, before any cash flow that is due at that instant."""

    def marks(self, state: State, valuation: Valuation) -> Marks:
        """Return `value`, computed once for each state."""
        key = self, valuation
        if key not in state.memo:
            state.memo[key] = self.value(state, valuation)
        return state.memo[key]

    def default_free(self) -> Claim:
        """Return the claim whose marks a close-out uses."""
        return self

    def settle(self, state: State) -> Flow | None:
        """Pay and reset. This is called at each of the contract's `dates`, for the whole block."""
        return None

    def fail(self, state: State) -> None:
        """Note that the contract's own default has come on some paths."""

    def terms(self) -> dict[str, Level]:
        """Return the terms that were solved for at the start, such as a cap."""
        return {}

    def outcomes(self) -> dict[str, Level]:
        """Return figures to keep for each path, at the end."""
        return {}

    def details(self) -> dict[str, dict[str, float | None]]:
        """Return more figures for `price`, in named groups. This is asked of a block of one path, at the start."""
        return {}

    def hedges(self) -> Sequence[Contract]:
        """Return the instruments that its marks' `ratios` refer to."""
        from backtest.contracts.underlying import UNDERLYING

        return (UNDERLYING,)

    def replication(self) -> Sequence[Contract]:
        """Return the instruments that a static hedge holds."""
        return ()

    def replicating_units(self) -> Sequence[Level]:
        """Return how many of each to hold now, for the whole block."""
        return ()

    def matches(self, other: Claim) -> Level:
        """Return 1 on the paths where one unit of `other` is the same thing as one of this, and 0 elsewhere."""
        return float(other is self)


class Contract(Spec):
    """A new contract gives its `dates`, a `Claim` from `open`, and `describe`."""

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
        """Return the times, in rising order, at which it pays or changes."""

    @abstractmethod
    def open(self, desk: Desk) -> Claim: ...

    @abstractmethod
    def describe(self) -> str:
        """Name it in a phrase for a report, without the side."""

    def assumes(self, pricing: Model) -> str:
        """Say in a phrase what its value rests on under a model, where its terms do not show that."""
        return ""

    def factors(self) -> frozenset[str]:
        """Name the optional factors of the state that it reads."""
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

    @property
    def direction(self) -> float:
        """The units that we hold."""
        return 1.0 if self.side == "bought" else -1.0


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def years(length: float) -> str:
    """Spell a length of time in the largest unit that counts it whole or, under a year, in trading days."""
    for count, unit in ((length, "year"), (12 * length, "month"), (52 * length, "week"), (252 * length, "trading day")):
        if count > 0.5 and abs(count - round(count)) < 1e-6:
            return f"{round(count)} {unit}{'' if round(count) == 1 else 's'}"
    if 0 < length < 1 and abs(length - round(length, 3)) > 1e-9:
        days = f"{252 * length:.2g}" if 252 * length < 10 else f"{252 * length:.0f}"
        return f"about {days} trading day{'s' * (days != '1')}"
    return f"{length:.4g} years"


def every(length: float) -> str:
    return f"every {years(length).removeprefix('1 ')}"
