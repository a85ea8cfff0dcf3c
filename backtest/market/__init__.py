"""Price models, history, default rules and calibration."""

from typing import Annotated, Any

from pydantic import PlainValidator

from backtest.errors import InputError
from backtest.market.base import Market, Model
from backtest.spec import Registry

MARKETS = Registry(
    Market,
    "model",
    {
        "gbm": "backtest.market.gbm:GBM",
        "merton": "backtest.market.merton:Merton",
        "kou": "backtest.market.kou:Kou",
        "sndejd": "backtest.market.sndejd:SNDEJD",
        "ndejd": "backtest.market.ndejd:NDEJD",
        "heston": "backtest.market.heston:Heston",
        "bates": "backtest.market.bates:Bates",
        "ou": "backtest.market.energy.arithmetic:OU",
        "geometric-ou": "backtest.market.energy.geometric:GeometricOU",
        "asset-loss": "backtest.market.insurance.asset_loss:AssetLoss",
        "catastrophe": "backtest.market.insurance.catastrophe:Catastrophe",
        "history": "backtest.market.history:History",
        "bootstrap": "backtest.market.bootstrap:Bootstrap",
        "paths": "backtest.market.given_paths:GivenPaths",
        "implied": "backtest.market.implied:ImpliedVolatility",
        "walk-forward": "backtest.market.walk_forward:WalkForward",
    },
)


def _parse_model(table: Any) -> Model:
    market = MARKETS.parse(table)
    if not isinstance(market, Model):
        raise InputError(f'= "{market.word}" is not a model with parameters. Name one such as "merton".', "model")
    return market


#: The type of a field that holds a model.
ModelTable = Annotated[Model, PlainValidator(_parse_model)]
