"""Runs a plan's blocks on threads, and hands back their results in order."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from backtest.engine.block import Block, BlockResult
from backtest.engine.plan import RunPlan

#: Large enough that kernels, not Python, take the time; small enough that a block's arrays stay in cache.
BLOCK_PATHS = 50_000
_FEWEST_TO_SPLIT = 4_000

#: Takes the share of the work that is done. It may be called from any thread.
Progress = Callable[[float], None]


class Task(NamedTuple):
    """One block to run: some consecutive paths, and the number of the cohort whose pricing model they share."""

    cohort: int
    paths: range


def tasks(plan: RunPlan) -> list[Task]:
    """Split the paths into blocks. The split ignores the number of workers, so that the results do too."""
    found = []
    for number, cohort in enumerate(plan.paths.cohorts):
        size = len(cohort.paths)
        pairs = math.ceil(size / (2 * BLOCK_PATHS))  # an even number of blocks keeps two cores equally busy
        count = 1 if size < _FEWEST_TO_SPLIT else 2 * pairs
        edges = [cohort.paths.start + size * part // count for part in range(count + 1)]
        found += [Task(number, range(*pair)) for pair in pairwise(edges)]
    return found


def run_task(plan: RunPlan, task: Task, on_tick: Callable[[], None] = lambda: None) -> BlockResult:
    """Run one block to its end. `on_tick` is called once a tick, and may raise to abandon it."""
    pricing = plan.paths.cohorts[task.cohort].pricing
    return Block(plan, pricing, np.arange(task.paths.start, task.paths.stop)).run(on_tick)


def on_threads(plan: RunPlan, todo: Sequence[Task], workers: int, progress: Progress | None) -> Iterator[BlockResult]:
    """Yield each task's result in order. Only a few finished blocks wait at a time, so memory does not grow with the paths."""
    abandoned = threading.Event()
    total = sum(len(task.paths) for task in todo) * len(plan.paths.grid.times)
    done = 0

    def work(task: Task) -> BlockResult:
        def on_tick() -> None:
            nonlocal done
            if abandoned.is_set():
                raise CancelledError
            if progress:
                done += len(task.paths)
                progress(done / total)

        return run_task(plan, task, on_tick)

    if all(len(task.paths) < _FEWEST_TO_SPLIT // 2 for task in todo):
        workers = 1  # such small blocks spend their time in Python, where threads only get in each other's way
    waiting = iter(todo)
    with ThreadPoolExecutor(workers) as pool:
        try:
            running: deque[Future[BlockResult]] = deque(pool.submit(work, t) for t in islice(waiting, workers + 1))
            while running:
                result = running.popleft().result()
                running.extend(pool.submit(work, task) for task in islice(waiting, 1))
                yield result
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
