"""What a reverse stress test tries: for each kind of shock, a ladder of rising sizes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from backtest.analyses.stress.script import ScheduledStress
from backtest.engine.plan import RunPlan
from backtest.engine.stress import SPREADS
from backtest.errors import InputError
from backtest.study.requests.searches import ReverseStress
from backtest.study.requests.stress import Stress


class Kind(NamedTuple):
    """One kind of shock."""

    #: The key of a `[[stress]]` that makes it.
    key: str
    #: What it moves, as a sentence names it.
    moves: str
    #: A shock of some `size`, in words.
    phrase: str
    #: The sizes to try. Gaps are simple returns, volatilities are multiples, and spreads are levels.
    rungs: tuple[float, ...]

    @property
    def is_multiple(self) -> bool:
        """Whether its sizes are multiples of what the study has. The rest are shares."""
        return self.key.endswith("volatility")

    def spelled(self, size: float) -> str:
        """Put a shock of some size into words.

        >>> KINDS["gap down"].spelled(0.25), KINDS["volatility"].spelled(3)
        ('a gap down of 25%', '3 times the volatility')
        """
        return self.phrase.format(size=f"{size:.3g}" if self.is_multiple else f"{100 * size:.3g}%")


_FALLS = (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 0.9)
_RISES = (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.65, 1.0, 2.0)
_MULTIPLES = (1.0, 1.2, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 8.0)
_SPREADS = (0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2)
_OPTION_SPREADS = (0.02, 0.05, 0.1, 0.25, 0.5, 0.99)

KINDS = {
    "gap down": Kind("jump", "the price's jumps", "a gap down of {size}", _FALLS),
    "gap up": Kind("jump", "the price's jumps", "a gap up of {size}", _RISES),
    "volatility": Kind("volatility", "volatility", "{size} times the volatility", _MULTIPLES),
    "implied volatility": Kind(
        "implied_volatility", "implied volatility", "{size} times the implied volatility", _MULTIPLES
    ),
    "spread": Kind("spread", "the spread", "a spread of {size}", _SPREADS),
    "option spread": Kind("option_spread", "the option spread", "an option spread of {size}", _OPTION_SPREADS),
}
_USUAL = ("gap down", "gap up", "volatility", "implied volatility", "spread")
#: What no kind of shock moves.
_NEVER_MOVED = ("rates", "correlations", "recoveries")


@dataclass(frozen=True)
class Ladders:
    """The searches that one study's reverse stress makes, and those that it does not."""

    #: By kind of shock, the rising sizes to try. The first is no shock at all.
    sizes: dict[str, list[float]]
    #: By kind of shock, why it is not tried.
    not_searched: dict[str, str]


def shocked(kind: str, size: float, at: float | None, plan: RunPlan, failing: Sequence[str] = ()) -> ScheduledStress:
    """Return the stress of one kind and size at `at` years, in which the counterparties `failing` default too."""
    amount: Any = size
    if KINDS[kind].is_multiple:
        amount = {"times": size}
    elif kind == "gap down":
        amount = -size
    return ScheduledStress(Stress.parse({"name": kind, "at": at, KINDS[kind].key: amount, "default": failing}), plan)


def ladders(request: ReverseStress, plan: RunPlan) -> Ladders:
    """Lay out the searches. A kind that cannot apply is refused if the study names it, and else only noted."""
    shocked("gap down", 0.0, request.at, plan)  # refuses a time past the horizon
    sizes, not_searched = {}, {}
    for kind in dict.fromkeys(request.shocks or _USUAL):
        try:
            sizes[kind] = _ladder(kind, request.at, plan)
        except InputError as error:
            if request.shocks:
                raise InputError(f': "{kind}" does not apply: {error}', "shocks") from None
            not_searched[kind] = str(error)
    for kind in KINDS:
        if kind not in sizes:
            not_searched.setdefault(kind, "The study does not ask for it.")
    return Ladders(sizes, not_searched)


def _ladder(kind: str, at: float | None, plan: RunPlan) -> list[float]:
    """Climb from the study's own level as far as the market allows, which must be at least one rung."""
    key, rungs = KINDS[kind].key, KINDS[kind].rungs
    sizes = [getattr(plan.costs, key) if key in SPREADS else rungs[0]]
    if sizes[0] >= rungs[-1]:
        raise InputError(f"costs.{key} is already as wide as any that would be tried.")
    for size in [rung for rung in rungs if rung > sizes[0]]:
        try:
            shocked(kind, size, at, plan)
        except InputError:
            if len(sizes) == 1:
                raise
            break
        sizes.append(size)
    return sizes


def failures(counterparties: Sequence[str]) -> list[tuple[str, ...]]:
    """Return the groups of counterparties to fail with each shock: each alone, and then all together.

    >>> failures(["bank", "fund"])
    [('bank',), ('fund',), ('bank', 'fund')]
    """
    groups: list[tuple[str, ...]] = [(name,) for name in counterparties]
    if len(counterparties) > 1:
        groups.append(tuple(counterparties))
    return groups


def held_fixed(kind: str, plan: RunPlan) -> list[str]:
    """Name what a shock of one kind leaves as the study has it."""
    moved = {KINDS[kind].moves}
    if kind == "volatility" and plan.paths.cohorts[0].pricing.follows_market_volatility:
        moved.add(KINDS["implied volatility"].moves)
    movable = dict.fromkeys(each.moves for each in KINDS.values())
    return [name for name in (*movable, *_NEVER_MOVED) if name not in moved]
