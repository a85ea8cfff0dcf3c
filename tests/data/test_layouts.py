"""Small invented files, one for each kind of layout, that all hold the same three prices."""

import datetime
import gzip
import hashlib
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from backtest.data import read_prices
from backtest.errors import InputError

DAYS = pd.to_datetime(["2024-03-13", "2024-03-14", "2024-03-15"])
PRICES = [1234.5, 1240.25, 1198.75]


def lines(header, row, *, newest_first=False, footer=""):
    """Fill `row` for each day: d is the date, p the price, c the price with a decimal comma, x another number."""
    rows = [
        row.format(
            d=day,
            p=price,
            x=price + 7,
            c=f"{price:,.2f}".translate(str.maketrans(",.", ".,")),
            n=number,
            epoch=int(day.timestamp()),
            serial=(day.date() - datetime.date(1899, 12, 30)).days,
        )
        for number, (day, price) in enumerate(zip(DAYS, PRICES, strict=True), 1)
    ]
    return "\n".join([header, *(rows[::-1] if newest_first else rows), footer]).lstrip("\n")


LAYOUTS = {
    "adjusted close": lines("Date,Open,High,Low,Close,Adj Close,Volume", "{d:%F},{x},{x},{x},{x},{p},100"),
    "adjusted close last": lines("Date,Close,Volume,Adj Close", "{d:%F},{x},000,{p}", newest_first=True),
    "camel case": lines("date,close,adjOpen,adjClose,splitFactor", "{d:%F},{x},{x},{p},1.0"),
    "adjusted in one word": lines("date,close,closeadj,closeunadj", "{d:%F},{x},{p},{x}"),
    "split adjusted": lines("Date,Close,Split Adjusted Close", "{d:%F},{x},{p}"),
    "tooltips": lines(
        "Date\tClose Close price adjusted for splits.\tAdj Close Adjusted close price adjusted for dividends.",
        "{d:%b %d, %Y}\t{x}\t{p:,}",
    ),
    "epoch in a late column": lines("v,open,close,t", "5,{x},{p},{epoch}000"),
    "month names and two-digit years": lines("Date,Close", "{d:%d-%b-%y},{p}"),
    "null rows": lines("Date,Open,Close\n2024-03-12,null,null", "{d:%F},{x},{p}"),
    "dots for missing": lines("DATE,DCOILWTICO", "{d:%F},{p}", footer="2024-03-18,."),
    "blanks for missing": lines("observation_date,DTB3\n2024-03-12,", "{d:%F},{p}"),
    "three header rows": lines("Price,Close,High\nTicker,^X,^X\nDate,,", "{d:%F},{p},{x}"),
    "offsets": lines("Date,Open,Close,Dividends,Stock Splits", "{d:%F} 00:00:00-04:00,{x},{p},0.0,0.0"),
    "offsets east": lines("Date,Close", "{d:%F}T00:00:00+07:00,{p}"),
    "closing time": lines("Date,Close", "{d.month}/{d.day}/{d.year} 16:00:00,{p}"),
    "quoted": lines('\ufeff"Date","Price","Open","Vol.","Change %"', '"{d:%m/%d/%Y}","{p:,.2f}","{x}","5.1K","0.7%"'),
    "indonesian": lines('"Tanggal","Terakhir","Pembukaan"', '"{d:%d/%m/%Y}","{c}","{c}"', newest_first=True),
    "polish": lines("Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen", "{d:%F},{x},{x},{x},{p},15"),
    "chinese": lines("日期,开盘,收盘,成交量", "{d.year}年{d.month}月{d.day}日,{x},{p},15"),
    "dollar signs": lines("Date, Close/Last, Volume, Open", "{d:%m/%d/%Y}, ${p}, 106, ${x}", newest_first=True),
    "two-digit years": lines("Date, Open, Close", "{d:%m/%d/%y}, {x}, {p}", newest_first=True),
    "month names": lines("Date;IHSG", "Mar {d:%d %Y};{c}"),
    "month names and commas": lines("Date,Close", '"March {d.day}, {d.year}",{p}'),
    "german month names": lines("Datum;Schlusskurs;Umsatz", "{d.day}. März {d.year};{c} €;12"),
    "weekdays": lines("Date\tClose", "{d:%a, %d %b %Y}\t{p}"),
    "row names": lines('"","X.Open","X.Close","X.Adjusted","Date"', '"{d:%F}",{x},{x},{p},"{d:%F}"'),
    "row names without a heading": lines('"Open" "Close"', '"{d:%F}" {x} {p}'),
    "row numbers": lines(",Date,SPX", "{n},{d:%F},{p}"),
    "row numbers without a heading": lines("Date,Close,Open", "{n},{d:%F},{p},{x}"),
    "angle brackets": lines("<DATE>\t<OPEN>\t<CLOSE>\t<TICKVOL>", "{d:%Y.%m.%d}\t{x}\t{p}\t100"),
    "ticker first": lines("<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>", "X,D,{d:%Y%m%d},000000,{x},{p}"),
    "no header": lines("", "{d:%F},{p}"),
    "title and no header": lines("Index history, daily", "{d:%F},{p}"),
    "epoch milliseconds": lines("open_time,open,close,close_time", "{epoch}000,{x},{p},{epoch}999"),
    "epoch seconds": lines("time,close", "{epoch},{p}"),
    "epoch nanoseconds": lines("timestamp,close", "{epoch}000000000,{p}"),
    "serials": lines("Date;Close", "{serial};{c}"),
    "serials with no header": lines("", "{serial},{p}"),
    "compact day first": lines("Date,Close", "{d:%d%m%Y},{p}"),
    "date in parts": lines("Year,Month,Day,Close", "{d.year},{d.month},{d.day},{p}"),
    "several date columns": lines("realtime_start,realtime_end,date,value", "2025-01-01,2025-01-01,{d:%F},{p}"),
    "expiry first": lines("Expiry,Trade Date,Settle,Open Interest", "2024-06-21,{d:%F},{p},10"),
    "previous close": lines("Date,Prev Close,Last,Close", "{d:%d-%b-%Y},{x},{x},{p}"),
    "dates last": lines("Close,Date", "{p},{d:%F}"),
    "numeric ticker": lines("Date,7203", "{d:%F},{p}"),
    "titles and footer": lines(
        "Index report\nFrom,2024-03-13\nRows,3\n\nDate,Close\n,USD",
        "{d:%F},{p}",
        footer="\nTotal,3673.5\n1) Source: us",
    ),
    "dated title": lines("2024-03-18,Daily report\nDate,Close", "{d:%F},{p}"),
    "comments": lines("# exported 2024-03-18\n# Date,Close", "{d:%F},{p}"),
    "separator line": lines("sep=;\nDate;Close", "{d:%F};{c}"),
    "two files joined": "Date,Close\n2024-03-13,1234.5\n\ufeffDate,Close\n2024-03-14,1240.25\n2024-03-15,1198.75\n",
    "whole lines in quotes": lines('"Date,Close"', '"{d:%F},""{p:,}"""'),
    "heading over two lines": lines('Date,Open,"Close\n(USD)"', "{d:%F},{x},{p}"),
    "aligned with spaces": lines("Date         Open   Adj Close", "{d:%F}   {x}   {p}"),
    "markdown": lines("| Date | Close |\n|---|---|", "| {d:%F} | {p} |"),
    "formula wrappers": lines("Date,Close", '="{d:%F}",="{p}"'),
}


