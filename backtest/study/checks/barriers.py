"""Default barriers that the price has crossed before the study starts."""

from __future__ import annotations

from collections.abc import Iterator

from backtest.credit.rules.base import DefaultRule
from backtest.errors import InputError, Key
from backtest.study.study import Study


def _rules(study: Study) -> Iterator[tuple[Key, DefaultRule]]:
    for name, party in study.counterparty.items():
        yield ("counterparty", name), party.default
    if study.provider:
        yield ("provider",), study.provider.default
    for number, contract in enumerate(study.contract):
        if rule := contract.own_default():
            place = ("contract", number) if len(study.contract) > 1 else ("contract",)
            yield (*place, "default"), rule


def refuse_crossed_barriers(study: Study, spots: tuple[float, float]) -> None:
    """Refuse a barrier that every path starts at or below, given the lowest and the highest starting price."""
    for place, rule in _rules(study):
        if (barrier := rule.lowest_start()) >= spots[1]:
            raise InputError(
                f"= {barrier:,.6g} is not below the starting price, {spots[1]:,.6g}, so the default would come at once."
                " A default barrier is a level that the price falls to.",
                *place,
                "barrier",
            )


def crossed_barrier_doubts(study: Study, spots: tuple[float, float]) -> list[str]:
    """Warn of a barrier that only some paths start at or below."""
    return [
        f"Paths start at prices from {spots[0]:,.6g} to {spots[1]:,.6g}, so on some the default barrier at"
        f" {rule.lowest_start():,.6g} is crossed at once. To start every path alike, set market.spot."
        for _, rule in _rules(study)
        if rule.lowest_start() >= spots[0]
    ]
