"""Insured losses: gross and net, solvency, the layers bought, and the fit to a loss file."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import FINE_PERCENT, PERCENT, Cell, Chart, Section, Style, Table
from backtest.reporting.wording import money
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def build(result: Result) -> Section | None:
    """Return the section on insured losses, with whichever parts the results hold, or None if they hold none."""
    found = result.summary.get("insurance", {})
    parts: list[Table | Chart] = []
    if "gross" in found:
        caption = (
            "The chance that the term's total loss exceeds each amount: gross, and net of what each hedge recovers."
            " The cost of the hedges is left out. Bands are two standard errors, where those can be told."
        )
        curves = Chart("Exceedance curves", caption, lambda figure: _exceedance(figure, result), 3.9)
        parts += [_solvency(result, found), curves, _return_periods(result, found)]
    if found.get("layers"):
        parts += [_prices(result, found["layers"]), _risks(result, found["layers"])]
    indexed = [layer for layer in found.get("layers", ()) if "basis_risk" in layer]
    if indexed:
        parts.append(_basis_risk(result, indexed))
    if found.get("fit"):
        rows: list[list[Cell]] = [
            [name, Style.fitting([own["value"]])(own["value"], own["value_se"])] for name, own in found["fit"].items()
        ]
        note = "These errors come from the length of the record. The errors elsewhere in this report leave them out."
        parts.append(Table("Estimates from the loss file", ["Figure", "Estimate"], rows, note, terminal=True))
    if "severity" in result.tables:
        caption = (
            "The share of events that reach each loss. Points above the line are losses that the fit makes too rare."
        )
        parts.append(Chart("The fitted severity", caption, lambda figure: _severity(figure, result)))
    return Section("Insured losses", parts) if parts else None


def _fine(result: Result) -> Style:
    """Return a finer rounding for means of rare losses, which are small beside the risk that sets the report's."""
    decimals = money(result).decimals
    means = [own["net"]["mean"] for own in result.summary["insurance"].get("strategies", {}).values()]
    return Style(max(decimals, Style.fitting(means).decimals))


def _solvency(result: Result, found: dict[str, Any]) -> Table:
    amount, fine = money(result), _fine(result)
    equity = found["equity"]
    rows = []
    for name, figures in found["strategies"].items():
        row: list[Cell] = [
            name,
            fine.of(figures["net"], "mean"),
            fine.of(figures, "recoveries"),
            fine.of(figures, "cost"),
            amount.of(figures, "equity_for_cover"),
        ]
        if equity:
            row.append(FINE_PERCENT.of(figures, "insolvency_probability"))
        rows.append(row)
    cover = f"{100 * found['cover']:.6g}%"
    columns = ["Strategy", "Mean net loss", "Mean recovery", "Mean cost of hedge", f"Equity for {cover} cover"]
    note = (
        "Equity and premium are invested in the assets. The insurer is insolvent if, at the end of the term, they and the"
        f" hedge's result fall short of the gross loss. Equity for {cover} cover avoids that with this probability, at the"
        " same premium. Equity is as of the start, and the other amounts as of the end."
    )
    if equity:
        columns.append("Chance of insolvency")
        note += f" The chance of insolvency is on equity of {amount(equity)}."
    return Table("Losses and solvency", columns, rows, note, terminal=True)


def _return_periods(result: Result, found: dict[str, Any]) -> Table:
    amount, fine = money(result), _fine(result)
    gross = found["gross"]
    # Keys such as "one_in_200", without their standard errors, and only those that the paths can give.
    periods = [key for key in gross if key.startswith("one_in") and key[-1].isdigit() and gross[key] is not None]
    losses = {"Gross": gross} | {f"Net, {name}": figures["net"] for name, figures in _recovering(found).items()}
    rows: list[list[Cell]] = [
        [name, fine.of(loss, "mean"), *(amount.of(loss, key) for key in periods)] for name, loss in losses.items()
    ]
    columns = ["Loss", "Mean", *(f"1 in {int(key.removeprefix('one_in_')):,}" for key in periods)]
    note = "The total loss that is exceeded in one term out of so many."
    return Table("Losses by return period", columns, rows, note)


def _recovering(found: dict[str, Any]) -> dict[str, Any]:
    """Return the strategies whose hedges pay something, and so have a net loss that differs from the gross."""
    return {name: own for name, own in found["strategies"].items() if own["recoveries"]}


def _name(result: Result, layer: dict[str, Any]) -> str:
    """Name a layer by its strategy, and by its kind too if that strategy holds several."""
    holders = [each["strategy"] for each in result.summary["insurance"]["layers"]]
    if holders.count(layer["strategy"]) > 1:
        return f"{layer['strategy']} ({layer['kind']})"
    return layer["strategy"]


