"""Ctrl-C, SIGTERM and a closed terminal all end a command in one way, which tidies up."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..io.files.interrupts import STOP_SIGNALS

# Seconds for which further signals are ignored, so as not to cut the tidying short. `timeout` sends
# its signal twice, and so do impatient fingers.
_TIDYING_SECONDS = 1.0
# Seconds after which a signal is sent again, if it arrived where Python cannot raise an exception.
_RESEND_SECONDS = 0.02


def run_stoppably(command: Callable[[], int]) -> int:
    """The command's exit status. After a signal, the process ends with 128 plus its number."""
    received, quiet_until = 0, 0.0

    def stop(number: int, _: object) -> None:
        nonlocal received, quiet_until
        if time.monotonic() >= quiet_until:
            received, quiet_until = number, time.monotonic() + _TIDYING_SECONDS
            raise KeyboardInterrupt

    def resend(unraisable: Any) -> None:
        nonlocal quiet_until
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            sys.__unraisablehook__(unraisable)
            return
        threading.Timer(_RESEND_SECONDS, signal.raise_signal, [received]).start()
        quiet_until = 0.0

    # What nohup or a shell's background job ignores stays ignored.
    handled = [each for each in STOP_SIGNALS if signal.getsignal(each) != signal.SIG_IGN]
    sys.unraisablehook = resend
    try:
        for each in handled:
            signal.signal(each, stop)
        status = command()
        if not (received and status):
            for each in handled:  # nothing is left to tidy
                signal.signal(each, signal.SIG_DFL)
            return status
    except BaseException:  # libraries turn an interrupt into errors of their own, as on import
        if not received:
            raise
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError):
            stream.flush()
    os._exit(128 + received)  # a normal exit would wait for the thread that reads the model
