"""What the arithmetic and the geometric model share: a seasonal level, a reverting deviation and decaying spikes."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from backtest.calibration.fit_table import FitTable
from backtest.errors import InputError
from backtest.market.state import BROWNIAN, INTEGRAL, State
from backtest.market.volatility_shock import VolatilityShock
from backtest.models.base import Model
from backtest.models.fitted import FIT_MEANING, FittedToPrices
from backtest.models.risk_factors import Worth
from backtest.numerics.compiled import Array, Level
from backtest.products.energy.pricing.reverting import Fixing
from backtest.products.energy.pricing.spike_table import Spikes
from backtest.products.energy.seasons import times_of_year
from backtest.spec import Spec
from backtest.spec.units import Correlation, NonNegative, NonNegativeAmount, Number, Probability

#: The part of the price that is what remains of spikes, in money. Observed prices do not tell it.
SPIKE = "spike"
#: How far into the calendar year each path starts, where paths have dates.
TIME_OF_YEAR = "time_of_year"
#: A move of a Brownian motion small enough to give a slope.
_BUMP = 1e-4
_SPIKE_SIZES = 5


def price_of(state: State, asset: str | None) -> Array:
    """Return the price of a further asset or, for None, the main price, shaped (paths,)."""
    return state.price if asset is None else state.factors[f"price:{asset}"]


def integral_name(asset: str | None) -> str:
    """Name the factor that holds the integral of an asset's price over time so far."""
    return INTEGRAL if asset is None else f"{INTEGRAL}:{asset}"


class Outstanding(NamedTuple):
    """What the undelivered part of a period is expected to add to its average, and what one spike now would add."""

    mean: Array
    per_spike: Level


class Asset(Spec):
    """A further price, such as gas or a temperature. It has no spikes, and its keys are in the model's own units."""

    spot: Number = Field(description="The price at the start.")
    level: Number = Field(description="The price that it reverts to.")
    reversion: Number = Field(ge=1e-4, le=1e5, description="The speed of mean reversion, a year.")
    volatility: NonNegative = Field(description="The volatility of the diffusion.")
    correlation: Correlation = Field(default=0.0, description="Of its Brownian motion with that of the main price.")
    seasonal_amplitude: NonNegative = Field(default=0.0, description="How far its level swings either way in a year.")
    seasonal_peak: Probability = Field(default=0.0, description="When in the year its level peaks: 0 is 1 January.")
    risk_price: Number = Field(default=0.0, description="The market price of its diffusion risk.")


