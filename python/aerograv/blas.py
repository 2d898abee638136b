"""A limit on NumPy's BLAS threads, which spin after each product and take the core's CPUs."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits


class _SharedLimit:
    """The thread count is process-wide, so the first caller sets it and the last restores it."""

    lock = threading.Lock()
    callers = 0
    exit_stack = ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _SharedLimit.lock:
        if not _SharedLimit.callers:
            _SharedLimit.exit_stack.enter_context(threadpool_limits(1, "blas"))
        _SharedLimit.callers += 1
    try:
        yield
    finally:
        with _SharedLimit.lock:
            _SharedLimit.callers -= 1
            if not _SharedLimit.callers:
                _SharedLimit.exit_stack.close()
