"""The words and the rounding of a report."""

from __future__ import annotations

import math

from backtest.reporting.content import Style
from backtest.results.result import Result

#: A market's `words` replace these. "driver" is the column of the paths that residual loss is plotted against:
#: "return" and "change" are worked out from the first and last price.
WORDS = {
    "price": "Price",
    "position": "Units held",
    "jump": "jump",
    "driver": "return",
    "driver_label": "Return of the underlying",
}


def words(result: Result) -> dict[str, str]:
    return WORDS | result.summary["words"]


def part_names(result: Result) -> dict[str, str]:
    return {
        "margin": "Margin",
        "jumps": f"{words(result)['jump'].capitalize()}s",
        "default": "Defaults",
        "event_premium": "Event premium",
        "diffusion": "Other moves",
        "trading": "Trading",
        "carry": "Carry",
    }


def money(result: Result) -> Style:
    """Round amounts so that the smallest risk keeps three digits, and the largest figure no more than six."""
    figures = [each["pnl"] for each in result.summary["strategies"].values()]
    dust = 100 * result.summary["sampling"]["dust"]
    sizes = [size for pnl in figures if (size := max(pnl["sd"] or 0.0, abs(pnl["mean"]))) > dust]
    if not sizes:
        return Style(2)
    return Style(max(min(2 - math.floor(math.log10(min(sizes))), 5 - math.floor(math.log10(max(sizes)))), 0))


def tail_measure(result: Result) -> str | None:
    """Return the farthest expected shortfall that the paths support, if any."""
    pnl = next(iter(result.summary["strategies"].values()))["pnl"]
    enough = result.summary["paths"] >= 1_000 and not result.summary["sampling"]["overlap"]
    return "es_99" if enough else "es_95" if pnl["es_95"] is not None else None


def path_noun(result: Result, count: int = 2) -> str:
    return ("window" if result.summary["sampling"]["dated"] else "path") + "s" * (count != 1)
