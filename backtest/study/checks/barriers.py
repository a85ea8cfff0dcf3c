"""Default barriers that the price has crossed before the study starts."""

from __future__ import annotations

from collections.abc import Iterator

from backtest.engine.plan import RunPlan

_FAR = 20


def _barriers(plan: RunPlan) -> Iterator[tuple[str, float]]:
    """Yield whose default each rule is, and the price that a path must start above."""
    for name, party in plan.counterparties.items():
        yield f'the counterparty "{name}"', party.default.lowest_start()
    if plan.provider:
        yield "the provider", plan.provider.default.lowest_start()
    for contract in plan.contracts:
        if rule := contract.own_default():
            yield f"the {contract.describe()}", rule.lowest_start()


def failed_from_the_start(plan: RunPlan) -> list[str]:
    """Return a sentence for each barrier that every path starts at or below."""
    highest = plan.paths.spots[1]
    return [
        f"The default barrier of {whose}, {barrier:,.6g}, is not below the starting price, {highest:,.6g}, so it defaults"
        " at once on every path, and no figure says how well a hedge works. A default barrier is a level that the price"
        " falls to."
        for whose, barrier in _barriers(plan)
        if barrier >= highest
    ]


def crossed_barrier_doubts(plan: RunPlan) -> list[str]:
    """Warn of each barrier that some or all paths start at or below, or that seems to be a share and not a price."""
    lowest, highest = plan.paths.spots
    on_some = [
        f"Paths start at prices from {lowest:,.6g} to {highest:,.6g}, so on some the default barrier of {whose},"
        f" {barrier:,.6g}, is crossed at once. To start every path alike, set market.spot."
        for whose, barrier in _barriers(plan)
        if lowest <= barrier < highest
    ]
    far_below = [
        f"The default barrier of {whose}, {barrier:,.6g}, is far below the starting price, {lowest:,.6g}. Both are prices."
        ' For a share of the starting price, write it like "80%".'
        for whose, barrier in _barriers(plan)
        if 0 < barrier < lowest / _FAR
    ]
    return failed_from_the_start(plan) + on_some + far_below
