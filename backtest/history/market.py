"""The market `history`: real prices, replayed in rolling windows or in one dated run."""

from __future__ import annotations

import datetime

from pydantic import Field

from backtest.errors import InputError
from backtest.history.dated import calendar_from, dated_run, dated_span
from backtest.history.joined import JoinedHistory
from backtest.history.recorded import as_model
from backtest.history.walk_forward import WalkForward
from backtest.history.windows import rolling_windows
from backtest.market.calendar import Calendar
from backtest.market.state import IMPLIED
from backtest.models.base import Market, Model, PathRequest, PathSet
from backtest.models.gbm import GBM
from backtest.models.implied import ImpliedVolatility
from backtest.spec.units import Deliberate
from backtest.spec.wording import counted, years

#: In years. Beyond this, one series of implied volatility cannot be taken to suit the options without a word.
_LONGEST_AT_ONE_VOLATILITY = 0.26


class History(JoinedHistory):
    """Real prices from a file, replayed: the contract is written again and again, and each such window is a path.

    A window starts at every `stride`-th observation, and is as long as the contract or the study's `horizon`. With
    `windows = false` it is a dated run instead: one path over the file's own dates, from `start` to `end`.

    >>> import backtest as bt
    >>> put = bt.Put(strike=100, maturity="1m")
    >>> market = bt.History(file="sample:sp500", start="2008-01-01", end="2008-12-31", spot=100, stride=21)
    >>> study = bt.Study(market=market, pricing=bt.GBM(volatility="20%"), contract=put, strategy={"kind": "delta"})
    >>> len(bt.run(study).paths())
    12
    """

    tag = ("model", "history")

    windows: bool = Field(
        default=True, description="If false, a dated run: one continuous path over the real calendar."
    )

    @property
    def is_dated(self) -> bool:
        return not self.windows

    def path_set(self, request: PathRequest) -> PathSet:
        return dated_run(self, request) if self.is_dated else rolling_windows(self, request)

    def present(self, pricing: Market | None) -> Model:
        pricing, (_, last) = self.pricing_for(pricing), self.covered()
        if isinstance(pricing, WalkForward):
            model = self.fitted_at(pricing, last)[0]
        elif isinstance(pricing, ImpliedVolatility):
            model = GBM(volatility=Deliberate(self.level(IMPLIED, last)))
        else:
            model = self.carried(as_model(pricing))
        today = {key: float(self.level(key, last)) for key in ("rate", "dividend")}
        today |= {"spot": self.spot or float(self.prices[last]), "steps_per_year": self.frequency}
        calendar = model.calendar_factors(self.loaded.values.index[[last]])
        today |= {key: float(levels[0]) for key, levels in calendar.items()}
        return model.model_copy(update=today | {"drift": today["rate"] + model.excess_return})

    def quote_doubts(self, pricing: Market | None, longest: float) -> list[str]:
        at_series = self.implied_volatility and (pricing is None or isinstance(pricing, ImpliedVolatility))
        if not at_series or not longest:
            return []
        if longest <= _LONGEST_AT_ONE_VOLATILITY:
            return self._old_volatility()
        return [
            *self._old_volatility(),
            f"Options of up to {years(longest)} are priced and marked at market.implied_volatility, as if it held for"
            " every maturity. If it is a 30-day figure such as the VIX, longer options move far less than it does: they"
            " are too dear here after a crash and too cheap in calm years, and their marks swing too much. Give a series"
            " of about their maturity, or a [pricing] model.",
        ]

    def _old_volatility(self) -> list[str]:
        """Warn if the last date, on which whatever is open is marked, has no implied volatility of its own."""
        joined, last = self.joined[IMPLIED], self.covered()[1]
        if joined.ages[last] < max(joined.spacing, 1):
            return []
        return [
            f"On the last date, {self.loaded.day(last)}, market.implied_volatility is"
            f" {counted(int(joined.ages[last]), 'day')} old. Options are marked at that old value. Bring the series up to"
            " date, or set market.end."
        ]

    def calendar(self, request: PathRequest, as_of: datetime.date | None) -> Calendar:
        if not self.is_dated:
            return super().calendar(request, as_of)
        if as_of:
            raise InputError("does not apply to a dated run, which begins at market.start. Leave it out.", "as_of")
        first, last = dated_span(self, self.pricing_for(request.pricing, request.needs_volatility))
        return calendar_from(self, first, last)

    def calendar_today(self, as_of: datetime.date | None) -> Calendar:
        _, last = self.covered()
        return super().calendar_today(as_of) if as_of else calendar_from(self, last, last)
