"""NumPy's own threads, which spin after each product and take the cores from the compiled core."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits


class _Limit:
    """The setting belongs to the process, so it holds from the first caller to the last."""

    lock = threading.Lock()
    callers = 0
    restoring = ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _Limit.lock:
        if not _Limit.callers:
            _Limit.restoring.enter_context(threadpool_limits(1, "blas"))
        _Limit.callers += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.callers -= 1
            if not _Limit.callers:
                _Limit.restoring.close()
