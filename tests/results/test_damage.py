"""Saved results load as they were saved, or not at all."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from studies import DELTA, MERTON, NONE, study

import backtest as bt

WITHOUT_CHECKSUMS = Path(__file__).parents[1] / "promises/format-1/dealer"


@pytest.fixture
def new(tmp_path):
    return bt.run(study(MERTON, strategy=[NONE, DELTA], paths=50, steps=4), out=tmp_path / "new").folder


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(WITHOUT_CHECKSUMS, tmp_path / "old")


def flips(file, count):
    """Flip one bit of a file at a time, and then put it back as it was."""
    whole, random = file.read_bytes(), np.random.default_rng(1)
    for place in random.integers(len(whole), size=count):
        content = bytearray(whole)
        content[place] ^= 1 << random.integers(8)
        file.write_bytes(content)
        yield
    file.write_bytes(whole)


def test_any_flipped_bit_in_any_table_is_refused(new):
    for file in new.glob("*.parquet"):
        for _ in flips(file, 20):
            with pytest.raises(bt.InputError, match=f"{file.name} is missing or damaged"):
                bt.load_result(new)


def test_a_flipped_bit_in_the_summary_is_refused_unless_it_changes_no_figure(new):
    whole, refused = bt.load_result(new).summary, 0
    for _ in flips(new / "summary.json", 100):
        try:
            assert bt.load_result(new).summary == whole
        except bt.InputError:
            refused += 1
    assert refused > 90


def test_a_summary_may_be_laid_out_differently(new):
    whole = bt.load_result(new).summary
    (new / "summary.json").write_bytes(json.dumps(whole, indent=4).replace("\n", "\r\n").encode())
    assert bt.load_result(new).summary == whole


@pytest.mark.parametrize("age", ["new", "old"])
@pytest.mark.parametrize("name", ["paths", "cost_process", "worst_days"])
def test_missing_rows_and_missing_files_are_refused(request, age, name):
    file = request.getfixturevalue(age) / f"{name}.parquet"
    table = pq.read_table(file)
    pq.write_table(table[:-1], file)
    with pytest.raises(bt.InputError, match=f"has {len(table) - 1:,} rows, and was saved with {len(table):,}"):
        bt.load_result(file.parent)
    file.unlink()
    with pytest.raises(bt.InputError, match=rf"{name}\.parquet is missing"):
        bt.load_result(file.parent)


@pytest.mark.parametrize(
    ("figure", "change"),
    [
        ("pnl", lambda values: values + 1e-6 * values.std() * (np.arange(len(values)) == 7)),
        ("pnl", lambda values: values[::-1]),
        ("jumps", lambda values: np.where(np.arange(len(values)) == 7, np.inf, values)),
        ("turnover", lambda values: values + 1),
        ("carry", None),
    ],
)
def test_paths_without_checksums_must_agree_with_their_summary(old, figure, change):
    name = f"{bt.load_result(old).strategies[-1]}/{figure}"
    table = pq.read_table(old / "paths.parquet")
    place = table.column_names.index(name)
    if change:
        table = table.set_column(place, name, pa.array(change(table[name].to_numpy())))
    pq.write_table(table if change else table.remove_column(place), old / "paths.parquet")
    with pytest.raises(bt.InputError, match=r"paths\.parquet is missing or damaged"):
        bt.load_result(old)


def test_damage_without_checksums_never_gives_a_raw_exception(old):
    refused = 0
    for name in ("paths.parquet", "worst_events.parquet", "summary.json"):
        for _ in flips(old / name, 25):
            try:
                result = bt.load_result(old)
                result.paths(result.strategies[0]), result.details("worst_events"), result.table()
            except bt.InputError:
                refused += 1
    assert refused > 15


def test_weighted_paths_without_checksums_load(tmp_path):
    made = bt.run(study(MERTON, paths=300, sampling={"jump_boost": 3}), out=tmp_path)
    del made.summary["checksums"]
    (tmp_path / "summary.json").write_text(json.dumps(made.summary))
    assert bt.load_result(tmp_path).paths().equals(made.paths())
