"""What default costs today: by formula where it is independent of prices, and otherwise by simulation."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from backtest.contracts.base import Contract
from backtest.engine.account import Account
from backtest.engine.closeout import at_risk
from backtest.engine.setting import RunPlan, Setting
from backtest.engine.strategy import Instrument, Strategy
from backtest.engine.view import View
from backtest.errors import InputError
from backtest.models.base import Model
from backtest.models.option_pricers import PUT
from backtest.results.path_table import column_name
from backtest.results.summary import with_error
from backtest.runner.credit.expected_loss import formula_loss
from backtest.runner.plan import draft_plan, one_path, plan_run, rehearse
from backtest.runner.simulation import Outcome, Runner
from backtest.study.checks.limits import Pass, check_size
from backtest.study.study import Study


class _Idle(Strategy):
    def instruments(self, setting: Setting) -> list[Instrument]:
        return []

    def target(self, now: View) -> list[float]:
        return []


class Losses(NamedTuple):
    """Expected default losses and chances of default, by counterparty. `simulated` is None where formulas served."""

    expected: dict[str, float]
    chances: dict[str, float]
    error: float | None
    simulated: Outcome | None


def risk_neutral(study: Study) -> Study:
    """Return the study moved to the pricing model's world, as of today."""
    model = study.market.present(study.pricing).risk_neutral()
    return Study(**{key: getattr(study, key) for key in _KEPT}, market=model)


_KEPT = ("title", "paths", "seed", "contract", "costs", "counterparty", "provider", "strategy")


def _rolls(contract: Contract) -> bool:
    """Whether its hedges are bought again as it runs. Those for a delivery are all bought at the start."""
    return len(contract.dates()) > 1 and getattr(contract, "delivery", None) is None


def _simulate(plan: RunPlan) -> Outcome:
    check_size(Pass.of(plan))
    return Runner().simulate(plan)


def _losses(plan: RunPlan, account: Account, names: list[str]) -> Losses:
    """`account` holds the opening positions of the plan's one strategy."""
    sets = {name: account.netting_sets[name] for name in names}
    # Formulas see only the opening positions, held to the end.
    held_throughout = all(not _rolls(contract) and not contract.own_default() for contract in plan.contracts)
    held_throughout &= not (plan.strategies[0].delay or plan.strategies[0].lag)
    held_throughout &= all(any(each.units[0] for each in own.holdings) or not own.holdings for own in sets.values())
    formulas = {name: formula_loss(own, account.setting) for name, own in sets.items()} if held_throughout else {}
    expected = {name: loss for name, loss in formulas.items() if loss is not None}
    survivals = {name: own.party.default.survival(plan.paths.grid.horizon) for name, own in sets.items()}
    if held_throughout and len(expected) == len(sets) and None not in survivals.values():
        return Losses(expected, {name: 1 - float(chance or 0.0) for name, chance in survivals.items()}, None, None)
    # The loss is priced as though we stay solvent, as the formulas price it.
    outcome = _simulate(replace(plan, provider=None))
    columns = {name: outcome.paths.column(column_name(account.strategy.name, f"default_loss:{name}")) for name in sets}
    chances = {name: float(np.mean(~np.isnan(outcome.paths.column(f"default_time:{name}")))) for name in sets}
    error = outcome.design.mean(sum(columns.values(), np.zeros(plan.paths.size)))[1]
    return Losses({name: float(loss.mean()) for name, loss in columns.items()}, chances, error, outcome)


