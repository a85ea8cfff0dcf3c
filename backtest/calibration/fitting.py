"""One entry point over the table of estimators."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from backtest.calibration import diagnostics, plots
from backtest.calibration.estimate import Estimate
from backtest.calibration.returns import label
from backtest.errors import InputError
from backtest.spec.registry import load

if TYPE_CHECKING:
    import pandas as pd

#: By model and method. An estimator takes the prices and the steps in a year, and returns an `Estimate`.
ESTIMATORS = {
    ("gbm", "likelihood"): "calibration.gbm:estimate",
    ("merton", "likelihood"): "calibration.merton:estimate",
    ("kou", "likelihood"): "calibration.kou:estimate",
    ("kou", "threshold"): "calibration.threshold:estimate",
    ("ou", "likelihood"): "products.energy.estimators:arithmetic",
    ("ou", "one-speed"): "products.energy.estimators:arithmetic_one_speed",
    ("geometric-ou", "likelihood"): "products.energy.estimators:geometric",
    ("geometric-ou", "one-speed"): "products.energy.estimators:geometric_one_speed",
}
#: The models that have an estimator.
FITTED_MODELS = tuple(dict.fromkeys(model for model, _ in ESTIMATORS))
#: By model, what says where a fit fails its data, in place of the checks for independent returns.
MISFITS = {
    "ou": "products.energy.calibration.misfits:misfits",
    "geometric-ou": "products.energy.calibration.misfits:misfits",
}


@dataclass(frozen=True)
class Fit:
    """A fitted model. All but `plots` is ready for JSON."""

    #: A study's `[market]` table, in yearly units, with E[S_t] = spot exp(drift t).
    market: dict[str, Any]
    #: By key of `market`; None where the data do not identify it.
    standard_errors: dict[str, float | None] = field(default_factory=dict)
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    #: The data of the charts "qq", "tails" and "jumps_by_year".
    plots: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)


def fit(
    prices: pd.Series,
    model: str,
    *,
    method: Literal["likelihood", "threshold", "one-speed"] = "likelihood",
    steps_per_year: float,
    diagnose: bool = True,
) -> Fit:
    """Fit `model` to prices that are 1 / `steps_per_year` of a year apart, oldest first.

    The series is taken as it is: no dividend is added. Without `diagnose`, only `market` and the warnings about
    bounds and stale prices are filled in.
    """
    if model not in FITTED_MODELS:
        raise InputError(f'= "{model}" cannot be fitted. Choose from {", ".join(FITTED_MODELS)}.', "model")
    if (model, method) not in ESTIMATORS:
        methods = " or ".join(how for name, how in ESTIMATORS if name == model)
        others = " or ".join(name for name, how in ESTIMATORS if how == method)
        remedy = f"Use {methods}" + (f", or fit {others}." if others else ".")
        raise InputError(f'= "{method}" does not fit {model}. {remedy}', "method")
    if not 0 < steps_per_year < math.inf:
        raise InputError(f"= {steps_per_year} must be above zero: 252 for daily prices, 12 monthly.", "steps_per_year")
    estimate: Estimate = load(ESTIMATORS[model, method])(prices, steps_per_year)
    market = {"model": model, "spot": float(prices.iloc[-1]), **estimate.parameters, "steps_per_year": steps_per_year}
    if not diagnose:
        return Fit(market, warnings=estimate.warnings)
    evidence = estimate.evidence()
    figures = {"method": method, "first_date": label(prices.index[0]), "last_date": label(prices.index[-1])}
    figures |= diagnostics.figures(estimate, evidence)
    misfits = load(MISFITS[model]) if model in MISFITS else diagnostics.misfits
    warnings = (*estimate.warnings, *evidence.warnings, *misfits(estimate, figures))
    return Fit(market, evidence.standard_errors, figures, warnings, plots.tables(estimate, evidence))
