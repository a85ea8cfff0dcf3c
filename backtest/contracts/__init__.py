"""Payoffs, one to a file. The instruments that hedge them are contracts too."""

from backtest.contracts.base import Contract
from backtest.spec import Registry

CONTRACTS = Registry(
    Contract,
    "kind",
    {
        "call": "backtest.contracts.vanilla:Call",
        "put": "backtest.contracts.vanilla:Put",
        "collar": "backtest.contracts.collar:Collar",
        "eps": "backtest.contracts.protection_swap:ProtectionSwap",
        "lookback": "backtest.contracts.lookback:Lookback",
        "forward": "backtest.contracts.energy.forward:Forward",
        "swap": "backtest.contracts.energy.swap:Swap",
        "quanto": "backtest.contracts.energy.quanto:Quanto",
        "bond": "backtest.contracts.bond:Bond",
        "exchange": "backtest.contracts.insurance.exchange:Exchange",
        "insurance": "backtest.contracts.insurance.policy:Insurance",
    },
)
