"""Marks of contracts on energy, and this product's rows of the registries of claims and of pricers."""

_MODEL = "products.energy.models.base:MeanReverting"

CLAIMS = [
    ("contracts.forward:Forward", _MODEL, "products.energy.contracts.strip:Strip"),
    ("contracts.vanilla:Vanilla", _MODEL, "products.energy.contracts.option:EnergyOption"),
]
PRICERS = [
    ("products.energy.contracts.strip:Strip", _MODEL, "products.energy.pricers.strip:StripPricer"),
    ("products.energy.contracts.option:EnergyOption", _MODEL, "products.energy.pricers.option:EnergyOptionPricer"),
    ("products.energy.contracts.quanto:QuantoClaim", _MODEL, "products.energy.pricers.quanto:QuantoPricer"),
]
