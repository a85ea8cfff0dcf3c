"""Runs a plan's blocks on Dask workers. They need this package, but none of the user's files."""

from __future__ import annotations

import pickle
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any
from uuid import uuid4

from backtest.engine.block import BlockResult
from backtest.engine.setting import RunPlan, Valuations
from backtest.errors import InputError
from backtest.runner.threads import Progress, Task, run_task
from backtest.runner.versions import versions
from backtest.study.plugins import ORIGINS, Origin, load_class

_CONNECT_SECONDS = 10
_opening = threading.Lock()


@dataclass
class Parcel:
    """A plan with its data, and the source of any strategy files. A worker opens it once for all its blocks."""

    origins: list[Origin]
    content: bytes
    versions: dict[str, str]
    _opened: RunPlan | None = field(default=None, repr=False)

    @classmethod
    def of(cls, plan: RunPlan) -> Parcel:
        import cloudpickle

        origins = [ORIGINS[type(each)] for each in plan.strategies if type(each) in ORIGINS]
        for spec in (*plan.strategies, *plan.contracts):
            # Pydantic keeps the local variables around a class defined in a function, and they would travel with it.
            type(spec).__pydantic_parent_namespace__ = None
        try:
            return cls(origins, cloudpickle.dumps(replace(plan, valuations=Valuations())), versions())
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise InputError(f"The study holds something that cannot be sent to a worker: {error}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.origins, self.content, self.versions)

    def open(self) -> RunPlan:
        with _opening:
            if self._opened is None:
                for name in ("hedging-backtest", "numpy", "numba"):
                    if versions()[name] != self.versions[name]:
                        raise InputError(
                            f"A worker has {name} {versions()[name]}, and this machine {self.versions[name]}."
                            " Install the same on both, or results would depend on where a block ran."
                        )
                for origin in self.origins:
                    load_class(origin)
                self._opened = pickle.loads(self.content)
            return self._opened


def _same(parcel: Parcel) -> Parcel:
    return parcel


def _run_block(parcel: Parcel, task: Task) -> BlockResult:
    return run_task(parcel.open(), task)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Yield a Dask client: the one given, or a new one for an address, which is closed afterwards."""
    if not isinstance(scheduler, str):
        if scheduler is not None and not hasattr(scheduler, "nthreads"):
            raise InputError("must be a scheduler's address, or a dask.distributed Client.", "scheduler")
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answered at {scheduler}: {error}") from None
    with client:
        yield client


def capacity(client: Any) -> int:
    """Return how many blocks the cluster can run at once."""
    return max(sum(client.nthreads().values()), 1)


def on_cluster(client: Any, plan: RunPlan, todo: Sequence[Task], progress: Progress | None) -> Iterator[BlockResult]:
    """Yield results in order. Dask runs a lost worker's blocks again, and they come out the same."""
    from distributed import KilledWorker

    # As a task's result, unlike scattered data, the parcel can be made again if its worker dies.
    parcel = client.submit(_same, Parcel.of(plan), key=f"study-{uuid4().hex}")
    waiting, running = iter(enumerate(todo)), deque[Any]()
    try:
        for done in range(1, len(todo) + 1):
            for number, task in islice(waiting, max(2 * capacity(client) + 1 - len(running), 0)):
                running.append(client.submit(_run_block, parcel, task, pure=False, priority=-number))
            yield running.popleft().result()
            if progress:
                progress(done / len(todo))
    except KilledWorker as error:
        raise InputError(f"Workers keep dying on one block, perhaps for lack of memory: {error}") from error
    finally:
        client.cancel([*running, parcel])
