"""The data and the user's code that a plan's results depend on."""

from __future__ import annotations

import hashlib
from pathlib import Path

from backtest.engine.plan import RunPlan
from backtest.spec.files import by_name
from backtest.study.plugins import ORIGINS, modules_behind


def fingerprints(plan: RunPlan) -> dict[str, str]:
    """Return the SHA-256 of each data set, each strategy file, and each of the user's modules that those import."""
    origins = [ORIGINS[type(strategy)] for strategy in plan.strategies if type(strategy) in ORIGINS]
    modules = [source for source in modules_behind(plan.strategies) if source.file]
    return by_name(
        [
            *plan.paths.data.items(),
            *plan.files,
            *plan.paths.cohorts[0].pricing.data().items(),
            *((origin.file.name, origin.sha256) for origin in origins),
            *((Path(source.file).name, hashlib.sha256(source.text).hexdigest()) for source in modules),
        ]
    )
