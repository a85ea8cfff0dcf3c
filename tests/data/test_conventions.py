"""Markets' own ways to write a price or a time: 32nds, numbered hours, eras, and months after a point."""

import numpy as np
import pandas as pd
import pytest

from backtest.data import read_prices
from backtest.errors import InputError


def daily(prices):
    days = pd.bdate_range("2024-03-13", periods=len(prices))
    return "Date;Settle\n" + "".join(f"{day:%F};{price}\n" for day, price in zip(days, prices, strict=True))


def dated(cells, header="Date"):
    return f"{header};Price\n" + "".join(f"{cell};{100 + row}.5\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "prices"),
    [
        (["110-12", "110-12+", "99-31", "111"], [110.375, 110.390625, 99.96875, 111]),
        (["110-122", "110-125", "110-127", "110-121"], [110 + ticks / 32 for ticks in (12.25, 12.5, 12.75, 12.125)]),
        (["110'12.5", "110'16", "110'12'5", "110'125"], [110.390625, 110.5, 110.390625, 110.390625]),
        (["450'2", "1050'6", "451'0"], [450.25, 1050.75, 451]),
        (["110 3/8", "110 12/32", "111"], [110.375, 110.375, 111]),
    ],
)
def test_fractions_of_a_point_are_read(saved, cells, prices):
    assert read_prices(saved(daily(cells))).prices.tolist() == prices


def test_32nds_are_told_from_swiss_thousands_by_the_whole_column(saved):
    half_ticks = 110 * 64 + 7 * np.arange(20)
    cells = [f"{each // 64}'{each % 64 * 5:03}" for each in half_ticks]
    assert read_prices(saved(daily(cells))).prices.tolist() == list(half_ticks / 64)
    francs = 110_100 + 73 * np.arange(20)
    assert read_prices(saved(daily([f"{each:,}".replace(",", "'") for each in francs]))).prices.tolist() == list(francs)


def test_a_few_prices_that_fit_both_32nds_and_thousands_need_a_choice(saved):
    path = saved(daily(["110'125", "110'160"]))
    with pytest.raises(InputError, match="--decimal 32nds"):
        read_prices(path)
    assert read_prices(path, decimal="32nds").prices.tolist() == [110.390625, 110.5]
    assert read_prices(path, decimal=".").prices.tolist() == [110_125, 110_160]


@pytest.mark.parametrize("cells", [["110-12", "110-13", "110-45"], ["110.5", "110.25", "110.75", "110.5", "110-12"]])
def test_a_fraction_that_cannot_be_is_refused(saved, cells):
    with pytest.raises(InputError, match=f"line {len(cells) + 1}"):
        read_prices(saved(daily(cells)))


HOURS = pd.date_range("2024-01-15", periods=48, freq="h")
QUARTERS = pd.date_range("2024-01-15", periods=192, freq="15min")


def end_of(time, minutes):
    return "{:02}:{:02}".format(*divmod(60 * time.hour + time.minute + minutes, 60))


@pytest.mark.parametrize(
    ("header", "times", "spell"),
    [
        ("Date;Hours", HOURS, lambda t: f"{t:%F};{t:%H}\xa0-\xa0{(t.hour + 1) % 24:02}"),
        ("Date;Block", HOURS, lambda t: f"{t:%F};{t.hour}-{t.hour + 1}"),
        ("Date;Time", HOURS, lambda t: f"{t:%F};{end_of(t, 60)}"),
        ("Date;Hour Ending", HOURS[:12], lambda t: f"{t:%F};{end_of(t, 60)}"),
        ("Date;Hour Ending", HOURS, lambda t: f"{t:%F};{(t.hour + 1) % 24:02}:00"),
        ("Date;HE", HOURS[:12], lambda t: f"{t:%F};{t.hour + 1}"),
        ("Date", QUARTERS, lambda t: f"{t:%F} {end_of(t, 15)}"),
        ("Interval Ending", QUARTERS, lambda t: f"{t + pd.Timedelta(minutes=15):%F %R}"),
        ("Date;Delivery Hour;Delivery Interval", QUARTERS, lambda t: f"{t:%F};{t.hour + 1};{t.minute // 15 + 1}"),
        ("Date;Hour;Interval", QUARTERS, lambda t: f"{t:%F};{t.hour};{t.minute // 15 + 1}"),
        ("Date;Hour Ending;Interval", QUARTERS, lambda t: f"{t:%F};{t.hour + 1:02}:00;{t.minute // 15 + 1}"),
        ("Settlement Date;Settlement Period", QUARTERS[::2], lambda t: f"{t:%F};{2 * t.hour + t.minute // 30 + 1}"),
    ],
)
def test_a_period_is_dated_by_its_start_however_it_is_named(saved, header, times, spell):
    result = read_prices(saved(dated(map(spell, times), header)))
    assert list(result.prices.index) == list(times)
    assert result.warnings == ()


