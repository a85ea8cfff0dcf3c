"""The built-in strategies. They are plug-ins, and use nothing that a user's own strategy cannot."""

from .cat_bond import CatBond
from .delta import Delta
from .delta_gamma import DeltaGamma
from .delta_vega import DeltaVega
from .leland import Leland
from .lrm import LRM
from .lrm_options import LRMOptions
from .mean_variance import MeanVariance
from .minimum_variance import MinimumVariance
from .reinsurance import Reinsurance
from .static import Static
from .unhedged import Unhedged
from .whalley_wilmott import WhalleyWilmott
from .zakamouline import Zakamouline

__all__ = [
    "LRM",
    "CatBond",
    "Delta",
    "DeltaGamma",
    "DeltaVega",
    "LRMOptions",
    "Leland",
    "MeanVariance",
    "MinimumVariance",
    "Reinsurance",
    "Static",
    "Unhedged",
    "WhalleyWilmott",
    "Zakamouline",
]
