"""Default barriers that the price has crossed before the study starts."""

from __future__ import annotations

from collections.abc import Iterator

from backtest.credit.rules.base import DefaultRule
from backtest.engine.plan import RunPlan
from backtest.errors import InputError, Key


def _rules(plan: RunPlan) -> Iterator[tuple[Key, DefaultRule]]:
    for name, party in plan.counterparties.items():
        yield ("counterparty", name), party.default
    if plan.provider:
        yield ("provider",), plan.provider.default
    for number, contract in enumerate(plan.contracts):
        if rule := contract.own_default():
            place = ("contract", number) if len(plan.contracts) > 1 else ("contract",)
            yield (*place, "default"), rule


def refuse_crossed_barriers(plan: RunPlan) -> None:
    """Refuse a barrier that every path starts at or below."""
    for place, rule in _rules(plan):
        if (barrier := rule.lowest_start()) >= plan.paths.spots[1]:
            raise InputError(
                f"= {barrier:,.6g} is not below the starting price, {plan.paths.spots[1]:,.6g}, so the default would"
                " come at once. A default barrier is a level that the price falls to.",
                *place,
                "barrier",
            )


def crossed_barrier_doubts(plan: RunPlan) -> list[str]:
    """Warn of a barrier that only some paths start at or below."""
    return [
        f"Paths start at prices from {plan.paths.spots[0]:,.6g} to {plan.paths.spots[1]:,.6g}, so on some the default barrier at"
        f" {rule.lowest_start():,.6g} is crossed at once. To start every path alike, set market.spot."
        for _, rule in _rules(plan)
        if rule.lowest_start() >= plan.paths.spots[0]
    ]
