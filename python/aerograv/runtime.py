"""Threads and progress for the calls made in one context."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import TypeVar

from . import _core
from .errors import InputError

Progress = Callable[[str, float], None]
Item = TypeVar("Item")
Result = TypeVar("Result")

# The most threads that may be asked for. A larger number is taken for a slip.
_MAX_THREADS = 1024

# 0 stands for all cores.
_threads: ContextVar[int] = ContextVar("threads", default=0)
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)
_last_report: ContextVar[tuple[str, float] | None] = ContextVar("last_report", default=None)


@contextmanager
def execution(threads: int | None = None, progress: Progress | None = None) -> Iterator[None]:
    """Set the thread count and a progress callback for the enclosed calls.

    The settings belong to the calling thread alone. Results do not depend on them.

    Parameters
    ----------
    threads : int, optional
        The number of threads, from 1 to 1024. The default is the enclosing setting, or else all
        cores.
    progress : callable, optional
        Called often as ``progress(stage, fraction)``. An exception that it raises cancels the work.

    Yields
    ------
    None
        For use in a ``with`` statement.

    Examples
    --------
    >>> import aerograv as ag
    >>> point = {"longitude": [8.4], "latitude": [46.3], "height": [500.0]}
    >>> stages = set()
    >>> with ag.execution(threads=1, progress=lambda stage, fraction: stages.add(stage)):
    ...     _ = ag.synthesize(ag.synthetic_model(46), point)
    >>> "global model" in stages
    True
    """
    if threads is not None and not 1 <= threads <= _MAX_THREADS:
        raise InputError(f"the thread count must be from 1 to {_MAX_THREADS}, not {threads}")
    threads_token = _threads.set(threads or _threads.get())
    progress_token = _progress.set(progress or _progress.get())
    report_token = _last_report.set(None if progress else _last_report.get())
    try:
        yield
    finally:
        _last_report.reset(report_token)
        _progress.reset(progress_token)
        _threads.reset(threads_token)


@contextmanager
def fixed_thread_count() -> Iterator[None]:
    """Keep the core's present thread count, whatever the enclosed calls do to OpenMP's default."""
    token = _threads.set(_thread_count())
    try:
        yield
    finally:
        _threads.reset(token)


def _thread_count() -> int:
    return _core.Execution(_threads.get(), None).threads


def report_progress(stage: str, fraction: float) -> None:
    """Tell the progress callback, if there is one, how far a Python loop has come."""
    if callback := _progress.get():
        _last_report.set((stage, fraction))
        callback(stage, fraction)


def repeat_progress(_: float = 0.0) -> None:
    """Repeat the last report, so that the callback can cancel a long step within that stage."""
    report_progress(*(_last_report.get() or ("starting", 0.0)))


def core_execution(stage: str | None = None) -> _core.Execution:
    """The thread count and progress callback for a call into the compiled core.

    Without a ``stage``, the call counts as part of the stage that was last reported.
    """
    report_fraction: Callable[[float], None] = repeat_progress
    if stage is not None:
        report_progress(stage, 0.0)
        report_fraction = partial(report_progress, stage)
    return _core.Execution(_threads.get(), report_fraction)


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """``work`` applied to each item, on the core's threads.

    This gains only where ``work`` releases the GIL, as NumPy does on large arrays. It must not call
    the core.
    """
    results: dict[int, Result] = {}

    def task(number: int) -> None:
        results[number] = work(items[number])

    _core.run_tasks(task, len(items), core_execution())
    return [results[number] for number in range(len(items))]


def in_background(work: Callable[[], Result]) -> Callable[[], Result]:
    """Start ``work`` on another thread, or defer it if only one thread is allowed.

    The returned function waits for the result, or raises what ``work`` raised.
    """
    if _thread_count() == 1:
        return cache(work)
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(1)
    future = pool.submit(execution(min(_threads.get(), _MAX_THREADS) or None)(work))
    pool.shutdown(wait=False)
    return future.result
