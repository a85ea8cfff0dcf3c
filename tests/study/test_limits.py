"""What cannot finish is refused before any path is drawn."""

from collections import namedtuple

import pytest
from studies import CALL, DELTA, GBM, MERTON, study

import backtest as bt
from backtest.study.checks import limits

MANY = [DELTA | {"name": str(number)} for number in range(201)]


@pytest.fixture(autouse=True)
def no_path_is_drawn(monkeypatch):
    monkeypatch.setattr("backtest.runner.simulation.Runner.simulate", lambda *_, **__: pytest.fail("It ran."))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (study(paths=10**10), "paths.*2,?000,?000,?000"),
        (study(contract=CALL | {"maturity": 50}, steps=100_000), "1,000,000"),
        (study(contract=CALL | {"maturity": 101}), "100 years"),
        (study(contract=CALL | {"maturity": 1e-9}), "three seconds"),
        (study(GBM | {"spot": 1e19}), r"market\.spot.*1e\+18"),
        (study(GBM | {"spot": 1e-19}), r"market\.spot.*1e-18"),
        (study(strategy=MANY), "201.*200"),
        (study(counterparty={str(number): {} for number in range(201)}), "counterparty has 201 tables"),
        (study(sweep={"costs.spread": [0.001] * 30, "seed": list(range(30))}), "500"),
        (
            study(MERTON | {"jump_intensity": 1e5, "jump_mean": 0, "jump_sd": 1e-4}, CALL | {"maturity": 20}),
            "2,000,000 jumps",
        ),
        (study(paths=10**9, steps=20_000), r"2\.0e\+13.*1e\+13"),
        (study(paths=10**5, sweep={"paths": [10**9], "market.steps_per_year": [20_000]}), r"reruns comes to 2\.0e\+13"),
    ],
)
def test_a_study_past_a_limit_is_refused_with_the_limit(table, message):
    with pytest.raises(bt.InputError, match=message):
        bt.run(table)


def test_a_study_too_large_for_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 8e9)
    with pytest.raises(bt.InputError, match=r"at least 12\.0 GB of memory.*8\.0 GB"):
        bt.run(study(paths=10**8))


def test_results_too_large_for_the_disk_are_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(limits.shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(1e6))
    with pytest.raises(bt.InputError, match=r"1\.0 MB free"):
        bt.run(study(paths=10**6), out=tmp_path / "out")
    assert not list(tmp_path.iterdir())
