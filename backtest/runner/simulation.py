"""One pass of a plan over all its paths."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from backtest.engine.block import BlockResult
from backtest.engine.setting import RunPlan
from backtest.numerics.compiled import Array
from backtest.results.path_table import PathTable, column_name
from backtest.results.processes import ProcessSummary
from backtest.results.statistics import Design, Sample
from backtest.results.summary import summarise_strategy
from backtest.runner import cluster, threads
from backtest.runner.checkpoint import Checkpoint
from backtest.runner.plan import rehearse
from backtest.runner.threads import Progress, Task
from backtest.study.checks.machine import available_cores

_MOST_SIDE_BY_SIDE = 16

T = TypeVar("T")
U = TypeVar("U")


@dataclass
class Outcome:
    plan: RunPlan
    paths: PathTable
    processes: dict[str, ProcessSummary]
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

    workers: int = field(default_factory=available_cores)
    #: Takes what is running, and the share of it that is done.
    progress: Callable[[str, float], None] | None = None
    #: A Dask client, which then takes the place of threads.
    client: Any = None
    checkpoint: Checkpoint | None = None

    def _compute(self, plan: RunPlan, todo: list[Task], progress: Progress | None) -> Iterator[BlockResult]:
        if self.client is None:
            return threads.on_threads(plan, todo, self.workers, progress)
        return cluster.on_cluster(self.client, plan, todo, progress)

    def blocks(self, plan: RunPlan, label: str) -> Generator[BlockResult, None, None]:
        """Yield every block's result in order, from the checkpoint where it has one."""
        tasks, kept = threads.tasks(plan), self.checkpoint
        prefix = kept.name_pass(label) if kept else ""
        names = {task: f"{prefix}-{task.paths.start}-{task.paths.stop}" for task in tasks}
        saved = {task for task in tasks if kept and kept.has(names[task])}
        head_start, report = len(saved) / len(tasks), self.progress
        progress = (lambda share: report(label, head_start + (1 - head_start) * share)) if report else None
        computed: Any = self._compute(plan, [task for task in tasks if task not in saved], progress)
        with closing(computed):
            for task in tasks:
                if kept and task in saved:
                    yield kept.load(names[task]) or threads.run_task(plan, task)
                    continue
                result = next(computed)
                if kept:
                    kept.save(names[task], result)
                yield result

    def each(self, work: Callable[[T], U], items: Sequence[T]) -> list[U]:
        """Map a function that simulates over some items. On a cluster they run side by side, to keep it busy."""
        if self.client is None:
            return [work(item) for item in items]
        with ThreadPoolExecutor(min(cluster.capacity(self.client), _MOST_SIDE_BY_SIDE)) as pool:
            try:
                return list(pool.map(work, items))
            finally:
                pool.shutdown(cancel_futures=True)

    def simulate(self, plan: RunPlan, label: str = "Running", table: PathTable | None = None) -> Outcome:
        """Run every path, and gather the results in `table`, or else in memory."""
        block = rehearse(plan)
        scale = float(np.max(block.setting.book.size() * np.abs(block.state.price)) + np.max(np.abs(block.premium)))
        table = table or PathTable()
        processes = {strategy.name: ProcessSummary() for strategy in plan.strategies}
        with closing(self.blocks(plan, label)) as results:
            for result in results:
                outcomes = result.outcomes.items()
                own = {column_name(name, key): column for name, figures in outcomes for key, column in figures.items()}
                table.append(result.paths | own)
                for name, record in result.records.items():
                    processes[name].add(record, len(result.paths["path"]))
        table.finish()
        weights = table.column("weight") if plan.sampling.weighted else None
        limits = {"origin": plan.paths.origin(), "heavy_tailed": plan.paths.heavy_tailed}
        design = Design.of(plan.paths.overlap, 1 + plan.sampling.antithetic, weights, 1e-11 * scale, **limits)
        return Outcome(plan, table, processes, design)
