"""What it takes to make some results again."""

from __future__ import annotations

import shlex
from typing import Any

import tomli_w

from backtest.analyses.stress.script import schedule_all
from backtest.engine.setting import RunPlan
from backtest.runner.versions import versions
from backtest.study.plugins import ORIGINS
from backtest.study.study import Study


def fingerprints(study: Study, plan: RunPlan) -> dict[str, str]:
    """Return the SHA-256 of every data set and Python file that a study reads."""
    origins = [ORIGINS[type(strategy)] for strategy in study.strategy if type(strategy) in ORIGINS]
    pricing = plan.paths.cohorts[0].pricing
    return plan.paths.data | pricing.data() | {origin.file.name: origin.sha256 for origin in origins}


def identity(study: Study, plan: RunPlan) -> dict[str, Any] | None:
    """Return all that a study's results depend on, or None if it holds objects that cannot be compared."""
    table, whole = study.to_json()
    spliced = {name: stress.data for name, stress in schedule_all(study.stress, plan).items()} if study.stress else {}
    return {"study": table, "data": [fingerprints(study, plan), spliced], "versions": versions()} if whole else None


def provenance(study: Study, plan: RunPlan, as_read: bool) -> dict[str, Any]:
    """`as_read` says that the study is its file's, but for the number of paths."""
    table, whole = study.to_json()
    command = "backtest run study.toml" if whole else None
    if as_read:
        simulated = plan.paths.size == study.paths
        command = f"backtest run {shlex.quote(study._source)}" + f" --paths {study.paths}" * simulated
    return {
        "command": command,
        "study": table,
        "study_file": tomli_w.dumps(table) if whole else None,
        "data": fingerprints(study, plan),
        "versions": versions(),
    }
