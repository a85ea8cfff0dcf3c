"""Collapses a stress that unfolds over time into the markets that it passes through, each reached at once."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from backtest.analyses.stress.script import as_change
from backtest.engine.stress import Change, Script
from backtest.errors import InputError
from backtest.market.calendar import TRADING_DAYS
from backtest.market.state import IMPLIED, State
from backtest.market.volatility_shock import VolatilityShock
from backtest.spec import suggest
from backtest.study.requests.stress import ALL, Shock, Stress

#: The keys of a stress that last, and change marks at once. The others need time to pass, or trades to be made.
_MOVING_MARKS = (IMPLIED, "rate", "dividend")
#: Times are counted in hundredths of a trading day, so that a change ends exactly where the next begins.
_TICKS_A_YEAR = 100 * TRADING_DAYS
_NEVER = 2**62


class Stage(NamedTuple):
    """All that a stress has done by one moment of its course."""

    #: Trading days since the stress began.
    day: float
    #: The simple return of all its gaps so far, and the largest fall in any one of them, as a positive share.
    price_return: float
    largest_fall: float
    volatility: VolatilityShock
    #: The changes of the rate and the dividend that are in force, in the order in which they stack.
    carry: tuple[Change, ...]
    #: The counterparties that it has named as failing.
    defaults: tuple[str, ...]

    def market(self, state: State) -> State:
        """Return the market after it, but for the volatility, which is shocked in the marks."""
        moved = state.repriced(state.price + abs(state.price) * self.price_return)
        for change in self.carry:
            level = getattr(moved, change.key)
            moved = moved.changed(**{change.key: change.of(level) + 0.0 * level})
        return moved.changed(exact=state.exact)


@dataclass
class Course:
    """A stress as its stages: one for each moment at which something that moves marks begins."""

    stages: list[Stage] = field(default_factory=list)
    #: The keys that an instant has no room for, or that this study cannot take.
    left_out: list[str] = field(default_factory=list)


def course_of(stress: Stress, counterparties: Collection[str], moves_volatility: bool) -> Course:
    """Return a stress's stages. `moves_volatility` says whether the pricing model's can be shocked."""
    course, first = Course(), _tick(stress.at or 0.0)
    gaps: list[tuple[int, float]] = []
    defaults: list[tuple[int, str]] = []
    changes: list[Change] = []
    for shock in (stress, *stress.then):
        start = first + _tick(shock.after or 0.0) if shock.at is None else _tick(shock.at)
        gaps += _gaps(shock, start)
        defaults += [(start, name) for name in _failing(shock, counterparties, own=stress.library is None)]
        for key, size in shock.changes().items():
            if key in _MOVING_MARKS and (moves_volatility or key != IMPLIED):
                changes.append(as_change(key, size, start, _end(shock, start)))
            else:
                course.left_out.append(key)
        course.left_out += [key for key in ("halt", "catastrophe") if getattr(shock, key) is not None]
    course.left_out = list(dict.fromkeys(course.left_out))
    changes.sort(key=lambda change: change.start)
    gaps.sort(key=lambda gap: gap[0])
    script = Script(stress.name, tuple(changes))
    for tick in sorted({*(tick for tick, _ in (*gaps, *defaults)), *(change.start for change in changes)}):
        so_far = [size for when, size in gaps if when <= tick]
        growth = 1.0
        for size in so_far:
            growth += abs(growth) * size
        stage = Stage(
            day=(tick - first) * TRADING_DAYS / _TICKS_A_YEAR,
            price_return=growth - 1,
            largest_fall=-min([0.0, *so_far]),
            volatility=script.volatility_shock(tick),
            carry=tuple(each for each in changes if each.key != IMPLIED and each.start <= tick < each.end),
            defaults=tuple(dict.fromkeys(name for when, name in defaults if when <= tick)),
        )
        course.stages.append(stage)
    return course


def _tick(years: float) -> int:
    return round(years * _TICKS_A_YEAR)


def _end(shock: Shock, start: int) -> int:
    """Return when a shock's changes end. They always hold at their own start."""
    if shock.lasting:
        return start + max(_tick(shock.lasting), 1)
    return _NEVER if shock.until is None else max(_tick(shock.until), start + 1)


def _gaps(shock: Shock, start: int) -> list[tuple[int, float]]:
    """Return a shock's gap, and each return of a stretch of history, with its tick."""
    gaps = [] if shock.jump is None else [(start, shock.jump)]
    if shock.history is None:
        return gaps
    try:
        loaded, frequency = shock.history.loaded, shock.history.frequency
    except InputError as error:
        raise error.under("history") from None
    prices = loaded.values.to_numpy(dtype=float)
    if prices[:-1].min() <= 0:
        problem = (
            f": {loaded.name} falls to {prices.min():g}, and returns need prices above zero. Set `start` or `end`."
        )
        raise InputError(problem, "history")
    returns = (prices[1:] / prices[:-1] - 1).tolist()
    return gaps + [(start + _tick(number / frequency), size) for number, size in enumerate(returns, start=1)]


def _failing(shock: Shock, counterparties: Collection[str], own: bool) -> list[str]:
    if shock.default and own and not counterparties:
        raise InputError("needs a [counterparty] table, and the study has none.", "default")
    if ALL in shock.default and ALL not in counterparties:
        return list(counterparties)
    for name in shock.default:
        if name not in counterparties:
            raise InputError(f'= "{name}" has no [counterparty] table. {suggest(name, counterparties)}', "default")
    return list(shock.default)
