"""What `price` says of each cat bond and each treaty."""

from __future__ import annotations

from dataclasses import replace

from backtest.contracts.pricer import Details
from backtest.engine.plan import RunPlan
from backtest.products.insurance.contracts.layer import LayerClaim, LayerTerms
from backtest.runner.plan import one_path
from backtest.study.study import Study


def layers(study: Study, plan: RunPlan) -> Details:
    """Return the terms of each cat bond and each treaty, and what the pricing model says of them."""
    covers = [strategy for strategy in study.strategy if isinstance(strategy, LayerTerms)]
    if not covers:
        return {}
    found = {}
    for account in one_path(replace(plan, strategies=covers)).accounts:
        for hedge in account.hedges:
            if isinstance(claim := hedge.claim, LayerClaim):
                terms = {key: getattr(claim.layer, key) for key in ("attachment", "exhaustion")}
                found[f"{claim.layer.label}: {account.name}"] = terms | claim.figures()
    return found
