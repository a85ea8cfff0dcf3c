"""Event-driven backtests of hedges under jumps and defaults.

`__all__` is what later releases keep. Names are imported when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from backtest.clone import find_folders_beside_package

if TYPE_CHECKING:
    from backtest.api.calibrate import calibrate
    from backtest.api.explain import explain
    from backtest.api.load import load_study
    from backtest.api.price import price
    from backtest.api.run import run
    from backtest.contracts.bond import Bond
    from backtest.contracts.collar import Collar
    from backtest.contracts.hedge_option import HedgeOption
    from backtest.contracts.lookback import Lookback
    from backtest.contracts.options import OptionContract, Struck
    from backtest.contracts.protection_swap import ProtectionSwap
    from backtest.contracts.quotes import Quotes
    from backtest.contracts.vanilla import Call, Put
    from backtest.credit.parties import Counterparty, Provider
    from backtest.data import read_prices
    from backtest.engine.costs import Costs
    from backtest.engine.indicators import EwmaVolatility, Indicator, TrailingVolatility
    from backtest.engine.setting import Setting
    from backtest.engine.strategy import Instrument, Strategy
    from backtest.engine.view import View
    from backtest.errors import BacktestWarning, InputError
    from backtest.history.bootstrap import Bootstrap
    from backtest.history.given_paths import GivenPaths
    from backtest.history.walk_forward import WalkForward
    from backtest.history.windows import History
    from backtest.models.gbm import GBM
    from backtest.models.heston.bates import Bates
    from backtest.models.heston.model import Heston
    from backtest.models.jump_diffusion import JumpDiffusion
    from backtest.models.kou import Kou
    from backtest.models.merton import Merton
    from backtest.models.option_pricers import Leg
    from backtest.models.valuation import Valuation
    from backtest.numerics.compiled import Array
    from backtest.pricing.levy import DoubleExponentialJumps, NormalJumps
    from backtest.products.energy.contracts.forward import Forward
    from backtest.products.energy.contracts.quanto import Quanto
    from backtest.products.energy.contracts.swap import Swap
    from backtest.products.energy.models.arithmetic import OU
    from backtest.products.energy.models.geometric import GeometricOU
    from backtest.products.insurance.contracts.exchange import Exchange
    from backtest.products.insurance.contracts.policy import Insurance
    from backtest.products.insurance.models.asset_loss import AssetLoss
    from backtest.products.insurance.models.catastrophe import Catastrophe
    from backtest.products.rider.models.ndejd import NDEJD
    from backtest.products.rider.models.sndejd import SNDEJD
    from backtest.reporting.html import write_report
    from backtest.reporting.sheets import write_csv, write_workbook
    from backtest.results.result import Result, load_result
    from backtest.study.files import copy_scenario, list_scenarios
    from backtest.study.requests.stress import list_stresses
    from backtest.study.study import Study

    # isort: split
    # The energy and insurance strategies use these, which are not promised.
    from backtest.products.energy.contracts.forward import TradedForward as TradedForward
    from backtest.products.energy.models.shocks import energy_shocks as energy_shocks
    from backtest.products.insurance.contracts.layer import Layer as Layer
    from backtest.products.insurance.contracts.layer import LayerTerms as LayerTerms

__all__ = [
    "GBM",
    "NDEJD",
    "OU",
    "SNDEJD",
    "Array",
    "AssetLoss",
    "BacktestWarning",
    "Bates",
    "Bond",
    "Bootstrap",
    "Call",
    "Catastrophe",
    "Collar",
    "Costs",
    "Counterparty",
    "DoubleExponentialJumps",
    "EwmaVolatility",
    "Exchange",
    "Forward",
    "GeometricOU",
    "GivenPaths",
    "HedgeOption",
    "Heston",
    "History",
    "Indicator",
    "InputError",
    "Instrument",
    "Insurance",
    "JumpDiffusion",
    "Kou",
    "Leg",
    "Lookback",
    "Merton",
    "NormalJumps",
    "OptionContract",
    "ProtectionSwap",
    "Provider",
    "Put",
    "Quanto",
    "Quotes",
    "Result",
    "Setting",
    "Strategy",
    "Struck",
    "Study",
    "Swap",
    "TrailingVolatility",
    "Valuation",
    "View",
    "WalkForward",
    "calibrate",
    "copy_scenario",
    "explain",
    "list_scenarios",
    "list_stresses",
    "load_result",
    "load_study",
    "price",
    "read_prices",
    "run",
    "write_csv",
    "write_report",
    "write_workbook",
]

_HOMES = {
    "contracts.bond": "Bond",
    "contracts.collar": "Collar",
    "products.energy.contracts.forward": "Forward TradedForward",
    "products.energy.contracts.quanto": "Quanto",
    "products.energy.contracts.swap": "Swap",
    "contracts.hedge_option": "HedgeOption",
    "products.insurance.contracts.exchange": "Exchange",
    "products.insurance.contracts.layer": "Layer LayerTerms",
    "products.insurance.contracts.policy": "Insurance",
    "contracts.lookback": "Lookback",
    "contracts.options": "OptionContract Struck",
    "contracts.protection_swap": "ProtectionSwap",
    "contracts.quotes": "Quotes",
    "contracts.vanilla": "Call Put",
    "data": "read_prices",
    "engine.costs": "Costs",
    "engine.indicators": "EwmaVolatility Indicator TrailingVolatility",
    "engine.setting": "Setting",
    "engine.strategy": "Instrument Strategy",
    "engine.view": "View",
    "errors": "BacktestWarning InputError",
    "models.heston.bates": "Bates",
    "history.bootstrap": "Bootstrap",
    "products.energy.models.arithmetic": "OU",
    "products.energy.models.geometric": "GeometricOU",
    "products.energy.models.shocks": "energy_shocks",
    "models.gbm": "GBM",
    "history.given_paths": "GivenPaths",
    "models.heston.model": "Heston",
    "history.windows": "History",
    "products.insurance.models.asset_loss": "AssetLoss",
    "products.insurance.models.catastrophe": "Catastrophe",
    "models.jump_diffusion": "JumpDiffusion",
    "models.kou": "Kou",
    "models.merton": "Merton",
    "products.rider.models.ndejd": "NDEJD",
    "models.option_pricers": "Leg",
    "credit.parties": "Counterparty Provider",
    "products.rider.models.sndejd": "SNDEJD",
    "models.valuation": "Valuation",
    "history.walk_forward": "WalkForward",
    "numerics.compiled": "Array",
    "pricing.levy": "DoubleExponentialJumps NormalJumps",
    "reporting.html": "write_report",
    "reporting.sheets": "write_csv write_workbook",
    "results.result": "Result load_result",
    "api.calibrate": "calibrate",
    "api.explain": "explain",
    "study.files": "copy_scenario list_scenarios",
    "api.load": "load_study",
    "api.price": "price",
    "study.requests.stress": "list_stresses",
    "api.run": "run",
    "study.study": "Study",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


find_folders_beside_package()
