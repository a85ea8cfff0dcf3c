"""An insurer's assets and its loss as two jump diffusions, after Freyschmidt."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.market.state import State
from backtest.market.volatility_shock import VolatilityShock
from backtest.models.base import Model
from backtest.numerics.compiled import Index, Level
from backtest.products.insurance.models.asset_loss_source import AssetLossSource
from backtest.products.insurance.models.base import LossMarket
from backtest.products.insurance.models.risk_classes import RISK_CLASSES
from backtest.products.insurance.pricing.esscher import JointJumps
from backtest.products.insurance.pricing.exchange import AssetLossLaw
from backtest.spec.units import Correlation, NonNegative, Number, Positive, Volatility

_MOST_JUMPS = 100  # a year


def _mean(of: str) -> Any:
    return Field(default=0.0, ge=-10, le=10, description=f"The mean log jump of {of}.")


def _sd(of: str) -> Any:
    return Field(default=0.0, le=3, description=f"The standard deviation of the log jump of {of}.")


def _tilt(of: str) -> Any:
    return Field(default=0.0, ge=-20, le=20, description=f"The Esscher tilt of {of}. It moves prices, and no path.")


class AssetLoss(LossMarket):
    """An insurer's assets and its expected final loss, each with its own jumps, and with jumps in common.

    The loss cannot be traded. It drifts down between its jumps, so that `loss` is its mean with them included.
    Prices come from the Esscher tilt, under which a positive `loss_tilt` makes jumps of the loss likelier and larger.

    >>> import backtest as bt
    >>> market = bt.AssetLoss(spot=1.3, volatility="15%", loss=1, loss_volatility="20%")
    >>> policy = bt.Insurance(maturity="1y", equity=0.3)
    >>> round(bt.price(bt.Study(market=market, contract=policy))["value"], 3)  # the loss, less the option to default
    0.975
    """

    tag = ("model", "asset-loss")
    market_classes = ("insurance", "equity")
    risk_prices = ("tilt", "loss_tilt", "common_tilt", "common_loss_tilt")
    dependent_keys: ClassVar[dict[str, tuple[str, ...]]] = {
        "jump_intensity": ("jump_mean", "jump_sd", "tilt"),
        "loss_jump_intensity": ("loss_jump_mean", "loss_jump_sd", "loss_tilt"),
        "common_jump_intensity": (
            "common_jump_mean", "common_jump_sd", "common_loss_jump_mean", "common_loss_jump_sd",
            "common_jump_correlation", "common_tilt", "common_loss_tilt",
        ),
    }  # fmt: skip
    words = LossMarket.words | {"course": "factor:expected_loss", "course_label": "Expected loss"}

    risk_class: (
        Literal["locally-insurable", "globally-insurable", "globally-diversifiable", "globally-undiversifiable"] | None
    ) = Field(default=None, description="One of Freyschmidt's four, which fills in the keys that are left out.")
    steps_per_year: Positive = Field(default=52, description="Dates a year at which marks and trades are made.")
    volatility: Volatility = Field(description="Of the assets' diffusion. A `risk_class` gives it too.")
    loss: Positive = Field(default=1.0, description="The present value of the real-world expected loss.")
    loss_volatility: Volatility = Field(description="Of the loss's diffusion.")
    correlation: Correlation = Field(default=0.0, description="Between the two diffusions.")
    jump_intensity: NonNegative = Field(default=0.0, description="Jumps a year in the assets alone.")
    jump_mean: Number = _mean("the assets alone")
    jump_sd: NonNegative = _sd("the assets alone")
    loss_jump_intensity: NonNegative = Field(default=0.0, description="Jumps a year in the loss alone.")
    loss_jump_mean: Number = _mean("the loss alone")
    loss_jump_sd: NonNegative = _sd("the loss alone")
    common_jump_intensity: NonNegative = Field(default=0.0, description="Jumps a year in both at once.")
    common_jump_mean: Number = _mean("the assets, in a common jump")
    common_jump_sd: NonNegative = _sd("the assets, in a common jump")
    common_loss_jump_mean: Number = _mean("the loss, in a common jump")
    common_loss_jump_sd: NonNegative = _sd("the loss, in a common jump")
    common_jump_correlation: Correlation = Field(default=0.0, description="Between the two sizes of a common jump.")
    tilt: Number = _tilt("the assets' own jumps")
    loss_tilt: Number = _tilt("the loss's own jumps")
    common_tilt: Number = _tilt("the assets' side of common jumps")
    common_loss_tilt: Number = _tilt("the loss's side of common jumps")
    loss_value: Literal["tilted", "fixed"] = Field(
        default="tilted",
        description='"tilted" lets the tilt move the value of the loss. "fixed" holds it at `loss`, as the paper does.',
    )
    measure: Literal["real-world", "pricing"] = Field(default="real-world", description="The law that paths follow.")

    @classmethod
    def prepare_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return RISK_CLASSES.get(str(keys.get("risk_class")), {}) | keys

    def model_post_init(self, context: Any) -> None:
        for law, how in ((self.real_law(), ""), (self.pricing_law(), "Under the tilt, ")):
            if max(law.intensity, law.jump_growth(1, 0), law.jump_growth(0, 1)) > _MOST_JUMPS:
                raise InputError(
                    f"{how}jumps come more than {_MOST_JUMPS} times a year, or multiply a level beyond all reason."
                    " Their means are of logarithms: ln(5) = 1.61 for a fivefold jump."
                )

    def _implied(self) -> set[str]:
        """Name the keys that only repeat the risk class, and so must follow a change of it."""
        if self.risk_class is None:
            return set()
        usual = {key: type(self).model_fields[key].default for preset in RISK_CLASSES.values() for key in preset}
        return {key for key, level in (usual | RISK_CLASSES[self.risk_class]).items() if getattr(self, key) == level}

    def kept_keys(self, changing: Collection[str]) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set - self._implied()}

    def to_table(self) -> dict[str, Any]:
        implied = self._implied()
        return {key: level for key, level in super().to_table().items() if key not in implied}

    def real_law(self) -> AssetLossLaw:
        """Return the real-world law of the assets and the loss."""
        jumps = (
            JointJumps(self.jump_intensity, self.jump_mean, self.jump_sd),
            JointJumps(self.loss_jump_intensity, loss_mean=self.loss_jump_mean, loss_sd=self.loss_jump_sd),
            JointJumps(
                self.common_jump_intensity,
                self.common_jump_mean,
                self.common_jump_sd,
                self.common_loss_jump_mean,
                self.common_loss_jump_sd,
                self.common_jump_correlation,
            ),
        )
        growth = self.excess_return - self.dividend
        return AssetLossLaw(self.volatility, self.loss_volatility, self.correlation, jumps, growth)

    def pricing_law(self) -> AssetLossLaw:
        """Return their law under the Esscher tilt, which values claims."""
        real = self.real_law()
        tilts = (self.tilt, 0.0), (0.0, self.loss_tilt), (self.common_tilt, self.common_loss_tilt)
        jumps = tuple(
            each.tilted(of_assets, of_loss) for each, (of_assets, of_loss) in zip(real.jumps, tilts, strict=True)
        )
        law = replace(real, jumps=jumps, asset_growth=-self.dividend)
        if self.loss_value == "fixed":
            return law
        return replace(law, loss_growth=law.jump_growth(0, 1) - real.jump_growth(0, 1))

    def path_law(self) -> AssetLossLaw:
        """Return the law that paths follow, as `measure` chooses."""
        return self.real_law() if self.measure == "real-world" else self.pricing_law()

    def loss_tilts(self, years: float) -> tuple[str, list[float]]:
        """Return the key of the tilt that a quote can reveal, and the levels of it that can be priced."""
        if not (self.loss_jump_intensity or self.common_jump_intensity):
            raise InputError("fits no tilt, as the market's loss has no jumps to tilt.")
        key = "loss_tilt" if self.loss_jump_intensity else "common_loss_tilt"
        laws = {tilt: self.model_copy(update={key: tilt}).pricing_law() for tilt in np.linspace(-5, 5, 101).tolist()}
        most = 20 / years + self.real_law().intensity + abs(self.real_law().jump_growth(0, 1))
        return key, [tilt for tilt, law in laws.items() if law.intensity + max(law.jump_growth(0, 1), 0) <= most]

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        return AssetLossSource(self, grid, paths, seed, factors)

    def risk_neutral(self) -> Model:
        # The drift stays, as the premiums that are compared with the fair one need it.
        return self.model_copy(update={"measure": "pricing"})

    def shocked(self, shock: VolatilityShock) -> Self:
        """Move the volatility of the assets' diffusion, and leave the loss's."""
        return self.model_copy(update={"volatility": float(shock.of(self.volatility))})

    def jumps_a_year(self) -> float:
        return self.real_law().intensity

    def jump_growth(self, lrm: bool, time: float) -> float:
        return self.pricing_law().jump_growth(1, 0)

    def total_variance(self, state: State) -> Level:
        jumps = self.real_law().jumps
        return self.volatility**2 + math.fsum(
            each.intensity * (each.asset_mean**2 + each.asset_sd**2) for each in jumps
        )

    def warnings(self, lrm: bool = False) -> list[str]:
        if min(self.loss_tilt, self.common_loss_tilt) >= 0:
            return []
        return ["A negative tilt prices the loss's jumps as rarer and smaller. Aversion to them is a positive tilt."]
