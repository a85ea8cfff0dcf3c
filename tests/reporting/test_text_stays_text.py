"""Titles and names are shown as typed, and are never markup, mathematics, a formula or a path."""

import base64
import csv
import io
import re
import xml.etree.ElementTree as ET
import zipfile
from html import escape

import pytest
from python_calamine import CalamineWorkbook
from rich.console import Console
from studies import CALL, DELTA, MERTON, NONE, STATIC, run

import backtest as bt
from backtest.reporting.document import document
from backtest.reporting.terminal import print_table

TITLE = "<script>alert(1)</script> {{ 7 * 7 }}"
NAMES = ["=1+1", "$x^$ <b>&", "[bold]a/../b[/]", "_under \x1b[31m 日本"]


@pytest.fixture(scope="module")
def result():
    hedges = [
        hedge | {"name": name}
        for hedge, name in zip([NONE, DELTA, STATIC | {"counterparty": "@d$"}, DELTA], NAMES, strict=True)
    ]
    dealer = {"default": "hazard", "intensity": 1, "recovery": 0}
    return run(MERTON, CALL, hedges, paths=300, title=TITLE, counterparty={"@d$": dealer})


def test_in_html_and_its_charts(result, tmp_path):
    page = bt.write_report(result, tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "<b>" not in page
    assert escape(TITLE) in page
    assert not re.search(r"(src|href)=\"(?!data:|#)|\bnan\b", page)
    charts = [ET.fromstring(base64.b64decode(data)) for data in re.findall(r'svg\+xml;base64,([^"]+)', page)]
    texts = {element.text for chart in charts for element in chart.iter() if element.tag.endswith("text")}
    assert {*NAMES[:3], "_under  [31m 日本"} <= texts


def test_in_a_notebook(result):
    assert "<script" not in result._repr_html_()
    assert escape(NAMES[1]) in result._repr_html_()


def test_in_the_workbook_whose_figures_are_numbers(result, tmp_path):
    file = bt.write_workbook(result, tmp_path / "r.xlsx")
    with zipfile.ZipFile(file) as parts:
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist())
    book = CalamineWorkbook.from_path(str(file))
    assert {"Summary", "P&L split", "Assumptions"} <= set(book.sheet_names)
    row = next(row for row in book.get_sheet_by_name("Summary").to_python() if row[0] == "=1+1")
    pnl = result.column("pnl", "=1+1")
    assert [row[1], row[3]] == pytest.approx([pnl.mean(), pnl.std(ddof=1)])
    assert 1 <= row[2] / (pnl.std(ddof=1) / 300**0.5) < 1.05  # widened a little for skew


def test_in_csv_and_its_file_names(result, tmp_path):
    files = bt.write_csv(result, tmp_path / "csv")
    assert sorted(files) == sorted((tmp_path / "csv").iterdir())
    tables = {file.name: list(csv.reader(io.StringIO(file.read_text(encoding="utf-8-sig")))) for file in files}
    assert not any(cell[:1] in ("=", "@") for rows in tables.values() for row in rows for cell in row)
    head, *rows = tables["paths.csv"]
    assert [float(row[head.index("'=1+1/pnl")]) for row in rows] == result.column("pnl", "=1+1").tolist()


def test_in_a_narrow_terminal_that_cuts_no_figure(result):
    console = Console(file=io.StringIO(), width=40)
    table = document(result).sections[0].tables[0]
    print_table(console, table)
    shown = console.file.getvalue()
    assert "\x1b" not in shown
    assert all(str(cell) in shown for row in table.rows[:3] for cell in row)