class MeanReverting(FittedToPrices):
    """What the two models of energy share: the price, or its logarithm, is level + season + X + Y.

    X is an Ornstein-Uhlenbeck process, and Y is what remains of spikes. Wherever a method takes an `asset`, None is
    the main price. Times are in years.
    """

    storable = False
    market_classes = ("commodity",)
    inherited = (*Model.inherited, "time_of_year")
    has_lrm = False
    risk_prices = ("risk_price", "jump_risk_price")
    dependent_keys: ClassVar[dict[str, tuple[str, ...]]] = {
        "jump_intensity": ("jump_mean", "jump_sd", "jump_reversion", "jump_risk_price"),
        "seasonal_amplitude": ("seasonal_peak",),
    }
    # A replay cannot tell how much of a price is a spike, so its marks need one speed for the whole of it.
    likelihood_for_replay = "one-speed"
    words: ClassVar[dict[str, str]] = {
        "price": "Spot price",
        "position": "Forwards held",
        "jump": "spike",
        "driver": "final_price",
        "driver_label": "Final spot price",
    }

    spot: Number = Field(default=0.0, description="The price at the start. The default is `level`.")
    level: Number = Field(description="The price that it reverts to, leaving spikes and the season aside.")
    reversion: Number = Field(ge=1e-4, le=1e5, description="The speed of mean reversion: ln 2 / half-life in years.")
    volatility: NonNegativeAmount = Field(
        description="The volatility of the diffusion, in money over the root of a year."
    )
    jump_intensity: NonNegative = Field(default=0.0, le=10_000, description="Spikes a year.")
    jump_mean: Number = Field(default=0.0, description="The mean size of a spike: in money, or of the log price.")
    jump_sd: NonNegative = Field(default=0.0, description="The standard deviation of a spike's size, which is normal.")
    jump_reversion: Number | None = Field(
        default=None, ge=1e-4, le=1e5, description="The speed at which spikes decay. The default is `reversion`."
    )
    seasonal_amplitude: NonNegative = Field(
        default=0.0, description="How far the level swings either way in a year: in money, or of the log price."
    )
    seasonal_peak: Probability = Field(default=0.0, description="When in the year the level peaks: 0 is 1 January.")
    time_of_year: Probability = Field(default=0.0, description="When in the year the study starts: 0.5 is July.")
    risk_price: Number = Field(
        default=0.0,
        description="The market price of diffusion risk (Girsanov): prices are set as if the drift were higher by"
        " risk_price x volatility.",
    )
    jump_risk_price: Number = Field(
        default=0.0,
        description="The Esscher tilt: prices are set as if spikes of size z came exp(jump_risk_price x z) times as"
        " often.",
    )
    assets: dict[str, Asset] = Field(default={}, description="Further correlated prices, by name.")
    fit: FitTable | None = Field(default=None, description=FIT_MEANING)

    def note_given(self, given: Mapping[str, Any]) -> None:
        if "spot" not in self.model_fields_set:
            self.__dict__["spot"] = self.level
        # What a fit or a default filled in gives way, in a pricing model, to the market's own.
        self.model_fields_set.difference_update(set(self.inherited) - set(given))
        for key in ("drift", "dividend"):
            if getattr(self, key):
                raise InputError("does not apply to a price that reverts. Set `level` or `risk_price` instead.", key)
        if self.jump_intensity and not (self.jump_mean or self.jump_sd):
            raise InputError("needs a size for the spikes. Give `jump_mean` or `jump_sd`.", "jump_intensity")
        if abs(self._log_tilt()) > 5:
            problem = f"= {self.jump_risk_price:g} changes the number of spikes more than a hundredfold."
            raise InputError(f"{problem} It multiplies a spike's size, so use a smaller one.", "jump_risk_price")

    @abstractmethod
    def scaled(self, price: Level) -> Any:
        """Return a price on the scale on which it reverts: itself, or its logarithm."""

    @abstractmethod
    def unscaled(self, value: Level) -> Any:
        """Return the price that a value on that scale stands for."""

    @abstractmethod
    def outstanding(self, state: State, fixing: Fixing, asset: str | None) -> Outstanding:
        """Return the mean, under this model's own law, of the part of an average that is still to come."""

    @abstractmethod
    def integral(self, asset: str | None, start: State, length: Level, noise: tuple[Array, Array], nodes: int) -> Array:
        """Return the integral of a price over a stretch with no spike. `noise` is (W, I) of `step_covariance`."""

    def asset(self, name: str | None) -> Asset | Self:
        """Return what holds an asset's parameters: its table or, for the main price, the model itself."""
        return self if name is None else self.assets[name]

    def spikes(self, asset: str | None = None) -> Spikes:
        """Return the law of an asset's spikes. Only the main price has any."""
        intensity = self.jump_intensity if asset is None else 0.0
        return Spikes(intensity, self.jump_mean, self.jump_sd, self.jump_reversion or self.reversion)

    def angle(self, asset: str | None, state: State, time: Level) -> Any:
        """Return how far an asset's season is past its peak at a time, in radians."""
        start = state.factors.get(TIME_OF_YEAR, self.time_of_year)
        return 2 * math.pi * (start + time - self.asset(asset).seasonal_peak)

    def centre(self, asset: str | None, state: State, time: Level) -> Any:
        """Return the seasonal level at a time, scaled."""
        own = self.asset(asset)
        season = own.seasonal_amplitude * np.cos(self.angle(asset, state, time)) if own.seasonal_amplitude else 0.0
        return self.scaled(own.level) + season

    def split(self, state: State, asset: str | None) -> tuple[Array, Level]:
        """Return X, the deviation from the seasonal level, and Y, what remains of spikes. Both are scaled."""
        price = price_of(state, asset)
        spike = state.factors.get(SPIKE) if asset is None else None
        calm = self.scaled(price if spike is None else price - spike)
        deviation = calm - self.centre(asset, state, state.time)
        if spike is None:
            return deviation, 0.0
        return deviation, self.scaled(price) - calm

    def spiked(self, state: State, size: Level) -> State:
        """Return the same instant after a spike of a scaled `size`."""
        return gapped(state, self.unscaled(self.scaled(state.price) + size))

    def _log_tilt(self) -> float:
        """Return the log of how many times as often spikes come under the pricing law."""
        return self.jump_risk_price * (self.jump_mean + 0.5 * self.jump_risk_price * self.jump_sd**2)

    def risk_neutral(self) -> Self:
        def moved(own: Asset | Self) -> dict[str, Any]:
            level = self.unscaled(self.scaled(own.level) + own.risk_price * own.volatility / own.reversion)
            return {"level": float(level), "risk_price": 0.0}

        tilted = {
            "jump_intensity": self.jump_intensity * math.exp(self._log_tilt()),
            "jump_mean": self.jump_mean + self.jump_risk_price * self.jump_sd**2,
            "jump_risk_price": 0.0,
        }
        assets = {name: own.model_copy(update=moved(own)) for name, own in self.assets.items()}
        return self.model_copy(update=moved(self) | tilted | {"assets": assets, "drift": None})

    def jumps_a_year(self) -> float:
        return self.jump_intensity

    def calendar_factors(self, dates: Any) -> dict[str, Array]:
        return {TIME_OF_YEAR: times_of_year(dates)}

    def replay_warnings(self) -> list[str]:
        if self.spikes().speed == self.reversion:
            return []
        return [
            "Observed prices do not say how much of them is a spike, so the marks let all of a price's distance from"
            " its level decay at `reversion`. `jump_reversion` applies only to spikes still to come."
        ]

    def shocked(self, shock: VolatilityShock) -> Self:
        """The law stays, so that forward prices do. The pricers of options apply the shock to the diffusion."""
        if not self.positive and shock.shift:
            raise InputError(f'of "{self.word}" is in money, and can only be multiplied, as in {{ times = 2 }}.')
        return self

    def exposures(self, state: State, time: float, years: Level, worth: Worth) -> Array:
        """Give a row for each independent Brownian motion, and some that stand for the real-world law of spikes."""
        now = worth(state)
        ties = {name: own.correlation for name, own in self.assets.items()}
        directions: list[dict[str | None, float]] = [{None: 1.0, **ties}]  # type: ignore[dict-item]
        directions += [{name: math.sqrt(1 - tie**2)} for name, tie in ties.items()]
        rows = [(worth(self._diffused(state, direction)) - now) / _BUMP for direction in directions]
        if self.jump_intensity:
            nodes, weights = np.polynomial.hermite_e.hermegauss(_SPIKE_SIZES if self.jump_sd else 1)
            for node, chance in zip(nodes, weights / weights.sum(), strict=True):
                spiked = self.spiked(state, self.jump_mean + self.jump_sd * node)
                rows.append((worth(spiked) - now) * math.sqrt(self.jump_intensity * chance))
        return np.stack(rows, axis=1) * np.sqrt(years)

    def _diffused(self, state: State, direction: dict[str | None, float]) -> State:
        """Return the same instant after a small move of a Brownian motion, which each asset has a given share of."""
        price, factors = state.price, dict(state.factors)
        for name, share in direction.items():
            move = _BUMP * share * self.asset(name).volatility
            if name is None:
                price = self.unscaled(self.scaled(state.price) + move)
                if SPIKE in factors:
                    factors[SPIKE] = price - self.unscaled(self.scaled(state.price - factors[SPIKE]) + move)
                if BROWNIAN in factors:
                    factors[BROWNIAN] = factors[BROWNIAN] + _BUMP
            elif f"price:{name}" in factors:
                factors[f"price:{name}"] = self.unscaled(self.scaled(price_of(state, name)) + move)
        return state.changed(factors=factors).repriced(price)


def gapped(state: State, price: Array) -> State:
    """Return the same instant at another price, with the difference left to decay as a spike."""
    after = state.repriced(price)
    after.factors[SPIKE] = state.factors.get(SPIKE, 0.0) + (price - state.price)
    return after
