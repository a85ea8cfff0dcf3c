"""The `fit` table of the non-homogeneous Kou models: jump rates projected from a price file as the study is read."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal

from pydantic import Field

from backtest.calibration.fit_table import FitTable
from backtest.calibration.likelihood import FEWEST_RETURNS
from backtest.calibration.returns import log_returns, without_stale
from backtest.calibration.threshold import Split
from backtest.products.rider.models.projection import JumpProjection, project_jumps
from backtest.spec.units import Count, Deliberate, Positive, Probability, Whole

Order = tuple[Whole, Whole, Whole]


class Projection(FitTable):
    """A price series whose jumps are found by threshold, and whose jump rates ARIMA then projects."""

    method: Literal["threshold"] = Field(
        default="threshold", description="The only method that gives each jump a rate."
    )
    years: Count = Field(default=30, le=100, description="How far to project.")
    threshold: Positive | None = Field(
        default=None, description="In standard deviations. The default leaves the most nearly normal rest."
    )
    up_order: Order = Field(default=(4, 2, 2), description="ARIMA's [p, d, q]. [0, 1, 0] keeps the last rate.")
    down_order: Order = Field(default=(3, 1, 2), description="The same for the down jumps.")
    level: Probability = Field(default=0.9, description="The probability of the rates' intervals.")

    @cached_property
    def projected(self) -> JumpProjection:
        """The jump rates, past and projected, worked out when first asked for."""
        options = {key: getattr(self, key) for key in ("years", "threshold", "up_order", "down_order", "level")}
        return project_jumps(self.loaded.values, steps_per_year=self.frequency(), **options)

    @cached_property
    def _constants(self) -> dict[str, float]:
        """The model's keys that stay the same from year to year."""
        first = self.projected.by_year.iloc[0]
        returns, per_year, _ = without_stale(log_returns(self.loaded.values, at_least=FEWEST_RETURNS), self.frequency())
        split = Split.at(returns.to_numpy(), self.projected.threshold)
        return {
            "volatility": Deliberate(first["volatility"]),
            "up_probability": float(first["up_probability"]),
            "threshold": split.threshold,
            "mean_return": float(split.moves.mean()),
            "return_sd": float(split.moves.std(ddof=1)),
            "observed_jumps": float(split.jumps.mean()) * per_year,
            "returns_per_year": per_year,
        }

    def fill(self, keys: dict[str, Any], by_jump: bool) -> dict[str, Any]:
        """Return a model's keys, with those left out fitted. A rate that is given keeps none of the fit's interval."""
        fitted: dict[str, Any] = dict(self._constants)
        for side in ("up", "down"):
            if f"{side}_rate" in keys:
                continue
            jumps = getattr(self.projected, side).query("projected")
            for column, end in (("rate", ""), ("low", "_low"), ("high", "_high")):
                key = f"{side}_rate{end}"
                fitted[key] = (jumps[column] if by_jump else self.projected.by_year[key]).tolist()
        return fitted | keys | {"fit": self}

    def doubts(self) -> list[str]:
        """Return the warnings of the file, the threshold fit and the projection."""
        # `result` chooses its own threshold, so its doubts are not those of another.
        fitted = self.result("kou").warnings if self.threshold is None else self.loaded.warnings
        return list(dict.fromkeys([*fitted, *self.projected.warnings]))
