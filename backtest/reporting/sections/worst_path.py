"""The worst path of each strategy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import Chart, Section, Table
from backtest.reporting.path_tables import days_table, months_table
from backtest.reporting.wording import least_span, path_noun, tail_measure, words
from backtest.results.result import Result
from backtest.results.words import quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MARKED = 60
_MOST_DAYS = 1_300


def build(result: Result) -> Section:
    """Return the section that charts each strategy's worst path, and tabulates the riskiest hedge's."""
    noun = path_noun(result, 1)
    wording = words(result)
    names = result.strategies
    title = f"{wording['course_label'] or wording['price']}, hedge and P&L on the worst {noun}"
    chart = Chart(title, _caption(result), lambda figure: _draw(figure, result), 0.9 + 1.75 * len(names))
    parts: list[Chart | Table] = [chart]
    # One strategy's tables are enough here: `backtest explain` gives them for any strategy and path.
    strategies = result.summary["strategies"]
    measure = tail_measure(result) or "mean"
    traded = [name for name in names if strategies[name]["trades"]] or names
    riskiest = max(traded, key=lambda name: abs(strategies[name]["pnl"][measure] or 0))
    days = result.details("worst_days", riskiest)
    whose = f"the worst {noun} of {quoted(riskiest)}"
    parts.append(months_table(days, result, f"Month by month, on {whose}", folded=result.summary["horizon"] > 1.5))
    if len(days) <= _MOST_DAYS:
        parts.append(days_table(days, result, f"Day by day, on {whose}"))
    return Section(f"The worst {noun}", parts)


def _caption(result: Result) -> str:
    wording = words(result)
    # For each kind of event, the most that any one strategy has.
    most = result.details("worst_events").groupby(["event", "strategy"]).size().groupby("event").max()
    caption = f"A row for each strategy, on its own worst {path_noun(result, 1)}."
    if wording["course"] == "price" and most.get("buy", 0) + most.get("sell", 0) > _MOST_MARKED:
        caption += f" Where there are more than {_MOST_MARKED} trades, the position's line alone shows them."
    if most.get("jump", 0) > _MOST_MARKED:
        caption += f" Only the {_MOST_MARKED} largest {wording['jump']}s are marked."
    held = [result.details("worst_days", name) for name in result.strategies]
    if any(days["hedge_value"].any() and not days["position"].any() for days in held):
        caption += " A hedge's value falls to zero when it pays out."
    return caption


def _path_name(result: Result, strategy: str, days: Any) -> str:
    """Name a strategy's worst path: by the market's own label, by its first date, or by its number."""
    number = result.summary["strategies"][strategy]["worst_path"]
    label = words(result)["path_label"]
    if label:
        return str(result.column(label)[number])
    if result.summary["sampling"]["dated"]:
        return f"from {days['date'].iloc[0]:%Y-%m-%d}"
    return f"path {number}"


def _draw(figure: Figure, result: Result) -> None:
    names = result.strategies
    wording = words(result)
    dated = result.summary["sampling"]["dated"]
    when = "date" if dated else "time"
    keys: dict[str, Any] = {}
    grid = figure.subplots(len(names), 3, squeeze=False)
    for name, (price, position, pnl) in zip(names, grid, strict=True):
        days, events = result.details("worst_days", name), result.details("worst_events", name)
        if days["position"].any():
            middle, middle_title = "position", wording["position"]
        else:
            middle, middle_title = "hedge_value", "Value of the hedge"
        price.plot(days[when], days[wording["course"]], color=drawing.GREY, linewidth=1)
        position.step(days[when], days[middle], where="post", color=drawing.BLUE, linewidth=1)
        pnl.plot(days[when], days["pnl_to_date"], color=drawing.INK, linewidth=1)
        keys |= _mark(price, days, events, when, wording)
        price.set_title(f"{drawing.label(name)}, {_path_name(result, name, days)}").set_in_layout(False)
        pnl.set_title(" ")  # keeps room for the row's title, which may be wider than its panel
        drawing.at_least(pnl, least_span(result))
        if not days[middle].any():
            position.set_ylim(-1, 1)
            position.tick_params(axis="y", left=False, labelleft=False)
            position.annotate("No hedge", (0.5, 0.62), xycoords="axes fraction", ha="center", color=drawing.GREY)
        for axes, title in (
            (price, wording["course_label"] or wording["price"]),
            (position, middle_title),
            (pnl, "P&L so far"),
        ):
            axes.set_ylabel(title)
            drawing.amounts(axes.yaxis, 4)
            if dated:
                drawing.dates(axes.xaxis, 5)
    if not dated:
        for axes in grid[-1]:
            axes.set_xlabel("Years")
    if keys:
        drawing.legend_of(figure, keys)


def _mark(axes: Any, days: Any, events: Any, when: str, wording: dict[str, str]) -> dict[str, Any]:
    """Mark a path's events on its course, and return their keys for the legend."""
    course = wording["course"]
    if course != "price":
        # Events record only the price, so each is placed on the first date that shows its effect.
        after = days.iloc[days["time"].searchsorted(events["time"]).clip(max=len(days) - 1)]
        events = events.assign(**{key: after[key].to_numpy() for key in (when, course)})
    trades = events[events["event"].isin(["buy", "sell"])]
    jumps = events[events["event"] == "jump"]
    sizes = jumps["detail"].str.replace(",", "").str.extract(r"([\d.]+)")[0].astype(float)
    keys = {}

    def mark(name: str, marked: Any, **look: Any) -> None:
        if len(marked):
            keys[name] = axes.plot(marked[when], marked[course], linestyle="", **look)[0]

    if course == "price" and len(trades) <= _MOST_MARKED:
        mark("Trade", trades, marker="o", color=drawing.BLUE, markersize=5, markerfacecolor="none")
    largest_jumps = jumps.loc[sizes.nlargest(_MOST_MARKED).index]
    mark(wording["jump"].capitalize(), largest_jumps, marker="v", color=drawing.ORANGE, markersize=4)
    mark("Default", events[events["event"] == "default"], marker="X", color=drawing.INK, markersize=7)
    return keys
