"""A result in the making: the base run, and what analyses add to it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from backtest.engine.plan import RunPlan
from backtest.runner.simulation import Outcome, Runner
from backtest.study.study import Study


@dataclass
class Findings:
    """What each analysis is handed: the study and its base run to read, and the summary and tables to add to."""

    study: Study
    #: The run of the study as it was written, with no stress or search.
    base: Outcome
    #: Runs further plans, on the same workers.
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
        """The plan of the base run, from which an analysis makes its variants."""
        return self.base.plan
