"""Rules that say when a counterparty, the provider or a claim itself defaults."""

from typing import Any

from backtest.market.defaults.base import DefaultRule
from backtest.spec import Registry

RULES = Registry(
    DefaultRule,
    "kind",
    {
        "hazard": "backtest.market.defaults.hazard:Hazard",
        "barrier": "backtest.market.defaults.barrier:Barrier",
        "crash": "backtest.market.defaults.crash:Crash",
        "final-price": "backtest.market.defaults.final_price:FinalPrice",
        "date": "backtest.market.defaults.scheduled:Scheduled",
        "firm-value": "backtest.market.defaults.firm_value:FirmValue",
        "catastrophe": "backtest.market.defaults.large_loss:LargeLoss",
        "earliest": "backtest.market.defaults.earliest:Earliest",
    },
)


def parse_rule(table: Any) -> DefaultRule:
    """Read one rule, or a list of them, which stands for the earliest."""
    return RULES.parse({"kind": "earliest", "rules": table} if isinstance(table, list | tuple) else table)
