"""Which strategy beats which, as far as one history can tell."""

from typing import Any

from backtest.reporting.content import Cell, Section, Style, Table
from backtest.reporting.dated.common import RATIO
from backtest.reporting.wording import money
from backtest.results.result import Result
from backtest.results.words import FIGURE_NAMES

_MOST_UNFOLDED = 18


def build(result: Result) -> Section | None:
    """Return the paired difference of each two strategies, with its interval. None if there is only one."""
    pairs = result.summary["comparison"]
    if not pairs:
        return None
    styles = dict.fromkeys(FIGURE_NAMES, money(result)) | {"sharpe": RATIO}
    rows: list[list[Cell]] = [
        [pair["strategy"], pair["against"], name, *_cells(pair[key], styles[key])]
        for pair in pairs
        for key, name in FIGURE_NAMES.items()
    ]
    note = (
        "Each difference is the first strategy's figure less the second's, on the same days. Its interval is for what"
        " another such history might have shown, and a verdict needs a gap beyond that. If these strategies were picked"
        " after looking at this history, the verdicts flatter them."
    )
    reasons = dict.fromkeys(pair[key]["withheld"] for pair in pairs for key in FIGURE_NAMES)
    note += "".join(f" Some have no interval, because {reason}." for reason in reasons if reason)
    columns = ["Strategy", "Against", "Measure", "Difference", "95% from", "95% to", "Verdict"]
    return Section("Comparison", [Table("Paired differences", columns, rows, note, folded=len(rows) > _MOST_UNFOLDED)])


def _cells(found: dict[str, Any], style: Style) -> list[Cell]:
    return [*(style(found[key]) for key in ("difference", "low", "high")), found["verdict"]]
