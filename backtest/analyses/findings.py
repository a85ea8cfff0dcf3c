"""A result in the making: the base run, and what analyses add to it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from backtest.engine.plan import RunPlan
from backtest.runner.simulation import Outcome, Runner
from backtest.study.study import Study


@dataclass
class Findings:
    study: Study
    base: Outcome
    runner: Runner
    #: Becomes `summary.json`, so it holds plain types and no NaN.
    summary: dict[str, Any]
    #: Columns by table name. Each becomes a Parquet file, and `Result.details(name)`.
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def conclude(self, sentence: str) -> None:
        """Add a sentence to the finding that the report opens with."""
        self.summary["findings"].append(sentence)

    @property
    def plan(self) -> RunPlan:
        return self.base.plan
