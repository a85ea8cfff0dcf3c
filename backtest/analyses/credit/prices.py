"""What `price` says of credit: the cost of each static hedge, and contracts net of their counterparty's default."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from backtest.engine.account import Account
from backtest.engine.closeout import at_risk
from backtest.engine.instrument import Instrument
from backtest.engine.setting import Setting
from backtest.engine.strategy import Strategy
from backtest.engine.view import View
from backtest.models.options.leg import PUT
from backtest.results.path_table import column_name
from backtest.results.summary import with_error
from backtest.runner.credit.losses import Losses, expected_losses, simulate
from backtest.runner.plan import draft_plan, one_path, rehearse
from backtest.runner.prepare import plan_run
from backtest.study.study import Study


class Idle(Strategy):
    """Holds nothing."""

    def instruments(self, setting: Setting) -> list[Instrument]:
        return []

    def target(self, now: View) -> list[float]:
        return []


def static_prices(neutral: Study) -> dict[str, dict[str, Any]]:
    """Return, by name, what each static strategy costs today, before and after its dealers' defaults."""
    return {each.name: _static_price(neutral.replace(strategy=each)) for each in neutral.strategy if each.static}


def _static_price(study: Study) -> dict[str, Any]:
    plan = plan_run(study)
    block = rehearse(plan)
    account = block.accounts[0]
    dealers = [name for name in account.netting_sets if any(hedge.counterparty == name for hedge in account.hedges)]
    losses = expected_losses(plan, account, dealers)
    cost, cost_error = float(block.premium[0] - account.ledger.cash[0]), None
    if losses.simulated and any(contract.rolls for contract in plan.contracts):
        cost, cost_error = _rolled_cost(study)
        # Credit-adjusted quotes give back the expected loss, period by period.
        cost -= sum(losses.expected[name] for name in dealers if study.counterparty[name].quotes == "credit-adjusted")
    loss = sum(losses.expected.values())
    return {
        **with_error("cost", (cost, cost_error)),
        **with_error("expected_default_loss", (float(loss), losses.error)),
        **with_error("default_adjusted_premium", (cost + loss, losses.error)),
        "method": "simulation" if losses.simulated else "formula",
        "default_probability": losses.chances,
        **_bounds(account, losses, cost, single=all(not contract.rolls for contract in plan.contracts)),
    }


def _rolled_cost(study: Study) -> tuple[float, float | None]:
    """Return what every period's options cost if nobody fails: their value, and the frictions of each roll."""
    plan = plan_run(study)
    safe = {
        name: party.replace(default={"kind": "hazard", "intensity": 0}) for name, party in study.counterparty.items()
    }
    outcome = simulate(replace(plan, counterparties=safe, provider=None))
    strategy = study.strategy[0]
    value = float(one_path(plan).accounts[0].ledger.opening_value[0]) * getattr(strategy, "hedge_ratio", 1.0)
    return outcome.design.mean(value - outcome.paths.column(column_name(strategy.name, "trading")))


def _bounds(account: Account, losses: Losses, cost: float, single: bool) -> dict[str, float | None]:
    """Return Rutkowski and Xu's super-hedging premium, and their published default adjustment.

    The first charges for each put bought as if the price went to zero; a call bought has no such bound. The second is
    their equations (20) and (21), which value an asset-or-nothing payoff in place of the put, and so overstate the
    loss. It is here only so that their Table 5 can be reproduced.
    """
    single &= account.setting.pricing.model.storable
    opening, most, published = account.setting.desk.opening, 0.0, 0.0
    for hedge in account.hedges:
        name, units = hedge.counterparty, float(hedge.units[0])
        if name is None or units <= 0 or not at_risk(hedge, party := account.setting.counterparties[name]):
            continue
        lost, growth = losses.chances[name] * (1 - party.recovery), math.exp(opening.rate * hedge.claim.expiry)
        if hedge.claim.sign == PUT:
            most += lost * units * float(np.ravel(hedge.claim.strike)[0]) / growth
            published -= lost * units * growth * float(np.ravel(opening.price * hedge.marks(opening).ratios[0])[0])
        elif lost:
            most = math.inf
    return {
        "super_hedging_premium": cost + most if single and most < math.inf else None,
        "published_default_adjustment": published if single else None,
    }


def contract_credit(neutral: Study, setting: Setting, holder: float) -> dict[str, Any]:
    """Return the value net of the default of the contracts' own counterparties, where they have any."""
    entries, opening = setting.book.entries, setting.desk.opening
    if not any(entry.contract.counterparty for entry in entries):
        return {}

    def owed(claims: list[Any]) -> float:
        values = [setting.desk.marker.marks(claim, opening, setting.pricing).value[0] for claim in claims]
        return -float(np.dot([entry.contract.direction for entry in entries], values))

    free = owed([entry.marked.default_free() for entry in entries])
    exposed = [entry for entry in entries if entry.contract.counterparty]
    apart = len({entry.contract.counterparty for entry in exposed}) == len(exposed)
    if apart and all(entry.marked.default_free() is not entry.marked for entry in exposed):
        loss, error = owed([entry.marked for entry in entries]) - free, None
    else:
        plan = draft_plan(neutral.replace(strategy=Idle()))
        account = one_path(plan).accounts[0]
        losses = expected_losses(plan, account, list(account.netting_sets))
        loss, error = sum(losses.expected.values()), losses.error
    return {
        **with_error("value", (holder * (free + loss), error)),
        "default_free_value": holder * free,
        **with_error("expected_default_loss", (loss, error)),
    }
