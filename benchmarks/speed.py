"""Measures the speed targets in one run, as ratios to peers, and checks that all agree on the answer.

    make benchmark          installs pfhedge and PyTorch first
    python benchmarks/speed.py [--quick]

Each time is the best of several rounds, taken in turn so that a noisy machine disturbs all alike. Runs are whole:
float64, cost process and P&L split on, results saved. Start-up, compilation and the report are left out.
"""

from __future__ import annotations

import argparse
import importlib.util
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import peers
from scipy.special import ndtr

import backtest as bt

PATHS, STEPS = 100_000, 252
GBM = {"model": "gbm", "spot": peers.SPOT, "volatility": peers.VOLATILITY}
MERTON = GBM | {"model": "merton"} | peers.JUMPS
DELTA = {"kind": "delta", "name": "hedge"}
STATIC = {"kind": "static", "name": "hedge"}
DEALER = {"dealer": {"default": "hazard", "intensity": 0.1, "recovery": 0.4}}


class PlainDelta(bt.Strategy):
    """The Black-Scholes delta, worked out in NumPy and SciPy."""

    def target(self, now: bt.View) -> bt.Array:
        sd = peers.VOLATILITY * np.sqrt(now.time_left)
        return ndtr(np.log(now.price / peers.STRIKE) / sd + sd / 2)


def study(market: Any = GBM, strategy: Any = DELTA, paths: int = PATHS, steps: int = STEPS, **more: Any) -> Any:
    contract = {"kind": "call", "strike": peers.STRIKE, "maturity": 1, "premium": peers.PREMIUM}
    table = {"market": market | {"steps_per_year": steps}, "contract": contract, "strategy": strategy}
    return table | {"paths": paths, "costs": {"spread": peers.SPREAD}} | more


def ours(table: Any, workers: int = 2) -> Callable[[], Any]:
    def job() -> Any:
        from backtest.models.options.levy import levy_pricer

        levy_pricer.cache_clear()  # every run builds its own tables
        with tempfile.TemporaryDirectory() as folder:
            return bt.run(table, out=folder, workers=workers).summary["strategies"]["hedge"]["pnl"]

    return job


def race(jobs: dict[str, Callable[[], Any]], rounds: int) -> tuple[dict[str, float], dict[str, Any]]:
    best, answers = dict.fromkeys(jobs, math.inf), {}
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            answers[name] = job()
            best[name] = min(best[name], time.perf_counter() - start)
    for name, seconds in best.items():
        print(f"  {name:<42}{seconds:8.3f} s", flush=True)
    return best, answers


