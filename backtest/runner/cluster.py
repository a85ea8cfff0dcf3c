"""Runs a plan's blocks on Dask workers. They need this package, but none of the user's files.

Dask is optional and slow to import, so it is imported where it is used.
"""

from __future__ import annotations

import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any
from uuid import uuid4

from backtest.engine.block import BlockResult
from backtest.engine.plan import RunPlan
from backtest.errors import InputError, ResourceError
from backtest.runner.parcel import Parcel, minor_version, mismatch, software
from backtest.runner.threads import Progress, Task, run_task

CONNECT_SECONDS = 10
#: How often a run that waits for a block looks whether the cluster has any workers.
POLL_SECONDS = 2.0
#: How long it goes on without any. A cluster that starts workers on demand may need minutes.
PATIENCE_SECONDS = 600

# A warning would wait for the end of the command, and this has to be seen during the wait.
_log = logging.getLogger(__name__)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Yield a Dask client: the one given, or a new one for an address, which is closed afterwards. None gives None."""
    if scheduler is None:
        yield None
    elif isinstance(scheduler, str):
        client = _connect(scheduler)
        try:
            _check_python(client)
            yield client
        finally:
            with suppress(OSError):
                client.close()
    elif hasattr(scheduler, "nthreads"):
        _check_python(scheduler)
        yield scheduler
    else:
        raise InputError("must be a scheduler's address, or a dask.distributed Client.", "scheduler")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ResourceError(f"No Dask scheduler answered at {address}: {error}") from None


def _check_python(client: Any) -> None:
    """Refuse another Python before anything is sent, as it would misread pickled code. Each parcel checks the rest."""
    with _cluster_errors(client):
        found = client.get_versions(check=False)
    members = {f"The Dask worker at {address}": worker for address, worker in found["workers"].items()}
    ours = software()["python"]
    for who, member in (members | {"The Dask scheduler": found["scheduler"]}).items():
        theirs = minor_version(member["host"]["python"])
        if theirs != ours:
            raise mismatch(who, "python", theirs, ours)


@contextmanager
def _cluster_errors(client: Any) -> Iterator[None]:
    """Put a failure down to the cluster. A refusal of the study that comes back from a worker passes through."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except InputError:
        raise
    except KilledWorker as error:
        raise ResourceError(f"Dask workers keep dying on one block, perhaps for lack of memory: {error}") from error
    except Exception as error:
        if client.status != "running" or isinstance(error, CommClosedError | CancelledError):
            raise ResourceError("The Dask scheduler was lost, or it cancelled the run. Check the cluster.") from error
        raise ResourceError(
            f"The Dask cluster failed ({type(error).__name__}: {error}). Check that the scheduler is running, and that"
            " it and every worker have this package installed."
        ) from error


def _threads(client: Any) -> int:
    with _cluster_errors(client):
        return sum(client.nthreads().values())


def capacity(client: Any) -> int:
    """Return how many blocks the cluster can run at once, or 1 while it has no workers."""
    return max(_threads(client), 1)


def _same(parcel: Parcel) -> Parcel:
    return parcel


def _run_block(parcel: Parcel, task: Task) -> BlockResult:
    return run_task(parcel.open(), task)


def on_cluster(client: Any, plan: RunPlan, todo: Sequence[Task], progress: Progress | None) -> Iterator[BlockResult]:
    """Yield each task's result in order. Dask runs a lost worker's blocks again, and they come out the same."""
    packed = Parcel.of(plan)
    with _cluster_errors(client):
        # As a task's result, unlike scattered data, the parcel can be made again if its worker dies.
        parcel = client.submit(_same, packed, key=f"study-{uuid4().hex}")
    waiting = iter(enumerate(todo))
    running: deque[Any] = deque()
    try:
        for done in range(1, len(todo) + 1):
            with _cluster_errors(client):
                room = max(2 * capacity(client) + 1 - len(running), 0)
                for number, task in islice(waiting, room):
                    running.append(client.submit(_run_block, parcel, task, pure=False, priority=-number))
                _wait_for(running[0], client)
                result = running.popleft().result()
            yield result
            if progress:
                progress(done / len(todo))
    finally:
        if client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel([*running, parcel])


def _wait_for(future: Any, client: Any) -> None:
    """Wait until a block is done, for as long as there are workers to do it."""
    deserted_since = None
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=POLL_SECONDS)  # `distributed.wait` would need a default client
        if future.done() or _threads(client):
            deserted_since = None
        elif deserted_since is None:
            deserted_since = time.monotonic()
            _log.warning(
                "The Dask scheduler at %s has no workers. Waiting up to %g minutes for one to join.",
                client.scheduler.address,
                PATIENCE_SECONDS / 60,
            )
        elif time.monotonic() - deserted_since > PATIENCE_SECONDS:
            raise ResourceError(
                f"The Dask scheduler at {client.scheduler.address} has no workers. Start some, or run without it."
            )
