"""From a study to the engine's plan, with every refusal made before the run starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from backtest.engine.block import Block
from backtest.engine.plan import RunPlan
from backtest.errors import InputError
from backtest.models.base import PathRequest
from backtest.study.checks.barriers import refuse_crossed_barriers
from backtest.study.study import Study


def draft_plan(study: Study) -> RunPlan:
    """Return a study's plan, without the discounts of credit-adjusted quotes, which `plan_run` adds."""
    dates = [date for contract in study.contract for date in contract.dates()]
    paths = study.market.path_set(PathRequest(dates, study.paths, study.seed, study.pricing))
    paths.watch_interval = study.market.watch_interval()
    refuse_crossed_barriers(study, paths.spots)
    try:
        study.sampling.check(paths)
    except InputError as error:
        raise error.under("sampling") from None
    return RunPlan(
        paths=paths,
        contracts=study.contract,
        strategies=study.strategy,
        costs=study.costs,
        seed=study.seed,
        counterparties=study.counterparty,
        provider=study.provider,
        sampling=study.sampling,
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
