"""From a study to the engine's plan, with every refusal made before the run starts."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from backtest.engine.block import Block
from backtest.engine.plan import RunPlan
from backtest.errors import InputError
from backtest.models.base import PathRequest
from backtest.spec import Spec
from backtest.study.layout import in_plain_numbers, lay_out, needs_volatility
from backtest.study.study import Study

S = TypeVar("S", bound=Spec)


def draft_plan(study: Study) -> RunPlan:
    """Return a study's plan, without the discounts of credit-adjusted quotes, which `plan_run` adds."""
    request = PathRequest((), study.paths, study.seed, study.pricing, needs_volatility(study))
    calendar = study._calendar or study.market.calendar(request, study.as_of)
    layout = lay_out(study, calendar)
    paths = study.market.path_set(replace(request, dates=layout.times))
    paths.watch_interval, paths.calendar = study.market.watch_interval(), calendar
    paths.warnings += layout.warnings
    try:
        study.sampling.check(paths)
    except InputError as error:
        raise error.under("sampling") from None

    def plain(spec: S, *place: str | int) -> S:
        return in_plain_numbers(spec, calendar, paths.spots, *place)

    return RunPlan(
        paths=paths,
        contracts=[plain(contract, "contract") for contract in layout.contracts],
        strategies=[plain(strategy, "strategy", number) for number, strategy in enumerate(study.strategy)],
        costs=study.costs,
        seed=study.seed,
        counterparties={name: plain(party, "counterparty", name) for name, party in study.counterparty.items()},
        provider=study.provider and plain(study.provider, "provider"),
        sampling=study.sampling,
        ends_open=study.market.is_dated or study.horizon is not None,
        position_count=layout.position_count,
        lone_positions=layout.lone_positions,
        files=[(each.label, each.rows.sha256) for each in study.contract_files()],
    )


def one_path(plan: RunPlan, path: int = 0, journal: bool = False) -> Block:
    """Return a block of one path, not yet run."""
    pricing = next(cohort.pricing for cohort in plan.paths.cohorts if path in cohort.paths)
    return Block(plan, pricing, np.array([path]), journal)


def rehearse(plan: RunPlan) -> Block:
    """Make one path's opening trades at once, so that what cannot work is refused before any time is spent."""
    prompt = [strategy.model_copy(update={"delay": 0.0, "lag": 0}) for strategy in plan.strategies]
    block = one_path(replace(plan, strategies=prompt))
    block.open_positions()
    return block
