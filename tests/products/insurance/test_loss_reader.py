import numpy as np
import pandas as pd
import pytest
from data.test_any_layout import damaged_files
from hypothesis import given, settings

import backtest as bt
from backtest.errors import InputError
from backtest.products.insurance.loss_file import read_losses


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "losses.csv").write_text(text)
        return read_losses(path, **options)

    return read


@pytest.mark.parametrize(
    ("text", "dates"),
    [
        ("Date,Loss\n1990-01-03,1.5\n1990-01-03,1.5\n1991-05-01,20\n", ["1990-01-03", "1990-01-03", "1991-05-01"]),
        ("Datum;Schaden\n30.05.1991;20\n03.01.1990;1,5\n03.01.1990;1,5\n", ["1990-01-03", "1990-01-03", "1991-05-30"]),
        ("obs,Year,Dam\n1.0,1926.0,1.5\n2.0,1926.0,1.5\n3.0,1928.0,20\n", ["1926", "1926", "1928"]),
        ("Building,Contents,Total\n1,0.5,1.5\n1.5,0,1.5\n15,5,20\n", None),
        ("loss\talae\n1.5\t3806\n1.5\t5658\n20\t321\n", None),
        ("Name,Loss\nA,1.5\nB,1.5\nC,20\nTotal,23\n", None),
        ("Loss\n1,5\n1,5\n20\n", None),
        ("1.5\n1.5\n20\n", None),
    ],
)
def test_every_event_is_kept_even_when_two_are_alike(read, text, dates):
    result = read(text)
    assert list(result.losses) == [1.5, 1.5, 20]
    assert result.dates is None if dates is None else list(result.dates) == list(pd.to_datetime(dates))


def test_an_unclear_loss_column_is_refused_with_the_candidates(read):
    text = "id,name,basedamage,ND,lf_ISO_TIME\nAL01,A,30,171,1900-09-09 02:30:00\nAL02,,,83,1901-08-14 20:30:00\n"
    with pytest.raises(InputError, match=r'"basedamage", "ND".*--column'):
        read(text)
    assert list(read(text, column="ND").losses) == [171, 83]
    assert "Events without an amount: 1" in read(text, column="basedamage").warnings[0]


@pytest.mark.parametrize(
    "text", ["Loss\n1.5\nlarge\n20\n", "Name,Loss\nA,1.5\nB,20\nC,about 5\n", "Loss\n1.5\n20\n5x\n"]
)
def test_an_amount_that_is_no_number_is_refused(read, text):
    with pytest.raises(InputError, match="is not a number"):
        read(text)


def test_sorted_losses_are_not_taken_for_serial_dates(read):
    result = read("x,y\n40000,1\n41000,2\n45000,3\n", column="y")
    assert result.dates is None


@pytest.mark.parametrize(
    ("name", "column", "events", "dated"),
    [
        ("danish_fire.csv", None, 2167, True),
        ("danish_fire_components.csv", None, 2167, True),
        ("frees_valdez_loss_alae.tsv", None, 1500, False),
        ("hurricanes_pielke_landsea_1926_1995.csv", None, 144, True),
        ("hurricanes_grinsted_2019_icat.csv", "ND", 247, True),
        ("hurricanes_grinsted_2019_ncei.csv", "CPI", 35, True),
        ("hurricanes_grinsted_2019_weinkle.csv", "ND", 197, True),
    ],
)
def test_real_loss_files_give_their_published_counts(vendor_data, name, column, events, dated):
    result = read_losses(vendor_data / "losses" / name, column=column)
    assert (len(result.losses), result.dates is not None) == (events, dated)


def test_a_second_table_of_losses_is_not_left_out(read):
    days = pd.bdate_range("2024-01-15", periods=20)
    rows = [f"{day:%F},{100.5 + number % 3}\n" for number, day in enumerate(days)]
    with pytest.raises(InputError, match="a second table"):
        read("Date,Loss\n" + "".join(rows) + "\nDate,Damage\n" + "".join(rows[:3]))


def test_where_keeps_only_some_events(tmp_path):
    events = tmp_path / "events.csv"
    events.write_text("Year,Peril,Loss\n2001,wind,10\n2002,quake,500\n2003,wind,30\n2004,wind,20\n")
    market = bt.Catastrophe(file=events, where={"Peril": "wind"}, use="resample")
    value = bt.price({"market": market, "contract": {"kind": "insurance", "maturity": 1}})["value"]
    assert value == pytest.approx(60 / 4, rel=1e-3)


@settings(derandomize=True, deadline=None, max_examples=250)
@given(damaged_files())
def test_a_damaged_file_gives_finite_losses_or_an_input_error(tmp_path_factory, damaged):
    content, options = damaged
    path = tmp_path_factory.getbasetemp() / "damaged_losses.csv"
    path.write_bytes(content)
    try:
        result = read_losses(path, **options)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert np.isfinite(result.losses).all()
