"""The sentences that a report opens with. They rank strategies only where a paired comparison tells them apart."""

from __future__ import annotations

from backtest.reporting.content import BULLET
from backtest.reporting.dated.finding import points as dated_points
from backtest.reporting.wording import money, path_noun, tail_measure
from backtest.results.comparison import UNRANKED
from backtest.results.result import Result
from backtest.results.words import listed, quoted

_MOST_NAMED = 3


def finding(result: Result) -> str:
    """Say which hedge is safest and at what price, and then list what the analyses found."""
    if void := result.summary.get("void"):
        opening = [void]
    elif "dated_run" in result.summary:
        opening = dated_points(result)
    else:
        opening = [_Headline(result).text()]
    points = [*opening, *result.summary["findings"]]
    return BULLET.join(" ".join(text.splitlines()) for text in points)


class _Headline:
    """Words the risk of a run's strategies, by their farthest expected shortfall that the paths support."""

    def __init__(self, result: Result) -> None:
        self._summary, self._amount = result.summary, money(result)
        self._pnl = {name: figures["pnl"] for name, figures in result.summary["strategies"].items()}
        self._measure = tail_measure(result) or ""
        count = result.summary["paths"]
        kind = "historical " if result.summary["sampling"]["dated"] else ""
        self._scope = f"{count:,} {kind}{path_noun(result, count)}"
        self._richest = max(self._pnl, key=lambda name: self._pnl[name]["mean"])

    def text(self) -> str:
        if not self._measure:
            return self._means_only()
        ranked = self._ranked(self._measure)
        best, worst = ranked[0], ranked[-1]
        if self._pnl[best]["max"] - self._pnl[best]["min"] <= 100 * self._summary["sampling"]["dust"]:
            return self._exact(best, worst)
        if len(ranked) == 1:
            risk = f"In {self._tail} of {self._scope}, {quoted(best)} {self._outcome(best)}."
            return f"{risk}{self._doubt(best)} Its mean P&L is {self._mean(best)}."
        if len(self._level_with(best, self._measure)) == len(ranked) - 1:
            return self._unranked(best, worst)
        risk = (
            f"{self._lead(best)}: in {self._tail} of {self._scope} it {self._outcome(best)}, where {quoted(worst)}"
            f" {self._outcome(worst, '')}."
        )
        if self._is_dear(best):
            richest = self._richest
            risk += (
                f" But its mean P&L is lower: {self._mean(best)}, against {self._mean(richest)} for {quoted(richest)}."
            )
        return risk

    def _means_only(self) -> str:
        figures = [f"{self._mean(name)} for {quoted(name)}" for name in reversed(self._ranked("mean"))]
        spread = f"is {listed(figures)}" if len(figures) <= _MOST_NAMED else f"runs from {figures[0]} to {figures[-1]}"
        subject = "mean P&L" if self._summary["paths"] > 1 else "P&L"
        return f"Over {self._scope}, the {subject} {spread}. That is too few to judge the risk."

    def _exact(self, best: str, worst: str) -> str:
        """Word a run whose safest strategy has the same P&L on every path."""
        level = self._level_with(best, self._measure)
        is_ranked = len(level) < len(self._pnl) - 1
        lead = self._lead(best) if is_ranked else f"{quoted(best)} is exact"
        risk = f"{lead}: its P&L is {self._mean(best)} in all {self._scope}."
        if self._pnl[worst][self._measure] - self._pnl[best][self._measure] <= 100 * self._summary["sampling"]["dust"]:
            return risk
        risk += f" In {self._tail}, {quoted(worst)} {self._outcome(worst)}"
        if self._is_dear(best):
            whose = "its mean P&L is" if self._richest == worst else f"{quoted(self._richest)} has a mean P&L of"
            risk += f", though {whose} {self._mean(self._richest)}"
        return f"{risk}.{self._doubt(worst)}"

    def _doubt(self, name: str) -> str:
        if self._pnl[name][f"{self._measure}_se"] is not None:
            return ""
        return " We cannot tell how far off that loss may be."

    def _unranked(self, best: str, worst: str) -> str:
        """Word a run whose tails cannot be told apart. The standard deviations often still can be."""
        pairs = [pair for pair in self._summary["comparison"] if best in (pair["strategy"], pair["against"])]
        if any(pair[self._measure].get("withheld") for pair in pairs):
            lead = "We cannot tell which strategy is the safest"
        else:
            lead = "No strategy is clearly the safest"
        risk = (
            f"{lead}: in {self._tail} of {self._scope}, {quoted(best)} {self._outcome(best)} and {quoted(worst)}"
            f" {self._outcome(worst, '')}."
        )
        steadiest, *others = self._ranked("sd")
        level = self._level_with(steadiest, "sd")
        if beaten := [name for name in others if name not in level]:
            rivals = "every other" if len(beaten) > 1 and not level else _named(beaten)
            sds = [self._amount(self._pnl[name]["sd"]) for name in (steadiest, beaten[0])]
            more = " or more" if len(beaten) > 1 else ""
            risk += (
                f" {quoted(steadiest)} is steadier than {rivals}, with a standard deviation of {sds[0]} against"
                f" {sds[1]}{more}."
            )
        if not self._level_with(self._richest, "mean"):
            risk += f" The highest mean P&L is {self._mean(self._richest)}, for {quoted(self._richest)}."
        return risk

    @property
    def _tail(self) -> str:
        return f"the worst {100 - int(self._measure.removeprefix('es_'))}%"

    def _ranked(self, measure: str) -> list[str]:
        return sorted(self._pnl, key=lambda name: self._pnl[name][measure])

    def _mean(self, name: str) -> str:
        return str(self._amount(self._pnl[name]["mean"]))

    def _outcome(self, name: str, suffix: str = " on average") -> str:
        loss = self._pnl[name][self._measure]
        if str(self._amount(loss)) == str(self._amount(0)):
            return "breaks even"
        verb = "loses" if loss > 0 else "still gains"
        return f"{verb} {self._amount(abs(loss))}{suffix}"

    def _lead(self, best: str) -> str:
        if level := self._level_with(best, self._measure):
            return f"{quoted(best)} is among the safest, and cannot be told from {_named(level)}"
        return f"{quoted(best)} is the safest"

    def _is_dear(self, name: str) -> bool:
        """Whether the highest mean P&L is clearly above a strategy's."""
        return self._richest not in (name, *self._level_with(name, "mean"))

    def _level_with(self, name: str, measure: str) -> list[str]:
        """Return the strategies that the paths cannot tell from one, on a measure."""
        return [
            pair["against"] if pair["strategy"] == name else pair["strategy"]
            for pair in self._summary["comparison"]
            if name in (pair["strategy"], pair["against"]) and pair[measure]["verdict"] in UNRANKED
        ]


def _named(names: list[str]) -> str:
    return listed([quoted(name) for name in names]) if len(names) < _MOST_NAMED else f"{len(names)} others"
