"""Tiles on a Dask cluster."""

import pickle
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any

from ... import __version__
from ...collocation.solve.tiled_field import Tile
from ...collocation.solve.tiles import solve_tile
from ...data.base.arrays import State
from ...errors import AerogravError, InputError
from ...runtime import execution, repeat_progress, report_progress

# The pause between checks for finished tiles: short beside a tile's time, yet no busy loop.
_POLL_SECONDS = 0.05


def connect(client: Any, cleanup: ExitStack) -> Any:
    """Opens a client if given a scheduler's address, and leaves ``cleanup`` to close it."""
    if not isinstance(client, str):
        return client
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs the package distributed (the extra 'cluster')"
        ) from None
    try:
        return cleanup.enter_context(Client(client, timeout=10, set_as_default=False))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {client} ({error})") from None


def _solve_on_worker(version: str, job: bytes) -> State:
    if version != __version__:
        raise AerogravError(f"a worker has aerograv {__version__}, and this is {version}")
    with execution(threads=1):  # a worker runs one task on each of its threads
        return solve_tile(*pickle.loads(job))


class _Task:
    """A job whose unpickling solves the tile. It is submitted as bytes to ``pickle.loads``, so
    that only the workers need aerograv, and the scheduler does not."""

    def __init__(self, job: tuple[Any, ...]) -> None:
        self._job = job

    def __reduce__(self) -> tuple[Any, ...]:
        return _solve_on_worker, (__version__, pickle.dumps(self._job))


def solve_on_cluster(
    client: Any, jobs: Iterator[tuple[Tile, tuple[Any, ...]]], max_wait_s: float
) -> Iterator[tuple[Tile, State]]:
    """Yields each tile with its solved state, in the order in which they finish.

    At most two tasks for each worker thread are submitted at a time. The data travel with each
    task, so the scheduler can rerun one whose worker was lost.
    """
    import dask.config

    running: dict[Any, Tile] = {}
    workers_last_seen = time.monotonic()
    try:
        while True:
            threads = sum(client.nthreads().values())
            for tile, job in islice(jobs, max(max(2 * threads, 2) - len(running), 0)):
                with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
                    future = client.submit(pickle.loads, pickle.dumps(_Task(job)), pure=False)
                running[future] = tile
            if not running:
                return
            if threads:
                workers_last_seen = time.monotonic()
                repeat_progress()
            else:
                _wait_for_workers(time.monotonic() - workers_last_seen, max_wait_s)
            done = [future for future in running if future.done()]
            for future in done:
                state = _result(future)
                yield running.pop(future), state
            time.sleep(_POLL_SECONDS * (not done))
    except (OSError, CancelledError) as error:
        raise AerogravError(f"the Dask scheduler was lost ({error!r})") from None
    finally:
        with suppress(Exception):  # a failure to cancel must not hide the original error
            if running and client.status == "running":
                client.cancel(list(running))


def _wait_for_workers(waited_s: float, max_wait_s: float) -> None:
    if waited_s > max_wait_s:
        raise AerogravError(
            f"the Dask cluster has had no workers for {max_wait_s:g} s; start one, or allow "
            "longer with `Tiling(worker_wait=)`"
        )
    report_progress("waiting for a Dask worker", waited_s / max(max_wait_s, 1e-9))


def _result(future: Any) -> State:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise AerogravError(
            "a tile keeps killing Dask workers, most likely for lack of memory; give them more, "
            "or lower `Tiling(size=)`"
        ) from None
    except ImportError as error:
        raise AerogravError(
            f"a Dask worker lacks a package ({error}); install aerograv on every worker"
        ) from None
