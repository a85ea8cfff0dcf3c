"""What the strategies that trade options beside the underlying share."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from backtest import Array, HedgeOption, InputError, Instrument, Setting, View
from backtest.fields import Positive

from .dynamic import Dynamic

#: An option with less than this of the Greek cannot offset it, and is left as it is.
_LEAST_GREEK = 0.001


class WithOptions(Dynamic):
    """A hedge that trades options beside the underlying. The underlying is instrument 0, and the options follow it."""

    counterparty: str | None = Field(
        default=None, description="Who the options are traded with. If it fails, the underlying alone hedges on."
    )
    max_options: Positive = Field(
        default=2.0, description="The most of each option to hold, long or short, as a multiple of the contracts' size."
    )

    @abstractmethod
    def hedge_options(self) -> Sequence[HedgeOption]:
        """Return the options that it trades."""

    def trades_options(self) -> bool:
        return True

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        self.require_underlying(setting)
        options = [Instrument(setting.option(option), self.counterparty) for option in self.hedge_options()]
        if self.counterparty and not options:
            raise InputError("It trades no options, so it has no `counterparty`.")
        return [Instrument(setting.hedges[0]), *options]

    def attainable(self, now: View, options: Array) -> Array:
        """Return the options that will be held when these are wanted, so that the underlying can hedge the rest.

        Both are in units, shaped (options, paths). Lots, the limit and a failed counterparty all stand in the way.
        """
        limit = self.max_options * now.size
        if self.lot_size:
            options = np.rint(options / self.lot_size) * self.lot_size
            limit = np.floor(limit / self.lot_size + 1e-9) * self.lot_size
        options = np.clip(options, -limit, limit)
        if self.counterparty:
            return np.where(now.defaulted(self.counterparty), now.position[1:], options)
        return options

    def scaled(self, phrase: str) -> str:
        held = " and ".join(["the underlying", *(f"a {option.describe()}" for option in self.hedge_options())])
        dealer = f", from {self.counterparty}" if self.counterparty else ""
        return super().scaled(f"{phrase}, with {held}{dealer}")


class SecondGreek(WithOptions):
    """Offsets one more sensitivity with an option, and the delta that is left with the underlying."""

    option: HedgeOption = Field(
        default=HedgeOption(),
        description='The option, such as { kind = "put", moneyness = "95%", maturity = "2y" }.',
    )

    @abstractmethod
    def greek(self, now: View) -> Array:
        """Return the sensitivity, in units in which an option has none to speak of below 0.001."""

    def hedge_options(self) -> Sequence[HedgeOption]:
        return [self.option]

    def target(self, now: View) -> list[Array]:
        now = now.under(now.setting.valuation(self.belief))
        option = now.instrument(1)
        owed = self.hedge_ratio * self.greek(now)
        of_one_option = self.greek(option)
        is_useful = np.abs(of_one_option) >= _LEAST_GREEK
        matching = owed / np.where(is_useful, of_one_option, 1.0)
        # Past the limit the position fades, rather than pile into an option that no longer does the job.
        limit = np.maximum(self.max_options * now.size, 1e-100)
        faded = matching / np.maximum(np.abs(matching) / limit, 1.0) ** 2
        wanted = np.where(is_useful, faded, now.position[1])
        (options,) = self.attainable(now, wanted[np.newaxis])
        underlying = self.hedge_ratio * now.delta - options * option.delta
        return [underlying, options]
