"""Where a loss first passes a limit as a shock grows, given that a larger shock need not lose more."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from backtest.analyses.search.root import Trial, crossing
from backtest.results.summary import with_error

#: Takes the size of a shock, and gives the loss. It should remember its answers.
Curve = Callable[[float], Trial]

#: How closely a break is placed, as a share of the distance between two rungs.
_PRECISION = 0.004
#: The runs spent on looking for the top of one hump.
_RUNS_FOR_A_HUMP = 8
#: A loss within so many standard errors of the limit may truly be past it.
_ERRORS = 2


def first_break(curve: Curve, sizes: Sequence[float], limit: float, dust: float) -> dict[str, Any]:
    """Find the smallest shock whose loss passes a limit, and return it as `summary.json` has it.

    `sizes` are the rising rungs to try, of which the first is no shock. Losses that differ by `dust` count as equal.
    Where the losses rise and fall again, the top of the hump is looked for between the rungs.

    >>> hump = lambda size: Trial(1 - 10 * (size - 0.6) ** 2, 0.0)
    >>> found = first_break(hump, [0, 0.4, 0.9], limit=0.9, dust=0)
    >>> found["verdict"], round(found["size"], 2), found["recovers"]
    ('breaks', 0.5, True)
    """
    losses = [curve(size).value for size in sizes]
    tried = list(sizes)
    for rung in range(1, len(sizes) - 1):
        if max(losses[: rung + 1]) > limit:
            break
        rises = losses[rung] - losses[rung - 1], losses[rung] - losses[rung + 1]
        if min(rises) >= 0 and max(rises) > dust:
            tried.append(_top(curve, sizes[rung - 1], sizes[rung + 1]))
    tried.sort()
    past = [size for size in tried if curve(size).value > limit]
    size: tuple[float | None, float | None] = None, None
    if not past:
        verdict = "holds"
    elif past[0] == sizes[0]:
        verdict = "already broken"
    else:
        verdict = "breaks"
        below = next(low for low, high in pairwise(tried) if high == past[0])
        size = crossing(curve, limit, below, past[0], _PRECISION)
    return {
        "verdict": verdict,
        **with_error("size", size),
        "recovers": bool(past) and any(each > past[0] and each not in past for each in tried),
        "in_doubt": not past and any(_may_be_past(curve(each), limit) for each in tried),
        "losses": losses,
    }


def _top(curve: Curve, low: float, high: float) -> float:
    """Return the size between two others at which the loss is about the largest."""
    from scipy.optimize import minimize_scalar

    options = {"maxiter": _RUNS_FOR_A_HUMP}
    found = minimize_scalar(lambda size: -curve(float(size)).value, bounds=(low, high), options=options)
    return float(found.x)


def _may_be_past(loss: Trial, limit: float) -> bool:
    """Whether a loss that is within the limit on these paths has no error bar, or one that reaches past it."""
    return loss.error is None or loss.value + _ERRORS * loss.error > limit