def rebates(study: Study, plan: RunPlan) -> dict[tuple[str, str], float]:
    """Return the share that credit-adjusted quotes take off the options bought, where it is not leg by leg.

    It is the expected loss of the whole position over their value, so it serves the opening trades.
    """
    adjusted = {name: party for name, party in study.counterparty.items() if party.quotes == "credit-adjusted"}
    if adjusted and study.provider and study.provider.default.survival(0.0) is None:
        raise InputError(
            "must be independent of prices when a counterparty's quotes allow for it.", "provider", "default"
        )
    for account in one_path(plan).accounts if adjusted else ():
        for hedge in account.hedges:
            if hedge.counterparty in adjusted and not hedge.is_option:
                raise InputError(
                    f'= "credit-adjusted" applies to options, and "{account.strategy.name}" trades forwards with it.'
                    ' Use "risk-free": the report gives the credit charge.',
                    *("counterparty", str(hedge.counterparty), "quotes"),
                )
    hard = [name for name, party in adjusted.items() if not party.loses_leg_by_leg]
    found: dict[tuple[str, str], float] = {}
    for strategy in study.strategy if hard else ():
        used = [
            name for name in hard if name in one_path(replace(plan, strategies=[strategy])).accounts[0].netting_sets
        ]
        if not used:
            continue
        plain = {name: party.replace(quotes="risk-free") for name, party in study.counterparty.items()}
        alone = draft_plan(risk_neutral(study.replace(strategy=strategy, counterparty=plain)))
        account = rehearse(alone).accounts[0]
        bought = {name: _bought(account, name) for name in used}
        once = isinstance(study.market, Model) and all(not _rolls(contract) for contract in study.contract)
        for name in used:
            if not (once and strategy.static and any(each.units[0] for each in account.netting_sets[name].holdings)):
                raise InputError(
                    '= "credit-adjusted" with netting, collateral or a default that depends on prices can be priced'
                    f' only for a static hedge bought once, at the start, on simulated paths; "{strategy.name}" is not.'
                    ' Use "risk-free", or an independent hazard with netting = false.',
                    *("counterparty", name, "quotes"),
                )
        losses = _losses(alone, account, used).expected
        found |= {(strategy.name, name): losses[name] / bought[name] if bought[name] else 0.0 for name in used}
    return found


def _bought(account: Account, name: str) -> float:
    holdings = account.netting_sets[name].holdings
    return float(sum(max(each.units[0] * each.booked[0], 0.0) for each in holdings if each not in account.contracts))


def static_prices(neutral: Study) -> dict[str, dict[str, Any]]:
    return {each.name: _static_price(neutral.replace(strategy=each)) for each in neutral.strategy if each.static}


def _static_price(study: Study) -> dict[str, Any]:
    plan = plan_run(study)
    block = rehearse(plan)
    account = block.accounts[0]
    dealers = [name for name in account.netting_sets if any(hedge.counterparty == name for hedge in account.hedges)]
    losses = _losses(plan, account, dealers)
    cost, cost_error = float(block.premium[0] - account.ledger.cash[0]), None
    if losses.simulated and any(_rolls(contract) for contract in study.contract):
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
        **_bounds(account, losses, cost, single=all(not _rolls(contract) for contract in study.contract)),
    }


def _rolled_cost(study: Study) -> tuple[float, float | None]:
    """Return what every period's options cost if nobody fails: their value, and the frictions of each roll."""
    plan = plan_run(study)
    safe = {
        name: party.replace(default={"kind": "hazard", "intensity": 0}) for name, party in study.counterparty.items()
    }
    outcome = _simulate(replace(plan, counterparties=safe, provider=None))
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
        values = [claim.marks(opening, setting.pricing).value[0] for claim in claims]
        return -float(np.dot([entry.contract.direction for entry in entries], values))

    free = owed([entry.marked.default_free() for entry in entries])
    exposed = [entry for entry in entries if entry.contract.counterparty]
    apart = len({entry.contract.counterparty for entry in exposed}) == len(exposed)
    if apart and all(entry.marked.default_free() is not entry.marked for entry in exposed):
        loss, error = owed([entry.marked for entry in entries]) - free, None
    else:
        plan = draft_plan(neutral.replace(strategy=_Idle()))
        account = one_path(plan).accounts[0]
        losses = _losses(plan, account, list(account.netting_sets))
        loss, error = sum(losses.expected.values()), losses.error
    return {
        **with_error("value", (holder * (free + loss), error)),
        "default_free_value": holder * free,
        **with_error("expected_default_loss", (loss, error)),
    }
