"""Real prices, replayed in rolling windows."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.history.recorded import PriceSeriesMarket, as_model
from backtest.history.replay import Observation, ReplaySource, SampleMoves, observation_offsets
from backtest.history.walk_forward import WalkForward
from backtest.market.calendar import Calendar
from backtest.market.dated import Dated, DatedOnly, Joined, RateOrDated
from backtest.market.grid import TimeGrid
from backtest.market.origin import Origin
from backtest.market.source import Source
from backtest.market.state import IMPLIED
from backtest.models.base import Cohort, Market, Model, PathRequest, PathSet
from backtest.models.carry import CarryOnly
from backtest.models.gbm import GBM
from backtest.models.implied import ImpliedVolatility
from backtest.numerics.compiled import Array, Index, Level
from backtest.spec.files import by_name
from backtest.spec.units import Count, Deliberate
from backtest.spec.wording import counted, years

#: In years. Beyond this, one series of implied volatility cannot be taken to suit the options without a word.
_LONGEST_AT_ONE_VOLATILITY = 0.26
_LABELS = {"rate": "Interest rate", "dividend": "Dividend yield", IMPLIED: "Implied volatility"}


class History(PriceSeriesMarket):
    """Real prices from a file, replayed: the contract is written again and again, and each such window is a path.

    A window starts at every `stride`-th observation, and is as long as the contract.

    >>> import backtest as bt
    >>> put = bt.Put(strike=100, maturity="1m")
    >>> market = bt.History(file="sample:sp500", start="2008-01-01", end="2008-12-31", spot=100, stride=21)
    >>> study = bt.Study(market=market, pricing=bt.GBM(volatility="20%"), contract=put, strategy={"kind": "delta"})
    >>> len(bt.run(study).paths())
    12
    """

    tag = ("model", "history")

    rate: RateOrDated = Field(default=0.0, description="The interest rate: a number, or a dated series.")
    dividend: RateOrDated = Field(default=0.0, description="The dividend yield: a number, or a dated series.")
    implied_volatility: DatedOnly = Field(
        default=None,
        description="A dated series such as the VIX. Unless `[pricing]` says otherwise, options are marked at it.",
    )
    stride: Count = Field(default=1, description="Observations between the starts of windows.")
    windows: bool = Field(
        default=True, description="If false, a dated run: one continuous path over the real calendar."
    )

    @property
    def is_dated(self) -> bool:
        return not self.windows

    @cached_property
    def with_past(self) -> History:
        """The same market with what the file holds before `start`, which fits and earlier positions may look back to."""
        return self.unchecked(start=None) if self.start else self

    @cached_property
    def joined(self) -> dict[str, Joined]:
        found = {}
        for key in _LABELS:
            if isinstance(series := getattr(self, key), Dated):
                try:
                    found[key] = series.join(self.loaded.values.index)
                except InputError as error:
                    raise error.under("market", key) from None
        if IMPLIED in found and np.nanmin(found[IMPLIED].values, initial=0) < 0:
            raise InputError("has negative values. Is it the right column?", "market", IMPLIED)
        return found

    def level(self, key: str, positions: Any) -> Any:
        return self.joined[key].values[positions] if key in self.joined else float(getattr(self, key))

    def path_set(self, request: PathRequest) -> PathSet:
        if self.is_dated:
            return self._dated_run(request)
        grid = TimeGrid.through(request.dates, self.frequency)
        offsets, warnings = observation_offsets(grid)
        pricing, length = self._pricing(request.pricing, request.needs_volatility), int(offsets[-1])
        first, last = self._covered()
        refits = pricing.refit_points(last + 1, self.frequency) if isinstance(pricing, WalkForward) else range(1)
        starts = np.arange(max(first, refits.start), last - length + 1, self.stride)
        if not len(starts):
            raise self._too_short(length, first, last, refits.start)
        if self.spot and (self.prices[starts] <= 0).any():
            self.require_positive("a window that starts there cannot be rebased to `spot`")
        facts = self.series_facts() | {_LABELS[key]: joined.fact for key, joined in self.joined.items()}
        facts["Windows"] = (
            f"{len(starts):,} of {length:,} steps, starting from {self.loaded.day(starts[0])}"
            f" to {self.loaded.day(starts[-1])}" + (f", each rebased to {self.spot:g}" if self.spot else "")
        )
        warnings += [*self.loaded.warnings, *(doubt for joined in self.joined.values() for doubt in joined.warnings)]
        if first > refits.start or last < len(self.prices) - 1:
            span = f"{self.loaded.day(first)} to {self.loaded.day(last)}"
            warnings.append(f"The dated series cover only {span}, so prices outside that span start no window.")
        if isinstance(pricing, WalkForward):
            cohorts = self._walk(pricing, starts, refits, warnings)
            facts["Pricing"] = (
                f"{pricing.fit} fitted {len(cohorts)} times, each on data up to its first window's start or earlier"
            )
        else:
            cohorts = [Cohort(range(len(starts)), self._inherit(as_model(pricing)))]
        warnings += cohorts[0].pricing.replay_warnings()
        opening = np.array([self.spot]) if self.spot else self.prices[starts]
        series = [self, *(getattr(self, key) for key in self.joined)]
        return Windows(
            grid=grid,
            cohorts=cohorts,
            spots=(float(opening.min()), float(opening.max())),
            overlap=min((length - 1) // self.stride, len(starts) - 1),
            facts=facts,
            warnings=warnings,
            data=by_name((each.loaded.name, each.loaded.sha256) for each in series),
            history=self,
            starts=starts,
            offsets=offsets,
        )

    def present(self, pricing: Market | None) -> Model:
        pricing, (_, last) = self._pricing(pricing), self._covered()
        if isinstance(pricing, WalkForward):
            model = self._fit(pricing, last)[0]
        elif isinstance(pricing, ImpliedVolatility):
            model = GBM(volatility=Deliberate(self.level(IMPLIED, last)))
        else:
            model = self._inherit(as_model(pricing))
        today = {key: float(self.level(key, last)) for key in ("rate", "dividend")}
        today |= {"spot": self.spot or float(self.prices[last]), "steps_per_year": self.frequency}
        calendar = model.calendar_factors(self.loaded.values.index[[last]])
        today |= {key: float(levels[0]) for key, levels in calendar.items()}
        return model.model_copy(update=today | {"drift": today["rate"] + model.excess_return})

    def quote_doubts(self, pricing: Market | None, longest: float) -> list[str]:
        at_series = self.implied_volatility and (pricing is None or isinstance(pricing, ImpliedVolatility))
        if not at_series or longest <= _LONGEST_AT_ONE_VOLATILITY:
            return []
        return [
            f"Options of up to {years(longest)} are priced and marked at market.implied_volatility, as if it held for"
            " every maturity. If it is a 30-day figure such as the VIX, longer options move far less than it does: they"
            " are too dear here after a crash and too cheap in calm years, and their marks swing too much. Give a series"
            " of about their maturity, or a [pricing] model."
        ]

    def calendar(self, request: PathRequest, as_of: datetime.date | None) -> Calendar:
        if not self.is_dated:
            return super().calendar(request, as_of)
        if as_of:
            raise InputError("does not apply to a dated run, which begins at market.start. Leave it out.", "as_of")
        first, last = self._dated_span(self._pricing(request.pricing, request.needs_volatility))
        return self._calendar_from(first, last)

    def calendar_today(self, as_of: datetime.date | None) -> Calendar:
        _, last = self._covered()
        return super().calendar_today(as_of) if as_of else self._calendar_from(last, last)

    def _calendar_from(self, first: int, last: int) -> Calendar:
        """Return the calendar that starts at one of this market's observations, and knows none after another."""
        whole = self.with_past
        earlier = len(whole.prices) - len(self.prices)
        days = whole.loaded.values.index.to_numpy().astype("datetime64[D]")[: earlier + last + 1]
        scale = self.spot / self.prices[first] if self.spot else 1.0
        return Calendar(days[earlier + first], days, scale * whole.prices[: len(days)], self.trading_days())

    def _dated_span(self, pricing: Market) -> tuple[int, int]:
        """Return the first and the last observation of a dated run."""
        first, last = self._covered()
        if not self.loaded.values.index.normalize().is_unique:
            raise InputError(
                "= false needs one price a day. To average each day's, set daily = true.", "market", "windows"
            )
        warm_up = 0
        if isinstance(pricing, WalkForward):
            earlier = len(self.with_past.prices) - len(self.prices)
            warm_up = max(pricing.refit_points(1, self.frequency).start - earlier, 0)
        if max(first, warm_up) >= last:
            raise self._too_short(1, first, last, warm_up)
        return max(first, warm_up), last

    def _dated_run(self, request: PathRequest) -> PathSet:
        pricing = self._pricing(request.pricing, request.needs_volatility)
        first, last = self._dated_span(pricing)
        if self.spot and self.prices[first] <= 0:
            self.require_positive("a run that starts there cannot be rebased to `spot`")
        calendar = self._calendar_from(first, last)
        assert calendar.observations is not None
        offsets = np.arange(last - first + 1)
        grid = TimeGrid(calendar.times_of(calendar.observations[-len(offsets) :]), self.frequency, offsets, dated=True)
        span = f"{self.loaded.day(first)} to {self.loaded.day(last)}"
        facts = self.series_facts() | {_LABELS[key]: joined.fact for key, joined in self.joined.items()}
        facts["Run"] = f"one path of {len(offsets):,} dates, {span}; time is actual days / 365"
        warnings = [*self.loaded.warnings, *(doubt for joined in self.joined.values() for doubt in joined.warnings)]
        if first > self._covered()[0]:
            warnings.append(f"The run covers only {span}, as the prices before it fit the pricing model.")
        elif first or last < len(self.prices) - 1:
            warnings.append(f"The run covers only {span}, as the dated series do.")
        if self.stride != 1:
            warnings.append("market.stride has no effect: a dated run has no windows.")
        series = [self.with_past, *(getattr(self, key) for key in self.joined)]
        if isinstance(pricing, WalkForward):
            models = self._refits(pricing, first, last, warnings)
            facts["Pricing"] = f"{pricing.fit} fitted {counted(len(models), 'time')}, each on data up to its own date"
        else:
            models = {0: self._inherit(as_model(pricing))}
        model, spot = models.pop(0), self.spot or float(self.prices[first])
        return Windows(
            grid=grid,
            cohorts=[Cohort(range(1), model)],
            refits=models,
            spots=(spot, spot),
            facts=facts,
            warnings=warnings + model.replay_warnings(),
            data=by_name((each.loaded.name, each.loaded.sha256) for each in series),
            history=self,
            starts=np.array([first]),
            offsets=offsets,
        )

    def _refits(self, pricing: WalkForward, first: int, last: int, warnings: list[str]) -> dict[int, Model]:
        """Return, by tick, each model that is fitted during a dated run."""
        earlier = len(self.with_past.prices) - len(self.prices)
        models, doubts = {}, []
        for position in range(first, last, pricing.refit_points(1, self.frequency).step):
            models[position - first], found = self.with_past._fit(pricing, earlier + position)
            doubts += [f"on {self.loaded.day(position)}: {found[0]}"] if found else []
        if doubts:
            warnings.append(f"{len(doubts)} of the {len(models)} walk-forward fits are in doubt, first {doubts[0]}")
        return models

    def _pricing(self, pricing: Market | None, needs_volatility: bool = True) -> Market:
        if pricing is None and not needs_volatility and not self.implied_volatility:
            return CarryOnly()
        pricing = pricing or (ImpliedVolatility() if self.implied_volatility else WalkForward())
        if isinstance(pricing, ImpliedVolatility) and not self.implied_volatility:
            raise InputError('= "implied" needs market.implied_volatility, a dated series.', "pricing", "model")
        law = pricing.fitted if isinstance(pricing, WalkForward) else pricing
        if isinstance(pricing, WalkForward) and self.spot and not pricing.fitted.storable:
            raise InputError("would rebase prices away from the level that is fitted. Leave it out.", "market", "spot")
        if getattr(law, "positive", True) and not isinstance(law, CarryOnly):
            word = pricing.fit if isinstance(pricing, WalkForward) else pricing.word
            self.require_positive(f'the pricing model "{word}" is log-normal, which needs prices above zero')
        return pricing

    def _inherit(self, model: Model) -> Model:
        for key in ("rate", "dividend"):
            if key in self.joined and key in model.model_fields_set:
                raise InputError("comes from [market], where it is a dated series. Leave it out.", "pricing", key)
        if "rate" in self.joined and model.drift is not None:
            raise InputError(
                "cannot be fixed while market.rate changes. Give the LRM strategy an `excess_return` instead.",
                "pricing",
                "drift",
            )
        constant = {key: getattr(self, key) for key in ("rate", "dividend") if key not in self.joined}
        if "spot" in model.model_fields_set and model.spot != self.spot:
            raise InputError("comes from [market]. To rebase the windows, set market.spot.", "pricing", "spot")
        return model.inheriting(**constant)

    def _covered(self) -> tuple[int, int]:
        """Return the first and last observation on which every dated series is known."""
        known = np.ones(len(self.prices), dtype=bool)
        for key, joined in self.joined.items():
            known &= np.isfinite(joined.values)
            if not known.any():
                raise InputError("has no dates in common with the prices and the other series.", "market", key)
        positions = np.flatnonzero(known)
        return int(positions[0]), int(positions[-1])

    def _fit(self, pricing: WalkForward, position: int) -> tuple[Model, tuple[str, ...]]:
        known = max(position, self._covered()[0])
        carry = float(self.level("rate", known) - self.level("dividend", known))
        return pricing.model(self.loaded.values.iloc[: position + 1], self.frequency, carry)

    def _walk(self, pricing: WalkForward, starts: Index, refits: range, warnings: list[str]) -> list[Cohort]:
        edges = [*np.searchsorted(starts, refits).tolist(), len(starts)]
        cohorts, doubts = [], []
        for position, (first, stop) in zip(refits, pairwise(edges), strict=True):
            if stop > first:
                model, found = self._fit(pricing, position)
                cohorts.append(Cohort(range(first, stop), model))
                doubts += [f"on {self.loaded.day(position)}: {found[0]}"] if found else []
        if doubts:
            warnings.append(f"{len(doubts)} of the {len(cohorts)} walk-forward fits are in doubt, first {doubts[0]}")
        return cohorts

    def _too_short(self, length: int, first: int, last: int, warm_up: int) -> InputError:
        problem = (
            f": a window needs {length + 1:,} observations, and {self.loaded.name} has {last - first + 1:,}"
            f" to use, from {self.loaded.day(first)} to {self.loaded.day(last)}."
        )
        if warm_up:
            problem += (
                f" The first {warm_up:,} only fit the pricing model. Give [pricing] a model of its own, or a shorter"
                " `warm_up`, or use a longer file."
            )
        return InputError(problem if warm_up else f"{problem} Shorten the maturity or use a longer file.", "market")


