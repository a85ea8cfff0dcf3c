"""The tables that a reader of a dated run needs first."""

from backtest.reporting.content import FINE_PERCENT, Cell, Section, Table
from backtest.reporting.dated.common import RATIO, performances
from backtest.reporting.wording import contract_sentences, money, term_meanings
from backtest.results.result import Result


def build(result: Result) -> Section:
    """Return the book in a paragraph, and each strategy's performance in a table."""
    amount, strategies = money(result), result.summary["strategies"]
    compounds = any("annual_return" in own for own in performances(result).values())
    rows: list[list[Cell]] = [
        [
            name,
            *(amount.of(own, key) for key in ("total", "daily_sd")),
            RATIO.of(own, "sharpe"),
            *([FINE_PERCENT(own["annual_return"])] if compounds else []),
            *(amount(own[key]) for key in ("worst_day", "max_drawdown", "peak_cash", "peak_cash_with_margin")),
            amount(0.0 - strategies[name]["explained"]["costs"]),
        ]
        for name, own in performances(result).items()
    ]
    columns = ["Strategy", "Total P&L", "Daily standard deviation", "Sharpe ratio"]
    columns += ["Annual return"] if compounds else []
    columns += ["Worst day", "Maximum drawdown", "Peak cash need", "With margin", "Trading cost"]
    note = (
        "P&L (profit and loss) is positive for a gain, in the money of each day, with what is still open at the end"
        " marked at mid. The Sharpe ratio is the mean daily P&L over its standard deviation, scaled to a year."
        " \N{PLUS-MINUS SIGN} marks one standard error, for what another such history might have shown. It is up to four times"
        " the textbook's, to allow for crises that this one may lack."
        " \N{PLUS-MINUS SIGN}? marks a figure for which we cannot tell. The worst day, the drawdown and the cash need are"
        " single events, and have none. With margin, the cash need includes posting what our derivatives are worth"
        " against us, netted, but no initial margin."
    )
    if compounds:
        note += " The annual return is compound, and includes what cash would have earned."
    if amount.millions is not None:
        note += " An m marks millions."
    note += term_meanings(" ".join(f"{name} {figures['holds']}" for name, figures in strategies.items()))
    return Section("Summary", [_book(result), Table("Performance by strategy", columns, rows, note, terminal=True)])


def _book(result: Result) -> str:
    summary = result.summary
    contracts = [
        ("the book is " if key.startswith("Book") else "")
        + "; ".join(clause for clause in text.split("; ") if not clause.startswith("premium "))
        for key, text in summary["assumptions"].items()
        if key.startswith(("Contract", "Book"))
    ]
    sentences = contract_sentences(contracts)
    return " ".join([*sentences, f"The run is one path over {summary['steps'] + 1:,} real dates."])
