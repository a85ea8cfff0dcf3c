"""What `[market]` and `[pricing]` can be, and the paths that a market gives."""

from __future__ import annotations

import datetime
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.market.calendar import TRADING_DAYS, Calendar
from backtest.market.grid import TimeGrid
from backtest.market.origin import Origin
from backtest.market.source import Source
from backtest.models.pricing_law import PricingLaw
from backtest.models.risk_factors import RiskFactors
from backtest.numerics.compiled import Array, Index
from backtest.spec import Spec
from backtest.spec.units import Positive, Rate


@dataclass(frozen=True)
class PathRequest:
    """What a study asks of its market."""

    #: The contracts' dates, in years.
    dates: Sequence[float]
    paths: int
    seed: int
    #: The study's `[pricing]`, if it has one.
    pricing: Market | None
    #: Whether anything in the study is an option, and so needs a model of volatility.
    needs_volatility: bool = True


@dataclass(frozen=True)
class Cohort:
    """Consecutive paths that one pricing model marks."""

    paths: range
    pricing: Model


@dataclass(kw_only=True)
class PathSet(ABC):
    """All the paths of a study. Any of them can be unrolled, in any company, with the same result."""

    grid: TimeGrid
    cohorts: list[Cohort]
    #: The lowest and highest starting price.
    spots: tuple[float, float]
    #: How many of the next paths share data with a path. Zero where paths are independent.
    overlap: int = 0
    #: The years between observations, where prices are seen at nothing else. Zero where they are followed continuously.
    watch_interval: float = 0.0
    calendar: Calendar = field(default_factory=Calendar)
    #: By tick, the model that takes over the pricing there, as a walk-forward fit does in a dated run.
    refits: dict[int, Model] = field(default_factory=dict)
    #: Whether the P&L may have an infinite variance, so that means and shortfalls have no standard error.
    heavy_tailed: bool = False
    #: How the paths were made, as labelled statements for the report.
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: The SHA-256 of each data set, by name.
    data: dict[str, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of paths."""
        return self.cohorts[-1].paths.stop

    @abstractmethod
    def source(self, paths: Index, factors: frozenset[str]) -> Source:
        """Start some paths, tracking the optional `factors` that the study reads."""

    @property
    def simulator(self) -> Model | None:
        """The model that draws the paths, or None where they come from data."""
        return None

    def origin(self) -> Origin | None:
        """Return the real history that the paths were cut from, for their error bars. None for a model's paths."""
        return None

    def labels(self, paths: Index) -> dict[str, Any]:
        """Return columns that tell the paths apart, such as their start dates."""
        return {}

    def dates(self, path: int) -> Any:
        """Return one path's calendar date at every tick, or None where it has none."""
        return None


class Market(Spec):
    """Something that gives paths: a model that simulates them, or data that holds them."""

    #: Changes to the words that reports use. `backtest.reporting.wording.WORDS` has the keys.
    words: ClassVar[dict[str, str]] = {}
    #: The kinds of market that it describes, which a stress's `suits` is checked against.
    market_classes: ClassVar[tuple[str, ...]] = ("equity",)
    #: Keys that it takes from the market, when it is the pricing model.
    inherited: ClassVar[tuple[str, ...]] = ()
    #: Whether another seed gives other paths.
    drawn: ClassVar[bool] = False
    #: Whether its prices are those of a real series, so that real dealers once quoted options on them.
    historical: ClassVar[bool] = False

    @property
    def is_dated(self) -> bool:
        """Whether it gives one path over real dates, and so sets its own horizon."""
        return False

    def trading_days(self) -> float:
        """Return how many of the days that "21d" counts make a year."""
        return TRADING_DAYS

    def calendar(self, request: PathRequest, as_of: datetime.date | None) -> Calendar:
        """Return the calendar of a run. `as_of` is the date that the study gives its start, if any."""
        return Calendar(np.datetime64(as_of, "D") if as_of else None, trading_days=self.trading_days())

    def calendar_today(self, as_of: datetime.date | None) -> Calendar:
        """Return the calendar whose time zero is the date that `present` is as of."""
        return Calendar(np.datetime64(as_of, "D") if as_of else None, trading_days=self.trading_days())

    def watch_interval(self) -> float:
        """Return the years between its observations, or zero if it follows prices continuously."""
        return 0.0

    def quote_doubts(self, pricing: Market | None, longest: float) -> list[str]:
        """Return doubts about the prices at which options are marked, where the longest has so many years to run."""
        return []

    def as_model(self) -> Model | None:
        """Return itself if it is a model with parameters, and None if it is data, or a way to fit a model to data."""
        return None

    def path_set(self, request: PathRequest) -> PathSet:
        """Return all the paths of a study, each with the model that prices on it."""
        raise InputError(f'= "{self.word}" gives no paths. It belongs in [pricing].', "market", "model")

    def present(self, pricing: Market | None) -> Model:
        """Return the model that prices a contract written now, with today's spot, rate and dividend."""
        raise InputError(f'= "{self.word}" gives no paths. It belongs in [pricing].', "market", "model")


class Model(Market, PricingLaw, RiskFactors):
    """A law for prices, as a set of parameters. It can be the market, the pricing model or a strategy's belief.

    Each of its jobs is declared apart: here, its carry and its paths; in `PricingLaw`, what pricers read; in
    `RiskFactors`, how hedges may bump it; and in `FittedToPrices`, a fit to data. A new model overrides what it supports.
    """

    drawn = True
    inherited: ClassVar[tuple[str, ...]] = ("spot", "rate", "dividend", "steps_per_year")

    spot: Positive = Field(default=100.0, description="The price at the start.")
    rate: Rate = Field(default=0.0, description="The interest rate, continuous.")
    dividend: Rate = Field(default=0.0, description="The dividend yield, continuous.")
    drift: Rate | None = Field(default=None, description="The real-world expected total return. The default is `rate`.")
    steps_per_year: Positive = Field(
        default=252, description="Dates a year at which prices are seen and trades can be made."
    )

    @property
    def excess_return(self) -> float:
        """The expected return a year above the interest rate."""
        return 0.0 if self.drift is None else self.drift - self.rate

    def as_model(self) -> Model:
        return self

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        """Start simulating the paths with these numbers, tracking the optional `factors` that the study reads."""
        raise InputError(f'= "{self.word}" gives no paths. It belongs in [pricing].', "market", "model")

    def jumps_a_year(self) -> float:
        """Return about how many jumps a path has in a year, which bounds the work of a run."""
        return 0.0

    def tilted_jumps(self, boost: float, tilt: float) -> Model | None:
        """Return the model to draw from for importance sampling, or None if it has no such form.

        Its jumps come `boost` times as often, and a log size z is weighted by exp(`tilt` z).
        """
        return None

    def calendar_factors(self, dates: Any) -> dict[str, Array]:
        """Return, for each of some pandas dates, what it needs to know of a window that starts there, such as the season.

        Each name is both a factor of the state and one of the model's own keys.
        """
        return {}

    def replay_warnings(self) -> list[str]:
        """Return its doubts about marking observed prices, which show less than its own paths would."""
        return []

    def warnings(self, lrm: bool = False) -> list[str]:
        """Return doubts about its parameters or, with `lrm`, about local risk minimisation under them."""
        return []

    def data(self) -> dict[str, str]:
        """Return the SHA-256 of any data that the parameters were fitted to."""
        return {}

    def risk_neutral(self) -> Model:
        """Return the model whose paths have the law that it prices with."""
        return self.model_copy(update={"drift": None})

    def inheriting(self, **market: Any) -> Model:
        """Return this pricing model with the market's spot, rate and dividend, which it may not contradict."""
        for key, value in market.items():
            if key in self.model_fields_set and key in self.inherited and getattr(self, key) != value:
                raise InputError("comes from [market], and differs from it here. Leave it out.", "pricing", key)
        drift = market.pop("drift", None)
        return self.model_copy(update=market | ({"drift": drift} if self.drift is None else {}))

    def present(self, pricing: Market | None) -> Model:
        if pricing is None:
            return self
        if not isinstance(pricing, Model):
            raise InputError(f'= "{pricing.word}" cannot price a simulated market.', "pricing", "model")
        return pricing.inheriting(**{key: getattr(self, key) for key in (*self.inherited, "drift")})

    def path_set(self, request: PathRequest) -> PathSet:
        pricing = self.present(request.pricing)
        if pricing.positive and not self.positive:
            raise InputError(
                f'= "{pricing.word}" needs prices above zero, and the market\'s can fall below it.', "pricing", "model"
            )
        return Simulation(
            grid=TimeGrid.through(request.dates, self.steps_per_year),
            cohorts=[Cohort(range(request.paths), pricing)],
            spots=(self.spot, self.spot),
            facts={"Paths": f"{request.paths:,} simulated with seed {request.seed}"},
            warnings=self.warnings(),
            data=self.data(),
            model=self,
            seed=request.seed,
        )


@dataclass(kw_only=True)
class Simulation(PathSet):
    """Paths that a model draws."""

    model: Model
    seed: int

    @property
    def simulator(self) -> Model:
        return self.model

    def source(self, paths: Index, factors: frozenset[str]) -> Source:
        return self.model.source(self.grid, paths, self.seed, factors)
