"""One pass of a plan over all its paths."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from backtest.engine.block import Block, BlockResult
from backtest.engine.plan import RunPlan
from backtest.errors import InputError, ResourceError
from backtest.numerics.compiled import Array
from backtest.results.path_table import PathTable, column_name
from backtest.results.performance import Days, design_of_days, effectiveness, performance
from backtest.results.processes import ProcessSummary
from backtest.results.statistics import Design, Sample
from backtest.results.summary import summarise_strategy
from backtest.runner import cluster, independence, threads
from backtest.runner.checkpoint import CannotResume, Checkpoint
from backtest.runner.daily import EXPLAINED, daily_table
from backtest.runner.plan import one_path, rehearse
from backtest.runner.threads import Progress, Task
from backtest.study.checks.machine import available_cores

#: The error of a standard deviation sums fourth powers, and must not overflow.
MAX_AMOUNT = 1e70
_MOST_SIDE_BY_SIDE = 16
_FEW_BLOCKS = 4
_ON_WORKERS = "Dask workers import your modules afresh, so they do not see what was changed in them after the import."

T = TypeVar("T")
U = TypeVar("U")


@dataclass
class Outcome:
    """What one pass gives: a row for each path, each strategy's cost process, and how the paths were drawn."""

    plan: RunPlan
    paths: PathTable
    processes: dict[str, ProcessSummary]
    design: Design
    #: For a dated run that was recorded, its one block, with each account's journal.
    recorded: Block | None = None

    def pnl(self, strategy: str) -> Array:
        """Return a strategy's P&L, shaped (paths,): positive for a gain, and discounted to the start."""
        return self.paths.column(column_name(strategy, "pnl"))

    def sample(self, strategy: str) -> Sample:
        """Return a strategy's P&L, ready to estimate from."""
        return Sample(self.pnl(strategy), self.design)

    def strategies(self) -> dict[str, dict[str, Any]]:
        """Return each strategy's figures, as `summary.json` has them."""
        found = {name: summarise_strategy(self.paths, name, self.design) for name in self.processes}
        reinvested = any(contract.reinvests for contract in self.plan.contracts)
        for name, table in self.daily.items():
            found[name] |= {
                "performance": performance(table, self.days(name).design, reinvested),
                "explained": {part: float(table[f"explained:{part}"].sum()) for part in EXPLAINED},
                "effectiveness": effectiveness(table["contracts_pnl"][1:], table["hedges_pnl"][1:], self.design.dust),
            }
        return found

    @cached_property
    def daily(self) -> dict[str, dict[str, Any]]:
        """The columns of each strategy's daily table. It is empty unless this is a dated run that was recorded."""
        block = self.recorded
        return {} if block is None else {account.name: daily_table(block, account) for account in block.accounts}

    def days(self, strategy: str) -> Days:
        """Return a strategy's daily P&L in a dated run that was recorded, ready to estimate from."""
        life = max((each.longest_life() for each in self.plan.contracts if each.dates()), default=0.0)
        design = design_of_days(self.plan.paths.grid.horizon, life, self.design.dust)
        return Days(self.daily[strategy]["pnl"], design)


