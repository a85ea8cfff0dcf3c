"""Insured losses gross and net of each hedge, the layers bought, and the chance of insolvency."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from backtest.analyses.findings import Findings
from backtest.engine.account import Account, hedge_figure
from backtest.errors import InputError
from backtest.numerics.compiled import Array
from backtest.products.insurance.contracts.layer import LayerClaim
from backtest.products.insurance.contracts.policy import Insurance
from backtest.products.insurance.models.asset_loss import AssetLoss
from backtest.products.insurance.models.catastrophe import Catastrophe
from backtest.results.coverage import FEWEST_EVENTS, FEWEST_PATHS
from backtest.results.path_table import column_name
from backtest.results.statistics import Design, Sample
from backtest.results.summary import with_error
from backtest.runner.plan import one_path

RETURN_PERIODS = (10, 50, 100, 200, 250, 1_000)
#: A level is given only where at least so many paths lie beyond it.
_FEWEST_BEYOND = 2
_CURVE_POINTS = 200


def add(findings: Findings) -> None:
    study, market = findings.study, findings.study.market
    if not isinstance(market, AssetLoss | Catastrophe):
        return
    accounts = one_path(findings.plan).accounts
    found: dict[str, Any] = {"layers": [layer for account in accounts for layer in _layers(findings, account)]}
    findings.summary["insurance"] = found
    if isinstance(market, Catastrophe) and market.file:
        _add_fit(findings, market)
    if gross := [name for name in findings.base.paths.names if name.startswith("gross_loss")]:
        findings.summary["words"] |= {"driver": gross[0], "driver_label": "Gross loss"}
    if "year" in findings.base.paths.names:
        findings.summary["words"] |= {
            "path": "window" if findings.base.design.overlap else "year",
            "path_label": "year",
        }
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
    _add_losses(findings, policy, accounts, math.exp(market.rate * policy.maturity))
    _conclude(findings, found)


def _level(values: Array, design: Design, chance: float) -> tuple[float | None, float | None]:
    """Return the level that the values exceed with a given chance, and its error."""
    if chance * len(values) < _FEWEST_BEYOND:
        return None, None
    return Sample(-values, design).measured(f"var_{f'{1 - chance:.9f}'[2:]}")


def _layers(findings: Findings, account: Account) -> list[dict[str, Any]]:
    paths, design, name, rows = findings.base.paths, findings.base.design, account.name, []
    for number, hedge in enumerate(account.hedges):
        if not isinstance(claim := hedge.claim, LayerClaim):
            continue
        layer, model = claim.layer, claim.figures()
        payout = paths.column(column_name(name, hedge_figure(number, "payout")))
        loss, error = design.mean(payout / (layer.share * layer.width * layer.maturity))
        multiple = claim.spread / loss if loss else None
        seen = {
            **with_error("expected_loss", (loss, error)),
            **with_error("multiple", (multiple, multiple * error / loss if multiple and error else None)),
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
    hit, missed = (due > 0).astype(float), ((due > 0) & (payout == 0)).astype(float)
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


def _recoveries(findings: Findings, account: Account, growth: float) -> Array:
    """Return what a strategy's layers paid, carried to the end. One that was closed out paid what that brought."""
    paths, name = findings.base.paths, account.name
    total, failing = np.zeros(findings.plan.paths.size), set()
    for number, hedge in enumerate(account.hedges):
        if isinstance(hedge.claim, LayerClaim):
            payout = paths.column(column_name(name, hedge_figure(number, "payout")))
            payout = payout * growth ** (1 - hedge.claim.expiry / findings.plan.paths.grid.horizon)
            if hedge.counterparty is not None:
                failing.add(hedge.counterparty)
                payout = np.where(paths.column(f"default_time:{hedge.counterparty}") <= hedge.claim.expiry, 0.0, payout)
            total += payout
    return sum((growth * paths.column(column_name(name, f"close_out:{party}")) for party in sorted(failing)), total)


def _add_losses(findings: Findings, policy: Insurance, accounts: list[Account], growth: float) -> None:
    """Amounts are in the money of the end of the term, to which `growth` carries them."""
    base, found = findings.base, findings.summary["insurance"]
    design = base.design
    gross, paid, invested, written, premium = map(
        base.paths.column, ("gross_loss", "paid", "asset_growth", "written", "premium")
    )
    equity = policy.equity or findings.summary["terms"].get("equity")
    chances = np.geomspace(
        1 - 1 / len(gross) if len(gross) > 1 else 1, min(_FEWEST_BEYOND / len(gross), 1), _CURVE_POINTS
    )
    curves: dict[str, list[Any]] = {"basis": [], "strategy": [], "probability": [], "probability_se": [], "loss": []}
    is_supported = (chances * len(gross) >= FEWEST_EVENTS) & (len(gross) >= FEWEST_PATHS) & (design.origin is None)
    errors = np.where(is_supported, np.sqrt(chances * (1 - chances) / len(gross)), np.nan)

    def describe(losses: Array, basis: str, name: str) -> dict[str, Any]:
        curves["basis"] += [basis] * len(chances)
        curves["strategy"] += [name] * len(chances)
        curves["probability"] += chances.tolist()
        curves["probability_se"] += errors.tolist()
        curves["loss"] += np.quantile(losses, 1 - chances, method="higher").tolist()
        figures = with_error("mean", design.mean(losses))
        for period in RETURN_PERIODS:
            figures |= with_error(f"one_in_{period}", _level(losses, design, 1 / period))
        return figures

    found |= {"equity": equity, "cover": policy.cover, "gross": describe(gross, "gross", ""), "strategies": {}}
    for account in accounts:
        name = account.name
        recovered = _recoveries(findings, account, growth)
        hedging = growth * (base.pnl(name) - premium) + paid
        needed = (gross - hedging) / invested - written
        own: dict[str, Any] = {
            "net": describe(gross - recovered, "net", name),
            **with_error("recoveries", design.mean(recovered)),
            **with_error("cost", design.mean(recovered - hedging)),
            **with_error("equity_for_cover", _level(needed, design, 1 - policy.cover)),
        }
        if equity:
            own |= with_error("insolvency_probability", design.chance(needed > equity))
        found["strategies"][name] = own
    findings.tables["exceedance"] = curves | {"probability_se": np.array(curves["probability_se"])}


def _add_fit(findings: Findings, market: Catastrophe) -> None:
    model = market.losses()
    assert model.record is not None
    estimates = {name: {"value": value, "value_se": error} for name, (value, error) in model.estimates.items()}
    findings.summary["insurance"]["fit"] = estimates
    if market.use == "fit":
        losses = np.sort(model.record.losses)[::-1]
        ranks = np.unique(np.geomspace(1, len(losses), 400).round().astype(int))
        fitted = model.severity.survival(losses[ranks - 1])
        findings.tables["severity"] = {"loss": losses[ranks - 1], "observed": ranks / len(losses), "fitted": fitted}


def _conclude(findings: Findings, found: dict[str, Any]) -> None:
    chances = {name: own.get("insolvency_probability") for name, own in found["strategies"].items()}
    if not any(chances.values()):
        return
    best, worst = min(chances, key=chances.__getitem__), max(chances, key=chances.__getitem__)
    said = [f"{chances[name]:.2%} with \u201c{name}\u201d" for name in dict.fromkeys((worst, best))]
    spread = f"runs from {said[0]} to {said[1]}" if len(said) > 1 else f"is {chances[best]:.2%}"
    equity = float(f"{found['equity']:.6g}")
    findings.conclude(f"On equity of {equity:,.10g}, the chance of insolvency {spread}.")
