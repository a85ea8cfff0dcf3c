"""What it takes to make some results again."""

from __future__ import annotations

import shlex
from typing import Any

import tomli_w

from backtest.analyses.stress.script import schedule_all
from backtest.engine.plan import RunPlan
from backtest.runner.fingerprints import fingerprints
from backtest.runner.versions import code_digest, versions
from backtest.study.own_modules import edited_since_import
from backtest.study.plugins import modules_behind
from backtest.study.study import Study


def identity(study: Study, plan: RunPlan) -> dict[str, Any] | None:
    """Return all that a study's results depend on, or None if it holds objects that cannot be compared."""
    table, whole = study.to_json()
    if not whole:
        return None
    stresses = schedule_all(study.stress, plan) if study.stress else {}
    spliced = {name: stress.data for name, stress in stresses.items()}
    return {"study": table, "data": [fingerprints(plan), spliced], "versions": [versions(), code_digest()]}


def stale_code(study: Study) -> list[str]:
    """Return a warning for each module of a strategy that was edited after this Python had imported it."""
    return [
        f"{file} has been edited since Python imported it, and this run used the earlier code. Restart Python, or reload"
        " the module."
        for file in edited_since_import(modules_behind(study.strategy))
    ]


def provenance(study: Study, plan: RunPlan, as_read: bool) -> dict[str, Any]:
    """Return the keys of a summary that say how it was made.

    `as_read` says that the study is its file's, but for the number of paths.
    """
    table, whole = study.to_json()
    command = "backtest run study.toml" if whole else None
    if as_read:
        command = f"backtest run {shlex.quote(study._source)}"
        if plan.paths.size == study.paths:  # history has its own number of windows
            command += f" --paths {study.paths}"
    return {
        "command": command,
        "study": table,
        "study_file": tomli_w.dumps(table) if whole else None,
        "data": fingerprints(plan),
        "versions": versions(),
    }
