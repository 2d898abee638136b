"""A limit on NumPy's BLAS threads, which spin after each product and take the core's CPUs."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar

from threadpoolctl import ThreadpoolController

from .runtime import fixed_thread_count


class _SharedLimit:
    """Where the thread count is process-wide, every caller sets it and the last restores it."""

    lock = threading.Lock()
    callers = 0
    #: Each library's thread count before the limit, by the library's path.
    former_counts: ClassVar[dict[str, int]] = {}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    blas = ThreadpoolController().select(user_api="blas")
    own = [each["filepath"] for each in blas.info() if _counts_for_each_thread(each)]
    shared = [each["filepath"] for each in blas.info() if each["filepath"] not in own]
    with fixed_thread_count():  # OpenBLAS on OpenMP shares the setting that is the core's default
        # Not as a block, within which threadpoolctl would keep the shared limit to this thread.
        own_limit = blas.select(filepath=own).limit(limits=1)
        try:
            with _shared_limit(blas.select(filepath=shared)):
                yield
        finally:
            own_limit.restore_original_limits()


def _counts_for_each_thread(library: Mapping[str, Any]) -> bool:
    """Whether a limit holds for the calling thread alone, which must then lift it itself."""
    kind = library["internal_api"]
    return kind == "mkl" or (kind == "openblas" and library["threading_layer"] == "openmp")


@contextmanager
def _shared_limit(libraries: ThreadpoolController) -> Iterator[None]:
    former_counts = _SharedLimit.former_counts
    with _SharedLimit.lock:
        for each in libraries.info():
            former_counts.setdefault(each["filepath"], each["num_threads"])
        _set_thread_counts(libraries, dict.fromkeys(former_counts, 1))
        _SharedLimit.callers += 1
    try:
        yield
    finally:
        with _SharedLimit.lock:
            _SharedLimit.callers -= 1
            if not _SharedLimit.callers:
                # Libraries may have been loaded, and limited, since this call began.
                loaded = ThreadpoolController().select(filepath=list(former_counts))
                _set_thread_counts(loaded, former_counts)
                former_counts.clear()


def _set_thread_counts(libraries: ThreadpoolController, counts: Mapping[str, int]) -> None:
    for library in libraries.lib_controllers:
        library.set_num_threads(counts[library.filepath])
    # threadpoolctl now ignores all other threads, until this one leaves a limit's block.
    with libraries.limit():
        pass
