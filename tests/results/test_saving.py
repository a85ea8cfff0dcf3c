"""Results appear whole or not at all, and destroy nothing."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from studies import DELTA, MERTON, NONE, study

import backtest as bt

STUDY = study(MERTON, strategy=[NONE, DELTA | {"name": "a/pnl"}], paths=300)


def test_saved_results_load_as_they_were(tmp_path):
    result = bt.run(STUDY, out=tmp_path / "out")
    loaded = bt.load_result(tmp_path / "out")
    assert loaded.summary == result.summary
    assert loaded.summary["format_version"] == 1
    assert loaded.paths("a/pnl").equals(bt.run(STUDY).paths("a/pnl"))
    assert all(loaded.details(name).equals(result.details(name)) for name in result.tables)
    assert bt.run(tmp_path / "out" / "study.toml").summary["strategies"] == result.summary["strategies"]
    assert bt.load_result(loaded.save(tmp_path / "copy")).paths().equals(result.paths())


def test_a_run_kept_on_disk_alone_gives_the_same_figures(tmp_path, monkeypatch):
    monkeypatch.setattr("backtest.api.run._IN_MEMORY_PATHS", 0)
    assert (
        bt.run(STUDY, out=tmp_path, paths=5_000).summary["strategies"]
        == bt.run(STUDY, paths=5_000).summary["strategies"]
    )


def test_earlier_results_are_replaced_only_on_request(tmp_path):
    first = bt.run(STUDY, out=tmp_path)
    bt.write_report(first, tmp_path / "report.html")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(bt.InputError, match="holds earlier results"):
        bt.run(STUDY | {"seed": 2}, out=tmp_path)
    assert bt.load_result(tmp_path).summary == first.summary
    bt.run(STUDY | {"seed": 2}, out=tmp_path, overwrite=True)
    assert bt.load_result(tmp_path).summary["seed"] == 2
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "report.html").exists()


def test_someone_elses_folder_is_never_written_to(tmp_path):
    (tmp_path / "summary.json").write_text('{"mine": 1}')
    with pytest.raises(bt.InputError, match="holds other files"):
        bt.run(STUDY, out=tmp_path, overwrite=True)
    assert [file.name for file in tmp_path.iterdir()] == ["summary.json"]


def test_a_full_disk_leaves_earlier_results_and_nothing_else(tmp_path, monkeypatch):
    first = bt.run(STUDY, out=tmp_path / "old")
    before = sorted(tmp_path.rglob("*"))

    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_text", full)
    for folder in ("old", "new"):
        with pytest.raises(bt.InputError, match="No space left on device"):
            bt.run(STUDY | {"seed": 2}, out=tmp_path / folder, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before
    assert bt.load_result(tmp_path / "old").summary == first.summary


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_run_leaves_no_result(tmp_path):
    script = (
        "import os, backtest as bt\n"
        f"bt.run({STUDY!r}, out='out', paths=5000, workers=1, progress=lambda _, done: done > 0.9 and os.kill(os.getpid(), 9))"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode == -signal.SIGKILL
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("paths.parquet", "broken", "missing or damaged"),
        ("summary.json", "{", "cannot be read"),
        ("summary.json", json.dumps({"format_version": 99, "files": []}), "format 99.*Upgrade"),
    ],
)
def test_damaged_or_newer_results_are_refused(tmp_path, file, content, message):
    bt.run(STUDY, out=tmp_path)
    (tmp_path / file).write_text(content)
    with pytest.raises(bt.InputError, match=message):
        bt.load_result(tmp_path)


@pytest.mark.parametrize("moved", [0, 1, 3])
def test_a_run_cut_short_while_it_replaces_results_leaves_none_and_can_be_run_again(tmp_path, monkeypatch, moved):
    bt.run(STUDY, out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    replace, done = Path.replace, []

    def cut(file, target):
        if Path(target).parent == tmp_path and not Path(target).name.startswith("."):
            if len(done) == moved:
                raise KeyboardInterrupt
            done.append(target)
        return replace(file, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", cut)
        bt.run(STUDY | {"seed": 2}, out=tmp_path, overwrite=True)
    with pytest.raises(bt.InputError):
        bt.load_result(tmp_path)
    bt.run(STUDY | {"seed": 3}, out=tmp_path, overwrite=True)
    assert bt.load_result(tmp_path).summary["seed"] == 3
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not list(tmp_path.glob(".*"))


def test_a_users_file_with_the_name_of_a_new_table_is_kept(tmp_path):
    first = bt.run(STUDY, out=tmp_path)
    (tmp_path / "exposure.parquet").write_text("mine")
    dealer = {"dealer": {"default": "hazard", "intensity": 0.1, "recovery": 0.4}}
    risky = STUDY | {"counterparty": dealer, "strategy": {"kind": "static", "counterparty": "dealer"}}
    with pytest.raises(bt.InputError, match=r"exposure\.parquet is not part"):
        bt.run(risky, out=tmp_path, overwrite=True)
    assert (tmp_path / "exposure.parquet").read_text() == "mine"
    assert bt.load_result(tmp_path).summary == first.summary
