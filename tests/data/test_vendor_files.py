"""Real exports, against answers that were worked out apart from this reader."""

import csv

import pytest

from backtest.data import read_prices


def test_real_exports_give_their_listed_answers(vendor_data):
    with (vendor_data / "expected.csv").open(encoding="utf-8") as table:
        expected = list(csv.DictReader(table))
    assert expected
    for row in expected:
        result = read_prices(vendor_data / row["file"], column=row["price_column"] if "smard" in row["file"] else None)
        prices = result.prices
        missing = sum(skipped.count for skipped in result.skipped if skipped.reason == "missing value")
        counts = [len(prices), missing, prices.index.duplicated().sum(), (prices <= 0).sum()]
        wanted = [int(row[key]) for key in ("valid_rows", "missing_rows", "duplicate_stamps", "nonpositive_rows")]
        assert counts == wanted, row["file"]
        assert f"{prices.index[0]}".startswith(row["first_date"]), row["file"]
        assert f"{prices.index[-1]}".startswith(row["last_date"]), row["file"]
        # One file's close and adjusted close differ by 0.004%, and the list has its close.
        wanted = [float(row[f"{key}_price"]) for key in ("first", "last", "min", "max")]
        assert [*prices.iloc[[0, -1]], prices.min(), prices.max()] == pytest.approx(wanted, rel=1e-4), row["file"]


def test_the_unadjusted_close_of_a_real_share_shows_its_splits(vendor_data):
    result = read_prices(vendor_data / "defaults" / "lehman_yahoo_2000_2012.csv", column="Close")
    assert any("split" in warning and "2006-05-01" in warning for warning in result.warnings)
