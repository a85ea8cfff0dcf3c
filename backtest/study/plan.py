"""From a study to the engine's setup, with every refusal made before the run starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from backtest.engine.block import Block
from backtest.engine.setting import Setup
from backtest.errors import InputError
from backtest.market.base import Request
from backtest.study.study import Study


def setup_of(study: Study) -> Setup:
    dates = [date for contract in study.contract for date in contract.dates()]
    paths = study.market.path_set(Request(dates, study.paths, study.seed, study.pricing))
    try:
        study.sampling.check(paths)
    except InputError as error:
        raise error.under("sampling") from None
    parties = study.counterparty, study.provider
    return Setup(paths, study.contract, study.strategy, study.costs, study.seed, *parties, study.sampling)


def plan(study: Study) -> Setup:
    """Return the setup of a run, with the discounts of credit-adjusted quotes worked out."""
    from backtest.study.credit_prices import rebates

    setup = setup_of(study)
    return replace(setup, rebates=rebates(study, setup))


def one_path(setup: Setup, path: int = 0, journal: bool = False) -> Block:
    """Return a block of one path, not yet run."""
    pricing = next(cohort.pricing for cohort in setup.paths.cohorts if path in cohort.paths)
    return Block(setup, pricing, np.array([path]), journal)


def rehearse(setup: Setup) -> Block:
    """Make one path's opening trades at once, so that what cannot work is refused before any time is spent."""
    prompt = [strategy.model_copy(update={"delay": 0.0, "lag": 0}) for strategy in setup.strategies]
    block = one_path(replace(setup, strategies=prompt))
    block.open_positions()
    return block
