"""A real cluster of separate processes on this machine gives the same bits as threads."""

import importlib
import os
import shutil

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from studies import CALL, DELTA, LRM, MERTON, STATIC, study

import backtest as bt
from backtest.runner import checkpoint, cluster, parcel, threads

SOURCE = """
import backtest
class Half(backtest.Strategy):
    def target(self, now):
        return now.delta / 2
"""


LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def same(first, second):
    tables = all(first.details(name).equals(second.details(name)) for name in first.tables)
    return first.summary == second.summary and first.paths().equals(second.paths()) and tables


def test_workers_need_neither_the_data_nor_the_strategy_file(client, tmp_path):
    walk = 100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.01, 200)))
    pd.Series(walk, pd.bdate_range("2020-01-01", periods=200), name="Close").rename_axis("Date").to_csv(
        tmp_path / "p.csv"
    )
    (tmp_path / "half.py").write_text(SOURCE)
    market = {"model": "bootstrap", "file": tmp_path / "p.csv", "spot": 100}
    hedges = [{"kind": f"{tmp_path}/half.py:Half"}, LRM]
    loaded = bt.load_study(study(market, CALL | {"maturity": "10d"}, hedges, None, 5_000))
    here = bt.run(loaded)
    for file in tmp_path.iterdir():
        file.unlink()
    assert same(bt.run(loaded, scheduler=client.scheduler.address), here)


def test_a_class_and_a_function_from_python_travel_too(client):
    class Local(bt.Strategy):
        share: float = 0.3

        def target(self, now):
            return self.share * now.delta

    dealer = {"default": "hazard", "intensity": lambda time, price, minimum: 50 / price, "recovery": 0.2}
    table = study(MERTON, strategy=[Local(), STATIC | {"counterparty": "d"}], paths=5_000, counterparty={"d": dealer})
    assert same(bt.run(table, scheduler=client), bt.run(table))


def test_stresses_and_sweep_points_run_there(client):
    more = {"stress": [{"name": "gap", "jump": -0.2, "at": 0.5}], "sweep": {"market.volatility": [0.1, 0.2, 0.3]}}
    table = study(MERTON, paths=4_000, **more)
    assert same(bt.run(table, scheduler=client), bt.run(table))


def test_a_strategys_refusal_comes_back_by_name(client):
    class Late(bt.Strategy):
        def target(self, now):
            return np.nan if now.time > 0.5 else 0

    with pytest.raises(bt.InputError, match='"Late" asked for nan'):
        bt.run(study(strategy=Late()), scheduler=client)


DESK = {
    "desk/__init__.py": "",
    "desk/hedges.py": """
import functools, threading, backtest
from . import levels
LOCK = threading.Lock()
@functools.cache
def lean():
    from desk.late import LEAN
    return LEAN
class Mine(backtest.Strategy):
    def target(self, now):
        return levels.SHARE * now.delta + lean()
""",
    "desk/late.py": "LEAN = 0.1",
    "desk/credit.py": "def intensity(time, price, minimum):\n    return 50 / price",
}


def test_the_users_own_modules_travel_and_a_worker_never_keeps_an_old_copy(client, own_modules):
    for share in (0.5, 0.75):
        own_modules.write(DESK | {"desk/levels.py": f"SHARE = {share}"})
        own_modules.forget()
        hedges, credit = (importlib.import_module(f"desk.{name}") for name in ("hedges", "credit"))
        dealer = {"default": "hazard", "intensity": credit.intensity, "recovery": 0.2}
        table = study(strategy=[hedges.Mine(), STATIC | {"counterparty": "d"}], counterparty={"d": dealer})
        assert same(bt.run(table, scheduler=client), bt.run(table))


def test_modules_that_a_strategy_file_or_a_local_class_imports_travel(client, own_modules, tmp_path):
    class Local(bt.Strategy):
        def target(self, now):
            from quarters import SHARE

            return SHARE * now.delta

    own_modules.write({"halves/levels.py": "SHARE = 0.5", "quarters.py": "SHARE = 0.25"})
    (tmp_path / "half.py").write_text("from halves.levels import SHARE" + SOURCE.replace("/ 2", "* SHARE"))
    loaded = bt.load_study(study(strategy=[{"kind": f"{tmp_path}/half.py:Half"}, Local()]))
    here = bt.run(loaded)
    shutil.rmtree(own_modules.folder / "halves")
    assert same(bt.run(loaded, scheduler=client), here)


def test_code_that_a_worker_cannot_load_is_explained(client, own_modules, tmp_path):
    (tmp_path / "share.txt").write_text("0.5")
    own_modules.write(
        {"reader.py": f"from pathlib import Path; Path({str(tmp_path / 'share.txt')!r}).read_text()" + SOURCE}
    )
    strategy = importlib.import_module("reader").Half()
    (tmp_path / "share.txt").unlink()
    with pytest.raises(bt.InputError, match=r"worker cannot load.*share\.txt"):
        bt.run(study(strategy=strategy), scheduler=client)


def test_another_python_is_refused_before_anything_is_sent(client, monkeypatch):
    found = client.get_versions()
    next(iter(found["workers"].values()))["host"]["python"] = "3.99.1.final.0"
    monkeypatch.setattr(client, "get_versions", lambda check: found)
    monkeypatch.setattr(client, "submit", lambda *_, **__: pytest.fail("It was sent."))
    with pytest.raises(bt.InputError, match=r"worker at .* has python 3\.99, and this machine 3\."):
        bt.run(study(), scheduler=client)


@pytest.mark.parametrize("name", ["python", "scipy", "the hedging-backtest source"])
def test_a_worker_refuses_work_from_other_software(client, monkeypatch, name):
    other = parcel.software() | {name: "0.0"}
    monkeypatch.setattr(parcel, "software", lambda: other)
    with pytest.raises(bt.InputError, match=rf"worker has {name} .*, and this machine 0\.0"):
        bt.run(study(), scheduler=client)


def test_a_cluster_with_no_workers_says_so_at_once_and_gives_up_in_the_end(monkeypatch, caplog):
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.05)
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.1)
    with LocalCluster(n_workers=0, **LOOPBACK) as empty, pytest.raises(bt.InputError, match=r"has no workers\. Start"):
        bt.run(study(), scheduler=empty.scheduler_address)
    assert caplog.text.count("has no workers. Waiting") == 1


def test_a_lost_scheduler_is_named_and_the_run_can_be_resumed_without_it(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "QUIET_SECONDS", 0)
    monkeypatch.setattr(threads, "BLOCK_PATHS", 1_000)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    table = study(paths=8_000)
    in_process = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with LocalCluster(**in_process, **LOOPBACK) as doomed, pytest.raises(bt.InputError) as raised:
        bt.run(table, out=tmp_path / "out", scheduler=doomed.scheduler_address, progress=lambda *_: doomed.close())
    raised.match("^The Dask scheduler was lost.*--resume")
    assert bt.run(table, out=tmp_path / "out", resume=True).paths().equals(bt.run(table).paths())


def test_killing_a_worker_mid_run_changes_nothing(client, monkeypatch):
    monkeypatch.setattr(threads, "BLOCK_PATHS", 1_000)
    table, victims = study(MERTON, strategy=[DELTA, LRM], steps=52, paths=24_000), list(client.run(os.getpid).values())

    def kill(label, done):
        if done > 0.2 and len(victims) == 2:
            psutil.Process(victims.pop()).kill()

    assert same(bt.run(table, scheduler=client, progress=kill), bt.run(table))
    assert len(victims) == 1
