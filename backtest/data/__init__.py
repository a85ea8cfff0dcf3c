"""Reading users' files: one reader for every table, whatever its format and layout.

`read_prices` gives one value for each date, and `read_records` any other table. Below them, each folder imports only
those that follow it: `tables`, `formats`, `dates`, `text`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from backtest.data.text.decoding import read_text

if TYPE_CHECKING:
    from backtest.data.checks import check_prices
    from backtest.data.dates.frequency import daily_means, observations_per_year
    from backtest.data.prices import PriceFile, read_prices
    from backtest.data.records import Faults, Records, read_records

__all__ = [
    "Faults",
    "PriceFile",
    "Records",
    "check_prices",
    "daily_means",
    "observations_per_year",
    "read_prices",
    "read_records",
    "read_text",
]

# These modules import pandas, which a study with no data file should not wait for.
_MODULES = {
    "Faults": "records",
    "PriceFile": "prices",
    "Records": "records",
    "check_prices": "checks",
    "daily_means": "dates.frequency",
    "observations_per_year": "dates.frequency",
    "read_prices": "prices",
    "read_records": "records",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
