"""The built-in strategies. Those in this folder are plug-ins, and use only the names that are promised to users."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from .delta import Delta
from .delta_gamma import DeltaGamma
from .delta_vega import DeltaVega
from .leland import Leland
from .lrm import LRM
from .lrm_options import LRMOptions
from .mean_variance import MeanVariance
from .minimum_variance import MinimumVariance
from .static import Static
from .trades import Trades
from .unhedged import Unhedged
from .whalley_wilmott import WhalleyWilmott
from .zakamouline import Zakamouline

if TYPE_CHECKING:
    from typing import Any

    from backtest.products.insurance.strategies.cat_bond import CatBond as CatBond
    from backtest.products.insurance.strategies.reinsurance import Reinsurance as Reinsurance

#: The strategies that belong to a product line, and live with it. They are imported when first used.
_OF_PRODUCTS = {
    "CatBond": "backtest.products.insurance.strategies.cat_bond",
    "Reinsurance": "backtest.products.insurance.strategies.reinsurance",
}

__all__ = [
    "LRM",
    "Delta",
    "DeltaGamma",
    "DeltaVega",
    "LRMOptions",
    "Leland",
    "MeanVariance",
    "MinimumVariance",
    "Static",
    "Trades",
    "Unhedged",
    "WhalleyWilmott",
    "Zakamouline",
]
__all__ += _OF_PRODUCTS


def __getattr__(name: str) -> Any:
    if name not in _OF_PRODUCTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(f"{_OF_PRODUCTS[name]}:{name}")
