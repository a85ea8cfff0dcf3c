"""The worst path of each strategy."""

from __future__ import annotations

from typing import TYPE_CHECKING

from backtest.reporting import drawing
from backtest.reporting.content import Chart, Section, Table
from backtest.reporting.path_tables import days_table, months_table
from backtest.reporting.wording import money, path_noun, tail_measure, words
from backtest.results.result import Result
from backtest.results.words import quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MARKED = 60
_MOST_DAYS = 1_300


def build(result: Result) -> Section:
    noun, names, measure = path_noun(result, 1), result.strategies, tail_measure(result) or "mean"
    caption = (
        f"A row for each strategy, on its own worst {noun}. Where there are more than {_MOST_MARKED} trades, the position's line"
        f" alone shows them, and only the {_MOST_MARKED} largest {words(result)['jump']}s are marked."
    )
    chart = Chart(
        f"Price, position and P&L on the worst {noun}", caption, lambda f: _draw(f, result), 0.9 + 1.75 * len(names)
    )
    parts: list[Chart | Table] = [chart]
    # One strategy's tables are enough here: `backtest explain` gives them for any strategy and path.
    traded = [name for name in names if result.summary["strategies"][name]["trades"]] or names
    name = max(traded, key=lambda name: abs(result.summary["strategies"][name]["pnl"][measure] or 0))
    days, whose = result.details("worst_days", name), f"the worst {noun} of {quoted(name)}"
    parts.append(months_table(days, result, f"Month by month, on {whose}", folded=result.summary["horizon"] > 1.5))
    if len(days) <= _MOST_DAYS:
        parts.append(days_table(days, result, f"Day by day, on {whose}"))
    return Section(f"The worst {noun}", parts)


def _draw(figure: Figure, result: Result) -> None:
    names, said, dated = result.strategies, words(result), result.summary["sampling"]["dated"]
    when, keys = "date" if dated else "time", {}
    grid = figure.subplots(len(names), 3, squeeze=False)
    for name, (price, position, pnl) in zip(names, grid, strict=True):
        days, events = result.details("worst_days", name), result.details("worst_events", name)
        dynamic = days["position"].any()
        middle, middle_title = ("position", said["position"]) if dynamic else ("hedge_value", "Value of the hedge")
        price.plot(days[when], days["price"], color=drawing.GREY, linewidth=1)
        position.step(days[when], days[middle], where="post", color=drawing.BLUE, linewidth=1)
        pnl.plot(days[when], days["pnl_to_date"], color=drawing.INK, linewidth=1)
        jumps, defaults = (events[events["event"] == kind] for kind in ("jump", "default"))
        jumps = jumps.loc[jumps["detail"].str.extract(r"([\d.]+)")[0].astype(float).nlargest(_MOST_MARKED).index]
        trades = events[events["event"].isin(["buy", "sell"])]
        if 0 < len(trades) <= _MOST_MARKED:
            keys["Trade"] = price.plot(trades[when], trades["price"], "o", color=drawing.BLUE, ms=5, mfc="none")[0]
        if len(jumps):
            keys[said["jump"].capitalize()] = price.plot(jumps[when], jumps["price"], "v", color=drawing.ORANGE, ms=4)[
                0
            ]
        if len(defaults):
            keys["Default"] = price.plot(defaults[when], defaults["price"], "X", color=drawing.VERMILION, ms=8)[0]
        number = result.summary["strategies"][name]["worst_path"]
        which = f"from {days['date'].iloc[0]:%Y-%m-%d}" if dated else f"path {number}"
        price.set_title(f"{drawing.label(name)}, {which}").set_in_layout(False)
        pnl.set_title(" ")  # keeps room for the row's title, which may be wider than its panel
        drawing.at_least(pnl, 20 * 10.0 ** -money(result).decimals)
        if not days[middle].any():
            position.set_ylim(-1, 1)
            position.annotate("No hedge", (0.5, 0.62), xycoords="axes fraction", ha="center", color=drawing.GREY)
        for axes, title in ((price, said["price"]), (position, middle_title), (pnl, "P&L so far")):
            axes.set_ylabel(title)
            drawing.amounts(axes.yaxis, 4)
            if dated:
                drawing.dates(axes.xaxis, 5)
                axes.xaxis.get_offset_text().set_visible(False)
    for axes in grid[-1] if not dated else ():
        axes.set_xlabel("Years")
    if keys:
        drawing.legend(figure, list(keys.values()), list(keys))
