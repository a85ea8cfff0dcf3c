"""Marks of claims on insured losses, and this product's rows of the registry of pricers."""

_CLAIMS, _PRICERS = "products.insurance.contracts", "products.insurance.pricers"
_EVENTS = "products.insurance.models.catastrophe:Catastrophe"
_ASSET_LOSS = "products.insurance.models.asset_loss:AssetLoss"

PRICERS = [
    (f"{_CLAIMS}.policy:FullCover", _EVENTS, f"{_PRICERS}.cover:FullCoverPricer"),
    (f"{_CLAIMS}.policy:LimitedCover", _ASSET_LOSS, f"{_PRICERS}.cover:LimitedCoverPricer"),
    (f"{_CLAIMS}.exchange:ExchangeClaim", _ASSET_LOSS, f"{_PRICERS}.cover:ExchangePricer"),
    (f"{_CLAIMS}.layer:LayerClaim", _EVENTS, f"{_PRICERS}.layer:EventLayerPricer"),
    (f"{_CLAIMS}.layer:LayerClaim", _ASSET_LOSS, f"{_PRICERS}.layer:FinalLossLayerPricer"),
]
