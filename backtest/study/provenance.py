"""What it takes to make some results again."""

from __future__ import annotations

import platform
import shlex
from functools import cache
from importlib.metadata import version
from typing import Any

import tomli_w

from backtest.engine.setting import Setup
from backtest.study.plugins import ORIGINS
from backtest.study.reruns.script import fit_all
from backtest.study.study import Study


@cache
def versions() -> dict[str, str]:
    packages = ("hedging-backtest", "numpy", "scipy", "numba", "simpy")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}


def fingerprints(study: Study, setup: Setup) -> dict[str, str]:
    """Return the SHA-256 of every data set and Python file that a study reads."""
    origins = [ORIGINS[type(strategy)] for strategy in study.strategy if type(strategy) in ORIGINS]
    pricing = setup.paths.cohorts[0].pricing
    return setup.paths.data | pricing.data() | {origin.file.name: origin.sha256 for origin in origins}


def identity(study: Study, setup: Setup) -> dict[str, Any] | None:
    """Return all that a study's results depend on, or None if it holds objects that cannot be compared."""
    table, whole = study.to_json()
    spliced = {name: stress.data for name, stress in fit_all(study.stress, setup).items()} if study.stress else {}
    return {"study": table, "data": [fingerprints(study, setup), spliced], "versions": versions()} if whole else None


def provenance(study: Study, setup: Setup, as_read: bool) -> dict[str, Any]:
    """`as_read` says that the study is its file's, but for the number of paths."""
    table, whole = study.to_json()
    command = "backtest run study.toml" if whole else None
    if as_read:
        simulated = setup.paths.size == study.paths
        command = f"backtest run {shlex.quote(study._source)}" + f" --paths {study.paths}" * simulated
    return {
        "command": command,
        "study": table,
        "study_file": tomli_w.dumps(table) if whole else None,
        "data": fingerprints(study, setup),
        "versions": versions(),
    }
