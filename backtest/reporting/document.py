"""Assembles the report of a run."""

from backtest.reporting.content import Document
from backtest.reporting.finding import finding
from backtest.reporting.sections import sections_for
from backtest.results.result import Result
from backtest.spec.registry import load


def document(result: Result) -> Document:
    """Return the whole report of some results, as content that HTML, a workbook or the terminal can then show."""
    summary = result.summary
    sections = [section for name in sections_for("dated_run" in summary) if (section := load(name)(result))]
    currency = summary.get("currency", "")
    return Document(summary["title"], summary["description"], finding(result), summary["warnings"], sections, currency)