@dataclass
class Runner:
    """Where blocks run. Stresses, sweeps and searches send their reruns through the same one."""

    workers: int = field(default_factory=available_cores)
    #: Takes what is running, and the share of it that is done.
    progress: Callable[[str, float], None] | None = None
    #: A Dask client, which then takes the place of threads.
    client: Any = None
    checkpoint: Checkpoint | None = None
    #: Warnings about the passes so far, by strategy.
    doubts: dict[str, str] = field(default_factory=dict)
    #: The classes of strategy that have passed the full check of their paths alone.
    _checked: set[type] = field(default_factory=set)

    def _compute(self, plan: RunPlan, todo: list[Task], progress: Progress | None) -> Iterator[BlockResult]:
        if self.client is None:
            return threads.on_threads(plan, todo, self.workers, progress)
        return cluster.on_cluster(self.client, plan, todo, progress)

    def _progress_of(self, label: str, head_start: float) -> Progress | None:
        report = self.progress
        if report is None:
            return None
        return lambda share: report(label, head_start + (1 - head_start) * share)

    def _blocks(self, plan: RunPlan, label: str) -> Generator[tuple[BlockResult, bool], None, None]:
        """Yield every block's result in order, and whether it was in the checkpoint."""
        tasks, kept = threads.tasks(plan), self.checkpoint
        prefix = kept.name_pass(label, plan) if kept else ""
        names = {task: f"{prefix}-{task.paths.start}-{task.paths.stop}" for task in tasks}
        saved = {task for task in tasks if kept and kept.has(names[task])}
        todo = [task for task in tasks if task not in saved]
        computed: Any = self._compute(plan, todo, self._progress_of(label, len(saved) / len(tasks)))
        with closing(computed):
            for task in tasks:
                if kept and task in saved:
                    yield kept.load(names[task]) or threads.run_task(plan, task), True
                    continue
                result = next(computed)
                if kept:
                    kept.save(names[task], result)
                yield result, False

    def _here(self, block: Block, label: str) -> Generator[tuple[BlockResult, bool], None, None]:
        """Yield the result of one block that runs in this thread."""
        progress = self._progress_of(label, 0.0)

        def on_tick() -> None:
            if progress and block.clock.now % 64 == 0:
                progress(block.clock.now / block.grid.last)

        yield block.run(on_tick), False

    def each(self, work: Callable[[T], U], items: Sequence[T]) -> list[U]:
        """Map a function that simulates over some items. On a cluster they run side by side, to keep it busy."""
        if self.client is None:
            return [work(item) for item in items]
        with ThreadPoolExecutor(min(cluster.capacity(self.client), _MOST_SIDE_BY_SIDE)) as pool:
            try:
                return list(pool.map(work, items))
            finally:
                pool.shutdown(cancel_futures=True)

    def simulate(
        self, plan: RunPlan, label: str = "Running", table: PathTable | None = None, record: bool = False
    ) -> Outcome:
        """Run every path, and gather the results in `table`, or else in memory.

        With `record`, a dated run keeps its journals. It is one path, so it runs here and needs no checkpoint.
        """
        try:
            return self._simulate(plan, label, table or PathTable(), record and plan.paths.grid.dated)
        except (ResourceError, independence.PathsDiffer):
            raise
        except InputError as error:
            if advised := independence.with_advice(error, plan):
                raise advised from error
            raise

    def _simulate(self, plan: RunPlan, label: str, table: PathTable, record: bool) -> Outcome:
        block = rehearse(plan)
        recorded = one_path(plan, journal=True) if record else None
        size = float(np.max(block.setting.book.size * np.abs(block.state.price)) + np.max(np.abs(block.premium)))
        processes = {strategy.name: ProcessSummary() for strategy in plan.strategies}
        is_long = len(threads.tasks(plan)) > _FEW_BLOCKS
        resumed = False
        with closing(self._blocks(plan, label) if recorded is None else self._here(recorded, label)) as results:
            for number, (result, was_saved) in enumerate(results):
                resumed |= was_saved
                columns = _columns(result)
                if number == 0 and is_long:  # so that a refusal does not wait for the end
                    self._check_alone(plan, columns.__getitem__, size, resumed)
                table.append(columns)
                for name, kept in result.records.items():
                    processes[name].add(kept, len(result.paths["path"]))
        table.finish()
        self._check_alone(plan, table.column, size, resumed)
        self._checked |= {type(strategy) for strategy in plan.strategies}
        weights = table.column("weight") if plan.sampling.weighted else None
        limits = {"origin": plan.paths.origin(), "heavy_tailed": plan.paths.heavy_tailed}
        design = Design.of(plan.paths.overlap, 1 + plan.sampling.antithetic, weights, 1e-11 * size, **limits)
        return Outcome(plan, table, processes, design, recorded)

    def _check_alone(self, plan: RunPlan, column: Callable[[str], Array], size: float, resumed: bool) -> None:
        """Run a few paths of each of the user's own strategies again, alone, and compare them with their `column`."""
        for strategy in independence.own_strategies(plan):
            pnl = column(column_name(strategy.name, "pnl"))
            brief = type(strategy) in self._checked and not resumed
            try:
                for doubt in independence.check_paths_alone(plan, strategy, pnl, size, brief):
                    self.doubts.setdefault(strategy.name, doubt)
            except independence.PathsDiffer as error:
                if resumed and self.checkpoint:
                    reason = f'"{strategy.name}" no longer gives its saved P&L, so something that it reads has changed'
                    raise CannotResume.because(reason, self.checkpoint.out) from error
                if self.client is not None:
                    raise independence.PathsDiffer(f"{error} {_ON_WORKERS}") from error
                raise


def _columns(result: BlockResult) -> dict[str, Any]:
    """Return a block's columns by their names in results. Amounts too large for any statistics are refused."""
    columns = dict(result.paths)
    for strategy, figures in result.outcomes.items():
        for figure in ("turnover", "pnl"):
            amounts = np.abs(figures[figure])
            if not amounts.max() <= MAX_AMOUNT:
                raise InputError(
                    f'The strategy "{strategy}" has a {figure} beyond {MAX_AMOUNT:.0e}, which is the limit, on path'
                    f" {result.paths['path'][amounts.argmax()]}. Check the size of its positions, and of the prices."
                )
        columns |= {column_name(strategy, figure): column for figure, column in figures.items()}
    return columns
