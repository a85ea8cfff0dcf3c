"""A rider through the years: its zero-cost cap, and the index and the policyholder's fund at five percentiles."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from backtest.contracts.collar import Collar
from backtest.engine.plan import RunPlan
from backtest.market.grid import TimeGrid
from backtest.models.base import PathRequest
from backtest.models.jump_diffusion import JumpDiffusion
from backtest.numerics.compiled import Array
from backtest.products.rider.cap_choice import percentile
from backtest.products.rider.models.sndejd import SNDEJD
from backtest.results.statistics import Design, Sample
from backtest.runner import threads
from backtest.study.study import Study

PERCENTILES = (5, 20, 50, 80, 95)
#: Every period of every path is kept, and percentiles need no more.
_MOST_PATHS = 20_000
#: As an up rate nears 2 the cap grows past all meaning, so a wider interval than this is not given.
_WIDEST = 1.0
#: The index and the fund start here.
BASE = 100.0


def project(study: Study, base: RunPlan, collar: Collar, paths: int) -> tuple[str | None, dict[str, dict[str, Any]]]:
    """Follow a collar that resets through its periods, on at most so many `paths`.

    Return what the cap's interval is of ("rates", "paths" or None), and the tables "rider_projection" and
    "rider_scenarios". Caps are simple returns, and the index and the fund start at `BASE`.
    """
    market, pricing, dates = study.market, study.pricing, collar.dates()
    if isinstance(market, JumpDiffusion):
        # These are exact at any step, and nothing is traded here.
        yearly = {"steps_per_year": 1.0}
        market = market.model_copy(update=yearly)
        pricing = None if pricing is None else pricing.model_copy(update=yearly)
    drawn = market.path_set(PathRequest(dates, min(paths, _MOST_PATHS), study.seed, pricing))
    plan = RunPlan(drawn, [collar], (), base.costs, base.seed, valuations=base.valuations)
    index, solved = np.concatenate([_unroll(plan, task, collar) for task in threads.tasks(plan)], axis=2)
    low, cap, high = np.percentile(solved, [5, 50, 95], axis=1)
    interval = "paths" if np.ptp(solved, axis=1).max() > 1e-9 else None
    model = drawn.cohorts[0].pricing
    starts = np.array([0.0, *dates[:-1]])
    caps = {"period": np.arange(1, len(dates) + 1), "start": starts, "end": np.array(dates), "cap": cap}
    if interval is None and isinstance(model, SNDEJD):
        laws = [model.at(start) for start in starts]
        caps |= {
            key: np.array([getattr(law, key) for law in laws]) for key in ("up_rate", "down_rate", "jump_intensity")
        }
        low, high = np.transpose(
            [_cap_range(plan, model, start, end) for start, end in zip(starts, dates, strict=True)]
        )
        interval = None if (high - low < 1e-12).all() else "rates"
    offered = solved if isinstance(collar.cap, str) else np.full_like(solved, collar.cap)
    scenarios = _scenarios(collar, index, offered, Design(overlap=drawn.overlap, origin=drawn.origin()))
    return interval, {"rider_projection": caps | {"cap_low": low, "cap_high": high}, "rider_scenarios": scenarios}


def _unroll(plan: RunPlan, task: threads.Task, collar: Collar) -> Array:
    """Return the index at each period's end and the period's zero-cost cap, shaped (2, periods, paths)."""
    source = plan.paths.source(np.arange(task.paths.start, task.paths.stop), frozenset())
    opening, zero_cost = source.state.changed(exact=True), collar.replace(cap="zero-cost", default=None)
    setting = replace(plan, contracts=[zero_cost]).setting(plan.paths.cohorts[task.cohort].pricing, opening)
    due, index = set(setting.desk.settling_ticks()), []
    for tick in range(1, plan.paths.grid.last + 1):
        for _ in source.advance(tick):
            pass
        if tick in due:
            index.append(BASE * source.state.price / opening.price)
            setting.desk.settle(tick, source.state)
    caps = [setting.book.terms()["cap"], *setting.book.outcomes().values()]
    return np.array([index, [np.broadcast_to(cap, len(opening)) for cap in caps]])


def _cap_range(plan: RunPlan, model: SNDEJD, start: float, end: float) -> tuple[float, float]:
    """Return the lowest and highest zero-cost cap of a period, over the ends of its rates' intervals."""
    laws = model.extremes(start)
    if laws is None:
        return np.nan, np.nan
    collar = plan.contracts[0].replace(cap="zero-cost", maturity=end - start, reset="never", default=None)
    alone = RunPlan(replace(plan.paths, grid=TimeGrid.through([end - start], 1)), [collar], (), plan.costs, plan.seed)
    opening = plan.paths.source(np.arange(1), frozenset()).state.changed(exact=True)
    caps = [float(alone.setting(law, opening).book.terms()["cap"]) for law in laws]
    return (min(caps), max(caps)) if max(caps) - min(caps) < _WIDEST else (np.nan, np.nan)


def _scenarios(collar: Collar, index: Array, caps: Array, design: Design) -> dict[str, Any]:
    """Follow the curve through each period's percentile of the index, and take the same percentile of the fund."""

    def credited(levels: Array, caps: Array) -> tuple[Array, Array]:
        """Return the index at each period's start, and the fund at its end."""
        before = np.insert(levels[:-1], 0, BASE, axis=0)
        growth: Array = np.clip(levels / before, 1 + collar.floor, 1 + caps)
        return before, BASE * growth.cumprod(axis=0)

    def curve(levels: Array, share: int) -> tuple[Array, Array]:
        """Return a percentile of each period's levels, and its error."""
        errors = np.array([percentile(Sample(row, design), share)[1] for row in levels], dtype=float)
        return np.percentile(levels, share, axis=1), errors

    _, funds = credited(index, caps)
    cap = np.median(caps, axis=1)
    pieces = []
    for share in PERCENTILES:
        level, level_error = curve(index, share)
        fund, fund_error = curve(funds, share)
        before, along = credited(level, cap)
        pieces.append(
            {"percentile": np.full(len(cap), share), "end": np.array(collar.dates()), "cap": cap}
            | {"index": level, "index_se": level_error, "fund": along}
            | {"put_strike": before * (1 + collar.floor), "call_strike": before * (1 + cap)}
            | {"fund_percentile": fund, "fund_percentile_se": fund_error}
        )
    return {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}
