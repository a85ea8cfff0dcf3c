"""The words of an insurer's report."""

import io

import pytest
from rich.console import Console

import backtest as bt
from backtest.reporting.content import Chart
from backtest.reporting.document import document
from backtest.reporting.terminal import print_table


@pytest.fixture(scope="module")
def insurer():
    return document(bt.run("cat-bond", paths=2_000))


def test_an_insurer_reads_of_losses_and_loads_and_not_of_trading(insurer):
    charts = [part.title for section in insurer.sections for part in section.parts if isinstance(part, Chart)]
    columns = {column for section in insurer.sections for table in section.tables for column in table.columns}
    assert "Losses so far, hedge and P&L on the worst path" in charts
    assert "Exposure over time" not in charts
    assert "Load" in columns
    assert not columns & {"Turnover", "Trading cost", "Other moves"}


def test_the_analyses_are_listed_under_the_headline(insurer):
    assert "insolvency" not in insurer.headline
    assert ["insolvency" in point for point in insurer.points] == [True]


def test_the_terminal_tables_fit_80_columns(insurer):
    console = Console(file=io.StringIO(), width=80)
    for table in (table for section in insurer.sections for table in section.tables if table.terminal):
        print_table(console, table)
    assert max(map(len, console.file.getvalue().splitlines())) <= 80
    assert "…" not in console.file.getvalue()
