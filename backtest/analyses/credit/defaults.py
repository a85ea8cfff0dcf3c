"""How often each party defaults and at what cost, and the surfaces that value a claim that can default."""

import numpy as np

from backtest.analyses.findings import Findings
from backtest.credit.parties import PROVIDER
from backtest.results.processes import stacked
from backtest.results.summary import summarise_default
from backtest.results.words import quoted
from backtest.runner.plan import one_path
from backtest.study.checks.barriers import failed_from_the_start

#: With fewer paths, a default on all of them may be chance, or the very case that is being studied.
_ENOUGH_PATHS = 100


def add(findings: Findings) -> None:
    base, study = findings.base, findings.study
    parties = [name.partition(":")[2] for name in base.paths.names if name.startswith("default_time:")]
    findings.summary["defaults"] = {
        party: {
            "role": "counterparty" if party in study.counterparty else PROVIDER if party == PROVIDER else "contract"
        }
        | summarise_default(base.paths, party, list(base.processes), base.design)
        for party in parties
    }
    if void := failed_from_the_start(findings.plan):
        # It takes the place of the usual opening, which would call every hedge exact.
        findings.summary["void"] = " ".join(void)
    for party in () if void else parties:
        failed = ~np.isnan(base.paths.column(f"default_time:{party}"))
        if len(failed) >= _ENOUGH_PATHS and failed.all():
            findings.warnings.append(
                f"{quoted(party)} defaults on every path, so every figure describes that default. Check its rule's units."
            )
    if len(findings.plan.contracts) == 1 and findings.plan.contracts[0].own_default():
        _add_surfaces(findings)


def _add_surfaces(findings: Findings) -> None:
    """Tabulate value and hedge over time and price, and at the start over price and minimum."""
    block = one_path(findings.plan)
    claim, spot, rule = block.setting.book.entries[0].claim, float(block.state.price[0]), findings.plan.contracts[0]
    marked = [account for account in block.accounts if account.marking.lrm] or block.accounts
    valuation = marked[0].marking
    pricer = block.setting.desk.marker.pricer(claim, valuation)
    if not pricer.has_profile:
        return
    reach = min(2.5 * float(np.sqrt(np.max(valuation.model.total_variance(block.state)) * claim.expiry)), 1.0) or 0.2
    barrier = getattr(getattr(rule, "default", None), "barrier", None) or 0.0
    prices = np.linspace(min(max(spot * np.exp(-reach), barrier), spot), spot * np.exp(0.7 * reach), 61)
    time, price = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 0.99 * claim.expiry, 41), prices))
    views = [("time", time, price, np.minimum(price, spot))]
    if "minimum" in rule.factors():
        minimum, price = (axis.ravel() for axis in np.meshgrid(np.linspace(prices[0], spot, 41), prices))
        possible = minimum <= price
        views.append(("minimum", np.zeros(possible.sum()), price[possible], minimum[possible]))
    pieces = []
    for view, time, price, minimum in views:
        value, ratio = pricer.profile(time, price, minimum)
        place = {"against": [view] * len(time), "time": time, "price": price, "minimum": minimum}
        pieces.append(place | {"value": value, "ratio": ratio})
    findings.tables["surfaces"] = stacked({marked[0].name: pieces})
