"""A dated run: one continuous path over the file's own dates."""

from __future__ import annotations

import numpy as np

from backtest.errors import InputError
from backtest.history.joined import JoinedHistory
from backtest.history.recorded import as_model
from backtest.history.walk_forward import WalkForward
from backtest.history.windows import Windows
from backtest.market.calendar import Calendar
from backtest.market.grid import TimeGrid
from backtest.models.base import Cohort, Market, Model, PathRequest, PathSet
from backtest.spec.files import by_name
from backtest.spec.wording import counted


def calendar_from(history: JoinedHistory, first: int, last: int) -> Calendar:
    """Return the calendar that starts at one of this market's observations, and knows none after another."""
    whole = history.with_past
    earlier = len(whole.prices) - len(history.prices)
    days = whole.loaded.values.index.to_numpy().astype("datetime64[D]")[: earlier + last + 1]
    scale = history.spot / history.prices[first] if history.spot else 1.0
    return Calendar(days[earlier + first], days, scale * whole.prices[: len(days)], history.trading_days())


def dated_span(history: JoinedHistory, pricing: Market) -> tuple[int, int]:
    """Return the first and the last observation of a dated run."""
    first, last = history.covered()
    if not history.loaded.values.index.normalize().is_unique:
        raise InputError("= false needs one price a day. To average each day's, set daily = true.", "market", "windows")
    warm_up = 0
    if isinstance(pricing, WalkForward):
        earlier = len(history.with_past.prices) - len(history.prices)
        warm_up = max(pricing.refit_points(1, history.frequency).start - earlier, 0)
    if max(first, warm_up) >= last:
        raise history.too_short(1, first, last, warm_up)
    return max(first, warm_up), last


def dated_run(history: JoinedHistory, request: PathRequest) -> PathSet:
    """Return the one path, as a window that covers every date."""
    pricing = history.pricing_for(request.pricing, request.needs_volatility)
    first, last = dated_span(history, pricing)
    if history.spot and history.prices[first] <= 0:
        history.require_positive("a run that starts there cannot be rebased to `spot`")
    calendar = calendar_from(history, first, last)
    assert calendar.observations is not None
    offsets = np.arange(last - first + 1)
    grid = TimeGrid(calendar.times_of(calendar.observations[-len(offsets) :]), history.frequency, offsets, dated=True)
    span = f"{history.loaded.day(first)} to {history.loaded.day(last)}"
    facts = history.joined_facts()
    facts["Run"] = f"one path of {len(offsets):,} dates, {span}; time is actual days / 365"
    warnings = history.file_doubts()
    if first > history.covered()[0]:
        warnings.append(f"The run covers only {span}, as the prices before it fit the pricing model.")
    elif first or last < len(history.prices) - 1:
        warnings.append(f"The run covers only {span}, as the dated series do.")
    if history.stride != 1:
        warnings.append("market.stride has no effect: a dated run has no windows.")
    if isinstance(pricing, WalkForward):
        models = _refits(history, pricing, first, last, warnings)
        facts["Pricing"] = f"{pricing.fit} fitted {counted(len(models), 'time')}, each on data up to its own date"
    else:
        models = {0: history.carried(as_model(pricing))}
    model, spot = models.pop(0), history.spot or float(history.prices[first])
    return Windows(
        grid=grid,
        cohorts=[Cohort(range(1), model)],
        refits=models,
        spots=(spot, spot),
        facts=facts,
        warnings=warnings + model.replay_warnings(),
        data=by_name(history.checksums(with_past=True)),
        history=history,
        starts=np.array([first]),
        offsets=offsets,
    )


def _refits(
    history: JoinedHistory, pricing: WalkForward, first: int, last: int, warnings: list[str]
) -> dict[int, Model]:
    """Return, by tick, each model that is fitted during a dated run."""
    earlier = len(history.with_past.prices) - len(history.prices)
    models, doubts = {}, []
    for position in range(first, last, pricing.refit_points(1, history.frequency).step):
        models[position - first], found = history.with_past.fitted_at(pricing, earlier + position)
        doubts += [f"on {history.loaded.day(position)}: {found[0]}"] if found else []
    if doubts:
        warnings.append(f"{len(doubts)} of the {len(models)} walk-forward fits are in doubt, first {doubts[0]}")
    return models
