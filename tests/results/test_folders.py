"""A folder has one writer at a time."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import tomli_w
from studies import study

import backtest as bt
from backtest.cli import app, studies
from backtest.results import locks
from backtest.results.folders import reserve, reserve_new

STUDY = study(paths=200, steps=2)


def meanwhile(action):
    """Return a progress function that does something once, in the middle of a run."""
    waiting = [action]
    return lambda *_: waiting and waiting.pop()()


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("flags", [{}, {"overwrite": True}, {"resume": True}])
def test_a_second_run_to_one_folder_is_refused_at_once(tmp_path, monkeypatch, exists, flags):
    monkeypatch.chdir(tmp_path)
    if exists:
        Path("out").mkdir()

    def second():
        Path("out").mkdir(exist_ok=True)
        with pytest.raises(bt.InputError, match=rf"in use by another run \(process {os.getpid()}\)"):
            bt.run(STUDY | {"seed": 2}, out=tmp_path / "out", **flags)

    bt.run(STUDY, out="out", progress=meanwhile(second))
    assert bt.load_result("out").paths().equals(bt.run(STUDY).paths())
    assert not list(tmp_path.rglob(".*"))


def test_two_commands_without_a_folder_each_get_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(tomli_w.dumps(STUDY))
    second = meanwhile(lambda: app(["run", "s.toml", "--no-report", "--paths", "100"], standalone_mode=False))
    bt.run("s.toml", out="reports/s", progress=second)
    assert [bt.load_result(f"reports/{name}").summary["paths"] for name in ("s", "s-2")] == [200, 100]


def test_a_folder_is_held_until_its_report_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(tomli_w.dumps(STUDY))
    monkeypatch.setattr(studies, "render", lambda *_: bt.run(STUDY | {"seed": 2}, out="out", overwrite=True))
    with pytest.raises(bt.InputError, match="in use by another run"):
        app(["run", "s.toml", "--out", "out"], standalone_mode=False)
    assert bt.load_result("out").summary["seed"] == 1


def test_writers_that_start_together_never_share_a_folder(tmp_path):
    start, all_in = threading.Barrier(6), threading.Barrier(6)

    def take(_):
        start.wait()
        with reserve_new(tmp_path / "reports/s") as reservation:
            all_in.wait(30)
            return reservation.folder

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(take, range(6)))) == 6


def test_another_process_holds_a_folder_only_while_it_lives(tmp_path):
    script = "from backtest.results.folders import reserve\nwith reserve('out'):\n    print(flush=True)\n    input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as other:
        other.stdout.readline()
        with pytest.raises(bt.InputError, match="in use by another run"):
            bt.run(STUDY, out=tmp_path / "out")
        other.kill()
    bt.run(STUDY, out=tmp_path / "out")
    assert [entry.name for entry in tmp_path.iterdir()] == ["out"]


def test_a_run_on_another_machine_holds_a_folder_until_it_falls_silent(tmp_path):
    marker = tmp_path / ".partial-runs/0badcafe-1-1-abcdef"
    marker.parent.mkdir()
    marker.touch()
    with pytest.raises(bt.InputError, match="another machine"):
        bt.run(STUDY, out=tmp_path)
    long_ago = time.time() - locks.SILENT_SECONDS - 5
    os.utime(marker, (long_ago, long_ago))
    assert bt.run(STUDY, out=tmp_path).folder == tmp_path


def test_a_writer_keeps_showing_that_it_is_alive(tmp_path, monkeypatch):
    touched = threading.Event()
    monkeypatch.setattr(locks, "_HEARTBEAT_SECONDS", 0.01)
    with reserve(tmp_path):
        monkeypatch.setattr(os, "utime", lambda file: file.exists() and touched.set())
        assert touched.wait(30)


def test_a_refused_run_leaves_no_folders(tmp_path):
    with pytest.raises(bt.InputError, match="limit"):
        bt.run(study(paths=10**9, steps=20_000), out=tmp_path / "reports/deep/out")
    assert not list(tmp_path.iterdir())