def _prices(result: Result, layers: list[dict[str, Any]]) -> Table:
    amount, fine = money(result), _fine(result)
    tilted = any(layer.get("implied_tilt") for layer in layers)
    rows = []
    for layer in layers:
        model = layer["model"]
        row: list[Cell] = [
            _name(result, layer),
            layer["terms"],
            amount(model["limit"]),
            FINE_PERCENT(model["expected_loss"]),
            FINE_PERCENT(model["spread"]),
            Style(2)(model["multiple"]),
            fine(model["load"]),
        ]
        if tilted:
            tilt = next(iter(layer.get("implied_tilt", {}).values()), None)
            row.append(Style(3)(tilt))
        rows.append(row)
    note = (
        "From the model, with no sampling error. Expected loss and price are yearly, as shares of the layer, and the"
        " multiple is their ratio. The load is the present value of the price less that of the payout, before any"
        " default. The split of P&L shows it too."
    )
    columns = ["Strategy", "Covers", "Limit", "Expected loss", "Price", "Multiple", "Load"]
    if tilted:
        columns.append("Implied tilt")
        note += " The implied tilt of the loss's jumps makes the expected loss equal the price."
    return Table("What the layers cost", columns, rows, note, terminal=True)


def _risks(result: Result, layers: list[dict[str, Any]]) -> Table:
    rows: list[list[Cell]] = [
        [
            _name(result, layer),
            FINE_PERCENT.of(layer["paths"], "expected_loss"),
            Style(2).of(layer["paths"], "multiple"),
            *(
                FINE_PERCENT.of(layer[source], key)
                for key in ("attachment_probability", "exhaustion_probability")
                for source in ("paths", "model")
            ),
        ]
        for layer in layers
    ]
    columns = ["Strategy", "Expected loss", "Multiple", "Attaches", "Attaches, model", "Exhausts", "Exhausts, model"]
    note = "A layer attaches when it owes anything in its term, and exhausts when it owes its whole limit."
    return Table("The layers on the paths", columns, rows, note)


def _basis_risk(result: Result, layers: list[dict[str, Any]]) -> Table:
    amount = _fine(result)
    rows: list[list[Cell]] = [
        [
            _name(result, layer),
            PERCENT.of(layer["basis_risk"], "miss_probability"),
            *(amount.of(layer["basis_risk"], key) for key in ("shortfall", "windfall", "sd")),
        ]
        for layer in layers
    ]
    note = (
        "Each index trigger against the same layer on our own loss. A miss is a term in which the index pays nothing, as a"
        " share of those in which our loss reaches the layer. The gap is what it pays less what our loss would bring."
    )
    columns = ["Strategy", "Chance of a miss", "Mean underpayment", "Mean overpayment", "Standard deviation of the gap"]
    return Table("Basis risk", columns, rows, note, terminal=True)


def _exceedance(figure: Figure, result: Result) -> None:
    axes = figure.subplots()
    table = result.details("exceedance")
    names = result.strategies
    shown = list(_recovering(result.summary["insurance"]))
    curves: list[tuple[Any, dict[str, Any]]] = [(table[table["basis"] == "gross"], {"color": drawing.INK})]
    curves += [(table[table["strategy"] == name], drawing.line(names.index(name), len(names))) for name in shown]
    # The farthest points rest on a few paths, and would squeeze the layers into a corner.
    least = max(table["probability"].min(), min(5e-4, 1 - result.summary["insurance"]["cover"]))
    handles = []
    for whole, style in curves:
        curve = whole[whole["probability"] >= least]
        chance, band = curve["probability"], 2 * curve["probability_se"]
        low, high = np.maximum(chance - band, least / 10), np.minimum(chance + band, 1)
        axes.fill_between(curve["loss"], low, high, color=style["color"], alpha=0.15, linewidth=0)
        handles += axes.plot(curve["loss"], chance, **style)
    axes.set(
        xlabel="Total loss over the term", ylabel="Chance of a larger loss", yscale="log", ylim=(min(least, 0.1), 1)
    )
    axes.minorticks_off()
    drawing.percents(axes.yaxis)
    drawing.amounts(axes.xaxis, 8)
    axes.set_xlim(left=0)
    drawing.legend(figure, handles, ["Gross", *(f"Net, {name}" for name in shown)])


def _severity(figure: Figure, result: Result) -> None:
    from matplotlib.ticker import LogLocator

    axes = figure.subplots()
    table = result.details("severity")
    handles = axes.plot(table["loss"], table["observed"], ".", color=drawing.GREY)
    handles += axes.plot(table["loss"], table["fitted"].where(table["fitted"] > 0), color=drawing.BLUE)
    axes.set(xlabel="Loss from one event", ylabel="Share of events as large", xscale="log", yscale="log")
    axes.set_ylim(table["observed"].min() / 10, 1.3)
    drawing.amounts(axes.xaxis)
    decades = np.ptp(np.log10(table["loss"]))
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if decades > 2 else (1, 2, 5)))
    axes.minorticks_off()
    drawing.percents(axes.yaxis)
    drawing.legend(figure, handles, ["The file's events", "Fitted"])
