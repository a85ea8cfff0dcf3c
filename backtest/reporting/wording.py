"""The words and the rounding of a report."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator

from backtest.reporting.content import Style
from backtest.results.result import Result
from backtest.results.words import MEASURE_NAMES, decimals

#: A market's `words` replace these. "driver" is the column of the paths that residual loss is plotted against:
#: "return" and "change" are worked out from the first and last price. "course" is the column of a path's dates that
#: tells its story, and "path_label" a column that names each path. An empty "turnover" or "exposure" hides that figure.
WORDS = {
    "price": "Price",
    "position": "Units held",
    "jump": "jump",
    "driver": "return",
    "driver_label": "Return of the underlying",
    "course": "price",
    "course_label": "",
    "path": "",
    "path_label": "",
    "trading": "Trading",
    "trading_cost": "Trading cost",
    "trading_meaning": "spreads and fees",
    "turnover": "Turnover",
    "exposure": "Exposure",
}

#: Each Greek's heading, and what turns it into the units of a report.
GREEK_UNITS = {
    "delta": ("Delta, units", 1.0),
    "gamma": ("Gamma, units", 1.0),
    "vega": ("Vega, a point", 0.01),
    "theta": ("Theta, a day", 1 / 365),
    "rho": ("Rho, a point", 0.01),
}

#: Terms of art, by the pattern that finds them.
_TERMS = {
    "delta": "A delta hedge offsets small moves in the price.",
    "gamma": "Gamma is how fast the delta changes with the price.",
    "vega": "Vega is the sensitivity to volatility.",
    "lrm|risk-minimising": "LRM (local risk minimisation) holds the hedge that leaves the least variance over each next step.",
}
_MOST_CONTRACTS = 4


def term_meanings(text: str) -> str:
    """Explain the terms of art in some text, each after a space."""
    return "".join(
        f" {meaning}" for term, meaning in _TERMS.items() if re.search(rf"\b({term})\b", text, re.IGNORECASE)
    )


def words(result: Result) -> dict[str, str]:
    """Return the words for a run's market: the usual ones, with its own in their place."""
    return WORDS | result.summary["words"]


def part_names(result: Result) -> dict[str, str]:
    """Return the heading of each part of the P&L, by its key."""
    return {
        "margin": "Margin",
        "jumps": f"{words(result)['jump'].capitalize()}s",
        "default": "Defaults",
        "event_premium": "Event premium",
        "diffusion": "Other moves",
        "trading": words(result)["trading"],
        "carry": "Carry",
    }


def part_meanings(result: Result, parts: Iterable[str]) -> str:
    """Explain some parts of the P&L, in a sentence each."""
    said = words(result)
    jump = said["jump"]
    meanings = {
        "margin": "Margin is the premium less the contract's value at the start.",
        "jumps": f"{jump.capitalize()}s is the gain or loss at each {jump}, on the contract and the hedge together.",
        "default": "Defaults is the gain or loss at each default.",
        "event_premium": f"Event premium is what is earned or paid, as time passes, for the risk of {jump}s and defaults.",
        "diffusion": "Other moves is the rest: open exposure, trading only at intervals, and a wrong volatility.",
        "trading": f"{said['trading']} is {said['trading_meaning']}.",
        "carry": "Carry is funding spreads and the fee for borrowing stock.",
    }
    return " ".join(meanings[part] for part in parts)


def shown_parts(result: Result, size: Callable[[str], float]) -> dict[str, str]:
    """Name the parts that are not zero throughout. Other moves, as the remainder, also collects numerical error."""
    dust = result.summary["sampling"]["dust"]
    least = {"diffusion": max(dust, 0.5 * 10.0 ** -money(result).decimals)}
    return {part: name for part, name in part_names(result).items() if size(part) > least.get(part, dust)}


def measure_heading(measure: str) -> str:
    """Return a measure's name with a capital, for a column or an axis."""
    return MEASURE_NAMES[measure][0].upper() + MEASURE_NAMES[measure][1:]


def least_span(result: Result) -> float:
    """Return the narrowest range for an axis of money, below which a chart would show rounding noise."""
    return 20 * 10.0 ** -money(result).decimals


def money(result: Result) -> Style:
    """Round amounts so that the smallest risk keeps three digits and a mean's error one, but no figure has over six."""
    figures = [each["pnl"] for each in result.summary["strategies"].values()]
    dust = 100 * result.summary["sampling"]["dust"]
    sizes = [size for pnl in figures if (size := max(pnl["sd"] or 0.0, abs(pnl["mean"]))) > dust]
    if "dated_run" in result.summary:
        sizes = [size for size in _dated_sizes(result) if size > dust]
        # An exact hedge still earns a trace of interest each day, which should not set the digits.
        sizes = [size for size in sizes if size > 1e-3 * max(sizes)]
    if not sizes:
        return Style(2)
    errors = [error for pnl in figures if (error := pnl["mean_se"] or 0.0) > dust]

    def places(unit: float) -> int:
        wanted = max([decimals(min(sizes) / unit, 3), *(decimals(error / unit, 1) for error in errors)])
        return min(wanted, decimals(max(sizes) / unit, 6))

    return Style(places(1), millions=places(1e6) if max(sizes) >= 1e7 else None)


def _dated_sizes(result: Result) -> Iterator[float]:
    """Yield each strategy's daily risk, and its total where that is larger."""
    for figures in result.summary["strategies"].values():
        risk = figures["performance"]["daily_sd"] or 0.0
        yield from (risk, max(risk, abs(figures["performance"]["total"])))


def chances(shares: Iterable[float | None]) -> Style:
    """Round probabilities so that none that is merely small reads 0%, and none that is merely large 100%."""
    nearest = min((gap for share in shares if share and (gap := min(share, 1 - share)) > 1e-9), default=1.0)
    if nearest > 0.0005:
        return Style(1, percent=True)
    return Style(max(1, decimals(100 * nearest, 1)), percent=True)


def tail_measure(result: Result) -> str | None:
    """Return the farthest expected shortfall that the paths support, if any."""
    pnl = next(iter(result.summary["strategies"].values()))["pnl"]
    sampling = result.summary["sampling"]
    is_one_history = sampling.get("one_history") or sampling["overlap"]
    if result.summary["paths"] >= 1_000 and not is_one_history:
        return "es_99"
    return None if pnl["es_95"] is None else "es_95"


def path_noun(result: Result, count: int = 2) -> str:
    """Return what a run calls `count` of its paths, such as "windows" or "year"."""
    usual = "window" if result.summary["sampling"]["dated"] else "path"
    noun = words(result)["path"] or ("path" if "dated_run" in result.summary else usual)
    return noun if count == 1 else f"{noun}s"


def contract_sentences(contracts: list[str]) -> list[str]:
    """Return a sentence for each of the first few contracts, and one that counts the rest."""
    sentences = [f"{text[0].upper()}{text[1:]}." for text in contracts[:_MOST_CONTRACTS]]
    if len(contracts) > _MOST_CONTRACTS:
        sentences.append(f"The book holds {len(contracts) - _MOST_CONTRACTS} more.")
    return sentences