def assert_the_three_prices(result):
    assert list(result.prices.index) == list(DAYS)
    assert list(result.prices) == PRICES


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_prices(tmp_path, name):
    (path := tmp_path / "prices.csv").write_text(LAYOUTS[name], encoding="utf-8")
    result = read_prices(path)
    assert_the_three_prices(result)
    assert result.warnings == ()


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, line_end):
    (path := tmp_path / "p.csv").write_bytes(LAYOUTS["german month names"].replace("\n", line_end).encode(encoding))
    assert_the_three_prices(read_prices(path))


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [("cp1252", "Último"), ("cp1250", "Zamknięcie"), ("cp1251", "Закрытие"), ("cp1254", "Kapanış"),
     ("gb18030", "收盘价"), ("cp932", "終値"), ("cp949", "종가"), ("mac_roman", "Clôture")],
)  # fmt: skip
def test_a_code_page_is_found_from_the_header_and_reported_as_a_guess(tmp_path, encoding, heading):
    (path := tmp_path / "p.csv").write_bytes(lines(f"Date;X;{heading}", "{d:%F};{x};{p}").encode(encoding))
    result = read_prices(path)
    assert_the_three_prices(result)
    assert result.prices.name == heading
    assert "guessed" in result.warnings[0]
    assert read_prices(path, encoding=encoding).warnings == ()


def bars(count=60):
    rng = np.random.default_rng(1)
    close = 100 * np.exp(np.cumsum(rng.normal(0, 0.01, count)))
    opening = np.r_[100, close[:-1]] * np.exp(rng.normal(0, 0.002, count))
    high, low = np.maximum(opening, close) + 0.3, np.minimum(opening, close) - 0.3
    columns = {"o": opening, "h": high, "l": low, "c": close, "a": 0.8 * close, "v": rng.integers(1, 10**6, count)}
    return pd.DataFrame(columns, pd.bdate_range("2024-01-01", periods=count)).round(4)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("order", "wanted"), [("ohlcv", "c"), ("chlov", "c"), ("vcohl", "c"), ("ohlcav", "a")])
def test_the_close_is_found_from_the_values_when_there_is_no_header(tmp_path, order, wanted, step):
    bars()[list(order)][::step].to_csv(path := tmp_path / "p.csv", header=False, encoding="utf-16")
    assert list(read_prices(path).prices) == list(bars()[wanted])


