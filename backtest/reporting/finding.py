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
    best, worst, tail = ranked[0], ranked[-1], f"the worst {100 - int(measure[3:])}%"

    def outcome(name: str, suffix: str = " on average") -> str:
        loss = pnl[name][measure]
        if str(amount(loss)) == str(amount(0)):
            return "breaks even"
        return f"{'loses' if loss > 0 else 'still gains'} {amount(abs(loss))}{suffix}"

    level, mean = _level_with(result, best, measure), amount(pnl[best]["mean"])
    richest = max(pnl, key=lambda name: pnl[name]["mean"])
    is_dear = richest not in (best, *_level_with(result, best, "mean"))
    highest = amount(pnl[richest]["mean"])
    rivals = listed([quoted(name) for name in level]) if 0 < len(level) <= 2 else f"{len(level)} others"
    lead = f"{quoted(best)} is the safest" + f", but too close to rank against {rivals}" * bool(level)
    if pnl[best]["max"] - pnl[best]["min"] <= 100 * summary["sampling"]["dust"]:
        risk = f"{lead if len(ranked) > 1 else quoted(best) + ' is exact'}: its P&L is {mean} in all {scope}."
        if worst in (best, *level):
            return risk
        whose = "its mean P&L is" if richest == worst else f"{quoted(richest)} has a mean P&L of"
        return f"{risk} In {tail}, {quoted(worst)} {outcome(worst)}" + f", though {whose} {highest}" * is_dear + "."
    if len(ranked) == 1:
        return f"In {tail} of {scope}, {quoted(best)} {outcome(best)}. Its mean P&L is {mean}."
    other = f"{quoted(worst)} {outcome(worst, '')}"
    risk = f"{lead}: in {tail} of {scope} it {outcome(best)}, where {other}."
    if len(level) == len(ranked) - 1:
        risk = f"No strategy is clearly the safest: in {tail} of {scope}, {quoted(best)} {outcome(best)} and {other}."
        return risk + f" The highest mean P&L is {highest}, for {quoted(richest)}." * is_dear
    return risk + f" But its mean P&L is lower: {mean}, against {highest} for {quoted(richest)}." * is_dear


def _level_with(result: Result, name: str, measure: str) -> list[str]:
    """Return the strategies that the paths cannot tell from one, on a measure."""
    return [
        row["against"] if row["strategy"] == name else row["strategy"]
        for row in result.summary["comparison"]
        if name in (row["strategy"], row["against"]) and row[measure]["verdict"] in _LEVEL
    ]
