"""Event-driven backtests of hedges under jumps and defaults.

`__all__` is what later releases keep. Names are imported when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtest.contracts.bond import Bond
    from backtest.contracts.collar import Collar
    from backtest.contracts.energy.forward import Forward
    from backtest.contracts.energy.quanto import Quanto
    from backtest.contracts.energy.swap import Swap
    from backtest.contracts.hedge_option import HedgeOption
    from backtest.contracts.insurance.exchange import Exchange
    from backtest.contracts.insurance.policy import Insurance
    from backtest.contracts.lookback import Lookback
    from backtest.contracts.options import OptionContract, Struck
    from backtest.contracts.protection_swap import ProtectionSwap
    from backtest.contracts.quotes import Quotes
    from backtest.contracts.vanilla import Call, Put
    from backtest.data import read_prices
    from backtest.engine.costs import Costs
    from backtest.engine.indicators import EwmaVolatility, Indicator, TrailingVolatility
    from backtest.engine.setting import Setting
    from backtest.engine.strategy import Instrument, Strategy
    from backtest.engine.view import View
    from backtest.errors import BacktestWarning, InputError
    from backtest.market.bates import Bates
    from backtest.market.bootstrap import Bootstrap
    from backtest.market.energy.arithmetic import OU
    from backtest.market.energy.geometric import GeometricOU
    from backtest.market.gbm import GBM
    from backtest.market.given_paths import GivenPaths
    from backtest.market.heston import Heston
    from backtest.market.history import History
    from backtest.market.insurance.asset_loss import AssetLoss
    from backtest.market.insurance.catastrophe import Catastrophe
    from backtest.market.jump_diffusion import JumpDiffusion
    from backtest.market.kou import Kou
    from backtest.market.merton import Merton
    from backtest.market.ndejd import NDEJD
    from backtest.market.options import Leg
    from backtest.market.parties import Counterparty, Provider
    from backtest.market.sndejd import SNDEJD
    from backtest.market.valuation import Valuation
    from backtest.market.walk_forward import WalkForward
    from backtest.numerics.compiled import Array
    from backtest.pricing.levy import DoubleExponentialJumps, NormalJumps
    from backtest.reporting.html import write_report
    from backtest.reporting.sheets import write_csv, write_workbook
    from backtest.results.result import Result, load_result
    from backtest.study.calibrate import calibrate
    from backtest.study.explain import explain
    from backtest.study.files import copy_scenario, list_scenarios, load_study
    from backtest.study.price import price
    from backtest.study.reruns.stress import list_stresses
    from backtest.study.run import run
    from backtest.study.study import Study

    # isort: split
    # The energy and insurance strategies use these, which are not promised.
    from backtest.contracts.energy.forward import TradedForward as TradedForward
    from backtest.contracts.insurance.layer import Layer as Layer
    from backtest.contracts.insurance.layer import LayerTerms as LayerTerms
    from backtest.market.energy.shocks import energy_shocks as energy_shocks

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
    "contracts.energy.forward": "Forward TradedForward",
    "contracts.energy.quanto": "Quanto",
    "contracts.energy.swap": "Swap",
    "contracts.hedge_option": "HedgeOption",
    "contracts.insurance.exchange": "Exchange",
    "contracts.insurance.layer": "Layer LayerTerms",
    "contracts.insurance.policy": "Insurance",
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
    "market.bates": "Bates",
    "market.bootstrap": "Bootstrap",
    "market.energy.arithmetic": "OU",
    "market.energy.geometric": "GeometricOU",
    "market.energy.shocks": "energy_shocks",
    "market.gbm": "GBM",
    "market.given_paths": "GivenPaths",
    "market.heston": "Heston",
    "market.history": "History",
    "market.insurance.asset_loss": "AssetLoss",
    "market.insurance.catastrophe": "Catastrophe",
    "market.jump_diffusion": "JumpDiffusion",
    "market.kou": "Kou",
    "market.merton": "Merton",
    "market.ndejd": "NDEJD",
    "market.options": "Leg",
    "market.parties": "Counterparty Provider",
    "market.sndejd": "SNDEJD",
    "market.valuation": "Valuation",
    "market.walk_forward": "WalkForward",
    "numerics.compiled": "Array",
    "pricing.levy": "DoubleExponentialJumps NormalJumps",
    "reporting.html": "write_report",
    "reporting.sheets": "write_csv write_workbook",
    "results.result": "Result load_result",
    "study.calibrate": "calibrate",
    "study.explain": "explain",
    "study.files": "copy_scenario list_scenarios load_study",
    "study.price": "price",
    "study.reruns.stress": "list_stresses",
    "study.run": "run",
    "study.study": "Study",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
