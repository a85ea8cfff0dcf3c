"""What a strategy is: a rule for what to hold, and a schedule for when to trade."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from numpy.typing import ArrayLike
from pydantic import Field

from backtest.engine.indicators import Indicator
from backtest.engine.instrument import Instrument
from backtest.engine.setting import Setting
from backtest.engine.view import View
from backtest.errors import InputError
from backtest.market.calendar import RHYTHMS_A_YEAR
from backtest.models.valuation import Valuation
from backtest.spec import Spec
from backtest.spec.units import (
    Amount,
    Count,
    NonNegative,
    PositiveAmount,
    When,
    Whole,
    or_word,
)
from backtest.spec.wording import counted, moment


class Strategy(Spec):
    """A rule for what to hold against the contracts. Subclass it, and give `target`.

    Annotated attributes become parameters, and keys in a study file. The parameters below say when to trade, and work
    with any rule. The band and the limits apply to the underlying and to forwards, and leave options alone.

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
    every: Annotated[int | str, or_word(Count, "never", *RHYTHMS_A_YEAR)] = Field(
        default=1,
        description='Trade every so many steps; at the end of each "week", "month", "quarter" or "year"; on each'
        ' "third-friday"; or "never" after the start. A default, or the expiry of one of its hedges, brings a trade too.',
    )
    after_payment: bool | None = Field(
        default=None,
        description="Also trade when a contract pays, resets or is written. By default it does, unless it trades by the"
        " calendar.",
    )
    band: NonNegative = Field(
        default=0.0,
        description="Leave a position within this of its target.",
    )
    band_in: Literal["share", "units", "money"] = Field(
        default="share", description="What `band` is in: a share of the contracts' net size, units, or their value."
    )
    band_to: Literal["target", "edge"] = Field(
        default="target", description="Where a position outside the band is brought."
    )
    after_jump: bool = Field(default=False, description="Also trade straight after each jump.")
    lag: Whole = Field(
        default=0, le=1_000, description="Steps from deciding any trade to its fill, at that later price."
    )
    delay: When = Field(
        default=0.0, description="The time from quoting the premium to the first trade: execution risk."
    )
    min_position: Amount | None = Field(
        default=None, description="The lowest position, in units. 0 forbids short sales."
    )
    max_position: Amount | None = Field(default=None, description="The highest position, in units.")
    lot_size: PositiveAmount | None = Field(
        default=None, description="Hold whole multiples of this many units of any instrument."
    )

    @classmethod
    def prepare_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return {"name": cls.tag[1] if cls.tag else cls.__name__} | keys

    def note_given(self, given: Mapping[str, Any]) -> None:
        # These checks are here so that they still run for a subclass with a `model_post_init` of its own.
        if self.band > 1 and self.declared_by(Strategy, "band_in") == "share":
            raise InputError(
                f'= {self.band:g} is more than the contracts\' whole size. Set band_in = "units" or "money".', "band"
            )
        if not self.name.strip():
            raise InputError("is empty.", "name")
        if self.min_position is not None and self.max_position is not None and self.max_position < self.min_position:
            raise InputError(f"= {self.max_position:g} is below `min_position`.", "max_position")

    @abstractmethod
    def target(self, now: View) -> ArrayLike | Sequence[ArrayLike]:
        """Return the units to hold, positive for long: one number, or an array with one for each path of `now`.

        With several instruments, return a list with such an entry for each. A path's answer must depend on it alone.
        """

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        """Return what it trades. The default is the contract's own hedge: the underlying, or its forwards."""
        return [Instrument(hedge) for hedge in setting.hedges]

    def marking(self, setting: Setting) -> Valuation:
        """Return how its cost process values the contract. The default is the pricing model."""
        return setting.pricing

    def trades_options(self) -> bool:
        """Return whether it trades options, which need a pricing model even where the contracts do not."""
        return False

    @property
    def trades_after_payment(self) -> bool:
        """Whether a payment, a reset or a new contract brings a trade."""
        chosen = self.declared_by(Strategy, "after_payment")
        return self.every not in RHYTHMS_A_YEAR if chosen is None else chosen

    def years_between_trades(self, setting: Setting) -> float | None:
        """Return the time from one scheduled trade to the next, or None if it has no schedule."""
        if isinstance(self.every, str):
            return min(1 / RHYTHMS_A_YEAR[self.every], setting.horizon) if self.every in RHYTHMS_A_YEAR else None
        return min(self.every * min(1 / setting.steps_per_year, setting.horizon), setting.horizon)

    def indicators(self) -> Sequence[Indicator]:
        """Return the running statistics of prices that it reads with `View.indicator`."""
        return ()

    def factors(self) -> frozenset[str]:
        """Name the optional factors that it reads, such as "minimum"."""
        return frozenset()

    def describe(self) -> str:
        """Say in a phrase what it holds."""
        return (self.about or type(self).__name__).splitlines()[0].rstrip(".")

    def describe_schedule(self) -> str:
        """Say in a phrase when it trades, and within what limits."""
        if self.every == "never":
            when = "at the start and at resets" if self.trades_after_payment else "at the start"
        elif self.every == "third-friday":
            when = "on each third Friday"
        elif isinstance(self.every, str):
            when = f"at the end of each {self.every}"
        else:
            when = "every step" if self.every == 1 else f"every {self.every} steps"
        phrases = [f"trades {when} and after jumps" if self.after_jump else f"trades {when}"]
        if self.band:
            unit = {"share": "", "units": " units", "money": " in money"}[self.declared_by(Strategy, "band_in")]
            edge = " and only to its edge" if self.band_to == "edge" else ""
            phrases.append(f"outside a band of {self.band:,.10g}{unit}{edge}")
        if self.lag:
            phrases.append(f"filled {counted(self.lag, 'step')} late")
        if self.delay:
            phrases.append(f"starting {moment(self.delay)}")
        if self.min_position is not None:
            phrases.append(f"at least {self.min_position:g} units")
        if self.max_position is not None:
            phrases.append(f"at most {self.max_position:g} units")
        if self.lot_size:
            phrases.append(f"in lots of {self.lot_size:g}")
        return ", ".join(phrases)
