"""What each cat bond and each treaty paid on the paths, beside what the model said of it."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.analyses.findings import Findings
from backtest.engine.account import Account, hedge_figure
from backtest.errors import InputError
from backtest.numerics.compiled import Array
from backtest.products.insurance.contracts.layer import LayerClaim
from backtest.results.path_table import column_name
from backtest.results.statistics import Design, Sample
from backtest.results.summary import with_error


def layer_figures(findings: Findings, account: Account) -> list[dict[str, Any]]:
    """Return a row for each layer that a strategy holds. Expected losses are yearly, and shares of the layer's width."""
    paths, design, name = findings.base.paths, findings.base.design, account.name
    rows = []
    for number, hedge in enumerate(account.hedges):
        if not isinstance(claim := hedge.claim, LayerClaim):
            continue
        layer, model = claim.layer, claim.figures()
        payout = paths.column(column_name(name, hedge_figure(number, "payout")))
        loss, error = design.mean(payout / (layer.share * layer.width * layer.maturity))
        multiple = claim.spread / loss if loss else None
        multiple_error = multiple * error / loss if multiple and error else None
        seen = {
            **with_error("expected_loss", (loss, error)),
            **with_error("multiple", (multiple, multiple_error)),
            **with_error("attachment_probability", design.chance(payout > 0)),
            **with_error("exhaustion_probability", design.chance(payout >= layer.share * layer.limit * (1 - 1e-12))),
        }
        row = {"strategy": name, "kind": layer.label, "terms": layer.describe_layer(), "model": model, "paths": seen}
        if layer.trigger == "index":
            due = paths.column(column_name(name, hedge_figure(number, "indemnity_payout")))
            row["basis_risk"] = _basis_risk(payout, due, design)
        try:
            row["implied_tilt"] = claim.model_says.implied_tilt()
        except InputError as refusal:
            findings.warnings.append(f'The yearly price of the {layer.label} of "{name}" {refusal.problem}')
        rows.append(row)
    return rows


def _basis_risk(payout: Array, due: Array, design: Design) -> dict[str, Any]:
    """Compare an index trigger's payout with that of the same layer on our own loss."""
    hit = (due > 0).astype(float)
    missed = ((due > 0) & (payout == 0)).astype(float)
    miss: tuple[float | None, float | None] = None, None
    if chance := design.average(hit):
        share = design.average(missed) / chance
        miss = share, design.error((missed - share * hit) / chance)
    return {
        **with_error("sd", Sample(payout - due, design).measured("sd")),
        **with_error("shortfall", design.mean(np.maximum(due - payout, 0.0))),
        **with_error("windfall", design.mean(np.maximum(payout - due, 0.0))),
        **with_error("miss_probability", miss),
    }
