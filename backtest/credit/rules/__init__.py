"""Rules that say when a counterparty, the provider or a claim itself defaults."""

from typing import Any

from backtest.credit.rules.base import DefaultRule
from backtest.spec import Registry

RULES = Registry(
    DefaultRule,
    "kind",
    {
        "hazard": "backtest.credit.rules.hazard:Hazard",
        "barrier": "backtest.credit.rules.barrier:Barrier",
        "crash": "backtest.credit.rules.crash:Crash",
        "final-price": "backtest.credit.rules.final_price:FinalPrice",
        "date": "backtest.credit.rules.scheduled:Scheduled",
        "firm-value": "backtest.credit.rules.firm_value:FirmValue",
        "catastrophe": "backtest.products.insurance.large_loss:LargeLoss",
        "earliest": "backtest.credit.rules.earliest:Earliest",
    },
)


def parse_rule(table: Any) -> DefaultRule:
    """Read one rule, or a list of them, which stands for the earliest."""
    return RULES.parse({"kind": "earliest", "rules": table} if isinstance(table, list | tuple) else table)
