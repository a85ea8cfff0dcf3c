"""Warnings of inputs that can be right, but are more often on the wrong scale or counted twice."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from backtest.errors import InputError, Key
from backtest.market.dated import BareRates, Dated
from backtest.market.series import SeriesFile
from backtest.models.base import Market
from backtest.models.fitted import FittedToPrices
from backtest.spec import Spec
from backtest.spec.spelled import Percentage
from backtest.spec.units import USUAL_RATE, Unmarked
from backtest.study.study import Study

#: Bills paid at most 1.35% in a month, and 17% a year, in 1981.
_HIGHEST_MONTH, _HIGHEST_YEAR = 0.014, 0.17
#: Each period, with the least and most days between its observations, and how many make a year.
_PERIODS = (("day", 0.9, 4, 252), ("week", 5, 9, 52), ("month", 26, 35, 12), ("quarter", 85, 97, 4))


def slips(study: Study) -> list[str]:
    """Return a warning for each input of a study that seems not to be what was meant.

    >>> put = {"kind": "put", "strike": 100, "maturity": "1y"}
    >>> slips(Study(market={"model": "gbm", "volatility": 0.2, "rate": 0.75}, contract=put))
    ['market.rate = 0.75 means 75%. For 0.75%, write "0.75%". If 75% is meant, write "75%".']
    """
    found: list[str] = []
    for key, value in _values(study, ()):
        if isinstance(value, Unmarked):
            meant, taken = f"{value:g}%", f"{100 * value:g}%"
            found.append(
                f'{_dotted(key)} = {value:g} means {taken}. For {meant}, write "{meant}". If {taken} is meant, write "{taken}".'
            )
        elif isinstance(value, Percentage):
            found.append(
                f'{_dotted(key)} = "{value.written()}" is taken as just {value:g}. The key is in money or in units, and is'
                " not a share of the price, the notional or anything else. Write the amount itself."
            )
        elif isinstance(value, Dated):
            found += _dated_slips(key, value)
        elif isinstance(value, SeriesFile):
            found += _dividends_twice(study, key, value)
    return found


def input_doubts(study: Study) -> list[str]:
    """Return the slips and the doubts about the market's file, for `price`, which makes no paths from it."""
    from_file = study.market.loaded.warnings if isinstance(study.market, SeriesFile) else ()
    return [*from_file, *slips(study)]


def _values(value: Any, key: Key) -> Iterator[tuple[Key, Any]]:
    """Yield every table and value that was given, with its place in the study."""
    yield key, value
    if isinstance(value, Spec):
        for name in type(value).model_fields:
            if name in value.model_fields_set:
                yield from _values(getattr(value, name), (*key, name))
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _values(inner, (*key, str(name)))
    elif isinstance(value, tuple):
        for position, inner in enumerate(value):
            yield from _values(inner, (*key, position))


def _dotted(key: Key) -> str:
    """Spell a place as errors do: stress[2].rate."""
    return str(InputError("", *key)).rstrip()


def _dated_slips(key: Key, series: Dated) -> Iterator[str]:
    place, name, yearly = _dotted(key), series.loaded.name, series.yearly()
    top, usual = float(np.abs(yearly).max()), float(np.median(np.abs(yearly)))
    if key[-1] == "implied_volatility":
        if top < 0.01 and series.unit_in_use() == "percent":
            yield f'{place}: {name} never passes {100 * top:.2g}% a year. If it holds decimals, set unit = "decimal".'
    elif isinstance(series, BareRates) and top > USUAL_RATE:
        yield (
            f"{place}: the Series reaches {top:g}, which means {100 * top:.3g}% a year. Say which is meant, with"
            ' {"series": ..., "unit": "percent"} or "decimal".'
        )
    elif usual >= 1 or (usual > USUAL_RATE and series.unit is None and not series.loaded.percent):
        yield f"{place}: {name} is read as {100 * usual:,.0f}% a year on a usual day. Check the column, `unit` and `per`."
    elif series.per is None and series.quote != "discount" and yearly.min() > -0.001:
        yield from _shorter_period(place, series, top, usual)


def _shorter_period(place: str, series: Dated, top: float, usual: float) -> Iterator[str]:
    """Warn of a rate that is small enough, throughout, to be what is earned from one observation to the next."""
    days = np.median(np.diff(series.loaded.values.index.to_numpy()) / np.timedelta64(1, "D"))
    for period, shortest, longest, per_year in _PERIODS:
        if shortest <= days <= longest and 0 < top <= min(_HIGHEST_MONTH, _HIGHEST_YEAR / per_year):
            yield (
                f"{place}: {series.loaded.name} has one value a {period}, and is read as about {100 * usual:.2g}% a year."
                f' If it is a rate a {period}, or {100 * usual * per_year:.2g}% a year, set per = "{period}".'
                ' If not, set per = "year".'
            )


def _dividends_twice(study: Study, key: Key, series: SeriesFile) -> Iterator[str]:
    """Warn where prices that include their dividends meet a `dividend`, which pays them again."""
    is_fit = key[-1] == "fit"
    owner = getattr(study, str(key[0])) if is_fit else study.market
    dividend = getattr(owner, "dividend", 0)
    if not dividend:
        return
    try:
        name, reinvested = series.loaded.name, series.loaded.reinvested
    except InputError:
        return  # whatever uses the file refuses it, with its place
    if reinvested is None or (is_fit and (reinvested.certain or not _has_fitted_drift(owner))):
        return
    verb, includes = ("are", "includes") if reinvested.certain else ("may be", "seems to include")
    effect = "is added to the fitted drift" if is_fit else "pays them again"
    remedy = "give `drift` yourself" if is_fit else "leave `dividend` out"
    yield (
        f"Dividends {verb} counted twice: {name} {includes} them ({reinvested.evidence}), and `dividend` {effect}."
        f" Name a `column` of plain closes, or {remedy}."
    )


def _has_fitted_drift(model: Market) -> bool:
    if not isinstance(model, FittedToPrices):
        return False
    fitted = model.fitted_keys().get("drift")
    return fitted is not None and model.drift is not None and bool(np.isclose(model.drift, fitted))
