"""Files that must be refused, or read with a warning, because reading on would give a wrong series."""

import gzip
import subprocess
import sys

import pandas as pd
import pytest

from backtest.data import read_prices, read_text
from backtest.data.text import decoding
from backtest.errors import BacktestWarning, InputError

ROWS = "".join(f"{day:%F},{100 + row}.5\n" for row, day in enumerate(pd.bdate_range("2024-01-01", periods=10)))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_prices(path, **options)

    return read


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("Date,Close\n", "no row holds a number"),
        ("Close\n1.5\n1.6\n", "no column holds dates"),
        ("Date,Close\n" + ROWS + "2024-01-15,1,234.5\n", "line 12: this row has 3 cells"),
        ("Date,Close\n" + ROWS.replace(".", ","), "line 2: this row has 3 cells"),
        ("Date,Close,\n" + ROWS.replace("\n", ",\n") + "2024-01-15,1,234.5,\n", "line 12"),
        ("Date,Close,Note\n" + ROWS + "2024-01-15,1,234.5\n", "line 12"),
        ("Date,Close\n" + ROWS + "2024-01-15;110.5\n2024-01-16,111.5\n", "line 12"),
        ("Date,Close\n" + ROWS + "2024-01-15;110.5\n", "line 12"),
        ('Date,Close,Note\n2023-12-29,99.5,"open\n' + ROWS, "line 2: a quotation mark"),
        ("Date,Gold price,Silver\n" + ROWS.replace("\n", ",25.5\n"), '"Gold price", "Silver".*--column'),
        ("Date,SPX,Rate\n" + ROWS.replace("\n", ",0.05\n"), '"SPX", "Rate".*--column'),
        ("Date,SPX,VIX Close\n" + ROWS.replace("\n", ",15\n"), "--column"),
        ("Date,Cash,3 Month\n" + ROWS.replace("\n", ",9000\n"), "--column"),
        ("Date,AAPL,LOW\n" + ROWS.replace("\n", ",215\n"), "--column"),
        ("Date,Close\nyesterday,99.5\n" + ROWS, "line 2"),
        ("Date,Bid,Ask\n" + ROWS.replace("\n", ",125.5\n"), "--column"),
        ("Date,Volume\n" + ROWS, "--column"),
        ("Date,Open,Close\n" + ROWS.replace("\n", ",ca. 5\n"), 'line 2: "ca. 5" in column "Close"'),
        ("Date,Close\n" + ROWS + ROWS.replace(",1", ",2"), "several series"),
        ("Date Adj Close Volume\n" + ROWS.replace(",", " ").replace("\n", " 7\n"), "4 names for 3 columns"),
        ("Series,2024-01-02,2024-01-03,2024-01-04\nClose,1.5,1.6,1.7\n", "its own"),
        ("<!DOCTYPE html><html>Too many requests</html>", "web page"),
        ('{"chart": null}', "JSON"),
        (b"PK\x03\x04 cut short", "cannot be opened"),
        (b"PAR1 cut short", "cannot be opened"),
        (b"\xd0\xcf\x11\xe0 cut short", "cannot be opened"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert "p.csv" in str(caught.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "Clsoe"}, '"Date", "Close"'),
        ({"column": 0}, "from 1 to 2"),
        ({"column": "Date"}, "holds the dates"),
        ({"date_column": "Close"}, "Date|Close"),
        ({"sheet": "A"}, "not a workbook"),
        ({"encoding": "klingon"}, "not a known encoding"),
        ({"decimal": ","}, "decimal comma"),
        ({"decimal": "comma"}, "decimal"),
        ({"date_order": "ydm"}, "dmy"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read("Date,Close\n" + ROWS, **options)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Date,Close\n" + ROWS + "2024-01-12,120.5\n", "109.5 on line 11 and 120.5 on line 12"),
        ("Date,Close\n" + ROWS + "2023-12-29,99.5\n", "not in date order"),
        ("Date,Close\n" + ROWS + ",110.5\n", "Line 12"),
        ("Date,Close,Adj Close\n" + ROWS.replace("\n", ",\n"), '"Adj Close" is empty'),
        ("Date,Close,Volume\n" + ROWS.replace("\n", ",7\n") + "2024-01-15,11", "Uneven rows"),
        ("Date,Close\n" + ROWS.replace(".5", ".125"), "--decimal"),
        ("Data;Último;Var%\n" + ROWS.replace(",", ";").replace("\n", ";0,11%\n"), "factor of 1,000"),
        ("Date,Open,Close,Volume\n" + ROWS.replace("\n", ",7000\n"), "names 4 columns but the rows have 3"),
        ("Date,Close\n2023-12-2999.5\n" + ROWS, "Line 2 was left out"),
        ("Date,Open\n" + ROWS, "may not be a close"),
        ("Date,Close,Symbol\n" + ROWS.replace("\n", ",A\n") + "2024-01-15,110.5,B", "several series"),
    ],
)
def test_a_doubt_is_a_warning(read, content, warning):
    assert warning in " ".join(read(content).warnings)


def test_what_is_no_file_is_refused(tmp_path):
    for path, message in ((tmp_path / "none.csv", "no such file"), (tmp_path, "folder"), ("sample:x", "sample:sp500")):
        with pytest.raises(InputError, match=message):
            read_prices(path)


def test_a_huge_file_is_refused_before_it_is_read(tmp_path, monkeypatch, read):
    monkeypatch.setattr(decoding, "MOST_BYTES", 10**6)
    for content in (b"0" * (10**6 + 1), gzip.compress(b"0" * (10**6 + 1))):
        with pytest.raises(InputError, match="limit of 1 MB"):
            read(content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_study_reads_the_same_in_any_unicode_encoding(tmp_path, encoding):
    (path := tmp_path / "s.toml").write_bytes('title = "Zürich €"\r\nseed = 1\r\n'.encode(encoding))
    assert read_text(path) == 'title = "Zürich €"\nseed = 1\n'


def test_a_guessed_code_page_is_a_warning(tmp_path):
    (path := tmp_path / "s.toml").write_bytes('title = "Zürich €"'.encode("cp1252"))
    with pytest.warns(BacktestWarning, match="cp1252"):
        assert read_text(path) == 'title = "Zürich €"'


def test_reading_text_does_not_import_pandas():
    code = "import sys; from backtest.data import read_text; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
