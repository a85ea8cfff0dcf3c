"""What a dated run adds: the daily table, the trades, named periods, and the limits of one history."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from backtest.analyses.findings import Findings
from backtest.models.implied import ImpliedVolatility
from backtest.results.performance import compare_days, day, over_period
from backtest.results.processes import stacked
from backtest.results.words import FIGURE_NAMES, figure, listed, quoted
from backtest.runner.daily import trade_table
from backtest.study.requests.periods import CRISES

#: The unexplained rest is large above this share of the P&L, day by day or in total.
_LARGE_REST = 0.2
#: The default rules that the prices alone decide.
_CERTAIN_RULES = ("date", "barrier", "final-price")


def add(findings: Findings) -> None:
    """Add the tables `daily` and `trades`, and `dated_run` and `periods` to the summary."""
    base, summary, block = findings.base, findings.summary, findings.base.recorded
    if block is None:
        if findings.study.periods:
            findings.warnings.append("`periods` has no effect: it is for a dated run, with market.windows = false.")
        return
    findings.tables["daily"] = stacked({name: [table] for name, table in base.daily.items()})
    findings.tables["trades"] = stacked({each.name: [trade_table(block, each)] for each in block.accounts})
    dates = block.plan.paths.dates(0).astype("datetime64[D]")
    summary["dated_run"] = {
        "first_date": day(dates[0]),
        "last_date": day(dates[-1]),
        "has_holding": any(contract.is_asset for contract in findings.plan.contracts),
    }
    pairs = compare_days({name: base.days(name) for name in base.daily})
    for row, differences in zip(summary["comparison"], pairs, strict=True):
        row |= differences
    summary["periods"] = _periods(findings, dates)
    findings.warnings += [
        *_model_premiums(findings),
        *([] if isinstance(block.setting.pricing.model, ImpliedVolatility) else _no_vega_pnl(findings)),
        *_large_rests(findings),
        *_withheld(summary),
        *_one_draw(findings),
    ]


def _periods(findings: Findings, dates: Any) -> dict[str, Any]:
    """Return the figures of the study's own periods, and of the crises that lie wholly inside the run."""
    own = {each.name: (np.datetime64(each.start), np.datetime64(each.end)) for each in findings.study.periods}
    spans = dict(own)
    for name, start, end in CRISES:
        if dates[0] < np.datetime64(start) and np.datetime64(end) <= dates[-1]:
            spans.setdefault(name, (np.datetime64(start), np.datetime64(end)))
    found, run = {}, f"the run, which is from {dates[0]} to {dates[-1]}"
    for name, (first, last) in spans.items():
        rows = np.flatnonzero((dates >= first) & (dates <= last))
        if not len(rows):
            if name in own:
                findings.warnings.append(f"The period {quoted(name)} is left out: it holds no date of {run}.")
            continue
        # A year that ends on a weekend, or starts on a holiday, is still whole.
        if np.busday_count(first, dates[0]) > 1 or np.busday_count(dates[-1] + 1, last + 1) > 0:
            findings.warnings.append(f"The period {quoted(name)} is cut short by {run}.")
        dust, tables = findings.base.design.dust, findings.base.daily
        found[name] = {
            "first_date": day(dates[rows[0]]),
            "last_date": day(dates[rows[-1]]),
            "built_in": name not in own,
            "strategies": {strategy: over_period(table, rows, dust) for strategy, table in tables.items()},
        }
    return found


def _model_premiums(findings: Findings) -> list[str]:
    options = [each for each in findings.study.contract if each.traded_as == "option"]
    if not any(each.premium is None and each.repeat is not None for each in options):
        return []
    return [
        "Each new option is written at the pricing model's value, with no spread, and not at a past market quote. Any"
        " gap between the two goes straight into the P&L."
    ]


def _no_vega_pnl(findings: Findings) -> list[str]:
    """Warn that options are held, in a run whose marks follow no implied volatility."""
    if not any(table["vega"].any() for table in findings.base.daily.values()):
        return []
    return [
        "OPTIONS ARE NOT MARKED AT THE MARKET'S VOLATILITY, but at the pricing model's. The daily risk, the drawdown and"
        " any open options' value leave out moves in implied volatility, which are often most of the risk of hedged"
        " options. To count them, give market.implied_volatility and no [pricing]."
    ]


def _one_draw(findings: Findings) -> list[str]:
    """Say what the figures are, where the study asks for something that is usually a mean over many paths."""
    study, found = findings.study, []
    rules = [party.default for party in (*study.counterparty.values(), study.provider) if party]
    if any(rule.word not in _CERTAIN_RULES for rule in rules):
        found.append(
            f"Where a default is left to chance, this run shows one draw, with seed = {study.seed}. Another seed may give"
            " another date, or none. To choose the date, use a stress."
        )
    if study.solve or study.reverse_stress:
        found.append(
            "In solving and in the reverse stress, the measure is this one history's P&L, discounted to the start. Their"
            " answers are hindsight."
        )
    return found


def _large_rests(findings: Findings) -> list[str]:
    """Warn where the Greeks miss much of the P&L. A total is held against what chance alone would make of the days."""
    phrases = []
    for name, table in findings.base.daily.items():
        pnl, rest = table["pnl"][1:], table["explained:unexplained"][1:]
        gross = max(np.abs(pnl).sum(), np.abs(rest).sum())
        if np.abs(rest).max() <= 100 * findings.base.design.dust:
            continue
        share = np.abs(rest).sum() / gross
        if share > _LARGE_REST or abs(rest.sum()) > _LARGE_REST * max(abs(pnl.sum()), np.sqrt(pnl @ pnl)):
            phrases.append(f"{quoted(name)} ({figure(rest.sum())} in all, and {share:.0%} of the daily P&L by size)")
    if not phrases:
        return []
    return [
        f"The Greeks leave a large rest unexplained for {listed(phrases)}. They miss large moves, options close to"
        " expiry and changes of model. The P&L itself comes from full revaluation, and is not affected."
    ]


def _withheld(summary: dict[str, Any]) -> list[str]:
    """Return a sentence for each reason that rules out an error bar."""
    lacking: dict[str, dict[str, None]] = defaultdict(dict)
    for own in summary["strategies"].values():
        for name, reason in own["performance"]["withheld"].items():
            if own["performance"][name] is not None:
                lacking[reason][FIGURE_NAMES[name]] = None
    return [
        f"We cannot tell how far the {listed(list(names))} might differ in another such history, because {reason}."
        for reason, names in lacking.items()
    ]
