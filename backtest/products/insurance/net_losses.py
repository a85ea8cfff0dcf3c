"""Insured losses gross and net of each hedge, and the chance of insolvency."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.analyses.findings import Findings
from backtest.engine.account import Account, hedge_figure
from backtest.numerics.compiled import Array
from backtest.products.insurance.contracts.layer import LayerClaim
from backtest.products.insurance.contracts.policy import Insurance
from backtest.results.coverage import FEWEST_EVENTS, FEWEST_PATHS
from backtest.results.path_table import column_name
from backtest.results.statistics import Design, Sample
from backtest.results.summary import with_error
from backtest.results.words import quoted

RETURN_PERIODS = (10, 50, 100, 200, 250, 1_000)
#: A level is given only where at least so many paths lie beyond it.
_FEWEST_BEYOND = 2
_CURVE_POINTS = 200


def add_net_losses(findings: Findings, policy: Insurance, accounts: list[Account], growth: float) -> None:
    """Add the gross loss, each strategy's net loss and the equity that it needs, and the table "exceedance".

    Losses are positive, and in the money of the end of the term. `growth` is what one unit at the start grows to by then.
    """
    base, found = findings.base, findings.summary["insurance"]
    design = base.design
    gross, paid, invested, written, premium = map(
        base.paths.column, ("gross_loss", "paid", "asset_growth", "written", "premium")
    )
    equity = policy.equity or findings.summary["terms"].get("equity")
    likeliest = 1 - 1 / len(gross) if len(gross) > 1 else 1
    rarest = min(_FEWEST_BEYOND / len(gross), 1)
    chances = np.geomspace(likeliest, rarest, _CURVE_POINTS)
    curves: dict[str, list[Any]] = {"basis": [], "strategy": [], "probability": [], "probability_se": [], "loss": []}
    is_supported = (chances * len(gross) >= FEWEST_EVENTS) & (len(gross) >= FEWEST_PATHS) & (design.origin is None)
    errors = np.where(is_supported, np.sqrt(chances * (1 - chances) / len(gross)), np.nan)

    def describe(losses: Array, basis: str, name: str) -> dict[str, Any]:
        """Add the exceedance curve of some losses, and return their mean and their level at each return period."""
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
        # What the hedges gained, and then the equity with which the insurer would just have met its claims.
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
    _conclude(findings, found)


def _level(values: Array, design: Design, chance: float) -> tuple[float | None, float | None]:
    """Return the level that the values exceed with a given chance, and its error."""
    if chance * len(values) < _FEWEST_BEYOND:
        return None, None
    digits = f"{1 - chance:.9f}".removeprefix("0.")  # a chance of 0.005 is "var_995000000"
    return Sample(-values, design).measured(f"var_{digits}")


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
    for party in sorted(failing):
        total += growth * paths.column(column_name(name, f"close_out:{party}"))
    return total


def _conclude(findings: Findings, found: dict[str, Any]) -> None:
    """Say how the chance of insolvency differs between the strategies, if any can be insolvent."""
    chances = {name: own.get("insolvency_probability") for name, own in found["strategies"].items()}
    if not any(chances.values()):
        return
    best, worst = min(chances, key=chances.__getitem__), max(chances, key=chances.__getitem__)
    said = [f"{chances[name]:.2%} with {quoted(name)}" for name in dict.fromkeys((worst, best))]
    spread = f"runs from {said[0]} to {said[1]}" if len(said) > 1 else f"is {chances[best]:.2%}"
    equity = float(f"{found['equity']:.6g}")
    findings.conclude(f"On equity of {equity:,.10g}, the chance of insolvency {spread}.")
