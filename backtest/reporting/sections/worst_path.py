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
    noun, names, measure = path_noun(result, 1), result.strategies, tail_measure(result) or "mean"
    said, events = words(result), result.details("worst_events")
    most = events.groupby(["event", "strategy"]).size().groupby("event").max()
    caption = f"A row for each strategy, on its own worst {noun}."
    if said["course"] == "price" and most.get("buy", 0) + most.get("sell", 0) > _MOST_MARKED:
        caption += f" Where there are more than {_MOST_MARKED} trades, the position's line alone shows them."
    if most.get("jump", 0) > _MOST_MARKED:
        caption += f" Only the {_MOST_MARKED} largest {said['jump']}s are marked."
    held = [result.details("worst_days", name) for name in names]
    if any(days["hedge_value"].any() and not days["position"].any() for days in held):
        caption += " A hedge's value falls to zero when it pays out."
    title = f"{said['course_label'] or said['price']}, hedge and P&L on the worst {noun}"
    chart = Chart(title, caption, lambda figure: _draw(figure, result), 0.9 + 1.75 * len(names))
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
    when = "date" if dated else "time"
    keys: dict[str, Any] = {}
    grid = figure.subplots(len(names), 3, squeeze=False)
    for name, (price, position, pnl) in zip(names, grid, strict=True):
        days, events = result.details("worst_days", name), result.details("worst_events", name)
        dynamic = days["position"].any()
        middle, middle_title = ("position", said["position"]) if dynamic else ("hedge_value", "Value of the hedge")
        price.plot(days[when], days[said["course"]], color=drawing.GREY, linewidth=1)
        position.step(days[when], days[middle], where="post", color=drawing.BLUE, linewidth=1)
        pnl.plot(days[when], days["pnl_to_date"], color=drawing.INK, linewidth=1)
        keys |= _mark(price, days, events, when, said)
        number = result.summary["strategies"][name]["worst_path"]
        which = f"from {days['date'].iloc[0]:%Y-%m-%d}" if dated else f"path {number}"
        which = str(result.column(said["path_label"])[number]) if said["path_label"] else which
        price.set_title(f"{drawing.label(name)}, {which}").set_in_layout(False)
        pnl.set_title(" ")  # keeps room for the row's title, which may be wider than its panel
        drawing.at_least(pnl, least_span(result))
        if not days[middle].any():
            position.set_ylim(-1, 1)
            position.tick_params(axis="y", left=False, labelleft=False)
            position.annotate("No hedge", (0.5, 0.62), xycoords="axes fraction", ha="center", color=drawing.GREY)
        for axes, title in (
            (price, said["course_label"] or said["price"]),
            (position, middle_title),
            (pnl, "P&L so far"),
        ):
            axes.set_ylabel(title)
            drawing.amounts(axes.yaxis, 4)
            if dated:
                drawing.dates(axes.xaxis, 5)
    for axes in grid[-1] if not dated else ():
        axes.set_xlabel("Years")
    if keys:
        drawing.legend_of(figure, keys)


def _mark(axes: Any, days: Any, events: Any, when: str, said: dict[str, str]) -> dict[str, Any]:
    """Mark a path's events on its course, and return their keys for the legend."""
    course = said["course"]
    if course != "price":
        # Events record only the price, so each is placed on the first date that shows its effect.
        after = days.iloc[days["time"].searchsorted(events["time"]).clip(max=len(days) - 1)]
        events = events.assign(**{key: after[key].to_numpy() for key in (when, course)})
    jumps, trades = events[events["event"] == "jump"], events[events["event"].isin(["buy", "sell"])]
    sizes = jumps["detail"].str.replace(",", "").str.extract(r"([\d.]+)")[0].astype(float)
    kinds: dict[str, tuple[Any, dict[str, Any]]] = {
        "Trade": (
            trades if course == "price" and len(trades) <= _MOST_MARKED else (),
            {"marker": "o", "color": drawing.BLUE, "ms": 5, "mfc": "none"},
        ),
        said["jump"].capitalize(): (
            jumps.loc[sizes.nlargest(_MOST_MARKED).index],
            {"marker": "v", "color": drawing.ORANGE, "ms": 4},
        ),
        "Default": (events[events["event"] == "default"], {"marker": "X", "color": drawing.INK, "ms": 7}),
    }
    return {
        name: axes.plot(own[when], own[course], linestyle="", **look)[0]
        for name, (own, look) in kinds.items()
        if len(own)
    }
