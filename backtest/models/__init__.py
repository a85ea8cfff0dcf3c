"""Models of prices and their paths, and the registry of everything that `[market]` and `[pricing]` can name."""

from typing import Annotated, Any

from pydantic import PlainValidator

from backtest.errors import InputError
from backtest.models.base import Market, Model
from backtest.spec import Registry

MARKETS = Registry(
    Market,
    "model",
    {
        "gbm": "backtest.models.gbm:GBM",
        "merton": "backtest.models.merton:Merton",
        "kou": "backtest.models.kou:Kou",
        "sndejd": "backtest.products.rider.models.sndejd:SNDEJD",
        "ndejd": "backtest.products.rider.models.ndejd:NDEJD",
        "heston": "backtest.models.heston.model:Heston",
        "bates": "backtest.models.heston.bates:Bates",
        "ou": "backtest.products.energy.models.arithmetic:OU",
        "geometric-ou": "backtest.products.energy.models.geometric:GeometricOU",
        "asset-loss": "backtest.products.insurance.models.asset_loss:AssetLoss",
        "catastrophe": "backtest.products.insurance.models.catastrophe:Catastrophe",
        "history": "backtest.history.market:History",
        "bootstrap": "backtest.history.bootstrap:Bootstrap",
        "paths": "backtest.history.given_paths:GivenPaths",
        "implied": "backtest.models.implied:ImpliedVolatility",
        "walk-forward": "backtest.history.walk_forward:WalkForward",
    },
)


def _parse_model(table: Any) -> Model:
    market = MARKETS.parse(table)
    if not isinstance(market, Model):
        raise InputError(f'= "{market.word}" is not a model with parameters. Name one such as "merton".', "model")
    return market


#: The type of a field that holds a model.
ModelTable = Annotated[Model, PlainValidator(_parse_model)]
