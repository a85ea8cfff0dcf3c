"""Checks that a user's strategy treats each path on its own, by running a few paths again alone.

A strategy is shared by all blocks and threads, and is handed many paths at once. One that keeps state on itself gives
other figures on each run. One that reads other rows of its arrays sees, where windows of history overlap, the future.
Either way, a path run alone ends with another P&L than it had among the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from pydantic import ValidationError

from backtest.engine.plan import RunPlan
from backtest.engine.strategy import Strategy
from backtest.errors import InputError
from backtest.numerics.compiled import Array
from backtest.runner.plan import one_path

#: A difference counts from this share of the deal's size. That leaves room for a strategy in single precision.
_TOLERANCE = 1e-6
#: Once a path differs, this many are taken from each of the worst, the best and the first.
_MORE_PATHS = 4
#: Rounding can tip a rule over a threshold on a rare path, but not on this many of so few.
_PROOF = 3

ADVICE = (
    "Each path's position must depend on that path alone: not on values kept on `self` or in a global, on other rows of"
    " the arrays (as through mean, max or roll), or on random numbers. To carry a value from step to step, call"
    ' `now.remember("last", values)`, and read it back with `now.recall("last")`.'
)


class PathsDiffer(InputError):
    """Paths that were run again alone did not end as they had in the run."""


def own_strategies(plan: RunPlan) -> list[Strategy]:
    """Return the strategies whose class is not built in."""
    return [strategy for strategy in plan.strategies if not type(strategy).__module__.startswith("backtest.")]


def check_paths_alone(plan: RunPlan, strategy: Strategy, pnl: Array, size: float, brief: bool = False) -> list[str]:
    """Refuse a strategy whose paths end otherwise when run alone. Return a warning where that may be only rounding.

    Args:
        plan: What was run.
        strategy: One of its strategies.
        pnl: That strategy's P&L on the plan's first paths, or on all of them. The shape is (paths,).
        size: The size of the deal, in money.
        brief: Start with the worst path only, in place of the worst, the best and the first.
    """
    alone = replace(plan, strategies=[strategy])
    tolerance = _TOLERANCE * (size + float(np.abs(pnl).max()))
    replayed: dict[int, float] = {}

    def differing(paths: Sequence[int]) -> list[int]:
        replayed.update(_interleaved(alone, [path for path in dict.fromkeys(paths) if path not in replayed]))
        return [path for path, again in replayed.items() if not abs(again - pnl[path]) <= tolerance]

    worst, best = int(pnl.argmin()), int(pnl.argmax())
    if not differing([worst] if brief else [worst, best, 0]):
        return []
    order = np.argsort(pnl)
    differing([*order[:_MORE_PATHS].tolist(), *order[-_MORE_PATHS:].tolist()])
    wrong = differing(range(min(_MORE_PATHS, len(pnl))))
    found = (
        f'For the strategy "{strategy.name}", {len(wrong)} of {len(replayed)} paths ended otherwise when run again alone:'
        f" path {wrong[0]} had a P&L of {pnl[wrong[0]]:.6g} in the run, and {replayed[wrong[0]]:.6g} alone."
    )
    if len(wrong) >= _PROOF or 2 * len(wrong) > len(replayed):
        raise PathsDiffer(f"{found} {ADVICE}")
    return [f"{found} That may be rounding at one of its thresholds. If not, its figures are wrong. {ADVICE}"]


def _interleaved(plan: RunPlan, paths: Sequence[int]) -> dict[int, float]:
    """Return the P&L of each path run alone, with each paused halfway while the later ones run.

    That is what threads do by chance. It exposes state that a strategy resets at time zero, on any number of cores.
    """
    if not paths:
        return {}
    (strategy,), ticks, found = plan.strategies, count(), {}

    def on_tick() -> None:
        if next(ticks) == (plan.paths.grid.last - 1) // 2:
            found.update(_interleaved(plan, paths[1:]))

    try:
        outcomes = one_path(plan, paths[0]).run(on_tick).outcomes
    except PathsDiffer:
        raise
    except InputError as error:
        raise PathsDiffer(f"Path {paths[0]} ran among the others, but fails alone. {error} {ADVICE}") from error
    return {paths[0]: float(outcomes[strategy.name]["pnl"][0])} | found


def with_advice(error: InputError, plan: RunPlan) -> InputError | None:
    """Return a strategy's failure with the remedy, if it keeps arrays on itself or has tried to."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ValidationError) and (fault := cause.errors()[0])["type"] == "frozen_instance":
            when_and_who = error.problem.partition(" raised ")[0]
            return InputError(f"{when_and_who} tried to set `{fault['loc'][0]}`, which is frozen. {ADVICE}")
        cause = cause.__cause__
    for strategy in own_strategies(plan):
        private = vars(strategy) | (strategy.__pydantic_private__ or {})
        keeps_arrays = any(name.startswith("_") and isinstance(value, np.ndarray) for name, value in private.items())
        if keeps_arrays and f'"{strategy.name}"' in error.problem:
            return InputError(f"{error} {ADVICE}")
    return None
