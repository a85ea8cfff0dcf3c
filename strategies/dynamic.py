"""What the strategies that trade a model's hedge ratio share."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from backtest import Array, InputError, Instrument, Setting, Strategy, View
from backtest.fields import ModelTable, Number


class Dynamic(Strategy):
    """A hedge that follows a model as prices move."""

    hedge_ratio: Number = Field(default=1.0, ge=-10, le=10, description="The share of the full hedge to hold.")
    belief: ModelTable | None = Field(default=None, description="A model's table to hedge by, in place of `[pricing]`.")
    counterparty: str | None = Field(default=None, description="Who forwards are traded with, if it can default.")

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        instruments = [Instrument(hedge, self.counterparty) for hedge in setting.hedges]
        if self.counterparty and any(each.is_asset for each in instruments):
            raise InputError("The underlying is held outright, so it has no `counterparty`.")
        return instruments

    def require_underlying(self, setting: Setting) -> None:
        """Refuse contracts that are hedged with anything but the asset itself."""
        if len(setting.hedges) != 1 or not Instrument(setting.hedges[0]).is_asset:
            raise InputError('It needs contracts that are hedged with the underlying alone. Use kind = "delta".')

    def interval(self, now: View) -> Array | float:
        """Return the years between scheduled trades."""
        years = self.years_between_trades(now.setting)
        step = min(1 / now.setting.steps_per_year, now.setting.horizon)
        return np.maximum(now.mean_time_left, step) if years is None else years

    def scaled(self, phrase: str) -> str:
        """Finish a description with the belief and the share that is hedged."""
        phrase += f', with the model "{self.belief.word}"' if self.belief else ""
        if self.hedge_ratio == 1:
            return phrase[0].upper() + phrase[1:]
        return f"{100 * self.hedge_ratio:.4g}% of {phrase}"
