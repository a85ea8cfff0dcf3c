"""A model's `fit` table: parameters estimated from a price file as the study is read."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

from pydantic import Field

from backtest.calibration.fitting import Fit, fit
from backtest.errors import InputError
from backtest.market.series import SeriesFile
from backtest.spec.units import Deliberate, Positive, number


class FitTable(SeriesFile):
    """A price series to fit a model to."""

    method: Literal["likelihood", "threshold", "one-speed"] = Field(
        default="likelihood",
        description='Maximum likelihood; for Kou, "threshold"; for the OU models, "one-speed" ties spikes to `reversion`.',
    )
    steps_per_year: Positive | None = Field(
        default=None, description="Observations a year. The default is from the dates."
    )

    @cached_property
    def _fits(self) -> dict[str, Fit]:
        return {}

    def frequency(self) -> float:
        from backtest.data import observations_per_year

        return self.steps_per_year or observations_per_year(self.loaded.values.index)

    def result(self, model: str) -> Fit:
        if model not in self._fits:
            found = fit(self.loaded.values, model, method=self.method, steps_per_year=self.frequency())
            self._fits[model] = replace(found, warnings=(*self.loaded.warnings, *found.warnings))
        return self._fits[model]

    def fingerprint(self) -> dict[str, str]:
        return {self.loaded.name: self.loaded.sha256}

    @classmethod
    def complete(cls, model: str, keys: dict[str, Any]) -> dict[str, Any]:
        """Return a model's keys, with those left out filled from its `fit`."""
        try:
            calibration = cls.parse(keys["fit"])
            fitted = dict(calibration.result(model).market)
        except InputError as error:
            raise error.under("fit") from None
        # The study chooses its own trading dates, and its starting price unless the fit has a level to revert to.
        for key in ("model", "steps_per_year", *(() if "level" in fitted else ("spot",))):
            fitted.pop(key, None)
        if "drift" in fitted:
            # `drift` includes dividends, which a price series leaves out unless it is adjusted for them.
            reinvested = calibration.loaded.reinvested
            left_out = 0.0 if reinvested and reinvested.certain else _dividend(keys)
            fitted["drift"] = Deliberate(fitted["drift"] + left_out)
        if "volatility" in fitted:
            fitted["volatility"] = Deliberate(fitted["volatility"])
        return fitted | keys | {"fit": calibration}


def _dividend(keys: dict[str, Any]) -> float:
    try:
        return number(keys.get("dividend", 0))
    except ValueError:
        return 0.0  # the model refuses it next, by name
