"""The figures of `price`, as tables."""

from __future__ import annotations

from typing import Any

from backtest.reporting.content import FINE_PERCENT, Cell, Style, Table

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


def _row(label: str, value: Any, error: float | None = None) -> list[list[Cell]]:
    if isinstance(value, list):
        return [row for number, each in enumerate(value, start=1) for row in _row(f"{label}, hedge {number}", each)]
    return [] if value is None else [[label, Style.fitting([value], 7)(value, error)]]


def price_tables(figures: dict[str, Any]) -> list[Table]:
    rows = [row for key, name in _CONTRACT.items() for row in _row(name, figures.get(key), figures.get(f"{key}_se"))]
    for name, level in figures["terms"].items():
        label = f"Solved {name.replace('_', ' ')}"
        rows += [[label, Style(3, percent=True)(level)]] if name.startswith("cap") else _row(label, level)
    tables = [Table("The contract", ["Figure", "Today"], rows)]
    for title, details in figures.get("details", {}).items():
        rows = [row for key, value in details.items() for row in _row(key.replace("_", " ").capitalize(), value)]
        tables.append(Table(title.replace("_", " ").capitalize(), ["Figure", "Today"], rows))
    if static := figures["static"]:
        amount = Style.fitting((own[key] for own in static.values() for key in _STATIC), 5)
        hedges: list[list[Cell]] = [
            [
                name,
                *(amount.of(own, key) for key in _STATIC),
                FINE_PERCENT(max(own["default_probability"].values(), default=0.0)),
                own["method"],
            ]
            for name, own in static.items()
        ]
        note = (
            "Present values. The cost includes spreads, and the default-adjusted premium adds the expected default loss"
            " to it. The super-hedging premium charges for each put bought as if the price fell to zero."
        )
        tables.append(Table("Static hedges", ["Strategy", *_STATIC.values(), "Chance of default", "By"], hedges, note))
    return tables
