"""Kou's model with a law for each year (Gunawan, Margaretha and Winayaka)."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable
from functools import cached_property
from itertools import product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator

from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.models.base import Market, Model, PathRequest, PathSet
from backtest.models.jump_diffusion import JumpDiffusion
from backtest.models.kou import Kou
from backtest.numerics.compiled import Array, Level
from backtest.pricing.levy import Jumps, Levy
from backtest.products.rider.models.projected import Projection
from backtest.products.rider.models.projection import yearly_parameters
from backtest.spec.units import Number, Positive, Probability, number
from backtest.spec.wording import counted


def _rates(value: Any) -> float | tuple[float, ...]:
    several = isinstance(value, list | tuple) or np.ndim(value) == 1
    rates = tuple(map(number, value)) if several else (number(value),)
    if not rates or min(rates) < 0:
        raise ValueError("must be a rate above zero, such as 80, or a list of them.")
    return rates if several else rates[0]


#: One rate for all time, or a sequence.
Rates = Annotated[float | tuple[float, ...], PlainValidator(_rates)]


class SNDEJD(JumpDiffusion):
    """The semi-non-homogeneous double exponential jump diffusion: Kou's model, with new jump rates each year.

    Each year's intensity keeps `observed_jumps` beyond the threshold, and its drift keeps `mean_return`. An option can
    be valued only while the rates stay the same, so a contract that runs through a change must reset there.

    >>> import backtest as bt
    >>> market = bt.SNDEJD(
    ...     volatility="12%", up_probability=0.5, observed_jumps=30, threshold=1.4, return_sd="1.4%",
    ...     up_rate=[80, 90], down_rate=70,
    ... )
    >>> rider = bt.Collar(floor="-10%", cap="zero-cost", reset="1y", maturity="2y")
    >>> round(bt.price(bt.Study(market=market, contract=rider))["terms"]["cap"], 3)  # of the first year
    0.131
    """

    tag = ("model", "sndejd")
    varies_in_time = True
    #: Whether a list has a rate for each observed jump, rather than for each year.
    by_jump: ClassVar[bool] = False

    fit: Projection | None = Field(default=None, description="A price file to fit and project the keys left out from.")
    up_rate: Rates = Field(description="One over the mean log size of an up jump: a number, or one for each year.")
    down_rate: Rates = Field(description="The same for the down jumps.")
    up_probability: Probability = Field(description="The share of jumps that are up.")
    observed_jumps: Positive = Field(description="Returns a year beyond the threshold. Smaller jumps are implied.")
    threshold: Positive = Field(description="How many standard deviations make a return a jump, such as 1.4.")
    return_sd: Positive = Field(lt=1, description='The standard deviation of one log return, such as "1.371%".')
    mean_return: Number | None = Field(
        default=None, gt=-0.1, lt=0.1, description="Their mean, which sets each year's drift unless `drift` is given."
    )
    returns_per_year: Positive = Field(default=252, description="How many such returns make a year.")
    up_rate_low: Rates | None = Field(default=None, description="The low end of `up_rate`, for the cap's interval.")
    up_rate_high: Rates | None = Field(default=None, description="Its high end.")
    down_rate_low: Rates | None = Field(default=None, description="The low end of `down_rate`.")
    down_rate_high: Rates | None = Field(default=None, description="Its high end.")

    @classmethod
    def prepare_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if keys.get("fit") is not None:
            try:
                keys = Projection.parse(keys["fit"]).fill(keys, cls.by_jump)
            except InputError as error:
                raise error.under("fit") from None
        return keys

    def fitted_keys(self) -> dict[str, Any]:
        return self.fit.fill({}, self.by_jump) if self.fit else {}

    def model_post_init(self, context: Any) -> None:
        years = len(self._laws)
        for key in ("up_rate_low", "up_rate_high", "down_rate_low", "down_rate_high"):
            if isinstance(getattr(self, key), tuple) and len(self._yearly(key)) < years:
                raise InputError(f"covers {len(self._yearly(key))} years, and the rates {years}. Make them agree.", key)

    def _yearly(self, key: str) -> Array:
        """Return a key's rate for each year, or its one rate for all."""
        return np.atleast_1d(getattr(self, key))

    def _kou(self, up_rates: Any, down_rates: Any) -> tuple[Kou, ...]:
        """Return Kou's model for each pair of rates, with the intensity and the drift that those imply."""
        table = yearly_parameters(
            # Yearly averages of one rate differ in their last bits, which must not count as a change of law.
            np.round(up_rates, 9),
            np.round(down_rates, 9),
            mean_return=self.mean_return or 0.0,
            steps_per_year=self.returns_per_year,
            **{key: getattr(self, key) for key in ("threshold", "return_sd", "observed_jumps", "up_probability")},
            volatility=self.volatility,
        )
        shared = {key: getattr(self, key) for key in (*self.inherited, "volatility")}
        laws = []
        for row in table.to_dict("records"):
            if self.drift is None and self.mean_return is not None:
                # A price series leaves out dividends, which `drift` includes.
                drift = row["drift"] + self.dividend
            else:
                drift = self.drift
            laws.append(Kou.model_construct(**(row | shared | {"drift": drift})))
        return tuple(laws)

    @cached_property
    def _laws(self) -> tuple[Kou, ...]:
        ups, downs = self._yearly("up_rate"), self._yearly("down_rate")
        if isinstance(self.up_rate, tuple) and isinstance(self.down_rate, tuple):
            if len(ups) != len(downs) and not self.by_jump:
                raise InputError(f"has {len(downs)} rates, and `up_rate` {len(ups)}. Give one a year.", "down_rate")
            ups, downs = ups[: len(downs)], downs[: len(ups)]
        return self._kou(ups, downs)

    def model_copy(self, **options: Any) -> Self:
        copy = super().model_copy(**options)
        copy.__dict__.pop("_laws", None)  # they were worked out from the old parameters
        return copy

    @property
    def years(self) -> float:
        """How many years the rates cover. It is infinite where they are constant."""
        listed = isinstance(self.up_rate, tuple) or isinstance(self.down_rate, tuple)
        return len(self._laws) if listed else math.inf

    def at(self, time: float) -> Kou:
        """Return the law of the year that a time falls in. The last year's runs on."""
        laws = self._laws
        return laws[min(int(time + INSTANT), len(laws) - 1)]

    def regime(self, time: float) -> Hashable:
        law = self.at(time)
        return law.up_rate, law.down_rate

    def extremes(self, time: float) -> list[Kou] | None:
        """Return a year's laws at the ends of its rates' intervals, or None where an end is no law at all."""

        def rates(side: str) -> set[float]:
            keys = f"{side}_rate", f"{side}_rate_low", f"{side}_rate_high"
            given = [key for key in keys if getattr(self, key) is not None]
            return {float(self._yearly(key).take(int(time + INSTANT), mode="clip")) for key in given}

        corners = list(product(rates("up"), rates("down")))
        try:
            return list(self._kou([up for up, _ in corners], [down for _, down in corners]))
        except InputError:
            return None

    def _require_rates(self, until: float) -> None:
        """Refuse a time, in years, that the rates do not reach."""
        if until > self.years + INSTANT:
            remedy = f"Set fit.years = {math.ceil(until - INSTANT)}" if self.fit else "List more rates"
            raise InputError(
                f'The jump rates of "{self.word}" cover {counted(self.years, "year")}, and {until:g} are'
                f" needed. {remedy}, or shorten the term."
            )

    def _changes(self, start: float, end: float) -> list[float]:
        """Return the times strictly between two at which the law changes."""
        years = range(int(start + INSTANT) + 1, math.ceil(end - INSTANT))
        return [float(year) for year in years if self.regime(year) != self.regime(year - 1)]

    def process(self, lrm: bool, start: float, end: float) -> Levy:
        self._require_rates(end)
        if changes := self._changes(start, end):
            raise InputError(
                f'The model "{self.word}" cannot value an option from {start:g} to {end:g} years, as its jump rates'
                f' change at {changes[0]:g}. Reset the contract there, or give [pricing] a constant model such as "kou".'
            )
        return self.at(start).process(lrm, start, end)

    def path_set(self, request: PathRequest) -> PathSet:
        horizon = max(request.dates)
        self._require_rates(horizon)
        # No step may run through a change of law.
        paths = super().path_set(dataclasses.replace(request, dates=[*request.dates, *self._changes(0, horizon)]))
        last_year = max(math.ceil(horizon - INSTANT) - 1, 0)
        laws = {year: self.at(year) for year in (0, last_year)}
        paths.facts["Jumps"] = "; ".join(
            f"in year {year + 1}, {law.jump_intensity:.4g} a year with up rate {law.up_rate:.4g} and down rate"
            f" {law.down_rate:.4g}"
            for year, law in laws.items()
        )
        return paths

    def jumps(self) -> Jumps | None:
        return self.at(0).jumps()

    @property
    def jump_intensity(self) -> float:
        """The first year's, small jumps included."""
        return self.at(0).jump_intensity

    @property
    def excess_return(self) -> float:
        return self.at(0).excess_return

    def total_variance(self, state: State) -> Level:
        variances = np.array([law.total_variance(state) for law in self._laws])
        return variances[np.minimum(np.asarray(state.time + INSTANT, dtype=int), len(variances) - 1)]

    def replace(self, **changes: Any) -> Self:
        """A stress's `jump_intensity` is the first year's, and moves every year's in proportion."""
        if "jump_intensity" in changes:
            changes["observed_jumps"] = self.observed_jumps * changes.pop("jump_intensity") / self.jump_intensity
        return super().replace(**changes)

    def warnings(self, lrm: bool = False) -> list[str]:
        worst = max(self._laws, key=lambda law: law.process(lrm, 0, 0).negative_mass)
        return [*(self.fit.doubts() if self.fit else ()), *worst.warnings(lrm)]

    def risk_neutral(self) -> Model:
        return self.model_copy(update={"drift": None, "mean_return": None})

    def inheriting(self, **market: Any) -> Model:
        if self.mean_return is not None:
            market.pop("drift", None)
            if "rate" not in market:
                raise InputError(
                    'fixes the drift, which cannot be done while market.rate changes. Price with "walk-forward", or'
                    " give the parameters without `mean_return`.",
                    "pricing",
                    "fit" if self.fit else "mean_return",
                )
        return super().inheriting(**market)

    def present(self, pricing: Market | None) -> Model:
        if pricing is None:
            return self
        if isinstance(pricing, SNDEJD) and self.drift is None and pricing.mean_return is None:
            mean = self.mean_return and self.mean_return * self.returns_per_year / pricing.returns_per_year
            pricing = pricing.model_copy(update={"mean_return": mean})
        return self.at(0).present(pricing)
