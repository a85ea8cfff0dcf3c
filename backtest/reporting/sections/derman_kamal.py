"""The simulated error of discrete hedging, beside Derman and Kamal's estimate."""

from backtest.reporting.content import WHOLE, Cell, Section, Style, Table
from backtest.results.result import Result


def build(result: Result) -> Section | None:
    """Return the section on discrete hedging, or None if the estimate applies to none of the strategies."""
    found = result.summary.get("derman_kamal")
    if not found:
        return None
    amount = Style.fitting([min(own["estimate"] for own in found.values())], 3)
    rows: list[list[Cell]] = [
        [name, WHOLE(own["dates"]), amount.of(own, "simulated"), amount(own["estimate"])] for name, own in found.items()
    ]
    note = (
        "The standard deviation of P&L before trading costs and carry. With N trading dates, Derman and Kamal estimate it"
        " as \N{SQUARE ROOT}(\N{GREEK SMALL LETTER PI} / 4N) \N{MULTIPLICATION SIGN} volatility"
        " \N{MULTIPLICATION SIGN} vega, so trading four times as often halves it. Their rule is for an option near the"
        " money, and is rougher with few dates."
    )
    columns = ["Strategy", "Trading dates", "Simulated", "Derman and Kamal"]
    return Section("Discrete hedging", [Table("The error from trading only at intervals", columns, rows, note)])
