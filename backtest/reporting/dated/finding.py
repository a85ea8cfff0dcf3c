"""The sentences that a dated run's report opens with: what was made, what it took, and what one history can tell."""

from __future__ import annotations

from functools import partial
from typing import Any

from backtest.reporting.content import PERCENT
from backtest.reporting.dated.common import PART_NAMES, default_dates, in_words, noise, performances, spoken
from backtest.results.performance import day
from backtest.results.result import Result
from backtest.results.words import listed, quoted

_MOST_NAMED = 4
_NEARLY_A_YEAR = 0.98
_NOTABLY_MORE = 1.1


def points(result: Result) -> list[str]:
    """Return the headline, and then the further points. They follow the steadiest strategy, against the least steady."""
    story = _Story(result)
    found = [story.headline(), story.holding(), story.worst(), story.causes(), story.period(), story.defaults()]
    return [text for text in found if text]


class _Story:
    """Words the results of one dated run."""

    def __init__(self, result: Result) -> None:
        self._result, self._summary, self._own = result, result.summary, performances(result)
        self._amount = partial(spoken, result)
        ranked = sorted(self._own, key=lambda name: self._own[name]["daily_sd"] or 0.0)
        self._steadiest, self._wildest = ranked[0], ranked[-1]
        self._named = list(dict.fromkeys([self._steadiest, self._wildest]))

    def _outcome(self, name: str, total: float) -> str:
        if abs(total) <= noise(self._result):
            return f"{quoted(name)} broke even"
        return f"{quoted(name)} {'made' if total > 0 else 'lost'} {in_words(self._result, abs(total))}"

    def headline(self) -> str:
        run = self._summary["dated_run"]
        names = list(self._own) if len(self._own) <= _MOST_NAMED else self._named
        outcomes = listed([self._outcome(name, self._own[name]["total"]) for name in names])
        opening = f"From {run['first_date']} to {run['last_date']}, {outcomes}."
        sds = [self._amount(self._own[name]["daily_sd"]) for name in self._named]
        if sds[0].value is None:
            return f"{opening} One day is too few to judge the risk."
        if len(self._named) == 1:
            return f"{opening} Its daily standard deviation was {sds[0]}. {self._luck()}"
        pair = next(
            each for each in self._summary["comparison"] if {each["strategy"], each["against"]} == {*self._named}
        )
        if pair["daily_sd"]["verdict"] == "the same":
            return f"{opening} They had the same daily standard deviation, {sds[0]}."
        rank = "steadier" if len(self._own) == 2 else "steadiest"
        risk = (
            f"{quoted(self._steadiest)} was the {rank} here, with a daily standard deviation of {sds[0]} against"
            f" {sds[1]} for {quoted(self._wildest)}."
        )
        return f"{opening} {risk} {self._verdicts(pair)}"

    def _luck(self) -> str:
        total, error = (self._own[self._steadiest][key] for key in ("total", "total_se"))
        if error is None or abs(total) < 2 * error:
            return "One history cannot tell that total from luck."
        return "That total is more than luck would explain." if error > noise(self._result) else ""

    def _verdicts(self, pair: dict[str, Any]) -> str:
        """Say what the paired differences of the two strategies show."""
        risk, total = pair["daily_sd"]["verdict"], pair["total"]["verdict"]
        richer = quoted(max(self._named, key=lambda name: self._own[name]["total"]))
        if risk == total == "cannot tell":
            return "This one history cannot tell which of the two is steadier, or earns more, in general."
        if risk == "cannot tell":
            on_risk = "This one history cannot tell whether that gap in risk would last"
        else:
            on_risk = "That gap in risk is more than luck would explain"
        if total == "the same":
            return f"{on_risk}."
        if total == "cannot tell":
            return f"{on_risk}, but one history cannot tell which of the two earns more."
        return f"{on_risk}. The higher total of {richer} is beyond luck."

    def holding(self) -> str:
        if not self._summary["dated_run"]["has_holding"]:
            return ""
        text = "A holding's P&L is over cash: what it made beyond the interest on the same money."
        returns = {
            name: own["annual_return"] for name, own in self._own.items() if own.get("annual_return") is not None
        }
        names = list(returns) if len(returns) <= _MOST_NAMED else [name for name in self._named if name in returns]
        years = float(self._result.details("daily", self._steadiest)["time"].iloc[-1])
        if names and years < _NEARLY_A_YEAR:
            each = listed([f"{PERCENT((1 + returns[name]) ** years - 1)} for {quoted(name)}" for name in names])
            text += (
                f" With everything reinvested, the whole return was {each}. The run is under a year, so its annual return"
                " is an extrapolation."
            )
        elif names:
            each = listed([f"{PERCENT(returns[name])} a year for {quoted(name)}" for name in names])
            text += f" With everything reinvested, the whole return compounded at {each}."
        return text

    def worst(self) -> str:
        sentences = []
        for name in self._named:
            own, phrases = self._own[name], []
            if own["drawdown_trough"]:
                back = "" if own["recovered"] else ", not made back by the end"
                span = f"{own['drawdown_peak']} to {own['drawdown_trough']}{back}"
                phrases.append(f"fell at most {self._amount(own['max_drawdown'])} from a peak ({span})")
            if own["worst_day"] < -noise(self._result):
                phrases.append(f"lost {self._amount(-own['worst_day'])} on its worst day ({own['worst_day_date']})")
            if own["peak_cash_date"]:
                phrases.append(f"needed up to {self._amount(own['peak_cash'])} of cash ({own['peak_cash_date']})")
            if own["peak_cash_with_margin"] > _NOTABLY_MORE * own["peak_cash"]:
                phrases.append(
                    f"would have needed {self._amount(own['peak_cash_with_margin'])} of cash with margin calls"
                )
            if phrases:
                sentences.append(f"{quoted(name)} {listed(phrases)}.")
        if not sentences:
            return ""
        return " ".join([*sentences, "Each is a single event, and the next could be worse."])

    def causes(self) -> str:
        own, sentences = self._summary["strategies"][self._steadiest], []
        parts = {key: amount for key, amount in own["explained"].items() if abs(amount) > noise(self._result)}
        largest = sorted(parts, key=lambda key: -abs(parts[key]))[:3]
        if largest:
            named = listed([f"{PART_NAMES[key].lower()} ({self._amount(parts[key])})" for key in largest])
            sentences.append(f"The P&L of {quoted(self._steadiest)} came mostly from {named}.")
        removed = own["effectiveness"]["variance_reduction"]
        if own["trades"] and removed is not None:
            effect = f"removed {PERCENT(removed)} of" if removed >= 0 else f"added {PERCENT(-removed)} to"
            cost = 0.0 - own["explained"]["costs"]
            paid = f"for trading costs of {self._amount(cost)}"
            if cost < 0:
                paid = f"and were traded at {self._amount(-cost)} better than their closing marks, after fees"
            whose = "Its hedges" if sentences else f"The hedges of {quoted(self._steadiest)}"
            sentences.append(f"{whose} {effect} the daily variance, {paid}.")
        return " ".join(sentences)

    def period(self) -> str:
        totals = {
            period: {name: figures["strategies"][name]["total"] for name in self._named}
            for period, figures in self._summary["periods"].items()
        }
        if not totals:
            return ""
        hardest = min(totals, key=lambda period: min(totals[period].values()))
        outcomes = listed([self._outcome(name, total) for name, total in totals[hardest].items()])
        which = "the hardest of the named periods," if len(totals) > 1 else "the period"
        return f"In {which} {quoted(hardest)}, {outcomes}."

    def defaults(self) -> str:
        sentences = [
            f"{quoted(party)} defaulted on {day(date)}." for party, date in default_dates(self._result).items()
        ]
        effects = {name: own["explained"]["defaults"] for name, own in self._summary["strategies"].items()}
        hardest_hit = min(effects, key=effects.__getitem__)
        if effects[hardest_hit] < -noise(self._result):
            sentences.append(f"Close-outs cost {quoted(hardest_hit)} {in_words(self._result, -effects[hardest_hit])}.")
        return " ".join(sentences)
