"""Dates and numbers: every spelling, and what settles the ambiguous ones."""

import pandas as pd
import pytest

from backtest.data import read_prices
from backtest.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(dates, values=None, header="Date;Close", **options):
        values = values or [f"{100 + row / 8:.4f}" for row in range(len(dates))]
        rows = [f"{date};{value}" for date, value in zip(dates, values, strict=True)]
        (path := tmp_path / "p.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return read_prices(path, **options)

    return read


DAYS = ["2024-03-13", "2024-03-14", "2024-03-15"]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234,567.5", 1234567.5), ("1.234.567", 1234567), ("1 234,5", 1234.5), ("1\u202f234,5", 1234.5),
        ("1'234.50", 1234.5), ("12,34,567.5", 1234567.5), ("0.123", 0.123), ("0,123", 0.123), ("1234.567", 1234.567),
        ("-$36.98", -36.98), ("$-36.98", -36.98), ("(36.98)", -36.98), ("($1,036.98)", -1036.98), ("36,98-", -36.98),
        ("−36.98", -36.98), ("+.5", 0.5), ("5.", 5), ("1.234E+03", 1234), ("1,5e-2", 0.015), ("R$ 1.234,50", 1234.5),
        ("Rp1.234,5", 1234.5), ("12,5 zł", 12.5), ("EUR 12.5", 12.5), ("１２.５", 12.5),
        ("0.09919210523366928", 0.09919210523366928),
    ],
)  # fmt: skip
def test_a_number_is_read_as_written(read, cell, value):
    assert list(read(DAYS, [cell] * 3).prices) == [value] * 3


@pytest.mark.parametrize("cell", ["12.5*", "1,23,4.5", "12 5", "1.2K", "inf", "1e999", "(5", "--5", "1$5", "5²", "1/2"])
def test_what_is_not_quite_a_number_is_refused_with_its_line(read, cell):
    with pytest.raises(InputError, match=r'line 3: .* in column "Close"'):
        read(DAYS, ["12.5", cell, "12.7"])


@pytest.mark.parametrize("mark", ["", " ", ".", "..", "-", "—", "NA", "N/A", "n.a.", "NaN", "null", "ND", "#N/A N/A"])
def test_a_missing_mark_skips_its_row(read, mark):
    result = read(DAYS, ["1.5", mark, "1.6"])
    assert list(result.prices) == [1.5, 1.6]
    assert [str(skipped) for skipped in result.skipped] == ["missing value: 1 (line 3)"]


def test_percentages_are_kept_as_printed_and_flagged(read):
    result = read(DAYS, ["5,25%", "0 %", "-0,1%"])
    assert (list(result.prices), result.percent) == ([5.25, 0, -0.1], True)


def test_three_digits_after_a_mark_are_refused_until_something_settles_them(read):
    cells = ["119.380", "119.508", "120.586"]
    with pytest.raises(InputError, match=r'--decimal ",", or decimal = "," in a study'):
        read(DAYS, cells)
    assert read(DAYS, cells, decimal=",").prices.iloc[0] == 119380
    assert read(DAYS, cells, decimal=".").prices.iloc[0] == 119.38
    assert read(DAYS, [f"{cell};-0,11%" for cell in cells], "Data;Último;Var%").prices.iloc[0] == 119380
    assert read(DAYS, [f"{cell};-0.11%" for cell in cells], "Date;Price;Change %").prices.iloc[0] == 119.38
    assert list(read(DAYS, ["998", "1.002", "1.010"]).prices) == [998, 1002, 1010]
    assert list(read(DAYS, ["1", "1.002", "1.010"]).prices) == [1, 1.002, 1.01]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [(["1.5", "1,6", "1.7"], "decimal point"), (["$1.5", "€1.6", "$1.7"], "currency"), (["5%", "0.05", "5%"], "unit")],
)
def test_a_column_that_changes_its_notation_is_refused(read, cells, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        read(DAYS, cells)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M:%S+01:00", "%Y-%m-%d %H:%M -0500", "%Y-%m-%d %H:%M UTC",
        "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M Uhr", "%d.%m.%Y, %H:%M", "%d/%m/%Y %H.%M", "%Y%m%d %H%M%S",
        "%Y%m%d %H:%M:%S", "%Y%m%d%H%M", "%a %b %d %H:%M:%S UTC %Y", "%d.%m.%Y %H:%M:%S.000 GMT+0100",
        "%d.%m.%Y %H:%M - 31.12.2024 00:00", "%d/%m/%Y %H:%M:%S (CET) - 31/12/2024 00:00:00 (CEST)", "%F %I%p",
        "%H:%M %d/%m/%Y", "%Y%m%dT%H%M%SZ", "%d%b%Y:%H:%M:%S",
    ],
)  # fmt: skip
def test_times_are_read_as_printed(read, spelling):
    hours = pd.date_range("2024-03-13", periods=30, freq="h")
    assert list(read(hours.strftime(spelling)).prices.index) == list(hours)


