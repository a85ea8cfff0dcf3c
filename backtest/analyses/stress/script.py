"""Fits a stress to one study: its times become ticks, and what cannot apply is refused or left out."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from backtest.engine.plan import RunPlan
from backtest.engine.stress import SPREADS, Blow, Change, Changer, Script
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.market.source import Source
from backtest.market.state import IMPLIED
from backtest.market.volatility_shock import NO_SHOCK, VolatilityShock
from backtest.runner.plan import one_path
from backtest.spec import suggest
from backtest.spec.units import Deliberate
from backtest.spec.wording import percent, years
from backtest.study.layout import in_plain_numbers
from backtest.study.requests.stress import ALL, LASTING, Relative, Shock, Stress, Stretch

_CARRY = ("rate", "dividend")


class ScheduledStress:
    """A stress, ready to run. Making one raises `InputError`, unless the stress is the library's."""

    def __init__(self, stress: Stress, plan: RunPlan) -> None:
        stress = in_plain_numbers(stress, plan.paths.calendar, plan.paths.spots)
        self._stress, self._base, self._grid = stress, plan, plan.paths.grid
        self.script = Script(stress.name)
        #: What happens, a sentence for each time.
        self.shocks: list[str] = []
        #: Where it differs from what was asked for.
        self.notes: list[str] = []
        #: Where a time was moved onto a step.
        self.moves: list[str] = []
        #: The times of the shocks that fall too late to matter.
        self._too_late: list[float] = []
        #: The keys that were left out, and why.
        self.left_out: dict[str, str] = {}
        #: The SHA-256 of each stretch of history.
        self.data: dict[str, str] = {}
        start = float(self._grid.times[self._grid.last // 2]) if stress.at is None else stress.at
        if start >= self._grid.horizon - INSTANT:
            raise InputError(
                f"= {start:g} is not before the last payment, at {self._grid.horizon:.4g} years, so the stress would"
                " change nothing. Give an earlier time.",
                "at",
            )
        self.time = float(self._grid.times[self._grid.tick_before(start)])
        self._add(stress, start)
        for number, shock in enumerate(stress.then):
            try:
                self._add(shock, self._due(shock))
            except InputError as error:
                raise error.under("then", number) from None
        self.notes += [*self.cut_short, *self.calm_options]

    def _due(self, shock: Shock) -> float:
        """Return when a shock is meant to fall, in years, before it is moved onto a step."""
        return self.time + (shock.after or 0.0) if shock.at is None else shock.at

    @property
    def market_classes(self) -> tuple[str, ...]:
        """The kinds of market that the study's models describe. Observed prices go by their pricing model."""
        paths = self._base.paths
        return (paths.simulator or paths.cohorts[0].pricing).market_classes

    @property
    def meant_for(self) -> tuple[str, ...]:
        """The kinds of market that it suits if the study's is none of them, and otherwise nothing."""
        return () if set(self._stress.suits) & set(self.market_classes) else self._stress.suits

    @property
    def cut_short(self) -> list[str]:
        """The warning that some of its shocks come after the last payment."""
        if not self._too_late:
            return []
        return [
            f"What falls at {min(self._too_late):.4g} years or later is not before the last payment, and is left out."
        ]

    @cached_property
    def calm_options(self) -> list[str]:
        """The warning that the price's volatility is stressed, while options that are open after it stay priced as before."""
        wild = [each for each in self.script.changes if each.key == "volatility"]
        calm_from = max((each.end for each in self.script.changes if each.key == IMPLIED), default=-1)
        # Two changes that are meant to end together may be moved onto neighbouring steps.
        if all(each.end <= calm_from + 1 for each in wild) or IMPLIED in self.left_out:
            return []
        plan, time = self._base, self._grid.times[max(calm_from, min(each.start for each in wild))]
        pricing = plan.paths.cohorts[0].pricing
        try:
            pricing.shocked(NO_SHOCK)
        except InputError:
            return []
        if pricing.follows_market_volatility:
            return []
        held = any(each.traded_as == "option" and max(each.dates(), default=0.0) > time for each in plan.contracts)
        if not held and not any(hedge.is_option for account in one_path(plan).accounts for hedge in account.hedges):
            return []
        return [
            f"From {time:.4g} years prices move more, but options are marked and quoted at the old volatility, which"
            " flatters any hedge that buys or replaces them. Add `implied_volatility`, such as { times = 2 }, to move those too."
        ]

    @property
    def plan(self) -> RunPlan:
        """The study's run with this stress in it."""
        return replace(self._base, interventions=(*self._base.interventions, self.script))

    @property
    def plan_without_implied_volatility(self) -> RunPlan | None:
        """The same run with implied volatility left as it was, or None if the stress does not move it."""
        changes = tuple(change for change in self.script.changes if change.key != IMPLIED)
        if changes == self.script.changes:
            return None
        return replace(self._base, interventions=(*self._base.interventions, replace(self.script, changes=changes)))

    def _source(self) -> Source:
        return self._base.paths.source(np.array([0]), self._base.factors())

    @cached_property
    def _positive(self) -> bool:
        return self._source().state.log_price is not None

    @contextmanager
    def _trying(self, *key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._stress.library is None:
                raise InputError(error.problem, *key) from None
            self.left_out[key[-1]] = f"{key[-1]} {error.problem}"

    def _add(self, shock: Shock, time: float) -> None:
        grid, tick = self._grid, self._grid.tick_before(time)
        if tick >= grid.last:
            self._too_late.append(time)
            return
        start = float(grid.times[tick])
        if time - start > INSTANT:
            self.moves.append(f"The shock due at {time:.4g} years is moved back to the step at {start:.4g} years.")
        said: list[str] = []
        if shock.jump is not None:
            with self._trying("jump"):
                said.append(self._gap(shock.jump, tick))
        if shock.catastrophe is not None:
            with self._trying("catastrophe"):
                said.append(self._catastrophe(shock.catastrophe, tick))
        if shock.default:
            with self._trying("default"):
                said.append(self._default(shock.default, tick))
        if shock.history:
            said.append(self._splice(shock.history, tick))
        if shock.halt is not None:
            said.append(self._halt(shock.halt, tick))
        said += self._changes(shock, tick)
        if said:
            later = self.shocks and shock.at is None and start > self.time
            when = f"After {years(start - self.time)}" if later else self._when(start)
            self.shocks.append(f"{when}: {'; '.join(said)}.")

    def _when(self, time: float) -> str:
        calendar = self._base.paths.calendar
        return f"At {time:.4g} years" if calendar.first is None else f"On {calendar.dates_at(time)}"

    def _blow(self, blow: Blow) -> None:
        self.script = replace(self.script, blows=(*self.script.blows, blow))

    def _gap(self, jump: float, tick: int) -> str:
        if jump <= -1 and self._positive:
            raise InputError(f"= {jump:g} takes the price to zero, and this market's stays above it. Try -0.99.")
        self._blow(Blow(tick, gap=jump))
        return f"the price gaps {'down' if jump < 0 else 'up'} {percent(abs(jump))}"

    def _catastrophe(self, size: float | Relative, tick: int) -> str:
        source = self._source()
        source.catastrophe(1.0)
        loss = (size.times or 0.0) * source.mean_loss() if isinstance(size, Relative) else size
        self._blow(Blow(tick, catastrophe=loss))
        return f"a catastrophe costs {float(f'{loss:.4g}'):,.10g}"

    def _default(self, names: tuple[str, ...], tick: int) -> str:
        known = self._base.counterparties
        if not known:
            raise InputError("needs a [counterparty] table, and the study has none.")
        names = tuple(known) if ALL in names and ALL not in known else names
        for name in names:
            if name not in known:
                raise InputError(f'= "{name}" has no [counterparty] table. {suggest(name, known)}')
        self._blow(Blow(tick, defaults=names))
        return f"{' and '.join(names)} {'defaults' if len(names) == 1 else 'default'}"

    def _halt(self, length: float, tick: int) -> str:
        end = self._grid.tick_before(self._grid.times[tick] + length)
        if length and end == tick:
            self.notes.append("The halt ends before the next step, so it stops no trade.")
        self.script = replace(self.script, halts=(*self.script.halts, (tick, end)))
        return f"nothing trades for {years(length)}"

    def _splice(self, stretch: Stretch, tick: int) -> str:
        try:
            loaded, frequency = stretch.loaded, stretch.frequency
        except InputError as error:
            raise error.under("history") from None
        prices, times = loaded.values.to_numpy(dtype=float), self._grid.times[tick:]
        # The last price is never divided by, so it alone may be negative, and only on a market whose prices can be.
        if len(bad := np.flatnonzero((prices if self._positive else prices[:-1]) <= 0)):
            raise InputError(
                f": {loaded.name} is {prices[bad[0]]:g} on {loaded.day(bad[0])}, and returns need prices above zero."
                " Set `start` or `end` to leave that date out.",
                "history",
            )
        years_on = np.arange(len(times)) / self._grid.steps_per_year if self._grid.dated else times - times[0]
        offsets = np.rint(years_on * frequency).astype(np.intp)
        offsets = np.minimum(offsets[: np.searchsorted(offsets, len(prices) - 1) + 1], len(prices) - 1)
        returns = dict(enumerate((prices[offsets[1:]] / prices[offsets[:-1]] - 1).tolist(), start=tick + 1))
        if returns.keys() & self.script.returns.keys():
            raise InputError("starts before an earlier stretch has ended. Move it later.", "history")
        self.script = replace(self.script, returns={**self.script.returns, **returns})
        last = loaded.day(int(offsets[-1]))
        if offsets[-1] < len(prices) - 1:
            self.notes.append(f"The contract ends on the stretch's {last}, and the rest of it is not used.")
        if abs(frequency / self._grid.steps_per_year - 1) > 0.05:
            self.notes.append(
                f"The stretch has {frequency:g} observations a year and the study {self._grid.steps_per_year:g}"
                " steps, so each step takes the nearest observation."
            )
        self.notes += loaded.warnings
        self.data[f"{loaded.name}, from {loaded.day(0)}"] = loaded.sha256
        change = prices[offsets[-1]] / prices[0] - 1
        return f"the price follows {loaded.name} from {loaded.day(0)} to {last} ({100 * change:+.1f}%)"

    def _handover(self, shock: Shock) -> float | None:
        """Return when a shock's changes end, if later shocks change the same keys from that very time."""
        until = self._due(shock) + shock.lasting if shock.lasting else shock.until
        if until is None:
            return None
        following = [each for each in self._stress.then if abs(self._due(each) - until) <= INSTANT]
        taken_over = {key for each in following for key in each.changes()}
        return until if shock.changes().keys() <= taken_over else None

    def _changes(self, shock: Shock, tick: int) -> list[str]:
        grid, said = self._grid, []
        until = grid.times[tick] + shock.lasting if shock.lasting else shock.until
        if (handover := self._handover(shock)) is not None and handover > self._due(shock):
            # It ends on the step that the next is moved back to. Were they to overlap, their multiples would compound.
            until = float(grid.times[grid.tick_before(handover)])
            if grid.tick_before(handover) == tick:
                return []
        end = grid.last if until is None else min(grid.tick_at(until), grid.last)
        if end <= tick:
            raise InputError(f"= {until:g} must be after the shock, at {grid.times[tick]:.4g} years.", "until")
        for key, size in shock.changes().items():
            with self._trying(*([key] if key in LASTING else ["market", key])):
                change = as_change(key, size, tick, end)
                self._check(change)
                self.script = replace(self.script, changes=(*self.script.changes, change))
                said.append(self._describe(change))
        if not said:
            return []
        if until is not None and grid.times[end] - until > INSTANT:
            self.moves.append(f"The changes due to end at {until:.4g} years last to the step at {grid.times[end]:.4g}.")
        span = f"for {years(grid.times[end] - grid.times[tick])}" if end < grid.last else "from then on"
        return [f"{span}, {', '.join(said)}"]

    def _check(self, change: Change) -> None:
        """Play every change so far on one path's source, which refuses what it cannot do."""
        if change.key in SPREADS:
            if change.how == "times" and change.amount != 1 and not getattr(self._base.costs, change.key):
                self.notes.append(f"costs.{change.key} is zero, and so is any multiple of it.")
            return
        if change.key == IMPLIED:
            script = replace(self.script, changes=(*self.script.changes, change))
            self._check_reach(script.volatility_shock(change.start))
            return
        source = self._source()
        if change.key == "volatility" and change.how == "level":
            _refuse_slip(change.amount, self._positive)
        script = replace(self.script, changes=(*self.script.changes, change))
        changer = Changer(script.changes, source, self._grid.last)
        for tick in script.ticks(self._grid.last):
            changer.on_tick(tick)

    def _check_reach(self, shock: VolatilityShock) -> None:
        """Refuse a shock that the pricing model cannot take, and note one that its jumps keep it from reaching."""
        pricing, state = self._base.paths.cohorts[0].pricing, self._source().state
        shocked = pricing.shocked(shock)
        if not pricing.has_vega:
            return
        asked = float(np.ravel(shock.of(np.sqrt(pricing.total_variance(state))))[0])
        reached = float(np.sqrt(np.ravel(shocked.total_variance(pricing.shocked_state(state, shock)))[0]))
        if reached > asked + 1e-4:
            self.notes.append(
                f"Implied volatility falls only to {percent(reached)}, not {percent(asked)}: the shock moves the"
                " diffusion, and the pricing model's jumps alone give that much."
            )

    def _describe(self, change: Change) -> str:
        name = change.key.replace("_", " ")
        if change.how == "times":
            return f"{name} \N{MULTIPLICATION SIGN}{change.amount:.4g}"
        if change.how == "shift" and change.key == IMPLIED:
            return f"{name} {'down' if change.amount < 0 else 'up'} {100 * abs(change.amount):.4g} points"
        if change.how == "shift":
            return f"{name} {'down' if change.amount < 0 else 'up'} {1e4 * abs(change.amount):,.4g}bp"
        is_share = change.key in (*_CARRY, *SPREADS, IMPLIED) or (change.key == "volatility" and self._positive)
        return f"{name} at {percent(change.amount) if is_share else f'{change.amount:,.6g}'}"

    def describe(self) -> dict[str, Any]:
        """Return what it is and what it does, as `summary.json` has them."""
        words = {key: getattr(self._stress, key) for key in ("title", "facts", "source")}
        notes = [*dict.fromkeys(self.notes), *(f"Left out: {reason}" for reason in self.left_out.values())]
        if self.meant_for:
            notes.append(f"It is sized for {' and '.join(self.meant_for)} markets.")
        return words | {"at": self.time, "shocks": self.shocks, "notes": notes, "moves": self.moves, "data": self.data}


def as_change(key: str, size: float | Relative, start: int, end: int) -> Change:
    """Return a stress's level, multiple or shift of a key as the engine takes it, between two ticks."""
    if not isinstance(size, Relative):
        return Change(key, "level", size, start, end)
    if size.times is not None:
        return Change(key, "times", size.times, start, end)
    return Change(key, "shift", size.shift or 0.0, start, end)


def _refuse_slip(volatility: float, is_share: bool) -> None:
    """Only the market knows whether a volatility is a share of the price or an amount of money."""
    if not is_share and isinstance(volatility, Deliberate):
        raise InputError(
            f'= "{volatility.written()}" is a share, and this market\'s volatility is in money. Give the amount, or a'
            " multiple such as { times = 2 }."
        )
    if is_share and volatility >= 3 and not isinstance(volatility, Deliberate):
        raise InputError(
            f'= {volatility:g} means {100 * volatility:,.0f}% a year. Write "{volatility:g}%" for a level, or'
            f" {{ times = {volatility:g} }} for a multiple."
        )


def schedule_all(stresses: tuple[Stress, ...], plan: RunPlan) -> dict[str, ScheduledStress]:
    """Fit each of a study's stresses to its run, and return them by name."""
    fitted = {}
    for number, stress in enumerate(stresses):
        try:
            fitted[stress.name] = ScheduledStress(stress, plan)
        except InputError as error:
            raise error.under("stress", number) from None
    return fitted