def test_one_hour_picked_from_each_day_stays_on_its_day(saved):
    path = saved(dated([f"{t:%F};{end_of(t, 60)}" for t in HOURS], "Date;Hour Ending"))
    for hour in ("01:00", "24:00"):
        assert list(read_prices(path, where={"Hour Ending": hour}).prices.index) == list(HOURS[::24])


@pytest.mark.parametrize(("heading", "step"), [("Hour", "h"), ("Period", "15min")])
@pytest.mark.parametrize(
    ("zone", "eve"), [("Europe/Madrid", "2024-03-30"), ("Europe/Madrid", "2024-10-26"), ("US/Central", "2024-11-02")]
)
def test_periods_numbered_through_a_change_of_the_clocks_match_the_time_zone(saved, zone, eve, heading, step):
    times = pd.date_range(eve, pd.Timestamp(eve) + pd.Timedelta(days=3), freq=step, tz=zone, inclusive="left")
    numbers = pd.Series(1, times).groupby(times.date).cumsum()
    prices = read_prices(saved(dated([f"{t:%F};{n}" for t, n in numbers.items()], f"Date;{heading}"))).prices
    assert list(prices.sort_values().index) == list(times.tz_localize(None))


def test_a_25th_hour_on_an_ordinary_day_is_refused(saved):
    with pytest.raises(InputError, match=r"line 26.*past the end of a day"):
        read_prices(saved(dated([f"2024-01-15;{hour}" for hour in range(1, 26)], "Date;Hour")))


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        (["S64.1.6", "H1.1.9", "H31.4.26", "R1.5.7"], ["1989-01-06", "1989-01-09", "2019-04-26", "2019-05-07"]),
        (["平成31年4月26日", "令和元年5月7日", "令和3年3月10日"], ["2019-04-26", "2019-05-07", "2021-03-10"]),
        (["民國110年3月2日", "民國110/03/03"], ["2021-03-02", "2021-03-03"]),
        (["2018.09", "2018.1", "2018.11", "2019.01"], ["2018-09-01", "2018-10-01", "2018-11-01", "2019-01-01"]),
        (["2018.3", "2018.4", "2019.1", "2019.2"], ["2018-07-01", "2018-10-01", "2019-01-01", "2019-04-01"]),
        (["11.2019", "12.2019", "1.202"], ["2019-11-01", "2019-12-01", "2020-01-01"]),
    ],
)
def test_eras_and_months_after_a_point_are_dates(saved, cells, days):
    assert list(read_prices(saved(dated(cells))).prices.index) == list(pd.to_datetime(days))


def test_a_share_of_a_year_is_not_taken_for_a_month(saved):
    with pytest.raises(InputError, match="no column holds dates"):
        read_prices(saved(dated([f"{2018 + month / 12:.2f}" for month in range(24)])))


@pytest.mark.parametrize(("year", "warning"), [(2204, "Dates far in the future: 1, from 2204"), (2567, "Buddhist")])
def test_a_date_far_in_the_future_is_a_warning(saved, year, warning):
    assert warning in " ".join(read_prices(saved(dated(["2024-03-13", f"{year}-03-14"]))).warnings)
