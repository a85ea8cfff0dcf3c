"""One pass of a setup over all its paths."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from backtest.engine.block import BlockResult
from backtest.engine.setting import Setup
from backtest.numerics.compiled import Array
from backtest.results.path_table import PathTable, column_name
from backtest.results.processes import Process
from backtest.results.statistics import Design, Sample
from backtest.results.summary import summarise_strategy
from backtest.study import execution
from backtest.study.plan import rehearse

#: Above this many paths, a run that is being saved keeps them on disk alone.
_IN_MEMORY_PATHS = 250_000


@dataclass
class Outcome:
    setup: Setup
    paths: PathTable
    processes: dict[str, Process]
    design: Design

    def pnl(self, strategy: str) -> Array:
        return self.paths.column(column_name(strategy, "pnl"))

    def sample(self, strategy: str) -> Sample:
        return Sample(self.pnl(strategy), self.design)

    def strategies(self) -> dict[str, dict[str, Any]]:
        """Return each strategy's figures, as `summary.json` has them."""
        return {name: summarise_strategy(self.paths, name, self.design) for name in self.processes}


@dataclass
class Runner:
    """Where blocks run. Stresses, sweeps and searches send their reruns through the same one."""

    workers: int = field(default_factory=execution.available_cores)
    #: Takes what is running, and the share of it that is done.
    progress: Any = None

    def blocks(self, setup: Setup, label: str) -> Generator[BlockResult, None, None]:
        report = (lambda share: self.progress(label, share)) if self.progress else None
        yield from execution.on_threads(setup, execution.tasks(setup), self.workers, report)

    def simulate(self, setup: Setup, label: str = "Running", file: Path | None = None) -> Outcome:
        block = rehearse(setup)
        scale = float(np.max(block.setting.book.size() * np.abs(block.state.price)) + np.max(np.abs(block.premium)))
        table = PathTable(file, in_memory=file is None or setup.paths.size <= _IN_MEMORY_PATHS)
        processes = {strategy.name: Process() for strategy in setup.strategies}
        with closing(self.blocks(setup, label)) as results, closing(table):
            for result in results:
                outcomes = result.outcomes.items()
                own = {column_name(name, key): column for name, figures in outcomes for key, column in figures.items()}
                table.append(result.paths | own)
                for name, record in result.records.items():
                    processes[name].add(record, len(result.paths["path"]))
        return Outcome(setup, table, processes, Design(overlap=setup.paths.overlap, dust=1e-11 * scale))