def alone(table: Any) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a run in a process of its own."""
    script = (
        "import json, re, sys, tempfile, time, backtest as bt\n"
        "table = json.loads(sys.argv[1]); bt.run(table, paths=5000)\n"
        "with tempfile.TemporaryDirectory() as folder:\n"
        "    start = time.perf_counter(); bt.run(table, out=folder, workers=2); seconds = time.perf_counter() - start\n"
        "print(seconds, int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]) / 1024)"
    )
    done = subprocess.run([sys.executable, "-c", script, json.dumps(table)], capture_output=True, text=True, check=True)
    seconds, megabytes = map(float, done.stdout.split())
    size = f"{table['paths']:,} paths x {table['market']['steps_per_year']:,} steps"
    print(f"  {size:<42}{seconds:8.3f} s{megabytes:8.0f} MB", flush=True)
    return seconds, megabytes


def command(*arguments: str) -> Callable[[], Any]:
    def job() -> None:
        # A second run has Python's bytecode cached, as well as the kernels.
        env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        with tempfile.TemporaryDirectory() as folder:
            line = [sys.executable, "-m", "backtest", *arguments]
            subprocess.run(line, cwd=folder, env=env, capture_output=True, check=True)

    return job


def agree(name: str, pnl: Any, figures: dict[str, float]) -> bool:
    """Two independent samples agree if their means and sds are within four standard errors of the difference."""
    gaps = [
        (got - figures[key]) / (2**0.5 * figures[f"{key}_se"]) for key, got in (("mean", pnl.mean()), ("sd", pnl.std()))
    ]
    ours_text = f"ours {figures['mean']:.4f} and {figures['sd']:.4f}"
    print(
        f"  {name:<22} mean {pnl.mean():.4f}, sd {pnl.std():.4f}; {ours_text}; {max(map(abs, gaps)):.1f} errors apart"
    )
    return max(map(abs, gaps)) < 4


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="measure only the runs of 100,000 paths")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}\n\nTimes")
    merton = study(MERTON, DELTA | {"volatility": peers.VOLATILITY})
    jobs = {
        "yardstick": ours(study()),
        "yardstick, one core": ours(study(), workers=1),
        "yardstick, Merton": ours(merton),
        "strategy in plain NumPy": ours(study(strategy=PlainDelta(name="hedge"))),
        "NumPy loop": lambda: peers.numpy_loop(PATHS, STEPS),
        "NumPy normals alone": lambda: peers.normals(PATHS, STEPS),
        "NumPy normals, half on each core": lambda: peers.normals_on_two_cores(PATHS, STEPS),
    }
    rivals = {"pfhedge": "yardstick", "pfhedge, Merton": "yardstick, Merton"}
    if importlib.util.find_spec("pfhedge"):
        jobs["pfhedge"] = lambda: peers.pfhedge(PATHS, STEPS)
        jobs["pfhedge, Merton"] = lambda: peers.pfhedge(PATHS, STEPS, True)
    else:
        print("  pfhedge is not installed, so its two ratios are not measured.")
        rivals = {}
    seconds, answers = race(jobs, 10)
    scaling = seconds["NumPy normals alone"] / seconds["NumPy normals, half on each core"]
    print(f"  This machine's two cores draw normals {scaling:.2f} times as fast as one.")
    pairs = rivals | {"NumPy loop": "yardstick"}
    ratios: list[tuple[str, float, str, float]] = [
        *((f"{rival} / {own}", seconds[rival] / seconds[own], ">=", 15) for rival, own in rivals.items()),
        ("NumPy loop / yardstick", seconds["NumPy loop"] / seconds["yardstick"], ">=", 4),
        ("one core / two", seconds["yardstick, one core"] / seconds["yardstick"], ">=", 1.7),
        ("plain NumPy strategy / built-in", seconds["strategy in plain NumPy"] / seconds["yardstick"], "<=", 2),
    ]
    if not quick:
        ratios += large_runs()
    print("\nAnswers")
    agreed = [agree(name, answers[name], answers[own]) for name, own in pairs.items()]
    print("\nTargets")
    for name, ratio, sign, target in ratios:
        met = ratio >= target if sign == ">=" else ratio <= target
        print(f"  {name:<42}{ratio:8.2f}   {sign} {target:<6g}{'met' if met else 'MISSED'}")
    return 0 if all(agreed) else 1


def large_runs() -> list[tuple[str, float, str, float]]:
    million, drifting = 10 * PATHS, MERTON | {"drift": 0.06}
    jobs = {
        "delta, a million paths": ours(study(drifting, DELTA, million)),
        "LRM, a million paths": ours(study(drifting, DELTA | {"kind": "lrm"}, million)),
        "options, a million paths": ours(study(drifting, STATIC, million)),
        "options from a dealer that can default": ours(
            study(drifting, STATIC | {"counterparty": "dealer"}, million, counterparty=DEALER)
        ),
        "backtest --help": command("--help"),
        "the demo, with its report": command("run", "sp500-collar"),
    }
    delta, lrm, safe, risky, helping, demo = race(jobs, 3)[0].values()
    base = min(alone(study()) for _ in range(3))
    wide, long = (min(alone(study(**size)) for _ in range(2)) for size in ({"paths": million}, {"steps": 10 * STEPS}))
    return [
        ("LRM / delta", lrm / delta, "<=", 1.5),
        ("dealer that can default / none", risky / safe, "<=", 1.5),
        ("ten times the paths: time", wide[0] / base[0], "<=", 11),
        ("ten times the paths: memory", wide[1] / base[1], "<=", 1.5),
        ("ten times the steps: time", long[0] / base[0], "<=", 11),
        ("ten times the steps: memory", long[1] / base[1], "<=", 1.5),
        ("ten million paths: megabytes", alone(study(paths=100 * PATHS))[1], "<=", 1000),
        ("backtest --help: seconds", helping, "<=", 0.5),
        ("the demo: seconds", demo, "<=", 10),
    ]


if __name__ == "__main__":
    sys.exit(main())