@pytest.mark.parametrize(
    "time", ["{0:%H:%M}", "{0:%I:%M %p}", "{0:%H%M%S}", "{0:%H%M}", "{0.hour}", "{1}", "{0:%H:%M}-{1:02}:00"]
)
def test_a_column_of_times_joins_the_dates(read, time):
    hours = pd.date_range("2024-03-13", periods=30, freq="h")
    cells = [f"{hour:%F};{time.format(hour, hour.hour + 1)}" for hour in hours]
    assert list(read(cells, header="Date;Hour;Price").prices.index) == list(hours)


@pytest.mark.parametrize("spelling", ["%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%YM%m", "%Y%m", "01/%m/%Y", "%m/01/%Y"])
def test_months_are_dated_by_their_first_day(read, spelling):
    months = pd.date_range("2019-06-01", periods=20, freq="MS")
    assert list(read(months.strftime(spelling)).prices.index) == list(months)


def test_quarters_are_dated_by_their_first_day(read):
    assert list(read(["2023Q4", "2024-Q1", "Q2 2024"]).prices.index.month) == [10, 1, 4]


def test_an_order_that_the_file_cannot_settle_is_refused_until_given(read):
    cells = [f"01/{number:02}/2024" for number in range(1, 13)]  # twelve months, or twelve days of a crypto price
    with pytest.raises(InputError, match='--date-order dmy, or date_order = "dmy" in a study'):
        read(cells)
    assert read(cells, date_order="dmy").prices.index[-1] == pd.Timestamp("2024-12-01")
    assert read(cells, date_order="mdy").prices.index[-1] == pd.Timestamp("2024-01-12")


def test_one_row_at_the_very_end_settles_the_order(read):
    hours = pd.date_range("2024-02-01", "2024-02-13", freq="h")
    assert list(read(hours.strftime("%d/%m/%Y %H:%M")).prices.index) == list(hours)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
@pytest.mark.parametrize(("last", "step"), [("2024-03-12", "B"), ("2024-03-04 23:00", "h")])
def test_the_calendar_settles_a_file_with_no_day_past_the_twelfth(read, spelling, last, step):
    times = pd.date_range("2024-03-01", last, freq=step)
    assert list(read(times.strftime(spelling)).prices.index) == list(times)


def test_dates_sorted_as_text_do_not_mislead(read):
    days = pd.bdate_range("2011-01-03", "2012-12-28")
    assert list(read(sorted(days.strftime("%d/%m/%y"))).prices.index) == list(days)


@pytest.mark.parametrize(("first", "last"), [("1950", "2020"), ("1915", "2024"), ("1998", "2002")])
def test_two_digit_years_keep_their_centuries(read, first, last):
    days = pd.date_range(first, last, freq="QE")
    assert list(read(days[::-1].strftime("%m/%d/%y")).prices.index) == list(days)


def test_a_change_from_milliseconds_to_microseconds_is_followed(read):
    result = read(["1735516800000", "1735603200000", "1735689600000000"], header="open_time;close")
    assert list(result.prices.index) == list(pd.date_range("2024-12-30", periods=3))


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["13/01/2024", "14/01/2024", "01/15/2024"], {}, "line 4: .* order of the other rows"),
        (["13/01/2024", "14/01/2024", "15/01/2024"], {"date_order": "mdy"}, "line 2: .*--date-order"),
        (["2023-02-27", "2023-02-28", "2023-02-29"], {}, "line 4: .* not a date that exists"),
        (["20230227", "20230228", "20230229"], {}, "line 4: .* not a date"),
        (["2024-03-13 10:00", "2024-03-13 25:00"], {}, "line 3: .* time of day"),
        (["2024-03-1x", "2024-03-14", "2024-03-15"], {}, "line 2"),
        (["2024-03-13", "yesterday", "2024-03-15"], {}, "line 3"),
        (["2024-03-13", "", "2024-03-15"], {}, "line 3"),
        (["2024-03-13", "2024-03-14", "2024-03-1x"], {}, "line 4"),
        (["2024-11-01", "2024-12-01", "01/15/2024", "01/16/2024"], {}, "swapped"),
        (["Jan 02", "Jan 03", "Jan 04"], {}, "four digits"),
        (["1", "2", "3"], {}, "no column holds dates"),
    ],
)
def test_a_bad_date_is_refused_and_never_dropped(read, cells, options, message):
    with pytest.raises(InputError, match=message):
        read(cells, **options)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M", "%F %T%z"])
@pytest.mark.parametrize(("zone", "day"), [("Europe/Berlin", "2024-10-26"), ("America/New_York", "2024-11-02")])
def test_the_repeated_clock_change_hour_is_kept_twice_in_its_true_order(read, zone, day, spelling, step):
    hours = pd.date_range(day, periods=73, freq="h", tz=zone)
    prices = [str(100 + row) for row in range(73)]
    result = read(hours.strftime(spelling)[::step], prices[::step], date_order="dmy")
    assert list(result.prices) == list(range(100, 173))
    assert list(result.prices.index) == list(hours.tz_localize(None))
    assert result.warnings == ()
