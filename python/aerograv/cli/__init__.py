"""The command line. Commands import the library inside their bodies, to keep --help quick."""

import os
import sys


def main() -> None:
    # The core's threads do the heavy work; a spinning BLAS pool would only take cores from them.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    from .app import run

    sys.exit(run(sys.argv[1:]))