def test_one_bad_bar_does_not_move_the_choice_to_another_column(tmp_path):
    frame = bars(20)[list("ohlcv")].assign(spread=0)
    frame.iloc[0, 3] /= 10
    frame.to_csv(path := tmp_path / "p.csv", header=False)
    assert read_prices(path).prices.name == "#5"


def test_a_column_is_chosen_by_name_by_position_or_by_its_second_header_row(tmp_path):
    text = lines("Price,Close,Close,Open [EUR]\nTicker,AA,BB,BB\nDate,,,", "{d:%F},{x},{p},{p}")
    (path := tmp_path / "p.csv").write_text(text)
    for column in ("Close BB", "close bb", 3, "3", "#3", "Open"):
        assert_the_three_prices(read_prices(path, column=column))
    with pytest.raises(InputError, match='"Close AA", "Close BB"'):
        read_prices(path)


def test_series_side_by_side_each_keep_their_own_dates(tmp_path):
    (path := tmp_path / "p.csv").write_text(
        lines("Date,A,,Date,B", "2020-01-1{n},{x},,{d:%F},{p}", footer="2020-01-14,5")
    )
    assert_the_three_prices(read_prices(path, column="B"))


def workbook(path, sheets, **options):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy", **options}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 1, row)
    return path


DATA = [["SPX Index"], ["Date", "PX_LAST"], *zip(DAYS.to_pydatetime(), PRICES, strict=True)]


@pytest.mark.parametrize("date_1904", [False, True])
def test_the_sheet_with_data_is_found_behind_a_contents_sheet(tmp_path, date_1904):
    contents = [["Name", "Series", "Latest"], ["Data 1", 1, "1/27/2025"], ["Released", "1/29/2025"]]
    result = read_prices(workbook(tmp_path / "p.xlsx", {"Contents": contents, "Data 1": DATA}, date_1904=date_1904))
    assert_the_three_prices(result)
    assert result.choices["header"] == "line 3"


def test_two_sheets_of_data_need_the_sheet_option(tmp_path):
    path = workbook(tmp_path / "p.xlsx", {"A": [[day, 1.5] for day in DAYS.to_pydatetime()], "B": DATA})
    with pytest.raises(InputError, match="--sheet A"):
        read_prices(path)
    assert_the_three_prices(read_prices(path, sheet="B"))
    assert_the_three_prices(read_prices(path, sheet=2))


def test_numbers_that_a_workbook_holds_as_numbers_have_no_decimal_mark_to_settle(tmp_path):
    path = workbook(tmp_path / "p.xlsx", {"A": list(zip(DAYS.to_pydatetime(), [1.234, "1,25", 1.236], strict=True))})
    assert list(read_prices(path).prices) == [1.234, 1.25, 1.236]


@pytest.mark.parametrize("index", [DAYS, DAYS.tz_localize("Asia/Jakarta"), DAYS.date, DAYS.strftime("%d/%m/%Y")])
def test_parquet_is_read_with_its_dates_in_any_type(tmp_path, index):
    pd.DataFrame({"Open": 1.0, "Close": PRICES, "Tags": [[1], [], [2]]}, index).to_parquet(
        path := tmp_path / "p.parquet"
    )
    assert_the_three_prices(read_prices(path))


def test_a_file_is_known_by_its_content_even_when_compressed(tmp_path):
    (tmp_path / "p.xls").write_bytes(gzip.compress(LAYOUTS["no header"].encode()))
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        archive.writestr("p.csv", LAYOUTS["no header"])
    assert_the_three_prices(read_prices(tmp_path / "p.xls"))
    assert_the_three_prices(read_prices(tmp_path / "p.zip"))


def test_the_summary_accounts_for_every_line(tmp_path):
    text = "Title\nDate,Close\n2024-03-13,1.5\n\n2024-03-14,n/a\n2024-03-15,1.6\n2024-03-15,1.6\nSource: us\n"
    (path := tmp_path / "p.csv").write_bytes(text.encode())
    summary = json.loads(json.dumps(read_prices(path).summary()))
    assert {skipped["reason"]: skipped["lines"] for skipped in summary["skipped"]} == {
        "titles and further header rows": [1],
        "empty rows": [4],
        "missing value": [5],
        "repeated rows": [6],
        "footer": [8],
    }
    assert (summary["rows"], summary["first_date"], summary["last_price"]) == (2, "2024-03-13", 1.6)
    assert summary["sha256"] == hashlib.sha256(text.encode()).hexdigest()


@pytest.mark.parametrize(
    ("name", "day", "published"),
    [("sp500", "2008-10-15", 907.84), ("nasdaq", "2000-03-10", 5048.62), ("vix", "2018-02-05", 37.32),
     ("wti", "2008-07-03", 145.31)],
)  # fmt: skip
def test_the_samples_hold_well_known_closes(name, day, published):
    assert read_prices(f"sample:{name}").prices[day] == pytest.approx(published, abs=0.005)