@dataclass(kw_only=True)
class Windows(PathSet):
    history: History
    #: The observation at which each window starts, and how far after it each tick reads.
    starts: Index
    offsets: Index

    def source(self, paths: Index, factors: frozenset[str]) -> Source:
        return _WindowSource(self, self.starts[paths], factors)

    def origin(self) -> Origin:
        return Origin.of_windows(self.size, int(self.offsets[-1]), self.history.stride, self.history.frequency)

    def labels(self, paths: Index) -> dict[str, Any]:
        return {"start_date": self.history.loaded.values.index.to_numpy()[self.starts[paths]].astype("datetime64[ms]")}

    def dates(self, path: int) -> Any:
        return self.history.loaded.values.index.to_numpy()[self.starts[path] + self.offsets].astype("datetime64[ms]")


class _WindowSource(ReplaySource):
    def __init__(self, windows: Windows, starts: Index, factors: frozenset[str]) -> None:
        history = self._history = windows.history
        self._windows, self._starts = windows, starts
        self._calendar = windows.cohorts[0].pricing.calendar_factors(history.loaded.values.index[starts])
        self._base: Level = history.prices[starts] if history.spot else 1.0
        super().__init__(windows.grid, history.threshold(history.frequency), bool(history.prices.min() > 0), factors)

    def observe(self, tick: int) -> Observation:
        history, seen = self._history, self._starts + self._windows.offsets[tick]
        factors = {IMPLIED: history.level(IMPLIED, seen)} if IMPLIED in history.joined else {}
        price = history.prices[seen] / self._base * (history.spot or 1.0)
        return Observation(
            price, history.level("rate", seen), history.level("dividend", seen), factors | self._calendar
        )

    def sample_moves(self) -> SampleMoves:
        history, offsets, starts = self._history, self._windows.offsets, self._windows.starts
        replayed = history.prices[starts[0] : starts[-1] + offsets[-1] + 1]
        return SampleMoves.of_series(replayed, int(offsets[-1]), history.frequency)

    def past_returns(self, count: int) -> Array | None:
        history = self._history.with_past if self._history.is_dated else self._history
        starts = self._starts + len(history.prices) - len(self._history.prices)
        returns = np.diff(np.log(history.prices), prepend=np.nan)
        return returns[np.maximum(starts + np.arange(1 - count, 1)[:, None], 0)]

    def time_of(self, date: datetime.date) -> Array:
        index, windows = self._history.loaded.values.index, self._windows
        if not index[0].date() <= date <= index[-1].date():
            span = f"{self._history.loaded.day(0)} to {self._history.loaded.day(-1)}"
            raise InputError(f"= {date} is outside the history, which runs from {span}.", "date")
        ahead = index.searchsorted(np.datetime64(date)) - self._starts
        times = np.append(windows.grid.times, np.inf)[np.searchsorted(windows.offsets, ahead)]
        return np.where(ahead > 0, times, np.inf)
