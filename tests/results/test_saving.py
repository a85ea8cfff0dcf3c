"""Results appear whole or not at all, and destroy nothing."""

import errno
import json
import os
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest
from studies import DELTA, MERTON, NONE, study

import backtest as bt
from backtest.results import publishing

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


def files_in(folder):
    return {file.name: file.is_file() and file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("moves", [0, 1, 4, 8, 9, 14])
def test_results_survive_a_run_that_stops_while_it_replaces_them(tmp_path, monkeypatch, moves, killed):
    bt.run(STUDY, out=tmp_path)
    (tmp_path / "report.xlsx").write_text("a workbook")
    (tmp_path / "notes.txt").write_text("mine")
    before, rename, calls = files_in(tmp_path), Path.rename, count()

    def stop(file, target):
        if next(calls) == moves:
            raise KeyboardInterrupt
        return rename(file, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "rename", stop)
        if killed:
            patch.setattr(publishing, "_settle", lambda *_: None)
        bt.run(STUDY | {"seed": 2}, out=tmp_path, overwrite=True)
    if killed and moves:
        with pytest.raises(bt.InputError, match="puts the earlier ones back"):
            bt.load_result(tmp_path)
    if killed:
        with pytest.raises(bt.InputError, match="holds earlier results"):
            bt.run(STUDY, out=tmp_path)
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("held", ["report.xlsx", "paths.parquet", "summary.json"])
def test_a_file_that_is_open_elsewhere_costs_neither_the_old_results_nor_the_new(tmp_path, monkeypatch, held):
    """Windows lets no one remove, rename or replace a file that Excel has open."""
    out = tmp_path / "out"
    bt.run(STUDY, out=out)
    (out / "report.xlsx").write_text("a workbook")
    before = files_in(out)

    def refusing(operation):
        def attempt(*files, **options):
            if str(out / held) in map(str, files):
                raise PermissionError(errno.EACCES, "It is being used by another process")
            return operation(*files, **options)

        return attempt

    for name in ("unlink", "rename", "replace"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    with pytest.raises(bt.InputError, match=rf"{held} cannot be replaced.*close it.*saved in .*out-2"):
        bt.run(STUDY | {"seed": 2}, out=out, overwrite=True)
    assert files_in(out) == before
    assert bt.load_result(tmp_path / "out-2").paths().equals(bt.run(STUDY | {"seed": 2}).paths())
    assert sorted(files_in(tmp_path)) == ["out", "out-2"]


def test_a_users_folder_with_the_name_of_the_workbook_is_kept(tmp_path):
    bt.run(STUDY, out=tmp_path)
    (tmp_path / "report.xlsx").mkdir()
    (tmp_path / "report.xlsx/notes.txt").write_text("mine")
    bt.run(STUDY | {"seed": 2}, out=tmp_path, overwrite=True)
    assert bt.load_result(tmp_path).summary["seed"] == 2
    assert (tmp_path / "report.xlsx/notes.txt").read_text() == "mine"


def test_a_result_keeps_its_own_paths_when_its_folder_is_overwritten(tmp_path):
    made, loaded = bt.run(STUDY, out=tmp_path / "out"), bt.load_result(tmp_path / "out")
    bt.run(STUDY | {"seed": 2}, out=tmp_path / "out", overwrite=True)
    for number, result in enumerate([made, loaded]):
        copy = bt.load_result(result.save(tmp_path / str(number)))
        assert result.paths().equals(bt.run(STUDY).paths())
        assert copy.paths().equals(result.paths())


def test_paths_left_on_disk_are_refused_once_they_are_another_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("backtest.api.run._IN_MEMORY_PATHS", 0)
    monkeypatch.setattr("backtest.results.loading.IN_MEMORY_BYTES", 0)
    out = tmp_path / "out"
    made, loaded = bt.run(STUDY, out=out), bt.load_result(out)
    own = made.paths()
    assert bt.load_result(bt.load_result(out).save(out, overwrite=True)).paths().equals(own)
    assert loaded.paths().equals(own)  # a new file with the same content will do
    bt.run(STUDY | {"seed": 2}, out=out, overwrite=True)
    for result in (made, loaded):
        for use in (bt.Result.paths, bt.explain, lambda r: list(r.path_batches()), lambda r: r.save(tmp_path / "copy")):
            with pytest.raises(bt.InputError, match="has been replaced"):
                use(result)


def test_a_nul_in_the_name_of_a_file_to_write_is_refused():
    result = bt.run(STUDY)
    for write in (
        result.save,
        lambda name: bt.run(STUDY, out=name),
        lambda name: bt.write_workbook(result, name),
        lambda name: bt.copy_scenario("merton-call", name),
    ):
        with pytest.raises(bt.InputError, match="NUL"):
            write("a\0b")


def test_only_a_failure_to_write_is_put_down_to_the_folder(tmp_path):
    def progress(*_):
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        bt.run(STUDY, out=tmp_path / "out", progress=progress)


def test_a_users_file_with_the_name_of_a_new_table_is_kept(tmp_path):
    first = bt.run(STUDY, out=tmp_path)
    (tmp_path / "exposure.parquet").write_text("mine")
    dealer = {"dealer": {"default": "hazard", "intensity": 0.1, "recovery": 0.4}}
    risky = STUDY | {"counterparty": dealer, "strategy": {"kind": "static", "counterparty": "dealer"}}
    with pytest.raises(bt.InputError, match=r"exposure\.parquet is not part"):
        bt.run(risky, out=tmp_path, overwrite=True)
    assert (tmp_path / "exposure.parquet").read_text() == "mine"
    assert bt.load_result(tmp_path).summary == first.summary
