"""What a strategy is: a rule for what to hold, and a schedule for when to trade."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from numpy.typing import ArrayLike
from pydantic import Field

from backtest.contracts.base import Contract
from backtest.errors import InputError
from backtest.spec import Spec
from backtest.spec.units import Count, NonNegative, Number, Positive, Time, Whole, or_word

if TYPE_CHECKING:
    from backtest.engine.indicators import Indicator
    from backtest.engine.setting import Setting
    from backtest.engine.view import View
    from backtest.models.valuation import Valuation


@dataclass(frozen=True)
class Instrument:
    """Something that a strategy trades. `spread` overrides the study's for it."""

    contract: Contract
    counterparty: str | None = None
    spread: float | None = None


class Strategy(Spec):
    """Subclass this and give `target`. Annotated attributes become parameters, and keys in a study file.

    The band and the limits apply to the underlying and to forwards, and leave options alone.

    >>> class HalfDelta(Strategy):
    ...     share: float = 0.5
    ...
    ...     def target(self, now):
    ...         return self.share * now.delta
    >>> HalfDelta(every=5).name
    'HalfDelta'
    """

    #: Whether it buys its hedge once and holds it, so that `price` can report what that costs.
    static: ClassVar[bool] = False

    name: str = Field(default="", description="Its name in results. The default is its kind.")
    every: Annotated[int | str, or_word(Count, "never")] = Field(
        default=1,
        description='Trade every so many steps, or "never" after the start. Resets and defaults bring a trade too.',
    )
    band: NonNegative = Field(
        default=0.0,
        le=1,
        description="Leave a position within this of its target, in delta: a share of the contract's size.",
    )
    band_to: Literal["target", "edge"] = Field(
        default="target", description="Where a position outside the band is brought."
    )
    after_jump: bool = Field(default=False, description="Also trade straight after each jump.")
    lag: Whole = Field(
        default=0, le=1_000, description="Steps from deciding any trade to its fill, at that later price."
    )
    delay: Time = Field(
        default=0.0, description="The time from quoting the premium to the first trade: execution risk."
    )
    min_position: Number | None = Field(
        default=None, description="The lowest position, in units. 0 forbids short sales."
    )
    max_position: Number | None = Field(default=None, description="The highest position, in units.")
    lot_size: Positive | None = Field(
        default=None, description="Hold whole multiples of this many units of any instrument."
    )

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**{"name": self.tag[1] if self.tag else type(self).__name__} | keys)
        if not self.name.strip():
            raise InputError("is empty.", "name")
        if self.min_position is not None and self.max_position is not None and self.max_position < self.min_position:
            raise InputError(f"= {self.max_position:g} is below `min_position`.", "max_position")

    @abstractmethod
    def target(self, now: View) -> ArrayLike | Sequence[ArrayLike]:
        """Return the units to hold on each path of `now`; with several instruments, a list with one entry for each."""

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        """Return what it trades. The default is the contract's own hedge: the underlying, or its forwards."""
        return [Instrument(hedge) for hedge in setting.hedges]

    def marking(self, setting: Setting) -> Valuation:
        """Return how its cost process values the contract. The default is the pricing model."""
        return setting.pricing

    def indicators(self) -> Sequence[Indicator]:
        """Return the running statistics of prices that it reads with `View.indicator`."""
        return ()

    def factors(self) -> frozenset[str]:
        """Name the optional factors that it reads, such as "minimum"."""
        return frozenset()

    def describe(self) -> str:
        """Say in a phrase what it holds."""
        return (type(self).__dict__.get("__doc__") or type(self).__name__).strip().splitlines()[0].rstrip(".")

    def describe_schedule(self) -> str:
        when = {1: "every step", "never": "at the start and at resets"}.get(self.every, f"every {self.every} steps")
        phrases = [
            f"trades {when}" + " and after jumps" * self.after_jump,
            f"outside a band of {self.band:g}" + " and only to its edge" * (self.band_to == "edge")
            if self.band
            else "",
            f"filled {self.lag} step{'s' * (self.lag > 1)} late" if self.lag else "",
            f"starting after {252 * self.delay:.3g} trading days" if self.delay else "",
            f"at least {self.min_position:g} units" if self.min_position is not None else "",
            f"at most {self.max_position:g} units" if self.max_position is not None else "",
            f"in lots of {self.lot_size:g}" if self.lot_size else "",
        ]
        return ", ".join(filter(None, phrases))
