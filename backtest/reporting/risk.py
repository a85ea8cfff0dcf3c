"""The report of `backtest risk`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import BULLET, FINE_PERCENT, PERCENT, Cell, Chart, Document, Section, Style, Table
from backtest.reporting.wording import GREEK_UNITS
from backtest.results.words import figure, listed, quoted
from backtest.spec.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BOOK = "Book alone"
_TAILS = {"var_95": "VaR 95%", "es_95": "Shortfall 95%", "var_99": "VaR 99%", "es_99": "Shortfall 99%"}
_GREEK_NOTE = (
    "All are ours, so what we have sold has a negative value, gamma and vega. Delta is in units of the underlying, and"
    " gamma is its change for a rise of one in the price. A point is 1% of volatility or of the rate, and a day is a"
    " calendar day. Values leave out cash."
)


def risk_document(figures: dict[str, Any]) -> Document:
    """Return the report of what `backtest.risk` gives, as content that HTML, a workbook or the terminal can show."""
    report = _Report(figures)
    sections = [report.summary(), report.greeks(), report.grid(), *report.stresses(), report.moves(), report.basis()]
    title = f"{figures['title']}: risk on {figures['as_of']}"
    return Document(title, figures["description"], report.finding(), figures["warnings"], sections, figures["currency"])


def _days(horizon: str) -> str:
    return f"{horizon.removesuffix('d')}-day"


def _label(strategy: str | None) -> str:
    return _BOOK if strategy is None else f"With {strategy}"


def _shift(grid: dict[str, Any], size: float) -> str:
    """Spell a move of the volatility: in points or, where it is an amount of money, as a share of itself."""
    return f"{100 * size:+g}{' pts' if grid['volatility_in'] == 'points' else '%'}"


def _outcome(pnl: float) -> str:
    if not pnl:
        return "breaks even"
    return f"{'loses' if pnl < 0 else 'gains'} {figure(abs(pnl))}"


class _Report:
    """Lays out the figures of the book alone beside those with each strategy's hedges."""

    def __init__(self, figures: dict[str, Any]) -> None:
        self._figures = figures
        # A strategy that never trades would only repeat the book alone.
        hidden = set(figures["unhedged"]) - {figures["strategy"]}
        self._hedged = {name: each for name, each in figures["strategies"].items() if name not in hidden}
        self._held = {_BOOK: figures["book"]} | {_label(name): each for name, each in self._hedged.items()}
        self._chosen = _label(figures["strategy"])
        self._volatility = PERCENT if figures["grid"]["volatility_in"] == "points" else Style()
        tails = [each[key] for own in self._held.values() for each in own["horizons"].values() for key in _TAILS]
        self._amount = Style.fitting(tails if any(tails) else [figures["value"]], 5)

    def finding(self) -> str:
        figures, horizon = self._figures, self._figures["horizon"]
        who = (
            "the book alone"
            if figures["strategy"] is None
            else f"the book with the hedges of {quoted(figures['strategy'])}"
        )
        level = "99" if figures["var_99"] is not None else "95"
        count = figures["moves"][horizon]["count"]
        points = [
            f"On {figures['as_of']}, {who} is worth {self._amount(figures['value'])} to us, cash aside."
            f" Its {_days(horizon)} {level}% VaR is {figure(figures[f'var_{level}'])},"
            f" and its shortfall {figure(figures[f'es_{level}'])}."
        ]
        if figures["vega_left_out"]:
            points[0] += " Both hold volatility fixed, and so leave out all vega risk."
        worst = figures["horizons"][horizon]["worst"][0]
        points.append(
            f"The {level}% figures rest on the worst {counted(count * (100 - int(level)) // 100, 'move')} of"
            f" {count:,}. In the very worst, which ended on {worst['date']}, it {_outcome(worst['pnl'])}."
        )
        if figures["stress"]:
            name, stress = min(figures["stress"].items(), key=lambda item: item[1]["pnl"])
            unpaid = f", of which defaults cost {figure(stress['default_loss'])}" if stress["default_loss"] else ""
            points.append(f"In its worst stress, {quoted(name)}, it {_outcome(stress['pnl'])}{unpaid}.")
        others = [
            f"{figure(own[f'var_{level}'])} {'with no hedges' if name is None else f'with {quoted(name)}'}"
            for name, own in [(None, figures["book"]), *self._hedged.items()]
            if name != figures["strategy"]
        ]
        if others:
            points.append(f"The same VaR is {listed(others)}.")
        for name, date in figures["defaulted"].items():
            points.append(f"{quoted(name)} defaulted on {date}, and what that ended is no longer held.")
        return BULLET.join(" ".join(point.splitlines()) for point in points)

    def _greek_rows(self, rows: list[tuple[list[Cell], dict[str, Any]]]) -> list[list[Cell]]:
        """Return rows of a value and Greeks after their labels, each column rounded to suit its own sizes."""
        table = [list(labels) for labels, _ in rows]
        for key, scale in {"value": 1.0, **{key: scale for key, (_, scale) in GREEK_UNITS.items()}}.items():
            column = [None if own[key] is None else scale * own[key] for _, own in rows]
            style = Style.fitting(column)
            for row, level in zip(table, column, strict=True):
                row.append(style(level))
        return table

    def summary(self) -> Section:
        figures, headings = self._figures, ["Value", *(heading for heading, _ in GREEK_UNITS.values())]
        rows = self._greek_rows([([name], own | own["greeks"]) for name, own in self._held.items()])
        market = f"At a price of {figure(figures['spot'], 6)}"
        if figures["volatility"] is not None:
            market += f" and a volatility of {self._volatility(figures['volatility'])}"
        note = f"{market}. {_GREEK_NOTE}"
        if self._hedged:
            note += " A run trades nothing on its last date, so hedges are those set at the close before."
        tails: list[list[Cell]] = [
            [name, _days(horizon), *(self._amount(own["horizons"][horizon][key]) for key in _TAILS)]
            for horizon in figures["moves"]
            for name, own in self._held.items()
        ]
        return Section(
            "Summary",
            [
                Table("Value and Greeks", ["Held", *headings], rows, note, terminal=True),
                Table("VaR and shortfall", ["Held", "Move", *_TAILS.values()], tails, self._tail_note(), terminal=True),
            ],
        )

    def _tail_note(self) -> str:
        figures = self._figures
        daily = figures["moves"]["1d"]
        moving = [
            name for key, name in (("price", "price"), ("volatility", "volatility"), ("rate", "rate")) if daily[key]
        ]
        note = (
            f"Losses, by full revaluation with time standing still, under the {daily['count']:,} moves of"
            f" {listed([f'the {name}' for name in moving])} that ended from {daily['date'][0]} to {daily['date'][-1]}."
            " Nothing is traded, and nobody defaults."
        )
        if figures["vega_left_out"]:
            note += " VOLATILITY IS HELD FIXED."
        if daily["count"] >= 100:
            note += f" The 99% figures rest on only {counted(daily['count'] // 100, 'move')}."
        for horizon, moves in figures["moves"].items():
            if horizon != "1d":
                note += (
                    f" The {_days(horizon)} moves overlap: they span {moves['independent']:,} separate periods, and one"
                    " episode may fill their whole tail."
                )
        return note

    def greeks(self) -> Section:
        headings = ["Held", "Expiry", "Value", *(heading for heading, _ in GREEK_UNITS.values())]
        rows: list[tuple[list[Cell], dict[str, Any]]] = []
        for name, own in self._held.items():
            rows += [([name, bucket], levels) for bucket, levels in own["by_expiry"].items()]
            rows.append(([name, "all"], own | own["greeks"]))
        note = f"{_GREEK_NOTE} A contract that resets counts at its next payment."
        return Section("Greeks", [Table("Greeks by time to expiry", headings, self._greek_rows(rows), note)])

    def grid(self) -> Section:
        caption = "The P&L if the price moved at once. Each line moves every implied volatility too."
        chart = Chart("P&L under shocks", caption, self._draw_grid, drawing.panels_height(len(self._held), 2.6))
        tables = []
        for name, own in self._held.items():
            grid = own["grid"]
            rows: list[list[Cell]] = [
                [f"{100 * move:+g}%", *(self._amount(row[number]) for row in grid["pnl"])]
                for number, move in enumerate(grid["price"])
            ]
            columns = ["Price", *(f"Volatility {_shift(grid, shift)}" for shift in grid["volatility"])]
            note = "No volatility falls below a hundredth of itself, and nobody defaults."
            tables.append(Table(f"P&L under shocks: {name}", columns, rows, note, folded=name != self._chosen))
        return Section("Shocks", [chart, *tables])

    def _draw_grid(self, canvas: Figure) -> None:
        from matplotlib import colormaps

        lines = {}
        panels = drawing.panels(canvas, list(self._held), sharey=True)
        for axes, own in zip(panels, self._held.values(), strict=True):
            grid = own["grid"]
            widest = max(map(abs, grid["volatility"]))
            axes.axhline(0, color=drawing.GREY, linewidth=0.6)
            for shift, pnl in zip(grid["volatility"], grid["pnl"], strict=True):
                shades = colormaps["Oranges" if shift > 0 else "Blues"]
                colour = shades(0.35 + 0.55 * abs(shift) / widest) if shift else drawing.INK
                (lines[_shift(grid, shift)],) = axes.plot(grid["price"], pnl, color=colour, marker=".")
            axes.set_xlabel("Move in the price")
            drawing.percents(axes.xaxis)
            drawing.amounts(axes.yaxis)
        panels[0].set_ylabel("P&L")
        drawing.legend_of(canvas, lines)

    def stresses(self) -> list[Section]:
        figures = self._figures
        if not figures["stress"]:
            return []
        rows: list[list[Cell]] = [
            [stress, *(self._amount(own["stress"][stress]["pnl"]) for own in self._held.values())]
            for stress in figures["stress"]
        ]
        note = (
            "Each strikes at once, with no trading. One that unfolds over weeks is taken at the moment that is worst"
            " for what is held, which is harsh on a hedge that would have been adjusted on the way."
        )
        stages: list[list[Cell]] = []
        for stress in figures["stress"]:
            for name, own in self._held.items():
                worst = own["stress"][stress]
                market = (
                    PERCENT(worst["price_return"]),
                    self._volatility(worst["volatility"]),
                    FINE_PERCENT(worst["rate"]),
                )
                losses = self._amount(worst["default_loss"]), self._amount(worst["pnl"])
                stages.append([stress, name, *market, ", ".join(worst["defaults"]), *losses])
        stage_note = (
            "The gaps so far are compounded, with the implied volatility and the rate then in force. A counterparty"
            " fails if the stress names it, or if its own barrier or crash rule can be met. The P&L includes what it"
            " leaves unpaid, after collateral and recovery. The library multiplies today's implied volatility, at"
            " every maturity, which is severe if that is already high."
        )
        about: list[list[Cell]] = [
            [name, each["title"], ", ".join(key.replace("_", " ") for key in each["left_out"])]
            for name, each in figures["stresses"].items()
        ]
        about_note = (
            "These need time to pass or trades to be made. The volatility left out is that of the price's own moves."
        )
        headings = ["Stress", "Held", "Price", "Volatility", "Rate", "Who fails", "Default loss", "P&L"]
        parts = [
            Table("P&L under stress", ["Stress", *self._held], rows, note, terminal=True),
            Table("The worst moment of each stress", headings, stages, stage_note, folded=len(self._held) > 1),
            Table("What each stress leaves out", ["Stress", "What it is", "Left out"], about, about_note, folded=True),
        ]
        return [Section("Stresses", parts)]

    def _move_cells(self, moves: dict[str, Any], number: int) -> list[Cell]:
        cells: list[Cell] = [Style(2, percent=moves["price_in"] == "returns")(moves["price"][number])]
        cells += [PERCENT(moves["volatility"][number])] if moves["volatility"] else []
        return cells + ([FINE_PERCENT(moves["rate"][number])] if moves["rate"] else [])

    def moves(self) -> Section:
        figures = self._figures
        changes = [key.capitalize() for key in ("price", "volatility", "rate") if figures["moves"]["1d"][key]]
        note = "Each move is dated by its last day."
        if figures["volatility_moves"]:
            unit = "as a share of itself" if figures["volatility_moves"] == "relative" else "in points"
            note += f" Volatility moves {unit}."
        worst: list[list[Cell]] = []
        every = []
        for horizon, moves in figures["moves"].items():
            for each in figures["horizons"][horizon]["worst"]:
                cells = self._move_cells(moves, moves["date"].index(each["date"]))
                worst.append([_days(horizon), each["date"], *cells, self._amount(each["pnl"])])
            pnl = [own["horizons"][horizon]["pnl"] for own in self._held.values()]
            rows: list[list[Cell]] = [
                [date, *self._move_cells(moves, number), *(self._amount(own[number]) for own in pnl)]
                for number, date in enumerate(moves["date"])
            ]
            columns = ["Ended", *changes, *self._held]
            every.append(Table(f"P&L under every {_days(horizon)} move", columns, rows, note, folded=True))
        caption = "What is held today would gain or lose this much if each past move came again. The lines are its VaR."
        chart = Chart(f"P&L under each past move: {self._chosen}", caption, partial(_draw_moves, figures=figures), 4.6)
        named = Table(f"The worst moves: {self._chosen}", ["Move", "Ended", *changes, "P&L"], worst, note)
        return Section("Past moves", [chart, named, *every])

    def basis(self) -> Section:
        figures = self._figures
        sources = [["Software", ", ".join(f"{name} {version}" for name, version in figures["versions"].items())]]
        sources += [[name, f"SHA-256 {digest[:16]}"] for name, digest in figures["data"].items()]
        study = Table("The study", ["Item", "Assumed"], list(figures["assumptions"].items()))
        return Section("Assumptions", [study, Table("Software and data", ["Item", "Version"], sources)])


def _draw_moves(canvas: Figure, figures: dict[str, Any]) -> None:
    panels = canvas.subplots(len(figures["moves"]), sharex=True)
    lines = {}
    for axes, (horizon, moves) in zip(panels, figures["moves"].items(), strict=True):
        own = figures["horizons"][horizon]
        axes.vlines(np.array(moves["date"], dtype="datetime64[D]"), 0, own["pnl"], color=drawing.BLUE, linewidth=0.9)
        for key, colour, dashes in (("var_95", drawing.ORANGE, "--"), ("var_99", drawing.VERMILION, "-")):
            if own[key] is not None:
                lines[_TAILS[key]] = axes.axhline(-own[key], color=colour, linestyle=dashes, linewidth=1.1)
        axes.set_title(f"{_days(horizon)} moves")
        axes.set_ylabel("P&L")
        drawing.amounts(axes.yaxis, 4)
    drawing.dates(panels[-1].xaxis, 12)
    drawing.legend_of(canvas, lines)
