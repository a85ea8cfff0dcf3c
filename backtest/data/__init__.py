"""Reading users' files: one reader for prices, rates and losses, whatever their layout."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from backtest.data.text.decoding import read_text

if TYPE_CHECKING:
    from backtest.data.checks import check_prices
    from backtest.data.dates.frequency import daily_means, observations_per_year
    from backtest.data.prices import PriceFile, read_prices

__all__ = [
    "PriceFile",
    "check_prices",
    "daily_means",
    "observations_per_year",
    "read_prices",
    "read_text",
]

# These modules import pandas, which a study with no data file should not wait for.
_MODULES = {
    "PriceFile": "prices",
    "check_prices": "checks",
    "daily_means": "dates.frequency",
    "observations_per_year": "dates.frequency",
    "read_prices": "prices",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
