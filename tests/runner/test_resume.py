"""A run that is cut short ends with the same result."""

import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tomli_w
from studies import DELTA, MERTON, STATIC, study

import backtest as bt
from backtest.runner import checkpoint, threads

DEALER = {"default": "hazard", "intensity": 0.5, "recovery": 0.4}
STUDY = study(MERTON, strategy=[DELTA, STATIC | {"counterparty": "d"}], paths=8_000, counterparty={"d": DEALER})


@pytest.fixture(autouse=True)
def small_blocks_saved_at_once(monkeypatch):
    monkeypatch.setattr(checkpoint, "QUIET_SECONDS", 0)
    monkeypatch.setattr(threads, "BLOCK_PATHS", 1_000)


def interrupt(table, out):
    def progress(label, done):
        if done > 0.7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bt.run(table, out=out, workers=1, progress=progress)


def same(first, second):
    tables = all(first.details(name).equals(second.details(name)) for name in first.tables)
    return (
        first.summary["strategies"] == second.summary["strategies"] and first.paths().equals(second.paths()) and tables
    )


@pytest.mark.parametrize("exists", [False, True])
def test_after_ctrl_c_only_the_missing_blocks_run(tmp_path, monkeypatch, exists):
    whole, out = bt.run(STUDY), tmp_path if exists else tmp_path / "out"
    interrupt(STUDY, out)
    with pytest.raises(bt.InputError, match="--resume"):
        bt.run(STUDY, out=out)
    sorted(tmp_path.glob(".partial-blocks*/*.npz"))[0].write_bytes(b"PK cut short")
    ran, run_task = [], threads.run_task
    monkeypatch.setattr(threads, "run_task", lambda *task: ran.append(1) or run_task(*task))
    assert same(bt.run(STUDY, out=out, resume=True), whole)
    assert len(ran) == 8 - 5 + 1
    assert not list(tmp_path.rglob(".partial*"))


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_after_a_kill_the_result_is_the_same_and_nothing_is_left_over(tmp_path):
    (tmp_path / "s.toml").write_text(tomli_w.dumps(STUDY))
    script = (
        "import glob, os, backtest as bt; from backtest.runner import checkpoint, threads\n"
        "checkpoint.QUIET_SECONDS, threads.BLOCK_PATHS = 0, 1000\n"
        "kill = lambda *_: len(glob.glob('.partial-blocks*/*.npz')) > 2 and os.kill(os.getpid(), 9)\n"
        "bt.run('s.toml', out='out', workers=1, progress=kill)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode == -signal.SIGKILL
    assert same(bt.run(tmp_path / "s.toml", out=tmp_path / "out", resume=True), bt.run(STUDY))
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["out", "s.toml"]


def test_a_changed_study_or_file_is_refused(tmp_path):
    prices = pd.Series(100 + np.sin(np.arange(99)), pd.bdate_range("2020-01-01", periods=99), name="Close")
    prices.rename_axis("Date").to_csv(tmp_path / "p.csv")
    market = {"model": "bootstrap", "file": tmp_path / "p.csv"}
    table = study(market, paths=8_000, pricing={"model": "gbm", "volatility": 0.2})
    interrupt(table, tmp_path / "out")
    with pytest.raises(bt.InputError, match="the study has changed"):
        bt.run(table | {"seed": 5}, out=tmp_path / "out", resume=True)
    (prices + 1).rename_axis("Date").to_csv(tmp_path / "p.csv")
    with pytest.raises(bt.InputError, match=r"its data .* has changed"):
        bt.run(table, out=tmp_path / "out", resume=True)
    assert same(bt.run(table, out=tmp_path / "out", overwrite=True), bt.run(table))
