"""Steps that Ctrl-C must not cut in two."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

#: The signals that ask a program to stop: Ctrl-C, a queue's or `kill`'s, and a closed terminal's.
STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
)


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """A signal to stop that arrives in this context reaches its Python handler on leaving."""
    arrived: list[int] = []
    is_deferring = True
    # Python runs handlers in the main thread only, so no other thread can be interrupted.
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: handler
        for number in STOP_SIGNALS
        if is_main and callable(handler := signal.getsignal(number))
    }

    def receive(number: int, frame: FrameType | None) -> None:
        if is_deferring:
            arrived.append(number)
        else:  # it was left in place, since another signal cut the restoring short
            handlers[number](number, frame)

    try:
        for number in handlers:
            signal.signal(number, receive)
        yield
    finally:
        is_deferring = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(arrived):
            handlers[number](number, None)
