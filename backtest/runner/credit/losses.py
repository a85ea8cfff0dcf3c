"""What defaults are expected to cost: by formula where they are independent of prices, and otherwise by simulation."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from backtest.engine.account import Account
from backtest.engine.plan import RunPlan
from backtest.market.calendar import Calendar
from backtest.models.base import Model
from backtest.models.carry import CarryOnly
from backtest.results.path_table import column_name
from backtest.runner.credit.expected_loss import formula_loss
from backtest.runner.simulation import Outcome, Runner
from backtest.study.checks.limits import Pass, check_size
from backtest.study.layout import needs_volatility
from backtest.study.study import Study


class Losses(NamedTuple):
    """Expected default losses and chances of default, by counterparty. `simulated` is None where formulas served."""

    expected: dict[str, float]
    chances: dict[str, float]
    error: float | None
    simulated: Outcome | None


def todays_model(study: Study) -> Model:
    """Return the model that prices a contract written now: on history, on its last date."""
    pricing = study.pricing
    if pricing is None and study.market.watch_interval() and not needs_volatility(study):
        pricing = CarryOnly()
    return study.market.present(pricing)


def risk_neutral(study: Study) -> Study:
    """Return the study moved to the pricing model's world, as of today."""
    keys = {key: getattr(study, key) for key in _KEPT}
    today = study.market.is_dated or any(each.has_date() or each.schedule.expires_on for each in study.contract)
    today = today or (study.book is not None and study.book.rows.has_dates)
    if study.horizon is None and any(each.schedule.repeat or each.is_asset for each in study.contract_shapes):
        # Today's value does not depend on how long the run would go on.
        keys["horizon"] = 1.0
    neutral = Study(**keys, market=todays_model(study).risk_neutral())
    if today or study.as_of:
        neutral._calendar = study.market.calendar_today(study.as_of)
    else:
        neutral._calendar = Calendar(trading_days=study.market.trading_days())
    return neutral


_KEPT = ("title", "paths", "seed", "horizon", "contract", "book", "costs", "counterparty", "provider", "strategy")


def simulate(plan: RunPlan) -> Outcome:
    """Run a plan in memory, on this machine."""
    check_size(Pass.of(plan))
    return Runner().simulate(plan)


def expected_losses(plan: RunPlan, account: Account, names: list[str]) -> Losses:
    """Return what some counterparties' defaults cost. `account` holds the opening positions of the plan's one strategy."""
    sets = {name: account.netting_sets[name] for name in names}
    # Formulas see only the opening positions, held to the end.
    held_throughout = all(not contract.rolls and not contract.own_default() for contract in plan.contracts)
    held_throughout &= not (plan.strategies[0].delay or plan.strategies[0].lag)
    held_throughout &= all(any(each.units[0] for each in own.holdings) or not own.holdings for own in sets.values())
    formulas = {name: formula_loss(own, account.setting) for name, own in sets.items()} if held_throughout else {}
    expected = {name: loss for name, loss in formulas.items() if loss is not None}
    survivals = {name: own.party.default.survival(plan.paths.grid.horizon) for name, own in sets.items()}
    if held_throughout and len(expected) == len(sets) and None not in survivals.values():
        return Losses(expected, {name: 1 - float(chance or 0.0) for name, chance in survivals.items()}, None, None)
    # The loss is priced as though we stay solvent, as the formulas price it.
    outcome = simulate(replace(plan, provider=None))
    columns = {name: outcome.paths.column(column_name(account.name, f"default_loss:{name}")) for name in sets}
    chances = {name: float(np.mean(~np.isnan(outcome.paths.column(f"default_time:{name}")))) for name in sets}
    error = outcome.design.mean(sum(columns.values(), np.zeros(plan.paths.size)))[1]
    return Losses({name: float(loss.mean()) for name, loss in columns.items()}, chances, error, outcome)
