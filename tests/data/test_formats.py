"""JSON, web pages and awkward workbooks, which all hold the same three prices."""

import json
import struct
import tracemalloc

import pandas as pd
import pytest
import python_calamine
import xlsxwriter

from backtest.data import read_prices
from backtest.errors import InputError

DAYS = ["2024-03-13", "2024-03-14", "2024-03-15"]
PRICES = [1.234, 1.245, 1.198]
PAIRS = list(zip(DAYS, PRICES, strict=True))
SERIES = pd.Series(PRICES, pd.to_datetime(DAYS), name="close")
RECORDS = [{"date": day, "open": 2.0, "close": price} for day, price in PAIRS]
EPOCHS = [int(day.timestamp()) for day in SERIES.index]


def assert_the_three_prices(result):
    assert result.prices.to_dict() == SERIES.to_dict()


DOCUMENTS = {
    "records": RECORDS,
    "records in an envelope": {"status": "ok", "tags": ["a", "b"], "result": {"count": 3, "rows": RECORDS}},
    "records with gaps": [{"date": "2024-03-12"}, {"date": "2024-03-11", "close": None}, *RECORDS],
    "nested records": [{"date": day, "quote": {"close": price}, "notes": []} for day, price in PAIRS],
    "rows under a header": [["Date", "Close"], *PAIRS],
    "rows with names beside": {"column_names": ["Date", "Open", "Close"], "data": [[d, 2, p] for d, p in PAIRS]},
    "keyed by date": {"about": {"name": "X"}, "daily": {d: {"1. open": 2, "4. close": p} for d, p in PAIRS}},
    "values keyed by date": {"rates": dict(PAIRS)},
    "columns at several depths": {"chart": [{"timestamp": EPOCHS, "quote": [{"low": [1, 1, 1], "close": PRICES}]}]},
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_json_is_read_by_its_form(saved, name):
    result = read_prices(saved(json.dumps(DOCUMENTS[name], indent=1)))
    assert_the_three_prices(result)
    assert not [doubt for doubt in result.warnings if "decimal" in doubt]


@pytest.mark.parametrize("orient", ["split", "index", "columns", "table"])
def test_json_is_read_as_pandas_writes_it(saved, orient):
    assert_the_three_prices(read_prices(saved(SERIES.to_frame().to_json(orient=orient, date_format="iso"))))


def test_json_is_read_with_one_record_a_line(saved):
    assert_the_three_prices(read_prices(saved("\n".join(map(json.dumps, RECORDS)))))


def test_two_lists_of_records_need_a_choice(saved):
    path = saved(json.dumps({"AAA": [record | {"close": 5} for record in RECORDS], "BBB": RECORDS}))
    with pytest.raises(InputError, match="--sheet AAA"):
        read_prices(path)
    assert_the_three_prices(read_prices(path, sheet="BBB"))


def test_a_header_in_square_brackets_is_not_json(saved):
    assert_the_three_prices(read_prices(saved("[DATE], [CLOSE]\n" + "".join(f"{d}, {p}\n" for d, p in PAIRS))))


ROWS = "\n".join(f"<tr><td>{day}</td><td><b>{price}0</b><sup>1</sup>&nbsp;</td></tr>" for day, price in PAIRS)
TABLE = f"<table>\n<tr><th>Date<th>Close\n{ROWS}</table>"
CELLS = "".join(
    f'<Row><Cell><Data ss:Type="DateTime">{day}T00:00:00.000</Data></Cell>'
    f'<Cell ss:Index="3"><Data ss:Type="Number">{price}</Data></Cell></Row>'
    for day, price in PAIRS
)
PAGES = {
    "after a note": f"Local times\n<html><body>{TABLE}</body></html>",
    "inside a layout": f"<!DOCTYPE html><table><tr><td>Menu<td>{TABLE}<script>a = '<td>9'</script></table>",
    "excel xml": '<?xml version="1.0"?><Workbook><Table><Row><Cell>Date</Cell><Cell>Open</Cell><Cell>Close</Cell></Row>'
    f"{CELLS}</Table></Workbook>",
}


@pytest.mark.parametrize("name", PAGES)
def test_a_web_page_saved_as_a_workbook_is_read(saved, name):
    assert_the_three_prices(read_prices(saved(PAGES[name], "p.xls")))


def test_cells_that_span_rows_or_columns_keep_the_others_in_place(saved):
    page = """<table><tr><th>Date<th>Time<th>Bid<th>Ask<th>Close
        <tr><td rowspan=2>2024-03-13<td>09:00<td>1<td>2<td>10.5
        <tr><td>10:00<td colspan=2>n/a<td>11.5</table>"""
    prices = read_prices(saved(page)).prices
    assert prices.to_dict() == {pd.Timestamp("2024-03-13 09:00"): 10.5, pd.Timestamp("2024-03-13 10:00"): 11.5}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(RECORDS, indent=1)[:-30], r"line \d+: this is not valid JSON"),
        ("// export\n" + json.dumps(RECORDS), "line 1: this is not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"error": "Too many requests"}', "holds no table.*Too many requests"),
        (json.dumps([*RECORDS, {"date": "2024-03-18", "close": "tba"}]), 'line 4: "tba"'),
        (TABLE.removesuffix("</table>"), "cut short"),
        (TABLE.replace("1.2450", "tba"), 'line 4: "tba"'),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_document_is_refused_with_its_place(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_prices(saved(content))


def workbook(path, stray=None):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([("Date", "Close"), *SERIES.items()]):
            sheet.write_row(number, 0, row)
        if stray:
            sheet.write(stray, "x")
    return path


@pytest.mark.parametrize("stray", ["CZ30000", "XFD30000"])
def test_a_stray_cell_far_from_the_data_costs_no_rectangle_of_memory(tmp_path, stray):
    path = workbook(tmp_path / "p.xlsx", stray)
    assert_the_three_prices(read_prices(path))
    tracemalloc.start()
    try:
        read_prices(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 104 * 30_000  # less than one pointer for each cell of the smaller rectangle


def test_a_workbook_that_the_first_library_refuses_goes_to_the_second(tmp_path, monkeypatch):
    monkeypatch.delattr(python_calamine, "CalamineWorkbook")
    assert_the_three_prices(read_prices(workbook(tmp_path / "p.xlsx")))


def old_workbook():
    """An xls file made by hand: a compound file of one stream, with one sheet of dates and prices."""

    def record(code, body=b""):
        return struct.pack("<HH", code, len(body)) + body

    def begin(part):
        return record(0x809, struct.pack("<HHHHII", 0x600, part, 0, 1997, 0, 6))

    def about_the_book(sheet_offset):
        styles = b"".join(record(0xE0, struct.pack("<HH16x", 0, form)) for form in (0, 14))  # general, and a date
        return begin(5) + styles + record(0x85, struct.pack("<IHBB", sheet_offset, 0, 1, 0) + b"A") + record(0xA)

    cells = b"".join(
        record(0x203, struct.pack("<HHHd", row, column, style, value))
        for row, price in enumerate(PRICES)
        for column, style, value in ((0, 1, 45364 + row), (1, 0, price))
    )
    stream = (about_the_book(len(about_the_book(0))) + begin(0x10) + cells + record(0xA)).ljust(4096, b"\0")

    def entry(name, kind, child, start, size):
        text = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", text, len(text), kind, 1, -1, -1, child, start, size)

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x9i", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    sectors = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("R", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, len(stream))
    return header.ljust(512, b"\xff") + sectors.ljust(512, b"\xff") + directory.ljust(512, b"\0") + stream


def test_an_old_workbook_is_read_with_its_dates(saved):
    assert_the_three_prices(read_prices(saved(old_workbook(), "p.xls")))
