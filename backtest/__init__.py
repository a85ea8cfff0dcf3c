"""Event-driven backtests of hedges under jumps and defaults.

Names are imported when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtest.contracts.base import Contract
    from backtest.contracts.collar import Collar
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
    from backtest.market.bootstrap import Bootstrap
    from backtest.market.gbm import GBM
    from backtest.market.given_paths import GivenPaths
    from backtest.market.history import History
    from backtest.market.kou import Kou
    from backtest.market.merton import Merton
    from backtest.market.options import Leg
    from backtest.market.parties import Counterparty, Provider
    from backtest.market.valuation import Valuation
    from backtest.market.walk_forward import WalkForward
    from backtest.numerics.compiled import Array
    from backtest.reporting.html import write_report
    from backtest.reporting.sheets import write_csv, write_workbook
    from backtest.results.result import Result, load_result
    from backtest.study.calibrate import calibrate
    from backtest.study.explain import explain
    from backtest.study.files import copy_scenario, list_scenarios, load_study
    from backtest.study.price import price
    from backtest.study.run import run
    from backtest.study.study import Study

__all__ = [
    "GBM",
    "Array",
    "BacktestWarning",
    "Bootstrap",
    "Call",
    "Collar",
    "Contract",
    "Costs",
    "Counterparty",
    "EwmaVolatility",
    "GivenPaths",
    "History",
    "Indicator",
    "InputError",
    "Instrument",
    "Kou",
    "Leg",
    "Lookback",
    "Merton",
    "OptionContract",
    "ProtectionSwap",
    "Provider",
    "Put",
    "Quotes",
    "Result",
    "Setting",
    "Strategy",
    "Struck",
    "Study",
    "TrailingVolatility",
    "Valuation",
    "View",
    "WalkForward",
    "calibrate",
    "copy_scenario",
    "explain",
    "list_scenarios",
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
    "contracts.base": "Contract",
    "contracts.collar": "Collar",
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
    "market.bootstrap": "Bootstrap",
    "market.gbm": "GBM",
    "market.given_paths": "GivenPaths",
    "market.history": "History",
    "market.kou": "Kou",
    "market.merton": "Merton",
    "market.options": "Leg",
    "market.parties": "Counterparty Provider",
    "market.valuation": "Valuation",
    "market.walk_forward": "WalkForward",
    "numerics.compiled": "Array",
    "reporting.html": "write_report",
    "reporting.sheets": "write_csv write_workbook",
    "results.result": "Result load_result",
    "study.calibrate": "calibrate",
    "study.explain": "explain",
    "study.files": "copy_scenario list_scenarios load_study",
    "study.price": "price",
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
