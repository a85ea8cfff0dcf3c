"""One entry point over the table of estimators."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from backtest.calibration import diagnostics, gbm, kou, merton, plots, threshold
from backtest.calibration.estimate import Estimate
from backtest.calibration.returns import label
from backtest.errors import InputError
from backtest.products.energy.calibration import misfits as reverting_misfits
from backtest.products.energy.calibration import reverting

if TYPE_CHECKING:
    import pandas as pd

#: By model and method. An estimator takes the prices and the steps in a year.
ESTIMATORS: dict[tuple[str, str], Callable[[pd.Series, float], Estimate]] = {
    ("gbm", "likelihood"): gbm.estimate,
    ("merton", "likelihood"): merton.estimate,
    ("kou", "likelihood"): kou.estimate,
    ("kou", "threshold"): threshold.estimate,
    ("ou", "likelihood"): partial(reverting.estimate, geometric=False, one_speed=False),
    ("ou", "one-speed"): partial(reverting.estimate, geometric=False, one_speed=True),
    ("geometric-ou", "likelihood"): partial(reverting.estimate, geometric=True, one_speed=False),
    ("geometric-ou", "one-speed"): partial(reverting.estimate, geometric=True, one_speed=True),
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
    models = list(dict.fromkeys(name for name, _ in ESTIMATORS))
    if model not in models:
        raise InputError(f'= "{model}" cannot be fitted. Choose from {", ".join(models)}.', "model")
    if (model, method) not in ESTIMATORS:
        methods = " or ".join(how for name, how in ESTIMATORS if name == model)
        others = " or ".join(name for name, how in ESTIMATORS if how == method)
        remedy = f"Use {methods}" + (f", or fit {others}." if others else ".")
        raise InputError(f'= "{method}" does not fit {model}. {remedy}', "method")
    if not 0 < steps_per_year < math.inf:
        raise InputError(f"= {steps_per_year} must be above zero: 252 for daily prices, 12 monthly.", "steps_per_year")
    estimate = ESTIMATORS[model, method](prices, steps_per_year)
    market = {"model": model, "spot": float(prices.iloc[-1]), **estimate.parameters, "steps_per_year": steps_per_year}
    if not diagnose:
        return Fit(market, warnings=estimate.warnings)
    evidence = estimate.evidence()
    figures = {"method": method, "first_date": label(prices.index[0]), "last_date": label(prices.index[-1])}
    figures |= diagnostics.figures(estimate, evidence)
    misfits = reverting_misfits.misfits if "reversion" in market else diagnostics.misfits
    warnings = (*estimate.warnings, *evidence.warnings, *misfits(estimate, figures))
    return Fit(market, evidence.standard_errors, figures, warnings, plots.tables(estimate, evidence))
