"""What the sections of a dated run share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import MISSING, Cell, Day, Number, Style
from backtest.reporting.wording import money
from backtest.results.performance import day
from backtest.results.result import Result
from backtest.results.words import decimals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RATIO = Style(2)
#: The headings of what explains a day's P&L, by key.
PART_NAMES = {
    "delta": "Delta",
    "gamma": "Gamma",
    "vega": "Vega",
    "theta": "Theta",
    "rho": "Rho",
    "cross": "Cross terms",
    "dividends": "Dividends",
    "new_trades": "New trades",
    "interest": "Interest",
    "costs": "Costs",
    "defaults": "Defaults",
    "unexplained": "Unexplained",
}


def performances(result: Result) -> dict[str, dict[str, Any]]:
    """Return each strategy's `performance`."""
    return {name: figures["performance"] for name, figures in result.summary["strategies"].items()}


def dailies(result: Result) -> dict[str, dict[str, Any]]:
    """Return the columns of each strategy's daily table, as arrays."""
    frames = {name: result.details("daily", name) for name in result.strategies}
    return {name: {key: frame[key].to_numpy() for key in frame} for name, frame in frames.items()}


def noise(result: Result) -> float:
    """Return the amount below which a sum over the days is rounding."""
    return 100 * result.summary["sampling"]["dust"]


def spoken(result: Result, amount: float | None) -> Number:
    """Return an amount for a sentence. Where tables show millions, it has three digits, or whole units below a million."""
    style = money(result)
    if style.millions is None or amount is None:
        return style(amount)
    return Style(style.decimals, millions=decimals(abs(amount) / 1e6, 3) if abs(amount) >= 1e6 else None)(amount)


def in_words(result: Result, amount: float) -> str:
    """Spell an amount for a sentence, with the currency if the study names one."""
    return f"{spoken(result, amount)} {result.summary['currency']}".rstrip()


def axis_name(result: Result, name: str) -> str:
    """Name an axis of money."""
    currency = result.summary["currency"]
    return f"{name}, {drawing.label(currency)}" if currency else name


def dated(date: Any) -> Cell:
    """Return the cell for a date that may be missing."""
    return MISSING if date is None else Day(day(date))


def default_dates(result: Result) -> dict[str, Any]:
    """Return the first close at or after each default that came, by party."""
    days = result.details("daily", result.strategies[0])
    times = {party: result.column(f"default_time:{party}")[0] for party in result.summary["defaults"]}
    ticks = {party: days["time"].searchsorted(time - 1e-9) for party, time in times.items() if not np.isnan(time)}
    return {party: days["date"].to_numpy()[tick] for party, tick in ticks.items()}


def plot_strategies(
    axes: Axes, tables: Mapping[str, Mapping[str, Any]], series: Callable[[Mapping[str, Any]], Any]
) -> dict[str, Any]:
    """Draw a line through time for each strategy, and return the lines by name."""
    lines = {}
    axes.axhline(0, color=drawing.INK, linewidth=0.6)
    for number, (name, table) in enumerate(tables.items()):
        look = drawing.line(number, len(tables))
        (lines[name],) = axes.plot(table["date"], series(table), linewidth=1.1, **look)
    drawing.amounts(axes.yaxis, 5)
    return lines


def stacked_panels(figure: Figure, titles: list[str], **layout: Any) -> list[Axes]:
    """Return titled panels, one above another, that share their dates."""
    panels = list(figure.subplots(len(titles), sharex=True, squeeze=False, **layout)[:, 0])
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title)
        axes.margins(x=0.01)
    return panels
