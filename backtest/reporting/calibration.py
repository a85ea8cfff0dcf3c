"""The report of a fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import tomli_w

from backtest.reporting import drawing
from backtest.reporting.content import WHOLE, Cell, Chart, Document, Listing, Section, Style, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from backtest.calibration.fitting import Fit


def market_table(fit: Fit) -> str:
    """Spell the fitted model as a table to paste into a study."""

    def spell(key: str, value: Any) -> Any:
        if not isinstance(value, float):
            return value
        # A bare number this large is refused as a likely slip, unless the price is in money and not in returns.
        if key in ("drift", "volatility") and "reversion" not in fit.market and abs(value) >= 1:
            return f"{100 * value:.6g}%"
        return float(f"{value:.6g}") if key != "spot" else value

    return tomli_w.dumps({"market": {key: spell(key, value) for key, value in fit.market.items()}})


def _flat(figures: Mapping[str, Any], prefix: str = "") -> Iterator[list[Cell]]:
    """Yield a row for each figure in nested diagnostics, named by the keys that lead to it."""
    for key, value in figures.items():
        name = f"{prefix}{key.replace('_', ' ')}"
        if isinstance(value, Mapping):
            yield from _flat(value, f"{name}: ")
        elif isinstance(value, bool | str):
            yield [name, str(value)]
        elif key == "p_value" and value is not None and value < 1e-6:
            yield [name, "< 0.000001"]
        elif isinstance(value, int):
            yield [name, WHOLE(value)]
        elif isinstance(value, float):
            decimals = min(Style.fitting([value]).decimals, 6)
            yield [name, Style(decimals)(value)]


def calibration_document(fit: Fit, name: str) -> Document:
    """Return the report of a fit to the prices called `name`: its estimates, its `[market]` table and its checks."""
    estimates: list[list[Cell]] = [
        [key, Style.fitting([fit.market[key]])(fit.market[key], error)]
        for key, error in fit.standard_errors.items()
        if isinstance(fit.market.get(key), int | float)
    ]
    if not fit.warnings:
        finding = "No check rejects the fit."
    elif len(fit.warnings) == 1:
        finding = "The fit has 1 warning."
    else:
        finding = f"The fit has {len(fit.warnings)} warnings."
    note = "Yearly units. \N{PLUS-MINUS SIGN} marks one standard error."
    meanings = (
        "A p value is the chance of a result this extreme if the model were right, so one below 0.05 counts against it."
        " The aic and bic (Akaike's and the Bayesian information criteria) compare models on the same data: lower is"
        " better. Kolmogorov and Smirnov's statistic is the widest gap between the model's probabilities and the data's."
    )
    checks = Table("Checks", ["Check", "Result"], list(_flat(fit.diagnostics)), meanings, terminal=True)
    charts = [
        Chart(title, caption, partial(draw, points=fit.plots[key]))
        for key, (title, caption, draw) in _CHARTS.items()
        if len(fit.plots.get(key, ()))
    ]
    sections = [
        Section(
            "The fitted model",
            [
                Table("Estimates", ["Parameter", "Estimate"], estimates, note, terminal=True),
                Listing("To paste into a study", market_table(fit)),
            ],
        ),
        Section("Diagnostics", [*charts, checks]),
    ]
    return Document(f'The model "{fit.market["model"]}" fitted to {name}', "", finding, fit.warnings, sections)


def _quantiles(figure: Figure, points: Any) -> None:
    titles = {"model": "Against the model", "normal": "Against a normal distribution"}
    for key, axes in zip(titles, drawing.panels(figure, list(titles.values()), sharex=True, sharey=True), strict=True):
        axes.set_title(titles[key])
        axes.axline((0, 0), slope=1, color=drawing.GREY, linewidth=0.8)
        axes.plot(points[key], points["sample"], ".", color=drawing.BLUE, markersize=4, rasterized=True)
        axes.set(xlabel="Expected move", ylabel="Observed move")


def _tails(figure: Figure, points: Any) -> None:
    sides = list(points.groupby("side"))
    grid = drawing.panels(figure, [f"Moves {side}" for side, _ in sides], sharey=True)
    for (_, tail), axes in zip(sides, grid, strict=True):
        move = tail["move"].abs()
        seen = tail["sample"].where(tail["sample"] > 0)
        handles = axes.plot(move, seen, ".", color=drawing.INK, markersize=4)
        handles += axes.plot(move, tail["model"], **drawing.line(1))
        handles += axes.plot(move, tail["normal"], **drawing.line(2))
        axes.set(yscale="log", xlabel="Size of move", ylim=(seen.min() / 10, 1))
        axes.minorticks_off()
        drawing.percents(axes.yaxis)
    grid[0].set_ylabel("Chance of a larger move")
    drawing.legend(figure, handles, ["Observed", "Model", "Normal"])


def _jumps(figure: Figure, points: Any) -> None:
    axes: Any = figure.subplots()
    bars = axes.bar(points["year"], points["sample"], color=drawing.BLUE)
    expected = axes.plot(points["year"], points["model"], color=drawing.VERMILION, marker=".")
    axes.set(xlabel="Year", ylabel="Jumps")
    axes.xaxis.get_major_locator().set_params(integer=True)
    drawing.legend(figure, [bars, *expected], ["In the data", "The model's mean"])


_CHARTS = {
    "qq": ("Quantiles of one step's move", "A good fit puts the points on the line.", _quantiles),
    "tails": ("The tails", "Where the points lie above a curve, it understates how often large moves come.", _tails),
    "jumps_by_year": (
        "Jumps by year",
        "The model has jumps come evenly. Tall bars together mean that they cluster.",
        _jumps,
    ),
}
