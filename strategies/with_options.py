"""What the strategies that trade options beside the underlying share."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from backtest import Array, HedgeOption, InputError, Instrument, Setting, View
from backtest.fields import Positive

from .dynamic import Dynamic


class WithOptions(Dynamic):
    """The underlying is instrument 0, and the options follow it."""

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
        """Return the options that will be held when these are wanted, so that the underlying can hedge the rest."""
        limit = self.max_options * now.size
        if lot := self.lot_size:
            options, limit = np.rint(options / lot) * lot, np.floor(limit / lot + 1e-9) * lot
        options = np.clip(options, -limit, limit)
        return np.where(now.defaulted(self.counterparty), now.position[1:], options) if self.counterparty else options

    def scaled(self, phrase: str) -> str:
        names = [f"a {option.describe()}" for option in self.hedge_options()]
        dealer = f", from {self.counterparty}" if self.counterparty else ""
        return super().scaled(f"{phrase}, with {' and '.join(['the underlying', *names])}{dealer}")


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
        owed, each = self.hedge_ratio * self.greek(now), self.greek(option)
        useful = np.abs(each) >= 0.001
        match = owed / np.where(useful, each, 1.0)
        # Past the limit the position fades, rather than pile into an option that no longer does the job.
        limit = np.maximum(self.max_options * now.size, 1e-100)
        faded = match / np.maximum(np.abs(match) / limit, 1.0) ** 2
        units = self.attainable(now, np.where(useful, faded, now.position[1])[None])[0]
        return [self.hedge_ratio * now.delta - units * option.delta, units]
