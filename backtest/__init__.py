"""Event-driven backtests of hedges under jumps and defaults.

`__all__` is what later releases keep. Names are imported when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from backtest.clone import find_folders_beside_package

if TYPE_CHECKING:
    from backtest.api.calibrate import calibrate as calibrate
    from backtest.api.explain import explain as explain
    from backtest.api.load import load_study as load_study
    from backtest.api.price import price as price
    from backtest.api.risk import risk as risk
    from backtest.api.run import run as run
    from backtest.contracts.bond import Bond as Bond
    from backtest.contracts.collar import Collar as Collar
    from backtest.contracts.forward import Forward as Forward
    from backtest.contracts.forward import HedgeForward as HedgeForward
    from backtest.contracts.hedge_option import HedgeOption as HedgeOption
    from backtest.contracts.holding import Holding as Holding
    from backtest.contracts.lookback import Lookback as Lookback
    from backtest.contracts.options import OptionContract as OptionContract
    from backtest.contracts.options import Struck as Struck
    from backtest.contracts.protection_swap import ProtectionSwap as ProtectionSwap
    from backtest.contracts.quotes import Quotes as Quotes
    from backtest.contracts.trade import Trade as Trade
    from backtest.contracts.vanilla import Call as Call
    from backtest.contracts.vanilla import Put as Put
    from backtest.credit.parties import Counterparty as Counterparty
    from backtest.credit.parties import Provider as Provider
    from backtest.data import read_prices as read_prices
    from backtest.engine.blotter import Blotter as Blotter
    from backtest.engine.costs import Costs as Costs
    from backtest.engine.indicators import EwmaVolatility as EwmaVolatility
    from backtest.engine.indicators import Indicator as Indicator
    from backtest.engine.indicators import TrailingVolatility as TrailingVolatility
    from backtest.engine.instrument import Instrument as Instrument
    from backtest.engine.setting import Setting as Setting
    from backtest.engine.strategy import Strategy as Strategy
    from backtest.engine.view import View as View
    from backtest.errors import BacktestWarning as BacktestWarning
    from backtest.errors import InputError as InputError
    from backtest.history.bootstrap import Bootstrap as Bootstrap
    from backtest.history.given_paths import GivenPaths as GivenPaths
    from backtest.history.market import History as History
    from backtest.history.walk_forward import WalkForward as WalkForward
    from backtest.models.gbm import GBM as GBM
    from backtest.models.heston.bates import Bates as Bates
    from backtest.models.heston.model import Heston as Heston
    from backtest.models.jump_diffusion import JumpDiffusion as JumpDiffusion
    from backtest.models.kou import Kou as Kou
    from backtest.models.merton import Merton as Merton
    from backtest.models.options.leg import Leg as Leg
    from backtest.models.valuation import Valuation as Valuation
    from backtest.numerics.compiled import Array as Array
    from backtest.pricing.levy import DoubleExponentialJumps as DoubleExponentialJumps
    from backtest.pricing.levy import NormalJumps as NormalJumps
    from backtest.products.energy.contracts.quanto import Quanto as Quanto
    from backtest.products.energy.contracts.swap import Swap as Swap
    from backtest.products.energy.models.arithmetic import OU as OU
    from backtest.products.energy.models.geometric import GeometricOU as GeometricOU
    from backtest.products.insurance.contracts.exchange import Exchange as Exchange
    from backtest.products.insurance.contracts.policy import Insurance as Insurance
    from backtest.products.insurance.models.asset_loss import AssetLoss as AssetLoss
    from backtest.products.insurance.models.catastrophe import Catastrophe as Catastrophe
    from backtest.products.rider.models.ndejd import NDEJD as NDEJD
    from backtest.products.rider.models.sndejd import SNDEJD as SNDEJD
    from backtest.reporting.html import write_report as write_report
    from backtest.reporting.sheets import write_csv as write_csv
    from backtest.reporting.sheets import write_workbook as write_workbook
    from backtest.results.result import Result as Result
    from backtest.results.result import load_result as load_result
    from backtest.study.files import copy_scenario as copy_scenario
    from backtest.study.files import list_scenarios as list_scenarios
    from backtest.study.requests.stress import list_stresses as list_stresses
    from backtest.study.study import Study as Study

#: Each public name, and the module that holds it.
_HOMES = {
    "Array": "numerics.compiled",
    "AssetLoss": "products.insurance.models.asset_loss",
    "BacktestWarning": "errors",
    "Bates": "models.heston.bates",
    "Blotter": "engine.blotter",
    "Bond": "contracts.bond",
    "Bootstrap": "history.bootstrap",
    "Call": "contracts.vanilla",
    "Catastrophe": "products.insurance.models.catastrophe",
    "Collar": "contracts.collar",
    "Costs": "engine.costs",
    "Counterparty": "credit.parties",
    "DoubleExponentialJumps": "pricing.levy",
    "EwmaVolatility": "engine.indicators",
    "Exchange": "products.insurance.contracts.exchange",
    "Forward": "contracts.forward",
    "GBM": "models.gbm",
    "GeometricOU": "products.energy.models.geometric",
    "GivenPaths": "history.given_paths",
    "HedgeForward": "contracts.forward",
    "HedgeOption": "contracts.hedge_option",
    "Heston": "models.heston.model",
    "History": "history.market",
    "Holding": "contracts.holding",
    "Indicator": "engine.indicators",
    "InputError": "errors",
    "Instrument": "engine.instrument",
    "Insurance": "products.insurance.contracts.policy",
    "JumpDiffusion": "models.jump_diffusion",
    "Kou": "models.kou",
    "Leg": "models.options.leg",
    "Lookback": "contracts.lookback",
    "Merton": "models.merton",
    "NDEJD": "products.rider.models.ndejd",
    "NormalJumps": "pricing.levy",
    "OU": "products.energy.models.arithmetic",
    "OptionContract": "contracts.options",
    "ProtectionSwap": "contracts.protection_swap",
    "Provider": "credit.parties",
    "Put": "contracts.vanilla",
    "Quanto": "products.energy.contracts.quanto",
    "Quotes": "contracts.quotes",
    "Result": "results.result",
    "SNDEJD": "products.rider.models.sndejd",
    "Setting": "engine.setting",
    "Strategy": "engine.strategy",
    "Struck": "contracts.options",
    "Study": "study.study",
    "Swap": "products.energy.contracts.swap",
    "Trade": "contracts.trade",
    "TrailingVolatility": "engine.indicators",
    "Valuation": "models.valuation",
    "View": "engine.view",
    "WalkForward": "history.walk_forward",
    "calibrate": "api.calibrate",
    "copy_scenario": "study.files",
    "explain": "api.explain",
    "list_scenarios": "study.files",
    "list_stresses": "study.requests.stress",
    "load_result": "results.result",
    "load_study": "api.load",
    "price": "api.price",
    "read_prices": "data",
    "risk": "api.risk",
    "run": "api.run",
    "write_csv": "reporting.sheets",
    "write_report": "reporting.html",
    "write_workbook": "reporting.sheets",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


find_folders_beside_package()
