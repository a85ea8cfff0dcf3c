"""The shocks that a reverse stress test climbs through."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from backtest.analyses.stress.script import ScheduledStress
from backtest.engine.plan import RunPlan
from backtest.errors import InputError
from backtest.study.requests.searches import ReverseStress
from backtest.study.requests.stress import Stress

#: Gaps are simple returns, volatility is a multiple, and spreads are levels.
_RUNGS = {
    "gap down": (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 0.9),
    "gap up": (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.65, 1.0, 2.0),
    "volatility": (1.0, 1.2, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 8.0),
    "spread": (0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2),
    "option spread": (0.02, 0.05, 0.1, 0.25, 0.5, 0.99),
}
_USUAL = ("gap down", "gap up", "volatility", "spread")


def shocked(kind: str, size: float, at: float | None, plan: RunPlan) -> ScheduledStress:
    shock: dict[str, dict[str, Any]] = {
        "gap down": {"jump": -size},
        "gap up": {"jump": size},
        "volatility": {"volatility": {"times": size}},
    }
    return ScheduledStress(
        Stress.parse({"name": kind, "at": at} | shock.get(kind, {kind.replace(" ", "_"): size})), plan
    )


def ladders(request: ReverseStress, plan: RunPlan) -> dict[str, list[float]]:
    """Return the rising sizes to try of each kind. The first is no shock at all."""
    shocked("gap down", 0.0, request.at, plan)
    found: dict[str, list[float]] = {}
    for kind in request.shocks or _USUAL:
        least = getattr(plan.costs, kind.replace(" ", "_"), _RUNGS[kind][0])
        try:
            shocked(kind, least, request.at, plan)
        except InputError as error:
            if request.shocks:
                raise InputError(f': "{kind}" does not apply: {error}', "shocks") from None
            continue
        found[kind] = [least]
        # The ladder ends where the market refuses to go further.
        with suppress(InputError):
            for size in (size for size in _RUNGS[kind] if size > least):
                shocked(kind, size, request.at, plan)
                found[kind].append(size)
    return found
