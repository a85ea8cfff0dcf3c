"""Which pricer marks each kind of claim under each model. A row also serves subclasses of both."""

from typing import Any

from backtest.contracts.pricer import Pricer
from backtest.spec.registry import PairRegistry

_ANY = "models.base:Model"

PRICERS: PairRegistry[type[Pricer[Any]]] = PairRegistry(
    [
        ("contracts.underlying:AssetClaim", _ANY, "contracts.pricers.linear:AssetPricer"),
        ("contracts.forward:ForwardClaim", _ANY, "contracts.pricers.linear:ForwardPricer"),
        ("contracts.options:OptionClaim", _ANY, "contracts.pricers.options:SumOfOptionsPricer"),
        ("contracts.options:LegClaim", _ANY, "contracts.pricers.options:LegPricer"),
        ("contracts.defaultable:PathClaim", _ANY, "contracts.pricers.pide:GridPricer"),
        ("contracts.bond:BondClaim", _ANY, "contracts.pricers.bond:BondPricer"),
        ("contracts.vulnerable:OnFirm", _ANY, "contracts.pricers.vulnerable:OnFirmPricer"),
        ("contracts.vulnerable:OnHazard", _ANY, "contracts.pricers.vulnerable:OnHazardPricer"),
        ("contracts.programmes.table:OptionBookClaim", _ANY, "contracts.pricers.table:OptionBookPricer"),
        ("contracts.programmes.series:SeriesClaim", _ANY, "contracts.pricers.book:SeriesPricer"),
        ("contracts.book:Book", _ANY, "contracts.pricers.book:BookPricer"),
    ],
    products=[
        "products.energy.pricers:PRICERS",
        "products.insurance.pricers:PRICERS",
    ],
)
