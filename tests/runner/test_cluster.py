"""A real cluster of separate processes on this machine gives the same bits as threads."""

import os

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from studies import CALL, DELTA, LRM, MERTON, STATIC, study

import backtest as bt
from backtest.runner import threads

SOURCE = """
import backtest
class Half(backtest.Strategy):
    def target(self, now):
        return now.delta / 2
"""


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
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


def test_killing_a_worker_mid_run_changes_nothing(client, monkeypatch):
    monkeypatch.setattr(threads, "BLOCK_PATHS", 1_000)
    table, victims = study(MERTON, strategy=[DELTA, LRM], steps=52, paths=24_000), list(client.run(os.getpid).values())

    def kill(label, done):
        if done > 0.2 and len(victims) == 2:
            psutil.Process(victims.pop()).kill()

    assert same(bt.run(table, scheduler=client, progress=kill), bt.run(table))
    assert len(victims) == 1
