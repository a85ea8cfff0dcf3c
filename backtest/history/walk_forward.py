"""Pricing models for history that know only the past."""

from __future__ import annotations

import math
from typing import Any, Literal

from pydantic import Field

from backtest.calibration.fitting import FITTED_MODELS, fit
from backtest.errors import InputError
from backtest.models import MARKETS
from backtest.models.base import Market, Model
from backtest.models.fitted import FittedToPrices
from backtest.spec.units import Deliberate, Term


class WalkForward(Market):
    """A pricing model for history that knows only the past: it is fitted again as time goes by.

    Give it as `[pricing]`. Each window uses the latest fit made on or before its first date.

    >>> import backtest as bt
    >>> put = bt.Put(strike=100, maturity="1m")
    >>> market = bt.History(file="sample:sp500", start="2006-01-01", end="2008-12-31", spot=100, stride=21)
    >>> pricing = bt.WalkForward(fit="gbm", warm_up="1y", refit="1y")
    >>> result = bt.run(bt.Study(market=market, pricing=pricing, contract=put, strategy={"kind": "none"}))
    >>> sorted(set(result.column("premium").round(2).tolist()))  # one premium for each fit
    [1.13, 1.55]
    """

    tag = ("model", "walk-forward")

    fit: Literal[FITTED_MODELS] = Field(default="merton", description="The model to fit.")  # type: ignore[valid-type]
    method: Literal["likelihood", "threshold"] = Field(default="likelihood", description="How to fit it.")
    warm_up: Term = Field(default=3.0, description="Data for the first fit. No window starts inside it.")
    refit: Term = Field(default=1.0, ge=1 / 52, description="The time between fits.")
    lookback: Term | None = Field(
        default=None, description="How far back a fit looks. The default is all earlier data."
    )
    fitted_drift: bool = Field(
        default=False,
        description="Let LRM use the fitted drift. By default it assumes none above `rate`, as it is so noisy.",
    )

    @property
    def fitted(self) -> type[FittedToPrices]:
        """The class of the model that is fitted."""
        kind = MARKETS.find(self.fit)
        assert issubclass(kind, FittedToPrices)
        return kind

    def refit_points(self, observations: int, steps_per_year: float) -> range:
        """Return the positions of the observations at which a fit is made."""
        first = math.ceil(self.warm_up * steps_per_year - 1e-9)
        return range(first, observations, max(1, round(self.refit * steps_per_year)))

    def model(self, known: Any, steps_per_year: float, carry: float) -> tuple[Model, tuple[str, ...]]:
        """Return the model fitted to the prices `known` so far, a pandas Series, and the warnings of that fit.

        `carry` is the rate less the dividend yield on the last of them.
        """
        if self.lookback:
            known = known.iloc[-round(self.lookback * steps_per_year) - 1 :]
        method: Any = self.fitted.likelihood_for_replay if self.method == "likelihood" else self.method
        try:
            found = fit(known, self.fit, method=method, steps_per_year=steps_per_year, diagnose=False)
        except InputError as error:
            raise InputError(f": the fit on {known.index[-1]:%Y-%m-%d} failed. {error}", "pricing") from None
        table = {key: value for key, value in found.market.items() if key not in Model.inherited}
        drift = table.pop("drift", None)
        if self.fitted_drift and drift is None:
            raise InputError(f'does not apply to "{self.fit}", which has no drift.', "pricing", "fitted_drift")
        table["volatility"] = Deliberate(table["volatility"])
        if self.fitted_drift:
            # The model's own rate is zero, so its drift is the excess return.
            table["drift"] = Deliberate(drift - carry)
        model = MARKETS.parse(table)
        assert isinstance(model, Model)
        return model, found.warnings
