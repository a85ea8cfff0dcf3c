"""Terms and payoffs, one to a file, with their pricers apart. The instruments that hedge them are contracts too."""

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
        "forward": "backtest.contracts.forward:Forward",
        "swap": "backtest.products.energy.contracts.swap:Swap",
        "quanto": "backtest.products.energy.contracts.quanto:Quanto",
        "holding": "backtest.contracts.holding:Holding",
        "bond": "backtest.contracts.bond:Bond",
        "exchange": "backtest.products.insurance.contracts.exchange:Exchange",
        "insurance": "backtest.products.insurance.contracts.policy:Insurance",
    },
)
