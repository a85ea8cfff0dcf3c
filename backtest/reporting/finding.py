"""The sentences that a report opens with."""

from __future__ import annotations

from backtest.reporting.content import BULLET
from backtest.reporting.wording import money, path_noun, tail_measure
from backtest.results.result import Result
from backtest.results.words import listed, quoted

_MOST_NAMED = 3
_LEVEL = ("cannot tell", "the same")


def finding(result: Result) -> str:
    """Say which hedge is safest and at what price, and then list what the analyses found."""
    return BULLET.join(" ".join(text.splitlines()) for text in [_headline(result), *result.summary["findings"]])


def _headline(result: Result) -> str:
    summary, amount, measure = result.summary, money(result), tail_measure(result)
    pnl = {name: figures["pnl"] for name, figures in summary["strategies"].items()}
    count = summary["paths"]
    scope = f"{count:,} {'historical ' * summary['sampling']['dated']}{path_noun(result, count)}"
    if measure is None:
        names = sorted(pnl, key=lambda name: -pnl[name]["mean"])
        figures = [f"{amount(pnl[name]['mean'])} for {quoted(name)}" for name in names]
        spread = f"is {listed(figures)}" if len(names) <= _MOST_NAMED else f"runs from {figures[0]} to {figures[-1]}"
        return f"Over {scope}, the {'mean ' * (count > 1)}P&L {spread}. That is too few to judge the risk."
    ranked = sorted(pnl, key=lambda name: pnl[name][measure])
    best, worst, tail = ranked[0], ranked[-1], f"the worst {100 - int(measure[3:])}% of {scope}"

    def outcome(name: str, suffix: str = " on average", subject: str = "") -> str:
        loss, subject = pnl[name][measure], subject or quoted(name)
        if not round(loss, amount.decimals):
            return f"{subject} breaks even"
        return f"{subject} {'loses' if loss > 0 else 'still gains'} {amount(abs(loss))}{suffix}"

    exact = [name for name in ranked if pnl[name]["max"] - pnl[name]["min"] <= 100 * summary["sampling"]["dust"]]
    level, mean = _level_with(result, best, measure), amount(pnl[best]["mean"])
    if best in exact:
        alike = [name for name in exact if name == best or name in level]
        risk = (
            f"{_named(alike)} {'leaves' if len(alike) == 1 else 'leave'} no risk, with a P&L of {mean} on every"
            f" {path_noun(result, 1)}."
        )
        return risk if worst in alike else f"{risk} In {tail}, {outcome(worst)}."
    if len(ranked) == 1:
        return f"In {tail}, {outcome(best)}. Its mean P&L is {mean}."
    if len(level) == len(ranked) - 1:
        risk = f"No strategy is clearly the safest: in {tail}, {outcome(best)} and {outcome(worst, '')}."
    elif level:
        risk = f"{_named([best, *level])} are the safest, and too close to rank: in {tail}, {outcome(best)}"
        risk += f", where {outcome(worst, '')}."
    else:
        risk = f"{quoted(best)} is the safest: in {tail} {outcome(best, subject='it')}, where {outcome(worst, '')}."
    richest = max(pnl, key=lambda name: pnl[name]["mean"])
    if richest == best or richest in _level_with(result, best, "mean"):
        return risk
    whose = f"{quoted(best)} has" if level else "The price is"
    return f"{risk} {whose} a mean P&L of {mean}, against {amount(pnl[richest]['mean'])} for {quoted(richest)}."


def _level_with(result: Result, name: str, measure: str) -> list[str]:
    """Return the strategies that the paths cannot tell from one, on a measure."""
    return [
        row["against"] if row["strategy"] == name else row["strategy"]
        for row in result.summary["comparison"]
        if name in (row["strategy"], row["against"]) and row[measure]["verdict"] in _LEVEL
    ]


def _named(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"{quoted(names[0])} and {len(names) - 1} others"
    return listed([quoted(name) for name in names])
