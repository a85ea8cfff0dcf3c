"""Tables that are not one price for each date: books, blotters and chains."""

import numpy as np
import pandas as pd
import pytest

from backtest.data import Faults, read_records
from backtest.errors import InputError

BOOK = pd.DataFrame(
    {
        "C/P": ["C", "P", "P"],
        "Qty": [-20, 5, 1200],
        "Strike": [3040.5, np.nan, 2.705],
        "Expiry": pd.to_datetime([None, "2021-04-15", "2021-06-01"]),
    }
)
WRITERS = {
    "csv": lambda path: BOOK.to_csv(path, index=False),
    "european csv": lambda path: BOOK.to_csv(path, index=False, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "xlsx": lambda path: BOOK.to_excel(path, index=False),
    "parquet": BOOK.to_parquet,
    "json": lambda path: BOOK.to_json(path, orient="records", date_format="iso"),
    "html": lambda path: BOOK.to_html(path, index=False),
}


def assert_the_book(book):
    assert book.names == list(BOOK)
    assert book.text("c/p").tolist() == ["C", "P", "P"]
    assert book.numbers("Qty").tolist() == [-20, 5, 1200]
    np.testing.assert_array_equal(book.numbers(3), BOOK["Strike"])
    assert list(book.dates("Expiry")) == list(BOOK["Expiry"])


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_book(tmp_path, name):
    WRITERS[name](path := tmp_path / "book.xlsx")
    assert_the_book(read_records(path))


@pytest.mark.parametrize("frame", [BOOK, BOOK.astype(object), BOOK.convert_dtypes(), BOOK.set_index("C/P")])
def test_a_data_frame_gives_the_same_book(frame):
    book = read_records(frame)
    assert_the_book(book)
    assert book.lines.tolist() == [1, 2, 3]
    assert book.sha256 == read_records(frame.copy()).sha256 != read_records(frame.assign(Qty=1)).sha256


def test_every_line_is_a_row_or_is_accounted_for(saved):
    lines = ["Desk,Index options", "Spot,3225.5", "", "Kind,Qty,Start", "call,20,", "# rolled", "put,-5,2020-01-31"]
    book = read_records(saved("\n".join([*lines, "Kind,Qty,Start", "put,,", "Total,15,", "Source: the back office"])))
    assert book.lines.tolist() == [5, 7, 9]
    assert book.titles == [["Desk", "Index options"], ["Spot", "3225.5"]]
    assert sorted(line for each in book.skipped for line in each.lines) == [1, 2, 3, 6, 8, 10, 11]


@pytest.mark.parametrize(
    ("content", "names", "count"),
    [
        ("Kind,Qty\ncall,20", ["Kind", "Qty"], 1),
        ("kind,side\ncall,sold\nput,bought", ["kind", "side"], 2),
        ("Tenor,90,100,110\n30,22.5,20,19\n60,22,20.5,19.5", ["Tenor", "90", "100", "110"], 2),
        ("Tenor,90%,100%\n1m,22.5,20\n3m,22,20.5", ["Tenor", "90%", "100%"], 2),
        ("800\t1160.9\t0.1\n900\t1060.9\t0.1", ["#1", "#2", "#3"], 2),
        ("SPX,1290.59\nBid,Strike,Bid\n5.5,1300,9.5\n3.5,1310,12", ["Bid #1", "Strike", "Bid #3"], 2),
        ("Kind,Qty,Strike\n,lots,USD\ncall,20,95\nput,5,90", ["Kind", "Qty", "Strike"], 2),
        ("```\nKind,Qty\n---,---\ncall,20\nput,5\n```", ["Kind", "Qty"], 2),
        ("Kind,Qty\ncall,ten\nput,5\nput,6", ["Kind", "Qty"], 3),
        ("Name,Qty\nBP,20\nTotal Energies,5", ["Name", "Qty"], 2),
    ],
)
def test_the_header_is_found_without_dates(saved, content, names, count):
    table = read_records(saved(content))
    assert (table.names, len(table)) == (names, count)


def test_where_leaves_each_row_its_own_line(saved):
    table = read_records(saved("root,settle\nCL,61.05\nNG,8.88\nCL,62.38"), where={"root": "CL"})
    assert dict(zip(table.lines, table.numbers("settle"), strict=True)) == {2: 61.05, 4: 62.38}


def test_all_bad_cells_are_listed_at_once_by_line(saved):
    book = read_records(saved("Side,Qty,Expiry\nB,ten,2024-03-15\nS,5,2024-02-30\nX,5,2024-03-15\nB,1e,soon\nB,2,"))
    with pytest.raises(InputError, match=r'2 cells cannot be used.\n  line 2: "ten".*\n  line 5: "1e"'):
        book.numbers("Qty")
    faults = Faults(book.source)
    np.testing.assert_array_equal(book.numbers("Qty", faults), [np.nan, 5, 5, np.nan, 2])
    assert book.dates("Expiry", faults).isna().tolist() == [False, True, False, True, True]
    book.blame(~np.isin(book.text("Side"), ["B", "S"]), "Side", "is not a side.", faults)
    with pytest.raises(InputError, match=r"(?s)5 cells.*line 2.*line 3.*line 4: \"X\".*line 5.*line 5"):
        faults.refuse()


def test_a_percentage_is_a_share_and_a_mixed_column_can_be_read_in_parts(saved):
    book = read_records(saved("moneyness,maturity,price\n95%,3m,110-16\n1.05,2024-06-21,110-24"))
    assert book.numbers("moneyness").tolist() == [0.95, 1.05]
    assert book.numbers("price").tolist() == [110.5, 110.75]
    assert list(book.take(book.kinds("maturity") == "date").dates("maturity")) == [pd.Timestamp("2024-06-21")]


def test_one_column_of_dates_settles_the_order_of_another(saved):
    book = read_records(saved("Qty,Start,Expiry\n5,01/02/2024,03/15/2024\n6,01/03/2024,04/05/2024"), where={"Qty": 6})
    assert (book.dates("Start")[0], book.dates("Expiry")[0]) == (pd.Timestamp("2024-01-03"), pd.Timestamp("2024-04-05"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Kind,Qty,Side\ncall,20,B\nput,1,200,S\nput,3,S", "line 3: this row has 4 cells"),
        ("Kind,Qty\ncall,20\nput,5\n\nFuture,Lots\nES,3", "line 5: a second table"),
        ("Kind,Qty\n", "no row below it"),
    ],
)
def test_a_table_that_would_lose_or_shift_a_row_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_records(saved(content))


def test_real_chains_and_settlements_keep_all_their_rows(vendor_data):
    chain = read_records(vendor_data / "options" / "single_day" / "spx_cboe_quotedata_2011-01-24.csv")
    assert (len(chain), chain.titles[0][1], chain.numbers(chain.named("bid")[0])[0]) == (960, "1290.59", 215.3)
    file = vendor_data / "futures" / "DERIVED_cl_ng_ho_per_contract_2007_2025.csv.gz"
    crude, expected = read_records(file, where={"root": "CL"}), pd.read_csv(file).query("root == 'CL'")
    np.testing.assert_array_equal(crude.numbers("settle"), expected["settle"])
    np.testing.assert_array_equal(crude.lines, expected.index + 2)
