"""The analysis of a study on insured losses: its layers, its fit to a loss file, and its net losses."""

from __future__ import annotations

import math

import numpy as np

from backtest.analyses.findings import Findings
from backtest.products.insurance.contracts.policy import Insurance
from backtest.products.insurance.layer_figures import layer_figures
from backtest.products.insurance.models.base import LossMarket
from backtest.products.insurance.models.loss_fit import LossModel
from backtest.products.insurance.net_losses import add_net_losses
from backtest.runner.plan import one_path


def add(findings: Findings) -> None:
    """Add the summary's "insurance", and its tables, to a study whose market has insured losses."""
    study, market = findings.study, findings.study.market
    if not isinstance(market, LossMarket):
        return
    accounts = one_path(findings.plan).accounts
    layers = [layer for account in accounts for layer in layer_figures(findings, account)]
    findings.summary["insurance"] = {"layers": layers}
    if losses := market.losses_from_file():
        _add_fit(findings, losses)
    _add_words(findings)
    policy = findings.plan.contracts[0]
    if not isinstance(policy, Insurance) or policy.side != "sold":
        return
    unfinished = policy.maturity > findings.plan.paths.grid.horizon
    if len(findings.plan.contracts) > 1 or study.provider or policy.counterparty or unfinished:
        findings.warnings.append(
            "Net losses and insolvency are worked out only for one insurance contract"
            " that neither a default nor the horizon cuts short."
        )
        return
    add_net_losses(findings, policy, accounts, growth=math.exp(market.rate * policy.maturity))


def _add_words(findings: Findings) -> None:
    """Have the report chart P&L against the gross loss, and call a replayed path a year."""
    columns = findings.base.paths.names
    if gross := [name for name in columns if name.startswith("gross_loss")]:
        findings.summary["words"] |= {"driver": gross[0], "driver_label": "Gross loss"}
    if "year" in columns:
        path = "window" if findings.base.design.overlap else "year"
        findings.summary["words"] |= {"path": path, "path_label": "year"}


def _add_fit(findings: Findings, model: LossModel) -> None:
    """Add what was estimated from the loss file and, for a fitted severity, its tail beside the file's."""
    assert model.record is not None
    estimates = {name: {"value": value, "value_se": error} for name, (value, error) in model.estimates.items()}
    findings.summary["insurance"]["fit"] = estimates
    if model.is_fitted:
        losses = np.sort(model.record.losses)[::-1]
        ranks = np.unique(np.geomspace(1, len(losses), 400).round().astype(int))
        fitted = model.severity.survival(losses[ranks - 1])
        findings.tables["severity"] = {"loss": losses[ranks - 1], "observed": ranks / len(losses), "fitted": fitted}
