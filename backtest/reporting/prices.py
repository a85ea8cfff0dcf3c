"""The figures of `price`, as tables."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from backtest.reporting.content import FINE_PERCENT, Cell, Style, Table
from backtest.reporting.wording import term_meanings

_CONTRACT = {
    "spot": "Spot",
    "value": "Value",
    "default_free_value": "Value with no default",
    "expected_default_loss": "Expected default loss",
    "delta": "Delta",
    "lrm_value": "LRM value",
    "lrm_ratio": "LRM hedge ratio",
}
_STATIC = {
    "cost": "Cost",
    "expected_default_loss": "Expected default loss",
    "default_adjusted_premium": "Default-adjusted premium",
    "super_hedging_premium": "Super-hedging premium",
}


def _rows(label: str, value: Any, error: float | None = None) -> list[list[Cell]]:
    """Return the rows for a figure: none if it is missing, and one for each hedge if it is a list."""
    if isinstance(value, list):
        return [row for number, each in enumerate(value, start=1) for row in _rows(f"{label}, hedge {number}", each)]
    return [] if value is None else [[label, Style.fitting([value], 7)(value, error)]]


def _static_figure(amount: Style, hedge: dict[str, Any], key: str) -> Cell:
    """A figure from a formula has no error, where one from too few simulated defaults has one that is withheld."""
    if hedge["method"] == "simulation" and key != "cost":
        return amount.of(hedge, key)
    return amount(hedge[key], hedge.get(f"{key}_se"))


def price_tables(figures: dict[str, Any]) -> list[Table]:
    """Lay out what `backtest.price` returns: the contract, any details that it gives, and any static hedges."""
    tables = [_contract_table(figures)]
    if "book" in figures:
        tables[0] = replace(tables[0], title="The book", note=f"{figures['book']} {tables[0].note}".strip())
    for title, details in figures.get("details", {}).items():
        rows = [row for key, value in details.items() for row in _rows(key.replace("_", " ").capitalize(), value)]
        tables.append(Table(title.replace("_", " ").capitalize(), ["Figure", "Today"], rows))
    if figures["static"]:
        tables.append(_static_table(figures["static"]))
    return tables


def _contract_table(figures: dict[str, Any]) -> Table:
    hidden = {key for key in ("delta", "lrm_ratio") if not figures.get(key)}
    # A contract that no price moves, such as insurance, has no use for the spot either.
    if len(hidden) == 2:
        hidden.add("spot")
    rows = []
    for key, name in _CONTRACT.items():
        if key not in hidden:
            rows += _rows(name, figures.get(key), figures.get(f"{key}_se"))
    for name, level in figures["terms"].items():
        label = f"Solved {name.replace('_', ' ')}"
        if name.startswith("cap"):
            rows.append([label, Style(3, percent=True)(level)])
        else:
            rows += _rows(label, level)
    note = term_meanings(" ".join(str(row[0]) for row in rows)).strip()
    return Table("The contract", ["Figure", "Today"], rows, note)


def _static_table(static: dict[str, Any]) -> Table:
    amount = Style.fitting((hedge[key] for hedge in static.values() for key in _STATIC), 5)
    columns = {key: name for key, name in _STATIC.items() if any(hedge[key] is not None for hedge in static.values())}
    rows: list[list[Cell]] = [
        [
            name,
            *(_static_figure(amount, hedge, key) for key in columns),
            FINE_PERCENT(max(hedge["default_probability"].values(), default=0.0)),
            hedge["method"],
        ]
        for name, hedge in static.items()
    ]
    note = (
        "Present values. The cost includes spreads, and the default-adjusted premium adds the expected default loss"
        " to it."
    )
    if "super_hedging_premium" in columns:
        note += " The super-hedging premium charges for each put bought as if the price fell to zero."
    return Table("Static hedges", ["Strategy", *columns.values(), "Chance of default", "By"], rows, note)
