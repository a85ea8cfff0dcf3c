"""A study's book and hedges as they stand on the last date of its history."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from backtest.contracts.programmes.base import Programme
from backtest.engine.account import Account
from backtest.engine.block import Block
from backtest.engine.plan import RunPlan
from backtest.errors import InputError
from backtest.history.market import History
from backtest.market.grid import INSTANT
from backtest.market.state import IMPLIED, State
from backtest.models.implied import ImpliedVolatility
from backtest.models.valuation import Valuation
from backtest.results.words import listed, quoted
from backtest.runner.credit.losses import risk_neutral
from backtest.runner.plan import draft_plan, one_path
from backtest.runner.prepare import plan_run
from backtest.study.checks.assumptions import doubts, hedge_doubts, longest_option
from backtest.study.layout import lay_out
from backtest.study.plugins import strategies
from backtest.study.study import Study


@dataclass(frozen=True, kw_only=True)
class Standing:
    """A block of one path that has reached the last date, with an account for the book alone and one for each strategy."""

    block: Block
    date: np.datetime64
    #: The market on that date, and the pricing model's valuation, which marks every account.
    state: State
    valuation: Valuation
    warnings: list[str]

    @property
    def book(self) -> Account:
        """The account that has never hedged."""
        return self.block.accounts[0]

    @property
    def hedged(self) -> list[Account]:
        """The accounts of the study's strategies."""
        return self.block.accounts[1:]


def stand(study: Study, history: History, progress: Callable[[str, float], None] | None = None) -> Standing:
    """Return what is held on the last date: what a dated run leaves, or else the contracts as of that date."""
    # Spaces keep its name from being any of the user's.
    longest = max((len(each.name) for each in study.strategy), default=0)
    unhedged = strategies().parse({"kind": "none", "name": "book alone" + " " * longest})
    if history.is_dated:
        return _after_the_run(study.replace(strategy=(unhedged, *study.strategy)), progress)
    found = _as_of_the_last_date(study.replace(strategy=unhedged), history)
    if study.strategy:
        found.warnings.append(
            "This is the risk of the book alone. The study's strategies hold hedges on the last date only in a dated"
            " run: set market.windows = false, and market.start to when hedging began."
        )
    return found


def _after_the_run(study: Study, progress: Callable[[str, float], None] | None) -> Standing:
    plan = plan_run(study)
    block = one_path(plan)

    def on_tick() -> None:
        if progress:
            progress("Running to the last date", block.clock.now / block.grid.last)

    block.run(on_tick)
    warnings = [*doubts(study, plan), *hedge_doubts(study, block.accounts), *_last_date_doubts(study, block)]
    date = plan.paths.dates(0)[-1].astype("datetime64[D]")
    return Standing(block=block, date=date, state=block.state, valuation=block.setting.pricing, warnings=warnings)


def _last_date_doubts(study: Study, block: Block) -> list[str]:
    """Warn where it matters that a dated run writes and trades nothing on its last date."""
    end, found = block.grid.horizon - INSTANT, []
    if _is_written_on_last_date(study, block.plan):
        found.append(
            "Positions that are written on the last date are left out, as a dated run writes nothing then. To count"
            " them, without hedges, leave out market.windows = false."
        )
    lapsed, unfilled = [], []
    for account in block.accounts[1:]:
        if any(abs(date - end) <= 2 * INSTANT for each in account.instruments for date in each.contract.dates()):
            lapsed.append(quoted(account.name))
        if any(fill.time >= end for each in account.instruments for fill in each.fills):
            unfilled.append(quoted(account.name))
    if lapsed:
        found.append(
            f"A hedge of {listed(lapsed)} expires on the last date. It is settled and not renewed, so it protects"
            " nothing in these figures."
        )
    if unfilled:
        found.append(
            f"The trades of {listed(unfilled)} on the last date are left out, as a dated run trades nothing then."
        )
    return found


def _is_written_on_last_date(study: Study, plan: RunPlan) -> bool:
    """Find out by laying the study out as if its run went on for one more day."""
    calendar, horizon = plan.paths.calendar, plan.paths.grid.horizon
    assert calendar.observations is not None and calendar.prices is not None
    longer = replace(
        calendar,
        observations=np.append(calendar.observations, calendar.observations[-1] + 1),
        prices=np.append(calendar.prices, calendar.prices[-1]),
    )
    programmes = [each for each in lay_out(study, longer).contracts if isinstance(each, Programme)]
    return any(each.writing_times()[-1] >= horizon - INSTANT for each in programmes)


def _as_of_the_last_date(study: Study, history: History) -> Standing:
    date = history.calendar_today(None).first
    assert date is not None
    if study.as_of and np.datetime64(study.as_of) != date:
        raise InputError(
            f"is not the last date of the prices, {date}. For the risk on another, set market.end.", "as_of"
        )
    neutral = risk_neutral(study.replace(as_of=None))
    plan = draft_plan(neutral)
    # Today's model stands in for the market, but a minimum or a barrier is still watched as the market watches it.
    plan.paths.watch_interval = history.watch_interval()
    block = one_path(plan)
    state, valuation = block.state, block.setting.pricing
    for netting_set in block.accounts[0].netting_sets.values():
        netting_set.call_margin(state, next_seen=0.0)
    follows_series = study.pricing is None or isinstance(study.pricing, ImpliedVolatility)
    if history.implied_volatility and follows_series and valuation.model.has_vega:
        # Today's model has one volatility. This one reads it from the state, so that each scenario can have its own.
        today = np.full(1, valuation.model.volatility_level(state))
        state, valuation = state.changed(factors=state.factors | {IMPLIED: today}), Valuation(ImpliedVolatility())
    warnings = history.file_doubts()
    if str(date) != history.loaded.day(-1):
        warnings.append(
            f"The last date is {date}, where a dated series ends. Prices go on to {history.loaded.day(-1)}."
        )
    warnings += [*doubts(neutral, plan), *history.quote_doubts(study.pricing, longest_option(plan.contracts))]
    return Standing(block=block, date=date, state=state, valuation=valuation, warnings=warnings)
