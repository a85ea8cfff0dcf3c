"""What `[market]` and `[pricing]` can be."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.source import Cohort, PathSet, Source
from backtest.market.state import State
from backtest.numerics.compiled import Index, Level
from backtest.spec import Spec
from backtest.spec.units import Positive, Rate

if TYPE_CHECKING:
    from backtest.models.option_pricers import OptionPricer
    from backtest.pricing.levy import Levy


@dataclass(frozen=True)
class PathRequest:
    """What a study asks of its market."""

    #: The contracts' dates, in years.
    dates: Sequence[float]
    paths: int
    seed: int
    #: The study's `[pricing]`, if it has one.
    pricing: Market | None


class Market(Spec):
    """Something that gives paths."""

    #: Changes to the words that reports use. `backtest.reporting.wording.WORDS` has the keys.
    words: ClassVar[dict[str, str]] = {}

    @property
    def word(self) -> str:
        return self.tag[1] if self.tag else type(self).__name__

    def path_set(self, request: PathRequest) -> PathSet:
        raise InputError(f'= "{self.word}" gives no paths. It belongs in [pricing].', "market", "model")

    def present(self, pricing: Market | None) -> Model:
        """Return the model that prices a contract written now, with today's spot, rate and dividend."""
        raise InputError(f'= "{self.word}" gives no paths. It belongs in [pricing].', "market", "model")


class Model(Market):
    """A law for prices, which can both simulate and value. A new one overrides what it supports."""

    #: Whether the law needs prices above zero.
    positive: ClassVar[bool] = True
    #: Whether the asset can be held. If not, hedges trade forwards.
    storable: ClassVar[bool] = True
    #: The keys that set its pricing law apart from its real-world one.
    risk_prices: ClassVar[tuple[str, ...]] = ()
    #: Whether local risk minimisation means anything under it, so that `price` should say why it has no such value.
    has_lrm: ClassVar[bool] = True
    #: Keys that a pricing model takes from the market.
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
        return 0.0 if self.drift is None else self.drift - self.rate

    def fitted(self) -> dict[str, Any]:
        """Return the keys that its `fit` gives, if it has one."""
        return {}

    def kept_keys(self, changing: Collection[str]) -> dict[str, Any]:
        """What came from a fit is fitted again, so that it follows a change of the model, data or dividend."""
        fitted = self.fitted() if {"model", "fit", "dividend"}.intersection(changing) else {}
        fitted.pop("dividend", None)
        own = super().kept_keys(changing)
        return {key: value for key, value in own.items() if not _same_numbers(value, fitted.get(key))}

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        raise InputError(f'= "{self.word}" gives no paths. It belongs in [pricing].', "market", "model")

    def process(self, lrm: bool, start: float, end: float) -> Levy:
        """Return the law that values claims between two times, where the log price has independent increments."""
        what = "local risk minimisation" if lrm else "this contract"
        raise InputError(f'The model "{self.word}" does not support {what}. Use "gbm", "merton" or "kou".')

    def option_pricer(self, lrm: bool, start: float, expiry: float) -> OptionPricer:
        """Return what values calls and puts that run between two times."""
        from backtest.models.option_pricers import levy_pricer

        return levy_pricer(self.process(lrm, start, expiry), round(expiry - start, 9) + 1e-9)

    def jump_growth(self, lrm: bool, time: float) -> float:
        """Return the growth a year that the valuing measure expects from jumps, as a share of the price."""
        return 0.0

    def total_variance(self, state: State) -> Level:
        """Return the variance a year of log returns, jumps included."""
        raise InputError(f'The model "{self.word}" has no volatility of returns.')

    def regime(self, time: float) -> Hashable:
        """Return something that is equal at two times when the law is the same from both."""
        return None

    def warnings(self, lrm: bool = False) -> list[str]:
        return []

    def data(self) -> dict[str, str]:
        """Return the SHA-256 of any data that the parameters were fitted to."""
        return {}

    def risk_neutral(self) -> Model:
        """Return the model whose paths have the law that it prices with."""
        return self.model_copy(update={"drift": None})

    def describe_pricing(self) -> str:
        """Say how the model prices, when it is the market's too."""
        priced = [key for key in self.risk_prices if getattr(self, key)]
        if not priced:
            return "the market's own model, with no premium for the risks that cannot be hedged"
        return f"the market's own model, with risk priced by {' and '.join(priced)}"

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


def _same_numbers(value: Any, other: Any) -> bool:
    """A number that was saved as a percentage may have lost its last bit."""
    if value is None or not isinstance(other, float | list):
        return False
    return np.shape(value) == np.shape(other) and np.allclose(value, other, rtol=1e-14, atol=0)


@dataclass(kw_only=True)
class Simulation(PathSet):
    model: Model
    seed: int

    def source(self, paths: Index, factors: frozenset[str]) -> Source:
        return self.model.source(self.grid, paths, self.seed, factors)
