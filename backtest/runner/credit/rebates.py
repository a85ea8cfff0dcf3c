"""The discount that a counterparty gives on its options for its own chance of default."""

from __future__ import annotations

from dataclasses import replace

from backtest.engine.account import Account
from backtest.engine.plan import RunPlan
from backtest.errors import InputError
from backtest.runner.credit.losses import expected_losses, risk_neutral
from backtest.runner.plan import draft_plan, one_path, rehearse
from backtest.study.study import Study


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
                    f'= "credit-adjusted" applies to options, and "{account.name}" trades forwards with it.'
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
        once = plan.paths.simulator is not None and all(not contract.rolls for contract in plan.contracts)
        for name in used:
            if not (once and strategy.static and any(each.units[0] for each in account.netting_sets[name].holdings)):
                raise InputError(
                    '= "credit-adjusted" with netting, collateral or a default that depends on prices can be priced'
                    f' only for a static hedge bought once, at the start, on simulated paths; "{strategy.name}" is not.'
                    ' Use "risk-free", or an independent hazard with netting = false.',
                    *("counterparty", name, "quotes"),
                )
        losses = expected_losses(alone, account, used).expected
        found |= {(strategy.name, name): losses[name] / bought[name] if bought[name] else 0.0 for name in used}
    return found


def _bought(account: Account, name: str) -> float:
    holdings = account.netting_sets[name].holdings
    return float(sum(max(each.units[0] * each.booked[0], 0.0) for each in holdings if each not in account.contracts))
