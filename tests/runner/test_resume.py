"""A run that is cut short ends with the same result."""

import importlib
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tomli_w
from studies import DELTA, MERTON, STATIC, study

import backtest as bt
from backtest.cli import app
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


def test_blocks_of_another_study_are_never_taken_up(tmp_path):
    """Even if two runs did get to keep their blocks in one place."""
    interrupt(STUDY, tmp_path / "out")
    interrupt(STUDY | {"seed": 2}, tmp_path / "other")
    for block in tmp_path.glob(".partial-blocks-other/*.npz"):
        shutil.copy(block, tmp_path / ".partial-blocks-out")
    assert same(bt.run(STUDY, out=tmp_path / "out", resume=True), bt.run(STUDY))


def test_a_flipped_bit_in_a_block_or_a_lost_manifest_changes_nothing(tmp_path):
    interrupt(STUDY, tmp_path / "out")
    for block in tmp_path.glob(".partial-blocks-out/*.npz"):
        content = bytearray(block.read_bytes())
        content[len(content) // 2] ^= 64
        block.write_bytes(content)
    (tmp_path / ".partial-blocks-out/manifest.json").write_text("[1]")
    assert same(bt.run(STUDY, out=tmp_path / "out", resume=True), bt.run(STUDY))


HEDGE = """
import backtest
{imports}
class Mine(backtest.Strategy):
    def target(self, now):
        {before}
        return {share} * now.delta
"""


def hedge_file(file, share, imports="", before="pass"):
    file.parent.mkdir(exist_ok=True)
    file.write_text(HEDGE.format(share=share, imports=imports, before=before))
    return {"kind": f"{file}:Mine", "name": file.parent.name}


def test_an_edit_to_either_of_two_files_of_one_name_is_seen(tmp_path):
    table = study(strategy=[hedge_file(tmp_path / "a/h.py", 0.5), hedge_file(tmp_path / "b/h.py", 0.6)], paths=8_000)
    done = bt.run(table)
    assert sorted(done.summary["data"]) == ["h.py", "h.py (2)"]
    interrupt(table, tmp_path / "out")
    hedge_file(tmp_path / "a/h.py", 0.7)
    with pytest.raises(bt.InputError, match="code has changed"):
        bt.run(table, out=tmp_path / "out", resume=True)
    with pytest.raises(bt.InputError, match=r"h\.py has changed"):
        bt.explain(done)


def test_two_data_files_of_one_name_are_both_recorded(tmp_path):
    dates = pd.bdate_range("2020-01-01", periods=40, name="Date")
    for folder, level in (("prices", 100), ("rates", 0.02)):
        (tmp_path / folder).mkdir()
        pd.Series(level * (1 + np.sin(np.arange(40)) / 99), dates, name="Close").to_csv(tmp_path / folder / "p.csv")
    market = {"model": "history", "file": tmp_path / "prices/p.csv"}
    market["rate"] = {"file": tmp_path / "rates/p.csv", "unit": "decimal"}
    call = {"kind": "call", "strike": 100, "maturity": "5d"}
    result = bt.run(study(market, call, steps=None, pricing={"model": "gbm", "volatility": 0.2}))
    assert len(set(result.summary["data"].values())) == 2


@pytest.mark.parametrize(
    ("imports", "before"),
    [
        ("from desk.rules import SHARE", "pass"),
        ("", "from desk.rules import SHARE"),
        ("import importlib; rules = importlib.import_module('desk.rules')", "SHARE = rules.SHARE"),
    ],
    ids=["at the top", "in a method", "by a call"],
)
def test_an_edit_two_imports_away_is_seen(tmp_path, own_modules, imports, before):
    own_modules.write({"desk/rules.py": "from .levels import SHARE", "desk/levels.py": "SHARE = 0.5"})
    table = study(strategy=hedge_file(tmp_path / "h.py", "SHARE", imports, before), paths=8_000)
    interrupt(table, tmp_path / "out")
    own_modules.write({"desk/levels.py": "SHARE = 0.75"})
    own_modules.forget()
    with pytest.raises(bt.InputError, match="code has changed"):
        bt.run(table, out=tmp_path / "out", resume=True)
    own_modules.write({"desk/levels.py": "SHARE = 0.5"})
    own_modules.forget()
    assert same(bt.run(table, out=tmp_path / "out", resume=True), bt.run(table))


def test_a_module_edited_after_its_import_is_reported_until_it_is_reloaded(tmp_path, own_modules):
    own_modules.write({"levels.py": "SHARE = 0.5"})
    table = study(strategy=[hedge_file(tmp_path / "h.py", "SHARE", "from levels import SHARE"), DELTA], paths=200)
    bt.run(table)
    own_modules.write({"levels.py": "SHARE = 1"})
    with pytest.warns(bt.BacktestWarning, match=r"levels\.py has been edited since"):
        bt.run(table)
    importlib.reload(sys.modules["levels"])
    result = bt.run(table)
    assert result.paths(tmp_path.name).equals(result.paths("delta"))
    assert not any("edited" in warning for warning in result.summary["warnings"])


def test_a_change_in_anything_else_that_a_strategy_reads_is_seen(tmp_path, monkeypatch):
    table = study(strategy=hedge_file(tmp_path / "h.py", "float(os.environ['SHARE'])", "import os"), paths=8_000)
    monkeypatch.setenv("SHARE", "0.5")
    interrupt(table, tmp_path / "out")
    monkeypatch.setenv("SHARE", "0.6")
    with pytest.raises(bt.InputError, match="something that it reads has changed"):
        bt.run(table, out=tmp_path / "out", resume=True)


def test_a_file_that_only_a_sweep_reads_is_not_taken_from_old_blocks(tmp_path):
    def prices(name, swing):
        dates = pd.bdate_range("2020-01-01", periods=99, name="Date")
        pd.Series(100 + swing * np.sin(np.arange(99)), dates, name="Close").to_csv(tmp_path / name)
        return str(tmp_path / name)

    def stop_in_the_sweep(label, done):
        if label.startswith("Sweep") and done > 0.7:
            raise KeyboardInterrupt

    more = {"pricing": {"model": "gbm", "volatility": 0.2}, "sweep": {"market.file": [prices("q.csv", 2)]}}
    table = study({"model": "bootstrap", "file": prices("p.csv", 1)}, paths=8_000, **more)
    with pytest.raises(KeyboardInterrupt):
        bt.run(table, out=tmp_path / "out", workers=1, progress=stop_in_the_sweep)
    prices("q.csv", 3)
    assert bt.run(table, out=tmp_path / "out", resume=True).summary["sweep"] == bt.run(table).summary["sweep"]


def test_without_a_folder_each_study_resumes_its_own_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(tomli_w.dumps(STUDY))
    interrupt("s.toml", "reports/s-2")
    interrupt(STUDY | {"seed": 2}, "reports/s-4")
    app(["run", "s.toml", "--resume", "--no-report"], standalone_mode=False)
    assert same(bt.load_result("reports/s-2"), bt.run(STUDY))
    assert sorted(entry.name for entry in tmp_path.glob("reports/*")) == [".partial-blocks-s-4", "s-2"]
