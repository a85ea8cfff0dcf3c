"""Properties: a series written in any layout reads back, and damage never raises anything but InputError."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtest.data import read_prices
from backtest.errors import InputError

DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d-%b-%y", "%b %d, %Y", "%Y%m%d", "%d %B %Y",
         "%Y-%m-%dT00:00:00+09:00", "serial", "epoch"]  # fmt: skip
MARKS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\u00a0", ",")]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts") / "p.csv"


def spell_date(day, spelling):
    if spelling == "serial":
        return str((day - pd.Timestamp("1899-12-30")).days)
    return str(int(day.timestamp()) * 1000) if spelling == "epoch" else day.strftime(spelling)


@st.composite
def files(draw):
    def one(*choices):
        return draw(st.sampled_from(choices))

    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    start = pd.Timestamp("1985-01-01") + pd.Timedelta(days=draw(st.integers(0, 12_000)))
    days = pd.date_range(start, periods=draw(st.integers(3, 60)), freq=one("B", "D", "W-FRI", "MS", "ME"))
    places, (thousands, point) = one(2, 0, 3, 5), one(*MARKS)
    values = one(50, 1, 1000, 120_000) * (one(1, 0) + np.cumsum(rng.normal(0, 0.02, len(days))))
    texts = [f"{value:,.{places}f}" for value in values]
    series = pd.Series([float(text.replace(",", "")) for text in texts], days)
    money, dates = one("{}", "${}", "{} €"), one(*DATES)
    cells = [money.format(text.translate({ord(","): thousands, ord("."): point})) for text in texts]
    rows = [
        [spell_date(day, dates), cell, str(rng.integers(1000)), "XY"] for day, cell in zip(days, cells, strict=True)
    ]
    if one(False, True):
        rows[1][1] = one("", ".", "N/A", "-")
        series = series.drop(days[1])
    rows = rows[:: one(1, -1)]
    header = [one("Date", "Datum", "<DATE>"), one("Close", "Adj Close", "Último", "PX_LAST"), "Volume", "Ticker"]
    if headed := one(True, True, False):
        order = draw(st.permutations(range(one(2, 3, 4))))
        rows = [[row[column] for column in order] for row in [header, *rows]]
    else:
        rows = [row[:2] for row in rows]
    if one(False, True):
        rows.insert(2, [])
    titles = one([], [["Price history"], []], [["Exported", "2024-05-01"], ["Rows", "12"]]) if headed else []
    rows = titles + rows + one([], [[], ["Source: the exchange, 2024"]], [["", ""]])
    stream = io.StringIO()
    quoting = one(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(stream, delimiter=one(*",;\t|"), quoting=quoting, lineterminator=one("\n", "\r\n", "\r")).writerows(rows)
    order = "mdy" if dates.startswith(("%m", "%b")) else "dmy"
    return stream.getvalue().encode(one("utf-8", "utf-8-sig", "utf-16", "cp1252")), series, order, point


@settings(derandomize=True, deadline=None, max_examples=200)
@given(files())
def test_a_series_reads_back_exactly_or_the_message_names_the_option_that_makes_it(path, file):
    content, series, order, point = file
    path.write_bytes(content)
    options = {}
    for _ in range(3):
        try:
            result = read_prices(path, **options)
        except InputError as error:
            message = str(error)
        else:
            if result.prices.to_dict() == series.to_dict():
                return
            message = " ".join(result.warnings)
        asked = {"--date-order": {"date_order": order}, "--decimal": {"decimal": point}}
        remedies = [remedy for flag, remedy in asked.items() if flag in message]
        assert remedies, message
        for remedy in remedies:
            options |= remedy
    pytest.fail(f"still not read with {options}: {message}")


DAMAGE = [b'"', b",", b";", b"\t", b"\n", b" ", b"-", b".", b":", b"%", b"0", b"9" * 25, b"e999", b"\xff", b"\x00",
          b"Date", b"Year", b"Time", b"Total", b"#", b"2024-01-01", b"12:30", b""]  # fmt: skip


@st.composite
def damaged_files(draw):
    """Return the bytes of a file with some stretches overwritten, and options for reading it."""
    content = draw(st.one_of(files().map(lambda file: file[0]), st.binary(max_size=40)))
    edits = st.lists(st.tuples(st.integers(0, 400), st.integers(0, 30), st.sampled_from(DAMAGE)), max_size=6)
    for start, length, replacement in draw(edits):
        start %= len(content) + 1
        content = content[:start] + replacement + content[start + length :]
    options = st.fixed_dictionaries({}, optional={"column": st.integers(1, 3), "date_column": st.integers(1, 3)})
    return content, draw(options)


@settings(derandomize=True, deadline=None, max_examples=250)
@given(damaged_files())
def test_a_damaged_file_gives_finite_numbers_or_an_input_error(path, damaged):
    content, options = damaged
    path.write_bytes(content)
    try:
        result = read_prices(path, **options)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert result.prices.index.is_monotonic_increasing
        json.dumps(result.summary(), allow_nan=False)
        assert np.isfinite(result.prices).all()
