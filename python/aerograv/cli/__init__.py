"""The command line. Commands import the library inside their bodies, to keep --help quick."""

import gc
import os
import sys


def main() -> None:
    # The core's threads do the heavy work; a spinning BLAS pool would only take cores from them.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    # Imports make many objects and no garbage, so collect rarely, and not at all on exit.
    gc.set_threshold(100_000)
    # xarray would spend a second on importing Dask, wherever that is installed.
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    from .stopping import run_stoppably

    status = run_stoppably(_run)
    gc.freeze()
    sys.exit(status)


def _run() -> int:
    from .app import run

    return run(sys.argv[1:])


def allow_dask() -> None:
    """Undo the block that ``main`` puts on importing Dask."""
    if sys.modules.get("dask") is None:
        sys.modules.pop("dask", None)
