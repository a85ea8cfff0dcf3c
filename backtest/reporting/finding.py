"""The sentences that a report opens with."""

from __future__ import annotations

from backtest.reporting.wording import money, path_noun, tail_measure
from backtest.results.result import Result
from backtest.results.words import MEASURE_NAMES, listed, quoted


def finding(result: Result) -> str:
    """Say which hedge is safest, and then what the analyses found."""
    return " ".join([_comparison(result), *result.summary["findings"]])


def _comparison(result: Result) -> str:
    summary, amount, measure = result.summary, money(result), tail_measure(result)
    pnl = {name: figures["pnl"] for name, figures in summary["strategies"].items()}
    count = summary["paths"]
    scope = f"Over {count:,} {'historical ' * summary['sampling']['dated']}{path_noun(result, count)}"
    if measure is None:
        figures = listed([f"{amount(own['mean'])} for {quoted(name)}" for name, own in pnl.items()])
        return f"{scope}, the {'mean ' * (count > 1)}P&L is {figures}. That is too few to judge the risk."
    ranked = sorted(pnl, key=lambda name: pnl[name][measure])
    best, worst, tail = ranked[0], ranked[-1], f"the worst {100 - int(measure[3:])}% of them"

    def outcome(name: str) -> str:
        loss = pnl[name][measure]
        if not round(loss, amount.decimals):
            return "breaks even"
        return f"{'loses' if loss > 0 else 'still gains'} {amount(abs(loss))} on average"

    if len(ranked) == 1:
        return (
            f"{scope}, {quoted(best)} has a mean P&L of {amount(pnl[best]['mean'])} with a standard deviation of"
            f" {amount(pnl[best]['sd'])}. In {tail} it {outcome(best)}."
        )
    level = [
        quoted(row["against"] if row["strategy"] == best else row["strategy"])
        for row in summary["comparison"]
        if best in (row["strategy"], row["against"]) and row[measure]["verdict"] in ("cannot tell", "the same")
    ]
    certainty = (
        f"On that measure, the {MEASURE_NAMES[measure]}, these {path_noun(result)} cannot tell it from {listed(level)}."
        if level
        else f"Its lead over {'the other' if len(ranked) == 2 else 'each of the others'} is beyond sampling error."
    )
    return (
        f"{scope}, {quoted(best)} does best in bad outcomes: in {tail} it {outcome(best)}, where"
        f" {quoted(worst)} {outcome(worst)}. {certainty} Its mean P&L is {amount(pnl[best]['mean'])}, against"
        f" {amount(pnl[worst]['mean'])}."
    )
